"""A limit's `at` and `between`, which pick entries of a list output by their point, time or name."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from solvers.core import Count, KeyPath
from studyrunner import _caps
from studyrunner._words import listed, shown
from studyrunner.models import Model, Varying
from studyrunner.reading.values import Reader
from studyrunner.spec import AXIS_UNITS

# An entry is listed with six digits, and typing those must find it.
_RELATIVE_TOLERANCE = 5e-6
_MOST_LISTED = 50

_Entry = tuple[int, str]  # its position in the list, and its name in a sentence


def read_entries(
    reader: Reader, model: Model, output: str, given: Mapping[str, Any], path: KeyPath
) -> tuple[tuple[int, ...], str] | None:
    """The positions that a limit picks in a model's output, and their words; None after an error.

    Without `at` or `between` there are none.
    """
    keys = [key for key in ("at", "between") if key in given]
    is_list = model.outputs is not None and model.outputs[output].width is not None
    if not keys:
        if is_list:
            message = f"'{output}' is a list; limit a single number, such as 'settlement', or add `at`"
            reader.error((*path, "output"), message)
            return None
        return (), ""
    if len(keys) > 1:
        reader.error(path, "found both 'at' and 'between'; a limit has one")
        return None
    if model.outputs is not None and not is_list:
        lists = [name for name, each in model.outputs.items() if each.width is not None]
        advice = f", or limit a list ({listed(lists)})" if lists else ""
        reader.error((*path, keys[0]), f"'{output}' is a single number; remove `{keys[0]}`{advice}")
        return None
    if "between" in given:
        return _pair(reader, model, output, given["between"], (*path, "between"))
    entry = _entry(reader, model, output, given["at"], (*path, "at"))
    if entry is None:
        return None
    return (entry[0],), f"at {entry[1]}"


def _pair(
    reader: Reader, model: Model, output: str, raw: Any, path: KeyPath
) -> tuple[tuple[int, ...], str] | None:
    ends = reader.sequence(raw, path, 2, 2)
    if ends is None:
        return None
    first, second = (_entry(reader, model, output, end, (*path, i)) for i, end in enumerate(ends))
    if first is None or second is None:
        return None
    if first[0] == second[0]:
        reader.error(path, f"both are {first[1]}, so the difference is always 0; give two different entries")
        return None
    return (first[0], second[0]), f"between {first[1]} and {second[1]}"


def _entry(reader: Reader, model: Model, output: str, raw: Any, path: KeyPath) -> _Entry | None:
    coordinates: Mapping[str, Sequence[Any]] = {}
    if model.outputs is not None:
        coordinates = model.outputs[output].coordinates
    if not coordinates:
        return _by_position(reader, model, raw, path)
    names = _names(model, coordinates)
    if isinstance(raw, str) and raw in names:
        if names.count(raw) > 1:
            reader.error(path, f"{model.name} has several entries called '{raw}'; rename one")
            return None
        return names.index(raw), raw
    if "stage" in coordinates:
        stages = [int(stage) for stage in coordinates["stage"]]
        if type(raw) is int and raw in stages:
            return stages.index(raw), f"stage {raw}"
        options = [name or str(stage) for name, stage in zip(names, stages, strict=True)]
        _refuse(reader, model, raw, path, "stages", options)
        return None
    if any(names):
        typed = reader.document.typed(path)  # A name may look like a number.
        if typed in names:
            return names.index(typed), typed
        _refuse(reader, model, raw, path, "names", names)
        return None
    if "x" in coordinates:
        return _by_point(reader, model, coordinates, raw, path)
    return _by_value(reader, model, coordinates, raw, path)


def _names(model: Model, coordinates: Mapping[str, Sequence[Any]]) -> list[str]:
    """Each entry's name, which is empty where it has none."""
    for values in coordinates.values():
        if isinstance(values[0], str):
            return list(values)
    if "stage" in coordinates:
        return [stage.get("name", "") for stage in model.inputs["stages"]]
    return []


