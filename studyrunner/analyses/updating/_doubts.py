"""What may be wrong with an update: with the sampler, or with what the study says of the readings."""

import math
from collections.abc import Iterator

import numpy as np

from solvers.core import Array
from studyrunner._faults import Doubt
from studyrunner._special import chdtrc
from studyrunner._words import share, with_unit
from studyrunner.analyses import surrogates
from studyrunner.analyses.updating._tempering import Particles, level_stream
from studyrunner.analyses.updating._update import Likelihood, SeriesFit, Update
from studyrunner.spec import Series

MISFIT_CODES = ("readings_conflict", "readings_misfit", "correlated_residuals")

_UNLIKELY = 5e-4  # so seldom does a sound study meet each test of the fit by chance
_FAR_OUT = 3.7  # standard deviations
_MOST_INFLATION = 2.0
_PRIOR_SAMPLES = 1000
_MOST_FAILED = 0.01
_FEWEST_FOR_A_RUN = 10  # readings


def update_doubts(update: Update, likelihood: Likelihood) -> Iterator[Doubt]:
    """Yield the warnings about an update that is done. They have no place yet."""
    particles = update.particles
    if not particles.has_arrived:
        yield _not_arrived(particles)
        return
    if particles.inflation > _MOST_INFLATION:
        message = (
            f"the particles have not mixed: the {len(particles.points):,} are worth about "
            f"{particles.effective:,.0f} independent samples, so the updated figures and the evidence may be "
            "off by more than their intervals. Raise `updating: {particles: }` and compare two seeds, or "
            "check that no `std` is too small"
        )
        yield Doubt(message, code="not_mixed")
    if particles.failed_share > _MOST_FAILED:
        message = (
            f"{share(particles.failed_share)} of the runs near the updated parameters failed, and count as "
            "not fitting the readings; if they would fit, the updated figures and the weight are off. Mend "
            "the model there, or bound the parameters that make it fail"
        )
        yield Doubt(message, code="failed_runs_in_update")
    yield from _conflict_with_prior(update, likelihood)
    for series, fit in zip(likelihood.series, update.fits, strict=True):
        yield from _series_doubts(series, fit)
    values = update.all_values(likelihood)
    for series, model, fit in zip(likelihood.series, likelihood.models, update.fits, strict=True):
        yield from surrogates.doubts_at_readings(model, series, fit.stds, values, len(particles.points))


def _not_arrived(particles: Particles) -> Doubt:
    if not np.isfinite(particles.log_likelihoods).any():
        message = (
            f"all {particles.runs:,} runs at the readings failed, so there are no updated figures; check "
            "that the model works at their points and times, and that every `std` is above 0"
        )
        return Doubt(message, code="no_update")
    message = (
        f"the particles had not reached the readings after {particles.level} levels, so there are no updated "
        "figures: no likely parameters fit them, or a `std` is far too small. Check their units"
    )
    return Doubt(message, code="no_update")


def _conflict_with_prior(update: Update, likelihood: Likelihood) -> Iterator[Doubt]:
    """Over all sites that the prior allows, the posterior mean scatters no more than the prior does."""
    particles = update.particles
    mean = particles.points.mean(axis=0)
    readings = sum(len(series.values) for series in likelihood.series)
    squared = max(float(mean @ mean) - len(mean) / particles.effective, 0.0)
    if chdtrc(min(len(mean), readings), squared) > _UNLIKELY and np.abs(mean).max() < _FAR_OUT:
        return
    message = (
        f"no likely parameters fit the readings: they are drawn {math.sqrt(squared):.1f} standard deviations "
        f"from their distributions, above all {_drawn_furthest(update, likelihood, mean)}. The updated "
        "figures are a compromise that may suit neither; check the readings' units and sign, then widen the "
        "distributions or try another method"
    )
    yield Doubt(message, code="readings_conflict")


def _drawn_furthest(update: Update, likelihood: Likelihood, mean: Array) -> str:
    """Name the parameter that the readings have moved most, and where to. `mean` is that of the particles."""
    space = likelihood.space
    of_fields = {name: np.linalg.norm(mean[own]) for name, own in space.fields.items()}
    if of_fields and max(of_fields.values()) >= np.linalg.norm(mean[: len(space.scalars)]):
        return max(of_fields, key=lambda name: of_fields[name])
    likely = likelihood.values(level_stream(0, 0).normal((_PRIOR_SAMPLES, likelihood.dimensions)))
    medians = {name: float(np.median(update.values[name])) for name in space.scalars}
    name = max(medians, key=lambda name: _remoteness(medians[name], likely[name]))
    parameter = likelihood.study.parameters[name]
    return f"{name}, to {with_unit(medians[name] / parameter.scale, parameter.typed_unit, 3)}"


def _remoteness(value: float, samples: Array) -> float:
    """How far a value is from the samples' median, in units of their spread on its side."""
    low, middle, high = np.quantile(samples, [0.05, 0.5, 0.95])
    spread = high - middle if value > middle else middle - low
    return float(abs(value - middle) / spread) if spread else 0.0


def _series_doubts(series: Series, fit: SeriesFit) -> Iterator[Doubt]:
    count = len(series.values)
    if fit.chance < _UNLIKELY:
        message = (
            f"no likely parameters fit the readings of {series.place.field}: the updated model still misses "
            f"them by {fit.misfit:,.1f} times their std, so the updated ranges may be that many times too "
            "narrow, or more. Check their units and sign, try another method, or give `std` a distribution"
        )
        yield Doubt(message, code="readings_misfit", output=series.output)
    elif series.axes and count >= _FEWEST_FOR_A_RUN and fit.persistence > max(3 / math.sqrt(count), 0.4):
        factor = math.sqrt(min((1 + fit.persistence) / (1 - fit.persistence), count))
        advice = "a longer" if series.correlation_length else "a"
        message = (
            f"neighbouring readings of {series.place.field} miss the updated model on the same side (their "
            f"correlation is {fit.persistence:.2f}), so the updated ranges may be {factor:.1f} times too "
            f"narrow; give {advice} `correlation_length`"
        )
        yield Doubt(message, code="correlated_residuals", output=series.output)


def forecast_doubts(update: Update) -> Iterator[Doubt]:
    for name, runs in update.forecasts.items():
        if runs.failures:
            reason = max(runs.failures, key=lambda reason: len(runs.failures[reason]))
            message = (
                f"{share(1 - runs.ok.mean())} of the updated runs of {name} failed, and its updated figures "
                f"hold only for the runs that worked: {reason}"
            )
            yield Doubt(message, code="failed_forecasts", model=name)
        if runs.notes:
            notes = (f"{share(float(np.mean(rows)))}: {note}" for note, rows in runs.notes.items())
            message = f"of the updated runs of {name}, {'; '.join(notes)}"
            yield Doubt(message, code="forecast_note", model=name)
