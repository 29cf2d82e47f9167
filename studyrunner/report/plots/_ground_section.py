"""What a section through the ground holds, at the parameters' means."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from solvers.core import Inputs, PlanPoints
from studyrunner.models import substitute
from studyrunner.report._report_data import ReportData
from studyrunner.report.plots._structures import STRUCTURES, SectionPolygon
from studyrunner.spec import central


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
