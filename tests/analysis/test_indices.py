import itertools
import math

import numpy as np
import pytest
import studies
from SALib.analyze import morris, pawn, sobol
from scipy import stats
from studies import ISHIGAMI, ISHIGAMI_EXACT, ISHIGAMI_PARAMETERS, NORMAL, UNIT, indices, own

from studyrunner import load_study
from studyrunner.estimators import BlockSums, Statistics
from studyrunner.models import ModelOutput
from studyrunner.models._calls import Supervision
from studyrunner.sampling._plan import plans
from studyrunner.sampling._sample_block import SampleBlock

N = 2**14
COVS = {"a": 0.1, "b": 0.3, "c": 0.5}
PRODUCT = {name: {"distribution": "lognormal", "mean": 3, "cov": cov} for name, cov in COVS.items()}
KNOWN = {
    "Ishigami": (ISHIGAMI_PARAMETERS, ISHIGAMI, ISHIGAMI_EXACT),
    "g": (studies.G_PARAMETERS, studies.G_FUNCTION, studies.G_EXACT),
    "product": (PRODUCT, "def f(a, b, c): return a * b * c", studies.product_indices(list(COVS.values()))),
}


def assert_salib_agrees(results, model="m", output="value", second_order=False):
    problem, x, y = results.to_salib(model, output)
    theirs = sobol.analyze(problem, y, calc_second_order=second_order, num_resamples=2, seed=1)
    for index in ("S1", "ST"):
        assert indices(results, index, output, model).value.to_numpy() == pytest.approx(
            theirs[index], abs=1e-10
        )
    return x, y, theirs


@pytest.mark.slow
@pytest.mark.parametrize("name", KNOWN)
def test_indices_are_the_exact_ones_and_salibs(run, name):
    parameters, code, exact = KNOWN[name]
    results = run(own(parameters, N), code)
    for index, values in exact.items():
        assert indices(results, index).value.to_numpy() == pytest.approx(values, abs=0.01)
    x, y, _ = assert_salib_agrees(results)
    scope = {"np": np}
    exec(code, scope)
    assert y == pytest.approx(scope["f"](**dict(zip(parameters, x.T, strict=True))), rel=1e-12)
    assert not results.warnings


@pytest.mark.parametrize(("design", "n"), [("sobol", N), ("monte_carlo", 2000)])
@pytest.mark.slow
def test_intervals_hold_the_exact_indices(tmp_path, monkeypatch, design, n):
    monkeypatch.chdir(tmp_path)
    for name, (parameters, code, exact) in KNOWN.items():
        studies.write(tmp_path, {}, code)
        held, outputs = [], {"value": ModelOutput(None)}
        for seed in range(100):
            [plan] = plans(load_study(own(parameters, n, sampling={"design": design, "seed": seed})))
            samples, sums = SampleBlock(plan.study, 0, 0, n), BlockSums()
            runs = {
                m: plan.model.evaluate(samples.values(m), n, outputs, Supervision()) for m in plan.matrices
            }
            sums.take(plan, outputs, samples, runs, n)
            for index, values in exact.items():
                interval = Statistics(plan, sums, 1, n).indices(index)
                held += list((interval.low[:, 0] <= values) & (values <= interval.high[:, 0]))
        print(f"{design}, {name}: {np.mean(held):.1%}")
        assert np.mean(held) >= 0.93, name


def test_pecks_peak_is_a_product(run):
    ground = {
        "layers": [
            {"thickness": 6, "unit_weight": 18, "friction_angle": 30},
            {"unit_weight": 20, "poisson": 0.3, "modulus": "E"},
        ]
    }
    parameters = {
        "E": {"distribution": "lognormal", "mean": "60 MPa", "cov": 0.3},
        "k": {**UNIT, "min": 2.1, "max": 3.5},
    }
    tunnel = {"method": ["peck", "fazekas"], "depth": 18, "radius": 3, "k_inf": "k", "points": {"x": [0, 15]}}
    results = run({"parameters": parameters, "ground": ground, "models": {"t": tunnel}}, n=N)
    for index, exact in studies.product_indices([0.3, 1.4 / math.sqrt(12) / 2.8]).items():
        assert indices(results, index, "settlement", "t_peck").value.to_numpy() == pytest.approx(
            exact, abs=0.003
        )
    on_axis, on_flank = indices(results, "ST", "profile", "t_fazekas").loc["k"].value
    assert on_axis == 0 and on_flank > 0.3
    assert_salib_agrees(results, "t_peck", "slope")


