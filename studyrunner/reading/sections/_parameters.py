"""The `parameters` section, and the table whose columns are parameters too."""

import math
import re
from typing import Any

from studyrunner.models import Values
from studyrunner.reading import _format, _statistics
from studyrunner.reading.sections._schemas import (
    FIXED,
    LINE,
    VALUE,
    Schema,
    list_schema,
    object_schema,
    tagged_schema,
)
from studyrunner.reading.sections._section import Draft, Section
from studyrunner.reading.values import Parameters, Reader, TableFile, ValueReader
from studyrunner.spec import central, complete


def _read(draft: Draft) -> None:
    reader = draft.reader
    declared = reader.mapping(draft.given.get("parameters", {}), ("parameters",)) or {}
    table = _sample_table(reader, draft.given.get("sampling"), declared)
    draft.value_reader = ValueReader(reader, Parameters(reader, declared, table))


def close_parameters(draft: Draft) -> Values:
    """Enter the parameters, once no more can be given in place, and give their central values."""
    parameters = draft.value_reader.parameters
    uncertain = dict(sorted(parameters.uncertain.items()))
    sweep = _statistics.read_sweep(parameters)
    draft.parts.update(uncertain=uncertain, sweep=sweep, fixed=parameters.fixed)
    centre = complete(parameters.fixed, central(uncertain, sweep))
    for name, value in centre.items():
        if not math.isfinite(value):
            message = "this is not finite at the parameters' means; check the expression"
            draft.reader.rejects(parameters.paths[name], message)
    return centre


def _sample_table(reader: Reader, sampling: Any, declared: dict[str, Any]) -> TableFile | None:
    """The table of a `table` design. It is read first, since its columns are parameters."""
    if not isinstance(sampling, dict):
        return None
    is_table = str(sampling.get("design")).strip().casefold() == "table"
    if is_table != ("file" in sampling):
        reader.error(("sampling",), "`design: table` and `file` belong together; give both or neither")
    if "file" not in sampling:
        return None
    file = reader.table(sampling["file"], ("sampling", "file"), [*declared, *_words_in(reader.document.data)])
    if file and not (file.table.names and file.table.lines):
        reader.document.errors.append(
            file.fault("give a header with the parameters' names, and rows below it")
        )
        file = None
    if file is None:  # every use of a column would be one more error
        reader.document.raise_errors()
    return file


def _words_in(data: Any) -> set[str]:
    if isinstance(data, dict | list):
        return set().union(*map(_words_in, data.values() if isinstance(data, dict) else data))
    return set(re.findall(r"[^\W\d]\w*", data)) if isinstance(data, str) else set()


def value_schema() -> Schema:
    """The schema of a number that may vary: a constant, an expression, a distribution or a sweep."""
    single = {"type": ["number", "string", "boolean"]}
    condition = {"anyOf": [single, list_schema(single), object_schema({"from": FIXED, "to": FIXED})]}
    others: dict[str, Schema] = {
        "values": list_schema(FIXED),
        "weights": list_schema(FIXED),
        "where": {"type": "object", "additionalProperties": condition},
        "of": {"enum": ["tests", "mean"]},
    }
    families = {
        family: object_schema({"distribution": {}} | {key: others.get(key, FIXED) for key in keys})
        for family, keys in _format.DISTRIBUTION_KEYS.items()
    }
    sweeps = [object_schema({"values": list_schema(FIXED)}, ["values"]), object_schema(LINE, list(LINE))]
    return {"anyOf": [FIXED, tagged_schema("distribution", families), *sweeps]}


SECTION = Section("parameters", _read, lambda: {"type": "object", "additionalProperties": VALUE})
