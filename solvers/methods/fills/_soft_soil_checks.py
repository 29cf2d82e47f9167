"""What `soft_soil` refuses, doubts and leaves unused."""

from collections.abc import Iterator

import numpy as np

from solvers.core import (
    WEIGHT_PROPERTIES,
    Ground,
    Inputs,
    KeyPath,
    PlanPoints,
    Remark,
    Trial,
    alternative_faults,
    given_layers,
    item_label,
    unread_weights,
)
from solvers.mechanics import MM_PER_M
from solvers.methods.fills._clay import ALTERNATIVES, CLAY_PROPERTIES, given_times, is_compressible
from solvers.methods.fills._soft_soil_inputs import FLOW_PROPERTIES, PROPERTIES, consolidates, settles

_CREEP_KEYS = ("secondary_index", "secondary_ratio")
_RATE_KEYS = ("consolidation_coefficient", "permeability")
_RELOADING_KEYS = ("recompression_index", "recompression_ratio")
_APPRECIABLE_CREEP = 10.0  # mm
# A layer's skin is this share of it, about half of its outermost cell.
_SKIN = 0.004
# Where k falls by more powers of ten in the skin, 16 times the cells change the history by over 0.5 %.
_MOST_DECADES = 1.5


def soft_soil_faults(inputs: Inputs) -> Iterator[Remark]:
    """Yield what is missing from the model and its layers, or is given in two ways."""
    if "time" in inputs and "times" in inputs:
        yield Remark(("times",), "both time and times are given: keep one of them")
    if not given_times(inputs):
        yield Remark(("times",), "soft_soil needs a time: give times, such as [1 month, 1 year, 30 years]")
    for position, load in enumerate(inputs["loads"]):
        if load["shape"] == "drawdown" and "from" not in load and "water_table" not in inputs["ground"]:
            name = item_label("load", position, load)
            yield Remark(
                ("loads", position), f"{name} is a drawdown in dry ground: give the ground a water_table"
            )
    layers = list(given_layers(inputs))
    for path, name, layer in layers:
        yield from _layer_faults(path, name, layer)
    if not any(settles(layer) for _, _, layer in layers):
        yield Remark(
            ("ground", "layers"),
            "no layer is compressible: give one a compression_ratio, or an oedometric_modulus",
        )


def _layer_faults(path: KeyPath, name: str, layer: Inputs) -> Iterator[Remark]:
    yield from alternative_faults(path, name, layer, *ALTERNATIVES, _CREEP_KEYS, _RATE_KEYS)
    if "permeability_strain" in layer and "permeability" not in layer:
        yield Remark(
            (*path, "permeability_strain"),
            f"{name} has a permeability_strain, which needs a permeability: give that, or leave it out",
        )
    if not is_compressible(layer) and (
        given := [key for key in (*_RELOADING_KEYS, *_CREEP_KEYS) if key in layer]
    ):
        yield Remark(
            (*path, given[0]),
            f"{name} has {given[0]}, which needs a compression_ratio, or a compression_index and void_ratio",
        )
    if settles(layer):
        if "thickness" not in layer:
            yield Remark(
                (*path, "thickness"),
                f"{name} has no thickness: give one, since soft_soil follows it to its bottom",
            )
    elif given := [key for key in _RATE_KEYS if key in layer and not layer.get("free_draining")]:
        yield Remark(
            (*path, given[0]),
            f"{name} has {given[0]} but no stiffness, so it would be rigid and drain freely: give it a "
            "compression_ratio or an oedometric_modulus, or `free_draining: true`",
        )


