"""What a site file holds, and a `ground` to start a study of it, which invents no property."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from solvers.core import Array
from studyrunner import _caps
from studyrunner._faults import Fault, InputError
from studyrunner._words import printable, suggestion
from studyrunner.reading.tables import DataTable, site_tables
from studyrunner.reading.values import TableFile, UnreadableFile, read_file
from studyrunner.spec.quantities import Fluctuation, fluctuation, soundings

# The AGS4 results that bear on settlement. A study may read any other heading too.
TESTS = {
    "ISPT_NVAL": "SPT N",
    "CONS_INMV": "mv",
    "CONS_CVRT": "cv, root time",
    "CONS_CVLG": "cv, log time",
    "CONS_INSC": "secondary compression",
    "CONG_IVR": "initial void ratio",
    "CONG_BDEN": "bulk density",
    "LDEN_BDEN": "bulk density",
    "TRIT_BDEN": "bulk density",
    "TRET_BDEN": "bulk density",
    "IDEN_IDEN": "bulk density",
    "LNMC_MC": "water content",
    "LLPL_LL": "liquid limit",
    "LLPL_PL": "plastic limit",
    "LLPL_PI": "plasticity index",
    "TRIT_CU": "undrained strength",
    "IVAN_IVAN": "vane strength",
    "LVAN_VNPK": "vane strength",
    "TREG_PHI": "friction angle",
    "TREG_COH": "cohesion",
    "SHBG_PHI": "friction angle",
    "SCPT_RES": "cone resistance",
}
CPT_COLUMNS = ("cone_resistance", "sleeve_friction", "pore_pressure")
_SOILS = re.compile(
    r"\b(?:made ground|topsoil|fill|peat|clay|silt|sand|gravel|cobbles|chalk|[a-z]{3,5}stone|marl|shale|rock"
    r"|concrete)\b",
    re.IGNORECASE | re.ASCII,
)
_STRATUM_HEADINGS = ("GEOL_GEOL", "GEOL_LEG", "GEOL_GEO2")

_MOST_PARAMETERS = 100
# The tests that give a layer's property, by their meaning: the parameter's symbol, the key, and its value.
_PROPERTIES = {
    "bulk density": ("gamma", "unit_weight", "{}"),
    "mv": ("mv", "oedometric_modulus", "1/{}"),
    "SPT N": ("N", None, ""),
    "cone resistance": ("qc", None, ""),
}


@dataclass(frozen=True)
class Stratum:
    """Depths are in m. `code` is its cell under the site's `stratum_heading`."""

    top: float
    base: float
    code: str
    description: str

    @property
    def soil(self) -> str:
        """The main soil in the description, which logs write in capitals, or "" if it names none."""
        words: list[str] = _SOILS.findall(self.description[:2000])
        return next((word for word in [*filter(str.isupper, words), *words]), "").lower()


@dataclass
class Hole:
    """Depths are in m. The final `depth` is NaN if the file does not give it."""

    name: str
    depth: float = math.nan
    strata: list[Stratum] = field(default_factory=list)
    strikes: list[float] = field(default_factory=list)


@dataclass(frozen=True)
class TestSet:
    """All results under one heading, in the file's `unit`. A test that gave no value has NaN."""

    __test__ = False  # pytest would take it for a class of tests

    heading: str
    meaning: str
    unit: str
    values: Array
    depths: Array
    holes: list[str]
    strata: list[str]
    remarks: list[str]


@dataclass(frozen=True)
class Sounding:
    """A CPT's columns by name, each with its unit in the file, and how its cone resistance scatters."""

    name: str
    depths: Array
    columns: Mapping[str, tuple[Array, str]]
    scatter: Fluctuation | None


@dataclass
class Site:
    """`stratum_heading` is the AGS4 heading that tells its strata apart, such as GEOL_LEG."""

    file: str
    format: str
    stratum_heading: str = ""
    groups: dict[str, int] = field(default_factory=dict)  # with their counts of rows
    holes: dict[str, Hole] = field(default_factory=dict)
    tests: list[TestSet] = field(default_factory=list)
    soundings: list[Sounding] = field(default_factory=list)
    warnings: list[Fault] = field(default_factory=list)


