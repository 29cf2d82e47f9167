"""A table as a study reads it: in base units, with warnings of what is left out or doubtful."""

import re

import numpy as np
from numpy.typing import NDArray

from solvers.core import Array
from studyrunner._faults import Doubt, Fault, InputError
from studyrunner._words import counted, listed
from studyrunner.reading._rules import CURRENT_RULES, Rules
from studyrunner.reading.tables import REMARKS, Column, DataTable, column_unit, unit_in_name
from studyrunner.spec.quantities import Quantity, base_unit, kind_of, parse_unit, tidy

_MARKER = re.compile(r"-?(?:9{3,}(?:\.9+|\.25)?|8{4,}|32767|32768)|-99(?:\.9+)?|-?1e\+[1-9][0-9]+")
_FAR = 6  # robust standard deviations


class TableFile:
    """A table's columns in base units. `table` has their text, and the line of each row."""

    def __init__(self, table: DataTable, rules: Rules = CURRENT_RULES) -> None:
        self.table = table
        self.file = table.file
        self.rules = rules

    def fault(self, message: str, column: str | None = None, row: int | None = None) -> Fault:
        """A fault in a row, counted from 0, or else in the header."""
        return self.table.fault(message, column, row)

    def rows(self, kept: list[int]) -> "TableFile":
        """The same file with only these rows, which are counted from 0."""
        return TableFile(self.table.rows(kept), self.rules)

    def column(self, name: str | int, *, blanks: bool = False) -> tuple[Array, Quantity]:
        """The values, and one of the column's units as a quantity. Raises InputError.

        With `blanks`, a cell that is empty or skipped is NaN. Without a unit the dimension is "unknown".
        """
        values = self.table.numbers(name, blanks=blanks)
        column = self.table.column(name)
        found = None
        if column.unit and (column.name or self.rules.edition >= 2) and not self._is_qualified(column):
            try:
                found = column_unit(column.unit)
            except ValueError as error:
                line = column.unit_line or self.table.header_line
                raise InputError(Fault(str(error), self.file, line, column.label)) from None
        if found is None:
            return values, Quantity(1.0, "unknown")
        unit, typed = found
        if unit.factor != 1:
            values = np.array([tidy(value * unit.factor) for value in values.tolist()])
        return values, Quantity(unit.factor, unit.dimension, typed)

    def check_unit(self, found: Quantity, unit: str, label: str, advice: str = "correct the header") -> None:
        """Raise InputError unless a column whose unit was `found` may stand where `unit` is needed."""
        needed = parse_unit(unit).dimension
        if isinstance(found.dimension, tuple) and found.dimension != needed:
            kinds = f"{kind_of(found.dimension)}, but this must be {kind_of(needed)}"
            raise InputError(self.fault(f"'{found.typed_unit}' is {kinds}; {advice}", label))

    def doubts(self, name: str | int, *, of_tests: bool = False) -> list[Doubt]:
        """The warnings that a study gets for using a column. Tests of one soil should have no outliers."""
        column = self.table.column(name)
        return [*self._skipped(column), *self._unread_unit(column), *self._far_values(column, of_tests)]

    def hidden_rows(self) -> list[Doubt]:
        """A warning of the rows that are read although the spreadsheet does not show them."""
        rows = [row for row in range(len(self.table.lines)) if self.table.place(row) in self.table.hidden]
        if not rows:
            return []
        message = (
            f"{len(rows):,} of the {len(self.table.lines):,} rows are hidden or filtered out in the sheet, "
            "but are read like the others; show them if they belong, or else delete them "
            "(beside `data`, `where` chooses rows)"
        )
        return [self.fault(message, None, rows[0]).as_doubt("hidden_rows")]

    def _is_qualified(self, column: Column) -> bool:
        """Whether the brackets only tell twins apart, as in Su (UU) and Su (vane)."""
        if self.table.names.count(column.name) < 2 or not column.header.endswith(f"({column.unit})"):
            return False
        try:
            column_unit(column.unit or "")
        except ValueError:
            return True
        return False

    def _skipped(self, column: Column) -> list[Doubt]:
        doubts = []
        for code, text in REMARKS.items():
            rows = np.flatnonzero(column.remarks == code)
            if code == "unloading_steps" and rows.size == np.isfinite(column.values).sum():
                continue  # they were chosen, and are not mixed with others
            if rows.size:
                cells = listed(dict.fromkeys(repr(column.cells[row][:20]) for row in rows.tolist()), 4)
                message = text.format(count=f"{rows.size:,} of {len(column.cells):,}", cells=cells)
                doubts.append(self.fault(message, column.label, int(rows[0])).as_doubt(code))
        return doubts

    def _unread_unit(self, column: Column) -> list[Doubt]:
        """The unit is not taken from such a name, since a study may already multiply by it."""
        if self._is_qualified(column):
            message = (
                f"'{column.unit}' is no known unit, so the values of {column.header!r} are bare numbers, "
                "in m, kN or kPa; add a row of units under the header to be sure"
            )
            return [self.fault(message, column.label).as_doubt("unit_not_read")]
        if column.usual_unit and not column.unit:
            usual = parse_unit(column.usual_unit)
            message = (
                f"the file gives no unit, so the values are read in {base_unit(usual.dimension)}. If they "
                f"are in the usual {column.usual_unit}, they are {usual.factor:.4g} times that; "
                "add the unit to the file"
            )
            return [self.fault(message, column.label).as_doubt("unit_not_read")] if usual.factor != 1 else []
        stem, typed = unit_in_name(column.name)
        found = column_unit(typed) if typed and not column.unit else None
        if found is None or found[0].factor == 1:
            return []
        unit = found[0]
        message = (
            f"the header {column.header!r} seems to give a unit, but its values are read as bare numbers: "
            f"1 is 1 {base_unit(unit.dimension) or '(a fraction)'}, where 1 {typed} would be "
            f"{unit.factor:.4g}; head the column '{stem} [{typed}]', and call it {stem}"
        )
        return [self.fault(message, column.label).as_doubt("unit_not_read")]

    def _far_values(self, column: Column, of_tests: bool) -> list[Doubt]:
        rows = np.flatnonzero(np.isfinite(column.values))
        values = column.values[rows]
        far = _void_markers(values)
        what = "like a marker for a missing value"
        if of_tests and not far.any():
            far = outliers(values)
            what = "like an outlier or a slip of the pen"
        if not far.any():
            return []
        rest = values[~far]
        places = [self.table.place(row) for row in rows[far]]
        lines = listed(f"{line} of {file}" if self.table.files else str(line) for file, line in places)
        with np.errstate(all="ignore"):
            message = (
                f"{values[far][0]:g} looks {what}, as the others lie from {rest.min():g} to {rest.max():g}. "
                f"With {counted(int(far.sum()), 'such value')} (line {lines}) the mean is "
                f"{values.mean():.4g}, and without {rest.mean():.4g}; empty the cell if it is wrong"
            )
        return [self.fault(message, column.label, rows[far][0]).as_doubt("outlier")]


