"""Ordinary sites on which a method misleads are warned of, and their sound neighbours are not."""

import numpy as np
import pytest

import studyrunner
from studyrunner.reading import load_study

CLAY = {"thickness": 4, "unit_weight": 17, "compression_index": 0.4, "void_ratio": 1.2}
DRAINING = CLAY | {"consolidation_coefficient": 2}
CREEPING = DRAINING | {"secondary_index": 0.016}
RELOADED = CLAY | {"recompression_index": 0.05, "ocr": 2}
SAND = {"thickness": 2, "unit_weight": 19}
LINEAR = {"thickness": 10, "unit_weight": 18, "oedometric_modulus": 4000, "structural_strength": 0.2}
STIFF = {"unit_weight": 20, "modulus": 120e3, "poisson": 0.3, "friction_angle": 28}
SOFT = STIFF | {"modulus": 12e3}
CLASSED = {"soil_class": "F5", "unit_weight": 19, "modulus": "E", "poisson": 0.35}
CLEAN = {"thickness": 10, "soil_class": "S1", "unit_weight": 18, "modulus": 20e3, "poisson": 0.3}

FILL = {"shape": "uniform", "pressure": 40}
PAD = {"shape": "rectangle", "width": 2, "length": 2, "pressure": 150}
TANK = {"shape": "circle", "radius": 15, "pressure": 60}
PIT = TANK | {"depth": 2, "pressure": -30}
BORE = {"method": "limanov", "depth": 20, "radius": 3, "k_inf": 2.5}
TROUGH = {"method": "volume_loss", "depth": 9, "radius": 2.5, "volume_loss": 0.01, "trough_width": 0.4}
HALF_SPACE = {"modulus": 9000, "poisson": 0.4}


def site(layers, model, water=None, **sections):
    ground = {"layers": layers} | ({} if water is None else {"water_table": water})
    return {"models": {"m": model}, **({"ground": ground} if layers else {}), **sections}


def clay(*loads, **keys):
    return {"method": "consolidation", "loads": list(loads or [FILL]), **keys}


def linear(*loads, **keys):
    return {"method": "structural_strength", "loads": list(loads or [FILL]), **keys}


def staged(*stages):
    return {"method": "structural_strength", "stages": list(stages)}


def lift(pressure):
    return {"loads": [FILL | {"pressure": pressure}]}


def uncertain(mean, cov=0.3):
    return {"distribution": "lognormal", "mean": mean, "cov": cov}


def limit(output, **side):
    return [{"output": output, **side}]


def line(count):
    return {"x": {"from": -30, "to": 30, "count": count}}


def pads(second):
    model = linear(PAD | {"x": -4}, PAD | {"x": 4, "pressure": second}, points=[[-4, 0], [4, 0]])
    return site(
        [LINEAR | {"oedometric_modulus": uncertain(9000)}], model, limits=limit("differential", max=10)
    )


def pit(**side):
    return site([SAND, RELOADED], clay(PIT, points=[[0, 0], [40, 0]]), limits=[side])


def in_feet(water):
    layer = {"thickness": "20 ft", "unit_weight": "115 pcf", "compression_ratio": 0.1}
    return site([layer], clay(FILL | {"pressure": "800 psf"}), water)


def house(x, y=0):
    return {"walls": [{"from": [x, y], "to": [x + 10, y], "height": 7}]}


def hall(x, y=0):
    return {"frames": [{"footings": [[x, y], [x + 6, y], [x + 12, y]]}]}


def elastic(*loads, **keys):
    return {"method": "elastic", "loads": list(loads), **HALF_SPACE, **keys}


def soft(*loads, **keys):
    return {"method": "soft_soil", "loads": list(loads), "time": 30, **keys}


DIG = {"shape": "rectangle", "width": 20, "length": 60, "pressure": -190}
DRAWDOWN = {"shape": "drawdown", "to": 4}
SILT = LINEAR | {"consolidation_coefficient": 5}
ON_SETTLEMENT = limit("settlement", max=10)

