"""The `models` section."""

from typing import Any

from solvers.core import AnyField, KeyPath, Record, Word, is_required
from solvers.methods import METHODS
from studyrunner import _caps
from studyrunner.models import BuiltInModel, Model, Values, name_fault
from studyrunner.reading.sections import _command_model, _python_model, _surrogate, _table_model
from studyrunner.reading.sections._corrections import corrected
from studyrunner.reading.sections._parameters import close_parameters
from studyrunner.reading.sections._schemas import (
    Schema,
    list_schema,
    object_schema,
    record_schema,
    schema_of,
    tagged_schema,
    words_schema,
)
from studyrunner.reading.sections._section import Draft, Section
from studyrunner.reading.values import ValueReader

# The kinds of model beside the built-in methods, by the word under `method`. Each has `read` and `schema`.
_KINDS = {"python": _python_model, "command": _command_model, "surrogate": _table_model}
_METHOD = Word("The method", options=(*METHODS, *_KINDS))


def _read(draft: Draft) -> None:
    given = draft.given.get("models")
    entries = []
    if "models" in draft.given:
        entries = _read_entries(draft.value_reader, given)
    centre = close_parameters(draft)
    models = [model for entry in entries if (model := _completed(draft, entry, centre))]
    draft.parts["models"] = tuple(models)
    draft.all_models_read = (
        isinstance(given, dict)
        and len(models) == len(entries)
        and {model.entry for model in models} == set(given)
    )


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
    raw = {key: value for key, value in raw.items() if key != _surrogate.KEY}  # It is read later.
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
        model = _KINDS[words[0]].read(value_reader, name, raw)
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
    """The model with its ground and outputs, unless it has a fault."""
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
    return corrected(draft, model).with_outputs(centre)


def study_path(model: Model, path: KeyPath) -> KeyPath:
    """Where a place in a method's inputs lies in the study file."""
    return path if path[:1] == ("ground",) else ("models", model.entry, *path)


def _schema() -> Schema:
    kinds = {name: record_schema(method.inputs, method={}) for name, method in METHODS.items()}
    kinds |= {name: kind.schema() for name, kind in _KINDS.items()}
    every = {key: schema_of(field) for method in METHODS.values() for key, field in method.inputs.items()}
    for name in kinds.keys() - {"surrogate"}:
        kinds[name]["properties"][_surrogate.KEY] = schema_of(_surrogate.SURROGATE)
    every[_surrogate.KEY] = schema_of(_surrogate.SURROGATE)
    entry = {
        "if": {"properties": {"method": {"type": "array"}}, "required": ["method"]},
        "then": object_schema({"method": list_schema(words_schema(METHODS)), **every}),
        "else": tagged_schema("method", kinds),
    }
    return {"type": "object", "minProperties": 1, "additionalProperties": entry}


SECTION = Section("models", _read, _schema)
