"""Keeping a queue's jobs at the size that the cluster file asks for.

dask-jobqueue submits and cancels jobs, but does not replace one that ends.
"""

import math
import os
import re
import subprocess
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from studyrunner._faults import RunError
from studyrunner._words import counted
from studyrunner.execution.clusters._cluster import Cluster
from studyrunner.execution.clusters._dask_internals import QueueJobs

_WORK_FOR_A_JOB = 10.0  # seconds of it, for each thread, are worth asking for one more
_IDLE = 30.0  # seconds after which an adaptive cluster gives a job back
_RESTART = 12.0  # seconds in which a job's nanny would have brought a dead worker back
_ASK_QUEUE_EVERY = 10.0  # seconds
_FIRST_PATIENCE = 30.0  # seconds for a job to connect, if the queue cannot be asked; it doubles each time
_LONGEST_REFUSAL = 3600.0  # seconds for which a queue may take no job, with none left
_MOST_FAILED_STARTS = 3  # in a row, for each job of the cluster

# For each queue but Slurm: the column that has the state, and the states of a job that is over.
_COLUMNS = {
    "pbs": (4, {"C", "F", "X"}),
    "sge": (4, {"Eqw"}),
    "lsf": (2, {"DONE", "EXIT", "ZOMBI"}),
}
_SETTINGS = ("SQUEUE_", "LSB_BJOBS_FORMAT")  # of the listings, in the environment
# A listing has then failed only because jobs are gone.
_GONE = re.compile(r"unknown job|job has finished|no unfinished job|is not found", re.IGNORECASE)


class QueueCluster(Cluster):
    """It has from `fewest` to `most` jobs. `name` is the queue's in messages, such as PBS."""

    is_shared = False

    def __init__(self, client: Any, jobs: QueueJobs, name: str, fewest: int, most: int) -> None:
        super().__init__(client)
        self._jobs = jobs
        self._name = name
        self._fewest = fewest
        self._most = most
        self._threads_per_job = jobs.threads_per_job
        self._logs = jobs.log_directory or "the folder that this was started in"
        self._last_seen: dict[str, float] = {}  # when each job last had a worker
        self._last_busy: dict[str, float] = {}
        self._states: dict[str, str] = {}  # by job id, as the queue gives them
        self._last_asked = time.monotonic()
        self._failed_starts = 0  # jobs in a row that ended without giving a worker
        self._submitted: dict[str, float] = {}
        self._has_answered = False  # when asked for its jobs
        self._patience = _FIRST_PATIENCE
        self._last_had_jobs: float | None = None
        self._refusal = ""  # what the queue said when it last took no job
        # A worker may come and go between two looks, and its job has not failed to start then.
        self._joined: deque[str] = deque()
        jobs.on_joining(self._joined.append)

    def awaits_workers(self) -> bool:
        return any(job not in self._last_seen for job in self._jobs.names())

    def job_of(self, worker_name: str) -> str | None:
        # A worker has its job's name, followed by a number if the job has several processes.
        if worker_name in self._submitted:
            return worker_name
        job = worker_name.rpartition("-")[0]
        return job if job in self._submitted else None

    def tend(self, seconds_left: float, threads_taken: int) -> None:
        now = time.monotonic()
        self._note_workers(now)
        ended = [job for job in self._jobs.names() if now - self._last_seen.get(job, now) > _RESTART]
        ended += self._ended_unseen(now)
        wanted = self._most
        if self._fewest < self._most:
            wanted, ended = self._adapted(seconds_left, threads_taken, ended, now)
        if ended or wanted != len(self._jobs.names()):
            self._resize(wanted, ended)
        if any(self._jobs.ids().values()):
            self._last_had_jobs = now
        elif self._refusal and (self._last_had_jobs is None or now - self._last_had_jobs > _LONGEST_REFUSAL):
            # A queue that has taken jobs before is only full or down, and is asked again.
            raise RunError(f"the queue did not take a job: {self._refusal}")

    def waiting_for(self) -> str:
        ids = [job_id for job_id in self._jobs.ids().values() if job_id]
        if not ids and self._refusal:
            return f"the queue takes no job just now, and will be asked again: {self._refusal}"
        self._ask_queue()
        jobs = ", ".join(f"{job_id} {self._states.get(job_id, '')}".strip() for job_id in ids[:5])
        count = counted(len(ids), f"{self._name} job")
        return f"waiting for {count} to start and connect ({jobs}); logs are in {self._logs}"

    def _note_workers(self, now: float) -> None:
        while self._joined:
            self._note_worker(self._joined.popleft(), now, is_busy=False)
        for worker in self._jobs.workers():
            self._note_worker(worker.name, now, is_busy=worker.is_busy)

    def _note_worker(self, name: str, now: float, *, is_busy: bool) -> None:
        if job := self.job_of(name):
            if job not in self._last_seen:
                self._failed_starts = 0
            self._last_seen[job] = now
            if is_busy or job not in self._last_busy:
                self._last_busy[job] = now

    def _adapted(
        self, seconds_left: float, threads_taken: int, ended: list[str], now: float
    ) -> tuple[int, list[str]]:
        """How many jobs the work that is left is worth, and which jobs to end, the idle ones included."""
        jobs = self._jobs.names()
        enough = min(math.ceil(seconds_left / (_WORK_FOR_A_JOB * self._threads_per_job)), self._most)
        is_all_handed_out = threads_taken < sum(worker.threads for worker in self._jobs.workers())
        if is_all_handed_out:
            enough = 0
            ended = ended + [job for job in jobs if now - self._last_busy.get(job, now) > _IDLE]
        kept = [job for job in jobs if job not in ended]
        wanted = max(enough, len(kept), self._fewest, 1)
        # An idle job is spared if it would only have to be asked for again.
        spared = [job for job in ended if self._last_seen.get(job) == now][: wanted - len(kept)]
        return wanted, [job for job in ended if job not in spared]

    def _resize(self, wanted: int, ended: list[str]) -> None:
        try:
            self._jobs.resize(wanted, ended)
        except (OSError, RuntimeError, ValueError) as error:
            self._refusal = " ".join(str(error).split())
        self._submitted = {job: self._submitted.get(job, time.monotonic()) for job in self._jobs.names()}
        for job in ended:
            self._last_seen.pop(job, None)
            self._last_busy.pop(job, None)

    def _ended_unseen(self, now: float) -> list[str]:
        """The jobs that the queue did not take, or that left it without ever giving a worker."""
        if now - self._last_asked < _ASK_QUEUE_EVERY:
            return []
        self._last_asked = now
        unseen = {job: job_id for job, job_id in self._jobs.ids().items() if job not in self._last_seen}
        refused = [job for job, job_id in unseen.items() if job_id is None]
        taken = [job for job in unseen if job not in refused]
        if not taken:
            return refused
        if not self._ask_queue():
            return refused + self._overdue(taken, now)
        ended = [job for job in taken if unseen[job] not in self._states]
        self._failed_starts += len(ended)
        is_hopeless = self._failed_starts >= _MOST_FAILED_STARTS * len(self._jobs.names())
        if is_hopeless and not self._jobs.workers():
            raise RunError(
                f"{counted(self._failed_starts, 'job')} ended without starting a worker; "
                f"see their logs in {self._logs}"
            )
        return refused + ended

    def _overdue(self, jobs: list[str], now: float) -> list[str]:
        """Where the queue can never be asked, a job that has ended looks like one that waits.

        So it is submitted anew, each time after twice as long, until that outlasts the queue's wait.
        """
        if self._has_answered:
            return []
        overdue = [job for job in jobs if now - self._submitted.get(job, now) >= self._patience]
        if overdue:
            self._patience *= 2
        return overdue

    def _ask_queue(self) -> bool:
        """Read the jobs' states, and tell whether that worked."""
        ids = [job_id for job_id in self._jobs.ids().values() if job_id]
        states = job_states(self._jobs.queue, ids) if ids else None
        if states is None:
            return False
        self._states = states
        self._has_answered = True
        return True


