import datetime
import io
import random
import zipfile
from contextlib import suppress

import numpy as np
import openpyxl
import pytest

from studyrunner._faults import InputError
from studyrunner.reading.tables import _rows as _table_rows
from studyrunner.reading.tables import _source as _table_source
from studyrunner.reading.tables import _table as _tables
from studyrunner.reading.tables._table import read_table


def read(text, expected=()):
    return read_table(text.encode(), "t.csv", expected)


def workbook(*sheets, formats=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
        for cell, style in (formats or {}).items():
            sheet[cell].number_format = style
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def repacked(data, old, new):
    saved = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(data)) as source,
        zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED) as copy,
    ):
        for name in source.namelist():
            copy.writestr(name, source.read(name).replace(old, new))
    return saved.getvalue()


@pytest.mark.parametrize("expected", [(), ("E",), ("E", "z")])
@pytest.mark.parametrize(
    "text",
    [
        "E,z\n12.5,-1\n1400,2.25\n",
        "E;z\r\n12,5;-1\r\n1400;2,25",
        "E\tz\n12,5\t−1\n1\u00a0400\t2,25\n",
        "sep=;\nE;z\n12.5;-1\n1400;2.25\n",
        '"E","z"\n"12,5","-1"\n"1400","2,25"\n',
        'E,z\n12.5,-1\n"1,400.0",2.25\n',
        "E;z\n12,5;-1\n1.400,0;2,25\n",
        " E , z \n 12.5 ,\t-1\n 1.4E+03 , 2.25 \n",
        "Oedometer tests 2024,,,\n,,,\nE,z,,\n12.5,-1,,\n\n1400,2.25,,\n,,,\n",
        "Site B, north\nProject;1234\n\nid;E;z\nA;12,5;-1\nB;1400;2,25\n",
        '# a 5" core\nE,z\n12.5,-1\n# second day\n1400,2.25\n',
        "# E,z\n12.5,-1\n1400,2.25\n",
        "#,E,z\n1,12.5,-1\n2,1400,2.25\n",
        ",E,z\n0,12.5,-1\n1,1400,2.25\n",
        'E,z,note\n12.5,-1,"soft; wet,\ngrey"\n1400,2.25,a;b\n',
        "E,z\n12.5,-1,\n1400,2.25,\n",
    ],
)
def test_ordinary_files_give_the_clean_result(text, expected):
    table = read(text, expected)
    assert table.numbers("E").tolist() == [12.5, 1400]
    assert table.numbers("z").tolist() == [-1, 2.25]
    assert table.warnings == []


