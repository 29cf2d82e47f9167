"""Filling the gaps in a folder's rows, a chunk at a time.

A user's model gets its runs from the store, so that none is made twice and each is saved at once. They then
go into the chunk's task, which runs the other models itself. If there are none, the driver makes the part.
"""

from collections import Counter, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NoReturn

import numpy as np

from studyrunner._faults import InputError
from studyrunner._words import counted
from studyrunner.estimators import ModelTotals, add_reasons
from studyrunner.execution import ChunkSizer
from studyrunner.models import Model, Outputs, Runs, Supervision, entries_in, joined_runs
from studyrunner.runs._chunk_task import ChunkTask, ReducedChunk
from studyrunner.runs._index import Numbers
from studyrunner.runs._kept import by_matrix, design_values, program_key
from studyrunner.runs._rows import Rows
from studyrunner.runs._store import PointsTask, RunStore
from studyrunner.runs._summed import SummedRuns, first_summed
from studyrunner.sampling import RunPlan, SampleBlock
from studyrunner.store import MOST_INDEXED, Chunk, bytes_per_sample, write_part

_FIRST_ROWS = 32  # A model that fails on all of these stops the study.
_CHUNK_BYTES = 24_000_000
_MERGE_EVERY = 64  # parts
_LOOK_AHEAD = 16  # times the last chunk's rows, if some of its runs were known
# With more runs than this, each of fewer seconds, a user's function is called by the chunk's own task.
_MANY_RUNS = 2**16
_QUICK = 0.005
_MOST_KEPT_NUMBERS = 2**25  # in the further runs' lists of one built-in method


class UnrunnableStudy(InputError):
    """The study cannot give results as it is, so a corrected one may take its folder."""


@dataclass
class _OpenChunk:
    """A chunk whose task waits for the runs of some models."""

    chunk: Chunk
    given: dict[str, dict[str, Runs]] = field(default_factory=dict)
    summed: dict[str, SummedRuns] = field(default_factory=dict)
    awaited: int = 1  # models, and the opening itself


