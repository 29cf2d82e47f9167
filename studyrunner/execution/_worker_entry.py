"""All that dask sees of studyrunner.

These functions travel by value and take only bytes. So the scheduler needs no studyrunner, and a worker with
another version, or none, can say so before it tries to read a task.
"""

import sys

import cloudpickle


def worker_version() -> str | None:
    try:
        from studyrunner._version import __version__
    except ImportError:
        return None
    return __version__


def enter(version: str, job: bytes, order: bytes) -> bytes | tuple[str, str | None]:
    if worker_version() != version:
        from distributed import get_worker

        return get_worker().address, worker_version()
    from studyrunner.execution._job import perform

    return perform(job, order)


cloudpickle.register_pickle_by_value(sys.modules[__name__])
