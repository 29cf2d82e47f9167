"""The cluster's workers as the driver knows them, which are to get no work, and what is said of them."""

import math
import queue
import threading
import time
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from studyrunner._faults import Doubt
from studyrunner._words import counted, duration, listed, size_text
from studyrunner.execution._worker import ASK_VERSIONS, check_versions
from studyrunner.execution.clusters import Cluster

# All of these are in seconds.
_DETAILS_EVERY = 2.0
_FIRST_ANSWERS = 3.0  # for which the start waits
_SILENCE = 15.0  # without a heartbeat
_STUCK = 3.0  # paused and running nothing
_FIRST_REST = 5.0  # of an unfit worker; it doubles each time
_LONGEST_REST = 900.0
_STILL_JOINING = 10.0
_JOBS_STILL_STARTING = 60.0

_NO_ONES_DATA = 1_000_000  # bytes

# It takes a warning's code, what it is about, and its text.
Warn = Callable[[str, str, str], None]

# Both are in seconds. Later reminders thin out.
_WITHOUT_WORKERS = 3.0
_WITHOUT_RESULTS = 20.0
_USUAL_TASKS = 5  # times the longest so far is a stall

_MOST_HOSTS = 100  # that are named for one set of versions
_MOST_WARNINGS = 10  # of one kind
_CALCULATING = ("numpy", "scipy", "numba")


@dataclass
class Worker:
    """Times are those of the driver's monotonic clock."""

    address: str
    name: str
    host: str
    threads: int
    last_heartbeat: float = 0  # by the scheduler's clock
    last_heard: float = 0
    stuck_since: float = math.inf
    is_stuck: bool = False  # dask has paused it for want of memory, and nothing will free any
    has_our_versions: bool = False
    unreachable: str = ""  # why
    unfit_since: float = math.inf
    rest: float = 0
    rests_until: float = 0

    def __str__(self) -> str:
        return f"'{self.name}' on {self.host}"

    @property
    def is_silent(self) -> bool:
        return time.monotonic() - self.last_heard > _SILENCE

    @property
    def is_set_aside(self) -> bool:
        return bool(self.unreachable) or time.monotonic() < self.rests_until


