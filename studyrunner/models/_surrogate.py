"""A model that answers from a fit: to the runs of a costly model, or to a table of runs made elsewhere.

The fit is plain numbers. Its sums are taken term by term, since a matrix product's rounding would depend on
the number of rows.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from operator import attrgetter
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from solvers.core import Array, Mask
from studyrunner.models._calls import Supervision
from studyrunner.models._model import Description, Model, ObservationOperator, Values
from studyrunner.models._runs import Outputs, Runs

CHAOS = "chaos"
GAUSSIAN_PROCESS = "gaussian_process"
_LEEWAY = 0.1  # of the real runs' range; so far beyond either end is not yet extrapolation
_EXACT = 1e-9  # of the standard deviation; so small an error is rounding
_SLIGHT = 0.01  # of the variance, for one term of a chaos
_ROWS_AT_ONCE = 1024  # so that the terms stay in the processor's cache

FEWEST_RUNS = 12  # that cross-validation can say anything of
MOST_RUNS = 4096


@dataclass(frozen=True)
class Axis:
    """One input, or its logarithm, as a coordinate with mean 0 and standard deviation 1.

    `recurrence` has a row (a, b) for each degree of the polynomials that are orthonormal for its
    distribution: b[k] p[k+1] = (x − a[k]) p[k] − b[k−1] p[k−1].
    """

    is_logarithmic: bool
    mean: float
    std: float
    recurrence: Array

    def coordinates(self, values: Array) -> Array:
        if self.is_logarithmic:
            values = np.log(np.ascontiguousarray(values))
        return (values - self.mean) / self.std

    def polynomials(self, coordinates: Array, degree: int) -> Array:
        """The polynomials up to `degree`, of shape (degree + 1, rows)."""
        found = [np.zeros(len(coordinates)), np.ones(len(coordinates))]
        earlier_b = 0.0
        for a, b in self.recurrence[:degree]:
            found.append(((coordinates - a) * found[-1] - earlier_b * found[-2]) / b)
            earlier_b = b
        return np.array(found[1:])


def chaos_terms(axes: list[Axis], degrees: NDArray[np.int64], points: Array) -> Array:
    """The products of polynomials with these `degrees`, (terms, axes), at `points`, (axes, rows)."""
    terms = np.ones((len(degrees), points.shape[1]))
    for axis, own, coordinates in zip(axes, degrees.T, points, strict=True):
        if own.any():
            terms[own > 0] *= axis.polynomials(coordinates, int(own.max()))[own[own > 0]]
    return terms


def matern(centres: Array, points: Array, lengths: Array) -> Array:
    """Matérn's correlation of order 5/2, (centres, rows). Both sets of points have a row for each axis."""
    squares = np.zeros((centres.shape[1], points.shape[1]))
    for own, other, length in zip(centres, points, lengths / math.sqrt(5), strict=True):
        difference = own[:, None] / length - other / length
        squares += difference * difference
    distances = np.sqrt(squares)
    return np.asarray((1 + distances + squares / 3) * np.exp(-distances))


@dataclass(frozen=True)
class Expansion:
    """Some entries of one output, or their logarithms, as `offsets` plus a weighted sum of shared terms.

    For a chaos, `basis` has the terms' degrees, (terms, axes). For a Gaussian process it has the runs'
    points, (axes, terms), and `lengths` the correlation lengths. `weights` has the shape (terms, entries).
    """

    family: str
    is_logarithmic: bool
    basis: NDArray[Any]
    lengths: Array
    weights: Array
    offsets: Array
    entries: NDArray[np.int64]

    @property
    def kind(self) -> str:
        return f"log_{self.family}" if self.is_logarithmic else self.family

    def terms(self, axes: list[Axis], points: Array) -> Array:
        if self.family == CHAOS:
            return chaos_terms(axes, self.basis, points)
        return matern(self.basis, points, self.lengths)

    def at(self, axes: list[Axis], points: Array) -> Array:
        """The entries at `points`, of shape (entries, rows)."""
        total = np.zeros((len(self.entries), points.shape[1]))
        for term, weights in zip(self.terms(axes, points), self.weights[:, :, None], strict=True):
            total += weights * term
        total += self.offsets[:, None]
        return np.exp(total) if self.is_logarithmic else total


