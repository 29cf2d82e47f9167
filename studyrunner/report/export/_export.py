"""The results as a workbook or as CSV files."""

import codecs
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from studyrunner._faults import Fault, InputError
from studyrunner._results import Results, saved_results
from studyrunner._saved_results import SavedResults
from studyrunner._words import printable
from studyrunner.analyses import TABLES
from studyrunner.analyses.updating import updated_sample_files
from studyrunner.report._whole_files import whole_files
from studyrunner.report._wording import labelled
from studyrunner.report.export import _workbook
from studyrunner.store import UPDATED, WORK, column_name, layout_in

# These come first, and even without rows. Any other table that has rows follows the samples and the warnings.
_USUAL_TABLES = ("summary", "sensitivity", "reliability", "design_points", "points")
_CELLS = 2**18  # in memory at a time


@dataclass(frozen=True)
class _ExportTable:
    """One sheet of a workbook, or one CSV file. `batches` gives lists of columns, one for each heading."""

    name: str
    header: list[str]
    rows: int
    batches: Iterable[list[Any]]


def export(results: Results, file: str | os.PathLike[str]) -> list[Path]:
    """Write the tables to an .xlsx file, or to a .csv file and others beside it. Returns the files' paths.

    What is too large for a sheet is left out of a workbook, with a UserWarning and a line in the workbook.
    """
    paths, omissions = write_export(results, file)
    for omission in omissions:
        warnings.warn(omission, stacklevel=2)
    return paths


def write_export(results: Results, file: str | os.PathLike[str]) -> tuple[list[Path], list[str]]:
    """Write as `export` does. Returns the files' paths, and a sentence on each thing that was left out."""
    name = os.fspath(file)
    path = Path(name).expanduser()
    if "://" in name:
        raise InputError("export writes to this computer only; give a path rather than a URL")
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(Fault("cannot tell the format; end the name in .xlsx or .csv", name))
    saved = saved_results(results)
    saved.require_complete()
    if path.suffix.lower() == ".xlsx":
        with whole_files([path]) as (draft,):
            return [path], _write_workbook(saved, draft)
    sheets = [*_tables(saved), _samples(saved), _remarks(saved, []), *_further_tables(saved)]
    paths = [path] + [path.with_stem(f"{path.stem}_{sheet.name}") for sheet in sheets[1:]]
    with whole_files(paths) as drafts:
        for sheet, draft in zip(sheets, drafts, strict=True):
            _write_csv(sheet, draft)
    return paths, []


def _heading(field: Any, entry: int | None = None) -> str:
    """No name holds '__' of its own, so an entry's column cannot be mistaken for an output's."""
    unit = (field.metadata or {}).get(b"unit", b"").decode()
    if entry is None:
        return labelled(field.name, unit)
    return labelled(f"{field.name}__{entry}", unit)


