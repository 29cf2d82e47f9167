"""The worker's side of sampling: drawing a chunk's rows, running every model, and reducing the runs."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from studyrunner.analyses import ModelTotals
from studyrunner.execution import Job
from studyrunner.models import Layout, Outputs, Runs, Supervision, conformed
from studyrunner.sampling import SampleBlock
from studyrunner.store import (
    ROW_TABLES,
    Chunk,
    as_parquet,
    is_storage_error,
    run_rows,
    sample_rows,
    timing_rows,
    write_chunk,
)
from studyrunner.workflow._failed_runs import RunFiles, kept_runs
from studyrunner.workflow._journal import Journal
from studyrunner.workflow._spare_lists import SpareLists, spare_lists

_PIECE_BYTES = 32_000_000
_PIECE_ROWS = 16_384


@dataclass
class Piece:
    """As many rows as are worked on at one time, and their runs by model and matrix."""

    block: SampleBlock
    runs: dict[str, dict[str, Runs]]


@dataclass
class ReducedChunk:
    """A chunk's sums, its Parquet files unless they are in the folder, and failed runs' files by model."""

    record: dict[str, Any]
    tables: dict[str, Any]
    kept: dict[str, RunFiles]
    stored_bytes: int = 0


# With the seconds that runs from before a kill had taken.
ChunkResult = tuple[ReducedChunk | list[Piece], float]


@dataclass(frozen=True)
class ChunkTask:
    """While `layout` lacks a model, the Parquet columns are not known, and the pieces go to the driver."""

    chunk: Chunk
    n: int
    layout: Layout

    @property
    def rows(self) -> int:
        return self.chunk.rows

    def halves(self) -> tuple[Self, Self]:
        middle = self.chunk.start + self.rows // 2
        first = replace(self.chunk, stop=middle)
        second = replace(self.chunk, start=middle)
        return replace(self, chunk=first), replace(self, chunk=second)

    def run(self, job: Job, supervision: Supervision) -> ChunkResult:
        journal = Journal(job, self.chunk)
        pieces = self._pieces(job, supervision, journal)
        if len(self.layout) < len(job.plans):
            return list(pieces), journal.earlier_seconds
        reduced = self.reduce(job, pieces)
        supervision.stop_if_cancelled()
        if store := job.store():
            try:
                reduced.stored_bytes = write_chunk(store, self.chunk, reduced.tables, reduced.record)
                reduced.tables = {}
            except Exception as error:  # The driver writes instead. It may have the right, and it can wait.
                if not is_storage_error(error):
                    raise
        reduced.tables = {name: bytes(content) for name, content in reduced.tables.items()}
        return reduced, journal.earlier_seconds

    def reduce(self, job: Job, pieces: Iterable[Piece]) -> ReducedChunk:
        """Turn the runs into sums and Parquet files, a piece at a time."""
        study = job.study
        layout = self.layout
        totals = {model.name: ModelTotals() for model in study.models}
        kept: dict[str, RunFiles] = {model.name: {} for model in study.models}
        further_matrices = dict.fromkeys(matrix for plan in job.plans for matrix in plan.matrices[1:])
        batches: dict[str, list[Any]] = {table: [] for table in ROW_TABLES}
        lists: list[SpareLists] = []
        for piece in pieces:
            block = piece.block
            for plan in job.plans:
                name = plan.model.name
                runs = {matrix: conformed(each, layout[name]) for matrix, each in piece.runs[name].items()}
                totals[name].take(plan, layout[name], block, runs, self.n)
                if plan.model.may_be_slow:
                    lists += spare_lists(name, layout[name], block.start, runs)
                for matrix, each in runs.items():
                    if each.hosts:
                        samples = np.arange(block.start, block.stop)
                        batches["timings"].append(
                            timing_rows(study, self.chunk.case, samples, name, matrix, each)
                        )
                kept[name] |= kept_runs(
                    self.chunk.case, block.start, runs, plan.model.keep_failed - len(kept[name])
                )
            independent = {name: runs["A"] for name, runs in piece.runs.items()}
            batches["samples"].append(sample_rows(study, layout, block.start, block.values("A"), independent))
            for matrix in further_matrices:
                made = {name: runs[matrix] for name, runs in piece.runs.items() if matrix in runs}
                batches["runs"].append(run_rows(study, layout, self.chunk.case, block.start, matrix, made))
        record = {"models": {name: each.stored() for name, each in totals.items()}, "lists": lists}
        tables = {table: as_parquet(rows) for table, rows in batches.items() if rows}
        return ReducedChunk(record, tables, kept)

    def _pieces(self, job: Job, supervision: Supervision, journal: Journal) -> Iterator[Piece]:
        step = piece_rows(job, self.layout)
        for start in range(self.chunk.start, self.chunk.stop, step):
            stop = min(start + step, self.chunk.stop)
            block = SampleBlock(job.study, self.chunk.case, start, stop)
            piece = Piece(block, {model.name: {} for model in job.study.models})
            for plan in job.plans:
                model = plan.model
                for matrix in plan.matrices:
                    runs = journal.recall(model.name, matrix)
                    if runs is None:
                        values = block.values(matrix, plan)
                        runs = model.evaluate(values, stop - start, self.layout.get(model.name), supervision)
                    if model.outputs:
                        runs = with_outputs(runs, self.layout[model.name])
                    journal.keep(model.name, matrix, runs)
                    piece.runs[model.name][matrix] = runs
            yield piece


def with_outputs(runs: Runs, outputs: Outputs) -> Runs:
    """A built-in method's runs, without the outputs that it has gained since the folder was begun."""
    return replace(runs, outputs={name: values for name, values in runs.outputs.items() if name in outputs})


def piece_rows(job: Job, layout: Layout) -> int:
    """The largest power of two of rows whose inputs and outputs fit in a piece."""
    study = job.study
    numbers_per_row = 4 * len(study.uncertain) + 1
    if study.correlation is not None and "shapley" in study.sensitivity.methods:
        numbers_per_row += 4 * len(study.uncertain) ** 2
    for plan in job.plans:
        outputs = layout.get(plan.model.name, {})
        numbers_per_row += len(plan.matrices) * sum(output.width or 1 for output in outputs.values())
    fitting = max(_PIECE_BYTES // (8 * numbers_per_row), 1)
    return min(1 << (fitting.bit_length() - 1), _PIECE_ROWS)
