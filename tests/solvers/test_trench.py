import numpy as np
import pytest

from solvers import solve
from solvers.methods import METHODS

from . import by_hand
from .sites import random_trench

# Walz and Happe, section 3: ϑ, η and the settlement in mm, every 0.8 m.
ANGLES = [64.76, 66.8, 68.8, 70.32, 55.44, 60.24, 63.2, 64.76, 66.0, 67.52, 69.8, 71.8]
ANGLES += [73.44, 74.8, 76.0, 76.96, 77.76, 78.6, 79.24, 79.76, 80.4, 80.96, 81.4, 81.76]
SAFETIES = [2.032, 2.15, 2.678, 3.24, 2.043, 1.546, 1.416, 1.362, 1.326, 1.303, 1.309, 1.335]
SAFETIES += [1.376, 1.424, 1.482, 1.54, 1.614, 1.669, 1.742, 1.828, 1.883, 1.97, 2.048, 2.117]
SETTLEMENTS = [0, 0, 0, 0, 0, 0.241, 1.282, 2.24, 3.288, 4.468, 5.579, 6.436]
SETTLEMENTS += [7.019, 7.461, 7.747, 7.987, 7.953, 8.308, 8.32, 8.132, 8.498, 8.464, 8.476, 8.54]

GROUND = {
    "water_table": 3,
    "layers": [
        {"thickness": 5, "unit_weight": 18, "saturated_unit_weight": 20, "friction_angle": 32},
        {"unit_weight": 19, "saturated_unit_weight": 21, "friction_angle": 36},
    ],
}
FOOTING = {"distance": 1, "width": 1.5, "length": 2, "depth": 1.5, "load": 450}
TRENCH = {"ground": GROUND, "footing": FOOTING, "depth": 18, "steps": 9}
TRENCH |= {"slurry_unit_weight": 11, "slurry_level": 0.2}


def test_the_papers_table():
    rows = list(zip(0.8 * np.arange(1, 25), ANGLES, SAFETIES, strict=True))
    ground = {"layers": [{"friction_angle": 35}]}
    outputs = solve("trench", ground=ground, footing={"depth": 2}, stability=rows).outputs
    assert outputs["profile"][0] == pytest.approx(SETTLEMENTS, abs=0.004)
    assert outputs["safety"][0] == 1.303 and list(outputs["slip_angle"][0]) == ANGLES


def test_its_own_stability_analysis():
    outputs = solve("trench", **TRENCH).outputs
    profile = [0, 1.46302, 9.341, 10.0123, 9.36922, 8.87621, 8.47047, 8.10782, 7.76929]
    angles = [66.5693, 53.9341, 60.9456, 68.9625, 73.6105, 76.6075, 78.6901, 80.2175, 81.3841]
    assert outputs["profile"][0] == pytest.approx(profile, abs=1e-3)
    assert outputs["slip_angle"][0] == pytest.approx(angles, abs=1e-3)
    assert outputs["safety"][0] == pytest.approx(1.03257, rel=1e-5)


def test_a_wedge_that_stands_by_itself():
    far = {"ground": GROUND | {"surcharge": 20}, "footing": FOOTING | {"distance": 6}}
    outputs = solve("trench", **TRENCH | far).outputs
    assert outputs["profile"][0] == pytest.approx([0.469824, *[0] * 8], abs=1e-5)
    assert outputs["safety"][0] == pytest.approx(1.24203, rel=1e-5)
    assert outputs["slip_angle"][0, -1] == 90


@pytest.mark.parametrize("seed", range(40))
def test_the_maximum_equals_an_exhaustive_search(seed):
    inputs = random_trench(np.random.default_rng(seed))
    angles, safeties, settlements = np.transpose(by_hand.trench_steps(inputs))
    outputs = solve("trench", **inputs).outputs
    below_base = inputs["depth"] * np.arange(1, 7) / 6 > inputs["footing"]["depth"]
    assert outputs["slip_angle"][0] == pytest.approx(angles, abs=1e-3)
    assert outputs["safety"][0] == pytest.approx(min([100, *safeties[below_base]]), rel=1e-5)
    assert outputs["profile"][0] == pytest.approx(settlements, rel=1e-4, abs=1e-4)


def test_a_collapse_is_kept_and_counted():
    solution = solve("trench", **TRENCH | {"footing": FOOTING | {"load": [300, 2000]}})
    assert list(solution.status) == ["ok", "ok"] and solution.outputs["safety"][1] < 1
    assert [list(rows) for text, rows in solution.notes.items() if "collapses" in text] == [[False, True]]


def test_more_load_is_never_safer():
    safety = solve("trench", **TRENCH | {"footing": FOOTING | {"load": np.linspace(0, 900, 50)}}).outputs[
        "safety"
    ]
    assert (np.diff(safety) <= 0).all()


def test_faults_and_failures():
    with pytest.raises(ValueError, match=r"slurry_unit_weight is missing(.|\n)*footing load is missing"):
        solve("trench", ground=GROUND, footing={"depth": 2})
    with pytest.raises(ValueError, match="order of digging"):
        solve("trench", ground=GROUND, footing={"depth": 2}, stability=[[4, 60, 2], [3, 60, 2]])
    layer = {"thickness": [20, 10, 20], "unit_weight": 18, "friction_angle": [30, 30, 0]}
    status = solve("trench", **TRENCH | {"ground": {"layers": [layer]}}).status
    assert status[0] == "ok" and "below the last layer" in status[1] and "needs friction" in status[2]


def test_warns_of_inputs_that_stability_rows_override():
    (remark,) = METHODS["trench"].cautions(
        TRENCH | {"stability": [{"depth": 3, "slip_angle": 60, "safety": 2}]}
    )
    assert "slurry_unit_weight" in remark.message


@pytest.mark.slow
def test_it_takes_as_many_stability_rows_as_the_manual_promises():
    # The last row is the paper's, whose settlement is 8.54 mm.
    rows = [[depth, 81.76, 2.117] for depth in np.linspace(0.1, 19.2, 100_000).tolist()]
    site = {"ground": {"layers": [{"friction_angle": 35}]}, "footing": {"depth": 2}}
    outputs = solve("trench", stability=rows, **site).outputs
    assert outputs["profile"].shape == (1, 100_000)
    assert outputs["settlement"][0] == pytest.approx(8.54, abs=0.005)
    with pytest.raises(ValueError, match="1 to 100000 items"):
        solve("trench", stability=[*rows, [20, 82, 2]], **site)
