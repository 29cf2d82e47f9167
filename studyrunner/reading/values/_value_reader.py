"""Reading a value as its declaration says."""

import math
from typing import Any

import numpy as np

from solvers.core import (
    AnyField,
    Count,
    Flag,
    KeyPath,
    ListOf,
    Number,
    Points,
    Record,
    TableOf,
    Text,
    Variant,
    Word,
    is_required,
)
from studyrunner import _caps
from studyrunner._faults import InputError
from studyrunner._words import listed, nearest, share, shown, with_unit
from studyrunner.reading.values._parameters import Parameters
from studyrunner.reading.values._reader import Reader
from studyrunner.reading.values._variation import read_variation
from studyrunner.spec.quantities import ANGLE, NONE, PRESSURE, Expression, Quantity, parse_unit

# An impossible tail below this share is not worth a warning.
_NEGLIGIBLE = 1e-6


class ValueReader:
    """Reads a value of any declared kind, in which numbers may be parameters or distributions.

    `owner` holds the words from which a distribution given in place gets its name.
    """

    def __init__(self, reader: Reader, parameters: Parameters) -> None:
        self.reader = reader
        self.parameters = parameters
        self.faulty = 0  # counts values that could not be read, also where the cause lies in a parameter
        self.doubted: set[KeyPath] = set()

    def read(self, raw: Any, field: AnyField, path: KeyPath, owner: tuple[str, ...] = ()) -> Any:
        value: Any
        match field:
            case Number():
                value = self.number(raw, field, path, owner)
            case Count():
                value = self.reader.count(raw, field, path)
            case Word():
                value = self.reader.word(raw, field, path)
            case Flag():
                value = self._flag(raw, path)
            case Text():
                value = self.reader.text(raw, path)
            case Record():
                value = self._record(raw, field, path, owner)
            case Variant():
                value = self._variant(raw, field, path, owner)
            case ListOf():
                value = self._list(raw, field, path, owner)
            case TableOf():
                value = self._table(raw, field, path, owner)
            case Points():
                value = self._points(raw, path)
        if value is None:
            self.faulty += 1
        return value

    def troubles(self) -> int:
        """A count that rises whenever something cannot be read; compare it before and after."""
        return self.faulty + len(self.reader.document.errors)

    def number(
        self, raw: Any, field: Number | None, path: KeyPath, owner: tuple[str, ...]
    ) -> float | Expression | None:
        """Without a `field`, a number of any dimension."""
        if field and field.fixed:
            value = self.reader.constant(raw, path, field.unit)
            return value if value is not None and self.reader.possible(value, field, path) else None
        if isinstance(raw, dict):
            quantity = self.parameters.in_place(raw, path, owner)
        else:
            quantity = self.reader.quantity(raw, path)
        if quantity is None or (field and not self.reader.fits(quantity.dimension, field.unit, path)):
            return None
        if (
            field
            and isinstance(quantity.value, float)
            and not self.reader.possible(quantity.value, field, path)
        ):
            return None
        if quantity.parameter:
            self.parameters.uses.setdefault(quantity.parameter, {})[".".join(owner)] = (
                field.unit if field else None
            )
        if field:
            self._doubt(quantity, field, path)
        return quantity.value

    def _flag(self, raw: Any, path: KeyPath) -> bool | None:
        if isinstance(raw, bool):
            return raw
        self.reader.error(path, f"found {shown(raw)}; give true or false")
        return None

    def _doubt(self, quantity: Quantity, field: Number, path: KeyPath) -> None:
        name = quantity.parameter or ""
        place = self.parameters.paths.get(name, path)
        what = f"{name}, as {path[-1]}," if place != path else "this"
        typical = quantity.value
        if distribution := self.parameters.uncertain.get(name):
            typical = distribution.central
            if (outside := distribution.share_outside(field.possible)) > _NEGLIGIBLE:
                self.doubted.add(path)
                message = f"{what} must be {field.possible}, but {share(outside)} of its samples are not"
                advice = ""
                if field.possible.low == 0 and distribution.family != "lognormal":
                    advice = ", or use a lognormal"
                self.reader.warn(
                    place,
                    f"{message}, and those runs fail; bound it with `min` or `max`{advice}",
                    code="impossible_samples",
                )
        elif (swept := self.parameters.swept.get(name, self.parameters.tabled.get(name))) is not None:
            typical = float(np.median(swept))
        if isinstance(typical, float) and typical and field.usual and not field.usual.holds(typical):
            usual = f"{field.usual} {field.unit}".strip()
            message = f"{what} is {with_unit(typical, field.unit, 4)}, which is unusual (usually {usual})"
            slip = _likely_slip(typical, field) if not isinstance(quantity.dimension, tuple) else None
            self.reader.warn(place, f"{message}; {slip or 'check it'}", code="unusual_value")

    def _record(
        self, raw: Any, field: Record, path: KeyPath, owner: tuple[str, ...]
    ) -> dict[str, Any] | None:
        required = [key for key, child in field.fields.items() if is_required(child)]
        entries = self.reader.mapping(raw, path, field.fields, required)
        if entries is None:
            return None
        # `null` leaves a key out, but a value that is forgotten does not.
        for key in entries.keys() - required:
            if entries[key] is None and self.reader.document.typed((*path, key)):
                del entries[key]
        return {
            key: self.read(value, field.fields[key], (*path, key), (*owner, key))
            for key, value in entries.items()
        }

    def _variant(
        self, raw: Any, field: Variant, path: KeyPath, owner: tuple[str, ...]
    ) -> dict[str, Any] | None:
        tag = Word("", options=tuple(field.kinds))
        if not isinstance(raw, dict) or field.tag not in raw:
            keys = {field.tag}.union(*(record.fields for record in field.kinds.values()))
            self.reader.mapping(raw, path, sorted(keys), [field.tag])
            return None
        kind = self.reader.word(raw[field.tag], tag, (*path, field.tag))
        if kind is None:
            return None
        return self._record(raw, Record("", fields={field.tag: tag, **field.kinds[kind].fields}), path, owner)

    def _list(self, raw: Any, field: ListOf, path: KeyPath, owner: tuple[str, ...]) -> list[Any] | None:
        items = self.reader.sequence(raw, path, field.shortest, field.longest)
        if items is None:
            return None
        # A layer stands for itself: clay_modulus, not ground_clay_modulus.
        above = () if path == ("ground", "layers") else owner[:-1]
        names = [item.get("name") if isinstance(item, dict) else None for item in items]
        labels = [
            name if isinstance(name, str) and names.count(name) == 1 else f"{field.singular}{i + 1}"
            for i, name in enumerate(names)
        ]
        return [self.read(item, field.item, (*path, i), (*above, labels[i])) for i, item in enumerate(items)]

    def _table(self, raw: Any, field: TableOf, path: KeyPath, owner: tuple[str, ...]) -> list[Any] | None:
        if isinstance(raw, str):
            try:
                return self._table_file(raw, field, path)
            except InputError as error:
                self.reader.document.errors += error.faults
                return None
        rows = self.reader.sequence(raw, path, 1, field.longest)
        if rows is None:
            return None
        fewest = sum(map(is_required, field.columns.values()))
        table = []
        for i, row in enumerate(rows):
            if isinstance(row, list):
                if self.reader.sequence(row, (*path, i), fewest, len(field.columns)) is None:
                    continue
                row = dict(zip(field.columns, row, strict=False))
            label = f"{field.singular}{i + 1}"
            table.append(
                self._record(row, Record("", fields=field.columns), (*path, i), (*owner[:-1], label))
            )
        return table

    def _table_file(self, raw: str, field: TableOf, path: KeyPath) -> list[Any] | None:
        file = self.reader.table(raw, path, field.columns)
        if file is None:
            return None
        is_judged = not self.reader.document.rules.is_saved
        if is_judged and not 0 < len(file.table.lines) <= field.longest:
            raise InputError(file.fault(f"found {len(file.table.lines):,} rows; give 1 to {field.longest:,}"))
        headers: dict[str, str | int] = {name.casefold().replace(" ", "_"): name for name in file.table.names}
        if not headers and file.table.width <= len(field.columns):
            headers = {key: i for i, key in enumerate(field.columns) if i < file.table.width}
        for key, column in field.columns.items():
            if key not in headers and is_required(column) and file.table.has(key):  # as in modulus/MPa
                headers = {k: name for k, name in headers.items() if name != file.table.column(key).header}
                headers[key] = key
            elif key in headers and file.table.any_case and file.table.has(key):
                headers[key] = key  # Of two columns that differ only in case, the table knows which is meant.
        self.reader.document.warnings += file.hidden_rows()
        others = [str(name) for key, name in headers.items() if key not in field.columns]
        columns = {}
        for key, column in field.columns.items():
            if key not in headers:
                close = nearest(key, others)
                if close or is_required(column):
                    advice = f"is '{close}' meant?" if close else f"name the columns {listed(field.columns)}"
                    raise InputError(file.fault(f"there is no column '{key}'; {advice}"))
                continue
            values, unit = file.column(headers[key], blanks=not is_required(column))
            file.check_unit(unit, column.unit, key)
            impossible = ~column.possible.holds(values) & ~np.isnan(values)
            if impossible.any() and is_judged:
                row = int(impossible.argmax())
                raise InputError(file.fault(f"found {values[row]:g}; it must be {column.possible}", key, row))
            columns[key] = values.tolist()
            self.reader.document.warnings += file.doubts(headers[key])
        if others:
            unread = file.fault(f"these columns are not read: {listed(others)}")
            self.reader.document.warnings.append(unread.as_doubt("unused_column"))
        rows = zip(*columns.values(), strict=True)
        return [{key: v for key, v in zip(columns, row, strict=True) if not math.isnan(v)} for row in rows]

    def _points(self, raw: Any, path: KeyPath) -> Any:
        if isinstance(raw, list):
            pairs = self.reader.sequence(raw, path, 1, _caps.POINTS) or []
            points = [
                self._lengths(self.reader.sequence(p, (*path, i), 2, 2), (*path, i))
                for i, p in enumerate(pairs)
            ]
            return points if points and None not in points else None
        if not isinstance(raw, dict) or not raw:
            self.reader.error(
                path, f"found {shown(raw)}; give a list of [x, y], or {{x: {{from: , to: , count: }}}}"
            )
            return None
        axes = self.reader.mapping(raw, path, ("x", "y")) or {}
        x, y = (self._axis(axes.get(key, 0), (*path, key)) for key in "xy")
        if x is None or y is None:
            return None
        if len(x) * len(y) > _caps.POINTS:
            self.reader.error(path, f"found {len(x) * len(y):,} points; give at most {_caps.POINTS:,}")
            return None
        return {"x": x, "y": y}

    def _axis(self, raw: Any, path: KeyPath) -> list[float] | None:
        if not isinstance(raw, dict):
            return self._lengths(self.reader.sequence(raw if isinstance(raw, list) else [raw], path), path)
        if (
            self.reader.mapping(raw, path, ("from", "to", "count"), ("from", "to", "count")) != raw
            or len(raw) < 3
        ):
            return None
        line = read_variation(self.reader, raw, path)
        if line is None or not self.reader.fits(line.dimension, "m", path):
            return None
        return list(np.asarray(line.source).tolist())

    def _lengths(self, raw: list[Any] | None, path: KeyPath) -> list[Any] | None:
        lengths = [self.reader.constant(item, (*path, i), "m") for i, item in enumerate(raw or [])]
        return lengths if lengths and None not in lengths else None


def _likely_slip(value: float, field: Number) -> str | None:
    assert field.usual is not None
    dimension = parse_unit(field.unit).dimension
    if dimension == PRESSURE and field.usual.holds(value * 1000):
        return f"a bare number is in kPa, so if this is in MPa write '{value:.4g} MPa'"
    if dimension == ANGLE and field.usual.holds(math.degrees(value)):
        return f"a bare angle is in degrees, so if this is in radians write '{value:.4g} rad'"
    if dimension == NONE and field.usual.holds(value / 100):
        return f"if this is a percentage write '{value:.4g} %'"
    return None
