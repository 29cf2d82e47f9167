"""The one reader of tables: CSV, TSV and xlsx, as people and spreadsheets save them."""

import csv
import difflib
import io
import math
import re
import unicodedata
import warnings as python_warnings
import zipfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import islice, zip_longest
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from studyrunner._faults import Fault, InputError
from studyrunner.study._text import decode

MAX_BYTES = 100_000_000  # of a file, and of a workbook once unpacked
MAX_ROWS = 1_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 20_000_000
HEAD_ROWS = 200  # the header is looked for, and the separator judged, in so many rows

_SIGNS = str.maketrans("−–\u00a0\u202f\u2009’", "--   '", "\u200b\u200e\u200f\ufeff")
_NUMERAL = {
    mark: rf"[+-]?(?:(?:[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+|[0-9]+)(?:[{mark}][0-9]+)?"
    rf"|[{mark}][0-9]+|[0-9]+\.(?![0-9]))(?:[eE][+-]?[0-9]+)?"
    for mark, group in (".,", ",.")
}
_NUMBER = {mark: re.compile(numeral) for mark, numeral in _NUMERAL.items()}
_ANY_NUMBER = re.compile(rf"(?:{_NUMERAL['.']}|{_NUMERAL[',']}) ?%?")
_TWO_WAYS = re.compile(r"^[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}$", re.M)
# A number that can be read with this decimal mark and not with the other.
_PROOF = {
    mark: re.compile(rf"^(?=.*[.,])(?!{_NUMERAL[other]}$){_NUMERAL[mark]}$", re.M)
    for mark, other in (".,", ",.")
}
_ATOM = (
    r"(?:[kMG]?(?:Pa|N)|[kmg]pa|[kcdmµμ]?m|k?g|Mg|t|s|min|h|d|days?|a|yr|years?|ft|in|[pkt][sc][fi]|lbf?"
    r"|kips?|bar|deg(?:rees?)?|rad|°|%|‰)(?:\^?-?[123]|[²³])?"
)
_UNIT = rf"(?:1/)?{_ATOM}(?:[/·* ]?{_ATOM}){{0,3}}"
_UNIT_CELL = re.compile(rf"\[.*\]|\(.*\)|-+|—|(?i:units?:?)|(?:1/)?{_ATOM}(?:[/·*]{_ATOM}){{0,3}}|kNm")
_HEADING = re.compile(rf"(.*?\S) ?(?:\[(.*)\]|\(([^()]*(?:\([^()]*\))?)\)|(?:,| /) ({_UNIT}))")
_NO_NAME = re.compile(r"[<>~≈=+-]? ?[.,]?[0-9].*|=.*|#[A-Z/0]+[!?]?|(?i:n/a|n\.a\.|na|nan|null|-?inf)|[-?]+")
_COMMENT = re.compile(r"[ \t]*#(?!N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|#{3,}(?:[,;\t]|$))")
_SUMMARY = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|mean|average|avg|median|std|st\.? ?dev|standard deviation|min(?:imum)?"
    r"|max(?:imum)?|summe|gesamt|mittel(?:wert)?|moyenne|somme|media|totale|összesen|összeg|átlag|szórás"
    r"|celkem|součet|průměr|spolu|priemer|suma|razem|średnia|σ|∑)(?: values?)?[.:]?",
    re.I,
)


class _Row(NamedTuple):
    line: int
    cells: list[str]


class _Column(NamedTuple):
    values: NDArray[np.float64]  # NaN where the cell is empty or no number
    unit: str | None
    fault: Fault | None  # the first cell that is no number


