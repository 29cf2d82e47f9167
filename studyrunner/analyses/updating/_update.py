"""One update from its start to its forecasts, in steps that can each be saved."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np

from solvers.core import Array
from studyrunner.analyses.updating._likelihood import Likelihood, RunSources
from studyrunner.analyses.updating._tempering import (
    MOST_LEVELS,
    Particles,
    from_prior,
    level_stream,
    next_level,
)
from studyrunner.models import Runs, Values

BAND = {"p05": 0.05, "p50": 0.5, "p95": 0.95}

# It runs each of the study's models at the parameters' values, and gives their runs by name.
Forecast = Callable[[Values], Mapping[str, Runs]]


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

    Once the particles have arrived, the last step adds the parameters' `values` in the updated samples, every
    model's `forecasts` for them, and the `fits`.
    """

    particles: Particles
    before: list[Array]
    values: Mapping[str, Any] = field(default_factory=dict)
    forecasts: Mapping[str, Runs] = field(default_factory=dict)
    fits: list[SeriesFit] = field(default_factory=list)

    @property
    def is_done(self) -> bool:
        """Whether it has its forecasts, or never will."""
        return bool(self.forecasts) or (self.particles.is_final and not self.particles.has_arrived)

    def stored(self) -> dict[str, Any]:
        """Return it as plain values and arrays, to be saved."""
        return asdict(self)

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Self:
        """Return the update that `stored` gave."""
        forecasts = {name: Runs(**runs) for name, runs in stored["forecasts"].items()}
        fits = [SeriesFit(**fit) for fit in stored["fits"]]
        return cls(Particles(**stored["particles"]), stored["before"], stored["values"], forecasts, fits)


def next_step(
    update: Update | None, likelihood: Likelihood, run_sources: RunSources, forecast: Forecast
) -> Update:
    """Return the update one step further: from nothing to the prior, a level on, or to its forecasts."""
    study = likelihood.study
    seed = study.sampling.seed
    logarithm = partial(likelihood.logarithm, run_sources)
    if update is None:
        particles = from_prior(logarithm, likelihood.dimensions, study.observations.particles, seed)
        predictions = likelihood.predictions(run_sources, likelihood.values(particles.points))
        return Update(particles, [_band(predicted) for predicted in predictions])
    if not update.particles.is_final:
        return replace(update, particles=next_level(update.particles, logarithm, seed))
    stream = level_stream(seed, MOST_LEVELS + 1)
    # Relatives lie side by side. Shuffled, any first rows are a fair sample.
    points = update.particles.points[stream.permutation(len(update.particles.points))]
    values = likelihood.values(points, others=stream)
    fits = _fits(likelihood, likelihood.predictions(run_sources, values), study.completed(values))
    kept = {
        name: value
        for name, value in likelihood.space.storable(values).items()
        if name not in study.sweep.columns
    }
    return replace(update, values=kept, forecasts=forecast(values), fits=fits)


def _band(predicted: Array) -> Array:
    worked = predicted[~np.isnan(predicted).any(axis=1)]
    if not len(worked):
        return np.full((len(BAND), predicted.shape[1]), np.nan)
    return np.asarray(np.quantile(worked, list(BAND.values()), axis=0))


def _fits(likelihood: Likelihood, predictions: list[Array], values: Values) -> list[SeriesFit]:
    from scipy.special import chdtrc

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
