"""The study's `name`, which by default is that of its file."""

from pathlib import Path

from studyrunner.reading.sections._schemas import TEXT
from studyrunner.reading.sections._section import Draft, Section


def _read(draft: Draft) -> None:
    name = None
    if "name" in draft.given:
        name = draft.reader.text(draft.given["name"], ("name",))
    file = draft.reader.document.file
    default = Path(file).stem if file else "Study"
    draft.parts["name"] = name or default


SECTION = Section("name", _read, lambda: TEXT)
