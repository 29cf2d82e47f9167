"""A cone penetration test in the Dutch formats GEF and BRO XML, as a table in the order of depth."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple
from xml.parsers import expat

import numpy as np

from studyrunner.reading.tables._columns import VOID, DataTable, in_metres, plain_column
from studyrunner.reading.tables._soundings import leave_out_unmeasured
from studyrunner.reading.tables._source import GET_WHOLE, Row, Source, has_number, is_unit, with_usual_case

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
_PRE_EXCAVATED = 13  # GEF's number for that depth among the #MEASUREMENTVAR
_REMARKED = re.compile(r"(-?[0-9.]+(?:[eE][-+]?[0-9]+)?)\s+([^-+.0-9\s].{0,200})")
_METRES = {"m": 1, "meter": 1, "metre": 1, "-": 1, "": 1, "cm": 0.01, "mm": 0.001}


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
        header.setdefault(key.strip("# \t").upper(), []).append((number, _unquoted(value)))

    def first(key: str) -> str:
        return header[key][0][1] if key in header else ""

    if re.search("BORE|DISS", (first("REPORTCODE") + first("PROCEDURECODE")).upper()):
        source.refuse("this GEF file holds a borehole or a dissipation test; only CPTs are read", 1)
    places = _gef_places(source, header)
    width = max(len(header["COLUMNINFO"]), *(place.column + 1 for place in places.values()))
    rows = _gef_rows(lines, end, first("COLUMNSEPARATOR"), first("RECORDSEPARATOR"))
    has_text = bool(first("COLUMNTEXT"))
    for row in rows:
        if len(row.cells) < width and row is rows[-1]:
            source.refuse(f"the file is truncated in the middle of a row; {GET_WHOLE}", row.line)
        # A remark may follow the numbers. One more number may have pushed the others along.
        if len(row.cells) < width or (not has_text and _has_further_number(row.cells[width:])):
            source.refuse(f"the row has {len(row.cells)} value(s) for {width} columns; correct it", row.line)
    if re.fullmatch(r"[0-9]{1,9}", first("LASTSCAN")) and len(rows) < int(first("LASTSCAN")) - 1:
        source.refuse(
            f"the file is truncated: it has {len(rows):,} rows, but #LASTSCAN says {first('LASTSCAN')}; "
            f"{GET_WHOLE}, or correct #LASTSCAN if rows were deleted on purpose",
            rows[-1].line if rows else end,
        )
    return _table(source, rows, places, header["COLUMNINFO"][0][0], _gef_excavated_depth(source, header))


def _gef_excavated_depth(source: Source, header: Mapping[str, list[tuple[int, str]]]) -> float:
    for line, value in header.get("MEASUREMENTVAR", []):
        number, depth, unit, *_ = *value.split(","), "", ""
        if number.strip().lstrip("0") == str(_PRE_EXCAVATED):
            return _excavated_depth(source, depth, unit, line)
    return 0.0


def _unquoted(value: str) -> str:
    """A header's value without the quotes that some programs put round it, or round each of its parts."""
    return re.sub(r"""(^|,)\s*(["'])(.*?)\2\s*(?=,|$)""", r"\1\3", value[:1000]).strip()


def _has_further_number(cells: list[str]) -> bool:
    """Whether what follows a row's last column is more than a remark, which may hold numbers too."""
    return has_number([cell for cell in cells if cell][:1])


def _excavated_depth(source: Source, depth: str, unit: str, line: int) -> float:
    """The depth in m that was dug or drilled before the test, or 0 if the file does not know it."""
    if not depth.strip(" -"):
        return 0.0
    try:
        metres = abs(float(depth)) * _METRES[unit.partition("(")[0].strip().lower()]
    except (ValueError, KeyError):
        source.warn(
            "cannot read the pre-excavated depth, so any readings in the open hole count as soil, and bias "
            "the others low; give it in m with a decimal point, or choose the depths below it with `where`",
            line,
            code="pre_excavated_unread",
        )
        return 0.0
    return metres if metres < 999 else 0.0  # A larger one marks a void.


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
        for place, record in enumerate(line.split(between_rows or "\n")):
            record = record.strip().removesuffix(between_cells)
            cells = [cell.strip() for cell in record.split(between_cells or None)]
            # A remark may stand after the end of its record, or straight after the last number.
            if not record or (place and not has_number(cells)):
                continue
            if (remarked := _REMARKED.fullmatch(cells[-1])) and not is_unit(remarked[2]):
                cells[-1] = remarked[1]
            rows.append(Row(number, cells))
    return rows


class _BroReader:
    """Collects the cone's readings. Those of a dissipation test lie in a `values` element too."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.open: list[str] = []
        self.text: list[str] = []
        self.line = 0
        self.encoding: Mapping[str, str] = {}
        self.excavated = ""
        self.excavated_unit = ""
        self.excavated_line = 0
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
        if self.open[-1] == "predrilledDepth":
            self.excavated, self.excavated_unit = "", attributes.get("uom", "m")
            self.excavated_line = self.parser.CurrentLineNumber
        if self.open[-2:] == ["cptResult", "values"]:
            if self.line:
                self.source.refuse(
                    "a second CPT starts here; keep one in a file", self.parser.CurrentLineNumber
                )
            self.line = self.parser.CurrentLineNumber

    def add_text(self, text: str) -> None:
        if self.open[-2:] == ["cptResult", "values"]:
            self.text.append(text)
        elif self.open[-1:] == ["predrilledDepth"]:
            self.excavated += text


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
    excavated = _excavated_depth(
        source, reader.excavated.strip(), reader.excavated_unit, reader.excavated_line
    )
    return _table(source, rows, places, reader.line, excavated)


def _table(
    source: Source, rows: list[Row], places: Mapping[str, _Place], header_line: int, excavated: float
) -> DataTable:
    if not rows:
        source.refuse(f"the CPT has no readings; {GET_WHOLE}", header_line)
    source.limit(len(rows), len(rows[0].cells), len(rows) * len(rows[0].cells))
    columns = []
    for name, place in places.items():
        column = plain_column(
            name, place.column + 1, place.unit or None, [row.cells[place.column] for row in rows]
        )
        column.leave_out(np.flatnonzero(np.isin(column.values, list(place.voids))), VOID)
        if name == "depth":  # older files count it negative downwards
            np.abs(column.values, out=column.values)
        columns.append(replace(column, unit_line=place.line, usual_unit=_QUANTITIES[name][2]))
    table = DataTable(
        source.file, header_line, tuple(row.line for row in rows), source.warnings, tuple(columns)
    )
    if source.rules.edition >= 3:
        leave_out_unmeasured(table, in_metres(columns[0]), [(np.arange(len(rows)), excavated)])
    return table.rows(columns[0].values.argsort(kind="stable").tolist())
