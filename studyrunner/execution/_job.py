"""What every task of one run shares, and what a task is."""

import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, Self

from studyrunner.models import Supervision
from studyrunner.sampling import RunPlan, plans
from studyrunner.spec import Study
from studyrunner.store import Folder, is_held

_LOOK_AGAIN = 10.0  # seconds after which a worker tries a folder that it could not reach


@dataclass
class Job:
    """The study, the results folder's URL, and the file name and token of the driver's lock on it."""

    study: Study
    url: str
    lock: str
    token: str
    out_of_reach_until: float = 0.0

    @cached_property
    def plans(self) -> list[RunPlan]:
        return plans(self.study)

    def store(self) -> Folder | None:
        """The results folder, if this worker sees the driver's lock in it.

        That tells a shared disk from another machine's folder of the same name, and keeps the stragglers of
        an earlier driver from writing.
        """
        if time.time() < self.out_of_reach_until:
            return None
        with suppress(Exception):  # no credentials, no package, no route: the driver writes instead
            folder = Folder(self.url)
            if is_held(folder, self.lock, self.token):
                return folder
        self.out_of_reach_until = time.time() + _LOOK_AGAIN
        return None


class Task(Protocol):
    """Some rows of work. It is pickled, and may be run more than once."""

    @property
    def rows(self) -> int: ...

    def run(self, job: Job, supervision: Supervision) -> Any:
        """Do the work on a worker, and give what the driver is to get."""

    def halves(self) -> tuple[Self, Self]:
        """The same work as two tasks, by which a row that kills its worker is narrowed down."""
