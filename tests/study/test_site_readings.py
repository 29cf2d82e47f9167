"""Which of a site file's numbers are measurements, and the forms in which programs write them."""

import re
from pathlib import Path

import numpy as np
import pytest
from site_texts import ags3, ags4, bro, data, doubts, fitted, gef

from studyrunner import InputError
from studyrunner.cli._site_text import site_text
from studyrunner.reading import saved_study
from studyrunner.reading.site import read_site, starter_text
from studyrunner.report.plots import _site as site_plots
from studyrunner.spec import changes, fingerprint

DEPTHS = np.arange(1, 41) / 10
CONE = np.round(10 + np.sin(np.arange(40) ** 2), 2)
OPEN_HOLE = np.where(DEPTHS <= 1.5, 0.03, CONE)
ZERO_END = np.where(DEPTHS > 3.2, 0, CONE)
QC = "cone_resistance"


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cone_rows(cone, *keys):
    return [(*keys, z, q) for z, q in zip(DEPTHS, cone, strict=True)]


def cptt(rows):
    return ags4("CPTT", {"LOCA_ID": "", "CPTG_TESN": "", "CPTT_DPTH": "m", "CPTT_QC": "MPa"}, rows)


def cptg(rows):
    return ags4("CPTG", {"LOCA_ID": "", "CPTG_TESN": "", "CPTG_PED": "m"}, rows)


def scpt(cone):
    return ags4("SCPT", {"LOCA_ID": "", "SCPT_DPTH": "m", "SCPT_RES": "MN/m2"}, cone_rows(cone, "A"))


def stcn(cone, unit="MN/m2"):
    return ags3("STCN", {"HOLE_ID": "", "STCN_DPTH": "m", "STCN_RES": unit}, cone_rows(cone, "A"))


def table(cone):
    return "Depth [m],cone_resistance [MPa]\n" + "".join(f"{z},{q}\n" for z, q in cone_rows(cone))


@pytest.mark.parametrize(
    "text",
    [
        gef(DEPTHS, OPEN_HOLE, "#MEASUREMENTVAR= 1, 1000, mm2, area\n#MEASUREMENTVAR= 13, 1.50, m, dug\n"),
        gef(-DEPTHS, OPEN_HOLE, '#MEASUREMENTVAR= 13, "-150", "cm", "dug"\n'),
        bro(DEPTHS, OPEN_HOLE, 1.5),
        cptg([("A", 1, 1.5)]) + cptt(cone_rows(OPEN_HOLE, "A", 1)),
    ],
    ids=["gef", "in cm", "bro", "ags"],
)
def test_readings_in_the_open_hole_are_left_out_and_counted(text):
    study = fitted(text, QC)
    assert study.parameters["x"].data == pytest.approx(1000 * CONE[15:])
    assert "15 readings within the pre-excavated depth left out" in study.parameters["x"].fit
    assert doubts(study) == {}
    assert "15 readings within the pre-excavated depth" in site_text(read_site("site.dat"))
    with pytest.raises(InputError, match=r"0 values \(9 readings within the pre-excavated"):
        fitted(text, QC, where={"depth": {"to": 1}})


def test_each_sounding_has_its_own_open_hole_and_its_own_end():
    rows = [*cone_rows(ZERO_END, "A", 1), *cone_rows(OPEN_HOLE, "B", 1)]
    text = cptg([("A", 1, ""), ("B", 1, 1.5)]) + cptt(rows)
    assert data(text, QC) == pytest.approx(1000 * np.append(CONE[:32], CONE[15:]))


def test_a_pre_excavated_depth_that_cannot_be_read_is_warned_of():
    assert "pre_excavated_unread" in doubts(
        fitted(gef(DEPTHS, CONE, "#MEASUREMENTVAR= 13, 1,5, m, dug\n"), QC)
    )


