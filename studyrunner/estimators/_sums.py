"""Sums that merge: what all kinds share, the moments, and the interval of any estimator on sums."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self, TypeVar

import numpy as np

from solvers.core import Array, Mask
from studyrunner._special import stdtrit

# An output whose range is this small beside its size varies by rounding alone.
ROUNDING = 1e-11
# Rounding left over from a cancellation is tiny and has few significant bits.
_TINY = 1e-9
_LOW_BITS = np.uint64(2**32 - 1)

# The spread of fewer blocks says too little about the error.
_FEWEST_BLOCKS = 8

_Sums = TypeVar("_Sums", bound="Sums")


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


@dataclass(frozen=True)
class MomentSums(Sums):
    """Sums of the output y, about a pilot value. Each but `count` has the shape (columns,)."""

    count: Any
    sum: Array  # Σ(y − pilot)
    squares: Array  # Σ(y − pilot)²
    min: Array
    max: Array
    signal: Array  # above 0 if any value is more than the rounding left by a cancellation

    def shifted(self, shift: Array) -> Self:
        """Return the sums about a pilot that is less by `shift`."""
        total, squares = shift_moments(self.count, self.sum, self.squares, shift)
        return replace(self, sum=total, squares=squares)

    def over_blocks(self) -> "MomentSums":
        """Merge the blocks of rows that lie along the first axis."""
        totals = self.apply(lambda values: values.sum(axis=0))
        return replace(totals, min=self.min.min(axis=0), max=self.max.max(axis=0))


def moment_sums(y: Array, pilot: Array) -> MomentSums:
    """Sum outputs of shape (columns, rows) about a pilot of shape (columns, 1)."""
    centred = y - pilot
    low = y.min(axis=1)
    high = y.max(axis=1)
    signal = np.maximum(-low, high) >= _TINY
    signal[~signal] = (y[~signal].view(np.uint64) & _LOW_BITS).any(axis=1)
    return MomentSums(
        count=np.float64(y.shape[1]),
        sum=centred.sum(axis=1),
        squares=np.vecdot(centred, centred),
        min=low,
        max=high,
        signal=signal.astype(float),
    )


def column_means(sums: MomentSums, pilot: Array) -> Array:
    """Return each column's mean, which rounding may not take outside its range."""
    return np.asarray(np.clip(pilot + sums.sum / sums.count, sums.min, sums.max))


def standard_deviation(sums: MomentSums) -> Array:
    """Return each column's standard deviation, with the divisor n − 1."""
    squares = np.maximum(sums.squares - sums.sum**2 / sums.count, 0)
    return np.asarray(np.sqrt(np.where(sums.min < sums.max, squares, 0) / (sums.count - 1)))


def is_constant(sums: MomentSums) -> Mask:
    """Return whether each column has one value, up to rounding, in two or more rows."""
    size = np.maximum(-sums.min, sums.max)
    is_rounding = (sums.max - sums.min <= ROUNDING * size) | (sums.signal == 0)
    return np.asarray(is_rounding & (sums.count > 1))


@dataclass(frozen=True)
class Interval:
    """Figures with their 95 % intervals, all of one shape. NaN stands for no figure."""

    value: Array
    low: Array
    high: Array


def jackknife(estimator: Callable[[_Sums], Array], blocks: _Sums, is_full: Mask) -> Interval:
    """Return the estimate from all blocks of rows, with an interval from leaving out each full one in turn.

    With g full blocks, the interval is ± t(g − 1)·√[(g − 1)/g · Σ(θ₍ᵢ₎ − θ₍.₎)²]. Efron (1982),
    The Jackknife, the Bootstrap and Other Resampling Plans, SIAM. The book was not opened.
    """
    value = estimator(blocks.apply(lambda sums: sums.sum(axis=0, keepdims=True)))[0]
    count = int(is_full.sum())
    reach = np.full_like(value, np.nan)
    if count >= _FEWEST_BLOCKS:
        without = estimator(blocks.apply(lambda sums: sums.sum(axis=0, keepdims=True) - sums[is_full]))
        reach = stdtrit(count - 1, 0.975) * np.sqrt((count - 1) * without.var(axis=0))
    return Interval(value, value - reach, value + reach)
