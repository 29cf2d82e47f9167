"""Editing a study, or reusing its folder: which runs are made, and that the tables are a fresh run's."""

import json
import re
import shutil
from pathlib import Path

import edits
import numpy as np
import pandas as pd
import pytest
from edits import (
    NOISE_TESTS,
    STUDY,
    F,
    G,
    assert_as_fresh,
    edited,
    estimator,
    index,
    limit,
    model,
    take_calls,
)
from studies import NORMAL, UNIT, cli, own

from studyrunner import InputError, RunError, load_study, open_results
from studyrunner.models._built_in import BuiltInModel
from studyrunner.runs import _chunk_task, _kept, _sampler
from studyrunner.store import Folder
from studyrunner.workflow import forecast

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("noted")]


def files(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def change(run, before, after, **options):
    """The calls for the first study, for the second after it, and for the second in a folder of its own."""
    run(before)
    first = take_calls()
    found = run(after, **options)
    second = take_calls()
    shutil.rmtree("fresh", ignore_errors=True)
    assert_as_fresh(found, run(after, out="fresh"))
    return first, second, take_calls()


def assert_only_new_runs(first, second, fresh):
    """A point is called for once, and a second time only to test the model for noise."""
    assert second.keys() - first.keys() == fresh.keys() - first.keys()
    assert not second - fresh
    assert all(count <= max(fresh[point], first[point]) for point, count in (first + second).items())


@pytest.mark.parametrize(
    ("before", "edit"),
    [
        ([], "a limit"),
        ([], "a limit on an entry"),
        ([], "a limit's name"),
        ([], "a limit's threshold"),
        (["a limit on an entry"], "a limit on an entry"),
        (["form"], "a limit's name"),
        (["shapley", "morris", "second_order", "a built-in model"], "a limit"),
        ([], "pawn"),
        ([], index("delta")),
        ([], index("rbd_fast")),
        (["shapley"], "shapley"),
        (["second_order"], "second_order"),
        (["pawn"], "sobol"),
        (["form"], "sampling"),
        ([], "a built-in model"),
    ],
)
def test_a_question_makes_no_run(run, before, edit):
    study = edited(STUDY, *before)
    first, second, _ = change(run, study, edited(study, edit))
    assert first and not second


@pytest.mark.parametrize("edit", ["second_order", "shapley", "morris", "more samples"])
def test_further_rows_make_only_the_runs_that_are_new(run, edit):
    first, second, fresh = change(run, STUDY, edited(STUDY, edit))
    assert second
    assert_only_new_runs(first, second, fresh)


def test_a_new_limit_leaves_the_rows_as_they_are(run):
    run(STUDY)
    before = {path: path.stat().st_ino for path in Path("out").glob("[sr]*s/*")}
    run(edited(STUDY, "a limit on an entry"))
    assert before and {path: path.stat().st_ino for path in Path("out").glob("[sr]*s/*")} == before


def test_an_index_that_was_dropped_comes_back_without_a_run(run):
    run(edited(STUDY, "shapley"))
    _, second, _ = change(run, STUDY, edited(STUDY, "shapley"))
    assert not second and not list(Path("out").glob("_work/earlier/*"))


def test_a_new_limit_makes_only_its_estimators_runs(run):
    study = edited(STUDY, "importance")
    first, second, fresh = change(run, study, edited(study, limit(output="line", at=1, max=4)))
    assert_only_new_runs(first, second, fresh)
    rows = open_results("out").reliability.query("output == 'line'")
    assert 0 < second.total() <= (rows.runs + rows.scouting_runs).sum()


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (estimator("form"), estimator("importance", runs=2000)),
        (estimator("importance", runs=2000), estimator("importance", runs=4000)),
        (estimator("subset", runs=2000), estimator("active", runs=24)),
        (estimator("active", runs=22), estimator("active", runs=30)),
    ],
)
def test_another_estimator_makes_only_its_own_new_runs(run, before, after):
    study = edited(STUDY, edits.first_limit(max=5)) | {"parameters": STUDY["parameters"] | {"q": 2}}
    first, second, fresh = change(run, edited(study, before), edited(study, after))
    assert_only_new_runs(first, second, fresh)
    [row] = open_results("out").reliability.itertuples()
    assert 0 < second.total() <= row.runs + row.scouting_runs
    if row.estimator != "active" or before(study)["reliability"]["method"] == "active":
        assert second.total() < row.runs + row.scouting_runs


