from ._intervals import clopper_pearson, exceedance, mean_interval, quantile_interval
from ._morris import MorrisSums, elementary_effects, morris_sums, mu_star, sigma
from ._shapley import ShapleySums, shapley_effects, shapley_sums
from ._sobol import (
    SecondOrderSums,
    SobolSums,
    first_order,
    second_order,
    second_order_sums,
    sobol_sums,
    total_order,
)
from ._statistics import Statistics
from ._sums import (
    ROUNDING,
    Interval,
    MomentSums,
    Sums,
    is_constant,
    jackknife,
    mean,
    moment_sums,
    standard_deviation,
)
from ._totals import BlockSums, ModelTotals, StudyTotals, add_reasons, sums_key

__all__ = [
    "ROUNDING",
    "BlockSums",
    "Interval",
    "ModelTotals",
    "MomentSums",
    "MorrisSums",
    "SecondOrderSums",
    "ShapleySums",
    "SobolSums",
    "Statistics",
    "StudyTotals",
    "Sums",
    "add_reasons",
    "clopper_pearson",
    "elementary_effects",
    "exceedance",
    "first_order",
    "is_constant",
    "jackknife",
    "mean",
    "mean_interval",
    "moment_sums",
    "morris_sums",
    "mu_star",
    "quantile_interval",
    "second_order",
    "second_order_sums",
    "shapley_effects",
    "shapley_sums",
    "sigma",
    "sobol_sums",
    "standard_deviation",
    "sums_key",
    "total_order",
]
