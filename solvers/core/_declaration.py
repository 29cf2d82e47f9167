"""The words in which a method declares its inputs and outputs.

Validation, `studyrunner methods`, the JSON Schema and the manual's tables all read these declarations.
Values are plain data in base units (m, kN, kPa, degrees, years), nested as the declaration is.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers.mechanics import Array as Array
from solvers.mechanics import Mask as Mask

Inputs = Mapping[str, Any]
# Where a value lies in a method's inputs: ("ground", "layers", 1, "modulus"), or ("radius",).
KeyPath = tuple[str | int, ...]


@dataclass(frozen=True)
class Range:
    """An interval of finite numbers, which includes each end unless that is open."""

    low: float = -math.inf
    high: float = math.inf
    open_low: bool = False
    open_high: bool = False

    def holds(self, values: Array | float) -> Mask:
        """Tell for each value whether it is finite and lies in the range."""
        above = np.greater if self.open_low else np.greater_equal
        below = np.less if self.open_high else np.less_equal
        return np.asarray(np.isfinite(values) & above(values, self.low) & below(values, self.high))

    def __str__(self) -> str:
        bounds = []
        if self.low > -math.inf:
            words = "above" if self.open_low else "at least"
            bounds.append(f"{words} {self.low:g}")
        if self.high < math.inf:
            words = "below" if self.open_high else "at most"
            bounds.append(f"{words} {self.high:g}")
        return " and ".join(bounds) or "finite"


ANY = Range()
POSITIVE = Range(0, open_low=True)
NOT_NEGATIVE = Range(0)


@dataclass(frozen=True)
class Field:
    meaning: str


@dataclass(frozen=True, kw_only=True)
class _Optional(Field):
    """A field may be left out where it has a default or is not `required`."""

    required: bool = True
    default: Any = None


@dataclass(frozen=True, kw_only=True)
class Number(_Optional):
    """A float, or an array with one value per sample. `fixed` ones may not vary between samples."""

    unit: str = ""
    possible: Range = ANY
    usual: Range | None = None
    fixed: bool = False


@dataclass(frozen=True, kw_only=True)
class Count(_Optional):
    """An int, the same in every sample."""

    low: int = 1
    high: int


@dataclass(frozen=True, kw_only=True)
class Word(_Optional):
    """One of a few words. A study may type it in any letter case; a method gets it as declared."""

    options: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Flag(_Optional):
    """True or false, the same in every sample."""


@dataclass(frozen=True, kw_only=True)
class Text(_Optional):
    """Free text, such as a layer's name."""


@dataclass(frozen=True, kw_only=True)
class Record(_Optional):
    """A mapping with these keys."""

    fields: Mapping[str, "AnyField"]


@dataclass(frozen=True, kw_only=True)
class Variant(_Optional):
    """A mapping whose `tag` key says which of the records it is, as `shape` does for a load."""

    tag: str
    kinds: Mapping[str, Record]


@dataclass(frozen=True, kw_only=True)
class ListOf(_Optional):
    """A list. `singular` names an item in messages and in made-up parameter names: load2_pressure."""

    item: "AnyField"
    singular: str
    shortest: int = 1
    longest: int = 1000


@dataclass(frozen=True, kw_only=True)
class TableOf(_Optional):
    """A list of rows, each a mapping by column. A study may also give rows as lists, or name a file."""

    columns: Mapping[str, Number]
    singular: str
    longest: int = 100_000


@dataclass(frozen=True, kw_only=True)
class Points(_Optional):
    """A list of [x, y], or a grid {"x": [...], "y": [...]} with x fastest; the same in every sample."""


AnyField = Number | Count | Word | Flag | Text | Record | Variant | ListOf | TableOf | Points


def is_required(field: AnyField) -> bool:
    """Tell whether a study must give the field."""
    return field.required and field.default is None


@dataclass(frozen=True)
class Output:
    """`along` says what the entries of a list output are; `factored` ones take the model factor."""

    meaning: str
    unit: str
    along: str | None = None
    factored: bool = False


@dataclass(frozen=True)
class Remark:
    """Something wrong or doubtful at one place in the inputs: what was found and what to do.

    A caution's `code` is a few words in snake_case for its kind, by which programs select warnings.
    """

    path: KeyPath
    message: str
    code: str = "method_caution"


@dataclass(frozen=True)
class Correction:
    """Figures that were wrong before an `edition` of the rules by which studies are read.

    Fingerprints hold the very words of `what`, so they never change.
    """

    edition: int
    what: str


@dataclass(frozen=True)
class Supplied:
    """A value that was left out and filled in, and why it is this one.

    On a batch the value may have one entry for each sample, and the reason is then that of the first.
    """

    path: KeyPath
    value: Any
    reason: str


@dataclass(frozen=True)
class Failure:
    """Samples that cannot be solved. The reason holds no sampled value, so that reasons can be counted."""

    reason: str
    path: KeyPath
    rows: Mask
