from ._active import active_estimate
from ._fit_error import doubts_at_readings, table_at
from ._fitting import fit_model, training_points
from ._tables import ANALYSIS, allow_for_the_fit, widen_updated
from ._training import (
    ACTIVE,
    Training,
    file_stem,
    fitted_study,
    real_runs_stem,
    show_real_runs,
    trainings_of,
    with_fits,
)

__all__ = [
    "ACTIVE",
    "ANALYSIS",
    "Training",
    "active_estimate",
    "allow_for_the_fit",
    "doubts_at_readings",
    "file_stem",
    "fit_model",
    "fitted_study",
    "real_runs_stem",
    "show_real_runs",
    "table_at",
    "training_points",
    "trainings_of",
    "widen_updated",
    "with_fits",
]
