"""Updating from the study file to the tables, against closed forms and quadrature."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import studyrunner
from studyrunner.analyses.updating import _readings
from studyrunner.report import findings

LINE = """
def line(a, b):
    return {"y": a[:, None] + b[:, None] * np.arange(4), "total": a + 10 * b}
"""
NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
VALUES = [0.9, 1.3, 2.1, 2.4]


def line_study(values=VALUES, std=0.3, particles=512, **more):
    readings = [{"model": "m", "output": "y", "at": i, "value": v, "std": std} for i, v in enumerate(values)]
    return {
        "parameters": {"a": NORMAL, "b": NORMAL},
        "models": {"m": {"method": "python", "function": "model.py:line", "inputs": {"a": "a", "b": "b"}}},
        "observations": readings,
        "updating": {"particles": particles},
        "sampling": {"n": 64},
        "sensitivity": {"method": "none"},
    } | more


def codes(results, kind="warning"):
    return {doubt["code"] for doubt in results.manifest["doubts"] if doubt["kind"] == kind}


def test_a_line_with_correlated_parameters_and_errors(run):
    study = line_study(
        particles=4096,
        correlations=[{"between": ["a", "b"], "rank": 0.5}],
        limits=[{"output": "total", "max": 7, "target": 0.5}],
    )
    for reading in study["observations"]:
        reading["correlation_length"] = 2
    results = run(study, LINE)
    updated = results.updated
    x = np.arange(4)
    rho = 2 * np.sin(np.pi * 0.5 / 6)
    prior = np.array([[1, rho], [rho, 1]])
    matrix = np.column_stack([np.ones(4), x])
    total = matrix @ prior @ matrix.T + 0.3**2 * np.exp(-np.abs(x[:, None] - x) / 2)
    gain = prior @ matrix.T @ np.linalg.inv(total)
    mean = gain @ VALUES
    covariance = prior - gain @ matrix @ prior
    spread = np.sqrt(np.diag(covariance))
    assert (np.abs(updated.parameters["mean"] - mean) < 0.1 * spread).all()
    assert list(updated.parameters["std"]) == pytest.approx(spread, rel=0.05)
    evidence = stats.multivariate_normal.logpdf(VALUES, cov=total)
    assert updated.evidence.log_evidence[0] == pytest.approx(evidence, abs=0.3)
    view = np.array([1, 10])
    limit = updated.reliability.iloc[0]
    assert limit.probability == pytest.approx(
        stats.norm.sf(7, view @ mean, (view @ covariance @ view) ** 0.5), abs=0.03
    )
    assert limit.verdict == "met"
    assert set(updated.samples().given) == {"m"}
    assert not results.warnings


def tunnel_study(parameters, x, **more):
    model = {"method": ["limanov", "fazekas", "peck"], "depth": 18, "radius": 3, "k_inf": "k_inf"}
    return {
        "parameters": parameters,
        "ground": {"layers": [{"unit_weight": 20, "modulus": "E", "poisson": 0.35}]},
        "models": {"tunnel": model | {"points": {"x": x}}},
        "sensitivity": {"method": "none"},
    } | more


@pytest.mark.slow
def test_k_inf_and_the_weights_from_a_trough_agree_with_quadrature(run, tmp_path):
    x = [0, 4, 8, 12, 18]
    k = np.linspace(2.1, 3.5, 141)[:-1] + 0.005
    rows = run(tunnel_study({"E": 60_000, "k_inf": {"values": k}}, x), out="grid").samples()
    troughs = {name: np.stack(rows[f"tunnel_{name}__profile"]) for name in ("limanov", "fazekas", "peck")}
    y = (troughs["limanov"][100] + troughs["fazekas"][100]) / 2 - 1.0
    (tmp_path / "levels.csv").write_text(
        "x [m],s [cm]\n" + "".join(f"{a},{b / 10}\n" for a, b in zip(x, y, strict=True))
    )
    prior = {
        "E": {"distribution": "lognormal", "mean": 60_000, "cov": 0.3},
        "k_inf": {"distribution": "uniform", "min": 2.1, "max": 3.5},
    }
    readings = [
        {
            "model": "tunnel",
            "output": "profile",
            "data": "levels.csv",
            "at": "x",
            "value": "s",
            "std": "0.7 mm",
        }
    ]
    results = run(tunnel_study(prior, [-3, 0, 3], observations=readings), n=64, report=True)

    # A trough is inversely proportional to E.
    sigma = np.sqrt(np.log1p(0.3**2))
    z = np.linspace(-7, 7, 701)
    scale = 1 / np.exp(sigma * z - sigma**2 / 2)
    evidence = {}
    parameters = results.updated.parameters.set_index(["given", "parameter"])
    for name, trough in troughs.items():
        density = stats.norm.pdf(y, scale[:, None, None] * trough, 0.7).prod(axis=2)
        along_k = stats.norm.pdf(z) @ density * (z[1] - z[0]) / len(k)
        evidence[name] = along_k.sum()
        mean = np.average(k, weights=along_k)
        std = np.average((k - mean) ** 2, weights=along_k) ** 0.5
        assert parameters["mean"][f"tunnel_{name}", "k_inf"] == pytest.approx(mean, abs=0.1 * std)
        assert parameters["std"][f"tunnel_{name}", "k_inf"] == pytest.approx(std, rel=0.05)
    exact = np.array(list(evidence.values()))
    assert list(results.updated.evidence.log_evidence) == pytest.approx(np.log(exact), abs=0.2)
    assert list(results.updated.evidence.weight) == pytest.approx(exact / exact.sum(), abs=0.03)
    assert 'id="readings-plot"' in (tmp_path / "out/report.html").read_text()
    assert "After 5 readings" in findings(results)
    studyrunner.export(results, tmp_path / "all.csv")
    assert len(pd.read_csv(tmp_path / "all_updated_samples.csv")) == 3 * 4096


def test_readings_and_their_own_parameters_come_and_go_without_new_samples(run, tmp_path):
    def files():
        return {path: path.stat().st_mtime_ns for path in (tmp_path / "out/samples").iterdir()}

    plain = run(line_study([]), LINE)
    assert plain.updated is None
    summary = plain.summary
    before = files()
    study = line_study(std="2 * aa * half")
    study["parameters"] |= {"aa": {"distribution": "lognormal", "mean": 0.3, "cov": 0.5}, "half": 0.5}
    first = run(study).updated
    assert list(first.parameters.parameter) == ["a", "b", "aa"]
    assert first.parameters["std"][2] < first.parameters.prior_std[2]
    mean = first.parameters["mean"][0]
    second = run(line_study([value - 1 for value in VALUES]))
    assert second.updated.parameters["mean"][0] == pytest.approx(mean - 0.95, abs=0.15)
    pd.testing.assert_frame_equal(second.summary, summary)
    assert run(line_study([])).updated is None
    assert not (tmp_path / "out/updated").exists()
    assert files() == before


@pytest.mark.slow
def test_an_interrupted_update_resumes_to_the_same_samples(run, monkeypatch):
    whole = run(line_study(), LINE, out="whole").updated.samples()
    step = _readings.next_step
    levels = []

    def interrupted(update, *others):
        levels.append(update and update.particles.level)
        if len(levels) == 4:
            raise KeyboardInterrupt
        return step(update, *others)

    monkeypatch.setattr(_readings, "next_step", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run(line_study())
    resumed = run(line_study(), client=None, workers=1).updated.samples()
    assert levels[:5] == [None, 0, 1, 2, 2]
    pd.testing.assert_frame_equal(resumed, whole, check_exact=True)


@pytest.mark.slow
def test_each_combination_of_a_sweep_is_updated(run):
    study = line_study()
    study["parameters"]["b"] = {"values": [0.4, 0.6]}
    results = run(study, LINE, report=True)
    rows = results.updated.parameters
    expected = [(sum(VALUES) - 6 * b) / (4 + 0.3**2) for b in rows.sweep_b]
    assert list(rows["mean"]) == pytest.approx(expected, abs=0.03)
    assert "at b = " in findings(results)


@pytest.mark.parametrize(
    ("values", "std", "code"),
    [([0, 3, 0, 3], 0.1, "readings_misfit"), ([6, 6, 6, 6], 0.3, "readings_conflict")],
)
def test_readings_that_nothing_likely_fits_are_warned_of(run, values, std, code):
    results = run(line_study(values, std, limits=[{"output": "total", "max": 99, "target": 0.5}]), LINE)
    assert codes(results) == {code}
    assert results.updated.reliability.verdict[0] == "undecided"


def test_an_update_whose_runs_all_fail_has_no_figures(run):
    results = run(line_study(std="0 * a", limits=[{"output": "total", "max": 7}]), LINE, report=True)
    assert codes(results) == {"no_update"}
    assert results.updated.summary["mean"].isna().all()
    assert results.updated.samples().empty
    assert "no figures" in findings(results)


def test_a_position_beyond_the_list_is_refused_and_the_samples_are_kept(run):
    with pytest.raises(studyrunner.InputError, match="position from 0 to 3"):
        run(line_study([*VALUES, 3.0]), LINE)
    assert len(run(line_study()).updated.readings) == 4


def test_an_update_whose_runs_failed_begins_again_on_a_retry(run, tmp_path):
    broken = tmp_path / "broken"
    broken.touch()
    code = "import os\n" + LINE.replace(
        "    return",
        f"    a = np.where((a > 1) & (b > 0.3) & os.path.exists({str(broken)!r}), np.nan, a)\n    return",
    )
    assert "failed_runs_in_update" in codes(run(line_study(), code))
    broken.unlink()
    assert codes(run(line_study(), retry_failed=True)) == set()
