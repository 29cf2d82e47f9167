"""What the page opens with: the answer in sentences, whether the method matters, and the warnings."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from studyrunner._words import counted, listed
from studyrunner.report._plain_table import PlainTable
from studyrunner.report._report_data import ReportData, Topic, is_constant
from studyrunner.report._verdicts import verdicts
from studyrunner.report._wording import (
    INDICES,
    amount,
    event,
    index_texts,
    probability_of,
    probability_parts,
    statement,
    statistic,
)
from studyrunner.report.page._parts import MOST_ROWS, TextTable, inline_plots

_MOST_TOPICS = 6
_MOST_MODELS = 8
_MOST_DRIVERS = 3
_NEGLIGIBLE = 0.05  # of the largest index
_FEWEST_FOR_QUANTILES = 20  # samples

_MOST_COMPARISONS = 8
_MOST_COMPARED_LIMITS = 2
_FEWEST_TO_COMPARE = 30  # of each model
_ABOUT_EQUAL = (0.4, 0.6)  # shares of the variance

_MOST_REASONS = 10


@dataclass(frozen=True)
class Finding:
    """What is said of one output of one model."""

    model: str
    headline: str
    sentences: list[str]
    caveat: str


@dataclass(frozen=True)
class Answer:
    """What is said of one output."""

    output: str
    findings: list[Finding]
    comparisons: list[tuple[str, str]]  # a conclusion, and its grounds
    more_models: int


def answer_section(data: ReportData) -> dict[str, Any]:
    answers = [
        Answer(
            topic.output,
            _once([_finding(data, topic, model) for model in topic.models[:_MOST_MODELS]]),
            list(_comparisons(data, topic)),
            len(topic.models[_MOST_MODELS:]),
        )
        for topic in data.topics[:_MOST_TOPICS]
    ]
    return {
        "verdicts": verdicts(data)[:MOST_ROWS],
        "plots": inline_plots(data, "overview"),
        "answers": answers,
        "other_limits": _other_limits(data),
    }


def _other_limits(data: ReportData) -> list[Answer]:
    """Limits on an entry, a difference or several things, which belong to no one scalar.

    Those with a target are left to the verdicts.
    """
    answers = []
    with_verdict = {row.limit for row in data.limits if row.verdict}
    others = [(topic, limit) for topic, limit in data.other_limits() if limit not in with_verdict]
    for topic, limit in others[:_MOST_TOPICS]:
        findings = []
        for model in topic.models[:_MOST_MODELS]:
            rows = data.limits_over_sweep(model)[limit]
            first = rows.row(0)
            if data.study.is_plain_sweep:
                text = _count_exceeding(rows)
            elif data.swept:
                text = _largest_probability(data, rows)
            else:
                text = f"The probability {_probability(data, first)}."
            findings.append(Finding(model, text, [], _caveat(data, model)))
        answers.append(Answer(statement(first), findings, [], len(topic.models[_MOST_MODELS:])))
    return answers


def _count_exceeding(rows: PlainTable) -> str:
    """A combination whose run failed, or where a fit cannot tell, is not known to keep the limit."""
    exceeded = int(np.nansum(rows["probability"]))
    text = f"It is exceeded in {exceeded:,} of {counted(len(rows), 'combination')}"
    if lacking := int(rows.is_null("probability").sum()):
        return f"{text}, and may be in the {lacking:,} without a figure."
    return f"{text}."


def _once(findings: list[Finding]) -> list[Finding]:
    """What is the same in several models stands once, under all their names."""
    models: dict[tuple[str, ...], list[Finding]] = {}
    for each in findings:
        models.setdefault((each.headline, each.caveat, *each.sentences), []).append(each)
    return [replace(same[0], model=", ".join(each.model for each in same)) for same in models.values()]


def _finding(data: ReportData, topic: Topic, model: str) -> Finding:
    describe = _over_sweep if data.swept else _without_sweep
    headline, *sentences = describe(data, topic, model)
    return Finding(model, headline, sentences, _caveat(data, model))


def _caveat(data: ReportData, model: str) -> str:
    if mark := data.fit_mark(model):
        return f"These figures are {mark}."
    entry = data.manifest["models"][model]
    failed = sum(entry["failures"].values())
    if not failed:
        return ""
    text = f"{failed:,} of {counted(entry['runs'], 'run')} failed"
    if failed < entry["runs"]:
        return f"{text}; the figures hold only for the rest."
    return f"{text}."


def _without_sweep(data: ReportData, topic: Topic, model: str) -> Iterator[str]:
    unit = topic.unit_suffix
    row = data.scalars[model, topic.output]
    if not row.count:
        yield "No figure: every sample failed."
        return
    if math.isnan(row.mean):
        yield "No figure; see the warnings."
        return
    mean, low, high = (statistic(row, column) for column in ("mean", "p05", "p95"))
    if row.count == 1:
        yield f"One sample gave {mean}{unit}, which says nothing of the spread."
    elif is_constant(row.min, row.max):
        yield f"It is {amount(row.mean, topic.unit)}{unit} in every sample."
    elif row.count < _FEWEST_FOR_QUANTILES:
        span = f"{statistic(row, 'min')} to {statistic(row, 'max')}{unit}"
        yield f"The mean is {mean}{unit}, from only {row.count} samples, which run from {span}."
    else:
        yield f"The mean is {mean}{unit}, and nine samples in ten lie between {low} and {high}{unit}."
    for limit in data.limits_on(topic):
        if limit.model == model:
            yield f"{probability_of(limit)} {_probability(data, limit)}."
    if drivers := _drivers(data, model, topic.output):
        yield f"It depends most on {drivers}."


def _probability(data: ReportData, row: Any) -> str:
    text, support = probability_parts(row)
    if math.isnan(row.probability):
        return f"has {text}: {data.reason(row.model, row.output, row.limit)}"
    if support == "FORM":
        support = "by FORM, which gives no interval"
    elif " to " in support:
        support = f"95 % interval {support}"
    return f"is {text} ({support})"


def _drivers(data: ReportData, model: str, output: str) -> str:
    rows = data.ranked(model, output)[:_MOST_DRIVERS]
    rows = [row for row in rows if row.value > 0 and row.value >= _NEGLIGIBLE * rows[0].value]
    if not rows:
        return ""
    first, *others = rows
    texts = [f"{first.parameter} ({INDICES[first.index].name} = {index_texts(first)[0]})"]
    texts += [f"{row.parameter} ({index_texts(row)[0]})" for row in others]
    if not others:
        return texts[0]
    text = f"{', '.join(texts[:-1])} and {texts[-1]}"
    # A missing interval fails this test, and so casts doubt too.
    if first.low > others[0].high:
        return text
    return f"{text}; the samples do not settle which comes first"


def _over_sweep(data: ReportData, topic: Topic, model: str) -> Iterator[str]:
    means = data.over_sweep(model, topic.output)["mean"]
    if np.isnan(means).all():
        yield "No figure; see the warnings." if data.fit_mark(model) else "No figure: every run failed."
        return
    yield _range_over_sweep(data, topic, model)
    if lacking := int(np.isnan(means).sum()):
        reason = "where the fit cannot tell" if data.fit_mark(model) else "where every run failed"
        yield f"There is no figure for {counted(lacking, 'combination')}, {reason}."
    for limits in data.limits_over_sweep(model, topic.output).values():
        if data.study.is_plain_sweep:
            yield _count_beyond(limits)
        else:
            yield _largest_probability(data, limits)
    if drivers := _drivers(data, model, topic.output):
        yield f"At {data.combination(data.case)} it depends most on {drivers}."


def _range_over_sweep(data: ReportData, topic: Topic, model: str) -> str:
    rows = data.over_sweep(model, topic.output)
    means = rows["mean"]
    ends = [int(np.nanargmin(means)), int(np.nanargmax(means))]
    if data.study.is_plain_sweep:
        subject = "it"
        low, high = (amount(mean, topic.unit, np.ptp(means[ends])) for mean in means[ends])
    else:
        subject = "the mean"
        low, high = (statistic(row, "mean") for row in rows.take(ends).rows())
    unit = topic.unit_suffix
    if is_constant(*means[ends]):
        return f"{subject.capitalize()} is {high}{unit} in {_every_combination(means)}."
    least, most = map(data.combination, ends)
    all_of = counted(len(rows), "combination")
    return f"Over {all_of} {subject} runs from {low}{unit} ({least}) to {high}{unit} ({most})."


def _every_combination(figures: Any) -> str:
    if np.isnan(figures).any():
        return "every combination that has a figure"
    return "every combination"


def _count_beyond(limits: PlainTable) -> str:
    known = int(np.sum(~limits.is_null("probability")))
    exceeded = int(np.nansum(limits["probability"]))
    how_many = f"{exceeded:,}" if exceeded else "none"
    among = "the other" if known < len(limits) else "the"
    return f"It is {event(limits.row(0))} in {how_many} of {among} {known:,}."


def _largest_probability(data: ReportData, limits: PlainTable) -> str:
    chances = limits["probability"]
    lacking = int(np.isnan(chances).sum())
    if lacking == len(chances):
        return f"{probability_of(limits.row(0))} has no figure; see the warnings."
    # A tie goes to the highest upper bound: where no exceedance is seen, only that holds for all.
    worst = int(np.lexsort(-np.nan_to_num([limits["high"], chances], nan=-1))[0])
    row = limits.row(worst)
    if row.probability:
        text = f"is largest at {data.combination(worst)}, where it {_probability(data, row)}."
    else:
        text = f"{_probability(data, row)} in {_every_combination(chances)}."
    if lacking:
        text += f" It has no figure in {counted(lacking, 'combination')}, and may be larger there."
    return f"{probability_of(row)} {text}"


@dataclass(frozen=True)
class _Rivals:
    """Models that are compared: the methods of one entry, or those of all entries."""

    models: list[str]
    noun: str
    owner: str = ""  # names the entry, where there are several
    opening: str = "The"


def _comparisons(data: ReportData, topic: Topic) -> Iterator[tuple[str, str]]:
    """A conclusion and its grounds for each set of models that give this output."""
    if data.study.is_plain_sweep:
        return
    for rivals in _rivals(data, topic)[:_MOST_COMPARISONS]:
        rows = [data.scalars[model, topic.output] for model in rivals.models]
        if few := [row.model for row in rows if row.count < _FEWEST_TO_COMPARE or math.isnan(row.std)]:
            conclusion = f"The {rivals.noun}s{rivals.owner} are not compared."
            yield conclusion, f"Too little is known of the spread of {listed(few, 3)}."
        elif not is_constant(min(row.min for row in rows), max(row.max for row in rows)):
            share = _method_share([row.mean for row in rows], [row.std for row in rows])
            choice = f"{rivals.opening} choice of {rivals.noun}{rivals.owner}"
            grounds = [
                f"{_range_of_means(data, topic, rows)}, and the choice makes {_percent(share)} % "
                "of the variance.",
                *_probability_ranges(data.limits_on(topic), rivals.models),
            ]
            yield f"{choice} matters {_weight(share)} the parameters do.", " ".join(grounds)


def _rivals(data: ReportData, topic: Topic) -> list[_Rivals]:
    """The methods of one entry describe one structure. Separate entries may or may not."""
    entries: dict[str, list[str]] = {}
    for model in topic.models:
        entries.setdefault(data.models[model].entry, []).append(model)
    if len(entries) == 1:
        found = [_Rivals(list(topic.models), "method")]
    else:
        found = [_Rivals(models, "method", f" for {entry}") for entry, models in entries.items()]
        opening = "If these models describe the same thing, the"
        found.append(_Rivals(list(topic.models), "model", opening=opening))
    return [rivals for rivals in found if len(rivals.models) > 1]


def _method_share(means: list[float], stds: list[float]) -> float:
    """The share of the variance that is due to the method, were each method equally likely to be right."""
    between = math.hypot(*(np.array(means) - np.mean(means)))
    return (between / math.hypot(between, *stds)) ** 2


def _weight(share: float) -> str:
    least, most = _ABOUT_EQUAL
    if share > most:
        return "more than"
    if share < least:
        return "less than"
    return "about as much as"


def _percent(share: float) -> str:
    if share < 0.01:
        return "under 1"
    if share > 0.99:
        return "over 99"
    return f"{100 * share:.0f}"


def _range_of_means(data: ReportData, topic: Topic, rows: list[Any]) -> str:
    low, high = (statistic(pick(rows, key=lambda row: row.mean), "mean") for pick in (min, max))
    subject = "The means"
    if data.swept:
        subject = f"At {data.combination(data.case)} the means"
    if low == high:
        return f"{subject} are all {low}{topic.unit_suffix}"
    return f"{subject} run from {low} to {high}{topic.unit_suffix}"


def _probability_ranges(limits: list[Any], models: list[str]) -> Iterator[str]:
    """A tail may differ widely between methods whose means are close."""
    for name in list(dict.fromkeys(row.limit for row in limits))[:_MOST_COMPARED_LIMITS]:
        rows = [row for row in limits if row.limit == name and row.model in models]
        if len(rows) == len(models) and np.ptp([row.probability for row in rows]) > 0:
            ends = (pick(rows, key=lambda row: row.probability) for pick in (min, max))
            low, high = (probability_parts(row)[0] for row in ends)
            yield f"{probability_of(rows[0])} runs from {low} to {high}."


def warnings_section(data: ReportData) -> dict[str, Any] | None:
    if not data.manifest["warnings"] and not data.manifest["counts"]["failed"]:
        return None
    return {"failures": _failures_table(data)}


def _failures_table(data: ReportData) -> TextTable:
    rows = []
    for model, entry in data.manifest["models"].items():
        reasons = list(entry["failures"].items())
        if rest := reasons[_MOST_REASONS:]:
            more = f"{counted(len(rest), 'other reason')}; manifest.json has all"
            reasons[_MOST_REASONS:] = [(more, sum(count for _, count in rest))]
        rows += [[model, f"{count:,} of {entry['runs']:,}", reason] for reason, count in reasons]
    return TextTable(["model", "failed runs", "reason"], rows, range(1, 2))
