"""A checked study. Everything in it is in base units."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.core import Array
from studyrunner._faults import Doubt, Fault
from studyrunner.models import Model, Values
from studyrunner.spec._observations import Observations
from studyrunner.spec.quantities import Distribution, Expression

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
    """Values to go through: every combination of the columns if `crossed`, else row by row."""

    columns: Mapping[str, Array]
    crossed: bool

    @property
    def count(self) -> int:
        lengths = [len(column) for column in self.columns.values()]
        if self.crossed:
            return math.prod(lengths)
        return lengths[0]

    def at(self, combinations: NDArray[np.int64] | int) -> dict[str, Any]:
        """Return each column's values in these combinations. If crossed, the last column varies fastest."""
        values = {}
        for name, column in reversed(list(self.columns.items())):
            values[name] = column[combinations % len(column)]
            if self.crossed:
                combinations = combinations // len(column)
        return dict(reversed(values.items()))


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
        return not self.uncertain and self.sweep.crossed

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
