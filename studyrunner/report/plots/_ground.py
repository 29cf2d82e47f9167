"""A section through the ground at the parameters' means, with what acts on it.

The structures set the frame, and then each of `OVERLAYS` draws into it. A structure that is not known is left
out, and the layers and points are drawn all the same.
"""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from solvers.core import Batch, Ground, Inputs, Layer, LayerFields, PlanPoints, given_fields, value_at
from studyrunner._words import with_unit
from studyrunner.report._report_data import ReportData
from studyrunner.report.plots._canvas import COLOURS, GREY, INK, inches, name_axes, panels, shortened
from studyrunner.report.plots._section import (
    GroundSection,
    SectionFrame,
    SectionPolygon,
    central_values,
    ground_sections,
    put_label,
)
from studyrunner.sampling import SampleBlock

_REALISATIONS = 3
_MOST_LOGS = 7
_WIDEST = 0.07  # of the frame, for a change as large as the mean
_STEPS = 400

_MOST_PANELS = 4
_MOST_POLYGONS = 200
_MOST_LABELS = 8
_MOST_POINTS = 100
_MOST_DRAINS = 60
_HEIGHT = 2.7  # inches
_LETTER = 0.062  # about the width of one in a label, in inches
_SOILS = ("#efe3c4", "#d8c7a8", "#e6dcd0", "#c9bda6")


def _draw_fields(axes: Axes, section: GroundSection, frame: SectionFrame) -> None:
    """Draw a few realisations of each layer's first random field, as logs below the points.

    Each log's dotted line stands for the mean at the layer's top.
    """
    drawn = set()
    for layer, key, places in _fields(section):
        top, bottom = section.length(layer.top), min(section.length(layer.bottom), frame.bottom)
        if layer.position in drawn or top >= bottom:
            continue
        drawn.add(layer.position)
        scatter = LayerFields(layer, PlanPoints({"points": places})).of(key)
        shown = np.linspace(top, bottom, _STEPS)
        depths = shown / section.length(1.0)
        shape = len(places), _REALISATIONS
        ratios = np.array([np.broadcast_to(scatter.trend(z) * scatter.factor(z), shape) for z in depths])
        across = section.length(places[:, "xy".index(section.axis)])
        room = min(_WIDEST * (frame.right - frame.left), 0.5 * np.diff(across).min(initial=np.inf))
        offsets = (ratios - 1) * room / max(np.abs(ratios - 1).max(), 1.0)
        for point, x in enumerate(across):
            axes.plot([x, x], [top, bottom], color=INK, linewidth=0.5, linestyle=":", zorder=1)
            for number, colour in enumerate(COLOURS[1 : _REALISATIONS + 1]):
                axes.plot(x + offsets[:, point, number], shown, color=colour, linewidth=0.7, zorder=2)
        text = f"{key}: {_REALISATIONS} realisations about the mean"
        backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.5}
        put_label(axes, text, frame.right, bottom, (-4, -2), ha="right", va="top", bbox=backing)


def _fields(section: GroundSection) -> Iterator[tuple[Layer, str, Any]]:
    """Each field that the entry's models read, in a layer at the means, and the places of its logs."""
    study = section.data.study
    if not study.fields:
        return
    keys = SampleBlock(study, section.data.case, 0, _REALISATIONS).values("A")
    values = central_values(section.data) | {name: keys[name] for name in study.fields}
    for model in study.models:
        if model.entry != section.entry:
            continue
        inputs = model.inputs_at(values)
        for path, field in given_fields(inputs):
            if np.ndim(field["realisation"]):
                given = value_at(inputs, path[:3])
                given["fields"] = {path[-1]: {**field, "mean": given[path[-1]]}}
                layer = Ground(inputs, {}, Batch(_REALISATIONS)).layers[int(path[2])]
                yield layer, str(path[-1]), _log_places(inputs, section.axis)


