"""Limits on an entry, a difference or several things, and their verdicts, against closed forms.

The clay's compression ratio and the model factor are set so that it settles qH/E in the end. With a lognormal
E, every entry of its history is lognormal too.
"""

import math
from statistics import NormalDist

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import beta as beta_distribution
from studies import NORMAL, indices, own

import studyrunner
from studyrunner import InputError
from studyrunner.report import findings

PHI = NormalDist().cdf
SIGMA = math.sqrt(math.log(1 + 0.3**2))
MEDIAN = 5000 * math.exp(-(SIGMA**2) / 2)  # kPa
MODULUS = {"distribution": "lognormal", "mean": "5 MPa", "cov": 0.3}


def degree(years):
    """Terzaghi's series for cv = 2 m²/year and a drainage path of 2 m."""
    m = np.pi * (np.arange(200) + 0.5)
    return 1 - (2 / m**2 * np.exp(-(m**2) * years / 2)).sum()


def exceeding(threshold, share, load=50):
    """P(share · 1000·qH/E > threshold) for H = 4 m."""
    return PHI(math.log(share * 1000 * load * 4 / threshold / MEDIAN) / SIGMA)


def fill(limits, n=4096, load=50, **sections):
    # The integral of log10((18z + 50)/18z) over the 4 m of clay.
    integral = (122 * math.log10(122) - 50 * math.log10(50) - 72 * math.log10(72)) / 18
    ratio = f"({200 / integral} kPa) / E"
    clay = {"thickness": 4, "unit_weight": 18, "compression_ratio": ratio, "consolidation_coefficient": 2}
    model = {
        "method": "consolidation",
        "loads": [{"shape": "uniform", "pressure": 50}],
        "model_factor": "q / 50",
    }
    return {
        "parameters": {"E": MODULUS, "q": load},
        "ground": {"layers": [clay]},
        "models": {"fill": model | {"times": ["30 day", 1, 30]}},
        "limits": limits,
        "sampling": {"n": n},
        **sections,
    }


@pytest.mark.parametrize("method", ["sampling", "form", "importance", "subset"])
def test_an_entry_and_a_difference_by_every_estimator(run, method):
    limits = [
        {"output": "history", "at": "12 month", "max": "45 mm"},
        {"output": "history", "between": ["30 year", "30 day"], "max": "45 mm"},
    ]
    reliability = {"method": method} | ({"runs": 20_000} if method == "subset" else {})
    table = run(fill(limits, reliability=reliability)).reliability
    exact = [exceeding(45, degree(1)), exceeding(45, degree(30) - degree(30 / 365.25))]
    np.testing.assert_allclose(table.probability, exact, rtol=0.1 if method == "subset" else 0.04)
    assert list(table.limit) == [
        "history at 12 month max 45 mm",
        "history between 30 year and 30 day max 45 mm",
    ]


def test_a_point_of_a_profile(run):
    # The edge of a flexible circle settles 2/π of its centre's 2qR(1 − ν²)/E.
    pad = {"shape": "circle", "radius": 2, "pressure": 50}
    study = {
        "parameters": {"E": MODULUS},
        "models": {
            "pad": {
                "method": "elastic",
                "modulus": "E",
                "poisson": 0,
                "loads": [pad],
                "points": [[0, 0], [0, 2], [3, 3]],
            }
        },
        "limits": [
            {"output": "profile", "at": [0, "200 cm"], "max": 30},
            {"output": "profile", "between": [[0, 2], [0, 0]], "min": 12},
        ],
    }
    exact = [exceeding(30, 2 / math.pi), 1 - exceeding(12, 1 - 2 / math.pi)]
    np.testing.assert_allclose(run(study).reliability.probability, exact, atol=0.001)


def test_any_counts_a_sample_once_and_has_indices(run):
    parts = [{"output": "row", "at": 1, "max": 0}, {"output": "other", "min": 0}]
    code = "def f(a, b):\n    return {'row': np.stack([0 * a, a], axis=1), 'other': b}"
    results = run(
        own({"a": NORMAL, "b": NORMAL}, limits=[{"name": "either", "any": parts}]), code, report=True
    )
    [row] = results.reliability.itertuples()
    assert row.probability == pytest.approx(0.75, abs=0.002) and math.isnan(row.threshold)
    # The complement is a product of two fair coins: each has S1 = 1/3 and ST = 2/3.
    table = results.sensitivity.query("limit == 'either'").set_index("index")
    np.testing.assert_allclose(table.value[["S1", "ST"]], [1 / 3, 1 / 3, 2 / 3, 2 / 3], atol=0.02)
    assert indices(results, "ST", "other").value["a"] == 0
    assert "P(row at position 1 above 0 or other below 0 (either)): 75" in findings(results)


