"""Calling a Python model in a child process, so that a crash costs one run and not the worker.

The child loads the model once and forks a process that answers calls. When that one dies, the child says so
and forks the next, which takes milliseconds where starting afresh would take a second. It does the same
when the model has leaked much memory.

Threads that a model starts when it is loaded do not survive a fork. So the child of a driver, which stands in
for a worker, answers by itself until the model has crashed once.
"""

import math
import mmap
import os
import pickle
import queue
import select
import socket
import struct
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from studyrunner._faults import InputError
from studyrunner.models._calls import RunFailed, Supervision, ending
from studyrunner.models._processes import (
    ProcessGroup,
    one_thread_environment,
    python_command,
    undo_afterwards,
)
from studyrunner.models._python import Call, Function, caller

_LEAK = 1 << 30  # bytes by which a process may grow, unless its worker has a limit

_this_thread = threading.local()
_spares: "queue.SimpleQueue[IsolatedProcess]" = queue.SimpleQueue()

_LENGTH = struct.Struct("Q")
_IN_LINE = 16_384  # bytes; a smaller array goes within the pickle
_BUFFERED = 4 << 20  # bytes, as far as the system allows


class Crashed(RunFailed):
    """The process that made the call died."""


class TimedOut(RunFailed):
    """The call has not returned, and its process must be ended."""


def isolated_call(
    function: Function, supervision: Supervision, arguments: Mapping[str, Any], *, alone: bool
) -> Any:
    """A run that is `alone` is tried twice, since its process may have been killed for another's sake."""
    try:
        return _call(function, supervision, arguments)
    except Crashed:
        supervision.crashed = True
        if not alone:
            raise
    return _call(function, supervision, arguments)


def keep_isolated_processes_of(run: str) -> None:
    """A thread's child processes serve all its tasks of one run, since each takes a second to start."""
    if _this_thread.__dict__.get("run") != run:
        close_isolated_processes()
        _this_thread.run = run


def close_isolated_processes() -> None:
    for process in _this_thread.__dict__.pop("processes", []):
        process.close()


@contextmanager
def isolated_processes_ready(count: int) -> Iterator[None]:
    """Start child processes ahead of the first calls, so that they import their libraries meanwhile."""
    try:
        for _ in range(count):
            _spares.put(IsolatedProcess())
        yield
    finally:
        while process := _spare():
            process.close()


def _spare() -> "IsolatedProcess | None":
    try:
        return _spares.get_nowait()
    except queue.Empty:
        return None


def _call(function: Function, supervision: Supervision, arguments: Mapping[str, Any]) -> Any:
    processes: list[IsolatedProcess] = _this_thread.__dict__.setdefault("processes", [])
    process = next((each for each in processes if each.function is function), None)
    try:
        if process is None:
            process = _spare() or IsolatedProcess()
            processes.append(process)
            process.load(function, supervision)
        return process.exchange(dict(arguments), supervision, function.timeout)
    except TimedOut:
        close_isolated_processes()
        raise
    except (EOFError, OSError):
        close_isolated_processes()
        raise Crashed("the process that ran the model died") from None
    except RunFailed:
        raise
    except BaseException:
        close_isolated_processes()
        raise


