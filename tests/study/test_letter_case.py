"""A study finds a column in any letter case, unless two columns or two names differ only so."""

from pathlib import Path

import pytest
from site_texts import TUNNEL, data

from studyrunner import InputError, load_study
from studyrunner.reading import saved_study
from studyrunner.spec import fingerprint


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("header", ["QC [MPa]", "QC [MPA]", "Qc_MPa"])
def test_data_and_where(header):
    text = f"Soil,{header}\nsand,1\nclay,9\nsand,2\nsand,4\n"
    assert data(text, "qc", where={"SOIL": "sand"}) == [1000, 2000, 4000]


def test_columns_that_differ_only_in_case_need_their_own_spelling():
    text = "Su,SU\n1,5\n2,6\n4,8\n"
    assert (data(text, "Su"), data(text, "SU")) == ([1, 2, 4], [5, 6, 8])
    for keys in ({"column": "su"}, {"column": "Su", "where": {"su": [1, 2, 4]}}):
        with pytest.raises(InputError, match="two columns are named 'su'"):
            data(text, **keys)


def designed(parameters=(), **inputs):
    Path("t.csv").write_text("Cover [m],R [m]\n10,3\n15,4\n")
    sampling = {"design": "table", "file": "t.csv"}
    return load_study(
        {
            "parameters": dict(parameters),
            "models": {"m": TUNNEL | {"radius": "R"} | inputs},
            "sampling": sampling,
        }
    )


def test_a_table_design():
    study = designed(depth="cover + 3")
    assert (fingerprint(study), study.warnings) == (fingerprint(designed(depth="Cover + 3")), ())
    with pytest.raises(InputError, match="would both be one column"):
        designed(depth="cover + Cover")


def test_a_column_never_replaces_a_parameter_of_another_case():
    now = designed({"cover": 12}, depth="cover")
    assert [each.code for each in now.warnings] == ["column_left_out"]
    assert now.fixed["cover"] == 12
    saved = saved_study(now.source, "study.yaml", now.files, now.sampling.n, now.sampling.seed, edition=2)
    assert fingerprint(saved) == fingerprint(now)
    with pytest.raises(InputError, match="Cover"):
        designed({"cover": "Cover + 3"}, depth="cover")


def test_a_table_of_runs():
    runs = "".join(f"{e},{100 / e}\n" for e in range(1, 31))
    model = {"method": "surrogate", "data": "t.csv", "inputs": ["E"], "outputs": ["settlement"]}
    given = {"parameters": {"E": {"distribution": "uniform", "min": 2, "max": 20}}, "models": {"m": model}}
    found = set()
    for header in ("E,settlement [mm]", "e,SETTLEMENT [mm]"):
        Path("t.csv").write_text(f"{header}\n{runs}")
        found.add(fingerprint(load_study(given)))
    assert len(found) == 1
    model["inputs"] = {"E": "E", "e": 0.8}
    with pytest.raises(InputError, match="would both be this column"):
        load_study(given)


def test_readings():
    Path("t.csv").write_text("X [m],Y [m],Settlement [mm]\n0,0,12\n5,0,9\n")
    reading = {"output": "profile", "data": "t.csv", "at": ["x", "y"], "value": "settlement", "std": "1 mm"}
    loss = {"distribution": "uniform", "min": 0.005, "max": 0.02}
    model = TUNNEL | {"volume_loss": loss, "points": [[0, 0], [5, 0]]}
    study = load_study({"models": {"m": model}, "observations": [reading | {"model": "m"}]})
    assert list(study.observations.series[0].values) == [12, 9]
