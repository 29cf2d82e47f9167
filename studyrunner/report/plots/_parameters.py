"""The parameters' densities over the data that they were fitted to, and what the readings made of them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from solvers.core import Array
from studyrunner.report._plain_table import PlainTable
from studyrunner.report._report_data import ReportData
from studyrunner.report._updated_data import Given, givens, leading
from studyrunner.report.plots._canvas import COLOURS, GREY, INK, Looks, name_axes, panels
from studyrunner.report.plots._profiles import ProfileLine, set_line_axis
from studyrunner.spec import AXIS_UNITS
from studyrunner.spec.quantities import Choice, Distribution

_MOST_DENSITIES = 24
_MOST_MARKS = 200

_MOST_READ_OUTPUTS = 6
_MOST_UPDATED = 12
_BAND = ["p05", "p50", "p95"]
_BEFORE: dict[str, Any] = {"color": GREY, "linestyle": (0, (4, 2))}
_AFTER: dict[str, Any] = {"color": COLOURS[0]}
_READING: dict[str, Any] = {"color": INK, "marker": "o", "linestyle": "none", "markersize": 3}


def density_outline(distribution: Distribution) -> tuple[Array, Array]:
    """The corners of the area under a density, in base units. A choice has a spike for each value."""
    if isinstance(distribution, Choice):
        values, places = np.unique(distribution.values, return_inverse=True)
        chances = np.bincount(places, distribution.weights) / sum(distribution.weights)
        return np.repeat(values, 3), np.outer(chances, [0, 1, 0]).ravel()
    tail = 1e-9 if distribution.is_bounded else 1e-3
    low, high = distribution.quantile(np.array([tail, 1 - tail]))
    edges = np.linspace(low, high, 65)
    with np.errstate(all="ignore"):  # a spread below the rounding of the mean
        density = np.nan_to_num(np.diff([distribution.cdf(x) for x in edges]) / np.diff(edges), posinf=0)
    x = np.concatenate([[low, low], (edges[1:] + edges[:-1]) / 2, [high, high]])
    return x, np.pad(np.pad(density, 1, mode="edge"), 1)


def parameter_densities(data: ReportData, names: Sequence[str] | None = None) -> Figure | None:
    """A panel for each of these uncertain parameters, by default all, as far as they fit."""
    if names is None:
        names = data.study.uncertain_scalars
    names = names[:_MOST_DENSITIES]
    if not names:
        return None
    figure, all_axes = panels(len(names), 3, 1.4)
    for name, axes in zip(names, all_axes, strict=True):
        quantity = _draw_density(axes, data, name, color=COLOURS[0])
        if quantity == "density" and (unit := data.parameter_unit(name)):
            quantity += f" [per {unit}]"
        title = data.study.uncertain[name].family
        if tests := data.study.parameters[name].data:
            _draw_tests(axes, data.in_typed_unit(name, np.array(tests)))
            title += f" fitted to {len(tests):,} values"
        axes.set_ylim(bottom=0)
        name_axes(axes, data.parameter_label(name), quantity, title)
    return figure


def _draw_density(axes: Axes, data: ReportData, name: str, **look: Any) -> str:
    """Draw a parameter's density in the unit that is shown, and return what the heights are."""
    distribution = data.study.uncertain[name]
    values, heights = density_outline(distribution)
    quantity = "probability"
    if not isinstance(distribution, Choice):
        heights = heights / data.in_typed_unit(name, 1.0)
        quantity = "density"
    axes.plot(data.in_typed_unit(name, values), heights, **look)
    return quantity


def _draw_tests(axes: Axes, tests: Array) -> None:
    """A histogram of the values, and a mark on the axis for each."""
    heights, edges = np.histogram(tests, int(np.clip(np.sqrt(len(tests)), 3, 30)), density=True)
    axes.stairs(heights, edges, fill=True, color=GREY, alpha=0.25)
    marks = np.sort(tests)[np.linspace(0, len(tests) - 1, min(len(tests), _MOST_MARKS)).astype(int)]
    axes.plot(marks, 0 * marks, "|", color="black", ms=12)


def readings(data: ReportData) -> Figure | None:
    """A panel for each output that was read, under each choice of models."""
    drawn = [(given, rows) for given in givens(data) for rows in given.readings.groups("model", "output")]
    drawn = drawn[:_MOST_READ_OUTPUTS]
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


