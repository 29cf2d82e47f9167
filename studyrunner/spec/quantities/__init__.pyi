from ._distributions import (
    BY_MOMENTS,
    Choice,
    Continuous,
    Distribution,
    beta,
    loguniform,
    triangular,
    uniform,
)
from ._expressions import Expression, ExpressionError, Quantity, comma_advice, parse
from ._fluctuation import FEWEST_SCALES, Fluctuation, fluctuation, soundings
from ._units import ANGLE, NONE, PRESSURE, Dimension, Unit, base_unit, kind_of, parse_unit, tidy

__all__ = [
    "ANGLE",
    "BY_MOMENTS",
    "FEWEST_SCALES",
    "NONE",
    "PRESSURE",
    "Choice",
    "Continuous",
    "Dimension",
    "Distribution",
    "Expression",
    "ExpressionError",
    "Fluctuation",
    "Quantity",
    "Unit",
    "base_unit",
    "beta",
    "comma_advice",
    "fluctuation",
    "kind_of",
    "loguniform",
    "parse",
    "parse_unit",
    "soundings",
    "tidy",
    "triangular",
    "uniform",
]
