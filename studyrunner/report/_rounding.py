"""Figures rounded to what their spread or interval supports."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from typing import Any

from studyrunner._words import threshold_text

NO_FIGURE = "no figure"
_SMALL = 1e-3  # a probability below this is written as a power of ten


def figure(value: float, spread: float = math.nan, error: float = math.nan) -> str:
    """Three digits; two where `error` makes the third noise; more where the spread would not show."""
    if not math.isfinite(value):
        return NO_FIGURE
    if not value:
        return "0"
    digits = 2 if 0 < error < math.inf and _power(error) >= _power(value) - 1 else 3
    if 1e-11 * abs(value) < spread < math.inf:
        digits = min(max(_power(value) - _power(spread) + 2, digits), 13)
    if 1e-4 <= abs(value) < 1e13:
        rounded = float(f"{value:.{digits - 1}e}")
        return f"{rounded:,.{max(digits - 1 - _power(rounded), 0)}f}"
    return f"{value:.{digits - 1}e}"


def statistic(row: Any, column: str) -> str:
    """Of a row of the summary, as far as the 95 % interval of its mean allows."""
    error = 2 * row.std / math.sqrt(row.count) if row.count else math.nan
    return figure(getattr(row, column), row.p95 - row.p05, error)


def index_texts(row: Any, largest: float = 0) -> tuple[str, str]:
    """The value in a row of the sensitivity table, and its interval, rounded outwards.

    Morris's measures have the output's scale, so they are rounded as the `largest` beside them is.
    """
    if math.isnan(row.value):
        return NO_FIGURE, ""
    if math.isnan(row.high - row.low):
        return figure(row.value, error=abs(row.value)), "no interval"
    if row.value == row.low == row.high == 0:
        return "0", ""
    size = max(abs(row.value), abs(row.high), largest)
    finest = _power(size) - 2 if row.index in ("mu_star", "sigma") else -3
    place = max(_last_place(row.low, row.high), finest) if row.high > row.low else finest
    value, low, high = (
        _plain(_rounded(number, place, way))
        for number, way in ((row.value, ROUND_HALF_EVEN), (row.low, ROUND_FLOOR), (row.high, ROUND_CEILING))
    )
    return value, f"{low} to {high}"


def probability_parts(row: Any) -> tuple[str, str]:
    """The probability in a row of the reliability table, and what supports it.

    Never a bare 0 or 1 from samples, and never a missing figure as one. Bounds are rounded outwards.
    """
    probability, low, high = row.probability, row.low, row.high
    if math.isnan(probability):
        return NO_FIGURE + (f", at most {_chance(high, ROUND_CEILING)}" if high < 1 else ""), ""
    if row.estimator == "deterministic":
        return "exceeded" if probability else "met", ""
    if math.isnan(high - low):
        text = {0: "below 1e-300", 1: "above 99.9999 %"}.get(probability) or _chance(probability)
        return text, "FORM" if row.estimator == "form" else "no interval"
    if probability == 0:
        return f"below {_chance(high, ROUND_CEILING)}", "no exceedance seen"
    if probability == 1:
        return f"above {_chance(low, ROUND_FLOOR)}", "every sample exceeds"
    place = _last_place(low, high) if high > low else None
    ways = (probability, ROUND_HALF_EVEN), (low, ROUND_FLOOR), (high, ROUND_CEILING)
    text, *bounds = (_chance(value, way, place, is_small=probability < _SMALL) for value, way in ways)
    return text, " to ".join(bounds)


def probability_text(row: Any) -> str:
    text, support = probability_parts(row)
    if math.isnan(row.probability):
        return f"{text} (see the warnings)"
    beta = f", β = {row.beta:.2f}" if math.isfinite(row.beta) else ""
    return f"{text} ({support}){beta}" if support else text


def event(row: Any, above: str = "above", below: str = "below") -> str:
    """What a row of the reliability table gives the probability of: "above 25 mm"."""
    threshold = threshold_text(row.threshold, row.unit if isinstance(row.unit, str) else None)
    name = "" if row.limit == f"{row.output} {row.side} {threshold}" else f" ({row.limit})"
    return f"{above if row.side == 'max' else below} {threshold}{name}"


def _chance(
    fraction: float, way: str = ROUND_HALF_EVEN, place: int | None = None, *, is_small: bool | None = None
) -> str:
    """A percentage, or a power of ten when small. Only 0 and 1 themselves read as 0 % and 100 %."""
    if not 0 < fraction < 1:
        return "100 %" if fraction > 0 else "0" if is_small else "0 %"
    if fraction < _SMALL if is_small is None else is_small:
        return f"{float(_rounded(fraction, _power(fraction) - 1, way)):.1e}"
    first = _power(min(fraction, 1 - fraction))
    place = first - 1 if place is None else min(max(place, first - 2), first)
    return f"{_rounded(fraction, min(place, -2), way).scaleb(2):f} %"


def _power(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def _last_place(low: float, high: float) -> int:
    """The power of ten that gives half the interval one digit, or two if it starts with 1 or 2."""
    return _power((high - low) / 6)


def _rounded(value: float, place: int, way: str) -> Decimal:
    # Fifteen digits, so that 0.1 + 0.2 is not rounded up to 0.4.
    return Decimal(f"{value:.15g}").scaleb(-place).to_integral_value(way).quantize(1).scaleb(place) + 0


def _plain(number: Decimal) -> str:
    return f"{number:,f}" if not number or 1e-5 <= abs(number) < 1e13 else f"{number.normalize():e}"
