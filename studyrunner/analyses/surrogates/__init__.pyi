from ._active import active_estimate
from ._design import fit_model, training_points
from ._doubts import doubts_at_readings, table_at
from ._tables import ANALYSIS, allow_for_the_fit, widen, widening_among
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
    "widen",
    "widening_among",
    "with_fits",
]
