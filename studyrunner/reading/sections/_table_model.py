"""The entry of a `surrogate` model: a table of runs that were made elsewhere."""

from typing import Any

import numpy as np

from solvers.core import Array, KeyPath, Number
from studyrunner._faults import InputError
from studyrunner.models import (
    FEWEST_RUNS,
    MOST_RUNS,
    Model,
    ModelOutput,
    Runs,
    RunTable,
    TableModel,
    output_name_fault,
)
from studyrunner.reading.sections._section import FILES, TEXT, VALUE, Schema, list_schema, object_schema
from studyrunner.reading.values import Reader, TableFile, ValueReader
from studyrunner.spec.quantities import Quantity, base_unit, kind_of, parse_unit

_KEYS: dict[str, Schema] = {
    "method": {},
    "data": FILES,
    "sheet": TEXT,
    "inputs": {"anyOf": [list_schema(TEXT), {"type": "object", "additionalProperties": VALUE}]},
    "outputs": {"anyOf": [list_schema(TEXT), {"type": "object"}]},
}
_REQUIRED = ["data", "inputs", "outputs"]
TABLE_MODEL_SCHEMA = object_schema(_KEYS, _REQUIRED)


def read_table_model(value_reader: ValueReader, name: str, raw: dict[str, Any]) -> Model | None:
    reader = value_reader.reader
    path = ("models", name)
    before = value_reader.troubles()
    typed = reader.mapping(raw, path, _KEYS, _REQUIRED) or {}
    if value_reader.troubles() > before:
        return None
    inputs = _by_column(reader, typed["inputs"], (*path, "inputs"))
    if isinstance(typed["inputs"], list):
        inputs = {column: column for column in inputs}
    units = _by_column(reader, typed["outputs"], (*path, "outputs"))
    for place, output in enumerate(units):
        if problem := output_name_fault(output, list(units)[:place]):
            reader.error((*path, "outputs"), problem)
    sheet = reader.name(typed["sheet"], (*path, "sheet")) if "sheet" in typed else None
    file = reader.table(typed["data"], (*path, "data"), [*inputs, *units], sheet)
    if file is None or value_reader.troubles() > before:
        return None
    columns = _Columns(value_reader, file, name)
    try:
        read_inputs = {column: columns.input(column, inputs[column]) for column in sorted(inputs)}
        read_outputs = {output: columns.output(output, unit) for output, unit in units.items()}
        table = columns.table(read_inputs, {output: values for output, (_, values) in read_outputs.items()})
    except InputError as error:
        reader.document.errors += error.faults
        return None
    if value_reader.troubles() > before:
        return None
    outputs = {output: declared for output, (declared, _) in read_outputs.items()}
    return TableModel(
        name=name,
        entry=name,
        method="surrogate",
        inputs={"inputs": {column: value for column, (value, _) in read_inputs.items()}},
        place=reader.document.fault(path, ""),
        outputs=outputs,
        units={output: declared.unit or "" for output, declared in outputs.items()},
        runs=table.runs.size,
        table=table,
    )


def _by_column(reader: Reader, raw: Any, path: KeyPath) -> dict[str, Any]:
    """A mapping from the names of columns, or a list of those names alone."""
    if isinstance(raw, list):
        return dict.fromkeys(reader.name(each, path) or "" for each in reader.sequence(raw, path) or [])
    if raw == {}:
        reader.error(path, "found no columns; name at least one")
    return reader.mapping(raw, path) or {}


class _Columns:
    """Reads the columns of one model's table. Its methods raise InputError."""

    def __init__(self, value_reader: ValueReader, file: TableFile, name: str) -> None:
        self._value_reader = value_reader
        self._reader = value_reader.reader
        self._file = file
        self._name = name
        self._read_as: dict[str, str] = {}

    def _column(self, name: str, *, blanks: bool = False) -> tuple[Array, Quantity]:
        found = self._file.column(name, blanks=blanks)
        header = self._file.table.column(name).header
        other = self._read_as.setdefault(header, name)
        if other != name and other.casefold() == name.casefold():
            message = f"'{other}' and '{name}' would both be this column; give each a column of its own"
            raise InputError(self._file.fault(message, header))
        self._reader.document.warnings += self._file.doubts(name)
        return found

    def input(self, column: str, raw: Any) -> tuple[Any, Array]:
        """What the study puts in for a column, and the column itself in base units."""
        values, unit = self._column(column)
        field = None
        if isinstance(unit.dimension, tuple):
            field = Number(column, unit=base_unit(unit.dimension))
        path = ("models", self._name, "inputs", column)
        return self._value_reader.number(raw, field, path, (self._name, column)), values

    def output(self, name: str, raw_unit: Any) -> tuple[ModelOutput, Array]:
        """An output and its values in its own unit. A list has the columns name__0, name__1 and so on."""
        columns: list[str] = []
        while self._file.table.has(f"{name}__{len(columns)}"):
            columns.append(f"{name}__{len(columns)}")
        unit = None
        if raw_unit is not None:
            unit = self._reader.name(raw_unit, ("models", self._name, "outputs", name))
        entries = []
        for column in columns or [name]:
            values, headed = self._column(column, blanks=True)
            if isinstance(headed.dimension, tuple):
                unit = unit or headed.typed_unit
                values = values / self._factor(unit or "", headed, column)
            entries.append(values)
        if unit in ("1", "-"):
            unit = ""
        if columns:
            return ModelOutput(unit, len(columns)), np.column_stack(entries)
        return ModelOutput(unit), entries[0]

    def _factor(self, unit: str, headed: Quantity, column: str) -> float:
        if unit == headed.typed_unit:
            assert isinstance(headed.value, float | int)
            return headed.value
        try:
            wanted = parse_unit("" if unit in ("1", "-") else unit)
        except ValueError as error:
            raise InputError(self._file.fault(f"cannot convert to '{unit}': {error}", column)) from None
        if wanted.dimension != headed.dimension:
            message = (
                f"'{headed.typed_unit}' is not {kind_of(wanted.dimension)}, as '{unit}' under `outputs` is"
            )
            raise InputError(self._file.fault(f"{message}; correct one of them", column))
        return wanted.factor

    def table(self, inputs: dict[str, tuple[Any, Array]], outputs: dict[str, Array]) -> RunTable:
        file = self._file
        self._reader.document.warnings += file.hidden_rows()
        points = np.array([values for _, values in inputs.values()])
        runs = Runs(points.shape[1], outputs)
        for name, values in outputs.items():
            runs.fail(np.isnan(values).reshape(runs.size, -1).any(axis=1), f"the table has no '{name}'")
        distinct = np.unique(points[:, runs.ok], axis=1).shape[1]
        if distinct < FEWEST_RUNS or runs.size > MOST_RUNS:
            message = (
                f"found {distinct:,} different runs with all outputs; give {FEWEST_RUNS} to {MOST_RUNS:,}"
            )
            raise InputError(file.fault(message))
        return RunTable(file.file, points, runs)
