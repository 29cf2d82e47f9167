from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.special import chdtrc, ndtr, ndtri

from studyrunner.analyses.reliability import Estimate
from studyrunner.analyses.reliability._form import form, form_runs
from studyrunner.analyses.reliability._importance import importance
from studyrunner.analyses.reliability._subset import subset
from studyrunner.store import pack, unpack

samplers = pytest.mark.parametrize("sampler", [importance, subset])


def direction(dimensions):
    weights = np.linspace(1, 2, dimensions) * (-1) ** np.arange(dimensions)
    return weights / np.linalg.norm(weights)


def scatter(u):
    """Uniform on (0, 1), fixed by the point, and unrelated to its neighbours'."""
    return np.sin(u.sum(axis=1) * 1e7 + 1) * 1e4 % 1


def lognormal(probability=1e-6, dimensions=3):
    def margin(u):
        return 25 - 25 * np.exp(0.5 * (u @ direction(dimensions) + ndtri(probability))) * (
            1 + 1e-9 * scatter(u)
        )

    return margin


def failing(where, probability=1e-6):
    return lambda u: np.where(where(u), np.nan, lognormal(probability)(u))


def along(u):
    return u @ direction(3)


def beyond(curve):
    """The margin curve(u1) − u0, and its probability by quadrature."""
    z, step = np.linspace(-10, 10, 20_001, retstep=True)
    exact = step * np.exp(-(z**2) / 2) @ ndtr(-curve(z)) / np.sqrt(2 * np.pi)
    return lambda u: curve(u[:, 1]) - u[:, 0], exact


CASES = {
    "convex": beyond(lambda z: 4 + 0.25 * z**2),
    "concave": beyond(lambda z: 4.5 - 0.1 * (z - 0.3) ** 2),
    "saddle": beyond(lambda z: 5 - 0.3 * z**2),
    "kink": beyond(lambda z: 4 + 0.3 * np.abs(z - 0.5)),
    # The second margin falls late and steeply, so levels of the margin alone would lose its region.
    "two regions": (lambda u: np.minimum(4.5 - u[:, 0], 3 * (4.6 + u[:, 1])), ndtr(-4.5) + ndtr(-4.6)),
    "corner": (lambda u: np.maximum(3 - u[:, 0], 2 * (2.5 - u[:, 1])), ndtr(-3) * ndtr(-2.5)),
    "flat zero": (lambda u: 0.75 - np.maximum(along(u) - 4, 0), ndtr(-4.75)),
    "steps": (lambda u: 3.5 - np.floor(along(u)), ndtr(-4)),
    "sphere": (lambda u: 25 - (u**2).sum(axis=1), chdtrc(3, 25)),
}


@pytest.mark.parametrize("dimensions", [1, 3, 15])
@pytest.mark.parametrize("probability", [1e-6, 0.3, 0.5, 0.99])
def test_form_is_exact_on_a_lognormal(probability, dimensions):
    estimate = form(lognormal(probability, dimensions), dimensions)
    assert estimate.probability == pytest.approx(probability, rel=1e-3)
    np.testing.assert_allclose(estimate.alpha, direction(dimensions), atol=1e-3)
    np.testing.assert_allclose(estimate.design_point, estimate.beta * estimate.alpha)
    assert (estimate.low, estimate.high, estimate.notes) == (None, None, ())
    assert estimate.runs < form_runs(dimensions) / 10


@pytest.mark.parametrize(
    ("case", "beta", "doubt"),
    [
        ("convex", 4, "curved"),
        ("kink", np.hypot(4, 0.5), "curved"),
        ("two regions", 4.5, "1.62 times"),
        ("saddle", np.sqrt(125 / 9), "other region"),
    ],
)
def test_form_finds_the_nearest_point_and_says_what_it_leaves_out(case, beta, doubt):
    estimate = form(CASES[case][0], 3)
    assert estimate.beta == pytest.approx(beta, abs=0.005)
    assert doubt in " ".join(map(str, estimate.notes))


@pytest.mark.parametrize(
    ("margin", "why"),
    [
        (CASES["flat zero"][0], "does not change"),
        (CASES["corner"][0], "corner"),
        (CASES["steps"][0], "step"),
        (lambda u: 2 - ndtr(u[:, 0]), "out of reach"),
        (lambda u: ndtr(u[:, 0]) - 2, "already exceeded"),
        (failing(lambda u: along(u) > 4), "runs failed"),
        (lambda u: np.full(len(u), np.nan), "runs failed"),
    ],
)
def test_form_gives_no_number_unless_it_converges(margin, why):
    estimate = form(margin, 3)
    assert (estimate.probability, estimate.beta, estimate.design_point) == (None, None, None)
    assert why in " ".join(map(str, estimate.notes))


