"""What a task is, what all tasks of a run share, how large to make them, and what a pool offers."""

import math
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, Self, TypeVar

from studyrunner.models import Supervision
from studyrunner.sampling import RunPlan, plans
from studyrunner.spec import Study
from studyrunner.store import Folder, is_held

_LOOK_AGAIN = 10.0  # seconds after which a worker tries a folder that it could not reach

T = TypeVar("T", bound="Task")

TICK = 0.5  # seconds
CRASH_NOTICE = "A model crashes its process on some runs; it is now run in a child process."

_TARGET = 2.5  # seconds: what a kill may lose, against some milliseconds of overhead
_DRIVER_TIME = 0.015  # for each task; on a large cluster tasks grow, so that the driver keeps up
_SHORTEST = 0.2  # a shorter task is not worth splitting off to balance the end
_WORTH_ITS_OVERHEAD = 8  # and nor is one whose rows take less than so many times its overhead
_GROWTH = 16  # the first rows can be cheaper than the rest


@dataclass
class Job:
    """The study, the results folder's URL, and the file name and token of the driver's lock on it."""

    study: Study
    url: str
    lock: str
    token: str
    out_of_reach_until: float = 0.0

    @cached_property
    def plans(self) -> list[RunPlan]:
        return plans(self.study)

    def store(self) -> Folder | None:
        """The results folder, if this worker sees the driver's lock in it.

        That tells a shared disk from another machine's folder of the same name, and keeps the stragglers of
        an earlier driver from writing.
        """
        if time.time() < self.out_of_reach_until:
            return None
        with suppress(Exception):  # no credentials, no package, no route: the driver writes instead
            folder = Folder(self.url)
            if is_held(folder, self.lock, self.token):
                return folder
        self.out_of_reach_until = time.time() + _LOOK_AGAIN
        return None


class Task(Protocol):
    """Some rows of work. It is pickled, and may be run more than once."""

    @property
    def rows(self) -> int: ...

    def run(self, job: Job, supervision: Supervision) -> Any:
        """Do the work on a worker, and give what the driver is to get."""

    def halves(self) -> tuple[Self, Self]:
        """The same work as two tasks, by which a row that kills its worker is narrowed down."""


class TaskPool(ABC):
    """Runs the tasks of one job. Only `wake` may be called from another thread."""

    job: Job
    threads = 0  # how many tasks can run at once
    seconds_left = 0.0  # of work for one thread, as far as the caller knows

    def run_until_done(
        self,
        next_task: Callable[[], T | None],
        on_result: Callable[[T, Any, float], None],
        on_tick: Callable[[], None],
    ) -> None:
        """Run tasks until `next_task` has none and all are done. `fill` and `wait` tell the arguments."""
        self.fill(next_task)
        while self.unfinished:
            self.wait(on_result, on_tick)
            self.fill(next_task)

    @property
    @abstractmethod
    def unfinished(self) -> int:
        """How many tasks it has taken and not yet given back."""

    @abstractmethod
    def change_job(self, job: Job) -> None:
        """Run further tasks for this job, whose models need the same cores. No task may be unfinished."""

    @abstractmethod
    def fill(self, next_task: Callable[[], Task | None]) -> None:
        """Take tasks until there are enough, or `next_task` gives None."""

    @abstractmethod
    def wait(self, on_result: Callable[[T, Any, float], None], on_tick: Callable[[], None]) -> None:
        """Wait for one task to end, for `wake`, or for half a second.

        `on_result` gets the task, what it gave and the seconds that it took. A task that was lost may come
        back as its halves, but each row comes back once. `on_tick` is called about twice a second.
        """

    @abstractmethod
    def wake(self) -> None:
        """End a `wait`, because there is something new to do."""


class ChunkSizer:
    """Tasks have `first_rows` rows until one has been measured.

    A task costs an overhead, such as checking each model's inputs, and then so much for each row. Were the
    overhead put down to the rows, smaller tasks would look dearer, and so be made smaller still.
    """

    def __init__(self, first_rows: int, driver_time: float = _DRIVER_TIME) -> None:
        self._first_rows = first_rows
        self._driver_time = driver_time
        self._recent: deque[tuple[int, float]] = deque(maxlen=8)
        self._quickest = (0, math.inf)  # the rows and seconds of a task
        self._overhead = 0.0  # seconds
        self._began = time.monotonic()

    def measure(self, rows: int, seconds: float) -> None:
        self._recent.append((rows, seconds))
        if seconds < self._quickest[1]:
            self._quickest = rows, seconds
        few_rows, few_seconds = self._quickest
        many_rows, many_seconds = max(self._recent)
        if many_rows >= 4 * few_rows:
            per_row = (many_seconds - few_seconds) / (many_rows - few_rows)
            self._overhead = max(few_seconds - per_row * few_rows, 0)
        self._overhead = min(self._overhead, few_seconds)

    def seconds(self, rows: int) -> float:
        """How long one thread is expected to take for so many rows."""
        if not self._recent:  # the first task has taken at least this long
            return rows * (time.monotonic() - self._began) / self._first_rows
        spent = sum(seconds for _, seconds in self._recent)
        # Where the rows' share is lost in the noise, it is not taken for nothing.
        on_rows = max(spent - self._overhead * len(self._recent), spent / _GROWTH)
        return rows * on_rows / sum(rows for rows, _ in self._recent)

    def rows(self, left: int, threads: int) -> int:
        """The size of the next task, when `left` rows are to be shared among `threads`."""
        if not self._recent:
            return self._first_rows
        seconds_per_row = max(self.seconds(1), 1e-9)
        shortest = max(_SHORTEST, _WORTH_ITS_OVERHEAD * self._overhead)
        fair_share = max(left / (4 * max(threads, 1)), shortest / seconds_per_row)
        target = max(_TARGET, threads * self._driver_time)
        largest = _GROWTH * max(rows for rows, _ in self._recent)
        return max(int(min(target / seconds_per_row, fair_share, largest)), 1)
