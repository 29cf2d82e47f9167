"""The `limits` section, which gives each model the limits that apply to it.

A limit's `at` and `between` pick entries of a list output by their point, time or name.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solvers.core import Count, KeyPath
from studyrunner import _caps
from studyrunner._words import listed, shown, suggestion
from studyrunner.models import Bound, Limit, Model, Varying, default_limit_name
from studyrunner.reading.sections._section import FIXED, Draft, Schema, list_schema, object_schema
from studyrunner.reading.values import Reader, Refused, required, unless_refused
from studyrunner.spec import AXIS_UNITS
from studyrunner.spec.quantities import NONE, Kind, Presumed

_PART_KEYS = ("output", "max", "min", "at", "between")
_OWN_KEYS = ("model", "name", "target")
_MOST_LIMITS = 1000
_MOST_PARTS = 50
_LARGEST_BETA = 30  # A larger one has a probability that underflows.

# An entry is listed with six digits, and typing those must find it.
_RELATIVE_TOLERANCE = 5e-6
_MOST_LISTED = 50

_Entry = tuple[int, str]  # its position in the list, and its name in a sentence


@dataclass(frozen=True)
class _TypedPart:
    """A bound as the study gives it, before it meets a model."""

    given: dict[str, Any]
    path: KeyPath
    output: str
    side: str
    dimension: Kind

    @property
    def has_unit(self) -> bool:
        return isinstance(self.dimension, tuple)


def read_limits(draft: Draft) -> None:
    reader = draft.reader
    models = draft.parts["models"]
    limits: dict[str, list[Limit]] = {model.name: [] for model in models}
    items = reader.sequence(draft.given.get("limits", []), ("limits",), 0, _MOST_LIMITS)
    for i, item in enumerate(items or []):
        for model, limit in _read_limit(draft, item, ("limits", i)):
            if limit.name in [other.name for other in limits[model.name]]:
                reader.error(("limits", i), f"there is already a limit '{limit.name}'; remove or rename one")
            else:
                limits[model.name].append(limit)
    draft.parts["models"] = tuple(replace(model, limits=tuple(limits[model.name])) for model in models)


def _read_limit(draft: Draft, item: Any, path: KeyPath) -> list[tuple[Model, Limit]]:
    """One entry of the section, for each model that it applies to."""
    reader = draft.reader
    parts = _typed_parts(reader, item, path)
    if not parts:
        return []
    words = {key: reader.name(item[key], (*path, key)) for key in ("model", "name") if key in item}
    target = None
    if "target" in item:
        target = unless_refused(_target, reader, item["target"], (*path, "target"))
    if None in words.values():
        return []
    found = []
    for model in _models_for(draft, parts, words.get("model"), path):
        bounds = [unless_refused(_bound, reader, model, part) for part in parts]
        sound = tuple(bound for bound in bounds if bound)
        if len(sound) == len(parts):
            name = words.get("name") or default_limit_name(sound, _units(model) or {})
            found.append((model, Limit(name, sound, target)))
    return found


def _typed_parts(reader: Reader, item: Any, path: KeyPath) -> list[_TypedPart]:
    """The limit's one bound, or those under `any`. There are none after an error."""
    if not isinstance(item, dict) or "any" not in item:
        part = _typed_part(reader, item, path, (*_PART_KEYS, *_OWN_KEYS, "any"))
        return [part] if part else []
    if beside := [key for key in _PART_KEYS if key in item]:
        reader.error((*path, beside[0]), f"'{beside[0]}' stands beside `any`; move it into one of the parts")
        return []
    reader.mapping(item, path, ("any", *_OWN_KEYS))
    items = reader.sequence(item["any"], (*path, "any"), 1, _MOST_PARTS) or []
    parts = [_typed_part(reader, each, (*path, "any", i), _PART_KEYS) for i, each in enumerate(items)]
    if None in parts:
        return []
    return [part for part in parts if part]


