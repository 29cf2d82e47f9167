"""Choosing the pool for a run."""

from contextlib import ExitStack
from typing import TYPE_CHECKING

from studyrunner._progress import Progress
from studyrunner.execution._driver_pool import DriverPool
from studyrunner.execution._job import Job
from studyrunner.execution._task_pool import TaskPool
from studyrunner.execution._when_needed import begins_in_driver
from studyrunner.execution._worker_log import WorkerLog
from studyrunner.execution.clusters import Connect
from studyrunner.models import restoring_the_process

if TYPE_CHECKING:
    from studyrunner.execution._pool import Pool


def open_pool(connect: Connect, job: Job, progress: Progress, log: WorkerLog, hold: ExitStack) -> TaskPool:
    """A pool for the job, on the cluster that `connect` leads to. Closing `hold` gives the cluster back.

    Where that is `WhenNeeded`, the work begins in this process if the study allows it.
    """

    def open_cluster(job: Job, hold: ExitStack) -> "Pool":
        from studyrunner.execution._pool import Pool

        return hold.enter_context(Pool(hold.enter_context(connect()), job, progress, log))

    hold.enter_context(restoring_the_process())  # A caller's dask workers may be threads of this process.
    if begins_in_driver(connect, job.study):
        return hold.enter_context(DriverPool(job, progress, open_cluster))
    return open_cluster(job, hold)
