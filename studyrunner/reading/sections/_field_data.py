"""The measurements on which a field is conditioned: rows in the study, or a column of any table."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from solvers.core import Array, KeyPath, TableOf
from studyrunner import _caps
from studyrunner._faults import InputError
from studyrunner._words import counted, listed
from studyrunner.reading.sections._section import FIXED, TEXT, VALUE, Schema, list_schema
from studyrunner.reading.values import Reader, Refused, TableFile, ValueReader, chosen_rows, required

_PLACE = {**list_schema(FIXED), "minItems": 2, "maxItems": 2}
# The keys that stand beside `data`. All but the last belong with a file.
DATA_KEYS: dict[str, Schema] = {
    "column": TEXT,
    "sheet": TEXT,
    "where": {"type": "object"},
    "at": {"anyOf": [_PLACE, {"type": "object", "additionalProperties": _PLACE}]},
    "factor": VALUE,
}


def read_data(
    value_reader: ValueReader,
    raw: Mapping[str, Any],
    table: TableOf,
    path: KeyPath,
    owner: tuple[str, str],
    field: Mapping[str, Any],
    reach: float,
) -> dict[str, Any]:
    """Return a field's `data`, as rows (x, y, z, value), and their `factor`. `raw` is the field as typed."""
    reader = value_reader.reader
    before = value_reader.troubles()
    is_file = _names_files(raw.get("data"))
    for key in (*DATA_KEYS, "data_cov"):
        if key in raw and "data" not in raw:
            reader.error((*path, key), f"'{key}' belongs with 'data'; add those, or remove it")
        elif key in raw and not is_file and key not in ("factor", "data_cov"):
            reader.error((*path, key), f"'{key}' belongs with a file under 'data'; remove it")
    found: dict[str, Any] = {"data": (), "factor": 1.0}
    if "data" not in raw:
        return found
    if "factor" in raw:
        found["factor"] = value_reader.number(raw["factor"], None, (*path, "factor"), (*owner, "factor"))
        if isinstance(found["factor"], float) and found["factor"] <= 0:
            reader.error((*path, "factor"), f"found {found['factor']:g}; it must be above 0")
    if is_file:
        try:
            with reader.in_file():
                rows = _DataFile(reader, raw, path).rows(owner[1], table.columns["value"].unit)
        except Refused:
            return found
    else:
        typed = value_reader.read(raw["data"], table, (*path, "data"), (*owner, "data"))
        if value_reader.troubles() > before:
            return found
        rows = np.array([[row[key] for key in table.columns] for row in typed])
    _check(reader, rows, (*path, "data"), field["distribution"], reach)
    return found | {"data": tuple(map(tuple, rows.tolist()))}


def _names_files(raw: Any) -> bool:
    """Whether `data` is a name, a pattern or a list of those, and not a list of rows."""
    return isinstance(raw, str) or (isinstance(raw, list) and bool(raw) and isinstance(raw[0], str))


def _check(reader: Reader, rows: Array, path: KeyPath, distribution: str, reach: float) -> None:
    _, _, depths, values = rows.T
    if not 0 < len(rows) <= _caps.FIELD_DATA:
        message = f"found {counted(len(rows), 'value')}; give 1 to {_caps.FIELD_DATA:,}"
        reader.error(path, f"{message}. The mean of a sounding's readings in each cell does as well as all")
    elif (outside := (depths < 0) | (depths > reach + 1e-9)).any():
        reader.error(
            path,
            f"the datum at a depth of {depths[outside][0]:g} m lies outside the field, which goes from the "
            f"surface down to {reach:g} m; leave it out, in a file by a range of depths under `where`",
        )
    elif (impossible := (values < 0) | ((values == 0) & (distribution == "lognormal"))).any():
        message = f"found {values[impossible][0]:g} at a depth of {depths[impossible][0]:g} m"
        reader.error(path, f"{message}; a datum must be above 0")


