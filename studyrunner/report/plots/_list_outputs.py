"""A model's list outputs, each laid along the line that a plot follows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from solvers.core import Array
from studyrunner._words import with_unit
from studyrunner.report._report_data import MOST_MODELS, MOST_TOPICS, ReportData
from studyrunner.report._units import ShownUnits
from studyrunner.spec import AXIS_UNITS

_MOST_NAMED_POINTS = 5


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
    rows: Any  # of the summary, for every entry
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
        return np.asarray(self.rows[name].to_numpy()[self.line.entries])


def list_outputs(data: ReportData) -> list[Profile]:
    """The first few lists of each model that have two entries or more, and a figure."""
    found = []
    for model in list(data.manifest["models"])[: MOST_MODELS * MOST_TOPICS]:
        lists = [name for name, output in data.outputs(model).items() if (output.width or 0) > 1]
        if data.models[model].declared_inputs:
            # Walls lie along no line, and have a section of their own.
            lists = [name for name in lists if name != "wall_strain"]
        for output in lists[:MOST_TOPICS]:
            rows = data.summary[(data.summary.model == model) & (data.summary.output == output)]
            if rows["mean"].notna().any():
                line = _line(_places(data, model, output), rows["mean"].to_numpy(), data.units)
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
