"""The interval of any estimator that works on sums."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from solvers.core import Array, Mask
from studyrunner._special import stdtrit
from studyrunner.analyses.estimators._sums import Sums

# The spread of fewer blocks says too little about the error.
_FEWEST_BLOCKS = 8

_Sums = TypeVar("_Sums", bound=Sums)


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
