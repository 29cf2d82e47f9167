"""AGS4, GEF and BRO XML files: as a study's data, and through `studyrunner site`."""

import math
import random
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from ruamel.yaml import YAML
from site_texts import TUNNEL, data, doubts, fitted
from studies import ROOT, cli

from studyrunner import InputError, load_study
from studyrunner.cli._catalogue import write_example
from studyrunner.cli._site_text import site_text
from studyrunner.reading.site import read_site, starter_text
from studyrunner.reading.tables import _source
from studyrunner.spec.quantities import fluctuation

AGS = """\
"GROUP","GEOL"
"HEADING","LOCA_ID","GEOL_BASE","GEOL_DESC","GEOL_LEG","GEOL_TOP"
"UNIT","","m","","","m"
"TYPE","ID","2DP","X","PA","2DP"
"DATA","A, north","3.00","Soft sandy CLAY,
with a 6" pipe","201","0.00"
"DATA","A, north","9.00","White ""putty"" CHALK","805","3.00"
"DATA","B","8.00","CHALK","805","1.00"

"GROUP","ISPT"
"HEADING","LOCA_ID","ISPT_TOP","ISPT_NVAL","ISPT_REP"
"UNIT","","m","",""
"TYPE","ID","2DP","0DP","X"
"DATA","A, north","1.00","0","N=0"
"DATA","A, north","2.00","","Rods sank"
"DATA","A, north","3.00","10","N=10 (1,2/2,2,3,3)"
"DATA","A, north","6.00","14",""
"DATA","A, north","8.00","","50 (25/50 for 70mm)"
"DATA","B","2.00","12",""
"DATA","B","5.00","20",""

"GROUP","CONS"
"HEADING","LOCA_ID","SAMP_TOP","SPEC_DPTH","CONS_INCN","CONS_INCF","CONS_INMV"
"UNIT","","m","m","","kPa","m2/MN"
"DATA","A, north","2.00","","1","50","0.5"
"DATA","A, north","2.00","","2","100","0.4"
"DATA","A, north","2.00","","3","10","0.15"
"DATA","A, north","2.00","","4","101","0.2"
"DATA","A, north","2.00","","5","200","0.3"

"GROUP","LDEN"
"HEADING","LOCA_ID","SPEC_DPTH","LDEN_BDEN"
"UNIT","","m","Mg/m3"
"DATA","A, north","0.50","1.8"
"DATA","A, north","1.50","#2.65"
"DATA","A, north","2.00","1.9"
"DATA","A, north","2.50","2.0"

"GROUP","SCPT"
"HEADING","LOCA_ID","SCPT_DPTH","SCPT_RES","SCPT_FRES"
"UNIT","","m","MN/m2","kN/m2"
"DATA","C","0.10","1","10"
"DATA","C","0.20","2","20"
"DATA","C","0.30","4","40"

"GROUP","WSTG"
"HEADING","LOCA_ID","WSTG_DPTH"
"UNIT","","m"
"DATA","A, north","2.50"
"""
DEPTHS = np.arange(1, 41) / 10
CONE = np.round(2 + np.sin(np.arange(40) ** 2), 3)


def gef(depths=DEPTHS, cone=CONE):
    rows = "".join(f"{q / 50:.4f};{z:.2f};{q};!\n" for z, q in zip(depths, cone, strict=True))
    return (
        "#GEFID= 1, 1, 0\n#COLUMNINFO= 1, MPa, wrijving, 3\n#COLUMNINFO= 2, m, lengte, 1\n"
        "#COLUMNINFO= 3, Mpa, conus, 2\n#COLUMNVOID= 3, 9999.0\n#COLUMNSEPARATOR= ;\n#RECORDSEPARATOR= !\n"
        f"#LASTSCAN= {len(depths) + 1}\n#EOH=\n0.0;0.00;9999;!\n{rows}"
    )


