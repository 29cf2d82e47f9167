"""A checked study. Everything in it is in base units."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.core import Array
from studyrunner._faults import Doubt, Fault
from studyrunner.models import Model, ObservationOperator, Values
from studyrunner.spec.quantities import Distribution, Expression

DEFAULT_PARTICLES = 4096
# The base unit of each coordinate that has one.
AXIS_UNITS = {"x": "m", "y": "m", "depth": "m", "time": "year"}

# The designs whose first rows stay the same when n is raised.
EXTENDABLE_DESIGNS = ("sobol", "monte_carlo")


@dataclass(frozen=True)
class Parameter:
    """How a parameter is shown. `scale` is the size of the typed unit in the base `unit`."""

    unit: str
    typed: str
    typed_unit: str
    scale: float
    uses: tuple[str, ...]
    data: tuple[float, ...] = ()  # the laboratory values that its distribution was fitted to
    fit: str = ""  # in words: to how many, what was left out, and whether it is of single tests or their mean


@dataclass(frozen=True)
class Sweep:
    """Values to go through in every combination. The `tabled` columns go together, row by row."""

    columns: Mapping[str, Array]
    tabled: frozenset[str] = frozenset()

    @property
    def swept(self) -> list[str]:
        """The columns that go through their values alone."""
        return [name for name in self.columns if name not in self.tabled]

    @property
    def is_table(self) -> bool:
        return bool(self.tabled) and not self.swept

    @property
    def axes(self) -> list[list[str]]:
        """The names that change together, with the table's first. The last axis varies fastest."""
        table = [name for name in self.columns if name in self.tabled]
        return [axis for axis in (table, *([name] for name in self.swept)) if axis]

    @property
    def shape(self) -> list[int]:
        return [len(self.columns[axis[0]]) for axis in self.axes]

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    def at(self, combinations: NDArray[np.int64] | int) -> dict[str, Any]:
        """Return each column's values in these combinations."""
        places: dict[str, Any] = {}
        for axis in reversed(self.axes):
            combinations, place = divmod(combinations, len(self.columns[axis[0]]))
            places |= dict.fromkeys(axis, place)
        return {name: column[places[name]] for name, column in self.columns.items()}


@dataclass(frozen=True)
class Sampling:
    """How samples are drawn. With a `tolerance`, n doubles until it is met or `max_n` is reached."""

    design: str
    n: int
    seed: int
    tolerance: float | None = None
    max_n: int | None = None


@dataclass(frozen=True)
class Sensitivity:
    """`factors` are what indices are given for: the groups, and each uncertain parameter outside them.

    `own_levels` are the parameters for which Morris's levels do not simply run from one bound to the other.
    """

    methods: tuple[str, ...]
    second_order: bool
    factors: Mapping[str, tuple[str, ...]]
    own_levels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Reliability:
    """How probabilities are estimated. `runs` is a sampling estimator's budget for each limit.

    `batch` is how many real runs `active` makes at once.
    """

    method: str
    runs: int | None
    batch: int = 1


@dataclass(frozen=True, eq=False)
class Series:
    """Readings of one output, whose errors are independent of those of every other series.

    `models` are rivals: each is held against the readings on its own. `places` has a row for each reading and
    a column for each of the `axes`, in base units. `values` and `stds` are in the output's `unit`.
    A `correlation_length` of 0 declares the errors independent; with None they are only assumed to be.
    """

    models: tuple[str, ...]
    output: str
    unit: str | None
    axes: tuple[str, ...]
    places: Array
    values: Array
    stds: tuple[float | Expression, ...]
    correlation_length: float | None
    place: Fault
    operators: Mapping[str, ObservationOperator] = field(default_factory=dict)  # by model

    def entries(self, model: str) -> list[int]:
        """Each reading's position in that model's output, of which a scalar has one."""
        return list(self.operators[model].entries or (0,) * len(self.values))


