"""Fills and other loads on clay, which consolidates and creeps in time."""

from solvers.methods.fills._consolidation import CONSOLIDATION
from solvers.methods.fills._soft_soil import SOFT_SOIL

__all__ = ["CONSOLIDATION", "SOFT_SOIL"]