def bro():
    def record(z, q):
        return ",".join([f"{z:.2f}", "0", "0", f"{q}", *["-999999"] * 14, f"{q / 50:.4f}", *["-999999"] * 6])

    records = [record(0, -999999), *map(record, DEPTHS[::-1], CONE[::-1])]
    return (
        '<?xml version="1.0"?>\n<r xmlns:c="urn:c">\n'
        "<c:disResult><c:values>1,2;3,4</c:values></c:disResult>\n"
        f"<c:cptResult>\n<c:values>{';'.join(records)};</c:values>\n</c:cptResult>\n</r>\n"
    )


FILES = {"ags": AGS, "gef": gef(), "xml": bro()}


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("text", [AGS, AGS.replace("\n", "\r\n"), "\ufeff\n" + AGS])
def test_a_test_has_its_depth_and_its_stratum(text):
    assert data(text, "ISPT_NVAL", where={"GEOL_LEG": 805}) == [10, 14, 12, 20]
    assert data(text, "ISPT_NVAL", where={"GEOL_LEG": "805", "depth": {"from": 2, "to": 6}}) == [10, 12, 20]
    assert data(text, "ISPT_NVAL", where={"LOCA_ID": "A, north"}) == [0, 10, 14]


def test_refusals_are_counted_and_other_blanks_are_not():
    refusals = doubts(fitted(AGS, "ISPT_NVAL"))["spt_refusals"]
    assert (refusals.line, refusals.message[:6], "biases N low" in refusals.message) == (18, "1 of 7", True)
    assert doubts(fitted(AGS, "ISPT_NVAL", where={"depth": {"to": 8}})) == {}
    assert "spt_stopped" in doubts(fitted(AGS.replace('"8.00",""', '"8.00","50"'), "ISPT_NVAL"))
    assert "spt_refusals" in doubts(fitted(AGS.replace('"","50 (25/50 for 70mm)"', '">50",""'), "ISPT_NVAL"))


def test_units_assumed_values_and_oedometer_steps():
    density = fitted(AGS, "LDEN_BDEN")
    assert density.parameters["x"].data == pytest.approx([9.81 * each for each in (1.8, 1.9, 2)])
    assert list(doubts(density)) == ["assumed_values"]
    assert (data(AGS, "cone_resistance"), data(AGS, "SCPT_FRES")) == ([1000, 2000, 4000], [10, 20, 40])
    assert sorted(doubts(fitted(AGS, "CONS_INMV", of="mean"))) == ["repeated_specimens", "unloading_steps"]
    loading = fitted(AGS, "CONS_INMV", where={"step": "loading", "GEOL_LEG": 201})
    assert (loading.parameters["x"].data, doubts(loading)) == ((5e-4, 4e-4, 3e-4), {})


@pytest.mark.parametrize("kind", ["gef", "xml"])
def test_a_cpt_in_the_order_of_depth_without_its_voids(kind):
    study = fitted(FILES[kind], "cone_resistance")
    assert study.parameters["x"].data == pytest.approx(1000 * CONE)
    assert ("1 void left out" in study.parameters["x"].fit, doubts(study)) == (True, {})
    where = {"depth": {"from": 1, "to": 2}}
    assert data(FILES[kind], "sleeve_friction", where=where) == pytest.approx(20 * CONE[9:19], abs=0.06)


def test_a_gef_file_with_spaces_and_negative_depths():
    text = re.sub(r"#\w+SEPARATOR.*\n", "", gef(-DEPTHS)).replace(";!", "").replace(";", "  ")
    assert data(text, "cone_resistance", where={"depth": {"from": 1}}) == pytest.approx(1000 * CONE[9:])


LAUGHS = '<?xml version="1.0"?>\n<!DOCTYPE r [<!ENTITY a "1,2"><!ENTITY b "&a;&a;">]>\n<r>&b;</r>'
N, QC = {"column": "ISPT_NVAL"}, {"column": "cone_resistance"}


