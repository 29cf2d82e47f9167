"""Plots of scalar outputs: their samples, their indices, a surrogate's fit, and their course over a sweep."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from solvers.core import Array
from studyrunner._words import share
from studyrunner.models import OutputFit
from studyrunner.report._report_data import MOST_TOPICS, ReportData, Topic, is_constant
from studyrunner.report._wording import WITH_UNIT, labelled, statement
from studyrunner.report.plots._canvas import (
    COLOURS,
    GREY,
    INK,
    MARKERS,
    Looks,
    band_title,
    columns_for,
    draw_limits,
    index_label,
    is_near,
    line_style,
    model_key,
    model_styles,
    name_axes,
    panels,
    parameter_styles,
    say,
    set_amount_axis,
    shortened,
    thinned,
)
from studyrunner.store import column_name

_DOTS = 900  # in a panel
_LEAST_CHANCE = 1e-9  # that is drawn
_FEWEST_FOR_A_TREND = 60  # samples
_ENOUGH_TO_RANK = 2048  # samples

_MOST_BARS = 10
_FEWEST_FOR_A_MEAN = 8  # samples

_MOST_FITS = 12
_MOST_HELD_OUT = 1000

_MOST_SWEPT = 3
_MOST_SWEEP_ROWS = 4
_CURVES_IN_A_FAMILY = 5


def distributions(data: ReportData) -> Figure | None:
    """A histogram and an exceedance curve for each leading output that varies."""
    topics = [t for t in data.varying_topics if any(len(data.worked(model, t.output)) for model in t.drawn)]
    if not topics:
        return None
    looks = model_styles(data, (model for topic in topics for model in topic.drawn))
    figure, axes = panels(2 * len(topics), 2, 1.9, model_key(data, looks))
    for topic, left, right in zip(topics, axes[::2], axes[1::2], strict=True):
        values = {model: np.sort(data.worked(model, topic.output)) for model in topic.drawn}
        values = {model: own for model, own in values.items() if len(own)}
        limits = [row for row in data.limits_on(topic) if row.model in values]
        _histograms(left, topic, values, looks)
        _exceedance(right, topic, values, limits, looks)
        for panel in (left, right):
            set_amount_axis(panel.xaxis, topic.unit)
            draw_limits(panel, limits, topic.unit, upright=True)
    return figure


def _histograms(axes: Axes, topic: Topic, values: dict[str, Array], looks: Looks) -> None:
    # The far tails would leave the body a sliver; the exceedance curve shows them.
    ends = np.array([own[[len(own) // 500, -1 - len(own) // 500]] for own in values.values()])
    if is_constant(ends.min(), ends.max()):
        ends = np.array([own[[0, -1]] for own in values.values()])
    for model, own in values.items():
        if is_constant(own[0], own[-1]):
            axes.axvline(own[0], **looks[model])
            continue
        edges = np.linspace(ends.min(), ends.max(), int(np.clip(np.sqrt(len(own)), 5, 60)) + 1)
        shares = 100 * np.histogram(own, edges)[0] / len(own)
        x = np.repeat(edges, 2)
        y = np.pad(np.repeat(shares, 2), 1)
        axes.fill(x, y, color=looks[model]["color"], alpha=0.13, linewidth=0)
        axes.plot(x, y, **looks[model], linewidth=1.3)
    axes.set_ylim(0, axes.get_ylim()[1] * 1.12)
    name_axes(axes, topic.label, "samples in each bin [%]", f"Distribution of {topic.output}")


def _exceedance(axes: Axes, topic: Topic, values: dict[str, Array], limits: list[Any], looks: Looks) -> None:
    """The probabilities are drawn by their exponents, since matplotlib's own logarithmic axis is slow."""
    sides = sorted({row.side for row in limits}) or ["max"]
    for model, own in values.items():
        count = len(own)
        spaced = np.concatenate([np.geomspace(1, count, 100), np.linspace(1, count, 60)])
        ranks = np.unique(spaced.round().astype(int))
        for side in sides:
            places = -ranks if side == "max" else ranks - 1
            axes.plot(own[places], np.log10(ranks / count), **looks[model])
    least = 1 / max(map(len, values.values()))
    for row in limits:
        if row.probability >= _LEAST_CHANCE and is_near(axes.get_xlim(), row.threshold):
            colour = looks[row.model]["color"]
            least = min(least, row.probability)
            bounds = np.log10(np.maximum([row.low, row.high], _LEAST_CHANCE / 10))
            axes.plot([row.threshold] * 2, bounds, color=colour, linewidth=3, zorder=3)
            axes.plot(row.threshold, np.log10(row.probability), "o", color=colour, mec=INK, ms=5, zorder=4)
    bottom = min(int(np.floor(np.log10(least))), -1)
    step = 1 if bottom > -7 else 2
    powers = range(0, bottom - 1, -step)
    axes.set_yticks(powers, [_power_text(power) for power in powers])
    axes.set_ylim(bottom - 0.1, -0.14 * bottom)
    axes.grid(axis="y", color="#e6e9ed")
    sense = " or ".join({"max": "above", "min": "below"}[side] for side in sides)
    name_axes(axes, topic.label, "probability", f"Probability of lying {sense} a value")