def _log_places(inputs: Inputs, axis: str) -> Any:
    """A few of the model's points, each at another place along the section."""
    plan = PlanPoints(inputs)
    _, distinct = np.unique(getattr(plan, axis), return_index=True)
    chosen = distinct[np.linspace(0, len(distinct) - 1, min(len(distinct), _MOST_LOGS)).round().astype(int)]
    return np.hstack([plan.x, plan.y])[chosen]


def _draw_layers(axes: Axes, section: GroundSection, frame: SectionFrame) -> None:
    def fill(top: float, base: float, colour: str) -> None:
        axes.fill_between([frame.left, frame.right], top, base, color=colour, linewidth=0, zorder=0)

    if not section.layers:
        fill(0, frame.bottom, _SOILS[0])
        return
    top = 0.0
    last_label = -np.inf
    bases = np.minimum(section.bases, frame.bottom)
    for number, (layer, base) in enumerate(zip(section.layers, bases, strict=True)):
        colour = _SOILS[number % len(_SOILS)]
        fill(top, base, colour)
        middle = (top + base) / 2
        if middle - last_label > 0.07 * frame.bottom:
            text = shortened(layer.get("name", f"layer {number + 1}"), 24)
            if "thickness" in layer:
                text += f", {section.data.units.text(layer['thickness'], 'm', 3)}"
            backing = {"facecolor": colour, "linewidth": 0, "pad": 0.5}
            put_label(axes, text, frame.left, middle, (4, 0), va="center", bbox=backing)
            last_label = middle
        top = base
    if top < frame.bottom:
        fill(top, frame.bottom, "#d5d8dc")
        put_label(axes, "base", frame.left, (top + frame.bottom) / 2, (4, 0), va="center")


def _draw_drains(axes: Axes, section: GroundSection, frame: SectionFrame) -> None:
    """Draw the drains at their spacing, or every few of them where there are too many to tell apart."""
    drains = section.inputs.get("drains")
    if not drains:
        return
    left, right = frame.left, frame.right
    if "extent" in drains and section.axis == "x":
        left, right = np.clip(section.length(np.array(drains["extent"])), left, right)
    if "depth" in drains:
        depth = section.length(drains["depth"])
    else:
        depth = section.bases[np.isfinite(section.bases)][-1]
    depth = min(depth, frame.bottom)
    spacing = section.length(drains["spacing"])
    step = spacing * max(np.ceil((right - left) / spacing / _MOST_DRAINS), 1)
    positions = np.arange(left, right + 1e-6 * step, step)
    axes.vlines(positions, 0, depth, color=GREY, linewidth=0.5, alpha=0.7, zorder=1)
    text = f"drains at {section.data.units.text(drains['spacing'], 'm', 3)}"
    put_label(axes, text, right, depth, (-4, -3), ha="right", va="top")


def _draw_water_table(axes: Axes, section: GroundSection, frame: SectionFrame) -> None:
    if (depth := section.water_table) is not None:
        axes.axhline(depth, color=COLOURS[0], linestyle=(0, (5, 2)), linewidth=1.1)
        text = f"water table, {with_unit(depth, section.data.units.unit('m'), 3)}"
        put_label(axes, text, frame.right, depth, (-4, 3), ha="right", color=COLOURS[0])