class Channel:
    """One end of a pair of sockets. Once the other is closed, it raises EOFError or OSError.

    It sends arrays straight from and into their own memory. `multiprocessing.connection` copies an array four
    times on its way, which can cost more than a model's run.
    """

    def __init__(self, end: socket.socket) -> None:
        self._socket = end
        end.setblocking(True)  # whatever `socket.setdefaulttimeout` has been told
        with suppress(OSError):
            end.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFERED)
        self._readable = select.poll()
        self._readable.register(end, select.POLLIN)

    def send(self, message: Any) -> None:
        apart: list[memoryview] = []

        def stays_in_line(buffer: pickle.PickleBuffer) -> bool:
            if buffer.raw().nbytes < _IN_LINE:
                return True
            apart.append(buffer.raw())
            return False

        pickled = pickle.dumps(message, protocol=5, buffer_callback=stays_in_line)
        head = pickle.dumps((pickled, [each.nbytes for each in apart]))
        self._socket.sendall(_LENGTH.pack(len(head)) + head)
        for each in apart:
            self._socket.sendall(each)

    def recv(self) -> Any:
        [length] = _LENGTH.unpack(self._filled(bytearray(_LENGTH.size)))
        pickled, lengths = pickle.loads(self._filled(bytearray(length)))
        return pickle.loads(pickled, buffers=[self._filled(np.empty(each, np.uint8)) for each in lengths])

    def poll(self, seconds: float) -> bool:
        """Whether there is something to receive, or the other end is closed, within so many seconds."""
        return bool(self._readable.poll(1000 * seconds))

    def close(self) -> None:
        self._socket.close()

    def _filled(self, buffer: Any) -> Any:
        rest = memoryview(buffer)
        while rest.nbytes:
            count = self._socket.recv_into(rest, 0, socket.MSG_WAITALL)
            if not count:
                raise EOFError
            rest = rest[count:]
        return buffer


class IsolatedProcess:
    """The child process that answers one thread's calls of one function."""

    def __init__(self) -> None:
        self.function: Function | None = None
        ours, theirs = socket.socketpair()
        self._group = ProcessGroup()
        with theirs:
            command = python_command(__name__, str(theirs.fileno()))
            # What a model prints stays off the findings.
            self._process = self._group.start(
                command,
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=2,
                env=one_thread_environment(),
            )
        self._connection = Channel(ours)
        undo_afterwards(self.close)

    def load(self, function: Function, supervision: Supervision) -> None:
        self.function = function
        forks = bool(supervision.isolated or supervision.crashed or function.timeout)
        began = time.monotonic()
        supervision.is_loading = True
        try:
            self.exchange((function, forks, supervision.memory_limit // 4 or _LEAK), supervision)
        finally:
            supervision.loading_seconds += time.monotonic() - began
            supervision.is_loading = False

    def exchange(self, message: Any, supervision: Supervision, timeout: float | None = None) -> Any:
        self._connection.send(message)
        deadline = time.monotonic() + (timeout or float("inf"))
        while not self._connection.poll(0.05):
            supervision.stop_if_cancelled()
            if self._process.poll() is not None:  # What it has started may hold the connection open.
                raise EOFError
            if time.monotonic() > deadline:
                raise TimedOut(f"timeout: the function ran past its time limit of {timeout:g} s")
        answer = self._connection.recv()
        if isinstance(answer, Exception):
            raise answer
        return answer

    def close(self) -> None:
        self._connection.close()
        self._group.end()


def main(descriptor: str) -> None:
    connection = Channel(socket.socket(fileno=int(descriptor)))
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    try:
        function, forks, most_growth = connection.recv()  # The function's files last as long as it does.
    except (EOFError, OSError):  # It was not needed.
        return
    try:
        call = caller(function)
    except InputError as error:
        connection.send(error)
        return
    connection.send(None)
    if not forks:
        with suppress(EOFError, OSError):
            _answer(connection, call, math.inf)
        return
    has_retired = mmap.mmap(-1, 1)  # Shared memory, since a model may exit with any status.
    while child := os.fork():
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if has_retired[0]:
            has_retired[0] = 0
            continue
        try:
            connection.send(Crashed(f"the model crashed its process ({ending(code)})"))
        except OSError:
            return
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        _answer(connection, call, most_growth)
        has_retired[0] = 1
    sys.stdout.flush()
    os._exit(0)


def _answer(connection: Channel, call: Call, most_growth: float) -> None:
    """Answer calls until this process has grown by so many bytes. What the first call takes is no leak."""
    after_first = 0
    while not after_first or _peak_memory() - after_first < most_growth:
        try:
            connection.send(call(connection.recv()))
        except RunFailed as failure:
            connection.send(failure)
        after_first = after_first or _peak_memory()


def _peak_memory() -> int:
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024
