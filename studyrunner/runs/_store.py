"""The one way to a model's runs: points go in, and their runs come out. Only those that are lacking are made.

An algorithm is a plain function that asks for runs and waits. Several go on at once, each in a thread of its
own, so that their batches fill the cluster together. The driver's thread does everything else: it alone
touches the pool and the results folder.

Each run of a user's model is saved as soon as it is back. An algorithm that is deterministic therefore
resumes, or takes in a larger budget, by starting again.
"""

import re
import uuid
from collections.abc import Callable, Collection, Iterable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

import numpy as np

from studyrunner._progress import Progress
from studyrunner.execution import ChunkSizer, Job, TaskPool
from studyrunner.models import Model, Outputs, Runs, Supervision, Values, entries_in
from studyrunner.runs._algorithms import AlgorithmThreads
from studyrunner.runs._answers import Answer, Answers
from studyrunner.runs._index import Keys, RunIndex
from studyrunner.runs._kept import KeptRuns, taken_values
from studyrunner.runs._rows import Rows
from studyrunner.spec import Study
from studyrunner.store import FAILED

T = TypeVar("T")

MOST_AT_ONCE = 32  # algorithms, and so threads in the driver
_TASK_VALUES = 2**21  # outputs that a worker holds at one time
_FIRST_ROWS_OF_A_QUICK_MODEL = 256
_UNPROVEN_ROWS_OF_A_SWEEP = 32
_DRIVER_TIME = 0.05  # seconds to allow for each task whose runs the driver saves, and makes a part of


