"""A result table without pandas, whose import would double the time of a small study."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from types import SimpleNamespace
from typing import Any, Self

import numpy as np

from solvers.core import Mask
from studyrunner.store import numpy_columns

_LONG = 2**16  # rows


class PlainTable:
    """Columns by name. Each is a NumPy array, with NaN for a missing number and None for a missing text.

    A table of some rows holds only their `places` in the columns, since a sweep's tables can be large.
    """

    def __init__(self, columns: Mapping[str, Any], places: Any = None) -> None:
        self._columns = columns
        self._places = np.arange(len(next(iter(columns.values())))) if places is None else places

    @classmethod
    def of(cls, table: Any) -> Self:
        """From one of Arrow's, a column at a time."""
        return cls({name: _compact(numpy_columns(table.select([name]))[name]) for name in table.column_names})

    def __getitem__(self, name: str) -> Any:
        return self._columns[name][self._places]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._places)

    def assign(self, **columns: Any) -> Self:
        """A copy with these columns added or replaced."""
        own = {name: _compact(self[name]) for name in self}
        return type(self)(own | {name: _compact(values) for name, values in columns.items()})

    def take(self, rows: Any) -> Self:
        """The rows that a mask or a list of places picks."""
        return type(self)(self._columns, self._places[rows])

    def is_null(self, name: str) -> Mask:
        values = self[name]
        return np.asarray(np.equal(values, np.array(None)) if values.dtype == object else np.isnan(values))

    def where(self, **wanted: Any) -> Self:
        """The rows whose columns have these values. None stands for a missing number too."""
        picked = np.ones(len(self), dtype=bool)
        for name, value in wanted.items():
            picked &= self.is_null(name) if value is None else self[name] == value
        return self.take(picked)

    def largest_first(self, name: str) -> Self:
        return self.take(np.argsort(-self[name], kind="stable"))

    def distinct(self) -> Self:
        cells = [np.where(self.is_null(name), np.array(None), self[name]) for name in self]
        return self.take([places[0] for places in _places(zip(*cells, strict=True)).values()])

    def groups(self, *names: str) -> list[Self]:
        """The rows that agree in these columns, in the order in which they first come."""
        keys = zip(*(self[name] for name in names), strict=True)
        return [self.take(np.array(places)) for places in _places(keys).values()]

    def by(self, name: str) -> dict[Any, Self]:
        """The same for one column, by its value."""
        return {rows[name][0]: rows for rows in self.groups(name)}

    def row(self, place: int) -> Any:
        """One row, with its columns as attributes."""
        own = self._places[place]
        return SimpleNamespace(**{name: values.item(own) for name, values in self._columns.items()})

    def rows(self) -> list[Any]:
        return [self.row(place) for place in range(len(self))]


def _compact(values: Any) -> Any:
    """A long column that has one value throughout needs no memory."""
    if len(values) < _LONG:
        return values
    is_missing = values.dtype != object and np.isnan(values).all()
    if is_missing or (values == values[0]).all():
        return np.broadcast_to(values[:1].copy(), len(values))
    return values


def _places(keys: Iterable[Any]) -> dict[Any, list[int]]:
    places = defaultdict(list)
    for place, key in enumerate(keys):
        places[key].append(place)
    return places