def test_a_new_model_is_run_once_for_all_values_that_it_does_not_read(run):
    _, second, _ = change(run, STUDY, edited(STUDY, "a model"))
    assert {point[0] for point in second} == {1}
    assert len(second) == 64 * 4 and second.total() == len(second) + 2


def test_a_swept_value_makes_only_its_combinations_runs(run):
    study = edited(STUDY, "a model", "form")
    first, second, fresh = change(run, study, edited(study, "a first swept value"))
    assert {(point[0], point[4]) for point in second} == {(0, 0.5)}
    assert_only_new_runs(first, second, fresh)


@pytest.mark.parametrize("as_table", [False, True])
def test_a_plain_sweep_or_a_table_takes_further_values(run, as_table):
    def study(values):
        rows = {"parameters": {"a": {"values": values}, "b": {"values": [1, 2]}}}
        if as_table:
            pd.DataFrame({"a": values, "b": 2}).to_csv("rows.csv", index=False)
            rows = {"sampling": {"design": "table", "file": "rows.csv"}}
        return load_study(rows | {"models": {"g": G}})

    _, second, _ = change(run, study([1, 3]), study([0, 1, 2, 3]))
    assert {point[1] for point in second} == {0, 2} and set(second.values()) == {1}


def test_a_refit_makes_no_run_of_another_model(run):
    study = edited(STUDY, "a surrogate")
    more = study | {"models": study["models"] | {"fitted": G | {"surrogate": {"runs": 24}}}}
    _, second, _ = change(run, study, more)
    assert second.total() == 8 and {point[0] for point in second} == {1}


def test_readings_outlast_a_new_limit_and_a_new_model(run):
    readings = {"observations": [{"model": "g", "output": "value", "value": 1, "std": 0.5}]}
    study = STUDY | readings | {"models": {"g": G}, "updating": {"particles": 256}}
    _, second, _ = change(run, study, edited(study, "a limit", model("f", F)))
    assert {point[0] for point in second} == {0}
    for table in ("summary", "reliability", "parameters", "evidence"):
        pd.testing.assert_frame_equal(
            *(getattr(open_results(each).updated, table) for each in ("out", "fresh"))
        )


def test_two_models_of_one_program_share_their_runs_and_their_chunks(run, monkeypatch):
    chunks = []
    enter = _sampler.Sampler._enter
    monkeypatch.setattr(_sampler.Sampler, "_enter", lambda *given: chunks.append(1) or enter(*given))
    run(STUDY | {"models": {"g": G, "twice": G | {"model_factor": 2}}, "sampling": {"n": 512}})
    assert len(take_calls()) == 512 * 4 + 2 * 18 + 18
    assert len(chunks) < 200  # of 1,024 samples


def test_a_model_factor_costs_no_run(run):
    def study(factor):
        parameters = {"a": NORMAL, "b": NORMAL, "error": UNIT | {"min": 0.5}}
        return {
            "parameters": parameters,
            "models": {"g": G | {"model_factor": factor}},
            "sampling": {"n": 32},
        }

    first, second, _ = change(run, study("error"), study("2 * error"), out="other", reuse="out")
    assert len(first) == 32 * 4 and first.total() == len(first) + 2 and not second
    rows = open_results("other").samples()
    np.testing.assert_allclose(rows.g__value, 2 * rows.error * (rows.a - rows.b + 0.1 * rows.a * rows.b))


@pytest.mark.parametrize("lost", [None, "_work/runs"])
@pytest.mark.parametrize("name", ["f", "g"])
def test_outputs_are_declared_for_a_limit_with_a_unit(run, name, lost):
    entry, output = {"f": (F, "value"), "g": (G, "sag")}[name]
    study = STUDY | {"models": {name: entry}, "limits": [], "parameters": STUDY["parameters"] | {"c": UNIT}}
    declared = study | {"models": {name: entry | {"outputs": {output: "mm"}}}}
    run(study)
    if lost:
        shutil.rmtree(f"out/{lost}")
    _, second, _ = change(run, study, declared | {"limits": [{"output": output, "max": "0.1 cm"}]})
    assert second.total() <= (2 * NOISE_TESTS if lost else 0)
    assert open_results("out").reliability.threshold.tolist() == [1, 1]


