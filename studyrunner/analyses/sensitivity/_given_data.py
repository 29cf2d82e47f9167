"""What the indices from the samples alone have in common: their result, and when there is none."""

from dataclasses import dataclass

import numpy as np

from solvers.core import Array
from studyrunner._faults import Doubt

# Outputs closer than this, relatively, count as the same value.
_SAME = 1e-12


@dataclass(frozen=True)
class Indices:
    """One index for each parameter, with a 95 % interval. They are NaN where `doubt` says why."""

    value: Array
    low: Array
    high: Array
    doubt: Doubt | None = None


def obstacle(y: Array, *, fewest_rows: int, fewest_varying: float) -> Doubt | None:
    """Say why these outputs allow no index, if they do not."""
    if len(y) < fewest_rows:
        return Doubt(
            f"There are {len(y)} rows, and this index needs at least {fewest_rows}.", code="too_few_rows"
        )
    median = np.median(y)
    varying = int((np.abs(y - median) > _SAME * np.abs(median)).sum())
    if not varying:
        return Doubt("The output is constant, so it has no indices.", code="constant_in_rows")
    if varying < fewest_varying:
        message = (
            f"The output has the same value in all but {varying:,} of {len(y):,} rows, "
            "too few to tell this index from noise."
        )
        return Doubt(message, code="nearly_constant")
    return None


def no_indices(x: Array, doubt: Doubt) -> Indices:
    """Return no figure for any of the columns of `x`."""
    value, low, high = np.full((3, x.shape[1]), np.nan)
    return Indices(value, low, high, doubt)


def with_notes(x: Array, value: Array, low: Array, high: Array, doubt: Doubt | None = None) -> Indices:
    """Withhold a constant parameter's index, and join all that must be said under the first doubt's code."""
    doubts = [doubt] if doubt else []
    constant = np.ptp(x, axis=0) == 0
    if constant.any():
        doubts.append(
            Doubt("A parameter that has one value in every row has no index.", code="constant_parameter")
        )
    if not (low[~constant] > 0).any():
        doubts.append(Doubt("No index stands clear of noise; use more rows.", code="only_noise"))
    value, low, high = np.where(constant, np.nan, [value, low, high])
    if not doubts:
        return Indices(value, low, high)
    return Indices(value, low, high, Doubt(" ".join(each.message for each in doubts), code=doubts[0].code))
