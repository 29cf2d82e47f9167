"""What passes between a worker and a user's model, and whose fault a failed run is.

A failure is recorded only if it is the inputs' fault, and not the worker's.

A node that lacks a library, a licence or disk space fails every run. So a worker whose runs fail in a way
that is new to it repeats a run that is known to work, the control. If that fails too, the worker is unfit.
A worker that has no control hands its task back. The task returns with one if a run has worked elsewhere
meanwhile, and otherwise another worker is asked. `retries` also go to another worker.

A task that moves takes the runs that it has made along, so that none is made twice.
"""

import copy
import hashlib
import re
import signal
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from solvers.core import Array
from studyrunner._faults import InputError
from studyrunner._words import printable
from studyrunner.models._runs import Runs

_LONGEST_REASON = 300

KILLED_ITS_WORKER = "this sample killed its worker again and again: out of memory, or past a walltime"

_FAILURES_BETWEEN_CONTROLS = 16  # in a row, for reasons that the worker has had before
_CONTROL_TRIES = 2
_CHEAP = 5e-8  # seconds for each byte of arguments; such runs are made again rather than carried along

Rows = NDArray[np.int64]
Failures = dict[str, list[int]]  # the rows, by reason

# Calls the user's code with these arguments for some rows. It enters the outputs in the runs.
CallRows = Callable[[Mapping[str, Array], Runs, Rows], Failures]


class RunFailed(Exception):
    """`files` are what a failed command left behind."""

    def __init__(self, reason: str, files: dict[str, bytes] | None = None) -> None:
        super().__init__(reason, files)
        self.reason = printable(" ".join(reason.split()))[:_LONGEST_REASON]
        self.files = files


class Cancelled(BaseException):
    """Nobody waits for this task any more."""


class Moved(Exception):
    """Another worker is to go on with this task. `is_unfit` tells that the model cannot run on this one.

    One that `lacks_control` could go on itself, if it were given the arguments of a run that has worked.
    """

    def __init__(self, model: str, key: str, reason: str, is_unfit: bool, lacks_control: bool) -> None:
        super().__init__(model, key, reason, is_unfit, lacks_control)
        self.model = model
        self.key = key
        self.reason = reason
        self.is_unfit = is_unfit
        self.lacks_control = lacks_control


@dataclass
class EvaluationState:
    """An evaluation so far. The `failures` of its calls, rows by reason, are not yet in `runs`."""

    runs: Runs
    failures: dict[str, list[int]] = field(default_factory=dict)
    tries: int = 0
    is_final: bool = False


@dataclass
class History:
    """What has become of a task's evaluations of users' models, each by a key of its arguments."""

    has_begun: bool = False  # on an earlier worker
    evaluations: dict[str, EvaluationState] = field(default_factory=dict)
    settled: set[str] = field(default_factory=set)  # These go to no further worker.
    given_up: set[str] = field(default_factory=set)  # These kill their workers, and fail untried.


@dataclass
class FailureLog:
    """How a model has fared on one worker. `believed` are the kinds of failure that were not its fault."""

    believed: set[str] = field(default_factory=set)
    failures_in_a_row: int = 0
    unjudged: set[str] = field(default_factory=set)  # the evaluations that failed here for want of a control


def _ignore(*arguments: object) -> None:
    """Nobody follows the task."""


@dataclass
class Supervision:
    """How the users' models of one task are run. The defaults are for a call in this process, by itself."""

    isolated: bool = False  # Python models run in a child process.
    in_driver: bool = False  # So they do in any case.
    is_loading: bool = False  # A child process is starting, and loading its model.
    loading_seconds: float = 0  # that such starts have taken
    crashed: bool = False  # A child process died.
    memory_limit: int = 0  # the worker's, in bytes, if it has one
    has_other_machines: bool = False  # So a failure may be this machine's fault.
    history: History = field(default_factory=History)
    # These two are by model. A control is the arguments of a run that has worked.
    controls: dict[str, dict[str, Array]] = field(default_factory=dict)
    failure_logs: dict[str, FailureLog] = field(default_factory=dict)
    is_cancelled: Callable[[], bool] = bool
    # These get the key of an evaluation as it starts, and as it ends.
    on_start: Callable[[str], None] = _ignore
    on_end: Callable[[str, EvaluationState], None] = _ignore

    def stop_if_cancelled(self) -> None:
        if self.is_cancelled():
            raise Cancelled


def ending(code: int) -> str:
    """How a process ended, from its return code."""
    if code >= 0:
        return f"exit status {code}"
    if -code not in set(signal.Signals):
        return f"signal {-code}"
    name = signal.Signals(-code).name
    return name + {"SIGSEGV": ", a segmentation fault", "SIGKILL": ", perhaps out of memory"}.get(name, "")


