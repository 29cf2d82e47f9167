"""The settlement's band beside its cause or effect: the section, the loads in time, or the buildings.

The page opens with `overview`.
"""

from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from solvers.core import WATER_UNIT_WEIGHT, Inputs
from studyrunner._words import threshold_text
from studyrunner.report._report_data import MOST_MODELS, ReportData
from studyrunner.report._wording import labelled
from studyrunner.report.plots._canvas import (
    COLOURS,
    GREY,
    INK,
    Looks,
    band_title,
    draw_limits,
    is_near,
    model_key,
    model_styles,
    name_axes,
    panels,
    set_amount_axis,
    shortened,
)
from studyrunner.report.plots._ground import draw_section
from studyrunner.report.plots._profiles import Profile, draw_bands, list_outputs, set_line_axis
from studyrunner.report.plots._section import (
    GroundSection,
    building_polygons,
    ground_sections,
    put_label,
)

_OVERVIEW_HEIGHT = 2.3  # inches
_MOST_MARKS = 6

_MOST_HISTORIES = 2

_MOST_BUILDING_PANELS = 3
_MOST_LABELS = 10
# The tallest building is drawn this high, as a share of the trough's depth.
_HEIGHT_SHARE = 0.5


def overview(data: ReportData) -> Figure | None:
    """The first entry's section, under its profile; or beside its history, or the range of its settlement."""
    section = next(ground_sections(data), None)
    if section is None:
        return None
    models = [name for name, model in data.models.items() if model.entry == section.entry][:MOST_MODELS]
    profiles = _leading_profiles(data, section, models)
    is_above = bool(profiles) and profiles[0].line.coordinate == section.axis
    looks = model_styles(data, models)
    figure, (first, second) = panels(2, 1 if is_above else 2, _OVERVIEW_HEIGHT, model_key(data, looks))
    draw_section(second, section)
    if profiles:
        _draw_profiles(first, data, profiles, looks)
    else:
        _draw_ranges(first, data, looks)
    if is_above:
        first.set_xlim(second.get_xlim())
    return figure


def _leading_profiles(data: ReportData, section: GroundSection, models: list[str]) -> list[Profile]:
    """Of the lists of settlements along the section or in time, one with a limit, or else the longest."""
    own = [each for each in list_outputs(data) if each.model in models and each.is_settlement]
    own = [each for each in own if each.line.coordinate in (section.axis, "time")]
    limited = {name for model in models for limit in data.models[model].limits for name in limit.outputs}
    own.sort(key=lambda each: (each.output not in limited, -len(each.line.along)))
    return [each for each in own if each.output == own[0].output]


def _draw_profiles(axes: Axes, data: ReportData, profiles: list[Profile], looks: Looks) -> None:
    first = profiles[0]
    draw_bands(axes, profiles, looks)
    set_line_axis(axes, first.line)
    axes.axhline(0, color="#b8bec6", linewidth=0.8, zorder=0)
    parts = [
        replace(part, threshold=data.units.threshold(part.threshold, "mm"))
        for each in profiles
        for limit in data.models[each.model].limits
        for part in limit.parts
    ]
    # The settlement is the largest, or the last, of these lists' entries.
    if first.output in ("profile", "history"):
        lines = [part for part in parts if part.output == "settlement"]
        draw_limits(axes, lines, first.unit, upright=False)
    marks = {
        (p.entries[0], p.threshold, p.side) for p in parts if (p.output, len(p.entries)) == (first.output, 1)
    }
    for entry, threshold, side in sorted(marks)[:_MOST_MARKS]:
        _mark(axes, first, entry, threshold, side)
    axes.invert_yaxis()
    name_axes(axes, first.line.label, labelled(first.quantity, first.unit), band_title(data, first.title))


def _mark(axes: Axes, profile: Profile, entry: int, threshold: float, side: str) -> None:
    """A limit on one entry is a short bar at its place."""
    places = profile.line.along[profile.line.entries == entry]
    if len(places) and is_near(axes.get_ylim(), threshold):
        axes.plot(places, [threshold], "_", color=INK, ms=16, mew=2, zorder=4)
        text = f"{side} {threshold_text(threshold, profile.unit)}"
        axes.annotate(text, (places[0], threshold), (10, -3), textcoords="offset points", fontsize=8)


def _draw_ranges(axes: Axes, data: ReportData, looks: Looks) -> None:
    """Each model's leading output: a dot for its mean, on a bar from its 5 % to its 95 % quantile."""
    topic = next(topic for topic in data.topics if looks.keys() & set(topic.models))
    rows: list[Any] = [data.scalars[model, topic.output] for model in topic.models if model in looks]
    for place, row in enumerate(rows):
        colour = looks[row.model]["color"]
        axes.plot([row.p05, row.p95], [place, place], color=colour, alpha=0.35, linewidth=9)
        axes.plot(row.mean, place, "o", color=colour, ms=6)
        axes.text(0.015, place - 0.2, shortened(row.model), transform=axes.get_yaxis_transform(), fontsize=8)
    axes.set(yticks=[], ylim=(len(rows) - 0.4, -0.8))
    axes.plot(0, 0, alpha=0)  # The axis reaches zero, so that the bars can be compared.
    lines = [row for row in data.limits_on(topic) if row.model in looks]
    draw_limits(axes, lines, topic.unit, upright=True)
    set_amount_axis(axes.xaxis, topic.unit)
    name_axes(axes, topic.label, "", band_title(data, topic.output))


