"""What a site file holds: its holes with their strata, its tests and its soundings."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from solvers.core import Array
from studyrunner import _caps
from studyrunner._faults import Fault, InputError
from studyrunner.reading.tables import VOID, DataTable, left_out, site_tables
from studyrunner.reading.values import TableFile, UnreadableFile, read_file
from studyrunner.spec.quantities import Fluctuation, fluctuation, soundings

# The AGS results that bear on settlement. A study may read any other heading too.
TESTS = {
    "ISPT_NVAL": "SPT N",
    "CONS_INMV": "mv",
    "CONS_CVRT": "cv, root time",
    "CONS_CVLG": "cv, log time",
    "CONS_INCV": "cv",
    "CONS_INSC": "secondary compression",
    "CONG_IVR": "initial void ratio",
    "CONG_BDEN": "bulk density",
    "LDEN_BDEN": "bulk density",
    "TRIT_BDEN": "bulk density",
    "TRET_BDEN": "bulk density",
    "TRIX_BDEN": "bulk density",
    "CLSS_BDEN": "bulk density",
    "IDEN_IDEN": "bulk density",
    "LNMC_MC": "water content",
    "CLSS_NMC": "water content",
    "CLSS_LL": "liquid limit",
    "CLSS_PL": "plastic limit",
    "CLSS_PI": "plasticity index",
    "LLPL_LL": "liquid limit",
    "LLPL_PL": "plastic limit",
    "LLPL_PI": "plasticity index",
    "TRIT_CU": "undrained strength",
    "TRIG_CU": "undrained strength",
    "CLSS_VNPK": "vane strength",
    "IVAN_IVAN": "vane strength",
    "LVAN_VNPK": "vane strength",
    "TREG_PHI": "friction angle",
    "TREG_COH": "cohesion",
    "SHBG_PHI": "friction angle",
    "SCPT_RES": "cone resistance",
    "STCN_RES": "cone resistance",
    "CPTT_QC": "cone resistance",
}
CPT_COLUMNS = ("cone_resistance", "sleeve_friction", "pore_pressure")
_SOILS = re.compile(
    r"\b(?:made ground|topsoil|fill|peat|clay|silt|sand|gravel|cobbles|chalk|[a-z]{3,5}stone|marl|shale|rock"
    r"|concrete)\b",
    re.IGNORECASE | re.ASCII,
)
_STRATUM_HEADINGS = ("GEOL_GEOL", "GEOL_LEG", "GEOL_GEO2")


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
    left_out: list[str]  # in words, the cone's readings that measured no soil


@dataclass
class Site:
    """`stratum_heading` is the AGS heading that tells its strata apart, such as GEOL_LEG."""

    file: str
    format: str
    stratum_heading: str = ""
    groups: dict[str, int] = field(default_factory=dict)  # with their counts of rows
    holes: dict[str, Hole] = field(default_factory=dict)
    tests: list[TestSet] = field(default_factory=list)
    soundings: list[Sounding] = field(default_factory=list)
    warnings: list[Fault] = field(default_factory=list)

    @property
    def is_ags(self) -> bool:
        return self.format.startswith("AGS")


def read_site(file: str, top: float = -math.inf, base: float = math.inf) -> Site:
    """Read an AGS, GEF or BRO XML file. Only tests from `top` to above `base`, in m, are kept.

    Raises InputError. A damaged group of an AGS file is only warned of.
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
    if site.is_ags:
        _add_holes(site, tables)
    for table in tables.values():
        if table.has("cone_resistance") or any(heading in TESTS for heading in table.names):
            _add_results(site, table, top, base)
    if not site.is_ags and not site.soundings:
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

    if table := tables.get("LOCA") or tables.get("HOLE"):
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
    if table := tables.get("WSTG") or tables.get("WSTK"):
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
    for name in (*table.names, *CPT_COLUMNS):
        if name not in columns and (name in TESTS or (name in CPT_COLUMNS and table.has(name))):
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
            remarks = table.column("cone_resistance").remarks[rows].tolist()
            unmeasured = left_out(remark for remark in remarks if remark != VOID)
            site.soundings.append(Sounding(holes[rows[0]], depths[rows], own, scatter, unmeasured))
