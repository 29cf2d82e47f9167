"""The `ground` section."""

from studyrunner.reading import _format
from studyrunner.reading.sections._fields import (
    GROUND_WITH_FIELDS,
    ground_schema,
    read_fields,
    without_fields,
)
from studyrunner.reading.sections._section import Draft, Section


def _read(draft: Draft) -> None:
    value_reader = draft.value_reader
    before = value_reader.troubles()
    ground = None
    if "ground" in draft.given:
        ground = value_reader.read(
            without_fields(draft.given["ground"]), GROUND_WITH_FIELDS, ("ground",), ("ground",)
        )
        if value_reader.troubles() == before:
            read_fields(value_reader, draft.given["ground"]["layers"], ground["layers"])
    has_unknown_section = not draft.reader.document.data.keys() <= _format.SECTIONS.keys()
    may_be_misspelt = ground is None and has_unknown_section
    draft.ground_is_read = value_reader.troubles() == before and not may_be_misspelt
    draft.parts["ground"] = ground


SECTION = Section("ground", _read, ground_schema)
