"""List outputs laid along a line, and their plots: the trough or history with its band, maps and indices."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from solvers.core import Array
from studyrunner._words import with_unit
from studyrunner.report._plain_table import PlainTable
from studyrunner.report._report_data import MOST_MODELS, MOST_TOPICS, ReportData
from studyrunner.report._wording import WITH_UNIT, ShownUnits, labelled
from studyrunner.report.plots._canvas import (
    WIDTH,
    Looks,
    band_title,
    columns_for,
    index_label,
    model_key,
    model_styles,
    name_axes,
    panels,
    parameter_styles,
    set_amount_axis,
    thinned,
)
from studyrunner.spec import AXIS_UNITS

_MOST_NAMED_POINTS = 5

_MOST_PANELS = 6
_MOST_MAPS = 3
_MOST_MARKERS = 12  # on a curve
_MOST_DOTS = 200  # on a map


@dataclass(frozen=True)
class ProfileLine:
    """`entries` are the list's entries that lie on the line, in the order of their places `along` it."""

    coordinate: str
    label: str
    along: Array
    entries: Any
    ticks: tuple[str, ...] = ()  # for points that lie on no line
    grid: tuple[Array, Array] | None = None  # each entry's x and y; the line then goes through the peak
    where: str = ""  # in the grid, for the title


@dataclass(frozen=True)
class Profile:
    """One list output of one model, in the units that are shown."""

    model: str
    output: str
    unit: str | None
    rows: PlainTable  # of the summary, for every entry
    line: ProfileLine
    is_settlement: bool

    @property
    def title(self) -> str:
        return self.output + self.line.where

    @property
    def quantity(self) -> str:
        return "settlement" if self.is_settlement else self.output

    def column(self, name: str) -> Array:
        """A column of the summary, along the line."""
        return np.asarray(self.rows[name][self.line.entries])


def list_outputs(data: ReportData) -> list[Profile]:
    """The first few lists of each model that have two entries or more, and a figure."""
    found = []
    for model in list(data.manifest["models"])[: MOST_MODELS * MOST_TOPICS]:
        lists = [name for name, output in data.outputs(model).items() if (output.width or 0) > 1]
        if data.models[model].declared_inputs:
            # Walls lie along no line, and have a section of their own.
            lists = [name for name in lists if name != "wall_strain"]
        for output in lists[:MOST_TOPICS]:
            rows = data.summary.where(model=model, output=output)
            if not rows.is_null("mean").all():
                line = _line(_places(data, model, output), rows["mean"], data.units)
                base = data.base_unit(model, output)
                is_settlement = base == "mm" and data.models[model].gives_settlements
                found.append(Profile(model, output, data.units.unit(base), rows, line, is_settlement))
    return found


def _places(data: ReportData, model: str, output: str) -> dict[str, Array]:
    """The entries' coordinates as they are shown. They are not known for a user's list."""
    outputs = data.models[model].outputs
    if not outputs:
        return {}
    return {
        name: data.units.value(np.array(values), AXIS_UNITS.get(name))
        for name, values in outputs[output].coordinates.items()
    }


def _line(places: dict[str, Array], means: Array, units: ShownUnits) -> ProfileLine:
    entries = np.arange(len(means))
    varying = [name for name, values in places.items() if np.ptp(values)]
    if len(varying) == 1:
        return _along(varying[0], places, entries, units)
    numbered = ProfileLine("point", "point", entries.astype(float), entries)
    if varying != ["x", "y"]:
        return numbered
    if len(np.unique(places["x"])) * len(np.unique(places["y"])) == len(means):
        return _through_peak(places, means, units)
    if len(means) > _MOST_NAMED_POINTS:
        return numbered
    ticks = tuple(f"{x:.4g}, {y:.4g}" for x, y in zip(places["x"], places["y"], strict=True))
    return replace(numbered, label=units.label("point: x, y", "m"), ticks=ticks)


