"""A column's cells as numbers, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from studyrunner._faults import Fault
from studyrunner.reading.tables._source import NUMERAL, UNIT, Source, Title

_NUMBER = {mark: re.compile(numeral) for mark, numeral in NUMERAL.items()}
_TWO_WAYS = re.compile(r"^[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}$", re.M)
# A number that can be read with this decimal mark and not with the other.
PROOF = {
    mark: re.compile(rf"^(?=.*[.,])(?!{NUMERAL[other]}$){NUMERAL[mark]}$", re.M)
    for mark, other in (".,", ",.")
}


_MISSING = re.compile(r"[-—?*/]+|#N/A|n[./ ]?[adprt]\.?|nan|null|none|no data|not (?:tested|measured)", re.I)

# What may be remarked of a cell. A void is no fault, so it is only counted.
NO_NUMBER = "no_number"
VOID = "void"
# The remarks that are warned of, by the warning's code.
REMARKS = {
    "cells_skipped": "{count} cells hold no value ({cells}), and are skipped like empty ones; "
    "empty them to confirm that",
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
    remarks: NDArray[np.object_]  # for each cell NO_NUMBER, VOID, a key of REMARKS, or ""
    fault: Fault | None = None  # why the column as a whole cannot be read as numbers
    unit_line: int | None = None  # where that is not the header's

    @property
    def label(self) -> str:
        return self.name or f"column {self.position}"

    def rows(self, kept: Sequence[int]) -> "Column":
        index = np.array(kept, dtype=int)
        cells = [self.cells[row] for row in kept]
        return replace(self, cells=cells, values=self.values[index], remarks=self.remarks[index])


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


def why_no_number(cell: str) -> str:
    if cell.startswith("="):
        return "is a formula with no stored result; open the file in a spreadsheet, recalculate and save it"
    if cell.startswith("date "):
        return "is not a number; spreadsheets turn entries such as 1.5 into dates, so type it again"
    if re.fullmatch(rf"[-+0-9.,]+ ?{UNIT}", cell):
        return "is not a plain number; put the unit in the header, as in E [MPa]"
    return "is not a number; correct it, or delete the row"
