"""Distributions by their quantile functions, on `scipy.special` (importing `scipy.stats` costs a second)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from solvers.core import Array, Range
from studyrunner._special import betainc, betaincinv, gammainc, gammaincinv, ndtr, ndtri
from studyrunner.models import digest


class _Shape(Protocol):
    def quantile(self, u: Array) -> Any: ...
    def cdf(self, x: float) -> Any: ...


@dataclass(frozen=True)
class _Normal:
    mean: float
    std: float

    def quantile(self, u: Array) -> Any:
        return self.mean + self.std * ndtri(u)

    def cdf(self, x: float) -> Any:
        return 0.5 * math.erfc((self.mean - x) / (self.std * math.sqrt(2)))


@dataclass(frozen=True)
class _Uniform:
    low: float
    high: float

    def quantile(self, u: Array) -> Any:
        return self.low + (self.high - self.low) * u

    def cdf(self, x: float) -> Any:
        return np.clip((x - self.low) / (self.high - self.low), 0, 1)

    def identity(self) -> str:
        # This text and those that hold it are fixed by saved fingerprints, whatever the classes are called.
        return f"_Uniform(low={self.low!r}, high={self.high!r})"


@dataclass(frozen=True)
class _Exponentiated:
    logarithm: _Shape

    def quantile(self, u: Array) -> Any:
        return np.exp(self.logarithm.quantile(u))

    def cdf(self, x: float) -> Any:
        return self.logarithm.cdf(math.log(x)) if x > 0 else 0


@dataclass(frozen=True)
class _Triangular:
    span: _Uniform
    peak: float  # the mode, as a fraction of the span

    def quantile(self, u: Array) -> Any:
        rising, falling = np.sqrt(u * self.peak), 1 - np.sqrt((1 - u) * (1 - self.peak))
        return self.span.quantile(np.where(u < self.peak, rising, falling))

    def cdf(self, x: float) -> Any:
        t = self.span.cdf(x)
        if t in (0, 1):
            return t
        if t < self.peak:
            return t**2 / self.peak
        return 1 - (1 - t) ** 2 / (1 - self.peak)

    def identity(self) -> str:
        return f"_Triangular(span={self.span.identity()}, peak={self.peak!r})"


@dataclass(frozen=True)
class _Beta:
    span: _Uniform
    a: float
    b: float

    def quantile(self, u: Array) -> Any:
        return self.span.quantile(betaincinv(self.a, self.b, u))

    def cdf(self, x: float) -> Any:
        return betainc(self.a, self.b, self.span.cdf(x))

    def identity(self) -> str:
        return f"_Beta(span={self.span.identity()}, a={self.a!r}, b={self.b!r})"


@dataclass(frozen=True)
class _Gamma:
    shape: float
    scale: float

    def quantile(self, u: Array) -> Any:
        return self.scale * gammaincinv(self.shape, u)

    def cdf(self, x: float) -> Any:
        return gammainc(self.shape, max(x, 0) / self.scale)


@dataclass(frozen=True)
class _Gumbel:
    """Of largest values."""

    mode: float
    scale: float

    def quantile(self, u: Array) -> Any:
        return self.mode - self.scale * np.log(-np.log(u))

    def cdf(self, x: float) -> Any:
        return math.exp(-math.exp(min((self.mode - x) / self.scale, 700)))


@dataclass(frozen=True)
class _Weibull:
    shape: float
    scale: float

    def quantile(self, u: Array) -> Any:
        return self.scale * (-np.log1p(-u)) ** (1 / self.shape)

    def cdf(self, x: float) -> Any:
        return -math.expm1(-math.exp(min(self.shape * math.log(x / self.scale), 700))) if x > 0 else 0


@dataclass(frozen=True)
class Continuous:
    """A family's distribution, cut to `low`...`high`. `nominal` is its mean and std before the cut."""

    family: str
    shape: _Shape
    nominal: tuple[float, float]
    low: float = -math.inf
    high: float = math.inf

    @cached_property
    def kept(self) -> tuple[float, float]:
        """The part of the uncut distribution's probability that lies between the bounds."""
        return float(self.shape.cdf(self.low)), float(self.shape.cdf(self.high))

    @property
    def is_truncated(self) -> bool:
        return self.low > -math.inf or self.high < math.inf

    @property
    def is_bounded(self) -> bool:
        return self.family in BOUNDED or (self.low > -math.inf and self.high < math.inf)

    def quantile(self, u: Array) -> Array:
        if not self.is_truncated:
            return np.asarray(self.shape.quantile(u))
        start, end = self.kept
        inside = np.clip(start + (end - start) * u, 1e-300, 1 - 2**-53)
        return np.asarray(np.clip(self.shape.quantile(inside), self.low, self.high))

    def cdf(self, x: float) -> float:
        start, end = self.kept
        return min(max((float(self.shape.cdf(x)) - start) / (end - start), 0.0), 1.0)

    def share_outside(self, allowed: Range) -> float:
        return self.cdf(allowed.low) + (1 - self.cdf(allowed.high))

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The actual mean and standard deviation."""
        if not self.is_truncated:
            return self.nominal
        # Over a standard normal variable the integrand is smooth, and the trapezoid rule converges fast.
        z = np.linspace(-8, 8, 641)
        weights, x = np.exp(-(z**2) / 2), self.quantile(ndtr(z))
        mean = float(np.average(x, weights=weights))
        return mean, math.sqrt(np.average((x - mean) ** 2, weights=weights))

    @property
    def central(self) -> float:
        return self.moments[0]

    def identity(self) -> dict[str, Any]:
        """Its part of the study's fingerprint. Results folders hold that, so no key or text may change."""
        mean, std = self.nominal
        stated = {"family": self.family, "low": self.low, "high": self.high, "mean": mean, "std": std}
        if isinstance(self.shape, _Triangular | _Beta):  # their moments do not settle these
            stated["shape"] = digest(self.shape.identity().encode())
        return stated