def _along(coordinate: str, places: dict[str, Array], entries: Any, units: ShownUnits) -> ProfileLine:
    entries = entries[np.argsort(places[coordinate][entries], kind="stable")]
    label = units.label(coordinate, AXIS_UNITS.get(coordinate))
    return ProfileLine(coordinate, label, places[coordinate][entries], entries)


def _through_peak(places: dict[str, Array], means: Array, units: ShownUnits) -> ProfileLine:
    """The line of a grid that holds the largest mean, in the direction that has more points."""
    longer, held = sorted("xy", key=lambda name: -len(np.unique(places[name])))
    peaks = np.sort(places[held][np.abs(means) == np.nanmax(np.abs(means))])
    level = peaks[len(peaks) // 2]
    line = _along(longer, places, np.flatnonzero(places[held] == level), units)
    where = f" at {held} = {with_unit(level, units.unit('m'))}"
    return replace(line, grid=(places["x"], places["y"]), where=where)


def set_line_axis(axes: Axes, line: ProfileLine) -> None:
    """Give the horizontal axis the ticks that suit the line. Times that span decades are logarithmic."""
    if line.ticks:
        axes.set_xticks(line.along, line.ticks)
        axes.margins(x=0.15)
    elif line.coordinate in ("point", "stage"):
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    elif line.coordinate == "time" and line.along[-1] >= 100 * line.along[0] > 0:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda time, _: f"{time:g}"))
        axes.xaxis.set_minor_locator(NullLocator())


def profiles(data: ReportData) -> Figure | None:
    """Each list output's mean and 5–95 % band. Models that give the same list share a panel."""
    together: dict[tuple[Any, ...], list[Profile]] = defaultdict(list)
    for profile in list_outputs(data):
        together[profile.title, profile.unit, profile.line.label, profile.line.ticks].append(profile)
    groups = [group[:MOST_MODELS] for group in together.values()][:MOST_TOPICS]
    if not groups:
        return None
    looks = model_styles(data, (profile.model for group in groups for profile in group))
    figure, all_axes = panels(len(groups), 2, 2.4, model_key(data, looks))
    for group, axes in zip(groups, all_axes, strict=True):
        draw_bands(axes, group, looks)
        first = group[0]
        set_line_axis(axes, first.line)
        set_amount_axis(axes.yaxis, first.unit)
        if first.is_settlement:
            axes.axhline(0, color="#b8bec6", linewidth=0.8, zorder=0)
            axes.invert_yaxis()
        name_axes(axes, first.line.label, labelled(first.quantity, first.unit), band_title(data, first.title))
    return figure


def draw_bands(axes: Axes, group: list[Profile], looks: Looks) -> None:
    """Draw each profile's mean within its 5–95 % band."""
    for number, profile in enumerate(group):
        look = looks[profile.model]
        curves = [profile.column(name) for name in ("mean", "p05", "p95")]
        kept = thinned(*curves)
        x, mean, low, high = (values[kept] for values in (profile.line.along, *curves))
        if profile.line.ticks or profile.line.coordinate == "stage":
            # Nothing lies between such entries, so each gets a bar, with the models side by side.
            x = x + 0.06 * (number - (len(group) - 1) / 2)
            axes.vlines(x, low, high, color=look["color"], alpha=0.3, linewidth=7)
        else:
            axes.fill_between(x, low, high, color=look["color"], alpha=0.16, linewidth=0)
        axes.plot(x, mean, **look, marker=_marker(x))


def _marker(x: Array) -> str:
    return "o" if len(x) <= _MOST_MARKERS else ""


