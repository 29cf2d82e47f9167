"""What an analysis gets of the rows: one model's sums in one case, and that case's stored samples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from solvers.core import Array
from studyrunner._faults import Doubt
from studyrunner.estimators import ModelTotals, Statistics
from studyrunner.models import Limit, Outputs
from studyrunner.sampling import RunPlan
from studyrunner.store import Chunk, Folder, Wanted, column_name, leading_rows

VALUES_IN_MEMORY = 2**23


@dataclass(eq=False)
class ModelCase:
    """One model in one case of a sweep, with the totals of its n samples."""

    plan: RunPlan
    outputs: Outputs
    case: int
    totals: ModelTotals
    n: int

    @cached_property
    def limits(self) -> list[Limit]:
        return self.plan.model.limits_on(self.outputs)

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