@pytest.mark.slow
@pytest.mark.parametrize(("sampler", "factor", "runs"), [(importance, 1.03, 10_000), (subset, 1.5, 100_000)])
def test_one_in_a_million_over_fifty_seeds(sampler, factor, runs):
    estimates = [sampler(lognormal(), 3, seed=seed) for seed in range(50)]
    assert all(1 / factor < estimate.probability / 1e-6 < factor for estimate in estimates)
    assert all(estimate.runs <= runs and estimate.high < 2 * estimate.low for estimate in estimates)
    assert sum(estimate.low <= 1e-6 <= estimate.high for estimate in estimates) >= 45


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("sampler", "factor"), [(importance, 1.2), (subset, 1.5)])
def test_awkward_limit_states(sampler, factor, case):
    margin, exact = CASES[case]
    estimates = [sampler(margin, 3, seed=seed) for seed in range(8)]
    assert all(1 / factor < estimate.probability / exact < factor for estimate in estimates)
    assert sum(estimate.low <= exact <= estimate.high for estimate in estimates) >= 6


@samplers
@pytest.mark.parametrize(("probability", "dimensions"), [(1e-6, 15), (0.3, 3), (0.99, 3)])
def test_many_parameters_and_common_events(sampler, probability, dimensions):
    estimate = sampler(lognormal(probability, dimensions), dimensions, seed=0)
    assert estimate.beta == pytest.approx(-ndtri(probability), abs=0.1)
    assert estimate.probability == pytest.approx(ndtr(-estimate.beta))
    assert estimate.low < estimate.probability < estimate.high


@samplers
@pytest.mark.parametrize(
    ("where", "failed"),
    [(lambda u: scatter(u) < 0.05, 0.05), (lambda u: along(u) < -2, ndtr(-2)), (lambda u: along(u) > 5.8, 0)],
)
def test_harmless_failures_leave_the_figure_and_raise_its_bound(sampler, where, failed):
    estimate = sampler(failing(where), 3, seed=0)
    assert estimate.probability == pytest.approx(1e-6, rel=0.35)
    assert estimate.high == pytest.approx(failed + 1e-6, rel=0.6)
    assert f"{estimate.failed:,} of" in estimate.notes[0].message


@samplers
@pytest.mark.parametrize(
    ("margin", "either"),
    [
        (failing(lambda u: along(u) > 4.9), 1e-6),
        (failing(lambda u: along(u) > 4), ndtr(-4)),
        (failing(lambda u: u[:, 0] > 2), ndtr(-2)),
        (failing(lambda u: along(u) > 1.3, 0.3), 0.3),
        (lambda u: np.where(u[:, 1] > 4, np.nan, np.minimum(4.75 - u[:, 0], 4.2 - u[:, 1])), ndtr(-4)),
    ],
)
def test_failures_that_hide_exceedances_leave_only_a_bound(sampler, margin, either):
    estimate = sampler(margin, 3, seed=0)
    assert (estimate.probability, estimate.beta) == (None, None)
    assert 0.95 * either < estimate.high < 2 * either
    assert "may hide" in estimate.notes[0].message


def test_a_constant_output_has_only_a_bound():
    estimate = subset(lambda u: np.ones(len(u)), 3, seed=0)
    assert estimate.probability is None
    assert estimate.high == pytest.approx(-np.log(0.025) / 100_000, rel=0.01)
    assert importance(lambda u: np.ones(len(u)), 3, seed=0).probability is None


@pytest.mark.parametrize(("sampler", "runs"), [(importance, 300), (importance, 10_000), (subset, 5_000)])
def test_runs_are_few_batches_within_budget_and_can_be_replayed(sampler, runs):
    def batches(seed):
        seen = []
        estimate = sampler(lambda u: seen.append(u) or lognormal()(u), 3, seed=seed, runs=runs)
        assert estimate.runs + estimate.scouting_runs == sum(map(len, seen))
        assert estimate.runs <= runs and estimate.scouting_runs <= runs / 4
        assert len(seen) < (13 if sampler is importance else 81)
        return np.vstack(seen).tobytes()

    assert batches(0) == batches(0) != batches(1)


def test_a_saved_estimate_keeps_its_codes():
    estimate = form(CASES["corner"][0], 3)
    assert [note.code for note in estimate.notes] == ["not_converged"]
    assert Estimate.restored(unpack(pack(estimate.stored()))) == estimate


def test_estimators_in_threads_give_what_they_give_alone():
    def figures(sampler):
        estimate = sampler(lognormal(), 3, seed=1, runs=10_000)
        return estimate.probability, estimate.low, estimate.high

    both = [importance, subset] * 3
    with ThreadPoolExecutor(6) as threads:
        assert list(threads.map(figures, both)) == list(map(figures, both))


@pytest.mark.parametrize(("has_fields", "advice"), [(False, "or importance."), (True, "Use more runs.")])
@pytest.mark.parametrize("seed", range(3))
def test_without_a_figure_subset_gives_the_bound_that_its_levels_reached(seed, has_fields, advice):
    estimate = subset(lambda u: 5.5 - u @ direction(30), 30, seed=seed, runs=2000, has_fields=has_fields)
    assert estimate.probability is None and ndtr(-5.5) < estimate.high < 0.01
    assert estimate.notes[0].message.endswith(advice)
