"""The `parameters` section, and the table whose columns are parameters too."""

import math
import re
from typing import Any

from studyrunner import _caps
from studyrunner.models import Values
from studyrunner.reading.sections._section import (
    FIXED,
    LINE,
    Draft,
    Schema,
    list_schema,
    object_schema,
    tagged_schema,
    texts_in,
)
from studyrunner.reading.values import DISTRIBUTION_KEYS, Parameters, Reader, TableFile, ValueReader
from studyrunner.spec import Sweep, central, complete


def read_parameters(draft: Draft) -> None:
    reader = draft.reader
    declared = reader.mapping(draft.given.get("parameters", {}), ("parameters",)) or {}
    table = _sample_table(reader, draft.given.get("sampling"), declared)
    draft.value_reader = ValueReader(reader, Parameters(reader, declared, table))


def close_parameters(draft: Draft) -> Values:
    """Enter the parameters, once no more can be given in place, and give their central values."""
    parameters = draft.value_reader.parameters
    uncertain = dict(sorted(parameters.uncertain.items()))
    sweep = _read_sweep(parameters)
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
        for family, keys in DISTRIBUTION_KEYS.items()
    }
    sweeps = [object_schema({"values": list_schema(FIXED)}, ["values"]), object_schema(LINE, list(LINE))]
    return {"anyOf": [FIXED, tagged_schema("distribution", families), *sweeps]}


def _read_sweep(parameters: Parameters) -> Sweep:
    """Return the swept parameters, or the table's columns, in the order of their names."""
    if parameters.tabled:
        for name in parameters.swept:
            parameters.reader.error(parameters.paths[name], "a sweep cannot join a table; make it a column")
    columns = parameters.tabled or parameters.swept
    sweep = Sweep(dict(sorted(columns.items())), crossed=not parameters.tabled)
    if parameters.uncertain and sweep.count > (most := _caps.PROBABILISTIC_COMBINATIONS):
        message = (
            f"the sweep has {sweep.count:,} combinations, each a probabilistic study; keep it to {most:,}"
        )
        parameters.reader.error(parameters.paths[next(iter(columns))], message)
    return sweep