def maps(data: ReportData) -> Figure | None:
    """Contours in plan of each list output on a grid: its mean, and its worse quantile."""
    grids = [each for each in list_outputs(data) if each.line.grid and np.ptp(each.rows["mean"]) > 0]
    grids = grids[:_MOST_MAPS]
    if not grids:
        return None
    lows, highs = (np.concatenate([each.rows[name] for each in grids]) for name in ("p05", "p95"))
    is_heave = -np.fmin.reduce(lows) > np.fmax.reduce(highs)
    if data.study.is_plain_sweep:
        titles = {"mean": "value"}
    elif is_heave:
        titles = {"mean": "mean", "p05": "5 % quantile"}
    else:
        titles = {"mean": "mean", "p95": "95 % quantile"}
    shown = [(profile, column) for profile in grids for column in titles]
    everything = np.concatenate([profile.rows[column] for profile, column in shown])
    levels = MaxNLocator(10).tick_values(everything.min(), everything.max())
    ratios = [np.ptp(y) / np.ptp(x) for x, y in (each.line.grid for each in grids if each.line.grid)]
    height = float(np.clip((WIDTH / len(titles) - 1.7) * max(ratios), 1.2, 2.8))
    figure, all_axes = panels(len(shown), len(titles), height)
    colours = "YlGnBu_r" if is_heave else "YlGnBu"
    for (profile, column), axes in zip(shown, all_axes, strict=True):
        title = f"{profile.model}: {titles[column]}"
        name_axes(axes, data.units.label("x", "m"), data.units.label("y", "m"), title)
        _draw_map(axes, profile, column, levels, colours)
    return figure


def _draw_map(axes: Axes, profile: Profile, column: str, levels: Any, colours: str) -> None:
    grid = profile.line.grid
    assert grid
    x, y = (np.unique(values) for values in grid)
    values = profile.rows[column][np.lexsort(grid)].reshape(len(y), len(x))
    filled = axes.contourf(x, y, values, levels, cmap=colours)
    if values.size <= _MOST_DOTS:
        axes.plot(*grid, "o", ms=2.5, mfc="white", mec="black", mew=0.5, clip_on=False)
    left, bottom, width, height = axes.get_position().bounds
    axes.set_position((left, bottom, width - 0.75 / WIDTH, height))
    bar = axes.figure.add_axes((left + width - 0.63 / WIDTH, bottom, 0.1 / WIDTH, height))
    if 0.35 <= np.ptp(y) / np.ptp(x) <= 1.1:  # true to scale where that fills the panel
        axes.set_aspect("equal", anchor="E")
    axes.figure.colorbar(filled, bar, ticks=levels[::2], format="%g")
    bar.tick_params(labelsize=8)
    bar.set_ylabel(labelled(profile.quantity, profile.unit))


def profile_indices(data: ReportData) -> Figure | None:
    """The leading parameters' ranking index along each list output, with its interval."""
    drawn = []
    for profile in list_outputs(data)[:_MOST_PANELS]:
        rows = data.indices.where(index=data.index, model=profile.model, output=profile.output)
        rows = rows.take(~rows.is_null("point"))
        if not rows.is_null("value").all():
            drawn.append((profile, rows.by("parameter")))
    if not drawn or not data.index:
        return None
    peaks = [{name: np.fmax.reduce(own["value"]) for name, own in rows.items()} for _, rows in drawn]
    looks = parameter_styles(data, peaks)
    figure, all_axes = panels(len(drawn), columns_for(len(drawn)), 1.9, looks)
    for (profile, by_name), peak, axes in zip(drawn, peaks, all_axes, strict=True):
        line = profile.line
        for name, look in looks.items():
            curves = [by_name[name][key][line.entries] for key in ("value", "low", "high")]
            kept = thinned(curves[0])
            x, value, low, high = (values[kept] for values in (line.along, *curves))
            axes.fill_between(x, low, high, color=look["color"], alpha=0.18, linewidth=0)
            axes.plot(x, value, **look, marker=_marker(x))
        set_line_axis(axes, line)
        if data.index not in WITH_UNIT:
            axes.set_ylim(-0.03, max([1.03, *(1.03 * peak[name] for name in looks)]))
        name_axes(
            axes, line.label, index_label(data.index, profile.unit), f"{profile.model}: {profile.title}"
        )
    return figure