# For each: the code, a study that must get it, and a sound one like it.
CASES = {
    "split clay": (
        "touching_clays",
        site([DRAINING, DRAINING], clay(time=1)),
        site([DRAINING, SAND, DRAINING], clay(time=1)),
    ),
    "split clay, until it has finished": (
        "touching_clays",
        site([DRAINING, DRAINING], clay(times=[2, 150])),
        site([DRAINING, DRAINING], clay(time=150)),
    ),
    "unread modulus": (
        "stiffness_not_read",
        site([SAND | {"oedometric_modulus": 600}, CLAY], clay()),
        site([SAND | {"modulus": 80e3}, CLAY], clay()),
    ),
    "soft face": (
        "mixed_face",
        site([STIFF | {"thickness": 18}, SOFT], BORE),
        site([STIFF | {"thickness": 18}, SOFT], BORE | {"host_top": 0}),
    ),
    "stiff face": (
        "mixed_face",
        site([SOFT | {"thickness": 18}, STIFF], BORE),
        site([SOFT | {"thickness": 24}, STIFF], BORE),
    ),
    "topsoil": (
        "thin_upper_layers",
        site([SOFT | {"thickness": 0.3}, STIFF], BORE),
        site([SOFT | {"thickness": 7}, STIFF], BORE),
    ),
    "one soil as two": (
        "split_host",
        site([STIFF | {"thickness": 7}, STIFF], BORE),
        site([STIFF | {"thickness": 7}, STIFF], BORE | {"host_top": 0}),
    ),
    "modulus across a class": (
        "class_straddled",
        site([CLASSED], linear(), parameters={"E": uncertain(4500)}),
        site([CLASSED], linear(), parameters={"E": uncertain(12e3)}),
    ),
    "layer across the water": ("class_straddled", site([CLEAN], linear(), 5.5), site([CLEAN], linear(), 0)),
    "limit on a rise": (
        "limit_misses_heave",
        pit(output="settlement", min=-10),
        pit(output="heave", max=10),
    ),
    "no heave": ("heave_not_modelled", site([LINEAR], linear(PIT)), site([LINEAR], linear(TANK))),
    "like footings": ("no_lateral_variation", pads(165), pads(25)),
    "lifts": (
        "stages_lower_settlement",
        site([LINEAR], staged(*[lift(15)] * 5)),
        site([LINEAR], staged(lift(75))),
    ),
    "preload": (
        "reloading",
        site([LINEAR], staged(lift(90), lift(-90), lift(50))),
        site([LINEAR], staged(lift(90), lift(1))),
    ),
    "water down, up and down": (
        "reloading",
        site([LINEAR], staged(*({"water_table": level} for level in (6, 1, 6))), 1),
        site([LINEAR], staged({"water_table": 6}), 1),
    ),
    "coarse points": (
        "missed_slope",
        site([], TROUGH | {"points": line(5)}),
        site([], TROUGH | {"points": line(61)}, limits=limit("slope", max=0.002)),
    ),
    "one combination": (
        "missed_peak",
        site([], TROUGH | {"spacing": {"values": [6, 90, 8]}, "points": line(61)}),
        site([], TROUGH | {"spacing": {"values": [6, 40, 8]}, "points": line(61)}),
    ),
    "the end of a long sweep": (
        "load_below_ground",
        site([CLAY], clay(PAD | {"depth": {"from": 0, "to": 4, "count": 5000}})),
        site([CLAY], clay(PAD | {"depth": {"from": 1, "to": 3, "count": 5000}})),
    ),
    "immediate on a base": (
        "not_a_half_space",
        site([RELOADED], clay(TANK, **HALF_SPACE)),
        site([RELOADED | {"thickness": 30}], clay(PAD, **HALF_SPACE)),
    ),
    "elastic on rock": (
        "not_a_half_space",
        site([SAND, {"modulus": 2e6}], {"method": "elastic", "loads": [TANK], **HALF_SPACE}),
        site([SAND, {"modulus": 1e4}], {"method": "elastic", "loads": [TANK], **HALF_SPACE}),
    ),
    "below the base": (
        "load_below_ground",
        site([LINEAR], linear(PAD | {"depth": 11})),
        site([LINEAR], linear(PAD | {"depth": 3})),
    ),
    "one thick slice": (
        "coarse_slices",
        site([LINEAR], linear(PAD, sublayers=1)),
        site([LINEAR], linear(PAD, sublayers=20)),
    ),
    "swapped indices": (
        "recompression_above_compression",
        site([CLAY | {"recompression_ratio": 0.2}], clay()),
        site([CLAY | {"recompression_ratio": 0.02}], clay()),
    ),
    "buoyant weight": (
        "weights_out_of_order",
        site([LINEAR | {"saturated_unit_weight": 10.5}], linear(), 1),
        site([LINEAR | {"saturated_unit_weight": 20}], linear(), 1),
    ),
    "past stress in MPa": (
        "past_stress_too_low",
        site([CLAY | {"recompression_index": 0.05, "preconsolidation_stress": 0.12}], clay()),
        site([CLAY | {"recompression_index": 0.05, "preconsolidation_stress": 120}], clay()),
    ),
    "bare among feet": ("bare_among_us_units", in_feet(6), in_feet("6 ft")),
    "peat by its ratio": (
        "large_strain",
        site([{"thickness": 3, "unit_weight": 10.5, "compression_ratio": 0.4}], clay(), 0),
        site([{"thickness": 3, "unit_weight": 17, "compression_ratio": 0.15}], clay(), 0),
    ),
    "peat by its modulus": (
        "large_strain",
        site(
            [LINEAR | {"thickness": 2, "oedometric_modulus": 300}, LINEAR], linear(FILL | {"pressure": 150})
        ),
        site([LINEAR | {"thickness": 2}, LINEAR], linear(FILL | {"pressure": 150})),
    ),
    "creep far away": (
        "creep_without_load",
        site([CREEPING], clay(PAD, time=50, points=[[0, 0], [200, 0]])),
        site([CREEPING], clay(PAD, time=50)),
    ),
    "a wall and no points": (
        "limit_misses_building",
        site([], TROUGH | house(25), limits=ON_SETTLEMENT),
        site([], TROUGH | house(-4), limits=ON_SETTLEMENT),
    ),
    "a frame and no points": (
        "limit_misses_building",
        site([SILT], soft(TANK, handover=1, **hall(20)), limits=limit("residual", max=10)),
        site([SILT], soft(TANK, handover=1, **hall(20)), limits=limit("tilt", max=0.002)),
    ),
    "a wall on a national grid": (
        "out_of_reach",
        site([], TROUGH | house(531200, 181400)),
        site([], TROUGH | house(45, 181400)),
    ),
    "a frame in mm": (
        "out_of_reach",
        site([], elastic(TANK, **hall(25000))),
        site([], elastic(TANK, **hall(150))),
    ),
    "a frame that only the wide fill reaches": (
        "out_of_reach",
        site([LINEAR], linear(FILL, PAD, **hall(4000))),
        site([LINEAR], linear(FILL, **hall(4000))),
    ),
    "points on a national grid": (
        "out_of_reach",
        site([], TROUGH | {"points": [[531200, 0], [531210, 0]]}),
        site([], TROUGH | {"points": [[0, 0], [531210, 0]]}),
    ),
    "a limit at a far point": (
        "out_of_reach",
        site([], TROUGH | {"points": [[0, 0], [900, 0]]}, limits=limit("profile", at=[900, 0], max=9)),
        site([], TROUGH | {"points": [[0, 0], [900, 0]]}, limits=limit("profile", at=[0, 0], max=9)),
    ),
    "a house beside a dig": (
        "beside_a_dig",
        site([], elastic(DIG, **house(14))),
        site([], elastic(DIG, **house(60))),
    ),
    "a frame beside a dig, and one in it": (
        "beside_a_dig",
        site([SAND, RELOADED], clay(PIT, **hall(17))),
        site([SAND, RELOADED], clay(PIT, **hall(-6))),
    ),
    "a dig that is built in, and a courtyard": (
        "beside_a_dig",
        site([], elastic(DIG, DIG | {"pressure": 200}, **hall(14))),
        site([], elastic(DIG, DIG | {"width": 60, "length": 90, "pressure": 190}, **hall(14))),
    ),
    "a dig in time, and a preload": (
        "beside_a_dig",
        site([SILT], soft(DIG, DIG | {"pressure": 200, "start": 1}, **hall(14))),
        site([SILT], soft(DIG | {"pressure": 200}, DIG | {"start": 1}, **hall(14))),
    ),
    "a limit beside a dig": (
        "beside_a_dig",
        site([], elastic(DIG, points=[[0, 0], [14, 0]]), limits=limit("settlement", max=900)),
        site([], elastic(DIG, points=[[0, 0], [14, 0]]), limits=limit("heave", max=900)),
    ),
    "a drawdown under a house": (
        "uniform_drawdown",
        site([SILT], soft(DRAWDOWN | {"end": 2}, **house(5)), 1),
        site([SILT], soft(DRAWDOWN), 1, limits=ON_SETTLEMENT),
    ),
    "a stage of drawdown under a frame": (
        "uniform_drawdown",
        site([LINEAR], staged({"water_table": 6}) | hall(5), 1),
        site([LINEAR], staged({"water_table": 1, "loads": [TANK]}) | hall(5), 1),
    ),
    "a drawdown under a limited slope": (
        "uniform_drawdown",
        site([SILT], soft(DRAWDOWN, points=line(3)), 1, limits=limit("slope", max=0.002)),
        site([SILT], soft(DRAWDOWN, points=line(3)), 1, limits=ON_SETTLEMENT),
    ),
    "creep with no time": ("creep_left_out", site([CREEPING], clay()), site([DRAINING], clay())),
}


