"""Settlement of a footing on sand from the cone resistance, by Schmertmann's strain influence diagram.

The formulas are those of Schmertmann, Hartman and Brown (1978), as section 8.5.1 of FHWA NHI-06-089 gives
them. Depths z are in m below the footing's base.
"""

from collections.abc import Iterator

import numpy as np

from solvers.core import (
    LOADS,
    MODEL_FACTOR,
    MODULUS,
    POSITIVE,
    WEIGHT_PROPERTIES,
    Batch,
    Ground,
    Inputs,
    KeyPath,
    Layer,
    Method,
    given_layers,
    optional_number,
    unread_weights,
)
from solvers.mechanics import MM_PER_M, Value
from solvers.methods.footings._footing import (
    SAND_OUTPUTS,
    TIME,
    Footing,
    check_overburden,
    single_footing_faults,
)

_PROPERTIES = {
    **WEIGHT_PROPERTIES,
    "cone_resistance": optional_number("Cone resistance qc of the CPT", "kPa", POSITIVE, 1000, 40_000),
    "modulus": MODULUS,
}


def _influence_area(z: Value, at_base: Value, peak: Value, zp: Value) -> Value:
    """Return ∫ Iz dz in m down to z ≤ 4zp. Iz is linear through (0, at_base), (zp, peak), (4zp, 0)."""
    rising = np.minimum(z, zp)
    falling = z - rising
    return rising * (at_base + (peak - at_base) * rising / (2 * zp)) + falling * peak * (
        1 - falling / (6 * zp)
    )


def _creep_factor(years: Value) -> Value:
    """Return C2, which is 1 for the first tenth of a year."""
    return 1 + 0.2 * np.log10(np.maximum(years / 0.1, 1.0))


def _modulus(layer: Layer, elongation: Value, used: Value) -> Value:
    if "cone_resistance" in layer:
        return (2.5 + elongation) * layer.need("cone_resistance", used)
    return layer.need("modulus", used, "give it a cone_resistance, or else a modulus")


def _solve(inputs: Inputs, batch: Batch) -> dict[str, Value]:
    ground = Ground(inputs, _PROPERTIES, batch)
    footing = Footing.of(inputs["loads"][0])
    p = footing.pressure
    reason = "schmertmann does not hold for unloading: the net pressure must be at least 0"
    batch.fail(p < 0, reason, ("loads", 0, "pressure"))

    # This runs from 0 for a square to 1 where L/B is 10 or more.
    elongation = np.minimum((1 / footing.aspect - 1) / 9, 1.0)
    zp = footing.width * (1 + elongation) / 2
    geostatic = ground.geostatic(down_to=footing.depth + zp)
    overburden = geostatic.at(footing.depth)
    at_peak = geostatic.at(footing.depth + zp)
    check_overburden(overburden, batch)
    reason = "the effective stress at the peak of the strain diagram is not above 0: check the unit weights"
    batch.fail(at_peak <= 0, reason, ("ground", "layers"))

    diagram = (0.1 * (1 + elongation), 0.5 + 0.1 * np.sqrt(p / at_peak), zp)
    compliance: Value = 0.0
    for layer in ground.layers:
        top, bottom = footing.part(layer, 4 * zp)
        area = _influence_area(bottom, *diagram) - _influence_area(top, *diagram)
        compliance = compliance + area / _modulus(layer, elongation, bottom > top)
    # This is C1·p, written so that it holds at p = 0.
    embedded_pressure = np.maximum(p - overburden / 2, p / 2)
    immediate = MM_PER_M * embedded_pressure * compliance
    return {"settlement": immediate * _creep_factor(inputs.get("time", 0.0)), "immediate": immediate}


def _unread(inputs: Inputs) -> Iterator[KeyPath]:
    yield from unread_weights(inputs)
    yield from (("loads", 0, "x"), ("loads", 0, "y"))
    for path, _, layer in given_layers(inputs):
        if "cone_resistance" in layer:
            yield (*path, "modulus")


SCHMERTMANN = Method(
    name="schmertmann",
    summary="Settlement of one footing on sand, from the cone resistance",
    source="Schmertmann, Hartman and Brown (1978), as in FHWA NHI-06-089, section 8.5.1",
    assumptions=(
        "One footing on normally consolidated sand, well below its bearing capacity.",
        "E is 2.5 qc under a square and 3.5 qc under a strip; a layer without qc gives its modulus as it is.",
        "Between a square and L/B = 10, the corners of the strain diagram are interpolated.",
        "Eurocode 7's further divisor C3 is left out: give a model_factor of 1/C3 to have it.",
    ),
    inputs={"loads": LOADS, "time": TIME, "model_factor": MODEL_FACTOR},
    layer_properties=_PROPERTIES,
    outputs=SAND_OUTPUTS,
    solver=_solve,
    own_faults=single_footing_faults,
    own_unread=_unread,
)
