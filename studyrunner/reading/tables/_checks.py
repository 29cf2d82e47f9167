"""Signs that a table's rows are not all what they are taken for."""

import re
from itertools import pairwise

from studyrunner.reading.tables._source import ANY_NUMBER, COMMENT, Row, Source, count_filled, has_number
from studyrunner.reading.tables._summaries import is_summary


def check_titles(source: Source, above: list[Row], header: Row | None, first: Row) -> None:
    """What lies above the header is dropped, so it must not be data."""
    for line, cells in above:
        filled = list(filter(None, cells))
        if len(filled) >= count_filled(first.cells) and all(map(ANY_NUMBER.fullmatch, filled)):
            source.reject("there are numbers above the header; move them under it, or delete them", line)
        if header and len(filled) == count_filled(header.cells) > 1:
            source.warn(
                f"this row is taken as a title, as the header is on line {header.line}",
                line,
                code="title_row",
            )


def check_widths(source: Source, body: list[Row], width: int) -> None:
    """Refuse a row whose numbers may stand in the wrong columns. A remark may be added or left off."""
    shortest = min(len(row.cells) for row in body)
    needed = width
    if shortest < width:
        while needed and not has_number([row.cells[needed - 1] for row in body if len(row.cells) >= needed]):
            needed -= 1
    for line, cells in body:
        is_short = len(cells) < needed and source.separator is not None
        if is_short or (len(cells) > width and _is_pushed(source, cells, width, shortest)):
            remedy = "give every column a name, and every row a cell for each"
            if source.separator == "," and len(cells) > width:
                remedy += ". With decimal commas, put semicolons between the columns"
            source.reject(f"the row has {len(cells)} cell(s) but the table {width} column(s); {remedy}", line)


def _is_pushed(source: Source, cells: list[str], width: int, shortest: int) -> bool:
    """Whether a stray separator may have pushed a long row's cells along."""
    if source.separator is None:
        return False
    if has_number(cells[width : width + 1]):
        return True
    if source.separator != "," or (not cells[width] and any(cells[width:])):
        return False
    # A decimal comma does so even if only a remark or an empty cell falls off the row's end.
    is_split = any(re.fullmatch(r"[-+]?[0-9]+,[0-9]+%?", f"{a},{b}") for a, b in pairwise(cells))
    return is_split and (any(cells[width:]) or (len(cells) > shortest and has_number(cells[width - 1 :])))


def hashed_rows(source: Source, rows: list[Row]) -> set[int]:
    """The lines on which # begins a sample's name, as in #1. That is so only if all rows of data have it."""
    numeric = [row for row in rows if has_number(row.cells)]
    hashed = {row.line for row in numeric if re.fullmatch(r"# ?\w[\w./ -]*", row.cells[0])}
    if not hashed or source.rules.edition < 2:
        return set()
    plain = [row for row in rows if not COMMENT.match(row.cells[0])]
    header = max((row.line for row in plain if row.line < min(hashed)), default=0)
    if any(row.line >= header and has_number(row.cells) and not is_summary(row.cells) for row in plain):
        return set()
    return hashed
