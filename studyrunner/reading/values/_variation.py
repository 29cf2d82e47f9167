"""Reading how a parameter varies: a distribution, one fitted to laboratory data, or a sweep."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers.core import Array, Count, KeyPath, Word
from studyrunner import _caps
from studyrunner._words import counted
from studyrunner.reading.values._entry import POSITIVE_FAMILIES, Entry, fitted_moments
from studyrunner.reading.values._reader import Reader, Refused, required
from studyrunner.spec.quantities import (
    BY_MOMENTS,
    Choice,
    Continuous,
    Distribution,
    Kind,
    beta,
    loguniform,
    tidy,
    triangular,
    uniform,
)

_DATA_KEYS = ("column", "sheet", "where", "of")  # these belong with `data`
_MOMENTS = ("mean", "std", "cov", "min", "max", "data", *_DATA_KEYS)
DISTRIBUTION_KEYS = {
    **dict.fromkeys(("normal", "lognormal", "gamma", "gumbel", "weibull", "beta"), _MOMENTS),
    **dict.fromkeys(("uniform", "loguniform"), ("min", "max")),
    "triangular": ("min", "mode", "max"),
    "choice": ("values", "weights"),
}
_FAMILY = Word("The distribution's family", options=tuple(DISTRIBUTION_KEYS))


@dataclass(frozen=True)
class Variation:
    source: Distribution | Array  # an array for a sweep
    dimension: Kind
    typed_unit: str | None
    typed: str
    data: tuple[float, ...] = ()
    fit: str = ""


def read_variation(reader: Reader, raw: dict[str, Any], path: KeyPath) -> Variation | None:
    """The distribution or sweep that a mapping gives, or None once its faults have been reported."""
    entry = Entry(reader, raw, path)
    try:
        source = _distribution(entry) if "distribution" in raw else _sweep(entry)
    except Refused:
        return None
    return Variation(source, entry.dimension(), entry.typed_unit(), entry.as_typed(), entry.data, entry.fit)


def _sweep(entry: Entry) -> Array:
    if not entry.raw.keys() & {"values", "from", "to", "count"}:
        known = sorted({"distribution"}.union(*DISTRIBUTION_KEYS.values()))
        entry.reader.mapping(entry.raw, entry.path, known)
        entry.stop_if_faulty()
        raise entry.refuse(
            None, "'distribution' is missing; add it, or give `values` or `from`, `to`, `count`"
        )
    keys = ("values",) if "values" in entry.raw else ("from", "to", "count")
    entry.reader.mapping(entry.raw, entry.path, keys, keys)
    entry.stop_if_faulty()
    if "values" in entry.raw:
        values = entry.values()
        if len(set(values)) < len(values):
            entry.reject("values", "a value is repeated; give each once")
        return np.array(values)
    count = entry.reader.count(entry.raw["count"], Count("", high=_caps.COMBINATIONS), (*entry.path, "count"))
    ends = entry.numbers("from", "to")
    if count is None or count > _caps.COMBINATIONS:  # this bounds the memory of a saved study too
        raise entry.refuse("count", f"give a whole number from 1 to {_caps.COMBINATIONS:,}")
    if (ends["from"] == ends["to"]) != (count == 1) or not math.isfinite(ends["to"] - ends["from"]):
        raise entry.refuse(
            None,
            f"from {ends['from']:g} to {ends['to']:g} cannot hold {counted(count, 'value')}; "
            "give different ends and a count of 2 or more",
        )
    return np.array([tidy(value) for value in np.linspace(ends["from"], ends["to"], count).tolist()])


def _distribution(entry: Entry) -> Distribution:
    family = required(entry.reader.word(entry.raw["distribution"], _FAMILY, (*entry.path, "distribution")))
    keys = DISTRIBUTION_KEYS[family]
    needed = [key for key in keys if key != "weights"]
    if "mean" in keys:
        needed = ["data"] if "data" in entry.raw else ["mean"]
        if family == "beta":
            needed += ["min", "max"]
    entry.reader.mapping(entry.raw, entry.path, ("distribution", *keys), needed)
    entry.stop_if_faulty()
    if family == "choice":
        return _choice(entry)
    try:
        with np.errstate(all="ignore"):
            distribution = _continuous(entry, family)
            spread = distribution.quantile(np.array([1e-12, 0.5, 1 - 1e-12]))
            if np.all(np.abs([*spread, *distribution.moments]) < 1e100) and spread[0] < spread[2]:
                return distribution
    except (ArithmeticError, ValueError):
        pass
    raise entry.refuse(None, "these numbers are too large, too small or too close to sample from; check them")


def _choice(entry: Entry) -> Choice:
    values = entry.values()
    path = (*entry.path, "weights")
    raw = entry.reader.sequence(entry.raw.get("weights", [1] * len(values)), path, len(values), len(values))
    weights: list[Any] = [entry.reader.constant(item, (*path, i), "") for i, item in enumerate(raw or [])]
    entry.stop_if_faulty(*weights)
    if min(weights) < 0 or not 0 < sum(weights) < 1e100 or max(map(abs, values)) > 1e100:
        raise entry.refuse(
            "weights", "give weights of 0 or more, at least one above 0, and values below 1e100"
        )
    return Choice(tuple(values), tuple(weights))


def _continuous(entry: Entry, family: str) -> Continuous:
    given = entry.numbers("mean", "std", "min", "mode", "max")
    low, high = given.get("min", -math.inf), given.get("max", math.inf)
    if low == high:
        raise entry.refuse("max", f"min and max are equal ({low:g}); widen them, or give a plain number")
    if low > high:
        raise entry.refuse("max", f"max ({high:g}) is below min ({low:g}); swap them, or check their units")
    if family == "uniform":
        return uniform(low, high)
    if family == "loguniform":
        if low <= 0:
            raise entry.refuse("min", f"found {low:g}; a loguniform distribution needs a min above 0")
        return loguniform(low, high)
    if family == "triangular":
        if not low <= given["mode"] <= high:
            raise entry.refuse("mode", f"found {given['mode']:g}; it must lie from {low:g} to {high:g}")
        return triangular(low, given["mode"], high)
    mean, std = fitted_moments(entry, family) if "data" in entry.raw else _moments(entry, family, given)
    if family == "beta":
        if not low < mean < high:
            raise entry.refuse("mean", f"found {mean:g}; it must lie between {low:g} and {high:g}")
        if std >= (widest := math.sqrt((mean - low) * (high - mean))):
            raise entry.refuse(
                None, f"a std of {std:g} cannot fit between these bounds; keep it below {widest:g}"
            )
        return beta(mean, std, low, high)
    distribution = Continuous(family, BY_MOMENTS[family](mean, std), (mean, std), low, high)
    start, end = distribution.kept
    if end - start < 1e-6:
        entry.reject(
            None,
            f"min and max cut off practically all of a distribution about {mean:g}; check their units",
        )
    if not low <= mean <= high:
        entry.reader.warn(
            entry.path,
            f"the mean ({mean:g}) lies outside min and max; check their units",
            code="mean_outside_bounds",
        )
    return distribution


def _moments(entry: Entry, family: str, given: dict[str, float]) -> tuple[float, float]:
    mean = given["mean"]
    for key in _DATA_KEYS:
        if key in entry.raw:
            raise entry.refuse(key, f"'{key}' belongs with 'data'; add the file, or remove it")
    if ("std" in entry.raw) == ("cov" in entry.raw):
        raise entry.refuse(
            None, f"found {'both' if 'std' in entry.raw else 'neither'} of 'std' and 'cov'; give one"
        )
    if family in POSITIVE_FAMILIES and mean <= 0:
        raise entry.refuse("mean", f"found {mean:g}; give the mean of the variable itself, above 0")
    key = "std" if "std" in given else "cov"
    spread = given["std"] if key == "std" else entry.reader.constant(entry.raw[key], (*entry.path, key), "")
    if spread is None:
        raise Refused
    if spread <= 0:
        raise entry.refuse(
            key, f"found {spread:g}; it must be above 0 (for a fixed value give a plain number)"
        )
    if key == "std":
        return mean, spread
    if mean == 0:
        raise entry.refuse("cov", "a mean of 0 has no coefficient of variation; give 'std'")
    if spread > 1 and "%" not in str(entry.raw["cov"]):
        message = (
            f"{spread:g} means {100 * spread:g} %; if it is a percentage, "
            f"write {spread:g} % or {spread / 100:g}"
        )
        entry.reader.warn((*entry.path, "cov"), message, code="cov_above_one")
    return mean, spread * abs(mean)
