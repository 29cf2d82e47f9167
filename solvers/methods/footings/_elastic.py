"""Settlement of an elastic half-space under flexible circles and rectangles: s = p·compliance·factor.

The source is Mojzeš, Kollár and Vaľko (undated; 2010 or later), Deformation of the Earth's surface by local
mass loading and unloading effects. Lengths are in m, and all arguments broadcast together.
"""

from collections.abc import Callable, Iterator

import numpy as np

from solvers.core import (
    HEAVE,
    LOADS,
    MODEL_FACTOR,
    MODULUS,
    POINTS,
    POISSON,
    PROFILE_OUTPUTS,
    Batch,
    Ground,
    Inputs,
    Layer,
    Load,
    Method,
    Number,
    PlanPoints,
    Remark,
    Trial,
    heave,
    item_label,
    place_loads,
)
from solvers.mechanics import MM_PER_M, TINY_LENGTH, Value, ordered_sum

# A layer's modulus may be drained where the model's is not, so it counts only if it differs by this factor.
_CONTRAST = 3.0
# The half-space's own error is 25 to 30 %.
_NOTABLE = 0.2

HALF_SPACE = {
    "modulus": Number(
        "Young's modulus E of the half-space", unit="kPa", possible=MODULUS.possible, usual=MODULUS.usual
    ),
    "poisson": Number("Poisson's ratio ν of the half-space", possible=POISSON.possible, usual=POISSON.usual),
}
_AT_DEPTH = "the elastic solution holds only for loads on the surface: leave out the depth of {}"


def _half_space_compliance(modulus: Value, nu: Value) -> Value:
    """Return (1 − ν²)/(πE) of equations 5, 6 and 8, in mm/(kPa·m) for a modulus in kPa."""
    return MM_PER_M * (1 - np.square(nu)) / (np.pi * modulus)


def _circle_settlement_factor(distance: Value, radius: Value) -> Value:
    """Return the factor in m at a distance from the centre: equation 5 inside, and equation 6 outside."""
    from scipy.special import ellipe, ellipk

    rho = distance / radius
    # SciPy takes the parameter k², where the paper has the modulus k.
    parameter = np.square(np.minimum(rho, 1 / rho))
    second = ellipe(parameter)
    return 4 * radius * np.where(rho <= 1, second, rho * (second - (1 - parameter) * ellipk(parameter)))


def _corner(a: Value, b: Value) -> Value:
    """Odd in both sides, so that four corners add up to a rectangle wherever the point lies."""
    return a * np.arcsinh(b / np.maximum(np.abs(a), TINY_LENGTH)) + b * np.arcsinh(
        a / np.maximum(np.abs(b), TINY_LENGTH)
    )


def _rectangle_settlement_factor(left: Value, right: Value, front: Value, back: Value) -> Value:
    """Return the factor in m from the edges as seen from the point: equation 8, with its indices mended."""
    return (_corner(right, back) - _corner(right, front)) - (_corner(left, back) - _corner(left, front))


_SHAPES: dict[str, Callable[..., Value]] = {
    "circle": _circle_settlement_factor,
    "rectangle": _rectangle_settlement_factor,
}


def elastic_profile(inputs: Inputs, loads: list[Load], batch: Batch) -> Value:
    """Return the settlement in mm, shaped (points, samples or 1). A load below the surface fails its run."""
    for position, (load, given) in enumerate(zip(loads, inputs["loads"], strict=True)):
        reason = _AT_DEPTH.format(item_label("load", position, given))
        batch.fail(load.depth > 0, reason, ("loads", position, "depth"))
    compliance = _half_space_compliance(inputs["modulus"], inputs["poisson"])
    return ordered_sum(load.pressure * compliance * _SHAPES[load.shape](*load.geometry) for load in loads)


def _solve(inputs: Inputs, batch: Batch) -> dict[str, Value]:
    points = PlanPoints(inputs)
    profile = elastic_profile(inputs, place_loads(inputs["loads"], points, batch), batch)
    return points.outputs(profile) | {"heave": heave(profile)}


