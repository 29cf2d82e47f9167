"""Folders of every kind of study, as each release saved them, go through every command."""

import json
import tarfile
from pathlib import Path

import pandas as pd
import pytest
from studies import cli

from studyrunner import export, load_study, open_results
from studyrunner.cli._status import status_text
from studyrunner.report import findings
from studyrunner.report.page import write_report
from studyrunner.store import Folder, pack, unpack
from studyrunner.workflow import forecast

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent
TABLES = (
    "summary",
    "sensitivity",
    "reliability",
    "design_points",
    "design_values",
    "failure_regions",
    "points",
)


def folders(*, killed):
    found = []
    for archive in sorted(HERE.glob("format_*.tar.xz")):
        with tarfile.open(archive) as saved:
            names = {Path(name).parts[0] for name in saved.getnames() if name.endswith("manifest.json")}
        number = int(archive.name.split(".")[0].split("_")[1])
        found += [(number, name) for name in sorted(names) if name.endswith("-killed") == killed]
    return found


@pytest.fixture
def unpacked(run, tmp_path, monkeypatch):
    monkeypatch.setenv("CALLS", str(tmp_path / "calls"))

    def unpacked(number, name):
        with tarfile.open(HERE / f"format_{number}.tar.xz") as saved:
            saved.extractall(tmp_path, filter="data")
        return json.loads(Path(f"{name.removesuffix('-killed')}.yaml").read_text())

    return unpacked


def take_calls():
    path = Path("calls")
    count = path.stat().st_size if path.exists() else 0
    path.unlink(missing_ok=True)
    return count


