"""Figures that earlier releases got wrong are right, and only the studies that they touch change identity."""

import numpy as np
import pytest

import studyrunner
from solvers import solve
from studyrunner.reading import load_study, saved_study
from studyrunner.spec import changes, fingerprint

CLAY = {"thickness": 8, "unit_weight": 18, "compression_ratio": 0.15, "void_ratio": 0.88}
CLAY |= {"oedometric_modulus": 5000, "structural_strength": 0.1}
FABRIC = {
    "e_max": 0.9,
    "e_min": 0.45,
    "limit_stress": 3e3,
    "void_ratio_step": 4e-3,
    "solid_unit_weight": 26.5,
}
PAD = {"shape": "rectangle", "width": 3, "length": 3, "pressure": 150}
TROUGH = {"depth": 10, "radius": 3, "volume_loss": 0.01, "trough_width": 0.4}


def classed(moduli):
    layer = {"soil_class": "F7", "unit_weight": 20, "modulus": "2 * half", "poisson": 0.25}
    return {
        "parameters": {"E": {"values": moduli}, "half": "E / 2"},
        "ground": {"layers": [layer]},
        "models": {"m": {"method": "structural_strength", "loads": [{"shape": "uniform", "pressure": 40}]}},
    }


def sliced(depth):
    model = {"method": "consolidation", "sublayers": 4, "loads": [PAD | {"depth": depth}]}
    return {"ground": {"layers": [CLAY | {"thickness": 1}, CLAY]}, "models": {"m": model}}


def at_points(x):
    return {"models": {"m": {"method": "volume_loss", **TROUGH, "points": {"x": x}}}}


def listed(*points):
    return {"models": {"m": {"method": "volume_loss", **TROUGH, "points": list(points)}}}


def on_soft_soil(**keys):
    clay = {"thickness": 8, "unit_weight": 15, "oedometric_modulus": 400, "consolidation_coefficient": 50}
    model = {"method": "soft_soil", "loads": [{"shape": "uniform", "pressure": 40}], "time": 100, **keys}
    return {"ground": {"layers": [clay], "water_table": 1}, "models": {"m": model}}


@pytest.mark.parametrize("moduli", [[3000, 9000], [9000, 3000]])
def test_a_class_is_settled_for_each_combination(moduli, tmp_path):
    modulus = np.array(moduli)
    # s = q²/(2mγ·Eoed), and Eoed = 1.2·E at this Poisson's ratio.
    expected = 1000 * 40**2 / (2 * np.where(modulus < 4000, 0.1, 0.2) * 20 * 1.2 * modulus)
    study = load_study(classed(moduli))
    runs = study.models[0].evaluate(study.completed(study.sweep.at(np.arange(2))), 2)
    assert runs.outputs["settlement"] == pytest.approx(expected)


@pytest.mark.parametrize(
    "points",
    [
        {"x": [0, 25, 2, 12, 5]},
        {"y": [0, 9], "x": [5, 0, 25, 12, 2]},
        [[x, 2 * x] for x in (12, 0, 25, 2, 5)],
    ],
)
def test_the_slope_is_between_the_nearest_points(points):
    x = np.array([0, 2, 5, 12, 25])
    trough = 0.01 * np.pi * 9 / (np.sqrt(2 * np.pi) * 4) * np.exp(-(x**2) / 32)
    run = np.diff(x) * (np.sqrt(5) if isinstance(points, list) else 1)
    slope = solve("volume_loss", **TROUGH, points=points).outputs["slope"]
    assert slope == pytest.approx(max(-np.diff(trough) / run))


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("method", ["consolidation", "structural_strength", "moving_limit_depth"])
def test_a_layer_is_sliced_from_the_base_of_a_load_as_if_it_were_logged_so(method, count):
    keys = FABRIC | {"slices": count} if method == "moving_limit_depth" else {"sublayers": count}

    def settlement(layers, depth):
        loads = [PAD | {"depth": depth}]
        return solve(method, ground={"layers": layers}, loads=loads, **keys).outputs["settlement"]

    logged = settlement([CLAY | {"thickness": 4.2}, CLAY | {"thickness": 3.8}], 4.2)[0]
    assert logged > 0
    assert list(settlement([CLAY], [4.2, 0])) == [pytest.approx(logged), settlement([CLAY], 0)[0]]


@pytest.mark.parametrize(
    ("study", "is_touched"),
    [
        (classed([3000, 9000]), True),
        (classed([5000, 9000]), False),
        (sliced(2.5), True),
        (sliced({"distribution": "uniform", "min": 0.5, "max": 1.5}), True),
        (sliced(1), False),
        (at_points([0, 9, 3]), True),
        (at_points([9, 3, 0]), False),
    ],
)
def test_only_a_study_that_a_correction_touches_differs_from_its_old_results(study, is_touched):
    now = load_study(study)
    saved = saved_study(now.source, "study.yaml", {}, now.sampling.n, now.sampling.seed, edition=1)
    assert (fingerprint(saved) != fingerprint(now)) == is_touched
    assert any("correction" in change for change in changes(saved, now)) == is_touched


def swept(study):
    return study | {"models": {"m": study["models"]["m"] | {"model_factor": {"values": [1, 2]}}}}


# For each: the study, the fingerprint that 0.2.0 gave it when `swept`, and what is corrected since.
SINCE_EDITION_2 = {
    "a line out of order": (at_points([0, 9, 3]), "76549b234b09", []),
    "a load in a sliced layer": (sliced(2.5), "20eecbf4364b", []),
    "round a corner": (listed([0, 0], [6, 0], [6, 5]), "c9986984f811", []),
    "a square": (listed([0, 0], [6, 0], [0, 6], [6, 6]), "1633a46ecfd9", ["slope"]),
    "soft soil": (on_soft_soil(), "fda6d9c25a94", ["time steps"]),
    "a crust that sinks": (on_soft_soil(submerging=True), "bec707ea8735", ["time steps", "submerging"]),
}


@pytest.mark.parametrize("case", SINCE_EDITION_2)
def test_a_correction_marks_a_study_only_from_its_own_edition(case):
    study, released, corrected = SINCE_EDITION_2[case]
    now = load_study(swept(study))
    saved = saved_study(now.source, "study.yaml", {}, now.sampling.n, now.sampling.seed, edition=2)
    assert fingerprint(saved).startswith(released)
    assert fingerprint(now).startswith(released) == (not corrected)
    for words, change in zip(corrected, changes(saved, now), strict=True):
        assert "correction" in change and words in change


def test_classes_and_warnings_reach_the_results(tmp_path):
    study = classed([9000, 3000])
    study["ground"]["layers"][0] |= {"saturated_unit_weight": 12}
    study["ground"]["water_table"] = 100
    results = studyrunner.run(study, tmp_path, workers=1, progress=False)
    assert list(results.samples()["m__settlement"]) == pytest.approx([200 / 10.8, 400 / 3.6])
    for text in (str(results.manifest["warnings"]), (tmp_path / "report.html").read_text()):
        assert "no buoyancy taken off" in text
