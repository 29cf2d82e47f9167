import numpy as np
import pytest
from scipy.integrate import trapezoid

from solvers import solve
from solvers.methods import METHODS

TUNNELS = ["limanov", "fazekas", "peck"]
ROCK = {"unit_weight": 20, "modulus": 200_000, "poisson": 0.3, "k0": 1}
SAND = {"name": "sand", "thickness": 6, "unit_weight": 18, "friction_angle": 30}
BORE = {"depth": 10, "radius": 3, "k_inf": 2.5}
LAYERED = {
    "ground": {
        "water_table": 4,
        "layers": [
            {"thickness": 2.5, "unit_weight": 18, "friction_angle": 28},
            {"thickness": 4, "unit_weight": 19, "saturated_unit_weight": 20.5, "friction_angle": 33},
            {"unit_weight": 20, "modulus": 45000, "poisson": 0.35},
        ],
    },
    "depth": 17,
    "radius": 3.2,
    "k_inf": 3,
    "points": {"x": [-30, -10, 0, 7, 20, 45]},
}


@pytest.mark.parametrize("method", TUNNELS)
def test_the_exact_half_plane_solution(method):
    outputs = solve(method, ground={"layers": [ROCK]}, **BORE).outputs
    assert [outputs[name][0] for name in ("settlement", "crown", "invert")] == pytest.approx(
        [3.6, 6.24, -2.64]
    )
    assert outputs["trough_length"][0] == pytest.approx(2 * 91**0.5)
    assert outputs["inflection"][0] == pytest.approx(2 * 91**0.5 / 2.5)


def test_a_given_crown_displacement_needs_only_poissons_ratio():
    outputs = solve(
        "limanov", ground={"layers": [{"poisson": 0.3}]}, crown_displacement=0.00624, **BORE
    ).outputs
    assert [outputs[name][0] for name in ("settlement", "crown", "invert")] == pytest.approx(
        [3.6, 6.24, -2.64]
    )


@pytest.mark.parametrize(
    ("method", "more", "expected"),
    [
        ("limanov", {}, [0.0127541, 7.85291, 17.5268, 11.8264, 0.706338, 1.52435e-06]),
        ("fazekas", {}, [0.00811951, 4.99932, 11.1579, 7.52894, 0.449669, 9.70428e-07]),
        ("peck", {}, [0.00487171, 2.99959, 6.69475, 4.51736, 0.269801, 5.82257e-07]),
        ("peck", {"spacing": 14, "curve": "avershin"}, [0.000215465, 7.21152, 10.7523, 8.68287, 2.48848, 0]),
    ],
)
def test_layered_ground_term_by_term(method, more, expected):
    assert solve(method, **LAYERED, **more).outputs["profile"][0] == pytest.approx(expected, rel=1e-5)


def test_k_inf_moves_only_pecks_peak():
    peaks = {m: solve(m, **LAYERED | {"k_inf": [2, 3]}).outputs["settlement"] for m in TUNNELS}
    assert [peaks[m][1] / peaks[m][0] for m in TUNNELS] == pytest.approx([1, 1, 1.5])


def test_a_spread_angle_replaces_the_friction_angle():
    ground = {"layers": [{"thickness": 6, "unit_weight": 18, "spread_angle": 45}, ROCK]}
    length = solve("peck", ground=ground, **BORE | {"depth": 16}).outputs["trough_length"]
    assert length[0] == pytest.approx(2 * 91**0.5 + 6)


def test_each_impossible_tunnel_fails_by_name():
    ground = {"layers": [SAND, ROCK | {"name": "rock", "thickness": 20}]}
    reasons = {
        15: "ok",
        9.75: "ok",
        9.7: "too little cover",
        9: "below the top of layer 'rock'",
        8: "layer 'sand' has no poisson",
        2: "breaks the surface",
        24: "reaches below the last layer",
        -1: "depth must be above 0 m",
    }
    status = solve("peck", ground=ground, **BORE | {"depth": list(reasons)}).status
    assert all(reason in found for reason, found in zip(reasons.values(), status, strict=True)), status
    assert "overlap" in solve("peck", **LAYERED, spacing=6).status[0]


def test_a_property_counts_only_in_the_samples_that_use_it():
    ground = {
        "layers": [
            SAND | {"modulus": -1, "poisson": 0.3},
            ROCK,
        ]
    }
    status = solve("peck", ground=ground, **BORE | {"depth": [20, 8]}).status
    assert list(status) == ["ok", "modulus of layer 'sand' must be above 0 kPa"]


def test_all_missing_values_are_reported_at_once():
    ground = {"layers": [{"thickness": 6.0}, {"unit_weight": 20.0}]}
    faults = METHODS["peck"].faults({"ground": ground, "depth": 15.0, "radius": 3.0})
    assert {fault.path[-1] for fault in faults} == {
        "k_inf",
        "unit_weight",
        "friction_angle",
        "modulus",
        "poisson",
    }


@pytest.mark.parametrize(("depth", "k_inf"), [(14.0, 3.5), (16.0, 2.1)])
def test_k_inf_comes_from_the_thickest_layer_above_the_crown(depth, k_inf):
    ground = {"layers": [SAND | {"soil_class": "G2"}, ROCK | {"soil_class": "F6"}]}
    (supplied,) = METHODS["peck"].supplied({"ground": ground, "depth": depth, "radius": 3.0})
    assert (supplied.path, supplied.value) == (("k_inf",), k_inf)
    assert list(METHODS["peck"].supplied({"ground": ground, **BORE})) == []


def test_warns_when_the_host_can_change():
    inputs = {"ground": {"layers": [SAND, ROCK]}, **BORE}
    assert METHODS["peck"].cautions(inputs | {"depth": np.array([12.0, 13.0])}) == []
    (remark,) = METHODS["peck"].cautions(inputs | {"depth": np.array([8.0, 13.0])})
    assert "layer 'sand' (50 %)" in remark.message


VOLUME_LOSS = {"depth": 18, "radius": 4, "volume_loss": 0.015, "trough_width": 0.5}


def test_volume_loss_worked_example():
    profile = solve("volume_loss", **VOLUME_LOSS, points=[[0, 0], [13.98, 0]]).outputs["profile"]
    assert profile[0] == pytest.approx([33.4, 10.0], abs=0.05)


def test_twin_troughs_are_symmetric_and_hold_the_volume_lost():
    x = np.linspace(-100, 100, 401)
    profile = solve("volume_loss", **VOLUME_LOSS, spacing=25, points={"x": x}).outputs["profile"][0]
    assert profile == pytest.approx(profile[::-1])
    assert trapezoid(profile / 1000, x) == pytest.approx(2 * 0.015 * np.pi * 16)
