import warnings
from functools import cache

import numpy as np
import pytest
from SALib.analyze import delta as salib_delta
from SALib.analyze import pawn as salib_pawn
from scipy.special import ndtr, ndtri

from studyrunner.analyses.sensitivity._moment_independent import delta, pawn

both = pytest.mark.parametrize("index", [delta, pawn])
PROBLEM = {"num_vars": 3, "names": ["a", "b", "c"], "bounds": [[-np.pi, np.pi]] * 3}
CORRELATIONS = np.array([0.9, np.sqrt(0.19), 0])


def ishigami(a, b, c):
    return np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2


def ishigami_rows(rows, seed=0):
    x = np.random.default_rng(seed).uniform(-np.pi, np.pi, (rows, 3))
    return x, ishigami(*x.T)


def gaussian_rows(rows, seed=0):
    x = np.random.default_rng(seed).standard_normal((rows, 3))
    return x, x @ CORRELATIONS


@cache
def ishigami_exact():
    """Delta and PAWN by the midpoint rule. The distribution of 7 sin²b is known, and so is that of sin a."""
    t = ((np.arange(200) + 0.5) / 100 - 1) * np.pi
    y = np.linspace(-11, 18, 1161)

    def given_a_and_c(a, c):
        return 2 / np.pi * np.arcsin(np.sqrt(np.clip((y - ishigami(a, 0, c)[:, None]) / 7, 0, 1)))

    def given_b(b):
        return 0.5 + np.arcsin(np.clip((y - 7 * np.sin(b) ** 2) / (1 + 0.1 * t[:, None] ** 4), -1, 1)) / np.pi

    cdfs = np.array(
        [[given_a_and_c(v, t).mean(0), given_b(v).mean(0), given_a_and_c(t, v).mean(0)] for v in t]
    )
    shifts = cdfs - cdfs.mean(axis=0)
    distances = np.abs(shifts.reshape(10, 20, 3, -1).mean(axis=1)).max(axis=-1)
    return {delta: np.abs(np.diff(shifts)).sum(axis=-1).mean(axis=0) / 2, pawn: np.median(distances, axis=0)}


@cache
def gaussian_delta():
    edges, given = np.linspace(-8, 8, 1601), ndtri((np.arange(500) + 0.5) / 500)[:, None]
    shifts = [ndtr((edges - r * given) / np.sqrt(1 - r**2)) - ndtr(edges) for r in CORRELATIONS]
    return np.abs(np.diff(shifts)).sum(axis=-1).mean(axis=-1) / 2


@pytest.mark.parametrize("rows", [1000, 4096])
def test_delta_is_salibs_estimator(rows):
    x, y = gaussian_rows(rows)
    grid, edges = np.linspace(y.min(), y.max(), 100), np.linspace(0, rows, {1000: 6, 4096: 16}[rows] + 1)
    expected = [salib_delta.calc_delta(y, grid, column, edges) for column in x.T]
    np.testing.assert_allclose(delta(x, y, seed=0).value, expected, atol=5e-4)


@pytest.mark.slow
def test_delta_agrees_with_salibs_resampled_figure():
    x, y = ishigami_rows(2**13)
    with warnings.catch_warnings():  # SALib changes the filters
        expected = salib_delta.analyze(PROBLEM, x, y, num_resamples=3, seed=1, method="delta")["delta_raw"]
    np.testing.assert_allclose(delta(x, y, seed=0).value, expected, atol=0.02)


@pytest.mark.parametrize("floor", [-np.inf, 6])
def test_pawn_is_salibs(floor):
    x, y = ishigami_rows(2001)
    y = np.maximum(y, floor)
    expected = salib_pawn.analyze(PROBLEM, x, y, S=10)["median"]
    np.testing.assert_allclose(pawn(x, y, seed=0).value, expected, atol=1e-12)


@pytest.mark.parametrize(("index", "error"), [(delta, 0.08), (pawn, 0.015)])
def test_ishigami(index, error):
    found, exact = index(*ishigami_rows(2**14), seed=0), ishigami_exact()[index]
    np.testing.assert_allclose(found.value, exact, atol=error)
    assert ((found.low > 0) & (found.low < exact) & (exact < found.high)).all()


@pytest.mark.parametrize("skew", [0, 2])
def test_delta_of_a_gaussian_and_of_a_long_tail(skew):
    x, y = gaussian_rows(2**14)
    found, exact = delta(x, np.exp(skew * y) if skew else y, seed=0), gaussian_delta()
    np.testing.assert_allclose(found.value, exact, atol=0.04)
    assert ((found.low <= exact) & (exact < found.high)).all()
    assert ("ranks" in found.doubt.message) if skew else (found.doubt is None)


def test_delta_of_an_output_that_is_often_zero():
    x, _ = gaussian_rows(2**14)
    found = delta(x, np.maximum(x[:, 0], 0), seed=0)
    # Given a negative value, the output is zero, as it is half of the time anyway; else it is fixed.
    assert found.low[0] < 0.75 < found.high[0]
    assert found.value[0] == pytest.approx(0.75, abs=0.08)
    assert not found.low[1:].any()


def test_delta_of_an_output_that_one_parameter_fixes():
    x, _ = gaussian_rows(2**14)
    found = delta(x, x[:, 0], seed=0)
    assert found.value[0] > 0.9
    assert found.high[0] == 1


def test_every_value_of_a_choice_counts():
    x, y = gaussian_rows(2**14)
    x[:, 2] = x[:, 2] > ndtri(0.75)
    y = y + 2 * x[:, 2]
    apart = 2 * ndtr(1) - 1  # both kinds of distance between the two normal distributions
    assert delta(x, y, seed=0).value[2] == pytest.approx(2 * 0.75 * 0.25 * apart, abs=0.015)
    assert pawn(x, y, seed=0).value[2] == pytest.approx(apart / 2, abs=0.015)


@both
@pytest.mark.parametrize(
    ("rows", "output", "why"),
    [
        (1000, lambda y: 0 * y, "constant"),
        (1000, lambda y: (y + 3.7) - y, "constant"),
        (1000, lambda y: np.maximum(y - 2, 0), "same value"),
        (100, lambda y: y, "at least 256"),
        (0, lambda y: y, "at least 256"),
    ],
)
def test_no_figure_rather_than_noise(index, rows, output, why):
    x, y = gaussian_rows(rows)
    found = index(x, output(y), seed=0)
    assert np.isnan([found.value, found.low, found.high]).all()
    assert why in found.doubt.message


@both
def test_a_constant_parameter_has_no_index(index):
    x, y = gaussian_rows(1000)
    x[:, 2] = 5
    found = index(x, y, seed=0)
    assert np.isnan(found.value).tolist() == [False, False, True]
    assert "one value" in found.doubt.message


@both
def test_the_seed_alone_fixes_the_intervals(index):
    x, y = gaussian_rows(1000)
    first, again, other = (index(x, y, seed=seed).high.tolist() for seed in (0, 0, 1))
    assert first == again != other
