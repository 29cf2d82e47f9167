"""What a section through the ground holds at the parameters' means, with what acts on it as polygons.

A structure is known by the inputs that its method declares, not by the method's name. A new one is a function
that gives its polygons, and a line in `STRUCTURES`. It works in metres, with depth positive downwards, and
writes the figures in its labels through `units`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from solvers.core import Inputs, PlanPoints, wall_names
from studyrunner.models import substitute
from studyrunner.report._report_data import ReportData
from studyrunner.report._wording import ShownUnits
from studyrunner.report.plots._canvas import COLOURS
from studyrunner.spec import central

_FILL = "#c9bda6"
_LOAD = "#f0b27f"
_VOID = "#ffffff"
_SOFT = "#d9a5c4"
_BRICK = "#e3b5a0"
_CONCRETE = "#aab1ba"
_FRAME_HEIGHT = 3.0  # m

# Of four corners, from the lower left clockwise: the side that each is on, and which are at the top.
_SIDES = np.array([-1, -1, 1, 1])
_TOP = np.array([0, 1, 1, 0])


@dataclass(frozen=True)
class SectionPolygon:
    """`x` runs along the section, and may be infinite. `z` is the depth.

    A pressure has no height of its own: its `z` is the depth at which it acts, and `rise` is its outline.
    """

    x: Any
    z: Any
    colour: str
    label: str = ""
    rise: Any = 0.0


def box(left: float, right: float, top: float, bottom: float, colour: str, label: str = "") -> SectionPolygon:
    x = np.array([left, left, right, right])
    return SectionPolygon(x, np.array([bottom, top, top, bottom]), colour, label)


def _loads(inputs: Inputs, axis: str, units: ShownUnits) -> Iterator[SectionPolygon]:
    stages = [inputs, *inputs.get("stages", ())]
    fills: list[SectionPolygon] = []
    for load in (load for stage in stages for load in stage.get("loads", ())):
        name = f"{load['name']}: " if "name" in load else ""
        depth = load.get("depth", 0.0)
        x = _corners(load, axis)
        if x is None:
            continue
        if load["shape"] == "embankment":
            label = f"{name}fill, {units.text(load['height'], 'm', 3)}"
            # A lift stands on any earlier fill whose crest is wide enough for its own.
            crests = [fill.z.min() for fill in fills if fill.x[1] <= x[1] and x[2] <= fill.x[2]]
            if crests and not depth:
                depth = min(crests)
            fills.append(SectionPolygon(x, depth - load["height"] * _TOP, _FILL, label))
            yield fills[-1]
        else:
            colour = _LOAD if load["pressure"] >= 0 else _VOID
            label = name + units.text(load["pressure"], "kPa", 4)
            yield SectionPolygon(x, np.full(4, depth), colour, label, _TOP)


def _corners(load: Inputs, axis: str) -> Any:
    """Where a load's four corners lie along the section, or None for a shape that is not known."""
    shape = load.get("shape")
    centre = load.get(axis, 0.0)
    if shape == "circle":
        return centre + _SIDES * load["radius"]
    if shape == "rectangle":
        side = "width" if axis == "x" else "length"
        return centre + _SIDES * load[side] / 2
    if shape == "uniform" or (axis == "y" and shape in ("strip", "trapezoid", "embankment")):
        return _SIDES * np.inf
    if shape == "strip":
        return centre + _SIDES * load["width"] / 2
    if shape == "trapezoid":
        return np.array(load["corners"])
    if shape == "embankment":
        return centre + _SIDES * (load["crest_width"] / 2 + (1 - _TOP) * load["side_slope"] * load["height"])
    return None


def _tunnels(inputs: Inputs, axis: str, units: ShownUnits) -> Iterator[SectionPolygon]:
    depth = inputs["depth"]
    radius = inputs["radius"]
    label = f"tunnel, r = {units.text(radius, 'm', 3)}"
    if axis == "y":
        yield box(-np.inf, np.inf, depth - radius, depth + radius, _VOID, label)
        return
    offset = inputs.get("spacing", 0) / 2
    angles = np.linspace(0, 2 * np.pi, 61)
    for centre in sorted({-offset, offset}):
        yield SectionPolygon(centre + radius * np.cos(angles), depth + radius * np.sin(angles), _VOID, label)
        label = ""  # A twin's would overlap it.


def _trench(inputs: Inputs, axis: str, units: ShownUnits) -> Iterator[SectionPolygon]:
    depth = inputs["stability"][-1]["depth"] if "stability" in inputs else inputs["depth"]
    # The trench's width is no input.
    yield box(-depth / 25, 0, inputs.get("slurry_level", 0.0), depth, COLOURS[5], "trench")
    footing = inputs["footing"]
    if {"distance", "width"} <= footing.keys():
        label = "footing"
        if "load" in footing:
            label = units.text(footing["load"], "kN", 4)
        near = footing["distance"]
        yield box(near, near + footing["width"], 0, footing["depth"], _CONCRETE, label)


