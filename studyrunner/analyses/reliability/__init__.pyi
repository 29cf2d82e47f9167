from ._choice import estimate_limit, most_runs
from ._form import form_runs
from ._limit_state import Estimate, reliability_index
from ._union import PartEstimate, union

__all__ = [
    "Estimate",
    "PartEstimate",
    "estimate_limit",
    "form_runs",
    "most_runs",
    "reliability_index",
    "union",
]
