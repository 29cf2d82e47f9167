"""Settlement beside excavations."""

from solvers.methods.excavations._trench import TRENCH

__all__ = ["TRENCH"]
