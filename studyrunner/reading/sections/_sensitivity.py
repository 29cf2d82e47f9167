"""The `sensitivity` section."""

from studyrunner.reading import _format, _statistics
from studyrunner.reading.sections._schemas import Schema, object_schema, one_or_list, schema_of
from studyrunner.reading.sections._section import Draft, Section


def _read(draft: Draft) -> None:
    given = draft.given.get("sensitivity", {})
    draft.parts["sensitivity"] = _statistics.read_sensitivity(
        draft.value_reader, given, draft.parts["sampling"], draft.parts["correlation"]
    )


def _schema() -> Schema:
    return object_schema(
        {
            "method": one_or_list(schema_of(_format.INDEX_METHOD)),
            "second_order": {"type": "boolean"},
            "groups": {"type": "object", "additionalProperties": schema_of(_format.NAMES)},
        }
    )


SECTION = Section("sensitivity", _read, _schema)
