"""The groups of an AGS4 file, each as a table in which a test has its depth and its stratum's headings."""

import csv
import re
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from solvers.core import Array
from studyrunner._faults import Fault, InputError
from studyrunner._words import listed, nearest, suggestion
from studyrunner.reading.tables._columns import NO_NUMBER, VOID, Column, DataTable, plain_column
from studyrunner.reading.tables._source import (
    GET_WHOLE,
    Row,
    Source,
    column_unit,
    plain_signs,
    with_usual_case,
)

_DESCRIPTOR = re.compile(r'[ \t]*"?(GROUP|HEADING|UNIT|TYPE|DATA)"? *,')

# The names that a CPT's columns have in every format.
_CPT_NAMES = {"SCPT_RES": "cone_resistance", "SCPT_FRES": "sleeve_friction", "SCPT_PWP2": "pore_pressure"}
_SPECIMEN = ("LOCA_ID", "SAMP_TOP", "SAMP_REF", "SAMP_ID", "SPEC_REF", "SPEC_DPTH")
_FULL_DRIVE = 0.45  # m: an SPT's seating and test drives
_STOPPED = re.compile(r"[0-9] ?(?:blows? )?(?:for|/) ?(?!300|450)[0-9]+ ?mm|refus|^(?:N ?=? ?)?>", re.I)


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
    records = list(_records(plain_signs(text)))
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
                source.refuse(f"the file is truncated: {problem}; {GET_WHOLE}", line)
            group.fault = group.fault or Fault(f"{problem}; correct the row", source.file, line)
    line, last = records[-1]
    if last.startswith('"') and not _is_closed(last):
        source.refuse(f"the file is truncated in the middle of a row; {GET_WHOLE}", line + last.count("\n"))
    if not group.rows and not group.fault:
        source.refuse(
            f"the file is truncated: the group {group.name} ends before any DATA; {GET_WHOLE}", line
        )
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


def chosen_group(source: Source, groups: Mapping[str, Group], sheet: str | None) -> Group:
    """The group that `sheet` names, or else the one that has the expected headings."""
    if sheet is not None:
        if sheet.upper() not in groups:
            source.refuse(f"this AGS4 file has no group {sheet!r}; {suggestion(sheet, groups)}")
        return groups[sheet.upper()]
    wanted = {name.upper() for name in source.expected}
    wanted |= {heading for heading, name in _CPT_NAMES.items() if name in source.expected}
    having = [group for group in groups.values() if wanted.intersection(group.names)]
    # A heading begins with the name of its own group; other groups only refer to it.
    owning = [
        g for g in having if any(name.startswith(f"{g.name}_") for name in wanted.intersection(g.names))
    ]
    tests = [group for group in owning if group.name not in ("LOCA", "GEOL", "SAMP")]
    found = tests or [group for group in owning if group.name == "GEOL"] or owning or having
    headings = {name for group in groups.values() for name in group.names}
    unknown = sorted(name for name in wanted - headings if re.fullmatch(r"[A-Z]{4}_\w{1,4}", name))
    if len(found) > 1 and not unknown:
        names = listed(group.name for group in found)
        source.refuse(f"these headings are in the groups {names} of this AGS4 file; name one with `sheet`")
    if len(found) != 1 or (unknown and not tests):
        source.refuse(_no_such_heading(unknown or sorted(wanted - {"DEPTH"}), headings, groups))
    return found[0]


def _no_such_heading(unknown: list[str], headings: set[str], groups: Mapping[str, Group]) -> str:
    message = "this is an AGS4 file, so `column` must be one of its headings, such as ISPT_NVAL"
    if unknown:
        message = f"this AGS4 file has no heading {listed(map(repr, unknown), 3)}"
        if near := nearest(unknown[0], sorted(headings)):
            message += f" (did you mean {near!r}?)"
    return f"{message}; its groups are {listed(groups, 40)}, and `studyrunner site` shows its tests"


def group_table(source: Source, groups: Mapping[str, Group], group: Group) -> DataTable:
    """Raises InputError if the group is damaged or empty."""
    columns = _columns(source, group)
    if "ISPT_NVAL" in columns:
        _mark_refusals(columns)
    if "CONS_INCF" in columns:
        _add_steps(columns)
    for heading, name in _CPT_NAMES.items():
        if heading in columns:
            columns[name] = replace(columns[heading], name=name, header=name)
    if depth := _depth(group.name, columns):
        columns["depth"] = depth
        if group.name != "GEOL" and "GEOL" in groups and "LOCA_ID" in columns:
            _add_strata(source, groups["GEOL"], columns)
    assert group.headings
    lines = tuple(row.line for row in group.rows)
    return DataTable(source.file, group.headings.line, lines, source.warnings, tuple(columns.values()))


def _columns(source: Source, group: Group) -> dict[str, Column]:
    if group.fault:
        raise InputError(group.fault)
    if not group.rows:
        source.refuse(f"the group {group.name} has no DATA rows", group.line)
    columns = {}
    for index, name in enumerate(group.names):
        if name in columns:
            source.refuse(f"the group {group.name} has the heading {name} twice; remove one", group.line + 1)
        unit = with_usual_case(group.units.cells[index]) if group.units else ""
        column = plain_column(name, index + 1, unit or None, [row.cells[index] for row in group.rows])
        for row in np.flatnonzero(column.remarks == NO_NUMBER).tolist():
            if re.fullmatch(r"# ?[-0-9.]+", column.cells[row]):
                column.remarks[row] = "assumed_values"
            elif re.fullmatch(r"[<>]=? ?[-0-9.]+", column.cells[row]):
                column.remarks[row] = "censored_values"
        if group.name == "SCPT":
            column.remarks[np.isnan(column.values) & (column.remarks == "")] = VOID
        columns[name] = replace(column, unit_line=group.units.line if group.units else None)
    return columns