def _typed_part(reader: Reader, item: Any, path: KeyPath, keys: tuple[str, ...]) -> _TypedPart | None:
    given = reader.mapping(item, path, keys, ["output"])
    if given is None or "output" not in given or given != item:
        return None
    sides = [side for side in ("max", "min") if side in given]
    if len(sides) != 1:
        reader.error(path, f"found {'both' if sides else 'neither'} of 'max' and 'min'; a limit has one")
        return None
    output = reader.name(given["output"], (*path, "output"))
    quantity = reader.fixed(given[sides[0]], (*path, sides[0]))
    if quantity is None or output is None:
        return None
    return _TypedPart(given, path, output, sides[0], quantity.dimension)


def _target(reader: Reader, raw: Any, path: KeyPath) -> float:
    """The largest probability that is accepted, given as itself or as a reliability index."""
    if isinstance(raw, dict):
        given = reader.mapping(raw, path, ["beta"], ["beta"]) or {}
        if "beta" not in given:
            raise Refused
        beta = required(reader.constant(given["beta"], (*path, "beta"), ""))
        if not 0 <= beta <= _LARGEST_BETA:
            raise reader.refuse(
                (*path, "beta"), f"found {beta:g}; give a reliability index, such as 1.5 or 3.8"
            )
        return math.erfc(beta / math.sqrt(2)) / 2
    probability = required(reader.constant(raw, path, ""))
    if not 0 < probability < 1:
        advice = "give the probability of exceedance that is accepted, as `5 %`, or as `{beta: 1.5}`"
        raise reader.refuse(path, f"found {shown(raw)}; {advice}")
    if probability > 0.5:
        message = (
            f"this accepts that the limit is exceeded {100 * probability:g} % of the time; "
            f"for that confidence that it holds, write {100 * (1 - probability):.6g} %"
        )
        reader.warn(path, message, code="target_is_confidence")
    return probability


def _units(model: Model) -> dict[str, str] | None:
    """Each output's unit, or None for a model that declares no outputs."""
    if model.outputs is not None:
        return {name: output.unit or "" for name, output in model.outputs.items()}
    return None if model.units is None else dict(model.units)


def _models_for(draft: Draft, parts: list[_TypedPart], named: str | None, path: KeyPath) -> list[Model]:
    """The models that give every part's output, among those that the limit names."""
    reader = draft.reader
    models = list(draft.parts["models"])
    if named is not None:
        names = dict.fromkeys(name for model in models for name in (model.entry, model.name))
        models = [model for model in models if named in (model.name, model.entry)]
        if not models and draft.all_models_read:
            reader.error((*path, "model"), f"there is no model '{named}'; {suggestion(named, names)}")
    giving = [_models_giving(draft, models, part, is_named=named is not None) for part in parts]
    whole = []
    for model in models:
        lacking = [part.output for part, names in zip(parts, giving, strict=True) if model.name not in names]
        if not lacking:
            whole.append(model)
        elif len(lacking) < len(parts) and all(giving):
            message = f"{model.name} gives no {listed(lacking)}, so this limit does not apply to it"
            advice = "give it a limit of its own, and this one a `model`"
            reader.warn(path, f"{message}; {advice}", code="limit_not_applied", model=model.name)
    if all(giving) and not whole and draft.all_models_read:
        reader.error((*path, "any"), "no one model gives all these outputs; give each model its own limit")
    return whole


def _models_giving(draft: Draft, models: list[Model], part: _TypedPart, *, is_named: bool) -> set[str]:
    """The names of those that give the part's output, or may turn out to."""
    reader = draft.reader
    output = part.output
    having = {model.name for model in models if output in (_units(model) or ())}
    undeclared = [model.name for model in models if _units(model) is None]
    if models and not having and not undeclared and draft.all_models_read:
        advice = suggestion(output, dict.fromkeys(name for model in models for name in _units(model) or ()))
        if output in ("slope", "differential"):
            advice = "it needs two `points` or more"
        which = "no model of that name" if is_named else "no model"
        reader.error((*part.path, "output"), f"{which} gives '{output}'; {advice}")
    if not part.has_unit:
        return having | set(undeclared)
    for name in undeclared:
        message = f"this limit has a unit, and '{name}' does not declare its outputs' units"
        advice = f"add `outputs: {{{output}: mm}}`, with the right unit, to that model"
        if having:
            message += f", so it does not apply to that model; if it should, {advice}"
            reader.warn(part.path, message, code="limit_not_applied", model=name, output=output)
        elif draft.all_models_read:
            reader.error(part.path, f"{message}; {advice}")
    return having


