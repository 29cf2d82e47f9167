"""Sheets and numbers as engineers really write them: read rightly, or warned of."""

import math
import statistics

import numpy as np
import openpyxl
import pytest
from jsonschema import validate
from studies import cli, write

from studyrunner import InputError, load_study
from studyrunner.reading import saved_study, study_schema
from studyrunner.reading.values._table_file import outliers

TESTS = [round(4 + 0.13 * (7 * i % 23), 2) for i in range(22)]  # MPa
IN_KPA = pytest.approx([1000 * value for value in TESTS])
TUNNEL = {"method": "volume_loss", "depth": 20, "radius": 3, "volume_loss": 0.01, "trough_width": 0.5}
STUDY = """\
parameters: {{{parameters}}}
ground:
  layers:
    - thickness: {thickness}
      unit_weight: 18
      structural_strength: 0.2
      {key}: {modulus}
models:
  m: {{method: structural_strength, loads: [{load}]}}
limits: [{{output: settlement, max: {limit}}}]
"""
SOUND = {"parameters": "", "thickness": "6", "key": "oedometric_modulus", "modulus": "5 MPa", "limit": "50"}
BANK = "{{shape: embankment, crest_width: 10, height: 3, side_slope: {}, unit_weight: 20}}"


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def typed(**texts):
    with open("study.yaml", "w", encoding="utf-8") as file:
        file.write(STUDY.format(**SOUND | {"load": "{shape: uniform, pressure: 100}"} | texts))
    return load_study("study.yaml")


def sheet(header="BH,E [MPa]", row="BH1,{}", tail=()):
    return "\n".join([header, *(row.format(value, i + 1) for i, value in enumerate(TESTS)), *tail])


def save(text, name="t.csv", hidden=()):
    if name.endswith(".csv"):
        with open(name, "w", encoding="utf-8") as file:
            file.write(text)
        return name
    book = openpyxl.Workbook()
    for line in text.split("\n"):
        cells = line.split(",")
        book.active.append(
            [float(c) if c.lstrip("-").replace(".", "").isdigit() else c or None for c in cells]
        )
    for line in hidden:
        book.active.row_dimensions[line].hidden = True
    book.save(name)
    return name


def fitted(file, **keys):
    fit = {"distribution": "normal", "data": file, "column": "E"} | keys
    return load_study({"parameters": {"E": fit}, "models": {"m": TUNNEL}})


def doubts(study):
    return {each.code: each for each in study.warnings if each.code != "unused_parameter"}


BOTH = pytest.mark.parametrize("name", ["t.csv", "t.xlsx"])


@BOTH
@pytest.mark.parametrize(
    ("text", "column"),
    [
        (sheet(), "E [MPa]"),
        (sheet(), 2),
        (sheet("BH,E\n,MPa"), "E [MPa]"),
        (sheet("BH,Depth,N,E\n,m bgl,blows,MPa", "BH1,2.5,12,{}"), "E"),
        (sheet("BH,Level,Torvane,E\nname,mAOD,divisions,MPa", "BH1,2.5,12,{}"), 4),
        (sheet("E [MPa],Su (UU),Su (vane)", "{},40,45"), "E"),
        (sheet("E (oed),E (triax)\nMPa,MPa", "{},45"), "E (oed)"),
        (sheet("E [MPa],w,w", "{},40,45"), "E"),
        (sheet("E,z [m]\nMPa,ft", "{},40"), "E"),
        (sheet().replace("4.0\n", "4.0,,Mean,5.41\n"), "E"),
        (sheet() + ",,Mean,5.41", "E"),
        (sheet().replace("4.0\n", "4.0,disturbed\n"), "E"),
        (sheet("BH,E [MPa],remarks").replace("4.0\n", "4.0,wet\n"), "E"),
        (sheet("Sample,E [MPa]", "#{1},{0}"), "E"),
        (sheet("# from the laboratory\nSample,E [MPa]", "#A-{1},{0}"), "E"),
        *[(sheet(f"BH,{header}"), "E") for header in ("E/MPa", "E MPa", "E_MPa", "E in MPa", "E_MN_m2")],
    ],
)
def test_what_a_study_does_not_use_cannot_refuse_it(text, column, name):
    study = fitted(save(text, name), column=column)
    assert (list(study.parameters["E"].data), doubts(study)) == (IN_KPA, {})