def test_structural_strength_under_a_uniform_load_is_a_product(run):
    """s = q²/(2·m·γ·Eoed), and the square or reciprocal of a lognormal is one too."""
    covs = {"E": 0.3, "m": 0.2, "q": 0.1}
    parameters = {
        k: {"distribution": "lognormal", "mean": mean, "cov": covs[k]}
        for k, mean in zip(covs, (1e4, 0.2, 100), strict=True)
    }
    ground = {"layers": [{"unit_weight": 20, "oedometric_modulus": "E", "structural_strength": "m"}]}
    model = {"method": "structural_strength", "loads": [{"shape": "uniform", "pressure": "q"}]}
    results = run({"parameters": parameters, "ground": ground, "models": {"m": model}}, n=N)
    for index, exact in studies.product_indices([0.3, 0.2, math.sqrt(1.01**4 - 1)]).items():
        assert indices(results, index, "settlement").value.to_numpy() == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize(
    "constant", ["5.0 + 0 * a", "np.sin(a) ** 2 + np.cos(a) ** 2", "(a + 0.1) - 0.1 - a", "3"]
)
def test_a_constant_has_no_indices(run, constant):
    results = run(own({"a": NORMAL, "b": UNIT}, 256), f"def f(a, b): return {constant}")
    assert len(results.sensitivity) == 4
    assert results.sensitivity[["value", "low", "high"]].isna().all(axis=None)
    assert "value is constant" in results.warnings[0]


@pytest.mark.parametrize(("offset", "scale"), [(1e9, 1), (0, 1e-20)])
def test_neither_a_large_mean_nor_a_small_scale_costs_digits(run, offset, scale):
    results = run(
        own({"a": NORMAL, "b": NORMAL}, 4096), f"def f(a, b): return {offset} + {scale} * (0.6 * a + 0.8 * b)"
    )
    for index in ("S1", "ST"):
        assert indices(results, index).value.to_numpy() == pytest.approx([0.36, 0.64], abs=0.005)
    assert results.summary["std"][0] / scale == pytest.approx(1, abs=0.005)


def test_failed_runs_are_left_out_and_reported(run):
    code = (
        ISHIGAMI.replace("return", "y =") + "\n    return np.where((a + b + c) * 1e4 % 1 < 0.01, np.nan, y)"
    )
    results = run(own(ISHIGAMI_PARAMETERS, N, limits=[{"output": "value", "max": 100}]), code)
    for index, exact in ISHIGAMI_EXACT.items():
        assert indices(results, index).value.to_numpy() == pytest.approx(exact, abs=0.01)
    assert_salib_agrees(results)
    samples = results.samples()
    failed = int((samples.m__status != "ok").sum())
    assert 100 < failed < 230 and samples.m__value.isna().sum() == failed
    assert results.summary[["count", "failed"]].to_numpy().tolist() == [[N - failed, failed]]
    assert "hold only for the runs that worked" in results.warnings[0]
    assert results.reliability.probability[0] == 0 and results.reliability.high[0] > failed / N


def test_a_model_is_not_rerun_for_what_it_does_not_read(run, tmp_path):
    code = (
        f"def f(a, c):\n    open({str(tmp_path / 'calls')!r}, 'ab', "
        "0).write(bytes(len(a)))\n    return a + 2 * c"
    )
    results = run(own(dict.fromkeys("abcd", UNIT), 256, reads="ac"), code)
    counts = results.manifest["counts"]
    assert (tmp_path / "calls").stat().st_size - counts["probe_runs"] == counts["runs"] == 256 * 4
    assert (results.sensitivity.set_index("parameter").loc[["b", "d"], ["value", "low", "high"]] == 0).all(
        axis=None
    )
    assert_salib_agrees(results)


def test_second_order(run):
    results = run(own(ISHIGAMI_PARAMETERS, N, sensitivity={"second_order": True}), ISHIGAMI)
    pairs = indices(results, "S2")
    assert list(zip(pairs.index, pairs.parameter2, strict=True)) == [("a", "b"), ("a", "c"), ("b", "c")]
    assert pairs.value.to_numpy() == pytest.approx([0, studies.ISHIGAMI_S13, 0], abs=0.01)
    theirs = assert_salib_agrees(results, second_order=True)[2]["S2"]
    assert pairs.value.to_numpy() == pytest.approx(theirs[np.triu_indices(3, 1)], abs=1e-10)