def test_a_method_may_become_a_list_of_methods(run):
    ground = {
        "layers": [{"unit_weight": 20, "modulus": "6e4 * exp(0.2 * a)", "poisson": 0.3, "friction_angle": 30}]
    }
    study = {"parameters": {"a": NORMAL}, "ground": ground, "sampling": {"n": 16}}
    tunnel = {"depth": 18, "radius": 3, "k_inf": 2.5}
    change(
        run, *(study | {"models": {"t": tunnel | {"method": each}}} for each in ("peck", ["peck", "fazekas"]))
    )


def test_two_surrogates_of_one_model_keep_their_own_fits(run):
    def rows(out, **runs):
        models = {name: G | {"surrogate": {"runs": count}} for name, count in runs.items()}
        study = STUDY | {
            "models": models,
            "limits": [{"output": "value", "max": 4}],
            "parameters": {"a": NORMAL, "b": NORMAL},
        }
        return run(study | {"reliability": {"method": "active", "runs": 20}}, out=out).reliability.set_index(
            "model"
        )

    both = rows("both", big=32, small=14)
    assert both.runs.big != both.runs.small
    pd.testing.assert_series_equal(both.loc["big"], rows("alone", big=32).loc["big"])


def test_a_longer_timeout_repeats_the_runs_that_ran_out_of_time(run):
    Path("slow.py").write_text(
        "import os, time\ndef f(a):\n    time.sleep(60 * (a > 0.75) * os.path.exists('busy'))\n    return a"
    )

    def study(timeout):
        slow = {"function": "slow.py:f", "vectorized": False, "timeout": timeout}
        return own({"a": UNIT}, 4, model=slow, sensitivity={"method": "none"})

    Path("busy").touch()
    assert run(study("2 s")).manifest["counts"]["failed"] == 1
    Path("busy").unlink()
    assert run(study("2 s"), out="same", reuse="out").manifest["counts"]["failed"] == 1
    assert run(study("20 s"), out="longer", reuse="out").manifest["counts"]["failed"] == 0