@pytest.mark.parametrize("case", CASES)
def test_a_misleading_study_is_warned_of_and_a_sound_one_is_not(case):
    code, misleading, sound = CASES[case]
    assert code in [warning.code for warning in load_study(misleading).warnings]
    assert load_study(sound).warnings == ()


def test_a_limit_that_misses_the_house_gives_both_figures_and_the_house_s_own_output():
    (warning,) = load_study(CASES["a wall and no points"][1] | {"models": {"m": TROUGH | house(8)}}).warnings
    peak = 1000 * 0.01 * np.pi * 2.5**2 / (np.sqrt(2 * np.pi) * 3.6)
    for words in (
        f"{peak:.3g} mm",
        f"{peak * np.exp(-((8 / 3.6) ** 2) / 2):.3g} mm",
        "tensile_strain",
        "[[8, 0]]",
    ):
        assert words in warning.message


def test_many_walls_out_of_reach_get_one_warning_with_the_distance():
    walls = [house(531200 + 20 * number, 181400)["walls"][0] for number in range(30)]
    (warning,) = load_study(site([], TROUGH | {"walls": walls})).warnings
    assert "531 km" in warning.message and "national grid" in warning.message and "29 more" in warning.message


@pytest.mark.parametrize(
    "model",
    [
        {"method": "layered_elastic"},
        {"method": "structural_strength"},
        {"method": "consolidation"},
        {"method": "soft_soil", "time": 30},
        {"method": "moving_limit_depth", "e_max": 1.3, "e_min": 0.5, "limit_stress": 3e3}
        | {"void_ratio_step": 4e-3, "solid_unit_weight": 26.5, "slices": 20},
    ],
    ids=lambda model: model["method"],
)
def test_every_method_with_loads_warns_of_a_frame_beside_a_dig(model):
    layer = RELOADED | SILT | {"modulus": 9000, "poisson": 0.3}
    cut = {"shape": "strip", "width": 20, "depth": 4, "pressure": -50}
    warnings = load_study(site([layer], model | {"loads": [cut]} | hall(13))).warnings
    (message,) = (warning.message for warning in warnings if warning.code == "beside_a_dig")
    assert "3 m from the edge" in message and "about 4 m deep" in message