def soft_soil_cautions(trial: Trial) -> Iterator[Remark]:
    """Yield what is doubtful at the means."""
    inputs = trial.typical
    last_time = given_times(inputs)[-1]
    crept = trial.solve(loads=[{"shape": "uniform", "pressure": 0.0}], model_factor=None)["settlement"]
    if crept > _APPRECIABLE_CREEP:
        yield Remark(
            ("ground", "layers"),
            f"with no load at all this ground would creep by up to {crept:.0f} mm in {last_time:.3g} years, "
            "and the results include that. If the site is not settling today, its past stress is too low: a "
            "clay that has crept for centuries has an ocr of about 1.5 or more. Check ocr or "
            "pre_overburden_pressure, and the creep ratio",
            "creep_without_load",
        )
    for position, load in enumerate(inputs["loads"]):
        if load.get("start", 0.0) >= last_time > 0:
            yield Remark(
                ("loads", position, "start"),
                f"{item_label('load', position, load)} starts at {load['start']:.4g} years, not before the "
                "last time, so it adds nothing: a bare time is in years, so give its unit",
                "after_last_time",
            )
    if "drains" in inputs:
        yield from _drain_cautions(inputs["drains"], PlanPoints(inputs), last_time)
    yield from _sealed_faces(trial)
    layers = Ground(inputs).layers
    bottom = max(layer.bottom for layer in layers if settles(layer))
    if inputs.get("piezometer_depth", 0.0) > bottom:
        yield Remark(
            ("piezometer_depth",),
            f"the piezometer lies below the compressible layers, which end at {bottom:.3g} m, so it reads "
            "the pressure at their base: check its depth",
            "piezometer_below_ground",
        )


def _sealed_faces(trial: Trial) -> Iterator[Remark]:
    """Yield a caution for each layer whose drained top is squeezed into a skin that holds the water back."""
    inputs = trial.typical
    loads = [{key: value for key, value in load.items() if key != "end"} for load in inputs["loads"]]
    is_drained = inputs.get("top") != "sealed"
    rigid_cover: list[Inputs] = []
    for path, name, layer in given_layers(inputs):
        if is_drained and "permeability_strain" in layer and is_compressible(layer) and consolidates(layer):
            skin = {key: value for key, value in layer.items() if key != "fields"}
            skin["thickness"] = _SKIN * layer["thickness"]
            ground = trial.ground_with([*rigid_cover, skin])
            squeezed = trial.solve(ground=ground, loads=loads, model_factor=None)["settlement"] / MM_PER_M
            decades = squeezed / skin["thickness"] / layer["permeability_strain"]
            if decades > _MOST_DECADES:
                yield Remark(
                    (*path, "permeability_strain"),
                    f"the top of {name} bears so little before it is loaded that its permeability falls by "
                    f"{decades:.1f} powers of ten, and seals it. The rate of settlement then depends on the "
                    "mesh: by 2 % of the settlement at 2 powers, and severalfold beyond 3. Give it a crust "
                    "or a pre_overburden_pressure, or a consolidation_coefficient in place of its "
                    "permeability",
                    "sealed_by_strain",
                )
        is_drained = not consolidates(layer)
        rigid_cover.append({key: layer[key] for key in ("thickness", *WEIGHT_PROPERTIES) if key in layer})


def _drain_cautions(drains: Inputs, points: PlanPoints, last_time: float) -> Iterator[Remark]:
    if drains.get("start", 0.0) >= last_time > 0:
        yield Remark(
            ("drains", "start"),
            f"the drains start at {drains['start']:.4g} years, not before the last time, so they do nothing: "
            "a bare time is in years, so give its unit",
            "after_last_time",
        )
    left, right = drains.get("extent", (-np.inf, np.inf))
    if left <= right and not ((left <= points.x) & (points.x <= right)).any():
        yield Remark(
            ("drains", "extent"),
            "no point lies within the extent of the drains, so they do nothing: check it, or add a point",
            "drains_miss_points",
        )


def soft_soil_unread(inputs: Inputs) -> Iterator[KeyPath]:
    """Yield the paths of the inputs that are not read on this site."""
    yield from unread_weights(inputs, wet=any(load["shape"] == "drawdown" for load in inputs["loads"]))
    below_column = True
    for path, _, layer in reversed(list(given_layers(inputs))):
        below_column = below_column and not settles(layer)
        keys: list[str] = []
        if below_column:
            keys += [*PROPERTIES, "thickness"]
        if is_compressible(layer):
            keys.append("oedometric_modulus")
        else:
            keys += [key for key in CLAY_PROPERTIES if key != "consolidation_coefficient"]
        if not consolidates(layer):
            keys += ["consolidation_coefficient", *FLOW_PROPERTIES]
        if "drains" not in inputs:
            keys.append("anisotropy")
        yield from ((*path, key) for key in keys)
