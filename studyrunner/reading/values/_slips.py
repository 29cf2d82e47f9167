"""What an engineer may have meant by a text that is no number, or that is another number than it seems."""

import re

from solvers.core import KeyPath

_NUMBER = r"[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?(?:/[0-9]+)?"
_UNIT = r"(?:[%‰°]|[^\W\d][\w/^²³]*)?"
_RANGE = re.compile(rf"(-?{_NUMBER}) ?({_UNIT}) ?([-–−—]|to|\.\.\.?|…) ?({_NUMBER}) ?({_UNIT})")
_PLUS_MINUS = re.compile(rf"(.+?) ?(?:\+/? ?[-−]|-\+|±) ?({_NUMBER}) ?({_UNIT})")
_RATIO = re.compile(r"([0-9.]+) ?([VH]?) ?(:|in |/) ?([0-9.]+) ?([VH]?)", re.I)

# What engineers call a layer's properties, and how a study gives them.
_SYNONYMS = {
    "mv m_v volume_compressibility compressibility": "oedometric_modulus: 1/mv",
    "eoed e_oed constrained_modulus": "oedometric_modulus",
    "young youngs_modulus elastic_modulus": "modulus",
    "e0 e_0": "void_ratio",
    "cc c_c": "compression_index",
    "cr c_r cs c_s swelling_index": "recompression_index",
    "calpha c_alpha cα": "secondary_index",
    "gamma γ density bulk_density": "unit_weight",
    "gamma_sat γ_sat γsat": "saturated_unit_weight",
    "phi φ": "friction_angle",
    "nu ν": "poisson",
    "gwl groundwater water_level": "water_table",
}


def key_meant(key: str, keys: list[str]) -> str | None:
    """What to write for a symbol such as mv or Cc, if that is among `keys`."""
    if key == "E" and {"modulus", "oedometric_modulus"} <= set(keys):
        return "write `modulus` for Young's modulus, or `oedometric_modulus`"
    for symbols, written in _SYNONYMS.items():
        if key.casefold() in symbols.split() and written.partition(":")[0] in keys:
            if written.endswith("1/mv"):
                return f"write `{written}`, and give mv under `parameters`, such as `mv: 0.2 m2/MN`"
            return f"write `{written}`"
    return None


def spread_meant(text: str, *, is_read: bool) -> str | None:
    """Advice where a text looks like a range or a plus-or-minus. `is_read` if it is also valid arithmetic."""
    text = " ".join(text[:100].split())
    otherwise = "where the value may be uncertain, or else give one number"
    if parts := _PLUS_MINUS.fullmatch(text):
        mean, spread, unit = parts.groups()
        own_unit = re.fullmatch(rf"-?{_NUMBER} ?({_UNIT})", mean)
        typed = own_unit[1] if own_unit else ""
        key = "cov" if unit == "%" and typed != "%" else "std"
        if own_unit and not typed and key == "std":
            mean = f"{mean} {unit}".strip()
        spread = f"{spread} {unit or typed}".strip()
        return f"for a scatter write {{distribution: normal, mean: {mean}, {key}: {spread}}} {otherwise}"
    if parts := _RANGE.fullmatch(text):
        first, first_unit, dash, second, unit = parts.groups()
        is_rising = _value(first) < _value(second)
        # 18 - 10 and 1-0.3 are differences, but nobody writes 120-100 kPa or 120–100 for one.
        is_tight = f"{dash}{second}" in text and (dash == "–" or (unit and not first_unit))
        if is_read and first_unit and unit and first_unit != unit:  # as in 2 m - 30 cm
            return None
        if is_rising or is_tight or not is_read:
            ends = [f"{first} {first_unit or unit}".strip(), f"{second} {unit or first_unit}".strip()]
            low, high = ends if is_rising else ends[::-1]
            return f"for a range write {{distribution: uniform, min: {low}, max: {high}}} {otherwise}"
    return None


def ratio_meant(text: str, path: KeyPath) -> str | None:
    """Advice on a ratio such as 1:2. A side slope is the run for a rise of 1, so no fraction of that kind."""
    parts = _RATIO.fullmatch(text.strip())
    if not parts:
        return None
    first, first_axis, sign, second, second_axis = parts.groups()
    if path[-1:] != ("side_slope",):
        return None if sign == "/" else f"write a ratio as a fraction, such as {first}/{second}"
    rise, run = first, second
    is_labelled = bool(first_axis or second_axis)
    if first_axis.upper() == "H" or second_axis.upper() == "V" or (second == "1" and not is_labelled):
        rise, run = second, first
    if (sign == "/" and first != "1") or not _value(rise) > 0 or not _value(run) > 0:
        return None
    slope = _value(run) / _value(rise)
    advice = f"give the horizontal run for a rise of 1: {rise}V:{run}H is {slope:.4g}"
    if not is_labelled and slope != 1:
        advice += f" (and {run}V:{rise}H is {1 / slope:.4g})"
    return advice


def _value(number: str) -> float:
    top, _, bottom = number.partition("/")
    try:
        return float(top) / float(bottom or 1)
    except (ValueError, ZeroDivisionError):
        return float("nan")
