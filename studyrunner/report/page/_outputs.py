"""The outputs' statistics: as they are, over a sweep, from a surrogate, and after the readings."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from studyrunner.report._report_data import MOST_MODELS, MOST_TOPICS, STATISTICS, ReportData, Topic
from studyrunner.report._updated_data import Given, givens, leading
from studyrunner.report._wording import (
    NO_FIGURE,
    amount,
    event,
    figure,
    labelled,
    probability_parts,
    range_text,
    statement,
    statistic,
)
from studyrunner.report.page._parts import MOST_ROWS, TextTable, capped_table, inline_plots, left_out
from studyrunner.report.plots import holds_other_parameters

_FEW_SAMPLES = 100

_MOST_COMBINATIONS = 40
_MOST_SWEPT = 6
_MOST_SWEEP_TABLES = 6
_MOST_LIMITS = 2  # on each output

_Column = tuple[str, list[str]]  # its heading and its cells

_KINDS = {
    "chaos": "polynomial chaos",
    "log_chaos": "polynomial chaos of the logarithm",
    "gaussian_process": "Gaussian process",
    "log_gaussian_process": "Gaussian process of the logarithm",
}


def outputs_section(data: ReportData) -> dict[str, Any] | None:
    if not data.scalars:
        return None
    return {
        "plots": inline_plots(data, "distributions"),
        "summary": _summary_table(data),
        "intervals": _intervals_table(data),
        "most_models": MOST_MODELS,
    }


def _summary_table(data: ReportData) -> TextTable:
    outputs = [*(topic.output for topic in data.topics), *(output for _, output in data.scalars)]
    order = {output: place for place, output in enumerate(dict.fromkeys(outputs))}
    scalars = sorted(data.scalars.values(), key=lambda row: order[row.output])
    rows = [
        [labelled(same[0].output, same[0].unit), _models(data, same), *_figures(data, same[0])]
        for same in _equal_rows(data, scalars[:MOST_ROWS])
    ]
    note = left_out(len(scalars), MOST_ROWS, "summary.parquet")
    if data.study.is_plain_sweep:
        figures = ["value"]
    else:
        figures = ["mean", "std", "min", "5 %", "50 %", "95 %", "99 %", "max"]
        if any(1 < row.count < _FEW_SAMPLES for row in scalars):
            note += (
                f" From under {_FEW_SAMPLES} samples, the outer quantiles are little more than the extremes "
                "that were seen."
            )
    header = ["output", "model", *figures]
    if data.index:
        header.append("largest index")
    return TextTable(header, rows, range(2, 2 + len(figures)), note)


def _intervals_table(data: ReportData) -> TextTable:
    """How well the samples settle the leading outputs' mean and 95 % quantile."""
    rows = []
    for topic in data.topics[:MOST_TOPICS]:
        for model in topic.drawn:
            row = data.scalars[model, topic.output]
            if row.mean_high > row.mean_low:
                rows.append([topic.label, model, _interval(row, "mean"), _interval(row, "p95")])
    header = ["output", "model", "95 % interval of the mean", "of the 95 % quantile"]
    return TextTable(header, rows, range(2, 4))


def _interval(row: Any, column: str) -> str:
    low, high = getattr(row, f"{column}_low"), getattr(row, f"{column}_high")
    if math.isnan(high - low):
        return "needs more samples"
    return f"{amount(low, row.unit, high - low)} to {amount(high, row.unit, high - low)}"


def _equal_rows(data: ReportData, scalars: list[Any]) -> list[list[Any]]:
    """The rows in groups: an output that is the same in several methods of one entry stands once."""
    groups: dict[tuple[str, ...], list[Any]] = {}
    for row in scalars:
        figures = (f"{getattr(row, column):.10g}" for column in ("count", *STATISTICS))
        groups.setdefault((data.models[row.model].entry, row.output, *figures), []).append(row)
    return list(groups.values())


def _models(data: ReportData, rows: list[Any]) -> str:
    entry = data.models[rows[0].model].entry
    if 1 < len(rows) == sum(model.entry == entry for model in data.models.values()):
        return f"{entry}, all methods"
    return ", ".join(row.model for row in rows)