class _DataFile:
    """The file under a field's `data`. Its methods raise InputError, or Refused."""

    def __init__(self, reader: Reader, raw: Mapping[str, Any], path: KeyPath) -> None:
        self._reader = reader
        self._raw = raw
        self._path = path

    def rows(self, key: str, unit: str) -> Array:
        """Return the rows (x, y, z, value) that have a value, for the field of `key`, which is in `unit`."""
        file, name = self._chosen(key)
        values, found = file.column(name, blanks=True)
        if "factor" not in self._raw:
            advice = "check the column, or give a `factor`"
            file.check_unit(found, unit, file.table.column(name).label, advice)
        self._reader.document.warnings += [*file.hidden_rows(), *file.doubts(name)]
        known = np.flatnonzero(~np.isnan(values))
        file = file.rows(known.tolist())
        depth = _named(file, "z", "depth")
        if depth is None:
            raise self._refused(
                "data", f"{file.file} has no column 'z' or 'depth'; give each value its depth"
            )
        return np.column_stack([self._places(file), _lengths(file, depth), values[known]])

    def _refused(self, key: str, message: str) -> InputError:
        return InputError(self._reader.document.fault((*self._path, key), message))

    def _chosen(self, key: str) -> tuple[TableFile, str | int]:
        reader, raw, path = self._reader, self._raw, self._path
        words = {each: reader.name(raw[each], (*path, each)) for each in ("column", "sheet") if each in raw}
        if None in words.values():
            raise Refused
        expected = [words["column"] or ""] if "column" in words else ["x", "y", "z", "value"]
        if isinstance(raw.get("where"), dict):
            expected += raw["where"]
        file = required(reader.table(raw["data"], (*path, "data"), expected, words.get("sheet")))
        if "column" in raw:
            name = reader.column(raw["column"], (*path, "column"), file)
        elif (name := _named(file, "value", key)) is None:
            there = listed((column.name or str(column.position) for column in file.table.columns), 25)
            raise self._refused("data", f"'column' is missing; {file.file} has the columns {there}")
        if "where" in raw:
            file = chosen_rows(reader, file, raw["where"], (*path, "where"))
        return file, required(name)

    def _places(self, file: TableFile) -> Array:
        """The [x, y] of each row: from `at`, or else from the file's own columns."""
        named = file.table.holes()
        holes = named or [""] * len(file.table.lines)
        example = f"{{{holes[0]}: [x, y]}}" if any(holes) else "[x, y]"
        if "at" not in self._raw:
            x, y = _named(file, "x"), _named(file, "y")
            if x is None or y is None:
                message = (
                    f"{file.file} has no columns 'x' and 'y'; say where it was taken, as `at: {example}`"
                )
                raise self._refused("data", message)
            return np.column_stack([_lengths(file, x), _lengths(file, y)])
        at = self._raw["at"]
        if not isinstance(at, dict):
            if len(set(holes)) > 1 and not file.rules.is_saved:
                message = (
                    f"these rows are from {listed(dict.fromkeys(holes))}; give each its place, as {example}"
                )
                raise self._refused("at", message)
            return np.tile(self._place(at, ("at",)), (len(holes), 1))
        if named is None:
            raise self._refused("at", f"{file.file} has no column 'LOCA_ID' or 'hole'; give one [x, y]")
        for row, name in enumerate(PurePath(each).name for each in file.table.files):
            if name in at and holes[row] not in at:  # A file's name may be given with its ending.
                holes[row] = name
        if missing := [name for name in dict.fromkeys(holes) if name not in at]:
            raise self._refused("at", f"{listed(missing)} has no place; add it, or leave it out with `where`")
        places = {name: self._place(place, ("at", name)) for name, place in at.items()}
        return np.array([places[name] for name in holes]).reshape(-1, 2)

    def _place(self, raw: Any, keys: KeyPath) -> list[float]:
        path = (*self._path, *keys)
        pair = required(self._reader.sequence(raw, path, 2, 2))
        place = [self._reader.constant(each, (*path, i), "m") for i, each in enumerate(pair)]
        if len(place) < 2:
            raise Refused
        return list(map(required, place))


def _lengths(file: TableFile, name: str | int) -> Array:
    values, found = file.column(name)
    file.check_unit(found, "m", file.table.column(name).label)
    return values


def _named(file: TableFile, *names: str) -> str | int | None:
    """The first of these columns that the table has. One without a header has x, y, z and value, in order."""
    if [column.name for column in file.table.columns if column.position] == [""] * 4:
        return {"x": 0, "y": 1, "z": 2, "value": 3}.get(names[0])
    by_folded = {name.casefold().replace(" ", "_"): name for name in file.table.names}
    for name in names:
        # The table knows which of two columns is meant, or that it cannot be told.
        if file.rules.edition >= 3 and name in by_folded and file.table.has(name):
            return name
        if name in by_folded:
            return by_folded[name]
    return None
