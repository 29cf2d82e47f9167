"""The sections of a study file: the order in which they are read, and the schema of them all."""

from pathlib import Path

from solvers.core import Word
from studyrunner.reading.sections._ground import ground_schema, place_fields, read_ground
from studyrunner.reading.sections._limits import limits_schema, read_limits
from studyrunner.reading.sections._models import models_schema, read_models, read_surrogates
from studyrunner.reading.sections._observations import (
    OBSERVATIONS_SCHEMA,
    UPDATING,
    read_observations,
    read_updating,
)
from studyrunner.reading.sections._parameters import read_parameters, value_schema
from studyrunner.reading.sections._section import (
    SECTION_KEYS,
    TEXT,
    VALUE,
    Draft,
    Schema,
    list_schema,
    object_schema,
    schema_of,
    words_schema,
)
from studyrunner.reading.sections._statistics import (
    CORRELATION,
    SAMPLING,
    read_correlations,
    read_reliability,
    read_sampling,
    read_sensitivity,
    reliability_schema,
    sensitivity_schema,
)

_UNITS = Word("A system of units", options=("si", "us"))


def read_sections(draft: Draft) -> None:
    """Read every section, whether or not the file has it. Each may use what those before it have read."""
    _read_name(draft)
    _read_units(draft)
    read_parameters(draft)
    read_ground(draft)
    read_models(draft)
    read_limits(draft)
    read_surrogates(draft)
    read_observations(draft)
    read_updating(draft)
    read_sampling(draft)
    read_correlations(draft)
    read_sensitivity(draft)
    read_reliability(draft)
    place_fields(draft)


def _read_name(draft: Draft) -> None:
    name = None
    if "name" in draft.given:
        name = draft.reader.text(draft.given["name"], ("name",))
    file = draft.reader.document.file
    default = Path(file).stem if file else "Study"
    draft.parts["name"] = name or default


def _read_units(draft: Draft) -> None:
    """These are the units of the findings and the report. They change no stored figure."""
    draft.parts["units"] = draft.reader.word(draft.given.get("units", "si"), _UNITS, ("units",)) or "si"


def study_schema() -> Schema:
    """The JSON Schema (draft 7) with which an editor checks and completes a study file."""
    schemas = {
        "name": TEXT,
        "units": words_schema(_UNITS.options),
        "parameters": {"type": "object", "additionalProperties": VALUE},
        "ground": ground_schema(),
        "models": models_schema(),
        "limits": limits_schema(),
        "observations": OBSERVATIONS_SCHEMA,
        "updating": schema_of(UPDATING),
        "sampling": schema_of(SAMPLING),
        "correlations": list_schema(schema_of(CORRELATION)),
        "sensitivity": sensitivity_schema(),
        "reliability": reliability_schema(),
    }
    described = {key: {**schemas[key], "description": meaning} for key, meaning in SECTION_KEYS.items()}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "studyrunner study",
        **object_schema(described, ["models"]),
        "definitions": {"value": value_schema()},
    }
