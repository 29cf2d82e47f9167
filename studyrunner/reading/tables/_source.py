"""What the table's readers share: their limits, and how a cell is told to be a number, a name or a unit."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

from studyrunner._faults import Doubt, Fault, InputError
from studyrunner.reading._rules import Rules
from studyrunner.spec.quantities import Unit, parse_unit

MAX_BYTES = 100_000_000  # of a file, and of a workbook once unpacked
MAX_ROWS = 1_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 20_000_000
HEAD_ROWS = 200  # the header is looked for, and the separator judged, in so many rows
GET_WHOLE = "get the whole file again"
_SIGNS = str.maketrans("−–\u00a0\u202f\u2009’", "--   '", "\u200b\u200e\u200f\ufeff")
NUMERAL = {
    mark: rf"[+-]?(?:(?:[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+|[0-9]+)(?:[{mark}][0-9]+)?"
    rf"|[{mark}][0-9]+|[0-9]+\.(?![0-9]))(?:[eE][+-]?[0-9]+)?"
    for mark, group in (".,", ",.")
}
ANY_NUMBER = re.compile(rf"(?:{NUMERAL['.']}|{NUMERAL[',']}) ?%?")
ATOM = (
    r"(?:[kMG]?(?:Pa|N)|[kmg]pa|[kcdmµμ]?m|k?g|Mg|t|s|min|h|d|days?|a|yr|years?|ft|in|[pkt][sc][fi]|lbf?"
    r"|kips?|bar|deg(?:rees?)?|rad|°|%|‰)(?:\^?-?[123]|[²³])?"
)
UNIT = rf"(?:1/)?{ATOM}(?:[/·* ]?{ATOM}){{0,3}}"
_HEADING = re.compile(rf"(.*?\S) ?(?:\[(.*)\]|\(([^()]*(?:\([^()]*\))?)\)|(?:,| /) ({UNIT}))")
COMMENT = re.compile(r"[ \t]*#(?!N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|#{3,}(?:[,;\t]|$))")

_COUNT = re.compile(
    r"(?:blows?|bl\.?)(?: ?(?:/|per) ?[0-9.,]* ?(?:[mc]?m|ft|foot))?|bpf|no\.?|nr\.?|count", re.I
)
_DATUM = re.compile(r"(m|ft) ?(?:b\.?g\.?[ls]\.?|a?\.?o\.?d\.?|a\.?s\.?l\.?|nap|ahd|-mv|below .*)", re.I)
_SUFFIX = re.compile(r"(?: in |[ _/])+")
# As the end of a name these are subscripts more often than units: c_h, e_min, E_d, q_t.
_SUBSCRIPTS = {"a", "d", "g", "h", "s", "t", "N", "in", "min", "sec", "ms", "bar", "rad", "lb", "tf", "foot"}
_BY_LOWER_CASE = {unit.lower(): unit for unit in ("kPa", "MPa", "GPa", "kN", "MN")}


class Row(NamedTuple):
    line: int
    cells: list[str]


class Title(NamedTuple):
    """What the header says of one column. The fault matters only to a study that reads the column."""

    position: int
    header: str = ""
    name: str = ""
    unit: str | None = None
    fault: Fault | None = None


@dataclass
class Source:
    """The file that is being read, and what has been found in it."""

    file: str
    expected: set[str]
    rules: Rules
    separator: str | None = None  # None in a workbook
    warnings: list[Doubt] = field(default_factory=list)
    hidden: frozenset[int] = frozenset()  # the lines that a spreadsheet does not show

    def refuse(self, message: str, line: int | None = None) -> NoReturn:
        """Give up on a table that cannot be read."""
        raise InputError(Fault(message, self.file, line), self.warnings) from None

    def reject(self, message: str, line: int | None = None) -> None:
        """Refuse a table that can be read but should not be used, unless a saved study ran with it."""
        if not self.rules.is_saved:
            self.refuse(message, line)

    def warn(self, message: str, line: int | None = None, column: str | None = None, *, code: str) -> None:
        self.warnings.append(Doubt(message, self.file, line, column, code=code))

    def matches(self, cells: Sequence[str]) -> int:
        """How many of the expected names a row holds."""
        names = {heading(cell)[0] for cell in cells}
        if self.rules.edition >= 2 and self.expected and not has_number(cells):
            names |= {plain_header(cell) for cell in cells} | {unit_in_name(name)[0] for name in names}
        return len(self.expected & {name.casefold() for name in names})

    def limit(self, rows: int, columns: int, cells: int) -> None:
        sizes = (rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns"), (cells, MAX_CELLS, "cells")
        for size, most, what in sizes:
            if size > most:
                self.refuse(f"the table has more than the limit of {most:,} {what}; keep only what is needed")


def plain_signs(text: str) -> str:
    """The text with plain minus signs, spaces and apostrophes, and without invisible characters."""
    return text if text.isascii() else text.translate(_SIGNS)


def plain_header(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFC", cell[:200]).split())


def heading(cell: str) -> tuple[str, str | None]:
    """A column's name and unit."""
    cell = plain_header(cell)
    if parts := _HEADING.fullmatch(cell):
        return parts[1].rstrip(","), (parts[2] or parts[3] or parts[4] or "").strip() or None
    return cell, None


def extent(cells: Sequence[str]) -> int:
    return next((index for index in range(len(cells), 0, -1) if cells[index - 1]), 0)


def has_number(cells: Sequence[str]) -> bool:
    return any(map(ANY_NUMBER.fullmatch, cells))


def count_filled(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def column_unit(text: str) -> tuple[Unit, str] | None:
    """A column's unit and its plain spelling, or None for a count such as blows. Raises ValueError."""
    if _COUNT.fullmatch(text):
        return None
    if datum := _DATUM.fullmatch(text):
        text = datum[1].lower()
    return parse_unit(text), text


def is_unit(text: str) -> bool:
    """Whether a text is a unit or a count, in any letter case."""
    try:
        column_unit(with_usual_case(text))
    except ValueError:
        return False
    return bool(re.search(r"[^\W\d]|[%‰°]", text))


def with_usual_case(unit: str) -> str:
    """A unit with its kPa, MPa, kN and MN spelt so. No soil test is in millipascals."""
    return re.sub(r"[A-Za-z]+", lambda word: _BY_LOWER_CASE.get(word[0].lower(), word[0]), unit)


def unit_in_name(name: str) -> tuple[str, str | None]:
    """A name such as E/MPa, E_MPa or E in MPa as its stem and unit. Any other is its own stem."""
    for joint in list(_SUFFIX.finditer(name, 1))[-4:]:
        unit = with_usual_case(name[joint.end() :].replace("_per_", "/").replace("_", "/"))
        if not _SUBSCRIPTS.issuperset(unit.split("/")) and is_unit(unit):
            return name[: joint.start()], unit
    return name, None
