"""Workers on this machine that are started only if the work turns out to be long."""

from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass

from studyrunner._imports import importing
from studyrunner.execution.clusters import Cluster, Connect, available_cores
from studyrunner.models import Model, isolated_processes_ready
from studyrunner.sampling import runs_per_sample
from studyrunner.spec import Study

# The driver's own share of a task soon limits what further child processes would add.
_MOST_CHILDREN = 2
_SURELY_LONG = 20_000_000  # runs, which take even the cheapest model longer than workers take to start


@dataclass(frozen=True)
class WhenNeeded:
    """A `Connect` that may be put off. Until it is called, the driver does the work itself."""

    connect: Connect

    def __call__(self) -> AbstractContextManager[Cluster]:
        return self.connect()


def begins_in_driver(connect: Connect, study: Study) -> bool:
    if not isinstance(connect, WhenNeeded) or any(model.needs_workers for model in study.models):
        return False
    return study.cases * study.sampling.n * runs_per_sample(study) < _SURELY_LONG


def driver_threads(models: Collection[Model]) -> int:
    """How many tasks the driver runs at once. Those of built-in methods would only wait for each other."""
    if any(model.may_crash for model in models):
        return min(available_cores(), _MOST_CHILDREN)
    return 1


def importing_meanwhile(connect: Connect, modules: Collection[str]) -> Connect:
    """The same way to a cluster, on which a thread imports `modules` while the driver waits for workers.

    While the driver does the work itself, an import would only take the interpreter from that.
    """

    @contextmanager
    def connect_and_import() -> Iterator[Cluster]:
        with connect() as cluster, importing(modules):
            yield cluster

    if isinstance(connect, WhenNeeded):
        return WhenNeeded(connect_and_import)
    return connect_and_import


def head_start(connect: Connect, study: Study) -> AbstractContextManager[None]:
    """Within this context, the child processes in which the driver will call users' code are starting."""
    if begins_in_driver(connect, study) and any(model.may_crash for model in study.models):
        return isolated_processes_ready(driver_threads(study.models))
    return nullcontext()
