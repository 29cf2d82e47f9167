"""Numbers with units, and arithmetic on parameters. Parsed, never passed to `eval`."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from studyrunner import _caps
from studyrunner._words import suggestion
from studyrunner.models import Values, Varying
from studyrunner.spec.quantities._units import (
    ANGLE,
    NONE,
    TERM,
    UNITS,
    YIELDING_UNITS,
    Dimension,
    base_unit,
    kind_of,
    parse_unit,
    product,
    tidy,
)

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "exp": np.exp,
    "ln": np.log,
    "log10": np.log10,
    "sin": lambda angle: np.sin(np.radians(angle)),
    "cos": lambda angle: np.cos(np.radians(angle)),
    "tan": lambda angle: np.tan(np.radians(angle)),
    "min": np.minimum,
    "max": np.maximum,
}
_NUMBER = re.compile(r"(\.[0-9]+|[0-9]+\.?[0-9]*)([eE][-+]?[0-9]+)?")
_NAME = re.compile(r"[^\W\d]\w*")
# 10^-8, 10**(-8) or 10⁻⁸, and the same after a factor, as in 5 x 10^-8.
_TEN = r"10 ?(?:(?:\^|\*\*) ?([-+]?[0-9]{1,3}|\([-+]?[0-9]{1,3}\))|(⁻?[⁰¹²³⁴-⁹]{1,3}))(?![0-9.])"
_POWER_OF_TEN = re.compile(rf"(?:([0-9]+\.?[0-9]*) ?([*·x]) ?)?{_TEN}")
_EXPONENTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789", "()")
_SIGNS = str.maketrans({"−": "-", "–": "-", "×": "*", "⋅": "·"})


@dataclass(frozen=True)
class Expression(Varying):
    """A parameter's name, or (operation, operands...). `reads` are the varying parameters behind it."""

    tree: Any
    reads: frozenset[str]

    def __call__(self, values: Values) -> Any:
        with np.errstate(all="ignore"):  # what is not finite fails its run, by name
            return _evaluate(self.tree, values)


@dataclass(frozen=True)
class Presumed:
    """The dimension of what has a unit in it, and also a parameter without one, if that is a pure number.

    The parameter may as well be a pressure, so this fits anywhere. Either way the value is in base units.
    """

    dimension: Dimension


# A plain number is "bare": a pure number in a product, which fits anywhere else. "unknown" is what comes
# from parameters that were given without a unit, and has no unit in it.
Kind = Dimension | Presumed | Literal["bare", "unknown"]


@dataclass(frozen=True)
class Quantity:
    """A value in base units. `units` are all those that were typed for it, or for its parameters."""

    value: float | Expression
    dimension: Kind = "bare"
    typed_unit: str | None = None
    parameter: str | None = None  # set where it is that parameter and nothing more
    units: frozenset[str] = frozenset()


class ExpressionError(ValueError):
    """Its message is for the user; it is empty where the cause has been reported already."""


def parse(
    text: str, names: Collection[str], look_up: Callable[[str], Quantity], warn: Callable[[str], None]
) -> Quantity:
    """Read a number with a unit, or arithmetic on the parameters in `names`. Raises ExpressionError.

    `warn` is told of a number without a unit that is added to one in another unit than the base.
    """
    if len(text) > _caps.EXPRESSION_CHARACTERS:
        raise ExpressionError(f"over {_caps.EXPRESSION_CHARACTERS} characters; split it into parameters")
    parser = _Parser(unicodedata.normalize("NFC", text).translate(_SIGNS), names, look_up, warn)
    quantity = parser.sum()
    if parser.rest:
        raise parser.unexpected()
    return quantity


def comma_advice(text: str) -> str:
    """What to write for a number with a comma, which may part thousands or decimals."""
    text = text[:60]
    number = re.search(r"[0-9][0-9.]*(?:,[0-9][0-9.]*)+", text)
    digits = number[0] if number else ""
    if not re.fullmatch(r"[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]*)?", digits):
        pointed = text.replace(digits, digits.replace(".", "").replace(",", "."))
        return f"a decimal comma must be a point: write {pointed}, and do not group digits"
    advice = f"write {text.replace(digits, digits.replace(',', ''))} if the comma parts thousands"
    if digits.count(",") == 1 and "." not in digits:
        decimal = f"{float(digits.replace(',', '.')):g}"
        advice += f", or {text.replace(digits, decimal)} if it is a decimal comma"
    return advice


