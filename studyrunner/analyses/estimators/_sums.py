"""What all kinds of sums over the samples have in common."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from solvers.core import Array


@dataclass(frozen=True)
class Sums:
    """Sums over some rows. The fields' names are their keys in saved results, and cannot change.

    The last axis of an array runs over a model's columns. Estimators take sums with one more axis in front,
    over sets of rows, and give a figure for each set.
    """

    @classmethod
    def found_in(cls, stored: Mapping[str, Any]) -> Self | None:
        """Pick these sums from among others. Return None if no row gave them."""
        names = [field.name for field in fields(cls)]
        if not all(name in stored for name in names):
            return None
        return cls(**{name: stored[name] for name in names})

    def stored(self) -> dict[str, Any]:
        """Return the sums by their names."""
        return dict(vars(self))

    def apply(self, function: Callable[[Array], Array]) -> Self:
        """Return what the function makes of each sum."""
        return type(self)(**{name: function(value) for name, value in vars(self).items()})


def shift_moments(count: Array, total: Array, squares: Array, shift: Array) -> tuple[Array, Array]:
    """Return Σ(y + shift) and Σ(y + shift)², from the number of terms, Σy and Σy²."""
    shifted_total = total + count * shift
    return shifted_total, squares + shift * (total + shifted_total)
