"""The entry of one distribution or sweep: its numbers, as typed or as fitted to a column of tests."""

import math
from typing import Any

import numpy as np

from solvers.core import Array, KeyPath, Word
from studyrunner._faults import InputError
from studyrunner._words import counted, listed
from studyrunner.reading.tables import COUNTED, left_out
from studyrunner.reading.values._mean import FEWEST_FOR_MEAN, mean_uncertainty
from studyrunner.reading.values._reader import Reader, Refused, required
from studyrunner.reading.values._table_file import TableFile
from studyrunner.reading.values._where import chosen_rows
from studyrunner.spec.quantities import (
    Kind,
    Quantity,
    base_unit,
    kind_of,
    parse_unit,
    scaled_unit,
    surest,
)

_FEW_TESTS = 20
POSITIVE_FAMILIES = ("lognormal", "gamma", "weibull")
_OF = Word("What the distribution describes", options=("tests", "mean"))


class Entry:
    """`data` has the laboratory values once a distribution is fitted to them, and `fit` says how."""

    def __init__(self, reader: Reader, raw: dict[str, Any], path: KeyPath) -> None:
        self.reader = reader
        self.raw = raw
        self.path = path
        self.quantities: dict[KeyPath, Quantity] = {}  # those that have the parameter's own dimension
        self.data: tuple[float, ...] = ()
        self.fit = ""
        self.errors_before = len(reader.document.errors)

    def refuse(self, key: str | None, message: str) -> Refused:
        return self.reader.refuse((*self.path, key) if key else self.path, message)

    def reject(self, key: str | None, message: str) -> None:
        """Refuse what could be sampled but should not be, unless a saved study ran with it."""
        if not self.reader.document.rules.is_saved:
            raise self.refuse(key, message)

    def stop_if_faulty(self, *found: object) -> None:
        if any(each is None for each in found) or len(self.reader.document.errors) > self.errors_before:
            raise Refused

    def number(self, raw: Any, *keys: str | int) -> float | None:
        quantity = self.reader.fixed(raw, (*self.path, *keys))
        if quantity is None:
            return None
        known = self.dimension()
        if isinstance(quantity.dimension, tuple) and isinstance(known, tuple) and known != quantity.dimension:
            message = f"this is {kind_of(quantity.dimension)}, but an earlier value is {kind_of(known)}"
            self.reader.error((*self.path, *keys), f"{message}; check the units")
        self.quantities[(*self.path, *keys)] = quantity
        assert isinstance(quantity.value, float)
        return quantity.value

    def numbers(self, *keys: str) -> dict[str, Any]:
        found = {key: self.number(self.raw[key], key) for key in keys if key in self.raw}
        self.stop_if_faulty(*found.values())
        self.doubt_bare_numbers()
        return found

    def values(self) -> list[Any]:
        raw = self.reader.sequence(self.raw["values"], (*self.path, "values"))
        found = [self.number(item, "values", i) for i, item in enumerate(raw or [])]
        self.stop_if_faulty(*found)
        self.doubt_bare_numbers()
        return found

    def dimension(self) -> Kind:
        """A parameter is never bare: its name may stand for a pressure."""
        return surest(["unknown", *(quantity.dimension for quantity in self.quantities.values())])

    def typed_unit(self) -> str | None:
        return next((each.typed_unit for each in self.quantities.values() if each.typed_unit), None)

    def doubt_bare_numbers(self) -> None:
        unit = self.typed_unit() or next(filter(None, map(scaled_unit, self.quantities.values())), None)
        if unit and parse_unit(unit).factor != 1:
            base = base_unit(parse_unit(unit).dimension) or "a plain fraction"
            for path, quantity in self.quantities.items():
                if quantity.dimension == "bare" and quantity.value:
                    message = f"{quantity.value:g} has no unit, so it is read as {base}, not {unit}"
                    self.reader.warn(path, f"{message}; give it a unit", code="bare_number")

    def as_typed(self) -> str:
        def typed(value: Any, path: KeyPath) -> str:
            if isinstance(value, list):
                items = [typed(item, (*path, i)) for i, item in enumerate(value[:12])]
                return f"[{', '.join(items)}{', ...' if len(value) > 12 else ''}]"
            if isinstance(value, dict):
                return "{" + ", ".join(f"{key}: {typed(v, (*path, key))}" for key, v in value.items()) + "}"
            return self.reader.document.typed(path) or str(value)

        family = str(self.raw.get("distribution", "sweep")).lower()
        rest = (
            f"{key} {typed(v, (*self.path, key))}" for key, v in self.raw.items() if key != "distribution"
        )
        return ", ".join([family, *rest])


