"""Fitting a model: where its real runs are made, on which axes they are fitted, and by what.

Each entry of an output gets the kind of fit that does best on runs that it has not seen.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.core import Array
from studyrunner._special import ndtr, ndtri
from studyrunner.analyses.surrogates._regression import (
    Kernel,
    axis_of,
    candidate_degrees,
    likeliest_kernel,
    sparse_terms,
)
from studyrunner.estimators import ROUNDING
from studyrunner.models import (
    CHAOS,
    GAUSSIAN_PROCESS,
    Axis,
    Expansion,
    Fit,
    Model,
    OutputFit,
    Runs,
    SurrogateModel,
    Values,
    chaos_terms,
    coordinates_of,
)
from studyrunner.sampling import NormalSpace, RandomStream, uniforms
from studyrunner.spec import Sampling, Study
from studyrunner.spec.quantities import Choice

_HIGHEST_DEGREE = 14
_HIGHEST_UNBOUNDED_DEGREE = 8  # Higher ones run wild in the tails, where no run holds them.
_ELSEWHERE = 1024  # points at which fits to different runs are compared
_WIDE = 4  # A table's positive input is fitted by its logarithm if it spans more than this factor.
# The real runs must not be the study's first samples, nor the other points be the real runs.
_TRAINING_STREAM = 2**64
_OTHER_STREAM = 2**65

_FOLDS = 8
_MOST_COMPONENTS = 6  # of a list, by which the terms that its entries share are chosen
_GOOD_ENOUGH = 1e-4  # of the standard deviation; a smaller error ends the search
# With fewer runs for each input the correlation lengths can fit noise, so each fold must find its own.
_RUNS_FOR_A_LENGTH = 12

Rows = NDArray[np.int64]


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
    for shares, axis, length in zip(unit[space.dimensions :], sweep.axes, sweep.shape, strict=False):
        values |= {name: sweep.columns[name][(shares * length).astype(int)] for name in axis}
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


def fit_runs(axes: list[Axis], inputs: Array, runs: Runs, elsewhere: Array) -> Fit:
    """Return the fit to the runs that worked. `inputs` has the shape (axes, runs), in base units.

    `elsewhere` has inputs such as the fit will be used for. Fits to different runs must agree on those.
    """
    # A point that is there twice would confirm itself when it is held out.
    worked = np.flatnonzero(runs.ok)
    _, places = np.unique(inputs[:, worked], axis=1, return_inverse=True)
    folds = RandomStream(0).permutation(int(places.max()) + 1)[places.ravel()] % _FOLDS
    design = _Design(axes, coordinates_of(axes, inputs[:, worked]), folds, coordinates_of(axes, elsewhere))
    with np.errstate(all="ignore"):  # A candidate that overflows is not chosen.
        outputs = {name: _fit_output(design, values[worked]) for name, values in runs.outputs.items()}
    span = np.column_stack([design.points.min(axis=1), design.points.max(axis=1)])
    failures = {reason: len(rows) for reason, rows in runs.failures.items()}
    return Fit(axes, span, outputs, failures, {note: int(rows.sum()) for note, rows in runs.notes.items()})


@dataclass(frozen=True)
class _Design:
    """The points of the runs, the fold in which each is held out, and other points."""

    axes: list[Axis]
    points: Array
    folds: Rows
    elsewhere: Array

    @cached_property
    def degrees(self) -> NDArray[np.int64]:
        return candidate_degrees(tuple(len(axis.recurrence) for axis in self.axes))

    @cached_property
    def terms(self) -> Array:
        return chaos_terms(self.axes, self.degrees, self.points)


@dataclass(frozen=True)
class _Candidate:
    expansion: Expansion
    held_out: Array
    error: Array


_Learnt = tuple[NDArray[Any], Array, NDArray[Any]]  # an expansion's basis, lengths and weights
_Learner = Callable[[Rows], _Learnt]


def _fit_output(design: _Design, values: Array) -> OutputFit:
    real = values.reshape(len(values), -1)
    varies = np.ptp(real, axis=0) > ROUNDING * np.abs(real).max(axis=0)
    held_out = real.copy()
    error = np.where(varies, np.inf, 0.0)
    constant = Expansion(
        CHAOS,
        False,
        design.degrees[:0],
        np.empty(0),
        np.empty((0, len(error))),
        real[0],
        np.arange(len(error)),
    )
    expansions = [constant]
    chosen = np.zeros(len(error), dtype=int)
    for family, is_logarithmic, entries in _kinds(real, varies):
        if (error[entries] <= _GOOD_ENOUGH * real[:, entries].std(axis=0)).all():
            continue
        candidate = _candidate(design, family, is_logarithmic, real, entries)
        is_better = candidate.error < error[entries]
        better = entries[is_better]
        chosen[better] = len(expansions)
        expansions.append(candidate.expansion)
        held_out[:, better] = candidate.held_out[:, is_better]
        error[better] = candidate.error[is_better]
    kept = [_only(each, chosen[each.entries] == i) for i, each in enumerate(expansions) if i in chosen]
    return OutputFit(values.shape[1] if values.ndim > 1 else None, kept, real, held_out, error)


def _kinds(real: Array, varies: NDArray[np.bool_]) -> Iterator[tuple[str, bool, Rows]]:
    """Each family, whether it is of the logarithm, and the entries that it can be tried on."""
    for family in (CHAOS, GAUSSIAN_PROCESS):
        yield family, False, np.flatnonzero(varies)
        yield family, True, np.flatnonzero(varies & (real > 0).all(axis=0))


def _only(expansion: Expansion, kept: NDArray[np.bool_]) -> Expansion:
    weights = np.ascontiguousarray(expansion.weights[:, kept])
    return replace(
        expansion, weights=weights, offsets=expansion.offsets[kept], entries=expansion.entries[kept]
    )


def _candidate(design: _Design, family: str, is_logarithmic: bool, real: Array, entries: Rows) -> _Candidate:
    """Its error is that on held-out runs or, if larger, the amount by which the folds' fits differ."""
    real = real[:, entries]
    targets = np.log(real) if is_logarithmic else real
    offsets = targets.mean(axis=0)
    learn = (_chaos if family == CHAOS else _process)(design, targets - offsets)

    def fitted(rows: Rows) -> Expansion:
        return Expansion(family, is_logarithmic, *learn(rows), offsets, entries)

    def predicted(expansion: Expansion, points: Array) -> Array:
        sums = expansion.terms(design.axes, points).T @ expansion.weights + offsets
        return np.asarray(np.exp(sums) if is_logarithmic else sums)

    whole = fitted(np.arange(len(real)))
    whole_elsewhere = predicted(whole, design.elsewhere)
    held_out = np.empty_like(real)
    differences = []
    for fold in np.unique(design.folds):
        is_held = design.folds == fold
        part = fitted(np.flatnonzero(~is_held))
        held_out[is_held] = predicted(part, design.points[:, is_held])
        differences.append(np.mean((predicted(part, design.elsewhere) - whole_elsewhere) ** 2, axis=0))
    squares = np.maximum(np.mean((held_out - real) ** 2, axis=0), np.mean(differences, axis=0))
    return _Candidate(whole, held_out, np.maximum(np.sqrt(squares), ROUNDING * real.std(axis=0)))


