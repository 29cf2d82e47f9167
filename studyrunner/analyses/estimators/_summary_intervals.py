"""95 % intervals for a mean and for a quantile.

Both take the samples as independent, and so are on the safe side for Sobol points and Latin hypercubes.
"""

import numpy as np

from solvers.core import Array
from studyrunner._special import bdtrik, stdtrit


def mean_interval(mean: Array, std: Array, count: int) -> tuple[Array, Array]:
    """Return Student's interval for the means of `count` samples. It is NaN for fewer than two."""
    if count < 2:
        return mean * np.nan, mean * np.nan
    with np.errstate(all="ignore"):
        reach = stdtrit(count - 1, 0.975) * std / np.sqrt(count)
        return mean - reach, mean + reach


def quantile_interval(ordered: Array, share: float) -> tuple[Array, Array]:
    """Return the two order statistics between which a quantile lies, whatever the distribution.

    `ordered` has the shape (columns, rows), and each column is sorted. The number of rows below the quantile
    is binomial. An end is NaN where it would lie outside the rows: for p95, the upper with fewer than 72.
    """
    count = ordered.shape[1]
    low = high = np.full(len(ordered), np.nan)
    if (1 - share) ** count <= 0.025:
        low = ordered[:, int(bdtrik(0.025, count, share))]
    if share**count <= 0.025:
        high = ordered[:, count - 1 - int(bdtrik(0.025, count, 1 - share))]
    return low, high