@pytest.mark.parametrize("write", [lambda q: gef(DEPTHS, q), lambda q: bro(DEPTHS, q), scpt, stcn, table])
def test_zeros_at_an_end_of_a_sounding_are_left_out_and_counted(write):
    study = fitted(write(ZERO_END), QC)
    assert study.parameters["x"].data == pytest.approx(1000 * CONE[:32])
    assert ("8 zeros at an end" in study.parameters["x"].fit, doubts(study)) == (True, {})
    assert data(write(np.where(DEPTHS < 0.35, 0, CONE)), QC) == pytest.approx(1000 * CONE[3:])
    within = fitted(write(np.where(abs(DEPTHS - 2) < 0.15, 0, CONE)), QC)
    assert (len(within.parameters["x"].data), list(doubts(within))) == (40, ["outlier"])


def test_a_sleeve_has_its_own_last_zeros_and_dry_ground_keeps_its_pore_pressure():
    units = {"LOCA_ID": "", "CPTT_DPTH": "m", "CPTT_QC": "MPa", "CPTT_FS": "kPa", "CPTT_U2": "kPa"}
    rows = [("A", 1, 5, 30, 7), ("A", 2, 6, 40, 9), ("A", 3, 7, 50, 0), ("A", 4, 8, 0, 0), ("A", 5, 0, 0, 0)]
    text = ags4("CPTT", units, rows)
    assert data(text, QC) == data(text, "CPTT_QC") == [5000, 6000, 7000, 8000]
    assert (data(text, "sleeve_friction"), data(text, "pore_pressure")) == ([30, 40, 50], [7, 9, 0, 0])


@pytest.mark.parametrize(
    ("text", "is_touched"),
    [
        (gef(DEPTHS, OPEN_HOLE, "#MEASUREMENTVAR= 13, 1.5, m, dug\n"), True),
        (gef(DEPTHS, ZERO_END), True),
        (table(ZERO_END), True),
        (gef(DEPTHS - 0.1, CONE, "#MEASUREMENTVAR= 13, 0, m, dug\n"), False),
        (gef(DEPTHS, CONE, "#MEASUREMENTVAR= 13, -9999, m, unknown\n"), False),
        (bro(DEPTHS, CONE, DEPTHS[0]), False),
    ],
    ids=range(6),
)
def test_older_results_keep_the_readings_that_they_ran_with(text, is_touched):
    now = fitted(text, QC)
    saved = saved_study(now.source, "study.yaml", now.files, now.sampling.n, now.sampling.seed, edition=2)
    assert len(saved.parameters["x"].data) == 40
    assert (fingerprint(saved) != fingerprint(now), bool(changes(saved, now))) == (is_touched, is_touched)


ENDED = "#RECORDSEPARATOR= !\n"


@pytest.mark.parametrize(
    "text",
    [
        gef(DEPTHS, CONE, ENDED, "{};{};rod changed;!"),
        gef(DEPTHS, CONE, ENDED, "{};{};! rod changed"),
        gef(DEPTHS, CONE, "", "{};{} rod 2 changed"),
        gef(DEPTHS, CONE, "", "{} {} rod 2 changed").replace("#COLUMNSEPARATOR= ;\n", ""),
        gef(DEPTHS, CONE, "#RECORDSEPARATOR= '!'\n", "{};{};!").replace("= ;", '= ";"'),
        gef(DEPTHS, CONE, "", "{},{}").replace("= ;", '= ","'),
        gef(DEPTHS, CONE, "", "{}  {}").replace("= ;", '= " "'),
        gef(DEPTHS, CONE).replace("2, MPa, cone, 2", '"2", "MPa", "cone, net", "2"'),
    ],
    ids=range(8),
)
def test_remarks_and_quotes_in_a_gef_file(text):
    assert data(text, QC) == pytest.approx(1000 * CONE)


def test_a_further_number_in_a_gef_row_is_no_remark():
    with pytest.raises(InputError, match=r"site.dat:6: the row has 3 value\(s\) for 2"):
        fitted(gef(DEPTHS, CONE, "", "{};7;{}"), QC)


def test_a_cone_resistance_without_a_unit_is_warned_of():
    assert "1000 times" in doubts(fitted(stcn(CONE, unit=""), QC))["unit_not_read"].message