@dataclass
class Attempts:
    """One evaluation of a user's model, on this worker and on those that had its task before."""

    model: str
    retries: int
    call_rows: CallRows
    arguments: Mapping[str, Array]
    supervision: Supervision

    def complete(self, runs: Runs) -> Runs:
        """Make every run that has not failed in `runs` yet. It raises Moved if another worker is to go on."""
        history = self.supervision.history
        key = self._key(runs) if history.has_begun else ""
        if key in history.given_up:
            runs.fail(True, KILLED_ITS_WORKER)
            return runs
        state = copy.deepcopy(history.evaluations.get(key)) or EvaluationState(runs)
        if not state.is_final:
            self._go_on(state, key)
        state.runs.failures |= {reason: np.array(rows) for reason, rows in state.failures.items()}
        return state.runs

    def _go_on(self, state: EvaluationState, key: str) -> None:
        supervision = self.supervision
        may_move = supervision.has_other_machines and key not in supervision.history.settled
        began = time.perf_counter()
        supervision.on_start(key)
        needs_only_judging = key in self._failure_log.unjudged and self.model in supervision.controls
        self._failure_log.unjudged.discard(key)
        try:
            if not (state.failures and needs_only_judging):
                self._try(state)
        except InputError as error:  # The model cannot be loaded here.
            if supervision.has_other_machines and self.model in supervision.controls:
                raise self._moved(state, str(error), is_unfit=True) from None
            if may_move:
                raise self._moved(state, str(error)) from None
            raise
        if state.failures and may_move and state.tries == 1 and self.retries:
            self._judge_worker(state, may_move)
            raise self._moved(state, next(iter(state.failures)))
        while state.failures and state.tries <= self.retries:
            self._try(state)
        if state.failures and supervision.has_other_machines:
            self._judge_worker(state, may_move)
        state.is_final = True
        size = sum(values.nbytes for values in self.arguments.values())
        is_worth_keeping = state.tries > 1 or state.failures or time.perf_counter() - began > _CHEAP * size
        if key or (supervision.has_other_machines and is_worth_keeping):
            key = key or self._key(state.runs)
            supervision.history.evaluations[key] = copy.deepcopy(state)
            supervision.on_end(key, state)

    def _try(self, state: EvaluationState) -> None:
        """Call the model for the rows that have yet to work."""
        rows = _failed_rows(state) if state.failures else np.flatnonzero(state.runs.ok)
        state.runs.kept = {}
        state.failures = self.call_rows(self.arguments, state.runs, rows)
        state.tries += 1
        failed = _failed_rows(state)
        worked = np.setdiff1d(rows, failed, assume_unique=True)
        if len(worked):
            control = {name: values[worked[-1:]] for name, values in self.arguments.items()}
            self.supervision.controls[self.model] = control
            self._failure_log.failures_in_a_row = 0
            failed = failed[failed > worked[-1]]
        self._failure_log.failures_in_a_row += len(failed)

    def _judge_worker(self, state: EvaluationState, may_move: bool) -> None:
        """Return if the failures can be believed."""
        log = self._failure_log
        kinds = {re.sub(r"[-+.\d]+", "", reason) for reason in state.failures}
        if kinds <= log.believed and log.failures_in_a_row < _FAILURES_BETWEEN_CONTROLS:
            return
        control = self.supervision.controls.get(self.model)
        if control is None:
            if may_move:
                log.unjudged.add(self._key(state.runs))
                raise self._moved(state, next(iter(state.failures)), lacks_control=True)
            return
        for _ in range(_CONTROL_TRIES):
            failures = self.call_rows(control, Runs(1), np.arange(1))
            if not failures:
                log.believed |= kinds
                log.failures_in_a_row = 0
                return
        state.tries -= 1  # A try on an unfit worker uses up none of the retries.
        raise self._moved(state, next(iter(failures)), is_unfit=True)

    def _moved(
        self, state: EvaluationState, reason: str, *, is_unfit: bool = False, lacks_control: bool = False
    ) -> Moved:
        key = self._key(state.runs)
        self.supervision.history.evaluations[key] = state
        return Moved(self.model, key, reason, is_unfit, lacks_control)

    @property
    def _failure_log(self) -> FailureLog:
        return self.supervision.failure_logs.setdefault(self.model, FailureLog())

    def _key(self, runs: Runs) -> str:
        """What tells this evaluation from the others of its task, on any worker."""
        digest = hashlib.sha256(self.model.encode())
        for values in (runs.ok, *self.arguments.values()):
            digest.update(np.ascontiguousarray(values).data)
        return digest.hexdigest()


def _failed_rows(state: EvaluationState) -> Rows:
    return np.array(sorted(row for rows in state.failures.values() for row in rows), dtype=np.int64)