def _by_position(reader: Reader, model: Model, raw: Any, path: KeyPath) -> _Entry | None:
    if type(raw) is not int:
        found = f"found {shown(raw)}, but the entries of {model.name}'s lists have only positions"
        reader.error(path, f"{found}; give one, counted from 0, or keep this limit to another `model`")
        return None
    position = reader.count(raw, Count("", low=0, high=_caps.SAMPLES), path)
    if position is None:
        return None
    return position, f"position {position}"


def _by_point(
    reader: Reader, model: Model, coordinates: Mapping[str, Sequence[float]], raw: Any, path: KeyPath
) -> _Entry | None:
    """A point is [x, y]. Where all points lie on one line along an axis, the place along it will do."""
    along = [axis for axis in "xy" if np.ptp(coordinates[axis])] or ["x"]
    if isinstance(raw, list) and len(raw) == 2:
        typed = {"x": (raw[0], (*path, 0)), "y": (raw[1], (*path, 1))}
    elif not isinstance(raw, list) and len(along) == 1:
        typed = {along[0]: (raw, path)}
    else:
        reader.error(path, f"found {shown(raw)}; give a point as [x, y]")
        return None
    matches = np.ones(len(coordinates["x"]), dtype=bool)
    for axis, (value, place) in typed.items():
        metres = reader.constant(value, place, "m")
        if metres is None:
            return None
        matches &= _nearest(coordinates[axis], metres)
    words = [_as_typed(value, "m") for value, _ in typed.values()]
    text = f"({', '.join(words)})"
    if len(words) == 1:
        text = f"{along[0]} = {words[0]}"
    if not matches.any():
        points = [f"[{x:.6g}, {y:.6g}]" for x, y in zip(coordinates["x"], coordinates["y"], strict=True)]
        _refuse(reader, model, text, path, "points [m]", points)
        return None
    return int(matches.argmax()), text


def _by_value(
    reader: Reader, model: Model, coordinates: Mapping[str, Sequence[float]], raw: Any, path: KeyPath
) -> _Entry | None:
    """A time or a depth. One that varies from run to run is picked by the parameter that gives it."""
    kind, values = next(iter(coordinates.items()))
    unit = AXIS_UNITS.get(kind, "")
    inputs = model.inputs.get(f"{kind}s", values)
    quantity = reader.quantity(raw, path)
    if quantity is None or not reader.fits(quantity.dimension, unit, path):
        return None
    varies = np.array([isinstance(each, Varying) for each in inputs])
    if isinstance(quantity.value, Varying):
        matches = np.array([each == quantity.value for each in inputs])
    else:
        matches = _nearest(np.where(varies, np.inf, values).tolist(), quantity.value)
    if matches.any():
        return int(matches.argmax()), _as_typed(raw, unit)
    options = [f"{value:.6g}" for value, is_varying in zip(values, varies, strict=True) if not is_varying]
    if varies.any():
        options.append("and by its parameter one that varies")
    _refuse(reader, model, raw, path, f"{kind}s [{unit}]", options)
    return None


def _nearest(values: Sequence[float], wanted: float) -> Any:
    """Which values are the one that was typed, allowing for its rounding."""
    distances = np.abs(np.array(values) - wanted)
    return (distances == distances.min()) & (distances <= _RELATIVE_TOLERANCE * abs(wanted) + 1e-9)


def _as_typed(raw: Any, unit: str) -> str:
    if isinstance(raw, str):
        return raw.strip()
    return f"{raw:.12g} {unit}"


def _refuse(reader: Reader, model: Model, raw: Any, path: KeyPath, kind: str, options: list[str]) -> None:
    advice = f"use one of these, or add it to the model: {listed(options, _MOST_LISTED)}"
    reader.error(path, f"{shown(raw)} is not among the {kind} of {model.name}; {advice}")
