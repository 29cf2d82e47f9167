"""Morris's screening measures, from the elementary effects d of r trajectories.

The papers were not opened. The tests hold the figures against closed forms and SALib's `analyze.morris`.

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


@dataclass(frozen=True)
class MorrisSums(Sums):
    """Sums of the elementary effects, of shape (factors, columns)."""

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
