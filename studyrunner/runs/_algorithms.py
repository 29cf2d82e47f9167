"""Algorithms that go on at once, each in a thread of its own, and have the driver's thread work for them."""

import queue
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from itertools import islice
from typing import Any, TypeVar

from studyrunner.execution import TICK
from studyrunner.models import Cancelled

T = TypeVar("T")


class AlgorithmThreads:
    """`wake` ends the wait of the driver's thread, when an algorithm has a call for it."""

    def __init__(self, wake: Callable[[], None]) -> None:
        self._wake = wake
        self._calls: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._mutex = threading.Lock()  # over `_promised`, which the algorithms' threads share
        self._promised: set[Future[Any]] | None = None  # None while no algorithm is served

    @property
    def has_calls(self) -> bool:
        return not self._calls.empty()

    def run(self, algorithms: Iterable[Callable[[], T]], at_once: int, serve: Callable[[], None]) -> list[T]:
        """What the algorithms return. An error or Ctrl-C ends all.

        `serve` does the driver's other work, and waits for one thing to happen.
        """
        waiting = iter(algorithms)
        begun: list[Future[T]] = []
        running: list[Future[T]] = []
        self._promised = set()
        with ThreadPoolExecutor(at_once, thread_name_prefix="studyrunner-algorithm") as threads:
            try:
                while True:
                    for ended in [each for each in running if each.done()]:
                        running.remove(ended)
                        ended.result()
                    for algorithm in islice(waiting, at_once - len(running)):
                        begun.append(threads.submit(algorithm))
                        begun[-1].add_done_callback(lambda _: self._send(lambda: None))
                        running.append(begun[-1])
                    if not running:
                        return [each.result() for each in begun]
                    serve()
                    while self.has_calls:
                        self._calls.get()()
            finally:
                self._stop_serving()

    def promise(self, call: Callable[[Future[Any]], None]) -> Future[Any]:
        """Have the driver's thread call `call`, which sets the future's result then or later."""
        future: Future[Any] = Future()
        with self._mutex:
            if self._promised is None:
                raise Cancelled
            self._promised.add(future)
            future.add_done_callback(self._promised.discard)
        self._send(lambda: call(future))
        return future

    def wait_for_a_call(self) -> None:
        with suppress(queue.Empty):
            self._calls.get(timeout=TICK)()

    def _send(self, call: Callable[[], None]) -> None:
        self._calls.put(call)
        self._wake()

    def _stop_serving(self) -> None:
        """Let go of every algorithm that waits, so that its thread ends."""
        with self._mutex:
            promised, self._promised = self._promised or set(), None
        for future in list(promised):
            future.set_exception(Cancelled())
