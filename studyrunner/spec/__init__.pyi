from ._identity import (
    changes,
    fingerprint,
    key_of,
    model_key,
    readings_digest,
    readings_identity,
    training_digest,
)
from ._input_space import InputSpace
from ._morris_levels import needs_own_levels, possible_values
from ._observations import AXIS_UNITS, DEFAULT_PARTICLES, Observations, Series
from ._study import (
    EXTENDABLE_DESIGNS,
    Parameter,
    Reliability,
    Sampling,
    Sensitivity,
    Study,
    Sweep,
    central,
    complete,
)

__all__ = [
    "AXIS_UNITS",
    "DEFAULT_PARTICLES",
    "EXTENDABLE_DESIGNS",
    "InputSpace",
    "Observations",
    "Parameter",
    "Reliability",
    "Sampling",
    "Sensitivity",
    "Series",
    "Study",
    "Sweep",
    "central",
    "changes",
    "complete",
    "fingerprint",
    "key_of",
    "model_key",
    "needs_own_levels",
    "possible_values",
    "readings_digest",
    "readings_identity",
    "training_digest",
]
