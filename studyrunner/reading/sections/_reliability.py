"""The `reliability` section."""

from studyrunner.reading import _format, _statistics
from studyrunner.reading.sections._schemas import Schema, schema_of, words_schema
from studyrunner.reading.sections._section import Draft, Section
from studyrunner.reading.sections._surrogate import check_active


def _read(draft: Draft) -> None:
    given = draft.given.get("reliability", {})
    has_limits = bool(draft.given.get("limits"))
    draft.parts["reliability"] = _statistics.read_reliability(
        draft.value_reader, given, has_limits=has_limits
    )
    if draft.parts["reliability"].method == "active":
        check_active(draft)


def _schema() -> Schema:
    return {
        "if": {"properties": {"method": words_schema(["active"])}, "required": ["method"]},
        "then": schema_of(_format.ACTIVE_RELIABILITY),
        "else": schema_of(_format.RELIABILITY),
    }


SECTION = Section("reliability", _read, _schema)
