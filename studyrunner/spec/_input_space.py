"""The space of a study's uncertain inputs: their dimensions, their copula, and Morris's levels.

Every way of drawing samples starts from independent numbers in this space, uniform or standard normal, and
comes here for the parameters' values. It lies in `spec` because checking a study already draws a few.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from solvers.core import Array
from studyrunner.spec._study import Study
from studyrunner.spec.quantities import Distribution

# A probability of exactly 0 or 1 would give an unbounded distribution an infinite value.
_LOWEST_PROBABILITY = 1e-300
_HIGHEST_PROBABILITY = 1 - 2**-53

# The bounds of these families are what a user thinks of as the parameter's range.
_GIVEN_BY_RANGE = ("uniform", "loguniform", "triangular")
# A bound is far if it lies this many widths of the central 95 % beyond that: 3 standard deviations out, say.
_FAR = 0.25


class InputSpace:
    """Each uncertain parameter has one `dimension`.

    So has a random field, whose value is the key to all its numbers. Indices thus exchange it whole.

    They lie in the order of their names. That order decides which random numbers a parameter gets, so
    saved results depend on it. `correlation` is that of the Gaussian copula, with a row and a column for each
    dimension, or None if all are independent. Arrays of numbers have the shape (dimensions, rows).
    """

    def __init__(self, study: Study) -> None:
        self._distributions = study.uncertain
        self.dimension = {name: number for number, name in enumerate(study.uncertain)}
        self.dimensions = len(study.uncertain)
        self.correlation = study.correlation

    def dimensions_of(self, names: Iterable[str]) -> list[int]:
        return [self.dimension[name] for name in names]

    def correlated(self, normal: Array) -> Array:
        """Give independent standard normal numbers the copula's correlation."""
        if self.correlation is None:
            return normal
        # Summed term by term: a matrix product's rounding would depend on the number of samples.
        factor = np.linalg.cholesky(self.correlation)
        return np.array([sum(w * z for w, z in zip(row, normal, strict=True) if w) for row in factor])

    def at_uniform(self, uniform: Array) -> dict[str, Array]:
        """Return the parameters, in base units, at independent uniform numbers. The copula is applied."""
        if self.correlation is None:
            return self.at_quantiles(uniform)
        from scipy.special import ndtri

        return self.at_normal(ndtri(uniform))

    def at_normal(self, normal: Array) -> dict[str, Array]:
        """Return the parameters, in base units, at independent standard normals. The copula is applied."""
        return self.at_scores(self.correlated(normal))

    def at_scores(self, scores: Array, names: Iterable[str] | None = None) -> dict[str, Array]:
        """Return the parameters at normal scores that are correlated already. `names` is as below."""
        from scipy.special import ndtr

        return self.at_quantiles(np.clip(ndtr(scores), _LOWEST_PROBABILITY, _HIGHEST_PROBABILITY), names)

    def at_quantiles(self, probabilities: Array, names: Iterable[str] | None = None) -> dict[str, Array]:
        """Return each parameter's own quantiles. The rows are those of `names`, by default of all."""
        rows = zip(names or self.dimension, probabilities, strict=True)
        return {name: self._distributions[name].quantile(np.ascontiguousarray(row)) for name, row in rows}


def possible_values(choice: Any) -> Array:
    """Return the values of a `choice` that have any weight, in ascending order."""
    return np.unique(np.compress(np.array(choice.weights) > 0, choice.values))


def needs_own_levels(distribution: Distribution) -> bool:
    """Whether such levels would lie where no sample does, or leave two values of a choice uncompared."""
    if distribution.family == "choice":
        values = possible_values(distribution)
        levels = distribution.quantile(np.linspace(0, 1, 4))
        # Steps join the first level with the third, and the second with the fourth.
        return len(values) > 3 or len(set(levels)) < len(values)
    if not distribution.is_bounded or distribution.family in _GIVEN_BY_RANGE:
        return False
    lowest, low, high, highest = distribution.quantile(np.array([2**-53, 0.025, 0.975, 1 - 2**-53]))
    return bool(max(low - lowest, highest - high) > _FAR * (high - low))
