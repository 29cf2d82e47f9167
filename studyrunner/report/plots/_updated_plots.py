"""The readings over the bands before and after them, and what each parameter became."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from solvers.core import Array
from studyrunner.report._report_data import ReportData
from studyrunner.report._updated_data import Given, givens, leading
from studyrunner.report.plots._canvas import COLOURS, GREY, INK, name_axes, panels
from studyrunner.report.plots._list_outputs import ProfileLine, set_line_axis
from studyrunner.report.plots._parameter_plot import density_outline
from studyrunner.report.plots._styles import Looks
from studyrunner.spec import AXIS_UNITS
from studyrunner.spec.quantities import Choice

_MOST_PANELS = 6
_MOST_PARAMETERS = 12
_BAND = ["p05", "p50", "p95"]
_BEFORE: dict[str, Any] = {"color": GREY, "linestyle": (0, (4, 2))}
_AFTER: dict[str, Any] = {"color": COLOURS[0]}
_READING: dict[str, Any] = {"color": INK, "marker": "o", "linestyle": "none", "markersize": 3}


def readings(data: ReportData) -> Figure | None:
    """A panel for each output that was read, under each choice of models."""
    drawn = [
        (given, rows)
        for given in givens(data)
        for _, rows in given.readings.groupby(["model", "output"], sort=False)
    ][:_MOST_PANELS]
    if not drawn:
        return None
    key = {
        "before: median and 5–95 %": _BEFORE,
        "after": _AFTER,
        "reading ± 2 std": _READING,
    }
    figure, all_axes = panels(len(drawn), 2, 2.4, key)
    for (given, rows), axes in zip(drawn, all_axes, strict=True):
        _draw_readings(axes, given, rows)
    return figure


def _draw_readings(axes: Axes, given: Given, rows: Any) -> None:
    data = given.before
    model = rows.model.iloc[0]
    output = rows.output.iloc[0]
    base = data.base_unit(model, output) if output in data.outputs(model) else rows.unit.iloc[0]
    axis = _axis(rows)
    places = np.arange(1.0, len(rows) + 1)
    if axis:
        places = data.units.value(rows[axis].to_numpy(dtype=float), AXIS_UNITS.get(axis))
    all_places = places
    for source, prefix, look in ((data, "prior_", _BEFORE), (given.after, "", _AFTER)):
        band = data.units.value(rows[[prefix + name for name in _BAND]].to_numpy(), base)
        own_places, own_band = _own_band(source, rows, axis)
        all_places, firsts = np.unique(np.concatenate([places, own_places]), return_index=True)
        low, median, high = np.concatenate([band, own_band])[firsts].T
        if axis in (None, "stage") or len(all_places) == 1:
            axes.vlines(all_places, low, high, color=look["color"], alpha=0.35, linewidth=12)
            axes.plot(all_places, median, "_", color=look["color"], markersize=12)
        else:
            axes.fill_between(all_places, low, high, color=look["color"], alpha=0.22, linewidth=0)
            axes.plot(all_places, median, **look)
    values, stds = (data.units.value(rows[name].to_numpy(), base) for name in ("value", "std"))
    axes.errorbar(places, values, 2 * np.nan_to_num(stds), elinewidth=0.7, **_READING)
    label = data.units.label(axis, AXIS_UNITS.get(axis)) if axis else "reading"
    set_line_axis(axes, ProfileLine(axis or "point", label, all_places, None))
    if base == "mm" and data.models[model].gives_settlements:
        axes.invert_yaxis()
    title = model if given.name == model else f"{model}: given {given.name}"
    if given.evidence.weight < 1:
        title += f", weight {given.weight_text}"
    name_axes(axes, label, data.units.label(output, base), title)


def _axis(rows: Any) -> str | None:
    """The coordinate that the readings lie along. There is none for a scalar, or points all over the plan."""
    given = [name for name in ("x", "y", "time", "depth", "stage", "point") if rows[name].notna().all()]
    varying = [name for name in given if rows[name].nunique() > 1]
    if len(varying) > 1:
        return None
    return next(iter(varying + given), None)


def _own_band(data: ReportData, rows: Any, axis: str | None) -> tuple[Array, Array]:
    """The places and the band of the model's own entries on the readings' line, which carry it on."""
    model = data.models[rows.model.iloc[0]]
    output = rows.output.iloc[0]
    band = data.summary[(data.summary.model == model.name) & (data.summary.output == output)][
        _BAND
    ].to_numpy()
    if not axis or not len(band):
        return np.empty(0), np.empty((0, len(_BAND)))
    coordinates = {"point": np.arange(len(band), dtype=float)}
    if model.outputs and model.outputs[output].coordinates:
        coordinates = {name: np.array(values) for name, values in model.outputs[output].coordinates.items()}
    on_line = np.ones(len(band), dtype=bool)
    for name in coordinates.keys() - {axis}:
        on_line &= coordinates[name] == rows[name].iloc[0]
    return data.units.value(coordinates[axis][on_line], AXIS_UNITS.get(axis)), band[on_line]


def updated_parameters(data: ReportData) -> Figure | None:
    """Each parameter's density before the readings, and after them under the leading choices of models."""
    shown = leading(givens(data))
    if not shown:
        return None
    names = [row.parameter for row in shown[0].parameters][:_MOST_PARAMETERS]
    if not names:  # Only random fields are uncertain.
        return None
    looks: Looks = {given.name: {"color": COLOURS[number]} for number, given in enumerate(shown)}
    key = {"before": _BEFORE} | {f"given {name}": look for name, look in looks.items()}
    figure, all_axes = panels(len(names), 3, 1.4, key)
    after = shown[0].after
    for name, axes in zip(names, all_axes, strict=True):
        distribution = after.study.uncertain[name]
        is_choice = isinstance(distribution, Choice)
        values, heights = density_outline(distribution)
        if not is_choice:
            heights = heights / after.in_typed_unit(name, 1.0)
        axes.plot(after.in_typed_unit(name, values), heights, **_BEFORE)
        for given in shown:
            samples = given.samples(name)
            if is_choice:
                values, counts = np.unique(samples, return_counts=True)
                axes.plot(values, counts / len(samples), "o", color=looks[given.name]["color"])
            else:
                axes.stairs(*np.histogram(samples, 30, density=True), **looks[given.name], linewidth=1.4)
        axes.set_ylim(bottom=0)
        name_axes(axes, after.parameter_label(name), "probability" if is_choice else "density")
    return figure