@dataclass(frozen=True)
class OutputFit:
    """The fit of one output. `width` is None for a scalar, which otherwise counts as a list of one.

    `real` has the runs that worked, (runs, entries), and `held_out` what a fit made without each gave for it.
    `error` is each entry's root mean square error, in the output's unit.
    """

    width: int | None
    expansions: list[Expansion]
    real: Array
    held_out: Array
    error: Array

    @property
    def q2(self) -> Array:
        """The share of each entry's variance that held-out runs confirm. It is NaN for a constant."""
        with np.errstate(all="ignore"):
            q2 = 1 - np.mean((self.real - self.held_out) ** 2, axis=0) / self.real.var(axis=0)
        return np.where(self.error > 0, q2, np.nan)

    @property
    def kinds(self) -> list[str]:
        by_entry = {entry: each.kind for each in self.expansions for entry in each.entries.tolist()}
        return [by_entry[entry] for entry in sorted(by_entry)]

    def trend(self) -> Self:
        """The fit without its slight curves, which run wild beyond the real runs, unless it is exact."""
        if (self.error <= _EXACT * self.real.std(axis=0)).all():
            return self
        expansions = []
        for each in self.expansions:
            if each.family == CHAOS:  # A Gaussian process returns to its mean.
                is_bent = each.basis.sum(axis=1, keepdims=True) > 1
                variances = each.weights**2 * each.basis.any(axis=1, keepdims=True)
                is_slight = variances < _SLIGHT * variances.sum(axis=0)
                each = replace(each, weights=np.where(is_bent & is_slight, 0, each.weights))
            expansions.append(each)
        return replace(self, expansions=expansions)

    def shaped(self, table: Array) -> Array:
        """A table of shape (rows, entries) in the shape that the output has in `Runs`."""
        return table if self.width else table[:, 0]


@dataclass(frozen=True)
class Fit:
    """The fits of a model's outputs to the same runs.

    `span` has the least and the largest coordinate of those runs, (axes, 2). `failures` counts the runs that
    failed, by reason, and `notes` those that need a word of warning.
    """

    axes: list[Axis]
    span: Array
    outputs: dict[str, OutputFit]
    failures: dict[str, int]
    notes: dict[str, int]

    @property
    def runs(self) -> int:
        """How many real runs it rests on."""
        return len(next(iter(self.outputs.values())).real)

    @property
    def real(self) -> dict[str, Array]:
        """The outputs of those runs."""
        return {name: each.shaped(each.real) for name, each in self.outputs.items()}

    def at(self, inputs: Array) -> dict[str, Array]:
        """Each output for `inputs` of shape (axes, rows), in base units."""
        rows = inputs.shape[1]
        tables = {name: np.empty((rows, each.width or 1)) for name, each in self.outputs.items()}
        with np.errstate(all="ignore"):
            points = coordinates_of(self.axes, inputs)
            for start in range(0, rows, _ROWS_AT_ONCE):
                some = slice(start, start + _ROWS_AT_ONCE)
                for name, output in self.outputs.items():
                    for expansion in output.expansions:
                        tables[name][some, expansion.entries] = expansion.at(self.axes, points[:, some]).T
        return {name: self.outputs[name].shaped(table) for name, table in tables.items()}

    def outside(self, inputs: Array) -> Mask:
        """Which of the `inputs` lie well outside the range of the real runs, in their own shape."""
        low, high = self.span.T[:, :, None]
        leeway = _LEEWAY * (high - low) + 1e-9
        with np.errstate(all="ignore"):
            points = coordinates_of(self.axes, inputs)
        return np.asarray(~((points >= low - leeway) & (points <= high + leeway)))

    def stored(self) -> dict[str, Any]:
        """The fit as plain values and arrays. Results folders hold these keys."""
        return asdict(self)

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Self:
        outputs = {
            name: OutputFit(**each | {"expansions": [Expansion(**part) for part in each["expansions"]]})
            for name, each in stored["outputs"].items()
        }
        return cls(**{**stored, "axes": [Axis(**each) for each in stored["axes"]], "outputs": outputs})


