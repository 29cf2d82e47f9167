"""Moment-independent indices from the samples alone: Borgonovo's delta, and PAWN.

Both compare the output's distribution with its distribution within classes of one parameter. They are
SALib's estimators, worked on tables of counts, which is far faster. Noise alone gives
either index a positive value, so the lower end of an interval discounts what shuffled rows would give.
The papers were not opened: the tests hold the figures against SALib's, and against exact values.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from solvers.core import Array
from studyrunner._faults import Doubt
from studyrunner._special import ndtri, stdtrit
from studyrunner.analyses.sensitivity._given_data import Indices, no_indices, obstacle, with_notes
from studyrunner.sampling import RandomStream

Classes: TypeAlias = NDArray[np.intp]

DELTA_ROWS = 2**16
PAWN_ROWS = 2**15
FEWEST_ROWS = 256
SLICES = 10

# The output must differ from its median in this many rows, and for delta's densities in this share of them.
_FEWEST_VARYING = 100
_LEAST_VARYING_SHARE = 0.1
_MOST_CLASSES = 48  # as in SALib
# Delta is estimated from ranks if this share of the rows has one value, or if ranks change it by this much.
_TIED_SHARE = 0.01
_RANKS_DIFFER = 0.02
_ROWS_PER_CELL = 6
_MISLEADING = 0.12  # more than the estimator's usual shortfall
_RESAMPLES = 20
_SHUFFLES = 3
_GRID = 100  # SALib's points of integration
_FINE = 5  # bins between two of them


class _Resampling(NamedTuple):
    """The random numbers behind an interval."""

    tie_breakers: Array
    resamples: list[Array]  # each is a weight for every row
    shuffles: list[Classes]


def delta(x: Array, y: Array, *, seed: int) -> Indices:
    """Return half the mean area between the output's density and its density given each column of `x`.

    Plischke, Borgonovo and Smith (2013), "Global sensitivity measures from given data", Eur. J. Oper. Res.
    226, 536–550, eq. 26. SALib's `delta_raw` is this estimate on resampled rows, so it scatters about it.
    """
    rows = len(y)
    fewest_varying = max(_LEAST_VARYING_SHARE * rows, _FEWEST_VARYING)
    if doubt := obstacle(y, fewest_rows=FEWEST_ROWS, fewest_varying=fewest_varying):
        return no_indices(x, doubt)
    resampling = _resampling(seed, rows, breaks_ties=True)
    count = min(int(np.ceil(rows ** (2 / (7 + np.tanh((1500 - rows) / 500))))), _MOST_CLASSES)
    classes = [_equal_classes(column, count) for column in x.T]
    ones = np.ones(rows)

    # Delta is unchanged by a rising function of the output, and by breaking its ties at random. The
    # estimator is not: its even grid misses a long tail's peak, and gives values far above 1.
    scores = np.empty(rows)
    scores[np.lexsort((resampling.tie_breakers, y))] = ndtri((np.arange(rows) + 0.5) / rows)
    scored = _Densities(scores)
    plain = _Densities(y)
    tied = np.unique(y, return_counts=True)[1].max() > _TIED_SHARE * rows
    sound = not tied and all(
        abs(plain.delta(c, ones) - scored.delta(c, ones)) < _RANKS_DIFFER for c in classes
    )
    densities = plain if sound else scored
    value, low, high = _with_intervals(densities.delta, classes, resampling)

    # Kernels and classes both blur, which lowers the estimate. The blur is taken to be at most three times
    # what is regained by halving their widths, and more where one parameter nearly fixes the output.
    # Both allowances are empirical: they make the interval hold the exact values that are tested.
    sharp = np.array([scored.delta(_equal_classes(column, 2 * count), ones, 0.5) for column in x.T])
    high = np.minimum(high + 3 * np.maximum(sharp - value, 0) + 0.1 * value**2, 1)
    counted = np.array([_counted_delta(column, scores) for column in x.T])
    worst = int(np.argmax(counted - value))
    if counted[worst] - value[worst] > _MISLEADING:
        message = (
            "The output has separate peaks or sharp edges, which delta's densities smooth away: the index of "
            f"{value[worst]:.2f} may be {counted[worst]:.2f} or more, which can change the ranking. "
            "Go by the intervals, or use `pawn` or `sobol`."
        )
        return with_notes(x, value, low, np.maximum(high, counted), Doubt(message, code="index_too_low"))
    if sound:
        return with_notes(x, value, low, high)
    message = (
        "The output is skewed or has repeated values, so delta is estimated from its ranks; "
        "SALib's figure, from the values themselves, would differ."
    )
    return with_notes(x, value, low, high, Doubt(message, code="delta_from_ranks"))


def _counted_delta(column: Array, scores: Array) -> float:
    """Return delta from a table of counts, less its noise. It is coarse, but blurs no gap between peaks."""
    count = int(np.sqrt(len(scores) / _ROWS_PER_CELL))
    cells = _equal_classes(column, count) * count + _equal_classes(scores, count)
    table = np.bincount(cells, minlength=count**2).reshape(count, count)
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / len(scores)
    found = np.abs(table - expected).sum() / (2 * len(scores))
    # A count with no effect behind it is off by √(2/π) standard deviations on average.
    noise = np.sqrt(2 / np.pi * expected).sum() / (2 * len(scores))
    return float(np.sqrt(max(found**2 - noise**2, 0)))


def pawn(x: Array, y: Array, *, seed: int) -> Indices:
    """Return the median Kolmogorov–Smirnov distance between the output and the output in a column's slices.

    Pianosi and Wagener (2018), "Distribution-based sensitivity analysis from a generic input-output sample",
    Environ. Model. Softw. 108, 197–207.
    """
    if doubt := obstacle(y, fewest_rows=FEWEST_ROWS, fewest_varying=_FEWEST_VARYING):
        return no_indices(x, doubt)
    _, ranks = np.unique(y, return_inverse=True)
    classes = [_slices(column) for column in x.T]
    resampling = _resampling(seed, len(y), breaks_ties=False)
    return with_notes(x, *_with_intervals(partial(_median_distance, ranks), classes, resampling))


@lru_cache(maxsize=1)
def _resampling(seed: int, rows: int, *, breaks_ties: bool) -> _Resampling:
    """Draw once for all of a model's outputs. The arrays are only ever read."""
    stream = RandomStream(seed)
    tie_breakers = stream.uniform(rows if breaks_ties else 0)
    counts = [np.bincount(stream.integers(rows, rows), minlength=rows) for _ in range(_RESAMPLES)]
    shuffles = [stream.permutation(rows) for _ in range(_SHUFFLES)]
    return _Resampling(tie_breakers, [count.astype(float) for count in counts], shuffles)


