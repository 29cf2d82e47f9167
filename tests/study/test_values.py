"""Units, expressions and distributions."""

import math

import numpy as np
import pint
import pytest
from scipy import stats

from studyrunner import InputError, load_study
from studyrunner.spec.quantities._units import UNITS

MODEL = {"m": {"method": "volume_loss", "depth": 20, "radius": 3, "volume_loss": 0.01, "trough_width": 0.5}}


def loaded(**parameters):
    return load_study({"parameters": parameters, "models": MODEL})


def test_every_unit_against_pint():
    registry = pint.UnitRegistry()
    spelt = {"lb": "lbf", "kips": "kip", "psf": "lbf/ft**2", "ksf": "kip/ft**2", "tsf": "2000 lbf/ft**2"}
    spelt |= {
        "pcf": "lbf/ft**3",
        "kcf": "kip/ft**3",
        "°": "deg",
        "º": "deg",
        "‰": "0.001",
        "%": "0.01",
        "h": "hour",
        "kp": "kgf",
        "tf": "1000 kgf",
        "hrs": "hour",
        "yrs": "year",
    }
    spelt |= {mass: f"{mass} * 9.81 m/s**2" for mass in ("g", "kg", "t", "Mg", "tonne", "tonnes")}
    for name, unit in UNITS.items():
        base = math.prod(
            registry(b) ** p for b, p in zip(("m", "kN", "deg", "year"), unit.dimension, strict=True)
        )
        assert (registry(spelt.get(name, name)) / base).to("").magnitude == pytest.approx(
            unit.factor, rel=1e-12
        ), name


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        *[(f"18 {unit}", 18) for unit in ("kN/m3", "kN/m³", "kN/m^3", "kN/m**3", "kN / m3", "kN*m^-3")],
        ("60 MN/m2", 60_000),
        ("60MPa", 60_000),
        ("30°", 30),
        ("1.5 %", 0.015),
        ("1e4", 10_000),
        ("1/500", 0.002),
        ("2 mm/m", 0.002),
        ("3 m2/year", 3),
        ("2e-6 m²/s", 63.1152),
        ("10 ft", 3.048),
        ("−5 cm", -0.05),
        ("m", 0.2),
        ("2 m", 2),
        ("100 kPa*m", 20),
        ("axis - 2*R", 12),
        ("axis - 2 m", 16),
        ("6 m/R", 2),
        ("-2^2", -4),
        ("2**3**2", 512),
        ("8/2/2 - 1 - 1", 0),
        ("1 - sin(φ)", 0.5),
        ("max(R, 400 cm) + sqrt(R*R)", 7),
    ],
)
def test_spellings(typed, value):
    assert loaded(x=typed, m=0.2, axis="18 m", R="3 m", φ="30°").fixed["x"] == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        ("__import__('os').getcwd()", "not a known function"),
        ("R.real", "cannot read"),
        ("R + 3 kPa", "joins a length and a pressure"),
        ("2 R", "2*R"),
        ("3 Mpa", "did you mean 'MPa'"),
        ("0,3", "decimal comma"),
        ("1 000", "cannot read"),
        ("1:500", "1/500"),
        ("1/0", "not a finite number"),
        ("1e999", "not a finite number"),
        ("9^9^9", "power"),
        ("(" * 400 + "1" + ")" * 400, "split it"),
        ("x + 1", "defined by itself"),
        ("sin(R)", "needs an angle"),
        (True, "found true"),
    ],
)
def test_faulty_expressions(typed, said):
    with pytest.raises(InputError) as refused:
        loaded(x=typed, R="3 m")
    assert said in str(refused.value)


SIGMA = math.sqrt(math.log(1.09))
LOGNORMAL = stats.lognorm(SIGMA, scale=60 / math.sqrt(1.09))
WEIBULL, GUMBEL, BETA = (
    stats.weibull_min(2.5, scale=7),
    stats.gumbel_r(3, 2),
    stats.beta(2, 5, loc=1, scale=4),
)