@dataclass(frozen=True, eq=False)
class Observations:
    """A study's readings. `uncertain`, `fixed` and `parameters` are as in `Study`, for what only they read.

    They are no part of its identity, and neither is a parameter that only they read, such as an unknown
    `std`. That parameter is kept here and has no dimension in the study's samples. So the tables before the
    readings are those of the same study without any, and new readings can be added to a finished folder.
    """

    series: tuple[Series, ...] = ()
    uncertain: Mapping[str, Distribution] = field(default_factory=dict)
    fixed: Mapping[str, float | Expression] = field(default_factory=dict)
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    particles: int = DEFAULT_PARTICLES
    fields: Mapping[str, int] = field(default_factory=dict)  # as in `Study`, with the readings' own sites

    @property
    def count(self) -> int:
        """How many readings there are."""
        return sum(len(series.values) for series in self.series)

    @property
    def reads(self) -> frozenset[str]:
        """The varying parameters behind the readings' errors, and behind the models' variants."""
        names: set[str] = set()
        for series in self.series:
            names.update(*(std.reads for std in series.stds if isinstance(std, Expression)))
            names.update(*(each.variant.reads for each in series.operators.values() if each.variant))
        return frozenset(names)

    @property
    def givens(self) -> dict[str, tuple[str, ...]]:
        """The models that are held against the readings together, by their name in the column `given`.

        There is one such set for each way to choose among rivals.
        """
        if not self.series:
            return {}
        rivals = dict.fromkeys(series.models for series in self.series)
        return {" + ".join(models): models for models in product(*rivals)}

    def rivals_of(self, given: str) -> set[str]:
        """The models that have readings too, but that this `given` does not hold against them."""
        return {model for series in self.series for model in series.models} - set(self.givens[given])


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """A checked study, from `load_study`. Only `name` and `warnings` are public."""

    name: str
    warnings: tuple[Doubt, ...]
    source: bytes
    file: str | None
    places: Mapping[str, Fault]  # of the sections, for faults that show only in a run
    files: Mapping[str, bytes]  # every other file that was read, by its path from the study file
    parameters: Mapping[str, Parameter]
    uncertain: Mapping[str, Distribution]  # in the order of their names, which is that of their dimensions
    sweep: Sweep
    fixed: Mapping[str, float | Expression]  # constants, and expressions after those that they use
    correlation: Array | None  # of the Gaussian copula, which `InputSpace` applies
    ground: Mapping[str, Any] | None
    models: tuple[Model, ...]
    sampling: Sampling
    sensitivity: Sensitivity
    reliability: Reliability
    units: str  # "si" or "us", for what is shown
    observations: Observations = field(default_factory=Observations)
    # The uncertain parameters that are keys to random fields, and how many normal numbers each field has.
    fields: Mapping[str, int] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Study {self.name!r}>"

    @property
    def cases(self) -> int:
        """How many probabilistic studies this is. With nothing uncertain, combinations are rows instead."""
        return self.sweep.count if self.uncertain else 1

    @property
    def uncertain_scalars(self) -> list[str]:
        """The uncertain parameters whose values mean something, which a random field's key does not."""
        return [name for name in self.uncertain if name not in self.fields]

    @property
    def is_plain_sweep(self) -> bool:
        return not self.uncertain and not self.sweep.is_table

    @property
    def with_reading_parameters(self) -> "Study":
        """The study with the parameters that only its readings read, in dimensions after all others."""
        own = self.observations
        correlation = self.correlation
        if correlation is not None:
            correlation = np.eye(len(correlation) + len(own.uncertain))
            correlation[: len(self.uncertain), : len(self.uncertain)] = self.correlation
        return replace(
            self,
            parameters={**self.parameters, **own.parameters},
            uncertain={**self.uncertain, **own.uncertain},
            fixed={**self.fixed, **own.fixed},
            correlation=correlation,
            fields={**self.fields, **own.fields},
        )

    def completed(self, varying: Values) -> dict[str, Any]:
        """Return every parameter's value, from those of the uncertain and swept ones."""
        return complete(self.fixed, varying)

    def central_values(self) -> dict[str, Any]:
        """Return every parameter's value with the varying ones at their `central` values."""
        return self.completed(central(self.uncertain, self.sweep))


def central(uncertain: Mapping[str, Distribution], sweep: Sweep) -> dict[str, float]:
    """Return the actual means, the likeliest choices and the sweeps' first values."""
    means = {name: float(distribution.central) for name, distribution in uncertain.items()}
    return means | {name: float(column[0]) for name, column in sweep.columns.items()}


def complete(fixed: Mapping[str, float | Expression], varying: Values) -> dict[str, Any]:
    """Return the varying values with the constants, and the expressions worked out from them."""
    values = dict(varying)
    for name, value in fixed.items():
        values[name] = value(values) if isinstance(value, Expression) else value
    return values
