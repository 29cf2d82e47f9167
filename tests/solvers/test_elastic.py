import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers import solve

POINTS = {"x": [-7, -1, 0, 1, 2.5], "y": [0, 1]}
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=40)
lengths, places = st.floats(0.1, 30), st.floats(-10, 10)


def profile(loads, points=POINTS, modulus=2e4):
    return solve("elastic", modulus=modulus, poisson=0.3, loads=loads, points=points).outputs["profile"][0]


def rectangle(x, width, length, pressure=100):
    return {"shape": "rectangle", "x": x, "width": width, "length": length, "pressure": pressure}


def test_the_papers_table_for_a_circle_and_its_rim():
    found = profile(
        [{"shape": "circle", "radius": 1, "pressure": 100}], {"x": [*np.arange(7) * 0.4, 1]}, 115864.8
    )
    assert found == pytest.approx([1.5708, 1.5059, 1.2764, 0.736, 0.5193, 0.4063, 0.3349, 1], abs=1e-4)


def test_textbook_factors_at_the_centre_and_corner_of_a_square():
    assert profile([rectangle(0, 2, 2)], [[0, 0], [1, 1]], 182_000) == pytest.approx([1.122, 0.561], abs=1e-3)


@pytest.mark.parametrize("load", [rectangle(0, 1, np.pi), {"shape": "circle", "radius": 1, "pressure": 100}])
def test_far_away_any_shape_is_a_point_load(load):
    assert profile([load], [[300, 400]]) == pytest.approx(1000 * 0.91 * 100 / (2e4 * 500), rel=1e-5)


@seeded
@given(places, lengths, lengths, lengths)
def test_two_rectangles_side_by_side_are_one(x, left, right, length):
    parts = [rectangle(x - left / 2, left, length), rectangle(x + right / 2, right, length)]
    assert profile(parts) == pytest.approx(profile([rectangle(x + (right - left) / 2, left + right, length)]))


@seeded
@given(places, lengths, st.floats(-5, 5))
def test_linearity_and_superposition(x, size, factor):
    circle = {"shape": "circle", "x": x, "radius": size, "pressure": 80}
    both = profile([circle, rectangle(1, 2, size, 100 * factor)], modulus=1e4)
    assert both == pytest.approx(
        2 * (profile([circle]) + factor * profile([rectangle(1, 2, size)])), abs=1e-9
    )


def test_an_excavation_heaves():
    outputs = solve("elastic", modulus=182_000, poisson=0.3, loads=[rectangle(0, 2, 2, [-100, 100])]).outputs
    assert outputs["heave"] == pytest.approx([1.122, 0], abs=1e-3)


@pytest.mark.parametrize(
    ("load", "message"),
    [
        ({"shape": "strip", "width": 2, "pressure": 1}, "without limit"),
        (rectangle(0, 2, 2) | {"depth": 1}, "surface"),
    ],
)
def test_refuses_what_the_solution_does_not_cover(load, message):
    with pytest.raises(ValueError, match=message):
        profile([load])
