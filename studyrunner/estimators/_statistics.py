"""From a model's block sums to its statistics and their 95 % intervals. NaN stands for no figure.

The intervals for a mean, a quantile and a probability take the samples as independent, and so are on the safe
side for Sobol points and Latin hypercubes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from solvers.core import Array, Mask
from studyrunner._special import bdtrik, betaincinv, stdtrit
from studyrunner.estimators import _indices
from studyrunner.estimators._indices import MorrisSums, SecondOrderSums, ShapleySums, SobolSums
from studyrunner.estimators._sums import (
    Interval,
    MomentSums,
    Sums,
    column_means,
    is_constant,
    jackknife,
    standard_deviation,
)
from studyrunner.estimators._totals import BlockSums, block_rows
from studyrunner.sampling import RunPlan


@dataclass(frozen=True)
class Index:
    """How one kind of sensitivity index follows from the block sums."""

    estimator: Callable[[Any], Array]
    sums: Sums | None  # None if no row gave them
    factors: tuple[str, ...]  # those that the sums are for
    of_pairs: bool = False
    is_share: bool = True  # of the variance; Morris's measures are in the output's unit instead


class Statistics:
    """The statistics of one model in one case, for each of its columns."""

    def __init__(self, plan: RunPlan, block_sums: BlockSums, columns: int, n: int) -> None:
        self._plan = plan
        self._n = n
        self._blocks = block_sums.stacked()
        self.kinds = _indices_of(plan, self._blocks)
        self.count = 0
        self.mean = self.std = self.min = self.max = np.full(columns, np.nan)
        self.constant: Mask = np.zeros(columns, dtype=bool)
        by_block = MomentSums.found_in(self._blocks)
        if by_block is None:
            return
        with np.errstate(all="ignore"):
            sums = by_block.over_blocks()
            self.count = int(sums.count)
            self.min = sums.min
            self.max = sums.max
            self.mean = column_means(sums, block_sums.pilots["output"])
            self.std = standard_deviation(sums)
            self.constant = is_constant(sums)

    def indices(self, name: str) -> Interval:
        """Return an index for all of the study's factors, of shape (factors, columns).

        An index of pairs has the shape (factors, factors, columns).
        """
        index = self.kinds[name]
        if index.sums is None:
            return Interval(*[self._for_all_factors(index, None)] * 3)
        with np.errstate(all="ignore"):
            found = jackknife(index.estimator, index.sums, self._blocks["rows"] == block_rows(self._n))
        value = found.value
        # A share without an interval has too few blocks, or rests on one alone. Morris's measures are meant
        # for a handful of rows, and stand without one.
        if index.is_share:
            value = np.where(np.isfinite(found.high), value, np.nan)
        return Interval(*(self._for_all_factors(index, bound) for bound in (value, found.low, found.high)))

    def progress(self, name: str) -> tuple[Array, Array]:
        """Return the number of rows after each block, and the index from the rows up to there."""
        index = self.kinds[name]
        rows = self._blocks["rows"].cumsum()
        if index.sums is None:
            return rows, np.array([self._for_all_factors(index, None)] * len(rows))
        with np.errstate(all="ignore"):
            values = index.estimator(index.sums.apply(lambda sums: sums.cumsum(axis=0)))
        return rows, np.array([self._for_all_factors(index, value) for value in values])

    def _for_all_factors(self, index: Index, values: Array | None) -> Array:
        """Fill in exactly 0 for a factor that the model does not read, and no figure for a constant."""
        factors = list(self._plan.study.sensitivity.factors)
        axes = 2 if index.of_pairs else 1
        filled = np.zeros((*[len(factors)] * axes, len(self.mean)))
        if values is None:
            return filled + np.nan
        own = [factors.index(name) for name in index.factors]
        filled[np.ix_(*[own] * axes)] = values
        lacking = ~np.isfinite(filled).all(axis=tuple(range(axes)))
        filled[..., self.constant | lacking] = np.nan
        return filled


def _indices_of(plan: RunPlan, blocks: dict[str, Array]) -> dict[str, Index]:
    """Return the indices that the study asks for, by their names in the table."""
    sensitivity = plan.study.sensitivity
    count = len(sensitivity.factors)
    found = {}
    if "sobol" in sensitivity.methods:
        paired = SecondOrderSums.found_in(blocks)
        sobol = paired or SobolSums.found_in(blocks)
        found["S1"] = Index(partial(_indices.first_order, factors=count), sobol, plan.factors)
        found["ST"] = Index(_indices.total_order, sobol, plan.factors)
        if sensitivity.second_order:
            found["S2"] = Index(
                partial(_indices.second_order, factors=count), paired, plan.factors, of_pairs=True
            )
    if "shapley" in sensitivity.methods:
        found["shapley"] = Index(_indices.shapley_effects, ShapleySums.found_in(blocks), plan.players)
    if "morris" in sensitivity.methods:
        morris = MorrisSums.found_in(blocks)
        found["mu_star"] = Index(_indices.mu_star, morris, plan.factors, is_share=False)
        found["sigma"] = Index(_indices.sigma, morris, plan.factors, is_share=False)
    return found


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
