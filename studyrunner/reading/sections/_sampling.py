"""The `sampling` section."""

from studyrunner.reading import _format, _statistics
from studyrunner.reading.sections._schemas import schema_of
from studyrunner.reading.sections._section import Draft, Section


def _read(draft: Draft) -> None:
    value_reader = draft.value_reader
    given = value_reader.read(draft.given.get("sampling", {}), _format.SAMPLING, ("sampling",)) or {}
    for key, number in draft.sampling_overrides.items():
        if hasattr(number, "item"):  # one of NumPy's
            number = number.item()
        if number is not None:
            given[key] = value_reader.read(number, _format.SAMPLING.fields[key], ("sampling", key))
    draft.parts["sampling"] = _statistics.read_sampling(value_reader, given, draft.parts["sweep"])


SECTION = Section("sampling", _read, lambda: schema_of(_format.SAMPLING))
