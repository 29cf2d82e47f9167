"""The entry of one distribution or sweep: its numbers, as typed or as fitted to a column of tests."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from solvers.core import Array, KeyPath, Word
from studyrunner._faults import InputError
from studyrunner._words import counted, listed
from studyrunner.reading.tables import VOID
from studyrunner.reading.values._reader import Reader, Refused, chosen_rows, required
from studyrunner.reading.values._table_file import TableFile
from studyrunner.spec.quantities import (
    Kind,
    Quantity,
    base_unit,
    fluctuation,
    kind_of,
    parse_unit,
    soundings,
    surest,
)

_FEW_TESTS = 20
_FEWEST_FOR_MEAN = 4  # Student's t has no variance below that
POSITIVE_FAMILIES = ("lognormal", "gamma", "weibull")
_CLOSE = 0.25  # m; readings that lie no further apart belong to a sounding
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
        unit = self.typed_unit()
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
    if len(set(values)) < 2 or len(values) < 3:
        entry.reject("data", f"found {counted(len(values), 'value')}; a fit needs 3 or more that differ")
    entry.data = tuple(values.tolist())
    entry.fit = f"fitted to {len(values):,} values"
    if blanks := len(column) - len(values):
        kind = "void" if np.any(file.table.column(name).remarks == VOID) else "empty or skipped cell"
        entry.fit += f" ({counted(blanks, kind)} left out)"
    if of == "mean":
        _doubt_steps(entry, file, column)
        return _of_mean(entry, family, values, _independent_lengths(file, column))
    entry.fit += ": the scatter of single tests, not of a layer's mean"
    return _of_tests(entry, family, values)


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


def _of_mean(
    entry: Entry, family: str, values: Array, lengths: tuple[float, str] | None
) -> tuple[float, float]:
    """The standard deviation is that of Student's t with n − 1 degrees of freedom, scaled by s/√n."""
    if len(values) < _FEWEST_FOR_MEAN:
        message = f"found {counted(len(values), 'value')}; the uncertainty of a mean needs {_FEWEST_FOR_MEAN}"
        raise entry.refuse("of", f"{message} or more. Choose more rows, or give `mean` and `cov` yourself")
    mean = float(values.mean())
    if family in POSITIVE_FAMILIES and mean <= 0:
        raise entry.refuse("data", f"the values' mean is {mean:g}; a {family} distribution needs one above 0")
    entry.fit += ": the uncertainty of their mean"
    n = float(len(values))
    if lengths:
        n, basis = lengths
        if n < _FEWEST_FOR_MEAN:
            entry.reader.warn(
                (*entry.path, "of"),
                f"these readings span only {n:.2g} independent lengths ({basis}), too few to bound their "
                f"mean. {_FEWEST_FOR_MEAN} are assumed, so it is more uncertain than the results show; "
                "choose a longer stretch of one soil, or give `mean` and `cov` yourself",
                code="few_independent_lengths",
            )
            n = _FEWEST_FOR_MEAN
        entry.fit += f". They lie close together, and count as {n:.3g} independent lengths ({basis})"
    return mean, float(values.std(ddof=1)) * math.sqrt((n - 1) / ((n - 3) * n))


def _doubt_steps(entry: Entry, file: TableFile, values: Array) -> None:
    """The steps of an oedometer test say nothing more of the layer than its one specimen does."""
    if not all(map(file.table.has, ("CONS_INCF", "LOCA_ID", "depth"))):
        return
    tested = file.table.rows(np.flatnonzero(~np.isnan(values)).tolist())
    specimens = len(set(zip(tested.text("LOCA_ID"), tested.text("depth"), strict=True)))
    if specimens < len(tested.lines):
        entry.reader.warn(
            (*entry.path, "of"),
            f"these {len(tested.lines)} steps are of only {counted(specimens, 'specimen')}, so the mean "
            f"may be {math.sqrt(len(tested.lines) / specimens):.2g} times as uncertain as the results show; "
            "choose one step of each by a range of CONS_INCF in `where`",
            code="repeated_specimens",
        )


def _independent_lengths(file: TableFile, values: Array) -> tuple[float, str] | None:
    """For readings along soundings: how many scales of fluctuation they span, and words for that."""
    depths = _depths(file)
    if depths is None:
        return None
    known = ~np.isnan(values) & ~np.isnan(depths)
    holes = None
    if file.table.has("LOCA_ID"):
        holes = np.array(file.table.text("LOCA_ID"))[known].tolist()
    count = float(np.sum(~np.isnan(values) & ~known))
    depths, values = depths[known], values[known]
    scales = []
    for rows in soundings(depths, holes):
        steps = np.diff(np.unique(depths[rows]))
        if len(steps) < 2 * _FEWEST_FOR_MEAN or np.median(steps) > _CLOSE:
            count += len(rows)
            continue
        length = float(steps.sum())
        found = fluctuation(depths[rows], values[rows])
        scales.append(found.scale if found else length)
        # A gap between two chosen stretches holds no readings, so it counts as one length at most.
        count += min(len(rows), float(np.minimum(steps, scales[-1]).sum()) / scales[-1])
    if not scales:
        return None
    return count, f"a scale of fluctuation of {listed((f'{scale:.2g}' for scale in scales), 4)} m"


def _depths(file: TableFile) -> Array | None:
    for index, column in enumerate(file.table.columns):
        if column.name.casefold().startswith(("depth", "penetration")) or column.name.casefold() == "z":
            with suppress(InputError):
                return np.abs(file.column(index, blanks=True)[0])
    return None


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
    elif file.table.width != 1:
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