@dataclass(frozen=True)
class DataTable:
    """A table's columns. Without a header, `names` is empty and `header_line` is its first row's."""

    file: str
    names: tuple[str, ...]
    header_line: int
    lines: tuple[int, ...]
    warnings: list[Fault]
    _columns: tuple[_Column, ...] = field(repr=False)

    @property
    def width(self) -> int:
        return len(self._columns)

    def unit(self, name: str | int) -> str | None:
        """The unit of `numbers(name)` as typed; "%" also where the cells themselves are percentages."""
        return self._column(name).unit

    def numbers(self, name: str | int, *, blanks: bool = False) -> NDArray[np.float64]:
        """The column of this name, or position from 0. With `blanks`, an empty cell is NaN."""
        values, _, fault = self._column(name)
        if fault:
            raise InputError(fault, self.warnings)
        if not blanks and np.isnan(values).any():
            line = self.lines[int(np.isnan(values).argmax())]
            label = name if isinstance(name, str) else _label(self.names, name)
            message = "the cell is empty; give a number, or delete the row"
            raise InputError(Fault(message, self.file, line, label), self.warnings)
        return values.copy()

    def _column(self, name: str | int) -> _Column:
        if isinstance(name, int):
            if 0 <= name < self.width:
                return self._columns[name]
            message = f"there is no column {name + 1}: the table has {self.width}"
        elif (name := unicodedata.normalize("NFC", name)) in self.names:
            return self._columns[self.names.index(name)]
        elif not self.names:
            message = f"there is no column {name!r}: the table has no header; add a row of column names"
        else:
            folded = {known.casefold(): known for known in self.names}
            near = difflib.get_close_matches(name.casefold(), folded, n=1)
            message = f"there is no column {name!r}; the columns are {', '.join(map(repr, self.names))}"
            message += f". Did you mean {folded[near[0]]!r}?" if near else ""
        raise InputError(Fault(message, self.file, self.header_line), self.warnings)


def read_table(data: bytes, file: str, expected: Collection[str] = ()) -> DataTable:
    """Read a table, or raise InputError. The column names in `expected` help to find its header."""
    reader = _Reader(file, {unicodedata.normalize("NFC", name).casefold() for name in expected})
    if len(data) > MAX_BYTES:
        reader.refuse(f"the file is larger than the limit of {MAX_BYTES // 10**6} MB; use fewer rows")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        reader.refuse("this is an old .xls workbook, or one with a password; save it as plain xlsx or CSV")
    return reader.table(reader.workbook(data) if data.startswith(b"PK\x03\x04") else reader.text(data))


