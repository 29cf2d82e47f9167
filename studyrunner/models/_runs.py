"""What a model gives: its outputs, and its runs on a batch of inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from solvers.core import Array, Mask

OTHER_OUTPUTS = "its outputs' names or lengths differ from those of the first run that worked"


@dataclass(frozen=True)
class ModelOutput:
    """`width` is None for a scalar. `coordinates` says what a list's entries are, where that is known."""

    unit: str | None
    width: int | None = None
    coordinates: Mapping[str, list[float]] = field(default_factory=dict)


Outputs = Mapping[str, ModelOutput]
Layout = Mapping[str, Outputs]  # by model


def entries_in(outputs: Outputs) -> int:
    """How many numbers one run gives."""
    return sum(output.width or 1 for output in outputs.values())


def name_fault(name: str, others: set[str] | list[str]) -> str | None:
    """Why a name cannot be part of a column's name. DuckDB and Spark ignore letter case."""
    if "__" in name:
        return f"'{name}' holds '__', which joins a model and an output in a column's name; rename it"
    twin = next(
        (other for other in sorted(others) if other != name and other.casefold() == name.casefold()), None
    )
    if twin:
        return f"'{name}' and '{twin}' differ only in letter case, which DuckDB confuses; rename one"
    return None


def output_name_fault(name: str, others: list[str]) -> str | None:
    """Why a name cannot be that of an output beside the `others`, or None if it can."""
    if name.casefold() == "status" or name.startswith("_") or not name:
        return f"'{name}' cannot be an output's name, as it would clash with other columns; rename it"
    return name_fault(name, others)


@dataclass
class Runs:
    """Each output has the shape (size,) or (size, entries); what it holds in a failed row means nothing.

    `failures` has the rows that failed for each reason, a row under one reason only. `notes` marks runs that
    were kept but need a word of warning. `kept` has the files of failed commands, by row. Where all rows
    failed, `outputs` may be empty. `hosts` and `seconds` tell where each run was made and how long it took,
    with "" and NaN for a row that was not run. They are empty for a model that does not record this.
    """

    size: int
    outputs: dict[str, Array] = field(default_factory=dict)
    failures: dict[str, NDArray[np.int64]] = field(default_factory=dict)
    notes: dict[str, Mask] = field(default_factory=dict)
    kept: dict[int, dict[str, bytes]] = field(default_factory=dict)
    hosts: list[str] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)

    @property
    def ok(self) -> Mask:
        ok = np.ones(self.size, dtype=bool)
        for rows in self.failures.values():
            ok[rows] = False
        return ok

    def fail(self, where: Mask | np.bool_ | bool, reason: str) -> None:
        """A row keeps its first reason."""
        if np.any(where) and len(rows := np.flatnonzero(where & self.ok)):
            self.failures[reason] = np.union1d(self.failures.get(reason, rows), rows)

    def has(self, outputs: Outputs) -> bool:
        """Whether it has these outputs in their lengths, and no others."""
        return _shapes_in(self) == _shapes_of(outputs)

    def taken(self, rows: NDArray[np.int64]) -> "Runs":
        """These rows in their order, without the files of failed runs. A row may be taken more than once."""
        taken = Runs(len(rows), {name: values[rows] for name, values in self.outputs.items()})
        reasons = sorted(self.failures)  # so that their order does not tell which task finished first
        codes = np.full(self.size, -1)
        for code, reason in enumerate(reasons):
            codes[self.failures[reason]] = code
        codes = codes[rows]
        for code in np.unique(codes[codes >= 0]):
            taken.failures[reasons[code]] = np.flatnonzero(codes == code)
        for note in sorted(self.notes):
            if (marked := np.broadcast_to(self.notes[note], self.size)[rows]).any():
                taken.notes[note] = marked
        if self.hosts:
            taken.hosts = [self.hosts[row] for row in rows]
            taken.seconds = [self.seconds[row] for row in rows]
        return taken


def joined_runs(parts: Sequence[Runs], outputs: Outputs | None = None) -> Runs:
    """One model's runs, one part after the other. A part that lacks the `outputs`, or has more, fails.

    By default the outputs are those of the first part in which a run worked.
    """
    if outputs is None:
        shapes = _shapes_in(next((part for part in parts if part.ok.any()), Runs(0)))
    else:
        shapes = _shapes_of(outputs)
    whole = Runs(sum(part.size for part in parts))
    whole.outputs = {name: np.full((whole.size, *shape), np.nan) for name, shape in shapes.items()}
    failures: dict[str, list[NDArray[np.int64]]] = {}
    is_timed = any(part.hosts for part in parts)
    start = 0
    for part in parts:
        own = slice(start, start + part.size)
        for reason, rows in part.failures.items():
            failures.setdefault(reason, []).append(start + rows)
        if _shapes_in(part) == shapes:
            for name, values in part.outputs.items():
                whole.outputs[name][own] = values
        elif part.ok.any():
            failures.setdefault(OTHER_OUTPUTS, []).append(start + np.flatnonzero(part.ok))
        for note, marked in part.notes.items():
            whole.notes.setdefault(note, np.zeros(whole.size, dtype=bool))[own] = marked
        if is_timed:
            whole.hosts += part.hosts or [""] * part.size
            whole.seconds += part.seconds or [np.nan] * part.size
        start += part.size
    whole.failures = {reason: np.concatenate(rows) for reason, rows in failures.items()}
    return whole


def _shapes_in(runs: Runs) -> dict[str, tuple[int, ...]]:
    return {name: values.shape[1:] for name, values in runs.outputs.items()}


def _shapes_of(outputs: Outputs) -> dict[str, tuple[int, ...]]:
    return {name: (each.width,) if each.width else () for name, each in outputs.items()}
