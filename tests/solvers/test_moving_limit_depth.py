import numpy as np
import pytest

from solvers import solve

from . import by_hand
from .sites import random_site

SAND = {"e_max": 0.9, "e_min": 0.45, "limit_stress": 3000, "void_ratio_step": 0.004}
SAND |= {"solid_unit_weight": 26.5, "slices": 10}
GROUND = {"layers": [{"thickness": 4, "void_ratio": 0.86}, {"thickness": 8, "void_ratio": 0.88}]}
FOOTING = {"shape": "rectangle", "width": 3, "length": 3, "pressure": 250}


def settle(load, **inputs):
    return solve("moving_limit_depth", **{"ground": GROUND, "loads": [load], **SAND, **inputs})


def test_dense_over_loose():
    assert settle({"shape": "uniform", "pressure": 150}).outputs["settlement"] == pytest.approx(
        248.235, rel=1e-5
    )
    profile = settle(FOOTING, collapse_factor=0.2, points={"x": [0, 1.4, 3]}).outputs["profile"]
    assert profile[0] == pytest.approx([43.7585, 22.3251, 4.34168], rel=1e-5)


@pytest.mark.parametrize("seed", range(25))
def test_the_recurrence_per_slice_equals_the_papers_global_cycle(seed):
    rng = np.random.default_rng(seed)
    inputs = random_site(rng, digging=0.2) | SAND | {"limit_stress": rng.choice([300.0, 3000.0])}
    inputs |= {"collapse_factor": 0.15} if seed % 2 else {}
    for layer in inputs["ground"]["layers"]:
        layer.setdefault("thickness", 10)
        layer["void_ratio"] = rng.choice([0.45, 0.9, *rng.uniform(0.7, 0.9, 5)])
    profile = solve("moving_limit_depth", **inputs).outputs["profile"][0]
    assert profile == pytest.approx(by_hand.moving_limit_depth(inputs), rel=1e-9, abs=1e-9)


def test_more_load_never_settles_less_and_the_reserve_of_voids_bounds_it():
    settlement = settle({"shape": "uniform", "pressure": np.geomspace(1, 1e5, 300)}).outputs["settlement"]
    assert (np.diff(settlement) >= 0).all() and settlement[0] == 0
    assert settlement[-1] == pytest.approx(4000 * 0.41 / 1.86 + 8000 * 0.43 / 1.88)


def test_the_active_zone_can_be_bounded_from_above():
    layers = [{"thickness": t, "void_ratio": e} for t, e in ((2, 0.5), (3, 0.9), (4, 0.5))]
    outputs = settle({"shape": "uniform", "pressure": [100, 0]}, ground={"layers": layers}).outputs
    assert outputs["active_top"] == pytest.approx([2, 0]) and outputs["active_depth"] == pytest.approx([5, 0])


def test_impossible_void_ratios_fail_by_name():
    status = settle(FOOTING, e_max=[0.9, 0.87, 0.4, 0.9], void_ratio_step=[0.004, 0.004, 0.004, 1e-12]).status
    assert list(status[:3]) == [
        "ok",
        "void_ratio of layer 2 must lie from e_min to e_max",
        "e_max must exceed e_min",
    ]
    assert "void_ratio_step must be at least" in status[3]