def _evaluate(tree: Any, values: Values) -> Any:
    if isinstance(tree, tuple):
        operation = _OPERATIONS.get(tree[0]) or _FUNCTIONS[tree[0]]
        return operation(*(_evaluate(operand, values) for operand in tree[1:]))
    return values[tree] if isinstance(tree, str) else tree


class _Parser:
    def __init__(
        self,
        text: str,
        names: Collection[str],
        look_up: Callable[[str], Quantity],
        warn: Callable[[str], None],
    ) -> None:
        self.text = text
        self.rest = text.strip()
        self.names = names
        self.look_up = look_up
        self.warn = warn
        self.operands = 0

    def take(self, *symbols: str) -> str | None:
        for symbol in symbols:
            if self.rest.startswith(symbol):
                self.rest = self.rest[len(symbol) :].lstrip()
                return symbol
        return None

    def unexpected(self) -> ExpressionError:
        if re.search(r"\d,\d", self.text):
            advice = comma_advice(self.text)
        else:
            advice = "give a number, a number with a unit, a parameter, or arithmetic on those"
        where = f" at '{self.rest[:20]}'" if self.rest else ": it ends too soon"
        return ExpressionError(f"cannot read '{self.text[:60]}'{where}; {advice}")

    def sum(self) -> Quantity:
        left = self.product()
        while symbol := self.take("+", "-"):
            left = self.joined(symbol, left, self.product())
        return left

    def joined(self, operation: str, left: Quantity, right: Quantity) -> Quantity:
        """A sum, or the larger or smaller of two."""
        for bare, other in ((left, right), (right, left)):
            unit = scaled_unit(other)
            if unit and bare.dimension in ("bare", "unknown") and bare.value != 0:
                what = bare.parameter or (f"{bare.value:g}" if isinstance(bare.value, float) else "a term")
                base = base_unit(parse_unit(unit).dimension)
                self.warn(f"{what} has no unit, so it is read as {base}, not {unit}; give it a unit")
        return _apply(operation, left, right)

    def product(self) -> Quantity:
        left = self.signed()
        while symbol := self.take("*", "·", "/"):
            left = _apply("/" if symbol == "/" else "*", left, self.signed())
        return left

    def signed(self) -> Quantity:
        self.operands += 1
        if self.operands > _caps.EXPRESSION_DEPTH:
            raise ExpressionError(
                f"over {_caps.EXPRESSION_DEPTH} terms and brackets; split it into parameters"
            )
        if symbol := self.take("+", "-"):
            operand = self.signed()
            if symbol == "+":
                return operand
            return replace(_apply("*", Quantity(-1.0), operand), typed_unit=operand.typed_unit)
        base = self.atom()
        return _apply("^", base, self.signed()) if self.take("**", "^") else base

    def atom(self) -> Quantity:
        if self.take("("):
            return self.closed(self.sum())
        if quantity := self.power_of_ten():
            return quantity
        if number := _NUMBER.match(self.rest):
            self.take(number[0])
            return self.with_unit(float(number[0]))
        name = _NAME.match(self.rest)
        if not name:
            raise self.unexpected()
        self.take(name[0])
        if not self.take("("):
            return self.look_up(name[0])
        if name[0] not in _FUNCTIONS:
            raise ExpressionError(f"'{name[0]}' is not a known function; {suggestion(name[0], _FUNCTIONS)}")
        first = self.sum()
        if name[0] not in ("min", "max"):
            return self.closed(_apply(name[0], first))
        if not self.take(","):
            raise ExpressionError(f"{name[0]} takes two values: {name[0]}(a, b)")
        return self.closed(self.joined(name[0], first, self.sum()))

    def power_of_ten(self) -> Quantity | None:
        """A number such as 5*10^-8 m2/s, whose unit would otherwise belong to the exponent."""
        power = _POWER_OF_TEN.match(self.rest)
        if not power:
            return None
        factor, times, exponent, raised = power.groups()
        if factor and self.text.strip() != self.rest:  # in 1/2*10^3 kPa the 2 is no factor of the power
            return None
        term = TERM.match(self.rest[power.end() :].lstrip())
        has_unit = term and term[1] in UNITS and UNITS[term[1]].dimension != NONE
        if not (has_unit or raised or times == "x"):
            return None
        self.take(power[0])
        return self.with_unit(float(f"{factor or 1}e{(exponent or raised).translate(_EXPONENTS)}"))

    def closed(self, quantity: Quantity) -> Quantity:
        if not self.take(")"):
            raise self.unexpected()
        return quantity

    def with_unit(self, number: float) -> Quantity:
        first = TERM.match(self.rest)
        if not first:
            return Quantity(_finite(number))
        end = first.end()
        while joint := re.match(r"\s*[/*·]\s*", self.rest[end:]):
            term = TERM.match(self.rest, end + joint.end())
            # In 2 mm/m the m is a metre; in 2 kPa*m and 2 kPa / m it is the parameter, if there is one.
            if not term or term[1] not in UNITS:
                break
            if term[0] in self.names and (joint[0] != "/" or term[1] in YIELDING_UNITS):
                break
            end = term.end()
        may_be_unit = first[1] in UNITS and (first[1] not in YIELDING_UNITS or end > first.end())
        if first[0] in self.names and not may_be_unit:
            raise ExpressionError(f"'{self.text[:60]}' lacks an operator; write {number:g}*{first[0]}")
        text = self.rest[:end]
        self.take(text)
        try:
            unit = parse_unit(text)
        except ValueError as error:
            raise ExpressionError(str(error)) from None
        return Quantity(_finite(tidy(number * unit.factor)), unit.dimension, text)


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise ExpressionError("this is not a finite number; look for a division by zero or an overflow")
    return value


