"""Reading a cluster file, and starting and ending the cluster that it describes."""

import inspect
import ipaddress
import os
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import dask.config
from distributed import Client, LocalCluster, Security
from distributed.comm.addressing import get_address_host

from solvers.core import Count
from studyrunner import _caps
from studyrunner._faults import Fault, InputError, RunError
from studyrunner._words import install_advice, shown, suggestion
from studyrunner.execution.clusters._cluster import DASHBOARD, SCHEDULER_SETTINGS, Certificates, Cluster
from studyrunner.execution.clusters._dask_internals import (
    QueueJobs,
    configuration_name,
    is_jobqueue,
    remove_key_files,
)
from studyrunner.execution.clusters._queue import QueueCluster, on_the_jobs_cluster
from studyrunner.reading.values import Document, Files, Reader, UnreadableFile, read_file

QUEUES = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster", "lsf": "LSFCluster"}
_SIZE = Count("Jobs, or workers where there are no jobs", low=0, high=100_000)

_QUIET_WORKER = f"from {__package__} import quiet_dask\nquiet_dask()"


@dataclass(frozen=True)
class ClusterFile:
    """`fewest` and `most` count jobs, or else workers. `tls` is None where the file does not say."""

    cluster_class: Any
    options: dict[str, Any]
    fewest: int
    most: int
    tls: bool | Certificates | None
    place: Fault

    def fault(self, message: str) -> InputError:
        return InputError(replace(self.place, message=message))

    def takes(self, option: str) -> bool:
        return any(
            option in inspect.signature(base.__init__).parameters for base in self.cluster_class.__mro__
        )


def read_cluster_file(file: str) -> ClusterFile:
    """Read and check a cluster file. Its faults are raised together, as an InputError."""
    try:
        document = Document(read_file(Path(file), _caps.STUDY_BYTES), file)
    except UnreadableFile as error:
        raise InputError(str(error)) from None
    reader = Reader(document, Files(Path(file).parent))
    entries = reader.mapping(document.data, (), ("type", "size", "tls", "options"), ("type", "size")) or {}
    cluster_class = _cluster_class(reader, entries["type"]) if "type" in entries else None
    fewest, most = _size(reader, entries.get("size", 1))
    tls = _tls(reader, entries.get("tls"), Path(file).parent)
    options = reader.mapping(entries.get("options") or {}, ("options",)) or {}
    for key, instead in (("n_workers", "size"), ("security", "tls")):
        if key in options:
            reader.error(("options", key), f"give this as `{instead}`, beside `options`")
    document.raise_errors()
    assert fewest is not None and most is not None
    return ClusterFile(cluster_class, options, fewest, most, tls, document.fault(("options",), ""))


def _size(reader: Reader, raw: Any) -> tuple[int | None, int | None]:
    if isinstance(raw, dict):
        bounds = reader.mapping(raw, ("size",), ("min", "max"), ("max",)) or {}
        fewest = reader.count(bounds.get("min", 0), _SIZE, ("size", "min"))
        most = reader.count(bounds.get("max", 1), _SIZE, ("size", "max"))
    else:
        fewest = most = reader.count(raw, _SIZE, ("size",))
    if fewest is not None and most is not None and most < max(fewest, 1):
        reader.error(
            ("size",), f"at most {most} leaves no room; give 1 or more, and a max no less than the min"
        )
    return fewest, most


def _tls(reader: Reader, raw: Any, folder: Path) -> bool | Certificates | None:
    if raw is None:
        return None
    if not isinstance(raw, dict):
        return reader.flag(raw, ("tls",))
    keys = ("ca_file", "cert", "key")
    files = reader.mapping(raw, ("tls",), keys, keys) or {}
    paths = {key: folder / Path(str(name)).expanduser() for key, name in files.items()}
    return Certificates(**{key: str(path.absolute()) for key, path in paths.items()})


def _cluster_class(reader: Reader, raw: Any) -> Any:
    kind = reader.text(raw, ("type",)) or ""
    path = f"dask_jobqueue.{QUEUES[kind.lower()]}" if kind.lower() in QUEUES else kind.replace(":", ".")
    module, _, name = path.rpartition(".")
    if not all(part.isidentifier() for part in [*module.split("."), name]):
        advice = (
            f"{suggestion(kind, QUEUES).removesuffix('?')}, or a class such as dask_gateway.GatewayCluster"
        )
        reader.error(("type",), f"found {shown(raw)}; {advice.replace('did you mean', 'give')}")
        return None
    try:
        found = getattr(import_module(module), name, None)
    except ImportError as error:
        package = (error.name or module).partition(".")[0].replace("_", "-")
        reader.error(
            ("type",), f"this needs {error.name or module}, which is not installed; {install_advice(package)}"
        )
        return None
    if not (isinstance(found, type) and hasattr(found, "scale")):
        reader.error(("type",), f"{module} has no cluster class '{name}'; check its name")
    return found


@contextmanager
def jobqueue_cluster(file: ClusterFile) -> Iterator[Cluster]:
    """Start the cluster that a file describes, and end it and its jobs on leaving."""
    is_queue = is_jobqueue(file.cluster_class)
    options = _queue_options(file) if is_queue else _other_options(file)
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(SCHEDULER_SETTINGS))
        stack.enter_context(warnings.catch_warnings(action="ignore", category=UserWarning))
        with _explaining_a_failed_start(file):
            try:
                cluster = file.cluster_class(**options)
            except (TypeError, ValueError) as error:
                raise file.fault(f"{file.cluster_class.__name__} refuses its options: {error}") from None
        if is_queue:
            stack.enter_context(on_the_jobs_cluster(QueueJobs(cluster).header))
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
                name = file.cluster_class.__name__.removesuffix("Cluster")
                started = QueueCluster(client, QueueJobs(cluster), name, file.fewest, file.most)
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
    options["scheduler_options"] = {"dashboard_address": DASHBOARD, **of_site, **of_file}
    given = [
        *(site("worker-extra-args") or site("extra") or []),  # `extra` is the older name
        *(options.get("worker_extra_args") or options.pop("extra", None) or []),
    ]
    arguments = [str(argument) for argument in given]
    if not any("--dashboard-address" in argument for argument in arguments):
        arguments += ["--dashboard-address", DASHBOARD]
    options["worker_extra_args"] = arguments
    return options | _security(file)


def _other_options(file: ClusterFile) -> dict[str, Any]:
    ours = {"dashboard_address": DASHBOARD, "worker_dashboard_address": DASHBOARD, "n_workers": file.fewest}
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