def test_a_model_that_reads_nothing_uncertain_is_run_once_for_each_sample(run):
    sensitivity = {"method": ["sobol", "shapley", "morris", "pawn"], "second_order": True}
    results = run(
        own({"a": UNIT, "b": UNIT, "k": 2}, 16, reads="k", sensitivity=sensitivity), "def f(k): return k"
    )
    assert results.manifest["counts"]["runs"] == 16 and results.sensitivity.value.isna().all()


@pytest.mark.parametrize("n", [1, 4])
def test_a_handful_of_samples_gives_no_indices(run, n):
    results = run(own(ISHIGAMI_PARAMETERS, n), ISHIGAMI)
    assert results.sensitivity.value.isna().all() and "too few samples" in results.warnings[0]


def test_groups(run):
    results = run(own(ISHIGAMI_PARAMETERS, N, sensitivity={"groups": {"outer": ["c", "a"]}}), ISHIGAMI)
    middle = ISHIGAMI_EXACT["S1"][1]
    for index in ("S1", "ST"):
        assert indices(results, index).value.to_dict() == pytest.approx(
            {"outer": 1 - middle, "b": middle}, abs=0.005
        )
    assert_salib_agrees(results)


@pytest.mark.parametrize("groups", [{}, {"pair": ["a", "c"]}])
def test_morris_is_salibs(run, groups):
    sensitivity = {"method": "morris", "groups": groups}
    results = run(
        own(ISHIGAMI_PARAMETERS | {"ab": NORMAL}, 64, reads="abc", sensitivity=sensitivity), ISHIGAMI
    )
    problem, x, y = results.to_salib("m", "value")
    theirs = morris.analyze({"groups": None} | problem, x, y, num_resamples=2, seed=1)
    for index in ("mu_star", "sigma"):
        ours = indices(results, index).value[theirs["names"]].to_numpy()
        assert ours == pytest.approx(np.asarray(theirs[index]), abs=1e-9, nan_ok=True)
    assert results.manifest["counts"]["runs"] == 64 * (4 if groups else 5)


def test_morris_on_a_plane_gives_its_slopes(run):
    study = own({"a": {**UNIT, "max": 2}, "b": UNIT}, 16, sensitivity={"method": "morris"})
    results = run(study, "def f(a, b): return 3 * a - 5 * b")
    assert indices(results, "mu_star").value.to_numpy() == pytest.approx([6, 5])
    assert indices(results, "sigma").value.to_numpy() == pytest.approx([0, 0], abs=1e-12)


def test_delta_and_pawn_cost_no_runs(run):
    results = run(own(ISHIGAMI_PARAMETERS, 4096, sensitivity={"method": ["delta", "pawn"]}), ISHIGAMI)
    assert results.manifest["counts"]["runs"] == 4096
    problem, x, y = results.to_salib("m", "value")
    assert indices(results, "pawn").value.to_numpy() == pytest.approx(
        pawn.analyze(problem, x, y)["median"], abs=1e-9
    )
    assert indices(results, "delta").value.sort_values().index.tolist() == ["c", "a", "b"]


def linear_shapley(weights, correlation, players):
    """Owen and Prieur (2017), over every order."""

    def explained(known):
        between = correlation[known] @ weights
        return between @ np.linalg.solve(correlation[np.ix_(known, known)], between) if known else 0

    effects, orders = np.zeros(len(players)), list(itertools.permutations(range(len(players))))
    for order in orders:
        known = []
        for player in order:
            effects[player] += explained(known + players[player]) - explained(known)
            known += players[player]
    return effects / len(orders) / (weights @ correlation @ weights)


