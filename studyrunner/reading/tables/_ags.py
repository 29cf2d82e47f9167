"""The groups of an AGS4 file, as text."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from studyrunner._faults import Fault
from studyrunner.reading.tables._source import SIGNS, Row, Source

_DESCRIPTOR = re.compile(r'[ \t]*"?(GROUP|HEADING|UNIT|TYPE|DATA)"? *,')
_WHOLE = "get the whole file again"


@dataclass
class Group:
    """One table of the file. Its `fault` stops only a study that reads it."""

    name: str
    line: int
    headings: Row | None = None
    units: Row | None = None
    rows: list[Row] = field(default_factory=list)
    fault: Fault | None = None

    @property
    def names(self) -> list[str]:
        return self.headings.cells if self.headings else []


def read_groups(source: Source, text: str) -> dict[str, Group]:
    """The groups by name. A file that was cut short is refused whole, since any group may be missing."""
    source.limit(text.count("\n"), 0, text.count('",'))
    records = list(_records(text if text.isascii() else text.translate(SIGNS)))
    groups: dict[str, Group] = {}
    group = Group("", 1)
    for line, record in records:
        kind, *cells = _cells(record, len(group.names) + 1)
        source.limit(0, len(cells), 0)
        if kind == "GROUP":
            group = Group(cells[0].upper() if cells else "", line)
            if group.name in groups:
                message = f"the group {group.name} is repeated (first on line {groups[group.name].line})"
                group.fault = Fault(f"{message}; join the two", source.file, line)
            groups[group.name] = group
        elif problem := _add_row(group, kind, Row(line, cells)):
            if line == records[-1][0]:
                source.refuse(f"the file is truncated: {problem}; {_WHOLE}", line)
            group.fault = group.fault or Fault(f"{problem}; correct the row", source.file, line)
    line, last = records[-1]
    if last.startswith('"') and not _is_closed(last):
        source.refuse(f"the file is truncated in the middle of a row; {_WHOLE}", line + last.count("\n"))
    if not group.rows and not group.fault:
        source.refuse(f"the file is truncated: the group {group.name} ends before any DATA; {_WHOLE}", line)
    return groups


def _is_closed(record: str) -> bool:
    return record.endswith('"') and record.count('"') % 2 == 0


def _records(text: str) -> Iterator[tuple[int, str]]:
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


def _cells(record: str, width: int) -> list[str]:
    """Descriptions often hold an inch mark that is not doubled, so the plain split is the fallback."""
    cells = record.removeprefix('"').removesuffix('"').split('","')
    with suppress(csv.Error):
        parsed = next(csv.reader([record.replace("\n", " ")], skipinitialspace=True))
        if len(parsed) == width or len(cells) != width or width == 1:
            cells = parsed
    return [" ".join(cell.split()) for cell in cells]


def _add_row(group: Group, kind: str, row: Row) -> str | None:
    """Enter a row in its group, or say what is wrong with it."""
    if kind not in ("HEADING", "UNIT", "TYPE", "DATA"):
        return f"a row begins with {kind[:20]!r}, not with GROUP, HEADING, UNIT, TYPE or DATA"
    if kind == "HEADING":
        if group.headings:
            return f"the group {group.name} has a second HEADING row"
        group.headings = Row(row.line, [cell.upper() for cell in row.cells if cell])
        return None
    width = len(group.names)
    if not width:
        return f"the group {group.name} has a {kind} row before its HEADING"
    if len(row.cells) < width or any(row.cells[width:]):
        return f"the row has {len(row.cells)} cell(s) but the group {group.name} {width} headings"
    if kind == "UNIT":
        group.units = row
    elif kind == "DATA":
        group.rows.append(row)
    return None
