"""What every kind of model offers: its inputs, its runs, and where its outputs can be read.

Once a study has been read, other packages use this alone, and never ask for the kind. A model's inputs are
nested plain data, some of whose leaves vary with the parameters.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from solvers.core import AnyField, Array, Mask, Supplied
from studyrunner._faults import Fault
from studyrunner._words import listed
from studyrunner.models._calls import Supervision
from studyrunner.models._limit import Limit
from studyrunner.models._runs import ModelOutput, Outputs, Runs

if TYPE_CHECKING:
    from studyrunner.models._surrogate import SurrogateModel

# Each parameter's value in base units: one number, or an array with one for each row.
Values = Mapping[str, Any]

PLAN = ("x", "y")
TIME = ("time",)
POSITION = ("point",)  # in a list whose entries mean nothing to us, counted from 0
_AXES = {*PLAN, *TIME, "depth", "stage"}


class Varying(ABC):
    """An input that is computed from the parameters named in `reads`."""

    reads: frozenset[str]

    @abstractmethod
    def __call__(self, values: Values) -> Any:
        """The input's value in base units, for one row or for many."""


def substitute(inputs: Any, value_of: Callable[[Varying], Any]) -> Any:
    """A copy of `inputs` in which each varying leaf is replaced by `value_of(leaf)`."""
    if type(inputs) is float:  # Most leaves are, and asking an abstract class is slow.
        return inputs
    if isinstance(inputs, Varying):
        return value_of(inputs)
    if isinstance(inputs, dict):
        return {key: substitute(value, value_of) for key, value in inputs.items()}
    if isinstance(inputs, list):
        return [substitute(item, value_of) for item in inputs]
    return inputs


def varying_leaves(inputs: Any) -> Iterator[Varying]:
    if isinstance(inputs, Varying):
        yield inputs
    elif isinstance(inputs, dict):
        yield from varying_leaves(list(inputs.values()))
    elif isinstance(inputs, list):
        for item in inputs:
            yield from varying_leaves(item)


@dataclass(frozen=True)
class Observable:
    """An output that readings can be held against. `axes` name the coordinates of a reading's place.

    They are empty for a scalar, and None where only a run shows whether the output is a list.
    """

    unit: str | None
    axes: tuple[str, ...] | None


@dataclass(frozen=True)
class ObservationOperator:
    """How to get a model's output at some readings: run `variant`, or without one the model itself.

    `entries` has each reading's position in the output's list, and is None for a scalar.
    """

    variant: "Model | None" = None
    entries: tuple[int, ...] | None = None


class NotObservable(ValueError):
    """The model cannot be evaluated at a reading. The message is for the user."""


def observable_of(output: ModelOutput) -> Observable:
    if output.width is None:
        return Observable(output.unit, ())
    if output.coordinates and output.coordinates.keys() <= _AXES:
        return Observable(output.unit, tuple(output.coordinates))
    return Observable(output.unit, POSITION)


def entries_at(output: ModelOutput | None, places: Array) -> tuple[int, ...] | None:
    """The positions in an output's list of `places`, which has a row for each reading."""
    if not places.shape[1]:
        return None
    if output is None or observable_of(output).axes == POSITION:
        return tuple(int(position) for position in places[:, 0])
    own = np.column_stack(list(output.coordinates.values()))
    entries = []
    for place in places:
        distances = np.abs(own - place).max(axis=1)
        if distances.min() > 1e-6 * np.abs(own).max():
            axis = ", ".join(output.coordinates)
            closest = sorted(own[np.argsort(distances)[:2], 0])
            raise NotObservable(
                f"it gives nothing at {axis} = {place[0]:g}; the nearest are at "
                f"{listed(f'{value:g}' for value in closest)}. Move the reading, or give the model more steps"
            )
        entries.append(int(distances.argmin()))
    return tuple(entries)


