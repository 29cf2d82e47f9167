"""What the stages of a run share."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cached_property

from studyrunner._faults import Doubt, InputError
from studyrunner._progress import Progress
from studyrunner.analyses import StudyTotals
from studyrunner.analyses.reliability import Estimate
from studyrunner.execution import Job, TaskPool, WorkerLog, open_pool
from studyrunner.execution.clusters import Connect
from studyrunner.models import Outputs
from studyrunner.spec import Study
from studyrunner.store import Folder, FolderLock, Part, read_manifest


class UnrunnableStudy(InputError):
    """The study cannot give results as it is, so a corrected one may take its folder."""


@dataclass
class Run:
    """One driver's work on one results folder, and what it has found so far."""

    study: Study
    folder: Folder
    lock: FolderLock
    connect: Connect
    progress: Progress
    totals: StudyTotals  # of every finished chunk, those of earlier runs included
    layout: dict[str, Outputs]  # by model; a user's model may be missing until it has worked once
    earlier_versions: list[str]  # other versions of studyrunner that have worked on the folder
    warnings: list[Doubt]
    notes: list[Doubt] = field(default_factory=list)
    probe_runs: int = 0  # those that look for noise and long tails, which are in no table
    parts: dict[Part, int] = field(default_factory=dict)  # that hold the chunks of `totals`, with their bytes
    retry_failed: bool = False
    needed_afterwards: Sequence[str] = ()  # modules, which are imported while the driver has time
    tolerance_reached: bool | None = None
    estimates: dict[tuple[int, str, str], Estimate] = field(default_factory=dict)  # by case, model and limit
    cluster_hold: ExitStack = field(default_factory=ExitStack)  # closing it gives the cluster back
    _pool: TaskPool | None = None

    @cached_property
    def job(self) -> Job:
        return Job(self.study, self.folder.url, self.lock.name, self.lock.token)

    @cached_property
    def workers(self) -> WorkerLog:
        """It begins with the versions that earlier runs have recorded."""
        earlier = read_manifest(self.folder) or {}
        if earlier.get("abandoned"):
            return WorkerLog()
        return WorkerLog(earlier.get("worker_versions", []))

    @property
    def pool(self) -> TaskPool:
        """The cluster's task pool. The cluster is started or contacted when this is first asked for."""
        if self._pool is None:
            self.cluster_hold.callback(self._keep_doubts_about_workers)
            self._pool = open_pool(self.connect, self.job, self.progress, self.workers, self.cluster_hold)
        return self._pool

    def _keep_doubts_about_workers(self) -> None:
        self.warnings += self.workers.warnings()
        self.notes += self.workers.notes()

    def change_study(self, study: Study) -> None:
        """Go on with this form of the same study, on the workers too."""
        self.study = study
        self.job = replace(self.job, study=study)
        if self._pool:
            self._pool.change_job(self.job)

    @property
    def knows_all_outputs(self) -> bool:
        return len(self.layout) == len(self.study.models)

    @property
    def planned_samples(self) -> int:
        return self.study.cases * self.totals.n
