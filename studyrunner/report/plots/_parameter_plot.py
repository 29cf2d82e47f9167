"""The parameters' distributions in the units that were typed, over the data that they were fitted to."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from solvers.core import Array
from studyrunner.report._report_data import ReportData
from studyrunner.report.plots._canvas import COLOURS, GREY, name_axes, panels
from studyrunner.spec.quantities import Choice, Distribution

_MOST_PANELS = 24
_MOST_MARKS = 200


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
    names = names[:_MOST_PANELS]
    if not names:
        return None
    figure, all_axes = panels(len(names), 3, 1.4)
    for name, axes in zip(names, all_axes, strict=True):
        _draw_density(axes, data, name)
    return figure


def _draw_density(axes: Axes, data: ReportData, name: str) -> None:
    parameter = data.study.parameters[name]
    distribution = data.study.uncertain[name]
    values, heights = density_outline(distribution)
    if isinstance(distribution, Choice):
        quantity = "probability"
    else:
        heights = heights / data.in_typed_unit(name, 1.0)
        quantity = "density"
        if unit := data.parameter_unit(name):
            quantity += f" [per {unit}]"
    axes.plot(data.in_typed_unit(name, values), heights, color=COLOURS[0])
    title = distribution.family
    if parameter.data:
        _draw_tests(axes, data.in_typed_unit(name, np.array(parameter.data)))
        title += f" fitted to {len(parameter.data):,} values"
    axes.set_ylim(bottom=0)
    name_axes(axes, data.parameter_label(name), quantity, title)


def _draw_tests(axes: Axes, tests: Array) -> None:
    """A histogram of the values, and a mark on the axis for each."""
    heights, edges = np.histogram(tests, int(np.clip(np.sqrt(len(tests)), 3, 30)), density=True)
    axes.stairs(heights, edges, fill=True, color=GREY, alpha=0.25)
    marks = np.sort(tests)[np.linspace(0, len(tests) - 1, min(len(tests), _MOST_MARKS)).astype(int)]
    axes.plot(marks, 0 * marks, "|", color="black", ms=12)
