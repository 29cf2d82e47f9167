"""The groups of an AGS file, each as a table in which a test has its depth and its stratum's headings."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from studyrunner._faults import Fault, InputError
from studyrunner._words import listed, nearest, suggestion
from studyrunner.reading.tables._columns import (
    NO_NUMBER,
    STRAY_CONT,
    TWO_NUMBERS,
    VOID,
    Column,
    DataTable,
    in_metres,
    plain_column,
)
from studyrunner.reading.tables._groups import Group, plain_name
from studyrunner.reading.tables._soundings import leave_out_unmeasured
from studyrunner.reading.tables._source import Source, with_usual_case
from studyrunner.reading.tables._spt import mark_refusals
from studyrunner.spec.quantities import soundings

# What AGS4 calls the groups of AGS3. Their headings begin with these names too.
_AGS4_GROUPS = {"HOLE": "LOCA", "STCN": "SCPT", "WSTK": "WSTG"}
_AGS4_HEADINGS = {
    "WSTK_DEP": "WSTG_DPTH",
    "CLSS_NMC": "LNMC_MC",
    "CLSS_BDEN": "LDEN_BDEN",
    "CLSS_DDEN": "LDEN_DDEN",
    "CLSS_LL": "LLPL_LL",
    "CLSS_PL": "LLPL_PL",
    "CLSS_PI": "LLPL_PI",
    "CLSS_VNPK": "LVAN_VNPK",
}
# The names that these columns have in every format.
_COMMON_NAMES = {
    "LOCA_ID": "hole",
    **dict.fromkeys(("SCPT_RES", "CPTT_QC"), "cone_resistance"),
    **dict.fromkeys(("SCPT_FRES", "CPTT_FS"), "sleeve_friction"),
    **dict.fromkeys(("SCPT_PWP2", "CPTT_U2"), "pore_pressure"),
    **dict.fromkeys(("SCPT_QT", "CPTT_QT"), "corrected_cone_resistance"),
    **dict.fromkeys(("SCPT_FRR", "CPTT_RF"), "friction_ratio"),
}
_CPT_GROUPS = ("SCPT", "STCN", "CPTT")
# These go by how a heading ends. Older files may leave their units to the format's dictionary.
_USUAL_UNITS = {
    **dict.fromkeys(("SCPT_RES", "STCN_RES", "SCPT_QT", "CPTT_QC", "CPTT_QT", "CPTT_FS", "CPTT_U2"), "MPa"),
    **dict.fromkeys(("_BDEN", "_DDEN", "IDEN_IDEN"), "Mg/m3"),
    **dict.fromkeys(("CONS_CVRT", "CONS_CVLG", "CONS_INCV"), "m2/yr"),
    "CONS_INMV": "m2/MN",
}
_SPECIMEN = ("LOCA_ID", "SAMP_TOP", "SAMP_REF", "SAMP_ID", "SPEC_REF", "SPEC_DPTH")


class MissingHeading(InputError):
    """The file is sound, but does not hold what is asked for. Another one in a list may."""


def _names(heading: str) -> tuple[str, ...]:
    """A heading, and all else that a study may call it."""
    group, _, rest = heading.partition("_")
    in_ags4 = _AGS4_HEADINGS.get(heading) or (
        f"{_AGS4_GROUPS[group]}_{rest}" if group in _AGS4_GROUPS else ""
    )
    common = _COMMON_NAMES.get(in_ags4 or heading)
    return tuple(filter(None, (heading, in_ags4, common, f"?{heading}")))


def chosen_group(source: Source, groups: Mapping[str, Group], sheet: str | None, version: str) -> Group:
    """The group that `sheet` names, or else the one that has the expected headings."""
    if sheet is not None:
        by_name = {_AGS4_GROUPS.get(name, name): group for name, group in groups.items()} | dict(groups)
        if plain_name(sheet) not in by_name:
            message = f"this {version} file has no group {sheet!r}; {suggestion(sheet, groups)}"
            raise MissingHeading(Fault(message, source.file), source.warnings)
        return by_name[plain_name(sheet)]
    asked = {name.upper() for name in source.expected}
    meanings = {name: set(map(str.upper, _names(name))) for group in groups.values() for name in group.names}
    wanted = {heading for heading, names in meanings.items() if names & asked}
    if source.rules.edition < 3:
        wanted = {heading for heading in wanted if heading in asked or heading.startswith("SCPT_")}
    having = [group for group in groups.values() if wanted.intersection(group.names)]
    # A heading begins with the name of its own group; other groups only refer to it.
    owning = [
        g for g in having if any(name.startswith(f"{g.name}_") for name in wanted.intersection(g.names))
    ]
    tests = [group for group in owning if group.name not in ("LOCA", "HOLE", "GEOL", "SAMP")]
    found = tests or [group for group in owning if group.name == "GEOL"] or owning or having
    found = [group for group in found if group.rows or group.fault] or found
    missing = asked.difference(*meanings.values(), ["DEPTH"])
    unknown = sorted(name for name in missing if re.fullmatch(r"\??[A-Z]{4}_\w{1,4}", name))
    if len(found) > 1 and not unknown:
        names = listed(group.name for group in found)
        source.refuse(f"these headings are in the file's groups {names}; name one with `sheet`")
    if len(found) != 1 or (unknown and not tests):
        message = _no_such_heading(unknown or sorted(missing), set(meanings), groups, version)
        raise MissingHeading(Fault(message, source.file), source.warnings)
    return found[0]


def _no_such_heading(
    unknown: list[str], headings: set[str], groups: Mapping[str, Group], version: str
) -> str:
    message = f"this is an {version} file, so `column` must be one of its headings, such as ISPT_NVAL"
    if unknown:
        message = f"this {version} file has no heading {listed(map(repr, unknown), 3)}"
        if near := nearest(unknown[0], sorted(headings)):
            message += f" (did you mean {near!r}?)"
    return f"{message}; its groups are {listed(groups, 40)}, and `studyrunner site` shows its tests"


def group_table(
    source: Source, groups: Mapping[str, Group], group: Group, strata: Group | None = None
) -> DataTable:
    """Raises InputError if the group is damaged or empty. `strata` serve a file that has none."""
    columns = _columns(source, group)
    if "depth" in source.expected or asks_for_strata(source.expected):
        _check_depths(source, group, columns)
    if "ISPT_NVAL" in columns:
        mark_refusals(columns)
    if "CONS_INCF" in columns:
        _add_steps(columns)
    if depth := _depth(group.name, columns, source.rules.edition):
        columns["depth"] = depth
        geol = groups.get("GEOL", strata)
        if group.name != "GEOL" and geol and "LOCA_ID" in columns:
            _add_strata(source, geol, columns, is_borrowed=geol is strata)
    assert group.headings
    lines = tuple(row.line for row in group.rows)
    own = tuple(column for name, column in columns.items() if name == column.name)
    table = DataTable(source.file, group.headings.line, lines, source.warnings, own)
    if depth and group.name in _CPT_GROUPS and source.rules.edition >= 3:
        pushes, excavated = _pushes(columns), _excavated_depths(source, groups)
        found = [(rows, excavated.get(pushes[rows[0]], 0.0)) for rows in soundings(depth.values, pushes)]
        leave_out_unmeasured(table, depth.values, found)
    return table


def asks_for_strata(expected: Iterable[str]) -> bool:
    return any(name.casefold().startswith("geol_") for name in expected)


def _check_depths(source: Source, group: Group, columns: Mapping[str, Column]) -> None:
    """A depth is read by way of other columns, where a damaged one would pass for an empty cell."""
    for name in group.names:
        if name.endswith(("_DPTH", "_TOP", "GEOL_BASE")):
            for row, cell in zip(group.rows, columns[name].cells, strict=True):
                if STRAY_CONT in cell:
                    message = f"{cell[:40]!r} {TWO_NUMBERS}"
                    raise InputError(Fault(message, group.file, row.line, name), source.warnings)


def _columns(source: Source, group: Group) -> dict[str, Column]:
    """The group's columns, each under every one of its names."""
    if group.fault:
        raise InputError(group.fault)
    if not group.rows:
        source.refuse(f"the group {group.name} has no DATA rows", group.line)
    columns: dict[str, Column] = {}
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
        if group.name in _CPT_GROUPS:
            column.remarks[np.isnan(column.values) & (column.remarks == "")] = VOID
        column = replace(
            column,
            unit_line=group.units.line if group.units else None,
            aliases=tuple(each for each in _names(name) if each not in group.names and each not in columns),
            usual_unit=next((unit for end, unit in _USUAL_UNITS.items() if name.endswith(end)), None),
        )
        columns |= dict.fromkeys((name, *column.aliases), column)
    return columns


