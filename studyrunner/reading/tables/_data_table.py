"""A table that has been read: its columns by header or position, as numbers or as text."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from studyrunner._faults import Doubt, Fault, InputError
from studyrunner._words import listed, nearest
from studyrunner.reading.tables._columns import NO_NUMBER, Column, why_no_number
from studyrunner.reading.tables._header_units import unit_in_name
from studyrunner.reading.tables._source import heading, plain_header


@dataclass(frozen=True)
class DataTable:
    """A table's columns. Without a header, `names` is empty and `header_line` is its first row's.

    A column is asked for by its name, by its header as it stands, or by its index in `columns`.
    `lines` has each row's line in the file, and `hidden` those lines that a spreadsheet does not show.
    """

    file: str
    header_line: int
    lines: tuple[int, ...]
    warnings: list[Doubt]
    columns: tuple[Column, ...] = field(repr=False)
    hidden: frozenset[int] = frozenset()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns if column.name)

    @property
    def width(self) -> int:
        return len(self.columns)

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
            raise self._error(f"{cell[:40]!r} {why_no_number(cell)}", self.lines[row], column.label)
        if column.fault:
            raise InputError(column.fault, self.warnings)
        if not blanks and np.isnan(column.values).any():
            row = int(np.isnan(column.values).argmax())
            found = "the cell is empty"
            if column.cells[row]:
                found = f"{column.cells[row][:40]!r} is not a number that was measured"
            raise self._error(f"{found}; give a number, or delete the row", self.lines[row], column.label)
        return column.values.copy()

    def rows(self, kept: Sequence[int]) -> "DataTable":
        """The table of only these rows, which are counted from 0."""
        columns = tuple(column.rows(kept) for column in self.columns)
        return replace(self, lines=tuple(self.lines[row] for row in kept), columns=columns)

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
        """The columns that a name may mean, by the strictest reading that finds any."""
        name = plain_header(name)
        named = [column for column in self.columns if column.name]
        if found := [column for column in named if column.name == name]:
            return found
        if found := [column for column in named if column.header == name]:
            return found
        if found := [column for column in named if (column.name, column.unit) == heading(name)]:
            return found
        for column in named:
            stem, unit = unit_in_name(column.name)
            if stem == name:
                found.append(replace(column, name=stem, unit=column.unit or unit))
        return found

    def _error(self, message: str, line: int | None = None, column: str | None = None) -> InputError:
        return InputError(Fault(message, self.file, line or self.header_line, column), self.warnings)
