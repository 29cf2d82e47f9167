"""Tempered sequential Monte Carlo in independent standard normal space.

The particles go from the prior to the posterior through prior × likelihood^exponent. Each level raises the
exponent as far as leaves half of the particles effective, resamples them, and moves them by Metropolis steps
until they have forgotten where they were. A level depends only on the one before it and on the seed.

Del Moral, Doucet and Jasra (2006), "Sequential Monte Carlo samplers", J. R. Stat. Soc. B 68, 411–436; Cotter,
Roberts, Stuart and White (2013), "MCMC methods for functions", Stat. Sci. 28, 424–446. Neither was opened.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from solvers.core import Array
from studyrunner.analyses.updating._mixture import Mixture
from studyrunner.sampling import RandomStream

# It maps (rows, dimensions) points to a value each: NaN where a run failed, which counts as not fitting.
LogLikelihood = Callable[[Array], Array]

MOST_LEVELS = 60
_EFFECTIVE_SHARE = 0.5
_ACCEPTANCE = 0.3  # that the size of a step is tuned to
# A level's moves end when no coordinate is correlated with its start by more than the first number, or after
# so many moves as the second. The last level's particles are the result, and must be nearly independent.
_ON_THE_WAY = (0.3, 30)
_AT_THE_END = (0.1, 100)


@dataclass(frozen=True)
class Particles:
    """Equally weighted points of shape (count, dimensions), and what it took to get them.

    `inflation` is how many times the variance of a mean over them exceeds that over independent points.
    `failed_share` is the share of the last level's runs that failed.
    """

    points: Array
    log_likelihoods: Array
    level: int = 0
    exponent: float = 0.0
    log_evidence: float = 0.0
    evidence_variance: float = 0.0
    inflation: float = 1.0
    step: float = 0.8
    runs: int = 0
    failed_share: float = 0.0

    @property
    def has_arrived(self) -> bool:
        """Whether they stand for the posterior."""
        return self.exponent == 1

    @property
    def is_final(self) -> bool:
        """Whether they have arrived, or never will."""
        return self.has_arrived or self.level >= MOST_LEVELS or not np.isfinite(self.log_likelihoods).any()

    @property
    def effective(self) -> float:
        """How many independent samples they are worth."""
        return max(len(self.points) / self.inflation, 1.0)


def level_stream(seed: int, level: int) -> RandomStream:
    """Return the random numbers of one level, which are not those of anything else with this seed."""
    return RandomStream(seed + ((level + 1) << 128))


def from_prior(log_likelihood: LogLikelihood, dimensions: int, count: int, seed: int) -> Particles:
    """Return `count` particles of the prior, from which `next_level` starts."""
    points = level_stream(seed, 0).normal((count, dimensions))
    values = log_likelihood(points)
    return Particles(points, _usable(values), runs=count, failed_share=float(np.isnan(values).mean()))


def next_level(particles: Particles, log_likelihood: LogLikelihood, seed: int) -> Particles:
    """Return the particles one level nearer to the posterior. They must not be final."""
    count = len(particles.points)
    stream = level_stream(seed, particles.level + 1)
    best = float(particles.log_likelihoods.max())
    relative = particles.log_likelihoods - best
    exponent = _next_exponent(relative, particles.exponent)
    rise = exponent - particles.exponent
    weights = np.exp(rise * relative)
    unevenness = count / _effective(weights)
    parents = _resampled(weights, stream)
    chains = _Chains(particles, weights, parents, exponent, log_likelihood)
    memory = chains.mix(stream, *(_AT_THE_END if exponent == 1 else _ON_THE_WAY))
    return replace(
        particles,
        points=chains.points,
        log_likelihoods=chains.log_likelihoods,
        level=particles.level + 1,
        exponent=exponent,
        log_evidence=particles.log_evidence + rise * best + math.log(weights.mean()),
        evidence_variance=particles.evidence_variance + particles.inflation * (unevenness - 1) / count,
        # The error that the resampled particles had lives on as far as they remember their start.
        inflation=min(1 + memory**2 * particles.inflation * unevenness, count),
        step=chains.step,
        runs=particles.runs + chains.runs,
        failed_share=chains.failed / chains.runs,
    )


def _usable(log_likelihoods: Array) -> Array:
    return np.where(np.isfinite(log_likelihoods), log_likelihoods, -np.inf)


def _effective(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


def _next_exponent(relative: Array, exponent: float) -> float:
    """Bisect the logarithm of the rise, since the first ones can be tiny."""
    wanted = _EFFECTIVE_SHARE * np.isfinite(relative).sum()
    if _effective(np.exp((1 - exponent) * relative)) >= wanted:
        return 1.0
    low = math.log(max(1e-9 * exponent, 1e-300))
    high = math.log(1 - exponent)
    for _ in range(30):
        middle = (low + high) / 2
        if _effective(np.exp(math.exp(middle) * relative)) >= wanted:
            low = middle
        else:
            high = middle
    return min(exponent + math.exp(low), 1.0)


def _resampled(weights: Array, stream: RandomStream) -> NDArray[np.intp]:
    """Systematic resampling. It keeps the order, so relatives stay side by side."""
    bounds = np.cumsum(weights)
    marks = (np.arange(len(weights)) + stream.uniform(1)) / len(weights) * bounds[-1]
    parents = np.searchsorted(bounds, marks, side="right")
    return np.asarray(np.minimum(parents, np.flatnonzero(weights)[-1]))  # in case the last mark rounds up


class _Chains:
    """A Metropolis chain from each resampled particle.

    Each half is moved with a mixture that was fitted to the other half. One fitted to the very points that
    it moves would bias the evidence, the more so the more dimensions there are.
    """

    def __init__(
        self,
        particles: Particles,
        weights: Array,
        parents: NDArray[np.intp],
        exponent: float,
        log_likelihood: LogLikelihood,
    ) -> None:
        self.points = particles.points[parents]
        self.log_likelihoods = particles.log_likelihoods[parents]
        self.step = particles.step
        self.runs = 0
        self.failed = 0
        self._exponent = exponent
        self._log_likelihood = log_likelihood
        self._jump_share = 0.5
        middle = len(parents) // 2
        is_first = np.arange(len(parents)) < parents[middle]
        self._halves = (slice(None, middle), slice(middle, None))
        self._mixtures = [_mixture_of(particles.points, weights * side) for side in (~is_first, is_first)]

    def mix(self, stream: RandomStream, enough: float, most_moves: int) -> float:
        """Move all chains, and return the largest correlation that is left with their start."""
        start = self._features()
        chance = 4 / math.sqrt(len(start))
        for _ in range(most_moves):
            self._move(stream)
            memory = _largest_correlation(start, self._features())
            if memory <= max(enough, chance):
                break
        return memory

    def _features(self) -> Array:
        return np.column_stack([self.points, self.log_likelihoods])

    def _move(self, stream: RandomStream) -> None:
        count = len(self.points)
        jumps = stream.uniform(count) < self._jump_share
        proposed = np.empty_like(self.points)
        log_ratio = np.empty(count)
        for half, mixture in zip(self._halves, self._mixtures, strict=True):
            proposed[half] = mixture.propose(self.points[half], self.step, jumps[half], stream)
            log_ratio[half] = mixture.log_prior_ratio(proposed[half])
            log_ratio[half] -= mixture.log_prior_ratio(self.points[half])
        values = self._log_likelihood(proposed)
        self.runs += count
        self.failed += int(np.isnan(values).sum())
        log_ratio += self._exponent * (_usable(values) - self.log_likelihoods)
        accepted = np.log1p(-stream.uniform(count)) < log_ratio
        self.points[accepted] = proposed[accepted]
        self.log_likelihoods[accepted] = values[accepted]
        self._jump_share = float(np.clip(3 * accepted[jumps].mean(), 0.15, 0.85))
        self.step = min(self.step * math.exp(2 * (accepted[~jumps].mean() - _ACCEPTANCE)), 1.0)


def _mixture_of(points: Array, weights: Array) -> Mixture:
    """Where hardly any point has weight, as when most runs fail, it is fitted to them all alike."""
    if not weights.any() or _effective(weights / weights.max()) < 5:
        return Mixture(points, np.ones(len(points)))
    return Mixture(points[weights > 0], weights[weights > 0])


def _largest_correlation(before: Array, after: Array) -> float:
    """Of any column with itself: 1 less the mean squared move over what independent points would have.

    Unlike Pearson's, this is near 1 too for copies of one point that have only begun to spread.
    """
    independent = 2 * after.var(axis=0)
    varies = independent > 1e-24 * (after**2).mean(axis=0)
    if not varies.any():
        return 1.0
    moved = ((after - before) ** 2).mean(axis=0)
    return float(np.clip(np.abs(1 - moved[varies] / independent[varies]).max(), 0, 1))
