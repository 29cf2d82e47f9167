"""Troughs above ground that is lost at depth: to a tunnel, or to buried zones that compress."""

from solvers.methods.tunnels._layered import FAZEKAS, LIMANOV, PECK
from solvers.methods.tunnels._soft_zone import SOFT_ZONE_2D, SOFT_ZONE_3D
from solvers.methods.tunnels._volume_loss import VOLUME_LOSS

__all__ = ["FAZEKAS", "LIMANOV", "PECK", "SOFT_ZONE_2D", "SOFT_ZONE_3D", "VOLUME_LOSS"]
