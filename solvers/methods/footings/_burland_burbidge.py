"""Settlement of a footing on sand or gravel from the SPT blow count.

The formulas are those of Burland and Burbidge (1985), Proc. Instn Civ. Engrs 78, 1325–1381, as annex F.3 of
EN 1997-2 gives them. They are empirical, and hold only in m, kPa and mm.
"""

from collections.abc import Iterator

import numpy as np

from solvers.core import (
    LOADS,
    MODEL_FACTOR,
    PAST_STRESSES,
    POSITIVE,
    WEIGHT_PROPERTIES,
    Batch,
    Ground,
    Inputs,
    KeyPath,
    Layer,
    Method,
    Number,
    Range,
    Remark,
    Word,
    alternative_faults,
    given_layers,
    optional_number,
    unread_weights,
)
from solvers.mechanics import Value, clip
from solvers.methods.footings._footing import (
    SAND_OUTPUTS,
    TIME,
    Footing,
    check_overburden,
    single_footing_faults,
)

_PROPERTIES = {
    **WEIGHT_PROPERTIES,
    "blow_count": optional_number("SPT blow count N60, not corrected for overburden", "", POSITIVE, 3, 60),
    **PAST_STRESSES,
}
# The creep in the first three years (R3), and in each tenfold of time after them (R).
_CREEP = {"static": (0.3, 0.2), "fluctuating": (0.7, 0.8)}


def _immediate_settlement(gross: Value, past: Value, width: Value, blow_count: Value) -> Value:
    """Return [q − ⅔·min(q, σp)]·B^0.7·Ic in mm: sand is a third as compressible below its past stress."""
    compressibility = 1.71 / np.power(blow_count, 1.4)
    return (gross - 2 / 3 * np.minimum(gross, past)) * np.power(width, 0.7) * compressibility


def _shape_factor(aspect: Value) -> Value:
    """Return fs from B/L."""
    return np.square(1.25 / (1 + 0.25 * aspect))


def _thickness_factor(thickness: Value, influence_depth: Value) -> Value:
    """Return fl, for sand that is this thick between the footing and a rigid base."""
    share = clip(thickness / influence_depth, 0.0, 1.0)
    return share * (2 - share)


def _time_factor(years: Value, loading: str) -> Value:
    """Return ft. The source starts at three years, and the straight ramp up to then is ours."""
    early, per_cycle = _CREEP[loading]
    return 1 + early * np.minimum(years / 3, 1.0) + per_cycle * np.log10(np.maximum(years / 3, 1.0))


def _past_stress(layer: Layer, overburden: Value, used: Value) -> Value:
    if "preconsolidation_stress" in layer:
        return np.maximum(overburden, layer.need("preconsolidation_stress", used))
    if "ocr" in layer:
        return overburden * layer.need("ocr", used)
    if "pre_overburden_pressure" in layer:
        return overburden + layer.need("pre_overburden_pressure", used)
    return overburden


def _means(ground: Ground, footing: Footing, reach: Value, overburden: Value) -> tuple[Value, Value]:
    """Return the thickness-weighted blow count and past stress within `reach` of the footing's base."""
    total: Value = 0.0
    blows: Value = 0.0
    past: Value = 0.0
    for layer in ground.layers:
        top, bottom = footing.part(layer, reach)
        thickness = bottom - top
        why = "give one, since it lies within the depth over which the blow count is averaged"
        total = total + thickness
        blows = blows + thickness * layer.need("blow_count", thickness > 0, why)
        past = past + thickness * _past_stress(layer, overburden, thickness > 0)
    # A footing on the rigid base has no sand to average, and an endless blow count lets it settle by 0.
    return np.where(total > 0, blows / total, np.inf), np.where(total > 0, past / total, 0.0)


def _solve(inputs: Inputs, batch: Batch) -> dict[str, Value]:
    ground = Ground(inputs, _PROPERTIES, batch)
    footing = Footing.of(inputs["loads"][0])
    overburden = ground.geostatic(down_to=footing.depth).at(footing.depth)
    check_overburden(overburden, batch)
    gross = footing.pressure + overburden
    reason = "the gross pressure is negative: the net pressure takes off more than the soil above the base"
    batch.fail(gross < 0, reason, ("loads", 0, "pressure"))

    influence_depth = np.power(footing.width, 0.75)
    blow_count, past = _means(ground, footing, inputs.get("averaging_depth", influence_depth), overburden)
    immediate = (
        _shape_factor(footing.aspect)
        * _thickness_factor(ground.base - footing.depth, influence_depth)
        * _immediate_settlement(gross, past, footing.width, blow_count)
    )
    creep = _time_factor(inputs.get("time", 0.0), inputs["loading"])
    return {"settlement": immediate * creep, "immediate": immediate}


def _faults(inputs: Inputs) -> Iterator[Remark]:
    yield from single_footing_faults(inputs)
    for path, name, layer in given_layers(inputs):
        yield from alternative_faults(path, name, layer, PAST_STRESSES)


def _unread(inputs: Inputs) -> Iterator[KeyPath]:
    yield from unread_weights(inputs)
    yield from (("loads", 0, "x"), ("loads", 0, "y"))


BURLAND_BURBIDGE = Method(
    name="burland_burbidge",
    summary="Settlement of one footing on sand or gravel, from the SPT blow count",
    source="Burland and Burbidge (1985), as in EN 1997-2, annex F.3",
    assumptions=(
        "One footing on sand or gravel, no deeper than it is wide, and well below its bearing capacity.",
        "The blow count is taken as given: correct it beforehand for gravel and for submerged silty sand.",
        "The soil that was dug out counts as preloading, so even a net pressure of 0 settles.",
        "Our extension: creep grows in a straight line over the first three years.",
    ),
    inputs={
        "loads": LOADS,
        "time": TIME,
        "loading": Word(
            "Whether the load is steady; sets the creep", options=tuple(_CREEP), default="static"
        ),
        "averaging_depth": Number(
            "Depth below the base over which N is averaged; B^0.75 if left out, 2B where N falls",
            unit="m",
            possible=POSITIVE,
            usual=Range(0.3, 200),
            required=False,
        ),
        "model_factor": MODEL_FACTOR,
    },
    layer_properties=_PROPERTIES,
    outputs=SAND_OUTPUTS,
    solver=_solve,
    own_faults=_faults,
    own_unread=_unread,
)