@pytest.mark.parametrize(
    "head",
    ["E [MPa];γ [kN/m³]", "E (MPa);γ(kN/m³)", "E;γ\nMPa;kN/m³", "E;γ\n[MPa];(kN/m³)", "E, MPa;γ / kN/m³"],
)
def test_units(head):
    table = read(f"Title\n{head}\n1,5;18\n")
    assert (table.names, table.header_line) == (("E", "γ"), 2)
    assert (table.unit("E"), table.unit("γ")) == ("MPa", "kN/m³")
    assert table.numbers("E").tolist() == [1.5]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("E\n1,5\n2\n", [1.5, 2]),
        ("Tests, site B\nE [MPa]\n1,5\n2,25\n", [1.5, 2.25]),
        ("E\n1.234\n2.345\n", [1.234, 2.345]),
        ("E\n1,234\n0,345\n", [1.234, 0.345]),
        ("E,z\n1,5\n2,25\n", [1, 2]),
        ("E,z\n1.234,5\n2.345,6\n", [1.234, 2.345]),
        ("E;z\n1,234;5\n2,345;6\n", [1.234, 2.345]),
        ("E;z\n1.234;0.5\n2.345;6\n", [1.234, 2.345]),
        ("case,E\nmin,1\nmean,2\nmax,4\n", [1, 2, 4]),
    ],
)
def test_the_whole_file_settles_the_decimal_mark(text, values):
    table = read(text, ["E"])
    assert (table.numbers("E").tolist(), table.warnings) == (values, [])


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("E\n1,234\n2,345\n", 2, "may mean 1234 or 1.234"),
        ("E;z\n1.234;5\n", 2, "may mean"),
        ("E\tz\n1,234\t5\n", 2, "may mean"),
        ('E,z\n"1,234",5\n', 2, "may mean"),
        ("E;z\n1,5;1\n1.234;1\n2,5;1\n", 3, "may mean"),
        ("E\n950\n1.200\n870\n", 3, "may mean"),
        ("1,5\n2,5\n", 1, "decimal comma, or two columns"),
        ("E, MPa\n1,5\n2,5\n", 2, "decimal comma, or two columns"),
        ("100 200\n300 400\n", 1, "spaces"),
        ("E,z\n1.5,2\n1,5,2\n", 3, "decimal commas"),
        ("E,z,note\n1.5,2,\n1,5,2,\n", 3, "decimal commas"),
        ("E,y,z\n1,2,3\n1,3\n", 3, "2 cell"),
        ("E [MPa],E [kPa]\n1.5,2\n", 1, "two columns are named 'E'"),
        ("E [MPa]\nkPa\n1\n", 2, "two units"),
        ("1.5,2\nE,z\n3.5,4\n", 1, "above the header"),
        ("E,z\n1.5,2\nE,z\n3.5,4\n", 3, "not a number"),
        ("E,z\nn/a,n/a\n3.5,4\n", 2, "not a number"),
        ("E,z\n1.5,2\n#N/A,4\n", 3, "not a number"),
        ("E\n12 MPa\n13\n", 2, "unit in the header"),
        ("1O.5\n13\n", 1, "neither"),
        ("E\n1\nnan\n", 3, "not a number"),
        ("E\n1\n1e999\n", 3, "not a number"),
        ("E\n1\n1_0\n", 3, "not a number"),
        ("E,z\n1.5,2\n,4\n", 3, "empty"),
        ("E\n1%\n0.02\n", 3, "percentage"),
        ('E,note\n1,clay\n2,"\n3,"\n4,sand\n', 3, "quotation mark"),
        ("Es,z\n1.5,2\n", 1, "Did you mean 'Es'"),
        ("E,z\n", 1, "no rows"),
        ("", None, "no rows"),
    ],
)
def test_what_could_be_misread_is_refused(text, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(text, ["E"]).numbers("E")
    assert (caught.value.faults[0].file, caught.value.faults[0].line) == ("t.csv", line)


@pytest.mark.parametrize(
    ("text", "values", "line", "cause"),
    [
        ("E;z\n12.500;0,3\n9.000;0,4\n", [12500, 9000], 2, "read as 12500"),
        ("E\n11\n25\n32\n17\n85\n", [11, 25, 32, 17, 85], 6, "sum or mean"),
        ("E\n11\n25\n32\n22.67\n", [11, 25, 32, 22.67], 5, "sum or mean"),
        ("id,E\nA,1\nB,2\nMean,1.5\n", [1, 2], 4, "left out as a summary"),
        (";E\n;1\n;2\nÖsszesen:;3\n", [1, 2], 4, "left out as a summary"),
        ("id,E\nA,1.5\n#2,2.5\n", [1.5], 3, "comments"),
        ("id,E\nA,1.5\nSource: the laboratory\n", [1.5], 3, "note"),
        ("A,1.5\nid,E\nB,2.5\n", [2.5], 1, "title"),
    ],
)
def test_what_is_likely_but_unsure_is_warned_of(text, values, line, cause):
    table = read(text, ["E"])
    assert table.numbers("E").tolist() == values
    assert [(warning.line, cause in warning.message) for warning in table.warnings] == [(line, True)]


def test_blanks_lines_and_composed_names():
    table = read("e\u0301,z\n1.5,\n\n2,3\n")
    assert (table.names, table.lines, table.unit("z")) == (("é", "z"), (2, 4), None)
    np.testing.assert_array_equal(table.numbers("z", blanks=True), [np.nan, 3])


def test_a_table_with_no_header_is_read_by_position():
    table = read("1.5,2\n3,4\n")
    assert (table.names, table.width, table.numbers(1).tolist()) == ((), 2, [2, 4])
    with pytest.raises(InputError, match="no header"):
        table.numbers("E")


def test_workbook():
    rows = [["Tests"], [], [None, "E [MPa]", "w", "note"], [None, 1.234, 0.07, "soft"], [None, "2,5", 0.215]]
    data = workbook([["Read me"]], rows, formats={"C4": "0%", "C5": "0.0%"})
    table = read_table(repacked(data, b'ref="A1:D5"', b'ref="A1:B4"'), "t.xlsx")
    assert (table.names, table.lines) == (("E", "w", "note"), (4, 5))
    assert table.numbers("E").tolist() == [1.234, 2.5]
    assert (table.numbers("w").tolist(), table.unit("w")) == ([7, 21.5], "%")


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("=A2*2", "formula"),
        (datetime.date(2024, 5, 1), "dates"),
        (True, "not a number"),
        ("1,234", "may mean"),
    ],
)
def test_workbook_cells_that_are_no_numbers(cell, cause):
    with pytest.raises(InputError, match=f"t.xlsx:3: E: .*{cause}"):
        read_table(workbook([["E"], [1.5], [cell]]), "t.xlsx").numbers("E", blanks=True)