def _components(centred: Array) -> Array:
    """A few columns that vary as the entries do, each entry counting alike. Their mean square is 1."""
    left, sizes, _ = np.linalg.svd(centred / centred.std(axis=0), full_matrices=False)
    kept = min(np.count_nonzero(sizes > 1e-7 * sizes[0]), _MOST_COMPONENTS)
    components = left[:, :kept] * sizes[:kept]
    return np.asarray(components / np.sqrt(np.mean(components**2)))


def _chaos(design: _Design, centred: Array) -> _Learner:
    components = _components(centred)

    def learn(rows: Rows) -> _Learnt:
        terms = design.terms[:, rows]
        picked = sparse_terms(terms, components[rows], len(design.axes))
        return design.degrees[picked], np.empty(0), np.linalg.lstsq(terms[picked].T, centred[rows])[0]

    return learn


def _process(design: _Design, centred: Array) -> _Learner:
    components = _components(centred)
    shared: Kernel | None = None
    if len(centred) >= _RUNS_FOR_A_LENGTH * len(design.axes):
        shared = likeliest_kernel(design.points, components)

    def learn(rows: Rows) -> _Learnt:
        points = design.points[:, rows]
        kernel = shared or likeliest_kernel(points, components[rows])
        return points, kernel.lengths, np.linalg.solve(kernel.among(points), centred[rows])

    return learn
