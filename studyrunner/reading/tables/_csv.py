"""The rows of a table that is saved as text."""

import csv
import re
from collections.abc import Iterator
from itertools import islice

from studyrunner.reading.tables._checks import hashed_rows
from studyrunner.reading.tables._source import (
    ANY_NUMBER,
    COMMENT,
    HEAD_ROWS,
    SIGNS,
    UNIT,
    Row,
    Source,
    has_number,
    heading,
)


def csv_rows(source: Source, text: str) -> list[Row]:
    source.limit(text.count("\n") - HEAD_ROWS, 0, max(map(text.count, ",;\t")))
    lines = (text if text.isascii() else text.translate(SIGNS)).split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t ]*', lines[0], re.I):
        lines[0] = ""
    comments = {number: line for number, line in enumerate(lines, 1) if COMMENT.match(line)}
    if comments:
        filled = (Row(number, re.split(r" *[,;\t|] *", line.strip())) for number, line in enumerate(lines, 1))
        for number in hashed_rows(source, [row for row in filled if any(row.cells)]):
            del comments[number]
    for number in comments:
        lines[number - 1] = ""
    source.separator = declared[1] if declared else _find_separator(source, lines, comments)
    try:
        rows = list(_split(lines, source.separator))
    except (csv.Error, ValueError):
        source.refuse("a cell runs on without end; look for a quotation mark that is never closed")
    for line, cells in rows if '"' in text else ():
        for cell in (cell for cell in cells if "\n" in cell):
            parts = cell.replace("\n", source.separator).split(source.separator)
            if cell.count(source.separator) >= len(cells) - 1 and has_number(parts):
                source.reject('a quotation mark (") swallows the next row; close it or remove it', line)
    return _with_comments(source, rows, comments, source.separator) if rows else rows


def _find_separator(source: Source, lines: list[str], comments: dict[int, str]) -> str:
    """The separator that leaves the most text as numbers. One column counts as split by semicolons."""
    head = list(islice((line[:20_000] if line.strip() else "" for line in lines), 10 * HEAD_ROWS))
    try:
        split = {mark: list(islice(_split(head, mark), HEAD_ROWS)) for mark in ";\t,|"}
    except csv.Error:
        return ","
    score = {
        mark: sum(len(cell) for row in rows for cell in row.cells if ANY_NUMBER.fullmatch(cell))
        for mark, rows in split.items()
    }
    best = max(score, key=lambda mark: (score[mark], sum(len(row.cells) > 1 for row in split[mark])))
    numeric = [row for row in split[best] if has_number(row.cells)]
    if not numeric or any(len(row.cells) > 1 for row in numeric):
        return best
    # Each line is one number, but "1,5" may also be two. Only the header can tell.
    pair = next((row for row in numeric if "," in row.cells[0] and '"' not in head[row.line - 1]), None)
    above = [row.cells for row in split[","] if row.line < numeric[0].line]
    above = above or [text.strip("# ").split(",") for at, text in comments.items() if at < numeric[0].line]
    names = max(reversed(above), key=source.matches, default=[])
    if pair is None:
        return "," if len(names) > 1 and heading(", ".join(names))[1] is None else ";"
    if len(names) == 1 or (names and re.search(r"[(\[][^)\]]*$", names[0])):
        return ";"
    spaced = any(", " in line and line.startswith(tuple(names[:1])) for line in head[: pair.line])
    if not names or (not source.matches(names[1:]) and (spaced or re.fullmatch(UNIT, names[1]))):
        source.refuse(
            f"{pair.cells[0]!r} may be one number with a decimal comma, or two columns; "
            "make the first line sep=; for one column, or sep=, for two",
            pair.line,
        )
    return ","


def _with_comments(source: Source, rows: list[Row], comments: dict[int, str], separator: str) -> list[Row]:
    """Take back a header that begins with #, and warn of rows that do."""
    first = next((row for row in rows[:HEAD_ROWS] if has_number(row.cells)), rows[0])
    headed = rows[0] is not first and len(rows[0].cells) == len(first.cells)
    header: list[Row] = []
    skipped = []
    for line, text in comments.items():
        cells = [cell.strip('" ') for cell in text.strip(" ")[1:].split(separator)]
        if len(cells) != len(first.cells):
            continue
        if has_number(cells):
            skipped.append(line)
        elif line < first.line and not headed:
            plain = len(cells) > 1 and not any(" " in heading(cell)[0] for cell in cells)
            if plain or source.matches(cells):
                header = [Row(line, cells)]
    if skipped:
        source.warn(
            f"{len(skipped)} row(s) begin with # and are left out as comments",
            skipped[0],
            code="comment_rows",
        )
    return sorted(header + rows) if header else rows


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    start = 1
    for record in reader:
        cells = [cell.strip(" \t") for cell in record]
        if any(cells):
            yield Row(start, cells)
        start = reader.line_num + 1
