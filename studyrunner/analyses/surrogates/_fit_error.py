"""How far a fit may be off in one case of a study, judged by the runs that were held out of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.core import Array, Mask
from studyrunner.estimators import exceedance
from studyrunner.models import Bound, Fit, Limit, SurrogateModel, Values

POOR = 0.2  # of the variance; a fit with a larger error gives no figures
MOST_UNSUPPORTED = 0.1  # the share of the samples that may lie where no real run worked
_NEIGHBOURS = 10  # the fewest held-out runs from which a local error is taken
_ALLOWANCE = 1.5  # local errors, by which a quantile or a threshold may be off
_BEYOND = 0.1  # A probability is beyond the real runs if fewer than this many of them would exceed.


@dataclass(frozen=True)
class ProbabilityError:
    """How much lower and higher the real probability may be than the fit's, which is `counted` here.

    `crossing` is the share of the samples that may lie on the wrong side. `lack` is the code of the reason
    for which there can be no figure, if there is one.
    """

    counted: float
    down: float
    up: float
    crossing: float
    lack: str | None


class FitError:
    """The error of a model's fit among some samples of the parameters' `values`.

    `is_as_trained` says that these are distributed as the real runs are. The errors then average out in a
    mean, as they do not in one combination of a sweep, for a table, or after readings. In the last two the
    samples `may_stray` from the real runs' range.
    """

    def __init__(
        self, model: SurrogateModel, values: Values, size: int, *, is_as_trained: bool, may_stray: bool
    ) -> None:
        assert model.fit is not None
        self.model = model
        self.fit: Fit = model.fit
        self._values = values
        self._size = size
        self._may_stray = may_stray
        self.is_as_trained = is_as_trained

    @cached_property
    def sampled(self) -> dict[str, Array]:
        return self.model.evaluate(self._values, self._size).outputs

    @cached_property
    def outside(self) -> dict[str, Mask]:
        """The samples outside the real runs' range, by input, if they are more than few runs explain."""
        if not self._may_stray:
            return {}
        found = self.fit.outside(self.model.coordinates(self._values, self._size))
        named = zip(self.model.arguments(self._values), found, strict=True)
        return {name: rows for name, rows in named if rows.mean() > min(1 / self.fit.runs, 0.02)}

    @cached_property
    def is_outside(self) -> Mask:
        return np.asarray(np.any([np.zeros(self._size, dtype=bool), *self.outside.values()], axis=0))

    @property
    def failed_share(self) -> float:
        failed = sum(self.fit.failures.values())
        return failed / (failed + self.fit.runs)

    @property
    def is_unsupported(self) -> bool:
        return self.failed_share + float(self.is_outside.mean()) > MOST_UNSUPPORTED

    def is_poor(self, output: str) -> Mask:
        """For each entry, whether the fit gives no figures."""
        own = self.fit.outputs[output]
        return np.asarray(~(own.error**2 <= POOR * own.real.var(axis=0)) | self.is_unsupported)

    def near(self, output: str, levels: Array) -> Array:
        """Each entry's possible error where the fit gives this level."""
        own = self.fit.outputs[output]
        return _ALLOWANCE * _local_error(own.real, own.held_out, levels)

    def typical(self, output: str, means: Array) -> Array:
        """Each entry's root mean square error among these samples, which have these means."""
        own = self.fit.outputs[output]
        if self.is_as_trained:
            return own.error
        with np.errstate(all="ignore"):
            overall = np.sqrt(np.mean((own.real - own.held_out) ** 2, axis=0))
            local = _local_error(own.real, own.held_out, means, len(own.real) // 3)
            return np.asarray(local * np.fmax(own.error / overall, 1))

    def of_mean(self, output: str, means: Array) -> Array:
        own = self.fit.outputs[output]
        if not self.is_as_trained:
            return _ALLOWANCE * self.typical(output, means)
        bias = np.abs(np.mean(own.real - own.held_out, axis=0))
        return np.asarray(bias + 2.5 * own.error / np.sqrt(len(own.real)))

    def margins(self, limit: Limit) -> tuple[Array, Array]:
        """Each part's margin in the samples, (parts, rows), and its possible error near 0, (parts, 1)."""
        held_out = {name: each.shaped(each.held_out) for name, each in self.fit.outputs.items()}
        errors = [[_threshold_error(part, self.fit.real, held_out)] for part in limit.parts]
        return np.array([part.margin(self.sampled) for part in limit.parts]), np.array(errors)

    def is_poor_for(self, limit: Limit) -> bool:
        return any(self.is_poor(part.output)[list(part.entries or (0,))].any() for part in limit.parts)

    def of_probability(self, limit: Limit) -> ProbabilityError:
        """Each threshold is moved either way by the error of the held-out runs nearest to it."""
        margins, errors = self.margins(limit)
        exceeds = np.asarray((margins < 0).any(axis=0))
        surely = (margins < -errors).any(axis=0) & ~self.is_outside
        maybe = (margins < errors).any(axis=0) | self.is_outside
        counted = float(exceeds.mean())
        down = counted - float(surely.mean())
        up = float(maybe.mean()) - counted
        crossing = (down + up) / 4
        failed = sum(self.fit.failures.values())
        if failed:
            down += self.failed_share * counted
            up += exceedance(failed, failed + self.fit.runs, 0)[2]
        return ProbabilityError(
            counted, down, up, crossing, self._lack(limit, exceeds, limit.exceeded(self.fit.real))
        )

    def _lack(self, limit: Limit, exceeds: Mask, real_exceeds: Mask) -> str | None:
        if self.is_poor_for(limit):
            return "poor_fit"
        # A smooth fit scatters about a step, so it would count half of the step's samples as exceeding.
        if any((part.margin(self.fit.real) == 0).sum() > 1 for part in limit.parts):
            return "limit_on_a_step"
        rarer = exceeds if exceeds.mean() < 0.5 else ~exceeds
        if real_exceeds.all() or not real_exceeds.any() or rarer.mean() * self.fit.runs < _BEYOND:
            return "beyond_training_runs"
        if self.is_outside[rarer].mean() > 0.5:
            return "beyond_training_runs"
        if self.failed_share > exceeds.mean():
            return "failed_runs_near_limit"
        return None


def _local_error(real: Array, held_out: Array, levels: Array, count: int = _NEIGHBOURS) -> Array:
    """The root mean square error of the held-out runs nearest to each column's level."""
    with np.errstate(all="ignore"):
        # A run on the other side of the level from its prediction is as near as can be.
        distances = np.maximum(np.minimum(real, held_out) - levels, levels - np.maximum(real, held_out))
        nearest = np.argsort(distances, axis=0)[: max(count, _NEIGHBOURS)]
        return np.asarray(np.sqrt(np.mean(np.take_along_axis(real - held_out, nearest, axis=0) ** 2, axis=0)))


def _threshold_error(part: Bound, real: Mapping[str, Array], held_out: Mapping[str, Array]) -> float:
    errors = _local_error(part.margin(real)[:, None], part.margin(held_out)[:, None], np.zeros(1))
    return float(_ALLOWANCE * errors[0])


def share_error(shares: Array, unexplained: Array) -> Array:
    """Return how far a share of the variance may be off, if the fit's error is `unexplained` of it.

    A share S is the squared cosine of the angle between the output and a subspace of functions, and the error
    turns the output by at most asin(√unexplained). That moves S by up to 2·√(S(1 − S)·unexplained) plus
    `unexplained`. A fit's error is nearly orthogonal to it, so half of the first term is taken.
    """
    shares = np.clip(shares, 0, 1)
    return np.asarray(np.sqrt(shares * (1 - shares) * unexplained) + 1.5 * unexplained)
