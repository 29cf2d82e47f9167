"""The findings as plain text, for a terminal."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from studyrunner._results import Results, saved_results
from studyrunner._words import counted, listed, printable, threshold_text
from studyrunner.report._plain_table import PlainTable
from studyrunner.report._report_data import ReportData
from studyrunner.report._updated_data import Given, givens, leading
from studyrunner.report._verdicts import verdicts
from studyrunner.report._wording import (
    INDICES,
    amount,
    figure,
    probability_parts,
    probability_text,
    range_text,
    statement,
    suffix,
)

_MOST_DRIVERS = 4
_MOST_VERDICTS = 30
_WIDEST_HEADING = 28  # letters
_NEGLIGIBLE = 0.01  # of the largest index
_SWEEP_LINES = 18  # which the models share
_FEWEST_SWEEP_LINES = 5  # of each model
_MOST_PARAMETERS = 6  # that the readings have changed


@dataclass(frozen=True)
class _ModelRows:
    """One model's rows of the tables, in every combination. `indices` has the ranking index, of no list."""

    summary: PlainTable
    limits: PlainTable
    indices: PlainTable


def findings(results: Results) -> str:
    """The lines that `run` ends with: each model's leading outputs, their limits and what drives them."""
    data = saved_results(results).once(ReportData)
    manifest = data.manifest
    counts = manifest["counts"]
    lines = [f"{manifest['name']}: {counted(counts['samples'], 'sample')}, {counted(counts['runs'], 'run')}"]
    if counts["failed"]:
        lines[0] += f", {counts['failed']:,} failed"
    if data.study.observations.series:
        lines.append("Before the readings")
    lines += _verdict_lines(data)
    indices = data.all_indices.where(index=data.index, point=None)
    summaries = data.all_summaries.where(point=None)
    for model in manifest["models"]:
        tables = (table.where(model=model) for table in (summaries, data.all_limits, indices))
        lines += _model_lines(data, model, _ModelRows(*tables))
    if data.index:
        lines.append(f"Drivers are {INDICES[data.index].meaning}.")
    if manifest["tolerance"]:
        outcome = "reached" if manifest["tolerance_reached"] else "not reached"
        lines.append(f"The tolerance of {manifest['tolerance']:g} was {outcome} at n = {manifest['n']:,}.")
    if manifest["readings"]:
        lines += _updated_lines(data)
    return printable("\n".join(lines))


def _verdict_lines(data: ReportData) -> list[str]:
    lines = []
    heading = None
    found = verdicts(data)
    for verdict in found[:_MOST_VERDICTS]:
        if heading != (verdict.event, verdict.target):
            heading = verdict.event, verdict.target
            lines.append(f"Verdict on {verdict.event}, with a target of {verdict.target}")
        first, *more = verdict.sentences
        lines.append(f"  {verdict.model}: {verdict.word.upper()}. {first}")
        lines += [f"    {sentence}" for sentence in more]
    if len(found) > _MOST_VERDICTS:
        lines.append("reliability.parquet has the other verdicts.")
    return lines


def _model_lines(data: ReportData, model: str, rows: _ModelRows) -> list[str]:
    entry = data.manifest["models"][model]
    heading = model
    if failed := sum(entry["failures"].values()):
        heading += f"  ({failed:,} of {entry['runs']:,} runs failed; the figures hold for the rest)"
    if mark := data.fit_mark(model):
        heading += f"  ({mark})"
    outputs = data.shown_outputs(model)
    if data.swept and outputs:
        limited = [name for name in outputs if len(rows.limits.where(output=name))]
        return [heading, *_sweep_lines(data, (limited or outputs)[0], rows)]
    lines = [line for output in outputs for line in _output_lines(data, output, rows)]
    if not outputs:
        lines.append("  gives only lists; see summary.parquet")
    if not data.swept:
        others = _without_verdict(rows.limits.where(is_plain=False))
        lines += [f"  P({statement(limit)}): {probability_text(limit)}" for limit in others]
    return [heading, *lines]


