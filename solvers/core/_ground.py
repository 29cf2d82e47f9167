"""The ground: its declaration, its layers, the water table and the geostatic stress."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from solvers.core._batch import Batch, item_label, out_of_range
from solvers.core._declaration import (
    NOT_NEGATIVE,
    POSITIVE,
    AnyField,
    Inputs,
    KeyPath,
    ListOf,
    Number,
    Range,
    Record,
    Remark,
    Text,
    Word,
)
from solvers.mechanics import Value, clip, ordered_sum

# Depths that are equal on paper can differ in their last bits once thicknesses have been added up.
ROUNDING = 1e-9  # m
WATER_UNIT_WEIGHT = 10.0  # kN/m³, unless the ground gives its own

_SOIL_CLASSES = (
    *(f"{group}{i + 1}" for group, count in {"F": 8, "S": 5, "G": 5, "R": 6}.items() for i in range(count)),
    "fill",
    "eluvium",
)


def optional_number(meaning: str, unit: str, possible: Range, low: float, high: float) -> Number:
    """Declare a number that is usually between `low` and `high`. The method says where it is needed."""
    return Number(meaning, unit=unit, possible=possible, usual=Range(low, high), required=False)


ACUTE_ANGLE = Range(0, 90, open_high=True)
WEIGHT_PROPERTIES = {
    "unit_weight": optional_number("Unit weight above the water table", "kN/m³", POSITIVE, 10, 28),
    "saturated_unit_weight": optional_number(
        "Total unit weight below the water table; unit_weight if left out", "kN/m³", POSITIVE, 10, 28
    ),
    "porosity": optional_number(
        "Porosity n; if given, the submerged weight is (1 − n)(solid_unit_weight − γw)",
        "",
        Range(0, 1, open_high=True),
        0.1,
        0.8,
    ),
    "solid_unit_weight": optional_number(
        "Unit weight of the grains", "kN/m³", Range(WATER_UNIT_WEIGHT, open_low=True), 20, 30
    ),
}
MODULUS = optional_number("Young's (deformation) modulus E", "kPa", POSITIVE, 500, 5e7)
POISSON = optional_number("Poisson's ratio ν", "", Range(0, 0.5), 0.1, 0.5)
FRICTION_ANGLE = optional_number("Effective friction angle φ", "deg", ACUTE_ANGLE, 10, 50)
VOID_RATIO = optional_number("Initial void ratio e0", "", POSITIVE, 0.2, 5)
COMPRESSION_INDEX = optional_number("Compression index Cc", "", NOT_NEGATIVE, 0.02, 3)
OEDOMETRIC_MODULUS = optional_number(
    "Oedometric modulus Eoed; from modulus and poisson if left out", "kPa", POSITIVE, 300, 5e7
)
# A layer gives its past stress in one of these ways.
PAST_STRESSES = {
    "ocr": optional_number("Past stress over σ0; 1 if no past stress is given", "", Range(1), 1, 30),
    "pre_overburden_pressure": optional_number("Past stress minus σ0", "kPa", NOT_NEGATIVE, 0, 2000),
    "preconsolidation_stress": optional_number("Past stress, where above σ0", "kPa", NOT_NEGATIVE, 0, 5000),
}
WATER_TABLE = Number(
    "Depth of the water table; dry ground if left out",
    unit="m",
    possible=NOT_NEGATIVE,
    usual=Range(0, 200),
    required=False,
)


def declare_ground(properties: Mapping[str, AnyField]) -> Record:
    """Declare a `ground` whose layers take these properties besides a name, a thickness and a class."""
    layer: dict[str, AnyField] = {
        "name": Text("What messages and parameter names call the layer", required=False),
        "thickness": optional_number(
            "Thickness; the last layer is endless without one", "m", POSITIVE, 0.05, 500
        ),
        "soil_class": Word(
            "Class after ČSN 73 1001; supplies k_inf and structural_strength where they are left out",
            options=_SOIL_CLASSES,
            required=False,
        ),
        **properties,
    }
    surcharge = Number(
        "Uniform pressure that was on the surface before; part of the geostatic stress",
        unit="kPa",
        possible=NOT_NEGATIVE,
        usual=Range(0, 1000),
        default=0.0,
    )
    water = Number(
        "Unit weight of water, γw",
        unit="kN/m³",
        possible=POSITIVE,
        usual=Range(9.5, 12),
        default=WATER_UNIT_WEIGHT,
    )
    layers = ListOf("The layers, from the top down", item=Record("A layer", fields=layer), singular="layer")
    return Record(
        "The site",
        fields={
            "layers": layers,
            "water_table": WATER_TABLE,
            "water_unit_weight": water,
            "surcharge": surcharge,
        },
    )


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

    def get(self, key: str, default: Value) -> Value:
        """A property that may be left out."""
        return self.need(key) if key in self else default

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
    surcharge in kPa. A check that reads no property but the weights may leave out `declared` and `batch`.
    """

    def __init__(
        self, inputs: Inputs, declared: Mapping[str, AnyField] = WEIGHT_PROPERTIES, batch: Batch | None = None
    ) -> None:
        batch = batch or Batch(1)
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
        weights = []
        for layer in self.layers:
            dry = layer.top < np.minimum(water_table, down_to)
            wet = np.maximum(layer.top, water_table) < np.minimum(layer.bottom, down_to)
            weights.append(_weights(layer, self.water_unit_weight, dry, wet))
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

    def loss_on_sinking(self, layer: Layer, sinks: Value) -> Value:
        """The unit weight that a layer loses below the water table, in the samples in which it `sinks`."""
        if (
            "porosity" in layer and "solid_unit_weight" not in layer
        ):  # Above the water it needs only one weight.
            return self.water_unit_weight * sinks
        dry, submerged = _weights(layer, self.water_unit_weight, sinks, sinks)
        return np.maximum(dry - submerged, 0.0) * sinks