def spts(n, **cells):
    units = dict.fromkeys(["LOCA_ID", "ISPT_TOP", "ISPT_NVAL", *(f"ISPT_{key}" for key in cells)], "")
    sound = [("A", depth, blows, *[""] * len(cells)) for depth, blows in enumerate([24, 31, 28, 35])]
    return ags4("ISPT", units, [*sound, ("A", 9, n, *cells.values())])


@pytest.mark.parametrize(
    ("n", "report"),
    [
        *[(50, each) for each in ("50/75", "50/75mm", "N=50/225", "50/50", '50/3"', "50/5in", "50/0.15")],
        *[(50, each) for each in ("50 for 11cm", "50 blows in 120 mm", "50 for 375mm", ">50", "50+")],
        (50, "8,12/20,30 for 0.11m"),
        (50, "N=50 (10,15/50 for 120)"),
        (50, "50 (25 for 70mm/50 for 295mm)"),
        (50, "N=50 (25 for 110mm/50 for 75)"),
        (50, "50/75 (10,15/20,30)"),
        (50, "50/225 (25/15,17,18)"),
        (50, "N=50 (10,15/15,17,18)"),
        (50, "25/50 for no penetration"),
        *[(50, each) for each in ("50R", "N=50 R", "50*", "N=50 (25,0/50,0,0,0)", "10,15/20,30,-,-")],
        (100, "100/150"),
        (20, "20 for 30mm"),
    ],
)
def test_a_stopped_test_is_warned_of(n, report):
    for heading in ("REP", "REM"):
        study = fitted(spts(n, **{heading: report}), "ISPT_NVAL")
        assert (list(doubts(study)), study.parameters["x"].data[-1]) == (["spt_stopped"], n)
    assert list(doubts(fitted(spts("", REP=report), "ISPT_NVAL"))) == ["spt_refusals"]


@pytest.mark.parametrize(
    ("n", "cells"),
    [
        (34, {"REP": "N=34 (25 for 110mm/9,8,8,9)"}),
        (34, {"REP": "25/110 9,8,8,9"}),
        (34, {"REP": "25 for 0.11m/34"}),
        (34, {"REP": "25 for 110mm/34 for 300mm"}),
        (34, {"REP": "25 for 110mm/9,8,8,9 N=34"}),
        (54, {"REP": "N=54 (25 for 110mm/13,13,14,14)", "NPEN": 410}),
        (54, {"NPEN": 410, "PEN3": 75, "PEN4": 75, "PEN5": 75, "PEN6": 75}),
        (50, {"REP": "N=50 (10,15/12,12,13,13 for 75mm)"}),
        (50, {"REP": "50/300"}),
        (50, {"REP": '50/12"'}),
        (50, {"REP": "50 for 0.30m", "NPEN": 0.45}),
        (86, {"REP": "N=86 (12,20/20,21,22,23)"}),
        (47, {"REP": "12/22/25"}),
        (20, {"REP": "N=20 (4,6/12,8,0,0)"}),
        (50, {"REP": "N=50 (25,0/15,15,10,10)"}),
        (34, {"REP": "22/34"}),
        (34, {"REM": "Hammer 25/17 checked on 21/05/2014; no refusal"}),
        (34, {"REM": "Water added at 12 for 10 min"}),
        (34, {"REM": "Seating drive 25 for 110mm"}),
    ],
)
def test_a_full_test_drive_is_no_refusal(n, cells):
    study = fitted(spts(n, **cells), "ISPT_NVAL")
    assert (doubts(study), study.parameters["x"].data[-1]) == ({}, n)


@pytest.mark.parametrize(
    ("n", "cells"),
    [
        (50, {"NPEN": 0.38}),
        (30, {"NPEN": 225}),
        (50, {"PEN3": 75, "PEN4": 40}),
        (40, {"NPEN": 375, "SEAT": 12}),
    ],
)
def test_the_penetration_alone_shows_a_stopped_test(n, cells):
    assert list(doubts(fitted(spts(n, **cells), "ISPT_NVAL"))) == ["spt_stopped"]


