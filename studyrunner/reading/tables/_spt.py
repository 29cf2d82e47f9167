"""Which standard penetration tests were stopped before the end of their test drive.

A test has a seating drive of 150 mm and a test drive of 300 mm, and N is the blows of the second. So a
seating drive that was stopped is no refusal, if a full test drive follows it.
"""

import math
import re
from collections.abc import Mapping

import numpy as np

from solvers.core import Array
from studyrunner.reading.tables._columns import Column

_STEP = 75  # mm; the blows are counted for each such step
_TEST_DRIVE = 300
_BOTH_DRIVES = 450
_MOST_BLOWS = 50  # Drillers stop a test drive there, and a seating drive at half of that.
_MILLIMETRES = {"mm": 1, "cm": 10, "m": 1000, "in": 25, '"': 25, "''": 25, "ft": 300, "'": 300}

# So many blows for such a length, as in 50/75, 30 for 0.11m or 50/3". A slash that a list of blows
# follows only parts the two drives.
_DRIVE = re.compile(
    r"(?<![0-9.])(?P<blows>[0-9]{1,4})\*? ?(?:blows? ?|bl ?)?(?P<joint>/|for|in|over|per|@) ?"
    r"(?P<length>[0-9]{0,4}\.[0-9]{1,4}|[0-9]{1,4})(?![0-9]|\.[0-9])"
    r"(?: ?(?P<unit>mm|cm|m\b|in(?! ?[0-9])|\"|''|ft|')|(?! ?(?:for|in|blow|min|sec|h\b|hr|hour)))"
)
_STATED_N = re.compile(r"\bn ?= ?[0-9]+\b(?! ?(?:/|for|in|blow))|^[0-9]+ ?(?=\()")
_NO_PENETRATION = r"(?:for|/) ?(?:no|nil|zero)\b|no pen"
_MARKED = r"[0-9]+ ?r(?:ef)?\.?(?: ?\(|$)|(?:[5-9][0-9]|[0-9]{3}) ?\*+$"  # as in 50R and 50*
_REFUSED = re.compile(rf"(?<!no )refus|^ref\b|^(?:n ?=? ?)?(?:>|[0-9]+\+$|{_MARKED})|{_NO_PENETRATION}")
# Some programs write a 0 or a dash for each step that was never driven.
_UNDRIVEN_END = re.compile(r"[0-9](?: ?, ?[-0])+ ?\)?(?: ?n ?= ?[0-9]+)? ?$")


def mark_refusals(columns: Mapping[str, Column]) -> None:
    """Remark on each N of a stopped test. A blank N is one only if the record says so: rods may sink."""
    blows = columns["ISPT_NVAL"]
    count = len(blows.cells)

    def numbers(name: str) -> Array:
        return columns[name].values if name in columns else np.full(count, np.nan)

    def texts(name: str) -> list[str]:
        return [cell[:300].lower() for cell in columns[name].cells] if name in columns else [""] * count

    seating, main, driven = numbers("ISPT_SEAT"), numbers("ISPT_MAIN"), _in_mm(numbers("ISPT_NPEN"))
    steps = _in_mm(np.array([numbers(f"ISPT_PEN{step}") for step in (3, 4, 5, 6)]))
    test_drive = np.where(np.isnan(steps[0]), np.nan, np.nansum(steps, axis=0))
    for row, (typed, report, remark) in enumerate(
        zip(*map(texts, ("ISPT_NVAL", "ISPT_REP", "ISPT_REM")), strict=True)
    ):
        n = float(blows.values[row])
        said = [_is_stopped(report, n), _is_stopped(remark, n) if _is_record(remark) else None]
        is_stopped = True in said or _is_refused(report, n) or _is_refused(remark, n)
        if False not in said:
            is_stopped |= _is_short(n, driven[row], test_drive[row], seating[row])
        if math.isnan(n):
            is_stopped |= main[row] >= _MOST_BLOWS or bool(
                re.match(r">|[0-9]+ ?(?:/|\+|for)|ref|r$", typed)
                or re.match(_MARKED, typed)
                or re.match(r"(?:n ?= ?)?(?:[5-9][0-9]|[0-9]{3})\b", report)
            )
        if is_stopped:
            blows.remarks[row] = "spt_refusals" if math.isnan(n) else "spt_stopped"


