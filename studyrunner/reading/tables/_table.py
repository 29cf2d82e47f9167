"""The one reader of tables: CSV, TSV and xlsx as people and spreadsheets save them, and site files."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import islice, zip_longest

import numpy as np

from studyrunner._faults import InputError
from studyrunner.reading._rules import CURRENT_RULES, Rules
from studyrunner.reading.tables._ags import chosen_group, group_table
from studyrunner.reading.tables._columns import NO_NUMBER, PROOF, DataTable, read_column
from studyrunner.reading.tables._cpt import bro_table, gef_table
from studyrunner.reading.tables._groups import Group, read_groups
from studyrunner.reading.tables._layout import (
    check_last_row,
    check_titles,
    check_widths,
    find_header,
    is_units_row,
    with_units,
    without_summaries,
)
from studyrunner.reading.tables._rows import csv_rows, workbook_rows
from studyrunner.reading.tables._soundings import leave_out_end_zeros
from studyrunner.reading.tables._source import (
    MAX_BYTES,
    Row,
    Source,
    Title,
    count_filled,
    decode,
    extent,
    heading,
    plain_header,
    with_usual_case,
)

# Files are told apart by how they begin, whatever their names.
_XLSX = b"PK\x03\x04"
_XLS = b"\xd0\xcf\x11\xe0"
_BEGINNINGS = {
    "AGS4": re.compile(r'\s*"?GROUP"? *, *(?:"?\w+"?[\s,]*"?HEADING"? *,|"\w*"?\s*(?:"\w*"?)?\s*$)'),
    "AGS3": re.compile(r'\s*"?\*\*\??[A-Z0-9]{3,4}"?[ \t,"]*\n\s*"?\*'),
    "GEF": re.compile(r"\s*# ?GEFID", re.I),
    "BRO XML": re.compile(r"\s*<(?:\?xml|!DOCTYPE|!--|[\w:]+\s+xmlns)"),
}


def read_table(
    data: bytes,
    file: str,
    expected: Collection[str] = (),
    rules: Rules = CURRENT_RULES,
    sheet: str | None = None,
    strata: Group | None = None,
) -> DataTable:
    """Read a table, or raise InputError.

    The column names in `expected` help to find its header, and the sheet or AGS group if `sheet` is None.
    `strata` are another file's, for an AGS file that has none.
    """
    source = Source(file, {unicodedata.normalize("NFC", name).casefold() for name in expected}, rules)
    return replace(_any_table(source, data, sheet, strata), any_case=rules.edition >= 3)


def strata_of(data: bytes, file: str, rules: Rules) -> Group | None:
    """An AGS file's group GEOL, if it has one. Raises InputError if the file is damaged."""
    if len(data) > MAX_BYTES or data.startswith((_XLSX, _XLS)):
        return None
    text, _ = decode(data, file)
    kind = _site_format(text)
    if kind not in ("AGS3", "AGS4"):
        return None
    geol = read_groups(Source(file, set(), rules), text, kind).get("GEOL")
    return geol if geol and (geol.rows or geol.fault) else None


def _any_table(source: Source, data: bytes, sheet: str | None, strata: Group | None) -> DataTable:
    if len(data) > MAX_BYTES:
        source.refuse(f"the file is larger than the limit of {MAX_BYTES // 10**6} MB; use fewer rows")
    if data.startswith(_XLS):
        source.refuse("this is an old .xls workbook, or one with a password; save it as plain xlsx or CSV")
    if data.startswith(_XLSX):
        return _table(source, workbook_rows(source, data, sheet))
    text, source.warnings = decode(data, source.file)
    if _site_format(text):
        return _site_table(source, text, sheet, strata)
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
    for index, title in enumerate(titles):
        if title.unit and title.unit.isupper() and source.rules.edition >= 3:  # as in QC [MPA]
            titles[index] = title._replace(unit=with_usual_case(title.unit))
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
    hidden = frozenset((source.file, line) for line in source.hidden)
    table = DataTable(source.file, header_line, lines, source.warnings, columns, hidden)
    if source.rules.edition >= 3:
        leave_out_end_zeros(table)
    return table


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


def _site_format(text: str) -> str | None:
    """Which site format a text has: AGS4, AGS3, GEF or BRO XML. None for any other."""
    return next((name for name, beginning in _BEGINNINGS.items() if beginning.match(text[:2000])), None)


def _site_table(source: Source, text: str, sheet: str | None, strata: Group | None = None) -> DataTable:
    """The table in a site file: a CPT's only one, or the AGS group that is asked for."""
    kind = _site_format(text)
    if kind in ("AGS3", "AGS4"):
        groups = read_groups(source, text, kind)
        return group_table(source, groups, chosen_group(source, groups, sheet, kind), strata)
    if sheet is not None:
        source.refuse(f"this {kind} file is one table, and has no sheet {sheet!r}; remove `sheet`")
    source.warnings.clear()  # a guessed letter can only be in a CPT's remarks
    if kind == "GEF":
        return gef_table(source, text)
    return bro_table(source, text)


def site_tables(data: bytes, file: str) -> tuple[str, dict[str, DataTable | InputError]]:
    """A site file's format, and its tables: an AGS file's groups by name, or a CPT as "CPT".

    A damaged group is given as its error. Raises InputError if the whole file cannot be read.
    """
    source = Source(file, set(), CURRENT_RULES)
    kind = None
    if not data.startswith((_XLSX, _XLS)):
        text, source.warnings = decode(data, file)
        kind = _site_format(text)
    if kind is None:
        source.refuse("this is no AGS, GEF or BRO XML file; a study reads other tables through `data`", 1)
    if kind not in ("AGS3", "AGS4"):
        return kind, {"CPT": _site_table(source, text, None)}
    groups = read_groups(source, text, kind)
    tables: dict[str, DataTable | InputError] = {}
    for name, group in groups.items():
        try:
            if group.rows or group.fault:
                tables[name] = group_table(source, groups, group)
        except InputError as error:
            tables[name] = error
    return kind, tables
