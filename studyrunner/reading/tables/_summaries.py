"""Totals and means under a table, which would pass for more samples."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from studyrunner._words import counted, listed
from studyrunner.reading.tables._columns import Column, cell_value
from studyrunner.reading.tables._source import HEAD_ROWS, Row, Source

_STATISTIC = (
    r"(?:(?:grand |sub)?totals?|sum|mean|average|avg|median|std|st\.? ?dev|standard deviation|min(?:imum)?"
    r"|max(?:imum)?|summe|gesamt|mittel(?:wert)?|moyenne|somme|media|totale|összesen|összeg|átlag|szórás"
    r"|celkem|součet|průměr|spolu|priemer|suma|razem|średnia|σ|∑)"
)
# A label that can only be a summary's, in any cell of a row.
_SURE = re.compile(rf"{_STATISTIC}(?: values?)?[.:]?", re.I)
# One that may also name a case, such as "Mean water level". It counts only at the start of a row.
_LIKELY = re.compile(
    rf"(?<!\w)(?:{_STATISTIC}|stdev|s\.?d\.?|deviation|variance|variation|c\.?o\.?v\.?|count|fractile"
    r"|percentile|characteristic|(?:no\.?|number) of|standardabweichung|anzahl|écart.type|gemiddelde?)"
    r"(?![\w-])|^n ?[=:]?$",
    re.I,
)


def is_summary(cells: Sequence[str]) -> bool:
    """Whether a row's label is that of a total, a mean or another statistic."""
    label = next(filter(None, cells), "")
    return any(map(_SURE.fullmatch, cells)) or (len(label) < 50 and bool(_LIKELY.search(label)))


def without_summaries(source: Source, body: list[Row], width: int) -> list[Row]:
    """The rows of data, less the labelled summaries at their end. Only `width` cells of a row count."""
    if source.rules.edition < 2:
        return body
    marked = [row for row in body[-HEAD_ROWS:] if is_summary(row.cells[:width])]
    if len(marked) == len(body):  # where every row has such a label, they name cases
        return body
    end = len(body)
    while marked and marked[-1] is body[end - 1]:
        marked.pop()
        end -= 1
    data, tail = body[:end], body[end:]
    if tail and _summarise(tail, data, width):
        labels = listed(repr(_label(row)) for row in tail)
        source.warn(
            f"{counted(len(tail), 'row')} left out as a summary of the others: {labels}; "
            "delete such a row, or rename it if it is data",
            tail[0].line,
            code="summary_row",
        )
        body = data
    else:
        marked += tail
    for row in [row for row in marked if len(_label(row)) > 2][:5]:
        source.warn(
            f"the row {_label(row)!r} looks like a summary of the others, but is read as data; "
            "delete it if it is not",
            row.line,
            code="summary_row",
        )
    return body


def _label(row: Row) -> str:
    return next(filter(_SURE.fullmatch, row.cells), next(filter(None, row.cells)))[:50]


def _summarise(tail: list[Row], data: list[Row], width: int) -> bool:
    """Whether the labelled rows are summaries: by their words, a gap above them, or their values."""
    if any(_SURE.fullmatch(cell) for row in tail for cell in row.cells[:width]):
        return True
    if tail[0].line > data[-1].line + 1:
        return True
    for index in range(width):
        above, below = _numbers(data, index), _numbers(tail, index)
        if len(set(above.tolist())) > 2:
            with np.errstate(all="ignore"):
                statistics = [above.mean(), above.sum(), above.std(ddof=1), len(above)]
                if np.isclose(below[:, None], statistics, rtol=0.01, atol=0).any():
                    return True
    return False


def _numbers(rows: list[Row], index: int) -> NDArray[np.float64]:
    values = np.array([cell_value(row.cells[index], ".") for row in rows if index < len(row.cells)])
    return np.asarray(values[np.isfinite(values)])


def check_last_row(source: Source, body: list[Row], columns: Sequence[Column]) -> None:
    """Warn of a total or a mean that has no label."""
    if len(body) <= 3 or any(warning.code == "summary_row" for warning in source.warnings):
        return
    apart = body[-1].line > body[-2].line + 1 and body[-2].line == body[-3].line + 1
    verdicts = []
    for column in columns:
        rest = column.values[:-1][np.isfinite(column.values[:-1])]
        if _counts_on(column.values[-4:]):
            return
        if np.isfinite(column.values[-1]) and len(set(rest[:HEAD_ROWS])) > 1:
            verdicts.append(_sums_up(column.values, column.cells[-1], apart))
    if verdicts and 2 * sum(verdicts) >= len(verdicts):
        message = "the last row equals the sum or mean of the others, but is read as data"
        source.warn(f"{message}; delete it if it is not", body[-1].line, code="summary_row")


def _counts_on(values: NDArray[np.float64]) -> bool:
    """Whether the values go on in equal steps, as the numbers or depths of samples do."""
    with np.errstate(all="ignore"):
        steps = np.diff(values)
        return bool(steps[0] != 0 and np.allclose(steps, steps[0], atol=0))


def _sums_up(values: NDArray[np.float64], last: str, apart: bool) -> bool:
    """Whether the last value is the sum or mean of the rest, more closely than chance would make it."""
    rest = values[:-1][np.isfinite(values[:-1])]
    decimals = re.search(r"(?:[.,]|e-)([0-9]+)", last)
    if not decimals:
        places = 0
    elif decimals[0].startswith("e"):
        places = int(decimals[1])
    else:
        places = len(decimals[1])
    with np.errstate(all="ignore"):
        rounding = max(0.5 * 0.1 ** min(places, 300), 1e-12 * abs(values[-1]))
        if not apart and rounding > 0.01 * rest.std():
            return bool(rest.min() > 0 and len(rest) > 3 and abs(values[-1] - rest.sum()) <= rounding)
        return bool(min(abs(values[-1] - rest.sum()), abs(values[-1] - rest.mean())) <= rounding)
