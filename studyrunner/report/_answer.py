"""The sentences that the page opens with."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from studyrunner._words import counted, listed, with_unit
from studyrunner.report._digest import Digest, Topic, is_constant
from studyrunner.report._rounding import figure, index_texts, probability_parts, statistic

_MOST_TOPICS = 6
_MOST_MODELS = 8
_MOST_DRIVERS = 3
_FEWEST_TO_COMPARE = 30  # samples of each model


@dataclass(frozen=True)
class Finding:
    model: str
    headline: str
    sentences: list[str]
    caveat: str


@dataclass(frozen=True)
class Answer:
    output: str
    findings: list[Finding]
    comparisons: list[tuple[str, str]]  # the verdict, and its grounds
    more_models: int


def answers(digest: Digest) -> list[Answer]:
    return [
        Answer(
            topic.output,
            [_finding(digest, topic, model) for model in topic.models[:_MOST_MODELS]],
            list(_comparisons(digest, topic)),
            len(topic.models[_MOST_MODELS:]),
        )
        for topic in digest.topics[:_MOST_TOPICS]
    ]


def event(row: Any) -> str:
    """What a row of the reliability table gives the probability of: "above 25 mm"."""
    unit = row.unit if isinstance(row.unit, str) else None
    threshold = with_unit(row.threshold, unit, 12)
    named = "" if row.limit == f"{row.output} {row.side} {threshold}" else f" ({row.limit})"
    return f"{'above' if row.side == 'max' else 'below'} {threshold}{named}"


def _finding(digest: Digest, topic: Topic, model: str) -> Finding:
    entry, unit = digest.manifest["models"][model], f" {topic.unit}" if topic.unit else ""
    describe = _over_sweep if digest.swept else _at_one
    headline, *sentences = describe(digest, topic, model, unit)
    failed = sum(entry["failures"].values())
    caveat = f"{failed:,} of {counted(entry['runs'], 'run')} failed" if failed else ""
    if 0 < failed < entry["runs"]:
        caveat += "; the figures hold only for the rest"
    return Finding(model, headline, sentences, caveat and caveat + ".")


def _at_one(digest: Digest, topic: Topic, model: str, unit: str) -> Iterator[str]:
    row = digest.scalars[model, topic.output]
    if not row.count:
        yield "No figure: every sample failed."
        return
    mean, low, high = (statistic(row, column) for column in ("mean", "p05", "p95"))
    if row.count == 1:
        yield f"One sample gave {mean}{unit}, which says nothing of the spread."
    elif is_constant(row.min, row.max):
        yield f"It is {figure(row.mean)}{unit} in every sample."
    elif row.count < 20:
        span = f"{statistic(row, 'min')} to {statistic(row, 'max')}{unit}"
        yield f"The mean is {mean}{unit}, from only {row.count} samples, which run from {span}."
    else:
        yield f"The mean is {mean}{unit}, and nine samples in ten lie between {low} and {high}{unit}."
    for limit in digest.limits_on(topic):
        if limit.model == model:
            yield f"The probability that it is {event(limit)} {_probability(digest, limit)}."
    if drivers := _drivers(digest, model, topic.output):
        yield f"It depends most on {drivers}."


def _probability(digest: Digest, row: Any) -> str:
    text, support = probability_parts(row)
    if math.isnan(row.probability):
        return f"has {text}: {digest.reason(row.model, row.output, row.limit)}"
    support = "95 % interval " + support if " to " in support else support
    return f"is {text} ({'by FORM, which gives no interval' if support == 'FORM' else support})"


def _drivers(digest: Digest, model: str, output: str) -> str:
    rows = digest.ranked(model, output)
    rows = [row for row in rows[:_MOST_DRIVERS] if row.value > 0 and row.value >= 0.05 * rows[0].value]
    name = {"mu_star": "μ*", "shapley": "Shapley effect", "pawn": "PAWN"}.get(
        digest.index or "", digest.index
    )
    texts = [f"{row.parameter} ({name} {index_texts(row)[0]})" for row in rows]
    # Written so that a missing interval casts doubt too.
    is_clear = len(rows) < 2 or rows[0].low > rows[1].high
    return _joined(texts) + ("" if is_clear else "; the samples do not settle which comes first")


def _joined(texts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def _over_sweep(digest: Digest, topic: Topic, model: str, unit: str) -> Iterator[str]:
    rows, is_plain = digest.over_sweep(model, topic.output), digest.study.is_plain_sweep
    means, all_of = rows["mean"].to_numpy(), counted(len(rows), "combination")
    if np.isnan(means).all():
        yield "No figure: every run failed."
        return
    ends = [int(np.nanargmin(means)), int(np.nanargmax(means))]
    span = np.nanmax(means) - np.nanmin(means)
    low, high = (
        figure(row.mean, span) if is_plain else statistic(row, "mean") for row in rows.iloc[ends].itertuples()
    )
    subject = "it" if is_plain else "the mean"
    if is_constant(*means[ends]):
        yield f"Over {all_of} {subject} is {high}{unit}."
    else:
        least, most = map(digest.combination, ends)
        yield f"Over {all_of} {subject} runs from {low}{unit} ({least}) to {high}{unit} ({most})."
    if lacking := int(np.isnan(means).sum()):
        yield f"There is no figure for {lacking:,} of them, where every run failed."
    for limits in digest.limits_over_sweep(model, topic.output).values():
        chances = limits.probability.to_numpy()
        known = int(np.isfinite(chances).sum())
        worst = int(np.nanargmax(chances)) if known else 0
        row = next(limits.iloc[[worst]].itertuples())
        if is_plain:
            among = f"the other {known:,}" if lacking else "them"
            yield f"It is {event(row)} in {int(np.nansum(chances)):,} of {among}."
            continue
        if not known:
            yield f"The probability that it is {event(row)} has no figure; see the warnings."
            continue
        if not chances[worst]:  # of bounds alone, only the loosest holds for all
            row = next(limits[chances == 0].nlargest(1, "high").itertuples())
        where = f"is largest at {digest.combination(worst)}, where it" if chances[worst] else "everywhere"
        where = where if known == len(chances) or chances[worst] else "wherever it has a figure"
        yield f"The probability that it is {event(row)} {where} {_probability(digest, row)}."
        if known < len(chances):
            yield f"It has no figure in {counted(len(chances) - known, 'combination')}, and may be larger there."
    if drivers := _drivers(digest, model, topic.output):
        yield f"At {digest.combination(digest.case)} it depends most on {drivers}."


def method_share(means: list[float], stds: list[float]) -> float:
    """The share of the variance that is due to the method, were each method equally likely to be right."""
    between, within = float(np.var(means)), float(np.mean(np.square(stds)))
    return between / (between + within)


def _comparisons(digest: Digest, topic: Topic) -> Iterator[tuple[str, str]]:
    """The methods of one entry describe one structure. Separate entries may or may not."""
    if digest.study.is_plain_sweep:
        return
    entries: dict[str, list[str]] = {}
    for model in topic.models:
        entries.setdefault(digest.models[model].entry, []).append(model)
    groups = [(f" for {entry}" * (len(entries) > 1), "method", own) for entry, own in entries.items()]
    groups += [("", "model", list(topic.models))] if len(entries) > 1 else []
    for owner, noun, models in [group for group in groups if len(group[2]) > 1][:_MOST_MODELS]:
        rows = [digest.scalars[model, topic.output] for model in models]
        if few := [row.model for row in rows if row.count < _FEWEST_TO_COMPARE]:
            yield f"The {noun}s{owner} are not compared.", f"Too few samples worked for {listed(few, 3)}."
            continue
        if is_constant(min(row.min for row in rows), max(row.max for row in rows)):
            continue
        share = method_share([row.mean for row in rows], [row.std for row in rows])
        weight = "more than" if share > 0.6 else "less than" if share < 0.4 else "about as much as"
        start = "The" if noun == "method" else "If these models describe the same thing, the"
        low, high = (statistic(pick(rows, key=lambda row: row.mean), "mean") for pick in (min, max))
        percent = "under 1" if share < 0.01 else "over 99" if share > 0.99 else f"{100 * share:.0f}"
        where = f"At {digest.combination(digest.case)} the" if digest.swept else "The"
        grounds = (
            f"{where} means run from {low} to {high} {topic.unit or ''}".strip()
            + f", and the choice makes {percent} % of the variance."
        )
        yield f"{start} choice of {noun}{owner} matters {weight} the parameters do.", grounds
