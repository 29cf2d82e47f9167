"""What `check` and `solve` print."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from solvers.core import Array
from studyrunner._words import counted, listed, share, size_text, supplied_text, with_unit
from studyrunner.models import SurrogateModel
from studyrunner.report import shown_units
from studyrunner.sampling import plans, runs_per_sample
from studyrunner.spec import AXIS_UNITS, Series, Study
from studyrunner.spec.quantities import Expression
from studyrunner.workflow import results_bytes

# For each particle. The examples need 10 to 20; many parameters and precise readings need more.
_USUAL_RUNS = (10, 60)


def description(study: Study) -> str:
    """How a study was understood: its parameters, its models, and what it will cost."""
    lines = [f"{study.name}: no errors, {counted(len(study.warnings), 'warning')}"]
    if study.parameters:
        lines += ["", "Parameters"]
    for name in study.parameters:
        lines += _parameter(study, name)
    lines += ["", "Models"]
    for plan in plans(study):
        model = plan.model
        lines.append(f"  {model.name} ({model.method}): {counted(len(plan.matrices), 'run')} for each sample")
        if model.surrogate:
            lines += _surrogate_lines(study, model.surrogate)
        lines += [
            f"    supplied: {supplied_text(each.path, each.value, each.reason)}" for each in model.supplied
        ]
        for limit in model.limits:
            lines.append(f"    limit: {limit.name}")
            if limit.target is not None:
                lines[-1] += f", with a target of {share(limit.target)}"
    return "\n".join([*lines, *_readings_lines(study), "", *_cost(study)])


def _parameter(study: Study, name: str) -> list[str]:
    parameter = study.parameters[name]
    lines = [f"  {name}: {parameter.typed}"]
    if name in study.fields:
        return lines
    if distribution := study.uncertain.get(name):
        mean, std = distribution.moments
        low, high = distribution.quantile(np.array([0.05, 0.95]))
        digits = 4 if std > 1e-3 * abs(mean) else 12
        texts = [with_unit(v / parameter.scale, parameter.typed_unit, digits) for v in (mean, std, low, high)]
        actual = "after truncation: " if distribution.is_truncated else ""
        lines.append(f"    {actual}mean {texts[0]}, std {texts[1]}, 5–95 % range {texts[2]} to {texts[3]}")
    elif name in study.sweep.columns:
        lines[0] += f" ({counted(len(study.sweep.columns[name]), 'value')})"
    elif not isinstance(value := study.fixed[name], Expression) and parameter.scale != 1:
        lines[0] += f" = {with_unit(value, parameter.unit)}"
    if parameter.fit:
        lines.append(f"    {parameter.fit}")
    if parameter.uses:
        lines.append(f"    is {listed(parameter.uses, 4)}")
    return lines


def _cost(study: Study) -> list[str]:
    sampling = study.sampling
    each = runs_per_sample(study)
    if not study.uncertain and not study.sweep.columns:
        return [f"Nothing is uncertain or swept: `solve` makes {counted(len(study.models), 'run')}."]
    rows = study.cases * sampling.n
    layout = {model.name: model.outputs for model in study.models if model.outputs}
    design = f"Design: {sampling.design}, {counted(sampling.n, 'sample')}"
    if study.cases > 1:
        design += f" in each of {study.cases:,} combinations"
    if study.uncertain:
        design += f", seed {sampling.seed}"
    lines = [
        design,
        f"Indices: {', '.join(study.sensitivity.methods) or 'none'}",
        f"Runs: {rows * each:,}, about {size_text(results_bytes(study, layout, sampling.n))} of results",
    ]
    if sampling.max_n:
        doublings = (sampling.max_n // sampling.n).bit_length() - 1
        largest = sampling.n * 2**doublings
        lines.append(
            f"To reach the tolerance: up to n = {largest:,}, which is {study.cases * largest * each:,} runs"
        )
    lines += _real_runs_lines(study)
    if study.reliability.method not in ("sampling", "active"):
        from studyrunner.analyses.reliability import most_runs

        most = study.cases * sum(
            len(limit.parts) * most_runs(study, model) for model in study.models for limit in model.limits
        )
        lines.append(f"For {study.reliability.method}: at most {most:,} further runs")
    return lines


def solution_text(study: Study, solved: Mapping[str, Mapping[str, Any]]) -> str:
    """The outputs of one run of each model, from their values by model and name."""
    lines = []
    for model in study.models:
        lines.append(model.name)
        units = model.units or {name: output.unit or "" for name, output in (model.outputs or {}).items()}
        shown = shown_units(study)
        width = max(map(len, solved[model.name]))
        for name, value in solved[model.name].items():
            unit = units.get(name)
            values = shown.value(np.atleast_1d(value), unit).tolist()
            text = ", ".join(f"{each:.5g}" for each in values)
            if len(values) > 10:
                text = f"{len(values):,} values (--json has them), {min(values):.5g} to {max(values):.5g}"
            lines.append(f"  {name:{width}}  {text} {shown.unit(unit) or ''}".rstrip())
    return "\n".join(lines)


def _readings_lines(study: Study) -> list[str]:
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


def _surrogate_lines(study: Study, model: SurrogateModel) -> list[str]:
    if model.table:
        return [f"    these are of a fit to the {model.runs:,} runs in {model.table.file}"]
    lines = [
        f"    these are of a fit to {model.runs:,} real runs, over {counted(len(model.reads), 'parameter')}"
    ]
    if further := _runs_at_readings(study, model):
        lines.append(f"    {further:,} more real runs give a fit at the readings")
    return lines


def _runs_at_readings(study: Study, model: SurrogateModel) -> int:
    operators = [
        series.operators[model.name] for series in study.observations.series if model.name in series.operators
    ]
    return model.runs * len(
        {id(operator.variant) for operator in operators if operator.variant and operator.variant.surrogate}
    )


def _real_runs_lines(study: Study) -> list[str]:
    """The runs that take time, where the others are of a fit."""
    lines = []
    if any(model.surrogate for model in study.models):
        real = 0
        for plan in plans(study):
            surrogate = plan.model.surrogate
            if not surrogate:
                real += study.cases * study.sampling.n * len(plan.matrices)
            elif surrogate.real:
                real += surrogate.runs + _runs_at_readings(study, surrogate)
        lines.append(f"Real runs: {real:,}; the others are of a fit")
    reliability = study.reliability
    if reliability.method == "active":
        most = study.cases * sum(len(model.limits) for model in study.models) * (reliability.runs or 0)
        lines.append(
            f"For active: at most {most:,} further real runs, {reliability.batch} at once for each limit"
        )
    return lines
