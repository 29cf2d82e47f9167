"""A fit to a table is warned of where its runs cannot show the function, whatever its Q²."""

import math
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

from studyrunner import load_study, solve
from studyrunner.workflow import solve_at_means

pytestmark = pytest.mark.slow

RANGES = {"E": (5000, 20000), "q": (80, 120), "H": (4, 6)}
# The settlement is 1000·q·H/E, and the mean of 1/E is ln 4 / 15,000.
MEAN = 1000 * 100 * 5 * math.log(4) / 15000
SCATTERED = qmc.LatinHypercube(3, seed=1).random(60)
MANY = qmc.Sobol(3, seed=1).random(256)


def grid(*levels):
    return np.array(list(product(*(np.linspace(0, 1, count) for count in levels))))


def one_at_a_time():
    return np.array(
        [np.where(np.arange(3) == axis, x, 0.5) for axis in range(3) for x in np.linspace(0, 1, 7)]
    )


def study_of(points, settlement=lambda runs: 1000 * runs.q * runs.H / runs.E, **parameters):
    low, high = np.array(list(RANGES.values())).T
    table = pd.DataFrame(low + (high - low) * points, columns=list(RANGES))
    table.assign(settlement=settlement).to_csv("runs.csv", index=False)
    uniform = {name: {"distribution": "uniform", "min": a, "max": b} for name, (a, b) in RANGES.items()}
    model = {
        "method": "surrogate",
        "data": "runs.csv",
        "inputs": list(RANGES),
        "outputs": {"settlement": "mm"},
    }
    return {
        "parameters": uniform | parameters,
        "models": {"m": model},
        "sampling": {"n": 512},
        "limits": [{"output": "settlement", "max": 90, "target": 0.5}],
    }


def gap_warnings(results):
    return [doubt.message for doubt in results._saved.warnings if doubt.code == "gaps_in_table"]


@pytest.mark.parametrize(
    ("points", "seen"),
    [
        (grid(2, 5, 5), "only two values of E"),
        (grid(5, 2, 5), "only two values of q"),
        (one_at_a_time(), "act together"),
        (SCATTERED[:, [0, 1, 1]], "cannot show how H and q act together"),
        (np.vstack([SCATTERED * [0.15, 1, 1], grid(1, 3, 3) + np.array([1, 0, 0])]), "no runs near"),
        (MANY[MANY[:, 1] + MANY[:, 2] < 1], "sampled values of H and q"),
    ],
    ids=["two values", "two of a straight one", "one at a time", "two in step", "a wide gap", "one half"],
)
def test_runs_that_cannot_show_the_function_decide_nothing(run, points, seen):
    results = run(study_of(points))
    [warning] = gap_warnings(results)
    assert seen in warning and results.reliability.verdict[0] == "undecided"


@pytest.mark.parametrize(
    "points", [SCATTERED, grid(5, 4, 4), grid(3, 3, 3)], ids=["scattered", "fine", "coarse"]
)
def test_sound_runs_get_no_warning_and_hold_the_mean(run, points):
    results = run(study_of(points))
    [row] = results.summary.itertuples()
    assert not results.warnings and row.mean_low < MEAN < row.mean_high


@pytest.mark.parametrize(
    ("points", "settlement"),
    [
        (grid(5, 5, 2), lambda runs: runs.q * np.exp(-((runs.H - 5) ** 2)) * 1e4 / runs.E),
        (one_at_a_time(), lambda runs: runs.q + runs.H * np.maximum(runs.q - 105, 0)),
    ],
    ids=["a peak between two values", "an input that acts only beyond a kink"],
)
def test_runs_that_hide_an_effect_altogether_are_warned_of_once(run, points, settlement):
    study = study_of(points, settlement, E={"values": [9000, 12500, 16000]})
    results = run(study)
    assert len(gap_warnings(results)) == 1 and set(results.reliability.verdict) == {"undecided"}


def test_two_values_suffice_where_only_those_are_sampled(run):
    results = run(study_of(grid(2, 5, 5), E={"distribution": "choice", "values": [5000, 20000]}))
    assert not gap_warnings(results)
    assert results.summary["mean"][0] == pytest.approx(62.5, rel=0.01)


def test_solve_says_so_too(run):
    _, warnings = solve_at_means(load_study(study_of(grid(2, 5, 5))))
    assert any("only two values of E" in each.message for each in warnings)
    assert solve(study_of(SCATTERED))["m"]["settlement"] == pytest.approx(40, rel=0.01)


@pytest.mark.parametrize("second", [lambda E: E / 4, lambda E: np.sin(E / 3)])
def test_a_fit_that_runs_wild_beyond_its_runs_is_no_long_tail(run, second):
    """Neither term has a long tail, for a lognormal E with a cov of a quarter."""
    table = pd.DataFrame([5, 1] + SCATTERED[:, :2] * [13, 1], columns=["E", "q"])
    table.assign(value=100 / table.E + second(table.E) + table.q).to_csv("runs.csv", index=False)
    parameters = {
        "E": {"distribution": "lognormal", "mean": 10, "cov": 0.25},
        "q": {"distribution": "uniform", "min": 1, "max": 2},
    }
    model = {"method": "surrogate", "data": "runs.csv", "inputs": ["E", "q"], "outputs": ["value"]}
    assert not run({"parameters": parameters, "models": {"m": model}, "sampling": {"n": 256}}).warnings


@pytest.mark.parametrize("exponent", ["2.5 * a", "0.45 * a**2"])
def test_a_fit_still_shows_a_long_tail_that_is_there(run, exponent):
    """The first has over 90 % of its variance beyond the reach of 256 samples, and the second all of it."""
    code = f"def f(a):\n    return np.exp({exponent}) * (1 + 0.02 * np.sin(3 * a))"
    model = {"method": "python", "function": "model.py:f", "inputs": {"a": "a"}, "surrogate": {"runs": 40}}
    study = {"parameters": {"a": {"distribution": "normal", "mean": 0, "std": 1}}, "models": {"m": model}}
    results = run(study | {"sampling": {"n": 256}, "sensitivity": {"method": ["sobol", "pawn"]}}, code)
    [message] = [doubt.message for doubt in results._saved.warnings if doubt.code == "heavy_tail"]
    assert "inf" not in message and "pawn" not in message
