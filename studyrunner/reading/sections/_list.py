"""The order and the schema of a study file's sections, and the first of them: name, units and parameters."""

import re
from pathlib import Path
from typing import Any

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
from studyrunner.reading.sections._section import (
    FILES,
    FIXED,
    LINE,
    SECTION_KEYS,
    TEXT,
    VALUE,
    Draft,
    Schema,
    list_schema,
    object_schema,
    schema_of,
    tagged_schema,
    texts_in,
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
from studyrunner.reading.values import DISTRIBUTION_KEYS, Parameters, Reader, TableFile, ValueReader

_UNITS = Word("A system of units", options=("si", "us"))


def read_sections(draft: Draft) -> None:
    """Read every section, whether or not the file has it. Each may use what those before it have read."""
    _read_name(draft)
    _read_units(draft)
    _read_parameters(draft)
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
        "definitions": {"value": _value_schema()},
    }


def _read_parameters(draft: Draft) -> None:
    reader = draft.reader
    declared = reader.mapping(draft.given.get("parameters", {}), ("parameters",)) or {}
    table = _sample_table(reader, draft.given.get("sampling"), declared)
    draft.value_reader = ValueReader(reader, Parameters(reader, declared, table))


def _sample_table(reader: Reader, sampling: Any, declared: dict[str, Any]) -> TableFile | None:
    """The table of a `table` design. It is read first, since its columns are parameters."""
    if not isinstance(sampling, dict):
        return None
    is_table = str(sampling.get("design")).strip().casefold() == "table"
    if is_table != ("file" in sampling):
        reader.error(("sampling",), "`design: table` and `file` belong together; give both or neither")
    if "file" not in sampling:
        return None
    words = re.findall(r"[^\W\d]\w*", " ".join(texts_in(reader.document.data)))
    file = reader.table(sampling["file"], ("sampling", "file"), {*declared, *words})
    if file and not (file.table.names and file.table.lines):
        reader.document.errors.append(
            file.fault("give a header with the parameters' names, and rows below it")
        )
        file = None
    if file is None:  # every use of a column would be one more error
        reader.document.raise_errors()
    return file


def _value_schema() -> Schema:
    """The schema of a number that may vary: a constant, an expression, a distribution or a sweep."""
    single = {"type": ["number", "string", "boolean"]}
    condition = {"anyOf": [single, list_schema(single), object_schema({"from": FIXED, "to": FIXED})]}
    others: dict[str, Schema] = {
        "values": list_schema(FIXED),
        "weights": list_schema(FIXED),
        "where": {"type": "object", "additionalProperties": condition},
        "data": FILES,
        "of": {"enum": ["tests", "mean"]},
    }
    families = {
        family: object_schema({"distribution": {}} | {key: others.get(key, FIXED) for key in keys})
        for family, keys in DISTRIBUTION_KEYS.items()
    }
    sweeps = [object_schema({"values": list_schema(FIXED)}, ["values"]), object_schema(LINE, list(LINE))]
    return {"anyOf": [FIXED, tagged_schema("distribution", families), *sweeps]}