def _pushes(columns: Mapping[str, Column]) -> list[str]:
    """For each row, a name for its push of the cone. A hole may have several."""
    keys = [columns[name].cells for name in ("LOCA_ID", "SCPG_TESN", "CPTG_TESN") if name in columns]
    count = len(next(iter(columns.values())).cells)
    return ["\n".join(cells[row] for cells in keys) for row in range(count)]


def _excavated_depths(source: Source, groups: Mapping[str, Group]) -> dict[str, float]:
    """The depth in m that was drilled before each push, which AGS 4.2 records."""
    group = groups.get("CPTG")
    if group is None or "CPTG_PED" not in group.names or not (group.rows or group.fault):
        return {}
    columns = _columns(source, group)
    return dict(zip(_pushes(columns), in_metres(columns["CPTG_PED"]).tolist(), strict=True))


def _depth(group: str, columns: Mapping[str, Column], edition: int) -> Column | None:
    """The depth of each test. A specimen that has none takes that of its sample."""
    names: tuple[str, ...] = ("SPEC_DPTH", f"{group}_DPTH", f"{group}_TOP", "SAMP_TOP")
    if group == "CPTT" and edition >= 3:
        names += ("CPTT_PLEN",)
    given = [columns[name] for name in names if name in columns]
    if not given:
        return None
    depths = in_metres(given[0])
    if edition >= 3 and "SPEC_DPTH" in columns and "SAMP_TOP" in columns:
        # No specimen lies above its sample. Laboratories write 0 for none, or measure from the sample's top.
        depths[depths < in_metres(columns["SAMP_TOP"])] = np.nan
    for other in given[1:]:
        depths = np.where(np.isnan(depths), in_metres(other), depths)
    if np.isnan(depths).all():
        return replace(given[0], name="depth", header="depth", aliases=())
    return plain_column("depth", 0, "m", ["" if np.isnan(z) else repr(z) for z in depths.tolist()])


