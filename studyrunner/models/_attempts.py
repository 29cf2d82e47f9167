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
from studyrunner.models._calls import Made, Moved, Standing, Supervision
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
        made = copy.deepcopy(history.made.get(key)) or Made(runs)
        if not made.is_final:
            self._go_on(made, key)
        made.runs.failures |= {reason: np.array(rows) for reason, rows in made.failures.items()}
        return made.runs

    def _go_on(self, made: Made, key: str) -> None:
        supervision = self.supervision
        may_move = supervision.has_other_machines and key not in supervision.history.settled
        began = time.perf_counter()
        supervision.on_start(key)
        needs_only_judging = key in self._standing.unjudged and self.model in supervision.controls
        self._standing.unjudged.discard(key)
        try:
            if not (made.failures and needs_only_judging):
                self._try(made)
        except InputError as error:  # The model cannot be loaded here.
            if supervision.has_other_machines and self.model in supervision.controls:
                raise self._moved(made, str(error), is_unfit=True) from None
            if may_move:
                raise self._moved(made, str(error)) from None
            raise
        if made.failures and may_move and made.tries == 1 and self.retries:
            self._judge_worker(made, may_move)
            raise self._moved(made, next(iter(made.failures)))
        while made.failures and made.tries <= self.retries:
            self._try(made)
        if made.failures and supervision.has_other_machines:
            self._judge_worker(made, may_move)
        made.is_final = True
        size = sum(values.nbytes for values in self.arguments.values())
        is_worth_keeping = made.tries > 1 or made.failures or time.perf_counter() - began > _CHEAP * size
        if key or (supervision.has_other_machines and is_worth_keeping):
            key = key or self._key(made.runs)
            supervision.history.made[key] = copy.deepcopy(made)
            supervision.on_made(key, made)

    def _try(self, made: Made) -> None:
        """Call the model for the rows that have yet to work."""
        rows = _failed_rows(made) if made.failures else np.flatnonzero(made.runs.ok)
        made.runs.kept = {}
        made.failures = self.call_rows(self.arguments, made.runs, rows)
        made.tries += 1
        failed = _failed_rows(made)
        worked = np.setdiff1d(rows, failed, assume_unique=True)
        if len(worked):
            control = {name: values[worked[-1:]] for name, values in self.arguments.items()}
            self.supervision.controls[self.model] = control
            self._standing.failures_in_a_row = 0
            failed = failed[failed > worked[-1]]
        self._standing.failures_in_a_row += len(failed)

    def _judge_worker(self, made: Made, may_move: bool) -> None:
        """Return if the failures can be believed."""
        standing = self._standing
        kinds = {re.sub(r"[-+.\d]+", "", reason) for reason in made.failures}
        if kinds <= standing.believed and standing.failures_in_a_row < _FAILURES_BETWEEN_CONTROLS:
            return
        control = self.supervision.controls.get(self.model)
        if control is None:
            if may_move:
                standing.unjudged.add(self._key(made.runs))
                raise self._moved(made, next(iter(made.failures)), lacks_control=True)
            return
        for _ in range(_CONTROL_TRIES):
            failures = self.call_rows(control, Runs(1), np.arange(1))
            if not failures:
                standing.believed |= kinds
                standing.failures_in_a_row = 0
                return
        made.tries -= 1  # A try on an unfit worker uses up none of the retries.
        raise self._moved(made, next(iter(failures)), is_unfit=True)

    def _moved(
        self, made: Made, reason: str, *, is_unfit: bool = False, lacks_control: bool = False
    ) -> Moved:
        key = self._key(made.runs)
        self.supervision.history.made[key] = made
        return Moved(self.model, key, reason, is_unfit, lacks_control)

    @property
    def _standing(self) -> Standing:
        return self.supervision.standings.setdefault(self.model, Standing())

    def _key(self, runs: Runs) -> str:
        """What tells this evaluation from the others of its task, on any worker."""
        digest = hashlib.sha256(self.model.encode())
        for values in (runs.ok, *self.arguments.values()):
            digest.update(np.ascontiguousarray(values).data)
        return digest.hexdigest()


def _failed_rows(made: Made) -> Rows:
    return np.array(sorted(row for rows in made.failures.values() for row in rows), dtype=np.int64)
