"""Which of a table's rows are data, and which are titles, the header, its units, or totals and means."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from studyrunner._faults import Fault
from studyrunner._words import counted, listed
from studyrunner.reading.tables._columns import Column, cell_value
from studyrunner.reading.tables._source import (
    ANY_NUMBER,
    ATOM,
    COMMENT,
    HEAD_ROWS,
    Row,
    Source,
    Title,
    count_filled,
    has_number,
    is_unit,
)

_UNIT_CELL = re.compile(rf"\[.*\]|\(.*\)|-+|—|(?i:units?:?)|(?:1/)?{ATOM}(?:[/·*]{ATOM}){{0,3}}|kNm")
_NO_NAME = re.compile(r"[<>~≈=+-]? ?[.,]?[0-9].*|=.*|#[A-Z/0]+[!?]?|(?i:n/a|n\.a\.|na|nan|null|-?inf)|[-?]+")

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


def find_header(source: Source, rows: list[Row]) -> int | None:
    """The index of the header: the row with the most expected names, else the widest above numbers."""
    head = rows[:HEAD_ROWS]
    best, found = (0, 0), None
    fresh = True  # no row of numbers lies between the row found and this one
    for index, (_, cells) in enumerate(head):
        filled = list(filter(None, cells))
        matches = source.matches(cells)
        nameless = sum(map(bool, map(_NO_NAME.fullmatch, filled))) > (len(filled) - 1 if matches else 0)
        # An expected name may be a unit too: m, t, s.
        under = found == index - 1 and (matches <= best[0] or 1 < len(filled) <= best[1])
        has_units = index and _are_units(cells) and (under or not matches)
        if nameless or has_units or (under and not matches and is_units_row(source, cells)):
            fresh = fresh and not has_number(cells)
            continue
        rank = (matches, len(filled))
        if rank > best or (rank == best and fresh):
            best, found, fresh = rank, index, True
    return found


def with_units(source: Source, titles: list[Title], row: Row) -> list[Title]:
    """The titles with the units from the row under the header."""
    if not "".join(row.cells).strip("-—"):
        source.warn(
            "the dashes are taken as a row of units, not as missing values", row.line, code="dashes_as_units"
        )
    merged = []
    for title, cell in zip(titles, row.cells + [""] * len(titles), strict=False):
        below = cell[1:-1].strip() if cell.startswith(("[", "(")) else cell
        unit, fault = title.unit or below or None, None
        if title.unit and not is_unit(title.unit) and is_unit(below):  # as in Su (vane), over kPa
            unit = below
        elif title.unit and below and title.unit != below and not source.rules.is_saved:
            message = f"{title.name!r} has two units, {title.unit!r} and {below!r}; keep one"
            fault = Fault(message, source.file, row.line)
        merged.append(title._replace(unit=unit, fault=fault))
    return merged


def is_units_row(source: Source, cells: Sequence[str]) -> bool:
    """Whether the row under a header gives its units. Some of them may be words that we do not know."""
    if _are_units(cells):
        return True
    if source.rules.edition < 2 or has_number(cells):
        return False
    known = [cell for cell in cells if is_unit(cell.strip("[]()"))]
    return any(len(cell) > 1 for cell in known) or 2 * len(known) >= count_filled(cells)


def _are_units(cells: Sequence[str]) -> bool:
    return all(map(_UNIT_CELL.fullmatch, filter(None, cells)))


def check_titles(source: Source, above: list[Row], header: Row | None, first: Row) -> None:
    """What lies above the header is dropped, so it must not be data."""
    for line, cells in above:
        filled = list(filter(None, cells))
        if len(filled) >= count_filled(first.cells) and all(map(ANY_NUMBER.fullmatch, filled)):
            source.reject("there are numbers above the header; move them under it, or delete them", line)
        if header and len(filled) == count_filled(header.cells) > 1:
            source.warn(
                f"this row is taken as a title, as the header is on line {header.line}",
                line,
                code="title_row",
            )


def check_widths(source: Source, body: list[Row], width: int) -> None:
    """Refuse a row whose numbers may stand in the wrong columns. A remark may be added or left off."""
    shortest = min(len(row.cells) for row in body)
    needed = width
    if shortest < width:
        while needed and not has_number([row.cells[needed - 1] for row in body if len(row.cells) >= needed]):
            needed -= 1
    for line, cells in body:
        is_short = len(cells) < needed and source.separator is not None
        if is_short or (len(cells) > width and _is_pushed(source, cells, width, shortest)):
            remedy = "give every column a name, and every row a cell for each"
            if source.separator == "," and len(cells) > width:
                remedy += ". With decimal commas, put semicolons between the columns"
            source.reject(f"the row has {len(cells)} cell(s) but the table {width} column(s); {remedy}", line)


def _is_pushed(source: Source, cells: list[str], width: int, shortest: int) -> bool:
    """Whether a stray separator may have pushed a long row's cells along."""
    if source.separator is None:
        return False
    if has_number(cells[width : width + 1]):
        return True
    if source.separator != "," or (not cells[width] and any(cells[width:])):
        return False
    # A decimal comma does so even if only a remark or an empty cell falls off the row's end.
    is_split = any(re.fullmatch(r"[-+]?[0-9]+,[0-9]+%?", f"{a},{b}") for a, b in pairwise(cells))
    return is_split and (any(cells[width:]) or (len(cells) > shortest and has_number(cells[width - 1 :])))


def hashed_rows(source: Source, rows: list[Row]) -> set[int]:
    """The lines on which # begins a sample's name, as in #1. That is so only if all rows of data have it."""
    numeric = [row for row in rows if has_number(row.cells)]
    hashed = {row.line for row in numeric if re.fullmatch(r"# ?\w[\w./ -]*", row.cells[0])}
    if not hashed or source.rules.edition < 2:
        return set()
    plain = [row for row in rows if not COMMENT.match(row.cells[0])]
    header = max((row.line for row in plain if row.line < min(hashed)), default=0)
    if any(row.line >= header and has_number(row.cells) and not _is_summary(row.cells) for row in plain):
        return set()
    return hashed


def _is_summary(cells: Sequence[str]) -> bool:
    """Whether a row's label is that of a total, a mean or another statistic."""
    label = next(filter(None, cells), "")
    return any(map(_SURE.fullmatch, cells)) or (len(label) < 50 and bool(_LIKELY.search(label)))


def without_summaries(source: Source, body: list[Row], width: int) -> list[Row]:
    """The rows of data, less the labelled summaries at their end. Only `width` cells of a row count."""
    if source.rules.edition < 2:
        return body
    marked = [row for row in body[-HEAD_ROWS:] if _is_summary(row.cells[:width])]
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
