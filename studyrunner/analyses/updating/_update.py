"""One update from its start to its samples, in steps that can each be saved, and the likelihood behind it.

The readings' errors are normal.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np

from solvers.core import Array
from studyrunner._special import chdtrc
from studyrunner.analyses.updating._tempering import (
    MOST_LEVELS,
    Particles,
    from_prior,
    level_stream,
    next_level,
)
from studyrunner.models import Model, Runs, Values
from studyrunner.sampling import NormalSpace, RandomStream
from studyrunner.spec import Series, Study
from studyrunner.spec.quantities import Expression

BAND = {"p05": 0.05, "p50": 0.5, "p95": 0.95}


@dataclass
class Source:
    """A model, or its variant at the readings, and those of its outputs that were read."""

    model: Model
    wanted: list[str]


# It runs every source at the parameters' values, and gives their runs in the order of the sources.
RunSources = Callable[[Values], Sequence[Runs]]


class SeriesErrors:
    """The errors of one series, with the correlation exp(−distance / length)."""

    def __init__(self, series: Series) -> None:
        self._series = series
        # Whitening goes from each reading to its neighbour, so what is left can be searched for runs.
        self._order = np.arange(len(series.values))
        if series.axes:
            self._order = np.lexsort(series.places.T)
        self._whitening = None
        self._log_scale = len(series.values) * math.log(2 * math.pi) / 2
        if series.correlation_length:
            places = series.places[self._order]
            distances = np.linalg.norm(places[:, None] - places, axis=2)
            # The small addition keeps readings that all but coincide from making it singular.
            correlation = np.exp(-distances / series.correlation_length) + 1e-12 * np.eye(len(places))
            factor = np.linalg.cholesky(correlation)
            self._whitening = np.linalg.inv(factor).T
            self._log_scale += float(np.log(np.diag(factor)).sum())

    def stds(self, values: Values, rows: int) -> Array:
        """Return each reading's standard deviation, (rows, readings). One that is not above 0 is NaN."""
        stds = self._series.stds
        found = {std: std(values) if isinstance(std, Expression) else std for std in set(stds)}
        table = np.column_stack([np.broadcast_to(found[std], rows) for std in stds])
        return np.where(table > 0, table, np.nan)

    def whitened(self, predicted: Array, stds: Array) -> Array:
        """Return residuals that would be independent and standard normal, in the order of their places."""
        residuals = ((self._series.values - predicted) / stds)[:, self._order]
        if self._whitening is None:
            return residuals
        return np.asarray(residuals @ self._whitening)

    def log_density(self, predicted: Array, stds: Array) -> Array:
        """Return the log density of the readings, in their own unit, for each row of predictions."""
        squares = (self.whitened(predicted, stds) ** 2).sum(axis=1)
        return np.asarray(-squares / 2 - np.log(stds).sum(axis=1) - self._log_scale)


class Likelihood:
    """All readings under the models of one `given`, in one case of the sweep.

    Its points, of shape (rows, dimensions), are the standard normal variables behind those models and behind
    the readings' own parameters.
    """

    def __init__(self, study: Study, given: str, case: int) -> None:
        self.study = study.with_reading_parameters
        self.series = study.observations.series
        self.errors = [SeriesErrors(series) for series in self.series]
        held = study.observations.givens[given]
        by_name = {model.name: model for model in study.models}
        names = [next(name for name in series.models if name in held) for series in self.series]
        # What is run for each series: its model, or that model's variant at the readings.
        self.models = [
            series.operators[name].variant or by_name[name]
            for series, name in zip(self.series, names, strict=True)
        ]
        self.sources: list[Source] = []
        self._source_of = [
            self._add_source(model, series.output)
            for series, model in zip(self.series, self.models, strict=True)
        ]
        stds = {std for series in self.series for std in series.stds if isinstance(std, Expression)}
        reads = frozenset().union(*(each.model.reads for each in self.sources), *(std.reads for std in stds))
        self.space = NormalSpace(self.study, self.sources[0].model, also=reads)
        # A rival that reads nothing uncertain still has an evidence, and gets a dimension to idle in.
        self.dimensions = max(self.space.dimensions, 1)
        self.sweep = study.sweep.at(case)

    def _add_source(self, model: Model, output: str) -> int:
        for number, source in enumerate(self.sources):
            if source.model is model:
                source.wanted = sorted({*source.wanted, output})
                return number
        self.sources.append(Source(model, [output]))
        return len(self.sources) - 1

    def values(self, points: Array, others: RandomStream | None = None) -> dict[str, Any]:
        """Return the uncertain and swept parameters. `others` draws those outside its space."""
        return self.space.values(points[:, : self.space.dimensions], others) | self.sweep

    def predictions(self, run_sources: RunSources, values: Values) -> list[Array]:
        """Return for each series what its model gives, (rows, readings), with NaN where a run failed."""
        all_runs = run_sources(values)
        predicted = []
        for series, model, number in zip(self.series, self.models, self._source_of, strict=True):
            runs = all_runs[number]
            table = runs.outputs[series.output].reshape(runs.size, -1)[:, series.entries(model.name)]
            predicted.append(np.where(runs.ok[:, None], table, np.nan))
        return predicted

    def logarithm(self, run_sources: RunSources, points: Array) -> Array:
        """Return the log likelihood at each point, or NaN where a run failed."""
        values = self.values(points)
        predictions = self.predictions(run_sources, values)
        values = self.study.completed(values)
        total = np.zeros(len(points))
        with np.errstate(all="ignore"):
            for errors, predicted in zip(self.errors, predictions, strict=True):
                total += errors.log_density(predicted, errors.stds(values, len(points)))
        return total


