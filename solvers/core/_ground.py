"""The layers, the water table and the geostatic stress."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from solvers.core._batch import Batch
from solvers.core._declaration import AnyField, Inputs, KeyPath, Number
from solvers.core._inputs import item_label, out_of_range
from solvers.core._soil import WATER_UNIT_WEIGHT
from solvers.mechanics import Value, clip, ordered_sum


@dataclass(frozen=True)
class Layer:
    """One layer in a batch. Its `top`, `thickness` and `bottom` are in m, and infinite if it is endless."""

    position: int
    given: Inputs
    top: Value
    thickness: Value
    bottom: Value
    declared: Mapping[str, AnyField]
    batch: Batch

    def __contains__(self, key: str) -> bool:
        return key in self.given

    def __str__(self) -> str:
        return item_label("layer", self.position, self.given)

    def path(self, *key: str) -> KeyPath:
        """Return where the layer, or one of its keys, lies in the inputs."""
        return ("ground", "layers", self.position, *key)

    def need(self, key: str, used: Value = True, why: str = "give one") -> Value:
        """A property. Samples in which it is `used` fail if it is missing or impossible.

        A harmless value stands in for such a one, so that it cannot spoil the samples that do not use it.
        """
        field = self.declared[key]
        assert isinstance(field, Number) and field.usual
        stand_in = np.float64(field.usual.low + field.usual.high) / 2
        if key not in self.given:
            self.batch.fail_missing(used, f"{self} has no {key}: {why}", self.path(key))
            return stand_in
        holds = field.possible.holds(self.given[key])
        if holds.all():
            return self.given[key]
        self.batch.fail(~holds & used, out_of_range(f"{key} of {self}", field), self.path(key))
        return np.where(holds, self.given[key], stand_in)

    def above(self, depth: Value) -> Value:
        """How much of the layer lies above a depth."""
        return clip(depth - self.top, 0.0, self.thickness)

    def slices(self, count: int) -> tuple[Value, Value]:
        """The midpoints of equal slices, shaped (slices, 1, samples or 1), and their thickness."""
        step = self.thickness / count
        return self.top + step * (np.arange(count) + 0.5)[:, None, None], step


class Ground:
    """The site, from a method's inputs.

    The water table is in m, and infinite if the ground is dry. The water's unit weight is in kN/m³, and the
    surcharge in kPa.
    """

    def __init__(self, inputs: Inputs, declared: Mapping[str, AnyField], batch: Batch) -> None:
        ground = inputs["ground"]
        self.water_table: Value = ground.get("water_table", np.inf)
        self.water_unit_weight: Value = ground.get("water_unit_weight", WATER_UNIT_WEIGHT)
        self.surcharge: Value = ground.get("surcharge", 0.0)
        self.layers: list[Layer] = []
        top: Value = np.float64(0)
        for position, given in enumerate(ground["layers"]):
            thickness = given.get("thickness", np.inf)
            self.layers.append(Layer(position, given, top, thickness, top + thickness, declared, batch))
            top = top + thickness
        self.base: Value = top

    def geostatic(self, down_to: Value = np.inf, water_table: Value = None) -> "Geostatic":
        """The effective stress from the layers' unit weights, which are needed only as far as `down_to`."""
        if water_table is None:
            water_table = self.water_table
        weights = [_weights(layer, water_table, self.water_unit_weight, down_to) for layer in self.layers]
        stress = Geostatic(self, weights, water_table)
        for layer, (_, submerged) in zip(self.layers, weights, strict=True):
            if (submerged <= 0).any():
                end = np.minimum(layer.bottom, down_to)
                at_end: Value = np.where(np.isinf(end), submerged, stress.within(layer, end))
                key = "saturated_unit_weight" if "saturated_unit_weight" in layer else "unit_weight"
                layer.batch.fail(
                    (at_end <= 0) & (end > np.maximum(layer.top, water_table)),
                    f"the effective stress falls to zero or below in {layer}: below the water table "
                    "give its total unit weight, which must exceed that of water",
                    layer.path(key),
                )
        return stress


def _weights(layer: Layer, water_table: Value, water: Value, down_to: Value) -> tuple[Value, Value]:
    """The effective unit weight above and below the water table. `water` is the water's own."""
    dry = layer.top < np.minimum(water_table, down_to)
    wet = np.maximum(layer.top, water_table) < np.minimum(layer.bottom, down_to)
    why = "the geostatic stress needs it"
    if "porosity" in layer:
        grains = layer.need("solid_unit_weight", wet, "give it with porosity")
        return layer.need("unit_weight", dry, why), (1 - layer.need("porosity", wet)) * (grains - water)
    if "saturated_unit_weight" in layer:
        return layer.need("unit_weight", dry, why), layer.need("saturated_unit_weight", wet) - water
    weight = layer.need("unit_weight", dry | wet, why)
    return weight, weight - water


class Geostatic:
    """The effective vertical stress σ0(z), from each layer's weight above and below the water table."""

    def __init__(self, ground: Ground, weights: list[tuple[Value, Value]], water_table: Value) -> None:
        self.water_table = water_table
        self.surcharge = ground.surcharge
        self._layers = ground.layers
        self._weights = weights
        self._at_top = [ground.surcharge]
        for layer in ground.layers[:-1]:
            self._at_top.append(self.within(layer, layer.bottom))

    def within(self, layer: Layer, depth: Value) -> Value:
        """The stress at a depth known to lie in this layer."""
        return self._at_top[layer.position] + self._weight_above(layer, depth)

    def at(self, depth: Value) -> Value:
        """Return the stress in kPa at any depth in m."""
        return ordered_sum((self._weight_above(layer, depth) for layer in self._layers), self.surcharge)

    def gradient(self, layer: Layer, depth: Value) -> Value:
        """The effective unit weight just below a depth in this layer."""
        return np.where(depth < self.water_table, *self._weights[layer.position])

    def strata(self) -> Iterator[tuple[Value, Value, Value]]:
        """The top, bottom and effective unit weight of each layer's dry and submerged part."""
        for layer, (dry, submerged) in zip(self._layers, self._weights, strict=True):
            level = clip(self.water_table, layer.top, layer.bottom)
            for top, bottom, weight in ((layer.top, level, dry), (level, layer.bottom, submerged)):
                if np.count_nonzero(bottom > top):
                    yield top, bottom, weight

    def _weight_above(self, layer: Layer, depth: Value) -> Value:
        dry, submerged = self._weights[layer.position]
        length = layer.above(depth)
        above_water = np.minimum(length, layer.above(self.water_table))
        return dry * above_water + submerged * (length - above_water)