@pytest.mark.parametrize("write", [ags4, ags3])
def test_a_last_group_without_rows_is_only_warned_of(write):
    tests = write("ISPT", {"LOCA_ID": "", "ISPT_NVAL": ""}, [("A", 7), ("A", 9), ("A", 8)])
    empty = write("WSTG", {"LOCA_ID": "", "WSTG_DPTH": "m"}, [])
    study = fitted(tests + empty, "ISPT_NVAL")
    assert (study.parameters["x"].data, list(doubts(study))) == ((7, 9, 8), ["empty_last_group"])
    assert doubts(fitted(empty + tests, "ISPT_NVAL")) == {}
    with pytest.raises(InputError, match="truncated"):
        fitted(tests + empty[: empty.index("\n")], "ISPT_NVAL")


AGS3 = """\
"**HOLE"
"*HOLE_ID","*HOLE_TYPE",
"*HOLE_FDEP","*?HOLE_LAT"
"<UNITS>","",
"m",""
"B1","CP","9.00",""

"**GEOL"
"*HOLE_ID","*GEOL_TOP","*GEOL_BASE","*GEOL_DESC","*GEOL_LEG"
"<UNITS>","m","m","",""
"B1","0.00","3.00","Soft sandy CL",""
"<CONT>","","","AY, with a ",""
"<CONT>","","","pipe","201"
"B1","3.00","9.00","White
CHALK","805"

"**ISPT"
"*HOLE_ID","*ISPT_TOP",
"*ISPT_NVAL","*ISPT_NPEN","*?ISPT_N60"
"<UNITS>","m","","m",""
"B1","1.00","4","0.45","5"
"B1","3.00","1","",""
"<CONT>","","2","0.45","13"
"B1","4.00","14","0.45","15"
"B1","6.00","20","0.45","22"
"B1","7.00","50","0.45","55"
"B1","8.00","","0.21",""

"**CLSS"
"*HOLE_ID","*SAMP_TOP","*SPEC_DPTH","*CLSS_BDEN"
"<UNITS>","m","m","Mg/m3"
"B1","0.50","","1.8"
"B1","1.50","","1.9"
"B1","2.50","","2.0"

"**?PLTX"
"*?HOLE_ID","*?PLTX_E"
"<UNITS>","MPa"
"B1","10"
"B1","12"
"B1","17"

"**WSTK"
"*HOLE_ID","*WSTK_DEP"
"<UNITS>","m"
"B1","2.50"
"""


@pytest.mark.parametrize("text", [AGS3, AGS3.replace("\n", "\r\n")])
def test_ags3_is_read_by_its_own_names_and_by_those_of_ags4(text):
    for hole in ("HOLE_ID", "LOCA_ID", "hole"):
        assert data(text, "ISPT_NVAL", where={"GEOL_LEG": 805, hole: "B1"}) == [12, 14, 20, 50]
    assert data(text, "?ISPT_N60") == data(text, "ISPT_N60") == [5, 13, 15, 22, 55]
    assert data(text, "PLTX_E", sheet="?PLTX") == [10000, 12000, 17000]
    for density in ("CLSS_BDEN", "LDEN_BDEN"):
        found = data(text, density, where={"GEOL_DESC": "Soft sandy CLAY, with a pipe"})
        assert found == pytest.approx([9.81 * each for each in (1.8, 1.9, 2)])
    refusals = doubts(fitted(text, "ISPT_NVAL"))
    assert [(code, each.line) for code, each in refusals.items()] == [("spt_refusals", 27)]


