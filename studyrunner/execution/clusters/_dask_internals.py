"""Everything that we use of dask and dask-jobqueue beyond their documented interfaces.

An upgrade may take any of it away. tests/execution/test_dask_internals.py then fails, and this is the one
file to mend.
"""

from collections.abc import Callable, Collection, Coroutine
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, NamedTuple


def cancellation_check() -> Callable[[], bool]:
    """Called in a task, it gives a function that tells whether nobody waits for that task any more."""
    from distributed import get_worker

    worker = get_worker()
    key = worker.get_current_task()

    def is_cancelled() -> bool:
        task = worker.state.tasks.get(key)
        return task is None or task.state == "cancelled" or worker.status.name in ("closing", "closed")

    return is_cancelled


def memory_limit() -> int:
    """Called in a task, it gives the worker's limit in bytes, or 0."""
    from distributed import get_worker

    return int(get_worker().memory_manager.memory_limit or 0)


def read_note(name: str) -> Any:
    """Called in a task, it gives the scheduler's metadata under `name`, or None."""
    from distributed import get_worker

    return _ask_scheduler(get_worker(), "get_metadata", keys=[name], default=None)


def write_note(name: str) -> Callable[[list[str], Any], None]:
    """Called in a task, it gives a function that sets a value at a path in that metadata.

    The function returns only when the scheduler has the value, so a crash straight afterwards cannot lose it.
    """
    from distributed import get_worker

    worker = get_worker()

    def write(path: list[str], value: Any) -> None:
        # A task that is a straggler finds its note closed, and one whose link is cut is lost anyway.
        with suppress(Exception):
            _ask_scheduler(worker, "set_metadata", keys=[name, *path], value=value)

    return write


def _ask_scheduler(worker: Any, operation: str, **arguments: Any) -> Any:
    async def ask() -> Any:
        return await getattr(worker.scheduler, operation)(**arguments)

    return _begin(ask(), worker).result(timeout=60)


def fetch_in_background(client: Any, future: Any) -> Future[Any]:
    """Fetch a task's result on the client's own event loop.

    A result that died with its worker is made again, and waiting for that must hold up nothing else.
    """

    async def fetch() -> Any:
        return await client.gather(future, asynchronous=True)

    return _begin(fetch(), client)


def _begin(coroutine: Coroutine[Any, Any, Any], owner: Any) -> Future[Any]:
    """Run a coroutine on the event loop of a client or a worker."""
    import asyncio  # A study that needs no workers is spared its import.

    return asyncio.run_coroutine_threadsafe(coroutine, owner.loop.asyncio_loop)


class ConnectedWorker(NamedTuple):
    name: str
    threads: int
    is_busy: bool


class QueueJobs:
    """The jobs of a dask-jobqueue cluster. A job's name is dask's, and its id is the queue's."""

    def __init__(self, cluster: Any) -> None:
        self._cluster = cluster

    @property
    def threads_per_job(self) -> int:
        return int(self._cluster._dummy_job.worker_cores)

    @property
    def queue(self) -> str:
        """Its kind, such as "slurm" or "pbs"."""
        return configuration_name(type(self._cluster))

    @property
    def log_directory(self) -> str | None:
        directory: str | None = self._cluster._dummy_job.log_directory
        return directory

    @property
    def header(self) -> str:
        """The lines of a job's script that the queue reads."""
        return str(self._cluster.job_header)

    def names(self) -> list[str]:
        """The jobs that have been asked for, whether or not the queue took them."""
        return list(self._cluster.worker_spec)

    def ids(self) -> dict[str, str | None]:
        """Each job's id by its name. It is None where the queue did not take the job."""
        return {name: job.job_id for name, job in list(self._cluster.workers.items())}

    def workers(self) -> list[ConnectedWorker]:
        return [
            ConnectedWorker(str(worker.name), worker.nthreads, bool(worker.processing))
            for worker in list(self._cluster.scheduler.workers.values())
        ]

    def on_joining(self, notice: Callable[[str], None]) -> None:
        """Have the scheduler's thread call `notice` with the name of each worker that joins."""
        from distributed import SchedulerPlugin

        class Notice(SchedulerPlugin):
            def add_worker(self, scheduler: Any, worker: str) -> None:
                notice(str(scheduler.workers[worker].name))

        self._cluster.scheduler.add_plugin(Notice())

    def resize(self, wanted: int, ended: Collection[str]) -> None:
        """Cancel the `ended` jobs, and submit as many as make `wanted` with the others."""
        cluster = self._cluster

        async def resize() -> None:
            # The new jobs are named first, so that no name is used twice.
            for _ in range(wanted - len(cluster.worker_spec.keys() - set(ended))):
                cluster.worker_spec.update(cluster.new_worker_spec())
            for name in set(ended):
                del cluster.worker_spec[name]
            try:
                await cluster._correct_state()
            finally:
                # On closing, dask asserts that these have closed, which a refused job never does.
                cluster._created.clear()

        cluster.sync(resize)


def remove_key_files(cluster: Any) -> None:
    """Remove the certificates that dask-jobqueue wrote for its jobs. It leaves that to garbage collection."""
    for part in ("ca_file", "cert", "key"):
        if file := getattr(cluster, f"_job_{part}", None):
            with suppress(OSError):
                file.close()


def configuration_name(cluster_class: Any) -> str:
    """The section of `jobqueue.yaml` that a dask-jobqueue class reads."""
    return str(cluster_class.job_cls.config_name)


def is_jobqueue(cluster_class: type) -> bool:
    return hasattr(cluster_class, "job_cls")