def _draw_surface(axes: Axes, section: GroundSection, frame: SectionFrame) -> None:
    axes.axhline(0, color=INK, linewidth=1)
    points = section.points[:: len(section.points) // _MOST_POINTS + 1]
    axes.plot(points, 0 * points, marker=7, linestyle="", color=INK, ms=4, zorder=5)


# Each draws nothing where the section has nothing for it.
OVERLAYS: list[Callable[[Axes, GroundSection, SectionFrame], None]] = [
    _draw_layers,
    _draw_drains,
    _draw_fields,
    _draw_water_table,
    _draw_surface,
]


def ground(data: ReportData) -> Figure | None:
    """A panel for each of the first few entries under `models` that have a ground or a structure."""
    sections = list(islice(ground_sections(data), _MOST_PANELS))
    if not sections:
        return None
    figure, all_axes = panels(len(sections), 2, _HEIGHT)
    for section, axes in zip(sections, all_axes, strict=True):
        draw_section(axes, section)
    return figure


def draw_section(axes: Axes, section: GroundSection) -> None:
    """Draw a section into a panel, with its structures and every overlay."""
    title = section.entry
    polygons = section.polygons[:_MOST_POLYGONS]
    if len(section.polygons) > _MOST_POLYGONS:
        title += f" (the first {_MOST_POLYGONS} of {len(section.polygons):,} parts)"
    x = _finite([0.0], section.points, *(polygon.x for polygon in polygons))
    depths = _finite([0.0, section.water_table or 0.0], section.bases, *(polygon.z for polygon in polygons))
    bottom = 1.25 * depths.max() or np.ptp(x) / 3.5 or section.length(10.0)
    width, height = inches(axes)
    # True to scale where that leaves the section legible.
    span = max(1.3 * np.ptp(x), (1.3 * bottom - depths.min()) * width / height)
    left = (x.min() + x.max() - span) / 2
    right = (x.min() + x.max() + span) / 2
    top = min(_draw_polygons(axes, polygons, SectionFrame(left, right, bottom)), 0) - 0.16 * bottom
    true_bottom = top + span * height / width
    if true_bottom < 2 * bottom:
        bottom = true_bottom
    for overlay in OVERLAYS:
        overlay(axes, section, SectionFrame(left, right, bottom))
    axes.set(xlim=(left, right), ylim=(bottom, top))
    axes.set_yticks([tick for tick in axes.get_yticks() if 0 <= tick <= bottom])
    stretch = span * height / width / (bottom - top)
    if stretch > 1.05:
        title += f" (depths stretched {stretch:.2g} times)"
    units = section.data.units
    name_axes(axes, units.label(section.axis, "m"), units.label("depth", "m"), title)


def _finite(*parts: Any) -> Any:
    values = np.concatenate(parts)
    return values[np.isfinite(values)]


def _draw_polygons(axes: Axes, polygons: list[SectionPolygon], frame: SectionFrame) -> float:
    """Returns the highest level reached. A load that overlaps an earlier one is stacked on it."""
    drawn: list[tuple[Any, Any, float]] = []
    for polygon in polygons:
        x = np.clip(polygon.x, frame.left, frame.right)
        z = polygon.z
        if np.any(polygon.rise):
            under = [
                other_z.min()
                for other_x, other_z, depth in drawn
                if depth == z.max() and other_x.min() < x.max() and x.min() < other_x.max()
            ]
            z = min(under, default=z[0]) - 0.1 * frame.bottom * polygon.rise
        axes.fill(x, z, facecolor=polygon.colour, edgecolor=INK, linewidth=0.8, zorder=3)
        drawn.append((x, z, polygon.z.max()))
        if polygon.label and len(drawn) <= _MOST_LABELS:
            _label_polygon(axes, polygon, x, z, frame)
    return min((z.min() for _, z, _ in drawn), default=0.0)


def _label_polygon(axes: Axes, polygon: SectionPolygon, x: Any, z: Any, frame: SectionFrame) -> None:
    """The label goes inside a load or a fill that has room for it, below what is deep, and else on top."""
    text = shortened(polygon.label, 30)
    middle = (x.min() + x.max()) / 2
    room = np.ptp(x) / (frame.right - frame.left) * inches(axes)[0]
    if (np.any(polygon.rise) or z.min() < 0) and room > _LETTER * len(text):
        put_label(axes, text, middle, (z.min() + z.max()) / 2, (0, 0), ha="center", va="center")
    elif z.max() > 0.5 * frame.bottom:
        put_label(axes, text, middle, z.max(), (0, -3), ha="center", va="top")
    else:
        put_label(axes, text, middle, min(z.min(), 0), (0, 6), ha="center")
