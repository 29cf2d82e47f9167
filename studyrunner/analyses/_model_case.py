"""What the parts of the final analysis share: one model in one case, and where their findings go."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from solvers.core import Array
from studyrunner._faults import Doubt
from studyrunner.analyses._block_sums import limits_of
from studyrunner.analyses._statistics import Statistics
from studyrunner.analyses._totals import ModelTotals
from studyrunner.models import Limit, Outputs
from studyrunner.sampling import RunPlan
from studyrunner.store import Chunk, Folder, Tables, Wanted, column_name, leading_rows

VALUES_IN_MEMORY = 2**23


@dataclass
class Conclusions:
    """The result tables, and the doubts about their figures.

    A warning casts doubt on a figure; a note only explains one. Each is counted over a sweep's cases.
    """

    tables: Tables
    cases: int
    _warnings: Counter[Doubt] = field(default_factory=Counter)
    _notes: Counter[Doubt] = field(default_factory=Counter)

    def warn(self, doubt: Doubt, *, in_all_cases: bool = False) -> None:
        """Add a warning about one case of a sweep, or about the whole study."""
        self._warnings[doubt] += self.cases if in_all_cases else 1

    def note(self, doubt: Doubt) -> None:
        """Add a note about one case of a sweep."""
        self._notes[doubt] += 1

    def warning_doubts(self) -> list[Doubt]:
        """Return each warning once. One that holds for only some of a sweep's cases says for how many."""
        return [self._with_count(doubt, count) for doubt, count in self._warnings.items()]

    def note_doubts(self) -> list[Doubt]:
        """Return each note once. One that holds for only some of a sweep's cases says for how many."""
        return [self._with_count(doubt, count) for doubt, count in self._notes.items()]

    def _with_count(self, doubt: Doubt, count: int) -> Doubt:
        if count >= self.cases:
            return doubt
        message = f"{doubt.message.removesuffix('.')} (in {count} of {self.cases} combinations)"
        return replace(doubt, message=message)


@dataclass
class ModelCase:
    """One model in one case of a sweep, with the totals of its n samples."""

    plan: RunPlan
    outputs: Outputs
    case: int
    totals: ModelTotals
    n: int

    @cached_property
    def limits(self) -> list[Limit]:
        return limits_of(self.plan.model, self.outputs)

    @cached_property
    def columns(self) -> dict[str, Any]:
        """The `output`, `point` and `limit` of each column of the block sums."""
        labels: list[tuple[str | None, float, str | None]] = []
        for name, declared in self.outputs.items():
            if declared.width is None:
                labels.append((name, np.nan, None))
            else:
                labels += [(name, entry, None) for entry in range(declared.width)]
        labels += [(limit.output, np.nan, limit.name) for limit in self.limits]
        output, point, limit = zip(*labels, strict=True)
        return {
            "output": np.array(output, object),
            "point": np.array(point, float),
            "limit": np.array(limit, object),
        }

    def doubt(self, code: str, message: str, *, output: str | None = None, index: str | None = None) -> Doubt:
        """Return a doubt that is labelled with this model."""
        model = self.plan.model.name
        return Doubt(message, field=model, code=code, model=model, output=output, index=index)

    def about_limit(self, limit: Limit, doubt: Doubt) -> Doubt:
        """Return the doubt, labelled with this model and one of its limits."""
        model = self.plan.model.name
        label = f"{model}, {limit.name}"
        return replace(doubt, field=label, model=model, output=limit.output, limit=limit.name)

    def place(self, output: str) -> slice:
        """Return the columns that hold an output."""
        first = int(np.argmax(self.columns["output"] == output))
        return slice(first, first + (self.outputs[output].width or 1))

    def wanted(self, output: str, rows: int) -> Wanted:
        return Wanted(column_name(self.plan.model.name, output), rows, self.outputs[output].width)

    @cached_property
    def statistics(self) -> Statistics:
        return Statistics(self.plan, self.totals.block_sums, len(self.columns["output"]), self.n)

    @cached_property
    def exceeded(self) -> Array:
        """How many samples exceed each limit."""
        means = self.statistics.mean[len(self.columns["output"]) - len(self.limits) :]
        return np.asarray(np.nan_to_num(np.rint(means * self.statistics.count)))

    @property
    def leading_outputs(self) -> list[str]:
        """The scalars that a reader looks at first: a user's own, or the settlement and what is limited."""
        return self.plan.model.leading_outputs(self.outputs)

    @property
    def sweep(self) -> dict[str, Any]:
        study = self.plan.study
        return study.sweep.at(self.case) if study.uncertain else {}

    @property
    def labels(self) -> dict[str, str]:
        return {"model": self.plan.model.name, "method": self.plan.model.method}


@dataclass(frozen=True)
class StoredSamples:
    """The stored samples of one case."""

    folder: Folder
    chunks: list[Chunk]

    def read(self, columns: Sequence[Wanted]) -> Iterator[Array]:
        """In as few passes over the files as keep memory bounded."""
        batch: list[Wanted] = []
        held = 0
        for column in columns:
            size = column.rows * (column.width or 1)
            if batch and held + size > VALUES_IN_MEMORY:
                yield from leading_rows(self.folder, self.chunks, batch)
                batch, held = [], 0
            batch.append(column)
            held += size
        if batch:
            yield from leading_rows(self.folder, self.chunks, batch)