@pytest.mark.parametrize(
    ("family", "given", "reference"),
    [
        ("normal", {"mean": -4, "cov": 0.5}, stats.norm(-4, 2)),
        ("Normal", {"mean": 1, "std": 2, "min": 0}, stats.truncnorm(-0.5, np.inf, 1, 2)),
        ("normal", {"mean": 1, "std": 2, "min": 0, "max": 2.5}, stats.truncnorm(-0.5, 0.75, 1, 2)),
        ("LOGNORMAL", {"mean": 60, "cov": "30 %"}, LOGNORMAL),
        ("uniform", {"min": "2 cm", "max": "1 m"}, stats.uniform(0.02, 0.98)),
        ("loguniform", {"min": 0.01, "max": 30}, stats.loguniform(0.01, 30)),
        ("triangular", {"min": 5, "mode": 6, "max": 8}, stats.triang(1 / 3, 5, 3)),
        ("triangular", {"min": 5, "mode": 5, "max": 8}, stats.triang(0, 5, 3)),
        ("beta", {"min": 1, "max": 5, "mean": BETA.mean(), "std": BETA.std()}, BETA),
        ("gamma", {"mean": 12, "std": 6}, stats.gamma(4, scale=3)),
        ("gumbel", {"mean": GUMBEL.mean(), "std": GUMBEL.std()}, GUMBEL),
        ("weibull", {"mean": WEIBULL.mean(), "std": WEIBULL.std()}, WEIBULL),
    ],
)
def test_distributions_against_scipy(family, given, reference):
    distribution = loaded(x={"distribution": family, **given}).uncertain["x"]
    u = np.array([1e-6, 0.05, 0.3, 0.5, 0.9, 1 - 1e-6])
    assert distribution.quantile(u) == pytest.approx(reference.ppf(u), rel=1e-8)
    assert [distribution.cdf(x) for x in reference.ppf(u)] == pytest.approx(u, rel=1e-7)
    assert distribution.moments == pytest.approx((reference.mean(), reference.std()), rel=1e-9)


def test_a_truncated_lognormal_has_its_actual_mean():
    study = loaded(x={"distribution": "lognormal", "mean": 60, "cov": 0.3, "min": 40, "max": 70})
    assert study.central_values()["x"] == pytest.approx(
        LOGNORMAL.expect(lb=40, ub=70, conditional=True), rel=1e-9
    )


def test_choice_follows_its_weights():
    study = loaded(
        x={"distribution": "choice", "values": ["3 m", "1 m", "9 m", "2 m"], "weights": [5, 2, 0, 3]}
    )
    values, counts = np.unique(
        study.uncertain["x"].quantile((np.arange(1000) + 0.5) / 1000), return_counts=True
    )
    assert dict(zip(values, counts, strict=True)) == {1: 200, 2: 300, 3: 500}
    assert study.central_values()["x"] == 3


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        ("test,E [MPa]\n1,40.5\n2,55\n3,\n4,61.25\n5,80\n", "utf-8"),
        ("Oedometer – site B\r\n\r\ntest;E (MPa)\r\n1;40,5\r\n2;55\r\n3;\r\n4;61,25\r\n5;80\r\n", "utf-16"),
    ],
)
def test_a_fit_to_laboratory_data(tmp_path, content, encoding):
    (tmp_path / "lab.csv").write_bytes(content.encode(encoding))
    study = loaded(x={"distribution": "lognormal", "data": tmp_path / "lab.csv", "column": "E"})
    logs = np.log([40_500, 55_000, 61_250, 80_000])
    fitted = stats.lognorm(logs.std(ddof=1), scale=np.exp(logs.mean()))
    assert study.uncertain["x"].moments == pytest.approx((fitted.mean(), fitted.std()))
    assert study.parameters["x"].unit == "kPa"
    assert any("only 4 test values" in warning.message for warning in study.warnings)
