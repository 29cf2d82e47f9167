"""The driver's side of a task that must be tried again, because its worker died or its runs failed there.

Mostly a death is no fault of the task, but a walltime.

A task of several rows that is lost again and again is halved. A task of one row keeps a checkpoint on the
scheduler once it has been lost, or from the start for a user's model on a cluster. That notes each run as it
starts and as it ends, and spares the next worker those runs, with or without a shared disk. A loss then
counts only against a run that had started, and only if nothing advanced.
"""

import math
import time
import uuid
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from studyrunner._faults import RunError
from studyrunner.execution._roster import Roster, Warn
from studyrunner.execution._worker import OUTSIDE_A_RUN, Controls, Outcome, evaluations_in
from studyrunner.execution.clusters import Cluster
from studyrunner.models import History, Moved

_LOSSES_BEFORE_HALVING = 2
_BLAME_FOR_A_RUN = 6  # after which a run of a user's model is recorded as failed
_BLAME_FOR_A_FURTHER_RUN = 2  # of the same sample
_BLAME_FOR_A_TASK = 16  # where no user's model was running
# A worker that had done other work first may well have reached its walltime.
_BLAME_FROM_A_USED_WORKER = 0.25
_MOST_LOSSES_IN_VAIN = 50  # of one task, while nothing advances anywhere

# Both are in seconds.
_PAUSE = 2.0  # before a task is tried again, while further workers are joining
_ALL_UNFIT = 120.0  # after which the run ends


@dataclass
class Attempt:
    """A task, and what has happened to it so far."""

    task: Any
    history: History = field(default_factory=History)
    seconds: float = 0  # on the workers that it has moved away from
    losses: int = 0
    checkpoint: str | None = None
    blame: float = 0  # since it last advanced
    in_vain: int = 0  # losses since anything advanced
    advances_seen: int = 0
    avoid: frozenset[str] = frozenset()  # workers' addresses
    allowed: frozenset[str] | None = None  # the only workers that it was submitted for
    not_before: float = 0


class Losses:
    """What follows when a task's worker dies. `advances` counts every sign that the study is getting on."""

    def __init__(self, cluster: Cluster) -> None:
        self.advances = 0
        self._cluster = cluster

    def after_loss(self, attempt: Attempt) -> list[Attempt]:
        """What to try next. It raises RunError if there is no point in going on."""
        attempt.losses += 1
        if attempt.task.rows > 1 and attempt.losses > _LOSSES_BEFORE_HALVING:
            halves = attempt.task.halves()
            return [with_checkpoint(Attempt(half, losses=_LOSSES_BEFORE_HALVING)) for half in halves]
        if attempt.checkpoint:
            self._judge(attempt, attempt.checkpoint)
        if attempt.advances_seen != self.advances:
            attempt.advances_seen = self.advances
            attempt.in_vain = 0
        attempt.in_vain += 1
        if attempt.blame > _BLAME_FOR_A_TASK or attempt.in_vain > _MOST_LOSSES_IN_VAIN:
            raise RunError("workers keep dying under this study; look at their logs, memory and walltime")
        return [with_checkpoint(attempt)]

    def forget(self, attempt: Attempt) -> None:
        """Free the scheduler of an attempt's checkpoint."""
        if attempt.checkpoint:
            self._cluster.client.set_metadata([attempt.checkpoint], None)

    def _judge(self, attempt: Attempt, name: str) -> None:
        checkpoint = self._cluster.client.get_metadata([name], None) or {}
        self._cluster.client.set_metadata([name], {})
        history = attempt.history
        ended = evaluations_in(checkpoint)
        history.evaluations |= ended
        if ended:
            self.advances += 1
            attempt.blame = 0
        elif "started" in checkpoint:
            key, is_first = checkpoint["started"]
            attempt.blame += 1 if is_first or self._cluster.is_one_machine else _BLAME_FROM_A_USED_WORKER
            enough = _BLAME_FOR_A_FURTHER_RUN if history.given_up else _BLAME_FOR_A_RUN
            if key != OUTSIDE_A_RUN and attempt.blame >= enough:
                history.given_up.add(key)
                self.advances += 1
                attempt.blame = 0


def with_checkpoint(attempt: Attempt) -> Attempt:
    if attempt.task.rows == 1 and not attempt.checkpoint:
        attempt.checkpoint = f"studyrunner-{uuid.uuid4().hex}"
        attempt.history.has_begun = True
    return attempt


class Moves:
    """Where a task goes on that has asked to, because its runs failed where it was.

    `controls` has, for each model that has worked anywhere, the arguments of such a run.
    """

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
