"""Calendar dates, as surveyors and spreadsheets write them. None is ever guessed."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

from studyrunner.spec.quantities import tidy

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_CLOCK = re.compile(r"(.*?)(?:[ t]([0-9]{1,2}):([0-9]{2})(?::([0-9]{2})(?:\.[0-9]+)?)?)?")
_THREE_PARTS = re.compile(r"([0-9]{1,4}|[a-z]{3,9})[-/., ]+([0-9]{1,2}|[a-z]{3,9})[-/., ]+([0-9]{1,4})\.?")
_ADVICE = "write dates as 2024-03-31"


class DateError(ValueError):
    """The message is for the user, and `row` is the position of the text at fault."""

    def __init__(self, message: str, row: int) -> None:
        super().__init__(message)
        self.row = row


def looks_like_date(text: object) -> bool:
    """Whether this is meant as a date, right or wrong. A quotient such as 1/2/3 is taken for one."""
    if not isinstance(text, str):
        return False
    return bool(re.match(r"([0-9]{1,4}|[a-z]{3,9})([-/.])\w+\2[0-9]", _plain(text))) or any(_readings(text))


def read_dates(texts: Sequence[str]) -> list[datetime]:
    """Read texts that are all in one order. Day first or month first must follow from them: 31/3 shows it."""
    both = [_readings(text) for text in texts]
    for row, readings in enumerate(both):
        if not any(readings):
            raise DateError(f"{texts[row][:40]!r} is not a date with a year of four digits; {_ADVICE}", row)
    day_first, month_first = ([date for date in order if date] for order in zip(*both, strict=True))
    whole = [order for order in (day_first, month_first) if len(order) == len(texts)]
    if not whole:
        row = max(next(i for i, readings in enumerate(both) if not readings[order]) for order in (0, 1))
        message = f"{texts[row]!r} has its day and month in another order than the dates above"
        raise DateError(f"{message}; {_ADVICE}", row)
    if whole[0] != whole[-1]:
        row = next(i for i, (one, other) in enumerate(both) if one != other)
        either = f"{day_first[row]:%Y-%m-%d} or {month_first[row]:%Y-%m-%d}"
        raise DateError(f"{texts[row]!r} could be {either}; {_ADVICE}", row)
    return whole[0]


def years_between(origin: datetime, date: datetime) -> float:
    return tidy((date - origin) / timedelta(days=365.25))


def _plain(text: str) -> str:
    return text.strip().lower()


def _readings(text: str) -> tuple[datetime | None, datetime | None]:
    """The date if the day comes first, and if the month does. They are equal where the spelling decides."""
    clock = _CLOCK.fullmatch(_plain(text))
    parts = clock and _THREE_PARTS.fullmatch(clock[1])
    if not clock or not parts:
        return None, None
    first, second, third = parts.groups()
    if first.isdigit() and len(first) == 4:
        orders = [(first, second, third)] * 2
    elif first.isalpha():
        orders = [(third, first, second)] * 2
    elif second.isalpha():
        orders = [(third, second, first)] * 2
    else:
        orders = [(third, second, first), (third, first, second)]
    time = [int(part or 0) for part in clock.groups()[1:]]
    return _date(*orders[0], time), _date(*orders[1], time)


def _date(year: str, month: str, day: str, time: list[int]) -> datetime | None:
    if len(year) != 4:
        return None
    numbers = [str(number) for number, name in enumerate(_MONTHS, start=1) if name.startswith(month)]
    hour, minute, second = time
    try:
        return datetime(int(year), int(numbers[0] if numbers else month), int(day), hour, minute, second)
    except ValueError:
        return None
