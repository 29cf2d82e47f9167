"""Runs as Parquet rows: those of `samples/`, `runs/` and `timings/`, and others with the same columns."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from solvers.core import Array, Mask
from studyrunner.models import Layout, ModelOutput, Outputs, Runs, Values
from studyrunner.spec import Study
from studyrunner.store._arrays import arrow_numbers, arrow_texts, is_given, numpy_numbers, offsets, validity
from studyrunner.store._backends import DamagedFile
from studyrunner.store._folder import Folder
from studyrunner.store._parts import Chunk, Part


class Wanted(NamedTuple):
    """The first `rows` rows of a column of `samples/`. `width` is the length of its lists, if it has any."""

    name: str
    rows: int
    width: int | None = None


def column_name(model: str, output: str) -> str:
    """The column of `samples/` and `runs/` that holds a model's output, or its "status"."""
    return f"{model}__{output}"


def unit_field(name: str, kind: Any, unit: str | None) -> Any:
    return pa.field(name, kind, metadata=None if unit is None else {"unit": unit})


def sample_rows(
    study: Study, layout: Layout, start: int, values: Mapping[str, Any], runs: Mapping[str, Runs]
) -> Any:
    """A record batch from the parameters' values in A and each model's runs on them."""
    size = next(iter(runs.values())).size
    columns = [(pa.field("sample", pa.int64()), arrow_numbers(np.arange(start, start + size)))]
    for name, parameter in study.parameters.items():
        column = arrow_numbers(np.broadcast_to(np.asarray(values[name], dtype=float), size))
        columns.append((unit_field(name, pa.float64(), parameter.unit), column))
    for model, outputs in layout.items():
        columns += _model_columns(model, outputs, runs[model], size)
    return _batch(columns)


def run_rows(
    study: Study, layout: Layout, case: int, start: int, matrix: str, runs: Mapping[str, Runs]
) -> Any:
    """A record batch for one further matrix. A model that did not need it has nulls, its status too."""
    size = next(iter(runs.values())).size
    columns = [
        (pa.field("sample", pa.int64()), arrow_numbers(np.arange(start, start + size))),
        (pa.field("matrix", pa.string()), _repeated(matrix, size)),
        *_sweep_columns(study, study.sweep.at(case), size),
    ]
    for model, outputs in layout.items():
        scalars = {name: output for name, output in outputs.items() if output.width is None}
        columns += _model_columns(model, scalars, runs.get(model), size)
    return _batch(columns)


def timing_rows(study: Study, swept: Values, start: int, model: str, matrix: str, runs: Runs) -> Any:
    """A record batch with the host and duration of a model's runs, which begin at the sample `start`."""
    size = runs.size
    columns = [
        (pa.field("sample", pa.int64()), arrow_numbers(np.arange(start, start + size))),
        (pa.field("model", pa.string()), _repeated(model, size)),
        (pa.field("matrix", pa.string()), _repeated(matrix, size)),
        *_sweep_columns(study, swept, size),
        (pa.field("host", pa.string()), arrow_texts(runs.hosts)),
        (unit_field("seconds", pa.float64(), "s"), arrow_numbers(np.array(runs.seconds, dtype=float))),
        (pa.field("status", pa.string()), _status(runs)),
    ]
    return _batch(columns)


def runs_in(rows: Any, model: str, outputs: Outputs) -> Runs:
    """A model's runs from rows of `samples/`, or of one matrix in `runs/`, where its lists are NaN."""
    runs = Runs(len(rows))
    for name, output in outputs.items():
        values = np.full((output.width or 1, runs.size), np.nan)
        if column_name(model, name) in rows.schema.names:
            _fill(values, rows[column_name(model, name)].combine_chunks(), output.width)
        runs.outputs[name] = values[0] if output.width is None else np.ascontiguousarray(values.T)
    status = rows[column_name(model, "status")].combine_chunks().dictionary_encode()
    codes = numpy_numbers(status.indices.cast(pa.int64()))
    for code, reason in enumerate(status.dictionary.to_pylist()):
        if reason != "ok":
            runs.failures[reason] = np.flatnonzero(codes == code)
    return runs


def outputs_in(rows: Any, model: str) -> Outputs:
    """A model's outputs, as far as its columns in these rows tell them."""
    prefix = column_name(model, "")
    outputs = {}
    for field in rows.schema:
        if field.name.startswith(prefix) and field.name != column_name(model, "status"):
            unit = (field.metadata or {}).get(b"unit")
            width = None
            if pa.types.is_list(field.type):
                lists = rows[field.name].drop_null()
                width = len(lists[0]) if len(lists) else 0
            outputs[field.name.removeprefix(prefix)] = ModelOutput(
                None if unit is None else unit.decode(), width
            )
    return outputs


def as_parquet(batches: Sequence[Any]) -> Any:
    """Record batches as the bytes of one Parquet file."""
    return cases_as_parquet([pa.Table.from_batches(batches)])


def cases_as_parquet(tables: Sequence[Any]) -> Any:
    """The bytes of one Parquet file, with a row group for each case's table.

    Dictionaries and compression make random floats four times slower to write, and no smaller.
    """
    schema = tables[0].schema
    texts = [field.name for field in schema if field.type == pa.string()]
    plain = [name for name in schema.names if name in texts or not _varies(tables[0][name])]
    sink = pa.BufferOutputStream()
    with pq.ParquetWriter(
        sink,
        schema,
        use_dictionary=[name for name in plain if name != "sample"],
        column_encoding={"sample": "DELTA_BINARY_PACKED"},
        compression="none",
        write_statistics=["sample"],
        write_page_checksum=True,
    ) as writer:
        for table in tables:
            writer.write_table(table, row_group_size=max(len(table), 1))
    return memoryview(sink.getvalue())


