"""The workers of a run on this machine. This module is light, so that they start before the study is read."""

from collections.abc import Iterator
from contextlib import contextmanager

from studyrunner.execution.clusters import Cluster, Connect, Workers, quiet_dask


def local_workers(count: int | None) -> Workers:
    """`count` worker processes, or one for each core, that import what sampling needs as they start."""
    return Workers(count, preload=["studyrunner.runs._chunk_task", "scipy.special"])


def spare_workers(*, is_quiet: bool = False) -> Connect:
    """The way to a worker for each core, which a short study never takes. `is_quiet` silences dask's logs."""
    from studyrunner.execution import WhenNeeded

    @contextmanager
    def connect() -> Iterator[Cluster]:
        with local_workers(None) as workers:
            if is_quiet:
                quiet_dask()
            with workers.connect() as cluster:
                yield cluster

    return WhenNeeded(connect)
