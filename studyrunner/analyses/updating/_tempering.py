"""Tempered sequential Monte Carlo in independent standard normal space.

The particles go from the prior to the posterior through prior × likelihood^exponent. Each level raises the
exponent as far as leaves half of the particles effective, resamples them, and moves them by Metropolis steps
until they have forgotten where they were. A level depends only on the one before it and on the seed.

The proposals leave unchanged a mixture of Gaussians that resembles the particles. Readings inform only a few
directions of standard normal space. The mixture is fitted in those, and is the prior in all others, so a
proposal is as likely to be accepted in hundreds of dimensions as in a few. The fit decides only how fast the
particles mix: the acceptance rule corrects whatever it gets wrong.

Del Moral, Doucet and Jasra (2006), "Sequential Monte Carlo samplers", J. R. Stat. Soc. B 68, 411–436; Cotter,
Roberts, Stuart and White (2013), "MCMC methods for functions", Stat. Sci. 28, 424–446. Neither was opened.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from solvers.core import Array, Mask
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

# The mixture.
_FEW_DIMENSIONS = 16  # up to so many, all count as informed
_MOST_COMPONENTS = 8
_ITERATIONS = 12
_LEAST_GAIN = 0.05  # in the mean log density, for which twice the components are worth having
# One wide component keeps particles from sticking where the fitted ones have thin tails.
_WIDE_SHARE = 0.05
_WIDE_FACTOR = 2.0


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


def _mixture_of(points: Array, weights: Array) -> "Mixture":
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


@dataclass(frozen=True)
class _Gaussians:
    """`shares` is (components,), `means` (components, k), and `factors` the covariances' Cholesky factors."""

    shares: Array
    means: Array
    factors: Array

    @cached_property
    def _inverses(self) -> Array:
        return np.asarray(np.linalg.inv(self.factors))

    def memberships(self, points: Array) -> tuple[Array, Array]:
        """Return each component's part in each point, (components, rows), and the log density + const."""
        whitened = (points - self.means[:, None]) @ self._inverses.transpose(0, 2, 1)
        log_scales = np.log(np.diagonal(self.factors, axis1=1, axis2=2)).sum(axis=1)
        logs = (np.log(self.shares) - log_scales)[:, None] - np.einsum("crk,crk->cr", whitened, whitened) / 2
        largest = logs.max(axis=0)
        parts = np.exp(logs - largest)
        total = parts.sum(axis=0)
        return parts / total, largest + np.log(total)


class Mixture:
    """Fitted to `points` of shape (rows, dimensions), whose `weights` need not add up to 1."""

    def __init__(self, points: Array, weights: Array) -> None:
        weights = weights / weights.sum()
        count = 1 / float(weights @ weights)
        self._directions = _informed_directions(points, weights, count)
        informed = points @ self._directions
        whole = _fitted(informed, weights[None], count)
        parts = _refined(whole, informed, weights, count)
        self._gaussians = _Gaussians(
            np.append(parts.shares * (1 - _WIDE_SHARE), _WIDE_SHARE),
            np.concatenate([parts.means, whole.means]),
            np.concatenate([parts.factors, _WIDE_FACTOR * whole.factors]),
        )

    def log_prior_ratio(self, points: Array) -> Array:
        """Return the logarithm of the prior's density over the mixture's, up to a constant."""
        informed = points @ self._directions
        return np.asarray(-(informed**2).sum(axis=1) / 2 - self._gaussians.memberships(informed)[1])

    def propose(self, points: Array, step: float, jumps: Mask, stream: RandomStream) -> Array:
        """Return a proposal for each point, by a move that is reversible with respect to the mixture.

        Where `jumps` is set it is a new draw, which may land in another mode. Elsewhere it is a
        preconditioned Crank–Nicolson step, of a size from 0 to 1, about one of the point's own components.
        """
        gaussians = self._gaussians
        informed = points @ self._directions
        chances = np.where(jumps, gaussians.shares[:, None], gaussians.memberships(informed)[0])
        chosen = _chosen(chances, stream.uniform(len(points)))
        fresh = np.where(jumps, 1.0, step)[:, None]
        kept = np.sqrt(1 - fresh**2)
        noise = stream.normal(points.shape)
        means = gaussians.means[chosen]
        spread = np.einsum("rij,rj->ri", gaussians.factors[chosen], noise @ self._directions)
        moved = means + kept * (informed - means) + fresh * spread
        under_prior = kept * points + fresh * noise
        return np.asarray(under_prior + (moved - under_prior @ self._directions) @ self._directions.T)