def test_verdicts_follow_the_interval_and_name_the_n_that_decides(run):
    exact = exceeding(60, 1)  # 10.9 %
    targets = {"loose": "20 %", "tight": {"beta": 1.5}, "near": 0.12}
    limits = [{"output": "settlement", "max": 60, "name": name, "target": t} for name, t in targets.items()]
    results = run(fill([*limits, {"output": "settlement", "max": 70}], n=1024), report=True)
    table = results.reliability
    assert table.verdict.tolist()[:3] == ["met", "not met", "undecided"] and table.verdict.isna().iloc[3]
    np.testing.assert_allclose(table.target[:3], [0.2, 0.0668072, 0.12], rtol=1e-6)

    def upper(n):
        return beta_distribution.ppf(0.975, round(exact * n) + 1, n - round(exact * n))

    deciding = int(table.deciding_n[2])
    assert upper(deciding) <= 0.12 < upper(deciding // 2)
    assert findings(results).splitlines()[1].startswith("Verdict on settlement above 60 mm (loose)")
    assert f"About n = {deciding:,} would decide" in findings(results)
    assert (
        run(fill([*limits, {"output": "settlement", "max": 70}], n=deciding)).reliability.verdict[2] == "met"
    )


def test_a_new_target_changes_the_verdict_in_the_same_folder(run):
    for target, verdict in (("30 %", "met"), ("1 %", "not met")):
        results = run(fill([{"output": "settlement", "max": 60, "target": target}], n=256))
        assert results.reliability.verdict.tolist() == [verdict]


def test_no_exceedance_in_few_samples_does_not_meet_a_small_target(run):
    [row] = run(fill([{"output": "settlement", "max": 900, "target": 1e-4}], n=64)).reliability.itertuples()
    # With no exceedance the upper bound is 1 − 0.025^(1/n), which passes 1e-4 at n = 36,887.
    assert (row.probability, row.verdict, row.deciding_n) == (0, "undecided", 65_536)


def test_a_form_figure_that_is_warned_of_decides_nothing(run):
    limits = [{"output": "value", "max": 4, "target": 1e-4}]
    study = own({"a": NORMAL, "b": NORMAL}, 64, limits=limits, reliability={"method": "form"})
    assert run(study, "def f(a, b):\n    return a + 0 * b").reliability.verdict[0] == "met"
    # FORM sees one of the regions of this bowl, whose probability is exp(−8) = 3.4e-4.
    results = run(study, "def f(a, b):\n    return np.hypot(a + 1e-3, b)", out="bowl")
    assert results.reliability.verdict[0] == "undecided"


@pytest.mark.slow
@pytest.mark.parametrize("method", ["sampling", "form"])
def test_the_design_value_of_a_load(run, method):
    limits = [{"output": "history", "at": 1, "max": 45, "target": "5 %"}]
    sweep = {"from": 60, "to": 30, "count": 7}
    results = run(fill(limits, load=sweep, reliability={"method": method}), report=True)
    exact = 45 * MEDIAN * math.exp(-1.644854 * SIGMA) / (4000 * degree(1))
    [row] = results.design_values.itertuples()
    assert (row.model, row.parameter) == ("fill", "q") and row.value == pytest.approx(exact, rel=0.004)
    if method == "sampling":
        assert 0.97 * exact < row.low < exact < row.high < 1.03 * exact
    assert f"q must be {math.floor(10 * row.value) / 10} or less" in findings(results)


def test_the_interval_of_a_design_value_covers_a_coarse_sweep(run):
    limits = [{"output": "settlement", "max": 60, "target": "5 %"}]
    study = fill(limits, n=2**15, load={"values": [30, 70, 110]}, sensitivity={"method": "none"})
    [row] = run(study).design_values.itertuples()
    exact = 60 * MEDIAN * math.exp(-1.644854 * SIGMA) / 4000
    assert row.value > 1.05 * exact and row.low < 1.03 * exact


def swept(values, target="10 %", n=1024, **more):
    limits = [{"output": "value", "max": 3, "target": target}]
    return own({"a": NORMAL, "s": {"values": values}, **more}, n, limits=limits)


def test_a_sweep_that_crosses_twice_or_never_says_so(run):
    code = "def f(a, s):\n    return a + abs(s)"
    twice = run(swept([-2.5, -2, -1, 0, 1, 2, 2.5]), code)
    np.testing.assert_allclose(twice.design_values.value, [-1.7184, 1.7184], atol=0.02)
    assert "crosses the target twice" in findings(twice)
    assert "several_design_values" in [doubt.code for doubt in twice._saved.warnings]
    never = run(swept([0, 0.5, 1]), code, out="never")
    assert never.design_values.value.isna().tolist() == [True]
    assert "from 0 to 1 the target is never crossed, and is met" in findings(never)


def test_samples_too_few_for_the_target_give_no_design_value(run):
    results = run(swept([-4, -2, 0, 2], target=1e-5, n=64), "def f(a, s):\n    return a + s")
    assert results.design_values.value.isna().all()
    assert "no_design_value" in [doubt.code for doubt in results._saved.warnings]


def test_each_of_two_swept_parameters_has_design_values(run):
    study = swept([0.5, 1, 2], t={"values": [0, 0.5]})
    table = run(study, "def f(a, s, t):\n    return a + s + t").design_values
    along_s = table[table.parameter == "s"]
    np.testing.assert_allclose(along_s.value + along_s.sweep_t, [1.7184, 1.7184], atol=0.02)
    assert table[table.parameter == "t"].value.isna().all() and along_s.sweep_s.isna().all()


def test_with_nothing_uncertain_each_run_has_a_verdict(run):
    study = fill(
        [{"any": [{"output": "history", "at": 30, "max": 45}], "target": 0.05}], load={"values": [50, 60]}
    )
    study["parameters"]["E"] = 5000
    del study["sampling"]
    results = run(study, report=True)
    assert results.reliability.verdict.tolist() == ["met", "not met"]
    assert results.design_values[["value", "low", "high"]].values.tolist() == [[50, 50, 60]]


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ({"output": "history", "at": 2, "max": 1}, r"not among the times \[year\] of fill.*0.0821355, 1, 30"),
        ({"output": "history", "at": "2 m", "max": 1}, "must be a time"),
        ({"output": "profile", "at": [12, 0], "max": 1}, r"not among the points.*\[0, 0\]"),
        ({"output": "history", "between": [1, "12 month"], "max": 1}, "always 0"),
        ({"output": "history", "between": [1, 30], "min": -5}, "never negative"),
        ({"output": "settlement", "at": 1, "max": 1}, "is a single number"),
        ({"output": "history", "max": 1}, "add `at`"),
        ({"output": "settlement", "max": 1, "target": 5}, "as `5 %`"),
        ({"output": "settlement", "max": 1, "any": []}, "stands beside `any`"),
        ({"any": [{"output": "settlment", "max": 1}]}, "did you mean 'settlement'"),
    ],
)
def test_a_faulty_limit_is_explained(limit, message):
    with pytest.raises(InputError, match=message):
        studyrunner.load_study(fill([limit]))