def _add_strata(source: Source, geol: Group, columns: dict[str, Column], *, is_borrowed: bool) -> None:
    """A test on a boundary belongs to the stratum below it."""
    try:
        strata = _columns(source, geol)
    except InputError:
        if asks_for_strata(source.expected):
            raise
        return
    if asks_for_strata(source.expected):
        _check_depths(source, geol, strata)
    if not {"LOCA_ID", "GEOL_TOP", "GEOL_BASE"} <= strata.keys():
        return
    tops, bases = in_metres(strata["GEOL_TOP"]).tolist(), in_metres(strata["GEOL_BASE"]).tolist()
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
    # Another file's logs may not be of these holes at all.
    is_unlogged = np.array([is_borrowed and hole not in logs for hole in columns["LOCA_ID"].cells])
    for name, column in strata.items():
        if name not in columns and name == column.name:
            joined = plain_column(name, 0, column.unit, [*column.cells, ""])  # row -1 is no stratum
            columns[name] = joined.rows(found)
            columns[name].remarks[is_unlogged] = "column_missing"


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
    for name in ("CONS_INMV", "CONS_CVRT", "CONS_CVLG", "CONS_INCV", "CONS_INSC"):
        if name in columns:
            columns[name].remarks[is_later & ~np.isnan(columns[name].values)] = "unloading_steps"
