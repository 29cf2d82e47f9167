"""How a property scatters along a sounding: its trend, and its vertical scale of fluctuation θ.

θ is twice the lag at which the correlation falls to 1/e. That is exact for the Markov correlation
exp(−2τ/θ), and 13 % high for the Gaussian one. A fit to the shortest lags would be sharper, but a cone's
smoothing and noise govern those.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solvers.core import Array

FEWEST_READINGS = 20
FEWEST_SCALES = 10  # a shorter sounding sets no upper bound on θ
_MOST_STEPS = 2**16
_LEVEL = 1 / math.e
# Bartlett's formula gives ln θ a standard error of 1.48·√(θ/L) over a long length L. This figure also
# allows for the trend; scripts/scale_coverage.py measures how often it holds.
_ERROR = 1.6


@dataclass(frozen=True)
class Fluctuation:
    """The mean is `at_top` + `gradient`·(z − `top`), and `cov` is the scatter about it. Lengths are in m.

    The 95 % interval of `scale` is from `low` to `high`, which is infinite if the sounding is too short.
    """

    top: float
    length: float
    at_top: float
    gradient: float
    cov: float | None  # None unless the mean is above 0
    scale: float
    low: float
    high: float


def soundings(depths: Array, holes: Sequence[str] | None = None) -> list[NDArray[np.intp]]:
    """The rows of each sounding. Without `holes`, a new one starts where the depth falls by over 0.5 m."""
    if holes is None:
        return list(np.split(np.arange(len(depths)), np.flatnonzero(np.diff(depths) < -0.5) + 1))
    rows: dict[str, list[int]] = {}
    for row, hole in enumerate(holes):
        rows.setdefault(hole, []).append(row)
    return [np.array(each) for each in rows.values()]


def fluctuation(depths: Array, values: Array) -> Fluctuation | None:
    """Estimate it from one sounding's readings, in any order. None if they are too few, or do not scatter."""
    known = (np.abs(depths) < 1e6) & (np.abs(values) < 1e100) & ((values == 0) | (np.abs(values) > 1e-100))
    depths, values = depths[known], values[known]
    levels = np.unique(depths)
    if len(levels) < FEWEST_READINGS or levels[-1] - levels[0] < 1e-3:
        return None
    below = depths - levels[0]
    length = float(below.max())
    at_top, gradient = _line(below, values)
    scatter = values - at_top - gradient * below
    if scatter.std() <= 1e-9 * np.abs(values).max():
        return None
    if values.min() > 0 and min(at_top, at_top + gradient * length) < values.min() / 2:
        at_top, gradient = _positive_line(below, values)
    mean = at_top + gradient * below
    cov = None
    if mean.min() > 0:
        scatter = values / mean
        cov = float(scatter.std(ddof=2))
        if values.min() > 0:  # the scale of a lognormal field is that of its logarithm
            scatter = np.log(scatter)
    offset, slope = _line(below, scatter)
    step = max(float(np.median(np.diff(levels))), length / _MOST_STEPS)
    scale = _scale(_correlation(below, scatter - offset - slope * below, step), step, length)
    spread = _spread(max(scale, 2 * step), length)
    low = scale / spread
    if scale < step:  # the readings are too far apart to show it
        low = 0.0
    # Were θ as large as the upper end, the sounding would hold fewer scales, and its estimate scatter more.
    high = max(scale, step) * _spread(max(scale, 2 * step) * spread, length)
    if length < FEWEST_SCALES * scale:
        high = math.inf
    return Fluctuation(float(levels[0]), length, at_top, gradient, cov, scale, low, high)


def _spread(scale: float, length: float) -> float:
    """The factor within which 95 % of the estimates of this scale lie."""
    return math.exp(1.96 * _ERROR * math.sqrt(min(scale / length, 1)))


def _line(x: Array, y: Array) -> tuple[float, float]:
    """The intercept and slope of least squares."""
    centred = x - x.mean()
    slope = float((centred * y).sum() / (centred**2).sum())
    return float(y.mean() - slope * x.mean()), slope


def _positive_line(x: Array, y: Array) -> tuple[float, float]:
    """The likeliest line for a scatter in proportion to it. That of least squares may pass through 0."""
    best = (math.inf, 0.0, 0.0)
    for ratio in np.geomspace(1e-3, 1e3, 201).tolist():  # of its two ends
        rise = (ratio - 1) / float(x.max())
        shape = 1 + rise * x
        start = float((y / shape).mean())
        best = min(best, (math.log(start) + float(np.log(shape).mean()), start, start * rise))
    return best[1:]


def _correlation(below: Array, scatter: Array, step: float) -> Array:
    """The correlation at each lag of whole steps, over the pairs that exist; NaN where none does."""
    place = np.rint(below / step).astype(int)
    counts = np.bincount(place)
    means = np.bincount(place, scatter) / np.maximum(counts, 1)

    def lagged_sums(series: Array) -> Array:
        size = 2 ** (2 * len(series)).bit_length()
        return np.fft.irfft(np.abs(np.fft.rfft(series, size)) ** 2)[: len(series)]

    pairs = np.rint(lagged_sums((counts > 0).astype(float)))
    with np.errstate(all="ignore"):
        covariance = np.where(pairs > 0, lagged_sums(means) / pairs, np.nan)
        return np.asarray(covariance / covariance[0])


def _scale(correlation: Array, step: float, length: float) -> float:
    lags = np.flatnonzero(np.isfinite(correlation))
    scale = 0.0
    for _ in range(4):
        # Taking out a mean and a slope lowers every covariance by about 2θ/L of the variance.
        lost = min(2 * scale / length, 0.3)
        corrected = lost + (1 - lost) * correlation[lags]
        under = np.flatnonzero(corrected < _LEVEL)
        if under.size == 0:
            return length
        after = int(under[0])
        logarithms = np.log(np.maximum(corrected[[after, after - 1]], 1e-3))
        scale = 2 * step * float(np.interp(-1, logarithms, lags[[after, after - 1]]))
    return scale
