"""95 % intervals for a mean, a quantile and a probability.

All take the samples as independent, and so are on the safe side for Sobol points and Latin hypercubes.
"""

import numpy as np

from solvers.core import Array
from studyrunner._special import bdtrik, betaincinv, stdtrit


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


def clopper_pearson(hits: int, trials: int) -> tuple[float, float]:
    """Return the 95 % interval of a probability, from how many of the trials were hits.

    Clopper and Pearson (1934), "The use of confidence or fiducial limits illustrated in the case of the
    binomial", Biometrika 26, 404–413. The paper was not opened.
    """
    low = 0.0
    high = 1.0
    if hits > 0:
        low = float(betaincinv(hits, trials - hits + 1, 0.025))
    if hits < trials:
        high = float(betaincinv(hits + 1, trials - hits, 0.975))
    return low, high


def exceedance(exceeded: int, worked: int, failed: int) -> tuple[float, float, float]:
    """Return the probability among the runs that worked, and its lower and upper bound.

    The bounds hold whatever the failed runs would have given: the upper counts them as exceeding.
    """
    low, _ = clopper_pearson(exceeded, worked + failed)
    _, high = clopper_pearson(exceeded + failed, worked + failed)
    if not worked:
        return np.nan, low, high
    return exceeded / worked, low, high
