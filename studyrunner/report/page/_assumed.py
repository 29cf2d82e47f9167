"""What the page says was assumed: parameters, methods, defaults and the study file."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from studyrunner._words import counted, listed
from studyrunner.reading.tables import decode
from studyrunner.report._report_data import ReportData
from studyrunner.report._wording import figure
from studyrunner.report.page._parts import (
    MOST_ROWS,
    TextTable,
    capped_table,
    inline_plots,
    inline_svg,
)
from studyrunner.report.plots import density_outline, parameter_densities
from studyrunner.spec import Study
from studyrunner.spec.quantities import Distribution, Expression

_MOST_CHARACTERS = 20_000


def assumed_section(data: ReportData) -> dict[str, Any]:
    study = data.study
    plots = {}
    if len({model.entry for model in study.models if model.declared_inputs}) > 1:
        plots = inline_plots(data, "ground")  # The answer has the first section.
    # The table has a sketch of every density, so only those with data get a plot.
    fitted = [name for name in study.uncertain if study.parameters[name].data]
    if fits := parameter_densities(data, fitted):
        plots["parameters"] = inline_svg(fits)
    return {
        "plots": plots,
        "parameters": _parameter_rows(data),
        "correlations": _correlations_table(study),
        "methods": _method_notes(study),
        "source": _study_text(study),
    }


@dataclass(frozen=True)
class ParameterRow:
    name: str
    typed: str
    figures: list[str]  # mean, std, 5 % and 95 %; or one text in their place
    uses: str
    outline: str  # the corners of a polygon in a box of 100 by 24


def _parameter_rows(data: ReportData) -> list[ParameterRow]:
    study = data.study
    names = list(dict.fromkeys([*study.uncertain, *study.sweep.columns, *study.parameters]))
    return [_parameter_row(data, name) for name in names[: 2 * MOST_ROWS]]


def _parameter_row(data: ReportData, name: str) -> ParameterRow:
    study = data.study
    parameter = study.parameters[name]
    typed = parameter.typed
    figures = [""]
    corners = ""
    if name in study.fields:
        figures = ["varies in space, about the layer's own value"]
    elif distribution := study.uncertain.get(name):
        quantiles = distribution.quantile(np.array([0.05, 0.95]))
        mean, std, low, high = data.in_typed_unit(name, np.array([*distribution.moments, *quantiles]))
        figures = [figure(value, high - low) for value in (mean, std, low, high)]
        corners = _sketch(distribution)
        if distribution.is_truncated:
            typed += " (truncated)"
    elif name in study.sweep.columns:
        values = data.in_typed_unit(name, study.sweep.columns[name])
        figures = [f"{counted(len(values), 'value')}, {values.min():.6g} to {values.max():.6g}"]
    elif not isinstance(value := study.fixed[name], Expression):
        figures = [f"constant, {data.in_typed_unit(name, value):.6g}"]
    return ParameterRow(data.parameter_label(name), typed, figures, listed(parameter.uses, 3), corners)


def _sketch(distribution: Distribution) -> str:
    values, density = density_outline(distribution)
    across = 2 + 96 * (values - values[0]) / (np.ptp(values) or 1)
    down = 23 - 21 * density / (density.max() or 1)
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(across.tolist(), down.tolist(), strict=True))


def _correlations_table(study: Study) -> TextTable:
    names = list(study.uncertain)
    rows = []
    if study.correlation is not None:
        for first, second in zip(*np.nonzero(np.triu(study.correlation, 1)), strict=True):
            rank = 6 / np.pi * np.arcsin(study.correlation[first, second] / 2)  # Pearson 1907
            rows.append([names[first], names[second], f"{rank:.3g}"])
    return capped_table(["between", "and", "rank correlation"], rows, range(2, 3), "study.yaml")


@dataclass(frozen=True)
class MethodNote:
    """Methods that share their source and assumptions share a note."""

    models: list[tuple[str, str, list[str]]]  # the name, what it is, and the values that were supplied
    source: str
    assumptions: tuple[str, ...]


def _method_notes(study: Study) -> list[MethodNote]:
    notes: dict[tuple[str, tuple[str, ...]], MethodNote] = {}
    for model in study.models:
        about = model.description
        key = about.source, about.assumptions
        note = notes.setdefault(key, MethodNote([], about.source, about.assumptions))
        note.models.append((model.name, about.summary, list(about.supplied)))
    return list(notes.values())


def _study_text(study: Study) -> str:
    text = decode(study.source, "study.yaml")[0].expandtabs(4)
    if len(text) > _MOST_CHARACTERS:
        return text[:_MOST_CHARACTERS] + "\n… study.yaml has the rest."
    return text
