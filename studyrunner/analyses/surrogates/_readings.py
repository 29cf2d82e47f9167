"""Whether a fit is good enough to be held against readings."""

from collections.abc import Iterator

import numpy as np

from solvers.core import Array
from studyrunner._faults import Doubt
from studyrunner.analyses.surrogates._fit_error import FitError
from studyrunner.models import Model, Values
from studyrunner.spec import Series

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
    entries = list(series.probes[model.name].entries or (0,) * len(series.values))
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
