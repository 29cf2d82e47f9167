"""A cone penetration test in the Dutch formats GEF and BRO XML, as a table in the order of depth."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple
from xml.parsers import expat

import numpy as np

from studyrunner.reading.tables._columns import VOID, DataTable, plain_column
from studyrunner.reading.tables._source import GET_WHOLE, Row, Source, with_usual_case

_VOID = -999999.0
# A column's name, with GEF's number for the quantity, and its index and unit in a record of BRO.
_QUANTITIES = {
    "depth": (1, 0, "m"),
    "cone_resistance": (2, 3, "MPa"),
    "sleeve_friction": (3, 18, "MPa"),
    "pore_pressure": (6, 22, "MPa"),
    "corrected_cone_resistance": (13, 4, "MPa"),
    "friction_ratio": (4, 24, "%"),
}
_BRO_WIDTH = 25


class _Place(NamedTuple):
    """Where a quantity stands in a record, and the line that says so."""

    column: int
    unit: str
    voids: Collection[float]
    line: int


def gef_table(source: Source, text: str) -> DataTable:
    """Raises InputError."""
    source.limit(text.count("\n"), 0, 0)
    lines = text.split("\n")
    end = next((at for at, line in enumerate(lines, 1) if re.match(r"\s*#\s*EOH", line, re.I)), None)
    if end is None:
        source.refuse(f"the GEF file is truncated: its header has no #EOH; {GET_WHOLE}", len(lines))
    header: dict[str, list[tuple[int, str]]] = {}
    for number, line in enumerate(lines[:end], 1):
        key, _, value = line.partition("=")
        header.setdefault(key.strip("# \t").upper(), []).append((number, value.strip()))

    def first(key: str) -> str:
        return header[key][0][1] if key in header else ""

    if re.search("BORE|DISS", (first("REPORTCODE") + first("PROCEDURECODE")).upper()):
        source.refuse("this GEF file holds a borehole or a dissipation test; only CPTs are read", 1)
    places = _gef_places(source, header)
    width = max(len(header["COLUMNINFO"]), *(place.column + 1 for place in places.values()))
    rows = _gef_rows(lines, end, first("COLUMNSEPARATOR"), first("RECORDSEPARATOR"))
    for row in rows:
        if len(row.cells) < width and row is rows[-1]:
            source.refuse(f"the file is truncated in the middle of a row; {GET_WHOLE}", row.line)
        # Text may follow the numbers of a row.
        if len(row.cells) < width or (len(row.cells) > width and not first("COLUMNTEXT")):
            source.refuse(f"the row has {len(row.cells)} value(s) for {width} columns; correct it", row.line)
    if re.fullmatch(r"[0-9]{1,9}", first("LASTSCAN")) and len(rows) < int(first("LASTSCAN")) - 1:
        source.refuse(
            f"the file is truncated: it has {len(rows):,} rows, but #LASTSCAN says {first('LASTSCAN')}; "
            f"{GET_WHOLE}, or correct #LASTSCAN if rows were deleted on purpose",
            rows[-1].line if rows else end,
        )
    return _table(source, rows, places, header["COLUMNINFO"][0][0])


def _gef_places(source: Source, header: Mapping[str, list[tuple[int, str]]]) -> dict[str, _Place]:
    voids: dict[int, list[float]] = {}
    for line, value in header.get("COLUMNVOID", []):
        try:
            number, void = value.split(",")[:2]
            voids.setdefault(int(number), []).append(float(void))
        except ValueError:
            source.refuse("cannot read #COLUMNVOID; it gives a column's number and its void value", line)
    described = {}
    for line, value in header.get("COLUMNINFO", []):
        parts = re.fullmatch(r"([1-9][0-9]{0,2}) *,([^,]*),.*, *([0-9]{1,4})[ ,]*", value)
        if not parts:
            source.refuse("cannot read #COLUMNINFO; it gives a number, a unit, a name and a quantity", line)
        position = int(parts[1])
        unit = with_usual_case(parts[2].partition("(")[0].strip())
        described[int(parts[3])] = _Place(position - 1, unit, [_VOID, *voids.get(position, [])], line)
    if 1 not in described or 2 not in described:
        source.refuse(
            "this GEF file is no CPT: no #COLUMNINFO gives penetration length and cone resistance", 1
        )
    return {name: described[number] for name, (number, _, _) in _QUANTITIES.items() if number in described}


def _gef_rows(lines: list[str], end: int, between_cells: str, between_rows: str) -> list[Row]:
    rows = []
    for number, line in enumerate(lines[end:], end + 1):
        for record in line.split(between_rows or "\n"):
            if record := record.strip().removesuffix(between_cells):
                rows.append(Row(number, [cell.strip() for cell in record.split(between_cells or None)]))
    return rows


class _BroReader:
    """Collects the cone's readings. Those of a dissipation test lie in a `values` element too."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.open: list[str] = []
        self.text: list[str] = []
        self.line = 0
        self.encoding: Mapping[str, str] = {}
        self.parser = expat.ParserCreate()
        self.parser.StartDoctypeDeclHandler = self.refuse_entities
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = lambda _: self.open.pop()
        self.parser.CharacterDataHandler = self.add_text

    def refuse_entities(self, *_: object) -> None:
        message = (
            "this XML file has a DOCTYPE, whose entities are not expanded; BRO files have none, so remove it"
        )
        self.source.refuse(message, self.parser.CurrentLineNumber)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.open.append(tag.rpartition(":")[2])
        if self.open[-3:] == ["cptResult", "encoding", "TextEncoding"]:
            self.encoding = attributes
        if self.open[-2:] == ["cptResult", "values"]:
            if self.line:
                self.source.refuse(
                    "a second CPT starts here; keep one in a file", self.parser.CurrentLineNumber
                )
            self.line = self.parser.CurrentLineNumber

    def add_text(self, text: str) -> None:
        if self.open[-2:] == ["cptResult", "values"]:
            self.text.append(text)


