"""How the report writes a figure: in which unit, rounded to what its spread supports, and in which words.

The results are stored in base units. Each quantity passes through `ShownUnits` on its way to the reader, so
another system of units is another table of replacements. A parameter is shown in the unit that was typed,
unless that has a replacement.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from typing import Any, NamedTuple

from studyrunner._words import threshold_text, with_unit
from studyrunner.models import Limit, Outputs, default_limit_name
from studyrunner.spec import Study
from studyrunner.spec.quantities import parse_unit

SLOPE = "m/m"
# Stored as m/m too, but written as a percentage. No output has this as its own unit.
STRAIN = "m/m of strain"

_US_UNITS = {
    "mm": "in",
    "cm": "in",
    "m": "ft",
    "kPa": "psf",
    "MPa": "ksf",
    "kN": "kip",
    "kN/m": "kip/ft",
    "kN/m³": "pcf",
    "kN/m3": "pcf",
    "m²": "ft²",
    "m³": "ft³",
    "m³/m": "ft³/ft",
    "m/year": "ft/year",
    "mm/year": "in/year",
    "m²/year": "ft²/year",
}

NO_FIGURE = "no figure"
_SMALL = 1e-3  # a probability below this is written as a power of ten
_FLAT = 1e-12  # A smaller slope is rounding.
_STEEP = 0.5  # A larger one reads better as a number.


def output_base(output: str, unit: str | None) -> str | None:
    """An output's unit as `ShownUnits` takes it, which tells a strain from a slope."""
    if unit == SLOPE and output.endswith(("strain", "ratio")):
        return STRAIN
    return unit


def suffix(unit: str | None) -> str:
    """What follows a figure in a sentence, such as " mm". Nothing follows a slope, which reads 1/500."""
    if not unit or unit == SLOPE:
        return ""
    return f" {unit}"


def labelled(name: str, unit: str | None) -> str:
    """A heading or an axis's name, such as "settlement [mm]"."""
    return f"{name} [{unit}]" if unit else name


@dataclass(frozen=True)
class ShownUnits:
    """Converts from base units.

    `replacements` gives, for a base unit, the unit to show and its size in the base unit, as in
    `{"mm": ("in", 25.4)}`. A base unit that it lacks is shown as it is.
    """

    replacements: Mapping[str | None, tuple[str, float]] = field(default_factory=dict)

    def unit(self, base: str | None) -> str | None:
        """The unit that is shown in place of this base unit."""
        if base in self.replacements:
            return self.replacements[base][0]
        return base

    def value(self, value: Any, base: str | None) -> Any:
        """A number or an array in this base unit, as it is shown."""
        if base in self.replacements:
            return value / self.replacements[base][1]
        return value

    def text(self, value: float, base: str | None, digits: int = 6) -> str:
        """A number in this base unit, written with the unit that is shown: "18 m"."""
        return with_unit(self.value(value, base), self.unit(base), digits)

    def threshold(self, value: float, base: str | None) -> float:
        """A limit's threshold as it is shown: 25 mm is 0.9843 in, and not twelve digits of it."""
        if base in self.replacements:
            return float(f"{self.value(value, base):.4g}")
        return value

    def label(self, name: str, base: str | None) -> str:
        """A name with the unit that is shown: "depth [m]"."""
        return labelled(name, self.unit(base))


def shown_units(study: Study) -> ShownUnits:
    """The units in which this study's results are shown."""
    replacements: dict[str | None, tuple[str, float]] = {STRAIN: ("%", 0.01)}
    if study.units == "us":
        for base, unit in _US_UNITS.items():
            replacements[base] = unit, parse_unit(unit).factor / parse_unit(base).factor
    return ShownUnits(replacements)


@dataclass(frozen=True)
class IndexWords:
    """`name` is for axes and sentences, `symbol` for tables, and `meaning` for the terminal's last line."""

    name: str
    symbol: str
    meaning: str = ""
    is_share: bool = False  # of the variance, which the terminal writes as a percentage
    has_unit: bool = False  # that of the output; the others run from 0 to 1


