"""Settlement methods on batches of samples. `solve` and `Solution` are public; the modules are not."""

from solvers._batch import Solution
from solvers._solve import solve

__all__ = ["Solution", "solve"]
