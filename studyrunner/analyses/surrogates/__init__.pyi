from ._active import active_estimate
from ._design import fit_model, training_points
from ._readings import doubts_at_readings
from ._single_run import table_at
from ._tables import add_fitted, add_surrogate, copy_widened, widening_among

__all__ = [
    "active_estimate",
    "add_fitted",
    "add_surrogate",
    "copy_widened",
    "doubts_at_readings",
    "fit_model",
    "table_at",
    "training_points",
    "widening_among",
]
