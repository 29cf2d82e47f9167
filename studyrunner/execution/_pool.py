"""Feeding tasks to a dask cluster, a bounded number at a time, and seeing each through."""

import concurrent.futures
import pickle
import queue
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Self

from distributed import KilledWorker

from studyrunner._faults import RunError
from studyrunner._progress import Progress
from studyrunner._words import counted
from studyrunner.execution._recovery import Attempt, Losses, Moves, with_checkpoint
from studyrunner.execution._roster import Roster, Stalls, Worker, WorkerLog
from studyrunner.execution._task_pool import CRASH_NOTICE, TICK, Job, T, Task, TaskPool
from studyrunner.execution._worker import ENTER, Order, Outcome, check_versions
from studyrunner.execution.clusters import Cluster, fetch_in_background
from studyrunner.models import Moved, Supervision

_LARGE_JOB = 500_000  # bytes; a larger one goes to each worker once, not with every task

# A task that waits for this worker makes an adaptive cluster start its first one.
_NOBODY = frozenset({"studyrunner-waits-for-a-worker"})


class Pool(TaskPool):
    """Runs tasks on a cluster. What is worth keeping about the workers goes into `log`."""

    def __init__(self, cluster: Cluster, job: Job, progress: Progress, log: WorkerLog | None = None) -> None:
        self.has_crashed = False  # A model has, so Python models run in a child process.
        self._cluster = cluster
        self._client = cluster.client
        self._progress = progress
        self._log = log or WorkerLog()
        self._has_users_code = any(model.may_crash for model in job.study.models)
        self._cores = max(model.cores for model in job.study.models)
        self._roster = Roster(cluster, self._warn)
        self._placement = Placement(cluster, self._roster, self._cores)
        self._stalls = Stalls(cluster, self._roster, progress.say)
        self._moves = Moves(cluster, self._roster, self._warn)
        self._losses = Losses(cluster)
        self._in_flight: dict[Any, Attempt] = {}  # by dask's future
        self._waiting: deque[Attempt] = deque()
        # Each ended task's future and its fetched result, or None from `wake`.
        self._events: queue.SimpleQueue[tuple[Any, Any] | None] = queue.SimpleQueue()
        self._last_looked = time.monotonic()
        self.change_job(job)

    def change_job(self, job: Job) -> None:
        self.job = job
        self._sent_job: Any = pickle.dumps(job)
        if len(self._sent_job) > _LARGE_JOB:
            self._sent_job = self._cluster.share(self._sent_job)

    def __enter__(self) -> Self:
        with self._asking_the_scheduler():
            self._roster.begin()
        self._look()
        return self

    def __exit__(self, *error: object) -> None:
        with suppress(Exception):  # the cluster may be what failed
            if self._in_flight:
                self._client.cancel(list(self._in_flight))
            for attempt in [*self._in_flight.values(), *self._waiting]:
                self._losses.forget(attempt)

    @property
    def unfinished(self) -> int:
        return len(self._in_flight) + len(self._waiting)

    def fill(self, next_task: Callable[[], Task | None]) -> None:
        held: list[Attempt] = []
        # One task waits behind each that runs, so that no thread idles while the driver answers.
        while len(self._in_flight) + len(held) < 2 * max(self.threads, 1):
            if self._waiting:
                attempt = self._waiting.popleft()
            elif (task := next_task()) is not None:
                attempt = Attempt(task)
                if self._has_users_code and not self._cluster.is_one_machine:
                    # A slow run is a task by itself, and its job may end before the driver has fetched it.
                    attempt = with_checkpoint(attempt)
            else:
                break
            attempt.allowed = self._placement.allowed(attempt, self._in_flight.values())
            if attempt.allowed == frozenset() or time.monotonic() < attempt.not_before:
                held.append(attempt)
            else:
                self._submit(attempt)
        self._waiting.extendleft(reversed(held))

    def wait(self, on_result: Callable[[T, Any, float], None], on_tick: Callable[[], None]) -> None:
        try:
            event = self._events.get(timeout=TICK)
        except queue.Empty:
            event = None
        if event is not None and event[0] in self._in_flight:
            self._collect(*event, on_result)
        if time.monotonic() - self._last_looked > TICK:
            self._look()
            on_tick()

    def wake(self) -> None:
        self._events.put(None)

    def _submit(self, attempt: Attempt) -> None:
        supervision = Supervision(
            isolated=self.has_crashed or self._roster.has_run_out_of_memory or attempt.losses > 0,
            has_other_machines=not self._cluster.is_one_machine,
            history=attempt.history,
            controls=self._moves.controls,
        )
        is_shared = self._cluster.is_shared and self._has_users_code
        order = Order(attempt.task, supervision, attempt.checkpoint, is_shared)
        future = self._client.submit(
            eval,
            ENTER,
            {"job": self._sent_job, "order": pickle.dumps(order)},
            key=f"studyrunner-{uuid.uuid4().hex}",
            workers=attempt.allowed and list(attempt.allowed),
            priority=attempt.blame,  # A run that a walltime has cut short is the next job's first.
        )
        self._in_flight[future] = attempt
        fetched = fetch_in_background(self._client, future)
        fetched.add_done_callback(lambda fetched: self._events.put((future, fetched)))

    def _collect(self, future: Any, fetched: Any, on_result: Callable[[T, Any, float], None]) -> None:
        try:
            answer = fetched.result()
        except KilledWorker:
            self._take_back(future)
            return
        except (concurrent.futures.CancelledError, OSError):
            raise _scheduler_lost() from None
        attempt = self._in_flight.pop(future)
        future.release()
        if not isinstance(answer, bytes):
            check_versions(*answer)
        outcome: Outcome = pickle.loads(answer)
        self._moves.learn(outcome)
        if outcome.crashed and not self.has_crashed:
            self.has_crashed = True
            self._progress.say(CRASH_NOTICE)
        if isinstance(outcome.error, Moved):
            self._moves.redirect(attempt, outcome, outcome.error)
            attempt.seconds += outcome.seconds
            self._waiting.append(attempt)
            return
        with self._asking_the_scheduler():
            self._losses.forget(attempt)
        if outcome.error:
            raise outcome.error
        self._losses.advances += 1
        self._stalls.task_ended(outcome.seconds)
        self._log.enter_versions(outcome.host, outcome.versions)
        on_result(attempt.task, outcome.result, attempt.seconds + outcome.seconds)

    def _take_back(self, future: Any) -> None:
        attempt = self._in_flight.pop(future)
        with self._asking_the_scheduler():
            self._client.cancel([future])
            self._waiting.extend(self._losses.after_loss(attempt))

    def _stranded(self) -> list[Any]:
        """The futures that dask would wait for without end."""
        workers = self._roster.workers.values()
        usable = {worker.address for worker in self._roster.usable}
        keys: set[str] = set()
        if stuck := [worker.address for worker in workers if worker.is_stuck or worker.unreachable]:
            keys.update(*self._client.processing(stuck).values())
        if unreachable := [worker.address for worker in workers if worker.unreachable]:
            keys.update(*self._client.has_what(unreachable).values())
        return [
            future
            for future, attempt in self._in_flight.items()
            if future.key in keys
            or (usable and attempt.allowed and not attempt.allowed & usable and not future.done())
        ]

    def _look(self) -> None:
        """See which workers there are, let the cluster mend itself, and say so if nothing is finishing."""
        self._last_looked = time.monotonic()
        with self._asking_the_scheduler():
            self._roster.look()
            for future in self._stranded():
                self._take_back(future)
            self._stalls.look(self._in_flight.keys())
        expected = self._cluster.expected_threads
        self.threads = max(self._placement.tasks_at_once(), expected // self._cores)
        # The threads of workers that are set aside are not to spare.
        taken = sum(worker.threads for worker in self._roster.workers.values() if worker.is_set_aside)
        taken += self.unfinished * self._cores
        self._cluster.tend(self.seconds_left * self._cores, taken)
        most_cores = max(self._placement.most_cores(), expected)
        if 0 < most_cores < self._cores and (expected or not self._roster.is_growing):
            self._warn(
                "too_few_cores",
                "",
                f"a run asks for {self._cores} cores, but no machine or job has more than "
                f"{counted(most_cores, 'worker thread')}, so each makes one run at a time; lower `cores`, "
                "or use larger ones",
            )

    @contextmanager
    def _asking_the_scheduler(self) -> Iterator[None]:
        if self._client.status in ("closed", "closing"):
            raise _scheduler_lost()
        try:
            yield
        except OSError:
            raise _scheduler_lost() from None
        except (AttributeError, RuntimeError):
            if self._client.status == "running":
                raise
            raise _scheduler_lost() from None  # The client has dropped its scheduler.

    def _warn(self, code: str, about: str, text: str) -> None:
        if self._log.warn(code, about, text):
            self._progress.say(f"warning: {text}")


def _scheduler_lost() -> RunError:
    return RunError("the connection to the dask scheduler was lost, or it cancelled the work")


class Placement:
    """Which workers a task may go to. Mostly that is left to dask.

    `cores` is what one task keeps busy. A worker's thread stands for one core of its machine or job.
    """

    def __init__(self, cluster: Cluster, roster: Roster, cores: int) -> None:
        self._cluster = cluster
        self._roster = roster
        self._cores = cores

    def tasks_at_once(self) -> int:
        return sum(self._slots().values())

    def most_cores(self) -> int:
        """The most that one task can have."""
        return max(self._threads().values(), default=0)

    def allowed(self, attempt: Attempt, in_flight: Collection[Attempt]) -> frozenset[str] | None:
        """The addresses of the workers for an attempt: None for any, and none while it has to wait."""
        workers = self._roster.workers
        if not workers:
            return None if self._cores == 1 else _NOBODY
        usable = self._roster.usable
        if self._cores == 1 and not attempt.avoid and len(usable) == len(workers):
            return None
        slots = self._slots()
        candidates = [worker for worker in usable if slots[self._share_of(worker)]]
        # A fault is likelier to be shared by the workers of one host.
        hosts = {workers[address].host for address in attempt.avoid & workers.keys()}
        others = [worker for worker in candidates if worker.address not in attempt.avoid]
        candidates = [worker for worker in others if worker.host not in hosts] or others or candidates
        if self._cores == 1:
            return frozenset(worker.address for worker in candidates)
        tasks = Counter(address for each in in_flight for address in each.allowed or () if address in workers)
        for address, count in tasks.items():
            slots[self._share_of(workers[address])] -= count
        free = [w for w in candidates if slots[self._share_of(w)] > 0 and tasks[w.address] < w.threads]
        return frozenset(worker.address for worker in free[:1])

    def _share_of(self, worker: Worker) -> str:
        return self._cluster.job_of(worker.name) or worker.host

    def _threads(self) -> Counter[str]:
        threads: Counter[str] = Counter()
        for worker in self._roster.usable:
            threads[self._share_of(worker)] += worker.threads
        return threads

    def _slots(self) -> Counter[str]:
        """How many tasks each machine or job can run at once. If all are too small, each runs one."""
        threads = self._threads()
        slots = Counter({share: count // self._cores for share, count in threads.items()})
        if not slots.total():
            return Counter(dict.fromkeys(threads, 1))
        return slots