def _weights(layer: Layer, water: Value, dry: Value, wet: Value) -> tuple[Value, Value]:
    """The effective unit weight above and below the water table, needed where it is `dry` and `wet`."""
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


def given_layers(inputs: Inputs) -> Iterator[tuple[KeyPath, str, Inputs]]:
    """Each layer's path, what messages call it, and what was given for it."""
    for position, layer in enumerate(inputs["ground"]["layers"]):
        yield ("ground", "layers", position), item_label("layer", position, layer), layer


def thickness_faults(inputs: Inputs) -> Iterator[Remark]:
    """Yield a fault for each layer above the last that has no thickness."""
    for path, name, layer in list(given_layers(inputs))[:-1]:
        if "thickness" not in layer:
            yield Remark((*path, "thickness"), f"{name} has no thickness: only the last layer may be endless")


def endless_layer_faults(inputs: Inputs, why: str) -> Iterator[Remark]:
    """Yield a fault if the last layer has no thickness. `why` says what needs one."""
    *_, (path, name, layer) = given_layers(inputs)
    if "thickness" not in layer:
        yield Remark((*path, "thickness"), f"{name} has no thickness: give one, since {why}")


def alternative_faults(path: KeyPath, name: str, layer: Inputs, *groups: Iterable[str]) -> Iterator[Remark]:
    """Yield a fault for each group of keys of which a layer has more than one."""
    for keys in groups:
        if len(given := [key for key in keys if key in layer]) > 1:
            yield Remark((*path, given[1]), f"{name} has {' and '.join(given)}: keep one of them")


def unread_weights(inputs: Inputs, wet: bool = False) -> Iterator[KeyPath]:
    """Weights that the geostatic stress passes over. `wet` says that a water table comes from elsewhere."""
    for path, _, layer in given_layers(inputs):
        if not (wet or "water_table" in inputs["ground"]):
            yield from ((*path, key) for key in WEIGHT_PROPERTIES if key != "unit_weight")
        elif "porosity" in layer:
            yield (*path, "saturated_unit_weight")
        else:
            yield (*path, "solid_unit_weight")