def elastic_faults(inputs: Inputs) -> Iterator[Remark]:
    """Yield a fault for each load that the half-space solution cannot take."""
    for position, load in enumerate(inputs["loads"]):
        name = item_label("load", position, load)
        if load["shape"] not in _SHAPES:
            yield Remark(
                ("loads", position, "shape"),
                f"{name} has the shape {load['shape']}, under which an elastic half-space settles without "
                "limit: give it as a rectangle or a circle",
            )
        if load.get("depth", 0) > 0:
            yield Remark(("loads", position, "depth"), _AT_DEPTH.format(name))


def _share_below(load: Inputs, z: float, nu: float) -> float:
    """The share of the settlement at a load's centre that arises below the depth z in m."""
    if np.isinf(z):
        return 0.0
    if load["shape"] == "circle":
        slant = np.hypot(load["radius"], z)
        return float((load["radius"] / slant + (1 - 2 * nu) * (slant - z) / load["radius"]) / (2 - 2 * nu))
    a, b = load["width"] / 2, load["length"] / 2

    def spread(z: float) -> float:
        return float(a * np.arcsinh(b / np.hypot(a, z)) + b * np.arcsinh(a / np.hypot(b, z)))

    squeezed = z / 2 * np.arctan2(a * b, z * np.sqrt(a * a + b * b + z * z))
    return float((spread(z) - (1 - 2 * nu) / (1 - nu) * squeezed) / spread(0.0))


def _relative_compliance(layer: Layer, modulus: float) -> float:
    """How many times as much a layer yields as the half-space, as far as the ground says."""
    own = layer.given.get("modulus", layer.given.get("oedometric_modulus"))
    if own is None:
        is_rock = layer.given.get("soil_class") in ("R1", "R2", "R3", "R4")
        return 0.0 if is_rock else 1.0
    ratio = np.divide(modulus, own)
    return 1.0 if 1 / _CONTRAST < ratio < _CONTRAST else float(ratio)


def half_space_cautions(trial: Trial, output: str, rigid_from: float = np.inf) -> Iterator[Remark]:
    """Yield a caution if the layers, rigid from a depth in m, would change the elastic `output` notably."""
    inputs = trial.typical
    if "modulus" not in inputs or "ground" not in inputs:
        return
    ground = Ground(inputs)
    base = min(ground.base, rigid_from)
    load = max(inputs["loads"], key=lambda load: abs(load["pressure"]) * _size(load))
    ratio = 0.0
    for layer in ground.layers:
        above, below = (
            _share_below(load, min(z, base), inputs["poisson"]) for z in (layer.top, layer.bottom)
        )
        ratio += (above - below) * _relative_compliance(layer, inputs["modulus"])
    elastic, whole = (np.abs(trial.found[name]).max() for name in (output, "profile"))
    if abs(ratio - 1) * elastic > _NOTABLE * whole:
        found = f"is rigid from {base:.3g} m down" if np.isfinite(base) else "has layers of another stiffness"
        yield Remark(
            ("modulus",),
            f"the elastic settlement is that of a uniform, endlessly deep half-space, but the ground "
            f"{found}. At the means it is {elastic:.3g} mm, where these layers would give roughly "
            f"{float(f'{ratio * elastic:.2g}'):g} mm: use layered_elastic for it",
            "not_a_half_space",
        )


def _size(load: Inputs) -> float:
    if load["shape"] == "circle":
        return float(load["radius"] * np.sqrt(np.pi))
    return float(np.sqrt(load["width"] * load["length"]))


ELASTIC = Method(
    name="elastic",
    summary="Settlement or heave of an elastic half-space under circles and rectangles",
    source="Mojzeš, Kollár and Vaľko, Deformation of the Earth's surface by local mass loading "
    "and unloading effects",
    assumptions=(
        "The ground is homogeneous, isotropic, linear elastic and endlessly deep.",
        "The loads are flexible and act on the surface; an excavation is a negative pressure there.",
        "Corrected: the indices in the paper's equation 8, and one entry of its Table 1.",
        "The paper puts the model's error at 25–30 %: give a model_factor to allow for it.",
    ),
    inputs={**HALF_SPACE, "loads": LOADS, "points": POINTS, "model_factor": MODEL_FACTOR},
    outputs={**PROFILE_OUTPUTS, "heave": HEAVE},
    solver=_solve,
    working_size=lambda inputs: 6,
    own_faults=elastic_faults,
    own_cautions=lambda trial: half_space_cautions(trial, "profile"),
)
