"""Where a surrogate's real runs are made, and the axes on which they are fitted."""

from typing import Any

import numpy as np

from solvers.core import Array
from studyrunner._special import ndtr, ndtri
from studyrunner.analyses.surrogates._chaos import axis_of
from studyrunner.analyses.surrogates._choice import fit_runs
from studyrunner.models import Axis, Fit, Model, Runs, SurrogateModel, Values
from studyrunner.sampling import NormalSpace, uniforms
from studyrunner.spec import Sampling, Study
from studyrunner.spec.quantities import Choice

_HIGHEST_DEGREE = 14
_HIGHEST_UNBOUNDED_DEGREE = 8  # Higher ones run wild in the tails, where no run holds them.
_ELSEWHERE = 1024  # points at which fits to different runs are compared
_WIDE = 4  # A table's positive input is fitted by its logarithm if it spans more than this factor.
# The real runs must not be the study's first samples, nor the other points be the real runs.
_TRAINING_STREAM = 2**64
_OTHER_STREAM = 2**65


def training_points(
    study: Study, model: Model, count: int, stream: int = _TRAINING_STREAM
) -> tuple[Array, Values]:
    """Return the first points of a Sobol sequence in the model's `NormalSpace`, and the parameters there.

    The swept parameters take their own values, evenly. A larger `count` begins with the same points.
    """
    space = NormalSpace(study, model)
    sweep = study.sweep
    sampling = Sampling("sobol", count, study.sampling.seed + stream)
    unit = uniforms(sampling, range(space.dimensions + len(sweep.columns)), 0, count)
    points = ndtri(unit[: space.dimensions]).T
    values: dict[str, Any] = space.values(points)
    for number, (name, column) in enumerate(sweep.columns.items()):
        shares = unit[space.dimensions + (number if sweep.crossed else 0)]
        values[name] = column[(shares * len(column)).astype(int)]
    return points, values


def fit_model(study: Study, model: SurrogateModel, inputs: Array, runs: Runs) -> Fit:
    """Return the fit to real runs, whose `inputs` are as `model.coordinates` gives them."""
    _, values = training_points(study, model, _ELSEWHERE, _OTHER_STREAM)
    elsewhere = model.coordinates(study.completed(values), _ELSEWHERE)
    if model.table is None:
        axes = [_parameter_axis(study, name) for name in sorted(model.reads)]
        return fit_runs(axes, inputs, runs, elsewhere)
    axes = [_table_axis(own, wanted) for own, wanted in zip(inputs, elsewhere, strict=True)]
    # What lies outside the table is judged apart, as extrapolation.
    elsewhere = np.clip(np.nan_to_num(elsewhere), inputs.min(axis=1)[:, None], inputs.max(axis=1)[:, None])
    return fit_runs(axes, inputs, runs, elsewhere)


def _parameter_axis(study: Study, name: str) -> Axis:
    if name in study.sweep.columns:
        column = study.sweep.columns[name]
        return _table_axis(column, column)
    distribution = study.uncertain[name]
    if isinstance(distribution, Choice):
        values, weights = np.array([distribution.values, distribution.weights])
        return axis_of(values, weights, is_logarithmic=False, degree=_HIGHEST_DEGREE)
    scores = np.linspace(-8, 8, 641)
    return axis_of(
        distribution.quantile(ndtr(scores)),
        np.exp(-(scores**2) / 2),
        is_logarithmic=distribution.family in ("lognormal", "loguniform"),
        degree=_HIGHEST_DEGREE if distribution.is_bounded else _HIGHEST_UNBOUNDED_DEGREE,
    )


def _table_axis(values: Array, wanted: Array) -> Axis:
    """An input is fitted by its logarithm where that spreads its values more evenly."""
    is_logarithmic = min(values.min(), wanted.min()) > 0 and values.max() > _WIDE * values.min()
    if is_logarithmic:
        is_logarithmic = skewness(np.log(values)) < skewness(values)
    return axis_of(values, np.ones(len(values)), is_logarithmic=bool(is_logarithmic), degree=_HIGHEST_DEGREE)


def skewness(values: Array) -> float:
    """Return the size of the skewness, which is 0 for a constant."""
    return float(abs(np.mean(((values - values.mean()) / (values.std() or 1)) ** 3)))
