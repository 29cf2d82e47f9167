"""Figures rounded to what their spread or interval supports."""

import math
from typing import Any

from studyrunner._words import share


def figure(value: float, spread: float = math.nan) -> str:
    """Three digits, or more where the spread would otherwise not show."""
    if not math.isfinite(value):
        return "no figure"
    digits = 3
    if value and spread > 1e-11 * abs(value):
        digits = min(max(math.floor(math.log10(abs(value))) - math.floor(math.log10(spread)) + 2, 3), 13)
    if value and 1e-4 <= abs(value) < 1e13:
        rounded = float(f"{value:.{digits - 1}e}")
        return f"{rounded:,.{max(digits - 1 - math.floor(math.log10(abs(rounded))), 0)}f}"
    return f"{value:.{digits - 1}e}" if value else "0"


def probability_text(row: Any) -> str:
    """Of a row of the reliability table. Never a bare 0 or 1 from samples, and never a missing figure as one."""
    probability, low, high = row.probability, row.low, row.high
    if math.isnan(probability):
        return "no figure" + (f", at most {share(high)}" if high < 1 else "") + " (see the warnings)"
    if row.estimator == "deterministic":
        return "exceeded" if probability else "met"
    if probability == 0:
        return f"below {share(high)} (no exceedance seen)"
    if probability == 1:
        return f"above {share(low)} (every sample exceeds)"
    support = "FORM" if math.isnan(low) else f"{share(low)} to {share(high)}"
    return f"{share(probability)} ({support}), β = {row.beta:.2f}"
