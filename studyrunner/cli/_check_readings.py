"""What `check` prints of a study's readings."""

import numpy as np

from solvers.core import Array
from studyrunner._words import counted, with_unit
from studyrunner.spec import AXIS_UNITS, Series, Study

# For each particle. The examples need 10 to 20; many parameters and precise readings need more.
_USUAL_RUNS = (10, 60)


def readings_lines(study: Study) -> list[str]:
    """How the readings were understood, and what updating will cost. Without readings there are no lines."""
    observations = study.observations
    if not observations.series:
        return []
    lines = ["", "Readings"]
    for series in observations.series:
        lines += _series_lines(series)
    for name, parameter in observations.parameters.items():
        learned = ", learned from the readings" if name in observations.uncertain else ""
        lines.append(f"  {name}: {parameter.typed}{learned}")
    updates = study.cases * len(observations.givens)
    low, high = (updates * observations.particles * runs for runs in _USUAL_RUNS)
    lines.append(
        f"  {counted(updates, 'update')} with {observations.particles:,} particles: "
        f"usually {low:,} to {high:,} further runs"
    )
    return lines


def _series_lines(series: Series) -> list[str]:
    found = [f"{counted(len(series.values), 'reading')} of {_span(series.values, series.unit)}"]
    for axis, places in zip(series.axes, series.places.T, strict=True):
        found.append(f"{axis} {_span(places, AXIS_UNITS.get(axis))}")
    errors = "independent errors"
    if series.correlation_length:
        length = with_unit(series.correlation_length, AXIS_UNITS.get(series.axes[0]), 4)
        errors = f"errors correlated over {length}"
    if all(isinstance(std, float) for std in series.stds):
        errors += f", std {_span(np.array(series.stds), series.unit)}"
    return [f"  {series.output} of {' or '.join(series.models)}: {', '.join(found)}", f"    {errors}"]


def _span(values: Array, unit: str | None) -> str:
    if values.min() == values.max():
        return with_unit(values.max(), unit, 4)
    return f"{values.min():.4g} to {with_unit(values.max(), unit, 4)}"