def _in_metres(column: Column, default: str = "m") -> Array:
    """An unknown unit gives no values here; it is reported where a study reads the column."""
    try:
        found = column_unit(column.unit or default)
    except ValueError:
        found = None
    with np.errstate(all="ignore"):
        return np.round(column.values * (found[0].factor if found else np.nan), 9)


def _depth(group: str, columns: Mapping[str, Column]) -> Column | None:
    """The depth of each test. A specimen that has none takes that of its sample."""
    names = ("SPEC_DPTH", f"{group}_DPTH", f"{group}_TOP", "SAMP_TOP")
    given = [columns[name] for name in names if name in columns]
    if not given:
        return None
    depths = _in_metres(given[0])
    for other in given[1:]:
        depths = np.where(np.isnan(depths), _in_metres(other), depths)
    if np.isnan(depths).all():
        return replace(given[0], name="depth", header="depth")
    return plain_column("depth", 0, "m", ["" if np.isnan(z) else repr(z) for z in depths.tolist()])


def _add_strata(source: Source, geol: Group, columns: dict[str, Column]) -> None:
    """A test on a boundary belongs to the stratum below it."""
    try:
        strata = _columns(source, geol)
    except InputError:
        if any(name.startswith("geol_") for name in source.expected):
            raise
        return
    if not {"LOCA_ID", "GEOL_TOP", "GEOL_BASE"} <= strata.keys():
        return
    tops, bases = _in_metres(strata["GEOL_TOP"]).tolist(), _in_metres(strata["GEOL_BASE"]).tolist()
    logs: dict[str, list[int]] = {}
    for row in np.argsort(tops, kind="stable").tolist():
        if tops[row] < bases[row]:
            logs.setdefault(strata["LOCA_ID"].cells[row], []).append(row)
    found = []
    for hole, depth in zip(columns["LOCA_ID"].cells, columns["depth"].values.tolist(), strict=True):
        log = logs.get(hole, [])
        above = bisect_right(log, depth, key=tops.__getitem__)
        # Logs may hold bands within a stratum, so the nearest top above is not always the one.
        found.append(next((row for row in log[max(above - 20, 0) : above][::-1] if depth < bases[row]), -1))
    source.limit(0, 0, len(found) * (len(strata) + len(columns)))
    for name, column in strata.items():
        if name not in columns:
            joined = plain_column(name, 0, column.unit, [*column.cells, ""])  # row -1 is no stratum
            columns[name] = joined.rows(found)


def _mark_refusals(columns: Mapping[str, Column]) -> None:
    """A blank N is a refusal only if the record says so: rods that sink leave one too."""
    blows = columns["ISPT_NVAL"]
    stopped = np.array([bool(re.match(r">|[0-9]+ ?(?:/|\+|for)|ref|r$", cell, re.I)) for cell in blows.cells])
    for name in ("ISPT_REP", "ISPT_REM"):
        if name in columns:
            stopped |= [bool(_STOPPED.search(cell)) for cell in columns[name].cells]
    is_blank = np.isnan(blows.values)
    if "ISPT_REP" in columns:
        counts = [re.match(r"(?:N ?= ?)?(?:[5-9][0-9]|[0-9]{3})\b", c) for c in columns["ISPT_REP"].cells]
        stopped |= is_blank & np.array([bool(count) for count in counts])
    if "ISPT_MAIN" in columns:
        stopped |= is_blank & (columns["ISPT_MAIN"].values >= 50)
    if "ISPT_NPEN" in columns:
        driven = _in_metres(columns["ISPT_NPEN"], "mm")
        # Some laboratories give the test drive alone, 300 mm.
        stopped |= (
            (driven > 0) & (driven < _FULL_DRIVE) & (is_blank | ((blows.values >= 50) & (driven != 0.3)))
        )
    blows.remarks[stopped & is_blank] = "spt_refusals"
    blows.remarks[stopped & (blows.values >= 25)] = "spt_stopped"


def _add_steps(columns: dict[str, Column]) -> None:
    """Tell an oedometer's steps apart by the highest stress that the specimen has had in the test."""
    stresses = columns["CONS_INCF"].values.tolist()
    order = list(range(len(stresses)))
    if "CONS_INCN" in columns:
        order = columns["CONS_INCN"].values.argsort(kind="stable").tolist()
    steps = [""] * len(stresses)
    history: dict[tuple[str, ...], tuple[float, float]] = {}
    for row in order:
        specimen = tuple(columns[name].cells[row] for name in _SPECIMEN if name in columns)
        last, highest = history.get(specimen, (0.0, 0.0))
        stress = stresses[row]
        if np.isnan(stress):
            continue
        if stress < last:
            steps[row] = "unloading"
        elif stress > 1.05 * highest:
            steps[row] = "loading"
        else:
            steps[row] = "reloading"
        history[specimen] = stress, max(stress, highest)
    columns["step"] = plain_column("step", 0, None, steps)
    is_later = np.isin(steps, ("unloading", "reloading"))
    for name in ("CONS_INMV", "CONS_CVRT", "CONS_CVLG", "CONS_INSC"):
        if name in columns:
            columns[name].remarks[is_later & ~np.isnan(columns[name].values)] = "unloading_steps"
