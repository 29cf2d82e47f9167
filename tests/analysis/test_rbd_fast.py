import numpy as np
import pytest
from SALib.analyze import rbd_fast as salib
from scipy.special import ndtri
from studies import ISHIGAMI, ISHIGAMI_EXACT, ISHIGAMI_PARAMETERS, NORMAL, indices, own, product_indices

from studyrunner.analyses.sensitivity._rbd_fast import rbd_fast

RBD_FAST = {"method": "rbd_fast"}
HYPERCUBE = {"design": "latin_hypercube"}


def ishigami(u):
    a, b, c = (2 * u.T - 1) * np.pi
    return u, np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2


def rare_choice(u):
    x = np.column_stack([u[:, 0] > 0.9, ndtri(u[:, 1:])])
    return x, 4 * x[:, 0] + x[:, 1]


SPREADS = np.array([1, 0.3, 0.1])
KNOWN = {
    "Ishigami": (ishigami, ISHIGAMI_EXACT["S1"]),
    "sum of normals": (lambda u: (u, ndtri(u) @ [3, 1, 0]), np.array([0.9, 0.1, 0])),
    "long tail": (
        lambda u: (u, np.exp(ndtri(u) @ SPREADS)),
        product_indices(np.sqrt(np.expm1(SPREADS**2)))["S1"],
    ),
    "choice": (rare_choice, np.array([1.44, 1, 0]) / 2.44),
}


def rows_of(name, rows, seed=0):
    return KNOWN[name][0](np.random.default_rng(seed).random((rows, 3)))


def holds(found, exact):
    return (found.low <= exact) & (exact <= found.high)


@pytest.mark.parametrize("design", ["latin_hypercube", "sobol"])
def test_it_is_salibs_index_and_the_exact_one_at_no_cost(run, design):
    results = run(own(ISHIGAMI_PARAMETERS, 4096, sampling={"design": design}, sensitivity=RBD_FAST), ISHIGAMI)
    found = indices(results, "rbd_fast")
    problem, x, y = results.to_salib("m", "value", method="rbd_fast")
    assert found.value.to_numpy() == pytest.approx(
        salib.analyze(problem, x, y, num_resamples=2)["S1"], abs=1e-12
    )
    assert found.value.to_numpy() == pytest.approx(ISHIGAMI_EXACT["S1"], abs=0.03)
    assert holds(found, ISHIGAMI_EXACT["S1"]).all()
    assert "runs" not in results._saved.folder.sizes()
    assert not results.warnings


@pytest.mark.slow
@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.parametrize(("rows", "widest"), [(50, 0.9), (256, 0.4), (2048, 0.2)])
def test_intervals_hold_the_exact_index(name, rows, widest):
    found = [rbd_fast(*rows_of(name, rows, seed), seed=seed) for seed in range(20)]
    held = np.mean([holds(each, KNOWN[name][1]) for each in found])
    width = np.mean([each.high - each.low for each in found])
    print(f"{name}, {rows} rows: held {held:.1%}, mean width {width:.2f}")
    assert held >= 0.92
    assert width < widest


@pytest.mark.parametrize("name", ["long tail", "choice"])
def test_what_the_harmonics_miss_is_warned_of(name):
    found = rbd_fast(*rows_of(name, 2**14), seed=0)
    assert found.value[0] < KNOWN[name][1][0] - 0.05
    assert found.doubt.code == "index_too_low"


def test_sobol_points_that_line_up_are_warned_of(run):
    study = own(dict.fromkeys("abcdef", NORMAL), 1024, sampling={"seed": 4}, sensitivity=RBD_FAST)
    results = run(study, "def f(a, b, c, d, e, f): return e + (a + b + c + d + f) / 10")
    found, exact = indices(results, "rbd_fast"), np.array([1, 1, 1, 1, 100, 1]) / 105
    assert (found.value - exact).max() > 0.3
    assert holds(found, exact).all()
    assert "line one parameter up" in " ".join(results.warnings)


def test_the_order_of_a_sorted_table_lends_tied_values_no_effect():
    x = np.column_stack([np.arange(1000) % 2, np.arange(1000), np.ones(1000)])
    found = rbd_fast(x, x[:, 1], seed=0)
    assert found.value == pytest.approx([0, 1, np.nan], abs=0.03, nan_ok=True)


def test_correlations_groups_failed_runs_and_unread_parameters(run):
    study = own(
        dict.fromkeys("abcd", NORMAL),
        4096,
        reads="ac",
        sampling=HYPERCUBE,
        correlations=[{"between": ["a", "b"], "rank": 0.6}],
        sensitivity=RBD_FAST | {"groups": {"g": ["a", "b"]}},
    )
    results = run(study, "def f(a, c): return np.where(c > 1, np.nan, a)")
    found = indices(results, "rbd_fast")
    assert found.value.to_numpy() == pytest.approx([1, (2 * np.sin(0.1 * np.pi)) ** 2, 0, 0], abs=0.04)
    assert found.loc["d", ["value", "low", "high"]].tolist() == [0, 0, 0]
    notes = " ".join(results.manifest["notes"])
    assert "are correlated" in notes
    assert "`groups`" in notes


def test_a_table(run, tmp_path):
    rows = np.random.default_rng(0).random((1000, 2))
    np.savetxt(tmp_path / "rows.csv", rows, delimiter=",", header="a,b", comments="")
    study = own({}, None, reads="ab", sampling={"design": "table", "file": "rows.csv"}, sensitivity=RBD_FAST)
    found = indices(run(study, "def f(a, b): return 2 * a + b"), "rbd_fast")
    assert found.value.to_numpy() == pytest.approx([0.8, 0.2], abs=0.05)


@pytest.mark.parametrize(("rows", "floor", "code"), [(49, -99, "too_few_rows"), (500, 8, "nearly_constant")])
def test_no_figure_rather_than_noise(rows, floor, code):
    x, y = rows_of("sum of normals", rows)
    found = rbd_fast(x, np.maximum(y, floor), seed=0)
    assert np.isnan([found.value, found.low, found.high]).all()
    assert found.doubt.code == code


def test_it_repeats_itself_and_leaves_the_global_random_state_alone():
    before = repr(np.random.get_state())  # noqa: NPY002
    first, again = (rbd_fast(*rows_of("choice", 500), seed=0) for _ in range(2))
    assert (first.value.tolist(), first.high.tolist()) == (again.value.tolist(), again.high.tolist())
    assert repr(np.random.get_state()) == before  # noqa: NPY002
