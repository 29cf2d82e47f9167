"""One update from its start to its samples, in steps that can each be saved."""

from collections.abc import Mapping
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
