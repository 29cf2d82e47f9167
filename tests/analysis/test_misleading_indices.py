"""Indices that are right, withheld or warned of, where the plain estimators are calmly wrong."""

import json

import numpy as np
import pytest
from analysis import hard_functions
from analysis.hard_functions import UNIT
from analysis.in_process import analyse
from scipy import stats
from studies import NORMAL, own

from studyrunner import InputError, open_results
from studyrunner.spec import fingerprint

AB = {"a": UNIT, "b": UNIT}


def choice(*weights):
    return {"distribution": "choice", "values": list(range(len(weights))), "weights": list(weights)}


@pytest.mark.parametrize("design", ["sobol", "monte_carlo"])
@pytest.mark.parametrize(
    ("weights", "soft"), [((7, 2, 1), [1]), ((1, 1, 1, 1), [0, 2]), ((50, 1, 50, 0, 9, 9, 9), [1])]
)
def test_morris_sees_every_value_of_a_choice(weights, soft, design):
    def settle(soil, load):
        return 9 * np.isin(soil, soft) + load

    found = analyse(settle, {"soil": choice(*weights), "load": UNIT}, n=64, design=design, method="morris")
    assert found.index("mu_star").value["soil"] > found.index("mu_star").value["load"] == pytest.approx(1)
    assert "choice_not_visited" not in found.warnings


def test_morris_warns_if_it_has_too_few_steps_for_a_choice():
    found = analyse(lambda soil: soil, {"soil": choice(*[1] * 12)}, n=4, method="morris")
    assert "choice_not_visited" in found.warnings


def test_a_far_bound_changes_nothing_for_morris():
    def mu_star(**modulus):
        parameters = {"E": {"mean": 30, "std": 6, **modulus}, "q": UNIT | {"min": 20, "max": 180}}
        return analyse(lambda E, q: q / E, parameters, n=256, method="morris").index("mu_star").value.tolist()

    free = mu_star(distribution="normal")
    assert mu_star(distribution="normal", min=1, max=100) == pytest.approx(free, rel=1e-4)
    assert mu_star(distribution="beta", min=1, max=100) == pytest.approx(free, rel=0.15)


def test_a_folder_with_the_former_levels_keeps_them_and_is_not_extended(run, tmp_path):
    study = own({"soil": choice(7, 2, 1)}, 16, sensitivity={"method": "morris"})
    assert set(run(study, "def f(soil): return soil").to_salib("m", "value")[1].ravel()) == {0, 1, 2}
    file = tmp_path / "out/manifest.json"
    manifest = json.loads(file.read_text()) | {"edition": 1}
    file.write_text(json.dumps(manifest))
    old = open_results("out")
    assert set(old.to_salib("m", "value")[1].ravel()) == {0, 2}
    file.write_text(json.dumps(manifest | {"fingerprint": fingerprint(old._saved.study)}))
    with pytest.raises(InputError, match="Morris's corrected levels"):
        run(study, n=32)


@pytest.mark.parametrize("method", ["sobol", "shapley", "rbd_fast", "none"])
def test_a_tail_that_no_sample_reaches_is_warned_of(method):
    assert hard_functions.quotient_indices()["ST"] == pytest.approx([0.804, 0.306], abs=0.002)
    found = analyse(hard_functions.quotient, hard_functions.QUOTIENT_PARAMETERS, seed=2, method=method)
    assert "extreme values of x1" in found.warnings["heavy_tail"]


@pytest.mark.parametrize(("cov", "is_warned"), [(0.2, False), (0.7, True)])
def test_a_tail_of_many_factors_together(cov, is_warned):
    parameters = {name: {"distribution": "lognormal", "mean": 1, "cov": cov} for name in "abcdefgh"}
    found = analyse(lambda **factors: np.prod(list(factors.values()), axis=0), parameters, n=1024)
    assert ("heavy_tail" in found.warnings) == is_warned


def test_a_long_tail_leaves_the_tolerance_unreached(run):
    sampling = {"seed": 2, "tolerance": 0.15, "max_n": 65536}
    study = own(hard_functions.QUOTIENT_PARAMETERS, 4096, sampling=sampling)
    results = run(study, "def f(x1, x2): return x2 / x1")
    assert [doubt.code for doubt in results._saved.warnings] == ["heavy_tail"]
    assert results.manifest["tolerance_reached"] is False
    assert not results.manifest["notes"]


