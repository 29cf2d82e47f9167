from ._estimate import NOTHING_UNCERTAIN, PartEstimate, estimate_limit, most_runs, union
from ._form import form_runs
from ._limit_state import Estimate, reliability_index

__all__ = [
    "NOTHING_UNCERTAIN",
    "Estimate",
    "PartEstimate",
    "estimate_limit",
    "form_runs",
    "most_runs",
    "reliability_index",
    "union",
]
