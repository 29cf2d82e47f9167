"""The leading outputs against the swept parameters."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from solvers.core import Array
from studyrunner._words import share
from studyrunner.report._report_data import ReportData, Topic
from studyrunner.report._wording import statement
from studyrunner.report.plots._canvas import (
    INK,
    line_style,
    name_axes,
    panels,
    set_amount_axis,
    shortened,
    thinned,
)
from studyrunner.report.plots._styles import Looks, band_title, draw_limits, model_key, model_styles

_MOST_PARAMETERS = 3
_MOST_ROWS = 4
_FAMILY = 5  # curves


@dataclass(frozen=True)
class _Curve:
    model: str
    combinations: Any  # in the order of the parameter on the axis
    look: dict[str, Any]
    label: str | None = None


def _is_family(data: ReportData) -> bool:
    """With one model and two swept parameters, each curve is for one value of the other."""
    return len(data.models) == 1 and len(data.swept) == 2 and data.study.sweep.crossed


def holds_other_parameters(data: ReportData) -> bool:
    """Whether the swept parameters that are not on a panel's axis are held at the report's combination."""
    return len(data.swept) > 1 and data.study.sweep.crossed and not _is_family(data)


def sweep(data: ReportData) -> Figure | None:
    """A row of panels for each leading output and each limit, with a column for each swept parameter."""
    study = data.study
    if not data.swept or not data.topics or study.sweep.count < 2:
        return None
    values = study.sweep.at(np.arange(study.sweep.count))
    names = [name for name in data.swept if np.ptp(values[name])][:_MOST_PARAMETERS]
    rows = list(_rows(data))[:_MOST_ROWS]
    if not names:
        return None
    looks = model_styles(data, (model for topic, _ in rows for model in topic.drawn))
    across = len(names) if len(names) > 1 else 2
    figure, all_axes = panels(len(rows) * len(names), across, 2.0, model_key(data, looks))
    for number, ((topic, limit), name) in enumerate(product(rows, names)):
        axes = all_axes[number]
        x = data.in_typed_unit(name, values[name])
        for curve in _curves(data, topic, name, values, looks):
            if limit is None:
                table = data.over_sweep(curve.model, topic.output)
                _draw(axes, data, curve, x, [table[key] for key in ("mean", "p05", "p95")])
            elif table := data.all_limits.where(model=curve.model, limit=limit):
                columns = [100 * table[key] for key in ("probability", "low", "high")]
                _draw(axes, data, curve, x, columns)
        if limit is None:
            name_axes(axes, data.parameter_label(name), topic.label, band_title(data, topic.output))
            set_amount_axis(axes.yaxis, topic.unit)
            draw_limits(axes, data.limits_on(topic), topic.unit, upright=False)
        else:
            row = next(row for row in data.limits if row.limit == limit)
            name_axes(axes, data.parameter_label(name), "probability [%]", statement(row))
            if row.target > 0:
                _draw_target(axes, row.target)
            axes.set_ylim(bottom=0)
        if _is_family(data) and number < len(names):
            axes.legend(fontsize=7.5, labelspacing=0.25, frameon=True, edgecolor="none")
    return figure


def _draw_target(axes: Axes, target: float) -> None:
    axes.axhline(100 * target, color=INK, linewidth=0.9)
    look: dict[str, Any] = {"ha": "right", "fontsize": 8, "textcoords": "offset points"}
    axes.annotate(f"target {share(target)}", (1, 100 * target), (0, 4), axes.get_yaxis_transform(), **look)


def _rows(data: ReportData) -> Iterator[tuple[Topic, str | None]]:
    """Each topic, and each limit on it. A limit on no one topic stands under the first, for its models."""
    for topic in data.topics:
        yield topic, None
        if data.study.uncertain:
            yield from ((topic, name) for name in dict.fromkeys(row.limit for row in data.limits_on(topic)))
        if data.study.uncertain and topic is data.topics[0]:
            yield from data.other_limits()


def _curves(
    data: ReportData, topic: Topic, name: str, values: dict[str, Array], looks: Looks
) -> Iterator[_Curve]:
    def ordered(chosen: Any) -> Any:
        combinations = np.flatnonzero(chosen)
        return combinations[np.argsort(values[name][combinations], kind="stable")]

    others = [other for other in data.swept if other != name and data.study.sweep.crossed]
    if _is_family(data):
        levels = np.unique(values[others[0]])
        picked = levels[np.unique(np.linspace(0, len(levels) - 1, _FAMILY).round().astype(int))]
        for number, level in enumerate(picked):
            label = f"{shortened(others[0], 20).lstrip('_')} = {data.parameter_text(others[0], level, 4)}"
            yield _Curve(topic.models[0], ordered(values[others[0]] == level), line_style(number), label)
        return
    held = np.ones(len(values[name]), dtype=bool)
    for other in others:
        held &= values[other] == values[other][data.case]
    yield from (_Curve(model, ordered(held), looks[model]) for model in topic.drawn)


def _draw(axes: Axes, data: ReportData, curve: _Curve, x: Array, columns: list[Array]) -> None:
    kept = curve.combinations[thinned(*(column[curve.combinations] for column in columns))]
    x, value, low, high = (values[kept] for values in (x, *columns))
    colour = curve.look["color"]
    if len(gaps := x[np.isnan(value)]):
        axes.plot(
            gaps, 0 * gaps, "x", color=colour, ms=7, transform=axes.get_xaxis_transform(), clip_on=False
        )
    if data.study.sweep.crossed:
        axes.fill_between(x, low, high, color=colour, alpha=0.14, linewidth=0)
        marker = "o" if len(x) <= 25 else ""
        axes.plot(x, value, **curve.look, marker=marker, label=curve.label)
    else:  # the rows of a table differ in other ways too, so no line joins them
        axes.vlines(x, low, high, color=colour, alpha=0.35)
        axes.plot(x, value, "o", color=colour)