class Roster:
    """`workers` are those that are connected, by address."""

    def __init__(self, cluster: Cluster, warn: Warn) -> None:
        self.workers: dict[str, Worker] = {}
        self.has_run_out_of_memory = False
        self._cluster = cluster
        self._client = cluster.client
        self._warn = warn
        self._last_details = -math.inf
        self._last_joined = -math.inf
        self._asking: threading.Thread | None = None
        self._answers: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()

    @property
    def usable(self) -> list[Worker]:
        return [worker for worker in self.workers.values() if not (worker.is_set_aside or worker.is_stuck)]

    @property
    def is_growing(self) -> bool:
        """Whether further workers are likely to join in a moment."""
        patience = _JOBS_STILL_STARTING if self._cluster.awaits_workers() else _STILL_JOINING
        return time.monotonic() - self._last_joined < patience

    def begin(self) -> None:
        """Take the first look. It raises RunError if a worker has other versions."""
        self.look()
        self._last_joined = -math.inf
        if self._asking:
            self._asking.join(_FIRST_ANSWERS)

    def look(self) -> None:
        now = time.monotonic()
        if self._client.nthreads().keys() != self.workers.keys() or now - self._last_details > _DETAILS_EVERY:
            self._last_details = now
            found = self._client.scheduler_info(n_workers=-1).get("workers", {})
            self.workers = {address: self._updated(address, each, now) for address, each in found.items()}
            self._ask_versions()
        while not self._answers.empty():
            self._take_answer(*self._answers.get())

    def set_aside(self, worker: Worker) -> None:
        """Rest a worker on which a model cannot run. It is tried again later, since licences come back."""
        now = time.monotonic()
        if now >= worker.rests_until:
            worker.unfit_since = min(worker.unfit_since, now)
            worker.rest = min(max(2 * worker.rest, _FIRST_REST), _LONGEST_REST)
            worker.rests_until = now + worker.rest

    def _updated(self, address: str, details: dict[str, Any], now: float) -> Worker:
        worker = self.workers.get(address)
        if worker is None:
            worker = Worker(address, str(details["name"]), details["host"], details["nthreads"])
            self._last_joined = now
        if details["last_seen"] != worker.last_heartbeat:
            worker.last_heartbeat = details["last_seen"]
            worker.last_heard = now
        is_running_a_task = details["metrics"].get("task_counts", {}).get("executing")
        if details["status"] != "paused" or is_running_a_task:
            worker.stuck_since = math.inf
            worker.is_stuck = False
        elif not worker.is_stuck:
            worker.stuck_since = min(worker.stuck_since, now)
            if now - worker.stuck_since > _STUCK:
                self._free(worker, details)
        return worker

    def _free(self, worker: Worker, details: dict[str, Any]) -> None:
        """Restart a stuck worker, unless that could cost another user of the cluster their data."""
        worker.is_stuck = True
        self.has_run_out_of_memory = True
        metrics = details["metrics"]
        holds = metrics["managed_bytes"] + metrics.get("spilled_bytes", {}).get("memory", 0)
        remedy = "Restart it, or give it more memory"
        if details["nanny"] and (holds < _NO_ONES_DATA or not self._cluster.is_shared):
            remedy = "It is restarted, and Python models now run in a child process that is renewed"
            threading.Thread(target=self._restart, args=[worker.address], daemon=True).start()
        self._warn(
            "worker_paused",
            worker.name,
            f"dask paused the worker {worker} at {size_text(metrics['memory'])} of its "
            f"{size_text(details['memory_limit'] or 0)} of memory; a model may be leaking. {remedy}",
        )

    def _restart(self, address: str) -> None:
        with suppress(Exception):  # It stays stuck then, and that is said.
            self._client.restart_workers([address], timeout=60)

    def _ask_versions(self) -> None:
        """Ask new workers for their versions, in a thread, since one that is out of reach takes its time."""
        new = [worker.address for worker in self.workers.values() if not worker.has_our_versions]
        if self._cluster.is_one_machine or not new or (self._asking and self._asking.is_alive()):
            return

        def ask() -> None:
            with suppress(Exception):  # A scheduler that is lost is noticed elsewhere.
                for answer in self._client.run(
                    eval, ASK_VERSIONS, {}, workers=new, on_error="return"
                ).items():
                    self._answers.put(answer)

        self._asking = threading.Thread(target=ask, daemon=True)
        self._asking.start()

    def _take_answer(self, address: str, answer: Any) -> None:
        worker = self.workers.get(address)
        if worker is None:
            return
        if not isinstance(answer, Exception):
            check_versions(address, answer)
            worker.has_our_versions = True
            worker.unreachable = ""
        elif not worker.is_silent:  # A model that holds the interpreter keeps its worker from answering too.
            worker.unreachable = str(answer) or type(answer).__name__
            self._warn(
                "worker_unreachable",
                worker.name,
                f"the scheduler cannot reach the worker {worker} at {address} ({worker.unreachable}), so it "
                "was set aside; check the firewall, and the worker's interface",
            )


def patience_for_results(longest_task: float) -> float:
    """The seconds without a result after which the user is told."""
    return max(_WITHOUT_RESULTS, _USUAL_TASKS * longest_task)