def _bound(reader: Reader, model: Model, part: _TypedPart) -> Bound:
    entries = _read_entries(reader, model, part.output, part.given, part.path)
    path = (*part.path, part.side)
    unit = (_units(model) or {}).get(part.output)
    threshold = required(reader.constant(part.given[part.side], path, unit))
    if "between" in part.given and threshold < 0:
        raise reader.refuse(
            path, "`between` gives the size of a difference, which is never negative; drop the sign"
        )
    if part.dimension in ("bare", "unknown", Presumed(NONE)):
        _doubt_bare_number(reader, model, part.output, threshold, path)
    place = reader.document.fault((*part.path, "output"), "")
    return Bound(part.output, part.side, threshold, place, *entries)


def _doubt_bare_number(reader: Reader, model: Model, output: str, threshold: float, path: KeyPath) -> None:
    if not model.outputs:
        return
    unit = model.outputs[output].unit
    if unit == "mm" and 0 < threshold < 0.5:
        message = f"a bare limit is in its output's unit, so this is {threshold:g} mm; give it a unit"
        reader.warn(path, message, code="bare_limit", model=model.name, output=output)
    if unit == "m/m" and threshold >= 1:
        message = f"a {output} of {threshold:g} is 45° or more; did you mean 1/{threshold:g}?"
        reader.warn(path, message, code="steep_slope_limit", model=model.name, output=output)


def limits_schema() -> Schema:
    entry = {"anyOf": [FIXED, list_schema(FIXED)]}
    part = dict.fromkeys(_PART_KEYS, FIXED) | {"at": entry, "between": list_schema(entry)}
    target = {"anyOf": [FIXED, object_schema({"beta": FIXED}, ["beta"])]}
    own = dict.fromkeys(_OWN_KEYS, FIXED) | {"target": target}
    several = {"any": list_schema(object_schema(part, ["output"]))}
    return list_schema(
        {"anyOf": [object_schema(part | own, ["output"]), object_schema(several | own, ["any"])]}
    )


def _read_entries(
    reader: Reader, model: Model, output: str, given: Mapping[str, Any], path: KeyPath
) -> tuple[tuple[int, ...], str]:
    """The positions that a limit picks in a model's output, and their words. Raises Refused.

    Without `at` or `between` there are none.
    """
    keys = [key for key in ("at", "between") if key in given]
    is_list = model.outputs is not None and model.outputs[output].width is not None
    if not keys:
        if is_list:
            message = f"'{output}' is a list; limit a single number, such as 'settlement', or add `at`"
            raise reader.refuse((*path, "output"), message)
        return (), ""
    if len(keys) > 1:
        raise reader.refuse(path, "found both 'at' and 'between'; a limit has one")
    if model.outputs is not None and not is_list:
        lists = [name for name, each in model.outputs.items() if each.width is not None]
        advice = f", or limit a list ({listed(lists)})" if lists else ""
        raise reader.refuse((*path, keys[0]), f"'{output}' is a single number; remove `{keys[0]}`{advice}")
    if "between" in given:
        return _pair(reader, model, output, given["between"], (*path, "between"))
    entry = _entry(reader, model, output, given["at"], (*path, "at"))
    return (entry[0],), f"at {entry[1]}"


def _pair(reader: Reader, model: Model, output: str, raw: Any, path: KeyPath) -> tuple[tuple[int, ...], str]:
    ends = required(reader.sequence(raw, path, 2, 2))
    found = [unless_refused(_entry, reader, model, output, end, (*path, i)) for i, end in enumerate(ends)]
    first, second = map(required, found)
    if first[0] == second[0]:
        raise reader.refuse(
            path, f"both are {first[1]}, so the difference is always 0; give two different entries"
        )
    return (first[0], second[0]), f"between {first[1]} and {second[1]}"


