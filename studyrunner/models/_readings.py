"""Where a model's outputs can be read, and how it is evaluated there."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from solvers.core import Array, Method
from studyrunner._words import listed
from studyrunner.models._runs import ModelOutput

if TYPE_CHECKING:
    from studyrunner.models._model import Model

PLAN = ("x", "y")
TIME = ("time",)
POSITION = ("point",)  # in a list whose entries mean nothing to us, counted from 0
_AXES = {*PLAN, *TIME, "depth", "stage"}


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


def histories(method: Method) -> dict[str, Observable]:
    """The outputs that a method gives once it has `times`, whether or not the study's model has any."""
    if "times" not in method.inputs:
        return {}
    return {
        name: Observable(each.unit, TIME) for name, each in method.outputs.items() if each.along == "time"
    }


def inputs_at_readings(
    method: Method, inputs: Mapping[str, Any], output: str, places: Array
) -> dict[str, Any] | None:
    """The inputs with the readings' points or times for the model's own, or None if it takes neither."""
    along = method.outputs[output].along
    if along == "point" and "points" in method.inputs:
        return {**inputs, "points": np.unique(places, axis=0).tolist()}
    if along != "time" or "times" not in method.inputs:
        return None
    times = np.unique(places).tolist()
    # The model's own end is kept, since some histories follow the point that settles most by then.
    end = inputs.get("times", [inputs.get("time")])[-1]
    if isinstance(end, float) and end > times[-1] * (1 + 1e-9):
        times.append(end)
    kept = {key: value for key, value in inputs.items() if key not in ("time", "handover")}
    return {**kept, "times": times}
