"""The `models` section, and the key `surrogate`, which puts a fit in any model's place."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers.core import AnyField, Count, KeyPath, Record, Word, is_required
from solvers.methods import METHODS
from studyrunner import _caps
from studyrunner.models import (
    BY_SOIL_CLASS,
    FEWEST_RUNS,
    MOST_RUNS,
    BuiltInModel,
    FittedModel,
    Model,
    Values,
    Varying,
    name_fault,
)
from studyrunner.reading.sections._section import (
    Draft,
    Schema,
    list_schema,
    object_schema,
    record_schema,
    schema_of,
    tagged_schema,
    words_schema,
)
from studyrunner.reading.sections._table_model import TABLE_MODEL_SCHEMA, read_table_model
from studyrunner.reading.sections._user_models import read_command, read_python, user_model_schemas
from studyrunner.reading.values import Parameters, ValueReader
from studyrunner.spec import Sweep, central, complete, possible_values

# The kinds of model beside the built-in methods, by the word under `method`.
_KINDS = {"python": read_python, "command": read_command, "surrogate": read_table_model}
_METHOD = Word("The method", options=(*METHODS, *_KINDS))

# A sweep is looked through in pieces of so many rows.
_ROWS = 2**15
# Each parameter is moved through so many of its values, to see whether a correction can touch any run.
_STEPS = 64
_FAR_TAIL = 1e-9

_SURROGATE = Record(
    "Run the model a few times only, and sample a fit to those runs",
    fields={"runs": Count("How many real runs", low=FEWEST_RUNS, high=MOST_RUNS)},
)
_MOST_FITTED_INPUTS = 100
_RUNS_FOR_AN_INPUT = 5  # With fewer, hardly more than a plane can be fitted.


def read_models(draft: Draft) -> None:
    """Read the models, each with its ground and outputs. The parameters are complete after this."""
    given = draft.given.get("models")
    entries = []
    if "models" in draft.given:
        entries = _read_entries(draft.value_reader, given)
    centre = _close_parameters(draft)
    models = [model for entry in entries if (model := _completed(draft, entry, centre))]
    draft.parts["models"] = tuple(models)
    draft.all_models_read = (
        isinstance(given, dict)
        and len(models) == len(entries)
        and {model.entry for model in models} == set(given)
    )


def _close_parameters(draft: Draft) -> Values:
    """Enter the parameters, once no more can be given in place, and give their central values."""
    parameters = draft.value_reader.parameters
    uncertain = dict(sorted(parameters.uncertain.items()))
    sweep = _read_sweep(parameters)
    draft.parts.update(uncertain=uncertain, sweep=sweep, fixed=parameters.fixed)
    centre = complete(parameters.fixed, central(uncertain, sweep))
    for name, value in centre.items():
        if not math.isfinite(value):
            message = "this is not finite at the parameters' means; check the expression"
            draft.reader.rejects(parameters.paths[name], message)
    return centre


def _read_sweep(parameters: Parameters) -> Sweep:
    sweep = parameters.sweep
    if parameters.uncertain and sweep.count > (most := _caps.PROBABILISTIC_COMBINATIONS):
        message = (
            f"the sweep has {sweep.count:,} combinations, each a probabilistic study; keep it to {most:,}"
        )
        parameters.reader.error(parameters.paths[next(iter(sweep.swept or sweep.columns))], message)
    return sweep


def _read_entries(value_reader: ValueReader, raw: Any) -> list[Model]:
    """The models whose entries could be read. They still lack their ground and outputs."""
    reader = value_reader.reader
    entries = reader.mapping(raw, ("models",))
    if entries is not None and not 0 < len(entries) <= _caps.MODELS:
        message = f"found {len(entries)} models; give 1 to {_caps.MODELS}"
        if reader.rejects(("models",), message):
            return []
    models: list[Model] = []
    for name, entry in (entries or {}).items():
        path = ("models", name)
        for model in _read_entry(value_reader, name, entry, path):
            earlier = [other.name for other in models]
            if not name.strip() or name.endswith("_") or not name.isprintable():
                reader.rejects(path, f"'{name}' cannot start a column's name; rename the model")
            elif model.name in earlier:
                reader.rejects(path, f"two models are called '{model.name}'; rename one")
            elif problem := name_fault(model.name, earlier):
                reader.rejects(path, problem)
            models.append(model)
    return models


def _read_entry(value_reader: ValueReader, name: str, raw: Any, path: KeyPath) -> list[Model]:
    reader = value_reader.reader
    before = value_reader.troubles()
    if not isinstance(raw, dict) or "method" not in raw:
        reader.mapping(raw, path, None if isinstance(raw, dict) else ["method"], ["method"])
        return []
    raw = {key: value for key, value in raw.items() if key != "surrogate"}  # It is read later.
    is_list = isinstance(raw["method"], list)
    typed = reader.sequence(raw["method"], (*path, "method")) if is_list else [raw["method"]]
    words = [reader.word(word, _METHOD, (*path, "method")) or "" for word in typed or []]
    if not words or "" in words:
        return []
    if _KINDS.keys() & words:
        if is_list:
            reader.error(
                (*path, "method"), "a list holds built-in methods only; give this model its own entry"
            )
            return []
        model = _KINDS[words[0]](value_reader, name, raw)
        return [model] if model else []
    declared: dict[str, AnyField] = {}
    for word in words:
        for key, field in METHODS[word].inputs.items():
            if key not in declared or (is_required(field) and not is_required(declared[key])):
                declared[key] = field
    rest = {key: value for key, value in raw.items() if key != "method"}
    given = value_reader.read(rest, Record("", fields=declared), path, (name,))
    if value_reader.troubles() > before:
        return []
    for word in words:
        for key in _dropped_site_keys(word, given):
            message = (
                f"{word} does not read `{key}`, so it solves a different site from soft_soil's, and the two "
                "may differ severalfold: give it an entry of its own if that is meant"
            )
            reader.warn((*path, key), message, code="soft_soil_key_not_read")
    return [
        BuiltInModel(
            name=f"{name}_{word}" if is_list else name,
            entry=name,
            method=word,
            inputs={key: value for key, value in given.items() if key in METHODS[word].inputs},
            place=reader.document.fault(path, ""),
        )
        for word in words
    ]


def _dropped_site_keys(method: str, given: dict[str, Any]) -> list[str]:
    """The keys of soft_soil that describe the site, and which another method of its list would pass over."""
    takes = METHODS[method].inputs
    keys = [key for key in ("drains", "submerging") if given.get(key)]
    if "times" in takes:
        keys += [face for face in ("top", "base") if given.get(face) == "sealed"]
    return [key for key in keys if key not in takes]


def _completed(draft: Draft, model: Model, centre: Values) -> Model | None:
    """The model with its ground and outputs, unless it has a fault. A user's own is complete as it is."""
    if not isinstance(model, BuiltInModel):
        return model
    reader = draft.reader
    ground = draft.parts["ground"]
    if model.uses_ground and not draft.ground_is_read:
        return None
    if model.uses_ground and ground is None:
        reader.error(("models", model.entry), f"{model.method} needs a `ground` with `layers`; add it")
        return None
    if not draft.ground_is_read:
        ground = None
    model = model.on_ground(ground, centre)
    if not reader.document.rules.is_saved and (faults := model.faults(centre)):
        for fault in faults:
            reader.error(study_path(model, fault.path), fault.message)
        return None
    by_class, corrections = _corrections(draft, model)
    return model.ready(centre, by_class, corrections)


