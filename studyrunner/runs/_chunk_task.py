"""Making one part: drawing a chunk's rows, running the models whose runs are not given, and summing up."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from studyrunner.estimators import BlockSums, ModelTotals, sums_key
from studyrunner.execution import Job
from studyrunner.models import Layout, Runs, Supervision, entries_in
from studyrunner.runs._saved import list_names
from studyrunner.sampling import RunPlan, SampleBlock
from studyrunner.store import (
    LISTS,
    ROW_TABLES,
    Chunk,
    Record,
    as_parquet,
    is_storage_error,
    pack,
    run_rows,
    sample_rows,
    timing_rows,
    write_part,
)

_PIECE_BYTES = 32_000_000
_PIECE_ROWS = 16_384
# A built-in method's runs are kept if each number of theirs takes longer than this to compute.
_COSTLY = 1.5e-7  # seconds


@dataclass
class ReducedChunk:
    """A chunk's record, and its files by table unless they are in the folder."""

    record: Record
    tables: dict[str, Any]
    stored_bytes: int = 0


@dataclass(frozen=True)
class ChunkTask:
    """`given` has the runs of some models, by matrix. `keepable` has built-in methods' programs, by model.

    `summed` has the sums of those given runs that lack their lists. Such a task cannot be halved.
    """

    chunk: Chunk
    n: int
    layout: Layout
    given: Mapping[str, Mapping[str, Runs]]
    keepable: Mapping[str, str]
    summed: Mapping[str, BlockSums]

    @property
    def rows(self) -> int:
        return self.chunk.rows

    def halves(self) -> tuple[Self, Self]:
        middle = self.chunk.start + self.rows // 2
        return self._within(self.chunk.start, middle), self._within(middle, self.chunk.stop)

    def run(self, job: Job, supervision: Supervision) -> ReducedChunk:
        reduced = self.reduce(job, supervision)
        supervision.stop_if_cancelled()
        if store := job.store():
            try:
                reduced.stored_bytes = write_part(store, self.chunk.part, reduced.tables, [reduced.record])
                reduced.tables = {}
            except Exception as error:  # The driver writes instead. It may have the right, and it can wait.
                if not is_storage_error(error):
                    raise
        reduced.tables = {name: bytes(content) for name, content in reduced.tables.items()}
        return reduced

    def reduce(self, job: Job, supervision: Supervision) -> ReducedChunk:
        """Turn the runs into sums and files, a piece at a time."""
        study = job.study
        layout = self.layout
        case = self.chunk.case
        totals = {model.name: ModelTotals() for model in study.models}
        further_matrices = dict.fromkeys(matrix for plan in job.plans for matrix in plan.matrices[1:])
        batches: dict[str, list[Any]] = {table: [] for table in ROW_TABLES}
        lists: list[dict[str, Any]] = []
        seconds = dict.fromkeys(totals, 0.0)
        for piece in self._pieces(job):
            start = piece.chunk.start
            block = SampleBlock(study, case, start, piece.chunk.stop)
            runs: dict[str, Mapping[str, Runs]] = {}
            for plan in job.plans:
                name = plan.model.name
                began = time.thread_time()
                runs[name] = piece.given.get(name) or self._evaluate(plan, block, supervision)
                seconds[name] += time.thread_time() - began
                totals[name].take(plan, layout[name], block, runs[name], self.n)
                if plan.model.is_users_code or name in self.keepable:
                    lists += piece._beyond_the_rows(name, runs[name])
                for matrix, each in runs[name].items():
                    if each.hosts:
                        batches["timings"].append(
                            timing_rows(study, study.sweep.at(case), start, name, matrix, each)
                        )
            independent = {name: each["A"] for name, each in runs.items()}
            batches["samples"].append(sample_rows(study, layout, start, block.values("A"), independent))
            for matrix in further_matrices:
                made = {name: each[matrix] for name, each in runs.items() if matrix in each}
                batches["runs"].append(run_rows(study, layout, case, start, matrix, made))
        kept = {
            name: program
            for name, program in self.keepable.items()
            if name in self.given or seconds[name] > _COSTLY * totals[name].runs * entries_in(layout[name])
        }
        tables = {table: as_parquet(rows) for table, rows in batches.items() if rows}
        if lists := [entry for entry in lists if entry["model"] not in self.keepable.keys() - kept]:
            tables[LISTS] = pack(lists)
        for name, sums in self.summed.items():
            totals[name].block_sums = sums
        models = {name: each.stored() for name, each in totals.items()}
        record = {
            "models": models,
            "sums_key": sums_key(study),
            "kept": kept,
            "lacks_lists": bool(self.summed),
        }
        return ReducedChunk(record, tables)

    def _evaluate(self, plan: RunPlan, block: SampleBlock, supervision: Supervision) -> dict[str, Runs]:
        outputs = self.layout[plan.model.name]
        size = block.stop - block.start
        return {
            matrix: plan.model.evaluate(block.values(matrix, plan), size, outputs, supervision)
            for matrix in plan.matrices
        }

    def _beyond_the_rows(self, model: str, by_matrix: Mapping[str, Runs]) -> Iterator[dict[str, Any]]:
        """What the Parquet files leave out of a model's runs: the notes, and the further runs' lists."""
        place = {"model": model, "case": self.chunk.case, "start": self.chunk.start, "rows": self.rows}
        for matrix, runs in by_matrix.items():
            if matrix == "A" and runs.notes:
                yield place | {"matrix": matrix, "outputs": {}, "notes": runs.notes}
            if matrix != "A" and model not in self.summed and (names := list_names(self.layout[model])):
                yield place | {
                    "matrix": matrix,
                    "outputs": {name: runs.outputs[name] for name in names},
                    "notes": {},
                }

    def _pieces(self, job: Job) -> Iterator[Self]:
        """As many rows at a time as fit into the processor's memory with ease: a power of two."""
        study = job.study
        numbers_per_row = 4 * len(study.uncertain) + 1
        if study.correlation is not None and "shapley" in study.sensitivity.methods:
            numbers_per_row += 4 * len(study.uncertain) ** 2
        for plan in job.plans:
            numbers_per_row += len(plan.matrices) * entries_in(self.layout[plan.model.name])
        fitting = max(_PIECE_BYTES // (8 * numbers_per_row), 1)
        step = min(1 << (fitting.bit_length() - 1), _PIECE_ROWS)
        if step >= self.rows:
            yield self
            return
        for start in range(self.chunk.start, self.chunk.stop, step):
            yield self._within(start, min(start + step, self.chunk.stop))

    def _within(self, start: int, stop: int) -> Self:
        rows = np.arange(start, stop) - self.chunk.start
        given = {
            model: {matrix: runs.taken(rows) for matrix, runs in by_matrix.items()}
            for model, by_matrix in self.given.items()
        }
        return replace(self, chunk=Chunk(self.chunk.case, start, stop), given=given)
