"""The declaration of the ground, and the layer properties that several methods read."""

from collections.abc import Mapping

from solvers.core._declaration import (
    NOT_NEGATIVE,
    POSITIVE,
    AnyField,
    ListOf,
    Number,
    Range,
    Record,
    Text,
    Word,
)

WATER_UNIT_WEIGHT = 10.0  # kN/m³, unless the ground gives its own

SOIL_CLASSES = (
    *(f"{group}{i + 1}" for group, count in {"F": 8, "S": 5, "G": 5, "R": 6}.items() for i in range(count)),
    "fill",
    "eluvium",
)


def soil_property(meaning: str, unit: str, possible: Range, low: float, high: float) -> Number:
    """A layer's property, usually between `low` and `high`. Which layers need it is up to the method."""
    return Number(meaning, unit=unit, possible=possible, usual=Range(low, high), required=False)


ACUTE_ANGLE = Range(0, 90, open_high=True)
WEIGHT_PROPERTIES = {
    "unit_weight": soil_property("Unit weight above the water table", "kN/m³", POSITIVE, 10, 28),
    "saturated_unit_weight": soil_property(
        "Total unit weight below the water table; unit_weight if left out", "kN/m³", POSITIVE, 10, 28
    ),
    "porosity": soil_property(
        "Porosity n; if given, the submerged weight is (1 − n)(solid_unit_weight − γw)",
        "",
        Range(0, 1, open_high=True),
        0.1,
        0.8,
    ),
    "solid_unit_weight": soil_property(
        "Unit weight of the grains", "kN/m³", Range(WATER_UNIT_WEIGHT, open_low=True), 20, 30
    ),
}
MODULUS = soil_property("Young's (deformation) modulus E", "kPa", POSITIVE, 500, 5e7)
POISSON = soil_property("Poisson's ratio ν", "", Range(0, 0.5), 0.1, 0.5)
FRICTION_ANGLE = soil_property("Effective friction angle φ", "deg", ACUTE_ANGLE, 10, 50)
VOID_RATIO = soil_property("Initial void ratio e0", "", POSITIVE, 0.2, 5)
COMPRESSION_INDEX = soil_property("Compression index Cc", "", NOT_NEGATIVE, 0.02, 3)
OEDOMETRIC_MODULUS = soil_property(
    "Oedometric modulus Eoed; from modulus and poisson if left out", "kPa", POSITIVE, 300, 5e7
)
# A layer gives its past stress in one of these ways.
PAST_STRESSES = {
    "ocr": soil_property("Past stress over σ0; 1 if no past stress is given", "", Range(1), 1, 30),
    "pre_overburden_pressure": soil_property("Past stress minus σ0", "kPa", NOT_NEGATIVE, 0, 2000),
    "preconsolidation_stress": soil_property("Past stress, where above σ0", "kPa", NOT_NEGATIVE, 0, 5000),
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
        "thickness": soil_property(
            "Thickness; the last layer is endless without one", "m", POSITIVE, 0.05, 500
        ),
        "soil_class": Word(
            "Class after ČSN 73 1001; supplies k_inf and structural_strength where they are left out",
            options=SOIL_CLASSES,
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
