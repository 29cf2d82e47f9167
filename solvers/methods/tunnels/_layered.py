"""Settlement above a circular tunnel after Limanov, Fazekas and Peck.

The source is Fine (undated), GEO5 theory manual, chapter 8, "Terrain settlement above excavation – program
Depression". Its equations have no numbers, so each function names its section. The works of Limanov, Fazekas
and Peck to which it refers were not opened.

h is the depth of the axis below the top of the host layer, and r is the radius, both in m. ν is the host's
Poisson's ratio and E its modulus in kPa. Every argument is a scalar, or has one value for each sample.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from solvers.core import (
    MODEL_FACTOR,
    NOT_NEGATIVE,
    POINTS,
    POSITIVE,
    PROFILE_OUTPUTS,
    WEIGHT_PROPERTIES,
    AnyField,
    Batch,
    Ground,
    Inputs,
    KeyPath,
    Layer,
    Method,
    Number,
    Output,
    Range,
    Remark,
    Supplied,
    Word,
    given_layers,
    unread_weights,
)
from solvers.mechanics import MM_PER_M, Value
from solvers.methods.tunnels._host import (
    TUNNEL_PROPERTIES,
    crown_depth,
    find_host,
    trough_length,
    tunnel_cautions,
)
from solvers.methods.tunnels._trough import (
    TUNNEL_GEOMETRY,
    avershin_curve,
    check_geometry,
    face_faults,
    gauss_curve,
    trough_outputs,
    tunnel_axes,
)

_INPUTS: dict[str, AnyField] = {
    **TUNNEL_GEOMETRY,
    "k_inf": Number(
        "Trough length over the distance to its inflection; from soil_class if left out",
        possible=POSITIVE,
        usual=Range(1.5, 4.5),
        required=False,
    ),
    "host_top": Number(
        "Depth from which all the ground is the host, averaged over the face (our extension)",
        unit="m",
        possible=NOT_NEGATIVE,
        usual=Range(0, 200),
        required=False,
    ),
    "curve": Word("Shape of the trough", options=("gauss", "avershin"), default="gauss"),
    "crown_displacement": Number(
        "Measured or allowed settlement of the crown; replaces the stress and the modulus",
        unit="m",
        possible=NOT_NEGATIVE,
        usual=Range(0, 0.5),
        required=False,
    ),
    "points": POINTS,
    "model_factor": MODEL_FACTOR,
}
_OUTPUTS = {
    **PROFILE_OUTPUTS,
    "crown": Output("Displacement of the crown, downward positive", "mm"),
    "invert": Output("Displacement of the invert, downward positive", "mm"),
    "trough_length": Output("Reach L of the trough from the tunnel's axis", "m"),
    "inflection": Output("Distance from the tunnel's axis to the trough's inflection", "m"),
}

# The values are those of section 8.2 of the GEO5 manual, whose soils are taken as these classes.
_K_INF = {
    **dict.fromkeys(("G1", "G2", "G3"), 3.5),
    **dict.fromkeys(("S1", "S2", "S3", "S4", "S5", "G4", "G5", "R5", "R6"), 3.0),
    **dict.fromkeys(("F1", "F2", "F3", "F4"), 2.5),
    **dict.fromkeys(("F5", "F6", "F7", "F8"), 2.1),
}


def _crown_influence(h: Value, r: Value, nu: Value) -> Value:
    """Return u_a/(p/E) in m: the crown's displacement of section 8.1, downward positive."""
    return (1 + nu) * r * (h + (1 - 2 * nu) * r) / (h - r)


def _invert_influence(h: Value, r: Value, nu: Value) -> Value:
    """Return u_b/(p/E) in m: the invert's displacement of section 8.1, downward positive.

    The manual prints h + (1 − 2ν)r. The exact half-plane solution has the minus sign.
    """
    return -(1 + nu) * r * (h - (1 - 2 * nu) * r) / (h + r)


def _interface_settlement(h: Value, r: Value, nu: Value, p_over_e: Value) -> Value:
    """Return u_int in m: the peak of the trough at the top of the host, by section 8.1."""
    return (1 - nu * nu) * p_over_e * 4 * r * r * h / (h * h - r * r)


def _interface_length(h: Value, r: Value) -> Value:
    """Return L_int in m: the reach of the trough at the top of the host, by section 8.1."""
    return 2 * np.sqrt(h * h - r * r)


def _surface_settlement(u_int: Value, l_int: Value, length: Value, f: Value) -> Value:
    """Return the peak u above upper layers, in the unit of u_int, by section 8.2.

    `length` is the trough's reach L at the surface in m. f is π/2 after Limanov, 1 after Fazekas, and
    k_inf/5 after Peck.
    """
    return u_int * l_int / length * f


