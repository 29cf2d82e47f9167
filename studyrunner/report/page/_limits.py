"""The probability of each limit, with its design points, and of each category of damage to a wall."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from solvers.core import wall_names
from solvers.mechanics import CATEGORY_STRAINS, damage_category
from studyrunner.estimators import exceedance
from studyrunner.report._report_data import ReportData
from studyrunner.report._wording import NO_FIGURE, STRAIN, figure, probability_parts, statement, statistic
from studyrunner.report.page._parts import MOST_ROWS, TextTable, capped_table, inline_plots, left_out
from studyrunner.store import column_name

_CATEGORIES = ("0 negligible", "1 very slight", "2 slight", "3 moderate", "4 or 5 severe")
# The categories are counted on no more strains than this for each model, which must fit in memory.
_MOST_STRAINS = 2**22


def limits_section(data: ReportData) -> dict[str, Any] | None:
    if not data.limits:
        return None
    return {"limits": _limits_table(data), "design_points": _design_points_table(data)}


def _limits_table(data: ReportData) -> TextTable:
    rows = [[row.model, statement(row), *_probability_cells(data, row)] for row in data.limits[:MOST_ROWS]]
    note = left_out(len(data.limits), MOST_ROWS, "reliability.parquet")
    if data.study.is_plain_sweep:
        return TextTable(["model", "event to avoid", "the limit is"], rows, note=note)
    header = ["model", "event", "probability", "95 % interval", "β", "runs", "by"]
    return TextTable(header, rows, range(2, 6), note)


def _probability_cells(data: ReportData, row: Any) -> list[str]:
    text, support = probability_parts(row)
    if math.isnan(row.probability):
        return [f"{text}: {data.reason(row.model, row.output, row.limit)}"]
    if data.study.is_plain_sweep:
        return [text]
    if support in ("FORM", "no interval"):
        support = "none"
    beta = f"{row.beta:.2f}" if math.isfinite(row.beta) else "–"
    return [text, support, beta, f"{row.runs:,.0f}", row.estimator]


def _design_points_table(data: ReportData) -> TextTable:
    name = "failure_regions"
    points = data.in_case(data.table(name))
    if not len(points):  # Format 1 kept only the nearest point.
        name = "design_points"
        points = data.in_case(data.table(name))
        points = points.assign(region=np.ones(len(points), int), beta=np.full(len(points), np.nan))
    groups = points.groups("model", "limit", "region")
    # Where there are many parameters, the first point must leave room for the others.
    most = max(MOST_ROWS // max(len(groups), 1), 1)
    rows = []
    for point in groups:
        for row in sorted(point.rows(), key=lambda row: -abs(row.alpha))[:most]:
            rows.append([row.model, row.limit, _region_label(row), *_design_point_cells(data, row)])
    rows = rows[:MOST_ROWS]
    header = ["model", "limit", "point", "parameter", "at the design point", "mean", "α"]
    return TextTable(header, rows, range(4, 7), left_out(len(points), len(rows), f"{name}.parquet"))


def _region_label(row: Any) -> str:
    if math.isnan(row.beta):
        return str(row.region)
    if row.shape == "rough":
        return f"{row.region} (β about {row.beta:.1f})"
    return f"{row.region} (β = {row.beta:.2f})"


def _design_point_cells(data: ReportData, row: Any) -> list[str]:
    mean = std = math.nan
    if row.parameter in data.study.uncertain_scalars:
        mean, std = data.study.uncertain[row.parameter].moments
    value, mean, std = (data.in_typed_unit(row.parameter, each) for each in (row.value, mean, std))
    alpha = NO_FIGURE
    if math.isfinite(row.alpha):
        alpha = f"{row.alpha:z.2f}"
    return [data.parameter_label(row.parameter), figure(value, std), figure(mean, std), alpha]


def buildings_section(data: ReportData) -> dict[str, Any] | None:
    models = [
        name for name, model in data.models.items() if model.declared_inputs and "walls" in model.inputs
    ]
    plots = inline_plots(data, "buildings")
    if not models and not plots:
        return None
    rows = [row for model in models for row in _wall_rows(data, model)]
    strain = data.units.label("strain", STRAIN)
    header = ["model", "wall", f"mean {strain}", *_CATEGORIES, "samples"]
    if data.study.is_plain_sweep:
        header = ["model", "wall", strain, "category"]
    return {
        "plots": plots,
        "walls": capped_table(header, rows, range(2, len(header)), "wall_strain in samples/"),
        "steps": ", ".join(data.units.text(step, STRAIN) for step in CATEGORY_STRAINS),
    }


def _wall_rows(data: ReportData, model: str) -> list[list[str]]:
    names = wall_names(data.models[model].inputs)
    summary = data.summary.where(model=model, output="wall_strain")
    if not summary["count"].any():
        return [[model, name, "every sample failed"] for name in names]
    runs = data.real_runs.get(model)
    label = f"{model} (surrogate)" if runs else model
    strains = _strains(data, model, len(names))
    rows = []
    for name, row, categories in zip(names, summary.rows(), damage_category(strains).T, strict=False):
        if math.isnan(row.mean):  # The fit is too poor, and so its samples say nothing either.
            cells = [f"{NO_FIGURE}: see the warnings"]
        elif data.study.is_plain_sweep:
            category = damage_category(row.mean / data.units.value(1.0, STRAIN))
            cells = [statistic(row, "mean"), _CATEGORIES[category]]
        else:
            # A fit's samples show no more than the real runs behind them.
            worth = min(len(strains), runs or len(strains))
            counts = np.bincount(categories, minlength=len(_CATEGORIES))
            shares = [_share(count / len(strains), worth) for count in counts]
            cells = [statistic(row, "mean"), *shares, f"{len(strains):,}"]
        rows.append([label, name, *cells])
    return rows


def _strains(data: ReportData, model: str, walls: int) -> Any:
    """Each wall's strain in m/m in the samples that did not fail, shaped (samples, walls)."""
    column = column_name(model, "wall_strain")
    first = _MOST_STRAINS // walls if data.study.uncertain else None
    lists = data.saved.rows("samples", [column], data.case, first)[column].dropna()
    strains = np.array(lists.tolist(), dtype=float).reshape(-1, walls)
    return strains[~np.isnan(strains).any(axis=1)]


def _share(probability: float, samples: int) -> str:
    """A category's probability, rounded to what its 95 % interval allows, and never a bare 0 or 1."""
    _, low, high = exceedance(round(probability * samples), samples, 0)
    row = SimpleNamespace(probability=probability, low=low, high=high, estimator="sampling")
    return probability_parts(row)[0]