def _draw_readings(axes: Axes, given: Given, rows: PlainTable) -> None:
    data = given.before
    model = rows["model"][0]
    output = rows["output"][0]
    base = data.base_unit(model, output) if output in data.outputs(model) else rows["unit"][0]
    axis = _axis(rows)
    places = np.arange(1.0, len(rows) + 1)
    if axis:
        places = data.units.value(rows[axis].astype(float), AXIS_UNITS.get(axis))
    all_places = places
    for source, prefix, look in ((data, "prior_", _BEFORE), (given, "", _AFTER)):
        band = data.units.value(_band(rows, prefix), base)
        own_places, own_band = _own_band(source, rows, axis)
        all_places, firsts = np.unique(np.concatenate([places, own_places]), return_index=True)
        low, median, high = np.concatenate([band, own_band])[firsts].T
        if axis in (None, "stage") or len(all_places) == 1:
            axes.vlines(all_places, low, high, color=look["color"], alpha=0.35, linewidth=12)
            axes.plot(all_places, median, "_", color=look["color"], markersize=12)
        else:
            axes.fill_between(all_places, low, high, color=look["color"], alpha=0.22, linewidth=0)
            axes.plot(all_places, median, **look)
    values, stds = (data.units.value(rows[name], base) for name in ("value", "std"))
    axes.errorbar(places, values, 2 * np.nan_to_num(stds), elinewidth=0.7, **_READING)
    label = data.units.label(axis, AXIS_UNITS.get(axis)) if axis else "reading"
    set_line_axis(axes, ProfileLine(axis or "point", label, all_places, None))
    if base == "mm" and data.models[model].gives_settlements:
        axes.invert_yaxis()
    title = model if given.name == model else f"{model}: given {given.name}"
    if given.evidence.weight < 1:
        title += f", weight {given.weight_text}"
    name_axes(axes, label, data.units.label(output, base), title)


def _band(rows: PlainTable, prefix: str = "") -> Array:
    return np.column_stack([rows[prefix + name] for name in _BAND])


def _axis(rows: PlainTable) -> str | None:
    """The coordinate that the readings lie along. There is none for a scalar, or points all over the plan."""
    given = [name for name in ("x", "y", "time", "depth", "stage", "point") if not rows.is_null(name).any()]
    varying = [name for name in given if len(set(rows[name])) > 1]
    if len(varying) > 1:
        return None
    return next(iter(varying + given), None)


def _own_band(data: ReportData, rows: PlainTable, axis: str | None) -> tuple[Array, Array]:
    """The places and the band of the model's own entries on the readings' line, which carry it on."""
    model = data.models[rows["model"][0]]
    output = rows["output"][0]
    band = _band(data.summary.where(model=model.name, output=output))
    if not axis or not len(band):
        return np.empty(0), np.empty((0, len(_BAND)))
    coordinates = {"point": np.arange(len(band), dtype=float)}
    if model.outputs and model.outputs[output].coordinates:
        coordinates = {name: np.array(values) for name, values in model.outputs[output].coordinates.items()}
    on_line = np.ones(len(band), dtype=bool)
    for name in coordinates.keys() - {axis}:
        on_line &= coordinates[name] == rows[name][0]
    return data.units.value(coordinates[axis][on_line], AXIS_UNITS.get(axis)), band[on_line]


def updated_parameters(data: ReportData) -> Figure | None:
    """Each parameter's density before the readings, and after them under the leading choices of models."""
    shown = leading(givens(data))
    if not shown:
        return None
    names = [row.parameter for row in shown[0].parameters][:_MOST_UPDATED]
    if not names:  # Only random fields are uncertain.
        return None
    looks: Looks = {given.name: {"color": COLOURS[number]} for number, given in enumerate(shown)}
    key = {"before": _BEFORE} | {f"given {name}": look for name, look in looks.items()}
    figure, all_axes = panels(len(names), 3, 1.4, key)
    for name, axes in zip(names, all_axes, strict=True):
        quantity = _draw_density(axes, shown[0], name, **_BEFORE)
        for given in shown:
            samples = given.updated_samples(name)
            if quantity == "probability":
                values, counts = np.unique(samples, return_counts=True)
                axes.plot(values, counts / len(samples), "o", color=looks[given.name]["color"])
            else:
                axes.stairs(*np.histogram(samples, 30, density=True), **looks[given.name], linewidth=1.4)
        axes.set_ylim(bottom=0)
        name_axes(axes, shown[0].parameter_label(name), quantity)
    return figure
