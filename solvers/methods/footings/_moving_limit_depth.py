"""Scharle's settlement of granular soil, whose fabric gives way in steps as the load grows.

The source is the annex of Scharle (1994), Settlement analysis by the 'moving limit depth' model, Technical
University of Budapest. Stresses are in kPa, and all arguments broadcast together.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solvers.core import (
    LOADS,
    MODEL_FACTOR,
    NOT_NEGATIVE,
    POINTS,
    POSITIVE,
    PROFILE_OUTPUTS,
    VOID_RATIO,
    WATER_UNIT_WEIGHT,
    Batch,
    Count,
    Geostatic,
    Ground,
    Inputs,
    Layer,
    Method,
    Number,
    Output,
    PlanPoints,
    Range,
    Remark,
    acting_loads,
    added_stress,
    endless_layer_faults,
    layer_slices,
    place_loads,
    slice_cautions,
    slice_corrections,
)
from solvers.mechanics import MM_PER_M, Mask, Value, ordered_sum

_PROPERTIES = {"void_ratio": VOID_RATIO}
# A slice takes at most (e_max − e_min)/δe steps. This bound keeps a mistyped δe from stalling a study.
_MOST_STEPS = 100_000
# A study's slices are held against this many.
_FINE_SLICES = 100


@dataclass(frozen=True)
class Fabric:
    """A granular material: e_min, e_max − e_min, the limit stress p_r in kPa, and the step δe."""

    e_min: Value
    e_range: Value
    p_r: Value
    delta_e: Value

    def void_ratio(self, p: Value) -> Value:
        """Return e(p) on the compression curve: equation A1, in the form of A6. It ends at e_min."""
        return self.e_min + self.e_range * np.square(1 - np.minimum(p, self.p_r) / self.p_r)

    def equivalent_stress(self, e0: Value) -> Value:
        """Return p0, the stress at which the compression curve has this void ratio: equation A4."""
        return self.p_r * (1 - np.sqrt((e0 - self.e_min) / self.e_range))

    def first_threshold(self, e0: Value, sigma0: Value, collapse_factor: Value | None) -> Value:
        """Return the stress at which a slice first gives way, by the two cases that follow equation A4."""
        p0 = self.equivalent_stress(e0)
        threshold = np.maximum(p0, sigma0) + self._resistance_numerator() / (self.p_r - p0)
        if collapse_factor is None:
            return threshold
        return np.where(p0 >= sigma0, threshold, sigma0 * (1 + collapse_factor))

    def last_threshold(self, first: Value, stress: Value, skipped: Mask) -> Value:
        """Return the last threshold that the stress reaches, or 0. Each is δp(p) above the one before.

        The stress is shaped (slices, points, samples or 1). The thresholds of the `skipped` samples need not
        rise, so those do not keep the loop going.
        """
        numerator = self._resistance_numerator()
        highest = np.where(skipped, np.nan, stress.max(axis=1, keepdims=True))
        last = np.zeros(np.broadcast_shapes(first.shape, stress.shape, np.shape(numerator)))
        # The thresholds are the same under every point, so only the comparison is made for each.
        threshold = first
        while (threshold <= highest).any():
            np.copyto(last, threshold, where=threshold <= stress)
            threshold = threshold + numerator / np.maximum(self.p_r - threshold, 0.0)
        return last

    def _resistance_numerator(self) -> Value:
        """Return δp(p)·(p_r − p) in kPa²: equation A2, without its minus sign."""
        return self.p_r * self.p_r * self.delta_e / (2 * self.e_range)


def _slice_settlement(void_ratio_lost: Value, e0: Value, t: Value) -> Value:
    """Return the settlement in mm of slices t m thick, from the sum of their e0 − e: equation A7."""
    return void_ratio_lost * (MM_PER_M * t / (1 + e0))


def _void_ratio(layer: Layer, inputs: Inputs) -> Value:
    void_ratio = layer.need("void_ratio")
    if "void_ratio" in layer:
        outside = (void_ratio < inputs["e_min"]) | (void_ratio > inputs["e_max"])
        layer.batch.fail(
            outside, f"void_ratio of {layer} must lie from e_min to e_max", layer.path("void_ratio")
        )
    return void_ratio


def _fabric(inputs: Inputs, batch: Batch) -> Fabric:
    e_range = inputs["e_max"] - inputs["e_min"]
    batch.fail(e_range <= 0, "e_max must exceed e_min", ("e_max",))
    reason = f"void_ratio_step must be at least (e_max − e_min)/{_MOST_STEPS}"
    batch.fail(e_range > _MOST_STEPS * inputs["void_ratio_step"], reason, ("void_ratio_step",))
    return Fabric(inputs["e_min"], e_range, inputs["limit_stress"], inputs["void_ratio_step"])


def _solve(inputs: Inputs, batch: Batch) -> dict[str, Value]:
    points = PlanPoints(inputs)
    ground = Ground(inputs, _PROPERTIES, batch)
    loads = place_loads(inputs["loads"], points, batch)
    fabric = _fabric(inputs, batch)

    # The weights are those of equation A3, with each layer's own void ratio.
    grains = inputs["solid_unit_weight"]
    void_ratios = [_void_ratio(layer, inputs) for layer in ground.layers]
    weights = [(grains / (1 + e0), (grains - ground.water_unit_weight) / (1 + e0)) for e0 in void_ratios]
    geostatic = Geostatic(ground, weights, ground.water_table)

    profile = 0.0
    top = np.inf
    bottom = 0.0
    for layer, e0 in zip(ground.layers, void_ratios, strict=True):
        if "thickness" not in layer:
            continue
        for z, thickness in layer_slices(layer, (load.depth for load in loads), inputs["slices"]):
            initial = geostatic.within(layer, z)
            final = initial + added_stress(acting_loads(loads, z), z)
            first = fabric.first_threshold(e0, initial, inputs.get("collapse_factor"))
            last = fabric.last_threshold(first, final, batch.failed)

            moved = (last > 0) & (thickness > 0)
            void_ratio_lost = ordered_sum(np.where(moved, e0 - fabric.void_ratio(last), 0.0))
            profile = profile + _slice_settlement(void_ratio_lost, e0, thickness)
            active = moved.any(axis=1, keepdims=True)
            top = np.minimum(top, np.where(active, z - thickness / 2, np.inf).min(axis=(0, 1)))
            bottom = np.maximum(bottom, np.where(active, z + thickness / 2, 0.0).max(axis=(0, 1)))
    return points.outputs(profile) | {"active_top": np.minimum(top, bottom), "active_depth": bottom}


def _faults(inputs: Inputs) -> Iterator[Remark]:
    return endless_layer_faults(inputs, "this method cuts each layer into equal slices")


MOVING_LIMIT_DEPTH = Method(
    name="moving_limit_depth",
    summary="Settlement of granular soil whose fabric gives way in steps, with the active zone that results",
    source="Scharle (1994), Settlement analysis by the 'moving limit depth' model, annex",
    assumptions=(
        "One granular material with a parabolic compression curve; layers differ in void ratio alone.",
        "All loads grow in proportion from zero; stresses are those in an elastic half-space. No heave.",
        "A slice is rigid between its thresholds, so the settlement is a step function of the inputs.",
        "Corrected: each upper slice weighs by its own void ratio (A3), and δe is positive (A2).",
    ),
    inputs={
        "loads": LOADS,
        "e_max": Number("Void ratio of the loosest packing", possible=POSITIVE, usual=Range(0.5, 1.5)),
        "e_min": Number("Void ratio of the densest packing", possible=NOT_NEGATIVE, usual=Range(0.2, 0.9)),
        "limit_stress": Number(
            "p_r: the stress at which e_min is reached", unit="kPa", possible=POSITIVE, usual=Range(300, 1e5)
        ),
        "void_ratio_step": Number(
            "δe: the change of void ratio that the fabric resists", possible=POSITIVE, usual=Range(1e-4, 0.05)
        ),
        "solid_unit_weight": Number(
            "γs: unit weight of the grains",
            unit="kN/m³",
            possible=Range(WATER_UNIT_WEIGHT, open_low=True),
            usual=Range(20, 30),
        ),
        "slices": Count("Equal slices per layer, each judged at its midpoint", high=1000),
        "collapse_factor": Number(
            "λ: a loose slice first gives way under λ·σ0; under δp(p0) if left out",
            possible=POSITIVE,
            usual=Range(0.01, 0.5),
            required=False,
        ),
        "points": POINTS,
        "model_factor": MODEL_FACTOR,
    },
    layer_properties=_PROPERTIES,
    outputs={
        **PROFILE_OUTPUTS,
        "active_top": Output("Top of the highest slice that gives way under any point; 0 if none does", "m"),
        "active_depth": Output(
            "Bottom of the lowest slice that gives way under any point; 0 if none does", "m"
        ),
    },
    solver=_solve,
    working_size=lambda inputs: 8 * inputs["slices"],
    own_faults=_faults,
    own_cautions=lambda trial: slice_cautions(trial, "slices", max(trial.typical["slices"], _FINE_SLICES)),
    own_corrections=lambda inputs: slice_corrections(inputs, "slices"),
)