def _in_mm(lengths: Array) -> Array:
    """Files give these in m or in mm, and not always as their units say. No drive is a metre long."""
    return np.where(lengths < 1, np.round(lengths.clip(-1, 1) * 1000), lengths.clip(None, 1e6))


def _is_short(n: float, driven: float, test_drive: float, seating: float) -> bool:
    """Whether the recorded penetration, of both drives or of the test drive, is that of a stopped test."""
    if test_drive >= _TEST_DRIVE and not driven < _TEST_DRIVE:
        return False
    is_hard = not n < _MOST_BLOWS
    if is_hard and 0 < test_drive < _TEST_DRIVE:
        return True
    if driven == _TEST_DRIVE:  # Some laboratories give the test drive alone.
        return math.isnan(n)
    # A seating drive that went its full length leaves the shortfall to the test drive.
    is_sure = driven < _TEST_DRIVE or seating < _MOST_BLOWS / 2
    return bool(0 < driven < _BOTH_DRIVES and (is_hard or (is_sure and n >= _MOST_BLOWS / 2)))


def _is_refused(text: str, n: float) -> bool:
    return (
        bool(_REFUSED.search(text)) and not n < _MOST_BLOWS / 2 and not ("seat" in text and n < _MOST_BLOWS)
    )


def _is_record(remark: str) -> bool:
    """Whether a remark gives blows. Others hold slashes too, in dates and the numbers of hammers."""
    if any(drive["unit"] or drive["joint"] == "for" for drive in _DRIVE.finditer(remark)):
        return True
    return not re.search(r"[a-mo-z]|/[0-9]+/", remark)


def _is_stopped(report: str, n: float) -> bool | None:
    """Whether a record of blows shows a short test drive, a full one, or neither (None)."""
    record = _STATED_N.sub("", report)
    drives = [drive for drive in _DRIVE.finditer(record) if _gives_length(drive, record, n)]
    if not drives:
        blows_given = sum(map(int, re.findall(r"[0-9]+", record)))
        if _UNDRIVEN_END.search(record) and blows_given >= _MOST_BLOWS and not n < _MOST_BLOWS / 2:
            return True
        # Without lengths, a test drive shows its end only by having fewer steps than the seating implies.
        return (
            bool(n >= _MOST_BLOWS and re.fullmatch(r"\W*\d+, ?\d+ ?/ ?\d+(?:, ?\d+){1,2}\W*", record)) or None
        )
    last = drives[-1]
    blows, length = int(last["blows"]), _length(last)
    before, after = record[: last.start()], record[last.end() :]
    later = [int(each) for each in re.findall(r"[0-9]+", after)]
    is_four_steps = len(later) == 4 and all(later) and not re.search(r"\(|[0-9].*/", after)
    if is_four_steps or (later and sum(later) == n < _MOST_BLOWS) or ("seat" in record and n < _MOST_BLOWS):
        return False  # It was the seating drive that stopped.
    is_fourth_step = length == _STEP and re.search(r"/ ?(?:[0-9]+, ?){3}$", before)
    lengths = [_length(drive) for drive in drives]
    if is_fourth_step or length == _TEST_DRIVE or sum(lengths) >= _BOTH_DRIVES or lengths[-4:] == [_STEP] * 4:
        return False
    # In soft ground one blow may drive the sampler through several steps, which is written alike.
    return n >= _MOST_BLOWS / 2 or blows >= 10 or blows * _TEST_DRIVE >= _MOST_BLOWS * length or None


def _gives_length(drive: re.Match[str], record: str, n: float) -> bool:
    """Whether the number after a bare slash is a length, and not more blows as in 8/34 or 12/22/25."""
    if drive["unit"] or drive["joint"] != "/" or "." in drive["length"]:
        return True
    if int(drive["blows"]) < 20:
        return False
    counts = [int(each) for each in re.findall(r"[0-9]+", record)]
    start = len(re.findall(r"[0-9]+", record[: drive.start("length")]))
    if len(counts) == start + 1 and int(drive["blows"]) == n:
        return True
    is_listed = bool(re.match(r" ?[,-] ?[0-9]", record[drive.end() :])) and len(counts) - start <= 4
    return not is_listed and all(sum(counts[first:]) != n for first in range(start + 1))


def _length(drive: re.Match[str]) -> float:
    """The length in mm. One with no unit is in m if it is a fraction."""
    length = float(drive["length"])
    return round(length * _MILLIMETRES[drive["unit"] or ("m" if length < 1 else "mm")])