@dataclass(frozen=True)
class Choice:
    """A distribution over a few values. The weights need not sum to 1."""

    values: tuple[float, ...]
    weights: tuple[float, ...]
    family = "choice"
    is_bounded = True
    is_truncated = False

    def quantile(self, u: Array) -> Array:
        # In ascending order, so that a rank correlation has its usual sense.
        values, weights = np.array(sorted(p for p in zip(self.values, self.weights, strict=True) if p[1])).T
        return np.asarray(values[np.searchsorted(np.cumsum(weights)[:-1] / weights.sum(), u, side="right")])

    def share_outside(self, allowed: Range) -> float:
        return float(np.average(~allowed.holds(np.array(self.values)), weights=self.weights))

    @property
    def moments(self) -> tuple[float, float]:
        mean = float(np.average(self.values, weights=self.weights))
        return mean, math.sqrt(np.average((np.array(self.values) - mean) ** 2, weights=self.weights))

    @property
    def central(self) -> float:
        return self.values[int(np.argmax(self.weights))]

    def identity(self) -> dict[str, Any]:
        """Its part of the study's fingerprint. Results folders hold that, so no key may change."""
        return {"values": self.values, "weights": self.weights}


Distribution = Continuous | Choice
BOUNDED = ("uniform", "loguniform", "triangular", "beta")


def uniform(low: float, high: float) -> Continuous:
    """The uniform distribution from `low` to `high`."""
    return Continuous("uniform", _Uniform(low, high), ((low + high) / 2, (high - low) / math.sqrt(12)))


def loguniform(low: float, high: float) -> Continuous:
    """The distribution from `low` to `high`, both above 0, whose logarithm is uniform."""
    span = math.log(high / low)
    mean = (high - low) / span
    std = math.sqrt(max(mean * (high + low) / 2 - mean**2, 0))
    return Continuous("loguniform", _Exponentiated(_Uniform(math.log(low), math.log(high))), (mean, std))


def triangular(low: float, mode: float, high: float) -> Continuous:
    """The triangular distribution from `low` to `high`, with its peak at `mode`."""
    std = math.sqrt(((high - low) ** 2 + (mode - low) ** 2 + (high - mode) ** 2) / 36)
    shape = _Triangular(_Uniform(low, high), (mode - low) / (high - low))
    return Continuous("triangular", shape, ((low + mode + high) / 3, std))


def beta(mean: float, std: float, low: float, high: float) -> Continuous:
    """The beta distribution from `low` to `high` that has this mean and standard deviation."""
    fraction, total = (mean - low) / (high - low), (mean - low) * (high - mean) / std**2 - 1
    return Continuous(
        "beta", _Beta(_Uniform(low, high), fraction * total, (1 - fraction) * total), (mean, std)
    )


def _lognormal(mean: float, std: float) -> _Shape:
    variance = math.log1p((std / mean) ** 2)
    return _Exponentiated(_Normal(math.log(mean) - variance / 2, math.sqrt(variance)))


def _gumbel(mean: float, std: float) -> _Shape:
    scale = std * math.sqrt(6) / math.pi
    return _Gumbel(mean - np.euler_gamma * scale, scale)


def _weibull(mean: float, std: float) -> _Shape:
    # The coefficient of variation rises with 1/shape, so bisection on its logarithm finds it.
    low, high = 1e-9, 50.0
    for _ in range(80):
        inverse = math.sqrt(low * high)
        if math.lgamma(1 + 2 * inverse) - 2 * math.lgamma(1 + inverse) < math.log1p((std / mean) ** 2):
            low = inverse
        else:
            high = inverse
    return _Weibull(1 / inverse, mean / math.gamma(1 + inverse))


# The families that are given by a mean and a standard deviation, and may be truncated.
BY_MOMENTS: dict[str, Callable[[float, float], _Shape]] = {
    "normal": _Normal,
    "lognormal": _lognormal,
    "gamma": lambda mean, std: _Gamma((mean / std) ** 2, std**2 / mean),
    "gumbel": _gumbel,
    "weibull": _weibull,
}
