import math

import numpy as np
import pytest

from solvers import solve
from solvers.methods.fills._consolidation import degree_of_consolidation

from . import by_hand

CLAY = {"thickness": 4, "unit_weight": 18, "compression_index": 0.4, "void_ratio": 1}
TANK = {
    "ground": {
        "water_table": 1,
        "layers": [
            {"thickness": 3, "unit_weight": 17, "compression_index": 0.35, "recompression_index": 0.05}
            | {"void_ratio": 1.1, "pre_overburden_pressure": 25}
            | {"consolidation_coefficient": 3, "secondary_index": 0.012},
            {"thickness": 1.5, "unit_weight": 20},
            {"thickness": 6, "unit_weight": 16, "compression_index": 0.7, "recompression_index": 0.08}
            | {"void_ratio": 1.8, "ocr": 1.3, "drainage": "single"}
            | {"consolidation_coefficient": 1.2, "secondary_index": 0.025},
        ],
    },
    "loads": [{"shape": "circle", "radius": 9, "pressure": 90}],
    "points": [[8, 0], [0, 0], [12, 0]],
}


def settle(*layers, pressure=50, ground=None, **inputs):
    loads = [{"shape": "uniform", "pressure": pressure}]
    return solve("consolidation", ground={"layers": layers, **(ground or {})}, loads=loads, **inputs)


def test_fhwa_example_7_3():
    foot, psf, pcf = 0.3048, 0.04788026, 0.15708746
    layer = {"thickness": 10 * foot, "unit_weight": 120 * pcf, "compression_index": 0.5, "void_ratio": 1}
    assert settle(layer, pressure=2400 * psf, sublayers=1).outputs["settlement"] == pytest.approx(
        532.6, rel=1e-4
    )


def test_d_settlement_benchmark_bm3_15e():
    soil = {"unit_weight": 15, "compression_ratio": 0.5, "ocr": 1.8}
    layers = [soil | {"thickness": h, "recompression_ratio": rr} for h, rr in ((0.2, 0.1), (0.3, 0.2))]
    solution = settle(*layers, pressure=200, ground={"surcharge": 20, "water_table": 0})
    assert solution.outputs["settlement"] == pytest.approx(211.04, rel=1e-4)


def test_d_settlement_benchmark_bm4_8d():
    layer = {
        "thickness": 20,
        "unit_weight": 15,
        "compression_ratio": 0.7,
        "consolidation_coefficient": 63.1152,
    }
    ground, times = {"surcharge": 1000, "water_table": 0}, [0.0260347, 0.269256, 1.078725]
    history = settle(layer, pressure=200, ground=ground, times=times).outputs["history"]
    assert history[0] == pytest.approx([153.43, 493.24, 900.5], rel=1e-4)


def test_the_singular_integral_from_the_surface_in_closed_form():
    exact = 200 * (122 * math.log10(122) - 72 * math.log10(72) - 50 * math.log10(50)) / 18
    assert settle(CLAY).outputs["settlement"] == pytest.approx(exact, rel=2e-5)


def test_all_three_terms():
    outputs = solve("consolidation", **TANK, modulus=15000, poisson=0.45, times=[0, 10]).outputs
    assert outputs["profile"][0] == pytest.approx([394.236, 544.936, 66.1253], rel=2e-5)
    immediate = 1000 * 2 * (1 - 0.45**2) * 9 * 90 / 15000
    assert outputs["immediate"] == pytest.approx(immediate)
    assert outputs["history"][0] == pytest.approx([immediate, 544.936], rel=2e-5)
    assert outputs["primary"] + outputs["secondary"] == pytest.approx(544.936 - immediate, rel=2e-5)
    assert outputs["secondary"] > 0


@pytest.mark.parametrize("time", [0.01, 2, 300])
def test_in_time_against_the_scalar_code(time):
    found = solve("consolidation", **TANK, time=time).outputs["profile"][0]
    assert found == pytest.approx(by_hand.consolidation(TANK | {"time": time}), rel=1e-4)


def test_terzaghis_curve():
    factors = np.geomspace(1e-6, 10, 200)
    assert degree_of_consolidation(factors) == pytest.approx([by_hand.terzaghi(t) for t in factors], abs=1e-9)
    assert degree_of_consolidation(np.array([0, 0.197, 0.848])) == pytest.approx([0, 0.5, 0.9], abs=1e-3)


@pytest.mark.parametrize(
    "past", [{"ocr": 1.5}, {"pre_overburden_pressure": 18}, {"preconsolidation_stress": 54}]
)
def test_the_three_ways_to_give_the_past_stress(past):
    expected = 4000 * (0.02 * math.log10(54 / 36) + 0.2 * math.log10(86 / 54))
    layer = CLAY | past | {"recompression_index": 0.04}
    assert settle(layer, sublayers=1).outputs["settlement"] == pytest.approx(expected)


def test_more_load_never_settles_less_and_unloading_swells():
    layer = CLAY | {"recompression_index": 0.04, "ocr": 1.4}
    settlement = settle(layer, pressure=np.arange(-19, 200), ground={"surcharge": 20}).outputs["settlement"]
    assert (np.diff(settlement) > 0).all() and settlement[0] < 0 and settlement[19] == 0


def test_impossible_samples_fail_by_name():
    status = settle(CLAY, pressure=[90, -5, -30], ground={"surcharge": 20}).status
    assert status[0] == "ok" and "is unloaded" in status[1] and "to zero or below" in status[2]
    endless = {key: value for key, value in CLAY.items() if key != "thickness"}
    assert "without limit" in settle(endless).status[0]
    assert "must ascend" in settle(CLAY | {"consolidation_coefficient": 1}, times=[2, 1]).status[0]


def test_a_strain_beyond_the_pores_is_noted():
    (rows,) = settle(CLAY | {"thickness": [4, 0.01]}).notes.values()
    assert list(rows) == [False, True]


def test_layers_below_the_last_clay_need_nothing():
    assert settle(CLAY, {"name": "rock"}, sublayers=2).status[0] == "ok"


@pytest.mark.parametrize(
    ("layer", "inputs", "message"),
    [
        (CLAY | {"ocr": 2}, {}, "overconsolidated: give it a recompression_index"),
        (CLAY | {"ocr": 1, "preconsolidation_stress": 0}, {}, "keep one"),
        (CLAY | {"compression_ratio": 0.2}, {}, "keep one"),
        (CLAY, {"time": 1}, "no consolidation_coefficient"),
        (CLAY, {"time": 1, "times": [1]}, "both time and times"),
        (CLAY, {"modulus": 1e4}, "without poisson"),
        (CLAY, {"modulus": 1e4, "poisson": 0.5}, "leave out modulus"),
        ({"unit_weight": 18}, {}, "no layer is compressible"),
        ({"unit_weight": 18, "ocr": 2}, {}, "would not settle"),
        ({"thickness": 1, "unit_weight": 18, "compression_index": 0.3}, {}, "no void_ratio"),
    ],
)
def test_faults(layer, inputs, message):
    with pytest.raises(ValueError, match=message):
        settle(layer, **inputs)
