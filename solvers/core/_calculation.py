"""What a method declares, and how its solver is run: on a batch, or on trial at the means."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solvers.core._batch import Batch, Preparation, Solution, at_means, changed, map_arrays, take_rows
from solvers.core._buildings import (
    BUILDING_INPUTS,
    BUILDING_OUTPUTS,
    Solver,
    building_layout,
    building_outputs,
    most_stations,
)
from solvers.core._declaration import (
    POSITIVE,
    AnyField,
    Failure,
    Inputs,
    KeyPath,
    Number,
    Output,
    Range,
    Supplied,
)
from solvers.core._fields import (
    field_working_size,
    fields_of_use,
    given_fields,
    rows_by_settings,
    with_fields,
)
from solvers.core._ground import declare_ground, given_layers
from solvers.core._loads import load_centres
from solvers.core._points import Coordinates, PlanPoints, Stations
from solvers.mechanics import Array, Mask, Value

MODEL_FACTOR = Number(
    "Multiplies the settlements, to stand for the method's own error",
    possible=POSITIVE,
    usual=Range(0.2, 5),
    default=1.0,
)

# Numbers in a solver's working arrays at one time: large enough to hide Python, small enough for the cache.
_PIECE = 2**20
_MOST_ROWS = 8192
# Whether these are given depends on the points and the buildings, not on the method.
_OCCASIONAL_OUTPUTS = ("differential", "slope", *BUILDING_OUTPUTS)


def _centres_of_loads(inputs: Inputs) -> Iterator[tuple[Value, Value]]:
    return load_centres(load for stage in inputs.get("stages", [inputs]) for load in stage.get("loads", ()))


@dataclass(frozen=True, kw_only=True)
class Calculation:
    """A method without its checks. Of the hooks only `solver` is needed."""

    name: str
    summary: str
    source: str
    assumptions: tuple[str, ...]
    inputs: Mapping[str, AnyField]
    outputs: Mapping[str, Output]
    layer_properties: Mapping[str, AnyField] = field(default_factory=dict)
    # Whether the solver lets its layers' properties vary in space, as their `fields` say.
    reads_fields: bool = False

    # Solves a piece of a batch, with the samples along the last axis of each input and output.
    solver: Solver
    # Does beforehand what would make the solver's first call slow. It is given a way to tell the user so.
    warm_up: Callable[[Callable[[str], None]], None] = lambda say: None
    # About how many numbers the solver holds at one time for each sample and point.
    working_size: Callable[[Inputs], int] = lambda inputs: 2
    # The [x, y] of what causes the settlement. It tells whether `points` may be left out, or miss the peak.
    centres: Callable[[Inputs], Iterable[tuple[Value, Value]]] = _centres_of_loads
    # The coordinates of each list output but the profile at the points; one not among them is not given.
    coordinates: Callable[[Inputs], Mapping[str, Coordinates]] = lambda inputs: {}
    # The outputs that these inputs do not give.
    withheld: Callable[[Inputs], Collection[str]] = lambda inputs: ()
    # The values that soil classes give for keys left out.
    supplied: Callable[[Inputs], Iterable[Supplied]] = lambda inputs: ()
    # This is the method's own share of `unread`.
    own_unread: Callable[[Inputs], Iterable[KeyPath]] = lambda inputs: ()

    def __post_init__(self) -> None:
        # Buildings can stand wherever points can.
        if "points" in self.inputs:
            object.__setattr__(self, "inputs", {**self.inputs, **BUILDING_INPUTS})
            object.__setattr__(self, "outputs", {**self.outputs, **BUILDING_OUTPUTS})

    @property
    def uses_ground(self) -> bool:
        """Whether the method reads `ground`."""
        return bool(self.layer_properties)

    def unread(self, inputs: Inputs) -> list[KeyPath]:
        """Given values that cannot affect the results or the failures. Only the keys decide, no value."""
        paths = list(self.own_unread(inputs))
        if self.uses_ground:
            known = {"name", "thickness", "soil_class", *self.layer_properties}
            if self.reads_fields:
                known.add("fields")
            paths += [
                (*at, key) for at, _, layer in given_layers(inputs) for key in layer if key not in known
            ]
        if self.reads_fields:
            of_use = fields_of_use(inputs, self.layer_properties, paths)
            # A field's trend and data are relative to its own property, even where only others follow it.
            means = {(*path[:3], path[-1]) for path in of_use}
            paths = [path for path in paths if path not in means]
            paths += [path for path, _ in given_fields(inputs) if path not in of_use]
        return [path for path in dict.fromkeys(paths) if _is_given(inputs, path)]

    def fields_read(self, inputs: Inputs) -> list[KeyPath]:
        """The paths of the layers' fields that the solver reads."""
        if not self.reads_fields:
            return []
        return fields_of_use(inputs, self.layer_properties, self.unread(inputs))

    def layout(self, inputs: Inputs) -> dict[str, Coordinates | None]:
        """The outputs that these inputs give: None for a scalar, the coordinates for a list."""
        layout = PlanPoints(inputs).layout() if "points" in self.inputs else {}
        lists = self.coordinates(inputs)
        for name, output in self.outputs.items():
            if name in lists:
                layout[name] = lists[name]
            elif output.along is None and name not in _OCCASIONAL_OUTPUTS:
                layout[name] = None
        layout |= building_layout(inputs)
        for name in self.withheld(inputs):
            layout.pop(name, None)
        return layout

    def run(self, inputs: Inputs, size: int) -> Solution:
        """Solve `size` samples. A row's results do not depend, to the last bit, on the other rows."""
        ready, impossible = self._prepare(inputs, size)
        failed = np.zeros(size, dtype=bool)
        for failure in impossible:
            failed |= failure.rows
        outputs = self._empty_outputs(inputs, size)
        failures: dict[tuple[str, KeyPath], Mask] = defaultdict(lambda: np.zeros(size, dtype=bool))
        notes: dict[str, Mask] = defaultdict(lambda: np.zeros(size, dtype=bool))
        for piece in self._pieces(ready, np.flatnonzero(~failed)):
            rows, batch = _as_slice(piece), Batch(len(piece))
            with np.errstate(all="ignore"):
                self._solve(ready if batch.size == size else take_rows(ready, rows), batch, outputs, rows)
            failed[rows] = batch.failed
            for failure in batch.failures:
                failures[failure.reason, failure.path][rows] |= failure.rows
            for text, noted in batch.notes.items():
                if (kept := noted & ~batch.failed).any():
                    notes[text][rows] = kept
        if failed.any():
            for values in outputs.values():
                values[failed] = np.nan
        unsolved = [Failure(reason, path, rows) for (reason, path), rows in failures.items()]
        return Solution(outputs, impossible + unsolved, dict(notes))

    @cached_property
    def inputs_with_ground(self) -> Mapping[str, AnyField]:
        """Its `inputs`, and a `ground` with its layer properties if it reads one."""
        if self.uses_ground:
            return {**self.inputs, "ground": declare_ground(self.layer_properties)}
        return self.inputs

    def _prepare(self, inputs: Inputs, size: int) -> tuple[Inputs, list[Failure]]:
        preparation = Preparation(size, set(self.unread(inputs)))
        ready = preparation.record(self.inputs_with_ground, inputs)
        if self.reads_fields:
            ready = with_fields(ready, inputs, preparation.unread)
        return ready, preparation.failures

    def _empty_outputs(self, inputs: Inputs, size: int) -> dict[str, Array]:
        first_sample = map_arrays(inputs, lambda array: array[0])
        outputs: dict[str, Array] = {}
        for name, coordinates in self.layout(first_sample).items():
            if coordinates:
                # Lists keep the samples contiguous, as solvers and statistics both have them.
                entries = len(next(iter(coordinates.values())))
                outputs[name] = np.empty((entries, size)).T
            else:
                outputs[name] = np.empty(size)
        return outputs

    def _pieces(self, ready: Inputs, rows: NDArray[np.intp]) -> Iterator[NDArray[np.intp]]:
        """Cut the rows into pieces of about equal length, each of which fits in the processor's cache."""
        if not len(rows):
            return
        numbers_per_row = self.working_size(ready) * max(PlanPoints(ready).count, most_stations(ready))
        numbers_per_row += field_working_size(ready)
        longest = min(max(_PIECE // numbers_per_row, 1), _MOST_ROWS)
        for part in rows_by_settings(ready, rows):
            yield from np.array_split(part, math.ceil(len(part) / longest))

    def _solve(self, piece: Inputs, batch: Batch, outputs: dict[str, Array], rows: Any) -> None:
        """Solve one piece, and write its results into these `rows` of the batch's `outputs`."""
        solved = {**self.solver(piece, batch), **building_outputs(self.solver, piece, batch)}
        factor = piece["model_factor"]
        for name, target in outputs.items():
            values = solved[name]
            if self.outputs[name].factored and (np.ndim(factor) or factor != 1):
                values = values * factor
            if not (finite := np.isfinite(values)).all():
                batch.fail(~finite, f"{name} is not a finite number: look for an extreme input", ())
            target[rows] = np.transpose(values)


def _as_slice(rows: NDArray[np.intp]) -> slice | NDArray[np.intp]:
    """Rows that follow on each other become a slice, which takes them without copying."""
    if rows[-1] - rows[0] + 1 == len(rows):
        return slice(rows[0], rows[-1] + 1)
    return rows


def _is_given(inputs: Any, path: KeyPath) -> bool:
    for key in path:
        if isinstance(key, str) and key not in inputs:
            return False
        inputs = inputs[key]
    return True


@dataclass(frozen=True)
class Trial:
    """A method with a batch of `samples` from one combination of a sweep.

    `supplied` has the paths of the values that soil classes gave, and `limited` the outputs with a limit.
    The samples hold the study's `ground`, if it has one, even where the method does not read it.
    """

    method: Calculation
    samples: Inputs
    supplied: Collection[KeyPath] = ()
    limited: Collection[str] = ()

    @cached_property
    def typical(self) -> Inputs:
        """The inputs at their means."""
        return dict(_as_numpy(at_means(self.samples)))

    @cached_property
    def found(self) -> dict[str, Any]:
        """The outputs at the means. They are NaN if that run fails, so that no comparison then holds."""
        return self.solve()

    def solve(self, **changes: Any) -> dict[str, Any]:
        """Return the outputs at the means with some inputs changed. None leaves an input out."""
        inputs = {key: value for key, value in {**self.typical, **changes}.items() if value is not None}
        return {name: values[0] for name, values in self.method.run(inputs, 1).outputs.items()}

    def profile_at(self, places: ArrayLike) -> Array:
        """Return the settlement in mm at the means, at any [x, y]."""
        stations = Stations(np.asarray(places, dtype=float))
        return np.asarray(self.solve(points=stations, walls=None, frames=None)["profile"])

    def solve_with(self, values: Mapping[KeyPath, Any]) -> dict[str, Any]:
        """Return the outputs at the means with other values at some paths. None leaves a value out."""
        return self.solve(**changed(self.typical, values))

    def ground_with(self, layers: Iterable[Inputs]) -> Inputs:
        """Return the ground at the means with other layers."""
        return {**self.typical["ground"], "layers": list(layers)}


def _as_numpy(inputs: Any) -> Any:
    """The inputs with NumPy's floats, which solvers expect and which divide by zero without raising."""
    if isinstance(inputs, dict):
        return {key: value if key == "points" else _as_numpy(value) for key, value in inputs.items()}
    if isinstance(inputs, list):
        return [_as_numpy(item) for item in inputs]
    return np.float64(inputs) if isinstance(inputs, float) else inputs
