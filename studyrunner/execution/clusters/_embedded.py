"""The cluster on this machine: a scheduler in the driver, and a process for each worker.

The workers are started directly rather than by dask's nanny. They can then import their libraries while the
driver reads the study, need no `__main__` guard in a user's script, and end with the driver however it dies.
"""

import gc
import logging
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import BinaryIO, Self

from studyrunner._faults import RunError
from studyrunner.execution.clusters._cluster import (
    DASHBOARD,
    LOOPBACK,
    SCHEDULER_SETTINGS,
    Cluster,
    quiet_dask,
)
from studyrunner.execution.clusters._cores import available_cores
from studyrunner.models import one_thread_environment, python_command

_CANNOT_START = 78

_settings_lock = threading.Lock()


class Workers:
    """Processes that wait on standard input for the scheduler's address, and exit when that pipe closes.

    There are `count` of them, or one for each core. They import the modules of `preload` while they wait.
    """

    def __init__(self, count: int | None, preload: Sequence[str] = ()) -> None:
        self._preload = preload
        self.count = count or available_cores()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._address_line = b""

    def __enter__(self) -> Self:
        self._processes = [self._started() for _ in range(self.count)]
        return self

    def __exit__(self, *error: object) -> None:
        for process in self._processes:
            _end_group(process.pid)
            process.kill()
        for process in self._processes:
            process.communicate()
        self._processes = []

    @contextmanager
    def connect(self) -> Iterator[Cluster]:
        """Start a scheduler on loopback for these workers. Leaving ends both."""
        import dask.config
        from distributed import Client, LocalCluster

        settings: dict[str, object] = {
            **SCHEDULER_SETTINGS,
            "distributed.scheduler.http.routes": [],
            "distributed.worker.profile.enabled": False,
        }
        # The settings are the whole process's, so they last only until the scheduler has read them.
        with _settings_lock, dask.config.set(settings):
            cluster = LocalCluster(
                n_workers=0,
                host=LOOPBACK,
                scheduler_port=0,
                silence_logs=logging.CRITICAL,
                dashboard_address=DASHBOARD,
                scheduler_kwargs={"dashboard": False},
            )
        with (
            cluster,
            tempfile.TemporaryDirectory(prefix="studyrunner-", ignore_cleanup_errors=True) as scratch,
        ):
            self._address_line = f"{cluster.scheduler_address} {scratch}\n".encode()
            for process in self._processes:
                self._send_address(process)
            with Client(cluster, set_as_default=False) as client:
                try:
                    yield _Embedded(client, self)
                finally:
                    self.__exit__()

    def replace_dead(self) -> None:
        for i, process in enumerate(self._processes):
            if process.poll() is not None:
                _end_group(process.pid)
                process.communicate()
                if process.returncode == _CANNOT_START:
                    raise RunError("a worker could not start; its message is above")
                self._processes[i] = self._started()
                self._send_address(self._processes[i])

    def _started(self) -> "subprocess.Popen[bytes]":
        # A session of its own keeps Ctrl-C for the driver. What a model prints stays off the findings.
        return subprocess.Popen(
            python_command(__name__, *self._preload),
            stdin=subprocess.PIPE,
            stdout=2,
            env=one_thread_environment(),
            start_new_session=True,
        )

    def _send_address(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdin is not None
        with suppress(OSError):  # a dead one is replaced
            os.write(process.stdin.fileno(), self._address_line)


class _Embedded(Cluster):
    is_shared = False
    is_one_machine = True

    def __init__(self, client: object, workers: Workers) -> None:
        super().__init__(client)
        self._workers = workers
        self.expected_threads = workers.count

    def tend(self, seconds_left: float, threads_taken: int) -> None:
        self._workers.replace_dead()

    def waiting_for(self) -> str:
        return "waiting for the workers on this machine to start"


def main(*preload: str) -> None:
    """A worker's process."""
    pipe = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # a model that reads its input must not wait on the driver
    gc.disable()  # while importing
    try:
        import asyncio

        import dask.config
        from distributed import Worker

        for module in preload:  # while the driver gets ready
            import_module(module)
        quiet_dask()
        gc.freeze()
        gc.enable()
        address, _, scratch = pipe.readline().decode().rstrip("\n").partition(" ")
        if not address:
            return
        tempfile.tempdir = scratch  # so that the folders of runs that are cut short go with it
        threading.Thread(target=_exit_with_driver, args=[pipe, scratch], daemon=True).start()
        dask.config.set({"distributed.worker.profile.enabled": False, "distributed.worker.http.routes": []})
        sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]

        async def serve() -> None:
            options = {"host": LOOPBACK, "dashboard_address": DASHBOARD, "local_directory": scratch}
            async with Worker(address, nthreads=1, memory_limit=0, **options) as worker:  # type: ignore[arg-type]
                await worker.finished()

        asyncio.run(serve())
    except Exception as error:
        print(f"worker: {type(error).__name__}: {error}", file=sys.stderr, flush=True)
        os._exit(_CANNOT_START)
    os._exit(0)


def _exit_with_driver(pipe: BinaryIO, scratch: str) -> None:
    pipe.read()
    shutil.rmtree(scratch, ignore_errors=True)
    _end_group(os.getpid())
    os._exit(0)


def _end_group(worker: int) -> None:
    """A worker, and what its model has started."""
    with suppress(OSError, AttributeError):  # it is gone, or this is Windows
        os.killpg(worker, signal.SIGKILL)