def staging(data: ReportData) -> Figure | None:
    """For the first models that follow their loads in time: the loading, and below it the settlement."""
    histories = [
        profile
        for profile in list_outputs(data)
        if profile.output == "history" and "handover" in data.models[profile.model].declared_inputs
    ][:_MOST_HISTORIES]
    if not histories:
        return None
    inputs = {section.entry: section.inputs for section in ground_sections(data)}
    looks = model_styles(data, (profile.model for profile in histories))
    figure, all_axes = panels(2 * len(histories), 1, 1.7)
    for profile, above, below in zip(histories, all_axes[::2], all_axes[1::2], strict=True):
        given = inputs[data.models[profile.model].entry]
        draw_bands(below, [profile], looks)
        set_line_axis(below, profile.line)
        if below.get_xscale() == "linear":
            below.set_xlim(left=0)
        below.invert_yaxis()
        name_axes(
            below, profile.line.label, labelled("settlement", profile.unit), band_title(data, "history")
        )
        _draw_loading(above, data, profile, given, below.get_xlim())
        if "handover" in given:
            for axes in (above, below):
                axes.axvline(given["handover"], color=GREY, linestyle=(0, (4, 2)), linewidth=1)
            put_label(
                below, "hand-over", given["handover"], below.get_ylim()[1], (4, -4), va="top", color=GREY
            )
    return figure


def _draw_loading(
    axes: Axes, data: ReportData, profile: Profile, inputs: Inputs, span: tuple[float, float]
) -> None:
    set_line_axis(axes, profile.line)
    spaced = np.geomspace if axes.get_xscale() == "log" else np.linspace
    times = spaced(*span, 1000)
    pressures = sum(_pressure(load, inputs["ground"]) * _share(load, times) for load in inputs["loads"])
    shown = data.units.value(pressures, "kPa")
    axes.fill_between(times, shown, color="#c9bda6", linewidth=0)
    axes.plot(times, shown, color=INK, linewidth=1)
    drains = inputs.get("drains", {})
    if vacuum := drains.get("vacuum"):
        suction = vacuum["pressure"] * _share({"start": drains.get("start", 0.0), **vacuum}, times)
        axes.plot(times, data.units.value(suction, "kPa"), color=COLOURS[0], label="vacuum")
        axes.legend(frameon=False)
    axes.set_xlim(span)
    name_axes(
        axes,
        "",
        data.units.label("load", "kPa"),
        f"{profile.model}: the loads' pressures added, at the means",
    )


def _pressure(load: Inputs, ground: Inputs) -> Any:
    """A load's pressure in kPa. A drawdown's is the weight of the water that goes."""
    if load["shape"] == "embankment":
        return load["height"] * load["unit_weight"]
    if load["shape"] == "drawdown":
        fall = load["to"] - load.get("from", ground.get("water_table"))
        return fall * ground.get("water_unit_weight", WATER_UNIT_WEIGHT)
    return load["pressure"]


def _share(load: Inputs, times: Any) -> Any:
    placed = np.clip((times - load.get("start", 0.0)) / max(load.get("duration", 0.0), 1e-12), 0, 1)
    return placed * (times <= load.get("end", np.inf))


def buildings(data: ReportData) -> Figure | None:
    """A panel for each of the first few entries that have buildings, and a profile along their section."""
    profiles = [each for each in list_outputs(data) if each.output == "profile"]
    drawn = []
    for section in ground_sections(data):
        own = [each for each in profiles if data.models[each.model].entry == section.entry]
        own = [each for each in own if each.line.coordinate == section.axis]
        if own and section.inputs.keys() & {"walls", "frames"}:
            drawn.append((section, own[:MOST_MODELS]))
    drawn = list(islice(drawn, _MOST_BUILDING_PANELS))
    if not drawn:
        return None
    looks = model_styles(data, (each.model for _, own in drawn for each in own))
    figure, all_axes = panels(len(drawn), 1, 2.6, model_key(data, looks))
    for (section, own), axes in zip(drawn, all_axes, strict=True):
        draw_bands(axes, own, looks)
        _draw_buildings(axes, section)
        first = own[0]
        name_axes(axes, first.line.label, labelled("settlement", first.unit), band_title(data, section.entry))
    return figure


def _draw_buildings(axes: Axes, section: GroundSection) -> None:
    """Stand the buildings on the line of no settlement. Their heights are true only to each other."""
    low, high = axes.get_ylim()
    ticks = [tick for tick in axes.get_yticks() if low <= tick <= high]
    polygons = list(building_polygons(section.inputs, section.axis, section.data.units))
    tallest = max(np.ptp(polygon.z) for polygon in polygons)
    room = _HEIGHT_SHARE * (high - min(low, 0))
    for number, polygon in enumerate(polygons):
        x, z = section.length(polygon.x), polygon.z * room / tallest
        axes.fill(x, z, facecolor=polygon.colour, edgecolor=INK, linewidth=0.8, zorder=1)
        if number < _MOST_LABELS:
            middle = (x.min() + x.max()) / 2
            put_label(axes, shortened(polygon.label, 20), middle, z.min(), (0, 3), ha="center")
    axes.axhline(0, color=INK, linewidth=1)
    axes.set(yticks=ticks, ylim=(max(high, 0), min(low, -1.25 * room)))
