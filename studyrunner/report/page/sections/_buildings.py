"""The buildings over the trough, and the probability of each category of damage for each wall."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from solvers.core import wall_names
from solvers.mechanics import CATEGORY_STRAINS, damage_category
from studyrunner.analyses.estimators import exceedance
from studyrunner.report._fits import real_runs
from studyrunner.report._report_data import ReportData
from studyrunner.report._rounding import NO_FIGURE, probability_parts, statistic
from studyrunner.report._units import STRAIN
from studyrunner.report.page._inline_plots import inline_plots
from studyrunner.report.page._text_table import MOST_ROWS, TextTable, left_out
from studyrunner.store import column_name

_CATEGORIES = ("0 negligible", "1 very slight", "2 slight", "3 moderate", "4 or 5 severe")
# The categories are counted on no more strains than this for each model, which must fit in memory.
_MOST_STRAINS = 2**22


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
    note = left_out(len(rows), MOST_ROWS, "wall_strain in samples/")
    return {
        "plots": plots,
        "walls": TextTable(header, rows[:MOST_ROWS], range(2, len(header)), note),
        "steps": ", ".join(data.units.text(step, STRAIN) for step in CATEGORY_STRAINS),
    }


def _wall_rows(data: ReportData, model: str) -> list[list[str]]:
    names = wall_names(data.models[model].inputs)
    summary = data.summary[(data.summary.model == model) & (data.summary.output == "wall_strain")]
    if not summary["count"].any():
        return [[model, name, "every sample failed"] for name in names]
    runs = real_runs(data, model)
    label = f"{model} (surrogate)" if runs else model
    strains = _strains(data, model, len(names))
    rows = []
    for name, row, categories in zip(names, summary.itertuples(), damage_category(strains).T, strict=False):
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
    lists = data._results._rows("samples", [column], data.case, first)[column].dropna()
    strains = np.array(lists.tolist(), dtype=float).reshape(-1, walls)
    return strains[~np.isnan(strains).any(axis=1)]


def _share(probability: float, samples: int) -> str:
    """A category's probability, rounded to what its 95 % interval allows, and never a bare 0 or 1."""
    _, low, high = exceedance(round(probability * samples), samples, 0)
    row = SimpleNamespace(probability=probability, low=low, high=high, estimator="sampling")
    return probability_parts(row)[0]
