"""Settlement under footings, rafts and other loads, where no water has to drain."""

from solvers.methods.footings._burland_burbidge import BURLAND_BURBIDGE
from solvers.methods.footings._elastic import (
    ELASTIC,
    HALF_SPACE,
    elastic_faults,
    elastic_profile,
    half_space_cautions,
)
from solvers.methods.footings._layered_elastic import LAYERED_ELASTIC
from solvers.methods.footings._moving_limit_depth import MOVING_LIMIT_DEPTH
from solvers.methods.footings._schmertmann import SCHMERTMANN
from solvers.methods.footings._structural_strength import STRUCTURAL_STRENGTH

__all__ = [
    "BURLAND_BURBIDGE",
    "ELASTIC",
    "HALF_SPACE",
    "LAYERED_ELASTIC",
    "MOVING_LIMIT_DEPTH",
    "SCHMERTMANN",
    "STRUCTURAL_STRENGTH",
    "elastic_faults",
    "elastic_profile",
    "half_space_cautions",
]