@pytest.mark.parametrize("header", ["N (blows/300mm)", "N [blows/ft]", "N [m bgl]"])
def test_counts_and_depths_below_a_datum(header):
    assert list(fitted(save(sheet(f"BH,{header}")), column="N").parameters["E"].data) == TESTS


def test_a_table_without_a_header_by_position():
    assert list(fitted(save(sheet("", "{1}\t5/1/2024\t{0}")), column=3).parameters["E"].data) == TESTS
    with pytest.raises(InputError, match="no column 4; the table has the columns 1, 2, 3"):
        fitted("t.csv", column=4)


def test_twins_are_told_apart_by_their_whole_header():
    save(sheet("Su (UU),Su (vane)", "1,{}"))
    with pytest.raises(InputError, match=r"'Su \(vane\)' at position 2"):
        fitted("t.csv", column="Su")
    study = fitted("t.csv", column="Su (vane)")
    assert (list(study.parameters["E"].data), list(doubts(study))) == (TESTS, ["unit_not_read"])


@pytest.mark.parametrize("header", ["E/MPa", "E MPa", "E_MPa", "E in MPa", "E_mpa"])
def test_a_unit_within_the_name_that_the_study_uses_is_warned_of(header):
    study = fitted(save(sheet(f"BH,{header}")), column=header)
    assert list(study.parameters["E"].data) == TESTS
    assert repr(header) in doubts(study)["unit_not_read"].message


@pytest.mark.parametrize("header", ["c_h", "e_min", "E_d", "q_t", "E_kPa", "z_m"])
def test_a_subscript_or_a_base_unit_is_not(header):
    assert doubts(fitted(save(sheet(f"BH,{header}")), column=header)) == {}


@BOTH
def test_marks_for_a_missing_value_are_skipped_and_counted(name):
    marks = ["-", "n/a", "NP", "#N/A", "N.D.", "--"]
    study = fitted(save(sheet(tail=[f"BH2,{mark}" for mark in marks]), name))
    assert list(study.parameters["E"].data) == IN_KPA
    skipped = doubts(study)["cells_skipped"]
    assert (skipped.line, skipped.message[:7]) == (24, "6 of 28")


@pytest.mark.parametrize("value", ["-999", "9999", "-9999.99", "-99", "5400", "54", "0.05", "-1"])
def test_a_void_marker_or_an_outlier_is_named_with_its_line(value):
    study = fitted(save(sheet(tail=[f"BH2,{value}", "BH2,5"])))
    assert len(study.parameters["E"].data) == 24
    found = doubts(study)["outlier"]
    assert (found.line, found.message.split()[0]) == (24, value)


def test_a_long_tail_is_seldom_taken_for_an_outlier():
    rng = np.random.default_rng(1)
    samples = [rng.lognormal(0, rng.uniform(0.1, 0.8), rng.integers(10, 100)) for _ in range(1000)]
    assert sum(outliers(sample).any() for sample in samples) < 20


@BOTH
@pytest.mark.parametrize(
    "tail",
    [
        ["", "Average (clay),5.4", "Std. deviation,0.9", "No. of tests,22"],
        [f"Clay mean,{statistics.mean(TESTS):.2f}", "COV,0.17", "n,22"],
        ["Min,4", "Max,6.86"],
    ],
)
def test_summaries_are_left_out(tail, name):
    study = fitted(save(sheet(tail=tail), name))
    assert list(study.parameters["E"].data) == IN_KPA
    assert "left out" in doubts(study)["summary_row"].message


def test_a_row_that_may_be_a_case_is_kept_and_warned_of():
    study = fitted(save(sheet(tail=["Mean water level,4.2"])))
    assert len(study.parameters["E"].data) == 23
    assert "read as data" in doubts(study)["summary_row"].message


