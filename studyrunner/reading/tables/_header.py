"""Finding a table's header, and the row of units that may lie under it."""

import re
from collections.abc import Sequence

from studyrunner._faults import Fault
from studyrunner.reading.tables._header_units import is_unit
from studyrunner.reading.tables._source import ATOM, HEAD_ROWS, Row, Source, Title, count_filled, has_number

_UNIT_CELL = re.compile(rf"\[.*\]|\(.*\)|-+|—|(?i:units?:?)|(?:1/)?{ATOM}(?:[/·*]{ATOM}){{0,3}}|kNm")
_NO_NAME = re.compile(r"[<>~≈=+-]? ?[.,]?[0-9].*|=.*|#[A-Z/0]+[!?]?|(?i:n/a|n\.a\.|na|nan|null|-?inf)|[-?]+")


def find_header(source: Source, rows: list[Row]) -> int | None:
    """The index of the header: the row with the most expected names, else the widest above numbers."""
    head = rows[:HEAD_ROWS]
    best, found = (0, 0), None
    fresh = True  # no row of numbers lies between the row found and this one
    for index, (_, cells) in enumerate(head):
        filled = list(filter(None, cells))
        matches = source.matches(cells)
        nameless = sum(map(bool, map(_NO_NAME.fullmatch, filled))) > (len(filled) - 1 if matches else 0)
        # An expected name may be a unit too: m, t, s.
        under = found == index - 1 and (matches <= best[0] or 1 < len(filled) <= best[1])
        has_units = index and is_units(cells) and (under or not matches)
        if nameless or has_units or (under and not matches and is_units_row(source, cells)):
            fresh = fresh and not has_number(cells)
            continue
        rank = (matches, len(filled))
        if rank > best or (rank == best and fresh):
            best, found, fresh = rank, index, True
    return found


def with_units(source: Source, titles: list[Title], row: Row) -> list[Title]:
    """The titles with the units from the row under the header."""
    if not "".join(row.cells).strip("-—"):
        source.warn(
            "the dashes are taken as a row of units, not as missing values", row.line, code="dashes_as_units"
        )
    merged = []
    for title, cell in zip(titles, row.cells + [""] * len(titles), strict=False):
        below = cell[1:-1].strip() if cell.startswith(("[", "(")) else cell
        unit, fault = title.unit or below or None, None
        if title.unit and not is_unit(title.unit) and is_unit(below):  # as in Su (vane), over kPa
            unit = below
        elif title.unit and below and title.unit != below and not source.rules.is_saved:
            message = f"{title.name!r} has two units, {title.unit!r} and {below!r}; keep one"
            fault = Fault(message, source.file, row.line)
        merged.append(title._replace(unit=unit, fault=fault))
    return merged


def is_units_row(source: Source, cells: Sequence[str]) -> bool:
    """Whether the row under a header gives its units. Some of them may be words that we do not know."""
    if is_units(cells):
        return True
    if source.rules.edition < 2 or has_number(cells):
        return False
    known = [cell for cell in cells if is_unit(cell.strip("[]()"))]
    return any(len(cell) > 1 for cell in known) or 2 * len(known) >= count_filled(cells)


def is_units(cells: Sequence[str]) -> bool:
    return all(map(_UNIT_CELL.fullmatch, filter(None, cells)))
