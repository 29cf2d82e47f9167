"""Numbers without a unit in a study that is written in US units, where base units are seldom meant."""

import re
from collections.abc import Iterator
from typing import Any

from solvers.core import AnyField, KeyPath, ListOf, Number, Points, Record, TableOf, Variant
from studyrunner._words import with_unit
from studyrunner.reading.sections import GROUND_WITH_FIELDS, Draft
from studyrunner.spec import Study

_AFTER_A_NUMBER = r"(?<![A-Za-z_])[\d.]+ *(?:{})(?![A-Za-z_])"
_US = re.compile(_AFTER_A_NUMBER.format("ft|feet|foot|in|inch|inches|yd|[pkt]sf|[pk]si|[pk]cf|kips?|lbf?"))
_METRIC = re.compile(_AFTER_A_NUMBER.format("[mcdk]?m|metres?|meters?|[kMG]?Pa|[kM]?N|bar"))
_SHORT_TIME = re.compile(r"[\d/] *(?:days?|d|weeks?|months?)(?![A-Za-z_])")
# For each base unit, the US one that was probably meant.
_MEANT = {"m": "ft", "kPa": "psf", "kN/m³": "pcf", "kN": "kip", "m²/year": "ft2/day", "m/year": "ft/day"}
# The entries of a distribution or a sweep that have the parameter's own unit.
_SIZES = ("mean", "median", "mode", "min", "max", "from", "to", "values")
_LENGTH = Number("A coordinate", unit="m")


def warn_of_bare_numbers(draft: Draft, study: Study) -> None:
    """Warn of each bare number that needs a unit, if most of the units in the study are US ones."""
    texts = list(_texts(draft.given))
    if sum(bool(_US.search(text)) for text in texts) <= sum(bool(_METRIC.search(text)) for text in texts):
        return
    meant = dict(_MEANT)
    if any(_SHORT_TIME.search(text) for text in texts):
        meant["year"] = "day"
    numbers = list(_numbers(GROUND_WITH_FIELDS, draft.given.get("ground"), ("ground",)))
    for model in study.models:
        declared = Record("", fields=model.declared_inputs)
        numbers += _numbers(declared, draft.given["models"][model.entry], ("models", model.entry))
    parameters = draft.given.get("parameters")
    warned = set()
    for path, unit, raw in numbers:
        if isinstance(raw, str) and isinstance(parameters, dict) and raw in parameters:
            path, raw = ("parameters", raw), parameters[raw]
        if "points" in path:
            path = path[: path.index("points") + 1]
        if unit in meant and path not in warned and (value := _bare_value(raw)):
            warned.add(path)
            _warn(draft, path, value, unit, meant[unit])
    for position, limit in enumerate(draft.given.get("limits") or ()):
        for side in ("max", "min"):
            if (
                isinstance(limit, dict)
                and _is_in_mm(study, limit)
                and (value := _bare_value(limit.get(side)))
            ):
                _warn(draft, ("limits", position, side), value, "mm", "in")


def _warn(draft: Draft, path: KeyPath, value: float, unit: str, meant: str) -> None:
    message = (
        f"{value:g} has no unit, so it is read as {with_unit(value, unit)}, though this study is in US "
        f"units; give its unit, as in '{value:g} {meant}'"
    )
    draft.reader.warn(path, message, code="bare_among_us_units")


def _is_in_mm(study: Study, limit: dict[str, Any]) -> bool:
    outputs = ((model.outputs or {}).get(str(limit.get("output"))) for model in study.models)
    return any(output and output.unit == "mm" for output in outputs)


def _bare_value(raw: Any) -> float | None:
    """The number, or the first of a distribution's, if none has a unit. Zero is the same in any unit."""
    sizes = [raw]
    if isinstance(raw, dict):
        given = [raw[key] for key in _SIZES if key in raw]
        sizes = [size for each in given for size in (each if isinstance(each, list) else [each])]
    if all(type(size) in (int, float) for size in sizes):
        return next((size for size in sizes if size), None)
    return None


def _texts(raw: Any) -> Iterator[str]:
    if isinstance(raw, str):
        yield raw
    elif isinstance(raw, dict):
        yield from _texts([value for key, value in raw.items() if key not in ("name", "command")])
    elif isinstance(raw, list):
        for item in raw:
            yield from _texts(item)


def _numbers(field: AnyField, raw: Any, path: KeyPath) -> Iterator[tuple[KeyPath, str, Any]]:
    """Each number's path, its base unit, and what was typed for it."""
    match field, raw:
        case Number(), _:
            yield path, field.unit, raw
        case Record(), dict():
            for key in field.fields:
                if key in raw:
                    yield from _numbers(field.fields[key], raw[key], (*path, key))
        case Variant(), dict() if kind := field.kinds.get(str(raw.get(field.tag)).lower()):
            yield from _numbers(kind, raw, path)
        case ListOf(), list():
            for position, item in enumerate(raw):
                yield from _numbers(field.item, item, (*path, position))
        case TableOf(), list():
            for position, row in enumerate(raw):
                named = dict(zip(field.columns, row, strict=False)) if isinstance(row, list) else row
                yield from _numbers(Record("", fields=field.columns), named, (*path, position))
        case Points(), list():
            for item in raw:
                yield from _numbers(field, item, path)
        case Points(), dict() if "count" not in raw:
            yield from _numbers(field, list(raw.values()), path)
        case Points(), _:
            yield from _numbers(_LENGTH, raw, path)