def test_what_an_ags3_file_holds():
    Path("a.ags").write_text(AGS3 + "\n" + stcn(CONE))
    site = read_site("a.ags")
    shown = site_text(site)
    assert "a.ags: AGS3, 1 hole" in shown
    assert "B1: 9.00 deep, water struck at 2.50" in shown
    assert re.search(r"805 +4 +24 .*1 refusal left out", shown)
    assert "Sounding A: 40 rows" in shown
    assert "gamma_clay: 1.9 Mg/m3" in starter_text(site)
    assert 'LOCA_ID: "A"' in starter_text(site, "A")


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (AGS3[:-3], 46, "truncated"),
        (AGS3[:-6], 46, "truncated"),
        (AGS3[:-8], 46, "truncated"),
        (AGS3.replace('"14","0.45",', '"14",'), 24, "4 cell"),
        (AGS3.replace('"B1","1.00","4"', '"<CONT>","1.00"'), 21, "does not follow"),
    ],
    ids=range(5),
)
def test_a_damaged_ags3_file_is_refused_with_the_line(text, line, cause):
    with pytest.raises(InputError, match=f"site.dat:{line}: .*{cause}"):
        fitted(text, "ISPT_NVAL")


@pytest.mark.slow
@pytest.mark.parametrize("typed", ["50R", "50*"])
def test_a_marked_count_is_a_refusal(typed):
    assert list(doubts(fitted(spts(typed), "ISPT_NVAL"))) == ["spt_refusals"]


def continued(*last):
    units = {"HOLE_ID": "", "SAMP_TOP": "m", "CLSS_LL": "", "CLSS_REM": "", "CLSS_NMC": ""}
    return ags3("CLSS", units, [("A", 1, 40, "", 8), ("A", 2, 45, "", 19), *last])


def test_a_number_is_continued_only_where_its_line_was_broken():
    assert data(continued(("A", 3, 50, "Dry", 1), ("<CONT>", "", "", "", "2.8")), "CLSS_NMC") == [8, 19, 12.8]
    stray = continued(("A", 3, 50, "Dry", 12), ("<CONT>", "", "", "ing", "2.8"))
    assert data(stray, "CLSS_LL") == [40, 45, 50]
    with pytest.raises(InputError, match=r"site.dat:6: CLSS_NMC: '12 <CONT> 2.8' is two numbers"):
        data(stray, "CLSS_NMC")
    stray_depth = continued(("A", 3, 50, "", 12), ("<CONT>", 1, "", "", ""))
    with pytest.raises(InputError, match=r"site.dat:6: SAMP_TOP: .* is two numbers"):
        data(stray_depth, "CLSS_LL", where={"depth": {"to": 9}})


def test_a_specimen_above_its_sample_has_the_depth_of_the_sample():
    units = {"LOCA_ID": "", "SAMP_TOP": "m", "SPEC_DPTH": "m", "LLPL_LL": ""}
    depths = [(0, 0), (1, 1.2), (2, ""), (2.9, 3.1), (10, 0), (18, 0.1)]
    text = ags4("LLPL", units, [("A", *pair, 40 + index) for index, pair in enumerate(depths)])
    now = fitted(text, "LLPL_LL", where={"depth": {"to": 3}})
    assert now.parameters["x"].data == (40, 41, 42)
    saved = saved_study(now.source, "study.yaml", now.files, now.sampling.n, now.sampling.seed, edition=2)
    assert saved.parameters["x"].data == (40, 41, 42, 44, 45)


def test_a_large_site_is_drawn_in_part_and_says_so(monkeypatch):
    for name, most in (("_MOST_LOGS", 3), ("_MOST_SOUNDINGS", 1), ("_MOST_POINTS", 100), ("_MOST_STRATA", 2)):
        monkeypatch.setattr(site_plots, name, most)
    holes = [f"H{number}" for number in range(12)]
    units = {"LOCA_ID": "", "GEOL_TOP": "m", "GEOL_BASE": "m", "GEOL_DESC": ""}
    logs = ags4("GEOL", units, [(hole, 0, 9, f"soil {number}") for number, hole in enumerate(holes)])
    Path("a.ags").write_text(logs + cptt([row for hole in holes for row in cone_rows(CONE, hole, 1)]))
    paths, omissions = site_plots.write_site_plots(read_site("a.ags"), "plots", "svg", "H11")
    assert [path.stem for path in paths] == ["logs", "tests", "sounding"]
    for said in ("9 of the 12 logs", "11 of the 12 soundings", "one in 5 of 480 CPTT_QC"):
        assert said in " ".join(omissions)
    assert all("H11" in paths[index].read_text() for index in (0, 2))