def fitted_moments(entry: Entry, family: str) -> tuple[float, float]:
    """The mean and standard deviation, in base units, of single tests or of their average."""
    for key in ("mean", "std", "cov"):
        if key in entry.raw:
            raise entry.refuse(key, f"'{key}' is fitted to 'data'; remove one of the two")
    of = entry.reader.word(entry.raw.get("of", "tests"), _OF, (*entry.path, "of"))
    entry.stop_if_faulty(of)
    file, name = _chosen_column(entry)
    with entry.reader.in_file():
        column = _column_values(entry, file, name, family if of == "tests" else None)
    values = column[~np.isnan(column)]
    omitted = _omitted(file, name)
    if len(set(values)) < 2 or len(values) < 3:
        found = f"found {counted(len(values), 'value')}{omitted}"
        entry.reject("data", f"{found}; a fit needs 3 or more that differ")
    entry.data = tuple(values.tolist())
    files = f" from {len(set(file.table.files)):,} files" if len(set(file.table.files)) > 1 else ""
    entry.fit = f"fitted to {len(values):,} values{files}{omitted}"
    if of == "mean":
        return _of_mean(entry, family, file, column)
    entry.fit += ": the scatter of single tests, not of a layer's mean"
    return _of_tests(entry, family, values)


def _omitted(file: TableFile, name: str | int) -> str:
    """A count of the rows that give no value, in brackets, or nothing if all give one."""
    column = file.table.column(name)
    remarks = column.remarks[np.isnan(column.values)].tolist()
    counts = left_out(remarks)
    if others := sum(remark not in COUNTED for remark in remarks):
        counts.append(counted(others, "empty or skipped cell"))
    return f" ({' and '.join(counts)} left out)" if counts else ""


def _of_tests(entry: Entry, family: str, values: Array) -> tuple[float, float]:
    """A lognormal is fitted through the moments of the logarithms."""
    if len(values) < _FEW_TESTS:
        message = f"only {len(values)} test values: so few leave the fitted mean and spread uncertain"
        entry.reader.warn(
            (*entry.path, "data"), f"{message}, which the results do not include", code="few_tests"
        )
    if family != "lognormal":
        return float(values.mean()), float(values.std(ddof=1))
    variance = float(np.log(values).var(ddof=1))
    mean = math.exp(np.log(values).mean() + variance / 2)
    return mean, mean * math.sqrt(math.expm1(variance))


def _of_mean(entry: Entry, family: str, file: TableFile, column: Array) -> tuple[float, float]:
    values = column[~np.isnan(column)]
    if len(values) < FEWEST_FOR_MEAN:
        message = f"found {counted(len(values), 'value')}; the uncertainty of a mean needs {FEWEST_FOR_MEAN}"
        raise entry.refuse("of", f"{message} or more. Choose more rows, or give `mean` and `cov` yourself")
    mean = float(values.mean())
    if family in POSITIVE_FAMILIES and mean <= 0:
        raise entry.refuse("data", f"the values' mean is {mean:g}; a {family} distribution needs one above 0")
    found = mean_uncertainty(file.rows(np.flatnonzero(~np.isnan(column)).tolist()), values)
    entry.fit += ". ".join([": the uncertainty of their mean", *found.notes])
    for code, message in found.warnings.items():
        entry.reader.warn((*entry.path, "of"), message, code=code)
    return mean, found.std


def _chosen_column(entry: Entry) -> tuple[TableFile, str | int]:
    """The rows that `sheet` and `where` choose, and what their table calls the column."""
    reader, raw = entry.reader, entry.raw
    words = {key: reader.name(raw[key], (*entry.path, key)) for key in ("column", "sheet") if key in raw}
    entry.stop_if_faulty(*words.values())
    asked = [words.get("column")]
    if isinstance(raw.get("where"), dict):
        asked += raw["where"]
    expected = [name for name in asked if name and not (name.isdigit() and len(name) < 4)]
    file = required(reader.table(raw["data"], (*entry.path, "data"), expected, words.get("sheet")))
    name: str | int | None = 0
    if words.get("column"):
        name = reader.column(raw["column"], (*entry.path, "column"), file)
    elif file.table.width != 1 + bool(file.table.files):  # Several files add a column of holes.
        there = listed((column.name or str(column.position) for column in file.table.columns), 25)
        raise entry.refuse("column", f"'column' is missing; {file.file} has the columns {there}")
    if "where" in raw:
        file = chosen_rows(reader, file, raw["where"], (*entry.path, "where"))
    return file, required(name)


def _column_values(entry: Entry, file: TableFile, name: str | int, family: str | None) -> Array:
    """The column in base units, with NaN where it has no value. Each must be possible in `family`."""
    values, unit = file.column(name, blanks=True)
    entry.reader.document.warnings += [*file.hidden_rows(), *file.doubts(name, of_tests=True)]
    if family in POSITIVE_FAMILIES and np.any(values <= 0):
        message = (
            f"a {family} distribution fits only values above 0; check this one, and if it is a true "
            "result, fit a normal with `min: 0`, or the average with `of: mean`"
        )
        raise InputError(file.fault(message, file.table.column(name).label, int(np.argmax(values <= 0))))
    known = entry.dimension()
    if isinstance(unit.dimension, tuple) and isinstance(known, tuple) and known != unit.dimension:
        raise entry.refuse(
            "data",
            f"the column is {kind_of(unit.dimension)}, but a bound is {kind_of(known)}; check the units",
        )
    entry.quantities = {(*entry.path, "data"): unit} | entry.quantities
    entry.doubt_bare_numbers()
    return values
