"""The `observations` section, and `updating`, which says how many particles follow them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from solvers.core import Count, KeyPath, Record
from studyrunner._faults import Fault
from studyrunner._words import listed, suggestion
from studyrunner.models import Model, NotObservable, Observable, ObservationOperator
from studyrunner.reading.sections._readings import ReadingsEntry
from studyrunner.reading.sections._section import (
    FILES,
    FIXED,
    TEXT,
    VALUE,
    Draft,
    Schema,
    list_schema,
    object_schema,
    one_or_list,
    texts_in,
)
from studyrunner.reading.values import Reader, Refused, required, unless_refused
from studyrunner.spec import DEFAULT_PARTICLES, Observations, Series, central, complete

_KEYS: dict[str, Schema] = {
    "model": one_or_list(TEXT),
    "output": TEXT,
    "at": one_or_list(FIXED),
    "value": FIXED,
    "std": VALUE,
    "correlation_length": FIXED,
    "where": {"type": "object"},
    "data": FILES,
    **dict.fromkeys(("sheet", "unit", "at_unit", "origin", "until"), TEXT),
}
_REQUIRED = ["model", "output", "value", "std"]
OBSERVATIONS_SCHEMA = list_schema(object_schema(_KEYS, _REQUIRED))
UPDATING = Record(
    "How the readings are taken in",
    fields={"particles": Count(f"Default: {DEFAULT_PARTICLES}", low=256, high=2**16, required=False)},
)
_PATH = ("observations",)
_MOST_READINGS = 1000
_MOST_GIVENS = 64
_BEYOND_CHANCE = 4  # different values, which two series do not share by accident
_MANY_READINGS = 30  # of one output, which are then too close together to be independent without a word


def read_observations(draft: Draft) -> None:
    reader = draft.reader
    items = reader.sequence(draft.given.get("observations", []), _PATH, 0, _MOST_READINGS)
    if not items or not draft.all_models_read:
        return
    parameters = draft.value_reader.parameters
    for name, path in parameters.paths.items():
        if name.casefold() == "given":
            reader.rejects(path, f"'{name}' is a column of the updated samples; rename this parameter")
    before = draft.value_reader.troubles()
    with parameters.reading_for("observations"):
        entries = [unless_refused(_entry, draft, item, (*_PATH, i)) for i, item in enumerate(items)]
    if None in entries or draft.value_reader.troubles() > before:
        return
    series = _joined([entry for entry in entries if entry], items)
    if not _are_consistent(reader, series):
        return
    with suppress(Refused):
        observations = Observations(tuple(_with_operators(draft, series)))
        _warn_of_independence(reader, series)
        _warn_of_repeats(draft, series)
        draft.parts["observations"] = _with_own_parameters(draft, observations)
        _require_uncertainty(draft, draft.parts["observations"])


def _entry(draft: Draft, item: Any, path: KeyPath) -> Series:
    reader = draft.reader
    raw = required(reader.mapping(item, path, _KEYS, _REQUIRED))
    if raw != item or not raw.keys() >= set(_REQUIRED):
        raise Refused
    output = reader.name(raw["output"], (*path, "output"))
    models = _named_models(reader, draft.parts["models"], raw["model"], (*path, "model"))
    if output is None or not models:
        raise Refused
    observable = _observable(reader, models, output, (*path, "output"))
    names = tuple(model.name for model in models)
    return ReadingsEntry(draft.value_reader, raw, path, names, output, observable).series()


def _named_models(reader: Reader, models: Iterable[Model], raw: Any, path: KeyPath) -> list[Model]:
    typed = reader.sequence(raw, path) if isinstance(raw, list) else [raw]
    names = [reader.name(each, path) for each in typed or []]
    known = dict.fromkeys(name for model in models for name in (model.entry, model.name))
    for name in map(required, names):
        if name not in known:
            raise reader.refuse(path, f"there is no model '{name}'; {suggestion(name, known)}")
    return [model for model in models if model.name in names or model.entry in names]


def _observable(reader: Reader, models: list[Model], output: str, path: KeyPath) -> Observable:
    found = set()
    for model in models:
        known = model.observables
        if known is not None and output not in known:
            raise reader.refuse(path, f"'{model.name}' gives no '{output}'; {suggestion(output, known)}")
        found.add(Observable(None, None) if known is None else known[output])
    if len(found) > 1:
        names = listed(model.name for model in models)
        raise reader.refuse(
            path, f"{names} do not give '{output}' in the same unit and form; name only one of them"
        )
    return found.pop()


def _joined(entries: list[Series], items: list[Any]) -> list[Series]:
    """Each table is a series. Single readings form one if they share the output and correlation length."""
    groups: dict[Any, list[Series]] = defaultdict(list)
    for number, (entry, item) in enumerate(zip(entries, items, strict=True)):
        key = (entry.models, entry.output, entry.axes, entry.correlation_length)
        groups[number if "data" in item else key].append(entry)
    return [
        replace(
            group[0],
            places=np.concatenate([entry.places for entry in group]),
            values=np.concatenate([entry.values for entry in group]),
            stds=tuple(std for entry in group for std in entry.stds),
        )
        for group in groups.values()
    ]


def _fault(series: Series, message: str) -> Fault:
    return replace(series.place, message=message)


def _are_consistent(reader: Reader, all_series: list[Series]) -> bool:
    faults = []
    for number, series in enumerate(all_series):
        if series.correlation_length and len(np.unique(series.places, axis=0)) < len(series.places):
            message = "two readings have the same `at`, so their errors would be equal; keep their mean"
            faults.append(_fault(series, message))
        for earlier in all_series[:number]:
            if earlier.models != series.models and set(earlier.models) & set(series.models):
                message = (
                    f"these readings are of {listed(series.models)}, and others of {listed(earlier.models)}"
                )
                faults.append(_fault(series, f"{message}; rivals need the same readings, so name them alike"))
            elif (
                earlier.output == series.output
                and earlier.axes != series.axes
                and earlier.models == series.models
            ):
                faults.append(
                    _fault(series, f"only some readings of '{series.output}' have `at`; check them")
                )
    reader.document.errors += faults
    observations = Observations(tuple(all_series))
    if observations.count > _MOST_READINGS:
        message = (
            f"found {observations.count:,} readings; give at most {_MOST_READINGS:,}, such as weekly means"
        )
        return not reader.rejects(_PATH, message)
    ways = np.prod([float(len(models)) for models in {series.models for series in all_series}])
    if ways > _MOST_GIVENS:
        message = (
            f"there are {ways:,.0f} ways to choose among these models' methods; keep it to {_MOST_GIVENS}"
        )
        return not reader.rejects(_PATH, message)
    return not faults


def _by_output(all_series: Iterable[Series]) -> list[list[Series]]:
    groups: dict[Any, list[Series]] = defaultdict(list)
    for series in all_series:
        groups[series.models, series.output].append(series)
    return list(groups.values())


def _with_operators(draft: Draft, all_series: list[Series]) -> Iterable[Series]:
    """The series of one output share a variant of each model, so that one run serves them all."""
    parts = draft.parts
    models = {model.name: model for model in parts["models"]}
    centre = complete(draft.value_reader.parameters.fixed, central(parts["uncertain"], parts["sweep"]))
    for group in _by_output(all_series):
        first = group[0]
        places = np.concatenate([series.places for series in group])
        operators = {}
        for name in first.models:
            try:
                operators[name] = models[name].at_readings(first.output, places, parts["ground"], centre)
            except NotObservable as error:
                message = f"'{name}' cannot be held against these readings: {error}"
                draft.reader.document.errors.append(_fault(first, message))
                raise Refused from None
        start = 0
        for series in group:
            rows = slice(start, start + len(series.values))
            own = {
                name: ObservationOperator(each.variant, each.entries and each.entries[rows])
                for name, each in operators.items()
            }
            yield replace(series, operators=own)
            start = rows.stop


def _warn_of_independence(reader: Reader, all_series: list[Series]) -> None:
    warnings = reader.document.warnings
    for group in _by_output(series for series in all_series if series.correlation_length is None):
        count = sum(len(series.values) for series in group)
        if count >= _MANY_READINGS and group[0].axes:
            message = (
                f"{count} close readings are taken as independent. Neighbours mostly share their errors, the "
                f"model's own above all, so the updated ranges may be up to {count**0.5:.0f} times too "
                "narrow; give a `correlation_length`, or `correlation_length: 0` if they are independent"
            )
            warnings.append(
                _fault(group[0], message).as_doubt("independent_readings", output=group[0].output)
            )


def _warn_of_repeats(draft: Draft, all_series: list[Series]) -> None:
    models = {model.name: model.real_model for model in draft.parts["models"]}
    seen: dict[tuple[bytes, bytes], list[Series]] = defaultdict(list)
    for series in all_series:
        equal = seen[series.places.tobytes(), series.values.tobytes()]
        if earlier := next((each for each in equal if _are_of_one_thing(each, series, models)), None):
            message = (
                f"these readings repeat those of {earlier.place.field}, and so count twice; to compare "
                "models on the same readings, give them once, with `model: [one, other]`"
            )
            doubt = _fault(series, message).as_doubt("repeated_readings", output=series.output)
            draft.reader.document.warnings.append(doubt)
        equal.append(series)


def _are_of_one_thing(one: Series, other: Series, models: Mapping[str, Model]) -> bool:
    """Whether equal readings are more than chance: two things may well both have settled 14 mm."""
    if len(np.unique(one.values)) >= _BEYOND_CHANCE:
        return True
    if one.output != other.output:
        return False
    if one.models == other.models:
        return True
    # Rivals are different calculations that agree on all the inputs that they share.
    first, second = models[one.models[0]], models[other.models[0]]
    shared = first.inputs.keys() & second.inputs.keys()
    return first.program() != second.program() and all(
        first.inputs[key] == second.inputs[key] for key in shared
    )


def _with_own_parameters(draft: Draft, observations: Observations) -> Observations:
    """Move the parameters that only the readings read out of the study's samples."""
    parameters = draft.value_reader.parameters
    named_later = texts_in([draft.given.get("correlations"), draft.given.get("sensitivity")])
    own = parameters.read_only_by("observations", but=named_later | set(draft.parts["sweep"].columns))
    uncertain = {name: parameters.uncertain.pop(name) for name in sorted(own & parameters.uncertain.keys())}
    fixed = {name: parameters.fixed.pop(name) for name in list(parameters.fixed) if name in own}
    draft.parts["uncertain"] = {
        name: each for name, each in draft.parts["uncertain"].items() if name not in own
    }
    draft.parts["fixed"] = {name: each for name, each in draft.parts["fixed"].items() if name not in own}
    return replace(observations, uncertain=uncertain, fixed=fixed)


def _require_uncertainty(draft: Draft, observations: Observations) -> None:
    held = {name for series in observations.series for name in series.models}
    reads = observations.reads.union(*(model.reads for model in draft.parts["models"] if model.name in held))
    if not reads & draft.parts["uncertain"].keys():
        message = f"nothing that {listed(sorted(held))} reads is uncertain, so the readings can teach nothing"
        draft.reader.rejects(_PATH, f"{message}; give a parameter a distribution")


def read_updating(draft: Draft) -> None:
    given = draft.value_reader.read(draft.given.get("updating", {}), UPDATING, ("updating",)) or {}
    if given.get("particles") and "observations" in draft.parts:
        draft.parts["observations"] = replace(draft.parts["observations"], particles=given["particles"])
