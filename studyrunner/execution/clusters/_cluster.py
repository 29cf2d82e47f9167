"""A dask cluster as the driver sees it, and connecting to one that is running."""

import json
import logging
import os
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

from studyrunner._faults import InputError, RunError

LOOPBACK = "127.0.0.1"
DASHBOARD = f"{LOOPBACK}:0"
# These are for every scheduler that we start.
SCHEDULER_SETTINGS = {
    # The driver hears of every death, and judges itself whose fault it was.
    "distributed.scheduler.allowed-failures": 0,
    # A solver may hold the interpreter for an hour. TCP's keepalive still finds a node that is gone.
    "distributed.scheduler.worker-ttl": None,
}

_CONNECT_SECONDS = 20


class Cluster:
    """A cluster that somebody else starts, sizes and ends. Those that we start are subclasses."""

    is_shared = True  # Its workers outlive the run, and may serve others.
    is_one_machine = False  # Its workers are all alike, have our version, and have no walltime.
    expected_threads = 0

    def __init__(self, client: Any) -> None:
        self.client = client

    def tend(self, seconds_left: float, threads_taken: int) -> None:
        """Mend and resize the cluster. It is told twice a second the work left and the threads spoken for."""

    def awaits_workers(self) -> bool:
        """Whether it has asked for workers that have yet to start."""
        return False

    def job_of(self, worker_name: str) -> str | None:
        """The queue's job that a worker belongs to, if any."""
        return None

    def waiting_for(self) -> str:
        """What to tell a user while there is no worker."""
        address = self.client.scheduler.address
        return f"waiting for workers to join the scheduler; start one with `dask worker {address}`"

    def share(self, content: bytes) -> Any:
        """A future of `content`. It is a task and not scattered, so dask remakes it if its holders die."""
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return self.client.submit(bytes, content)


# Nothing is started or contacted until there is work to do.
Connect = Callable[[], AbstractContextManager[Cluster]]


def given_cluster(client: Any) -> Connect:
    """The way to a caller's own client, which stays open. Anything but a usable Client is an InputError."""
    from distributed import Client

    if not isinstance(client, Client):
        advice = "give distributed.Client(cluster) for a cluster, or distributed.Client(address)"
        raise InputError(f"client= takes a dask Client, and found a {type(client).__name__}; {advice}")
    if client.asynchronous or client.status == "newly-created":
        raise InputError(
            "this dask Client is asynchronous, and `run` blocks; give one without asynchronous=True, "
            "and from a coroutine call `run` through asyncio.to_thread"
        )
    return lambda: nullcontext(Cluster(client))


@dataclass(frozen=True)
class Certificates:
    """The paths of a certificate authority's file, of our own certificate, and of its key."""

    ca_file: str | None = None
    cert: str | None = None
    key: str | None = None

    def check(self) -> None:
        for file in filter(None, (self.ca_file, self.cert, self.key)):
            if not os.path.isfile(file):
                raise InputError(f"there is no certificate file '{file}'; check the path")

    def security(self, address: str) -> Any:
        from distributed import Security

        self.check()
        given = {"tls_ca_file": self.ca_file, "tls_client_cert": self.cert, "tls_client_key": self.key}
        options: dict[str, Any] = {name: file for name, file in given.items() if file}
        if options and not address.startswith("tls://"):
            raise InputError(f"certificates are given, but {address} is not encrypted; use a tls:// address")
        if options:
            options["require_encryption"] = True
        security = Security(**options)
        if address.startswith("tls://") and not (security.tls_ca_file and security.tls_client_cert):  # type: ignore[attr-defined]
            raise InputError(f"{address} needs certificates; give --tls-ca-file, --tls-cert and --tls-key")
        return security


def quiet_dask() -> None:
    """Silence dask's logs. The driver handles and reports deaths and restarts, in fewer words."""
    import distributed  # noqa: F401 (it sets its loggers' levels on import)

    for name in ("distributed", "distributed.client", "distributed.scheduler", "tornado", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL)


def scheduler_in(file: str, say: Callable[[str], None]) -> str:
    """The address in a scheduler file, which a scheduler that is just starting has yet to write."""
    for attempt in range(4 * _CONNECT_SECONDS):
        try:
            with open(file, "rb") as opened:
                return str(json.load(opened)["address"])
        except (OSError, ValueError, KeyError, TypeError):
            if attempt == 4:
                say(f"Waiting for a scheduler to write {file}.")
            time.sleep(0.25)
    raise InputError(
        f"{file}: found no scheduler's address; give the file of `dask scheduler --scheduler-file`"
    )


@contextmanager
def running_cluster(address: str, certificates: Certificates) -> Iterator[Cluster]:
    """Connect to the scheduler at `address`. Leaving closes the connection, and nothing else."""
    from distributed import Client

    if "://" not in address:
        address = f"{'tls' if certificates.cert else 'tcp'}://{address}"
    try:
        with warnings.catch_warnings(action="ignore"):  # of other versions; ours is checked exactly
            client = Client(
                address,
                security=certificates.security(address),
                timeout=_CONNECT_SECONDS,
                set_as_default=False,
            )
    except InputError:
        raise
    except (OSError, RuntimeError) as error:
        cause = error.__cause__ or error
        raise RunError(
            f"cannot reach a dask scheduler at {address}: {cause}; check the address and any certificates"
        ) from None
    except ValueError as error:
        raise InputError(
            f"'{address}' is not a scheduler's address ({error}); give one as tcp://host:8786"
        ) from None
    with client:
        yield Cluster(client)
