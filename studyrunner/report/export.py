"""The results as a workbook or as CSV files."""

import codecs
import os
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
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
from studyrunner.store import UPDATED, WORK, column_name, layout_in

# These come first, and even without rows. Any other table that has rows follows the samples and the warnings.
_USUAL_TABLES = ("summary", "sensitivity", "reliability", "design_points", "points")
_CELLS = 2**18  # in memory at a time

_ROWS = 1_048_576
_COLUMNS = 16_384
_CHARACTERS = 32_767  # in a cell

_OPEN_XML = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_OPEN_XML}/spreadsheetml/2006/main"'
_RELATIONS = f"{_OPEN_XML}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_PROLOGUE = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_STYLES = (
    f"<styleSheet {_MAIN}>"
    '<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>'
    '<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>'
    '<fills count="2"><fill><patternFill patternType="none"/></fill>'
    '<fill><patternFill patternType="gray125"/></fill></fills>'
    '<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>'
    '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>'
    '<cellXfs count="2"><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>'
    '<xf numFmtId="0" fontId="1" fillId="0" borderId="0" xfId="0" applyFont="1"/></cellXfs>'
    '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>'
    "</styleSheet>"
)
_FROZEN_HEADER = (
    '<sheetViews><sheetView workbookViewId="0">'
    '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>'
)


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
    usual = [_table(saved, name) for name in _USUAL_TABLES]
    sheets = [*usual, _samples(saved), _doubts(saved, []), *_further_tables(saved)]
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


def _further_tables(saved: SavedResults) -> list[_ExportTable]:
    names = [
        name
        for name, table in TABLES.items()
        if name not in _USUAL_TABLES and not table.file.startswith(WORK)
    ]
    names.sort(key=lambda name: UPDATED if TABLES[name].file.startswith(f"{UPDATED}/") else name)
    further = [_table(saved, name) for name in names]
    if files := updated_sample_files(saved.folder):
        rows = len(files) * saved.study.observations.particles
        further.append(_rows(saved, "updated_samples", rows, saved.updated_tables))
    return [table for table in further if table.rows]


def _table(saved: SavedResults, name: str) -> _ExportTable:
    table = saved.table(name)
    if TABLES[name].in_parameters_units:
        units = [saved.study.parameters[each].unit for each in table["parameter"].to_pylist()]
        table = table.append_column("unit", pa.array(units, pa.string()))
    header = [_heading(field) for field in table.schema]
    return _ExportTable(name, header, len(table), (batch.columns for batch in _batches([table], len(header))))


def _samples(saved: SavedResults, *, with_lists: bool = True) -> _ExportTable:
    count = saved.manifest["counts"]["samples"]
    return _rows(saved, "samples", count, partial(saved.row_tables, "samples"), with_lists=with_lists)