def _soft_zones(inputs: Inputs, axis: str, units: ShownUnits) -> Iterator[SectionPolygon]:
    for zone in inputs.get("zones", ()):
        left, right = zone.get(axis, (-np.inf, np.inf))
        top = zone["depth"]
        yield box(left, right, top, top + zone["thickness"], _SOFT, zone.get("name", "soft zone"))
    half = inputs["cell_size"] / 2
    cells = {(cell.get(axis, 0.0), cell["depth"], cell["thickness"]) for cell in inputs.get("cells", ())}
    for centre, top, thickness in sorted(cells):
        yield box(centre - half, centre + half, top, top + thickness, _SOFT)


def building_polygons(inputs: Inputs, axis: str, units: ShownUnits) -> Iterator[SectionPolygon]:
    """The walls, and the frames as a beam on columns, projected onto the section."""
    along = "xy".index(axis)
    for name, wall in zip(wall_names(inputs), inputs.get("walls", ()), strict=True):
        left, right = sorted(wall[end][along] for end in ("from", "to"))
        yield box(left, right, -wall["height"], 0, _BRICK, name)
    for number, frame in enumerate(inputs.get("frames", ()), start=1):
        columns = np.unique([footing[along] for footing in frame["footings"]])
        # A frame's height is no input. The outline runs down and up each column, and back along the beam.
        z = np.tile([-_FRAME_HEIGHT, 0, -_FRAME_HEIGHT], len(columns))
        yield SectionPolygon(np.repeat(columns, 3), z, _CONCRETE, frame.get("name", f"frame {number}"))


# The inputs that a method must declare, and the polygons from its inputs and the section's axis, x or y.
STRUCTURES: list[tuple[set[str], Callable[[Inputs, str, ShownUnits], Iterator[SectionPolygon]]]] = [
    ({"loads"}, _loads),
    ({"depth", "radius", "spacing"}, _tunnels),
    ({"footing", "slurry_level", "stability"}, _trench),
    ({"zones", "cells", "cell_size"}, _soft_zones),
    ({"walls", "frames"}, building_polygons),
]


@dataclass(frozen=True)
class GroundSection:
    """The section of one entry under `models`, along `axis`, which is x or y.

    `inputs` and `layers` are in base units. All else is in the unit that is shown, as `length` gives it.
    """

    data: ReportData
    entry: str
    inputs: Inputs
    axis: str
    points: Any
    polygons: list[SectionPolygon]

    def length(self, metres: Any) -> Any:
        return self.data.units.value(metres, "m")

    @property
    def layers(self) -> list[Inputs]:
        return list(self.inputs.get("ground", {}).get("layers", []))

    @property
    def bases(self) -> Any:
        """The depth of each layer's base. The last may be infinite."""
        return self.length(np.cumsum([layer.get("thickness", np.inf) for layer in self.layers]))

    @property
    def water_table(self) -> float | None:
        metres = self.inputs.get("ground", {}).get("water_table")
        return None if metres is None else float(self.length(metres))


@dataclass(frozen=True)
class SectionFrame:
    """The part of a section that its panel shows, in the unit that is shown."""

    left: float
    right: float
    bottom: float


def ground_sections(data: ReportData) -> Iterator[GroundSection]:
    """A section for each entry that has a ground or a known structure."""
    for entry, (declared, inputs) in _inputs_by_entry(data).items():
        plan = PlanPoints(inputs)
        axis = "y" if np.ptp(plan.y) and not np.ptp(plan.x) else "x"
        points = np.unique(getattr(plan, axis) if "points" in declared else [])
        polygons = [
            replace(polygon, x=data.units.value(polygon.x, "m"), z=data.units.value(polygon.z, "m"))
            for keys, structure in STRUCTURES
            if keys <= declared
            for polygon in structure(inputs, axis, data.units)
            if np.isfinite(polygon.z).all() and not np.isnan(polygon.x).any()
        ]
        if polygons or "ground" in inputs:
            yield GroundSection(data, entry, inputs, axis, data.units.value(points, "m"), polygons)


def central_values(data: ReportData) -> dict[str, Any]:
    """Every parameter at its mean, in the combination that is shown."""
    study = data.study
    values = central(study.uncertain, study.sweep) | study.sweep.at(data.case)
    if not study.uncertain and not data.swept:  # the rows of a table
        values = {name: float(np.mean(column)) for name, column in study.sweep.columns.items()}
    return study.completed(values)


def _inputs_by_entry(data: ReportData) -> dict[str, tuple[set[str], dict[str, Any]]]:
    """The keys that an entry's methods declare, and its inputs at the parameters' means."""
    values = central_values(data)
    entries: dict[str, tuple[set[str], dict[str, Any]]] = {}
    for model in data.study.models:
        if model.declared_inputs:
            declared, inputs = entries.setdefault(model.entry, (set(), {}))
            declared.update(model.declared_inputs)
            inputs.update(substitute(dict(model.inputs), lambda expression: float(expression(values))))
    return entries


def put_label(axes: Axes, text: str, x: float, z: float, shift: tuple[int, int], **look: Any) -> None:
    """Write a text over everything else in a section, `shift` points away from a place."""
    axes.annotate(text, (x, z), shift, textcoords="offset points", fontsize=8, zorder=6, **look)
