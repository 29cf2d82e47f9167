"""What passes between the loop over a user's runs and the code that makes one call."""

import signal
from collections.abc import Callable
from dataclasses import dataclass, field

from solvers.core import Array
from studyrunner._words import printable
from studyrunner.models._runs import Runs

_LONGEST_REASON = 300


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
