"""The space of a study's uncertain inputs: named blocks of dimensions, and the copula that joins them.

Every way of drawing samples starts from independent numbers in this space, uniform or standard normal, and
comes here for the parameters' values. It lies in `study` because checking a study already draws a few.
"""

from collections.abc import Iterable

import numpy as np

from solvers.core import Array
from studyrunner.spec._study import Study

# A probability of exactly 0 or 1 would give an unbounded distribution an infinite value.
_LOWEST_PROBABILITY = 1e-300
_HIGHEST_PROBABILITY = 1 - 2**-53


class InputSpace:
    """`blocks` gives the dimensions of each uncertain parameter, of which a scalar has one.

    So has a random field, whose value is the key to all its numbers. Indices thus exchange it whole.

    The blocks lie in the order of their names. That order decides which random numbers a parameter gets, so
    saved results depend on it. `correlation` is that of the Gaussian copula, with a row and a column for each
    dimension, or None if all are independent. Arrays of numbers have the shape (dimensions, rows).
    """

    def __init__(self, study: Study) -> None:
        self._distributions = study.uncertain
        self.blocks = {name: range(first, first + 1) for first, name in enumerate(study.uncertain)}
        self.dimensions = sum(map(len, self.blocks.values()))
        self.correlation = study.correlation

    def dimensions_of(self, names: Iterable[str]) -> list[int]:
        """Return the dimensions of these blocks, one block after the other."""
        return [dimension for name in names for dimension in self.blocks[name]]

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
        """Return each parameter's own quantiles. The rows are those of `names`, by default of all blocks."""
        rows = zip(names or self.blocks, probabilities, strict=True)
        return {name: self._distributions[name].quantile(np.ascontiguousarray(row)) for name, row in rows}
