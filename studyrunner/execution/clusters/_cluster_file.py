"""Reading a cluster file."""

import inspect
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any

from solvers.core import Count
from studyrunner import _caps
from studyrunner._faults import Fault, InputError
from studyrunner._words import install_advice, shown, suggestion
from studyrunner.execution.clusters._cluster import Certificates
from studyrunner.reading.values import Document, Files, Reader, UnreadableFile, read_file

QUEUES = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster", "lsf": "LSFCluster"}
_SIZE = Count("Jobs, or workers where there are no jobs", low=0, high=100_000)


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