def _entry(reader: Reader, model: Model, output: str, raw: Any, path: KeyPath) -> _Entry:
    coordinates: Mapping[str, Sequence[Any]] = {}
    if model.outputs is not None:
        coordinates = model.outputs[output].coordinates
    if not coordinates:
        return _by_position(reader, model, raw, path)
    names = _names(model, coordinates)
    if isinstance(raw, str) and raw in names:
        if names.count(raw) > 1:
            raise reader.refuse(path, f"{model.name} has several entries called '{raw}'; rename one")
        return names.index(raw), raw
    if "stage" in coordinates:
        stages = [int(stage) for stage in coordinates["stage"]]
        if type(raw) is int and raw in stages:
            return stages.index(raw), f"stage {raw}"
        options = [name or str(stage) for name, stage in zip(names, stages, strict=True)]
        raise _not_among(reader, model, raw, path, "stages", options)
    if any(names):
        typed = reader.document.typed(path)  # A name may look like a number.
        if typed in names:
            return names.index(typed), typed
        raise _not_among(reader, model, raw, path, "names", names)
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


def _by_position(reader: Reader, model: Model, raw: Any, path: KeyPath) -> _Entry:
    if type(raw) is not int:
        found = f"found {shown(raw)}, but the entries of {model.name}'s lists have only positions"
        raise reader.refuse(path, f"{found}; give one, counted from 0, or keep this limit to another `model`")
    position = required(reader.count(raw, Count("", low=0, high=_caps.SAMPLES), path))
    return position, f"position {position}"


def _by_point(
    reader: Reader, model: Model, coordinates: Mapping[str, Sequence[float]], raw: Any, path: KeyPath
) -> _Entry:
    """A point is [x, y]. Where all points lie on one line along an axis, the place along it will do."""
    along = [axis for axis in "xy" if np.ptp(coordinates[axis])] or ["x"]
    if isinstance(raw, list) and len(raw) == 2:
        typed = {"x": (raw[0], (*path, 0)), "y": (raw[1], (*path, 1))}
    elif not isinstance(raw, list) and len(along) == 1:
        typed = {along[0]: (raw, path)}
    else:
        raise reader.refuse(path, f"found {shown(raw)}; give a point as [x, y]")
    matches = np.ones(len(coordinates["x"]), dtype=bool)
    for axis, (value, place) in typed.items():
        metres = required(reader.constant(value, place, "m"))
        matches &= _nearest(coordinates[axis], metres)
    words = [_as_typed(value, "m") for value, _ in typed.values()]
    text = f"({', '.join(words)})"
    if len(words) == 1:
        text = f"{along[0]} = {words[0]}"
    if not matches.any():
        points = [f"[{x:.6g}, {y:.6g}]" for x, y in zip(coordinates["x"], coordinates["y"], strict=True)]
        raise _not_among(reader, model, text, path, "points [m]", points)
    return int(matches.argmax()), text


def _by_value(
    reader: Reader, model: Model, coordinates: Mapping[str, Sequence[float]], raw: Any, path: KeyPath
) -> _Entry:
    """A time or a depth. One that varies from run to run is picked by the parameter that gives it."""
    kind, values = next(iter(coordinates.items()))
    unit = AXIS_UNITS.get(kind, "")
    inputs = model.inputs.get(f"{kind}s", values)
    quantity = reader.quantity(raw, path)
    if quantity is None or not reader.fits(quantity.dimension, unit, path):
        raise Refused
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
    raise _not_among(reader, model, raw, path, f"{kind}s [{unit}]", options)


def _nearest(values: Sequence[float], wanted: float) -> Any:
    """Which values are the one that was typed, allowing for its rounding."""
    distances = np.abs(np.array(values) - wanted)
    return (distances == distances.min()) & (distances <= _RELATIVE_TOLERANCE * abs(wanted) + 1e-9)


def _as_typed(raw: Any, unit: str) -> str:
    if isinstance(raw, str):
        return raw.strip()
    return f"{raw:.12g} {unit}"


def _not_among(
    reader: Reader, model: Model, raw: Any, path: KeyPath, kind: str, options: list[str]
) -> Refused:
    advice = f"use one of these, or add it to the model: {listed(options, _MOST_LISTED)}"
    return reader.refuse(path, f"{shown(raw)} is not among the {kind} of {model.name}; {advice}")