def test_a_folder_of_the_first_edition_keeps_the_rows_that_it_ran_with():
    study = fitted(save(sheet(tail=["", "Average (clay),5.4"])))
    old = saved_study(study.source, "study.yaml", study.files, 64, 0, edition=1)
    assert (len(old.parameters["E"].data), len(study.parameters["E"].data)) == (23, 22)


def test_hidden_rows_are_counted_unless_where_leaves_them_out():
    save(sheet(tail=["BH2,5", "BH2,6"]), "t.xlsx", hidden=[24, 25])
    hidden = doubts(fitted("t.xlsx"))["hidden_rows"]
    assert (hidden.line, hidden.message[:11]) == (24, "2 of the 24")
    assert doubts(fitted("t.xlsx", where={"BH": "BH1"})) == {}


def test_a_table_of_samples_gets_the_same_care():
    text = sheet(
        "id,z_ft,w,w,N\n,,%,%,blows", "#{1},6{0},1,2,3", ["#23,9999,1,2,3", "", "Average (all),65,1,2,3"]
    )
    sampling = {"design": "table", "file": save(text, "t.xlsx", hidden=[4])}
    study = load_study({"models": {"m": TUNNEL | {"depth": "z_ft"}}, "sampling": sampling})
    assert len(study.sweep.columns["z_ft"]) == 23
    assert {"hidden_rows", "outlier", "summary_row", "unit_not_read"} <= doubts(study).keys()


def test_where_sheet_and_the_mean():
    book = openpyxl.Workbook()
    book.active.append(["E"])
    book.active.append([1])
    tests = book.create_sheet("Oedometer")
    rows = [
        ("Clay", 1, 2),
        ("clay", 2, 4),
        ("silt", 3, 9),
        ("clay", 4, 5),
        ("clay", 5, 7),
        ("sand", 2, "broke"),
    ]
    for row in [("soil", "Depth [m]", "E [MPa]"), *rows]:
        tests.append(row)
    book.save("t.xlsx")
    keys = {"sheet": "Oedometer", "where": {"soil": ["clay", "silt"], "depth": {"from": 1, "to": "500 cm"}}}
    study = fitted("t.xlsx", **keys, of="mean", distribution="lognormal")
    assert (study.parameters["E"].data, doubts(study)) == ((2000, 4000, 9000, 5000), {})
    assert study.uncertain["E"].moments == pytest.approx((5000, 1000 * math.sqrt(26 / 3 * 3 / 4)))
    fit = {"distribution": "normal", "data": "t.xlsx", "of": "mean", **keys}
    validate({"parameters": {"E": fit}, "models": {"m": TUNNEL}}, study_schema())
    for more, said in [
        ({"sheet": "Oedomter"}, "did you mean 'Oedometer'"),
        ({"where": {"soil": "peat"}}, "has 'peat'; there are 'Clay', 'clay', 'silt', 'sand'"),
        ({"where": {"depth": {"from": 7}}}, "the values lie from 1 to 5 m"),
        ({"where": {"depth": {"to": "7 kPa"}}}, "a pressure, but the column is a length"),
        ({"where": {"colour": "grey"}}, "no column 'colour'"),
        ({"where": {"soil": "sand"}}, "t.xlsx:7: E: 'broke' is not a number"),
        ({"where": {"soil": "clay", "depth": {"to": 5}}, "of": "mean"}, "needs 4"),
    ]:
        with pytest.raises(InputError, match=said):
            fitted("t.xlsx", **keys | more)
    assert "where_unmatched" in doubts(fitted("t.xlsx", **keys | {"where": {"soil": ["clay", "slit"]}}))


