"""The `correlations` section."""

from studyrunner.reading import _format, _statistics
from studyrunner.reading.sections._schemas import list_schema, schema_of
from studyrunner.reading.sections._section import Draft, Section


def _read(draft: Draft) -> None:
    given = draft.given.get("correlations", [])
    draft.parts["correlation"] = _statistics.read_correlation(draft.value_reader, given)


SECTION = Section("correlations", _read, lambda: list_schema(schema_of(_format.CORRELATION)))