def _figures(data: ReportData, row: Any) -> list[str]:
    if not row.count:
        return [f"{NO_FIGURE}: every sample failed"]
    if data.study.is_plain_sweep:
        return [amount(row.mean, row.unit)]
    if row.count == 1:
        return [f"{amount(row.mean, row.unit)} (one sample)"]
    cells = [statistic(row, column) for column in STATISTICS]
    if data.index:
        drivers = (each.parameter for each in data.ranked(row.model, row.output) if each.value > 0)
        cells.append(next(drivers, "–"))
    return cells


def sweep_section(data: ReportData) -> dict[str, Any] | None:
    if not data.swept:
        return None
    return {
        "plots": inline_plots(data, "sweep"),
        "is_held": holds_other_parameters(data),
        "sweeps": list(_sweep_tables(data)),
    }


def _sweep_tables(data: ReportData) -> Iterator[tuple[str, TextTable]]:
    """Each model's name and table. The rows are evenly spaced combinations, and the chosen one."""
    count = data.study.sweep.count
    spaced = np.linspace(0, count - 1, min(count, _MOST_COMBINATIONS)).round().astype(int)
    cases = np.unique([*spaced, data.case])
    values = data.study.sweep.at(cases)
    parameters = [
        (data.parameter_label(name), [f"{value:.6g}" for value in data.in_typed_unit(name, values[name])])
        for name in data.swept[:_MOST_SWEPT]
    ]
    for model in list(data.models)[:_MOST_SWEEP_TABLES]:
        topics = [topic for topic in data.topics if model in topic.models][:MOST_TOPICS]
        if not topics:
            continue
        columns = parameters + [
            column for topic in topics for column in _sweep_columns(data, model, topic, cases)
        ]
        for limits in data.all_limits.where(model=model, is_plain=False).groups("limit"):
            chances = [_probability(row) for row in limits.take(cases).rows()]
            columns.append((limits["title"][0], chances))
        header, cells = zip(*columns, strict=True)
        rows = [list(row) for row in zip(*cells, strict=True)]
        note = left_out(count, len(cases), "summary.parquet")
        if any(text.startswith(NO_FIGURE) for row in rows for text in row):
            note += " Where there is no figure, the warnings say why."
        yield model, TextTable(header, rows, range(len(header)), note)


def _sweep_columns(data: ReportData, model: str, topic: Topic, cases: Any) -> Iterator[_Column]:
    rows = data.over_sweep(model, topic.output).take(cases).rows()
    if data.study.is_plain_sweep:
        span = np.ptp([row.mean for row in rows if row.count] or [0])
        yield topic.label, [amount(row.mean, topic.unit, span) for row in rows]
        lead = "limit: not"
    else:
        yield f"mean {topic.label}", [statistic(row, "mean") for row in rows]
        yield "5–95 %", [_band(row) for row in rows]
        lead = "probability"
    for limits in list(data.limits_over_sweep(model, topic.output).values())[:_MOST_LIMITS]:
        heading = f"{lead} {event(limits.row(0))}"
        yield heading, [_probability(row) for row in limits.take(cases).rows()]
    if data.index and topic is data.topics[0]:
        yield "largest index", _leaders(data, model, topic.output, cases)
    elif data.index and data.limits_on(topic):
        yield f"largest index of {topic.output}", _leaders(data, model, topic.output, cases)


def _band(row: Any) -> str:
    if not row.count:
        return ""
    return f"{statistic(row, 'p05')} to {statistic(row, 'p95')}"


def _probability(row: Any) -> str:
    text, support = probability_parts(row)
    if " to " in support:
        return f"{text} ({support})"
    return text


def _leaders(data: ReportData, model: str, output: str, cases: Any) -> list[str]:
    """The parameter with the largest index in each of these combinations."""
    table = data.all_indices.where(index=data.index, model=model, output=output, limit=None)
    values = np.nan_to_num(table["value"]).reshape(data.study.sweep.count, -1)[cases]
    return [table["parameter"][row.argmax()] if row.max() > 0 else "–" for row in values]


