"""The driver's side of a task that asks to go on elsewhere, because its runs failed where it was."""

import math
import time
from collections import defaultdict

from studyrunner._faults import RunError
from studyrunner.execution._losses import Attempt
from studyrunner.execution._roster import Roster, Warn
from studyrunner.execution._worker import Controls, Outcome
from studyrunner.execution.clusters import Cluster
from studyrunner.models import Moved

# Both are in seconds.
_PAUSE = 2.0  # before a task is tried again, while further workers are joining
_ALL_UNFIT = 120.0  # after which the run ends


class Moves:
    """`controls` has, for each model that has worked anywhere, the arguments of such a run."""

    def __init__(self, cluster: Cluster, roster: Roster, warn: Warn) -> None:
        self.controls: Controls = {}
        self._cluster = cluster
        self._roster = roster
        self._warn = warn
        # For each model that has yet to work, the workers on which it has failed.
        self._tried: defaultdict[str, set[str]] = defaultdict(set)

    def learn(self, outcome: Outcome) -> None:
        self.controls |= outcome.controls
        worker = self._roster.workers.get(outcome.address)
        if worker and outcome.error is None and not worker.is_set_aside:
            worker.unfit_since = math.inf
            worker.rest = 0

    def redirect(self, attempt: Attempt, outcome: Outcome, moved: Moved) -> None:
        """Prepare the attempt for its next worker."""
        assert outcome.history is not None
        attempt.history = outcome.history
        attempt.history.has_begun = True
        attempt.avoid = frozenset({outcome.address})
        if moved.is_unfit:
            self._set_aside(outcome, moved)
        elif moved.lacks_control and moved.model in self.controls:
            # It goes back with a control, since another worker would repeat runs that may hang for hours.
            attempt.avoid = frozenset(self._roster.workers.keys() - {outcome.address})
        elif moved.model not in self.controls:
            tried = self._tried[moved.model]
            tried.add(outcome.address)
            if any(worker.address not in tried for worker in self._roster.usable):
                attempt.avoid = frozenset(tried)
            elif self._roster.is_growing:
                attempt.not_before = time.monotonic() + _PAUSE
            else:
                attempt.history.settled.add(moved.key)

    def _set_aside(self, outcome: Outcome, moved: Moved) -> None:
        worker = self._roster.workers.get(outcome.address)
        if worker is None:
            return
        self._roster.set_aside(worker)
        self._warn(
            "worker_set_aside",
            worker.name,
            f"the worker '{worker.name}' on {outcome.host} was set aside, since {moved.model} failed there "
            f"even on inputs that had worked: {moved.reason}. Its failed runs are repeated, so no figure is "
            "affected; mend that machine, or keep jobs off it",
        )
        latest = max(each.unfit_since for each in self._roster.workers.values())
        if time.monotonic() - latest > _ALL_UNFIT and not self._cluster.awaits_workers():
            raise RunError(
                f"{moved.model} no longer runs on any worker, even on inputs that had worked: "
                f"{moved.reason}; mend that, and the same command continues"
            )