def read_site(file: str, top: float = -math.inf, base: float = math.inf) -> Site:
    """Read an AGS4, GEF or BRO XML file. Only tests from `top` to above `base`, in m, are kept.

    Raises InputError. A damaged group of an AGS4 file is only warned of.
    """
    try:
        kind, found = site_tables(read_file(Path(file), _caps.FILE_BYTES), file)
    except UnreadableFile as error:
        raise InputError(str(error)) from None
    site = Site(file, kind)
    tables = {}
    for name, table in found.items():
        if isinstance(table, InputError):
            site.warnings += table.faults
        else:
            tables[name] = table
            site.groups[name] = len(table.lines)
    if not tables:
        raise InputError(site.warnings)
    site.warnings += next(iter(tables.values())).warnings
    if kind == "AGS4":
        _add_holes(site, tables)
    for name, table in tables.items():
        if name == "CPT" or name == "SCPT" or any(heading in TESTS for heading in table.names):
            _add_results(site, table, top, base)
    if kind != "AGS4" and not site.soundings:
        raise InputError(site.warnings)
    return site


def _texts(table: DataTable, heading: str) -> list[str]:
    return table.text(heading) if table.has(heading) else [""] * len(table.lines)


def _readable(table: DataTable, name: str) -> Array:
    """A column in base units. Raises InputError where a study could not use it."""
    file = TableFile(table)
    values = file.column(name, blanks=True)[0]
    for row in np.flatnonzero(np.abs(values) > 1e30)[:1].tolist():
        raise InputError(file.fault("this number is too large for a measurement; correct it", name, row))
    return values


def _lengths(site: Site, table: DataTable, heading: str) -> Array:
    """A column in m, or NaN throughout if it is missing or cannot be read."""
    try:
        if table.has(heading):
            return _readable(table, heading)
    except InputError as error:
        site.warnings += error.faults
    return np.full(len(table.lines), np.nan)


def _add_holes(site: Site, tables: Mapping[str, DataTable]) -> None:
    def hole(name: str) -> Hole:
        return site.holes.setdefault(name, Hole(name))

    if table := tables.get("LOCA"):
        for name, depth in zip(_texts(table, "LOCA_ID"), _lengths(site, table, "LOCA_FDEP"), strict=True):
            hole(name).depth = depth
    if table := tables.get("GEOL"):
        site.stratum_heading = _stratum_heading(table)
        strata = map(
            Stratum,
            _lengths(site, table, "GEOL_TOP").tolist(),
            _lengths(site, table, "GEOL_BASE").tolist(),
            _texts(table, site.stratum_heading),
            _texts(table, "GEOL_DESC"),
        )
        for name, stratum in zip(_texts(table, "LOCA_ID"), strata, strict=True):
            if 0 <= stratum.top < stratum.base < 1e5:
                hole(name).strata.append(stratum)
    if table := tables.get("WSTG"):
        for name, depth in zip(_texts(table, "LOCA_ID"), _lengths(site, table, "WSTG_DPTH"), strict=True):
            if 0 <= depth < 1e5:
                hole(name).strikes.append(float(depth))
    for each in site.holes.values():
        each.strata.sort(key=lambda stratum: stratum.top)


def _stratum_heading(geol: DataTable) -> str:
    """The code that is filled in most often, or the description if none is in half the rows."""
    filled = {heading: sum(map(bool, _texts(geol, heading))) for heading in _STRATUM_HEADINGS}
    best = max(filled, key=filled.__getitem__)
    return best if 2 * filled[best] > len(geol.lines) else "GEOL_DESC"


