"""A worker's side of a task."""

import multiprocessing
import os
import pickle
import platform
import socket
import time
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, lru_cache, partial
from importlib import metadata
from typing import Any

from solvers.core import Array
from studyrunner._faults import InputError
from studyrunner.execution._abandoning import call_until_cancelled
from studyrunner.execution._job import Job, Task
from studyrunner.execution._losses import resume_from_checkpoint
from studyrunner.execution._memory import keep_freed_memory
from studyrunner.execution.clusters import cancellation_check, memory_limit
from studyrunner.models import Cancelled, FailureLog, History, Moved, Supervision, keep_isolated_processes_of

_LIBRARIES = ("numpy", "scipy", "numba", "pyarrow", "distributed")

Controls = dict[str, dict[str, Array]]


def this_process() -> tuple[str, int]:
    return socket.gethostname(), os.getpid()


@dataclass(frozen=True)
class Order:
    """A task as it is sent. `checkpoint` names where to note its progress, if it has been lost before."""

    task: Task
    supervision: Supervision
    checkpoint: str | None
    is_shared: bool  # The worker outlives this run.
    driver: tuple[str, int] = field(default_factory=this_process)


@dataclass
class Outcome:
    """What came of a task. Errors come back as values, so that dask neither retries nor logs them."""

    address: str
    host: str
    result: Any = None
    seconds: float = 0
    crashed: bool = False
    error: Exception | None = None
    history: History | None = None  # of a task that is to be Moved
    controls: Controls = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)


@dataclass
class _JobState:
    """What this worker keeps between the tasks of one job."""

    job: Job
    controls: Controls = field(default_factory=dict)
    failure_logs: dict[str, FailureLog] = field(default_factory=dict)
    has_worked: bool = False


def perform(pickled_job: bytes, pickled_order: bytes) -> bytes:
    """Run a task, and give its pickled `Outcome`."""
    from distributed import Reschedule, get_worker

    order: Order = pickle.loads(pickled_order)
    if order.driver != this_process():  # Otherwise this worker is a thread of the program that called us.
        _prepare_process()
    state = _job_state(pickled_job)
    supervision = order.supervision
    supervision.is_cancelled = cancellation_check()
    supervision.memory_limit = memory_limit()
    supervision.failure_logs = state.failure_logs
    supervision.controls = state.controls | supervision.controls
    outcome = Outcome(get_worker().address, socket.gethostname())
    began = time.perf_counter()
    if order.checkpoint:
        resume_from_checkpoint(order.checkpoint, supervision, is_first=not state.has_worked)
    work = partial(_run, order, state.job)
    try:
        outcome.result = call_until_cancelled(work, supervision.is_cancelled) if order.is_shared else work()
    except Moved as moved:
        outcome.error = moved
        outcome.history = supervision.history
    except (InputError, OSError) as error:
        outcome.error = error
    except Cancelled:
        raise Reschedule from None
    outcome.seconds = time.perf_counter() - began
    outcome.crashed = supervision.crashed
    outcome.controls = state.controls = supervision.controls
    state.has_worked = True
    if supervision.has_other_machines:
        outcome.versions = library_versions()
    return pickle.dumps(outcome)


def _run(order: Order, job: Job) -> Any:
    keep_isolated_processes_of(job.token)
    return order.task.run(job, order.supervision)


@lru_cache(maxsize=2)
def _job_state(pickled_job: bytes) -> _JobState:
    job: Job = pickle.loads(pickled_job)
    # This comes before any task is timed, so that compiling does not count as the cost of a run.
    for model in job.study.models:
        model.warm_up()
    return _JobState(job)


@cache
def library_versions() -> dict[str, str]:
    """The versions of Python, and of the libraries that a worker's results depend on."""
    versions = {"python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


@cache
def _prepare_process() -> None:
    """Undo what a worker has from its nanny, so that a model runs as fast and as freely as in a script.

    A daemon may start no processes, and a spawned process could not import the model.
    """
    keep_freed_memory()
    process = multiprocessing.current_process()
    if multiprocessing.parent_process() is not None:
        process.daemon = False
        multiprocessing.set_start_method(None, force=True)
