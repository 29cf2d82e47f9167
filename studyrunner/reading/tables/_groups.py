"""The groups of rows in an AGS file. Versions 3 and 4 write them differently, but they hold the same."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import NamedTuple

from studyrunner._faults import Fault
from studyrunner.reading.tables._columns import STRAY_CONT
from studyrunner.reading.tables._source import GET_WHOLE, Row, Source, plain_signs

_DESCRIPTOR = re.compile(r'[ \t]*"?(GROUP|HEADING|UNIT|TYPE|DATA)"? *,')
_AGS3_GROUP = re.compile(r'"?\*\*')
_NUMBER = re.compile(r" *[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)? *")


@dataclass
class Group:
    """One table of the file. Its `fault` stops only a study that reads it."""

    name: str
    file: str
    line: int
    headings: Row | None = None
    units: Row | None = None
    has_types: bool = False
    rows: list[Row] = field(default_factory=list)
    fault: Fault | None = None

    @property
    def names(self) -> list[str]:
        return self.headings.cells if self.headings else []

    @property
    def header_rows(self) -> int:
        return bool(self.headings) + bool(self.units) + self.has_types


class _Record(NamedTuple):
    """A row of either version, by AGS4's word for its kind."""

    line: int
    kind: str
    cells: list[str]


def plain_name(name: str) -> str:
    """A group's or a heading's name without AGS3's stars, and its mark of a name that a user defined."""
    return name.lstrip("*? ").upper()


def read_groups(source: Source, text: str, version: str) -> dict[str, Group]:
    """The groups by name. A file that was cut short is refused whole, since any group may be missing."""
    source.limit(text.count("\n"), 0, text.count('",'))
    text = plain_signs(text)
    records = list(_ags3_records(source, text) if version == "AGS3" else _ags4_records(source, text))
    groups: dict[str, Group] = {}
    group = Group("", source.file, 1)
    for line, kind, typed in records:
        source.limit(0, len(typed), 0)
        cells = [" ".join(cell.split()) for cell in typed]
        if kind == "GROUP":
            group = Group(plain_name(cells[0]) if cells else "", source.file, line)
            if group.name in groups:
                message = f"the group {group.name} is repeated (first on line {groups[group.name].line})"
                group.fault = Fault(f"{message}; join the two", source.file, line)
            groups[group.name] = group
        elif problem := _add_row(group, kind, Row(line, cells)):
            if line == records[-1].line:
                source.refuse(f"the file is truncated: {problem}; {GET_WHOLE}", line)
            group.fault = group.fault or Fault(f"{problem}; correct the row", source.file, line)
    if not group.rows and not group.fault:
        _check_empty_end(source, list(groups.values()), records[-1].line)
    return groups


def _check_empty_end(source: Source, groups: list[Group], line: int) -> None:
    """Programs write groups that have no rows, but then with as whole a header as the others."""
    last = groups[-1]
    headers = [group.header_rows for group in groups if group.rows]
    if not headers or last.header_rows < min(headers):
        source.refuse(f"the file is truncated: the group {last.name} ends before any DATA; {GET_WHOLE}", line)
    source.warn(
        f"the file ends with the group {last.name}, which has no rows. The groups above it are whole, but if "
        f"the file was cut here, any others are missing; delete the empty group, or {GET_WHOLE}",
        last.line,
        code="empty_last_group",
    )


def _add_row(group: Group, kind: str, row: Row) -> str | None:
    """Enter a row in its group, or say what is wrong with it."""
    if kind == "<CONT>":
        return "this <CONT> row does not follow a row of data with as many cells"
    if kind not in ("HEADING", "UNIT", "TYPE", "DATA"):
        return f"a row begins with {kind[:20]!r}, not with GROUP, HEADING, UNIT, TYPE or DATA"
    if kind == "HEADING":
        if group.headings:
            return f"the group {group.name} has a second HEADING row"
        group.headings = Row(row.line, [plain_name(cell) for cell in row.cells if cell])
        return None
    width = len(group.names)
    if not width:
        return f"the group {group.name} has a {kind} row before its HEADING"
    if len(row.cells) < width or any(row.cells[width:]):
        return f"the row has {len(row.cells)} cell(s) but the group {group.name} {width} headings"
    if kind == "UNIT":
        group.units = row
    elif kind == "TYPE":
        group.has_types = True
    else:
        group.rows.append(row)
    return None