def bro_table(source: Source, text: str) -> DataTable:
    """Raises InputError."""
    reader = _BroReader(source)
    try:
        reader.parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        source.refuse(f"the XML file is truncated or damaged ({cause}); {GET_WHOLE}", error.lineno)
    if not reader.line:
        source.refuse("this XML file is no CPT from BRO: it has no cptResult with values", 1)
    between_cells = reader.encoding.get("tokenSeparator") or ","
    between_rows = reader.encoding.get("blockSeparator") or ";"
    values = "".join(reader.text)
    source.limit(values.count(between_rows), 0, values.count(between_cells))
    if reader.encoding.get("decimalSeparator", ".") != ".":
        source.refuse("the values have no decimal point, as those of BRO do; export them again", reader.line)
    rows = []
    line = reader.line
    for number, record in enumerate(values.split(between_rows), 1):
        line += record.count("\n")
        cells = [cell.strip() for cell in record.split(between_cells)]
        if len(cells) == _BRO_WIDTH:
            rows.append(Row(line, cells))
        elif any(cells):
            source.refuse(
                f"record {number:,} has {len(cells)} value(s) for {_BRO_WIDTH} columns; {GET_WHOLE}", line
            )
    places = {name: _Place(at, unit, [_VOID], reader.line) for name, (_, at, unit) in _QUANTITIES.items()}
    return _table(source, rows, places, reader.line)


def _table(source: Source, rows: list[Row], places: Mapping[str, _Place], header_line: int) -> DataTable:
    if not rows:
        source.refuse(f"the CPT has no readings; {GET_WHOLE}", header_line)
    source.limit(len(rows), len(rows[0].cells), len(rows) * len(rows[0].cells))
    columns = []
    for name, place in places.items():
        column = plain_column(
            name, place.column + 1, place.unit or None, [row.cells[place.column] for row in rows]
        )
        is_void = np.isin(column.values, list(place.voids))
        column.values[is_void] = np.nan
        column.remarks[is_void] = VOID
        if name == "depth":  # older files count it negative downwards
            np.abs(column.values, out=column.values)
        columns.append(replace(column, unit_line=place.line))
    table = DataTable(
        source.file, header_line, tuple(row.line for row in rows), source.warnings, tuple(columns)
    )
    return table.rows(columns[0].values.argsort(kind="stable").tolist())
