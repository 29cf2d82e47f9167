"""What every section is written with: the draft of the study that it adds to, and pieces of JSON Schema."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from solvers.core import (
    AnyField,
    Count,
    Flag,
    ListOf,
    Number,
    Points,
    Record,
    TableOf,
    Text,
    Variant,
    Word,
    is_required,
)
from studyrunner.reading.values import Reader, ValueReader

SECTION_KEYS = {
    "name": "The study's title",
    "parameters": "Named constants, expressions, distributions and sweeps",
    "ground": "Layers, water table and surcharge",
    "models": "What to compute, by name",
    "sampling": "How many samples, and how they are drawn",
    "sensitivity": "Which indices to compute",
    "limits": "Limits whose probability of being exceeded is wanted",
    "correlations": "Rank correlations between uncertain parameters",
    "reliability": "How those probabilities are estimated",
    "observations": "Readings from the site, with which the study is updated",
    "updating": "How the readings are taken in",
    "units": "The units of the findings and the report: si or us",
}

Schema = dict[str, Any]

FIXED: Schema = {"type": ["number", "string"]}
VALUE: Schema = {"$ref": "#/definitions/value"}
TEXT: Schema = {"type": ["string", "number"]}
FILES: Schema = {"anyOf": [TEXT, {"type": "array", "items": TEXT}]}  # under a key `data`
LINE: Schema = dict.fromkeys(("from", "to", "count"), FIXED)


@dataclass
class Draft:
    """A study that is being read.

    `given` has the file's sections as they were typed, and `sampling_overrides` what replaces its n or seed.
    Each section adds its fields of `Study` to `parts`, where later sections find them.
    """

    reader: Reader
    given: dict[str, Any]
    sampling_overrides: dict[str, Any]
    parts: dict[str, Any] = field(default_factory=dict)
    value_reader: ValueReader = field(init=False)  # set once the parameters are read
    # What could not be read has been reported, and its absence must not be reported again.
    ground_is_read: bool = False
    all_models_read: bool = False


def texts_in(data: Any) -> set[str]:
    """Return every text among the values of what was typed, however deep it lies."""
    if isinstance(data, dict | list):
        return set().union(*map(texts_in, data.values() if isinstance(data, dict) else data))
    return {data} if isinstance(data, str) else set()


def object_schema(properties: Mapping[str, Any], required: list[str] | None = None) -> Schema:
    return {
        "type": "object",
        "properties": dict(properties),
        "required": required or [],
        "additionalProperties": False,
    }


def list_schema(item: Schema) -> Schema:
    return {"type": "array", "items": item}


def one_or_list(item: Schema) -> Schema:
    return {"anyOf": [item, list_schema(item)]}


def words_schema(options: Any) -> Schema:
    """The list gives editors their completions; the pattern allows any letter case."""
    spelt = ("".join(f"[{c.lower()}{c.upper()}]" if c.isalpha() else c for c in option) for option in options)
    return {"anyOf": [{"enum": list(options)}, {"type": "string", "pattern": f"^({'|'.join(spelt)})$"}]}


def record_schema(fields: Mapping[str, AnyField], **more: Schema) -> Schema:
    required = [key for key, field in fields.items() if is_required(field)]
    return object_schema({**more, **{key: schema_of(field) for key, field in fields.items()}}, required)


def tagged_schema(tag: str, kinds: Mapping[str, Schema]) -> Schema:
    cases = [
        {"if": {"properties": {tag: words_schema([kind])}, "required": [tag]}, "then": then}
        for kind, then in kinds.items()
    ]
    return {"type": "object", "properties": {tag: words_schema(kinds)}, "required": [tag], "allOf": cases}


def schema_of(field: AnyField) -> Schema:
    schema: Schema
    meaning = field.meaning
    match field:
        case Number():
            schema = {"allOf": [FIXED if field.fixed else VALUE]}
            meaning += f" [{field.unit}]" if field.unit else ""
        case Count():
            schema = {**FIXED, "minimum": field.low, "maximum": field.high}
        case Word():
            schema = words_schema(field.options)
        case Flag():
            schema = {"type": "boolean"}
        case Text():
            schema = TEXT
        case Record():
            schema = record_schema(field.fields)
        case Variant():
            schema = tagged_schema(
                field.tag, {k: record_schema(r.fields, **{field.tag: {}}) for k, r in field.kinds.items()}
            )
        case ListOf():
            schema = {**list_schema(schema_of(field.item)), "minItems": field.shortest}
        case TableOf():
            schema = {
                "anyOf": [
                    {"type": "string"},
                    list_schema({"anyOf": [record_schema(field.columns), list_schema(VALUE)]}),
                ]
            }
        case Points():
            axis = {"anyOf": [FIXED, list_schema(FIXED), object_schema(LINE, list(LINE))]}
            schema = {
                "anyOf": [
                    list_schema({**list_schema(FIXED), "minItems": 2, "maxItems": 2}),
                    object_schema({"x": axis, "y": axis}),
                ]
            }
    return {**schema, "description": meaning}
