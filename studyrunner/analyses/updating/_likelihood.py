"""How well parameters fit the readings, whose errors are normal."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers.core import Array
from studyrunner.models import Model, Runs, Values
from studyrunner.sampling import NormalSpace, RandomStream
from studyrunner.spec import Series, Study
from studyrunner.spec.quantities import Expression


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
        self.models = [next(name for name in series.models if name in held) for series in self.series]
        self.sources: list[Source] = []
        self._source_of = [
            self._add_source(series.operators[name].variant or by_name[name], series.output)
            for series, name in zip(self.series, self.models, strict=True)
        ]
        stds = {std for series in self.series for std in series.stds if isinstance(std, Expression)}
        reads = frozenset().union(*(each.model.reads for each in self.sources), *(std.reads for std in stds))
        self.space = NormalSpace(self.study, self.sources[0].model, also=reads)
        # A rival that reads nothing uncertain still has an evidence, and gets a dimension to idle in.
        self.dimensions = max(self.space.dimensions, 1)
        self._swept = study.sweep.at(case)

    def _add_source(self, model: Model, output: str) -> int:
        for number, source in enumerate(self.sources):
            if source.model is model:
                source.wanted = sorted({*source.wanted, output})
                return number
        self.sources.append(Source(model, [output]))
        return len(self.sources) - 1

    def values(self, points: Array, others: RandomStream | None = None) -> dict[str, Any]:
        """Return the uncertain and swept parameters. `others` draws those outside its space."""
        return self.space.values(points[:, : self.space.dimensions], others) | self._swept

    def predictions(self, run_sources: RunSources, values: Values) -> list[Array]:
        """Return for each series what its model gives, (rows, readings), with NaN where a run failed."""
        all_runs = run_sources(values)
        predicted = []
        for series, name, number in zip(self.series, self.models, self._source_of, strict=True):
            runs = all_runs[number]
            entries = series.operators[name].entries or (0,) * len(series.values)
            table = runs.outputs[series.output].reshape(runs.size, -1)[:, list(entries)]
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
