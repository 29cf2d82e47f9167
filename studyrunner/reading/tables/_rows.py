"""The rows of a table: in a text, whose separator and comments must be found first, or in a workbook."""

import csv
import io
import re
import warnings as python_warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from typing import Any, NamedTuple

from studyrunner._faults import InputError
from studyrunner._words import suggestion
from studyrunner.reading.tables._layout import hashed_rows
from studyrunner.reading.tables._source import (
    ANY_NUMBER,
    COMMENT,
    HEAD_ROWS,
    MAX_BYTES,
    UNIT,
    Row,
    Source,
    extent,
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
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")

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
            sheets = dict(_sheets(source, _transitional(archive) or data, archive, wanted))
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


def _transitional(archive: zipfile.ZipFile) -> bytes | None:
    """A Strict Open XML workbook under the usual namespaces, the only ones that openpyxl knows."""
    if not any(_STRICT.search(archive.read(name)) for name in archive.namelist() if name.endswith(".rels")):
        return None
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            copy.writestr(
                name, _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", archive.read(name))
            )
    return saved.getvalue()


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
