"""A table that has been read, and its columns as numbers, with a decimal point or a decimal comma."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from studyrunner._faults import Doubt, Fault, InputError
from studyrunner._words import counted, listed, nearest
from studyrunner.reading.tables._source import (
    NUMERAL,
    UNIT,
    Source,
    Title,
    column_unit,
    heading,
    plain_header,
    unit_in_name,
)

_NUMBER = {mark: re.compile(numeral) for mark, numeral in NUMERAL.items()}
_TWO_WAYS = re.compile(r"^[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}$", re.M)
# A number that can be read with this decimal mark and not with the other.
PROOF = {
    mark: re.compile(rf"^(?=.*[.,])(?!{NUMERAL[other]}$){NUMERAL[mark]}$", re.M)
    for mark, other in (".,", ",.")
}


_MISSING = re.compile(r"[-—?*/]+|#N/A|n[./ ]?[adprt]\.?|nan|null|none|no data|not (?:tested|measured)", re.I)

# What a column of holes may be headed, the surest first. Any of them may end in ID, No or the like.
_HOLES = ("loca", "hole", "borehole")
_LIKELY_HOLES = (
    *("boring", "bh", "drillhole", "exploratoryhole", "sounding", "cpt", "cptu", "trialpit", "testpit"),
    *("location", "sondering", "sondierung", "bohrung", "sondage"),
)
_POINTS = ("point", "testpoint", "investigationpoint", "explorationpoint")

# It stands in a cell between two numbers that an AGS3 file gives for it, and that cannot be one.
STRAY_CONT = " <CONT> "
TWO_NUMBERS = "is two numbers, from this row and a <CONT> row that does not continue it; correct that row"

# What may be remarked of a cell.
NO_NUMBER = "no_number"
VOID = "void"
PRE_EXCAVATED = "pre_excavated"
END_ZERO = "end_zero"
# The remarks that are no fault of the file, and are only counted: what to call one, and where it lies.
COUNTED = {
    VOID: ("void", ""),
    PRE_EXCAVATED: ("reading", " within the pre-excavated depth"),
    END_ZERO: ("zero", " at an end of a sounding"),
}
# The remarks that are warned of, by the warning's code.
REMARKS = {
    "cells_skipped": "{count} cells hold no value ({cells}), and are skipped like empty ones; "
    "empty them to confirm that",
    "column_missing": "{count} rows are from files that lack this column, and are left out; "
    "give it one name in all of them, or leave those files out of `data`",
    "assumed_values": "{count} values are marked as assumed ({cells}), and are left out as not measured",
    "censored_values": "{count} values are only bounds ({cells}), and are left out; "
    "that biases the rest, so consider giving `mean` and `cov` yourself",
    "spt_refusals": "{count} tests are refusals, which have no N and are left out; that biases N low, "
    "since they lie in the hardest ground. Choose depths without them by `where`, or give `mean` and `cov`",
    "spt_stopped": "{count} tests are refusals whose N is only the blows counted until they were stopped "
    "({cells}); that biases N low. Choose depths without them by `where`, or give `mean` and `cov`",
    "unloading_steps": "{count} oedometer steps unload or reload the specimen, in which soil is stiffer "
    "than in first loading; choose with `where: {{step: loading}}`, and a range of CONS_INCF",
}


@dataclass(frozen=True)
class Column:
    """One column. `header` is as it stands in the file, and `position` counts from 1 at its left edge."""

    name: str  # empty in a table without a header
    header: str
    position: int
    unit: str | None
    cells: Sequence[str]
    values: NDArray[np.float64]  # NaN where the cell gives no number
    remarks: NDArray[np.object_]  # for each cell NO_NUMBER, a key of COUNTED or REMARKS, or ""
    fault: Fault | None = None  # why the column as a whole cannot be read as numbers
    unit_line: int | None = None  # where that is not the header's
    aliases: tuple[str, ...] = ()  # what other formats call it
    usual_unit: str | None = None  # the one that its format suggests, where a slip would be far off

    @property
    def label(self) -> str:
        return self.name or f"column {self.position}"

    def rows(self, kept: Sequence[int]) -> "Column":
        index = np.array(kept, dtype=int)
        cells = [self.cells[row] for row in kept]
        return replace(self, cells=cells, values=self.values[index], remarks=self.remarks[index])

    def leave_out(self, rows: NDArray[np.intp], remark: str) -> None:
        """Take the numbers out of these rows, for the reason that `remark` gives."""
        chosen = rows[~np.isnan(self.values[rows])]
        self.values[chosen] = np.nan
        self.remarks[chosen] = remark


def in_metres(column: Column) -> NDArray[np.float64]:
    """A column of lengths. An unknown unit gives no values here; it is reported where a study reads it."""
    try:
        found = column_unit(column.unit or "m")
    except ValueError:
        found = None
    with np.errstate(all="ignore"):
        return np.round(column.values * (found[0].factor if found else np.nan), 9)


def left_out(remarks: Iterable[str]) -> list[str]:
    """A count in words for each kind of reading that a site file holds but did not measure."""
    counts = Counter(remarks)
    return [counted(counts[key], noun) + place for key, (noun, place) in COUNTED.items() if counts[key]]


def plain_column(name: str, position: int, unit: str | None, cells: Sequence[str]) -> Column:
    """A column whose numbers have a decimal point. One that the file does not hold has the position 0."""
    return Column(name, name, position, unit, cells, *_read_cells(cells, "\n".join(cells), "."))


def _read_cells(
    cells: Sequence[str], text: str, mark: str
) -> tuple[NDArray[np.float64], NDArray[np.object_]]:
    values = _values(cells, text, mark)
    remarks = np.full(len(cells), "", dtype=object)
    for index in np.flatnonzero(~np.isfinite(values)).tolist():
        values[index] = math.nan
        if cells[index]:
            remarks[index] = "cells_skipped" if _MISSING.fullmatch(cells[index]) else NO_NUMBER
    return values, remarks


def read_column(
    source: Source,
    title: Title,
    cells: Sequence[str],
    lines: Sequence[int],
    marks: set[str],
    *,
    alone: bool,
) -> Column:
    """Read one column. `marks` are the decimal marks proven by it, or failing that by the file."""

    def failed(index: int, message: str) -> Column:
        fault = Fault(f"{cells[index][:40]!r} {message}", source.file, lines[index], column.label)
        return replace(column, fault=fault)

    bare = cells
    text = "\n".join(cells)
    if "%" in text:
        bare = [cell.removesuffix("%").rstrip() for cell in cells]
        text = "\n".join(bare)
    doubtful = set(_TWO_WAYS.findall(text))
    if not marks and source.separator:
        # Semicolons come from the countries of the decimal comma.
        usual = "." if alone else {",": ".", ";": ","}.get(source.separator)
        if usual and doubtful == {usual}:
            marks = {usual}
    mark = "," if marks == {","} else "."
    values, remarks = _read_cells(bare, text, mark)
    column = Column(title.name, title.header, title.position, title.unit, cells, values, remarks, title.fault)
    numeric = np.flatnonzero(np.isfinite(values)).tolist() if bare is not cells else []
    if any(cells[index].endswith("%") for index in numeric):
        if plain := [index for index in numeric if not cells[index].endswith("%")]:
            return failed(plain[0], "is not a percentage, as others in its column are; write all one way")
        if title.unit not in (None, "-", "%"):
            return failed(numeric[0], f"is a percentage, but the column is in {title.unit}")
        column = replace(column, unit="%")
    if doubtful and (len(marks) != 1 or doubtful != {mark} or not PROOF[mark].search(text)):
        two_ways = np.array([bool(_TWO_WAYS.fullmatch(cell)) for cell in bare])
        grouped = two_ways & np.array([mark not in cell for cell in bare])
        suspects = grouped if grouped.any() else two_ways
        index, others = int(suspects.argmax()), np.abs(values[~two_ways & (np.abs(values) > 0)])
        # The other reading is 1000 times off. It must not be the one that suits the rest of the column.
        ratio = np.median(np.abs(values[suspects])) / np.median(others) if others.size else 1.0
        if len(marks) != 1 or (ratio > 100 if grouped.any() else ratio < 0.01 and others.max() < 1000):
            return failed(
                index,
                f"may mean {re.sub('[.,]', '', bare[index])} or {bare[index].replace(',', '.')}0 here; "
                "leave out thousands separators, or add a 0 to the decimals",
            )
        if grouped.any():
            message = f"{cells[index]!r} is read as {values[index]:g}, as the file's decimal mark is {mark!r}"
            source.warn(
                f"{message}; leave out thousands separators to be sure",
                lines[index],
                column.label,
                code="thousands_separator",
            )
    return column


def _values(cells: Sequence[str], text: str, mark: str) -> NDArray[np.float64]:
    """The cells (`text` is them joined) as numbers, by this decimal mark where either would do."""
    if not re.search(rf"[^-+0-9eE\n{mark}]", text):
        with suppress(ValueError):
            return np.array([float(cell.replace(",", ".") or "nan") for cell in cells])
    return np.array([cell_value(cell, mark) for cell in cells])


def cell_value(cell: str, mark: str) -> float:
    """A cell's number, by this decimal mark where either would do, or NaN."""
    for decimal, group in (".,", ",.") if mark == "." else (",.", ".,"):
        if _NUMBER[decimal].fullmatch(cell):
            return float(re.sub(rf"[ ']|[{group}](?=[0-9])", "", cell).replace(",", "."))
    return math.nan


