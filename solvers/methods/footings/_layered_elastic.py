"""Settlement of elastic layers over a rigid base, by Steinbrenner's approximation.

Under a pressure p on its surface, a half-space moves by p(1 + ν)/E·[(1 − ν)·G − (1 − 2ν)·C] at a depth z. The
terms G and C are in m, for the load's edges as seen from the point. Both tend to 0 at great depth, except
under a strip. All arguments broadcast together.

The rectangle is that of Steinbrenner (1934), whose paper was not opened. The strip and the circle are derived
from Boussinesq's point load, and the tests compare all three with its stresses, integrated numerically.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from solvers.core import (
    HEAVE,
    LOADS,
    MODEL_FACTOR,
    MODULUS,
    POINTS,
    POISSON,
    PROFILE_OUTPUTS,
    ROUNDING,
    Batch,
    Flag,
    Ground,
    Inputs,
    KeyPath,
    Load,
    Method,
    PlanPoints,
    Remark,
    Trial,
    at_means,
    endless_layer_faults,
    heave,
    item_label,
    load_centres,
    place_loads,
)
from solvers.mechanics import MM_PER_M, TINY_LENGTH, Value, ordered_sum
from solvers.methods.footings._footing import load_faults

_PROPERTIES = {"modulus": MODULUS, "poisson": POISSON}
# A flexible load settles as a rigid one would at this share of the way from its centre to its edges.
_CHARACTERISTIC = {"rectangle": 0.74, "circle": 0.845}
# From this width over the depth of the layers on, the ground under a load's middle cannot spread sideways.
_WIDE = 4.0
# A shortfall below this share is well within the error of any modulus.
_SMALL_SHORTFALL = 0.1


def _corner(z: Value, a: Value, b: Value) -> tuple[Value, Value]:
    """Both terms are odd in both sides, so four corners add up to a rectangle wherever the point lies."""
    aa, bb, zz = a * a, b * b, z * z
    g = a * np.arcsinh(b / np.sqrt(aa + zz)) + b * np.arcsinh(a / np.sqrt(bb + zz))
    c = z * np.arctan2(a * b, z * np.sqrt(aa + bb + zz))
    return g / np.pi, c / (2 * np.pi)


def _rectangle_terms(z: Value, left: Value, right: Value, front: Value, back: Value) -> tuple[Value, Value]:
    """Return G and C at a depth z > 0, as the signed sum over four corners."""
    g1, c1 = _corner(z, right, back)
    g2, c2 = _corner(z, right, front)
    g3, c3 = _corner(z, left, back)
    g4, c4 = _corner(z, left, front)
    return (g1 - g2) - (g3 - g4), (c1 - c2) - (c3 - c4)


def _strip_terms(z: Value, left: Value, right: Value) -> tuple[Value, Value]:
    """Return G and C at a depth z > 0. G lacks an endless constant, so only its differences mean anything."""
    g = left * np.log(left * left + z * z) - right * np.log(right * right + z * z)
    c = z * (np.arctan2(right, z) - np.arctan2(left, z))
    return g / np.pi, c / np.pi


def _circle_terms(z: Value, distance: Value, radius: Value) -> tuple[Value, Value]:
    """Return G and C at a depth z > 0, in the complete elliptic integrals K, E and Π."""
    from scipy.special import ellipe, ellipkm1, elliprj

    inside = distance <= radius
    # A point on the rim is moved just inside it, where Π is finite and the displacement is the same.
    gap = np.where(inside, 1.0, -1.0) * np.maximum(np.abs(radius - distance), TINY_LENGTH * radius)
    span = radius + distance
    far = z * z + span * span
    # These are 1 − k² and 1 − n, formed so that they keep their digits near the rim.
    k_complement = (z * z + gap * gap) / far
    n_complement = np.square(gap / span)

    first = ellipkm1(k_complement)
    second = ellipe(1 - k_complement)
    third = first + (1 - n_complement) / 3 * elliprj(0.0, k_complement, 1.0, n_complement)
    scale = np.pi * np.sqrt(far)
    g = 2 * (far * second + (gap * span - z * z) * first) / scale
    c = z * (inside - z * (first + gap / span * third) / scale)
    return g, c


_TERMS: dict[str, Callable[..., tuple[Value, Value]]] = {
    "rectangle": _rectangle_terms,
    "circle": _circle_terms,
    "strip": _strip_terms,
}


def _compression(load: Load, ground: Ground) -> Value:
    """Return the settlement in m under one load, summed over the parts of the layers below it."""

    def terms(depth: Value) -> tuple[Value, Value]:
        return _TERMS[load.shape](np.maximum(depth - load.depth, TINY_LENGTH), *load.geometry)

    total: Value = 0.0
    g_top, c_top = terms(0.0)
    for layer in ground.layers:
        used = layer.bottom - load.depth > ROUNDING
        modulus, nu = layer.need("modulus", used), layer.need("poisson", used)
        g_bottom, c_bottom = terms(layer.bottom) if "thickness" in layer else (0.0, 0.0)
        shortening = (1 - nu) * (g_top - g_bottom) + (1 - 2 * nu) * (c_bottom - c_top)
        total = total + shortening * (used * (1 + nu) / modulus)
        g_top, c_top = g_bottom, c_bottom
    return load.pressure * total


def _at_characteristic_point(load: Load, given: Inputs) -> Load:
    share = _CHARACTERISTIC[load.shape]
    if load.shape == "circle":
        return replace(load, geometry=(share * given["radius"], given["radius"]))
    near, far = (1 - share) / 2, (1 + share) / 2
    width, length = given["width"], given["length"]
    return replace(load, geometry=(-far * width, near * width, -far * length, near * length))


def _solve(inputs: Inputs, batch: Batch) -> dict[str, Value]:
    points = PlanPoints(inputs)
    ground = Ground(inputs, _PROPERTIES, batch)
    # Other shapes have been refused, and are passed over while the layers are checked.
    loads = [load for load in place_loads(inputs["loads"], points, batch) if load.shape in _TERMS]
    if _is_rigid(inputs) and _can_be_rigid(inputs):
        load = _at_characteristic_point(loads[0], inputs["loads"][0])
        return {"settlement": MM_PER_M * _compression(load, ground)}
    profile = MM_PER_M * ordered_sum((_compression(load, ground) for load in loads), np.zeros((1, 1)))
    return points.outputs(profile) | {"heave": heave(profile)}


def _is_rigid(inputs: Inputs) -> bool:
    return bool(inputs.get("rigid"))


def _centres(inputs: Inputs) -> Iterator[tuple[Value, Value]]:
    if not _is_rigid(inputs):
        yield from load_centres(inputs["loads"])


def _can_be_rigid(inputs: Inputs) -> bool:
    return len(inputs["loads"]) == 1 and inputs["loads"][0]["shape"] in _CHARACTERISTIC


def _faults(inputs: Inputs) -> Iterator[Remark]:
    yield from load_faults(inputs)
    if any(load["shape"] == "strip" for load in inputs["loads"]):
        yield from endless_layer_faults(inputs, "a strip settles without limit unless there is a rigid base")
    if _is_rigid(inputs) and not _can_be_rigid(inputs):
        yield Remark(
            ("rigid",),
            "rigid needs exactly one load, a rectangle or a circle: give a strip as a long rectangle, "
            "or leave out rigid",
        )
    for key in ("walls", "frames"):
        if _is_rigid(inputs) and key in inputs:
            message = f"rigid gives only the footing's own settlement, so {key} cannot be assessed"
            yield Remark((key,), f"{message}: leave out one of them")


def _confined_compression(load: Load, ground: Ground) -> Value:
    """Return the settlement in m if the layers below a load bore its whole pressure and could not spread."""
    total: Value = 0.0
    for layer in ground.layers:
        modulus, nu = layer.need("modulus"), layer.need("poisson")
        thickness = layer.thickness - layer.above(load.depth)
        total = total + thickness * (1 + nu) * (1 - 2 * nu) / ((1 - nu) * modulus)
    return load.pressure * total


def _cautions(trial: Trial) -> Iterator[Remark]:
    """Yield a caution for a load so wide that the layers are confined, which the method overlooks."""
    batch = Batch(1)
    ground = Ground(at_means(trial.samples), _PROPERTIES, batch)
    for position, given in enumerate(at_means(trial.samples["loads"])):
        centred = {"depth": 0.0, **given, "x": 0.0, "y": 0.0, "pressure": 1.0}
        (load,) = place_loads([centred], PlanPoints({}), batch)
        depth = ground.base - load.depth
        if not 0 < _WIDE * depth <= load.width:
            continue
        shortfall = 1 - _compression(load, ground).item() / _confined_compression(load, ground)
        if shortfall > _SMALL_SHORTFALL:
            yield Remark(
                ("loads", position),
                f"{item_label('load', position, given)} is {load.width / depth:.3g} times as wide as the "
                "layers below it are deep. Its middle then settles nearly as in an oedometer, and "
                f"layered_elastic gives {100 * shortfall:.0f} % less than that: use structural_strength, "
                "with the oedometric modulus and a structural_strength of 0",
                code="confined_layers",
            )


def _unread(inputs: Inputs) -> Iterator[KeyPath]:
    yield from (("ground", "water_table"), ("ground", "surcharge"))
    if _is_rigid(inputs):
        yield from (("loads", 0, "x"), ("loads", 0, "y"))


LAYERED_ELASTIC = Method(
    name="layered_elastic",
    summary="Settlement or heave of elastic layers over a rigid base, under footings and rafts",
    source="Steinbrenner (1934), extended to circles and strips",
    assumptions=(
        "Each layer is linear elastic, and carries the stresses of a homogeneous half-space.",
        "A load acts at its depth as if that were the surface: there is no embedment factor.",
        "Under a wide load on a thin layer it gives only (1 − ν) times the oedometric settlement.",
        "A rigid footing settles as a flexible one does at its characteristic point, and does not tilt.",
    ),
    inputs={
        "loads": LOADS,
        "rigid": Flag("Whether the one rectangle or circle is rigid; gives settlement alone", default=False),
        "points": POINTS,
        "model_factor": MODEL_FACTOR,
    },
    layer_properties=_PROPERTIES,
    outputs={**PROFILE_OUTPUTS, "heave": HEAVE},
    solver=_solve,
    working_size=lambda inputs: 16,
    centres=_centres,
    withheld=lambda inputs: ("profile", "differential", "slope", "heave") if _is_rigid(inputs) else (),
    own_faults=_faults,
    own_cautions=_cautions,
    own_unread=_unread,
)
