"""The rows of a table that is saved as text, whose separator and comments must be found first."""

import csv
import re
from collections.abc import Iterator
from itertools import islice

from studyrunner.reading.tables._layout import hashed_rows
from studyrunner.reading.tables._source import (
    ANY_NUMBER,
    COMMENT,
    HEAD_ROWS,
    UNIT,
    Row,
    Source,
    has_number,
    heading,
    plain_signs,
)

# Excel lets the first line name the separator, as in sep=;
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*', re.I)
# Of separators that suit a file equally well, the earlier one is taken.
_SEPARATORS = ";\t,|"
_ANY_SEPARATOR = re.compile(rf" *[{_SEPARATORS}] *")
_OPEN_BRACKET = re.compile(r"[(\[][^)\]]*$")

_Comments = dict[int, str]  # Each comment's text, by its line.


def csv_rows(source: Source, text: str) -> list[Row]:
    """Return the rows that are neither empty nor comments, and enter their separator in `source`."""
    source.limit(text.count("\n") - HEAD_ROWS, 0, max(map(text.count, ",;\t")))
    lines = plain_signs(text).split("\n")
    # What is no row is blanked and not removed, so that the others keep their line numbers.
    if declared := _DECLARED.fullmatch(lines[0]):
        lines[0] = ""
    comments = _find_comments(source, lines)
    for number in comments:
        lines[number - 1] = ""
    separator = declared[1] if declared else _find_separator(source, lines, comments)
    source.separator = separator
    try:
        rows = list(_split(lines, separator))
    except (csv.Error, ValueError):
        source.refuse("a cell runs on without end; look for a quotation mark that is never closed")
    if not rows:
        return []
    if '"' in text:
        _check_quotes(source, rows, separator)
    return _with_comments(source, rows, comments, separator)


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    start = 1
    for record in reader:
        cells = [cell.strip(" \t") for cell in record]
        if any(cells):
            yield Row(start, cells)
        start = reader.line_num + 1


def _check_quotes(source: Source, rows: list[Row], separator: str) -> None:
    """A quoted cell may hold several lines, but not what looks like a whole row of numbers."""
    for line, cells in rows:
        for cell in cells:
            is_whole_row = "\n" in cell and cell.count(separator) >= len(cells) - 1
            if is_whole_row and has_number(cell.replace("\n", separator).split(separator)):
                source.reject('a quotation mark (") swallows the next row; close it or remove it', line)


def _find_comments(source: Source, lines: list[str]) -> _Comments:
    """Return the lines that begin with #, but for those in which it begins a sample's name."""
    comments = {number: line for number, line in enumerate(lines, 1) if COMMENT.match(line)}
    if comments:
        rows = (Row(number, _ANY_SEPARATOR.split(line.strip())) for number, line in enumerate(lines, 1))
        for number in hashed_rows(source, [row for row in rows if any(row.cells)]):
            del comments[number]
    return comments


def _with_comments(source: Source, rows: list[Row], comments: _Comments, separator: str) -> list[Row]:
    """Take back a header that begins with #, and warn of rows of numbers that do."""
    first = next((row for row in rows[:HEAD_ROWS] if has_number(row.cells)), rows[0])
    has_header = rows[0] is not first and len(rows[0].cells) == len(first.cells)
    header = None
    skipped = []
    for line, text in comments.items():
        cells = [cell.strip('" ') for cell in text.strip(" ")[1:].split(separator)]
        if len(cells) != len(first.cells):
            continue
        if has_number(cells):
            skipped.append(line)
        elif line < first.line and not has_header:
            # A sentence may have as many commas as a row has, but its parts are not single words.
            are_names = len(cells) > 1 and not any(" " in heading(cell)[0] for cell in cells)
            if are_names or source.matches(cells):
                header = Row(line, cells)
    if skipped:
        message = f"{len(skipped)} row(s) begin with # and are left out as comments"
        source.warn(message, skipped[0], code="comment_rows")
    return sorted([header, *rows]) if header else rows


def _find_separator(source: Source, lines: list[str], comments: _Comments) -> str:
    """Return the separator that leaves the most text as numbers, or else splits the most rows."""
    head = [line[:20_000] if line.strip() else "" for line in lines[: 10 * HEAD_ROWS]]
    try:
        split = {mark: list(islice(_split(head, mark), HEAD_ROWS)) for mark in _SEPARATORS}
    except csv.Error:
        return ","
    best = max(split, key=lambda mark: _score(split[mark]))
    numeric = [row for row in split[best] if has_number(row.cells)]
    if not numeric or any(len(row.cells) > 1 for row in numeric):
        return best
    # Each line is one number, but "1,5" may also be two. Only the header can tell.
    start = numeric[0].line
    above = [row.cells for row in split[","] if row.line < start]
    above = above or [text.strip("# ").split(",") for line, text in comments.items() if line < start]
    names = max(reversed(above), key=source.matches, default=[])
    # One column counts as split by semicolons, which leaves its decimal commas alone.
    return "," if _has_several_columns(source, head, names, numeric) else ";"


def _score(rows: list[Row]) -> tuple[int, int]:
    in_numbers = sum(len(cell) for row in rows for cell in row.cells if ANY_NUMBER.fullmatch(cell))
    return in_numbers, sum(len(row.cells) > 1 for row in rows)


def _has_several_columns(source: Source, head: list[str], names: list[str], numeric: list[Row]) -> bool:
    """Judge by the header's `names`, split at commas, although each `numeric` row reads as one number."""
    pair = next((row for row in numeric if "," in row.cells[0] and '"' not in head[row.line - 1]), None)
    if pair is None:
        # The comma of a header such as "E, MPa" only parts a name from its unit.
        return len(names) > 1 and heading(", ".join(names))[1] is None
    # That of "E (MPa, drained)" lies within brackets.
    if len(names) == 1 or (names and _OPEN_BRACKET.search(names[0])):
        return False
    is_prose = any(", " in line and line.startswith(tuple(names[:1])) for line in head[: pair.line])
    may_be_one_name = not names or is_prose or re.fullmatch(UNIT, names[1])
    if may_be_one_name and not source.matches(names[1:]):
        source.refuse(
            f"{pair.cells[0]!r} may be one number with a decimal comma, or two columns; "
            "make the first line sep=; for one column, or sep=, for two",
            pair.line,
        )
    return True
