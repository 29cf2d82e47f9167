"""A probability from few real runs, each placed where a Gaussian process is least sure of the limit.

It follows AK-MCS: Echard, Gayton and Lemaire (2011), "AK-MCS: An active learning reliability method combining
Kriging and Monte Carlo Simulation", Structural Safety 33, 145–154, which was not opened. Here the points
that are classified are weighted, and gather where the limit may be exceeded, so that it can be rare.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtr

from solvers.core import Array, Mask
from studyrunner._faults import Doubt
from studyrunner._words import counted, share
from studyrunner.analyses.reliability import Estimate, reliability_index
from studyrunner.analyses.surrogates._fitting import skewness
from studyrunner.analyses.surrogates._regression import Posterior
from studyrunner.models import Bound, Limit
from studyrunner.sampling import RandomStream

_SETTLED = 0.2  # the width of the fit's interval, as a share of the probability
_SURE = 2.0  # standard deviations between a point's margin and 0
_POINTS = 2**14
_FINAL_POINTS = 2**17
_CENTRES = 64
_CANDIDATES = 400
_SPREADS = (1.0, 1.5, 2.5)  # of the parts of the population that stay about the origin
_NEGLIGIBLE = 1e-12

# It makes real runs at points (rows, dimensions), and gives each part's margin, (rows, parts); NaN if failed.
Margins = Callable[[Array], Array]


def active_estimate(
    limit: Limit,
    margins: Margins,
    known: tuple[Array, Array],
    *,
    seed: int,
    budget: int,
    batch: int,
) -> Estimate:
    """Return the probability that a limit is exceeded, from at most `budget` runs beyond the `known` ones.

    `known` has points of standard normal space and their margins, and may be empty. The same margins lead to
    the same points, so it can be replayed.
    With a larger budget it begins with the same points.
    """
    stream = RandomStream(seed)
    points, values = known
    had = len(points)
    following = _scouts(points.shape[1], stream, with_centre=not had)[:budget]
    population = _Population.about(np.zeros((1, points.shape[1])), _POINTS, stream)
    learner = None
    calm_rounds = 0
    while len(following) or learner is None:
        if len(following):
            points = np.concatenate([points, following])
            values = np.concatenate([values, margins(following)])
        if np.isfinite(values).all(axis=1).sum() < 3:
            message = f"Too few of {len(points)} real runs worked to give a figure. Mend the model."
            return Estimate(runs=len(points), notes=(Doubt(message, code="failed_runs_near_limit"),))
        learner = _Learner(limit, points, values, learner)
        population = population.moved(learner.scores(population.points), _POINTS, stream)
        scores = learner.scores(population.points)
        probability, low, high = population.probabilities(scores)
        is_calm = high - low <= _SETTLED * min(probability, 1 - probability) or high < _NEGLIGIBLE
        calm_rounds = calm_rounds + 1 if is_calm else 0
        if calm_rounds == 2:  # The second round has tried the first one's word.
            break
        following = learner.next_points(population, scores, min(batch, budget + had - len(points)), stream)
    final = population.moved(scores, _FINAL_POINTS, stream)
    return _estimate(learner, final, is_settled=is_calm)


def _scouts(dimensions: int, stream: RandomStream, *, with_centre: bool) -> Array:
    """Far points in all directions, so that no failure region stays unseen behind a confident fit."""
    count = min(max(2 * dimensions, 12), 32)
    directions = stream.normal((50 * count, dimensions))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    picked = [0]
    for _ in range(count - 1 if dimensions > 1 else 1):
        picked.append(int((directions @ directions[picked].T).max(axis=1).argmin()))
    far = directions[picked] * np.sqrt(dimensions + 16)
    if with_centre:
        return np.concatenate([stream.normal((min(dimensions + 6, 16), dimensions)), far])
    return np.asarray(far)


@dataclass(frozen=True)
class _Population:
    """Points, and weights by which they stand for the standard normal distribution."""

    points: Array
    weights: Array

    @classmethod
    def about(cls, centres: Array, count: int, stream: RandomStream) -> "_Population":
        """Half of the points lie about the centres, and the others about the origin."""
        dimensions = centres.shape[1]
        each = count // 2 // len(_SPREADS)
        near = stream.normal((count // 2, dimensions)) + np.resize(centres, (count // 2, dimensions))
        points = np.concatenate([near, *(spread * stream.normal((each, dimensions)) for spread in _SPREADS)])
        squares = (points**2).sum(axis=1)
        # Each part's density, relative to the standard normal's and times its number of points.
        logs = [np.log(each / spread**dimensions) + squares * (1 - spread**-2) / 2 for spread in _SPREADS]
        shifts = points @ centres.T - (centres**2).sum(axis=1) / 2
        logs.append(logsumexp(shifts, axis=1) + np.log(len(near) / len(centres)))
        return cls(points, np.exp(-logsumexp(logs, axis=0)))

    def drawn(self, chances: Array, count: int, stream: RandomStream) -> Array:
        """Some of the points, each as likely as its weight times its chance."""
        sums = np.cumsum(self.weights * np.nan_to_num(chances))
        rows = np.searchsorted(sums, sums[-1] * (np.arange(count) + stream.uniform(1)) / count)
        return np.asarray(self.points[rows])

    def moved(self, scores: Array, count: int, stream: RandomStream) -> "_Population":
        return self.about(self.drawn(ndtr(-scores), _CENTRES, stream), count, stream)

    def share(self, where: Mask) -> float:
        return float(self.weights[where].sum() / self.weights.sum())

    def probabilities(self, scores: Array) -> list[float]:
        """The share that exceeds the limit, the share that surely does, and the share that may."""
        return [self.share(scores < bound) for bound in (0, -_SURE, _SURE)]


class _Learner:
    """A Gaussian process for each part of a limit, from the real runs so far."""

    def __init__(self, limit: Limit, points: Array, values: Array, earlier: "_Learner | None") -> None:
        self.points = points
        self.worked = np.asarray(np.isfinite(values).all(axis=1))
        self.exceeds = (values[self.worked] < 0).any(axis=1)
        self._parts: list[Posterior] = []
        for number, part in enumerate(limit.parts):
            start = earlier._parts[number].kernel if earlier else None
            self._parts.append(
                Posterior(points[self.worked].T, _evened(part, values[self.worked, number]), start)
            )

    def _by_part(self, points: Array) -> Array:
        pieces = np.array_split(points, len(points) // 2048 + 1)
        return np.array(
            [np.concatenate([np.divide(*part.at(some.T)) for some in pieces]) for part in self._parts]
        )

    def scores(self, points: Array) -> Array:
        """The least margin in standard deviations. It is NaN where the nearest real run failed."""
        scores = self._by_part(points).min(axis=0)
        if not self.worked.all():
            for start in range(0, len(points), 2048):
                some = slice(start, start + 2048)
                nearness = points[some] @ self.points.T - (self.points**2).sum(axis=1) / 2
                scores[some][~self.worked[nearness.argmax(axis=1)]] = np.nan
        return np.asarray(scores)

    def next_points(self, population: _Population, scores: Array, count: int, stream: RandomStream) -> Array:
        """The points whose runs would tell most about the others that may lie on the wrong side."""
        # A slower fall than the normal distribution's allows for a process that is too sure of itself.
        candidates = population.drawn(ndtr(-np.abs(scores) / 1.5) + 1e-300, _CANDIDATES, stream)
        nearest = self._by_part(candidates).argmin(axis=0)
        covariance = np.zeros((len(candidates), len(candidates)))
        for number, part in enumerate(self._parts):
            own = np.flatnonzero(nearest == number)
            covariance[np.ix_(own, own)] = part.correlations(candidates[own].T)
        picked = []
        for _ in range(count):
            variances = np.diag(covariance) + 1e-6
            best = int(((covariance**2).sum(axis=0) / variances).argmax())
            picked.append(best)
            covariance = covariance - np.outer(covariance[best], covariance[best]) / variances[best]
            covariance[best] = covariance[:, best] = 0
        return np.unique(candidates[picked], axis=0)


def _evened(part: Bound, margins: Array) -> Array:
    """The margins, or with the same signs those of the logarithm, if these are less skewed."""
    sign = 1 if part.side == "max" else -1
    measures = part.threshold - sign * margins
    if part.threshold <= 0 or measures.min() <= 0 or skewness(np.log(measures)) >= skewness(measures):
        return margins
    return np.asarray(sign * np.log(part.threshold / measures))


def _estimate(learner: _Learner, population: _Population, *, is_settled: bool) -> Estimate:
    scores = learner.scores(population.points)
    probability, low, high = population.probabilities(scores)
    weights = population.weights / population.weights.sum()
    sampling = 1.96 * float(np.linalg.norm(weights * ((scores < 0) - probability)))
    unknown = population.share(np.isnan(scores))
    low = max(low - sampling, 0)
    high = min(high + sampling + unknown, 1)
    runs = len(learner.points)
    failed = runs - int(learner.worked.sum())
    made = counted(runs, "real run")
    if failed and not learner.exceeds.any():
        message = (
            f"{failed} of {made} failed and none of the others exceeds the limit. The failed ones may hide "
            "exceedances, so there is no figure. Mend the model there."
        )
        return Estimate(runs=runs, failed=failed, notes=(Doubt(message, code="failed_runs_near_limit"),))
    if learner.exceeds.all() or not learner.exceeds.any():
        message = (
            f"All of {made} lie on one side of the limit, far ones too, so its probability lies beyond them "
            "and has no figure. Try a limit nearer to the results, to bound it."
        )
        return Estimate(runs=runs, failed=failed, notes=(Doubt(message, code="beyond_training_runs"),))
    if unknown > probability:
        message = (
            f"{failed} of {made} failed, where they may hide exceedances, so there is no figure. "
            "The upper bound counts that region as exceeding. Mend the model there."
        )
        notes = [Doubt(message, code="failed_runs_near_limit")]
        return Estimate(low=low, high=high, runs=runs, failed=failed, notes=tuple(notes))
    notes = []
    if unknown > 0.01 * probability:
        message = f"{failed} of {made} failed. The upper bound counts the region about them as exceeding."
        notes.append(Doubt(message, code="failed_runs_in_estimate"))
    if not is_settled:
        message = (
            f"After {made} the probability is not settled: it lies between {share(low)} and {share(high)}, "
            "if the fit judges its own error rightly. Raise `reliability.runs`; the runs so far are kept."
        )
        notes.append(Doubt(message, code="active_not_settled"))
    return Estimate(probability, low, high, reliability_index(probability), runs, failed, notes=tuple(notes))
