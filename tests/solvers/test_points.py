import subprocess
import sys
from itertools import combinations

import numpy as np
import pytest

from solvers import solve
from solvers.core import PlanPoints
from solvers.methods import METHODS

HALF_SPACE = {"modulus": 1e4, "poisson": 0.3}
RAFT = {"shape": "rectangle", "width": 20.0, "length": 3.0, "pressure": 100.0}


def test_a_grid_runs_x_fastest_and_has_slopes_along_both_axes():
    x, y = [0.0, 4.0, 6.0], [0.0, 2.0]
    grid = solve("elastic", **HALF_SPACE, loads=[RAFT], points={"x": x, "y": y}).outputs
    listed = solve("elastic", **HALF_SPACE, loads=[RAFT], points=[[a, b] for b in y for a in x]).outputs
    np.testing.assert_array_equal(grid["profile"], listed["profile"])
    profile = grid["profile"][0]
    assert grid["slope"][0] == pytest.approx(max(profile[:3] - profile[3:]) / 2000)
    assert grid["differential"][0] == profile.max() - profile.min()
    assert listed["slope"] == grid["slope"]


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (0, 3, 1, 2), (2, 1, 3, 0)])
def test_four_pads_have_the_slope_of_their_steepest_side_in_any_order(order):
    corners = np.array([[0, 0], [6, 0], [0, 6], [6, 6]])
    pad = {"shape": "rectangle", "width": 3, "length": 3}
    pads = [
        pad | {"x": x, "y": y, "pressure": p} for (x, y), p in zip(corners, (200, 170, 110, 130), strict=True)
    ]
    outputs = solve("elastic", modulus=15e3, poisson=0.3, loads=pads, points=corners[list(order)]).outputs
    settled = dict(zip(order, outputs["profile"][0], strict=True))
    assert outputs["slope"][0] == pytest.approx((settled[0] - settled[2]) / 6000)
    assert round(1 / outputs["slope"][0]) == 373


def by_definition(places):
    """Whole coordinates keep this exact, also for a point on the circle."""
    pairs = set()
    for i, j in combinations(range(len(places)), 2):
        from_centre = np.square(2 * places - places[i] - places[j]).sum(axis=1)
        if (from_centre <= np.square(places[i] - places[j]).sum()).sum() == 2:
            pairs.add((i, j))
    return pairs


RANDOM = np.random.default_rng(5)
GRID = np.array([(x, y) for x in RANDOM.choice(60, 15, replace=False) for y in range(0, 36, 3)])
LAYOUTS = {
    "two": [[0, 0], [3, 4]],
    "an L": [[0, 0], [6, 0], [12, 0], [12, 5], [12, 9]],
    "a rounded line": [[100 * i, round(100 * i / 7)] for i in range(30)],
    "a zigzag": [[i, 5 * (i % 2)] for i in range(12)],
    "a grid": GRID,
    "a grid with a gap": np.delete(GRID, [40, 41, 100], axis=0),
    "a small grid with a gap": np.delete(GRID[:48], 17, axis=0),
    "a cross": [[i, 0] for i in range(-45, 45)] + [[0, i] for i in range(-45, 45) if i],
    "scattered": np.unique(RANDOM.integers(0, 40, (200, 2)), axis=0),
    "one far off": np.vstack([GRID, [[3_000_000, 7]]]),
}


@pytest.mark.slow
@pytest.mark.parametrize("on_national_grid", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_neighbours_have_no_other_point_in_or_on_their_circle(layout, on_national_grid):
    places = np.random.default_rng(1).permutation(LAYOUTS[layout])
    typed = places @ [[0.8, 0.6], [-0.6, 0.8]] + [531200.3, 181400.7] if on_national_grid else places
    found = PlanPoints({"points": typed.tolist()}).neighbours
    assert sorted(map(tuple, np.sort(found).tolist())) == sorted(by_definition(places))


def test_ten_thousand_points_round_a_tank_are_paired_along_its_shell():
    angles = np.linspace(0, 2 * np.pi, 10_000, endpoint=False)
    pairs = PlanPoints({"points": 30 * np.stack([np.cos(angles), np.sin(angles)], axis=1)}).neighbours
    assert len(pairs) == 10_000 and set(np.ptp(pairs, axis=1)) == {1, 9999}


def test_a_line_and_a_grid_need_no_scipy():
    code = """if True:
        import sys
        from solvers import solve
        line = [[i, round(i / 7, 3)] for i in range(400)]
        for points in (line, [[x, y] for x in range(30) for y in range(30)], {"x": range(400), "y": [0, 1]}):
            solve("volume_loss", depth=9, radius=2, volume_loss=0.01, trough_width=0.5, points=points)
        assert "scipy" not in sys.modules"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_slope_is_found_wherever_it_lies_in_a_long_line():
    x = np.linspace(-40, 40, 41)
    bore = {"depth": np.linspace(5, 60, 4000), "radius": 2, "volume_loss": 0.01, "trough_width": 0.5}
    outputs = solve("volume_loss", **bore, points={"x": x}).outputs
    np.testing.assert_allclose(outputs["slope"], abs(np.diff(outputs["profile"])).max(axis=1) / 2000)


def test_one_point_has_no_slope():
    assert list(solve("elastic", **HALF_SPACE, loads=[RAFT]).outputs) == ["settlement", "profile", "heave"]


def cautions(**inputs):
    return " ".join(remark.message for remark in METHODS["elastic"].cautions(HALF_SPACE | inputs))


def test_warns_when_the_points_can_miss_the_peak():
    assert cautions(loads=[RAFT]) == cautions(loads=[RAFT], points=[[0.5, 0.0]]) == ""
    assert "varies from sample to sample" in cautions(loads=[RAFT | {"x": np.array([-1.0, 1.0])}])
    assert "miss the peak" in cautions(loads=[RAFT], points=[[0.0, 5.0]])
    assert "miss the peak" in cautions(loads=[RAFT | {"pressure": -100.0}], points=[[0.0, 5.0]])