@pytest.mark.parametrize(
    ("end", "is_warned"), [([10, 10], True), ([0, 0], False)], ids=["along it", "into it"]
)
def test_a_wall_on_a_digs_edge_is_a_neighbour_unless_it_reaches_in(end, is_warned):
    dig = {"shape": "rectangle", "width": 20, "length": 60, "pressure": -190}
    model = {"method": "elastic", "modulus": 40_000, "poisson": 0.3, "loads": [dig], "points": [[0, 0]]}
    model["walls"] = [{"from": [10, -10], "to": end, "height": 7}]
    codes = [warning.code for warning in load_study({"models": {"m": model}}).warnings]
    assert ("beside_a_dig" in codes) == is_warned


def test_submerging_under_a_drawdown_gives_the_settlement_without_it():
    """8 m of soil with a modulus of 800 kPa take 40 kPa of fill, and on average 30 kPa from the drawdown."""
    clay = {"thickness": 8, "unit_weight": 15, "oedometric_modulus": 800, "consolidation_coefficient": 50}
    ground = {
        "water_table": 1,
        "water_unit_weight": 10,
        "layers": [{"thickness": 1, "unit_weight": 18}, clay],
    }
    loads = [{"shape": "uniform", "pressure": 40}, {"shape": "drawdown", "to": 5}]
    model = {"method": "soft_soil", "submerging": True, "time": 100, "loads": loads}
    [warning] = load_study({"ground": ground, "models": {"m": model}}).warnings
    assert warning.code == "submerging_under_drawdown" and "up to 700 mm" in warning.message


