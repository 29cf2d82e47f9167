"""Shapley effects, from a random order of the factors and its reverse for each sample.

Song, Nelson and Staum (2016), "Shapley effects for global sensitivity analysis: theory and computation",
SIAM/ASA J. Uncertain. Quantif. 4, 1060–1083. The paper was not opened; the tests use closed forms.

A chain y₀ … y_D leads from sample B to sample A. Its run yₖ has the first k factors of the order from A, and
the rest drawn given those. So (yₖ − y_D)²/2 estimates the variance that is left once these k are known.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.core import Array
from studyrunner.estimators._sums import Sums


@dataclass(frozen=True)
class ShapleySums(Sums):
    """What knowing each factor takes from the variance that is left, of shape (factors, columns)."""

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
