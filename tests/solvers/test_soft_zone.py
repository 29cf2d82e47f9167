import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers import solve

GROUND = {"water_table": 12, "layers": [{"propagation_angle": 33, "saturated_propagation_angle": 50}]}
ZONE = {"x": [-9, 6], "y": [-6, 6], "depth": 25, "thickness": 3, "strain": 0.037}
OEDOMETER = {"x": [12, 18], "y": [0, 9], "depth": 33, "thickness": 1.5}
OEDOMETER |= {"compression_index": 0.4, "void_ratio": 1.2, "ocr": 0.6}
BOTH = ["soft_zone_2d", "soft_zone_3d"]
POINTS = [[0, 0], [15, 5], [-20, 20]]


def settle(method, **inputs):
    return solve(method, **{"ground": GROUND, "cell_size": 3, "points": POINTS, **inputs})


def profile(method, **inputs):
    return settle(method, **inputs).outputs["profile"]


def test_two_zones_term_by_term():
    plane = profile("soft_zone_2d", zones=[ZONE, OEDOMETER], points={"x": [-30, 0, 15, 40]})
    space = profile("soft_zone_3d", zones=[ZONE, OEDOMETER], volume_ratio=0.9)
    assert plane[0] == pytest.approx([1.86833, 66.6779, 29.7198, 2.05595], rel=1e-5)
    assert space[0] == pytest.approx([26.0133, 9.49519, 1.02167], rel=1e-5)


@settings(derandomize=True, database=None, deadline=None, max_examples=25)
@given(st.floats(0.01, 40), st.floats(0.01, 40), st.floats(0.5, 8), st.floats(0.5, 1.5))
def test_the_trough_is_symmetric_and_holds_r_times_the_volume_lost(width, length, cell_size, ratio):
    zone = ZONE | {"x": [-width / 2, width / 2], "y": [-length / 2, length / 2]}
    inputs, line = {"zones": [zone], "cell_size": cell_size, "volume_ratio": ratio}, np.arange(-120, 121, 5)
    lost = 1000 * ratio * 0.037 * 3 * width
    plane = profile("soft_zone_2d", **inputs, points={"x": line})[0]
    space = profile("soft_zone_3d", **inputs, points={"x": line, "y": line})[0]
    assert (5 * plane.sum(), 25 * space.sum()) == pytest.approx((lost, lost * length))
    assert plane == pytest.approx(plane[::-1]) and space == pytest.approx(space[::-1])


@pytest.mark.parametrize("cells", [1, 2, 3, 4])
def test_no_jump_as_an_edge_passes_a_whole_number_of_cells(cells):
    zone = ZONE | {"x": [0, 3 * cells + np.array([-1e-9, 0, 1e-9])], "depth": 1}
    below, at, above = profile("soft_zone_2d", zones=[zone], points={"x": np.arange(13)})
    assert below == pytest.approx(at, abs=1e-6) and above == pytest.approx(at, abs=1e-6)


@pytest.mark.parametrize(
    ("method", "lines"), [("soft_zone_2d", [0]), ("soft_zone_3d", [-4.5, -1.5, 1.5, 4.5])]
)
def test_a_zone_equals_its_cells(method, lines):
    cells = [[x, y, 25, 3] for x in np.arange(-7.5, 6, 3) for y in lines]
    grid = {"x": [-4, 0, 9], "y": [1, 7]}
    expected = profile(method, zones=[ZONE], points=[[x, y] for y in grid["y"] for x in grid["x"]])
    assert profile(method, cells=cells, strain=0.037, points=grid) == pytest.approx(expected)
    assert profile(
        method, cells=[[*cell, 0.037] for cell in cells], strain=0.5, points=grid
    ) == pytest.approx(expected)


@pytest.mark.parametrize("method", BOTH)
def test_splitting_a_layer_changes_nothing(method):
    (layer,) = GROUND["layers"]
    split = GROUND | {"layers": [layer | {"thickness": 17}, layer | {"thickness": 8}, {"name": "below"}]}
    assert profile(method, zones=[ZONE], ground=split) == pytest.approx(profile(method, zones=[ZONE]))


@pytest.mark.parametrize("method", BOTH)
def test_impossible_zones_fail_by_name(method):
    zone = OEDOMETER | {"ocr": [0.6, 1.2, 0.6, 0.6], "x": [12, [18, 18, 11, 1e9]]}
    status = settle(method, zones=[zone]).status
    assert list(status[:2]) == ["ok", "ocr of zone 1 must be above 0 and at most 1"]
    assert "ascending" in status[2] and "larger cell_size" in status[3]


@pytest.mark.parametrize(
    ("method", "inputs", "message"),
    [
        ("soft_zone_2d", {}, "neither zones nor cells"),
        ("soft_zone_2d", {"zones": [OEDOMETER | {"strain": 0.1}]}, "two ways"),
        ("soft_zone_2d", {"zones": [OEDOMETER | {"ocr": None}]}, "has no ocr"),
        ("soft_zone_2d", {"zones": [ZONE | {"strain": None}]}, "has no strain"),
        ("soft_zone_3d", {"zones": [ZONE | {"y": None}]}, "has no y"),
        ("soft_zone_3d", {"cells": [[0, 0, 9, 1]]}, "cell 1 has no strain"),
        ("soft_zone_3d", {"cells": [[0, 0, 9, 1, 0.1]] * 2}, "given 2 times"),
        ("soft_zone_2d", {"cells": [[0, 0, 9, 1, 0.1], [0, 3, 9, 1, 0.1]]}, "several y"),
        ("soft_zone_2d", {"zones": [ZONE], "points": None}, "points is left out"),
    ],
)
def test_faults(method, inputs, message):
    with pytest.raises(ValueError, match=message):
        settle(method, **inputs)
