"""Whole runs on random fields: indices, rare events and readings."""

import math

import numpy as np
import pytest
from scipy.special import ndtri

from studyrunner.report.plots import _ground

from .field_studies import KEY, NORMAL_MEAN, NORMAL_STD, clay, normal_clay, sampled

MODULUS = {"distribution": "lognormal", "mean": 1e4, "cov": 0.2}
# The settlement is a product of two independent factors, with these squared coefficients of variation.
A, B = 0.2**2, (19.3404 / 116) ** 2
V = A + B + A * B


def indices(results, index):
    table = results.sensitivity
    rows = table[(table["index"] == index) & (table.output == "settlement")]
    return dict(zip(rows.parameter, rows.value, strict=True))


def uncertain_mean(**more):
    return (
        clay(layer={"oedometric_modulus": "E"}, model={"points": [[0, 0]]}, parameters={"E": MODULUS}) | more
    )


def test_a_field_is_one_factor(run):
    study = uncertain_mean(sampling={"n": 2**14}, sensitivity={"method": ["sobol", "pawn"]})
    results = run(study)
    assert indices(results, "S1") == pytest.approx({"E": A / V, KEY: B / V}, abs=0.03)
    assert indices(results, "ST") == pytest.approx({"E": 1 - B / V, KEY: 1 - A / V}, abs=0.03)
    assert list(indices(results, "pawn")) == ["E"]
    assert results.samples()[KEY][:8].tolist() == sampled(study, 8)[0][KEY].tolist()


def test_shapley_effects_keep_a_field_whole_beside_correlations(run):
    study = uncertain_mean(sampling={"n": 2**13}, correlations=[{"between": ["E", "idle"], "rank": 1e-3}])
    study["parameters"]["idle"] = MODULUS
    expected = {"E": (A + A * B / 2) / V, KEY: (B + A * B / 2) / V, "idle": 0}
    assert indices(run(study), "shapley") == pytest.approx(expected, abs=0.04)


def test_subset_simulation_finds_one_in_a_hundred_thousand(run):
    limit = {"output": "settlement", "max": NORMAL_MEAN - ndtri(1e-5) * NORMAL_STD}
    study = normal_clay([[0, 0]], limits=[limit], reliability={"method": "subset", "runs": 30_000})
    results = run(study | {"sampling": {"n": 64}}, report=True)
    assert 0.5e-5 < results.reliability.probability[0] < 2e-5
    [region] = results.failure_regions.itertuples()
    assert (region.beta, region.alpha) == pytest.approx((-ndtri(1e-5), 1), abs=0.01)
    assert math.isnan(region.value)


def test_a_reading_informs_the_field_near_it(run):
    study = normal_clay([[0, 0]], sampling={"n": 64}, updating={"particles": 2048})
    study["ground"]["layers"][0]["fields"]["compression_ratio"]["cell"] = 1
    without = sampled(study, 4)[1].outputs["settlement"]
    study["observations"] = [{"model": "m", "output": "profile", "at": [5, 0], "value": 340, "std": 5}]
    results = run(study, report=True)
    assert results.samples()["m__settlement"][:4].tolist() == without.tolist()
    # Both settlements and the reading are jointly normal.
    covariance = NORMAL_STD**2 * math.exp(-2 * 5 / 30)
    gain = covariance / (NORMAL_STD**2 + 5**2)
    [row] = results.updated.summary.query("output == 'settlement'").itertuples()
    assert row.mean == pytest.approx(NORMAL_MEAN + gain * (340 - NORMAL_MEAN), abs=1.5)
    assert row.std == pytest.approx(np.sqrt(NORMAL_STD**2 - gain * covariance), rel=0.07)


def test_the_section_shows_realisations(run, monkeypatch):
    logs = []

    def draw(axes, section, frame):
        before = len(axes.lines)
        _ground._draw_fields(axes, section, frame)
        logs[:] = [tuple(line.get_xdata()) for line in axes.lines[before:] if np.ptp(line.get_xdata())]

    monkeypatch.setattr(_ground, "OVERLAYS", [draw])
    run(clay(sampling={"n": 64}), report=True)
    assert len(set(logs)) == 2 * 3