@pytest.mark.parametrize(
    ("texts", "meant"),
    [
        ({"modulus": "20 MPa +- 5 MPa"}, "{distribution: normal, mean: 20 MPa, std: 5 MPa}"),
        ({"modulus": "8000+-500"}, "{distribution: normal, mean: 8000, std: 500}"),
        ({"limit": "25-50"}, "{distribution: uniform, min: 25, max: 50}"),
        ({"parameters": "q: 100-120 kPa"}, "{distribution: uniform, min: 100 kPa, max: 120 kPa}"),
        ({"parameters": "q: 100 kPa – 120 kPa"}, "min: 100 kPa, max: 120 kPa"),
        ({"parameters": "s: 1/500-1/300"}, "min: 1/500, max: 1/300"),
        ({"thickness": "8–6"}, "min: 6, max: 8"),
        ({"load": BANK.format("1/2")}, "1V:2H is 2"),
    ],
)
def test_what_is_read_as_arithmetic_but_looks_otherwise(texts, meant):
    assert meant in doubts(typed(**texts))["read_as_arithmetic"].message


@pytest.mark.parametrize(
    "text", ["18 - 10", "8-0.3", "7 m - 30 cm", "12/2", "6e-0", "6\t# from BH1", "\t6\t"]
)
def test_sound_arithmetic_and_tabs_get_no_warning(text):
    assert doubts(typed(thickness=text)) == {}


@pytest.mark.parametrize(
    ("texts", "advice"),
    [
        ({"modulus": "20 MPa ± 10 %"}, "mean: 20 MPa, cov: 10 %"),
        ({"modulus": "20 +/- 5 MPa"}, "mean: 20 MPa, std: 5 MPa"),
        ({"modulus": "4 to 6 MPa"}, "min: 4 MPa, max: 6 MPa"),
        ({"modulus": "1,200 kPa"}, "write 1200 kPa if the comma parts thousands, or 1.2 kPa if"),
        ({"load": "{shape: uniform, pressure: 1,200}"}, "write 1200 if the comma parts thousands, or 1.2 if"),
        ({"parameters": "E: 1,200,000 Pa"}, "write 1200000 Pa if"),
        ({"parameters": "v: 0,300"}, "write 0.300"),
        ({"load": BANK.format("1:2")}, "1V:2H is 2"),
        ({"load": BANK.format("3H:1V")}, "1V:3H is 3"),
        ({"load": BANK.format("1 in 2.5")}, "1V:2.5H is 2.5"),
        ({"limit": "1 in 500"}, "1/500"),
        (
            {
                "parameters": "N: {values: [5, 9]}",
                "modulus": "{distribution: normal, mean: N * 1 MPa, cov: 0.1}",
            },
            "N * factor",
        ),
        ({"key": "mv"}, "oedometric_modulus: 1/mv"),
        ({"key": "Cc"}, "compression_index"),
        ({"key": "qqq"}, "compression_index"),
        ({"parameters": "t: 3", "thickness": "2 t"}, "write 2*t"),
    ],
)
def test_the_advice_leads_to_what_was_meant(texts, advice):
    with pytest.raises(InputError) as caught:
        typed(**texts)
    assert [advice in fault.message for fault in caught.value.faults] == [True]
    assert " more" not in str(caught.value)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("6 metres", 6),
        ("1.8 t/m3", 1.8 * 9.81),
        ("1.8 Mg/m³", 1.8 * 9.81),
        ("1800 kg/m3", 1.8 * 9.81),
        ("1.8 g/cm3", 1.8 * 9.81),
        ("50 kgf/cm2", 4903.325),
        *[
            (f"5{power} m2/s", 5e-8 * 365.25 * 86400)
            for power in ("*10^-8", " x 10^(-8)", "×10⁻⁸", "·10**-8")
        ],
        ("1/2*10^3 kPa", 500),
        ("6 m/t", 2),  # the parameter t, as it always was
    ],
)
def test_spellings(text, value):
    study = load_study({"parameters": {"t": 3, "x": text}, "models": {"m": TUNNEL}})
    assert study.fixed["x"] == pytest.approx(value, rel=1e-12)


def test_check_refuses_what_run_does(tmp_path):
    normal = {"distribution": "normal", "mean": 20, "std": 1}
    tunnel = TUNNEL | {"depth": normal, "radius": {"from": 2, "to": 3, "count": 20}}
    write(tmp_path, {"models": {"m": tunnel}, "sampling": {"n": 2**32}})
    assert "runs, over the limit" in cli("check", "study.yaml", cwd=tmp_path, status=2).stderr
