"""A study's readings.

They are no part of its identity, and neither is a parameter that only they read, such as an unknown `std`.
That parameter is kept here and has no dimension in the study's samples. So the tables before the readings are
those of the same study without any, and new readings can be added to a finished folder.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import TYPE_CHECKING

from solvers.core import Array
from studyrunner._faults import Fault
from studyrunner.models import ObservationOperator
from studyrunner.spec.quantities import Distribution, Expression

if TYPE_CHECKING:
    from studyrunner.spec._study import Parameter

DEFAULT_PARTICLES = 4096
# The base unit of each coordinate that has one.
AXIS_UNITS = {"x": "m", "y": "m", "depth": "m", "time": "year"}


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


@dataclass(frozen=True, eq=False)
class Observations:
    """`uncertain`, `fixed` and `parameters` are as in `Study`, for what only the readings read."""

    series: tuple[Series, ...] = ()
    uncertain: Mapping[str, Distribution] = field(default_factory=dict)
    fixed: Mapping[str, float | Expression] = field(default_factory=dict)
    parameters: Mapping[str, "Parameter"] = field(default_factory=dict)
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
