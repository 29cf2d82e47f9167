"""Units, and their factors to the base units: m, kN, degrees and years.

A table of our own, because an angle must be a dimension here, and because importing pint would add a third
to the time of `check`. The tests hold every factor against pint.
"""

import math
import re
from dataclasses import dataclass

from studyrunner._words import nearest

# Powers of length, force, angle and time.
Dimension = tuple[float, ...]
NONE: Dimension = (0, 0, 0, 0)
LENGTH: Dimension = (1, 0, 0, 0)
FORCE: Dimension = (0, 1, 0, 0)
ANGLE: Dimension = (0, 0, 1, 0)
TIME: Dimension = (0, 0, 0, 1)
PRESSURE: Dimension = (-2, 1, 0, 0)
UNIT_WEIGHT: Dimension = (-3, 1, 0, 0)


@dataclass(frozen=True)
class Unit:
    factor: float
    dimension: Dimension


_FOOT, _POUND, _DAY = 0.3048, 4.4482216152605e-3, 1 / 365.25
_PSF = _POUND / _FOOT**2
_FACTORS: dict[Dimension, dict[str, float]] = {
    NONE: {"% percent": 0.01, "‰": 0.001},
    LENGTH: {"m": 1, "mm": 1e-3, "cm": 0.01, "dm": 0.1, "km": 1e3, "ft feet foot": _FOOT, "in inch": 0.0254},
    FORCE: {"N": 1e-3, "kN": 1, "MN": 1e3, "lbf lb": _POUND, "kip kips": 1e3 * _POUND},
    PRESSURE: {"Pa": 1e-3, "kPa": 1, "MPa": 1e3, "GPa": 1e6, "bar": 100}
    | {"psf": _PSF, "ksf": 1e3 * _PSF, "tsf": 2e3 * _PSF, "psi": 144 * _PSF, "ksi": 144e3 * _PSF},
    UNIT_WEIGHT: {"pcf": _PSF / _FOOT, "kcf": 1e3 * _PSF / _FOOT},
    ANGLE: {"° º deg degree degrees": 1, "rad": 180 / math.pi},
    TIME: {"ms": _DAY / 86400e3, "s sec second seconds": _DAY / 86400, "min minute minutes": _DAY / 1440}
    | {"h hour hours": _DAY / 24, "d day days": _DAY, "week weeks": 7 * _DAY}
    | {"month months": 1 / 12, "a yr year years": 1},
}
_KILOGRAM, _KILOGRAM_FORCE = 9.81e-3, 9.80665e-3
# Studies have parameters with names such as t and g, and these units never take the place of one.
# A mass stands for its weight, so that a density is a unit weight.
_YIELDING: dict[Dimension, dict[str, float]] = {
    LENGTH: {"metre metres meter meters": 1, "inches": 0.0254}
    | {"millimetre millimetres millimeter millimeters": 1e-3}
    | {"centimetre centimetres centimeter centimeters": 0.01},
    FORCE: {"g": _KILOGRAM / 1e3, "kg": _KILOGRAM, "t Mg tonne tonnes": 1e3 * _KILOGRAM}
    | {"kgf kp": _KILOGRAM_FORCE, "tf": 1e3 * _KILOGRAM_FORCE},
    ANGLE: {"radian radians": 180 / math.pi},
    TIME: {"hr hrs": _DAY / 24, "yrs": 1},
}
YIELDING_UNITS = {name for factors in _YIELDING.values() for names in factors for name in names.split()}
UNITS = {
    name: Unit(factor, dimension)
    for dimension, factors in (*_FACTORS.items(), *_YIELDING.items())
    for names, factor in factors.items()
    for name in names.split()
}
_NAMED: dict[Dimension, tuple[str, str]] = {
    NONE: ("", "a pure number"),
    LENGTH: ("m", "a length"),
    FORCE: ("kN", "a force"),
    ANGLE: ("deg", "an angle"),
    TIME: ("year", "a time"),
    PRESSURE: ("kPa", "a pressure"),
    UNIT_WEIGHT: ("kN/m³", "a unit weight"),
    (2, 0, 0, -1): ("m²/year", "an area per time"),
}

# One unit with its power: m, m3, m³, m^3, m**-3.
TERM = re.compile(r"([%‰°]|[^\W\d_²³¹]+)(?:(?:\^|\*\*)(-?[1-4])|(⁻?[¹²³]|[1-4]))?(?![\w.])")
_SUPERSCRIPTS = str.maketrans("⁻¹²³", "-123")


def parse_unit(text: str) -> Unit:
    """A typed unit, such as kN/m3, as its factor to the base unit and its dimension.

    Raises ValueError, with a message for the user.
    """
    factor, dimension = 1.0, NONE
    for operator, term in re.findall(r"([/*·]?)((?:\*\*|[^/*·])+)", text):
        if term.strip() in ("", "1", "-", "–"):
            continue
        match = TERM.fullmatch(term.strip())
        if not match or match[1] not in UNITS:
            close = nearest(match[1] if match else term, UNITS)
            advice = f"did you mean '{close}'?" if close else "use one such as m, mm, kPa, MPa, kN/m3 or deg"
            if match and match[1].casefold() in ("ton", "tons"):
                advice = "write t for tonnes, or use kip or tsf"
            raise ValueError(f"'{term.strip()}' is not a known unit; {advice}")
        power = int((match[2] or match[3] or "1").translate(_SUPERSCRIPTS)) * (-1 if operator == "/" else 1)
        factor *= UNITS[match[1]].factor ** power
        dimension = product(dimension, UNITS[match[1]].dimension, power)
    return Unit(factor, dimension)


def product(left: Dimension, right: Dimension, power: float = 1) -> Dimension:
    return tuple(round(a + power * b, 9) for a, b in zip(left, right, strict=True))


def tidy(value: float) -> float:
    """Drop the rounding noise of a conversion, so that 6 cm is the same number as 0.06."""
    return float(f"{value:.15g}")


def base_unit(dimension: Dimension) -> str:
    """The unit in which values of this dimension are held, such as kPa."""
    if dimension in _NAMED:
        return _NAMED[dimension][0]
    terms = zip(("m", "kN", "deg", "year"), dimension, strict=True)
    return "*".join(name if power == 1 else f"{name}^{power:g}" for name, power in terms if power)


def kind_of(dimension: Dimension) -> str:
    """A dimension as a message names it, such as "a pressure"."""
    return _NAMED[dimension][1] if dimension in _NAMED else f"in {base_unit(dimension)}"
