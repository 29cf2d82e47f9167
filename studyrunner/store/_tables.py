"""Building the result tables from arrays, and writing them."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from studyrunner.spec import Study
from studyrunner.store._arrays import arrow_numbers, arrow_texts
from studyrunner.store._folder import Folder
from studyrunner.store._rows import unit_field
from studyrunner.store._table_columns import RESULT_TABLES, Column, ResultTable


class Tables:
    """Collects the rows of every result table of one study."""

    def __init__(self, study: Study, declared: Mapping[str, ResultTable] = RESULT_TABLES) -> None:
        self._declared = declared
        swept = []
        # The rows of a table with nothing else uncertain are samples, not combinations.
        if study.uncertain or study.is_plain_sweep:
            swept = [
                Column(f"sweep_{name}", "float64", study.parameters[name].unit)
                for name in study.sweep.columns
            ]
        self._columns: dict[str, dict[str, Column]] = {}
        for name, table in declared.items():
            columns = list(table.columns)
            if table.by_combination:
                columns += swept
            self._columns[name] = {column.name: column for column in columns}
        self._parts: dict[str, list[dict[str, Any]]] = {name: [] for name in declared}

    def add(self, table: str, sweep: Mapping[str, Any], **columns: Any) -> None:
        """Add rows to a table. `sweep` has the swept parameters' values, and the rest are its columns.

        The columns broadcast against each other. One that is left out is null, as is None or NaN.
        """
        columns |= {f"sweep_{name}": value for name, value in sweep.items()}
        declared = self._columns[table]
        arrays = [np.asarray(value, dtype=_null(declared[name]).dtype) for name, value in columns.items()]
        self._parts[table].append(dict(zip(columns, np.broadcast_arrays(*arrays), strict=True)))

    def columns(self, table: str, names: list[str]) -> dict[str, Any]:
        """These columns of the rows that were added so far, as arrays with None or NaN for null."""
        return {name: _values(self._parts[table], self._columns[table][name]) for name in names}

    def revise(self, table: str, revised: Callable[[dict[str, Any]], None]) -> None:
        """Let `revised` change the rows added so far, which it gets as flat arrays by column."""
        columns = self.columns(table, list(self._columns[table]))
        revised(columns)
        self._parts[table] = [columns]

    def write(self, folder: Folder) -> None:
        """Write every table, those without rows too."""
        for name, table in self._declared.items():
            columns = self._columns[name].values()
            schema = pa.schema(
                unit_field(each.name, pa.type_for_alias(each.kind), each.unit) for each in columns
            )
            arrays = [_joined(self._parts[name], column) for column in columns]
            sink = pa.BufferOutputStream()
            pq.write_table(pa.table(arrays, schema=schema), sink, write_page_checksum=True)
            folder.write(table.file, memoryview(sink.getvalue()))


def _null(column: Column) -> Any:
    """What stands for a missing value until the table is written. Integers are held as floats, for NaN."""
    if column.kind == "string":
        return np.array(None)
    return np.array(np.nan)


def _values(parts: list[dict[str, Any]], column: Column) -> Any:
    null = _null(column)
    pieces = [np.empty(0, null.dtype)]
    for part in parts:
        shape = next(iter(part.values())).shape
        pieces.append(np.broadcast_to(part.get(column.name, null), shape).ravel())
    return np.concatenate(pieces)


def _joined(parts: list[dict[str, Any]], column: Column) -> Any:
    values = _values(parts, column)
    if column.kind == "string":
        return arrow_texts(values)
    ok = np.isfinite(values)
    return arrow_numbers(np.where(ok, values, 0).astype(column.kind), ok)