# In the order of their bars in the page's tables. sections/indices.html explains the symbols.
INDICES = {
    "ST": IndexWords(
        "total index ST",
        "ST",
        "total Sobol indices (ST), each parameter's share of the variance with its interactions",
        is_share=True,
    ),
    "S1": IndexWords("first-order index S1", "S1", is_share=True),
    "shapley": IndexWords(
        "Shapley effect", "Sh", "Shapley effects, each parameter's share of the variance", is_share=True
    ),
    "rbd_fast": IndexWords(
        "RBD-FAST index",
        "RBD",
        "first-order indices by RBD-FAST, each parameter's share of the variance without its interactions",
        is_share=True,
    ),
    "mu_star": IndexWords(
        "Morris μ*",
        "μ*",
        "Morris's μ*, the mean effect of a parameter's whole range, in the output's unit",
        has_unit=True,
    ),
    "sigma": IndexWords("Morris σ", "σ", has_unit=True),
    "delta": IndexWords("delta index", "δ", "delta indices, from 0 (no effect) to 1"),
    "pawn": IndexWords("PAWN index", "PAWN", "PAWN indices, from 0 (no effect) to 1"),
}
WITH_UNIT = frozenset(index for index, words in INDICES.items() if words.has_unit)


class LimitWords(NamedTuple):
    """`bounds` is the event, as "settlement above 25 mm or slope above 1/500".

    `title` is the limit's name if it `is_named` by the study, and else its default name in the shown units.
    A limit `is_plain` if it is one bound on a scalar. One of several parts has no `threshold` or `unit`.
    """

    bounds: str
    title: str
    is_named: bool
    is_plain: bool
    threshold: float
    unit: str | None


def limit_words(limit: Limit, outputs: Outputs, units: ShownUnits) -> LimitWords:
    """The words for a limit on a model that has these outputs."""
    bounds = []
    titles = []
    for part in limit.parts:
        base = output_base(part.output, outputs[part.output].unit)
        threshold = units.threshold(part.threshold, base)
        unit = units.unit(base)
        side = "above" if part.side == "max" else "below"
        bounds.append(f"{part.change} {side} {threshold_text(threshold, unit)}")
        titles.append(f"{part.subject} {part.side} {threshold_text(threshold, unit)}")
    stored_units = {name: output.unit for name, output in outputs.items()}
    is_named = limit.name != default_limit_name(limit.parts, stored_units)
    title = limit.name if is_named else " or ".join(titles)
    if len(limit.parts) > 1:
        return LimitWords(" or ".join(bounds), title, is_named, False, math.nan, None)
    return LimitWords(bounds[0], title, is_named, not limit.parts[0].entries, threshold, unit)


def figure(value: float, spread: float = math.nan, error: float = math.nan) -> str:
    """A number with three digits.

    It has two where `error` makes the third noise, and more where its `spread` would not show otherwise.
    """
    if not math.isfinite(value):
        return NO_FIGURE
    if not value:
        return "0"
    digits = 3
    if 0 < error < math.inf and _power(error) >= _power(value) - 1:
        digits = 2
    if 1e-11 * abs(value) < spread < math.inf:
        digits = min(max(_power(value) - _power(spread) + 2, digits), 13)
    if 1e-4 <= abs(value) < 1e13:
        rounded = float(f"{value:.{digits - 1}e}")
        return f"{rounded:,.{max(digits - 1 - _power(rounded), 0)}f}"
    return f"{value:.{digits - 1}e}"


def one_in(slope: float, spread: float = math.nan) -> str:
    """A slope as engineers write it, 1/1300: with two digits, or more where its `spread` needs them."""
    if abs(slope) < _FLAT:
        return "0"
    if not abs(slope) <= _STEEP:
        return figure(slope, spread)
    length = 1 / abs(slope)
    sign = "-" if slope < 0 else ""
    return f"{sign}1/{figure(length, spread * length**2, error=length).replace(',', '')}"


