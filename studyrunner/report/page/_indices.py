"""What the result depends on. The indices are bars in tables, which is quicker than a plot."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from studyrunner._words import counted
from studyrunner.report._report_data import MOST_TOPICS, ReportData, Topic
from studyrunner.report._wording import INDICES, NO_FIGURE, WITH_UNIT, event, index_texts
from studyrunner.report.page._parts import TextTable, inline_plots

_MOST_PARAMETERS = 12
_MOST_FOR_A_LIMIT = 6  # parameters
_MOST_LIMITS = 2  # on each output
_MOST_PAIRS = 6
_MODELS_ACROSS = 3
_HEADROOM = 1.1  # of a track over its longest bar

_RowsByIndex = dict[str, list[Any]]  # one model's, each with the largest first


@dataclass(frozen=True)
class Bar:
    """One index of one parameter. `length`, `low` and `high` are percentages of the track."""

    index: str
    symbol: str
    text: str
    interval: str
    length: float
    low: float
    high: float


@dataclass(frozen=True)
class IndexTable:
    """The indices of an output, or of the exceedance of a limit on it, with a column for each model."""

    title: str
    output: str
    limit: str
    models: Sequence[str]
    rows: list[tuple[str, list[list[Bar]]]]  # a parameter, and its bars for each model
    notes: list[str]


def indices_section(data: ReportData) -> dict[str, Any] | None:
    tables = list(_index_tables(data))
    plots = inline_plots(data, "profile_indices", "scatter")
    if not tables and not plots:
        return None
    kinds = set(data.indices["index"])
    return {"indices": tables, "kinds": kinds, "pairs": _pairs_table(data), "plots": plots}


def _index_tables(data: ReportData) -> Iterator[IndexTable]:
    if not data.index:
        return
    for topic in data.topics[:MOST_TOPICS]:
        limits = list(dict.fromkeys(row.limit for row in data.limits_on(topic)))[:_MOST_LIMITS]
        for limit in (None, *limits):
            yield from _tables_across(data, topic, limit)
    for topic, limit in data.other_limits()[:MOST_TOPICS]:
        yield from _tables_across(data, topic, limit)


def _tables_across(data: ReportData, topic: Topic, limit: str | None) -> Iterator[IndexTable]:
    for first in range(0, len(topic.drawn), _MODELS_ACROSS):
        table = _index_table(data, topic, limit, topic.drawn[first : first + _MODELS_ACROSS])
        if table.models or table.notes:
            yield table


def _index_table(data: ReportData, topic: Topic, limit: str | None, models: Sequence[str]) -> IndexTable:
    found, notes = _figures_and_reasons(data, topic.output, limit, models)
    names = _ranked_parameters(found, data.index)
    title = topic.label
    most = _MOST_PARAMETERS
    if limit:
        events = [event(row) for row in data.limits if row.limit == limit and row.model in models]
        title = f"Whether {topic.output} is {' or '.join(dict.fromkeys(events))}"
        if not topic.output:
            title = f"The event: {events[0]}"
        most = _MOST_FOR_A_LIMIT
    if len(names) > most:
        rest = counted(len(names) - most, "parameter")
        notes.append(f"Left out: {rest} with a smaller {INDICES[data.index or ''].symbol}.")
    # Morris's measures have the output's unit, and share the scale of the largest.
    measures = [own[index][0].value for own in found.values() for index in own.keys() & WITH_UNIT]
    scale = _HEADROOM * max(measures, default=0) or 1
    rows = [(name, [_bars(own, name, scale) for own in found.values()]) for name in names[:most]]
    return IndexTable(title, topic.output, limit or "", list(found), rows, notes)


def _figures_and_reasons(
    data: ReportData, output: str, limit: str | None, models: Sequence[str]
) -> tuple[dict[str, _RowsByIndex], list[str]]:
    """By model, the indices that have a figure; and a note on each that has none."""
    indices = [data.index or ""] if limit else list(INDICES)
    found: dict[str, _RowsByIndex] = {}
    notes = []
    for model in models:
        for index in indices:
            rows = data.scalar_indices.get((model, output, limit, index), [])
            if any(not math.isnan(row.value) for row in rows):
                found.setdefault(model, {})[index] = rows
            elif rows:
                lacking = NO_FIGURE
                if model in found:
                    lacking += f" for {INDICES[index].symbol}"
                notes.append(f"{model}: {lacking}: {data.reason(model, output, limit, index)}.")
    return found, list(dict.fromkeys(notes))


def _ranked_parameters(found: dict[str, _RowsByIndex], ranking: str | None) -> list[str]:
    """The parameters, by their largest share of the leading index in any model."""
    scores: dict[str, float] = {}
    for own in found.values():
        for index, rows in own.items():
            for row in rows:
                scores.setdefault(row.parameter, 0)
                if index == ranking and rows[0].value > 0:
                    scores[row.parameter] = max(scores[row.parameter], row.value / rows[0].value)
    return sorted(scores, key=lambda name: -scores[name])


def _bars(own: _RowsByIndex, parameter: str, morris_scale: float) -> list[Bar]:
    return [_bar(row, morris_scale) for rows in own.values() for row in rows if row.parameter == parameter]


def _bar(row: Any, morris_scale: float) -> Bar:
    scale = morris_scale if row.index in WITH_UNIT else 1
    text, interval = index_texts(row, morris_scale / _HEADROOM)
    length, low, high = (_percent_of_track(value, scale) for value in (row.value, row.low, row.high))
    return Bar(row.index, INDICES[row.index].symbol, text, interval, length, low, high)


def _percent_of_track(value: float, scale: float) -> float:
    if not math.isfinite(value):
        return 0
    return round(min(max(100 * value / scale, 0), 100), 1)


def _pairs_table(data: ReportData) -> TextTable:
    rows = [
        [topic.output, model, f"{row.parameter} with {row.parameter2}", *index_texts(row)]
        for topic in data.topics[:MOST_TOPICS]
        for model in topic.drawn
        for row in data.scalar_indices.get((model, topic.output, None, "S2"), [])[:_MOST_PAIRS]
        if not math.isnan(row.value)
    ]
    return TextTable(["output", "model", "pair", "S2", "95 % interval"], rows, range(3, 5))