@pytest.mark.parametrize(("step", "is_limited"), [(5.8, True), (13.0, False)])
def test_points_that_see_too_little_of_the_slope_are_warned_of(step, is_limited):
    x = step * np.arange(-4, 5) + (step / 2 if is_limited else 0)
    seen = np.abs(np.diff(np.exp(-((x / 3.6) ** 2) / 2))).max() / step / (np.exp(-0.5) / 3.6)
    assert 0.67 < seen < 0.73 if is_limited else 0.41 < seen < 0.48
    limits = limit("slope", max=0.002) if is_limited else ON_SETTLEMENT
    study = site([], TROUGH | {"points": {"x": x.tolist()}}, limits=limits)
    assert "missed_slope" in [warning.code for warning in load_study(study).warnings]


def test_a_warning_names_its_combination():
    (warning,) = load_study(CASES["one combination"][1]).warnings
    assert "= 90" in warning.message and warning.model == "m"


def test_stages_are_held_against_the_closed_form_of_one():
    (warning,) = load_study(CASES["lifts"][1]).warnings
    assert f"{1000 * (75 * 10 - 0.2 * 18 * 10**2 / 2) / 4000:.4g} mm" in warning.message


def test_soil_lighter_than_water_is_not_called_overconsolidated():
    study = site([{"thickness": 3, "unit_weight": 9.9, "compression_ratio": 0.4}], clay(), 0)
    with pytest.raises(studyrunner.InputError, match="effective stress falls to zero") as refusal:
        load_study(study)
    assert "overconsolidated" not in str(refusal.value)


def test_a_pit_heaves_as_the_closed_form_has_it():
    layer = {"thickness": 2, "unit_weight": 20, "compression_ratio": 0.2, "recompression_ratio": 0.03}
    study = site([SAND | {"unit_weight": 20}, layer], clay(FILL | {"depth": 2, "pressure": -30}, sublayers=1))
    assert studyrunner.solve(study)["m"]["heave"] == pytest.approx(2000 * 0.03 * np.log10(60 / 30))


def test_a_faulty_ground_is_refused_beside_a_method_that_does_not_read_it():
    study = site([SAND | {"thickness": 0}], {"method": "elastic", "loads": [TANK], **HALF_SPACE})
    with pytest.raises(studyrunner.InputError, match="impossible"):
        load_study(study)


@pytest.mark.parametrize("method", ["schmertmann", "layered_elastic"])
def test_the_general_trials_hold_for_the_footing_methods(method):
    def codes(modulus):
        layers = [SAND | {"modulus": each, "poisson": 0.3} for each in (modulus, 2e4)]
        study = site(layers, {"method": method, "loads": [PAD | {"pressure": 400}]})
        return [warning.code for warning in load_study(study).warnings]

    assert "large_strain" in codes(500)
    assert codes(2e4) == []
