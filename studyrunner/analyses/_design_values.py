"""The table of design values: where along each swept parameter a limit's target is just met."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from solvers.core import Array
from studyrunner._faults import Doubt
from studyrunner.analyses._model_case import Conclusions
from studyrunner.analyses._verdict import NOT_MET, UNDECIDED
from studyrunner.analyses.estimators import Crossing, crossings
from studyrunner.spec import Study, Sweep

_MOST_LINES = 10_000  # along one parameter; only a sweep with nothing uncertain can have more


def add_design_values(conclusions: Conclusions, study: Study) -> None:
    """Add a row for each crossing, and one without figures for each line of the sweep that has none.

    The reliability table must be complete. A line holds the other swept parameters still.
    """
    targets = [(m.name, limit) for m in study.models for limit in m.limits if limit.target is not None]
    if not targets or not study.sweep.crossed:
        return
    wanted = ["model", "limit", "probability", "low", "high", "verdict", "surrogate_runs"]
    table = conclusions.tables.columns("reliability", wanted)
    for model, limit in targets:
        own = (table["model"] == model) & (table["limit"] == limit.name)
        if not own.any():
            continue
        figures = np.array([table[name][own] for name in ("probability", "low", "high")])
        verdicts = table["verdict"][own]
        for parameter, values in study.sweep.columns.items():
            assert limit.target is not None
            doubts: dict[str, str] = {}
            for held, cases in sweep_lines(study.sweep, parameter):
                found = line_crossings(np.unique(values), figures[:, cases], verdicts[cases], limit.target)
                names = {"model": model, "limit": limit.name, "parameter": parameter}
                names["surrogate_runs"] = table["surrogate_runs"][own].min()
                if not found:
                    conclusions.tables.add("design_values", held, **names)
                for each in found:
                    conclusions.tables.add(
                        "design_values", held, **names, value=each.value, low=each.low, high=each.high
                    )
                doubts |= _doubts(study, parameter, found)
                if found and has_doubtful_figures(figures[:, cases], verdicts[cases], limit.target):
                    doubts["doubtful_design_value"] = (
                        f"along {parameter} some probabilities are missing or in doubt, so the design value "
                        "may be further off than its interval says; see the other warnings on this limit"
                    )
            if study.sweep.count > _MOST_LINES * len(values):
                doubts["design_values_capped"] = (
                    f"design values of {parameter} are given for the first {_MOST_LINES:,} settings of the "
                    "other swept parameters only; sweep fewer values"
                )
            for code, message in doubts.items():
                label = f"{model}, {limit.name}"
                doubt = Doubt(message, field=label, code=code, model=model, limit=limit.name)
                conclusions.warn(doubt, in_all_cases=True)


def sweep_lines(sweep: Sweep, parameter: str) -> Iterator[tuple[dict[str, float], NDArray[np.int64]]]:
    """Each setting of the other swept parameters, with its combinations as `parameter` ascends."""
    _, ascending = np.unique(sweep.columns[parameter], return_index=True)
    if len(ascending) < 2:
        return
    combinations = np.arange(sweep.count).reshape([len(column) for column in sweep.columns.values()])
    lines = np.moveaxis(combinations, list(sweep.columns).index(parameter), -1)
    for line in lines.reshape(-1, lines.shape[-1])[:_MOST_LINES]:
        held = {name: value for name, value in sweep.at(line[0]).items() if name != parameter}
        yield held, line[ascending]


def line_crossings(x: Array, figures: Array, verdicts: NDArray[np.object_], target: float) -> list[Crossing]:
    """The crossings along one line. `figures` has the probabilities and their two bounds as its rows.

    A combination without a figure is passed over, unless its bounds decide. One whose verdict is "not met"
    is never taken to meet the target, whatever its figure says.
    """
    is_only_not_met = (verdicts == NOT_MET) & ~(figures[0] > target)
    probability, low, high = np.where(is_only_not_met, 1.0, figures)
    is_only_bounded = np.isnan(probability) & (high <= target)
    probability = np.where(is_only_bounded, 0, probability)
    known = ~np.isnan(probability)
    return crossings(x[known], probability[known], low[known], high[known], target)


def has_doubtful_figures(figures: Array, verdicts: NDArray[np.object_], target: float) -> bool:
    """Whether a combination's verdict is open though its interval is not, or it has no figure to go by."""
    probability, low, high = figures
    # FORM has no interval, and then its figure stands for both bounds.
    straddles = (np.fmin(low, probability) <= target) & (np.fmax(high, probability) > target)
    is_open = (verdicts == UNDECIDED) & (np.isnan(probability) | ~straddles)
    is_overruled = (verdicts == NOT_MET) & (probability <= target)
    return bool((is_open | is_overruled).any())


def _doubts(study: Study, parameter: str, found: list[Crossing]) -> Mapping[str, str]:
    """The warnings about one line, by their codes."""
    doubts = {}
    if len(found) > 1:
        doubts["several_design_values"] = (
            f"the probability crosses its target more than once along {parameter}, so no one value divides "
            "safe from unsafe; read every row of design_values.parquet"
        )
    if any(np.isnan(each.value) for each in found):
        doubts["no_design_value"] = (
            f"there is no design value of {parameter}, since these samples are too few to show that the "
            "target is met anywhere near it; raise n, or use `reliability: {method: importance}`"
        )
    elif study.uncertain and any(each.is_coarse for each in found):
        doubts["coarse_design_value"] = (
            f"beside the design value of {parameter} a probability is 0, 1 or only bounded, so it errs "
            "on the safe side by up to one step of the sweep; sweep more finely between its low and high"
        )
    return doubts