def _power_text(power: int) -> str:
    if power >= -3:
        return f"{100 * 10.0**power:g} %"
    return f"1e−{-power}"


def scatter(data: ReportData) -> Figure | None:
    """The first leading output against its three main parameters."""
    if not data.varying_topics:
        return None
    topic = data.varying_topics[0]
    models = [model for model in topic.drawn if len(data.worked(model, topic.output))]
    names = _leading_parameters(data, topic.output, models)[:3]
    if not names:
        return None
    looks = model_styles(data, models)
    figure, all_axes = panels(len(names), 3, 1.9, model_key(data, looks))
    for name, axes in zip(names, all_axes, strict=True):
        x = data.in_typed_unit(name, data.samples[name])
        count = min(_DOTS // max(len(models), 2), len(x))
        # Every so many rows of a Sobol sequence would lie in a stripe, and a table's first may be its least.
        if data.study.uncertain:
            rows = np.arange(count)
        else:
            rows = np.linspace(0, len(x) - 1, count).astype(int)
        for number, model in enumerate(models):
            y = data.samples[column_name(model, topic.output)]
            colour = looks[model]["color"]
            size = 2.6 if count > 50 else 4.5
            axes.plot(x[rows], y[rows], MARKERS[number], color=colour, ms=size, mew=0, alpha=0.45)
            axes.plot(*_trend(x, y), **looks[model], zorder=3)
        name_axes(axes, data.parameter_label(name), topic.label)
        set_amount_axis(axes.yaxis, topic.unit)
        draw_limits(axes, data.limits_on(topic), topic.unit, upright=False)
    return figure


def _trend(x: Array, y: Array) -> tuple[Array, Array]:
    """The means of y in slices of x that hold about equally many samples."""
    x, y = x[~np.isnan(y)], y[~np.isnan(y)]
    if len(x) < _FEWEST_FOR_A_TREND:
        return x[:0], y[:0]
    edges = np.quantile(x, np.linspace(0, 1, min(len(x) // 20, 16) + 1)[1:-1])
    slices = np.unique(np.searchsorted(edges, x), return_inverse=True)[1]
    counts = np.bincount(slices)
    return np.bincount(slices, x) / counts, np.bincount(slices, y) / counts


def _leading_parameters(data: ReportData, output: str, models: list[str]) -> list[str]:
    """The parameters by their indices. Within a group, or without indices, the steeper trend leads."""
    scores: dict[str, tuple[float, float]] = {}
    for model in models:
        y = data.samples[column_name(model, output)]
        if data.study.uncertain:
            y = y[:_ENOUGH_TO_RANK]
        worked = y[~np.isnan(y)]
        if not len(worked) or is_constant(worked.min(), worked.max()):
            continue
        factors = data.study.sensitivity.factors
        ranked = data.ranked(model, output)
        indices = {name: row.value for row in ranked for name in factors.get(row.parameter, [row.parameter])}
        for name in data.varying_parameters:
            if name in data.models[model].reads and name not in data.study.fields:
                trend = _trend(data.samples[name][: len(y)], y)[1]
                moves = np.ptp(trend) / np.ptp(worked) if len(trend) else 0
                scores[name] = max(scores.get(name, (0, 0)), (indices.get(name, 0), moves))
    return sorted(scores, key=lambda name: scores[name], reverse=True)


def indices(data: ReportData) -> Figure | None:
    """Bars of the ranking index with its interval, for each leading output and model."""
    drawn = [(topic, model) for topic in data.topics[:MOST_TOPICS] for model in topic.drawn]
    ranked = [data.ranked(model, topic.output)[:_MOST_BARS] for topic, model in drawn]
    if not any(ranked) or not data.index:
        return None
    bars = max(map(len, ranked))
    looks = model_styles(data, (model for _, model in drawn))
    figure, all_axes = panels(len(drawn), columns_for(len(drawn)), 0.3 * bars + 0.3)
    for (topic, model), rows, axes in zip(drawn, ranked, all_axes, strict=True):
        name_axes(axes, index_label(data.index, topic.unit), "", f"{model}: {topic.output}")
        axes.set(yticks=[], ylim=(bars - 0.6, -0.8))
        if not rows:
            say(axes, "no figure")
            continue
        places = np.arange(len(rows))
        axes.barh(places, [row.value for row in rows], 0.36, color=looks[model]["color"])
        axes.hlines(places, [row.low for row in rows], [row.high for row in rows], color=INK, linewidth=1)
        for place, row in enumerate(rows):
            name = shortened(row.parameter, 28)
            axes.text(0.015, place - 0.28, name, transform=axes.get_yaxis_transform(), fontsize=8)
        if data.index in WITH_UNIT:
            axes.set_xlim(left=0)
        else:
            axes.set_xlim(0, max(1, axes.get_xlim()[1]))
    return figure


def convergence(data: ReportData) -> Figure | None:
    """The ranking index against the number of samples; where that is not known, the mean."""
    if not data.varying_topics or not data.study.uncertain:
        return None
    topic = data.varying_topics[0]
    table = data.convergence.where(output=topic.output)
    known = table.take(~table.is_null("value"))
    by_model = {model: rows for model in topic.drawn if len(set((rows := known.where(model=model))["n"])) > 1}
    last = [rows.where(n=rows["n"].max()) for rows in by_model.values()]
    looks = parameter_styles(data, [{row.parameter: row.value for row in rows.rows()} for rows in last])
    if not looks or not data.index:
        return _running_mean(data)
    figure, all_axes = panels(len(by_model), columns_for(len(by_model)), 1.6, looks)
    for (model, rows), axes in zip(by_model.items(), all_axes, strict=True):
        for name, look in looks.items():
            own = rows.where(parameter=name)
            axes.plot(own["n"], own["value"], **look)
        axes.set_xlim(left=0)
        low, high = axes.get_ylim()
        if data.index not in WITH_UNIT:
            high = max(high, 1.03)
        axes.set_ylim(min(low, 0), high)
        name_axes(axes, "samples", index_label(data.index, topic.unit), f"{model}: {topic.output}")
    return figure


def _running_mean(data: ReportData) -> Figure | None:
    topic = data.varying_topics[0]
    values = {}
    for model in topic.drawn:
        own = data.worked(model, topic.output)
        if len(own) >= _FEWEST_FOR_A_MEAN and not is_constant(own.min(), own.max()):
            values[model] = own
    if not values:
        return None
    looks = model_styles(data, values)
    figure, (axes,) = panels(1, 1, 1.6, model_key(data, looks))
    for model, own in values.items():
        counts = np.unique(np.linspace(0, len(own), 101)[1:].astype(int).clip(1))
        axes.plot(counts, own.cumsum()[counts - 1] / counts, **looks[model])
    axes.set_xlim(left=0)
    name_axes(axes, "samples that worked", topic.label, f"Mean of {topic.output} so far")
    return figure


def held_out_runs(data: ReportData) -> Figure | None:
    """Each real run against a fit made without it, for the outputs shown and each list's worst entry."""
    shown: list[tuple[str, str, OutputFit]] = []
    fits = data.saved.fits()
    for model in data.real_runs:
        if fit := fits.get(model):
            names = [*data.shown_outputs(model), *(name for name, own in fit.outputs.items() if own.width)]
            shown += [(model, name, fit.outputs[name]) for name in names if fit.outputs[name].error.any()]
    shown = shown[:_MOST_FITS]
    if not shown:
        return None
    figure, all_axes = panels(len(shown), columns_for(len(shown)), 2.0)
    for (model, name, own), axes in zip(shown, all_axes, strict=True):
        entry = int(np.nanargmin(own.q2))
        base = data.base_unit(model, name)
        unit = data.units.unit(base)
        real, held_out = (
            data.units.value(each[:_MOST_HELD_OUT, entry], base) for each in (own.real, own.held_out)
        )
        ends = [real.min(), real.max()]
        axes.plot(ends, ends, color=GREY, linewidth=0.8)
        axes.plot(real, held_out, "o", color=COLOURS[0], markersize=2.5, alpha=0.7)
        for axis in (axes.xaxis, axes.yaxis):
            set_amount_axis(axis, unit)
        title = f"{model}: {name}"
        if own.width:
            title += f", point {entry}"
        name_axes(axes, labelled("real run", unit), labelled("fit without it", unit), title)
    return figure


@dataclass(frozen=True)
class _Curve:
    model: str
    combinations: Any  # in the order of the parameter on the axis
    look: dict[str, Any]
    label: str | None = None


def _is_family(data: ReportData) -> bool:
    """With one model and two swept parameters, each curve is for one value of the other."""
    return len(data.models) == 1 and len(data.swept) == len(data.study.sweep.axes) == 2


def holds_other_parameters(data: ReportData) -> bool:
    """Whether the swept parameters that are not on a panel's axis are held at the report's combination."""
    return len(data.study.sweep.axes) > 1 and not _is_family(data)


def sweep(data: ReportData) -> Figure | None:
    """A row of panels for each leading output and each limit, with a column for each swept parameter."""
    study = data.study
    if not data.swept or not data.topics or study.sweep.count < 2:
        return None
    values = study.sweep.at(np.arange(study.sweep.count))
    names = [name for name in data.swept if np.ptp(values[name])][:_MOST_SWEPT]
    rows = list(_rows(data))[:_MOST_SWEEP_ROWS]
    if not names:
        return None
    looks = model_styles(data, (model for topic, _ in rows for model in topic.drawn))
    across = len(names) if len(names) > 1 else 2
    figure, all_axes = panels(len(rows) * len(names), across, 2.0, model_key(data, looks))
    for number, ((topic, limit), name) in enumerate(product(rows, names)):
        axes = all_axes[number]
        x = data.in_typed_unit(name, values[name])
        is_joined = name in study.sweep.swept
        for curve in _curves(data, topic, name, values, looks):
            if limit is None:
                table = data.over_sweep(curve.model, topic.output)
                _draw(axes, curve, x, [table[key] for key in ("mean", "p05", "p95")], is_joined)
            elif table := data.all_limits.where(model=curve.model, limit=limit):
                columns = [100 * table[key] for key in ("probability", "low", "high")]
                _draw(axes, curve, x, columns, is_joined)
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

    others = [other for axis in data.study.sweep.axes if name not in axis for other in axis]
    if _is_family(data):
        levels = np.unique(values[others[0]])
        picked = levels[np.unique(np.linspace(0, len(levels) - 1, _CURVES_IN_A_FAMILY).round().astype(int))]
        for number, level in enumerate(picked):
            label = f"{shortened(others[0], 20).lstrip('_')} = {data.parameter_text(others[0], level, 4)}"
            yield _Curve(topic.models[0], ordered(values[others[0]] == level), line_style(number), label)
        return
    held = np.ones(len(values[name]), dtype=bool)
    for other in others:
        held &= values[other] == values[other][data.case]
    yield from (_Curve(model, ordered(held), looks[model]) for model in topic.drawn)


def _draw(axes: Axes, curve: _Curve, x: Array, columns: list[Array], is_joined: bool) -> None:
    kept = curve.combinations[thinned(*(column[curve.combinations] for column in columns))]
    x, value, low, high = (values[kept] for values in (x, *columns))
    colour = curve.look["color"]
    if len(gaps := x[np.isnan(value)]):
        axes.plot(
            gaps, 0 * gaps, "x", color=colour, ms=7, transform=axes.get_xaxis_transform(), clip_on=False
        )
    if is_joined:
        axes.fill_between(x, low, high, color=colour, alpha=0.14, linewidth=0)
        marker = "o" if len(x) <= 25 else ""
        axes.plot(x, value, **curve.look, marker=marker, label=curve.label)
    else:  # the rows of a table differ in other ways too, so no line joins them
        axes.vlines(x, low, high, color=colour, alpha=0.35)
        axes.plot(x, value, "o", color=colour, label=curve.label)
