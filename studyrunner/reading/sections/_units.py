"""The study's `units`, in which its findings and its report are written. They change no stored figure."""

from solvers.core import Word
from studyrunner.reading.sections._schemas import words_schema
from studyrunner.reading.sections._section import Draft, Section

_SYSTEM = Word("A system of units", options=("si", "us"))


def _read(draft: Draft) -> None:
    system = draft.reader.word(draft.given.get("units", "si"), _SYSTEM, ("units",))
    draft.parts["units"] = system or "si"


SECTION = Section("units", _read, lambda: words_schema(_SYSTEM.options))
