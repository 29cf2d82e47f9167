"""A Gaussian process with Matérn's correlation of order 5/2, and a correlation length for each axis."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers.core import Array
from studyrunner.models import matern

_MOST_RUNS = 256  # on which the likelihood is maximised, whose cost grows with their cube
_MOST_STEPS = 40


@dataclass(frozen=True)
class Kernel:
    """The covariance of targets whose variance is about 1. `noise` is a variance too."""

    variance: float
    lengths: Array
    noise: float

    def among(self, points: Array) -> Array:
        """Return the correlations of runs at `points`, (axes, runs), with the noise on the diagonal."""
        return matern(points, points, self.lengths) + self.noise / self.variance * np.eye(points.shape[1])


def likeliest_kernel(points: Array, targets: Array, start: Kernel | None = None) -> Kernel:
    """Return the kernel under which `targets`, (runs, columns), at `points`, (axes, runs), are likeliest."""
    from scipy.optimize import minimize
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

    axes, runs = points.shape
    start = start or Kernel(1.0, np.full(axes, 2 * np.sqrt(axes)), 1e-3)
    kernel = ConstantKernel(start.variance, (1e-2, 1e4)) * Matern(start.lengths, (0.1, 1e3), nu=2.5)
    kernel += WhiteKernel(start.noise, (1e-7, 1.0))
    rows = np.linspace(0, runs - 1, min(runs, _MOST_RUNS)).round().astype(int)
    # Its own optimiser warns of every length that ends at a bound, as that of an idle input must.
    process = GaussianProcessRegressor(kernel, optimizer=None).fit(points.T[rows], targets[rows])

    def misfit(logarithms: Array) -> tuple[Any, Any]:
        value, gradient = process.log_marginal_likelihood(logarithms, eval_gradient=True, clone_kernel=False)
        return -value / targets[rows].size, -gradient / targets[rows].size

    options = {"maxiter": _MOST_STEPS, "ftol": 1e-5}
    found = minimize(misfit, kernel.theta, jac=True, bounds=kernel.bounds, method="L-BFGS-B", options=options)
    variance, *lengths, noise = np.exp(found.x).tolist()
    return Kernel(variance, np.array(lengths), noise)


class Posterior:
    """What a Gaussian process knows of one quantity, from its `values` at `points`, (axes, runs)."""

    def __init__(self, points: Array, values: Array, start: Kernel | None = None) -> None:
        self._points = points
        self._mean = values.mean()
        self._scale = values.std() or 1.0
        targets = (values - self._mean) / self._scale
        self.kernel = likeliest_kernel(points, targets[:, None], start)
        self._whitening = np.linalg.inv(np.linalg.cholesky(self.kernel.among(points)))
        self._whitened = self._whitening @ targets

    def _explained(self, points: Array) -> Array:
        return np.asarray(self._whitening @ matern(self._points, points, self.kernel.lengths))

    def at(self, points: Array) -> tuple[Array, Array]:
        """Return the mean and the standard deviation at each point."""
        explained = self._explained(points)
        variance = self.kernel.variance * np.maximum(1 - (explained**2).sum(axis=0), 0) + self.kernel.noise
        return self._mean + self._scale * (self._whitened @ explained), self._scale * np.sqrt(variance)

    def correlations(self, points: Array) -> Array:
        """Return how the errors at these points go together, of shape (rows, rows)."""
        explained = self._explained(points)
        covariance = self.kernel.among(points) - explained.T @ explained
        stds = np.sqrt(np.maximum(np.diag(covariance), 1e-14))
        return np.asarray(covariance / np.outer(stds, stds))