def _void_markers(values: Array) -> NDArray[np.bool_]:
    """Numbers such as −999 and 9999, where they lie well outside the range of the others."""
    markers = [value for value in np.unique(values).tolist() if _MARKER.fullmatch(f"{value:.12g}")]
    marked = np.isin(values, markers)
    if marked.all() or not marked.any():
        return np.zeros(len(values), dtype=bool)
    low, high = float(values[~marked].min()), float(values[~marked].max())
    margin = (high - low) / 2
    outside = (values < low - margin) | (values > high + margin) | ((values < 0) & (low >= 0))
    return np.asarray(marked & outside)


def outliers(values: Array) -> NDArray[np.bool_]:
    """Values far from the median that a wide gap also parts from the rest. A long tail has no such gap."""
    if len(values) < 4:
        return np.zeros(len(values), dtype=bool)
    is_positive = values.min() > 0
    with np.errstate(all="ignore"):
        scaled = np.log(values) if is_positive else values
        distance = np.abs(scaled - np.median(scaled))
        bulk = scaled[distance <= _FAR * 1.4826 * np.median(distance)]
        if len(bulk) == 0:
            return np.zeros(len(values), dtype=bool)
        gap = np.log(3) if is_positive else 2 * (bulk.max() - bulk.min())
        far = (scaled < bulk.min() - gap) | (scaled > bulk.max() + gap)
        positive = values[values > 0]
        if len(positive) > max(0.75 * len(values), 8) and positive.min() > 2 * positive.std():
            far |= values <= 0  # the others keep well clear of 0
    return np.asarray(far)
