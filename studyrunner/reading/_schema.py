"""The study file's JSON Schema."""

from studyrunner.reading import _format
from studyrunner.reading.sections import SECTIONS, Schema, object_schema, value_schema


def study_schema() -> Schema:
    """The JSON Schema (draft 7) with which an editor checks and completes a study file."""
    schemas = {section.key: section.schema() for section in SECTIONS}
    described = {key: {**schemas[key], "description": meaning} for key, meaning in _format.SECTIONS.items()}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "studyrunner study",
        **object_schema(described, ["models"]),
        "definitions": {"value": value_schema()},
    }
