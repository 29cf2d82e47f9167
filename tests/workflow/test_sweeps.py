"""Sweeps together with tables, surrogates, drivers and estimators, and at a large size."""

from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from studies import NORMAL, UNIT, own

from studyrunner import InputError, load_study
from studyrunner.analyses._verdict import verdict
from studyrunner.cli._check import description
from studyrunner.report import findings
from studyrunner.store import _folder, _tables

pytestmark = pytest.mark.slow

COUNTING = "def f(**x):\n    open('calls', 'ab', 0).write(bytes(len(x['s'])))\n    return sum(x.values())"


def with_table(parameters, reads, **sections):
    Path("rows.csv").write_text("t,u\n0,1\n1,0.5\n")
    study = own(
        parameters, None, reads=reads, limits=[{"output": "value", "max": 3, "target": 0.1}], **sections
    )
    return study | {"sampling": {"design": "table", "file": "rows.csv"}}


def test_each_row_of_a_table_is_taken_in_each_combination(run):
    study = with_table({"a": NORMAL, "s": {"values": [-1, 0, 1, 2]}}, "astu")
    results = run(study, COUNTING, report=True)
    table = results.reliability
    assert table[["sweep_t", "sweep_u", "sweep_s"]].to_numpy().tolist() == [
        [t, u, s] for t, u in ((0, 1), (1, 0.5)) for s in (-1, 0, 1, 2)
    ]
    exact = ndtr(table.sweep_s + table.sweep_t + table.sweep_u - 3)
    np.testing.assert_allclose(table.probability, exact, atol=2e-3)
    np.testing.assert_allclose(results.design_values.value, 3 + ndtri(0.1) - np.array([1, 1.5]), atol=0.02)


def test_with_nothing_uncertain_each_is_a_run_with_its_own_verdict(run):
    results = run(with_table({"s": {"values": [1.2, 1.8]}}, "stu"), COUNTING, report=True)
    np.testing.assert_allclose(results.summary["mean"], [2.2, 2.8, 2.7, 3.3])
    assert results.reliability.verdict.tolist() == ["met", "met", "met", "not met"]
    run(with_table({"s": {"values": [1.2, 1.5, 1.8]}}, "stu"))
    assert Path("calls").stat().st_size == 6


@pytest.mark.parametrize(
    "s", [{"from": 1, "to": 7, "count": 7}, {"distribution": "choice", "values": [*range(7)]}]
)
def test_too_few_inputs_to_fit_are_run_themselves(run, s):
    study = own({"s": s}, None, model={"surrogate": {"runs": 128}}, sensitivity={"method": "none"})
    results = run(study, COUNTING)
    assert results.samples().m__value.equals(results.samples().s) and results.surrogate.empty
    assert Path("calls").stat().st_size <= 7 + results.manifest["counts"]["probe_runs"]


def test_real_runs_that_could_not_be_fitted_are_not_made(run):
    rare = {"distribution": "choice", "values": [*range(20)], "weights": [1000] + [1] * 19}
    with pytest.raises(InputError, match="too few different sets of inputs"):
        run(own({"s": rare}, 64, model={"surrogate": {"runs": 32}}), COUNTING)
    assert not Path("calls").exists()


def test_a_driver_stands_with_its_own_output_or_limit(run):
    code = (
        "def f(a, b, c, d, s):\n    return {'first': a + s, 'second': b + s, 'third': c, 'line': np.c_[a, d]}"
    )
    limits = [{"output": name, "max": 0.8} for name in ("second", "third")]
    limits.append({"output": "line", "at": 1, "max": 0.5})
    study = own(dict.fromkeys("abcd", UNIT) | {"s": {"values": [0, 0.1]}}, 256, limits=limits)
    header, row = (line.split("  ") for line in findings(run(study, code)).splitlines()[2:4])
    header, row = ([cell.strip() for cell in cells if cell] for cells in (header, row))
    assert header[1] == "mean second" and header[4::2] == ["main driver", "driver", "driver"]
    assert [cell[0] for cell in row[4::2]] == ["b", "c", "d"]


@pytest.mark.parametrize("reliability", [{"method": "active", "runs": 16}, {"method": "form"}])
def test_verdict_figure_and_design_value_come_from_one_estimate(run, reliability):
    """The output is flat between its steps. It passes 2 where a + s does 3, so p is 10 % at s = 1.72."""
    limits = [{"output": "value", "max": 2, "target": 0.1}]
    study = own({"a": NORMAL, "s": {"values": [0, 1, 2.5]}}, 512, limits=limits, reliability=reliability)
    results = run(study, "def f(a, s):\n    return np.floor(a + s)")
    table = results.reliability
    assert table.verdict.tolist() == ["met", "met", "not met"]
    assert [verdict(0.1, row.low, row.high) for row in table.itertuples()] == table.verdict.tolist()
    [found] = results.design_values.itertuples()
    assert found.low < 3 + ndtri(0.1) < found.high and "never crossed" not in findings(results)


def test_a_large_sweep_is_written_and_read_in_pieces(run, monkeypatch):
    tunnel = {"method": "volume_loss", "depth": "z", "radius": 4, "volume_loss": 0.015, "trough_width": "K"}
    study = {
        "parameters": {"K": {"from": 0.4, "to": 0.6, "count": 40}, "z": {"from": 12, "to": 30, "count": 40}},
        "models": {"t": tunnel | {"points": {"x": {"from": -30, "to": 30, "count": 11}}}},
        "limits": [{"output": "settlement", "max": 40, "target": 0.1}],
    }
    whole = run(study, out="whole", report=True)
    monkeypatch.setattr(_tables, "_GROUP_ROWS", 1000)
    monkeypatch.setattr(_folder, "_LARGE_BYTES", 1000)
    monkeypatch.setattr("studyrunner.report._plain_table._LONG", 100)
    pieces = run(study, out="pieces", report=True)
    assert pieces.summary.equals(whole.summary) and findings(pieces) == findings(whole)
    rows = pieces.summary.query("output == 'settlement'")
    exact = 1000 * 0.015 * np.pi * 4**2 / (np.sqrt(2 * np.pi) * rows.sweep_K * rows.sweep_z)
    np.testing.assert_allclose(rows["mean"], exact)
    said = float(description(load_study(study)).partition(", about ")[2].split(" MB")[0])
    assert said / 2 < sum(each.stat().st_size for each in Path("whole").rglob("*.parquet")) / 1e6 < said
