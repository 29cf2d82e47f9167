"""The rows of a table that a study's `where` chooses."""

import math
from pathlib import PurePath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.core import KeyPath
from studyrunner._words import listed
from studyrunner.reading.values._reader import Reader, Refused, required
from studyrunner.reading.values._table_file import TableFile
from studyrunner.spec.quantities import base_unit, kind_of, tidy


def chosen_rows(reader: Reader, file: TableFile, raw: Any, path: KeyPath) -> TableFile:
    """The rows that meet every condition in `raw`. Raises Refused."""
    conditions = required(reader.mapping(raw, path))
    among = ""
    # Values go first, so that a range reads only the numbers of the rows that they leave.
    for key in sorted(conditions, key=lambda key: isinstance(conditions[key], dict)):
        place = (*path, key)
        name = required(reader.column(_in_any_case(key, file), place, file))
        meeting = _in_range if isinstance(conditions[key], dict) else _equal
        with reader.in_file():
            kept = meeting(reader, file, name, conditions[key], place, among)
        file = file.rows(np.flatnonzero(kept).tolist())
        among = " that the other conditions leave"
    return file


def _in_any_case(key: str, file: TableFile) -> str:
    """Before edition 3 a table knew its columns in one letter case, and only `where` took any."""
    if file.table.has(key):
        return key
    return next((name for name in file.table.names if name.casefold() == key.casefold()), key)


def _folded(text: str) -> str:
    return " ".join(text.casefold().split())


def _equal(
    reader: Reader, file: TableFile, name: str | int, raw: Any, path: KeyPath, among: str
) -> NDArray[np.bool_]:
    """Text is compared in any letter case, and a number by its value in the column's own unit."""
    places = {path: raw}
    if isinstance(raw, list):
        places = {
            (*path, i): item for i, item in enumerate(required(reader.sequence(raw, path, 1, 1000) or None))
        }
    cells = file.table.text(name)
    folded = np.array([_folded(cell) for cell in cells], dtype=object)
    kept = np.zeros(len(cells), dtype=bool)
    unmatched = []
    for place, item in places.items():
        text = required(reader.name(item, place))
        matches = folded == _folded(text)
        if not matches.any() and file.table.files and file.table.column(name).name == "hole":
            matches = np.array([_folded(PurePath(each).name) == _folded(text) for each in file.table.files])
        # A name such as 1.10 is not 1.1, so the value counts only where the text finds nothing.
        if not matches.any() or (type(item) in (int, float) and file.table.unit(name)):
            matches |= file.table.column(name).values == _number(text)
        kept |= matches
        if not matches.any():
            unmatched.append(repr(text))
    if unmatched:
        values = file.table.column(name).values
        shown = (cell if math.isnan(v) else f"{v:.12g}" for cell, v in zip(cells, values, strict=True))
        there = listed(dict.fromkeys(repr(cell[:80]) for cell in shown), 25)
        message = f"no row of {file.file}{among} has {listed(unmatched)}; there are {there}"
        if not kept.any():
            raise reader.refuse(path, message)
        reader.warn(path, message, code="where_unmatched")
    lacking = np.flatnonzero(file.table.column(name).remarks == "column_missing").tolist()
    if lacking:
        files = listed(dict.fromkeys(file.table.place(row)[0] for row in lacking), 3)
        message = (
            f"{len(lacking):,} of the {len(cells):,} rows{among} are left out, since this column is not "
            f"given for them in {files}; add it there, or choose the rows by `hole` and `depth`"
        )
        reader.warn(path, message, code="where_blank")
    return kept


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _in_range(
    reader: Reader, file: TableFile, name: str | int, raw: dict[str, Any], path: KeyPath, among: str
) -> NDArray[np.bool_]:
    """From ≤ x < to. A bare bound is in the base unit, as everywhere in a study."""
    if reader.mapping(raw, path, ("from", "to")) != raw:
        raise Refused
    if not raw:
        raise reader.refuse(path, "the range is empty; give `from`, `to` or both")
    values, unit = file.column(name, blanks=True)
    base = base_unit(unit.dimension) if isinstance(unit.dimension, tuple) else ""
    bounds = {"from": -math.inf, "to": math.inf}
    for key in raw:
        bound = required(reader.fixed(raw[key], (*path, key)))
        assert isinstance(bound.value, float)
        bounds[key] = tidy(bound.value)
        if not isinstance(unit.dimension, tuple):
            continue
        if isinstance(bound.dimension, tuple) and bound.dimension != unit.dimension:
            kinds = f"this is {kind_of(bound.dimension)}, but the column is {kind_of(unit.dimension)}"
            raise reader.refuse((*path, key), f"{kinds}; check the units")
        if bound.dimension == "bare" and bound.value and unit.value != 1:
            message = f"{bound.value:g} has no unit, so it is read as {base or 'a plain fraction'}"
            reader.warn((*path, key), f"{message}, not {unit.typed_unit}; give it a unit", code="bare_number")
    kept = (values >= bounds["from"]) & (values < bounds["to"])
    known = values[~np.isnan(values)]
    if not kept.any():
        there = "the column holds no numbers"
        if known.size:
            there = f"the values lie from {known.min():g} to {known.max():g} {base}".strip()
        raise reader.refuse(path, f"no row of {file.file}{among} lies in this range; {there}")
    if known.size < values.size:
        message = f"{values.size - known.size:,} of the {values.size:,} rows{among} have no number here"
        reader.warn(path, f"{message}, and are left out; fill them in", code="where_blank")
    return np.asarray(kept)
