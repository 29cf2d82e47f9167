"""A mixture of Gaussians that resembles the particles, and the proposals that leave it unchanged.

Readings inform only a few directions of standard normal space. The mixture is fitted in those, and is the
prior in all others, so a proposal is as likely to be accepted in hundreds of dimensions as in a few. The fit
decides only how fast the particles mix: the acceptance rule corrects whatever it gets wrong.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from solvers.core import Array, Mask
from studyrunner.sampling import RandomStream

_FEW_DIMENSIONS = 16  # up to so many, all count as informed
_MOST_COMPONENTS = 8
_ITERATIONS = 12
_LEAST_GAIN = 0.05  # in the mean log density, for which twice the components are worth having
# One wide component keeps particles from sticking where the fitted ones have thin tails.
_WIDE_SHARE = 0.05
_WIDE_FACTOR = 2.0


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