def files(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def assert_close(found, fresh):
    """Another processor may round exp differently, and a fit or a search magnifies that."""
    for name in TABLES:
        if name == "reliability" and (fresh.reliability.estimator == "active").any():
            # A last bit sends that search to other points, and it then agrees within its own interval.
            assert found.reliability.probability.between(fresh.reliability.low, fresh.reliability.high).all()
            continue
        pd.testing.assert_frame_equal(getattr(found, name), getattr(fresh, name), rtol=1e-4, atol=1e-6)
    if fresh.updated:
        pd.testing.assert_frame_equal(found.updated.summary, fresh.updated.summary, rtol=1e-4)


def new_runs(results, number, name):
    """At most so many runs are made for a finished folder, since its format did not make or keep them."""
    count = 0
    if number == 1:
        count += results.manifest["counts"]["probe_runs"]
        if name in ("form", "subset"):
            count += (results.reliability.runs + results.reliability.scouting_runs).sum()
    return count


@pytest.mark.parametrize(("number", "name"), folders(killed=False))
def test_a_finished_folder_opens_whole_and_is_left_as_it_is(run, unpacked, number, name):
    study = unpacked(number, name)
    before = files(name)
    results = open_results(name)
    assert results.manifest["format"] == number and "complete" in status_text(Folder(name))
    samples = results.samples()
    assert (
        results.summary.query("model == 'm' and output == 'value'")["count"].sum() == samples.m__value.count()
    )
    assert "m" in findings(results)
    write_report(results, Path("page.html"))
    assert "</html>" in Path("page.html").read_text("utf-8")
    export(results, "tables.csv")
    assert len(pd.read_csv("tables_samples.csv")) == len(samples)
    assert "no run would be made" in forecast(load_study(f"{name}.yaml"), Folder(name))[0]
    run(f"{name}.yaml", out=name)
    assert files(name) == before and not take_calls()
    fresh = run(study, out="fresh")
    for table in TABLES:
        assert results._saved.table(table).schema == fresh._saved.table(table).schema


@pytest.mark.parametrize("way", ["in place", "reused"])
@pytest.mark.parametrize(("number", "name"), folders(killed=False))
def test_a_finished_folder_answers_new_questions_from_its_runs(run, unpacked, number, name, way):
    study = unpacked(number, name)
    study["limits"][0]["name"] = "renamed"
    if "reliability" not in study:
        study["limits"].append({"output": "value", "max": 0.5})
    before = files(name)
    found = run(study, out=name) if way == "in place" else run(study, reuse=name)
    made = take_calls()
    if way == "reused":
        assert files(name) == before
    assert 0 <= made <= new_runs(found, number, name)
    assert_close(found, run(study, out="fresh"))


@pytest.mark.parametrize(("number", "name"), folders(killed=True))
def test_a_killed_folder_resumes_with_its_runs(run, unpacked, number, name):
    study = unpacked(number, name)
    assert "interrupted" in status_text(Folder(name))
    finished = len(open_results(name).samples())
    assert forecast(load_study(study), Folder(name))
    found = run(study, out=name)
    made = take_calls()
    assert_close(found, run(study, out="fresh"))
    assert made <= take_calls() - finished


@pytest.mark.parametrize(
    ("number", "edit"),
    [
        (1, {"limits": [{"output": "line", "at": 1, "max": 0.2}]}),
        (2, {"limits": [{"output": "line", "at": 1, "max": 0.2}]}),
        (2, {"sensitivity": {"method": ["sobol", "shapley"]}}),
    ],
)
def test_lists_that_were_not_kept_are_made_again_unless_the_edit_is_undone(
    run, unpacked, number, edit, capsys
):
    study = unpacked(number, "lists")
    other = study | edit
    lacking = 96 if number == 1 else 94  # Format 2 kept the lists of the one sample in which runs failed.
    line = f"m: {128 - lacking} runs would be kept, and {lacking} runs made."
    assert line in forecast(load_study(other), Folder("lists"))

    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("studyrunner.runs._sampler.Sampler._request", interrupt)
        run(other, out="lists", progress=True)
    assert "whose lists were not kept" in capsys.readouterr().err
    undone = run(study, out="lists")
    assert take_calls() == new_runs(undone, number, "lists")
    found = run(other, out="lists")
    assert take_calls() == lacking
    assert_close(found, run(other, out="fresh"))


OTHER = {"method": "python", "function": "model.py:g", "inputs": {"a": "b", "b": "a"}}


@pytest.mark.parametrize("number", [1, 2])
@pytest.mark.parametrize(
    ("edit", "runs"),
    [
        pytest.param(lambda models: dict(reversed(models.items())), 0, id="another order"),
        pytest.param(lambda models: models | {"twin": models["tunnel"]}, 0, id="a built-in model"),
        pytest.param(lambda models: models | {"other": OTHER}, 4 * 32, id="a model"),
    ],
)
def test_the_sums_of_lists_that_were_not_kept_serve_other_rows(run, unpacked, number, edit, runs, capsys):
    study = unpacked(number, "lists")
    study["models"] = edit(study["models"])
    assert "m: 128 runs would be kept, and 0 runs made." in forecast(load_study(study), Folder("lists"))
    found = run(study, out="lists", progress=True)
    said = capsys.readouterr().err
    assert "m: reused 128 runs from lists, and made" in said and "were not kept" not in said
    assert runs <= take_calls() <= runs + found.manifest["counts"]["probe_runs"]
    assert_close(found, run(study, out="fresh"))
    take_calls()
    # The new parts lack those lists too, and pass their sums on in turn.
    again = run(study, out="again", reuse="lists")
    assert not take_calls()
    assert_close(again, found)


@pytest.mark.parametrize("number", [1, 2])
def test_a_retry_in_such_a_folder_repeats_only_the_samples_that_failed(run, unpacked, number):
    study = unpacked(number, "lists")
    before = open_results("lists")
    failed = pd.concat([before.samples(), pd.read_parquet("lists/runs")]).query("m__status != 'ok'")
    failed = failed[failed.m__status.notna()]
    # Format 2 kept the other lists of these samples, and format 1 did not.
    most = len(failed) if number == 2 else 4 * failed["sample"].nunique()
    found = run(study, out="lists", retry_failed=True)
    assert 0 < len(failed) <= take_calls() - new_runs(found, number, "lists") <= most
    assert_close(found, run(study, out="fresh"))


def test_an_estimate_that_was_made_without_scouts_is_made_again(run, unpacked):
    study = unpacked(1, "form")
    [file] = Path("form/_work/rare").glob("*.estimate")
    file.write_bytes(pack(unpack(file.read_bytes()) | {"probability": 0.5}).partition(b"\n")[2])
    [row] = run(study, out="form", n=64).reliability.itertuples()
    assert row.probability < 0.05 and row.scouting_runs > 0


def test_the_commands_take_a_swept_folder_of_format_1(unpacked, tmp_path):
    unpacked(1, "swept")
    for command in (
        ["report", "swept", "--plots", "plots"],
        ["export", "swept", "t.xlsx"],
        ["status", "swept"],
    ):
        cli(*command, cwd=tmp_path)
    assert "sweep_b" in open_results("swept").design_values
