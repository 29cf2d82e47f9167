"""A probability counted from independent samples."""

import numpy as np

from studyrunner._special import betaincinv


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