@pytest.mark.parametrize(
    ("text", "keys", "line", "cause"),
    [
        ('"**PROJ"\n"*PROJ_ID"\n"1"\n', N, None, "this AGS3 file has no heading"),
        (AGS[:-4], N, 49, "truncated"),
        (AGS[:-8], N, 49, "truncated"),
        (AGS[: AGS.rindex('"UNIT"')], N, 47, "truncated"),
        (AGS[: AGS.rindex('"DATA"') + 3], N, 49, "truncated"),
        (AGS.replace('"14",""', '"14"'), N, 17, "3 cell"),
        (AGS.replace('"14"', '"l4"'), N, 17, "not a number"),
        (AGS.replace("Mg/m3", "stone/m3"), {"column": "LDEN_BDEN"}, 33, "'stone' is not a known unit"),
        (AGS, {"column": "ISPT_NVL"}, None, "did you mean 'ISPT_NVAL'"),
        (AGS, {"column": "E"}, None, "AGS4"),
        (AGS, N | {"sheet": "ISTP"}, None, "did you mean 'ISPT'"),
        (gef()[:100], QC, 4, "truncated"),
        (gef()[:-10], QC, 50, "truncated"),
        ("\n".join(gef().split("\n")[:30]), QC, 30, "LASTSCAN"),
        (gef().replace("Mpa", "atm"), QC, 4, "not a known unit"),
        (gef().replace("conus, 2", "conus, 21"), QC, 1, "no CPT"),
        (bro()[:-60], QC, 5, "truncated"),
        (bro().replace("cptResult", "other"), QC, 1, "no CPT"),
        (LAUGHS, QC, 2, "not expanded"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_bad_files_are_refused_with_the_cause_and_the_line(text, keys, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        fitted(text, **keys)
    assert (caught.value.faults[0].file, caught.value.faults[0].line) == ("site.dat", line)


def test_a_damaged_group_stops_only_a_study_that_reads_it():
    assert len(data(AGS.replace('"50","0.5"', '"50"'), "ISPT_NVAL")) == 5


def test_a_where_that_matches_nothing_says_what_there_is():
    with pytest.raises(InputError, match="has '806'; there are '201', '805'"):
        fitted(AGS, "ISPT_NVAL", where={"GEOL_LEG": 806})


@pytest.mark.parametrize("kind", FILES)
def test_the_limits_on_size_hold(kind, monkeypatch):
    monkeypatch.setattr(_source, "MAX_ROWS", 30)
    with pytest.raises(InputError, match="limit of 30 rows"):
        fitted(FILES[kind], "cone_resistance")


def markov(rng, count, step):
    """A standard normal series whose scale of fluctuation is 1."""
    kept = math.exp(-2 * step)
    series = rng.standard_normal(count)
    for i in range(1, count):
        series[i] = kept * series[i - 1] + math.sqrt(1 - kept**2) * series[i]
    return series


def test_the_interval_holds_the_scale_of_fluctuation():
    rng = np.random.default_rng(0)
    depths = np.arange(401) / 10
    found = []
    for _ in range(200):
        values = (1 + depths / 20) * np.exp(0.3 * markov(rng, 401, 0.1) - 0.045)
        values[rng.integers(401, size=20)] = np.nan
        found.append(fluctuation(depths, values))
    assert np.mean([each.low <= 1 <= each.high for each in found]) >= 0.9
    medians = np.median([(f.scale, f.high / f.low, f.cov, f.at_top, f.gradient) for f in found], axis=0)
    assert medians[1] < 3.5
    assert np.delete(medians, 1) == pytest.approx([1, math.sqrt(math.expm1(0.09)), 1, 0.05], rel=0.07)


def test_close_readings_count_as_independent_lengths():
    depths = np.arange(1, 2001) / 10
    cone = np.round(5 + markov(np.random.default_rng(0), 2000, 0.1), 3)
    study = fitted(gef(depths, cone), "cone_resistance", of="mean")
    # The variance of a mean over many scales is θ/L of that of a point.
    assert study.uncertain["x"].moments == pytest.approx(
        (1000 * cone.mean(), 1000 / math.sqrt(200)), rel=0.15
    )
    assert ("independent lengths" in study.parameters["x"].fit, doubts(study)) == (True, {})
    short = fitted(gef(depths, cone), "cone_resistance", of="mean", where={"depth": {"to": 1.5}})
    assert "few_independent_lengths" in doubts(short)


def pasted(text):
    start = YAML(typ="safe").load(text[text.index("\nground:") :])
    return start, load_study(start | {"models": {"m": TUNNEL}})


def test_the_site_command(tmp_path):
    Path("my site.ags").write_text(AGS)
    shown = cli("site", "my site.ags", "--plots", "plots", cwd=tmp_path)
    assert "A, north: water struck at 2.50" in shown.stdout
    assert re.search(r"805 +4 +14 +4.3205 +0.31 +1 refusal left out", shown.stdout)
    assert "biases N low" in shown.stderr
    assert sorted(path.name for path in Path("plots").iterdir()) == ["logs.svg", "sounding.svg", "tests.svg"]
    start, study = pasted(shown.stdout)
    assert [(each["name"], each["thickness"]) for each in start["ground"]["layers"]] == [
        ("clay", 3),
        ("chalk", 6),
    ]
    assert (start["ground"]["water_table"], study.parameters["N_chalk"].data) == (2.5, (10, 14, 12, 20))
    assert study.fixed["gamma_clay"] == pytest.approx(1.9 * 9.81)


def test_the_ground_of_another_hole_and_of_a_cpt():
    Path("a.ags").write_text(AGS)
    start, _ = pasted(starter_text(read_site("a.ags"), "B"))
    assert [each["thickness"] for each in start["ground"]["layers"]] == [1, 7]
    Path("a.xml").write_text(bro())
    site = read_site("a.xml", 1, 3.5)
    assert "25 rows, from 1.00 to 3.40 m" in site_text(site)
    _, study = pasted(starter_text(site, None, 1, 3.5))
    assert study.parameters["qc"].data == pytest.approx(1000 * CONE[9:34])


def test_init_copies_the_data_files_and_replaces_none():
    Path("footing_row.gef").write_text("mine")
    with pytest.raises(InputError, match=r"footing_row\.gef exists"):
        write_example("footing_row")
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]
    Path("footing_row.gef").write_bytes((ROOT / "configs/footing_row.gef").read_bytes())
    assert write_example("footing_row") == ["study.yaml", "footing_row.ags", "footing_row.gef"]
    assert load_study("study.yaml").warnings == ()


def mutated(text, rng):
    odd = [
        "",
        '"',
        ",",
        ";",
        "\n",
        "-1",
        "0",
        "1e308",
        "1e-320",
        "nan",
        "9" * 5000,
        "<",
        "&a;",
        "#",
        "é",
        "\0",
    ]
    pieces = re.findall(r"[\w.]+|[^\w.]", text)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(pieces))
        pieces[at] = rng.choice([rng.choice(odd), rng.choice(pieces)])
    lines = "".join(pieces).split("\n")
    if rng.random() < 0.3:
        lines[rng.randrange(len(lines))] = rng.choice(["", *lines])
    text = "\n".join(lines)
    return text[: rng.randrange(len(text))] if rng.random() < 0.1 else text


@pytest.mark.slow
@pytest.mark.parametrize("kind", FILES)
def test_a_damaged_file_is_read_or_refused(kind):
    rng = random.Random(0)
    outcomes = set()
    for _ in range(100):
        text = mutated(FILES[kind], rng)
        column = rng.choice(["ISPT_NVAL", "CONS_INMV", "LDEN_BDEN"]) if kind == "ags" else "cone_resistance"
        try:
            study = fitted(text, column, where={"depth": {"to": 9}}, of=rng.choice(["tests", "mean"]))
            assert np.isfinite(study.uncertain["x"].moments).all()
            outcomes.add("read")
        except InputError:
            outcomes.add("refused")
        with suppress(InputError):
            site = read_site("site.dat")
            assert site_text(site)
            assert isinstance(YAML(typ="safe").load(starter_text(site)), dict | None)
    assert outcomes == {"read", "refused"}
