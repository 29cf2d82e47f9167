"""Every built-in method. A new one joins with a line in `_ALL`, and one in its folder's `__init__.py`."""

from collections.abc import Mapping
from types import MappingProxyType

from solvers.core import Method, declare_ground
from solvers.methods.excavations import TRENCH
from solvers.methods.fills import CONSOLIDATION, SOFT_SOIL
from solvers.methods.footings import (
    BURLAND_BURBIDGE,
    ELASTIC,
    LAYERED_ELASTIC,
    MOVING_LIMIT_DEPTH,
    SCHMERTMANN,
    STRUCTURAL_STRENGTH,
)
from solvers.methods.tunnels import FAZEKAS, LIMANOV, PECK, SOFT_ZONE_2D, SOFT_ZONE_3D, VOLUME_LOSS

_ALL = (
    LIMANOV,
    FAZEKAS,
    PECK,
    VOLUME_LOSS,
    STRUCTURAL_STRENGTH,
    ELASTIC,
    LAYERED_ELASTIC,
    SCHMERTMANN,
    BURLAND_BURBIDGE,
    CONSOLIDATION,
    SOFT_SOIL,
    MOVING_LIMIT_DEPTH,
    TRENCH,
    SOFT_ZONE_2D,
    SOFT_ZONE_3D,
)
METHODS: Mapping[str, Method] = MappingProxyType({method.name: method for method in _ALL})
# The ground with every method's layer properties, since the models of a study share one.
GROUND = declare_ground({key: field for method in _ALL for key, field in method.layer_properties.items()})
