"""How far a fit may be off, judged by the runs held out of it: in a case, at readings, and in `solve`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solvers.core import Array, Mask
from studyrunner._faults import Doubt
from studyrunner._words import counted, listed, share
from studyrunner.analyses.surrogates._fitting import fit_model
from studyrunner.analyses.surrogates._gaps import Gaps, gaps_of
from studyrunner.estimators import exceedance
from studyrunner.models import Bound, Fit, Limit, Model, Outputs, Runs, SurrogateModel, Values
from studyrunner.spec import Series, Study

POOR = 0.2  # of the variance; a fit with a larger error gives no figures
MOST_UNSUPPORTED = 0.1  # the share of the samples that may lie where no real run worked
_ROUGH = 0.05  # of the variance; a larger error of a leading output is warned of
_NEIGHBOURS = 10  # the fewest held-out runs from which a local error is taken
_ALLOWANCE = 1.5  # local errors, by which a quantile or a threshold may be off
_BEYOND = 0.1  # A probability is beyond the real runs if fewer than this many of them would exceed.

_HARMLESS = 0.5  # of a reading's std, over all readings; it moves a result by at most half its own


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
        self,
        model: SurrogateModel,
        values: Values,
        size: int,
        *,
        is_as_trained: bool = False,
        may_stray: bool = True,
    ) -> None:
        assert model.fit is not None
        self.model = model
        self.fit: Fit = model.fit
        self._values = values
        self._size = size
        self._may_stray = may_stray
        self.is_as_trained = is_as_trained
        self.failed = sum(self.fit.failures.values())  # real runs
        self.failed_share = self.failed / (self.failed + self.fit.runs)
        self.advice = "add runs to the table"
        if model.real:
            self.advice = "raise `surrogate.runs`, which keeps the runs so far"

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

    @cached_property
    def gaps(self) -> Gaps:
        """Only a table has any: a model's own runs are spread as the samples are."""
        table = self.model.table
        if table is None:
            return Gaps({name: np.zeros_like(own.error) for name, own in self.fit.outputs.items()})
        samples = self.model.coordinates(self._values, self._size)
        return gaps_of(self.fit, table.inputs[:, table.runs.ok], samples)

    def overall(self, output: str) -> Array:
        """Each entry's root mean square error, with what the real runs cannot show."""
        return np.hypot(self.fit.outputs[output].error, self.gaps.errors[output])

    @property
    def is_unsupported(self) -> bool:
        return self.failed_share + float(self.is_outside.mean()) > MOST_UNSUPPORTED

    def is_poor(self, output: str) -> Mask:
        """For each entry, whether the fit gives no figures."""
        own = self.fit.outputs[output]
        return np.asarray(~(self.overall(output) ** 2 <= POOR * own.real.var(axis=0)) | self.is_unsupported)

    def near(self, output: str, levels: Array) -> Array:
        """Each entry's possible error where the fit gives this level."""
        own = self.fit.outputs[output]
        return _ALLOWANCE * np.hypot(_local_error(own.real, own.held_out, levels), self.gaps.errors[output])

    def typical(self, output: str, means: Array) -> Array:
        """Each entry's root mean square error among these samples, which have these means."""
        own = self.fit.outputs[output]
        if self.is_as_trained:
            return own.error
        with np.errstate(all="ignore"):
            held_out = np.sqrt(np.mean((own.real - own.held_out) ** 2, axis=0))
            local = _local_error(own.real, own.held_out, means, len(own.real) // 3)
            return np.asarray(np.hypot(local * np.fmax(own.error / held_out, 1), self.gaps.errors[output]))

    def of_mean(self, output: str, means: Array) -> Array:
        own = self.fit.outputs[output]
        if not self.is_as_trained:
            return _ALLOWANCE * self.typical(output, means)
        bias = np.abs(np.mean(own.real - own.held_out, axis=0))
        return np.asarray(bias + 2.5 * own.error / np.sqrt(len(own.real)))

    def margins(self, limit: Limit) -> tuple[Array, Array]:
        """Each part's margin in the samples, (parts, rows), and its possible error near 0, (parts, 1)."""
        held_out = {name: each.shaped(each.held_out) for name, each in self.fit.outputs.items()}
        errors = [[self._threshold_error(part, held_out)] for part in limit.parts]
        return np.array([part.margin(self.sampled) for part in limit.parts]), np.array(errors)

    def _threshold_error(self, part: Bound, held_out: Mapping[str, Array]) -> float:
        [seen] = _local_error(
            part.margin(self.fit.real)[:, None], part.margin(held_out)[:, None], np.zeros(1)
        )
        unseen = self.gaps.errors[part.output][list(part.entries or (0,))].max()
        return float(_ALLOWANCE * np.hypot(seen, unseen))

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
        if self.failed:
            down += self.failed_share * counted
            up += exceedance(self.failed, self.failed + self.fit.runs, 0)[2]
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

    def doubts(self, outputs: Outputs) -> Iterator[Doubt]:
        """What must be said of the fit, whichever figures are asked of it."""
        effect = "the figures may be off by more than their intervals say"
        if self.is_unsupported:
            effect = "there are no figures"
        if self.outside:
            message = (
                f"samples lie well outside the real runs' range of {listed(self.outside)}, where the "
                f"fit only extrapolates, so {effect}; check the units, add runs there, or bound the "
                "parameters"
            )
            yield self.doubt(message, "outside_training_runs")
        if failures := self.fit.failures:
            reasons = sorted(failures, key=lambda reason: -failures[reason])[:3]
            message = (
                f"{self.failed:,} of {counted(self.failed + self.fit.runs, 'real run')} failed "
                f"({share(self.failed_share)}), and the fit fills that region in unchecked, so {effect}; "
                f"mend the model or bound the parameters: {'; '.join(reasons)}"
            )
            yield self.doubt(message, "failed_training_runs")
        if self.is_unsupported:
            return
        if self.gaps.inputs:
            yield self.doubt(self.gap_text, "gaps_in_table")
        yield from self._quality_doubts(self.model.leading_outputs(outputs))

    @property
    def gap_text(self) -> str:
        columns = list(self.model.arguments(self._values))
        names = " and ".join(columns[axis] for axis in sorted(self.gaps.inputs))
        if not self.gaps.is_blind:
            seen = f"the table has no runs near some of the sampled values of {names}"
        elif len(self.gaps.inputs) == 1:
            seen = f"the table has only two values of {names}, which cannot show a curve between them"
        else:
            seen = f"the table's runs cannot show how {names} act together"
        output = max(self.gaps.errors, key=lambda name: self.gaps.errors[name].any())
        size = f"{self.gaps.errors[output].max():.2g} {(self.model.units or {})[output]}".rstrip()
        return (
            f"{seen}. However good its Q², {output} may be off by {size} or more; add runs that are spread "
            "over all the inputs at once, such as a Latin hypercube"
        )

    def _quality_doubts(self, leading: list[str]) -> Iterator[Doubt]:
        for name, own in self.fit.outputs.items():
            is_poor = self.is_poor(name)
            with np.errstate(all="ignore"):
                worst = float(np.max(np.nan_to_num(self.overall(name) ** 2 / own.real.var(axis=0))))
            found = f"its error is {share(min(worst, 1))} of the variance"
            if worst >= 1:
                found = "it does no better than the mean"
            if is_poor.any():
                where = f" at {is_poor.sum()} of its {own.width} entries" if own.width else ""
                message = f"the fit of {name} is poor{where} ({found}), so it gives no figures; {self.advice}"
                yield self.doubt(message, "poor_fit", name)
            elif worst > _ROUGH and name in leading and not self.gaps.inputs:
                message = f"the fit of {name} is rough ({found}), so read its intervals; {self.advice}"
                yield self.doubt(message, "rough_fit", name)

    def doubt(self, message: str, code: str, output: str | None = None) -> Doubt:
        name = self.model.name
        return Doubt(message, field=name, code=code, model=name, output=output)


def _local_error(real: Array, held_out: Array, levels: Array, count: int = _NEIGHBOURS) -> Array:
    """The root mean square error of the held-out runs nearest to each column's level."""
    with np.errstate(all="ignore"):
        # A run on the other side of the level from its prediction is as near as can be.
        distances = np.maximum(np.minimum(real, held_out) - levels, levels - np.maximum(real, held_out))
        nearest = np.argsort(distances, axis=0)[: max(count, _NEIGHBOURS)]
        return np.asarray(np.sqrt(np.mean(np.take_along_axis(real - held_out, nearest, axis=0) ** 2, axis=0)))


def share_error(shares: Array, unexplained: Array) -> Array:
    """Return how far a share of the variance may be off, if the fit's error is `unexplained` of it.

    A share S is the squared cosine of the angle between the output and a subspace of functions, and the error
    turns the output by at most asin(√unexplained). That moves S by up to 2·√(S(1 − S)·unexplained) plus
    `unexplained`. A fit's error is nearly orthogonal to it, so half of the first term is taken.
    """
    shares = np.clip(shares, 0, 1)
    return np.asarray(np.sqrt(shares * (1 - shares) * unexplained) + 1.5 * unexplained)


def doubts_at_readings(
    model: Model, series: Series, stds: Array, values: Values, size: int
) -> Iterator[Doubt]:
    """Yield the doubts about a model that stands in for the real one at a series of readings.

    `stds` are the readings' and `values` the updated samples. After a `poor_fit` there can be no figures.
    """
    if not model.surrogate:
        return
    error = FitError(model.surrogate, values, size)
    entries = series.entries(model.name)
    if error.is_poor(series.output)[entries].any():
        found = "is poor at the readings"
        if error.outside:
            found = f"would have to reach values of {', '.join(error.outside)} beyond its real runs"
        message = (
            f"the fit of {model.name} {found}, so there are no updated figures; "
            "give it more real runs or wider parameters, or update the real model"
        )
        yield Doubt(message, code="poor_fit", model=model.name, output=series.output)
        return
    means = error.sampled[series.output].reshape(size, -1).mean(axis=0)
    ratios = error.typical(series.output, means)[entries] / stds
    # A fit's errors at neighbouring readings go together, and so do not average out.
    if (shift := float(np.linalg.norm(ratios))) > _HARMLESS:
        message = (
            f"the fit of {model.name} is off by up to {ratios.max():.2g} times the readings' std, which the "
            f"updating takes as exact; the updated figures may be off by {shift:.2g} of their own standard "
            "deviations. Give it more real runs, or add its error to `std`"
        )
        yield Doubt(message, code="rough_fit_at_readings", model=model.name, output=series.output)


def table_at(study: Study, model: SurrogateModel, values: Values) -> Runs:
    """Fit the table, and return its run at these values. It fails where the fit cannot tell."""
    assert model.table is not None
    model = replace(model, fit=fit_model(study, model, model.table.inputs, model.table.runs))
    error = FitError(model, values, 1)
    runs = model.evaluate(values, 1)
    runs.fail(bool(error.outside), f"they lie outside the table's range of {listed(error.outside)}")
    runs.fail(error.is_unsupported, "too many of the table's runs lack an output")
    errors = []
    for name in error.fit.outputs:
        why = error.gap_text if error.gaps.inputs else "add runs to the table"
        runs.fail(error.is_poor(name).any(), f"the fit of '{name}' is poor; {why}")
        errors.append(f"{error.overall(name).max():.2g} {(model.units or {})[name]}".rstrip() + f" in {name}")
    note = f"this is from a fit to {error.fit.runs:,} runs, with a typical error of {listed(errors)}"
    runs.notes[note] = np.ones(1, dtype=bool)
    if error.gaps.inputs:
        runs.notes[error.gap_text] = np.ones(1, dtype=bool)
    return runs
