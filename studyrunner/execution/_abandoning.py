"""Giving a shared worker's thread back when its task is cancelled, even if a user's function has hung.

Python cannot end a thread. So the work is done by a second thread, which is left behind if it does not stop.
It serves all tasks of a worker's thread, since a model may hold things that belong to one thread.
"""

import contextvars
import ctypes
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any, TypeVar

from studyrunner.models import Cancelled

T = TypeVar("T")

_GRACE = 2.0  # seconds in which a cancelled task ends its programs and stops by itself

_this_thread = threading.local()


def call_until_cancelled(work: Callable[[], T], is_cancelled: Callable[[], bool]) -> T:
    """What `work` returns or raises. It raises Cancelled soon after `is_cancelled`, whatever `work` does."""
    if "task_thread" not in vars(_this_thread):
        _this_thread.task_thread = TaskThread()
    task_thread: TaskThread = _this_thread.task_thread
    done: Future[T] = task_thread.begin(work)
    last_wanted = time.monotonic()
    while not wait([done], timeout=0.2).done:
        if not is_cancelled():
            last_wanted = time.monotonic()
        elif time.monotonic() - last_wanted > _GRACE:
            del _this_thread.task_thread
            task_thread.abandon()
            raise Cancelled
    return done.result()


class TaskThread:
    """A thread that does one piece of work after another, and can be left behind."""

    def __init__(self) -> None:
        self._calls: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name="studyrunner-task", daemon=True)
        self._thread.start()

    def begin(self, work: Callable[[], Any]) -> Future[Any]:
        done: Future[Any] = Future()
        context = contextvars.copy_context()  # for dask's get_worker

        def call() -> None:
            try:
                done.set_result(context.run(work))
            except BaseException as error:
                done.set_exception(error)

        self._calls.put(call)
        return done

    def end(self, grace: float | None) -> None:
        """Let the thread finish its work and end. If that takes more than `grace` seconds, abandon it."""
        self._calls.put(None)
        self._thread.join(grace)
        if self._thread.is_alive():
            self.abandon()
            self._thread.join(_GRACE)

    def abandon(self) -> None:
        """Have Cancelled raised in the thread as soon as it runs a line of Python, and then end it."""
        thread = ctypes.c_ulong(self._thread.ident or 0)
        ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(Cancelled))
        self._calls.put(None)

    def _serve(self) -> None:
        with suppress(Cancelled):
            while call := self._calls.get():
                call()