def _add_results(site: Site, table: DataTable, top: float, base: float) -> None:
    depths = _lengths(site, table, "depth")
    kept = np.flatnonzero(~((depths < top) | (depths >= base)))
    if not kept.size:
        there = f"the tests here lie from {np.nanmin(depths):g} to {np.nanmax(depths):g} m"
        site.warnings.append(
            Fault(f"nothing lies at the chosen depths; {there}", site.file, table.header_line)
        )
        return
    table, depths = table.rows(kept.tolist()), depths[kept]
    columns = {}
    for name in table.names:
        if name in TESTS or name in CPT_COLUMNS:
            try:
                _readable(table, name)
            except InputError as error:
                site.warnings += error.faults
                continue
            columns[name] = table.numbers(name, blanks=True), table.unit(name) or ""
    holes = _texts(table, "LOCA_ID")
    for name, (values, unit) in columns.items():
        remarks = table.column(name).remarks.tolist()
        if name in TESTS and (np.isfinite(values).any() or "spt_refusals" in remarks):
            strata = _texts(table, site.stratum_heading)
            site.tests.append(TestSet(name, TESTS[name], unit, values, depths, holes, strata, remarks))
            site.warnings += [each for each in TableFile(table).doubts(name) if each.code != "cells_skipped"]
    if "cone_resistance" in columns and np.isfinite(depths).any():
        for rows in soundings(depths, holes):
            own = {name: (v[rows], unit) for name, (v, unit) in columns.items() if name in CPT_COLUMNS}
            scatter = fluctuation(depths[rows], own["cone_resistance"][0])
            site.soundings.append(Sounding(holes[rows[0]], depths[rows], own, scatter))


def starter_text(site: Site, hole: str | None = None, top: float = -math.inf, base: float = math.inf) -> str:
    """YAML with the layers of one hole, by default the deepest, and the tests of all from `top` to `base`."""
    logged = {name: each for name, each in site.holes.items() if each.strata}
    if hole is not None and hole not in logged:
        raise InputError(f"{site.file} has no log of a hole {hole!r}; {suggestion(hole, logged)}")
    if logged:
        deepest = max(logged.values(), key=lambda each: each.strata[-1].base)
        ground, parameters = _from_log(site, logged[hole] if hole else deepest, _depth_range(top, base))
    elif sounding := next((each for each in site.soundings if each.scatter), None):
        ground, parameters = _from_sounding(site, sounding, _depth_range(top, base))
    else:
        return "# The file has no strata and no sounding to make a `ground` from."
    advice = "# To paste into a study. Add what its method needs of each layer; `studyrunner check` names it."
    return "\n".join(
        [advice, "ground:", *ground, "parameters:" if parameters else "parameters: {}", *parameters]
    )


def _quoted(text: str) -> str:
    """Users' text as a YAML string, whatever it holds."""
    return json.dumps(text, ensure_ascii=not text.isprintable())


def _comment(text: str, most: int = 60) -> str:
    return printable(" ".join(text.split())[:most])


def _depth_range(top: float, base: float) -> list[str]:
    ends = [f"{key}: {depth:.12g}" for key, depth in (("from", top), ("to", base)) if math.isfinite(depth)]
    return [f"depth: {{{', '.join(ends)}}}"] if ends else []


def _fit(site: Site, column: str, where: list[str], of: str) -> str:
    conditions = f", where: {{{', '.join(where)}}}" if where else ""
    return f"{{distribution: lognormal, data: {_quoted(site.file)}, column: {column}{conditions}, of: {of}}}"


def _from_log(site: Site, hole: Hole, depths: list[str]) -> tuple[list[str], list[str]]:
    ground = []
    if hole.strikes:
        ground.append(f"  water_table: {min(hole.strikes):g} # the first strike; water may stand higher")
    ground.append(f"  layers: # as logged in {_comment(hole.name)}; below the last the ground is rigid")
    parameters: list[str] = []
    names: dict[str, str] = {}  # each stratum's first layer, after which its parameters are named
    properties: dict[str, list[str]] = {}
    taken: set[str] = set()
    for stratum in _layers(hole.strata):
        name = _layer_name(stratum, taken)
        if stratum.code not in names:
            names[stratum.code] = name
            found = _stratum_parameters(site, stratum.code, name, depths)
            if len(parameters) >= _MOST_PARAMETERS:
                found = [], []
            parameters += found[0]
            properties[stratum.code] = found[1]
        ground.append(f"    - name: {name} # {_comment(stratum.description)}".rstrip("# "))
        ground.append(f"      thickness: {stratum.base - stratum.top:.6g}")
        ground += properties[stratum.code]
    return ground, parameters