def study_path(model: Model, path: KeyPath) -> KeyPath:
    """Where a place in a method's inputs lies in the study file."""
    return path if path[:1] == ("ground",) else ("models", model.entry, *path)


def models_schema() -> Schema:
    kinds = {name: record_schema(method.inputs, method={}) for name, method in METHODS.items()}
    kinds |= user_model_schemas()
    every = {key: schema_of(field) for method in METHODS.values() for key, field in method.inputs.items()}
    for keys in (every, *(kind["properties"] for kind in kinds.values())):
        keys["surrogate"] = schema_of(_SURROGATE)
    kinds["surrogate"] = TABLE_MODEL_SCHEMA
    entry = {
        "if": {"properties": {"method": {"type": "array"}}, "required": ["method"]},
        "then": object_schema({"method": list_schema(words_schema(METHODS)), **every}),
        "else": tagged_schema("method", kinds),
    }
    return {"type": "object", "minProperties": 1, "additionalProperties": entry}


@dataclass(frozen=True, eq=False)
class _ClassValue(Varying):
    """What a soil class supplies at `path` in each combination, with the uncertain parameters central."""

    model: BuiltInModel
    path: KeyPath
    first: float  # in the first combination, which serves where no class gives a value
    centre: Values
    fixed: Mapping[str, Any]
    reads: frozenset[str]

    def __call__(self, values: Values) -> Any:
        combination = complete(self.fixed, {**self.centre, **{name: values[name] for name in self.reads}})
        found = self.model.class_values(combination).get(self.path, np.nan)
        return np.where(np.isnan(found), self.first, found)[()]


