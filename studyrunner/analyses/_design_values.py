"""Design values: where along a sweep a limit's target is just met, interpolated in β = −Φ⁻¹(p)."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solvers.core import Array
from studyrunner._faults import Doubt
from studyrunner._special import ndtri
from studyrunner.analyses._analysis import FITTED, Analysis, Conclusions
from studyrunner.analyses._verdict import NOT_MET, UNDECIDED
from studyrunner.runs import RunStore
from studyrunner.spec import Study, Sweep
from studyrunner.store import ResultTable, numbers, texts

_MOST_LINES = 10_000  # along one parameter; only a sweep with nothing uncertain can have more


@dataclass(frozen=True)
class Crossing:
    """The target is just met at `value`, which lies between `low` and `high`. NaN stands for no figure.

    `is_met_above` says on which side of it the target is met. It `is_coarse` where a neighbour's probability
    is 0 or 1, which has no β; the value then errs on the safe side.
    """

    value: float
    low: float
    high: float
    is_met_above: bool
    is_coarse: bool


def _add_design_values(study: Study, runs: RunStore, conclusions: Conclusions) -> None:
    """Add a row for each crossing, and one without figures for each line of the sweep that has none.

    The reliability table must be complete. A line holds the other swept parameters still.
    """
    targets = [(m.name, limit) for m in study.models for limit in m.limits if limit.target is not None]
    if not targets or not study.sweep.swept:
        return
    wanted = ["model", "limit", "probability", "low", "high", "verdict", "surrogate_runs"]
    table = conclusions.joined().tables.columns("reliability", wanted)
    for model, limit in targets:
        own = (table["model"] == model) & (table["limit"] == limit.name)
        if not own.any():
            continue
        figures = np.array([table[name][own] for name in ("probability", "low", "high")])
        verdicts = table["verdict"][own]
        for parameter in study.sweep.swept:
            values = study.sweep.columns[parameter]
            assert limit.target is not None
            names = {"model": model, "limit": limit.name, "parameter": parameter}
            names["surrogate_runs"] = np.fmin.reduce(table["surrogate_runs"][own])
            doubts: dict[str, str] = {}
            for held, cases in sweep_lines(study.sweep, parameter):
                found = line_crossings(np.unique(values), figures[:, cases], verdicts[cases], limit.target)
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
    combinations = np.arange(sweep.count).reshape(sweep.shape)
    lines = np.moveaxis(combinations, sweep.axes.index([parameter]), -1)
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
        advice = "raise `reliability.runs`"
        if study.reliability.method in ("sampling", "form"):
            estimator = "subset" if study.fields else "importance"  # A field has no slope to follow.
            advice = f"raise n, or use `reliability: {{method: {estimator}}}`"
        doubts["no_design_value"] = (
            f"there is no design value of {parameter}, since these samples are too few to show that the "
            f"target is met anywhere near it; {advice}"
        )
    elif study.uncertain and any(each.is_coarse for each in found):
        doubts["coarse_design_value"] = (
            f"beside the design value of {parameter} a probability is 0, 1 or only bounded, so it errs "
            "on the safe side by up to one step of the sweep; sweep more finely between its low and high"
        )
    return doubts


def crossings(x: Array, probability: Array, low: Array, high: Array, target: float) -> list[Crossing]:
    """Each place where the probabilities at the ascending values `x` cross the target.

    `low` and `high` bound the probabilities, and may be NaN. A crossing's interval is where those bounds
    cross, widened by what the bend of β between the values may add.
    """
    # Each is β less the target's, so the target is met where it is at least 0.
    estimate, best, worst = (ndtri(target) - ndtri(each) for each in (probability, low, high))
    found = []
    for i in np.flatnonzero((estimate[:-1] >= 0) != (estimate[1:] >= 0)).tolist():
        is_met_above = bool(estimate[i + 1] >= 0)
        if is_met_above:
            value, first, last = _rising(x, estimate, best, worst, i)
        else:
            mirrored = _rising(-x[::-1], estimate[::-1], best[::-1], worst[::-1], len(x) - 2 - i)
            value, last, first = (-each for each in mirrored)
        is_coarse = not np.isfinite(estimate[i : i + 2]).all()
        found.append(Crossing(value, first, last, is_met_above, is_coarse))
    return found


def _rising(x: Array, estimate: Array, best: Array, worst: Array, i: int) -> tuple[float, float, float]:
    """The crossing between i and i + 1, where the target is met at i + 1; and its interval."""
    low = high = math.nan
    surely_not_met = np.flatnonzero(best[: i + 1] < 0)
    if len(surely_not_met):
        j = int(surely_not_met[-1])
        low = _zero(x, best[j], best[j + 1], j, fallback=x[j])
    surely_met = i + 1 + np.flatnonzero(worst[i + 1 :] >= 0)
    if len(surely_met):
        j = int(surely_met[0]) - 1
        high = _zero(x, worst[j], worst[j + 1], j, fallback=x[j + 1])
    above = estimate[i + 1]
    if above == math.inf:  # No exceedance was seen, and only the upper bound says how small it is.
        above = worst[i + 1]
    if not above >= 0:
        return math.nan, low, high
    value = _zero(x, estimate[i], above, i, fallback=x[i + 1])
    shifts = [0.0, *_bends(x, estimate, i, value)]
    return value, low + min(shifts), high + max(shifts)


def _zero(x: Array, left: float, right: float, i: int, fallback: float) -> float:
    """Where the straight line from `left` at x[i] to `right` at x[i + 1] is 0."""
    if not math.isfinite(left) or not math.isfinite(right):
        return float(fallback)
    return float(x[i] + (x[i + 1] - x[i]) * left / (left - right))


def _bends(x: Array, estimate: Array, i: int, value: float) -> list[float]:
    """How far the crossing would move on a parabola through its neighbours and the next on either side."""
    shifts = []
    for first in (i - 1, i):
        three = slice(first, first + 3)
        if first >= 0 and len(x[three]) == 3 and np.isfinite(estimate[three]).all():
            slopes = np.diff(estimate[three]) / np.diff(x[three])
            curvature = (slopes[1] - slopes[0]) / (x[first + 2] - x[first])
            moved = value - curvature * (value - x[i]) * (value - x[i + 1]) / slopes[i - first]
            shifts.append(float(np.clip(moved, x[i], x[i + 1]) - value))
    return shifts


_COLUMNS = (*texts("model", "limit", "parameter"), *numbers("value", "low", "high"), FITTED)
_TABLE = ResultTable("design_values.parquet", _COLUMNS, in_parameters_units=True)

ANALYSIS = Analysis("design_values", _add_design_values, {"design_values": _TABLE})
