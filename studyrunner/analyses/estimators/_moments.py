"""The mean, standard deviation and range of an output."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from solvers.core import Array, Mask
from studyrunner.analyses.estimators._sums import Sums, shift_moments

# An output whose range is this small beside its size varies by rounding alone.
ROUNDING = 1e-11
# Rounding left over from a cancellation is tiny and has few significant bits.
_TINY = 1e-9
_LOW_BITS = np.uint64(2**32 - 1)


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


def mean(sums: MomentSums, pilot: Array) -> Array:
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
