"""Settlements on random fields, against closed forms and against the definition worked by hand."""

import math

import numpy as np
import pytest

from studyrunner.reading import load_study
from studyrunner.sampling import SampleBlock

from .field_studies import (
    FIELD,
    KEY,
    NORMAL_MEAN,
    NORMAL_STD,
    POINTS,
    clay,
    factors_by_hand,
    normal_clay,
    sampled,
)

LONG = {"vertical_scale": 1e6, "horizontal_scale": 1e6}
SHORT = {"cov": 0.3, "vertical_scale": 0.05, "horizontal_scale": 0.5}
ONE_DATUM = {"data": [[0, 0, 4.1, 6000]], "data_cov": 0.1}
DATA = {"data": [[0, 0, 4.1, 6000], [4, 3, 1, 14000], [4, 3, 1.1, 9000]], "data_cov": 0.1}
FOOTING = [{"shape": "rectangle", "width": 3, "length": 4, "pressure": 150, "depth": 0.6}]


# The mean is (1 + cov²)·qH/E, and the rest a series in Vanmarcke's variance function. With a datum, they are
# from simple kriging of the logarithm, by quadrature.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "mean", "std", "differential"),
    [
        (clay(), 116, 19.3404, 21.9032),
        (clay(LONG), 116, 46.3998, 0.30441),
        (clay(SHORT), 109, 2.28449, 3.23076),
        (normal_clay(), NORMAL_MEAN, NORMAL_STD, 25.6410),
        (clay(ONE_DATUM), [125.4226, 119.4740], [18.2685, 19.6687], None),
    ],
)
def test_moments_of_the_settlement(study, mean, std, differential):
    outputs = sampled(study, 2**15)[1].outputs
    assert outputs["profile"].mean(axis=0) == pytest.approx(mean, rel=0.006)
    assert outputs["profile"].std(axis=0) == pytest.approx(std, rel=0.02)
    if differential:
        assert np.sqrt(np.mean(outputs["differential"] ** 2)) == pytest.approx(differential, rel=0.03)


def test_the_mean_under_a_field_of_structural_strength():
    field = {"cov": 0.3, "vertical_scale": 5, "horizontal_scale": 50}
    layer = {"thickness": 100, "structural_strength": 0.2}
    study = clay(field, layer, {"points": [[0, 0]]}, of="structural_strength")
    # q²·(1 + cov²)/(2·m·γ·E)
    assert sampled(study, 2048)[1].outputs["settlement"].mean() == pytest.approx(136.25, rel=0.01)


@pytest.mark.parametrize(
    "field",
    [
        {},
        {"correlation": "gaussian"},
        {"correlation": "gaussian", "vertical_scale": 0.2},
        DATA | {"gradient": 900},
    ],
)
def test_a_row_is_the_field_of_its_key(field):
    values, runs = sampled(clay(field), 2)
    gradient = field.get("gradient", 0)
    softness = 0.25 / 1e4
    if gradient:
        softness = np.diff(np.log(1e4 + gradient * 0.25 * np.arange(41))) / gradient
    for u, profile in zip(values[KEY], runs.outputs["profile"], strict=True):
        factors = factors_by_hand(u, FIELD | field, [*POINTS, [4, 3]], 40, -1, lambda z: 1e4 + gradient * z)
        assert profile == pytest.approx(1e5 * (softness / factors[:2]).sum(axis=1), rel=1e-6)


def test_strength_with_a_trend_a_lowered_water_table_and_a_short_reach():
    field = {"gradient": 0.02, "reach": 5, "also": ["oedometric_modulus"]}
    study = clay(field, {"structural_strength": 0.6}, of="structural_strength")
    study["ground"]["water_table"] = 1
    model = study["models"]["m"]
    model["stages"] = [{"loads": [{"shape": "uniform", "pressure": 30}], "water_table": 3}]
    del model["loads"]
    values, runs = sampled(study, 1)
    factors = factors_by_hand(values["clay_structural_strength_field"][0], FIELD, POINTS, 20, 1)
    z = np.arange(0.0005, 10, 0.001)
    ratio = (1 + 0.02 / 0.6 * z) * np.hstack([factors, np.ones((2, 20))])[:, (z / 0.25).astype(int)]
    excess = 30 + 10 * np.clip(z - 1, 0, 2) - 0.6 * ratio * (20 * z - 10 * np.maximum(z - 1, 0))
    assert runs.outputs["profile"][0] == pytest.approx(
        (np.maximum(excess, 0) / (1e4 * ratio)).sum(axis=1), rel=1e-5
    )