def test_a_formula_gives_its_stored_result_but_not_a_placeholder():
    data = workbook([["E"], [1.5], ["=A2*2"]])
    empty = next(
        tag for tag in (b"<v />", b"<v/>", b"<v></v>") if repacked(data, tag, b"") != repacked(data, tag, tag)
    )
    assert read_table(repacked(data, empty, b"<v>3</v>"), "t").numbers("E").tolist() == [1.5, 3]
    with pytest.raises(InputError, match="formula"):
        read_table(repacked(data, empty, b"<v>0</v>"), "t").numbers("E")


def test_several_sheets():
    data = workbook([["z"], [1]], [["E"], [2]])
    table = read_table(data, "t", ["E"])
    assert table.numbers("E").tolist() == [2]
    assert "only the sheet" in table.warnings[0].message
    with pytest.raises(InputError, match="each hold a table"):
        read_table(data, "t")


def test_limits(monkeypatch):
    for module in (_tables, _table_rows):
        monkeypatch.setattr(module, "MAX_BYTES", 100_000)
    monkeypatch.setattr(_table_source, "MAX_ROWS", 10)
    bomb = repacked(workbook([["E"], [1]]), b"<sheetData>", b"<sheetData>" + b" " * 200_000)
    for data, cause in [(bomb, "unpacks"), (b"1\n" * 11, "10 rows"), (b"1" * 100_001, "larger than")]:
        with pytest.raises(InputError, match=cause):
            read_table(data, "t")


def test_damaged_files_raise_nothing_but_input_errors():
    rng = random.Random(0)
    with pytest.raises(InputError, match="damaged"):
        read_table(workbook([["E"], [1]])[:-40], "t")
    pieces = [*',,;;\t\n\n\n\n"#%.-[]( ', "E", "z", "1", "2.5", "1,234", "0", "MPa", "sum", "sep=", "1e308"]
    for _ in range(3000):
        with suppress(InputError):
            table = read("".join(rng.choices(pieces, k=rng.randrange(25))), rng.choice([(), ("E",)]))
            for position in range(table.width):
                assert np.isfinite(table.numbers(position)).all()


@pytest.mark.parametrize("text", ["depth,m\nm,kPa\n3.5,20\n", "Title\nm\n20\n", "Title\nt,m\n3.5,20\n"])
def test_a_name_that_is_also_a_unit(text):
    assert read(text, ["m"]).numbers("m").tolist() == [20]


def test_a_strict_open_xml_workbook():
    data = workbook([("E [MPa]", "day"), (12.5, datetime.date(2024, 5, 1)), (14, datetime.date(2024, 5, 2))])
    for part in (b"spreadsheetml", b"officeDocument", b"drawingml"):
        usual = b"http://schemas.openxmlformats.org/" + part + b"/2006/"
        data = repacked(data, usual, b"http://purl.oclc.org/ooxml/" + part + b"/")
    data = repacked(data, b"<workbook ", b'<workbook conformance="strict" ')
    table = read_table(data, "t.xlsx", ["E"])
    assert (list(table.numbers("E")), table.unit("E")) == ([12.5, 14], "MPa")
    assert table.text("day") == ["2024-05-01", "2024-05-02"]
