"""Whether a fit can tell what is asked of it at readings, and in the one run of `solve`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solvers.core import Array
from studyrunner._faults import Doubt
from studyrunner._words import listed
from studyrunner.analyses.surrogates._design import fit_model
from studyrunner.analyses.surrogates._fit_error import FitError
from studyrunner.models import Model, Runs, SurrogateModel, Values
from studyrunner.spec import Series, Study

_HARMLESS = 0.5  # of a reading's std, over all readings; it moves a result by at most half its own


def doubts_at_readings(
    model: Model, series: Series, stds: Array, values: Values, size: int
) -> Iterator[Doubt]:
    """Yield the doubts about a model that stands in for the real one at a series of readings.

    `stds` are the readings' and `values` the updated samples. After a `poor_fit` there can be no figures.
    """
    if not model.surrogate:
        return
    error = FitError(model.surrogate, values, size, is_as_trained=False, may_stray=True)
    entries = list(series.operators[model.name].entries or (0,) * len(series.values))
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
    error = FitError(model, values, 1, is_as_trained=False, may_stray=True)
    runs = model.evaluate(values, 1)
    runs.fail(bool(error.outside), f"they lie outside the table's range of {listed(error.outside)}")
    runs.fail(error.is_unsupported, "too many of the table's runs lack an output")
    errors = []
    for name, own in error.fit.outputs.items():
        runs.fail(error.is_poor(name).any(), f"the fit of '{name}' is poor; add runs to the table")
        errors.append(f"{own.error.max():.2g} {(model.units or {})[name]}".rstrip() + f" in {name}")
    note = f"this is from a fit to {error.fit.runs:,} runs, with a typical error of {listed(errors)}"
    runs.notes[note] = np.ones(1, dtype=bool)
    return runs
