"""The one reader of tables: CSV, TSV and xlsx as people and spreadsheets save them, and site files."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from itertools import islice, zip_longest

import numpy as np

from studyrunner.reading._rules import CURRENT_RULES, Rules
from studyrunner.reading.tables._checks import check_titles, check_widths
from studyrunner.reading.tables._columns import NO_NUMBER, PROOF, read_column
from studyrunner.reading.tables._csv import csv_rows
from studyrunner.reading.tables._data_table import DataTable
from studyrunner.reading.tables._header import find_header, is_units_row, with_units
from studyrunner.reading.tables._site_files import site_format, site_table
from studyrunner.reading.tables._source import (
    MAX_BYTES,
    Row,
    Source,
    Title,
    count_filled,
    extent,
    heading,
    plain_header,
)
from studyrunner.reading.tables._summaries import check_last_row, without_summaries
from studyrunner.reading.tables._text import decode
from studyrunner.reading.tables._xlsx import workbook_rows


def read_table(
    data: bytes,
    file: str,
    expected: Collection[str] = (),
    rules: Rules = CURRENT_RULES,
    sheet: str | None = None,
) -> DataTable:
    """Read a table, or raise InputError.

    The column names in `expected` help to find its header, and the sheet or AGS4 group if `sheet` is None.
    """
    source = Source(file, {unicodedata.normalize("NFC", name).casefold() for name in expected}, rules)
    if len(data) > MAX_BYTES:
        source.refuse(f"the file is larger than the limit of {MAX_BYTES // 10**6} MB; use fewer rows")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        source.refuse("this is an old .xls workbook, or one with a password; save it as plain xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        return _table(source, workbook_rows(source, data, sheet))
    text, source.warnings = decode(data, file)
    if site_format(text):
        return site_table(source, text, sheet)
    if sheet is not None:
        source.refuse(f"this file is one table, and has no sheet {sheet!r}; remove `sheet`")
    return _table(source, csv_rows(source, text))


def _table(source: Source, rows: list[Row]) -> DataTable:
    above, header, titles, body = _parts(source, rows)
    if not body:
        source.refuse("the table has no rows of numbers", header.line if header else None)
    width = len(titles) or max(extent(row.cells) for row in body)
    source.limit(len(body), width, len(body) * width)
    body = without_summaries(source, body, width)
    check_titles(source, above, header, body[0])
    check_widths(source, body, width)

    lines = tuple(row.line for row in body)
    cells = list(islice(zip_longest(*(row.cells for row in body), fillvalue=""), width))
    cells += [("",) * len(body)] * (width - len(cells))
    titles = titles or [Title(index + 1) for index in range(width)]
    kept = _kept_columns(source, header, titles, cells)
    texts = [re.sub(r" ?%$", "", "\n".join(cells[index]), flags=re.M) for index in kept]
    proofs = [{m for m in ".," if m in text and PROOF[m].search(text)} for text in texts]
    columns = tuple(
        read_column(
            source, titles[index], cells[index], lines, proof or set().union(*proofs), alone=width == 1
        )
        for index, proof in zip(kept, proofs, strict=True)
    )
    check_last_row(source, body, columns)
    if not header and width == 1 and re.search(r"[0-9] [0-9]", texts[0]):
        source.reject(
            "spaces may part columns or thousands; add a header, and commas between columns", lines[0]
        )
    if not header and any(c.remarks[0] == NO_NUMBER and np.isfinite(c.values[-1]) for c in columns):
        source.reject(
            "this row is neither all names nor all numbers; begin each name with a letter", lines[0]
        )
    header_line = header.line if header else lines[0]
    return DataTable(source.file, header_line, lines, source.warnings, columns, source.hidden)


def _parts(source: Source, rows: list[Row]) -> tuple[list[Row], Row | None, list[Title], list[Row]]:
    """The rows above the header, the header, its names and units, and the rows of data."""
    at = find_header(source, rows)
    above: list[Row] = []
    header = None
    body = rows
    if at is not None:
        above = rows[:at]
        header = rows[at]
        body = rows[at + 1 :]
    if (
        header
        and body
        and count_filled(header.cells) == 1 < count_filled(body[0].cells)
        and not source.expected
    ):
        source.warn(
            f"{max(header.cells)!r} is taken as a title, of a table with no header",
            header.line,
            code="title_row",
        )
        header = None
    cells = header.cells[: extent(header.cells)] if header else []
    titles = [Title(index + 1, plain_header(cell), *heading(cell)) for index, cell in enumerate(cells)]
    if header and body and is_units_row(source, body[0].cells):
        titles, body = with_units(source, titles, body[0]), body[1:]
    while len(body) > 1 and count_filled(body[-1].cells) == 1 < count_filled(body[0].cells):
        if not re.match(r"\*|[^\W\d]+:? \S", note := body[-1].cells[0]) or source.separator == " ":
            break
        source.warn(
            f"{note[:40]!r} is taken as a note under the table, and left out",
            body.pop().line,
            code="note_row",
        )
    return above, header, titles, body


def _kept_columns(
    source: Source, header: Row | None, titles: list[Title], cells: Sequence[Sequence[str]]
) -> list[int]:
    """The positions of the named columns or, without a header, of all from the first that is filled."""
    width = len(cells)
    if header:
        kept = [index for index, title in enumerate(titles) if title.name]
        for index in range(min(kept, default=0), width):
            if index not in kept and any(cells[index]):
                source.warn(
                    f"column {index + 1} has no name, and is left out", header.line, code="unnamed_column"
                )
    else:
        kept = list(range(next(index for index in range(width) if any(cells[index])), width))
    return kept