def _output_lines(data: ReportData, output: str, rows: _ModelRows) -> list[str]:
    row = rows.summary.where(output=output).row(0)
    mean, band = range_text(row)
    lines = [f"  {output}: mean {mean}, 5–95 % range {band}"]
    if row.count and math.isnan(row.mean):
        lines = [f"  {output}: no figure (see the warnings)"]
    if output == "settlement" and row.mean < 0 and data.models[row.model].gives_settlements:
        lines[0] += " (the ground rises)"
    for limit in _without_verdict(rows.limits.where(output=output)):
        lines.append(f"    {_event(limit)}: {probability_text(limit)}")
    if data.index:
        indices = rows.indices.where(output=output, limit=None)
        lines.append(f"    drivers: {_drivers(indices, _MOST_DRIVERS)}")
        if idle := list(indices.where(value=0, high=0)["parameter"]):
            lines[-1] += f"; no effect: {listed(idle, 3)}"
    return lines


def _without_verdict(limits: PlainTable) -> list[Any]:
    """The rows whose probability the verdicts have not given already."""
    return [row for row in limits.rows() if math.isnan(row.target)]


def _event(limit: Any) -> str:
    sign = ">" if limit.side == "max" else "<"
    event = f"P({sign} {threshold_text(limit.threshold, limit.unit)})"
    if limit.is_named:
        return f"{limit.limit}, {event}"
    return event


def _drivers(indices: PlainTable, most: int) -> str:
    ranked = sorted((row for row in indices.rows() if not math.isnan(row.value)), key=lambda row: -row.value)
    if not ranked:
        return "no indices (see the warnings)"
    ranked = [row for row in ranked[:most] if row.value >= _NEGLIGIBLE * ranked[0].value]
    return ", ".join(f"{row.parameter} {_index_text(row)}" for row in ranked)


def _index_text(row: Any) -> str:
    if not INDICES[row.index].is_share:
        return figure(row.value)
    percent = f"{100 * row.value:.0f}"
    if percent == "0":
        return "<1 %"
    return f"{percent} %"


