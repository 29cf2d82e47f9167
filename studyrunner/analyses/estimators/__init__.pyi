from ._design_value import Crossing, crossings
from ._exceedance import clopper_pearson, exceedance
from ._jackknife import Interval, jackknife
from ._moments import ROUNDING, MomentSums, is_constant, mean, moment_sums, standard_deviation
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
from ._summary_intervals import mean_interval, quantile_interval
from ._sums import Sums

__all__ = [
    "ROUNDING",
    "Crossing",
    "Interval",
    "MomentSums",
    "MorrisSums",
    "SecondOrderSums",
    "ShapleySums",
    "SobolSums",
    "Sums",
    "clopper_pearson",
    "crossings",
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
    "total_order",
]
