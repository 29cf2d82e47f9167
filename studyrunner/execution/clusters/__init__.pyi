from ._cluster import Certificates, Cluster, Connect, given_cluster, quiet_dask, running_cluster, scheduler_in
from ._cluster_file import jobqueue_cluster, read_cluster_file
from ._cores import available_cores
from ._dask_internals import (
    cancellation_check,
    fetch_in_background,
    memory_limit,
    read_note,
    write_note,
)
from ._embedded import Workers

__all__ = [
    "Certificates",
    "Cluster",
    "Connect",
    "Workers",
    "available_cores",
    "cancellation_check",
    "fetch_in_background",
    "given_cluster",
    "jobqueue_cluster",
    "memory_limit",
    "quiet_dask",
    "read_cluster_file",
    "read_note",
    "running_cluster",
    "scheduler_in",
    "write_note",
]
