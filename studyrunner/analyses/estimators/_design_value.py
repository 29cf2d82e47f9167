"""Where along a swept parameter a probability just keeps to its target, interpolated in β = −Φ⁻¹(p)."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.core import Array
from studyrunner._special import ndtri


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