def sound_rows(folder: Folder, name: str) -> Any:
    """A Parquet file's rows, or None if it is missing or damaged."""
    with suppress(DamagedFile), folder.parquet(name) as file:
        return file.read(use_threads=False)
    return None


def read_rows(
    folder: Folder, table: str, chunks: Sequence[Chunk], columns: Sequence[str] | None
) -> Iterator[Any]:
    """An Arrow table for each chunk of `samples` or `runs`, with these columns or with all."""
    for part, of_part in groupby(chunks, key=lambda chunk: chunk.part):
        with folder.parquet(part.file(table)) as file:
            tables = [case_rows(file, part, chunk.case, columns) for chunk in of_part]
        yield from tables


def case_rows(file: Any, part: Part, case: int, columns: Sequence[str] | None = None) -> Any:
    """One case's rows, from an open Parquet file of a part."""
    if len(part.cases) == 1:
        return file.read(columns, use_threads=False)
    return file.read_row_group(case - part.first_case, columns, use_threads=False)


def leading_rows(folder: Folder, chunks: Sequence[Chunk], columns: Sequence[Wanted]) -> list[Array]:
    """The first rows of columns of one case's samples, each as (entries, rows), NaN where the run failed."""
    filled = [np.full((column.width or 1, column.rows), np.nan) for column in columns]
    chunks = [chunk for chunk in chunks if chunk.start < max(column.rows for column in columns)]
    tables = read_rows(folder, "samples", chunks, [column.name for column in columns])
    for chunk, table in zip(chunks, tables, strict=True):
        for column, values in zip(columns, filled, strict=True):
            array = table.column(column.name).combine_chunks()[: max(column.rows - chunk.start, 0)]
            _fill(values[:, chunk.start : chunk.start + len(array)], array, column.width)
    return filled


def _fill(place: Array, array: Any, width: int | None) -> None:
    """Copy a column into `place`, of shape (entries, rows), which holds NaN so far."""
    if width is None:
        place[0] = numpy_numbers(array)
    else:
        given = is_given(array) if array.null_count else slice(None)
        place[:, given] = numpy_numbers(_entries(array)).reshape(-1, width).T


def _entries(lists: Any) -> Any:
    """What `lists.flatten()` gives, without importing pyarrow.compute. In Parquet a null has no entries."""
    bounds = lists.offsets
    return lists.values[bounds[0].as_py() : bounds[-1].as_py()]


def _sweep_columns(study: Study, swept: Values, size: int) -> list[tuple[Any, Any]]:
    if not study.uncertain:  # Each sample is then a combination of its own.
        return []
    return [
        (
            unit_field(f"sweep_{name}", pa.float64(), study.parameters[name].unit),
            arrow_numbers(np.broadcast_to(swept[name], size)),
        )
        for name in study.sweep.columns
    ]


def _varies(column: Any) -> bool:
    return bool(column.type != pa.float64() or len(column) < 2 or column[0].as_py() != column[-1].as_py())


def _batch(columns: list[tuple[Any, Any]]) -> Any:
    return pa.RecordBatch.from_arrays(
        [array for _, array in columns], schema=pa.schema(f for f, _ in columns)
    )


def _model_columns(model: str, outputs: Outputs, runs: Runs | None, size: int) -> list[tuple[Any, Any]]:
    ok = runs.ok if runs and runs.failures else None
    columns = []
    for name, output in outputs.items():
        if runs is None:
            array = pa.nulls(size, pa.float64())
        elif output.width is None:
            array = arrow_numbers(runs.outputs[name], ok)
        else:
            array = _lists(runs.outputs[name], ok)
        columns.append((unit_field(column_name(model, name), array.type, output.unit), array))
    status = pa.nulls(size, pa.string()) if runs is None else _status(runs)
    return [*columns, (pa.field(column_name(model, "status"), pa.string()), status)]


def _lists(values: Array, ok: Mask | None) -> Any:
    lengths = np.full(len(values), values.shape[1])
    kept = values
    if ok is not None:
        lengths[~ok] = 0
        kept = values[ok]
    entries = arrow_numbers(kept.ravel())
    buffers = [validity(ok), offsets(lengths)]
    return pa.Array.from_buffers(pa.list_(pa.float64()), len(values), buffers, children=[entries])


def _repeated(text: str, size: int) -> Any:
    encoded = text.encode()
    starts = pa.py_buffer(np.arange(size + 1, dtype=np.int32) * len(encoded))
    return pa.Array.from_buffers(pa.string(), size, [None, starts, pa.py_buffer(encoded * size)])


def _status(runs: Runs) -> Any:
    if not runs.failures:
        return _repeated("ok", runs.size)
    codes = np.zeros(runs.size, dtype=np.int64)
    for code, rows in enumerate(runs.failures.values(), start=1):
        codes[rows] = code
    return pa.concat_arrays([_repeated(text, 1) for text in ("ok", *runs.failures)]).take(
        arrow_numbers(codes)
    )