def _why_no_number(cell: str) -> str:
    if cell.startswith("="):
        return "is a formula with no stored result; open the file in a spreadsheet, recalculate and save it"
    if STRAY_CONT in cell:
        return TWO_NUMBERS
    if cell.startswith("date "):
        return "is not a number; spreadsheets turn entries such as 1.5 into dates, so type it again"
    if re.fullmatch(rf"[-+0-9.,]+ ?{UNIT}", cell):
        return "is not a plain number; put the unit in the header, as in E [MPa]"
    return "is not a number; correct it, or delete the row"


def _numbers_rows(column: Column) -> bool:
    """Whether a column gives each reading a name of its own, or counts them along a sounding."""
    if len(set(column.cells)) == len(column.cells):
        return True
    return bool(np.mean(np.diff(column.values) == 1) > 0.5)


@dataclass(frozen=True)
class DataTable:
    """A table's columns. Without a header, `names` is empty and `header_line` is its first row's.

    A column is asked for by its name, by its header as it stands, or by its index in `columns`.
    `lines` has each row's line, and `hidden` the files and lines that a spreadsheet does not show.
    A table of several files has each row's in `files`, and no `header_line`.
    """

    file: str
    header_line: int | None
    lines: tuple[int, ...]
    warnings: list[Doubt]
    columns: tuple[Column, ...] = field(repr=False)
    hidden: frozenset[tuple[str, int]] = frozenset()
    files: tuple[str, ...] = ()
    any_case: bool = True  # whether a name finds a column that is headed in another letter case

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns if column.name)

    @property
    def width(self) -> int:
        return len(self.columns)

    def place(self, row: int) -> tuple[str, int]:
        """The file and the line of a row, which is counted from 0."""
        return self.files[row] if self.files else self.file, self.lines[row]

    def fault(self, message: str, column: str | None = None, row: int | None = None) -> Fault:
        """A fault in a row, or else in the header."""
        file, line = (self.file, self.header_line) if row is None else self.place(row)
        return Fault(message, file, line, column)

    def unit(self, name: str | int) -> str | None:
        """The unit of `numbers(name)` as typed; "%" also where the cells themselves are percentages."""
        return self.column(name).unit

    def text(self, name: str | int) -> list[str]:
        """A column's cells as they stand. A workbook's dates are given as 2024-05-01."""
        return [cell.removeprefix("date ") for cell in self.column(name).cells]

    def numbers(self, name: str | int, *, blanks: bool = False) -> NDArray[np.float64]:
        """A column's values, in its own unit. With `blanks`, a cell that is empty or skipped is NaN."""
        column = self.column(name)
        for row in np.flatnonzero(column.remarks == NO_NUMBER)[:1]:
            cell = column.cells[row]
            raise self._error(f"{cell[:40]!r} {_why_no_number(cell)}", column.label, int(row))
        if column.fault:
            raise InputError(column.fault, self.warnings)
        if not blanks and np.isnan(column.values).any():
            row = int(np.isnan(column.values).argmax())
            found = "the cell is empty"
            if column.cells[row]:
                found = f"{column.cells[row][:40]!r} is not a number that was measured"
            raise self._error(f"{found}; give a number, or delete the row", column.label, row)
        return column.values.copy()

    def rows(self, kept: Sequence[int]) -> "DataTable":
        """The table of only these rows, which are counted from 0."""
        columns = tuple(column.rows(kept) for column in self.columns)
        files = tuple(self.files[row] for row in kept) if self.files else ()
        return replace(self, lines=tuple(self.lines[row] for row in kept), columns=columns, files=files)

    def hole_column(self) -> Column | None:
        """The column that names each row's hole or sounding, if there is one."""
        by_stem: dict[str, Column] = {}
        for column in self.columns:
            stem = re.sub(r"(?:id|no|nr|number|name|ref)$", "", re.sub(r"[\W_]", "", column.name.casefold()))
            if stem in _POINTS and _numbers_rows(column):
                continue
            # A column headed CPT may as well hold what the cone measured.
            if stem in _HOLES or not (column.unit or np.any(column.values % 1 > 0)):
                by_stem.setdefault(stem, column)
        found = [by_stem[stem] for stem in (*_HOLES, *_LIKELY_HOLES, *_POINTS) if stem in by_stem]
        # A `location` that is the same in every row names the site, if another column names its holes.
        if len(found) > 1 and found[0] is by_stem.get("location") and len(set(found[0].cells)) == 1:
            return found[1]
        return found[0] if found else None

    def holes(self) -> list[str] | None:
        """Each row's hole. A sheet often names it only in the first of its rows."""
        column = self.hole_column()
        if column is None:
            return None
        holes = list(column.cells)
        for row in range(1, len(holes)):
            holes[row] = holes[row] or holes[row - 1]
        return holes

    def at_position(self, position: int) -> int:
        """The index of the column that a user counts as this one, from 1 at the file's left edge."""
        for index, column in enumerate(self.columns):
            if column.position == position > 0:
                return index
        there = listed((str(column.position) for column in self.columns if column.position), 20)
        raise self._error(f"there is no column {position}; the table has the columns {there}")

    def has(self, name: str) -> bool:
        return bool(self._named(name))

    def column(self, name: str | int) -> Column:
        """Raises InputError if there is no such column, or more than one."""
        if isinstance(name, int):
            if 0 <= name < self.width:
                return self.columns[name]
            raise self._error(f"there is no column {name + 1}: the table has {self.width}")
        found = self._named(name)
        if len(found) == 1:
            return found[0]
        if found:
            twins = listed(f"{column.header!r} at position {column.position}" for column in found)
            raise self._error(
                f"two columns are named {name!r} ({twins}); rename one, or give its whole header or position"
            )
        if not self.names:
            raise self._error(
                f"there is no column {name!r}: the table has no header; "
                "add a row of column names, or give the column's position, such as 2"
            )
        message = f"there is no column {name!r}; the columns are {listed(map(repr, self.names), 60)}"
        if near := nearest(name, self.names):
            message += f". Did you mean {near!r}?"
        raise self._error(message)

    def _named(self, name: str) -> list[Column]:
        """The columns that a name may mean. Its letter case counts wherever that finds one."""
        name = plain_header(name)
        found = self._spelt(name, str)
        return self._spelt(name, str.casefold) if self.any_case and not found else found

    def _spelt(self, name: str, fold: Callable[[str], str]) -> list[Column]:
        """The columns whose names `fold` makes equal to this, by the strictest reading that finds any."""
        named = [column for column in self.columns if column.name]
        stem, unit = heading(name)
        if found := [column for column in named if fold(column.name) == fold(name)]:
            return found
        if found := [column for column in named if fold(name) in map(fold, (column.header, *column.aliases))]:
            return found
        if found := [column for column in named if (fold(column.name), column.unit) == (fold(stem), unit)]:
            return found
        # Parsing units is slow, so only the names that begin so are tried.
        for column in (column for column in named if fold(column.name).startswith(fold(name))):
            stem, unit = unit_in_name(column.name)
            if fold(stem) == fold(name):
                found.append(replace(column, name=stem, unit=column.unit or unit))
        return found

    def _error(self, message: str, column: str | None = None, row: int | None = None) -> InputError:
        return InputError(self.fault(message, column, row), self.warnings)