def amount(value: float, unit: str | None, spread: float = math.nan, error: float = math.nan) -> str:
    """An output's `figure`, or for a slope its `one_in`, without the unit."""
    if unit == SLOPE:
        return one_in(value, spread)
    return figure(value, spread, error)


def statistic(row: Any, column: str) -> str:
    """A column of a row of the summary, with the digits that the 95 % interval of its mean allows."""
    error = 2 * row.std / math.sqrt(row.count) if row.count else math.nan
    return amount(getattr(row, column), row.unit, row.p95 - row.p05, error)


def range_text(row: Any) -> tuple[str, str]:
    """The mean in a row of a summary, and its 5–95 % range, each with the unit."""
    mean, low, high = (amount(value, row.unit, row.p95 - row.p05) for value in (row.mean, row.p05, row.p95))
    return mean + suffix(row.unit), f"{low} to {high}{suffix(row.unit)}"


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
    place = -3
    if row.index in WITH_UNIT:
        place = _power(size) - 2
    if row.high > row.low:
        place = max(_last_place(row.low, row.high), place)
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
        if high < 1:
            return f"{NO_FIGURE}, at most {_chance(high, ROUND_CEILING)}", ""
        return NO_FIGURE, ""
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
    """The probability in a row of the reliability table, with its interval and β."""
    text, support = probability_parts(row)
    if math.isnan(row.probability):
        return f"{text} (see the warnings)"
    if not support:
        return text
    if math.isfinite(row.beta):
        return f"{text} ({support}), β = {row.beta:.2f}"
    return f"{text} ({support})"


def event(row: Any, above: str = "above", below: str = "below") -> str:
    """What a row of `ReportData.all_limits` gives the probability of: "above 25 mm"."""
    if not row.is_plain:
        return statement(row)
    side = above if row.side == "max" else below
    text = f"{side} {threshold_text(row.threshold, row.unit)}"
    if row.is_named:
        return f"{text} ({row.limit})"
    return text


def statement(row: Any) -> str:
    """The same with its subject: "settlement above 25 mm", or "profile at x = 12 m above 20 mm (main)"."""
    if row.is_named:
        return f"{row.bounds} ({row.limit})"
    return str(row.bounds)


def probability_of(row: Any) -> str:
    """The start of a sentence on a limit: "The probability of exceeding 25 mm"."""
    if not row.is_plain:
        return "The probability"
    return f"The probability of {event(row, 'exceeding', 'falling below')}"


def _chance(
    fraction: float, way: str = ROUND_HALF_EVEN, place: int | None = None, *, is_small: bool | None = None
) -> str:
    """A percentage, or a power of ten when small. Only 0 and 1 themselves read as 0 % and 100 %."""
    if fraction >= 1:
        return "100 %"
    if not fraction > 0:
        return "0" if is_small else "0 %"
    if is_small is None:
        is_small = fraction < _SMALL
    if is_small:
        return f"{float(_rounded(fraction, _power(fraction) - 1, way)):.1e}"
    first = _power(min(fraction, 1 - fraction))
    if place is None:
        place = first - 1
    place = min(max(place, first - 2), first)
    return f"{_rounded(fraction, min(place, -2), way).scaleb(2):f} %"


def _power(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def _last_place(low: float, high: float) -> int:
    """The power of ten of the last digit to write: −2 for ±0.04, and −3 for ±0.02."""
    return _power((high - low) / 6)


def _rounded(value: float, place: int, way: str) -> Decimal:
    # Fifteen digits, so that 0.1 + 0.2 is not rounded up to 0.4.
    return Decimal(f"{value:.15g}").scaleb(-place).to_integral_value(way).quantize(1).scaleb(place) + 0


def _plain(number: Decimal) -> str:
    if not number or 1e-5 <= abs(number) < 1e13:
        return f"{number:,f}"
    return f"{number.normalize():e}"
