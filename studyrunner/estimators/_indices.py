"""Sensitivity indices from sums: Sobol's of the first, total and second order, Shapley's and Morris's.

A and B are the outputs on two independent samples of N rows. ABᵢ is the output on A with factor i taken from
B, and BAᵢ the reverse. V is the variance of A and B together, and c the mean over all runs.

The papers were not opened. The tests hold the figures against closed forms, and SALib's `analyze.sobol`
and `analyze.morris`.

- Jansen (1999), "Analysis of variance designs for model output", Comput. Phys. Commun. 117, 35–43.
- Saltelli (2002), "Making best use of model evaluations to compute sensitivity indices", Comput. Phys.
  Commun. 145, 280–297.
- Saltelli, Annoni, Azzini, Campolongo, Ratto and Tarantola (2010), "Variance based sensitivity analysis of
  model output. Design and estimator for the total sensitivity index", Comput. Phys. Commun. 181, 259–270.
- Song, Nelson and Staum (2016), "Shapley effects for global sensitivity analysis: theory and computation",
  SIAM/ASA J. Uncertain. Quantif. 4, 1060–1083.
- Morris (1991), "Factorial sampling plans for preliminary computational experiments", Technometrics 33,
  161–174.
- Campolongo, Cariboni and Saltelli (2007), "An effective screening design for sensitivity analysis of large
  models", Environ. Model. Softw. 22, 1509–1518.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from solvers.core import Array
from studyrunner.estimators._sums import Sums, shift_moments

# With a block left out, a variance below this share of the squares may be the subtraction's rounding alone.
_CANCELLED = 1e-12


@dataclass(frozen=True)
class SobolSums(Sums):
    """Sums of outputs about a pilot value, of shape (columns,), or (factors, columns) where i appears."""

    pairs: Any  # N
    pair_a: Array  # ΣA
    pair_sum: Array  # Σ(A + B)
    pair_squares: Array  # Σ(A² + B²)
    change: Array  # Σ(ABᵢ − A)
    b_change: Array  # ΣB(ABᵢ − A)
    change_squares: Array  # Σ(ABᵢ − A)²

    def shifted(self, shift: Array) -> Self:
        """Return the sums about a pilot that is less by `shift`."""
        total, squares = shift_moments(2 * self.pairs, self.pair_sum, self.pair_squares, shift)
        return replace(
            self,
            pair_a=self.pair_a + self.pairs * shift,
            pair_sum=total,
            pair_squares=squares,
            b_change=self.b_change + shift * self.change,
        )

    def centre(self, factors: int) -> Array:
        """Return c, about the pilot. SALib centres the output on it.

        `factors` counts all of the study's. One that the model does not read has ABᵢ = A, and is not summed.
        """
        total = self.pair_sum + factors * self.pair_a + self.change.sum(axis=1)
        return np.asarray(total / (self.pairs[:, None] * (factors + 2)))

    def scatter(self) -> Array:
        """Return N·V, with an axis of length 1 for the factors."""
        scatter = (self.pair_squares - self.pair_sum**2 / (2 * self.pairs[:, None])) / 2
        return np.where(scatter > _CANCELLED * self.pair_squares, scatter, np.nan)[:, None]


@dataclass(frozen=True)
class SecondOrderSums(SobolSums):
    """The sums of a design that has the runs BAᵢ too."""

    back_change: Array  # Σ(BAᵢ − B)
    cross: Array  # Σ(BAᵢ·ABⱼ − A·B), of shape (factors, factors, columns)

    def shifted(self, shift: Array) -> Self:
        cross = self.cross + shift * (self.back_change[:, None] + self.change)
        return replace(super().shifted(shift), cross=cross)

    def centre(self, factors: int) -> Array:
        total = (factors + 1) * self.pair_sum + self.change.sum(axis=1) + self.back_change.sum(axis=1)
        return np.asarray(total / (self.pairs[:, None] * (2 * factors + 2)))


def sobol_sums(a: Array, b: Array, ab: Sequence[Array], pilot: Array) -> SobolSums:
    """Sum outputs of shape (columns, rows) about a pilot of shape (columns, 1). `ab` is by factor."""
    centred_a = a - pilot
    centred_b = b - pilot
    change, b_change, change_squares = np.empty((3, len(ab), len(a)))
    for i, mixed in enumerate(ab):
        difference = mixed - a
        change[i] = difference.sum(axis=1)
        b_change[i] = np.vecdot(centred_b, difference)
        change_squares[i] = np.vecdot(difference, difference)
    return SobolSums(
        pairs=np.float64(a.shape[1]),
        pair_a=centred_a.sum(axis=1),
        pair_sum=centred_a.sum(axis=1) + centred_b.sum(axis=1),
        pair_squares=np.vecdot(centred_a, centred_a) + np.vecdot(centred_b, centred_b),
        change=change,
        b_change=b_change,
        change_squares=change_squares,
    )


def second_order_sums(
    a: Array, b: Array, ab: Sequence[Array], ba: Sequence[Array], pilot: Array
) -> SecondOrderSums:
    """Sum as `sobol_sums` does, with the runs `ba` as well."""
    centred_b = b - pilot
    centred_ab = np.stack([mixed - pilot for mixed in ab])
    centred_ba = np.stack([mixed - pilot for mixed in ba])
    return SecondOrderSums(
        **sobol_sums(a, b, ab, pilot).stored(),
        back_change=(centred_ba - centred_b).sum(axis=2),
        cross=np.vecdot(centred_ba[:, None], centred_ab[None, :]) - np.vecdot(a - pilot, centred_b),
    )


def first_order(sums: SobolSums, factors: int) -> Array:
    """Return Sᵢ = Σ(B − c)(ABᵢ − A) / (N·V), of shape (sets, factors, columns).

    Saltelli et al. (2010), table 2 (b). `factors` counts all of the study's.
    """
    return (sums.b_change - sums.centre(factors)[:, None] * sums.change) / sums.scatter()


def total_order(sums: SobolSums) -> Array:
    """Return STᵢ = Σ(ABᵢ − A)² / (2N·V), of shape (sets, factors, columns).

    Jansen (1999), as in Saltelli et al. (2010), table 2 (f).
    """
    return sums.change_squares / (2 * sums.scatter())


def second_order(sums: SecondOrderSums, factors: int) -> Array:
    """Return Sᵢⱼ = Σ[(BAᵢ − c)(ABⱼ − c) − (A − c)(B − c)] / (N·V) − Sᵢ − Sⱼ.

    Saltelli (2002). The shape is (sets, factors, factors, columns). `factors` counts all of the study's.
    """
    changes = sums.back_change[:, :, None] + sums.change[:, None]
    closed = (sums.cross - sums.centre(factors)[:, None, None] * changes) / sums.scatter()[:, None]
    first = first_order(sums, factors)
    return closed - first[:, :, None] - first[:, None]


@dataclass(frozen=True)
class ShapleySums(Sums):
    """What knowing each factor takes from the variance that is left, of shape (factors, columns).

    A chain y₀ … y_D leads from sample B to sample A. Its run yₖ has the first k factors of a random order
    from A, and the rest drawn given those. So (yₖ − y_D)²/2 estimates the variance that is left once these k
    are known. Each sample has a chain for its order, and one for the reverse.
    """

    gains: Array  # Σ[(yₖ − y_D)² − (yₖ₊₁ − y_D)²], where k is the factor's place in the order


def shapley_sums(
    forward: Sequence[Array], backward: Sequence[Array], ranks: NDArray[np.int64]
) -> ShapleySums:
    """Sum two chains of outputs of shape (columns, rows).

    `ranks` is each factor's place in the forward order, of shape (factors, rows).
    """
    gains: Any = 0.0
    for chain, places in ((forward, ranks), (backward, len(ranks) - 1 - ranks)):
        left = (np.array(chain) - chain[-1]) ** 2
        gains += np.take_along_axis(left[:-1] - left[1:], places[:, None], axis=0).sum(axis=2)
    return ShapleySums(gains)


def shapley_effects(sums: ShapleySums) -> Array:
    """Return each factor's share of all gains, of shape (sets, factors, columns)."""
    return np.asarray(sums.gains / sums.gains.sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class MorrisSums(Sums):
    """Sums of the elementary effects d of r trajectories, of shape (factors, columns)."""

    trajectories: Any  # r
    effect_sizes: Array  # Σ|d|
    effect_sum: Array  # Σ(d − pilot)
    effect_squares: Array  # Σ(d − pilot)²

    def shifted(self, shift: Array) -> Self:
        """Return the sums about a pilot that is less by `shift`."""
        total, squares = shift_moments(self.trajectories, self.effect_sum, self.effect_squares, shift)
        return replace(self, effect_sum=total, effect_squares=squares)


def elementary_effects(
    trajectory: Sequence[Array], ranks: NDArray[np.int64], signs: Array, step: float
) -> Array:
    """Return d = (output after a factor's step − output before) / Δ, of shape (factors, columns, rows).

    The trajectory's outputs have the shape (columns, rows). `ranks` says when each factor steps and `signs`
    which way, both of shape (factors, rows). `step` is |Δ|, as a share of the factor's range.
    """
    effects = np.take_along_axis(np.diff(trajectory, axis=0), ranks[:, None], axis=0)
    effects *= signs[:, None] / step
    return effects


def morris_sums(effects: Array, pilot: Array) -> MorrisSums:
    """Sum elementary effects about a pilot of shape (factors, columns, 1)."""
    centred = effects - pilot
    return MorrisSums(
        trajectories=np.float64(effects.shape[2]),
        effect_sizes=np.abs(effects).sum(axis=2),
        effect_sum=centred.sum(axis=2),
        effect_squares=np.vecdot(centred, centred),
    )


def mu_star(sums: MorrisSums) -> Array:
    """Return μ* = Σ|d| / r (Campolongo et al. 2007), in the output's unit, as (sets, factors, columns)."""
    return np.asarray(sums.effect_sizes / sums.trajectories[:, None, None])


def sigma(sums: MorrisSums) -> Array:
    """Return the standard deviation of d (Morris 1991), in the output's unit, as (sets, factors, columns)."""
    count = sums.trajectories[:, None, None]
    return np.asarray(np.sqrt(np.maximum(sums.effect_squares - sums.effect_sum**2 / count, 0) / (count - 1)))
