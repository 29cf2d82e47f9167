"""Calling a method by name, with no study around it. A study file has its own reader."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from solvers.core import (
    AnyField,
    Count,
    Flag,
    Inputs,
    KeyPath,
    ListOf,
    Number,
    Points,
    Record,
    Solution,
    TableOf,
    Variant,
    Word,
    at_means,
    is_required,
    map_arrays,
    value_at,
)
from solvers.methods import GROUND, METHODS


def solve(method_name: str, /, **inputs: Any) -> Solution:
    """Solve one case, or a batch of samples.

    The keys are those of a model in a study file, with `ground` among them. Numbers are in m, kN, kPa,
    degrees and years, and any of them may be an array with one value per sample. Inputs that are wrong in
    form raise ValueError. An impossible sample gives NaN, and its reason in `Solution.status`.

    >>> solution = solve("volume_loss", depth=18, radius=4, volume_loss=[0.01, 0.015], trough_width=0.5)
    >>> solution.outputs["settlement"].round(1)
    array([22.3, 33.4])
    """
    if method_name not in METHODS:
        raise ValueError(f"there is no method {method_name!r}: choose from {', '.join(METHODS)}")
    method = METHODS[method_name]
    fields = {**method.inputs, **({"ground": GROUND} if method.uses_ground else {})}
    inputs = _conform(Record(method.summary, fields=fields), inputs, method_name)

    lengths: set[int] = set()
    map_arrays(inputs, lambda array: lengths.add(len(array)))
    if len(lengths) > 1:
        raise ValueError(f"the arrays have lengths {sorted(lengths)}: give each one value per sample")

    for supplied in method.supplied(at_means(inputs)):
        value_at(inputs, supplied.path[:-1])[supplied.path[-1]] = supplied.value
    if faults := method.faults(at_means(inputs)):
        raise ValueError("\n".join(f"{method_name}{_dotted(f.path)}: {f.message}" for f in faults))
    return method.run(inputs, max(lengths, default=1))


def _dotted(path: KeyPath) -> str:
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in path)


def _conform(field: AnyField, value: Any, where: str) -> Any:
    """Check what a caller typed against its declaration, and return it as a method expects it."""
    match field:
        case Number():
            return _number(field, value, where)
        case Count():
            if not isinstance(value, int | np.integer) or not field.low <= value <= field.high:
                raise ValueError(f"{where} is {value!r}: give a whole number, {field.low} to {field.high}")
        case Word():
            return _word(field.options, value, where)
        case Flag():
            if not isinstance(value, bool):
                raise ValueError(f"{where} is {value!r}: give True or False")
        case Record():
            return _record(field.fields, value, where)
        case Variant():
            given = dict(_mapping(value, where))
            kind = _word(field.kinds, given.pop(field.tag, None), f"{where}.{field.tag}")
            return {field.tag: kind, **_record(field.kinds[kind].fields, given, where)}
        case ListOf():
            items = _items(value, field.shortest, field.longest, where)
            return [_conform(field.item, item, f"{where}[{i}]") for i, item in enumerate(items)]
        case TableOf():
            rows = _items(value, 1, field.longest, where)
            return [_row(field, row, f"{where}[{i}]") for i, row in enumerate(rows)]
        case Points():
            return _points(value, where)
    return value


def _number(field: Number, value: Any, where: str) -> Any:
    try:
        number = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        unit = f" in {field.unit}" if field.unit else ""
        raise ValueError(f"{where} is {value!r}: give a plain number{unit}, or an array of them") from None
    if number.ndim > (0 if field.fixed else 1) or not number.size:
        wanted = "one number" if field.fixed else "one number, or one per sample"
        raise ValueError(f"{where} has the shape {number.shape}: give {wanted}")
    return number if number.ndim else float(number)


def _word(options: Collection[str], value: Any, where: str) -> str:
    for option in options:
        if option.lower() == str(value).lower():
            return option
    raise ValueError(f"{where} is {value!r}: give one of {', '.join(options)}")


def _mapping(value: Any, where: str) -> Inputs:
    if not isinstance(value, Mapping):
        raise ValueError(f"{where} is {value!r}: give a dict")
    return value


def _record(fields: Mapping[str, AnyField], value: Any, where: str) -> dict[str, Any]:
    given = {key: item for key, item in _mapping(value, where).items() if item is not None}
    if unknown := [repr(key) for key in given if key not in fields]:
        raise ValueError(f"{where} does not take {', '.join(unknown)}: it takes {', '.join(fields)}")
    if missing := [key for key, field in fields.items() if is_required(field) and key not in given]:
        raise ValueError(f"{where} needs {', '.join(missing)}")
    return {key: _conform(fields[key], item, f"{where}.{key}") for key, item in given.items()}


def _items(value: Any, shortest: int, longest: int, where: str) -> list[Any]:
    if not isinstance(value, list | tuple | np.ndarray) or not shortest <= len(value) <= longest:
        count = shortest if shortest == longest else f"{shortest} to {longest}"
        raise ValueError(f"{where} must be a list of {count} items")
    return list(value)


def _row(table: TableOf, row: Any, where: str) -> dict[str, Any]:
    if not isinstance(row, Mapping):
        row = dict(zip(table.columns, _items(row, 1, len(table.columns), where), strict=False))
    return _record(table.columns, row, where)


def _points(value: Any, where: str) -> Any:
    def axis(given: Any) -> Any:
        if isinstance(given, Mapping):
            return np.linspace(given["from"], given["to"], given["count"])
        return np.atleast_1d(np.asarray(given, dtype=float))

    try:
        if not isinstance(value, Mapping):
            pairs = np.asarray(value, dtype=float)
            if pairs.ndim == 2 and pairs.shape[1] == 2 and pairs.size and np.isfinite(pairs).all():
                return pairs.tolist()
        elif set(value) <= {"x", "y"}:
            axes = {key: axis(value.get(key, 0.0)) for key in "xy"}
            if all(a.ndim == 1 and a.size and np.isfinite(a).all() for a in axes.values()):
                return {key: a.tolist() for key, a in axes.items()}
    except (KeyError, TypeError, ValueError):
        pass
    raise ValueError(f"{where} must be a list of [x, y], or {{'x': [...], 'y': [...]}} for a grid")
