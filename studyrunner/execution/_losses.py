"""What follows when a task's worker dies. Mostly that is no fault of the task, but a walltime.

A task of several rows that is lost again and again is halved. A task of one row that has been lost keeps a
checkpoint on the scheduler, which notes each run as it starts and as it ends. That spares the next worker
those runs, with or without a shared disk. A loss then counts only against a run that had started, and only if
nothing advanced.
"""

import pickle
import uuid
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from studyrunner._faults import RunError
from studyrunner.execution.clusters import Cluster, read_note, write_note
from studyrunner.models import EvaluationState, History, Supervision

_LOSSES_BEFORE_HALVING = 2
_BLAME_FOR_A_RUN = 6  # after which a run of a user's model is recorded as failed
_BLAME_FOR_A_FURTHER_RUN = 2  # of the same sample
_BLAME_FOR_A_TASK = 16  # where no user's model was running
# A worker that had done other work first may well have reached its walltime.
_BLAME_FROM_A_USED_WORKER = 0.25
_MOST_LOSSES_IN_VAIN = 50  # of one task, while nothing advances anywhere

_OUTSIDE_A_RUN = ""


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
    """The driver's side. `advances` counts every sign that the study is getting on."""

    def __init__(self, cluster: Cluster) -> None:
        self.advances = 0
        self._cluster = cluster

    def after_loss(self, attempt: Attempt) -> list[Attempt]:
        """What to try next. It raises RunError if there is no point in going on."""
        attempt.losses += 1
        if attempt.task.rows > 1 and attempt.losses > _LOSSES_BEFORE_HALVING:
            halves = attempt.task.halves()
            return [_with_checkpoint(Attempt(half, losses=_LOSSES_BEFORE_HALVING)) for half in halves]
        if attempt.checkpoint:
            self._judge(attempt, attempt.checkpoint)
        if attempt.advances_seen != self.advances:
            attempt.advances_seen = self.advances
            attempt.in_vain = 0
        attempt.in_vain += 1
        if attempt.blame > _BLAME_FOR_A_TASK or attempt.in_vain > _MOST_LOSSES_IN_VAIN:
            raise RunError("workers keep dying under this study; look at their logs, memory and walltime")
        return [_with_checkpoint(attempt)]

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
            if key != _OUTSIDE_A_RUN and attempt.blame >= enough:
                history.given_up.add(key)
                self.advances += 1
                attempt.blame = 0


def resume_from_checkpoint(name: str, supervision: Supervision, *, is_first: bool) -> None:
    """On a worker, take up a task's checkpoint and have `supervision` add to it.

    `is_first` tells that the worker has done nothing else yet.
    """
    write = write_note(name)

    def on_start(key: str) -> None:
        write(["started"], [key, is_first])

    def on_end(key: str, state: EvaluationState) -> None:
        write(["ended", key], pickle.dumps(replace(state, runs=replace(state.runs, kept={}))))

    with suppress(OSError):  # dask may have moved the task here without the driver's knowledge
        supervision.history.evaluations |= evaluations_in(read_note(name) or {})
    supervision.on_start = on_start
    supervision.on_end = on_end
    on_start(_OUTSIDE_A_RUN)


def evaluations_in(checkpoint: dict[str, Any]) -> dict[str, EvaluationState]:
    return {key: pickle.loads(state) for key, state in checkpoint.get("ended", {}).items()}


def _with_checkpoint(attempt: Attempt) -> Attempt:
    if attempt.task.rows == 1 and not attempt.checkpoint:
        attempt.checkpoint = f"studyrunner-{uuid.uuid4().hex}"
        attempt.history.has_begun = True
    return attempt
