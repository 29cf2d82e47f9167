"""Starting the work in the driver's own process, and calling in dask's workers once they would pay.

Workers take a second or two to start, which is longer than most studies take. So the first tasks go to
threads of the driver. A user's function is called in a child process, which knows nothing of dask.
"""

import os
import pickle
import queue
import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from studyrunner._imports import importing
from studyrunner._progress import Progress
from studyrunner._words import duration
from studyrunner.execution._abandoning import TaskThread
from studyrunner.execution._roster import WorkerLog, patience_for_results
from studyrunner.execution._task_pool import CRASH_NOTICE, TICK, Job, T, Task, TaskPool
from studyrunner.execution.clusters import Cluster, Connect, available_cores
from studyrunner.models import (
    Model,
    Supervision,
    close_isolated_processes,
    isolated_processes_ready,
    restoring_the_process,
)
from studyrunner.sampling import runs_per_sample
from studyrunner.spec import Study

if TYPE_CHECKING:
    from studyrunner.execution._pool import Pool

# The driver's own share of a task soon limits what further child processes would add.
_MOST_CHILDREN = 2
_SURELY_LONG = 20_000_000  # runs, which take even the cheapest model longer than workers take to start

# All of these are in seconds.
_TRIAL = 0.5  # of work, before which its cost is mostly that of starting
_WORKERS_START = 1.5
_GRACE = 0.3  # in which a cancelled task ends its child process and stops by itself

_THROUGH_A_CHILD = 0.6  # of a worker's speed
_MOST_SLOWNESS = 4


@dataclass(frozen=True)
class WhenNeeded:
    """A `Connect` that may be put off. Until it is called, the driver does the work itself."""

    connect: Connect

    def __call__(self) -> AbstractContextManager[Cluster]:
        return self.connect()


def _begins_in_driver(connect: Connect, study: Study) -> bool:
    if not isinstance(connect, WhenNeeded) or any(model.needs_workers for model in study.models):
        return False
    return study.cases * study.sampling.n * runs_per_sample(study) < _SURELY_LONG


def _driver_threads(models: Collection[Model]) -> int:
    """How many tasks the driver runs at once. Those of built-in methods would only wait for each other."""
    if any(model.may_crash for model in models):
        return min(available_cores(), _MOST_CHILDREN)
    return 1


def importing_meanwhile(connect: Connect, modules: Collection[str]) -> Connect:
    """The same way to a cluster, on which a thread imports `modules` while the driver waits for workers.

    While the driver does the work itself, an import would only take the interpreter from that.
    """

    @contextmanager
    def connect_and_import() -> Iterator[Cluster]:
        with connect() as cluster, importing(modules):
            yield cluster

    if isinstance(connect, WhenNeeded):
        return WhenNeeded(connect_and_import)
    return connect_and_import


def head_start(connect: Connect, study: Study) -> AbstractContextManager[None]:
    """Within this context, the child processes in which the driver will call users' code are starting."""
    if _begins_in_driver(connect, study) and any(model.may_crash for model in study.models):
        return isolated_processes_ready(_driver_threads(study.models))
    return nullcontext()


def open_pool(connect: Connect, job: Job, progress: Progress, log: WorkerLog, hold: ExitStack) -> TaskPool:
    """A pool for the job, on the cluster that `connect` leads to. Closing `hold` gives the cluster back.

    Where that is `WhenNeeded`, the work begins in this process if the study allows it.
    """

    def open_cluster(job: Job, hold: ExitStack) -> "Pool":
        from studyrunner.execution._pool import Pool

        return hold.enter_context(Pool(hold.enter_context(connect()), job, progress, log))

    hold.enter_context(restoring_the_process())  # A caller's dask workers may be threads of this process.
    if _begins_in_driver(connect, job.study):
        return hold.enter_context(DriverPool(job, progress, open_cluster))
    return open_cluster(job, hold)


@dataclass
class _Running:
    task: Any
    supervision: Supervision
    began: float
    result: Future[tuple[Any, float]]
    patience: float

    @property
    def seconds(self) -> float:
        """How long it has worked so far. Loading a model tells nothing of what its runs cost."""
        if self.supervision.is_loading:
            return 0.0
        return time.monotonic() - self.began - self.supervision.loading_seconds