def _with_intervals(
    index: Callable[[Classes, Array], float], classes: list[Classes], resampling: _Resampling
) -> tuple[Array, Array, Array]:
    """Return each parameter's index and its bounds. `index` takes each row's class and weight."""
    _, resamples, shuffles = resampling
    ones = np.ones(len(classes[0]))
    value = np.array([index(own, ones) for own in classes])
    noise = np.mean([[index(own[order], ones) for order in shuffles] for own in classes], axis=1)
    error = np.std([[index(own, weights) for weights in resamples] for own in classes], axis=1, ddof=1)
    reach = stdtrit(_RESAMPLES - 1, 0.975) * error
    low = np.sqrt(np.maximum(np.maximum(value - reach, 0) ** 2 - noise**2, 0))
    return value, low, np.minimum(value + reach, 1)


def _equal_classes(column: Array, count: int) -> Classes:
    """Classes of equal size, or one for each value of a parameter that has few."""
    values, classes = np.unique(column, return_inverse=True)
    if len(values) > count:
        edges = np.linspace(0, len(column), count + 1)
        classes[np.argsort(column, kind="stable")] = np.searchsorted(edges, np.arange(len(column)) + 1) - 1
    return classes


def _slices(column: Array) -> Classes:
    """Slices from 1 up; rows of class 0 are in none."""
    values, classes = np.unique(column, return_inverse=True)
    if len(values) <= SLICES:
        return classes + 1
    slices = np.searchsorted(np.quantile(column, np.linspace(0, 1, SLICES + 1)), column, side="right")
    # SALib's slices are open above, and leave out the largest value. That matters where rows share it.
    largest = slices > SLICES
    slices[largest] = 0 if largest.sum() == 1 else SLICES
    return slices


def _median_distance(ranks: Classes, slices: Classes, weights: Array) -> float:
    width = int(ranks.max()) + 1
    counts = np.bincount(slices * width + ranks, weights, (SLICES + 1) * width).reshape(-1, width)
    np.cumsum(counts, axis=1, out=counts)
    overall = counts.sum(axis=0) / weights.sum()
    return float(np.median([np.abs(own / own[-1] - overall).max() for own in counts[1:] if own[-1]]))


class _Densities:
    """Gaussian kernel densities of an output, with Silverman's bandwidth, by linear binning and FFT."""

    def __init__(self, y: Array) -> None:
        self.bins = (_GRID - 1) * _FINE + 1
        self.position = (y - y.min()) / np.ptp(y) * (self.bins - 1)
        self.left = np.minimum(self.position.astype(np.intp), self.bins - 2)
        self.fraction = self.position - self.left

    def delta(self, classes: Classes, weights: Array, narrowing: float = 1.0) -> float:
        count = int(classes.max()) + 1
        cells, right = classes * self.bins + self.left, weights * self.fraction
        table = np.bincount(cells, weights - right, count * self.bins)
        table = (table + np.bincount(cells + 1, right, count * self.bins)).reshape(count, self.bins)
        table = np.vstack([table.sum(axis=0), table[table.sum(axis=1) > 0]])
        sizes = table.sum(axis=1)
        shares, grid = table / sizes[:, None], np.arange(self.bins)
        variance = (shares * (grid - (shares * grid).sum(axis=1)[:, None]) ** 2).sum(axis=1)
        deviation = np.sqrt(variance * sizes / np.maximum(sizes - 1, 1))
        # A kernel narrower than the grid would fall between its points.
        bandwidth = np.maximum(narrowing * deviation * (0.75 * sizes) ** -0.2, 0.4 * _FINE)
        length = 1024  # over twice the bins, so that the two ends do not meet
        kernel = np.exp(-2 * (np.pi * np.outer(bandwidth, np.fft.rfftfreq(length))) ** 2)
        density = np.fft.irfft(np.fft.rfft(shares, length) * kernel, length)[:, : self.bins : _FINE]
        areas = np.trapezoid(np.abs(density[1:] - density[0]), dx=_FINE)
        return min(float((sizes[1:] * areas).sum() / (2 * sizes[0])), 1.0)