def test_a_confidence_given_as_a_target_is_doubted():
    [doubt] = studyrunner.load_study(fill([{"output": "settlement", "max": 60, "target": "95 %"}])).warnings
    assert "write 5 %" in doubt.message


def test_a_position_beyond_a_users_list_stops_the_run(run):
    study = own({"a": NORMAL}, 64, limits=[{"output": "value", "at": 2, "max": 0}])
    with pytest.raises(InputError, match="use a position from 0 to 1"):
        run(study, "def f(a):\n    return np.stack([a, a], axis=1)")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["form", "importance", "subset"])
@pytest.mark.parametrize("cosine", [0, 0.95, 1])
def test_any_of_two_flat_modes_in_different_units(run, method, cosine):
    # Planes at β = 4.85 and 4.95, at an angle; the second mode's margin is 10,000 times as small.
    code = (
        f"def f(a, b):\n    return {{'s': 10 * a, 't': 1e-3 * ({cosine} * a + {1 - cosine**2} ** 0.5 * b)}}"
    )
    parts = [{"output": "s", "max": 48.5}, {"output": "t", "max": 4.95e-3}]
    study = own({"a": NORMAL, "b": NORMAL}, 64, limits=[{"any": parts}], reliability={"method": method})
    [row] = run(study, code).reliability.itertuples()
    exact = PHI(-4.85)
    if cosine < 1:
        sine = math.sqrt(1 - cosine**2)
        exact += quad(lambda t: NormalDist().pdf(t) * PHI((4.85 - cosine * t) / sine), 4.95, 12)[0]
    assert row.probability == pytest.approx(
        exact, rel={"form": 0.01, "importance": 0.05, "subset": 0.3}[method]
    )
    assert method == "form" or row.low < exact < row.high


def test_a_part_without_a_figure_is_named_and_leaves_the_verdict_open(run):
    parts = [{"output": "s", "max": 4.5}, {"output": "t", "max": 1}]
    study = own({"a": NORMAL}, 64, limits=[{"any": parts, "target": 1e-4}], reliability={"method": "form"})
    results = run(study, "def f(a):\n    return {'s': a, 't': 0 * a}")
    [row] = results.reliability.itertuples()
    assert row.probability == pytest.approx(PHI(-4.5), rel=1e-3) and row.verdict == "undecided"
    assert any("leaves out 't'" in text for text in results.warnings)
