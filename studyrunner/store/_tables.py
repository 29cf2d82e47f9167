"""Result tables: how one is declared, built from arrays, written and read."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, BinaryIO, Literal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from studyrunner.spec import Study
from studyrunner.store._arrays import arrow_numbers, arrow_texts
from studyrunner.store._folder import Folder
from studyrunner.store._rows import unit_field

_GROUP_ROWS = 2**17


@dataclass(frozen=True)
class Column:
    name: str
    kind: Literal["string", "int64", "float64"]
    unit: str | None = None

    @property
    def field(self) -> Any:
        return unit_field(self.name, pa.type_for_alias(self.kind), self.unit)


def texts(*names: str) -> list[Column]:
    return [Column(name, "string") for name in names]


def integers(*names: str) -> list[Column]:
    return [Column(name, "int64") for name in names]


def numbers(*names: str, unit: str | None = None) -> list[Column]:
    return [Column(name, "float64", unit) for name in names]


@dataclass(frozen=True)
class ResultTable:
    """If it is `by_combination`, a swept study adds a column `sweep_NAME` for each swept parameter."""

    file: str
    columns: tuple[Column, ...]
    by_combination: bool = True
    # Its values are in the unit of each row's `parameter`, which the export names.
    in_parameters_units: bool = False
    # Which studies' folders have the file. By default all do, if only without rows.
    is_written: Callable[[Study], bool] = lambda study: True

    def columns_for(self, study: Study) -> list[Column]:
        columns = list(self.columns)
        # The rows of a table with nothing else uncertain are samples, not combinations.
        if self.by_combination and (study.uncertain or study.is_plain_sweep):
            for name in study.sweep.columns:
                columns.append(Column(f"sweep_{name}", "float64", study.parameters[name].unit))
        return columns

    def empty(self, study: Study) -> Any:
        return pa.schema(column.field for column in self.columns_for(study)).empty_table()

    def with_all_columns(self, table: Any) -> Any:
        """An Arrow table as it was saved, with nulls for the columns that its release lacked."""
        for place, column in enumerate(self.columns):
            if column.name not in table.column_names:
                table = table.add_column(place, column.field, pa.nulls(len(table), column.kind))
        return table


class Tables:
    """Collects rows of one study's result tables."""

    def __init__(self, study: Study, declared: Mapping[str, ResultTable]) -> None:
        self._study = study
        self._declared = declared
        self._parts: dict[str, list[dict[str, Any]]] = defaultdict(list)

    @property
    def begun(self) -> list[str]:
        """The tables to which rows have been added, in the order of their declaration."""
        return [name for name in self._declared if self._parts.get(name)]

    def blank(self) -> "Tables":
        """The same tables without rows."""
        return Tables(self._study, self._declared)

    def absorb(self, other: "Tables") -> None:
        for table, parts in other._parts.items():
            self._parts[table] += parts

    def add(self, table: str, sweep: Mapping[str, Any], **columns: Any) -> None:
        """Add rows to a table. `sweep` has the swept parameters' values, and the rest are its columns.

        The columns broadcast against each other. One that is left out is null, as is None or NaN.
        """
        columns |= {f"sweep_{name}": value for name, value in sweep.items()}
        declared = self._columns(table)
        arrays = [_held(value, declared[name]) for name, value in columns.items()]
        self._parts[table].append(dict(zip(columns, np.broadcast_arrays(*arrays), strict=True)))

    def columns(self, table: str, names: Iterable[str] | None = None) -> dict[str, Any]:
        """These columns, or all, of the rows that were added so far, as arrays with None or NaN for null."""
        declared = self._columns(table)
        return {name: _values(self._parts[table], declared[name]) for name in names or declared}

    def revise(self, table: str, revised: Callable[[dict[str, Any]], None]) -> None:
        """Let `revised` change the rows added so far, which it gets as flat arrays by column."""
        if self._parts[table]:
            columns = self.columns(table)
            revised(columns)
            self._parts[table] = [columns]

    def write(self, folder: Folder) -> None:
        for name, table in self._declared.items():
            if table.is_written(self._study):
                folder.write(table.file, partial(_write, self._parts[name], table.columns_for(self._study)))

    def _columns(self, table: str) -> dict[str, Column]:
        return {column.name: column for column in self._declared[table].columns_for(self._study)}


def _null(column: Column) -> Any:
    """What stands for a missing value until the table is written. Integers are held as floats, for NaN."""
    if column.kind == "string":
        return np.array(None)
    return np.array(np.nan)


def _held(value: Any, column: Column) -> Any:
    """Flags stay as they are, at an eighth of the memory."""
    if isinstance(value, np.ndarray) and value.dtype == bool:
        return value
    return np.asarray(value, dtype=_null(column).dtype)


def _write(parts: list[dict[str, Any]], columns: list[Column], file: BinaryIO) -> None:
    schema = pa.schema(column.field for column in columns)
    with pq.ParquetWriter(file, schema, write_page_checksum=True) as writer:
        for group in _row_groups(parts):
            writer.write_table(pa.table([_joined(group, column) for column in columns], schema=schema))


def _row_groups(parts: list[dict[str, Any]]) -> Iterator[list[dict[str, Any]]]:
    """The rows in lots that fit into memory with ease. Until then, columns that repeat a value are views."""
    group: list[dict[str, Any]] = []
    rows = 0
    for part in parts:
        first = np.atleast_1d(next(iter(part.values())))
        step = max(_GROUP_ROWS * len(first) // max(first.size, 1), 1)
        for start in range(0, len(first), step):
            if rows >= _GROUP_ROWS // 2:
                yield group
                group, rows = [], 0
            group.append({name: np.atleast_1d(each)[start : start + step] for name, each in part.items()})
            rows += first[start : start + step].size
    yield group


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