def _chosen(chances: Array, uniform: Array) -> NDArray[np.intp]:
    return np.asarray((np.cumsum(chances[:-1], axis=0) < uniform).sum(axis=0))


def _informed_directions(points: Array, weights: Array, count: float) -> Array:
    """Orthonormal columns that span where the points differ from the prior by more than chance."""
    dimensions = points.shape[1]
    if dimensions <= _FEW_DIMENSIONS:
        return np.eye(dimensions)
    mean = weights @ points
    centred = points - mean
    variances, axes = np.linalg.eigh((centred.T * weights) @ centred)
    # By Marchenko and Pastur's law, chance alone puts the standard deviations within 1 ± this.
    chance = math.sqrt(dimensions / count)
    deviations = np.sqrt(np.maximum(variances, 0))
    is_informed = (deviations < 0.9 * (1 - chance)) | (deviations > 1.1 * (1 + chance))
    return np.asarray(np.linalg.qr(np.column_stack([axes[:, is_informed], mean]))[0])


def _fitted(points: Array, parts: Array, count: float) -> _Gaussians:
    """The Gaussians with the moments of the points, under each row of weights in `parts`."""
    size = points.shape[1]
    shares = parts.sum(axis=1)
    if len(parts) > 1:
        has_enough = (shares * count > 2 * (size + 1)) | (shares == shares.max())
        parts = parts[has_enough]
        shares = shares[has_enough]
    parts = parts / shares[:, None]
    means = parts @ points
    centred = points - means[:, None]
    covariances = (centred.transpose(0, 2, 1) * parts[:, None]) @ centred
    # Copies of a few points have a singular covariance.
    floor = 1e-12 * np.trace(covariances, axis1=1, axis2=2) + 1e-24
    factors = np.linalg.cholesky(covariances + floor[:, None, None] * np.eye(size))
    return _Gaussians(shares / shares.sum(), means, factors)


def _refined(gaussians: _Gaussians, points: Array, weights: Array, count: float) -> _Gaussians:
    """Halve every component for as long as that fits better, by Akaike's measure."""
    size = points.shape[1]
    cost = (size + 1) * (size + 2) / 2 / count

    def score(candidate: _Gaussians) -> float:
        return float(weights @ candidate.memberships(points)[1] - cost * len(candidate.shares))

    while 2 * len(gaussians.shares) <= _MOST_COMPONENTS:
        candidates = []
        for parts in _halvings(gaussians, points, weights):
            candidate = _fitted(points, parts, count)
            for _ in range(_ITERATIONS):
                candidate = _fitted(points, candidate.memberships(points)[0] * weights, count)
            candidates.append(candidate)
        best = max(candidates, key=score)
        if score(best) < score(gaussians) + _LEAST_GAIN:
            break
        gaussians = best
    return gaussians


def _halvings(gaussians: _Gaussians, points: Array, weights: Array) -> tuple[Array, Array]:
    """Two ways to cut each component: across its longest axis, and across the one that is least normal.

    The first follows a curved ridge. The second, found from the fourth moments, parts two modes.
    """
    by_length = []
    by_shape = []
    parts = gaussians.memberships(points)[0] * weights
    for part, mean, factor in zip(parts, gaussians.means, gaussians.factors, strict=True):
        whitened = np.linalg.solve(factor, (points - mean).T).T
        longest = np.linalg.svd(factor)[2][0]
        fourth = (whitened.T * part * (whitened**2).sum(axis=1)) @ whitened / part.sum()
        moments, axes = np.linalg.eigh(fourth)
        least_normal = axes[:, np.abs(moments - (len(mean) + 2)).argmax()]
        by_length += [part * (whitened @ longest > 0), part * (whitened @ longest <= 0)]
        by_shape += [part * (whitened @ least_normal > 0), part * (whitened @ least_normal <= 0)]
    return np.array(by_length), np.array(by_shape)