@pytest.mark.slow
def test_intervals_hold_where_blocks_share_an_error():
    exact = hard_functions.twenty_indices()["S1"][9]
    assert exact == pytest.approx(0.125, abs=0.001)
    rows = [
        analyse(hard_functions.twenty, hard_functions.TWENTY_PARAMETERS, seed=seed).index("S1").loc["x10"]
        for seed in range(10)
    ]
    assert sum(abs(row.value - exact) > 0.02 for row in rows) >= 3
    assert sum(row.low <= exact <= row.high for row in rows) >= 9


@pytest.mark.parametrize(
    ("noise", "is_warned"),
    [
        ("np.random.default_rng().normal(0, 0.3, len(a))", True),
        ("np.random.default_rng(1).normal(0, 0.3, len(a))", True),
        ("np.random.default_rng().normal(0, 1e-6, len(a))", False),
    ],
)
def test_a_noisy_model_is_noticed(run, noise, is_warned):
    results = run(own(AB, 512), f"def f(a, b): return a + {noise}")
    assert ("noisy_model" in [doubt.code for doubt in results._saved.warnings]) == is_warned


def test_a_costly_model_is_run_only_twice_more_and_not_again_when_extended(run, tmp_path):
    code = f"def f(a, b):\n    print(len(a), file=open({str(tmp_path / 'calls')!r}, 'a'))\n    return a + b"
    for n in (16, 32):
        run(own(AB, n, sensitivity={"method": "none"}), code)
        assert sum(map(int, (tmp_path / "calls").read_text().split())) == n + 2


@pytest.mark.parametrize(
    "fails",
    [
        lambda a, b: a > b,
        lambda a, b: (a > 0.5) ^ (b > 0.5),
        lambda a, b: np.hypot(a - 0.5, b - 0.5) < 0.3,
        lambda a, b: a + b > 1.6,
    ],
)
def test_indices_are_withheld_where_failures_tie_the_inputs(fails):
    found = analyse(lambda a, b: np.where(fails(a, b), np.nan, a + b), AB, method=["sobol", "shapley"])
    assert found.sensitivity[["value", "low", "high"]].isna().all(axis=None)
    assert list(found.warnings) == ["failures_tie_inputs"]


def test_many_weak_ties_add_up():
    def bounded_sum(**inputs):
        total = sum(inputs.values())
        return np.where(total > 2, np.nan, total)

    assert "failures_tie_inputs" in analyse(bounded_sum, dict.fromkeys("abcdefghij", NORMAL)).warnings


@pytest.mark.parametrize(
    ("fails", "first"), [(lambda a, b: a > 0.5, 0.2), (lambda a, b: np.sin(1e7 * (a + 2 * b)) > 0.8, 0.5)]
)
def test_indices_stand_where_failures_leave_the_inputs_independent(fails, first):
    found = analyse(lambda a, b: np.where(fails(a, b), np.nan, a + b), AB)
    assert found.index("S1").value["a"] == pytest.approx(first, abs=0.05)
    assert not found.warnings


@pytest.mark.parametrize("n", [1024, 4096])
def test_delta_warns_of_two_peaks(n):
    # Given b the output fills a twentieth of each peak, so its delta is about 0.95, and that of a 0.5.
    found = analyse(lambda a, b: 4 * (a > 0.5) + b + a / 10, AB, n=n, method="delta")
    assert found.index("delta").value["b"] < 0.5
    assert "index_too_low" in found.warnings


@pytest.mark.slow
@pytest.mark.parametrize("design", ["sobol", "monte_carlo"])
def test_the_summarys_intervals_hold(design):
    load = {"a": {"distribution": "gamma", "mean": 4, "std": 2}}
    rows = [
        analyse(lambda a: a, load, n=256, seed=s, design=design, method="none").summary for s in range(60)
    ]
    p95 = stats.gamma(4).ppf(0.95)
    assert sum(row.mean_low <= 4 <= row.mean_high for row in rows) >= 54
    assert sum(row.p95_low <= p95 <= row.p95_high for row in rows) >= 54
    assert np.mean([row.mean_high - row.mean_low for row in rows]) == pytest.approx(3.94 * 2 / 16, rel=0.05)


@pytest.mark.parametrize("n", [2, 71, 72, 100, 1000])
def test_the_interval_of_p95_is_the_binomial_one(n):
    found = analyse(lambda a: a, {"a": UNIT}, n=n, design="latin_hypercube", method="none").summary
    # A Latin hypercube has one sample in each nth of the range, so a value tells its rank.
    below = stats.binom(n, 0.95)
    assert np.ceil(found.p95_low * n) == below.ppf(0.025)
    if n < 72:
        assert np.isnan(found.p95_high)
    else:
        assert np.ceil(found.p95_high * n) == below.ppf(0.975) + 1
