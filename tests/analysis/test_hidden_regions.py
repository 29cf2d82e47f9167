"""Failure regions that no slope leads to. check_statistics.py repeats the first tests over 20 seeds."""

import numpy as np
import pytest
from analysis.limit_states import HIDDEN, PARABOLOID, paraboloid
from scipy.special import ndtr
from studies import NORMAL, own

from studyrunner.analyses.reliability import _importance, _subset
from studyrunner.analyses.reliability._form import form
from studyrunner.analyses.reliability._importance import importance
from studyrunner.analyses.reliability._subset import subset


@pytest.mark.slow
@pytest.mark.parametrize("name", HIDDEN)
@pytest.mark.parametrize(("sampler", "dimensions"), [(importance, 13), (importance, 100), (subset, 30)])
def test_sampling_finds_a_hidden_region(sampler, dimensions, name):
    margin, exact = HIDDEN[name]
    assert 1 / 1.5 < sampler(margin, dimensions, seed=0).probability / exact < 1.5


@pytest.mark.parametrize("name", HIDDEN)
@pytest.mark.parametrize("dimensions", [8, 100])
def test_form_warns_of_a_hidden_region(dimensions, name):
    codes = {note.code for note in form(HIDDEN[name][0], dimensions).notes}
    assert codes & {"other_regions", "not_converged", "search_cut_short"}


def test_medians_beyond_a_limit_that_the_samples_keep_to_give_no_zero():
    assert pytest.approx(3.77e-4, rel=0.005) == PARABOLOID
    estimate = importance(paraboloid, 100, seed=0)
    assert (estimate.probability, estimate.notes[0].code) == (None, "medians_mislead")
    assert form(paraboloid, 100).notes
    assert 1 / 1.5 < subset(paraboloid, 100, seed=0, runs=40_000).probability / PARABOLOID < 1.5


@pytest.mark.parametrize(("module", "sampler"), [(_importance, importance), (_subset, subset)])
def test_scouts_that_fail_or_find_nothing_new_change_no_figure(module, sampler, monkeypatch):
    def margin(u):
        return np.where(np.linalg.norm(u, axis=1) > 8.5, np.nan, 4 - u[:, 0] - 0.03 * u[:, 1] ** 2)

    scouted = sampler(margin, 4, seed=0, runs=10_000)
    monkeypatch.setattr(module, "scout", lambda *_, **__: 0)
    plain = sampler(margin, 4, seed=0, runs=10_000)
    assert (scouted.probability, scouted.high, scouted.notes) == (plain.probability, plain.high, plain.notes)


@pytest.mark.parametrize("sampler", [importance, subset])
def test_the_sample_beyond_the_limit_has_the_tails_mean(sampler):
    points, weights = sampler(lambda u: 3 - u[:, 0], 2, seed=0).exceeding
    assert weights @ points[:, 0] == pytest.approx(np.exp(-4.5) / np.sqrt(2 * np.pi) / ndtr(-3), abs=0.05)


TWO_WAYS = "def f(a, b): return np.minimum(3.5 - a, 100 * (3 + b))"


def two_ways(method, n=16):
    sections = {"limits": [{"output": "value", "min": 0}], "sensitivity": {"method": "none"}}
    return own({"a": NORMAL, "b": NORMAL}, n, reliability={"method": method}, **sections)


@pytest.mark.parametrize("method", ["form", "importance", "subset"])
def test_every_design_point_is_listed(run, method):
    results = run(two_ways(method), TWO_WAYS)
    regions = results.failure_regions
    assert regions.region.tolist() == [1, 1, 2, 2]
    assert regions.beta.tolist() == pytest.approx([3, 3, 3.5, 3.5], abs=0.01)
    assert regions.value.tolist() == pytest.approx([0, -3, 3.5, 0], abs=0.02)
    assert results.design_points.parameter.is_unique


def test_the_report_lists_every_design_point(run, tmp_path):
    run(two_ways("subset"), TWO_WAYS, report=True)
    page = (tmp_path / "out/report.html").read_text()
    assert "1 (β = 3.00)" in page and "2 (β = 3.50)" in page


def test_subset_warns_when_its_runs_give_out_before_a_scout_is_followed():
    estimate = subset(HIDDEN["three_modes"][0], 400, seed=0, runs=4_000)
    assert "search_cut_short" in [note.code for note in estimate.notes]


def test_subset_is_not_doubted_for_failures_that_only_its_search_meets():
    estimate = subset(lambda u: np.where(u[:, 1] < -6.5, np.nan, 3 - u[:, 0]), 2, seed=0, runs=30_000)
    assert (estimate.notes, estimate.failed) == ((), 0)