@dataclass(frozen=True)
class Description:
    """`supplied` has a text for each value that the study left to a default."""

    summary: str
    source: str = ""
    assumptions: tuple[str, ...] = ()
    supplied: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Model(ABC):
    """One model of a study.

    `outputs` is None where a model shows them only by running; `units` is then what the study declared.
    """

    name: str
    entry: str  # its key under `models`, which a list of methods shares
    method: str
    inputs: Mapping[str, Any]
    place: Fault
    outputs: Outputs | None = None
    units: Mapping[str, str] | None = None
    limits: tuple[Limit, ...] = ()
    supplied: tuple[Supplied, ...] = ()

    # One run of it may take hours, so the first tasks are small and every run is kept.
    is_users_code: ClassVar[bool] = False
    # Each run's host and duration are recorded.
    is_timed: ClassVar[bool] = False
    # A run may take its process down with it.
    may_crash: ClassVar[bool] = False
    # Even its first runs are made by workers, and never from the driver.
    needs_workers: ClassVar[bool] = False
    # Its outputs in mm are known to be movements of the ground, positive downwards.
    gives_settlements: ClassVar[bool] = False

    @property
    def reads(self) -> frozenset[str]:
        """The uncertain and swept parameters that its outputs depend on."""
        return frozenset().union(*(leaf.reads for leaf in varying_leaves(self.inputs)))

    @abstractmethod
    def evaluate(
        self,
        values: Values,
        size: int,
        outputs: Outputs | None = None,
        supervision: Supervision | None = None,
    ) -> Runs:
        """Run the model on `size` rows of parameter values. A row that fails does so alone.

        `outputs` is what earlier runs have shown it to give, if any.
        """

    def program(self) -> dict[str, Any]:
        """All that decides a bare run besides its `arguments`, as nested plain data.

        Two models with the same program share their runs, so neither name nor limits are part of it.
        """
        return {**self.identity(), "limits": {}}

    def arguments(self, values: Values) -> dict[str, Any]:
        """What a bare run is a function of, by name."""
        return {name: values[name] for name in sorted(self.reads)}

    def bare_runs(self, values: Values, size: int, outputs: Outputs | None, supervision: Supervision) -> Runs:
        """The costly part of `evaluate`, which is what is kept. `with_factor` does the rest."""
        return self.evaluate(values, size, outputs, supervision)

    def with_factor(self, bare: Runs, values: Values) -> Runs:
        """What `evaluate` gives, from the bare runs at these values."""
        return bare

    def without_factor(self, runs: Runs, values: Values) -> tuple[Runs, Mask]:
        """The reverse of `with_factor`, to rounding, and the rows for which that is known."""
        return runs, np.ones(runs.size, dtype=bool)

    def would_fail_again(self, reason: str) -> bool:
        """Whether a run of its program that failed for this reason would do so for this model too."""
        return True

    def undeclared(self) -> "Model":
        """The model before its `outputs` were declared. `as_declared` fits that one's runs to this one."""
        return self

    def as_declared(self, runs: Runs) -> Runs:
        return runs

    def outputs_shown(self, runs: Runs) -> Outputs | None:
        """Its `outputs`, or else those of these runs, if one of them worked."""
        if self.outputs or not runs.ok.any():
            return self.outputs
        return {
            name: ModelOutput((self.units or {}).get(name), *values.shape[1:])
            for name, values in runs.outputs.items()
        }

    def warm_up(self, say: Callable[[str], None] = lambda text: None) -> None:
        """Do in this process what would make its first run slow, and `say` so if that means a wait."""
        return

    @property
    @abstractmethod
    def description(self) -> Description:
        """What a checking engineer is told of it."""

    @property
    def declared_inputs(self) -> Mapping[str, AnyField]:
        """The declarations of those inputs whose meaning is known, by key."""
        return {}

    @property
    def surrogate(self) -> "SurrogateModel | None":
        """The fit that its figures come from, with the runs behind it; None if every run is a real one."""
        return None

    @property
    def real_model(self) -> "Model":
        """What makes its real runs: itself, unless it is a fit in another model's place."""
        return self

    @property
    def for_far_values(self) -> "Model":
        """What to ask far out in the parameters' tails, where a fit is good for its trend alone."""
        return self

    @property
    def timeout(self) -> float | None:
        """The seconds that one call may take."""
        return None

    @property
    def keep_failed(self) -> int:
        """How many of its failed runs have their files kept."""
        return 0

    @property
    def cores(self) -> int:
        """How many cores one run keeps busy."""
        return 1

    @property
    def observables(self) -> Mapping[str, Observable] | None:
        """The outputs that readings can be held against, or None if only a run shows their names."""
        if self.outputs is not None:
            return {name: observable_of(output) for name, output in self.outputs.items()}
        if self.units is not None:
            return {name: Observable(unit, None) for name, unit in self.units.items()}
        return None

    def at_readings(
        self, output: str, places: Array, ground: Mapping[str, Any] | None, centre: Values
    ) -> ObservationOperator:
        """How to get an output at `places`, of shape (readings, axes) in base units. Raises NotObservable.

        `centre` has each parameter's central value.
        """
        return ObservationOperator(None, entries_at((self.outputs or {}).get(output), places))

    def identity(self) -> dict[str, Any]:
        """All that decides its runs and figures, as nested plain data, for the study's fingerprint.

        Results folders hold that fingerprint, so no key or value may change. A new key is left out of a
        model that does not use it.
        """
        limits = {limit.name: limit.identity() for limit in self.limits}
        return {"method": self.method, **self.inputs, "limits": limits, "outputs": self.units or {}}

    def limits_on(self, outputs: Outputs) -> list[Limit]:
        """Its limits that apply: those on numbers that are among the `outputs` which it really gives."""
        return [limit for limit in self.limits if limit.fits(outputs)]

    def leading_outputs(self, outputs: Outputs) -> list[str]:
        """The scalars among `outputs` that a reader looks at first."""
        return [name for name, output in outputs.items() if output.width is None]

    def inputs_at(self, values: Values) -> dict[str, Any]:
        """The inputs as plain numbers and arrays."""
        return dict(substitute(self.inputs, lambda leaf: leaf(values)))