def _units_of(quantity: Quantity) -> frozenset[str]:
    return quantity.units.union([quantity.typed_unit] if quantity.typed_unit else [])


def scaled_unit(quantity: Quantity) -> str | None:
    """The unit that a reader would take a quantity to be in, if that is not a base unit."""
    dimension = _presumed(quantity.dimension)
    units = [unit for unit in sorted(_units_of(quantity)) if parse_unit(unit).dimension != NONE]
    own = [unit for unit in units if parse_unit(unit).dimension == dimension] or units
    if dimension in (NONE, None) or not own or any(parse_unit(unit).factor == 1 for unit in own):
        return None
    return own[0]


def _apply(operation: str, *operands: Quantity) -> Quantity:
    kind = _kind(operation, operands[0].dimension, operands[-1])
    varying = [each.value for each in operands if isinstance(each.value, Expression)]
    trees = (each.value.tree if isinstance(each.value, Expression) else each.value for each in operands)
    expression = Expression((operation, *trees), frozenset().union(*(each.reads for each in varying)))
    units = frozenset().union(*map(_units_of, operands))
    return Quantity(expression if varying else _finite(float(expression({}))), kind, units=units)


def _presumed(kind: Kind) -> Dimension | None:
    """The dimension, if parameters without a unit are pure numbers. It is None where no unit went in."""
    if isinstance(kind, Presumed):
        return kind.dimension
    return kind if isinstance(kind, tuple) else None


def _kind(operation: str, a: Kind, right: Quantity) -> Kind:
    """What an operation gives. For a function of one value, `a` is the kind of `right`."""
    b = right.dimension
    if operation in ("+", "-", "min", "max", "abs"):
        if isinstance(a, tuple) and isinstance(b, tuple) and a != b:
            raise ExpressionError(f"'{operation}' joins {kind_of(a)} and {kind_of(b)}; check the units")
        return surest([a, b])
    if operation in ("*", "/"):
        return _product(a, b, 1 if operation == "*" else -1)
    if operation == "sqrt":
        return _product("bare", a, 0.5)
    needed = ANGLE if operation in ("sin", "cos", "tan") else NONE
    if isinstance(b, tuple) and b != needed:
        raise ExpressionError(f"'{operation}' needs {kind_of(needed)}, but is given {kind_of(b)}")
    if operation != "^":
        return "bare"
    if isinstance(right.value, Expression):  # Only a pure number has a dimension that the power leaves alone.
        return _product("unknown", a, 1)
    if abs(right.value) > _caps.POWER:
        raise ExpressionError(f"the power {right.value:g} is beyond ±{_caps.POWER}; check the expression")
    return _product("bare", a, right.value)


def surest(kinds: Collection[Kind]) -> Kind:
    """The kind of values that are all of one kind, by the one that tells most."""
    dimensions = [kind for kind in kinds if isinstance(kind, tuple)]
    presumed = [kind for kind in kinds if isinstance(kind, Presumed)]
    if dimensions:
        return dimensions[0]
    if presumed:
        return max(presumed, key=lambda kind: kind.dimension != NONE)
    return "unknown" if "unknown" in kinds else "bare"


def _product(a: Kind, b: Kind, power: float) -> Kind:
    """The kind of a·b^power."""
    if _presumed(a) is None and _presumed(b) is None:
        return surest([a, b])
    dimension = product(_presumed(a) or NONE, _presumed(b) or NONE, power)
    if all(isinstance(kind, tuple) or kind == "bare" for kind in (a, b)):
        return dimension
    return Presumed(dimension)
