"""Child processes that cannot outlive this one, and putting this one back as it was after a study."""

import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")

_lock = threading.RLock()
_studies: list[object] = []  # one for each that is under way in this process
_undoing = ExitStack()


@contextmanager
def restoring_the_process() -> Iterator[None]:
    """Leaving undoes what running users' models did to this process, which may be a notebook's.

    Studies in several threads share the process, so the last to leave does that.
    """
    with _lock:
        _studies.append(object())
    try:
        yield
    finally:
        with _lock:
            _studies.pop()
            if not _studies:
                _undoing.close()


def undo_afterwards(undo: Callable[[], None]) -> None:
    """Have `restoring_the_process` call this. A process that only serves as a worker is not restored."""
    with _lock:
        if _studies:
            _undoing.callback(undo)


def one_thread_environment() -> dict[str, str]:
    """This process's environment, in which numerical libraries take one thread unless the user has said."""
    return dict.fromkeys(THREAD_VARIABLES, "1") | dict(os.environ)


def python_command(module: str, *arguments: str) -> list[str]:
    """Calls a module's `main` in a new Python that imports what this one would."""
    program = (
        f"import json, sys; sys.path[:] = json.loads(sys.argv[1]); from {module} import main; "
        "main(*sys.argv[2:])"
    )
    return [
        sys.executable,
        "-P",
        "-c",
        program,
        json.dumps([os.path.abspath(entry) for entry in sys.path]),
        *arguments,
    ]


class ProcessGroup:
    """A process and all that it starts.

    The group's first member is a watchdog that waits on a pipe from us. If we die, even by SIGKILL, the pipe
    closes and it kills the group.
    """

    def __init__(self) -> None:
        self._watchdog = subprocess.Popen(
            ["/bin/sh", "-c", "trap '' INT TERM HUP; read _; kill -s KILL 0"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,
        )
        self._process: subprocess.Popen[bytes] | None = None

    def start(self, command: Sequence[str], **options: Any) -> "subprocess.Popen[bytes]":
        self._process = subprocess.Popen(command, process_group=self._watchdog.pid, **options)
        return self._process

    def end(self) -> None:
        import psutil

        if self._watchdog.returncode is not None:  # It has ended, and its id may be another's by now.
            return
        if self._process and self._process.poll() is None:
            with suppress(psutil.Error):  # those that have left the group, as mpirun's ranks do
                for child in psutil.Process(self._process.pid).children(recursive=True):
                    with suppress(psutil.Error):
                        child.kill()
            self._process.kill()
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._watchdog.pid, signal.SIGKILL)
        self._watchdog.communicate()
        if self._process:
            self._process.wait()
