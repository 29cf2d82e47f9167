"""Each limit's verdict, and over a sweep its design values, in words for the terminal and the page."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from itertools import islice
from statistics import NormalDist
from typing import Any

import numpy as np

from studyrunner._words import counted, share
from studyrunner.analyses import (
    MET,
    NOT_MET,
    UNDECIDED,
    Crossing,
    has_doubtful_figures,
    line_crossings,
    sweep_lines,
)
from studyrunner.report._plain_table import PlainTable
from studyrunner.report._report_data import ReportData
from studyrunner.report._wording import probability_text, statement

MIXED = "depends"
_MOST_LINES = 5  # of a sweep, for each parameter
_LEAST_PERCENT = 1e-3  # A smaller target is mostly given as a reliability index.


@dataclass(frozen=True)
class Verdict:
    """What is found of one limit on one model. `word` is the table's verdict, or MIXED over a sweep."""

    model: str
    event: str
    target: str
    word: str
    sentences: list[str]


def verdicts(data: ReportData) -> list[Verdict]:
    """A verdict for each limit that has a target. Those of one limit on several models stand together."""
    found = []
    with_target = data.all_limits.take(~data.all_limits.is_null("target"))
    for of_limit in with_target.groups("limit"):
        for model, rows in of_limit.by("model").items():
            first = rows.row(0)
            if data.swept:
                word = _only_verdict(rows) or MIXED
                sentences = list(_over_sweep(data, rows))
            else:
                word = first.verdict
                sentences = [_grounds(first)]
            if math.isfinite(runs := np.fmin.reduce(rows["surrogate_runs"])):
                extent = " in part" if rows.is_null("surrogate_runs").any() else ""
                sentences.append(f"This is{extent} from a surrogate fitted to {runs:,.0f} real runs.")
            found.append(Verdict(model, statement(first), _target_text(first.target), word, sentences))
    return found


def _only_verdict(rows: PlainTable) -> str | None:
    """The verdict of these rows, if they agree."""
    words = set(rows["verdict"]) - {None}
    return words.pop() if len(words) == 1 else None


def _target_text(target: float) -> str:
    if target >= _LEAST_PERCENT:
        return share(target)
    return f"{share(target)} (β = {-NormalDist().inv_cdf(target):.2f})"


def _grounds(row: Any) -> str:
    if math.isnan(row.probability):
        sentence = f"The probability has {probability_text(row)}."
    else:
        sentence = f"The probability is {probability_text(row)}."
    if row.verdict != UNDECIDED or math.isnan(row.probability):
        return sentence
    if math.isfinite(row.deciding_n):
        key = "n" if row.estimator == "sampling" else "reliability.runs"
        return f"{sentence} About {key} = {row.deciding_n:,.0f} would decide."
    if row.surrogate_runs > 0:
        return f"{sentence} More samples of the same fit would not decide; more real runs may."
    if row.low <= row.target < row.high:
        return f"{sentence} It is too near the target, or too many runs fail, for more runs to decide."
    return f"{sentence} That figure is in doubt; see the warnings."


def _over_sweep(data: ReportData, rows: PlainTable) -> Iterator[str]:
    sweep = data.study.sweep
    for parameter in sweep.swept:
        lines = list(islice(sweep_lines(sweep, parameter), _MOST_LINES + 1))
        for held, cases in lines[:_MOST_LINES]:
            settings = ", ".join(f"{name} = {data.parameter_text(name, held[name])}" for name in held)
            text = _along_line(data, parameter, rows.take(cases))
            yield f"With {settings}, {text}" if held else text
        if len(lines) > _MOST_LINES:
            yield f"design_values.parquet has {parameter} for the other settings."
    counts = Counter(rows["verdict"])
    parts = [f"{word} in {counts[word]:,}" for word in (MET, NOT_MET, UNDECIDED) if word in counts]
    yield f"Of {counted(len(rows), 'combination')}, the target is {', '.join(parts)}."
    deciding = np.fmax.reduce(rows["deciding_n"])
    if math.isfinite(deciding) and data.study.reliability.method == "sampling":
        yield f"About n = {deciding:,.0f} would decide more of them."


def _along_line(data: ReportData, parameter: str, rows: PlainTable) -> str:
    """What the parameter must be, from the rows of one line of the sweep in its ascending order."""
    x = rows[f"sweep_{parameter}"]
    figures = np.array([rows["probability"], rows["low"], rows["high"]])
    target = rows["target"][0]
    found = line_crossings(x, figures, rows["verdict"], target)
    is_doubtful = has_doubtful_figures(figures, rows["verdict"], target)
    if not found:
        span = f"from {data.parameter_text(parameter, x[0])} to {data.parameter_text(parameter, x[-1])}"
        if is_doubtful:
            return f"{parameter} has no design value: {span} probabilities are missing or in doubt."
        word = _only_verdict(rows) or "undecided in part"
        return f"{parameter} has no design value: {span} the target is never crossed, and is {word}."
    texts = [_requirement(data, parameter, each) for each in found]
    if is_doubtful:
        texts[-1] += ", but this is in doubt (see the warnings)"
    if len(found) == 1:
        return f"{parameter} must be {texts[0]}."
    times = "twice" if len(found) == 2 else f"{len(found)} times"
    return f"{parameter} crosses the target {times}: near each crossing it must be {', then '.join(texts)}."


def _requirement(data: ReportData, parameter: str, crossing: Crossing) -> str:
    """Such as "19.4 m or more (19.1 to 19.7)". The value is rounded to the safe side, the rest outwards."""
    value, low, high = data.in_typed_unit(parameter, np.array([crossing.value, crossing.low, crossing.high]))
    side, way = ("more", ROUND_CEILING) if crossing.is_met_above else ("less", ROUND_FLOOR)
    if math.isnan(value):
        return f"{side} than a value that these samples cannot give (see the warnings)"
    swept = data.in_typed_unit(parameter, data.study.sweep.columns[parameter])
    # Three digits, and more where the whole sweep lies within the last two of them.
    step = min(abs(value) or math.inf, 10 * np.ptp(swept)) / 100
    place = Decimal(1).scaleb(math.floor(math.log10(step)))

    def rounded(number: float, rounding: str = ROUND_HALF_EVEN) -> str:
        if math.isnan(number):
            return "beyond the sweep"
        return f"{Decimal(f'{number:.12g}').quantize(place, rounding):,f}"

    text = f"{rounded(value, way)} {data.parameter_unit(parameter)}".rstrip() + f" or {side}"
    if data.study.reliability.method == "form":
        return f"{text} (by FORM, which gives no interval)"
    kind = "95 % interval" if data.study.uncertain else "the limit is reached within"
    return f"{text} ({kind} {rounded(low, ROUND_FLOOR)} to {rounded(high, ROUND_CEILING)})"
