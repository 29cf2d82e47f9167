"""Whose fault a failed run is: its inputs' or its worker's. Only the first kind is recorded.

A node that lacks a library, a licence or disk space fails every run. So a worker whose runs fail in a way
that is new to it repeats a run that is known to work, the control. If that fails too, the worker is unfit.
A worker that has no control hands its task back. The task returns with one if a run has worked elsewhere
meanwhile, and otherwise another worker is asked. `retries` also go to another worker.

A task that moves takes the runs that it has made along, so that none is made twice.
"""

import copy
import hashlib
import re
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solvers.core import Array
from studyrunner._faults import InputError
from studyrunner.models._calls import EvaluationState, FailureLog, Moved, Supervision
from studyrunner.models._runs import Runs

KILLED_ITS_WORKER = "this sample killed its worker again and again: out of memory, or past a walltime"

_FAILURES_BETWEEN_CONTROLS = 16  # in a row, for reasons that the worker has had before
_CONTROL_TRIES = 2
_CHEAP = 5e-8  # seconds for each byte of arguments; such runs are made again rather than carried along

Rows = NDArray[np.int64]
Failures = dict[str, list[int]]  # the rows, by reason

# Calls the user's code with these arguments for some rows. It enters the outputs in the runs.
CallRows = Callable[[Mapping[str, Array], Runs, Rows], Failures]


@dataclass
class Attempts:
    """One evaluation of a user's model, on this worker and on those that had its task before."""

    model: str
    retries: int
    call_rows: CallRows
    arguments: Mapping[str, Array]
    supervision: Supervision

    def complete(self, runs: Runs) -> Runs:
        """Make every run that has not failed in `runs` yet. It raises Moved if another worker is to go on."""
        history = self.supervision.history
        key = self._key(runs) if history.has_begun else ""
        if key in history.given_up:
            runs.fail(True, KILLED_ITS_WORKER)
            return runs
        state = copy.deepcopy(history.evaluations.get(key)) or EvaluationState(runs)
        if not state.is_final:
            self._go_on(state, key)
        state.runs.failures |= {reason: np.array(rows) for reason, rows in state.failures.items()}
        return state.runs

    def _go_on(self, state: EvaluationState, key: str) -> None:
        supervision = self.supervision
        may_move = supervision.has_other_machines and key not in supervision.history.settled
        began = time.perf_counter()
        supervision.on_start(key)
        needs_only_judging = key in self._failure_log.unjudged and self.model in supervision.controls
        self._failure_log.unjudged.discard(key)
        try:
            if not (state.failures and needs_only_judging):
                self._try(state)
        except InputError as error:  # The model cannot be loaded here.
            if supervision.has_other_machines and self.model in supervision.controls:
                raise self._moved(state, str(error), is_unfit=True) from None
            if may_move:
                raise self._moved(state, str(error)) from None
            raise
        if state.failures and may_move and state.tries == 1 and self.retries:
            self._judge_worker(state, may_move)
            raise self._moved(state, next(iter(state.failures)))
        while state.failures and state.tries <= self.retries:
            self._try(state)
        if state.failures and supervision.has_other_machines:
            self._judge_worker(state, may_move)
        state.is_final = True
        size = sum(values.nbytes for values in self.arguments.values())
        is_worth_keeping = state.tries > 1 or state.failures or time.perf_counter() - began > _CHEAP * size
        if key or (supervision.has_other_machines and is_worth_keeping):
            key = key or self._key(state.runs)
            supervision.history.evaluations[key] = copy.deepcopy(state)
            supervision.on_end(key, state)

    def _try(self, state: EvaluationState) -> None:
        """Call the model for the rows that have yet to work."""
        rows = _failed_rows(state) if state.failures else np.flatnonzero(state.runs.ok)
        state.runs.kept = {}
        state.failures = self.call_rows(self.arguments, state.runs, rows)
        state.tries += 1
        failed = _failed_rows(state)
        worked = np.setdiff1d(rows, failed, assume_unique=True)
        if len(worked):
            control = {name: values[worked[-1:]] for name, values in self.arguments.items()}
            self.supervision.controls[self.model] = control
            self._failure_log.failures_in_a_row = 0
            failed = failed[failed > worked[-1]]
        self._failure_log.failures_in_a_row += len(failed)

    def _judge_worker(self, state: EvaluationState, may_move: bool) -> None:
        """Return if the failures can be believed."""
        log = self._failure_log
        kinds = {re.sub(r"[-+.\d]+", "", reason) for reason in state.failures}
        if kinds <= log.believed and log.failures_in_a_row < _FAILURES_BETWEEN_CONTROLS:
            return
        control = self.supervision.controls.get(self.model)
        if control is None:
            if may_move:
                log.unjudged.add(self._key(state.runs))
                raise self._moved(state, next(iter(state.failures)), lacks_control=True)
            return
        for _ in range(_CONTROL_TRIES):
            failures = self.call_rows(control, Runs(1), np.arange(1))
            if not failures:
                log.believed |= kinds
                log.failures_in_a_row = 0
                return
        state.tries -= 1  # A try on an unfit worker uses up none of the retries.
        raise self._moved(state, next(iter(failures)), is_unfit=True)

    def _moved(
        self, state: EvaluationState, reason: str, *, is_unfit: bool = False, lacks_control: bool = False
    ) -> Moved:
        key = self._key(state.runs)
        self.supervision.history.evaluations[key] = state
        return Moved(self.model, key, reason, is_unfit, lacks_control)

    @property
    def _failure_log(self) -> FailureLog:
        return self.supervision.failure_logs.setdefault(self.model, FailureLog())

    def _key(self, runs: Runs) -> str:
        """What tells this evaluation from the others of its task, on any worker."""
        digest = hashlib.sha256(self.model.encode())
        for values in (runs.ok, *self.arguments.values()):
            digest.update(np.ascontiguousarray(values).data)
        return digest.hexdigest()


def _failed_rows(state: EvaluationState) -> Rows:
    return np.array(sorted(row for rows in state.failures.values() for row in rows), dtype=np.int64)
