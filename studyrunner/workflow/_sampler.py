"""The driver's side of sampling: cutting what is left into chunks, and adding up what comes back."""

from collections import deque
from dataclasses import replace
from typing import NoReturn

from studyrunner.analyses import ModelTotals
from studyrunner.execution import ChunkSizer
from studyrunner.models import Model, outputs_shown
from studyrunner.sampling import runs_per_sample
from studyrunner.store import Chunk, bytes_per_sample, write_chunk
from studyrunner.workflow._chunk_task import ChunkResult, ChunkTask, Piece, ReducedChunk
from studyrunner.workflow._failed_runs import FailedRunFiles, kept_runs
from studyrunner.workflow._first_rows import FIRST_ROWS, FirstRowsTrial, learn_outputs
from studyrunner.workflow._merging import merge_small_parts
from studyrunner.workflow._state import Run, UnrunnableStudy

_CHUNK_BYTES = 24_000_000
_MERGE_EVERY = 64  # tasks


class Sampler:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._study = run.study
        self._may_be_slow = any(model.may_be_slow for model in run.study.models)
        self._sizer = ChunkSizer(1 if self._may_be_slow else FIRST_ROWS)
        self._runs_per_sample = runs_per_sample(run.study)
        self._trial = FirstRowsTrial(run.study, run.totals)
        self._failed_files = FailedRunFiles(run.study, run.folder)
        self._unmerged = len(run.parts)  # as an earlier run may have left them
        self._gaps: deque[Chunk] = deque()
        # Runs wait here until every model has shown its outputs, since those decide the Parquet columns.
        self._held: list[tuple[ChunkTask, list[Piece]]] = []

    def fill_gaps(self) -> None:
        """Run every sample, up to the run's present n, that the folder lacks."""
        self._gaps = deque(self._run.totals.gaps(self._study.cases))
        if not self._gaps:
            return
        self._report_progress()
        self._run.pool.run_until_done(self._next_task, self._on_result, self._report_progress)
        if self._held:  # A user's model worked on no row of a sweep or table.
            self._stop(next(model for model in self._study.models if model.name not in self._run.layout))
        self._report_progress()
        self._run.progress.end()

    def _next_task(self) -> ChunkTask | None:
        if not self._gaps:
            return None
        gap = self._take_gap()
        stop = min(gap.start + self._rows_for(gap), gap.stop)
        if stop < gap.stop:
            self._gaps.appendleft(replace(gap, start=stop))
        return ChunkTask(replace(gap, stop=stop), self._run.totals.n, dict(self._run.layout))

    def _take_gap(self) -> Chunk:
        """The next in order, except that the first rows of every case come first during the trial."""
        if self._trial.is_on:
            position = next((i for i, gap in enumerate(self._gaps) if gap.start < FIRST_ROWS), 0)
            self._gaps.rotate(-position)
        return self._gaps.popleft()

    def _rows_for(self, gap: Chunk) -> int:
        run = self._run
        # Until a user's model has worked, neither its outputs nor its cost are known.
        is_cost_known = run.knows_all_outputs and not (self._trial.is_on and self._may_be_slow)
        if is_cost_known:
            fitting = _CHUNK_BYTES // bytes_per_sample(run.job.plans, run.layout, in_memory=True)
            rows = min(self._sizer.rows(self._rows_left(), run.pool.threads), max(fitting, 1))
        elif self._study.uncertain:
            rows = 1
        else:
            rows = min(self._sizer.rows(gap.rows, 1), FIRST_ROWS)
        if self._trial.is_on and gap.start < FIRST_ROWS:
            return min(rows, FIRST_ROWS - gap.start)
        return rows

    def _rows_left(self) -> int:
        return self._run.planned_samples - self._run.totals.rows

    def _on_result(self, task: ChunkTask, result: ChunkResult, seconds: float) -> None:
        done, seconds_before_a_kill = result
        self._sizer.measure(task.rows, seconds + seconds_before_a_kill)
        if isinstance(done, ReducedChunk):
            self._enter(task.chunk, done)
            for name in self._trial.unproven_models():
                totals = ModelTotals.restored(done.record["models"][name])
                self._trial.observe(task.chunk, name, totals.samples_that_worked > 0, totals.failures)
        else:
            self._hold(task, done)
        self._trial.count(task.chunk)
        if model := self._trial.failed_model():
            self._stop(model)
        if self._unmerged >= _MERGE_EVERY:
            self._unmerged = 0
            merge_small_parts(self._run)

    def _hold(self, task: ChunkTask, pieces: list[Piece]) -> None:
        self._held.append((task, pieces))
        for piece in pieces:
            for model in self._study.models:
                self._inspect(task.chunk, piece, model)
        if self._run.knows_all_outputs:
            for held, held_pieces in self._held:
                reduced = replace(held, layout=self._run.layout).reduce(self._run.job, held_pieces)
                self._enter(held.chunk, reduced)
            self._held = []

    def _inspect(self, chunk: Chunk, piece: Piece, model: Model) -> None:
        """See from runs that are held whether their model works, and what it gives."""
        runs = piece.runs[model.name]
        independent = runs["A"]
        reasons = {reason: len(rows) for reason, rows in independent.failures.items()}
        self._trial.observe(chunk, model.name, bool(independent.ok.any()), reasons)
        self._failed_files.keep(model, kept_runs(chunk.case, piece.block.start, runs, model.keep_failed))
        for each in runs.values():
            each.kept = {}
        if model.name not in self._run.layout and (outputs := outputs_shown(model, independent)):
            learn_outputs(self._run, model, outputs)

    def _enter(self, chunk: Chunk, reduced: ReducedChunk) -> None:
        if reduced.tables:  # The worker could not reach the folder.
            self._run.lock.check()
            reduced.stored_bytes = write_chunk(self._run.folder, chunk, reduced.tables, reduced.record)
        self._run.totals.enter(chunk, reduced.record)
        self._run.parts[chunk.part] = reduced.stored_bytes
        self._unmerged += 1
        for model in self._study.models:
            self._failed_files.keep(model, reduced.kept.get(model.name, {}))

    def _stop(self, model: Model) -> NoReturn:
        message = self._trial.verdict(model)
        if folder := self._failed_files.shown_folder(model):
            message += f". The folders of failed runs are in {folder}"
        raise UnrunnableStudy(replace(model.place, message=message))

    def _report_progress(self) -> None:
        run = self._run
        run.lock.check()
        run.pool.seconds_left = self._sizer.seconds(self._rows_left())
        run.progress.advance(
            run.totals.rows * self._runs_per_sample, run.planned_samples * self._runs_per_sample
        )
        run.lock.progress = {"rate": run.progress.rate}
