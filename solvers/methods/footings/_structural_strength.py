"""Oedometric settlement from the stress that exceeds the soil's structural strength.

It is s = ∫ max(0, Δσ − threshold)/Eoed dz. The source is Fine (undated), GEO5 theory manual, section 7.3,
whose equations have no numbers. All arguments broadcast together.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from itertools import starmap

import numpy as np

from solvers.core import (
    DEEPEST,
    LOADS,
    MODEL_FACTOR,
    MODULUS,
    NOT_NEGATIVE,
    OEDOMETRIC_MODULUS,
    POINTS,
    POISSON,
    PROFILE_OUTPUTS,
    SUBLAYERS,
    WATER_TABLE,
    WEIGHT_PROPERTIES,
    Batch,
    Coordinates,
    Geostatic,
    Ground,
    Inputs,
    KeyPath,
    Layer,
    LayerFields,
    ListOf,
    Load,
    Method,
    Output,
    PlanPoints,
    Record,
    Remark,
    Span,
    Supplied,
    Text,
    Trial,
    acting_loads,
    added_stress,
    given_layers,
    layer_slices,
    layer_spans,
    optional_number,
    place_loads,
    quadrature_working_size,
    slice_corrections,
    sublayer_faults,
    unread_weights,
)
from solvers.mechanics import MM_PER_M, Panel, Pick, Value, everywhere, ordered_sum, stack

# These are the classes whose m needs nothing else, after ČSN 73 1001. The standard itself was not opened.
_STRENGTHS = {
    **dict.fromkeys(("fill", "R1", "R2"), 0.1),
    **dict.fromkeys(("R3", "R4"), 0.2),
    **dict.fromkeys(("S3", "S4", "S5", "G3", "G4", "G5", "R5", "R6"), 0.3),
    "eluvium": 0.4,
}
_SOFT = 4000.0  # kPa: a fine soil with a lower modulus counts as highly compressible
_CLEAN_GRANULAR_CLASSES = ("S1", "S2", "G1", "G2")
# Their m above the water table and below it.
_STRENGTH_DRY = 0.3
_STRENGTH_WET = 0.2

# Stages are meant to lower the settlement somewhat, since that is the source's procedure.
_NOTABLE_FOR_STAGES = 0.2
_NOTABLE_FOR_CLASS = 0.05

_PROPERTIES = {
    **WEIGHT_PROPERTIES,
    "structural_strength": optional_number(
        "m: the share of σ0 that the soil bears without settling; from soil_class if left out",
        "",
        NOT_NEGATIVE,
        0,
        0.6,
    ),
    "oedometric_modulus": OEDOMETRIC_MODULUS,
    "modulus": MODULUS,
    "poisson": POISSON,
}
_STAGE = Record(
    "A stage of construction",
    fields={
        "name": Text("What messages and parameter names call the stage", required=False),
        "loads": replace(LOADS, meaning="The loads that this stage adds", required=False),
        "water_table": replace(WATER_TABLE, meaning="Depth of the water table from this stage on"),
    },
)


def _modulus_over_oedometric(nu: Value) -> Value:
    """Return E/Eoed = 1 − 2ν²/(1 − ν)."""
    return 1 - 2 * nu * nu / (1 - nu)


def _settling_threshold(m: Value, sigma_before: Value, sigma_after: Value) -> Value:
    """Return the stress in kPa that a stage's loads must add before the soil settles.

    It is the structural strength m·σ0, less what a change of the water table adds to the geostatic stress σ0.
    Being linear, it also turns the gradients of σ0 into the threshold's gradient.
    """
    return m * sigma_before - (sigma_after - sigma_before)


@dataclass(frozen=True)
class _Stage:
    loads: list[Load]
    before: Geostatic
    after: Geostatic

    def reaches(self, layer: Layer) -> Value:
        """Whether the stage changes the stress anywhere in the layer."""
        old, new = self.before.water_table, self.after.water_table
        depths = [np.where(old != new, np.minimum(old, new), np.inf), *(load.depth for load in self.loads)]
        return reduce(np.minimum, depths) < layer.bottom

    def threshold(self, layer: Layer, strength: Value, z: Value) -> Value:
        """The stress that the loads must add before the soil settles."""
        before = self.before.within(layer, z)
        if self.after is self.before:
            return strength * before
        return _settling_threshold(strength, before, self.after.within(layer, z))


def _stages(inputs: Inputs, ground: Ground, points: PlanPoints, batch: Batch) -> Iterator[_Stage]:
    before = ground.geostatic()
    if "stages" not in inputs:
        yield _Stage(place_loads(inputs["loads"], points, batch), before, before)
        return
    for position, stage in enumerate(inputs["stages"]):
        after = ground.geostatic(water_table=stage["water_table"]) if "water_table" in stage else before
        yield _Stage(
            place_loads(stage.get("loads", ()), points, batch, ("stages", position, "loads")), before, after
        )
        before = after


def _compliance(layer: Layer, used: Value) -> Value:
    if "oedometric_modulus" in layer or "modulus" not in layer:
        return 1 / layer.need("oedometric_modulus", used, "give it, or modulus and poisson")
    poisson = layer.need("poisson", used, "give it with modulus, or give oedometric_modulus")
    reason = (
        f"poisson of {layer} must be below 0.5, or its oedometric modulus is infinite: give the drained value"
    )
    layer.batch.fail((poisson >= 0.5) & used, reason, layer.path("poisson"))
    return _modulus_over_oedometric(poisson) / layer.need("modulus", used)


def _sliced(stage: _Stage, layer: Layer, strength: Value, count: int) -> Iterator[tuple[Value, Value]]:
    """For each sliced part of a layer, the sum of the excess stress in kN/m, and the depth where it ends."""
    for z, step in layer_slices(layer, (load.depth for load in stage.loads), count):
        excess = added_stress(acting_loads(stage.loads, z), z) - stage.threshold(layer, strength, z)
        deepest = np.where((excess > 0) & (step > 0), z + step / 2, 0.0).max(axis=0)
        yield ordered_sum(np.maximum(excess, 0.0)) * step, deepest


def _threshold_line(stage: _Stage, layer: Layer, strength: Value, span: Span) -> tuple[Value, Value]:
    """The threshold in a span, as a line: its value at the surface, and its gradient."""
    before = stage.before.gradient(layer, span.top)
    gradient = _settling_threshold(strength, before, stage.after.gradient(layer, span.top))
    return stage.threshold(layer, strength, span.top) - gradient * span.top, gradient


def _integrated(
    stage: _Stage, layer: Layer, strength: Value, span: Span, fields: LayerFields
) -> Iterator[tuple[Value, Value]]:
    """For each panel, the integral of the excess stress and the depth at which that last is positive.

    Where the modulus varies, the stress is weighted by the layer's own modulus over the local one.
    """
    strengths, moduli = fields.of("structural_strength"), fields.of("oedometric_modulus", "modulus")
    at_surface, gradient = _threshold_line(stage, layer, strength * strengths.least, span)
    at_bottom = at_surface + gradient * span.bottom
    if strengths.varies:
        from_water = _threshold_line(stage, layer, 0.0, span)
        weight = stage.before.gradient(layer, span.top)
        from_strength = stage.before.within(layer, span.top) - weight * span.top, weight

    def excess(z: Value, pick: Pick, local_strength: Value) -> Value:
        added = added_stress(span.loads, z, pick)
        if not strengths.varies:
            return added - (pick(at_surface) + pick(gradient) * z)
        water, initial = (pick(line[0]) + pick(line[1]) * z for line in (from_water, from_strength))
        return added - water - pick(local_strength) * (strengths.trend(z, pick) * initial)

    def integral(panel: Panel, depth: float) -> tuple[Value, Value]:
        local_strength = strength * strengths.factor(depth)

        def integrand(z: Value, pick: Pick) -> Value:
            return excess(z, pick, local_strength) / moduli.trend(z, pick)

        z = panel.nodes()
        values = weighted = excess(z, everywhere, local_strength)
        if moduli.slope is not None:
            weighted = values / moduli.trend(z)
        area, deepest = panel.where_positive(values, weighted, integrand)
        return area / moduli.factor(depth), deepest

    def may_settle_below(z: Value) -> Value:
        return ordered_sum(load.upper_bound(z) for load in span.loads) > np.minimum(
            at_surface + gradient * z, at_bottom
        )

    if "thickness" not in layer:
        layer.batch.fail(
            (span.bottom == DEEPEST) & (span.top < DEEPEST) & may_settle_below(DEEPEST),
            f"the active zone does not end in the endless {layer}: "
            "give it a structural_strength above 0, or a thickness",
            layer.path("structural_strength"),
        )
    for panel in span.panels():
        # Failed samples must not keep the others going down.
        going = may_settle_below(panel.top) & ~layer.batch.failed
        if not going.any():
            return
        for area, deepest in starmap(integral, fields.cut(panel)):
            if going.all():
                yield area, deepest
            else:
                yield area * going, deepest * going


def _solve(inputs: Inputs, batch: Batch) -> dict[str, Value]:
    points = PlanPoints(inputs)
    ground = Ground(inputs, _PROPERTIES, batch)
    profile = np.zeros((points.count, 1))
    active_depth = np.zeros(1)
    totals = []
    stages = list(_stages(inputs, ground, points, batch))
    all_fields = [
        LayerFields(layer, points, reduce(np.logical_or, (stage.reaches(layer) for stage in stages)))
        for layer in ground.layers
    ]
    for stage in stages:
        for layer, fields in zip(ground.layers, all_fields, strict=True):
            used = stage.reaches(layer)
            strength = layer.need("structural_strength", used, "give it (0.1 to 0.4), or a soil_class")
            compliance = MM_PER_M * _compliance(layer, used)
            if "sublayers" in inputs:
                parts = _sliced(stage, layer, strength, inputs["sublayers"])
            else:
                cut = layer_spans(layer, stage.loads, stage.before.water_table, stage.after.water_table)
                parts = (part for span in cut for part in _integrated(stage, layer, strength, span, fields))
            for area, deepest in parts:
                profile = profile + np.maximum(area, 0.0) * compliance
                active_depth = np.maximum(active_depth, deepest.max(axis=0))
        totals.append(profile.max(axis=0))
    return points.outputs(profile) | {"active_depth": active_depth, "stage_settlement": stack(totals)}


def _coordinates(inputs: Inputs) -> dict[str, Coordinates]:
    numbers = [position + 1.0 for position in range(len(inputs.get("stages", ())))]
    return {"stage_settlement": {"stage": numbers}} if numbers else {}


def _either(holds: Value, if_so: tuple[float, str], if_not: tuple[float, str]) -> tuple[Value, str]:
    """One of two values in each sample, with the reason of the first sample."""
    first = if_so if np.ravel(holds)[0] else if_not
    if not np.ndim(holds):
        return first
    return np.where(holds, if_so[0], if_not[0]), first[1]


def _class_strength(layer: Layer, water_table: Value) -> tuple[Value, str]:
    """m after ČSN 73 1001, and what decided it besides the class."""
    soil_class = layer.given["soil_class"]
    if soil_class in _STRENGTHS:
        return _STRENGTHS[soil_class], ""
    if soil_class in _CLEAN_GRANULAR_CLASSES:
        return _either(
            water_table < layer.top + layer.thickness / 2,
            (_STRENGTH_WET, ", mostly below the water table"),
            (_STRENGTH_DRY, ", mostly above the water table"),
        )
    # With no Poisson's ratio, Eoed is the most that E can be.
    share = _modulus_over_oedometric(np.minimum(layer.given.get("poisson", 0.0), 0.5))
    modulus = layer.given.get("modulus", np.inf)
    if "modulus" not in layer and "oedometric_modulus" in layer:
        modulus = share * layer.given["oedometric_modulus"]
    why_stiff = ", taking its modulus E as 4 MPa or more"
    if "modulus" in layer or "poisson" in layer:
        why_stiff = ", with a modulus of 4 MPa or more"
    return _either(modulus < _SOFT, (0.1, ", with a modulus under 4 MPa"), (0.2, why_stiff))


def _supplied_strengths(inputs: Inputs) -> Iterator[Supplied]:
    """Yield m for each layer that has a soil class and no structural strength."""
    ground = Ground(inputs)
    for layer in ground.layers:
        if "soil_class" in layer and "structural_strength" not in layer:
            strength, why = _class_strength(layer, ground.water_table)
            reason = f"soil class {layer.given['soil_class']} of {layer}{why}"
            yield Supplied(layer.path("structural_strength"), strength, reason)


def _faults(inputs: Inputs) -> Iterator[Remark]:
    """Yield what is wrong with the choice of loads, stages and sublayers."""
    if "loads" in inputs and "stages" in inputs:
        yield Remark(("stages",), "both loads and stages are given: move the loads into a stage")
    elif "loads" not in inputs and "stages" not in inputs:
        yield Remark(("loads",), "neither loads nor stages is given: give one of them")
    for position, stage in enumerate(inputs.get("stages", ())):
        if "loads" not in stage and "water_table" not in stage:
            yield Remark(("stages", position), "the stage changes nothing: give it loads or a water_table")
    yield from sublayer_faults(inputs)


def _unread(inputs: Inputs) -> Iterator[KeyPath]:
    """Yield the paths of the inputs that are not read on this site."""
    yield from unread_weights(inputs, wet=any("water_table" in stage for stage in inputs.get("stages", ())))
    for path, _, layer in given_layers(inputs):
        if "oedometric_modulus" in layer:
            yield from ((*path, "modulus"), (*path, "poisson"))


def _cautions(trial: Trial) -> Iterator[Remark]:
    """Yield the cautions of `structural_strength`."""
    if "stages" in trial.typical:
        yield from _stage_cautions(trial)
    yield from _class_across_water(trial)


def _changes(inputs: Inputs) -> Iterator[tuple[bool, bool]]:
    """For each stage, whether it adds stress anywhere, and whether it takes any away."""
    water = inputs["ground"].get("water_table", np.inf)
    for stage in inputs["stages"]:
        pressures = [load.get("pressure", 1.0) for load in stage.get("loads", ())]
        before, water = water, stage.get("water_table", water)
        yield water > before or max(pressures, default=0) > 0, water < before or min(pressures, default=0) < 0


def _stage_cautions(trial: Trial) -> Iterator[Remark]:
    stages = trial.typical["stages"]
    merged = {"loads": [load for stage in stages for load in stage.get("loads", ())]}
    for stage in stages:
        if "water_table" in stage:
            merged["water_table"] = stage["water_table"]
    staged = trial.found["settlement"]
    at_once = trial.solve(stages=[merged])["settlement"] if len(stages) > 1 else staged
    figures = (
        f"At the means the stages give {staged:.4g} mm, and their net change in one stage {at_once:.4g} mm"
    )
    changes = list(_changes(trial.typical))
    unloading = next((position for position, (_, takes) in enumerate(changes) if takes), len(stages))
    reloading = [position for position, (adds, _) in enumerate(changes) if adds and position > unloading]
    if reloading:
        yield Remark(
            ("stages", reloading[0]),
            f"stage {reloading[0] + 1} loads the ground again after stage {unloading + 1} unloaded it, but "
            f"this method has no memory: it compresses the soil anew, as if for the first time. {figures}. "
            "Give only the greatest loading, or use soft_soil, which knows reloading",
            "reloading",
        )
    elif unloading < len(stages):
        # A negative load that leaves no settlement has a caution of its own.
        if not changes[unloading][0] and (staged > 0 or "loads" not in stages[unloading]):
            yield Remark(
                ("stages", unloading),
                f"stage {unloading + 1} unloads the ground, but this method knows no heave, so nothing "
                "rebounds: for the rise, use soft_soil",
                "heave_not_modelled",
            )
    elif abs(staged - at_once) > max(_NOTABLE_FOR_STAGES * at_once, 1.0):
        yield Remark(
            ("stages",),
            "the structural strength is taken off anew in each stage, so the more stages, the less "
            f"settlement. {figures}. Put loads that follow each other closely into one stage",
            "stages_lower_settlement",
        )


def _class_across_water(trial: Trial) -> Iterator[Remark]:
    ground = Ground(trial.typical)
    for layer in ground.layers:
        path = layer.path("structural_strength")
        by_water = path in trial.supplied and layer.given["soil_class"] in _CLEAN_GRANULAR_CLASSES
        if not (by_water and layer.top < ground.water_table < layer.bottom):
            continue
        dry = {
            **layer.given,
            "thickness": ground.water_table - layer.top,
            "structural_strength": _STRENGTH_DRY,
        }
        wet = {**layer.given, "structural_strength": _STRENGTH_WET}
        if "thickness" in layer:
            wet["thickness"] = layer.bottom - ground.water_table
        layers = list(trial.typical["ground"]["layers"])
        layers[layer.position : layer.position + 1] = [dry, wet]
        whole = trial.solve(sublayers=None)["settlement"]
        split = trial.solve(ground=trial.ground_with(layers), sublayers=None)["settlement"]
        if abs(split - whole) > _NOTABLE_FOR_CLASS * split:
            yield Remark(
                layer.path("soil_class"),
                f"the water table lies inside {layer}, whose class has m = {_STRENGTH_DRY:g} above it and "
                f"{_STRENGTH_WET:g} below, but the whole layer takes {layer.given['structural_strength']:g}. "
                f"At the means that gives {whole:.3g} mm for {split:.3g}: log it as two layers that meet at "
                "the water table, or give its structural_strength",
                "class_straddled",
            )


STRUCTURAL_STRENGTH = Method(
    name="structural_strength",
    summary="Oedometric settlement under loads or a lowered water table, over the active zone",
    source="GEO5 theory manual, chapter 7 (program Settlement); m after ČSN 73 1001",
    assumptions=(
        "Final, one-dimensional compression with a constant modulus in each layer; no heave.",
        "Stresses are those in a homogeneous elastic half-space under flexible loads.",
        "Only the added stress beyond m·σ0 compresses the soil; that threshold applies anew in each stage.",
        "The stress under a trapezoid is the exact integral, where the manual adds ten strips.",
    ),
    inputs={
        "loads": replace(LOADS, required=False),
        "stages": ListOf("Stages in order, in place of loads", item=_STAGE, singular="stage", required=False),
        "sublayers": SUBLAYERS,
        "points": POINTS,
        "model_factor": MODEL_FACTOR,
    },
    layer_properties=_PROPERTIES,
    reads_fields=True,
    outputs={
        **PROFILE_OUTPUTS,
        "active_depth": Output("Greatest depth that settles under any of the points; 0 if none does", "m"),
        "stage_settlement": Output(
            "Largest total settlement after each stage (with stages)", "mm", along="stage", factored=True
        ),
    },
    solver=_solve,
    working_size=quadrature_working_size,
    coordinates=_coordinates,
    supplied=_supplied_strengths,
    own_faults=_faults,
    own_cautions=_cautions,
    own_corrections=slice_corrections,
    own_unread=_unread,
)