def _sweep_lines(data: ReportData, output: str, rows: _ModelRows) -> list[str]:
    """A table of evenly spaced combinations."""
    summary = rows.summary.where(output=output)
    most = max(_SWEEP_LINES // len(data.models), _FEWEST_SWEEP_LINES)
    places = np.unique(np.linspace(0, len(summary) - 1, most).round().astype(int))
    table = [_sweep_header(data, output, rows)]
    table += [_sweep_cells(data, summary.row(place), rows) for place in places]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["  " + "  ".join(map(str.ljust, cells, widths)).rstrip() for cells in table]
    lines += [f"  {heading}: {title}" for title, heading in _limit_headings(rows).items() if heading != title]
    if len(summary) > most:
        lines.append(f"  ({most} of {len(summary):,} combinations; the tables have all)")
    return lines


def _limit_headings(rows: _ModelRows) -> dict[str, str]:
    """Each limit's title, and what heads its column: a number, where the title would make it too wide."""
    headings = {}
    titles = dict(zip(rows.limits["limit"], rows.limits["title"], strict=True))
    for number, title in enumerate(titles.values(), start=1):
        headings[title] = title if len(title) <= _WIDEST_HEADING else f"limit {number}"
    return headings


def _sweep_header(data: ReportData, output: str, rows: _ModelRows) -> list[str]:
    header = [data.parameter_label(name) for name in data.swept]
    header += [output] if data.study.is_plain_sweep else [f"mean {output}", "5–95 %"]
    headings = _limit_headings(rows)
    for subject, limits in _by_subject(output, rows.limits).items():
        for title in (each.row(0).title for each in limits):
            header.append(headings[title] if data.study.is_plain_sweep else f"P(past {headings[title]})")
        if len(rows.indices):
            header.append("main driver" if subject == (output, None) else "driver")
    return header


def _by_subject(output: str, limits: PlainTable) -> dict[tuple[str | None, str | None], list[PlainTable]]:
    """Each limit's rows, by the `output` and `limit` of the indices that belong beside it.

    The table's own output comes first. A limit on an entry, or on several things, has only its own indices.
    """
    subjects: dict[tuple[str | None, str | None], list[PlainTable]] = {(output, None): []}
    for rows in limits.groups("limit"):
        first = rows.row(0)
        subjects.setdefault((first.output, None if first.is_plain else first.limit), []).append(rows)
    return subjects


def _sweep_cells(data: ReportData, row: Any, rows: _ModelRows) -> list[str]:
    """The cells of the combination that has this row of the summary."""
    combination = {f"sweep_{name}": getattr(row, f"sweep_{name}") for name in data.swept}
    indices = rows.indices.where(**combination)
    cells = [f"{data.in_typed_unit(name, combination[f'sweep_{name}']):.6g}" for name in data.swept]
    if math.isnan(row.mean):
        cells.append("no figure" if row.count else "failed")
    else:
        cells.append(amount(row.mean, row.unit) + suffix(row.unit))
    if not data.study.is_plain_sweep:
        cells.append(f"{amount(row.p05, row.unit)} to {amount(row.p95, row.unit)}")
    for (output, limit), limits in _by_subject(row.output, rows.limits.where(**combination)).items():
        cells += [probability_parts(each.row(0))[0] for each in limits]
        if not len(rows.indices):
            continue
        own = indices.where(limit=limit) if limit else indices.where(output=output, limit=None)
        if (output, limit) == (row.output, None):
            cells.append(_drivers(own, 1))
        elif np.isfinite(own["value"]).any():  # Its name will do, as the table is wide already.
            cells.append(own["parameter"][np.nanargmax(own["value"])])
        else:
            cells.append("–")
    return cells


def _updated_lines(data: ReportData) -> list[str]:
    """The weights of the rivals, the favourite's parameters, and the leading ones' outputs and limits."""
    all_givens = givens(data)
    if not all_givens:
        return []
    heading = f"After {counted(data.study.observations.count, 'reading')} (the figures above are before them)"
    if data.swept:
        heading += f", at {data.combination(data.case)}; updated/ has every combination"
    lines = [heading]
    if len(all_givens) > 1:
        lines.append(f"Weights: {listed((f'{each.name} {each.weight_text}' for each in all_givens), 6)}")
    for place, given in enumerate(leading(all_givens)):
        lines.append(f"Given {given.name}")
        if place == 0:
            lines += _parameter_lines(given)
        lines += _forecast_lines(given)
    lines += [
        f"Given {each.name}: no figures (see the warnings)" for each in all_givens if not each.has_figures
    ]
    return lines


def _parameter_lines(given: Given) -> Iterator[str]:
    for row in given.learned[:_MOST_PARAMETERS]:
        mean, low, high, before = given.parameter_figures(row, "mean", "p05", "p95", "prior_mean")
        unit = suffix(given.parameter_unit(row.parameter))
        yield f"  {row.parameter}: mean {mean}{unit} (was {before}), 5–95 % range {low} to {high}{unit}"
    if not given.learned and not given.study.fields:  # What a field has learned is in no table.
        yield "  the readings change no parameter by much"


def _forecast_lines(given: Given) -> Iterator[str]:
    for model in given.shown_models:
        if mark := given.fit_mark(model):
            yield f"  {model} is {mark}"
        for output in given.shown_outputs(model):
            mean, band = range_text(given.scalars[model, output])
            yield f"  {model}, {output}: mean {mean}, 5–95 % range {band}"
        for row in given.limits:
            if row.model == model:
                verdict = f"; the target is {row.verdict.upper()}" if row.verdict else ""
                yield f"  {model}, P({statement(row)}): {probability_text(row)}{verdict}"
