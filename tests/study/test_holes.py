"""Data from several holes: the uncertainty of their mean, and a file for each."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from jsonschema import validate
from site_texts import TUNNEL, ags3, ags4, bro, doubts, fit_of, fitted, gef

import studyrunner
from studyrunner import InputError, load_study, open_results
from studyrunner.reading import saved_study, study_schema
from studyrunner.spec import fingerprint
from studyrunner.workflow import _manifest

DEPTHS = np.arange(1, 41) / 10
SCATTER = np.round(np.sin(np.arange(40) ** 2) - np.sin(np.arange(40) ** 2).mean(), 3)
MEANS = {"C1": 5, "C2": 7, "C3": 9, "C4": 12}
# The four means as four tests: s/√n times the √3 of Student's t.
STD = 1000 * np.std(list(MEANS.values()), ddof=1) / 2 * math.sqrt(3)
QC = "cone_resistance"


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows(means=MEANS, step=0.1):
    return [
        (hole, round(step * i, 2), round(mean + each, 3))
        for hole, mean in means.items()
        for i, each in enumerate(SCATTER)
    ]


def table(header, cells):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in cells)


@pytest.mark.parametrize(
    "text",
    [
        table("hole,depth [m],qc [MPa]", rows()),
        table("Borehole No.,depth [m],qc [MPa]", rows(step=1.5)),
        table("CPT,depth [m],qc [MPa]", sorted(rows(), key=lambda row: row[1])),
        table("BH,depth [m],qc [MPa]", [("" if z else hole, z, q) for hole, z, q in rows(step=1)]),
        table("Location ID,qc [MPa]", [(hole, q) for hole, _, q in rows()]),
        table("depth [m],qc [MPa]", [row[1:] for row in rows()]),
        table("x,y,z,qc [MPa]", [(MEANS[hole], 0, z, q) for hole, z, q in rows(step=1)]),
        ags4("TEST", {"LOCA_ID": "", "TEST_TOP": "m", "QC": "MPa"}, rows(step=1.5)),
        ags3("TEST", {"HOLE_ID": "", "SAMP_TOP": "m", "QC": "MPa"}, rows(step=1.5)),
        table("PointID,elevation [m],qc [MPa]", [(hole, 2 - z, q) for hole, z, q in rows()]),
        table("Level [m AOD],qc [MPa]", [(2 - z, q) for _, z, q in rows()]),
        table("depth [m],qc [MPa]", [row[1:] for row in rows(step=1.5)]),
        table("depth [m],qc [MPa]", [row[1:] for row in rows(step=1.5)[::-1]]),
        table("location,depth [m],qc [MPa]", [("Delft", z, q) for _, z, q in rows()]),
        table("location,depth [m],qc [MPa]", [("Delft", z, q) for _, z, q in rows(step=1.5)]),
        table("location,Point,qc [MPa]", [("Delft", hole, q) for hole, _, q in rows()]),
        table("Point,depth [m],qc [MPa]", [(round(10 * z), z, q) for _, z, q in rows()]),
    ],
    ids=range(17),
)
def test_holes_that_differ_count_as_one_test_each(text):
    study = fitted(text, "qc", of="mean")
    assert study.uncertain["x"].moments == pytest.approx((8250, STD), rel=0.02)
    assert ("4 holes differ," in study.parameters["x"].fit, doubts(study)) == (True, {})


@pytest.mark.slow
def test_the_range_holds_the_mean_of_simulated_sites():
    rng = np.random.default_rng(0)
    held = []
    for _ in range(150):
        cells = [
            (hole, round(20 + own + rng.normal(), 3))
            for hole, own in enumerate(rng.normal(size=6))
            for _ in range(8)
        ]
        mean, std = fitted(table("hole,N", cells), "N", of="mean").uncertain["x"].moments
        held.append(abs(mean - 20) < 1.96 * std)
    assert 0.9 < np.mean(held) < 0.99


def test_a_depth_that_cannot_be_read_does_not_make_a_sounding_independent():
    cells = [(round(i / 50, 2), round(5 + math.sin(i / 10), 3)) for i in range(400)]

    def study(cells):
        return fitted(table("depth [m],qc", cells), "qc", of="mean")

    whole, damaged = study(cells), study([("#REF!", 5), *cells[1:]])
    assert damaged.uncertain["x"].moments == pytest.approx(whole.uncertain["x"].moments, rel=0.1)
    assert list(doubts(study([(f"{z} m", q) for z, q in cells]))) == ["depths_unread"]


def test_too_few_holes_are_warned_of_only_if_they_differ():
    study = fitted(table("hole,depth [m],qc [MPa]", rows({"A": 5, "B": 9})), "qc", of="mean")
    assert study.uncertain["x"].moments[1] == pytest.approx(2000 * math.sqrt(3), rel=0.02)
    assert list(doubts(study)) == ["few_holes"]
    assert doubts(fitted(table("hole,depth [m],qc [MPa]", rows({"A": 5, "B": 5.1})), "qc", of="mean")) == {}


@pytest.mark.parametrize(
    ("cells", "is_touched"),
    [
        (rows(step=1), True),
        (rows({"A": 5, "B": 5}, step=1), False),
        (rows({"A": 5}), False),
        ([(hole, 1, mean) for hole, mean in MEANS.items()], False),
    ],
    ids=range(4),
)
def test_older_results_keep_the_uncertainty_that_they_ran_with(cells, is_touched):
    now = fitted(table("hole,depth,qc", cells), "qc", of="mean")
    saved = saved_study(now.source, "study.yaml", now.files, now.sampling.n, now.sampling.seed, edition=2)
    assert (fingerprint(saved) != fingerprint(now)) == is_touched
    if is_touched:
        n, s = len(cells), np.std([row[2] for row in cells], ddof=1)
        assert saved.uncertain["x"].moments[1] == pytest.approx(s * math.sqrt((n - 1) / (n - 3) / n))


def std_of(text):
    return fitted(text, "qc", of="mean").uncertain["x"].moments[1]


def test_samples_in_no_order_are_no_holes():
    rng = np.random.default_rng(1)
    for _ in range(20):
        depths, values = rng.uniform(1, 20, 24).round(1), rng.normal(20, 3, 24).round(1)
        assert std_of(table("depth,qc", zip(depths, values, strict=True))) == std_of(table("qc", zip(values)))


def test_a_sounding_whose_lower_half_comes_first_is_one_hole():
    cells = [("A", z, q + 2 * z) for _, z, q in rows({"A": 5})]
    header = "hole,depth,qc"
    assert std_of(table(header, cells[20:] + cells[:20])) == pytest.approx(std_of(table(header, cells)))


def test_readings_in_series_without_depths_are_warned_of():
    def warned(values):
        return list(doubts(fitted(table("qc", zip(np.round(values, 2))), "qc", of="mean")))

    samples = np.random.default_rng(0).normal(20, 3, 200)
    assert warned(5 + np.sin(np.arange(200) / 5)) == ["values_in_series"]
    assert warned(samples) == warned(np.sort(samples)) == []


@pytest.mark.parametrize("step", [0.1, 1.5])
@pytest.mark.parametrize("header", ["hole", "remark"])
def test_files_whose_holes_have_the_same_names_or_none(header, step):
    Path("a.csv").write_text(table(f"{header},depth [m],qc [MPa]", rows({"C1": 5, "C2": 12}, step)))
    Path("b.csv").write_text(table(f"{header},depth [m],qc [MPa]", rows({"C1": 9, "C2": 7}, step)))
    study = load_study(fit_of("*.csv", "qc", of="mean"))
    assert (study.uncertain["x"].moments[1], doubts(study)) == (pytest.approx(STD, rel=0.02), {})


@pytest.mark.parametrize("means", [MEANS, {"C1": 5}])
def test_a_hole_that_was_tested_in_the_field_and_the_laboratory_is_one(means):
    header, cells = "hole,depth [m],qc [MPa]", rows(means, step=1)
    Path("field.csv").write_text(table(header, cells[::2]))
    Path("lab.csv").write_text(table(header, cells[1::2]))
    study = load_study(fit_of("*.csv", "qc", of="mean", where={"hole": list(means)}))
    assert study.uncertain["x"].moments[1] == pytest.approx(std_of(table(header, cells)))


def write_logs(name, hole):
    units = {"LOCA_ID": "", "GEOL_TOP": "m", "GEOL_BASE": "m", "GEOL_LEG": ""}
    Path(name).write_text(ags4("GEOL", units, [(hole, 0, 3, "clay"), (hole, 3, 9, "silt")]))


def write_tests(name, hole):
    cells = [(hole, depth, 40 + depth) for depth in range(6)]
    Path(name).write_text(ags3("CLSS", {"HOLE_ID": "", "SAMP_TOP": "m", "CLSS_LL": ""}, cells))


def test_an_ags_file_that_lacks_the_heading_is_warned_of():
    write_logs("field.ags", "A")
    write_tests("lab.ags", "A")
    for keys in ({}, {"sheet": "CLSS"}):
        study = load_study(fit_of("*.ags", "CLSS_LL", **keys))
        assert len(study.parameters["x"].data) == 6
        assert "'field.ags' is left out" in str(doubts(study)["column_missing"])
    with pytest.raises(InputError, match="no heading 'CLSS_PL'"):
        load_study(fit_of("*.ags", "CLSS_PL"))


def test_tests_lie_in_the_strata_of_another_file():
    write_logs("field.ags", "A")
    write_tests("lab.ags", "A")
    given = fit_of("*.ags", "CLSS_LL", where={"GEOL_LEG": "silt"})
    study = load_study(given)
    assert (study.parameters["x"].data, doubts(study)) == ((43, 44, 45), {})
    write_tests("other.ags", "B")
    assert "6 of the 12 rows are left out" in str(doubts(load_study(given))["where_blank"])


def test_rows_of_a_file_without_the_column_of_a_condition_are_counted():
    Path("a.csv").write_text("soil,E\nclay,10\nclay,12\nclay,11\n")
    Path("b.csv").write_text("E\n9\n8\n")
    study = load_study(fit_of("*.csv", "E", where={"soil": "clay"}))
    assert "2 of the 5 rows are left out" in str(doubts(study)["where_blank"])


def write_cpts(folder="cpts"):
    Path(folder).mkdir(parents=True)
    for hole, mean in MEANS.items():
        ending = "GEF" if hole == "C2" else "gef"
        Path(folder, f"{hole}.{ending}").write_text(gef(DEPTHS, np.round(mean + SCATTER, 3)))
    Path(folder, "._C1.gef").write_bytes(b"\0\5")


@pytest.mark.slow
@pytest.mark.parametrize(
    "files", ["cpts/*.gef", "./cpts\\C?.*", ["cpts/C1.gef", "cpts/C2.GEF", "cpts/C[1-4].gef"], "*/*.gef"]
)
def test_each_file_is_a_hole(files):
    write_cpts()
    given = fit_of(files, QC, of="mean")
    validate(given, study_schema())
    study = load_study(given)
    assert study.uncertain["x"].moments == pytest.approx((8250, STD), rel=0.02)
    assert ("160 values from 4 files" in study.parameters["x"].fit, doubts(study)) == (True, {})
    assert fingerprint(load_study(study, n=study.sampling.n)) == fingerprint(study)
    chosen = load_study(fit_of(files, QC, where={"hole": ["C2", "C4.gef"], "depth": {"to": 1.05}}))
    assert chosen.parameters["x"].data == pytest.approx(1000 * np.append(7 + SCATTER[:10], 12 + SCATTER[:10]))


def test_files_may_differ_in_format_unit_and_spelling():
    cone = np.round(5 + SCATTER, 3)
    texts = {
        "a.gef": gef(DEPTHS, cone),
        "b.xml": bro(DEPTHS, cone),
        "c.csv": table(
            "Cone_Resistance [kPa],Depth [cm]", zip(np.round(1000 * cone), range(10, 410, 10), strict=True)
        ),
        "d.ags": ags3(
            "STCN",
            {"HOLE_ID": "", "STCN_DPTH": "m", "STCN_RES": "MN/m2"},
            zip("Z" * 40, DEPTHS, cone, strict=True),
        ),
    }
    for name, text in texts.items():
        Path(name).write_text(text)
    study = load_study(fit_of(list(texts), QC, where={"depth": {"from": 1.05}, "hole": ["a", "b", "c", "Z"]}))
    assert study.parameters["x"].data == pytest.approx(np.tile(1000 * cone[10:], 4))
    assert doubts(study) == {}


def test_what_is_wrong_with_one_file_names_it():
    Path("a.csv").write_text("E [MPa]\n10\n12\n11\n")
    for text, said in [("E [MPa]\n9\nsoft\n", "b.csv:3: E: 'soft'"), ("E\n9\n8\n", "b.csv:1: E: .* no unit")]:
        Path("b.csv").write_text(text)
        with pytest.raises(InputError, match=said):
            load_study(fit_of("*.csv", "E"))
    for text, code in [("Eoed [MPa]\n9\n8\n", "column_missing"), ("E [MPa]\n10\n12\n11\n", "repeated_file")]:
        Path("b.csv").write_text(text)
        assert "b.csv" in str(doubts(load_study(fit_of("*.csv", "E")))[code])
    for files, said in [
        ("*.gef", "no file matches"),
        ("**/*.csv", "all folders"),
        (["a.csv", "c.csv"], "no file 'c.csv'"),
        ([], "at least 1"),
    ]:
        with pytest.raises(InputError, match=said):
            load_study(fit_of(files, "E"))


def test_a_name_with_brackets_is_no_pattern():
    Path("E [1].csv").write_text("E\n10\n12\n11\n")
    assert load_study(fit_of("E [1].csv", "E")).parameters["x"].data == (10, 12, 11)


def test_a_field_places_each_file_by_its_name():
    write_cpts()
    at = {"C1": [0, 0], "C2": [5, 0], "C3.gef": [0, 5], "C4": [5, 5]}
    field = {"cov": 0.4, "vertical_scale": 1, "horizontal_scale": 20, "data": ["cpts/*.gef"], "column": QC}
    field |= {"at": at, "where": {"depth": {"from": 1, "to": 1.05}}}
    layer = {"thickness": 4, "unit_weight": 18, "oedometric_modulus": 8000, "structural_strength": 0.1}
    layer["fields"] = {"oedometric_modulus": field}
    model = {
        "method": "structural_strength",
        "loads": [{"shape": "rectangle", "width": 2, "length": 2, "pressure": 100}],
    }
    typed = [
        [*place, 1, round(1000 * (mean + SCATTER[9]))]
        for place, mean in zip(at.values(), MEANS.values(), strict=True)
    ]
    given = {"ground": {"layers": [layer]}, "models": {"m": model}}
    validate(given, study_schema())
    from_files = load_study(given)
    layer["fields"]["oedometric_modulus"] = {
        "cov": 0.4,
        "vertical_scale": 1,
        "horizontal_scale": 20,
        "data": typed,
    }
    assert fingerprint(from_files) == fingerprint(load_study(given))


def run(folder):
    return studyrunner.run("job/study.yaml", folder, workers=1, progress=False, report=False)


def write_study(files, column):
    given = fit_of(files, column, of="mean", distribution="lognormal") | {"sampling": {"n": 64}}
    given["models"] = {"m": TUNNEL | {"depth": "20 m * x / 8 MPa"}}
    Path("job/study.yaml").write_text(json.dumps(given))


@pytest.mark.slow
def test_results_hold_the_files_of_a_pattern_and_one_more_is_another_study():
    write_cpts("job/cpts")
    write_study("cpts/*.gef", QC)
    ran = run("results").summary
    Path("job/cpts/C5.gef").write_text(gef(DEPTHS, 8 + SCATTER))
    with pytest.raises(InputError, match="different study"):
        run("results")
    shutil.rmtree("job")
    assert open_results("results").summary.equals(ran)


@pytest.mark.slow
def test_results_of_an_older_reading_open_and_are_not_continued(monkeypatch):
    Path("job").mkdir()
    Path("job/t.csv").write_text(table("hole,depth [m],qc [MPa]", rows()))
    write_study("t.csv", "qc")
    now = load_study("job/study.yaml")
    with monkeypatch.context() as patch:
        patch.setattr(_manifest, "EDITION", 2)
        older = saved_study(now.source, "study.yaml", now.files, 64, now.sampling.seed, edition=2)
        studyrunner.run(older, "results", workers=1, progress=False, report=False)
    assert open_results("results").samples()["x"].std() < STD / 5
    with pytest.raises(InputError, match=r"different study:\s+parameters.x"):
        run("results")
