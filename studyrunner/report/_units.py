"""The units in which the findings, the page and the plots show their figures.

The results are stored in base units. Each quantity passes through `ShownUnits` on its way to the reader, so
another system of units is another table of replacements. A parameter is shown in the unit that was typed,
unless that has a replacement.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from solvers.core import Mask
from studyrunner._words import with_unit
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


def unit_of(row: Any) -> str | None:
    """The unit in a row of a result table, where pandas may hold a missing one as NaN."""
    return row.unit if isinstance(row.unit, str) else None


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

    def table(self, table: Any, columns: Sequence[str], rows: Mask, base: str | None) -> Any:
        """A DataFrame or a PlainTable with these `rows`, which are in the unit `base`, as they are shown.

        That changes the `columns`, and any column `unit`.
        """
        if base not in self.replacements or not rows.any():
            return table
        unit, size = self.replacements[base]
        shown = {name: np.where(rows, table[name] / size, table[name]) for name in columns}
        if "unit" in table:
            shown["unit"] = np.where(rows, unit, table["unit"])
        return table.assign(**shown)


def shown_units(study: Study) -> ShownUnits:
    """The units in which this study's results are shown."""
    replacements: dict[str | None, tuple[str, float]] = {STRAIN: ("%", 0.01)}
    if study.units == "us":
        for base, unit in _US_UNITS.items():
            replacements[base] = unit, parse_unit(unit).factor / parse_unit(base).factor
    return ShownUnits(replacements)