def test_an_edit_that_is_not_complete_can_be_undone(run, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    run(STUDY)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(_sampler.Sampler, "fill_gaps", interrupt)
        run(edited(STUDY, "a swept value", "a model"))
    take_calls()
    first, _, _ = change(run, STUDY, STUDY)
    assert not first and not list(Path("out").glob("_work/earlier/*"))


def test_a_limit_may_be_a_parameter(run):
    def study(top):
        return STUDY | {
            "parameters": STUDY["parameters"] | {"top": top},
            "limits": [{"output": "value", "max": "top"}],
        }

    assert not change(run, study(1), study(2))[1]


@pytest.mark.parametrize("most_indexed", [2**22, 100])
def test_a_large_study_keeps_its_runs_in_its_rows_alone(run, monkeypatch, most_indexed):
    monkeypatch.setattr(_sampler, "_MANY_RUNS", 0)
    monkeypatch.setattr(_sampler, "_QUICK", 1e9)
    monkeypatch.setattr(_sampler, "MOST_INDEXED", most_indexed)
    monkeypatch.setattr(_kept, "MOST_INDEXED", most_indexed)
    study = edited(STUDY, "more samples", "more samples")
    run(study)
    shutil.rmtree("out/_work/runs")
    more = edited(study, "a limit on an entry", "a swept value")
    _, second, _ = change(run, study, more)
    assert {point[4] for point in second} == {2}


def test_a_costly_method_is_not_computed_again(run, monkeypatch):
    monkeypatch.setattr(_chunk_task, "_COSTLY", 0)
    study = STUDY | {"models": {"tunnel": edits.TUNNEL}, "limits": []}
    run(study)
    more = edited(study, limit(output="profile", at=[9, 0], max=8, model="tunnel"), "a model")
    fresh = run(more, out="fresh")
    more = load_study(more)
    monkeypatch.setattr(BuiltInModel, "evaluate", None)
    assert_as_fresh(run(more), fresh)


def test_a_swept_value_may_bring_another_soil_class(run):
    def study(values):
        layer = {"thickness": 8, "unit_weight": 18, "oedometric_modulus": "E", "soil_class": "F6"}
        fill = {"method": "structural_strength", "loads": [{"shape": "uniform", "pressure": "60 + a"}]}
        parameters = {"a": NORMAL, "E": {"values": values}}
        return {
            "parameters": parameters,
            "ground": {"layers": [layer]},
            "models": {"m": fill},
            "sampling": {"n": 16},
        }

    change(run, study([3000, 3500]), study([3000, 3500, 9000]))


OTHER_CHANGES = {
    "seed was 0, is now 1": {"sampling": {"n": 64, "seed": 1}},
    "parameters.q changed": {"parameters": STUDY["parameters"] | {"q": {"values": [1, 2]}}},
    "parameters.c.std was 1.0, is now 2.0": {"parameters": STUDY["parameters"] | {"c": NORMAL | {"std": 2}}},
    "models.f.method was removed": {"models": {"g": G}},
    "models.f.inputs.q was q, is now 2.0": {"models": {"f": F | {"inputs": F["inputs"] | {"q": 2}}}},
}


@pytest.mark.parametrize("said", OTHER_CHANGES)
def test_any_other_change_is_refused_and_reuses_what_is_the_same(run, said):
    study = edited(STUDY, "a model", "form")
    other = study | OTHER_CHANGES[said]
    other["models"] = {"g": G} | other["models"]
    run(study)
    first = take_calls()
    before = files("out")
    with pytest.raises(InputError, match=rf"(?s){said}.*run STUDY --out out-2 --reuse out"):
        run(other)
    found = run(other, out="out-2", reuse="out")
    second = take_calls()
    assert files("out") == before
    assert_as_fresh(found, run(other, out="fresh"))
    assert_only_new_runs(first, second, take_calls())


def test_several_folders_are_reused_and_the_new_one_stands_alone(run):
    run(edited(STUDY, "form"), out="one")
    run(STUDY | {"models": {"renamed": G}}, out="two")
    take_calls()
    both = edited(STUDY, "a model")
    run(both, reuse=["one", Path("two")])
    shutil.rmtree("one")
    shutil.rmtree("two")
    run(edited(both, "form", "a limit's name") | {"limits": [{"output": "value", "max": 1, "model": "f"}]})
    assert not take_calls()


def test_changed_code_is_not_reused(run):
    first, second, fresh = change(run, STUDY, STUDY)
    Path("model.py").write_text(Path("model.py").read_text().replace("0.2 * a", "0.3 * a"))
    run(STUDY, out="other", reuse="out")
    assert take_calls() == first == fresh and not second


def test_a_folder_to_reuse_must_hold_other_results(run):
    with pytest.raises(InputError, match=r"nowhere: found no manifest\.json"):
        run(STUDY, reuse="nowhere")
    assert not Path("out").exists()
    with pytest.raises(InputError, match="give another to reuse"):
        run(STUDY, reuse="out/")


def test_a_misnamed_limit_leaves_the_folder_as_it_is(run):
    run(STUDY)
    before = files("out")
    with pytest.raises(InputError, match="gives no single number 'valve'"):
        run(edited(STUDY, limit(output="valve", max=1)))
    assert files("out") == before


@pytest.mark.parametrize(
    "code", ["def g(a, b): return 1 / 0", "import no_such_library\ndef g(a, b): return a"]
)
@pytest.mark.parametrize("then", ["a model", "a limit"])
def test_a_new_model_that_never_works_can_be_mended_or_removed(run, code, then):
    run(STUDY)
    Path("broken.py").write_text(code)
    with pytest.raises(InputError, match=r"failed on all|cannot be loaded"):
        run(edited(STUDY, model("g", G | {"function": "broken.py:g"})))
    with pytest.raises(InputError, match="different study"):
        run(STUDY, seed=1)
    take_calls()
    found = run(edited(STUDY, then))
    assert {point[0] for point in take_calls()} <= {1}
    assert_as_fresh(found, run(edited(STUDY, then), out="fresh"))


def test_check_says_beforehand_what_run_then_does(run, tmp_path):
    run(STUDY)
    take_calls()
    before = files("out")
    Path("study.yaml").write_text(
        json.dumps(edited(STUDY, "a swept value", "a model", "morris", "a surrogate"))
    )
    said = cli("check", "study.yaml", "--out", "out", cwd=tmp_path).stdout
    assert files("out") == before and not take_calls()
    counts = {name: (int(kept), int(made)) for name, kept, made in _COUNTS.findall(said.replace(",", ""))}
    assert counts["f"][0] == 2 * 64 * 5 and counts["fitted"] == (0, 16)
    further = int(re.search(r"At most (\d+) further runs would test", said)[1])
    done = cli("run", "study.yaml", "--out", "out", "--no-report", cwd=tmp_path)
    foreseen = sum(made for _, made in counts.values())
    made = take_calls()
    assert foreseen <= made.total() <= foreseen + further
    reused, new = re.search(
        r"f: reused (\d+) runs from out and made (\d+)", done.stderr.replace(",", "")
    ).groups()
    assert int(reused) >= counts["f"][0] and int(new) == sum(n for point, n in made.items() if point[0] == 0)
    assert "no run would be made" in cli("check", "study.yaml", "--out", "out", cwd=tmp_path).stdout
    assert (
        "--reuse out"
        in cli("check", "study.yaml", "--out", "out", "--seed", 1, cwd=tmp_path, status=2).stderr
    )


_COUNTS = re.compile(r"(\w+): (\d+) runs would be kept and (\d+) runs made")


def test_check_foresees_a_reuse_and_a_new_folder(run):
    study = load_study(edited(STUDY, "a model"))
    assert "f: 0 runs would be kept, and 640 runs made." in forecast(study, Folder("new"))
    run(STUDY)
    lines = forecast(study, Folder("new"), [Folder("out")])
    assert lines[:2] == [
        "g: 0 runs would be kept, and 256 runs made.",
        "f: 640 runs would be kept, and 0 runs made.",
    ]
    assert not Path("new").exists()


def test_the_real_runs_of_a_commands_surrogate_leave_their_traces(run, tmp_path):
    Path("program.sh").write_text(
        """test $1 '>' 0.875 && echo too soft >&2 && exit 1\necho '{"y":' $1 '}' > out.json"""
    )
    program = {"method": "command", "command": ["sh", "program.sh", "{{a}}"], "files": ["program.sh"]}
    program |= {"result": "out.json", "inputs": {"a": "a"}, "surrogate": {"runs": 16}}
    run({"parameters": {"a": UNIT}, "models": {"m": program}, "sampling": {"n": 16}})
    timings = pd.read_parquet("out/timings")
    assert len(timings) == 16 and (timings.status != "ok").sum() == 2 and set(timings.matrix) == {"training"}
    assert [path.read_text() for path in Path("out/failed/m").glob("*/stderr.txt")] == ["too soft\n"] * 2
    said = cli("status", "out", cwd=tmp_path).stdout
    assert "2 failed runs" in said and "too soft" in said and f"{timings.host[0]}: 2" in said


@pytest.mark.parametrize("edit", ["more samples", "a limit", "pawn", "a model", "a swept value"])
def test_open_results_give_the_old_figures_or_the_new_whole(run, edit):
    old = run(STUDY, out="old")
    run(STUDY)
    opened = open_results("out")
    new = run(edited(STUDY, edit))
    whole = new if edit in ("a model", "a swept value") else old
    assert opened.samples().equals(whole.samples())
    for table in ("summary", "reliability", "sensitivity"):
        pd.testing.assert_frame_equal(getattr(opened, table), getattr(whole, table), atol=1e-10)
    np.testing.assert_array_equal(
        *(each.to_salib("f", "value", sweep={"q": 3})[2] for each in (opened, whole))
    )
    assert opened.manifest["counts"] == whole.manifest["counts"]


def test_open_results_outlast_a_run_that_is_under_way(run, monkeypatch):
    opened = run(STUDY)
    samples = opened.samples()
    summary = open_results("out").summary

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(_sampler.Sampler, "_enter", interrupt)
    with pytest.raises(KeyboardInterrupt):
        run(edited(STUDY, "more samples"))
    assert opened.samples().equals(samples)
    with pytest.raises(KeyboardInterrupt):
        run(edited(STUDY, "a model"))
    assert opened.summary.equals(summary)
    with pytest.raises(RunError, match="a later run is replacing these samples"):
        opened.samples()