def _corrections(draft: Draft, model: BuiltInModel) -> tuple[dict[KeyPath, Varying], tuple[str, ...]]:
    """Return the values of soil classes that differ between the combinations, and what is corrected.

    A correction marks the identity of each model that it touches, from the edition that made it. So a folder
    with the old figures opens but is not extended, and any other model keeps its fingerprint.
    """
    edition = draft.reader.document.rules.edition
    if edition < 2:
        return {}, ()
    sweep, fixed = draft.parts["sweep"], draft.parts["fixed"]
    centre = central(draft.parts["uncertain"], sweep)
    rows = complete(fixed, _one_at_a_time(draft, model, centre))
    corrections = [each.what for each in model.corrections(rows) if each.edition <= edition]
    swept = model.reads & sweep.columns.keys()
    by_class: dict[KeyPath, Varying] = {}
    for each in model.supplied:
        leaf = _ClassValue(model, each.path, each.value, centre, fixed, swept)
        if swept and any(np.any(leaf(rows) != leaf.first) for rows in _combinations(sweep, swept)):
            by_class[each.path] = leaf
    if by_class:
        corrections.append(BY_SOIL_CLASS)
    return by_class, tuple(dict.fromkeys(corrections))


def _combinations(sweep: Sweep, names: frozenset[str]) -> Iterator[Values]:
    part = Sweep({name: sweep.columns[name] for name in names}, sweep.tabled & names)
    for start in range(0, part.count, _ROWS):
        yield part.at(np.arange(start, min(start + _ROWS, part.count)))


def _one_at_a_time(draft: Draft, model: Model, centre: Values) -> Values:
    """Rows in which each parameter in turn goes through its range, while the others are central."""
    ranges = {}
    for name in sorted(model.reads):
        if name in draft.parts["uncertain"]:
            probabilities = np.linspace(_FAR_TAIL, 1 - _FAR_TAIL, _STEPS)
            ranges[name] = draft.parts["uncertain"][name].quantile(probabilities)
        elif name in draft.parts["sweep"].columns:
            distinct = np.unique(draft.parts["sweep"].columns[name])
            ranges[name] = distinct[np.linspace(0, len(distinct) - 1, _STEPS).round().astype(int)]
    rows = dict(centre)
    for position, (name, values) in enumerate(ranges.items()):
        rows[name] = np.full(len(ranges) * _STEPS, centre[name])
        rows[name][position * _STEPS : (position + 1) * _STEPS] = values
    return rows


def read_surrogates(draft: Draft) -> None:
    """Put a fit in the place of each model that has the key `surrogate`."""
    entries = dict.fromkeys(model.entry for model in draft.parts["models"])
    runs = {entry: _training_runs(draft, entry) for entry in entries}
    draft.parts["models"] = tuple(
        _wrapped(draft, model, runs[model.entry]) for model in draft.parts["models"]
    )


def _input_sets(draft: Draft, model: Model) -> float:
    """How many different sets of inputs a model can be given."""
    sweep, uncertain = draft.parts["sweep"], draft.parts["uncertain"]
    count = 1.0
    for name in model.reads & uncertain.keys():
        count *= len(possible_values(uncertain[name])) if uncertain[name].family == "choice" else math.inf
    for axis in sweep.axes:
        if read := [sweep.columns[name] for name in axis if name in model.reads]:
            count *= np.unique(read, axis=1).shape[1]
    return count


def _training_runs(draft: Draft, entry: str) -> int | None:
    typed = draft.given["models"][entry]
    if "surrogate" not in typed:
        return None
    given = draft.value_reader.read(typed["surrogate"], _SURROGATE, ("models", entry, "surrogate")) or {}
    return given.get("runs")


def _wrapped(draft: Draft, model: Model, runs: int | None) -> Model:
    if runs is None:
        return model
    reader = draft.reader
    path = ("models", model.entry, "surrogate")
    inputs = len(model.reads)
    if model.surrogate:
        reader.error(path, "this model is a fit to its table already; remove `surrogate`")
        return model
    if not inputs:
        message = f"{model.name} reads nothing uncertain or swept, so there is nothing to fit"
        reader.warn(path, f"{message}, and it is run itself", code="nothing_to_fit", model=model.name)
        return model
    if (sets := _input_sets(draft, model)) < FEWEST_RUNS:
        message = (
            f"{model.name} has only {sets:g} different sets of inputs, too few to fit, and is run itself"
        )
        reader.warn(path, f"{message}; remove `surrogate`", code="nothing_to_fit", model=model.name)
        return model
    if inputs > _MOST_FITTED_INPUTS:
        reader.error(
            path, f"{model.name} reads {inputs} parameters, and a fit takes {_MOST_FITTED_INPUTS}; fix some"
        )
    elif runs < _RUNS_FOR_AN_INPUT * inputs:
        message = (
            f"{runs} runs are few for {inputs} parameters, so the fit may be too poor to give figures; "
            f"allow {2 * _RUNS_FOR_AN_INPUT * inputs} or more"
        )
        reader.warn(path, message, code="few_training_runs", model=model.name)
    return FittedModel.of(model, runs)