@pytest.mark.parametrize("groups", [{}, {"ad": ["a", "d"]}])
def test_shapley_effects_of_a_correlated_plane(run, groups):
    ranks = {(0, 1): 0.7, (1, 2): -0.4, (2, 3): 0.5}
    correlation, weights = np.eye(5), np.array([1, 2, 0, 1.5, 0])
    for (i, j), rank in ranks.items():
        correlation[i, j] = correlation[j, i] = 2 * math.sin(math.pi * rank / 6)
    pairs = [{"between": ["abcde"[i], "abcde"[j]], "rank": rank} for (i, j), rank in ranks.items()]
    study = own(
        dict.fromkeys("abcde", NORMAL), N, reads="abd", correlations=pairs, sensitivity={"groups": groups}
    )
    effects = indices(run(study, "def f(a, b, d): return a + 2 * b + 1.5 * d"), "shapley")
    exact = linear_shapley(
        weights, correlation, [[0, 3], [1], [2], [4]] if groups else [[i] for i in range(5)]
    )
    assert effects.value.to_numpy() == pytest.approx(exact, abs=0.01)
    assert effects.value.sum() == pytest.approx(1, abs=1e-12) and effects.value["e"] == 0
    assert (effects.high - effects.low).between(0, 0.05).all()


def test_shapley_effects_share_an_interaction_evenly(run):
    results = run(own(ISHIGAMI_PARAMETERS, N, sensitivity={"method": "shapley"}), ISHIGAMI)
    exact = (ISHIGAMI_EXACT["S1"] + ISHIGAMI_EXACT["ST"]) / 2
    assert indices(results, "shapley").value.to_numpy() == pytest.approx(exact, abs=0.015)


def test_indices_of_an_exceedance(run):
    """Both a and b must pass their medians: a product of two coins, each with a cov of 1."""
    limits = [{"output": "value", "max": 0, "name": "both"}, {"output": "value", "max": 3.5, "name": "rare"}]
    results = run(
        own({"a": NORMAL, "b": NORMAL}, 4096, limits=limits), "def f(a, b): return np.minimum(a, 9 * b)"
    )
    for index, exact in studies.product_indices([1, 1]).items():
        assert indices(results, index, limit="both").value.to_numpy() == pytest.approx(exact, abs=0.01)
    assert indices(results, "ST", limit="rare").value.isna().all()
    assert "fewer than 20" in results.manifest["notes"][0]


def test_summary_and_probabilities_are_those_of_the_samples(run):
    limits = [{"output": "s", "max": "2 cm"}, {"output": "s", "min": 5}, {"output": "s", "max": 1e4}]
    study = own(
        PRODUCT,
        3000,
        model={"outputs": {"s": "mm", "line": "m"}},
        limits=limits,
        sampling={"design": "monte_carlo"},
    )
    results = run(study, "def f(a, b, c): return {'s': a * b * c, 'line': np.stack([a, -b], axis=1)}")
    samples = results.samples()
    for row, values in zip(results.summary.itertuples(), [samples.m__s, samples.a, -samples.b], strict=True):
        expected = [
            values.mean(),
            values.std(),
            values.min(),
            *values.quantile([0.05, 0.5, 0.95, 0.99]),
            values.max(),
        ]
        assert [row.mean, row.std, row.min, row.p05, row.p50, row.p95, row.p99, row.max] == pytest.approx(
            expected, rel=1e-12
        )
    for row, count in zip(
        results.reliability.itertuples(),
        [(samples.m__s > 20).sum(), (samples.m__s < 5).sum(), 0],
        strict=True,
    ):
        assert [row.probability, row.low, row.high] == pytest.approx(
            [count / 3000, *stats.binomtest(count, 3000).proportion_ci()]
        )
        assert row.beta == pytest.approx(stats.norm.isf(count / 3000)) if count else math.isnan(row.beta)


def test_wide_intervals_are_warned_of(run):
    results = run(own(ISHIGAMI_PARAMETERS, 32), ISHIGAMI)
    assert "too wide to rank" in results.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize(("tolerance", "is_reached"), [(0.05, True), (1e-5, False)])
def test_n_doubles_until_the_tolerance(run, tolerance, is_reached):
    results = run(own(ISHIGAMI_PARAMETERS, 256, sampling={"tolerance": tolerance, "max_n": 20_000}), ISHIGAMI)
    n, widest = results.manifest["n"], (results.sensitivity.high - results.sensitivity.low).max()
    assert results.manifest["tolerance_reached"] is is_reached and (widest <= tolerance) == is_reached
    assert any("not reached" in warning for warning in results.warnings) != is_reached
    studies.assert_same_results(results, run(own(ISHIGAMI_PARAMETERS, n), out="straight"))
    half = run(own(ISHIGAMI_PARAMETERS, n // 2), out="half").sensitivity
    assert (half.high - half.low).max() > tolerance and (is_reached or n == 2**14)
