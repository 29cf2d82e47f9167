"""Which distributions are ill served by Morris's four levels from one bound to the other."""

from typing import Any

import numpy as np

from solvers.core import Array
from studyrunner.spec.quantities import Distribution

# The bounds of these families are what a user thinks of as the parameter's range.
_GIVEN_BY_RANGE = ("uniform", "loguniform", "triangular")
# A bound is far if it lies this many widths of the central 95 % beyond that: 3 standard deviations out, say.
_FAR = 0.25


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
