from ._indices import (
    first_order,
    second_order,
    second_order_sums,
    shapley_effects,
    shapley_sums,
    sobol_sums,
    total_order,
)
from ._statistics import Statistics, clopper_pearson, exceedance, mean_interval, quantile_interval
from ._sums import ROUNDING, Interval
from ._totals import BlockSums, ModelTotals, StudyTotals, add_reasons, sums_key

__all__ = [
    "ROUNDING",
    "BlockSums",
    "Interval",
    "ModelTotals",
    "Statistics",
    "StudyTotals",
    "add_reasons",
    "clopper_pearson",
    "exceedance",
    "first_order",
    "mean_interval",
    "quantile_interval",
    "second_order",
    "second_order_sums",
    "shapley_effects",
    "shapley_sums",
    "sobol_sums",
    "sums_key",
    "total_order",
]