def _layers(strata: list[Stratum]) -> list[Stratum]:
    """Strata that follow on without gaps or overlaps from the surface. Neighbours of one code are joined."""
    layers: list[Stratum] = []
    for stratum in strata:
        reached = layers[-1].base if layers else 0.0
        if stratum.top > reached + 0.005:
            layers.append(Stratum(reached, stratum.top, "", "not logged"))
            reached = stratum.top
        if stratum.base <= reached:
            continue
        if layers and stratum.code and stratum.code == layers[-1].code:
            layers[-1] = replace(layers[-1], base=stratum.base)
        else:
            layers.append(replace(stratum, top=reached))
    return layers


def _layer_name(stratum: Stratum, taken: set[str]) -> str:
    name = stem = stratum.soil.replace(" ", "_") or "layer"
    number = len(taken) if f"{stem}_9" in taken else 1
    while name in taken:
        number += 1
        name = f"{stem}_{number}"
    taken.add(name)
    return name


def _stratum_parameters(site: Site, code: str, name: str, depths: list[str]) -> tuple[list[str], list[str]]:
    """The lines of a stratum's parameters, and those of the properties that they give its layers."""
    parameters: list[str] = []
    properties: list[str] = []
    for meaning, (symbol, key, form) in _PROPERTIES.items():
        found = [
            (test, _stratum_values(test, code)) for test in site.tests if test.meaning == meaning and code
        ]
        if not found:
            continue
        test, values = max(found, key=lambda pair: len(pair[1]))
        if not len(values) or not 0 < values.mean() < 1e9 or (key and not test.unit):
            continue
        where = [f"{site.stratum_heading}: {_quoted(code)}", *depths]
        value = f"{values.mean():.4g} {test.unit}".strip() + f" # the mean of only {len(values)}"
        if meaning == "mv":
            # A specimen's steps are no separate tests, so they do not narrow the mean.
            if "unloading_steps" in test.remarks:
                where.append("step: loading")
            if len(set(values)) >= 3 and values.min() > 0:
                value = _fit(site, test.heading, where, "tests")
        elif len(values) >= 4 and values.min() < values.max():
            value = _fit(site, test.heading, where, "mean")
        parameter = f"{symbol}_{name}"
        parameters.append(f"  {parameter}: {value}")
        if key:
            properties.append(f"      {key}: {form.format(parameter)}")
        else:
            properties.append(f"      # oedometric_modulus: {_correlation(parameter)}")
    return parameters, properties


def _correlation(parameter: str) -> str:
    unit = " MPa" if parameter.startswith("N") else ""
    return f"{parameter} * <your factor>{unit}"


def _stratum_values(test: TestSet, code: str) -> Array:
    chosen = [
        stratum.casefold() == code.casefold() and remark != "unloading_steps"
        for stratum, remark in zip(test.strata, test.remarks, strict=True)
    ]
    return np.asarray(test.values[np.array(chosen) & np.isfinite(test.values)])


def _from_sounding(site: Site, sounding: Sounding, depths: list[str]) -> tuple[list[str], list[str]]:
    scatter = sounding.scatter
    assert scatter
    ground = ["  layers: # below the last the ground is rigid"]
    top = max(round(scatter.top, 1), 0)
    if top > 0:
        ground += ["    - name: cover", f"      thickness: {top:g}"]
    ground += [
        "    - name: soil",
        f"      thickness: {max(math.ceil(10 * (scatter.top + scatter.length) - 1e-6) / 10 - top, 0.1):.6g}",
    ]
    if scatter.cov is None:
        return ground, []
    ground.append(f"      # oedometric_modulus: {_correlation('qc')}")
    where = [f"LOCA_ID: {_quoted(sounding.name)}"] if sounding.name else []
    return ground, [f"  qc: {_fit(site, 'cone_resistance', [*where, *depths], 'mean')}"]