def _batches(tables: Iterable[Any], width: int) -> Iterator[Any]:
    for table in tables:
        yield from table.to_batches(max(_CELLS // width, 256))


def _tables(results: SavedResults) -> list[_ExportTable]:
    return [_table(results, name) for name in _USUAL_TABLES]


def _further_tables(results: SavedResults) -> list[_ExportTable]:
    names = [
        name
        for name, table in TABLES.items()
        if name not in _USUAL_TABLES and not table.file.startswith(WORK)
    ]
    names.sort(key=lambda name: UPDATED if TABLES[name].file.startswith(f"{UPDATED}/") else name)
    further = [_table(results, name) for name in names]
    if files := updated_sample_files(results.folder):
        rows = len(files) * results.study.observations.particles
        further.append(_rows(results, "updated_samples", rows, results.updated_tables))
    return [table for table in further if table.rows]


def _table(results: SavedResults, name: str) -> _ExportTable:
    table = results.table(name)
    if TABLES[name].in_parameters_units:
        units = [results.study.parameters[each].unit for each in table["parameter"].to_pylist()]
        table = table.append_column("unit", pa.array(units, pa.string()))
    header = [_heading(field) for field in table.schema]
    return _ExportTable(name, header, len(table), (batch.columns for batch in _batches([table], len(header))))


def _samples(results: SavedResults, *, with_lists: bool = True) -> _ExportTable:
    count = results.manifest["counts"]["samples"]
    return _rows(results, "samples", count, partial(results.row_tables, "samples"), with_lists=with_lists)


def _rows(
    results: SavedResults,
    name: str,
    count: int,
    read: Callable[..., Iterator[Any]],
    *,
    with_lists: bool = True,
) -> _ExportTable:
    """Samples, of which `read` gives the columns that it is told. A list has a column for each entry."""
    fields = [field for field in next(read()).schema if with_lists or not pa.types.is_list(field.type)]
    entries = {
        column_name(model, name): range(output.width)
        for model, outputs in layout_in(results.manifest).items()
        for name, output in outputs.items()
        if output.width is not None
    }
    places = [(field, entry) for field in fields for entry in entries.get(field.name, [None])]
    batches = (
        [_entry(batch[field.name], entry) for field, entry in places]
        for batch in _batches(read([field.name for field in fields]), len(places))
    )
    return _ExportTable(name, [_heading(field, entry) for field, entry in places], count, batches)


def _entry(column: Any, entry: int | None) -> Any:
    if entry is None:
        return column
    return pc.list_element(column, entry)


def _remarks(results: SavedResults, omissions: list[str]) -> _ExportTable:
    by_kind = {
        "left out": omissions,
        "warning": results.manifest["warnings"],
        "note": results.manifest["notes"],
    }
    kinds = pa.array([kind for kind, own in by_kind.items() for _ in own], pa.string())
    texts = pa.array([text for own in by_kind.values() for text in own], pa.string())
    return _ExportTable("warnings", ["kind", "text"], len(texts), [[kinds, texts]])


def _with_texts(columns: list[Any], change: Callable[[str], str]) -> list[Any]:
    """Each distinct text is changed once."""
    changed = []
    for column in columns:
        if column.type == pa.string():
            coded = column.dictionary_encode()
            column = pa.array(map(change, coded.dictionary.to_pylist()), pa.string()).take(coded.indices)
        changed.append(column)
    return changed


def _csv_text(text: str) -> str:
    """A spreadsheet takes a field that starts with one of these signs for a formula, quoted or not."""
    text = printable(text).replace("\n", " ")
    if text.lstrip().startswith(tuple("=+-@＝＋－＠")):
        return f"'{text}"
    return text


def _write_csv(sheet: _ExportTable, path: Path) -> None:
    with path.open("wb") as file:
        file.write(codecs.BOM_UTF8)  # without which Excel reads kN/m³ in a Windows code page
        for columns in chain([[pa.array([text]) for text in sheet.header]], sheet.batches):
            table = pa.table(_with_texts(columns, _csv_text), names=sheet.header)
            pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=False))


def _cell_text(text: str) -> str:
    text = printable(text)
    if len(text.encode("utf-16-le")) <= 2 * _workbook.CHARACTERS:
        return text
    end = " … (cut to fit a cell)"
    return text[: _workbook.CHARACTERS // 2 - len(end)] + end


def _write_workbook(results: SavedResults, path: Path) -> list[str]:
    """Returns a sentence on each thing that did not fit."""
    advice = "export to .csv, or read the Parquet files"
    omissions = []
    samples = _samples(results)
    if len(samples.header) > _workbook.COLUMNS:
        found = f"they need {len(samples.header):,} columns and a sheet has {_workbook.COLUMNS:,}"
        omissions.append(f"the workbook leaves out the samples' list outputs: {found}; {advice}")
        samples = _samples(results, with_lists=False)
    sheets = []
    usual = [*_tables(results), samples]
    for sheet in [*usual, *_further_tables(results)]:
        if sheet.rows >= _workbook.ROWS or len(sheet.header) > _workbook.COLUMNS:
            found = f"it has {sheet.rows:,} rows of {len(sheet.header):,} columns"
            room = f"a sheet holds {_workbook.ROWS - 1:,} of {_workbook.COLUMNS:,}"
            omissions.append(f"the workbook leaves out the table {sheet.name}: {found}, and {room}; {advice}")
            sheet = _ExportTable(sheet.name, ["left out"], 1, [[pa.array(omissions[-1:])]])
        sheets.append(sheet)
    sheets.insert(len(usual), _remarks(results, omissions))
    with closing(_workbook.Workbook(path)) as workbook:
        for sheet in sheets:
            batches = (_with_texts(batch, _cell_text) for batch in sheet.batches)
            workbook.add_sheet(sheet.name, [_cell_text(text) for text in sheet.header], sheet.rows, batches)
    return omissions