def surrogate_section(data: ReportData) -> dict[str, Any] | None:
    if not data.real_runs:
        return None
    rows = []
    for entries in data.table("surrogate").groups("model", "output"):
        worst = entries.row(np.argsort(entries["q2"], kind="stable")[0])
        model, output = worst.model, worst.output
        name = output if len(entries) == 1 else f"{output}, worst of {len(entries):,} points"
        if math.isnan(worst.q2):
            rows.append([model, name, "the same in every real run"])
            continue
        base = data.base_unit(model, output)
        unit = data.units.unit(base)
        error = f"{figure(data.units.value(worst.error, base), error=worst.error)} {unit or ''}".rstrip()
        # It is rounded down, so that no fit looks perfect.
        q2 = f"{min(math.floor(max(worst.q2, -99) * 1e4), 9999) / 1e4:.4f}"
        rows.append([model, name, _KINDS[worst.kind], f"{worst.runs:,}", q2, error])
    header = ["model", "output", "fit", "real runs", "Q²", "typical error"]
    return {
        "fits": capped_table(header, rows, range(3, 6), "surrogate.parquet"),
        "plots": inline_plots(data, "surrogate"),
    }


def updated_section(data: ReportData) -> dict[str, Any] | None:
    all_givens = givens(data)
    if not all_givens:
        return None
    shown = leading(all_givens)
    return {
        "givens": all_givens,
        "shown": shown,
        "evidence": _evidence_table(all_givens),
        "outputs": _outputs_table(shown),
        "limits": _updated_limits_table(shown),
        "parameters": _parameters_table(shown),
        "plots": inline_plots(data, "readings", "updated_parameters"),
    }


def _evidence_table(all_givens: list[Given]) -> TextTable:
    rows = []
    for given in all_givens:
        row = given.evidence
        if not given.has_figures:
            rows.append([given.name, f"{NO_FIGURE}: see the warnings"])
            continue
        weight = given.weight_text if len(all_givens) > 1 else "–"
        evidence = f"{row.log_evidence:,.1f} ± {max(2 * row.log_evidence_error, 0.1):.1f}"
        rows.append([given.name, weight, evidence, f"{row.effective:,.0f}", f"{row.runs:,}"])
    return TextTable(["given", "weight", "log evidence", "effective samples", "runs"], rows, range(1, 5))


def _outputs_table(shown: list[Given]) -> TextTable:
    rows = []
    for given in shown:
        for model in given.shown_models:
            for output in given.shown_outputs(model):
                before = range_text(given.before.scalars[model, output])
                after = range_text(given.scalars[model, output])
                rows.append([given.name, model, output, *before, *after])
    header = ["given", "model", "output", "mean before", "5–95 % before", "mean after", "5–95 % after"]
    return capped_table(header, rows, range(3, 7), "updated/summary.parquet")


def _updated_limits_table(shown: list[Given]) -> TextTable:
    rows = []
    for given in shown:
        before = {(row.model, row.limit): probability_parts(row)[0] for row in given.before.limits}
        for row in given.limits:
            if row.model in given.shown_models:
                verdict = row.verdict or "–"
                figures = [before[row.model, row.limit], *probability_parts(row)]
                rows.append([given.name, row.model, statement(row), *figures, verdict])
    header = ["given", "model", "event", "probability before", "after", "95 % interval", "target"]
    return capped_table(header, rows, range(3, 6), "updated/reliability.parquet")


def _parameters_table(shown: list[Given]) -> TextTable:
    rows = []
    for given in shown:
        for row in given.parameters:
            *moments, low, high = given.parameter_figures(
                row, "prior_mean", "prior_std", "mean", "std", "p05", "p95"
            )
            rows.append([given.name, given.parameter_label(row.parameter), *moments, f"{low} to {high}"])
    header = ["given", "parameter", "mean before", "std before", "mean after", "std after", "5–95 % after"]
    return capped_table(header, rows, range(2, 7), "updated/parameters.parquet")