class Sampler:
    """`learn_outputs` is told when a user's model first works."""

    def __init__(self, runs: RunStore, learn_outputs: Callable[[Model, Outputs], None]) -> None:
        self._runs = runs
        self._rows = runs.rows
        self._study = runs.study
        self._plans = runs.job.plans
        self._learn_outputs = learn_outputs
        self._trial = _FirstRowsTrial(runs.rows)
        self._programs = {
            m.name: program_key(self._study, m) for m in self._study.models if not m.is_users_code
        }
        self._sizers: dict[frozenset[str], ChunkSizer] = {}  # by the models that a task runs
        self._costs: list[tuple[ChunkSizer, int]] = []  # what the last chunk took: so many rows of each
        self._look_ahead = 0  # rows
        self._unmerged = len(runs.rows.parts)  # as an earlier command may have left them
        self._gaps: deque[Chunk] = deque()
        self._open = 0
        self._warned: set[str] = set()  # of lists that were not kept
        self._held: list[_OpenChunk] = []  # until every model has shown its outputs, which decide the columns
        self._ready: deque[ChunkTask] = deque()

    def fill_gaps(self) -> None:
        """Make every part, up to the present n, that the folder lacks."""
        self._gaps = deque(self._rows.totals.gaps(self._study.cases))
        if not self._gaps:
            return
        self._report_progress()
        if task := self._next_task():
            first = [task]
            self._runs.opened_pool().run_until_done(
                lambda: first.pop() if first else self._next_task(), self._on_result, self._report_progress
            )
        if self._held:  # A user's model worked on no row of a sweep or table.
            self._stop(next(model for model in self._study.models if model.name not in self._runs.layout))
        self._report_progress()
        self._runs.progress.end()

    def _next_task(self) -> ChunkTask | PointsTask | None:
        while not self._ready:
            if task := self._runs.next_task():
                return task
            # Chunks that only wait for each other's runs must not fill the memory.
            if not self._gaps or self._open > 4 * self._runs.threads:
                return None
            if not self._open:
                self._runs.kept.forget_rows()
            self._open_chunk()
        return self._ready.popleft()

    def _open_chunk(self) -> None:
        gap = self._take_gap()
        chunk, summed = first_summed(self._runs.kept, self._plans, gap, self._rows.totals.n)
        if not summed:
            chunk = chunk.first(self._rows_for(chunk))
        opened = _OpenChunk(chunk, summed=summed)
        if chunk.stop < gap.stop:
            self._gaps.appendleft(replace(gap, start=chunk.stop))
        self._open += 1
        self._costs = []
        self._look_ahead = 0
        block = SampleBlock(self._study, chunk.case, chunk.start, chunk.stop)
        computed = []
        for plan in self._plans:
            model = plan.model
            if model.name in summed:
                self._take_over(opened, summed[model.name])
            elif self._is_from_the_store(plan, chunk) or (summed and model.is_users_code):
                self._warn_of_lost_lists(plan, chunk)
                self._request(opened, plan, block, np.arange(chunk.rows), partial(self._give, opened, plan))
            elif self._is_all_kept(plan, chunk):
                opened.given[model.name] = self._runs.kept.whole(plan, chunk, self._runs.layout[model.name])
                self._look_ahead = _LOOK_AHEAD * chunk.rows
            else:
                computed.append(model.name)
        if computed:
            self._costs.append((self._sizer(computed), 1))
        self._go_on(opened)

    def _take_gap(self) -> Chunk:
        """The next in order, except that the first rows of every case come first during the trial."""
        if self._trial.is_on:
            position = next((i for i, gap in enumerate(self._gaps) if gap.start < _FIRST_ROWS), 0)
            self._gaps.rotate(-position)
        return self._gaps.popleft()

    def _rows_for(self, gap: Chunk) -> int:
        """As many samples as fit in memory, with no more runs to make than suit one task."""
        runs = self._runs
        rows = max(_CHUNK_BYTES // bytes_per_sample(self._plans, runs.layout, in_memory=True), 1)
        if self._trial.is_on and gap.start < _FIRST_ROWS:
            rows = min(rows, _FIRST_ROWS - gap.start)
        computed = []
        for plan in self._plans:
            near = gap.first(min(rows, self._look_ahead))
            if self._is_from_the_store(plan, gap.first(rows)):
                each = len(plan.matrices)
                suiting = max(runs.task_rows(plan.model, self._rows_left * each) // each, 1)
                if suiting < near.rows:  # Samples whose runs are known cost nothing.
                    lacking = np.flatnonzero(runs.kept.lacking(plan, near))
                    suiting = int(lacking[suiting]) if len(lacking) > suiting else near.rows
                rows = min(rows, suiting)
            elif near.rows and self._is_all_kept(plan, near):
                rows = near.rows
            else:
                computed.append(plan.model.name)
        if computed:
            rows = min(rows, self._sizer(computed).rows(self._rows_left, runs.threads))
        return rows

    def _is_from_the_store(self, plan: RunPlan, chunk: Chunk) -> bool:
        """Whether to look a model's runs up. For very many quick ones, that would cost more than they do."""
        model = plan.model
        runs = self._runs
        if not model.is_users_code:
            return False
        if model.is_timed or model.name not in runs.layout or not runs.has_worked(model):
            return True
        if runs.kept.has_rows(model, chunk):
            return True
        planned = self._rows.planned * len(plan.matrices)
        if planned > MOST_INDEXED:
            return False
        return planned <= _MANY_RUNS or plan.may_repeat_inputs or runs.sizer(model).seconds(1) > _QUICK

    def _is_all_kept(self, plan: RunPlan, chunk: Chunk) -> bool:
        """Whether saved rows hold every run of a chunk, so that a built-in method need not be computed."""
        kept = self._runs.kept
        return kept.has_rows(plan.model, chunk) and not kept.lacking(plan, chunk).any()

    def _take_over(self, opened: _OpenChunk, summed: SummedRuns) -> None:
        def give(made: dict[str, Runs]) -> None:
            summed.mend(made, self._rows.totals.n)
            self._give(opened, summed.plan, summed.runs)

        self._runs.kept.count_as_used(summed.plan.model, summed.origin, summed.kept)
        if len(summed.retried):
            self._request(opened, summed.plan, summed.block, summed.retried, give)
        else:
            opened.awaited += 1
            self._give(opened, summed.plan, summed.runs)

    def _warn_of_lost_lists(self, plan: RunPlan, chunk: Chunk) -> None:
        name = plan.model.name
        if name not in self._warned and self._runs.kept.has_lost_lists(plan, chunk):
            self._warned.add(name)
            self._runs.progress.say(
                f"warning: {name} has further runs whose lists were not kept, as before version 0.3.0. Any "
                "that this study needs are made again; to avoid that, stop this and undo the edit, "
                "or give the n that they were run with."
            )

    def _request(
        self,
        opened: _OpenChunk,
        plan: RunPlan,
        block: SampleBlock,
        rows: Numbers,
        on_done: Callable[[dict[str, Runs]], None],
    ) -> None:
        """Ask the store for all of a model's runs in these rows of the chunk."""
        chunk = opened.chunk
        prefix = f"combination{chunk.case}-" if chunk.case else ""

        def name_of(run: int) -> str:
            matrix, row = divmod(run, len(rows))
            return f"{prefix}sample{chunk.start + rows[row]}-{plan.matrices[matrix]}"

        opened.awaited += 1
        self._runs.kept.read_rows(plan.model, chunk)
        values, size = design_values(plan, block, rows)
        ahead = self._rows_left * len(plan.matrices)
        lacking = self._runs.request(
            plan.model, values, size, lambda runs: on_done(by_matrix(plan, runs)), name_of, ahead=ahead
        )
        if lacking:
            self._costs.append((self._runs.sizer(plan.model), -(-lacking // chunk.rows)))
        if lacking < size:
            self._look_ahead = _LOOK_AHEAD * chunk.rows

    def _give(self, opened: _OpenChunk, plan: RunPlan, runs: dict[str, Runs]) -> None:
        model = plan.model
        opened.given[model.name] = runs
        independent = runs["A"]
        if model.name not in self._runs.layout and (outputs := model.outputs_shown(independent)):
            self._learn_outputs(model, outputs)
        reasons = {reason: len(rows) for reason, rows in independent.failures.items()}
        self._observe(opened.chunk, model, bool(independent.ok.any()), reasons)
        self._go_on(opened)

    def _go_on(self, opened: _OpenChunk) -> None:
        opened.awaited -= 1
        if opened.awaited:
            return
        self._open -= 1
        self._held.append(opened)
        while self._held and len(self._runs.layout) == len(self._plans):
            task = self._task_for(self._held.pop(0))
            if len(task.given) < len(self._plans) and not task.summed:
                self._ready.append(task)
            else:
                self._enter(task, task.reduce(self._runs.job, Supervision()))
                self._report_progress()

    def _task_for(self, opened: _OpenChunk) -> ChunkTask:
        layout = {model.name: self._runs.layout[model.name] for model in self._study.models}
        for name, given in opened.given.items():
            for matrix, runs in given.items():
                if not runs.has(layout[name]):  # They were made before the outputs were known.
                    given[matrix] = joined_runs([runs], layout[name])
        keepable = {}
        for plan in self._plans:
            name = plan.model.name
            numbers = self._rows.planned * (len(plan.matrices) - 1) * entries_in(layout[name])
            if name in self._programs and numbers <= _MOST_KEPT_NUMBERS:
                keepable[name] = self._programs[name]
        summed = {name: each.sums for name, each in opened.summed.items()}
        return ChunkTask(opened.chunk, self._rows.totals.n, layout, opened.given, keepable, summed)

    def _on_result(self, task: ChunkTask | PointsTask, result: Any, seconds: float) -> None:
        if isinstance(task, PointsTask):
            self._runs.on_result(task, result, seconds)
        else:
            self._sizer([name for name in task.layout if name not in task.given]).measure(task.rows, seconds)
            self._enter(task, result)

    def _enter(self, task: ChunkTask, reduced: ReducedChunk) -> None:
        part = task.chunk.part
        if reduced.tables:  # It was made here, or by a worker that could not reach the folder.
            self._rows.check_lock()
            reduced.stored_bytes = write_part(self._rows.folder, part, reduced.tables, [reduced.record])
        self._rows.enter(part, [reduced.record], reduced.stored_bytes)
        for model in self._study.models:
            if self._trial.awaits(model) and not (model.is_users_code and model.name in task.given):
                totals = ModelTotals.restored(reduced.record["models"][model.name])
                self._observe(task.chunk, model, totals.samples_that_worked > 0, totals.failures)
        self._unmerged += 1
        if self._unmerged >= _MERGE_EVERY:
            self._unmerged = 0
            self._rows.merge()

    def _observe(self, chunk: Chunk, model: Model, has_worked: bool, reasons: Mapping[str, int]) -> None:
        self._trial.observe(chunk, model, has_worked, reasons)
        if self._trial.has_failed(model):
            self._stop(model)

    def _stop(self, model: Model) -> NoReturn:
        message = self._trial.verdict(model) + self._runs.failed_runs_advice(model)
        raise UnrunnableStudy(replace(model.place, message=message))

    def _sizer(self, models: list[str]) -> ChunkSizer:
        return self._sizers.setdefault(frozenset(models), ChunkSizer(_FIRST_ROWS))

    @property
    def _rows_left(self) -> int:
        return self._rows.planned - self._rows.totals.rows

    def _report_progress(self) -> None:
        self._rows.check_lock()
        if pool := self._runs.pool:
            pool.seconds_left = sum(sizer.seconds(each * self._rows_left) for sizer, each in self._costs)
        each = sum(len(plan.matrices) for plan in self._plans)
        self._runs.progress.advance(self._rows.totals.rows * each, self._rows.planned * each)


class _FirstRowsTrial:
    """Stops a study early if a model fails on all of the first samples of every case.

    The rows of a plain sweep or a table are not random, so there the first ones prove nothing.
    """

    def __init__(self, rows: Rows) -> None:
        self._rows = rows
        self._is_random = bool(rows.study.uncertain)
        totals = rows.totals
        worked = {name for (_, name), each in totals.model_totals.items() if each.samples_that_worked}
        # For each model that has yet to work, the reasons for which it has failed.
        self._unproven = {m.name: Counter[str]() for m in rows.study.models if m.name not in worked}
        tried = sum(max(min(chunk.stop, _FIRST_ROWS) - chunk.start, 0) for chunk in totals.chunks)
        self._rows_tried = dict.fromkeys(self._unproven, tried)

    @property
    def is_on(self) -> bool:
        return bool(self._unproven) and self._is_random

    def awaits(self, model: Model) -> bool:
        return model.name in self._unproven

    def observe(self, chunk: Chunk, model: Model, has_worked: bool, reasons: Mapping[str, int]) -> None:
        # Whether a study stops must not depend on which worker is quicker.
        if not self.awaits(model) or (self._is_random and chunk.start >= _FIRST_ROWS):
            return
        if has_worked:
            del self._unproven[model.name]
        else:
            add_reasons(self._unproven[model.name], reasons)
            self._rows_tried[model.name] += min(chunk.stop, _FIRST_ROWS) - chunk.start

    def has_failed(self, model: Model) -> bool:
        """Whether a model has been tried on all of the first rows, and has worked on none."""
        if not self._is_random or not self.awaits(model):
            return False
        return self._rows_tried[model.name] >= self._rows.study.cases * min(_FIRST_ROWS, self._rows.totals.n)

    def verdict(self, model: Model) -> str:
        rows = self._rows.totals.n
        if self._is_random:
            rows = min(rows, _FIRST_ROWS)
        reasons = "; ".join(reason for reason, _ in self._unproven[model.name].most_common(3))
        tried = counted(rows, "row")
        return f"{model.name} failed on all of the first {tried}, so the run was stopped: {reasons}"
