"""A batch of samples: its inputs made ready for a solver, its failures, and its results."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import reduce
from operator import getitem
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.core._declaration import (
    AnyField,
    Failure,
    Inputs,
    KeyPath,
    ListOf,
    Number,
    Record,
    Remark,
    TableOf,
    Variant,
)
from solvers.mechanics import Array, Mask, Value, stack


@dataclass(frozen=True)
class Solution:
    """A method's results on a batch of samples.

    Each output has the shape (samples,) or (samples, entries), and is NaN in the rows that failed.
    `notes` marks runs that were kept but need a word of warning.
    """

    outputs: dict[str, Array]
    failures: list[Failure]
    notes: dict[str, Mask]

    @property
    def status(self) -> NDArray[np.object_]:
        """For each sample "ok", or the reason why it failed."""
        status = np.full(len(self.outputs["settlement"]), "ok", dtype=object)
        for failure in reversed(self.failures):
            status[failure.rows] = failure.reason
        return status


class Batch:
    """Collects what a solver finds wrong with its samples. A row keeps the first reason given."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.failed: Mask = np.zeros(size, dtype=bool)
        self.failures: list[Failure] = []
        self.notes: dict[str, Mask] = {}
        self.missing: list[Remark] = []

    def fail(self, where: Value, reason: str, path: KeyPath) -> None:
        """Fail each sample for which `where` holds, at any position along the leading axes."""
        if not np.count_nonzero(where):
            return
        rows = self._rows(where) & ~self.failed
        if rows.any():
            self.failures.append(Failure(reason, path, rows))
            self.failed |= rows

    def fail_missing(self, where: Value, reason: str, path: KeyPath) -> None:
        """Fail the samples that need a value which was not given."""
        if np.count_nonzero(where):
            self.missing.append(Remark(path, reason))
            self.fail(where, reason, path)

    def note(self, where: Value, text: str) -> None:
        """Mark samples that are kept but need a word of warning."""
        if np.count_nonzero(where):
            self.notes[text] = self._rows(where) | self.notes.get(text, False)

    def _rows(self, where: Value) -> Mask:
        where = np.atleast_1d(where)
        return np.broadcast_to(where.reshape(-1, where.shape[-1]).any(axis=0), self.size)


def item_label(singular: str, position: int, item: Any) -> str:
    """How messages call an item of a list: "layer 'clay'", or "layer 2"."""
    name = item.get("name") if isinstance(item, Mapping) else None
    return f"{singular} '{name}'" if name else f"{singular} {position + 1}"


def out_of_range(subject: str, field: Number) -> str:
    return f"{subject} must be {field.possible}" + (f" {field.unit}" if field.unit else "")


class Preparation:
    """Makes inputs ready for a solver, and finds the samples in which a value is impossible.

    Defaults are filled in, numbers become NumPy's (which divide by zero without raising), a table becomes
    its columns, each of shape (rows, samples or 1) with NaN in the gaps, and `unread` values are dropped.
    """

    def __init__(self, size: int, unread: Collection[KeyPath]) -> None:
        self.size = size
        self.unread = unread
        self.failures: list[Failure] = []

    def record(self, fields: Mapping[str, AnyField], given: Inputs, path: KeyPath = (), of: str = "") -> Any:
        ready = {}
        for key, field in fields.items():
            value = given.get(key, field.default)
            if value is not None and (*path, key) not in self.unread:
                ready[key] = self._value(field, value, (*path, key), of)
        return ready

    def _value(self, field: AnyField, value: Any, path: KeyPath, of: str) -> Any:
        match field:
            case Number():
                # Indexing with () turns a 0-d array into a scalar and leaves the others alone.
                value = np.asarray(value, dtype=float, order="C")[()]
                # A layer's properties count only in the samples that use them: see Layer.need.
                if path[:2] != ("ground", "layers") or path[-1] == "thickness":
                    self._check(field, value, path, of if isinstance(path[-1], int) else f"{path[-1]}{of}")
            case Record():
                if isinstance(path[-1], str) and path != ("ground",):
                    of = f" of the {path[-1]}"
                return self.record(field.fields, value, path, of)
            case Variant():
                kind = value[field.tag]
                return {field.tag: kind, **self.record(field.kinds[kind].fields, value, path, of)}
            case ListOf():
                return self._items(field, value, path, of)
            case TableOf():
                return {key: self._column(field, key, value, path) for key in field.columns}
        return value

    def _items(self, field: ListOf, items: list[Any], path: KeyPath, of: str) -> list[Any]:
        ready = []
        for position, item in enumerate(items):
            name = item_label(field.singular, position, item)
            owner = f" of {name}{of}"
            if isinstance(field.item, Number):
                owner = f"{name} of {path[-1]}{of}"
            ready.append(self._value(field.item, item, (*path, position), owner))
        return ready

    def _column(self, table: TableOf, key: str, rows: list[Inputs], path: KeyPath) -> Value:
        field = table.columns[key]
        values = [row.get(key, np.nan) for row in rows]
        varies = any(isinstance(value, np.ndarray) for value in values)
        column = stack(values) if varies else np.array(values, dtype=float)[:, None]
        for i in np.flatnonzero(~field.possible.holds(column).all(axis=1)).tolist():
            if key in rows[i]:
                self._check(field, column[i], (*path, i, key), f"{key} of {table.singular} {i + 1}")
        return column

    def _check(self, field: Number, value: Value, path: KeyPath, subject: str) -> None:
        holds = field.possible.holds(value)
        if not holds.all():
            rows = np.broadcast_to(~holds, self.size).copy()
            self.failures.append(Failure(out_of_range(subject, field), path, rows))


def map_arrays(inputs: Any, change: Callable[[Value], Value]) -> Any:
    """A copy of nested inputs with `change` applied to each array."""
    if isinstance(inputs, np.ndarray):
        return change(inputs)
    if isinstance(inputs, dict):
        return {k: v if k == "points" else map_arrays(v, change) for k, v in inputs.items()}
    if isinstance(inputs, list):
        return [map_arrays(item, change) for item in inputs]
    return inputs


def take_rows(inputs: Inputs, rows: Any) -> Any:
    """Return the inputs of some of the samples, chosen by a slice or by their positions."""
    return map_arrays(inputs, lambda array: array if array.shape[-1] == 1 else array[..., rows])


def at_means(inputs: Inputs) -> Any:
    """The inputs with each array at the mean of its finite values."""

    def mean(array: Value) -> float:
        finite = array[np.isfinite(array)]
        return float(finite.mean()) if finite.size else np.nan

    return map_arrays(inputs, mean)


def value_at(inputs: Any, path: KeyPath) -> Any:
    """Return what lies at a path in nested inputs."""
    return reduce(getitem, path, inputs)


def changed(inputs: Inputs, values: Mapping[KeyPath, Any]) -> Any:
    """Return a copy of the inputs with other values at some paths. None leaves a value out."""
    copy = map_arrays(inputs, lambda array: array)
    for path, value in values.items():
        holder = value_at(copy, path[:-1])
        if value is None:
            del holder[path[-1]]
        else:
            holder[path[-1]] = value
    return copy
