"""A clay layer's properties, and its final primary settlement as an integral over depth."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from solvers.core import (
    COMPRESSION_INDEX,
    DEEPEST,
    NOT_NEGATIVE,
    PAST_STRESSES,
    POSITIVE,
    VOID_RATIO,
    AnyField,
    Geostatic,
    Inputs,
    Layer,
    LayerFields,
    Load,
    Scatter,
    Span,
    Word,
    acting_loads,
    added_stress,
    layer_slices,
    layer_spans,
    optional_number,
)
from solvers.mechanics import Panel, Pick, Value, clip, everywhere, ordered_sum

CLAY_PROPERTIES: dict[str, AnyField] = {
    "compression_index": COMPRESSION_INDEX,
    "compression_ratio": optional_number("CR = Cc/(1 + e0), in place of Cc", "", NOT_NEGATIVE, 0.01, 0.8),
    "recompression_index": optional_number("Recompression index Cr", "", NOT_NEGATIVE, 0.001, 0.5),
    "recompression_ratio": optional_number("RR = Cr/(1 + e0), in place of Cr", "", NOT_NEGATIVE, 0.001, 0.25),
    "void_ratio": VOID_RATIO,
    **PAST_STRESSES,
    "consolidation_coefficient": optional_number("cv; needed with a time", "m²/year", POSITIVE, 0.03, 300),
    "drainage": Word("Whether both faces of the layer drain", options=("double", "single"), default="double"),
    "secondary_index": optional_number("Cα, in void ratio; no creep if left out", "", NOT_NEGATIVE, 0, 0.3),
}
# A layer gives at most one key of each of these groups.
ALTERNATIVES = (
    ("compression_index", "compression_ratio"),
    ("recompression_index", "recompression_ratio"),
    PAST_STRESSES,
)
# Stresses are differences of terms the size of the pressure, so they carry this much rounding.
_ROUNDING = 1e-11
# Five Gauss points follow log σ1 while σ1 is at least this share of the weight below the lattice's origin.
_RESOLVED_SHARE = 0.15
# A line of σ0 that reaches zero no deeper than this does so at the surface, but for rounding.
_AT_SURFACE = 1e-9  # m
# This stands in for σ0 = 0 in a panel of no width, whose logarithm must stay finite.
_LEAST_STRESS = 1e-100  # kPa


def _log_stress_ratio(stress: Value, added: Value) -> Value:
    """Return ln(1 + added/stress), kept finite so that a panel of no width adds zero and not NaN."""
    return np.log1p(np.maximum(added / stress, -1 + 1e-15))


def _primary_settlement(cr: Value, rr: Value | None, loading: Value, yielding: Value) -> Value:
    """Return Sc in m, for the strain RR·log10(σ1/σ0) + (CR − RR)·max(0, log10(σ1/σp)).

    `loading` is ∫ ln(σ1/σ0) dz and `yielding` is ∫ max(0, ln(σ1/σp)) dz, in m. With no RR, all is virgin.
    """
    if rr is None:
        return cr * loading / np.log(10)
    return (rr * loading + (cr - rr) * yielding) / np.log(10)


def is_compressible(layer: Inputs | Layer) -> bool:
    return "compression_index" in layer or "compression_ratio" in layer


def strain_ratio(layer: Layer, kind: str) -> Value:
    """CR, RR or Ca, from the ratio or the index of that kind."""
    if f"{kind}_index" in layer:
        void_ratio = layer.need("void_ratio", why=f"give it with {kind}_index, or give {kind}_ratio")
        return layer.need(f"{kind}_index") / (1 + void_ratio)
    return layer.need(f"{kind}_ratio", why=f"give it, or {kind}_index")


@dataclass(frozen=True)
class ClayLayer:
    """A compressible layer under the loads.

    Its strain is RR·log(σ1/σ0), plus (CR − RR)·log(σ1/σp) where σ1 exceeds σp.
    """

    layer: Layer
    geostatic: Geostatic
    loads: list[Load]
    compression_ratio: Value
    recompression_ratio: Value
    ocr: Value
    pre_overburden: Value
    preconsolidation: Value

    @classmethod
    def of(cls, layer: Layer, geostatic: Geostatic, loads: list[Load]) -> "ClayLayer":
        ocr = layer.get("ocr", 1.0)
        pre_overburden = layer.get("pre_overburden_pressure", 0.0)
        preconsolidation = layer.get("preconsolidation_stress", 0.0)
        cr, rr = strain_ratio(layer, "compression"), None
        if "recompression_index" in layer or "recompression_ratio" in layer:
            rr = strain_ratio(layer, "recompression")
        clay = cls(layer, geostatic, loads, cr, rr, ocr, pre_overburden, preconsolidation)
        least = np.minimum(
            *(geostatic.within(layer, z) for z in (layer.top, np.minimum(layer.bottom, DEEPEST)))
        )
        # A geostatic stress below zero is a fault of the weights, and has been reported as that.
        has_borne_more = preconsolidation > np.maximum(least, 0.0)
        clay.need_reloading((ocr > 1) | (pre_overburden > 0) | has_borne_more, "overconsolidated")
        return clay

    @property
    def can_yield(self) -> bool:
        """Whether the strain has two branches. Without RR, only the virgin one is allowed."""
        return self.recompression_ratio is not None

    def need_reloading(self, where: Value, state: str) -> None:
        if not self.can_yield:
            reason = f"{self.layer} is {state}: give it a recompression_index or recompression_ratio"
            self.layer.batch.fail_missing(where, reason, self.layer.path("recompression_index"))

    def past(self, initial: Value, pick: Pick = everywhere) -> Value:
        """Return the past stress σp in kPa, where the geostatic stress is `initial`."""
        if "preconsolidation_stress" in self.layer:
            return np.maximum(initial, pick(self.preconsolidation))
        if "ocr" in self.layer:
            return initial * pick(self.ocr)
        return initial + pick(self.pre_overburden)

    def check(self, initial: Value, added: Value, present: Value = True, resolved: Value = 0.0) -> None:
        """Judge an unloading. `resolved` is the least σ1 whose logarithm the integral follows closely."""
        if all((load.pressure >= 0).all() for load in self.loads):
            return
        noise = _ROUNDING * ordered_sum(np.abs(load.pressure) for load in self.loads)
        self.layer.batch.fail(
            (initial + added < -noise) & present,
            f"the unloading takes the effective stress in {self.layer} to zero or below: give an excavation "
            "the depth of its floor, and no more than the effective stress there as its negative pressure",
            ("loads",),
        )
        unloaded = (added < -noise) & present
        self.need_reloading(unloaded, "unloaded")
        self.layer.batch.note(
            unloaded & (initial + added < resolved),
            f"the effective stress falls nearly to zero inside {self.layer}, so its heave is approximate",
        )

    def compression(self, sublayers: int | None, fields: LayerFields) -> Value:
        """The final primary settlement at each point, in m."""
        if fields:
            return ordered_sum(self._in_cells(fields), np.zeros((1, 1)))
        if sublayers:
            parts = self._sliced(sublayers)
        else:
            parts = (self._integrals(span, panel) for span in self._spans() for panel in span.panels())
        loading = yielding = np.zeros((1, 1))
        for more_loading, more_yielding in parts:
            loading, yielding = loading + more_loading, yielding + more_yielding
        return _primary_settlement(self.compression_ratio, self.recompression_ratio, loading, yielding)

    def _in_cells(self, fields: LayerFields) -> Iterator[Value]:
        """The settlement of each panel, in a layer whose CR and RR vary in space."""
        virgin = fields.of("compression_index", "compression_ratio")
        reloading = fields.of("recompression_index", "recompression_ratio")
        for span in self._spans():
            for panel, depth in (part for whole in span.panels() for part in fields.cut(whole)):
                loading, yielding = self._integrals(span, panel, virgin)
                cr = self.compression_ratio * virgin.factor(depth)
                if not self.can_yield:
                    yield _primary_settlement(cr, None, loading, yielding)
                    continue
                # Each branch of the strain is weighted by the trend of its own ratio.
                elastic = loading - yielding
                if reloading.slope is not virgin.slope:
                    elastic = np.subtract(*self._integrals(span, panel, reloading))
                rr = self.recompression_ratio * reloading.factor(depth)
                yield _primary_settlement(cr, rr, elastic + yielding, yielding)

    def _sliced(self, count: int) -> Iterator[tuple[Value, Value]]:
        """The sums over equal slices that stand for `_integrals`."""
        for z, step in layer_slices(self.layer, (load.depth for load in self.loads), count):
            initial = self.geostatic.within(self.layer, z)
            added = added_stress(acting_loads(self.loads, z), z)
            self.check(initial, added, step > 0)
            past = self.past(initial)
            beyond = np.maximum(_log_stress_ratio(past, initial - past + added), 0.0)
            yield ordered_sum(_log_stress_ratio(initial, added)) * step, ordered_sum(beyond) * step

    def _spans(self) -> Iterator[Span]:
        layer, stress = self.layer, self.geostatic
        bends = [stress.water_table]
        if "preconsolidation_stress" in layer:
            # σp bends where σ0 reaches that stress, above the water table or below it.
            level = clip(stress.water_table, layer.top, layer.bottom)
            for top, bottom in ((layer.top, level), (level, layer.bottom)):
                depth = top + (self.preconsolidation - stress.within(layer, top)) / stress.gradient(
                    layer, top
                )
                bends.append(np.fmin(np.fmax(depth, top), bottom))
        # Unloading can take σ1 to nearly zero at the layer's top, which then needs fine panels.
        unloaded = ordered_sum(load.pressure < 0 for load in self.loads) > 0
        for span in layer_spans(layer, self.loads, *bends, restart=layer.top * unloaded):
            if span.loads:
                # Under a light layer such as peat, the line of σ0 reaches zero just above the span.
                gradient = stress.gradient(layer, span.top)
                zero = np.where(gradient > 0, span.top - stress.within(layer, span.top) / gradient, 0.0)
                yield replace(span, origin=np.maximum(span.origin, np.where(zero > _AT_SURFACE, zero, 0.0)))

    def _integrals(self, span: Span, panel: Panel, scatter: Scatter | None = None) -> tuple[Value, Value]:
        """The integrals of ln(σ1/σ0) and of the positive part of ln(σ1/σp), each times any trend."""
        at_top = self.geostatic.within(self.layer, span.top)
        gradient = self.geostatic.gradient(self.layer, span.top)

        def stresses(z: Value, pick: Pick = everywhere) -> tuple[Value, Value]:
            initial = np.maximum(pick(at_top) + pick(gradient) * (z - pick(span.top)), _LEAST_STRESS)
            return initial, added_stress(span.loads, z, pick)

        def weighted(values: Value, z: Value, pick: Pick = everywhere) -> Value:
            if scatter is None or scatter.slope is None:
                return values
            return values * scatter.trend(z, pick)

        def yielding(z: Value, pick: Pick) -> Value:
            initial, added = stresses(z, pick)
            past = self.past(initial, pick)
            return weighted(_log_stress_ratio(past, initial - past + added), z, pick)

        z = panel.nodes()
        initial, added = stresses(z)
        self.check(initial, added, panel.width > 0, resolved=_RESOLVED_SHARE * gradient * (z - span.origin))
        beyond = 0.0
        if self.can_yield:
            past = self.past(initial)
            excess = initial - past + added
            beyond, _ = panel.where_positive(excess, weighted(_log_stress_ratio(past, excess), z), yielding)
        return panel.integral(weighted(_log_stress_ratio(initial, added), z)), beyond


def given_times(inputs: Inputs) -> list[Value]:
    """Return the times in years, from `times` or `time`. There are none for the final settlement."""
    if "times" in inputs:
        return list(inputs["times"])
    if "time" in inputs:
        return [inputs["time"]]
    return []
