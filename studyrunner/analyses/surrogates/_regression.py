"""The two families of fits: sparse polynomial chaos, and a Gaussian process.

A chaos's terms are picked one by one, by orthogonal matching pursuit, and the leave-one-out error says when
to stop. That error has the correction for few runs that Blatman and Sudret (2011) use, "Adaptive sparse
polynomial chaos expansion based on least angle regression", J. Comput. Phys. 230, 2345–2367. The paper was
not opened.

The process has Matérn's correlation of order 5/2, and a correlation length for each axis.
"""

import heapq
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.core import Array
from studyrunner.models import Axis, matern

_MOST_CANDIDATES = 1200
_MOST_TERMS = 200
_NORM = 0.75  # Below 1, high powers of one input come before products of many.
_PATIENCE = 12  # terms that may be added in vain
EXACT = 1e-22  # of the variance; what is left then is rounding

_MOST_RUNS = 256  # on which the likelihood is maximised, whose cost grows with their cube
_MOST_STEPS = 40


def axis_of(values: Array, weights: Array, *, is_logarithmic: bool, degree: int) -> Axis:
    """Return the axis of an input that takes these values with these weights, by Stieltjes's procedure."""
    x = np.log(values) if is_logarithmic else values
    weights = weights / weights.sum()
    mean = float(weights @ x)
    std = float(np.sqrt(weights @ (x - mean) ** 2)) or 1.0
    x = (x - mean) / std
    recurrence = []
    earlier, present, b = np.zeros(len(x)), np.ones(len(x)), 0.0
    for _ in range(min(degree, len(np.unique(x)) - 1)):
        a = weights @ (x * present**2)
        following = (x - a) * present - b * earlier
        b = np.sqrt(weights @ following**2)
        if b < 1e-6:
            break
        earlier, present = present, following / b
        recurrence.append((a, b))
    return Axis(is_logarithmic, mean, std, np.array(recurrence).reshape(-1, 2))


@cache
def candidate_degrees(highest: tuple[int, ...]) -> NDArray[np.int64]:
    """Return the degrees of the terms to pick from, (terms, axes), with the simplest first."""
    constant = (0,) * len(highest)
    waiting = [(0.0, constant)]
    seen = {constant}
    found: list[tuple[int, ...]] = []
    while waiting and len(found) < _MOST_CANDIDATES:
        norm, degrees = heapq.heappop(waiting)
        found.append(degrees)
        for axis, degree in enumerate(degrees):
            raised = (*degrees[:axis], degree + 1, *degrees[axis + 1 :])
            if degree < highest[axis] and raised not in seen:
                seen.add(raised)
                heapq.heappush(waiting, (round(norm + (degree + 1) ** _NORM - degree**_NORM, 9), raised))
    return np.array(found, dtype=np.int64).reshape(len(found), len(highest))


def sparse_terms(candidates: Array, targets: Array, axes: int) -> list[int]:
    """Return which of the `candidates`, (terms, runs), to keep for `targets`, (runs, columns).

    Among many candidates some fit by chance, so smaller sets of the simplest ones are tried too.
    """
    best: tuple[float, list[int]] = np.inf, [0]
    size = 2 * axes + 1
    while True:
        best = min(best, _pursuit(candidates[:size], targets))
        if size >= len(candidates) or best[0] < EXACT:
            return best[1]
        size *= 3


def _pursuit(candidates: Array, targets: Array) -> tuple[float, list[int]]:
    """Return the least error on the way, as a share of the targets' squares, and the terms that gave it."""
    runs = len(targets)
    most = min(len(candidates), max(2 * runs // 3, 1), _MOST_TERMS)
    orthonormal = np.zeros((most, runs))
    inverse = np.zeros((most, most))  # of the triangle R, where the picked terms are QR
    # A term that is small at the runs is large elsewhere, and gets no advantage from being scaled up.
    sizes = np.sqrt(np.maximum((candidates**2).sum(axis=1), runs))
    residuals = targets.copy()
    total = float((targets**2).sum()) or 1.0
    leverages = np.zeros(runs)
    trace = 0.0
    picked: list[int] = []
    best: tuple[float, list[int]] = np.inf, [0]
    term = 0
    for count in range(most):
        shares = orthonormal[:count] @ candidates[term]
        rest = candidates[term] - shares @ orthonormal[:count]
        length = np.linalg.norm(rest)
        if length < 1e-6 * sizes[term]:
            break
        picked.append(term)
        orthonormal[count] = rest / length
        inverse[:count, count] = -inverse[:count, :count] @ shares / length
        inverse[count, count] = 1 / length
        trace += float(inverse[:, count] @ inverse[:, count])
        residuals -= np.outer(orthonormal[count], orthonormal[count] @ residuals)
        leverages += orthonormal[count] ** 2
        left_out = (residuals**2).sum(axis=1) / np.maximum(1 - leverages, 1e-9) ** 2
        error = left_out.sum() / total * runs / max(runs - len(picked), 1) * (1 + trace)
        if error < best[0]:
            best = float(error), list(picked)
        if error < EXACT or len(picked) > len(best[1]) + _PATIENCE:
            break
        gains = ((candidates @ residuals) ** 2).sum(axis=1) / sizes**2
        gains[picked] = -1
        term = int(gains.argmax())
    return best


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