def _rows(
    saved: SavedResults,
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
        for model, outputs in layout_in(saved.manifest).items()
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


def _doubts(saved: SavedResults, omissions: list[str]) -> _ExportTable:
    by_kind = {
        "left out": omissions,
        "warning": saved.manifest["warnings"],
        "note": saved.manifest["notes"],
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
    if len(text.encode("utf-16-le")) <= 2 * _CHARACTERS:
        return text
    end = " … (cut to fit a cell)"
    return text[: _CHARACTERS // 2 - len(end)] + end


def _write_workbook(saved: SavedResults, path: Path) -> list[str]:
    """Returns a sentence on each thing that did not fit."""
    advice = "export to .csv, or read the Parquet files"
    omissions = []
    samples = _samples(saved)
    if len(samples.header) > _COLUMNS:
        found = f"they need {len(samples.header):,} columns and a sheet has {_COLUMNS:,}"
        omissions.append(f"the workbook leaves out the samples' list outputs: {found}; {advice}")
        samples = _samples(saved, with_lists=False)
    sheets = []
    usual = [*(_table(saved, name) for name in _USUAL_TABLES), samples]
    for sheet in [*usual, *_further_tables(saved)]:
        if sheet.rows >= _ROWS or len(sheet.header) > _COLUMNS:
            found = f"it has {sheet.rows:,} rows of {len(sheet.header):,} columns"
            room = f"a sheet holds {_ROWS - 1:,} of {_COLUMNS:,}"
            omissions.append(f"the workbook leaves out the table {sheet.name}: {found}, and {room}; {advice}")
            sheet = _ExportTable(sheet.name, ["left out"], 1, [[pa.array(omissions[-1:])]])
        sheets.append(sheet)
    sheets.insert(len(usual), _doubts(saved, omissions))
    with closing(_Workbook(path)) as workbook:
        for sheet in sheets:
            batches = (_with_texts(batch, _cell_text) for batch in sheet.batches)
            workbook.add_sheet(sheet.name, [_cell_text(text) for text in sheet.header], sheet.rows, batches)
    return omissions


class _Workbook:
    """An xlsx file written from Arrow's batches.

    openpyxl makes a Python object of each cell, which is slow, and drops a number's last digit.
    Text goes into string cells, which no spreadsheet evaluates. It must hold no control character.
    """

    def __init__(self, path: Path) -> None:
        self._zip = zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
        self._names: list[str] = []

    def add_sheet(
        self, name: str, header: Sequence[str], rows: int, batches: Iterable[Sequence[Any]]
    ) -> None:
        """Each batch is a list of columns."""
        self._names.append(name)
        letters = [_letters(number) for number in range(len(header))]
        widths = "".join(
            f'<col min="{number}" max="{number}" width="{min(max(len(text) + 3, 14), 60)}" customWidth="1"/>'
            for number, text in enumerate(header, start=1)
        )
        start = f'<worksheet {_MAIN}><dimension ref="A1:{letters[-1]}{rows + 1}"/>{_FROZEN_HEADER}'
        # Zip64 only where a sheet may need it, for the sake of older programs.
        is_huge = rows * len(header) > 10**7
        with self._zip.open(f"xl/worksheets/sheet{len(self._names)}.xml", "w", force_zip64=is_huge) as file:
            file.write(f"{_PROLOGUE}{start}<cols>{widths}</cols><sheetData>".encode())
            file.write(_sheet_rows([pa.array([text]) for text in header], letters, 1, ' s="1"'))
            first = 2
            for columns in batches:
                file.write(_sheet_rows(columns, letters, first))
                first += len(columns[0])
            file.write(b"</sheetData></worksheet>")

    def close(self) -> None:
        numbers = range(1, len(self._names) + 1)
        parts = [("worksheet", f"worksheets/sheet{number}.xml") for number in numbers]
        parts.append(("styles", "styles.xml"))
        types = "".join(
            f'<Override PartName="/xl/{part}" ContentType="{_TYPE}.{kind}+xml"/>'
            for kind, part in [("sheet.main", "workbook.xml"), *parts]
        )
        sheets = "".join(f'<sheet name="{self._names[n - 1]}" sheetId="{n}" r:id="rId{n}"/>' for n in numbers)
        contents = {
            "[Content_Types].xml": f'<Types xmlns="{_OPEN_XML}/package/2006/content-types">'
            '<Default Extension="rels" '
            'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
            f'<Default Extension="xml" ContentType="application/xml"/>{types}</Types>',
            "_rels/.rels": _relationships([("officeDocument", "xl/workbook.xml")]),
            "xl/_rels/workbook.xml.rels": _relationships(parts),
            "xl/workbook.xml": f'<workbook {_MAIN} xmlns:r="{_RELATIONS}">'
            f"<bookViews><workbookView/></bookViews><sheets>{sheets}</sheets></workbook>",
            "xl/styles.xml": _STYLES,
        }
        with self._zip:
            for name, content in contents.items():
                self._zip.writestr(name, _PROLOGUE + content)


def _relationships(parts: list[tuple[str, str]]) -> str:
    items = "".join(
        f'<Relationship Id="rId{number}" Type="{_RELATIONS}/{kind}" Target="{part}"/>'
        for number, (kind, part) in enumerate(parts, start=1)
    )
    return f'<Relationships xmlns="{_OPEN_XML}/package/2006/relationships">{items}</Relationships>'


def _letters(number: int) -> str:
    """The name of the column with this number from 0: A to Z, then AA."""
    last = chr(ord("A") + number % 26)
    if number < 26:
        return last
    return _letters(number // 26 - 1) + last


def _sheet_rows(columns: Sequence[Any], letters: list[str], first: int, style: str = "") -> bytes:
    numbers = pa.array(np.arange(first, first + len(columns[0]))).cast(pa.string())
    cells = []
    for column, letter in zip(columns, letters, strict=True):
        text = column.cast(pa.string())
        start = '"><v>'
        end = "</v></c>"
        if column.type == pa.string():
            start = f'"{style} t="inlineStr"><is><t xml:space="preserve">'
            end = "</t></is></c>"
            for sign, entity in (("&", "&amp;"), ("<", "&lt;"), (">", "&gt;")):
                text = pc.replace_substring(text, sign, entity)
            # Excel reads _x0041_ as the letter A.
            text = pc.replace_substring_regex(text, "_(x[0-9A-Fa-f]{4}_)", r"_x005F_\1")
        cells.append(pc.binary_join_element_wise(f'<c r="{letter}', numbers, start, text, end, ""))
    rows = pc.binary_join_element_wise('<row r="', numbers, '">', *cells, "</row>", "", null_handling="skip")
    return "".join(rows.to_pylist()).encode()