@dataclass(frozen=True)
class SeriesFit:
    """How the posterior meets one series.

    `band` has the quantiles of the model at the readings, (3, readings), and `stds` each reading's median
    std. `chance` is that of a misfit as large as the one found, were the model and the std right, and
    `misfit` the root mean square of the residuals, in stds. `persistence` is the correlation of neighbouring
    residuals beyond what the study allows for.
    """

    band: Array
    stds: Array
    chance: float
    misfit: float
    persistence: float


@dataclass(frozen=True)
class Update:
    """An update as far as it has come. `before` has the prior's band at the readings of each series.

    Once the particles have arrived, the last step adds the parameters' `values` in the updated samples, and
    the `fits`. Every model's `forecasts` for those values are saved apart, since models may be added.
    """

    particles: Particles
    before: list[Array]
    values: Mapping[str, Any] = field(default_factory=dict)
    forecasts: Mapping[str, Runs] = field(default_factory=dict)
    fits: list[SeriesFit] = field(default_factory=list)

    @property
    def is_done(self) -> bool:
        """Whether it has its values, or never will."""
        return bool(self.fits) or (self.particles.is_final and not self.particles.has_arrived)

    def all_values(self, likelihood: Likelihood) -> Values:
        """Return every parameter in the updated samples."""
        return likelihood.study.completed({**self.values, **likelihood.sweep})

    def stored(self) -> dict[str, Any]:
        """Return it as plain values and arrays, to be saved."""
        return asdict(replace(self, forecasts={})) | {"failed": self.particles.failed_share > 0}

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Self:
        """Return the update that `stored` gave."""
        fits = [SeriesFit(**fit) for fit in stored["fits"]]
        return cls(Particles(**stored["particles"]), stored["before"], stored["values"], fits=fits)


def next_step(update: Update | None, likelihood: Likelihood, run_sources: RunSources) -> Update:
    """Return the update one step further: from nothing to the prior, a level on, or to its values."""
    study = likelihood.study
    seed = study.sampling.seed
    logarithm = partial(likelihood.logarithm, run_sources)
    if update is None:
        particles = from_prior(logarithm, likelihood.dimensions, study.observations.particles, seed)
        predictions = likelihood.predictions(run_sources, likelihood.values(particles.points))
        return Update(particles, [_band(predicted) for predicted in predictions])
    if not update.particles.is_final:
        return replace(update, particles=next_level(update.particles, logarithm, seed))
    values = updated_values(update, likelihood)
    fits = _fits(likelihood, likelihood.predictions(run_sources, values), study.completed(values))
    kept = {
        name: value
        for name, value in likelihood.space.storable(values).items()
        if name not in study.sweep.columns
    }
    return replace(update, values=kept, fits=fits)


def updated_values(update: Update, likelihood: Likelihood) -> Values:
    """Return the uncertain and swept parameters in the updated samples, once the particles have arrived."""
    stream = level_stream(likelihood.study.sampling.seed, MOST_LEVELS + 1)
    # Relatives lie side by side. Shuffled, any first rows are a fair sample.
    points = update.particles.points[stream.permutation(len(update.particles.points))]
    return likelihood.values(points, others=stream)


def _band(predicted: Array) -> Array:
    worked = predicted[~np.isnan(predicted).any(axis=1)]
    if not len(worked):
        return np.full((len(BAND), predicted.shape[1]), np.nan)
    return np.asarray(np.quantile(worked, list(BAND.values()), axis=0))


def _fits(likelihood: Likelihood, predictions: list[Array], values: Values) -> list[SeriesFit]:
    fits = []
    for errors, predicted in zip(likelihood.errors, predictions, strict=True):
        count = predicted.shape[1]
        stds = errors.stds(values, len(predicted))
        whitened = errors.whitened(predicted, stds)
        squares = (whitened**2).sum(axis=1)
        mean = np.nanmean(whitened, axis=0)
        # Residuals far smaller than the std do no harm, however smooth they are.
        persistence = mean[1:] @ mean[:-1] / max(mean @ mean, count)
        fits.append(
            SeriesFit(
                _band(predicted),
                np.nanmedian(stds, axis=0),
                chance=float(np.nanmean(chdtrc(count, squares))),
                misfit=float(np.sqrt(np.nanmedian(squares) / count)),
                persistence=float(persistence),
            )
        )
    return fits
