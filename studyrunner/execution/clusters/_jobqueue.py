"""A cluster that we start from a cluster file, keep at its size, and end."""

import ipaddress
import os
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import dask.config
from distributed import Client, LocalCluster, Security
from distributed.comm.addressing import get_address_host

from studyrunner._faults import InputError, RunError
from studyrunner._words import install_advice
from studyrunner.execution.clusters._cluster import Certificates, Cluster
from studyrunner.execution.clusters._cluster_file import ClusterFile
from studyrunner.execution.clusters._dask_internals import (
    QueueJobs,
    configuration_name,
    is_jobqueue,
    remove_key_files,
)
from studyrunner.execution.clusters._embedded import LOOPBACK
from studyrunner.execution.clusters._queue import QueueCluster

_DASHBOARD = f"{LOOPBACK}:0"
_QUIET_WORKER = f"from {__package__} import quiet_dask\nquiet_dask()"
_SCHEDULER_SETTINGS = {
    # The driver hears of every death, and judges itself whose fault it was.
    "distributed.scheduler.allowed-failures": 0,
    # A solver may hold the interpreter for an hour. TCP's keepalive still finds a node that is gone.
    "distributed.scheduler.worker-ttl": None,
}


@contextmanager
def jobqueue_cluster(file: ClusterFile) -> Iterator[Cluster]:
    """Start the cluster that a file describes, and end it and its jobs on leaving."""
    is_queue = is_jobqueue(file.cluster_class)
    options = _queue_options(file) if is_queue else _other_options(file)
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_SCHEDULER_SETTINGS))
        stack.enter_context(warnings.catch_warnings(action="ignore", category=UserWarning))
        with _explaining_a_failed_start(file):
            try:
                cluster = file.cluster_class(**options)
            except (TypeError, ValueError) as error:
                raise file.fault(f"{file.cluster_class.__name__} refuses its options: {error}") from None
        stack.callback(_close, cluster)
        address = cluster.scheduler_address
        if file.tls is not False and address.startswith("tcp://") and not _is_loopback(address):
            raise file.fault(
                "this cluster is not encrypted; set TLS up in its options, or accept that with `tls: false`"
            )
        started: Cluster
        with _explaining_a_failed_start(file):
            client = stack.enter_context(Client(cluster, set_as_default=False))
            if is_queue:
                started = QueueCluster(client, QueueJobs(cluster), file)
            else:
                started = _SelfScaling(client, cluster, file)
        yield started


@contextmanager
def _explaining_a_failed_start(file: ClusterFile) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # Gateway, Kubernetes and the clouds each have errors of their own.
        raise RunError(
            f"the cluster did not start: {type(error).__name__}: {error}; check the options in "
            f"{file.place.file}, and the logs of whatever runs {file.cluster_class.__name__}"
        ) from None


def _close(cluster: Any) -> None:
    try:
        with suppress(Exception):  # A gateway may be gone by now.
            cluster.close()
    finally:
        remove_key_files(cluster)


def _is_loopback(address: str) -> bool:
    host = get_address_host(address)
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _security(file: ClusterFile) -> dict[str, Any]:
    if file.tls is False:
        return {}
    if isinstance(file.tls, Certificates):
        file.tls.check()
        own = {
            f"tls_{role}_{part}": getattr(file.tls, part)
            for role in ("scheduler", "worker", "client")
            for part in ("cert", "key")
        }
        return {"security": Security(tls_ca_file=file.tls.ca_file, require_encryption=True, **own)}
    try:
        return {"security": Security.temporary()}
    except ImportError:
        raise file.fault(
            f"TLS needs cryptography, which is not installed; {install_advice('cryptography')}"
        ) from None


def _queue_options(file: ClusterFile) -> dict[str, Any]:
    """Our defaults, under the site's `jobqueue.yaml`, under the file's options.

    dask-jobqueue reads the site's value only of an option that it is not given, so those are merged here.
    """
    section = file.options.get("config_name") or configuration_name(file.cluster_class)

    def site(key: str) -> Any:
        return dask.config.get(f"jobqueue.{section}.{key}", None)

    options = {
        # A process for each core, since solvers hold the interpreter lock between NumPy calls.
        "processes": site("processes") or file.options.get("cores") or site("cores"),
        "shared_temp_directory": site("shared-temp-directory") or os.getcwd(),
        **file.options,
    }
    of_site = {key.replace("-", "_"): value for key, value in (site("scheduler-options") or {}).items()}
    of_file = options.get("scheduler_options") or {}
    if of_file.keys() & {"host", "interface"}:  # The scheduler takes only one of the two.
        of_site = {key: value for key, value in of_site.items() if key not in ("host", "interface")}
    options["scheduler_options"] = {"dashboard_address": _DASHBOARD, **of_site, **of_file}
    given = [
        *(site("worker-extra-args") or site("extra") or []),  # `extra` is the older name
        *(options.get("worker_extra_args") or options.pop("extra", None) or []),
    ]
    arguments = [str(argument) for argument in given]
    if not any("--dashboard-address" in argument for argument in arguments):
        arguments += ["--dashboard-address", _DASHBOARD]
    options["worker_extra_args"] = arguments
    return options | _security(file)


def _other_options(file: ClusterFile) -> dict[str, Any]:
    ours = {"dashboard_address": _DASHBOARD, "worker_dashboard_address": _DASHBOARD, "n_workers": file.fewest}
    options = {key: value for key, value in ours.items() if file.takes(key)} | file.options
    if file.takes("security"):
        options |= _security(file)
    if issubclass(file.cluster_class, LocalCluster) and "silence_logs" not in options:
        # Its workers write to the driver's terminal. dask's own `silence_logs` ends before a worker does,
        # and so lets through the traceback of a heartbeat that the closing cut short.
        given: Any = options.get("preload") or dask.config.get("distributed.worker.preload")
        options["preload"] = [*([given] if isinstance(given, str) else given), _QUIET_WORKER]
    return options


class _SelfScaling(Cluster):
    """A cluster that replaces its own workers, as those of Kubernetes and Gateway do."""

    is_shared = False

    def __init__(self, client: Any, cluster: Any, file: ClusterFile) -> None:
        super().__init__(client)
        self._name = file.cluster_class.__name__
        if file.fewest == file.most:
            cluster.scale(file.most)
        else:
            cluster.adapt(minimum=file.fewest, maximum=file.most)
            self.expected_threads = 2 * file.most  # dask sizes the cluster by the tasks that it can see

    def waiting_for(self) -> str:
        return f"waiting for {self._name} to start workers"