@pytest.mark.parametrize("also", [[], ["recompression_ratio"]])
def test_overconsolidated_clay_with_a_trend(also):
    layer = {"compression_ratio": 0.2, "recompression_ratio": 0.01, "ocr": 2}
    study = clay(
        {"gradient": -0.01, "also": also}, layer, {"method": "consolidation"}, of="compression_ratio"
    )
    study["ground"]["surcharge"] = 10
    values, runs = sampled(study, 1)
    factors = factors_by_hand(values["clay_compression_ratio_field"][0], FIELD, POINTS, 40, 1)
    z = np.arange(0.0005, 10, 0.001)
    ratio = (1 - 0.05 * z) * factors[:, (z / 0.25).astype(int)]
    loading = np.log10(1 + 100 / (10 + 20 * z))
    virgin = np.maximum(loading - math.log10(2), 0)
    strain = 0.2 * ratio * virgin + 0.01 * (ratio if also else 1) * (loading - virgin)
    assert runs.outputs["profile"][0] == pytest.approx(strain.sum(axis=1), rel=1e-5)


def test_soft_soil_takes_the_mean_of_a_field_in_each_of_its_cells():
    layer = {"compression_ratio": 0.2, "recompression_ratio": 0.04, "ocr": 1.5, "free_draining": True}
    study = clay({"also": "recompression_ratio"}, layer, {"method": "consolidation"}, of="compression_ratio")
    study["ground"]["surcharge"] = 50
    study["models"]["timed"] = study["models"]["m"] | {"method": "soft_soil", "time": 1}
    final, timed = (sampled(study, 4, model=model)[1].outputs["profile"] for model in (0, 1))
    assert timed == pytest.approx(final, rel=3e-3)


def test_creep_follows_the_layers_mean_of_the_field():
    layer = {
        "compression_index": 0.3,
        "void_ratio": 1,
        "secondary_index": 0.02,
        "consolidation_coefficient": 25,
    }
    model = {"method": "consolidation", "points": [[0, 0]], "time": 112.9}
    values, runs = sampled(clay({"also": "secondary_index"}, layer, model, of="compression_index"), 1)
    factors = factors_by_hand(values["clay_compression_index_field"][0], FIELD, [[0, 0]], 40, 1)
    void_ratio = 1 - 2 * runs.outputs["primary"] / 1e4
    # Two log cycles have passed since the end of primary consolidation.
    assert runs.outputs["secondary"] == pytest.approx(0.02 * factors.mean() * 1e4 * 2 / (1 + void_ratio))


def test_soft_soil_ends_where_the_depth_integral_does():
    study = clay({"gradient": 500}, {"consolidation_coefficient": 10})
    study["models"]["timed"] = study["models"]["m"] | {"method": "soft_soil", "time": 150}
    final, timed = (sampled(study, 4, model=model)[1].outputs["profile"] for model in (0, 1))
    assert timed == pytest.approx(final, rel=1e-4)


@pytest.mark.parametrize("method", ["structural_strength", "consolidation"])
def test_a_row_does_not_depend_on_its_batch_or_on_other_sweep_values(method):
    layer = {"thickness": {"distribution": "uniform", "min": 4, "max": 7}, "structural_strength": 0.2}
    layer |= {"compression_ratio": 0.2, "recompression_ratio": 0.03, "ocr": 1.5}
    field = DATA | {"reach": 7, "cell": {"values": [0.3, 0.5]}, "also": ["compression_ratio"]}
    study = load_study(clay(field, layer, {"method": method, "loads": FOOTING}))
    cases = np.arange(6) % 2
    values = SampleBlock(study, 0, 0, 6).values("A") | study.sweep.at(cases)
    together = study.models[0].evaluate(values, 6).outputs["profile"]
    for row, case in enumerate(cases):
        alone = study.models[0].evaluate(SampleBlock(study, case, row, row + 1).values("A"), 1)
        assert alone.outputs["profile"][0].tolist() == together[row].tolist()


def test_models_and_frames_share_the_ground():
    study = clay()
    study["models"]["frame"] = study["models"]["m"] | {
        "points": [[5, 0]],
        "frames": [{"footings": POINTS[::-1]}],
    }
    differential = sampled(study, 8)[1].outputs["differential"]
    assert sampled(study, 8, model=1)[1].outputs["tilt"] == pytest.approx(differential / 1e4)


def test_at_the_means_only_the_trend_is_left():
    study = load_study(clay(DATA | {"gradient": 1000}))
    profile = study.models[0].evaluate(study.central_values(), 1).outputs["profile"]
    assert profile == pytest.approx(100 * math.log(2))


def test_a_normal_field_fails_the_runs_in_which_it_is_negative():
    study = normal_clay()
    study["ground"]["layers"][0]["fields"]["compression_ratio"] |= LONG | {"cov": 1}
    [(reason, rows)] = sampled(study, 4096)[1].failures.items()
    assert "falls below 0" in reason
    assert len(rows) / 4096 == pytest.approx(0.1587, abs=0.025)