def coordinates_of(axes: list[Axis], inputs: Array) -> Array:
    """The points, of shape (axes, rows), for inputs of that shape in base units."""
    rows = [axis.coordinates(values) for axis, values in zip(axes, inputs, strict=True)]
    return np.array(rows).reshape(inputs.shape)


@dataclass(frozen=True)
class RunTable:
    """Runs made elsewhere. `inputs` has the shape (inputs, rows), in base units."""

    file: str
    inputs: Array
    runs: Runs


@dataclass(frozen=True, kw_only=True)
class SurrogateModel(Model):
    """What both kinds share. It asks for so many real `runs`, and `fit` is None until that is made."""

    runs: int
    fit: Fit | None = None
    real: Model | None = None
    table: RunTable | None = None

    @property
    def surrogate(self) -> Self:
        return self

    @property
    def for_far_values(self) -> Self:
        assert self.fit is not None
        outputs = {name: each.trend() for name, each in self.fit.outputs.items()}
        return replace(self, fit=replace(self.fit, outputs=outputs))

    def coordinates(self, values: Values, size: int) -> Array:
        """Its `arguments`, which are the axes of the fit, as one array of shape (axes, size)."""
        return np.array(
            [np.broadcast_to(each, size) for each in self.arguments(values).values()], dtype=float
        )

    def evaluate(
        self,
        values: Values,
        size: int,
        outputs: Outputs | None = None,
        supervision: Supervision | None = None,
    ) -> Runs:
        assert self.fit is not None, "a surrogate is fitted before it is run"
        if supervision:
            supervision.stop_if_cancelled()
        runs = Runs(size, self.fit.at(self.coordinates(values, size)))
        for name, found in runs.outputs.items():
            runs.fail(
                ~np.isfinite(found).reshape(size, -1).all(axis=1), f"the fit gives no number for '{name}'"
            )
        return runs


def _of_real(name: str) -> Any:
    """An attribute or a method for which a fit answers as its real model does."""
    return property(attrgetter(f"real.{name}"))


@dataclass(frozen=True, kw_only=True)
class FittedModel(SurrogateModel):
    """A fit in the place of the `real` model, as a function of the parameters which that reads."""

    real: Model = field()

    needs_workers = _of_real("needs_workers")
    gives_settlements = _of_real("gives_settlements")
    description = _of_real("description")
    declared_inputs = _of_real("declared_inputs")
    cores = _of_real("cores")
    observables = _of_real("observables")

    @classmethod
    def of(cls, real: Model, runs: int) -> Self:
        return cls(**{each.name: getattr(real, each.name) for each in fields(Model)}, real=real, runs=runs)

    @property
    def real_model(self) -> Model:
        return self.real

    @property
    def may_crash(self) -> bool:  # type: ignore[override]
        return self.fit is None and self.real.may_crash

    def at_readings(
        self, output: str, places: Array, ground: Mapping[str, Any] | None, centre: Values
    ) -> ObservationOperator:
        """The real model's variant at the readings gets a fit of its own."""
        operator = self.real.at_readings(output, places, ground, centre)
        if operator.variant is None or not operator.variant.reads:
            return operator
        return replace(operator, variant=self.of(operator.variant, self.runs))

    def identity(self) -> dict[str, Any]:
        """`runs` is no part of it, so that a folder can be given more."""
        return {**self.real.identity(), "surrogate": True}

    def leading_outputs(self, outputs: Outputs) -> list[str]:
        return replace(self.real, limits=self.limits).leading_outputs(outputs)


@dataclass(frozen=True, kw_only=True)
class TableModel(SurrogateModel):
    """A fit to a `table`, whose rows of inputs are in the order of the sorted names under `inputs`."""

    table: RunTable = field()

    def arguments(self, values: Values) -> dict[str, Any]:
        return dict(sorted(self.inputs_at(values)["inputs"].items()))

    @property
    def description(self) -> Description:
        return Description(f"A fit to the {self.runs:,} runs in {self.table.file}")

    def identity(self) -> dict[str, Any]:
        data = {"inputs": self.table.inputs, "outputs": self.table.runs.outputs}
        return {**super().identity(), "data": data}