@contextmanager
def on_the_jobs_cluster(header: str) -> Iterator[None]:
    """Have squeue and scancel turn to the Slurm cluster that the jobs go to, by their `header`.

    They know only the local one otherwise, on which the same ids are those of other jobs.
    """
    named = re.findall(r"^#SBATCH\b.*\s(?:--clusters?[= ]|-M)\s*['\"]?([^\s'\"]+)", header, re.MULTILINE)
    before = os.environ.get("SLURM_CLUSTERS")
    # For sbatch, the environment overrides the script.
    clusters = os.environ.get("SBATCH_CLUSTERS") or before or (named[-1] if named else None)
    if clusters:
        os.environ["SLURM_CLUSTERS"] = clusters
    try:
        yield
    finally:
        os.environ.pop("SLURM_CLUSTERS", None)
        if before is not None:
            os.environ["SLURM_CLUSTERS"] = before


def job_states(queue: str, ids: Sequence[str]) -> dict[str, str] | None:
    """The state of each job that waits or runs, by its id. It is None if the queue gives no answer."""
    command = {
        # Without --all, it leaves out hidden partitions.
        "slurm": ["squeue", "--all", "--noheader", f"--user={os.getuid()}", "--format=%i %T (%r)"],
        "pbs": ["qstat", *ids],  # Without ids it lists everybody's.
        "sge": ["qstat"],
        "lsf": ["bjobs"],
    }.get(queue)
    if command is None:
        return None
    # A user's own settings would hide jobs, or change the columns.
    environment = {name: value for name, value in os.environ.items() if not name.startswith(_SETTINGS)}
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=20, env=environment
        )
    except (OSError, subprocess.SubprocessError):
        return None
    if done.returncode and not _GONE.search(done.stderr + done.stdout):
        return None
    states = {}
    for line in done.stdout.splitlines():
        words = line.split()
        if not words or not (job_id := re.match(r"\d+", words[0])):
            continue  # a heading, or a further host of the job above
        if queue == "slurm":
            states[words[0]] = " ".join(words[1:]).removesuffix(" (None)")
            continue
        column, over = _COLUMNS[queue]
        state = words[column] if len(words) > column else ""
        if state not in over:
            states[job_id[0]] = state
    return states
