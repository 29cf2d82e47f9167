from ._readings import ANALYSIS, forecast_key, update_key
from ._tables import REJECTED, updated_sample_files
from ._tempering import from_prior, next_level
from ._update import Update

__all__ = [
    "ANALYSIS",
    "REJECTED",
    "Update",
    "forecast_key",
    "from_prior",
    "next_level",
    "update_key",
    "updated_sample_files",
]