class DriverPool(TaskPool):
    """`open_workers` gives the pool of dask's workers on this machine. It is called once at most."""

    def __init__(
        self, job: Job, progress: Progress, open_workers: Callable[[Job, ExitStack], "Pool"]
    ) -> None:
        self._progress = progress
        self._open_workers = open_workers
        self._workers: Pool | None = None
        self._hold = ExitStack()
        self._cores = available_cores()
        self._slowness = _slowness()
        self.threads = _driver_threads(job.study.models)
        # The number of workers that would do as much. Calling a child process has its cost.
        self._speed = 1.0
        if any(model.may_crash for model in job.study.models):
            self._speed = self.threads * _THROUGH_A_CHILD
        self._idle = [TaskThread() for _ in range(self.threads)]
        self._running: dict[TaskThread, _Running] = {}
        self._held: list[Task] = []  # the one for which workers were called in, until a core is free
        self._woken: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._last_tick = time.monotonic()
        self._seconds_spent = 0.0
        self._longest_task = 0.0
        self._has_crashed = False
        self._is_closed = False
        self.change_job(job)

    def __enter__(self) -> Self:
        for model in self.job.study.models:  # so that compiling does not count as the cost of a run
            model.warm_up(self._progress.say)
        return self

    def __exit__(self, *error: Any) -> None:
        self._is_closed = True
        with self._hold:
            threads = [*self._idle, *self._running]
            for thread in threads:
                thread.begin(close_isolated_processes)
            for thread in threads:
                thread.end(_GRACE if thread in self._running else None)

    @property
    def unfinished(self) -> int:
        with_workers = self._workers.unfinished if self._workers else 0
        return len(self._running) + len(self._held) + with_workers

    def change_job(self, job: Job) -> None:
        self.job = job
        # The threads get a copy, as a worker does, so that what they cache never changes under a pickler.
        self._threads_job: Job = pickle.loads(pickle.dumps(job))
        if self._workers:
            self._workers.change_job(job)

    def fill(self, next_task: Callable[[], Task | None]) -> None:
        if self._workers:
            self._fill_workers(self._workers, next_task)
        elif self._workers_would_pay():
            if (task := next_task()) is not None:
                self._call_in_workers(task, next_task)
        else:
            while self._idle and (task := next_task()) is not None:
                self._start(task)

    def wait(self, on_result: Callable[[T, Any, float], None], on_tick: Callable[[], None]) -> None:
        if not self._has_a_result():
            if self._workers:
                self._workers.seconds_left = self.seconds_left
                self._workers.wait(on_result, on_tick)
            else:
                self._sleep()
        for thread, running in list(self._running.items()):
            if running.result.done():
                self._collect(thread, on_result)
            else:
                self._tell_of_stall(running)
        # The caller's estimate of the time left is renewed on a tick, and must be fresh when it decides.
        if not self._workers and (time.monotonic() - self._last_tick > TICK or self._workers_would_pay()):
            self._last_tick = time.monotonic()
            on_tick()

    def wake(self) -> None:
        if self._workers:
            self._workers.wake()
        else:
            self._woken.put(None)

    def _has_a_result(self) -> bool:
        return any(running.result.done() for running in self._running.values())

    def _sleep(self) -> None:
        try:
            self._woken.get(timeout=TICK / 2)
        except queue.Empty:
            return

    def _start(self, task: Task) -> None:
        thread = self._idle.pop()
        supervision = Supervision(
            in_driver=True, isolated=self._has_crashed, is_cancelled=lambda: self._is_closed
        )
        result = thread.begin(partial(_timed, task, self._threads_job, supervision))
        patience = patience_for_results(self._longest_task)
        self._running[thread] = _Running(task, supervision, time.monotonic(), result, patience)
        result.add_done_callback(lambda _: self.wake())

    def _collect(self, thread: TaskThread, on_result: Callable[[T, Any, float], None]) -> None:
        running = self._running.pop(thread)
        self._idle.append(thread)
        if self._workers:
            thread.begin(close_isolated_processes)
        result, seconds = running.result.result()
        self._seconds_spent += seconds
        self._longest_task = max(self._longest_task, seconds)
        if running.supervision.crashed and not self._has_crashed:
            self._has_crashed = True
            if not (self._workers and self._workers.has_crashed):
                self._progress.say(CRASH_NOTICE)
            if self._workers:
                self._workers.has_crashed = True
        on_result(running.task, result, seconds)

    def _tell_of_stall(self, running: _Running) -> None:
        waited = time.monotonic() - running.began
        if waited > running.patience:
            running.patience += min(running.patience + 5, 3600)
            self._progress.say(
                f"One of the first tasks has not finished after {duration(waited)}. "
                "If a model of yours can hang, give it a `timeout`"
            )

    def _workers_would_pay(self) -> bool:
        """Whether they would save more time than they take to start."""
        under_way = sum(each.seconds for each in self._running.values())
        spent = (self._seconds_spent + under_way) / self.threads
        if spent < _TRIAL * self._slowness:
            return False
        # A search asks for a batch at a time, so its past is all that tells of its future.
        ahead = max(self.seconds_left / self.threads, spent / 2)
        saved_share = 1 - self._speed / self._cores
        return ahead * saved_share > _WORKERS_START * self._slowness

    def _call_in_workers(self, first: Task, next_task: Callable[[], Task | None]) -> None:
        for thread in self._idle:
            thread.begin(close_isolated_processes)
        workers = self._open_workers(self.job, self._hold)
        workers.has_crashed = self._has_crashed
        self._workers = workers
        self._held.append(first)
        self._fill_workers(workers, next_task)
        workers.wake()  # in place of any `wake` that came while they started

    def _fill_workers(self, workers: "Pool", next_task: Callable[[], Task | None]) -> None:
        """The tasks that are running here finish here, and keep their cores until then."""
        self.threads = max(workers.threads, 1)

        def next_if_a_core_is_free() -> Task | None:
            if self._running and len(self._running) + workers.unfinished >= self.threads:
                return None
            if self._held:
                return self._held.pop()
            return next_task()

        workers.fill(next_if_a_core_is_free)


def _slowness() -> float:
    """How many times longer everything takes, and so the workers' start too, for the machine's other work."""
    load = os.getloadavg()[0] / (os.cpu_count() or 1) if hasattr(os, "getloadavg") else 0
    return min(max(load, 1), _MOST_SLOWNESS)


def _timed(task: Task, job: Job, supervision: Supervision) -> tuple[Any, float]:
    began = time.perf_counter()
    result = task.run(job, supervision)
    return result, time.perf_counter() - began - supervision.loading_seconds
