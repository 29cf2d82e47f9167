"""The rows of a table in a workbook."""

import io
import re
import warnings as python_warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from studyrunner._faults import InputError
from studyrunner._words import suggestion
from studyrunner.reading.tables._layout import hashed_rows
from studyrunner.reading.tables._source import (
    COMMENT,
    HEAD_ROWS,
    MAX_BYTES,
    Row,
    Source,
    extent,
    has_number,
    plain_signs,
)


class _Sheet(NamedTuple):
    rows: list[Row]
    hidden: frozenset[int]
    comments: list[int]  # the lines of those that hold numbers


def workbook_rows(source: Source, data: bytes, wanted: str | None) -> list[Row]:
    """The rows of the sheet that is `wanted`, or else of the one that has the expected columns."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, python_warnings.catch_warnings():
            python_warnings.simplefilter("ignore")  # openpyxl speaks of styles that it cannot keep
            if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
                source.refuse(f"the workbook unpacks to over {MAX_BYTES // 10**6} MB; save the table as CSV")
            sheets = dict(_sheets(source, data, archive, wanted))
    except InputError:
        raise
    except Exception:  # a damaged workbook raises whatever its zip or XML parser meets
        source.refuse("this is not an xlsx workbook, or it is damaged; save it again as xlsx or CSV")
    rank = {
        title: max(source.matches(row.cells) for row in sheet.rows[:HEAD_ROWS])
        for title, sheet in sheets.items()
        if any(has_number(row.cells) for row in sheet.rows[:HEAD_ROWS])
    }
    best = [title for title in rank if rank[title] == max(rank.values())]
    if len(best) > 1:
        source.reject(
            f"the sheets {', '.join(map(repr, best))} each hold a table; "
            "save one on its own, or name it with `sheet` beside `data`"
        )
    if len(rank) > 1:
        source.warn(
            f"only the sheet {best[0]!r} is read, as it has the columns that are needed", code="other_sheets"
        )
    if not sheets:
        return []
    chosen = sheets[best[0]] if best else max(sheets.values(), key=lambda sheet: len(sheet.rows))
    source.hidden = chosen.hidden
    for line in chosen.comments:
        source.warn("the row begins with # and is left out as a comment", line, code="comment_rows")
    return chosen.rows


def _sheets(
    source: Source, data: bytes, archive: zipfile.ZipFile, wanted: str | None
) -> Iterator[tuple[str, _Sheet]]:
    from openpyxl import load_workbook

    def holds(pattern: bytes) -> bool:
        return any(re.search(pattern, archive.read(n)) for n in archive.namelist() if n.endswith(".xml"))

    # Programs that write formulas without working them out store no value, or 0 and this flag.
    uncalculated = (None, 0) if holds(rb'fullCalcOnLoad="(?:1|true)"') else (None,)
    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    formulas = load_workbook(io.BytesIO(data), read_only=True) if holds(rb"<(?:\w+:)?f[ >/]") else None
    size = 0
    for sheet in _candidates(source, book.worksheets, wanted):
        views = [sheet, formulas[sheet.title]] if formulas else [sheet]
        for view in views:
            view.reset_dimensions()  # the stated size is often wrong, and would cut rows off
        rows = []
        for line, both in enumerate(zip(*(view.rows for view in views), strict=True), 1):
            size += len(both[0])
            source.limit(line // 2, 0, size)  # formatting alone may reach Excel's last row
            cells = [
                f"={str(typed.value).lstrip('=')}"
                if typed.data_type == "f" and cell.data_type == "n" and cell.value in uncalculated
                else _cell_text(cell)
                for cell, typed in zip(both[0], both[-1], strict=True)
            ]
            if any(cells):
                rows.append(Row(line, cells[: extent(cells)]))
        rows, comments = _without_comments(source, rows)
        # A sheet that openpyxl streams does not say which rows are hidden.
        yield sheet.title, _Sheet(rows, _hidden_lines(archive.read(sheet._worksheet_path)), comments)


def _candidates(source: Source, sheets: list[Any], wanted: str | None) -> list[Any]:
    if wanted is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    named = [sheet for sheet in sheets if sheet.title.strip().casefold() == wanted.strip().casefold()]
    if not named:
        source.refuse(f"there is no sheet {wanted!r}; {suggestion(wanted, (each.title for each in sheets))}")
    return named


def _without_comments(source: Source, rows: list[Row]) -> tuple[list[Row], list[int]]:
    filled = [Row(line, list(filter(None, cells))) for line, cells in rows]
    comments = {row.line for row in filled if COMMENT.match(row.cells[0]) and row.cells[0] != "#"}
    if comments:
        comments -= hashed_rows(source, filled)
    numeric = [row.line for row in rows if row.line in comments and has_number(row.cells)]
    return [row for row in rows if row.line not in comments], numeric


def _hidden_lines(xml: bytes) -> frozenset[int]:
    hidden = set()
    line = 0
    for tag in re.finditer(rb"<(?:\w+:)?row\b[^<>]*>", xml):
        number = re.search(rb"\sr=.([0-9]{1,9})", tag[0])
        line = int(number[1]) if number else line + 1
        if re.search(rb"\shidden=.(?:1|true)", tag[0]):
            hidden.add(line)
    return frozenset(hidden)


def _cell_text(cell: Any) -> str:
    if cell.value is None:
        return ""
    if cell.is_date:
        return f"date {cell.value}".removesuffix(" 00:00:00")
    if isinstance(cell.value, bool) or not isinstance(cell.value, int | float):
        return plain_signs(str(cell.value)).strip()
    # Written with no decimal mark, a true number says nothing of how those stored as text are meant.
    sign, digits, exponent = Decimal(repr(cell.value)).as_tuple()
    style = cell.number_format or ""
    power = int(exponent)
    if "%" in re.sub(r'"[^"]*"|\\.', "", style):  # a quoted or escaped % is shown without scaling
        power += 2
    text = "".join(map(str, digits))
    if sign:
        text = f"-{text}"
    if power:
        text += f"e{power}"
    if "%" in style:
        text += "%"
    return text