@dataclass
class _Reader:
    file: str
    expected: set[str]
    separator: str | None = None  # None in a workbook
    warnings: list[Fault] = field(default_factory=list)

    def refuse(self, message: str, line: int | None = None) -> NoReturn:
        raise InputError(Fault(message, self.file, line), self.warnings) from None

    def warn(self, message: str, line: int | None = None, column: str | None = None) -> None:
        self.warnings.append(Fault(message, self.file, line, column))

    def matches(self, cells: Sequence[str]) -> int:
        return len(self.expected & {_heading(cell)[0].casefold() for cell in cells})

    def limit(self, rows: int, columns: int, cells: int) -> None:
        sizes = (rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns"), (cells, MAX_CELLS, "cells")
        for size, most, what in sizes:
            if size > most:
                self.refuse(f"the table has more than the limit of {most:,} {what}; keep only what is needed")

    def text(self, data: bytes) -> list[_Row]:
        text, self.warnings = decode(data, self.file)
        self.limit(text.count("\n") - HEAD_ROWS, 0, max(map(text.count, ",;\t")))
        lines = (text if text.isascii() else text.translate(_SIGNS)).split("\n")
        if declared := re.fullmatch(r'"?sep=(.)"?[,;\t ]*', lines[0], re.I):
            lines[0] = ""
        comments = {number: line for number, line in enumerate(lines, 1) if _COMMENT.match(line)}
        for number in comments:
            lines[number - 1] = ""
        self.separator = declared[1] if declared else self.find_separator(lines, comments)
        try:
            rows = list(_split(lines, self.separator))
        except (csv.Error, ValueError):
            self.refuse("a cell runs on without end; look for a quotation mark that is never closed")
        for line, cells in rows if '"' in text else ():
            for cell in (cell for cell in cells if "\n" in cell):
                parts = cell.replace("\n", self.separator).split(self.separator)
                if cell.count(self.separator) >= len(cells) - 1 and _has_number(parts):
                    self.refuse('a quotation mark (") swallows the next row; close it or remove it', line)
        return self.with_comments(rows, comments, self.separator) if rows else rows

    def find_separator(self, lines: list[str], comments: dict[int, str]) -> str:
        """The separator that leaves the most text as numbers. One column counts as split by semicolons."""
        head = list(islice((line[:20_000] if line.strip() else "" for line in lines), 10 * HEAD_ROWS))
        try:
            split = {mark: list(islice(_split(head, mark), HEAD_ROWS)) for mark in ";\t,|"}
        except csv.Error:
            return ","
        score = {
            mark: sum(len(cell) for row in rows for cell in row.cells if _ANY_NUMBER.fullmatch(cell))
            for mark, rows in split.items()
        }
        best = max(score, key=lambda mark: (score[mark], sum(len(row.cells) > 1 for row in split[mark])))
        numeric = [row for row in split[best] if _has_number(row.cells)]
        if not numeric or any(len(row.cells) > 1 for row in numeric):
            return best
        # Each line is one number, but "1,5" may also be two. Only the header can tell.
        pair = next((row for row in numeric if "," in row.cells[0] and '"' not in head[row.line - 1]), None)
        above = [row.cells for row in split[","] if row.line < numeric[0].line]
        above = above or [
            text.strip("# ").split(",") for at, text in comments.items() if at < numeric[0].line
        ]
        names = max(reversed(above), key=self.matches, default=[])
        if pair is None:
            return "," if len(names) > 1 and _heading(", ".join(names))[1] is None else ";"
        if len(names) == 1 or (names and re.search(r"[(\[][^)\]]*$", names[0])):
            return ";"
        spaced = any(", " in line and line.startswith(tuple(names[:1])) for line in head[: pair.line])
        if not names or (not self.matches(names[1:]) and (spaced or re.fullmatch(_UNIT, names[1]))):
            self.refuse(
                f"{pair.cells[0]!r} may be one number with a decimal comma, or two columns; "
                "make the first line sep=; for one column, or sep=, for two",
                pair.line,
            )
        return ","

    def with_comments(self, rows: list[_Row], comments: dict[int, str], separator: str) -> list[_Row]:
        """Take back a header that begins with #, and warn of rows that do."""
        first = next((row for row in rows[:HEAD_ROWS] if _has_number(row.cells)), rows[0])
        headed = rows[0] is not first and len(rows[0].cells) == len(first.cells)
        header: list[_Row] = []
        skipped = []
        for line, text in comments.items():
            cells = [cell.strip('" ') for cell in text.strip(" ")[1:].split(separator)]
            if len(cells) != len(first.cells):
                continue
            if _has_number(cells):
                skipped.append(line)
            elif line < first.line and not headed:
                plain = len(cells) > 1 and not any(" " in _heading(cell)[0] for cell in cells)
                header = [_Row(line, cells)] if plain or self.matches(cells) else header
        if skipped:
            self.warn(f"{len(skipped)} row(s) begin with # and are left out as comments", skipped[0])
        return sorted(header + rows) if header else rows

    def workbook(self, data: bytes) -> list[_Row]:
        try:
            with zipfile.ZipFile(io.BytesIO(data)) as archive, python_warnings.catch_warnings():
                python_warnings.simplefilter("ignore")  # openpyxl speaks of styles that it cannot keep
                if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
                    self.refuse(
                        f"the workbook unpacks to over {MAX_BYTES // 10**6} MB; save the table as CSV"
                    )
                sheets = dict(self.sheets(data, archive))
        except InputError:
            raise
        except Exception:  # a damaged workbook raises whatever its zip or XML parser meets
            self.refuse("this is not an xlsx workbook, or it is damaged; save it again as xlsx or CSV")
        rank = {
            title: max(self.matches(row.cells) for row in rows[:HEAD_ROWS])
            for title, rows in sheets.items()
            if any(_has_number(row.cells) for row in rows[:HEAD_ROWS])
        }
        best = [title for title in rank if rank[title] == max(rank.values())]
        if len(best) > 1:
            self.refuse(f"the sheets {', '.join(map(repr, best))} each hold a table; save one on its own")
        if len(rank) > 1:
            self.warn(f"only the sheet {best[0]!r} is read, as it has the columns that are needed")
        return sheets[best[0]] if best else max(sheets.values(), key=len, default=[])

    def sheets(self, data: bytes, archive: zipfile.ZipFile) -> Iterator[tuple[str, list[_Row]]]:
        from openpyxl import load_workbook

        def holds(pattern: bytes) -> bool:
            return any(re.search(pattern, archive.read(n)) for n in archive.namelist() if n.endswith(".xml"))

        # Programs that write formulas without working them out store no value, or 0 and this flag.
        uncalculated = (None, 0) if holds(rb'fullCalcOnLoad="(?:1|true)"') else (None,)
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        source = load_workbook(io.BytesIO(data), read_only=True) if holds(rb"<(?:\w+:)?f[ >/]") else None
        size = 0
        for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
            views = [sheet, source[sheet.title]] if source else [sheet]
            for view in views:
                view.reset_dimensions()  # the stated size is often wrong, and would cut rows off
            rows = []
            for line, both in enumerate(zip(*(view.rows for view in views), strict=True), 1):
                size += len(both[0])
                self.limit(line // 2, 0, size)  # formatting alone may reach Excel's last row
                cells = [
                    f"={str(typed.value).lstrip('=')}"
                    if typed.data_type == "f" and cell.data_type == "n" and cell.value in uncalculated
                    else _cell_text(cell)
                    for cell, typed in zip(both[0], both[-1], strict=True)
                ]
                first = next(filter(None, cells), "")
                if _COMMENT.match(first) and first != "#":
                    if _has_number(cells):
                        self.warn("the row begins with # and is left out as a comment", line)
                elif first:
                    rows.append(_Row(line, cells[: _extent(cells)]))
            yield sheet.title, rows

    def header(self, rows: list[_Row]) -> int | None:
        """The index of the header: the row with the most expected names, else the widest above numbers."""
        head = rows[:HEAD_ROWS]
        best, found = (0, 0), None
        fresh = True  # no row of numbers lies between the row found and this one
        for index, (_, cells) in enumerate(head):
            filled = list(filter(None, cells))
            matches = self.matches(cells)
            nameless = sum(map(bool, map(_NO_NAME.fullmatch, filled))) > (len(filled) - 1 if matches else 0)
            # An expected name may be a unit too: m, t, s.
            under = found == index - 1 and (matches <= best[0] or 1 < len(filled) <= best[1])
            if nameless or (index and _is_units(cells) and (under or not matches)):
                fresh = fresh and not _has_number(cells)
                continue
            rank = (matches, len(filled))
            if rank > best or (rank == best and fresh):
                best, found, fresh = rank, index, True
        return found

    def table(self, rows: list[_Row]) -> DataTable:
        at = self.header(rows)
        header = None if at is None else rows[at]
        above, body = ([], rows) if at is None else (rows[:at], rows[at + 1 :])
        if header and body and _filled(header.cells) == 1 < _filled(body[0].cells) and not self.expected:
            self.warn(f"{max(header.cells)!r} is taken as a title, of a table with no header", header.line)
            header = None
        headings = [_heading(cell) for cell in header.cells[: _extent(header.cells)]] if header else []
        if header and body and _is_units(body[0].cells):
            headings, body = self.with_units(headings, body[0]), body[1:]
        while len(body) > 1 and _filled(body[-1].cells) == 1 < _filled(body[0].cells):
            if not re.match(r"\*|[^\W\d]+:? \S", note := body[-1].cells[0]) or self.separator == " ":
                break
            self.warn(f"{note[:40]!r} is taken as a note under the table, and left out", body.pop().line)
        if not body:
            self.refuse("the table has no rows of numbers", header.line if header else None)
        width = len(headings) or max(_extent(row.cells) for row in body)
        self.limit(len(body), width, len(body) * width)
        self.check_titles(above, header, body[0])
        self.check_widths(body, width)

        lines = tuple(row.line for row in body)
        cells = list(islice(zip_longest(*(row.cells for row in body), fillvalue=""), width))
        cells += [("",) * len(body)] * (width - len(cells))
        if header:
            kept = [index for index, (name, _) in enumerate(headings) if name]
            for index in range(kept[0], width):
                if index not in kept and any(cells[index]):
                    self.warn(f"column {index + 1} has no name, and is left out", header.line)
        else:
            kept = list(range(next(index for index in range(width) if any(cells[index])), width))
        names = tuple(name for name, _ in headings if name)
        if repeated := next((name for name in names if names.count(name) > 1), None):
            self.refuse(f"two columns are named {repeated!r}; rename one", header and header.line)
        texts = [re.sub(r" ?%$", "", "\n".join(cells[index]), flags=re.M) for index in kept]
        proofs = [{m for m in ".," if m in text and _PROOF[m].search(text)} for text in texts]
        columns = tuple(
            self.column(
                cells[index],
                lines,
                _label(names, position),
                headings[index][1] if header else None,
                proofs[position] or set().union(*proofs),
                alone=width == 1,
            )
            for position, index in enumerate(kept)
        )
        self.check_summaries(body, [(cells[i], c.values) for i, c in zip(kept, columns, strict=True)])
        if not header and width == 1 and re.search(r"[0-9] [0-9]", texts[0]):
            self.refuse(
                "spaces may part columns or thousands; add a header, and commas between columns", lines[0]
            )
        if not header and any(
            c.fault and c.fault.line == lines[0] and np.isfinite(c.values[-1]) for c in columns
        ):
            self.refuse(
                "this row is neither all names nor all numbers; begin each name with a letter", lines[0]
            )
        return DataTable(self.file, names, header.line if header else lines[0], lines, self.warnings, columns)

    def with_units(self, headings: list[tuple[str, str | None]], row: _Row) -> list[tuple[str, str | None]]:
        if not "".join(row.cells).strip("-—"):
            self.warn("the dashes are taken as a row of units, not as missing values", row.line)
        merged = []
        for (name, unit), cell in zip(headings, row.cells + [""] * len(headings), strict=False):
            below = cell[1:-1].strip() if cell.startswith(("[", "(")) else cell
            if unit and below and unit != below:
                self.refuse(f"{name!r} has two units, {unit!r} and {below!r}; keep one", row.line)
            merged.append((name, unit or below or None))
        return merged

    def check_titles(self, above: list[_Row], header: _Row | None, first: _Row) -> None:
        """What lies above the header is dropped, so it must not be data."""
        for line, cells in above:
            filled = list(filter(None, cells))
            if len(filled) >= _filled(first.cells) and all(map(_ANY_NUMBER.fullmatch, filled)):
                self.refuse("there are numbers above the header; move them under it, or delete them", line)
            if header and len(filled) == _filled(header.cells) > 1:
                self.warn(f"this row is taken as a title, as the header is on line {header.line}", line)

    def check_widths(self, body: list[_Row], width: int) -> None:
        shortest = min(len(row.cells) for row in body)
        for line, cells in body:
            if len(cells) == width or (len(cells) < width and self.separator is None):
                continue
            # A decimal comma pushes a row's numbers along, even if only an empty cell falls off its end.
            pushed = self.separator == "," and len(cells) > shortest and _has_number(cells[width - 1 :])
            if len(cells) < width or any(cells[width:]) or pushed:
                remedy = "give every column a name, and every row a cell for each"
                if self.separator == "," and len(cells) > width:
                    remedy += ". With decimal commas, put semicolons between the columns"
                self.refuse(
                    f"the row has {len(cells)} cell(s) but the table {width} column(s); {remedy}", line
                )

    def check_summaries(
        self, body: list[_Row], columns: list[tuple[Sequence[str], NDArray[np.float64]]]
    ) -> None:
        """A total or a mean under the data would pass for one more sample."""
        labels = {cell for row in body[-HEAD_ROWS:] for cell in row.cells if _SUMMARY.fullmatch(cell)}
        marked = [row for row in body if not labels.isdisjoint(row.cells)] if labels else []
        if 0 < len(marked) < len(body):  # where every row has such a label, they name cases
            line, cells = marked[0]
            found = f"the row {min(labels.intersection(cells))!r} looks like a summary of the others"
            if marked == body[-len(marked) :]:
                self.refuse(f"{found}; delete it, or rename it if it is data", line)
            self.warn(f"{found}, but is read as data; delete it if it is not", line)
        elif len(body) > 3:
            apart = body[-1].line > body[-2].line + 1 and body[-2].line == body[-3].line + 1
            verdicts = [
                _sums_up(values, cells[-1], apart)
                for cells, values in columns
                if np.isfinite(values[-1]) and len(set(values[:-1][np.isfinite(values[:-1])][:HEAD_ROWS])) > 1
            ]
            if verdicts and 2 * sum(verdicts) >= len(verdicts):
                message = "the last row equals the sum or mean of the others, but is read as data"
                self.warn(f"{message}; delete it if it is not", body[-1].line)

    def column(
        self,
        cells: Sequence[str],
        lines: Sequence[int],
        label: str,
        unit: str | None,
        marks: set[str],
        *,
        alone: bool,
    ) -> _Column:
        """Read one column. `marks` are the decimal marks proven by it, or failing that by the file."""

        def failed(index: int, message: str) -> _Column:
            return _Column(
                values, unit, Fault(f"{cells[index][:40]!r} {message}", self.file, lines[index], label)
            )

        bare = cells
        text = "\n".join(cells)
        if "%" in text:
            bare = [cell.removesuffix("%").rstrip() for cell in cells]
            text = "\n".join(bare)
        doubtful = set(_TWO_WAYS.findall(text))
        if not marks and self.separator:
            # Semicolons come from the countries of the decimal comma.
            usual = "." if alone or self.separator == "," else "," if self.separator == ";" else None
            marks = {usual} if usual and doubtful == {usual} else marks
        mark = "," if marks == {","} else "."
        values = _values(bare, text, mark)
        for index in np.flatnonzero(~np.isfinite(values)).tolist():
            if cells[index]:
                return failed(index, _why_no_number(cells[index]))
        if bare is not cells:
            if plain := [index for index, cell in enumerate(cells) if cell and not cell.endswith("%")]:
                return failed(plain[0], "is not a percentage, as others in its column are; write all one way")
            if unit not in (None, "-", "%"):
                return failed(cells.index(max(cells)), f"is a percentage, but the column is in {unit}")
            unit = "%"
        if doubtful and (len(marks) != 1 or doubtful != {mark} or not _PROOF[mark].search(text)):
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
                message = (
                    f"{cells[index]!r} is read as {values[index]:g}, as the file's decimal mark is {mark!r}"
                )
                self.warn(f"{message}; leave out thousands separators to be sure", lines[index], label)
        return _Column(values, unit, None)


def _split(lines: list[str], separator: str) -> Iterator[_Row]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    start = 1
    for record in reader:
        cells = [cell.strip(" \t") for cell in record]
        if any(cells):
            yield _Row(start, cells)
        start = reader.line_num + 1


def _cell_text(cell: Any) -> str:
    if cell.value is None:
        return ""
    if cell.is_date:
        return f"date {cell.value}".removesuffix(" 00:00:00")
    if isinstance(cell.value, bool) or not isinstance(cell.value, int | float):
        return str(cell.value).translate(_SIGNS).strip()
    # Written with no decimal mark, a true number says nothing of how those stored as text are meant.
    sign, digits, exponent = Decimal(repr(cell.value)).as_tuple()
    style = cell.number_format or ""
    exponent = int(exponent) + 2 * ("%" in re.sub(r'"[^"]*"|\\.', "", style))
    return (
        "-" * sign + "".join(map(str, digits)) + (f"e{exponent}" if exponent else "") + "%" * ("%" in style)
    )


def _heading(cell: str) -> tuple[str, str | None]:
    """A column's name and unit."""
    cell = " ".join(unicodedata.normalize("NFC", cell[:200]).split())
    if parts := _HEADING.fullmatch(cell):
        return parts[1].rstrip(","), (parts[2] or parts[3] or parts[4] or "").strip() or None
    return cell, None


def _label(names: Sequence[str], position: int) -> str:
    return names[position] if names else f"column {position + 1}"


def _filled(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def _extent(cells: Sequence[str]) -> int:
    return next((index for index in range(len(cells), 0, -1) if cells[index - 1]), 0)


def _has_number(cells: Sequence[str]) -> bool:
    return any(map(_ANY_NUMBER.fullmatch, cells))


def _is_units(cells: Sequence[str]) -> bool:
    return all(map(_UNIT_CELL.fullmatch, filter(None, cells)))


def _values(cells: Sequence[str], text: str, mark: str) -> NDArray[np.float64]:
    """The cells (`text` is them joined) as numbers, by this decimal mark where either would do."""
    if not re.search(rf"[^-+0-9eE\n{mark}]", text):
        with suppress(ValueError):
            return np.array([float(cell.replace(",", ".") or "nan") for cell in cells])
    return np.array([_value(cell, mark) for cell in cells])


def _value(cell: str, mark: str) -> float:
    for decimal, group in (".,", ",.") if mark == "." else (",.", ".,"):
        if _NUMBER[decimal].fullmatch(cell):
            return float(re.sub(rf"[ ']|[{group}](?=[0-9])", "", cell).replace(",", "."))
    return math.nan


def _why_no_number(cell: str) -> str:
    if cell.startswith("="):
        return "is a formula with no stored result; open the file in a spreadsheet, recalculate and save it"
    if cell.startswith("date "):
        return "is not a number; spreadsheets turn entries such as 1.5 into dates, so type it again"
    if re.fullmatch(rf"[-+0-9.,]+ ?{_UNIT}", cell):
        return "is not a plain number; put the unit in the header, as in E [MPa]"
    return "is not a number; correct it, or delete the row"


def _sums_up(values: NDArray[np.float64], last: str, apart: bool) -> bool:
    """Whether the last value is the sum or mean of the rest, more closely than chance would make it."""
    rest = values[:-1][np.isfinite(values[:-1])]
    decimals = re.search(r"(?:[.,]|e-)([0-9]+)", last)
    places = 0 if not decimals else int(decimals[1]) if decimals[0][0] == "e" else len(decimals[1])
    with np.errstate(all="ignore"):
        rounding = max(0.5 * 0.1 ** min(places, 300), 1e-12 * abs(values[-1]))
        if not apart and rounding > 0.01 * rest.std():
            return bool(rest.min() > 0 and len(rest) > 3 and abs(values[-1] - rest.sum()) <= rounding)
        return bool(min(abs(values[-1] - rest.sum()), abs(values[-1] - rest.mean())) <= rounding)