@dataclass(frozen=True)
class PointsTask:
    """The points of a batch from `first` on. A model that workers have goes by its place in `_models`."""

    batch: uuid.UUID
    first: int
    rows: int
    model: Model | int
    outputs: Outputs | None
    wanted: Collection[str] | None
    values: Values

    def part(self, first: int, rows: int) -> Self:
        values = taken_values(self.values, slice(first, first + rows))
        return replace(self, first=self.first + first, rows=min(rows, self.rows - first), values=values)

    def halves(self) -> tuple[Self, Self]:
        return self.part(0, self.rows // 2), self.part(self.rows // 2, self.rows)

    def run(self, job: Job, supervision: Supervision) -> Runs:
        model = _models(job.study)[self.model] if isinstance(self.model, int) else self.model
        runs = model.bare_runs(job.study.completed(self.values), self.rows, self.outputs, supervision)
        return _only(runs, self.wanted)


@dataclass(eq=False)
class _Request:
    """What to do when the batches that hold its runs are all back."""

    finish: Callable[[], None]
    awaited: int = 0


@dataclass(eq=False)
class _Batch:
    """Runs that are being made. They have the numbers from `start` on."""

    model: Model
    whole: PointsTask
    known: RunIndex
    keys: Keys
    start: int
    name_of: Callable[[int], str]  # a run's folder in failed/, from its row
    ahead: int  # how many more runs of this model are expected
    sent: int = 0
    back: int = 0
    requests: list[_Request] = field(default_factory=list)

    @property
    def unsent(self) -> int:
        return self.whole.rows - self.sent


class RunStore:
    """The runs of one study: its `rows`, and any others that are asked for. `answers` saves what follows.

    `layout` has each model's outputs; a user's model is missing from it until it has worked once. The
    cluster is started or contacted, by `open_pool`, when the first run has to be made.
    """

    def __init__(
        self,
        job: Job,
        rows: Rows,
        kept: KeptRuns,
        answers: Answers,
        progress: Progress,
        open_pool: Callable[[Job], TaskPool],
    ) -> None:
        self.job = job
        self.rows = rows
        self.kept = kept
        self.answers = answers
        self.progress = progress
        self.folder = rows.folder
        self.layout = rows.layout
        self.pool: TaskPool | None = None
        self._open_pool = open_pool
        self._sizers: dict[str, ChunkSizer] = {}  # by program
        self._shown: dict[str, Outputs] = {}  # by the first run of each user's program that worked
        self._failed_runs_kept: dict[str, int] = {}
        self._batches: dict[uuid.UUID, _Batch] = {}
        self._unsent: list[_Batch] = []
        self._algorithms = AlgorithmThreads(self._wake)

    @property
    def study(self) -> Study:
        return self.job.study

    def change_study(self, study: Study) -> None:
        """Go on with this form of the same study, on the workers too."""
        self.job = replace(self.job, study=study)
        self.kept.study = self.rows.study = study
        if self.pool:
            self.pool.change_job(self.job)

    # What an algorithm calls.

    def at(
        self,
        model: Model,
        values: Values,
        wanted: Collection[str] | None = None,
        *,
        purpose: str,
        is_repeat: bool = False,
    ) -> Future[Runs]:
        """The runs of a model, which may be a variant of one of the study's, in the order of the points.

        `values` has the uncertain and swept parameters in base units, each as an array or as one number for
        all points. `wanted` names the outputs, by default all. `purpose` is a word for the folders of failed
        runs. With `is_repeat`, runs that are known are made once more, to see whether they come out the same.
        """
        size = next(len(value) for value in values.values() if np.ndim(value))
        batch = uuid.uuid4().hex[:6]

        def ask(future: Future[Runs]) -> None:
            self.request(
                model,
                values,
                size,
                future.set_result,
                lambda row: f"{purpose}-{batch}-{row}",
                wanted=wanted,
                is_repeat=is_repeat,
            )

        return self._algorithms.promise(ask)

    def in_driver(self, work: Callable[[], T]) -> T:
        """What `work` gives in the driver's thread, from which alone the folder may be used."""
        future: Future[T] = self._algorithms.promise(lambda future: future.set_result(work()))
        return future.result()

    # What an analysis calls.

    def answer(
        self, algorithms: Mapping[str, Callable[[], Answer]], at_once: int = MOST_AT_ONCE
    ) -> dict[str, Answer]:
        """The answer under each key: the folder's, or else what the algorithm finds, which is then saved."""
        found = {key: answer for key in algorithms if (answer := self.answers.get(key))}

        def finding(key: str) -> Callable[[], None]:
            def find() -> None:
                found[key] = algorithms[key]()
                self.in_driver(lambda: self.answers.put(key, found[key]))

            return find

        self.together([finding(key) for key in algorithms if key not in found], at_once)
        return found

    def together(self, algorithms: Iterable[Callable[[], T]], at_once: int = MOST_AT_ONCE) -> list[T]:
        """What the algorithms return, of which `at_once` go on at a time. An error or Ctrl-C ends all."""
        return self._algorithms.run(algorithms, at_once, self._serve)

    # What the driver's thread calls: for algorithms, and for the study's samples.

    def request(
        self,
        model: Model,
        values: Values,
        size: int,
        on_done: Callable[[Runs], None],
        name_of: Callable[[int], str],
        *,
        wanted: Collection[str] | None = None,
        is_repeat: bool = False,
        ahead: int = 0,
    ) -> int:
        """Have `on_done` called with the runs, now if they are all known. It gives how many must be made."""
        task = PointsTask(uuid.uuid4(), 0, size, model, None, wanted, values)
        if model.is_users_code:
            known = self.kept.of(model)
            keys = self.kept.keys(model, values, size, is_repeat=is_repeat)
            task = replace(task, wanted=None)  # Another question may want the rest.
        else:  # Its runs are made again when they are asked for again.
            known = RunIndex()
            keys = np.arange(size, dtype=complex)
        lacking = np.flatnonzero(known.find(keys) < 0)
        lacking = np.sort(lacking[np.unique(keys[lacking], return_index=True)[1]])
        if len(lacking):
            task = replace(
                task, rows=len(lacking), values=taken_values(values, lacking), model=self._sent_as(model)
            )
            start = known.reserve(keys[lacking])
            batch = _Batch(model, task, known, keys[lacking], start, lambda row: name_of(lacking[row]), ahead)
            self._batches[task.batch] = batch
            self._unsent.append(batch)
        numbers = known.find(keys)

        def finish() -> None:
            outputs = self._outputs(model)
            if outputs and task.wanted:
                outputs = {name: outputs[name] for name in task.wanted}
            bare = known.gather(numbers, outputs)
            on_done(_only(model.with_factor(bare, self.study.completed(values)), wanted))

        request = _Request(finish)
        lowest = numbers.min(initial=known.count)
        for batch in self._batches.values():
            stop = batch.start + batch.whole.rows
            if batch.known is known and stop > lowest and ((numbers >= batch.start) & (numbers < stop)).any():
                request.awaited += 1
                batch.requests.append(request)
        if not request.awaited:
            finish()
        return len(lacking)

    def next_task(self) -> PointsTask | None:
        if not self._unsent:
            return None
        # Small batches go first. They are the steps of a search, and large ones can fill the gaps between.
        batch = min(self._unsent, key=lambda batch: batch.unsent)
        left = batch.ahead + sum(each.unsent for each in self._unsent if each.model is batch.model)
        outputs = self._outputs(batch.model)
        entries = entries_in(outputs or {})
        rows = min(self.task_rows(batch.model, left), max(_TASK_VALUES // max(entries, 1), 1))
        task = replace(batch.whole.part(batch.sent, rows), outputs=outputs)
        batch.sent += task.rows
        if not batch.unsent:
            self._unsent.remove(batch)
        return task

    def on_result(self, task: PointsTask, runs: Runs, seconds: float) -> None:
        batch = self._batches[task.batch]
        self.sizer(batch.model).measure(task.rows, seconds)
        if batch.model.is_users_code and (outputs := batch.model.outputs_shown(runs)):
            self._shown.setdefault(self.kept.program(batch.model), outputs)
        self.rows.check_lock()
        batch.known.fill(batch.start + task.first, batch.keys[task.first :][: task.rows], runs)
        for row, files in runs.kept.items():
            self._keep_failed(batch.model, batch.name_of(task.first + row), files)
        runs.kept = {}
        batch.back += task.rows
        if batch.back == batch.whole.rows:
            del self._batches[task.batch]
            for request in batch.requests:
                request.awaited -= 1
                if not request.awaited:
                    request.finish()

    def opened_pool(self) -> TaskPool:
        if self.pool is None:
            self.pool = self._open_pool(self.job)
        return self.pool

    @property
    def threads(self) -> int:
        return max(self.pool.threads, 1) if self.pool else 1

    def sizer(self, model: Model) -> ChunkSizer:
        """What a model's runs have cost."""
        program = self.kept.program(model)
        if model.is_users_code:
            return self._sizers.setdefault(program, ChunkSizer(1, _DRIVER_TIME))
        return self._sizers.setdefault(program, ChunkSizer(_FIRST_ROWS_OF_A_QUICK_MODEL))

    def has_worked(self, model: Model) -> bool:
        """Whether a user's model has, in this command. Until then its cost is unknown: failing is quick."""
        return self.kept.program(model) in self._shown

    def task_rows(self, model: Model, left: int) -> int:
        """How many runs to put into a task, of so many that are left."""
        rows = self.sizer(model).rows(left, self.threads)
        if model.is_users_code and not self.has_worked(model):
            return min(rows, 1 if self.study.uncertain else _UNPROVEN_ROWS_OF_A_SWEEP)
        return rows

    def failed_runs_advice(self, model: Model) -> str:
        """A further sentence for a message, if the files of some of a model's failed runs were kept."""
        if not self.folder.sizes(_failed_place(model)):
            return ""
        return f". The folders of failed runs are in {self.folder.shown}/{_failed_place(model)}"

    def _keep_failed(self, model: Model, run: str, files: Mapping[str, bytes]) -> None:
        place = _failed_place(model)
        if place not in self._failed_runs_kept:
            self._failed_runs_kept[place] = len(self.folder.sizes(place))
        if self._failed_runs_kept[place] < model.keep_failed:
            self._failed_runs_kept[place] += 1
            for name, content in files.items():
                self.folder.write(f"{place}/{_file_name(run)}/{name}", content)

    def _outputs(self, model: Model) -> Outputs | None:
        return model.outputs or self.layout.get(model.name) or self._shown.get(self.kept.program(model))

    def _sent_as(self, model: Model) -> Model | int:
        return next((place for place, each in enumerate(_models(self.study)) if each is model), model)

    def _wake(self) -> None:
        if self.pool:
            self.pool.wake()

    def _serve(self) -> None:
        """Hand out the runs that algorithms wait for, and wait for one thing to happen."""
        if not self._unsent and not self.pool:
            self._algorithms.wait_for_a_call()
            return
        pool = self.opened_pool()
        pool.seconds_left = sum(self.sizer(each.model).seconds(each.unsent) for each in self._unsent)
        pool.fill(self.next_task)
        if not self._algorithms.has_calls:
            pool.wait(self.on_result, self.rows.check_lock)


def _models(study: Study) -> list[Model]:
    """The models that every worker has."""
    return [*study.models, *(model.real_model for model in study.models)]


def _only(runs: Runs, wanted: Collection[str] | None) -> Runs:
    if wanted is None:
        return runs
    return replace(runs, outputs={name: runs.outputs[name] for name in wanted if name in runs.outputs})


def _failed_place(model: Model) -> str:
    return f"{FAILED}/{_file_name(model.name)}"


def _file_name(name: str) -> str:
    return re.sub(r"[^\w-]", "_", name)
