"""A worker's side of a task: how it arrives, how it is run, and what goes back."""

import ctypes
import multiprocessing
import os
import pickle
import platform
import socket
import sys
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache, partial
from importlib import metadata
from typing import Any

from solvers.core import Array
from studyrunner._faults import InputError, RunError
from studyrunner._version import __version__
from studyrunner.execution._abandoning import call_until_cancelled
from studyrunner.execution._task_pool import Job, Task
from studyrunner.execution.clusters import cancellation_check, memory_limit, read_note, write_note
from studyrunner.models import (
    Cancelled,
    EvaluationState,
    FailureLog,
    History,
    Moved,
    Supervision,
    keep_isolated_processes_of,
)

_LIBRARIES = ("numpy", "scipy", "numba", "pyarrow", "distributed")
OUTSIDE_A_RUN = ""  # In a checkpoint, it stands for a run's key while no user's model is running.

Controls = dict[str, dict[str, Array]]

# This is all that dask sees of studyrunner. It travels as text, for the built-in `eval`, and takes only
# bytes. So the scheduler needs no studyrunner, and a worker with another version, or none, can say so before
# it tries to read a task. A pickled function would not do: its bytecode crashes another version of Python.
_SOURCE = """
def installed():
    import sys
    try:
        from studyrunner._version import __version__ as version
    except Exception:
        version = None
    return ["%d.%d" % sys.version_info[:2], version]

def enter(expected, job, order):
    if " ".join(map(str, installed())) != expected:
        from distributed import get_worker
        return [get_worker().address, installed()]
    from studyrunner.execution._worker import perform
    return perform(job, order)
"""
_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"

# It gives the versions of Python and studyrunner.
ASK_VERSIONS = f"exec({_SOURCE!r}, globals()) or installed()"
# It takes `job` and `order`. It gives a pickled Outcome, or else the worker's address and versions.
ENTER = f"exec({_SOURCE!r}, globals()) or enter({f'{_PYTHON} {__version__}'!r}, job, order)"

# The numbers of glibc's options, from malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3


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
        _resume_from_checkpoint(order.checkpoint, supervision, is_first=not state.has_worked)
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


def _resume_from_checkpoint(name: str, supervision: Supervision, *, is_first: bool) -> None:
    """On a worker, take up a task's checkpoint and have `supervision` add to it.

    `is_first` tells that the worker has done nothing else yet.
    """
    write = write_note(name)

    def on_start(key: str) -> None:
        write(["started"], [key, is_first])

    def on_end(key: str, state: EvaluationState) -> None:
        write(["ended", key], pickle.dumps(replace(state, runs=replace(state.runs, kept={}))))

    with suppress(OSError):  # dask may have moved the task here without the driver's knowledge
        supervision.history.evaluations |= evaluations_in(read_note(name) or {})
    supervision.on_start = on_start
    supervision.on_end = on_end
    on_start(OUTSIDE_A_RUN)


def evaluations_in(checkpoint: dict[str, Any]) -> dict[str, EvaluationState]:
    return {key: pickle.loads(state) for key, state in checkpoint.get("ended", {}).items()}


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


def check_versions(address: str, installed: Any) -> None:
    """Raise RunError unless what ASK_VERSIONS gave on a worker is what the driver has."""
    python, version = installed
    if python != _PYTHON:
        found = f"Python {python}, and the driver has {_PYTHON}"
    elif version is None:
        found = f"no studyrunner that its Python can import, and the driver has {__version__}"
    elif version != __version__:
        found = f"studyrunner {version}, and the driver has {__version__}"
    else:
        return
    raise RunError(
        f"the worker at {address} has {found}; install the same version, on the same Python, on every worker"
    )


def keep_freed_memory() -> None:
    """Keep glibc from giving freed memory back at once, as it does under dask. That slows NumPy loops.

    It cannot be undone, since glibc then stops adapting its thresholds. So it is only for a process of our
    own or a worker's, and never for one that has called us as a library.
    """
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).mallopt(_M_TRIM_THRESHOLD, 128 << 20)
            ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, 32 << 20)