def _cells(record: str, width: int) -> list[str]:
    """Descriptions often hold an inch mark that is not doubled, so the plain split is the fallback."""
    cells = record.removeprefix('"').removesuffix('"').split('","')
    with suppress(csv.Error):
        parsed = next(csv.reader([record.replace("\n", " ")], skipinitialspace=True))
        if len(parsed) == width or len(cells) != width or width <= 1:
            return parsed
    return cells


def _refuse_cut_row(source: Source, line: int) -> None:
    source.refuse(f"the file is truncated in the middle of a row; {GET_WHOLE}", line)


def _ags4_records(source: Source, text: str) -> Iterator[_Record]:
    line, record, width = 1, "", 0
    for line, record in _ags4_rows(text):
        kind, *cells = _cells(record, width + 1)
        kind = kind.strip()
        if kind == "GROUP":
            width = 0
        elif kind == "HEADING":
            width = width or sum(bool(cell.strip()) for cell in cells)
        yield _Record(line, kind, cells)
    if record.startswith('"') and not (record.endswith('"') and record.count('"') % 2 == 0):
        _refuse_cut_row(source, line + record.count("\n"))


def _ags4_rows(text: str) -> Iterator[tuple[int, str]]:
    """Each row with its first line. A line that has no descriptor continues a cell of the row above."""
    start = 1
    parts: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        is_new = bool(_DESCRIPTOR.match(line))
        if parts and parts[-1].rstrip().endswith('"') and re.match(r'"[^",]', line):
            is_new = True  # its descriptor is misspelt, or cut short
        if is_new and parts:
            yield start, "\n".join(parts).strip()
            parts = []
        if not parts:
            start = number
        if line.strip(" \t,"):
            parts.append(line)
    if parts:
        yield start, "\n".join(parts).strip()


def _ags3_records(source: Source, text: str) -> list[_Record]:
    """Headings may fill several lines, and a <CONT> row holds the rest of each cell of the row above."""
    records: list[_Record] = []
    line, row, width = 1, "", 0
    lines = [(number, each.strip()) for number, each in enumerate(text.split("\n"), 1) if each.strip(" \t,")]
    lines.reverse()
    while lines:
        line, row = lines.pop()
        cells = _cells(row, width)
        last = records[-1] if records else _Record(0, "", [])
        if _AGS3_GROUP.match(row):
            records.append(_Record(line, "GROUP", cells))
            width = 0
            continue
        if last.kind == "GROUP":
            last = _Record(line, "HEADING", [])
            records.append(last)
        if last.kind == "HEADING" and cells[0].startswith("*"):
            last.cells.extend(cell for cell in cells if cell.strip())
            width = len(last.cells)
            continue
        while lines and _goes_on(row, cells, width) and not _AGS3_GROUP.match(lines[-1][1]):
            row += ("" if row.endswith(",") else " ") + lines.pop()[1]
            cells = _cells(row, width)
        marker = cells[0].strip().upper()
        if marker == "<UNITS>":
            records.append(_Record(line, "UNIT", ["", *cells[1:]]))
        elif marker != "<CONT>":
            records.append(_Record(line, "DATA", cells))
        elif last.kind in ("DATA", "UNIT") and min(len(cells), len(last.cells)) >= width:
            last.cells[1:] = _continued(last.cells[1:], cells[1:])
        else:
            records.append(_Record(line, marker, cells))
    if row.startswith('"') and (not row.rstrip(",").endswith('"') or row.endswith(',"')):
        _refuse_cut_row(source, line)
    return records


def _continued(above: list[str], below: list[str]) -> list[str]:
    """A row's cells with those of its <CONT> row. A number is split only where the line was broken."""
    end = max((index for index, cell in enumerate(above) if cell.strip()), default=None)
    start = min((index for index, cell in enumerate(below) if cell.strip()), default=None)
    cells = []
    for index, (first, rest) in enumerate(zip_longest(above, below, fillvalue="")):
        is_stray = _NUMBER.fullmatch(first) and _NUMBER.fullmatch(rest) and not index == end == start
        cells.append(first + STRAY_CONT + rest if is_stray else first + rest)
    return cells


def _goes_on(row: str, cells: list[str], width: int) -> bool:
    """Whether a line ends before its row does: after a comma, or within a quoted cell."""
    if not row.startswith('"') or row.endswith('"') or len(row) > 20_000:
        return False
    if row.endswith(","):
        return len(cells) < width or (len(cells) == width and row.startswith('"<UNITS>"'))
    return row.count('"') % 2 == 1