class Stalls:
    """Says why nothing is finishing."""

    def __init__(self, cluster: Cluster, roster: Roster, say: Callable[[str], None]) -> None:
        self._cluster = cluster
        self._roster = roster
        self._say = say
        self._longest_task = 0.0
        self._had_workers = False
        self._last_look = time.monotonic()
        self._last_keys: set[str] = set()
        self._begin_anew()

    def task_ended(self, seconds: float) -> None:
        self._longest_task = max(self._longest_task, seconds)
        self._begin_anew()

    def look(self, futures: Collection[Any]) -> None:
        """`futures` are dask's, of the tasks in flight."""
        has_workers = bool(self._roster.usable)
        keys = {future.key for future in futures}
        # The driver had work of its own, such as a fit, and nothing was under way meanwhile.
        was_idle = time.monotonic() - self._last_look > _WITHOUT_WORKERS and not keys & self._last_keys
        self._last_look = time.monotonic()
        self._last_keys = keys
        if has_workers != self._had_workers or (has_workers and (was_idle or not futures)):
            self._had_workers = has_workers
            self._begin_anew()
        waited = time.monotonic() - self._since
        if waited < self._patience:
            return
        self._patience += min(self._patience + 5, 300 if not has_workers else 3600)
        if not has_workers:
            self._say(f"No worker for {duration(waited)}: {self._why_no_worker()}")
        elif self._longest_task:
            self._say(f"warning: nothing has finished for {duration(waited)}: {self._cause(futures)}")
        else:  # The first runs of a sound study may take hours.
            self._say(f"Nothing has finished yet after {duration(waited)}: {self._cause(futures)}")

    def _begin_anew(self) -> None:
        self._since = time.monotonic()
        self._patience = _WITHOUT_WORKERS
        if self._had_workers:
            self._patience = patience_for_results(self._longest_task)

    def _why_no_worker(self) -> str:
        workers = self._roster.workers.values()
        if paused := [worker for worker in workers if worker.is_stuck]:
            return f"paused for want of memory: {_named(paused)}"
        if workers:
            return f"set aside: {_named(workers)}"
        return self._cluster.waiting_for()

    def _cause(self, futures: Collection[Any]) -> str:
        keys = {future.key for future in futures}
        workers = self._roster.workers
        busy = [
            workers[address]
            for address, running in self._cluster.client.processing().items()
            if address in workers and keys.intersection(running)
        ]
        if silent := [worker for worker in busy if worker.is_silent]:
            return (
                f"no word from {_named(silent)}. A model may be holding Python's interpreter lock, "
                "or the job is suspended, or the network is down"
            )
        if finished := [future for future in futures if future.done()]:
            return f"the results of {counted(len(finished), 'task')} cannot be fetched from their workers"
        if not busy:
            return "the scheduler has started none of this study's tasks; the workers may have other work"
        return f"work is under way on {_named(busy)}. If a model of yours can hang, give it a `timeout`"


def _named(workers: Collection[Worker]) -> str:
    return listed(map(str, workers), 3)


@dataclass
class WorkerLog:
    """What the results keep about the workers: their libraries' versions, and what went wrong with them.

    `versions` is as the manifest has it: an entry with `versions` and `hosts` for each set of versions.
    """

    versions: list[dict[str, Any]] = field(default_factory=list)
    _warnings: dict[tuple[str, str], Doubt] = field(default_factory=dict)

    def enter_versions(self, host: str, versions: Mapping[str, str]) -> None:
        if not versions:
            return
        entry = next((entry for entry in self.versions if entry["versions"] == versions), None)
        if entry is None:
            self.versions.append({"versions": dict(versions), "hosts": [host]})
        elif host not in entry["hosts"] and len(entry["hosts"]) < _MOST_HOSTS:
            entry["hosts"].append(host)

    def warn(self, code: str, about: str, text: str) -> bool:
        """Keep a warning `about` a worker, and tell whether it is a new one."""
        counts = Counter(code for code, _ in self._warnings)
        if (code, about) in self._warnings or counts[code] >= _MOST_WARNINGS:
            return False
        self._warnings[code, about] = Doubt(text, code=code)
        return True

    def warnings(self) -> list[Doubt]:
        return list(self._warnings.values())

    def notes(self) -> list[Doubt]:
        """A note for each library that calculates, if the workers had several versions of it."""
        notes = []
        for library in _CALCULATING:
            found = sorted({entry["versions"].get(library) for entry in self.versions} - {None})
            if len(found) > 1:
                text = f"the workers had {library} {listed(found)}, which may differ in the last digits"
                notes.append(Doubt(text, code="worker_versions"))
        return notes
