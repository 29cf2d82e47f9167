"""Studies whose models are fitted: to their own few runs, or to a table."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr
from studies import ISHIGAMI, ISHIGAMI_EXACT, ISHIGAMI_PARAMETERS, NORMAL, UNIT, indices, own, product_indices

import studyrunner
from studyrunner import InputError, load_study
from studyrunner.cli._check import description
from studyrunner.report import findings

pytestmark = pytest.mark.slow

TWO = {"a": NORMAL, "b": NORMAL}
PLANE = "def f(a, b):\n    return 3 * a + 4 * b"


def fitted(parameters, runs=32, n=1024, **sections):
    return own(parameters, n, model={"surrogate": {"runs": runs}}, **sections)


def counting(code):
    """The function also notes each of its runs in a file."""
    note = f"with open({str(Path('calls').absolute())!r}, 'a') as file:\n        file.write('.' * len(a))"
    return code.replace(":\n    ", f":\n    {note}\n    ", 1)


def calls():
    return len(Path("calls").read_text())


def codes(results):
    return {doubt.code for doubt in results._saved.warnings}


def test_ishigami_from_128_runs_is_marked_everywhere(run):
    limits = [{"output": "value", "max": 8, "target": 0.5}]
    results = run(fitted(ISHIGAMI_PARAMETERS, 128, limits=limits), counting(ISHIGAMI), report=True)
    assert calls() == len(pd.read_parquet("out/training")) == 128
    for index, exact in ISHIGAMI_EXACT.items():
        assert indices(results, index).value.to_numpy() == pytest.approx(exact, abs=1e-3)
    assert results.warnings == []
    [fit] = results.surrogate.itertuples()
    assert (fit.model, fit.output, fit.kind, fit.runs) == ("m", "value", "chaos", 128)
    assert fit.q2 > 0.999
    for table in (results.summary, results.sensitivity, results.reliability):
        assert set(table.surrogate_runs) == {128}
    assert findings(results).count("from a surrogate fitted to 128 real runs") == 2
    page = Path("out/report.html").read_text()
    assert 'id="surrogate-plot"' in page
    assert "These figures are from a surrogate" in page
    assert Path("t_surrogate.csv") in studyrunner.export(results, "t.csv")


def test_a_product_of_lognormals_is_fitted_by_its_logarithm(run):
    covs = [0.1, 0.2, 0.3, 0.4, 0.5]
    parameters = {f"x{i}": {"distribution": "lognormal", "mean": 1, "cov": cov} for i, cov in enumerate(covs)}
    results = run(fitted(parameters, 128), "def f(**x):\n    return np.prod(list(x.values()), axis=0)")
    assert list(results.surrogate.kind) == ["log_chaos"]
    for index, exact in product_indices(covs).items():
        assert indices(results, index).value.to_numpy() == pytest.approx(exact, abs=0.02)


def test_the_intervals_hold_across_a_jump(run):
    study = fitted({"a": UNIT, "b": UNIT}, 128, 16384, limits=[{"output": "value", "max": 1.5}])
    results = run(study, "def f(a, b):\n    return (a > 0.5) + b")
    for index in ("S1", "ST"):
        rows = indices(results, index)
        assert all(rows.low <= [0.75, 0.25]) and all(rows.high >= [0.75, 0.25])
    [summary] = results.summary.itertuples()
    assert summary.mean_low < 1 < summary.mean_high
    assert summary.p95_low < 1.9 < summary.p95_high
    assert summary.mean_high - summary.mean_low > 2 * 3.92 * summary.std / math.sqrt(16384)
    [limit] = results.reliability.itertuples()
    assert limit.low < 0.25 < limit.high


def test_more_runs_reuse_the_real_ones_and_replace_every_sample(run):
    code = counting(
        "def f(a, b):\n    return {'y': np.sin(a) + b, 'line': np.column_stack([a * b, 0 * a, b])}"
    )
    first = run(fitted(TWO, 24), code).samples()
    grown = run(fitted(TWO, 48))
    assert calls() == 48
    assert not first.m__y.equals(grown.samples().m__y)
    assert grown.surrogate.q2.isna().tolist() == [False, False, True, False]
    fresh = run(fitted(TWO, 48), out="fresh")
    pd.testing.assert_frame_equal(grown.samples(), fresh.samples(), check_exact=True)
    pd.testing.assert_frame_equal(grown.summary, fresh.summary)
    assert set(run(fitted(TWO, 24, n=2048)).surrogate.runs) == {48}
    assert calls() == 96


@pytest.mark.parametrize(
    "lost", [["training/*"], ["_work/answers/*", "_work/runs/*"], ["training/*", "_work/answers/*"]]
)
def test_real_runs_outlast_the_loss_of_one_copy(run, lost):
    before = run(fitted(TWO), counting(PLANE)).samples()
    for pattern in lost:
        for file in Path("out").glob(pattern):
            file.write_bytes(file.read_bytes()[:100])
    after = run(fitted(TWO, n=2048)).samples()
    assert calls() == len(pd.read_parquet("out/training")) == 32
    pd.testing.assert_frame_equal(before, after[:1024], check_exact=True)


def test_real_runs_outlast_a_misnamed_limit(run):
    with pytest.raises(InputError, match="gives no single number 'valve'"):
        run(fitted(TWO, limits=[{"output": "valve", "max": 1}]), counting(PLANE))
    run(fitted(TWO, limits=[{"output": "value", "max": 1}]))
    assert calls() == 32


def test_a_poor_fit_gives_no_figures(run):
    study = fitted(TWO, limits=[{"output": "value", "max": 0, "target": 0.5}])
    results = run(study, "def f(a, b):\n    return np.sin(400 * a * b)", report=True)
    assert "poor_fit" in codes(results)
    assert results.summary[["mean", "std", "p95", "mean_low"]].isna().all(axis=None)
    assert results.sensitivity.value.isna().all()
    [limit] = results.reliability.itertuples()
    assert math.isnan(limit.probability) and limit.verdict == "undecided"
    assert "value: no figure" in findings(results)


@pytest.mark.parametrize("method", ["sampling", "form", "subset"])
def test_a_probability_beyond_the_real_runs_has_no_figure(run, method):
    limits = [{"output": "value", "max": top, "target": 1e-3} for top in (5, 20)]
    reliability = {"method": method} | ({"runs": 5000} if method == "subset" else {})
    results = run(fitted(TWO, limits=limits, reliability=reliability), PLANE)
    near, far = results.reliability.itertuples()
    assert near.probability == pytest.approx(ndtr(-1), rel=0.2) and near.verdict == "not met"
    assert math.isnan(far.probability) and far.high > 0.05 and far.verdict == "undecided"
    assert [doubt.limit for doubt in results._saved.warnings if doubt.code == "beyond_training_runs"] == [
        far.limit
    ]


def test_failed_real_runs_widen_withhold_or_stop(run):
    code = "def f(a, b):\n    return np.where(a > {}, np.nan, a + b)"
    study = fitted({"a": UNIT, "b": UNIT}, 64, limits=[{"output": "value", "max": 1}])
    few = run(study, code.format(61 / 64))
    assert codes(few) == {"failed_training_runs"}
    assert few.reliability.high[0] > 0.5 + 3 / 64
    assert (pd.read_parquet("out/training").m__status != "ok").sum() == 3
    assert run(study, code.format(0.7), out="many").summary["mean"].isna().all()
    with pytest.raises(InputError, match="failed on 64 of its 64 real runs"):
        run(study, code.format(-1), out="all")


def test_failed_real_runs_alone_are_retried(run, tmp_path):
    broken = tmp_path / "broken"
    broken.touch()
    fails = f"(a > 7 / 8) & os.path.exists({str(broken)!r})"
    code = f"import os\ndef f(a, b):\n    return np.where({fails}, np.nan, a + b)"
    study = fitted({"a": UNIT, "b": UNIT})
    assert list(run(study, counting(code)).surrogate.runs) == [28]
    broken.unlink()
    before = calls()
    mended = run(study, retry_failed=True)
    assert calls() == before + 4
    assert mended.warnings == []
    assert mended.summary["mean"][0] == pytest.approx(1, abs=1e-3)


def test_one_fit_serves_a_whole_sweep(run):
    study = fitted(
        {"a": NORMAL, "b": {"values": [1, 2, 4]}}, limits=[{"output": "value", "max": 2, "target": 0.2}]
    )
    results = run(study, counting("def f(a, b):\n    return a * b"), report=True)
    assert calls() == 32
    assert results.summary["std"].to_numpy() == pytest.approx([1, 2, 4], rel=0.01)
    assert results.reliability.probability.to_numpy() == pytest.approx(
        ndtr(-2 / np.array([1, 2, 4])), abs=2e-3
    )
    assert set(results.design_values.surrogate_runs) == {32}


def test_a_plain_sweep_withholds_what_lies_within_the_error(run):
    line = {"from": 0, "to": 1, "count": 21}
    study = fitted(
        {"a": line, "b": line}, 64, n=None, limits=[{"output": "value", "max": 0.72, "target": 0.1}]
    )
    results = run(study, "def f(a, b):\n    return abs(a - 0.33) + b", report=True)
    rows = results.reliability
    truth = abs(rows.sweep_a - 0.33) + rows.sweep_b > 0.72
    assert 0.8 < rows.probability.notna().mean() < 1
    assert (rows.probability == truth)[rows.probability.notna()].all()
    assert "within_fit_error" in codes(results)


@pytest.mark.parametrize("surrogate", [{"surrogate": {"runs": 32}}, {}])
def test_active_settles_the_four_branch_problem(run, surrogate):
    code = (
        "def f(a, b):\n"
        "    return np.minimum(3 + 0.1 * (a - b) ** 2 - abs(a + b) / 2**0.5, 7 / 2**0.5 - abs(a - b))"
    )
    sections = {"limits": [{"output": "value", "min": 0, "target": 0.01}], "sensitivity": {"method": "none"}}
    study = own(TWO, 64, model=surrogate, **sections)
    short = run(study | {"reliability": {"method": "active", "runs": 24}}, counting(code))
    assert "active_not_settled" in codes(short)
    assert short.reliability.verdict[0] == "undecided"
    [limit] = run(study | {"reliability": {"method": "active"}}, report=True).reliability.itertuples()
    assert limit.probability == pytest.approx(2.22e-3, rel=0.1)
    assert limit.verdict == "met"
    assert limit.runs == len(pd.read_parquet("out/training")) <= 160
    if surrogate:
        assert calls() == limit.runs


def table_study(rows=60, modulus=None, **model):
    random = np.random.default_rng(1)
    stiffness, load = random.uniform(10, 50, rows), random.uniform(100, 200, rows)
    settlement = load / stiffness / 1000
    table = {"E [MPa]": stiffness, "q [kPa]": load, "settlement [m]": settlement}
    pd.DataFrame(table | {"line__0": load, "line__1": -load}).to_csv("runs.csv", index=False)
    entry = {"method": "surrogate", "data": "runs.csv", "inputs": {"E": "E", "q": "load"}}
    return {
        "parameters": {
            "E": modulus or {"distribution": "uniform", "min": "20 MPa", "max": "40 MPa"},
            "load": {"distribution": "uniform", "min": 120, "max": 180},
        },
        "models": {"m": entry | {"outputs": {"settlement": "mm", "line": None}} | model},
        "sampling": {"n": 1024},
    }


def test_a_table_of_runs_is_fitted_in_its_own_units(run):
    study = table_study()
    results = run(study, report=True)
    assert results.summary["mean"].to_numpy() == pytest.approx([150 * math.log(2) / 20, 150, -150], rel=2e-3)
    assert results.warnings == []
    assert studyrunner.solve(study)["m"]["settlement"] == pytest.approx(5, rel=2e-3)
    with pytest.raises(InputError, match="different study"):
        run(table_study(61))


def test_a_table_is_not_extrapolated(run):
    study = table_study(modulus={"distribution": "uniform", "min": 20, "max": 40})
    results = run(study, report=True)
    assert "outside_training_runs" in codes(results)
    assert results.summary["mean"].isna().all()
    with pytest.raises(InputError, match="outside the table's range of E"):
        studyrunner.solve(study)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rows": 8}, "found 8 different runs"),
        ({"inputs": ["E", "load"]}, "no column 'load'"),
        ({"inputs": {"E": "3 m"}}, "is a length"),
        ({"outputs": {"settlement": "kPa"}}, "correct one of them"),
        ({"surrogate": {"runs": 20}}, "a fit to its table already"),
    ],
)
def test_a_faulty_table_entry_is_refused(tmp_path, monkeypatch, change, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        load_study(table_study(**change))


def test_check_counts_the_real_runs_and_solve_makes_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.py").write_text(counting(PLANE))
    study = fitted(
        TWO, 40, limits=[{"output": "value", "max": 9}], reliability={"method": "active", "batch": 8}
    )
    text = description(load_study(study))
    assert "Real runs: 40;" in text
    assert "at most 200 further real runs, 8 at once" in text
    assert studyrunner.solve(study) == {"m": {"value": 0}}
    assert calls() == 1


def tunnel(surrogate, value):
    model = {"method": "volume_loss", "depth": 18, "radius": 3, "volume_loss": "loss", "trough_width": "k"}
    return {
        "parameters": {
            "loss": {"distribution": "lognormal", "mean": 0.01, "cov": 0.3},
            "k": {"distribution": "uniform", "min": 0.35, "max": 0.6},
        },
        "models": {"m": model | {"points": [[0, 0], [20, 0]]} | surrogate},
        "sampling": {"n": 256},
        "updating": {"particles": 1024},
        "observations": [{"model": "m", "output": "profile", "at": [5, 0], "value": value, "std": 0.5}],
    }


def test_readings_away_from_the_points_update_a_surrogate_as_they_do_the_model(run):
    real = run(tunnel({}, 13), out="real").updated
    results = run(tunnel({"surrogate": {"runs": 48}}, 13), report=True)
    assert results.warnings == []
    for column in ("mean", "std"):
        assert results.updated.parameters[column].to_numpy() == pytest.approx(
            real.parameters[column], rel=0.1
        )
    assert results.updated.evidence.log_evidence[0] == pytest.approx(real.evidence.log_evidence[0], abs=0.2)
    assert set(results.updated.summary.surrogate_runs) == {48}
    far = run(tunnel({"surrogate": {"runs": 48}}, 40), report=True)
    assert "poor_fit" in codes(far)
    assert far.updated.summary["mean"].isna().all()
    assert json.loads(Path("out/manifest.json").read_text())["surrogates"] == {"m": 48}


def test_a_limit_on_a_step_has_no_figure(run):
    limits = [{"output": "value", "max": top} for top in (3, 3.5)]
    results = run(fitted({"a": UNIT}, 48, limits=limits), "def f(a):\n    return np.floor(5 * a)")
    on, between = results.reliability.itertuples()
    assert math.isnan(on.probability) and on.low < 0.2 < on.high
    assert between.probability == pytest.approx(0.2, abs=0.03)
    assert "limit_on_a_step" in codes(results)


def test_a_design_value_is_found_beside_a_probability_that_is_only_bounded(run):
    limits = [{"output": "value", "max": 0, "target": 0.3}]
    study = fitted({"a": NORMAL, "b": {"values": [-1, 8]}}, limits=limits)
    results = run(study, "def f(a, b):\n    return a + b")
    assert results.reliability.probability.isna().tolist() == [False, True]
    assert results.design_values.value.tolist() == [-1]
    assert "b must be -1.00 or less" in findings(results)


def test_real_runs_that_fail_again_leave_the_samples_alone(run):
    study = fitted({"a": UNIT, "b": UNIT})
    run(study, "def f(a, b):\n    return np.where(a > 15 / 16, np.nan, a + b)")
    before = {file: file.stat().st_mtime_ns for file in Path("out/samples").iterdir()}
    run(study, retry_failed=True)
    assert {file: file.stat().st_mtime_ns for file in Path("out/samples").iterdir()} == before


def test_the_failed_runs_of_an_active_search_are_retried(run, tmp_path):
    broken = tmp_path / "broken"
    broken.touch()
    fails = f"(a > 3) & os.path.exists({str(broken)!r})"
    sections = {"limits": [{"output": "value", "max": 3.2}], "sensitivity": {"method": "none"}}
    study = own(TWO, 16, reliability={"method": "active", "runs": 48}, **sections)
    first = run(study, f"import os\ndef f(a, b):\n    return np.where({fails}, np.nan, a + 0.1 * b)")
    assert "failed_runs_near_limit" in codes(first)
    assert (pd.read_parquet("out/training").m__status != "ok").any()
    broken.unlink()
    mended = run(study, retry_failed=True)
    assert mended.warnings == []
    assert mended.reliability.probability[0] == pytest.approx(ndtr(-3.2 / 1.01**0.5), rel=0.1)
    assert (pd.read_parquet("out/training").m__status == "ok").all()


def test_the_categories_of_walls_come_from_no_poor_fit(run):
    study = tunnel({"surrogate": {"runs": 16}}, 13)
    wall = {"from": [-9, 0], "to": [9, 0], "height": 10}
    model = study["models"]["m"] | {"walls": [wall], "volume_loss": "0.02 + 0.01 * sin(90000 * k * k)"}
    model["trough_width"] = 0.5
    study = {"parameters": {"k": study["parameters"]["k"]}, "models": {"m": model}, "sampling": {"n": 64}}
    run(study, report=True)
    table = Path("out/report.html").read_text().split('class="walls"')[1].split("</table>")[0]
    assert "m (surrogate)" in table and "no figure: see the warnings" in table
