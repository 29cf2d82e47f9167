"""What `site` prints of a file."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from solvers.core import Array
from studyrunner._words import counted, listed
from studyrunner.reading.site import Hole, Site, Sounding, TestSet
from studyrunner.spec.quantities import FEWEST_SCALES

_LAYERED = 0.6  # one soil seldom has a larger cov


def site_text(site: Site) -> str:
    """The holes with their strata and water strikes, each test's figures by stratum, and the soundings."""
    lines = [f"{site.file}: a CPT in {site.format}"]
    if site.is_ags:
        groups = listed((f"{name} ({rows:,})" for name, rows in site.groups.items()), 100)
        lines = [
            f"{site.file}: {site.format}, {counted(len(site.holes), 'hole')}",
            f"Groups (rows): {groups}",
        ]
    if site.holes:
        lines += ["", f"Holes, with their strata by {site.stratum_heading or 'no log'}; depths in m"]
    for hole in site.holes.values():
        lines += _hole(hole, site.stratum_heading)
    for test in site.tests:
        lines += ["", *_test(test, site.stratum_heading)]
    for sounding in site.soundings:
        lines += ["", *_sounding(sounding)]
    return "\n".join(lines)


def _table(rows: Sequence[Sequence[str]], indent: str = "  ") -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [(indent + "  ".join(map(str.ljust, row, widths))).rstrip() for row in rows]


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def _hole(hole: Hole, heading: str) -> list[str]:
    facts = []
    if math.isfinite(hole.depth):
        facts.append(f"{hole.depth:.2f} deep")
    strikes = listed(f"{depth:.2f}" for depth in sorted(hole.strikes))
    facts.append(f"water struck at {strikes}" if strikes else "no water strike recorded")
    rows = []
    for stratum in hole.strata:
        code = "" if heading == "GEOL_DESC" else _cut(stratum.code, 20)
        rows.append([f"{stratum.top:5.2f} to {stratum.base:5.2f}", code, _cut(stratum.description, 75)])
    return [f"  {hole.name}: {', '.join(facts)}", *_table(rows, "    ")]


def _figures(values: Array) -> list[str]:
    """The count, mean, standard deviation and cov of the values that are known."""
    known = values[np.isfinite(values)]
    figures = [f"{len(known)}", "", "", ""]
    with np.errstate(all="ignore"):
        if len(known) > 0:
            figures[1] = f"{known.mean():.5g}"
        if len(known) > 1:
            figures[2] = f"{known.std(ddof=1):.5g}"
        if len(known) > 1 and known.mean() > 0:
            figures[3] = f"{known.std(ddof=1) / known.mean():.2f}"
    return figures


def _test(test: TestSet, heading: str) -> list[str]:
    by_stratum: dict[str, list[int]] = {}
    for row in np.argsort(test.depths, kind="stable").tolist():
        by_stratum.setdefault(test.strata[row] or "(none)", []).append(row)
    sets = list(by_stratum.items())
    if len(sets) > 1:
        sets.append(("all", list(range(len(test.values)))))
    rows = [[heading or "stratum", "n", "mean", "std", "cov", ""]]
    for code, chosen in sets:
        remarks = Counter(test.remarks[row] for row in chosen)
        blanks = int(np.isnan(test.values[chosen]).sum()) - remarks["spt_refusals"]
        notes = {
            f"{counted(remarks['spt_refusals'], 'refusal')} left out": remarks["spt_refusals"],
            f"{remarks['spt_stopped']} stopped early": remarks["spt_stopped"],
            f"{blanks} without a value": blanks,
            f"{remarks['unloading_steps']} unloading or reloading": remarks["unloading_steps"],
        }
        note = ", ".join(text for text, count in notes.items() if count)
        rows.append([_cut(code, 50), *_figures(test.values[chosen]), note])
    unit = f", in {test.unit}" if test.unit else ""
    return [f"{test.heading}: {test.meaning}{unit}", *_table(rows)]


def _sounding(sounding: Sounding) -> list[str]:
    title = f"Sounding {sounding.name}".strip() + f": {counted(len(sounding.depths), 'row')}"
    depths = sounding.depths[np.isfinite(sounding.depths)]
    if depths.size:
        title += f", from {depths.min():.2f} to {depths.max():.2f} m of penetration"
    rows = [["column", "unit", "n", "mean", "std", "cov", "voids"]]
    for name, (values, unit) in sounding.columns.items():
        rows.append([name, unit, *_figures(values), f"{np.isnan(values).sum()}"])
    lines = [title, *_table(rows)]
    if sounding.left_out:
        lines.append(f"  Left out, and counted as voids: {' and '.join(sounding.left_out)}")
    lines.append("")
    scatter = sounding.scatter
    if scatter is None:
        return [*lines, "  Too few readings differ to give a trend or a scale of fluctuation."]
    unit = sounding.columns["cone_resistance"][1]
    interval = f"{scatter.low:.3g} to {scatter.high:.3g} m"
    if math.isinf(scatter.high):
        interval = f"{scatter.low:.3g} m or more, as the stretch is under {FEWEST_SCALES} scales long"
    lines += [
        f"  Trend of cone_resistance: {scatter.at_top:.4g} {unit} at {scatter.top:.2f} m, "
        f"{scatter.gradient:+.3g} {unit} for each m below",
        "  cov about the trend: "
        + ("none, as it is not above 0" if scatter.cov is None else f"{scatter.cov:.2f}"),
        f"  Vertical scale of fluctuation: {scatter.scale:.3g} m (95 % interval {interval})",
    ]
    if scatter.cov is None or scatter.cov > _LAYERED:
        lines.append("  So wide a scatter suggests several soils, and these figures hold for one only.")
    lines.append("  Choose the depths of one soil with --from and --to; --plots shows where they are.")
    return lines
