"""One entry of `observations`: a reading that is typed in place, or a table of them.

Dates are read as surveyors and spreadsheets write them, and none is ever guessed.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from solvers.core import POSITIVE, Array, KeyPath
from studyrunner._faults import InputError
from studyrunner._words import share, shown
from studyrunner.models import PLAN, POSITION, TIME, Observable
from studyrunner.reading.values import Refused, TableFile, ValueReader, chosen_rows, required
from studyrunner.spec import AXIS_UNITS, Series
from studyrunner.spec.quantities import Expression, Kind, kind_of, parse_unit, tidy

_ONLY_WITH_DATA = ("sheet", "where", "unit", "at_unit", "until")
_NEGLIGIBLE = 1e-6  # share of a std's distribution below 0

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_CLOCK = re.compile(r"(.*?)(?:[ t]([0-9]{1,2}):([0-9]{2})(?::([0-9]{2})(?:\.[0-9]+)?)?)?")
_THREE_PARTS = re.compile(r"([0-9]{1,4}|[a-z]{3,9})[-/., ]+([0-9]{1,2}|[a-z]{3,9})[-/., ]+([0-9]{1,4})\.?")
_DATE_ADVICE = "write dates as 2024-03-31"


@dataclass
class ReadingsEntry:
    """The entry `raw`, at `path`, on an output that its `models` all give alike."""

    value_reader: ValueReader
    raw: dict[str, Any]
    path: KeyPath
    models: tuple[str, ...]
    output: str
    observable: Observable

    def __post_init__(self) -> None:
        self.reader = self.value_reader.reader

    def series(self) -> Series:
        """Return the readings, still without their operators, or raise Refused."""
        axes = self._axes()
        if "data" in self.raw:
            places, values = self._from_table(axes)
        else:
            places, values = self._in_place(axes)
        if axes == PLAN and places.shape[1] == 1:
            places = np.column_stack([places, np.zeros(len(places))])
        return Series(
            self.models,
            self.output,
            self.observable.unit,
            axes,
            places,
            values,
            (self._std(),) * len(values),
            self._correlation_length(axes),
            self.reader.document.fault(self.path, ""),
        )

    def _refuse(self, key: str, message: str) -> Refused:
        return self.reader.refuse((*self.path, key), message)

    def _axes(self) -> tuple[str, ...]:
        axes = self.observable.axes
        if axes is None:
            axes = POSITION if "at" in self.raw else ()
        if axes and "at" not in self.raw:
            message = f"'{self.output}' is a list; add `at`, with the reading's {' and '.join(axes)}"
            raise self._refuse("output", message)
        if not axes and "at" in self.raw:
            message = f"'{self.output}' is one number; remove `at`, or name a list such as profile or history"
            raise self._refuse("at", message)
        for key in ("origin", "until"):
            if key in self.raw and axes != TIME:
                raise self._refuse(key, f"`{key}` is for readings in time, which these are not; remove it")
        return axes

    def _coordinates(self, axes: tuple[str, ...]) -> list[Any]:
        """What `at` gives for each axis. In plan, y may be left out."""
        if not axes:
            return []
        at = self.raw["at"] if isinstance(self.raw["at"], list) else [self.raw["at"]]
        if len(at) != len(axes) and (axes, len(at)) != (PLAN, 1):
            wanted = "x, or [x, y]" if axes == PLAN else f"one {' and '.join(axes)}"
            raise self._refuse(
                "at", f"found a list of {len(at)}; give {wanted}, and several readings in `data`"
            )
        return at

    # Numbers that are typed in the study.

    def _in_place(self, axes: tuple[str, ...]) -> tuple[Array, Array]:
        for key in _ONLY_WITH_DATA:
            if key in self.raw:
                raise self._refuse(key, f"`{key}` is for the table in `data`; remove it")
        place = [self._coordinate(raw, "at", axes[i]) for i, raw in enumerate(self._coordinates(axes))]
        places = np.array([place], dtype=float)
        if problem := _place_fault(places, axes):
            raise self._refuse("at", problem[1])
        quantity = required(self.reader.fixed(self.raw["value"], (*self.path, "value")))
        assert isinstance(quantity.value, float)
        return places, np.array([tidy(quantity.value * self._to_output(quantity.dimension, "value"))])

    def _coordinate(self, raw: Any, key: str, axis: str) -> float:
        if axis == "time" and _looks_like_date(raw):
            return _years_between(self._origin(key), self._date(raw, key))
        return required(self.reader.constant(raw, (*self.path, key), AXIS_UNITS.get(axis, "")))

    def _date(self, raw: Any, key: str) -> datetime:
        try:
            return _read_dates([str(raw)])[0]
        except _DateError as error:
            raise self._refuse(key, str(error)) from None

    def _origin(self, key: str) -> datetime:
        if "origin" not in self.raw:
            raise self._refuse(
                key, "dates need the date of the model's time 0; add one, as `origin: 2024-03-31`"
            )
        return self._date(self.raw["origin"], "origin")

    def _to_output(self, dimension: Kind, key: str) -> float:
        """The factor from base units to the output's. A number without a unit is in the output's already."""
        unit = self.observable.unit
        if unit is None and isinstance(dimension, tuple):
            message = f"this has a unit, and '{self.models[0]}' does not declare its outputs' units"
            advice = f"add `outputs: {{{self.output}: mm}}`, with the right unit, to that model"
            raise self._refuse(key, f"{message}; {advice}")
        return 1 / required(self.reader.scale(dimension, unit, (*self.path, key)))

    def _std(self) -> float | Expression:
        raw = self.raw["std"]
        path = (*self.path, "std")
        parameters = self.value_reader.parameters
        if isinstance(raw, dict) and "distribution" not in raw:
            raise self._refuse(
                "std", "give a number, a parameter or a distribution; sweep under `parameters`"
            )
        if isinstance(raw, dict):
            quantity = required(
                parameters.in_place(raw, path, (f"observation{int(self.path[1]) + 1}", "std"))
            )
        else:
            quantity = required(self.reader.quantity(raw, path))
        factor = self._to_output(quantity.dimension, "std")
        if not isinstance(quantity.value, Expression):
            if not quantity.value > 0:
                raise self._refuse("std", f"found {shown(raw)}; no reading is exact, so give a std above 0")
            return tidy(quantity.value * factor)
        distribution = parameters.uncertain.get(quantity.parameter or "")
        if distribution and (outside := distribution.share_outside(POSITIVE)) > _NEGLIGIBLE:
            message = f"a std must be above 0, but {share(outside)} of its samples are not"
            raise self._refuse("std", f"{message}; bound it with `min`, or use a lognormal")
        return Expression(("*", quantity.value.tree, factor), quantity.value.reads)

    def _correlation_length(self, axes: tuple[str, ...]) -> float | None:
        key = "correlation_length"
        if key not in self.raw:
            return None
        if not axes:
            raise self._refuse(key, "readings of one number have no distance between them; remove this")
        length = required(self.reader.constant(self.raw[key], (*self.path, key), AXIS_UNITS.get(axes[0], "")))
        if length < 0:
            raise self._refuse(
                key, f"found {shown(self.raw[key])}; give more than 0, or 0 for independent errors"
            )
        return length

    # A table.

    def _from_table(self, axes: tuple[str, ...]) -> tuple[Array, Array]:
        typed = [*(("at", raw) for raw in self._coordinates(axes)), ("value", self.raw["value"])]
        file = self._file([raw for _, raw in typed if isinstance(raw, str) and not raw.isdigit()])
        found = [self.reader.column(raw, (*self.path, key), file) for key, raw in typed]
        *at, value = map(required, found)
        with self.reader.in_file():
            values, dimension = self._numbers(file, value, "unit")
            values = values * self._to_output(dimension, "value")
            # A day on which the instrument was not read has an empty cell.
            rows = np.flatnonzero(~np.isnan(values))
            if not len(rows):
                raise self._refuse("value", "this column is empty; name the one with the readings")
            file = file.rows(rows.tolist())
            places = np.empty((len(rows), len(at)))
            for i, column in enumerate(at):
                places[:, i] = self._places(file, column, axes[i])
            if problem := _place_fault(places, axes):
                raise InputError(file.fault(problem[1], row=problem[0]))
        values = np.array([tidy(each) for each in values[rows].tolist()])
        if "until" not in self.raw:
            return places, values
        is_used = places[:, 0] <= self._coordinate(self.raw["until"], "until", "time") * (1 + 1e-12)
        if not is_used.any():
            raise self._refuse("until", "every reading is later than this; give a later time")
        return places[is_used], values[is_used]

    def _file(self, expected: list[str]) -> TableFile:
        """The rows that `sheet` and `where` choose."""
        sheet = None
        if "sheet" in self.raw:
            sheet = self.reader.name(self.raw["sheet"], (*self.path, "sheet"))
        file = required(self.reader.table(self.raw["data"], (*self.path, "data"), expected, sheet))
        if "where" in self.raw:
            file = chosen_rows(self.reader, file, self.raw["where"], (*self.path, "where"))
        self.reader.document.warnings += file.hidden_rows()
        return file

    def _numbers(self, file: TableFile, column: str | int, unit_key: str) -> tuple[Array, Any]:
        """A column in base units, and its dimension. The unit is in its heading, or under `unit_key`."""
        values, headed = file.column(column, blanks=True)
        doubts = file.doubts(column)
        if unit_key not in self.raw:
            self.reader.document.warnings += doubts
            return values, headed.dimension
        self.reader.document.warnings += [doubt for doubt in doubts if doubt.code != "unit_not_read"]
        try:
            unit = parse_unit(str(self.raw[unit_key]))
        except ValueError as error:
            raise self._refuse(unit_key, str(error)) from None
        if not headed.typed_unit:
            return values * unit.factor, unit.dimension
        if (headed.value, headed.dimension) != (unit.factor, unit.dimension):
            raise self._refuse(
                unit_key, f"the table has this column in {headed.typed_unit}; remove one of the two"
            )
        return values, unit.dimension

    def _places(self, file: TableFile, column: str | int, axis: str) -> Array:
        label = file.table.column(column).label
        texts = file.table.text(column)
        if axis == "time" and any(map(_looks_like_date, texts)):
            try:
                dates = _read_dates(texts)
            except _DateError as error:
                raise InputError(file.fault(str(error), label, error.row)) from None
            origin = self._origin("at")
            return np.array([_years_between(origin, date) for date in dates])
        if "origin" in self.raw and not _looks_like_date(self.raw.get("until")):
            raise self._refuse(
                "origin", f"'{label}' holds numbers, not dates; remove this, or name the dates"
            )
        values, dimension = self._numbers(file, column, "at_unit")
        if (is_empty := np.isnan(values)).any():
            message = "there is no number here; say where or when the reading was taken, or delete the row"
            raise InputError(file.fault(message, label, int(is_empty.argmax())))
        if dimension == "unknown" and axis == "time":
            values = values * self._time_unit_named(label)
        needed = parse_unit(AXIS_UNITS.get(axis, "")).dimension
        if dimension not in ("unknown", needed):
            raise self._refuse("at", f"'{label}' is {kind_of(dimension)}, but must be {kind_of(needed)}")
        return np.array([tidy(value) for value in values.tolist()])

    def _time_unit_named(self, label: str) -> float:
        """In years. A column that is called `day` holds days, and one that does not say holds years."""
        word = label.casefold().removesuffix("s")
        if word in ("hour", "day", "week", "month", "year"):
            return parse_unit(word).factor
        message = f"'{label}' has no unit, so it is read as years; head it '{label} [day]', or add `at_unit`"
        self.reader.warn((*self.path, "at"), message, code="bare_number")
        return 1.0


def _place_fault(places: Array, axes: tuple[str, ...]) -> tuple[int, str] | None:
    """The first reading at an impossible place, and what is wrong with it."""
    if axes == TIME and (is_early := places[:, 0] < 0).any():
        return int(is_early.argmax()), "this reading is before the model's time 0; check it, and any `origin`"
    if axes == POSITION and (is_wrong := (places[:, 0] < 0) | (places[:, 0] % 1 != 0)).any():
        return int(is_wrong.argmax()), "a place in this model's list is a whole number from 0; check it"
    return None


class _DateError(ValueError):
    """The message is for the user, and `row` is the position of the text at fault."""

    def __init__(self, message: str, row: int) -> None:
        super().__init__(message)
        self.row = row


def _looks_like_date(text: object) -> bool:
    """Whether this is meant as a date, right or wrong. A quotient such as 1/2/3 is taken for one."""
    if not isinstance(text, str):
        return False
    return bool(re.match(r"([0-9]{1,4}|[a-z]{3,9})([-/.])\w+\2[0-9]", _plain(text))) or any(
        _either_order(text)
    )


def _read_dates(texts: Sequence[str]) -> list[datetime]:
    """Read texts that are all in one order. Day first or month first must follow from them: 31/3 shows it."""
    both = [_either_order(text) for text in texts]
    for row, readings in enumerate(both):
        if not any(readings):
            raise _DateError(
                f"{texts[row][:40]!r} is not a date with a year of four digits; {_DATE_ADVICE}", row
            )
    day_first, month_first = ([date for date in order if date] for order in zip(*both, strict=True))
    whole = [order for order in (day_first, month_first) if len(order) == len(texts)]
    if not whole:
        row = max(next(i for i, readings in enumerate(both) if not readings[order]) for order in (0, 1))
        message = f"{texts[row]!r} has its day and month in another order than the dates above"
        raise _DateError(f"{message}; {_DATE_ADVICE}", row)
    if whole[0] != whole[-1]:
        row = next(i for i, (one, other) in enumerate(both) if one != other)
        either = f"{day_first[row]:%Y-%m-%d} or {month_first[row]:%Y-%m-%d}"
        raise _DateError(f"{texts[row]!r} could be {either}; {_DATE_ADVICE}", row)
    return whole[0]


def _years_between(origin: datetime, date: datetime) -> float:
    return tidy((date - origin) / timedelta(days=365.25))


def _plain(text: str) -> str:
    return text.strip().lower()


def _either_order(text: str) -> tuple[datetime | None, datetime | None]:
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
