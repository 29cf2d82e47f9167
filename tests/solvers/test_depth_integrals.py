"""The two methods that integrate over depth, against adaptive quadrature on awkward random sites.

For a wider search:  SITES=1000 scripts/test tests/solvers/test_depth_integrals.py
"""

import copy
import os

import numpy as np
import pytest

from solvers import solve

from . import by_hand, sites

pytestmark = pytest.mark.slow

METHODS = ["structural_strength", "consolidation"]


def site(method, seed):
    return getattr(sites, f"random_{method}")(np.random.default_rng(seed))


def profile(method, inputs):
    solution = solve(method, **inputs)
    assert set(solution.status) == {"ok"}
    return solution.outputs["profile"]


def assert_accurate(found, expected):
    assert (abs(found - expected) <= np.maximum(1e-3 * np.abs(expected), 1e-3)).all(), (found, expected)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(int(os.environ.get("SITES", 30))))
def test_within_a_thousandth_of_adaptive_quadrature(method, seed):
    inputs = site(method, seed)
    assert_accurate(profile(method, inputs), getattr(by_hand, method)(inputs))


@pytest.mark.parametrize("x", np.linspace(5.2, 6.0, 9))
def test_an_active_zone_that_shrinks_to_nothing_beside_a_load(x):
    inputs = {
        "ground": {"layers": [{"unit_weight": 16, "oedometric_modulus": 800, "structural_strength": 0.1}]},
        "loads": [{"shape": "strip", "width": 2, "pressure": 80}],
        "points": [[x, 0]],
    }
    assert_accurate(profile("structural_strength", inputs), by_hand.structural_strength(inputs))


@pytest.mark.parametrize("share", [0.9, 0.999, 1])
def test_unloading_that_leaves_no_stress_at_the_top_of_the_clay(share):
    clay = {"thickness": 4, "unit_weight": 18, "compression_ratio": 0.2, "recompression_ratio": 0.03}
    inputs = {
        "ground": {"layers": [{"thickness": 5, "unit_weight": 20}, clay]},
        "loads": [{"shape": "uniform", "pressure": -100 * share}],
        "points": [[0, 0]],
    }
    assert_accurate(profile("consolidation", inputs), by_hand.consolidation(inputs))


def test_clay_under_peat_that_weighs_almost_nothing():
    clay = {"thickness": 8, "unit_weight": 18, "compression_ratio": 0.2}
    inputs = {
        "ground": {"water_table": 0, "layers": [{"thickness": 8, "unit_weight": 10.1}, clay]},
        "loads": [{"shape": "uniform", "pressure": 10}],
        "points": [[0, 0]],
    }
    assert_accurate(profile("consolidation", inputs), by_hand.consolidation(inputs))


@pytest.mark.parametrize("x", [1.5, 2.2, 3])
def test_unloading_beside_a_point_is_accurate_or_noted(x):
    clay = {"thickness": 20, "unit_weight": 18, "compression_ratio": 0.2, "recompression_ratio": 0.03}
    strip = {"shape": "strip", "width": 2}
    most = min(
        18 * z / by_hand.load_stress(strip | {"pressure": 1}, x, 0, z) for z in np.arange(0.01, 9, 0.01)
    )
    for share in (0.5, 0.8, 0.87, 0.95, 0.999):
        inputs = {"ground": {"layers": [clay]}, "loads": [strip | {"pressure": -share * most}]}
        solution = solve("consolidation", **inputs, points=[[x, 0]])
        assert bool(solution.notes) == (share > 0.85) or share == 0.87
        if not solution.notes:
            assert_accurate(solution.outputs["profile"], by_hand.consolidation(inputs | {"points": [[x, 0]]}))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(12))
def test_splitting_a_layer_changes_nothing(method, seed):
    inputs = site(method, seed)
    split = copy.deepcopy(inputs)
    layers = split["ground"]["layers"]
    layers.insert(0, layers[0] | {"thickness": 0.37 * layers[0].get("thickness", 5)})
    if "thickness" in layers[1]:
        layers[1]["thickness"] *= 0.63
    np.testing.assert_allclose(profile(method, split), profile(method, inputs), rtol=2e-4, atol=2e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("moving", ["thickness", "water_table", "depth", "pressure", "x"])
def test_no_jump_as_an_input_moves(method, moving):
    def settle(values):
        soil = {"unit_weight": 18, "oedometric_modulus": 4000, "structural_strength": 0.2}
        soil |= {"compression_ratio": 0.2, "recompression_ratio": 0.03, "preconsolidation_stress": 60}
        at = {"thickness": 3, "water_table": 2.5, "depth": 0.8, "pressure": 4, "x": 0.5} | {moving: values}
        layers = [soil | {"thickness": at["thickness"], "oedometric_modulus": 9000}, soil | {"thickness": 9}]
        load = {
            "shape": "strip",
            "width": 2,
            "x": at["x"],
            "depth": at["depth"],
            "pressure": 40 * at["pressure"],
        }
        ground = {"layers": layers, "water_table": at["water_table"]}
        return profile(method, {"ground": ground, "loads": [load], "points": [[-1.5, 0]]})[:, 0]

    # Zoom in on the roughest place again and again: a kink flattens out, and a jump would stay.
    low, high = 0.01, 6.0
    for _ in range(3):
        values = np.linspace(low, high, 2001)
        roughness = abs(np.diff(settle(values), 2))
        low, high = values[roughness.argmax()], values[roughness.argmax() + 2]
    assert roughness.max() < 1e-5