def _solve(peak_factor: Callable[[Value], Value], inputs: Inputs, batch: Batch) -> dict[str, Value]:
    depth = inputs["depth"]
    r = inputs["radius"]
    k_inf = inputs.get("k_inf", np.nan)
    ground = Ground(inputs, TUNNEL_PROPERTIES, batch)
    check_geometry(inputs, batch)
    host = find_host(inputs, ground, batch)

    h = depth - host.top
    crown = _crown_influence(h, r, host.poisson)
    if "crown_displacement" in inputs:
        p_over_e = inputs["crown_displacement"] / crown
    else:
        p_over_e = ground.geostatic(down_to=depth).at(depth) * host.compliance
    u_int = _interface_settlement(h, r, host.poisson, p_over_e)
    l_int = _interface_length(h, r)
    length = trough_length(inputs, ground, host, l_int)
    through_upper_layers = _surface_settlement(u_int, l_int, length, peak_factor(k_inf))
    u: Value = np.where(host.top > 0, through_upper_layers, u_int)
    peak = MM_PER_M * u

    if inputs["curve"] == "gauss":
        inflection = length / k_inf
        outputs = trough_outputs(inputs, gauss_curve, inflection, peak)
    else:
        inflection = length / 2
        outputs = trough_outputs(inputs, avershin_curve, length, peak)
    return outputs | {
        "crown": MM_PER_M * p_over_e * crown,
        "invert": MM_PER_M * p_over_e * _invert_influence(h, r, host.poisson),
        "trough_length": length,
        "inflection": inflection,
    }


def _thickest_above(inputs: Inputs) -> tuple[list[Layer], Value]:
    """The layers, and in each sample the position of the one that is thickest above the crown."""
    layers = Ground(inputs).layers
    lengths = [layer.above(crown_depth(inputs)) for layer in layers]
    if "host_top" in inputs:
        # The layers of a class count together, so that it does not matter how a soil is logged.
        classes = [layer.given.get("soil_class") for layer in layers]
        lengths = [
            sum(length for length, other in zip(lengths, classes, strict=True) if other == soil_class)
            for soil_class in classes
        ]
    return layers, np.argmax(np.broadcast_arrays(*lengths), axis=0)


def _reads_k_inf(name: str, inputs: Inputs) -> bool:
    return name == "peck" or inputs.get("curve") != "avershin"


def _supplied_k_inf(name: str, inputs: Inputs) -> Iterator[Supplied]:
    """Yield k_inf from the soil class, if the method `name` needs it and it was left out."""
    if "k_inf" not in inputs and _reads_k_inf(name, inputs):
        layers, thickest = _thickest_above(inputs)
        k_inf = np.array([_K_INF.get(layer.given.get("soil_class", ""), np.nan) for layer in layers])[
            thickest
        ]
        if np.isfinite(k_inf).any():
            layer = layers[np.ravel(thickest)[0]]
            reason = f"soil class {layer.given.get('soil_class')} of {layer}, the thickest above the tunnel"
            yield Supplied(("k_inf",), k_inf if np.ndim(k_inf) else float(k_inf), reason)


def _faults(name: str, inputs: Inputs) -> Iterator[Remark]:
    """Yield a fault for a face that does not suit the curve, and if k_inf is needed but missing."""
    yield from face_faults(inputs)
    if "k_inf" not in inputs and _reads_k_inf(name, inputs):
        layers, thickest = _thickest_above(inputs)
        yield Remark(
            ("k_inf",),
            f"k_inf is missing: give it (2.1 for clay to 3.5 for gravel), or give {layers[thickest]}, "
            "the thickest above the tunnel, a soil_class among F1–F8, S1–S5, G1–G5, R5 and R6",
        )


def _unread(name: str, inputs: Inputs) -> Iterator[KeyPath]:
    """Yield the paths of the inputs that the method `name` does not read on this site."""
    yield from unread_weights(inputs)
    layers = list(given_layers(inputs))
    if "host_top" not in inputs:
        yield from ((*layers[-1][0], key) for key in ("friction_angle", "spread_angle"))
    yield from ((*path, "friction_angle") for path, _, layer in layers if "spread_angle" in layer)
    if "crown_displacement" in inputs:
        yield from (("ground", "water_table"), ("ground", "surcharge"))
        yield from ((*path, key) for path, _, _ in layers for key in (*WEIGHT_PROPERTIES, "modulus", "k0"))
    if not _reads_k_inf(name, inputs):
        yield ("k_inf",)


def _method(name: str, factor_text: str, factor: Callable[[Value], Value]) -> Method:
    return Method(
        name=name,
        summary=f"Trough above a tunnel in layered elastic ground, after {name.title()}",
        source="GEO5 theory manual, chapter 8 (program Depression)",
        assumptions=(
            "An unlined circular tunnel along y; the layer that holds its crown is an elastic half-plane.",
            f"Layers above that one widen the trough and scale its peak by {factor_text}·L_int/L.",
            "Assumed: L is the reach from the axis, and grows at 45° − φ/2 through each upper layer.",
            "Corrected: two signs in the manual, for the invert and for a given crown displacement.",
            "A run fails where the crown is less than a quarter of the radius below the top of its layer.",
            "Our extension, not in the source: with host_top, all below that depth is the host, with the "
            "harmonic mean of E and the means of ν and K from crown to invert.",
        ),
        inputs=_INPUTS,
        layer_properties=TUNNEL_PROPERTIES,
        outputs=_OUTPUTS,
        solver=partial(_solve, factor),
        centres=tunnel_axes,
        supplied=partial(_supplied_k_inf, name),
        own_faults=partial(_faults, name),
        own_cautions=tunnel_cautions,
        own_unread=partial(_unread, name),
    )


LIMANOV = _method("limanov", "(π/2)", lambda k_inf: np.pi / 2)
FAZEKAS = _method("fazekas", "1", lambda k_inf: 1.0)
PECK = _method("peck", "(k_inf/5)", lambda k_inf: k_inf / 5)
