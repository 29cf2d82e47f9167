"""Whether a limit's probability of being exceeded keeps to its target."""

import math
from typing import Any

import numpy as np

from solvers.core import Mask
from studyrunner import _caps
from studyrunner.analyses.reliability import Estimate
from studyrunner.estimators import exceedance
from studyrunner.models import Limit

MET = "met"
NOT_MET = "not met"
UNDECIDED = "undecided"

# An estimate with any other doubt may lie outside its interval, and so decides nothing.
_COVERED_BY_THE_INTERVAL = frozenset(
    {"failed_runs_in_estimate", "failed_runs_near_limit", "only_upper_bound", "always_exceeded"}
)


def verdict(target: float, low: float | None, high: float | None) -> str:
    """The verdict that an interval supports. A bound that is None decides nothing."""
    if high is not None and high <= target:
        return MET
    if low is not None and low > target:
        return NOT_MET
    return UNDECIDED


def samples_overrule(limit: Limit, estimate: Estimate, sampled: Estimate, *, is_contradicted: bool) -> bool:
    """Whether the plain samples decide a verdict that the estimate's own figures do not bear out.

    They assume nothing. Their figure then stands beside the verdict, and gives the design value.
    """
    if limit.target is None or (found := verdict(limit.target, sampled.low, sampled.high)) == UNDECIDED:
        return False
    own = _own_verdict(limit.target, estimate)
    if _is_sound(estimate):
        return own == UNDECIDED
    return own != found or is_contradicted


def verdict_columns(limit: Limit, estimate: Estimate, sampled: Estimate, worked: int) -> dict[str, Any]:
    """The reliability table's `target`, `verdict` and `deciding_n`; nothing for a limit without a target.

    `sampled` is the figure from the plain samples, of which so many `worked`. It is `estimate` itself
    unless another estimator was asked for, and was not overruled.
    """
    target = limit.target
    if target is None:
        return {}
    found = verdict(target, sampled.low, sampled.high)
    deciding = None
    if estimate is sampled:
        if found == UNDECIDED:
            deciding = deciding_samples(target, sampled.probability, worked, sampled.runs)
    elif _is_sound(estimate):
        own = _own_verdict(target, estimate)
        found = own if found in (own, UNDECIDED) else UNDECIDED
        if own == UNDECIDED:
            deciding = _deciding_runs(target, estimate)
    return {"target": target, "verdict": found, "deciding_n": deciding}


def _is_sound(estimate: Estimate) -> bool:
    return all(doubt.code in _COVERED_BY_THE_INTERVAL for doubt in estimate.notes)


def single_run_verdicts(limit: Limit, exceeds: Mask, failed: Mask) -> dict[str, Any]:
    """The same columns where nothing is uncertain, so that each run meets the limit or does not."""
    if limit.target is None:
        return {}
    return {"target": limit.target, "verdict": np.select([failed, exceeds], [UNDECIDED, NOT_MET], MET)}


def deciding_samples(target: float, probability: float | None, worked: int, n: int) -> int | None:
    """The first power of two of samples whose interval would leave the target on one side.

    The shares of samples that exceed and that fail are taken to stay as they are. None if no n would do.
    """
    if probability is None or not worked:
        return None
    larger = 1 << n.bit_length()
    while larger <= _caps.SAMPLES:
        working = round(larger * worked / n)
        _, low, high = exceedance(round(probability * working), working, larger - working)
        if verdict(target, low, high) != UNDECIDED:
            return larger
        larger *= 2
    return None


def _own_verdict(target: float, estimate: Estimate) -> str:
    if estimate.low is None and estimate.high is None and not estimate.failed:
        return verdict(target, estimate.probability, estimate.probability)  # FORM has no sampling error.
    return verdict(target, estimate.low, estimate.high)


def _deciding_runs(target: float, estimate: Estimate) -> int | None:
    """The runs that would decide, as the interval's width falls with their square root; a power of two."""
    probability = estimate.probability
    if not probability or probability == target or estimate.failed:
        return None
    bound = estimate.high if probability < target else estimate.low
    if not bound:
        return None
    runs = estimate.runs * (math.log(bound / probability) / math.log(target / probability)) ** 2
    rounded = 1 << math.ceil(runs).bit_length()
    if rounded > _caps.RELIABILITY_RUNS:
        return None
    return rounded
