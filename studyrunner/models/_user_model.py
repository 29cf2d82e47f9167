"""A user's function or program as a model, run on a batch so that a run that fails does so alone."""

import math
import os
import socket
import time
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solvers.core import POSITIVE, Array, Mask, Number
from studyrunner._faults import InputError
from studyrunner._words import listed
from studyrunner.models._calls import Attempts, Failures, Rows, RunFailed, Supervision
from studyrunner.models._command import Command, run_command
from studyrunner.models._isolated_process import close_isolated_processes, isolated_call
from studyrunner.models._model import Description, Model, Values
from studyrunner.models._python import Function, caller, digest, file_digests
from studyrunner.models._runs import OTHER_OUTPUTS, Outputs, Runs, output_name_fault

MODEL_FACTOR = Number("Multiplies the settlements", possible=POSITIVE, required=False)
# The outputs of a user's model that are settlements, or proportional to them.
FACTORED_OUTPUTS = ("value", "settlement", "profile", "differential", "slope")
_IMPOSSIBLE_FACTOR = f"model_factor must be {MODEL_FACTOR.possible}"
_NOTHING_TO_FACTOR = "model_factor finds no settlement to multiply; name an output `settlement`"


# Makes one call with a run's arguments, or a batch's. The flag says that the call is for a single run.
Caller = Callable[[Mapping[str, Any], bool], dict[str | None, Any]]


@dataclass(frozen=True, kw_only=True)
class UserModel(Model):
    """A model whose code the study brings. Each kind says how one call is made."""

    is_users_code = True
    may_crash = True

    def evaluate(
        self,
        values: Values,
        size: int,
        outputs: Outputs | None = None,
        supervision: Supervision | None = None,
    ) -> Runs:
        return self.with_factor(self.bare_runs(values, size, outputs, supervision or Supervision()), values)

    def program(self) -> dict[str, Any]:
        """A run that has worked is the same whatever its time limit, and whatever its outputs' units."""
        left_out = ("inputs", "model_factor", "limits", "timeout")
        program = {key: value for key, value in self.identity().items() if key not in left_out}
        return program | {"arguments": sorted(self.inputs["inputs"]), "outputs": sorted(self.units or ())}

    def arguments(self, values: Values) -> dict[str, Any]:
        return dict(self.inputs_at(values)["inputs"])

    def bare_runs(self, values: Values, size: int, outputs: Outputs | None, supervision: Supervision) -> Runs:
        try:
            return _run(self, self.arguments(values), size, outputs, supervision)
        except InputError as error:
            raise InputError(replace(self.place, message=str(error))) from None

    def would_fail_again(self, reason: str) -> bool:
        if not reason.startswith("timeout: "):
            return True
        return self.timeout is not None and reason.endswith(f" {self.timeout:g} s")

    def undeclared(self) -> Model:
        return replace(self, units=None) if self.units else self

    def as_declared(self, runs: Runs) -> Runs:
        """Runs that lack a declared output are marked as failed."""
        declared = list(self.units or ())
        outputs = runs.outputs
        if len(declared) == 1 and list(outputs) == ["value"]:  # The name of a bare result.
            outputs = {declared[0]: outputs["value"]}
        fitted = replace(runs, outputs={name: outputs[name] for name in declared if name in outputs})
        fitted.failures = dict(runs.failures)
        fitted.fail(len(fitted.outputs) < len(declared), OTHER_OUTPUTS)
        return fitted

    def with_factor(self, bare: Runs, values: Values) -> Runs:
        if "model_factor" not in self.inputs:
            return bare
        factor = np.broadcast_to(self.inputs_at(values)["model_factor"], bare.size)
        runs = replace(bare, outputs=dict(bare.outputs), failures={})
        runs.fail(~MODEL_FACTOR.possible.holds(factor), _IMPOSSIBLE_FACTOR)
        for reason, rows in bare.failures.items():
            runs.fail(np.isin(np.arange(runs.size), rows), reason)
        factored = [name for name in runs.outputs if name in FACTORED_OUTPUTS]
        runs.fail(not factored, _NOTHING_TO_FACTOR)
        for name in factored:
            with np.errstate(all="ignore"):
                runs.outputs[name] = (runs.outputs[name].T * factor).T
            _fail_unless_finite(runs, runs.outputs[name], _not_finite(name))
        return runs

    def without_factor(self, runs: Runs, values: Values) -> tuple[Runs, Mask]:
        is_known = np.ones(runs.size, dtype=bool)
        if "model_factor" not in self.inputs:
            return runs, is_known
        factor = self.inputs_at(values)["model_factor"]
        for reason in runs.failures.keys() & {_IMPOSSIBLE_FACTOR, _NOTHING_TO_FACTOR}:
            is_known[runs.failures[reason]] = False
        bare = replace(runs, outputs=dict(runs.outputs))
        for name in runs.outputs.keys() & FACTORED_OUTPUTS:
            with np.errstate(all="ignore"):
                bare.outputs[name] = (runs.outputs[name].T / factor).T
        return bare, is_known

    @property
    def is_vectorized(self) -> bool:
        """Whether one call takes many rows."""
        return False

    @property
    def retries(self) -> int:
        """How many further tries a run gets if it fails."""
        return 0

    @abstractmethod
    def caller(self, supervision: Supervision) -> Caller:
        """What calls the user's code. It gives the outputs by name, or raises RunFailed."""


def _run(
    model: UserModel, inputs: Mapping[str, Any], size: int, outputs: Outputs | None, supervision: Supervision
) -> Runs:
    """Without `outputs`, the first run that works shows what they are."""
    runs = Runs(size)
    for name, output in (outputs or {}).items():
        runs.outputs[name] = np.empty((size, output.width) if output.width else size)
    arguments = {name: value if np.ndim(value) else np.full(size, value) for name, value in inputs.items()}
    for name, values in arguments.items():
        _fail_unless_finite(runs, values, f"the input '{name}' is not a finite number")
    if model.is_timed:
        runs.hosts = [""] * size
        runs.seconds = [math.nan] * size

    def call_rows(arguments: Mapping[str, Array], runs: Runs, rows: Rows) -> Failures:
        return _CallLoop(model, arguments, runs, supervision).run(rows)

    runs = Attempts(model.name, model.retries, call_rows, arguments, supervision).complete(runs)
    for name, values in runs.outputs.items():
        _fail_unless_finite(runs, values, _not_finite(name))
    return runs


def _not_finite(output: str) -> str:
    return f"'{output}' is NaN or infinite"


def _fail_unless_finite(runs: Runs, values: Array, reason: str) -> None:
    if not (finite := np.isfinite(values)).all():
        runs.fail(~finite.reshape(runs.size, -1).all(axis=1), reason)


class _CallLoop:
    """Calls a user's code for rows of `runs`, and enters the outputs there."""

    def __init__(
        self, model: UserModel, arguments: Mapping[str, Array], runs: Runs, supervision: Supervision
    ) -> None:
        self.model = model
        self.arguments = arguments
        self.runs = runs
        self.supervision = supervision
        self.caller = model.caller(supervision)
        self.failures: Failures = {}

    def run(self, rows: Rows) -> Failures:
        if self.model.is_vectorized:
            self._together(rows)
        else:
            for row in rows.tolist():
                self._alone(row)
        return self.failures

    def _alone(self, row: int) -> None:
        arguments = {name: float(values[row]) for name, values in self.arguments.items()}
        began = time.perf_counter()
        try:
            returned = self._call(arguments, alone=True)
            self._keep({name: values[None] for name, values in returned.items()}, slice(row, row + 1), 1)
        except RunFailed as failure:
            self._fail(row, failure)
        if self.runs.hosts:
            self.runs.hosts[row] = socket.gethostname()
            self.runs.seconds[row] = time.perf_counter() - began

    def _together(self, rows: Any) -> None:
        """Halves a batch that fails until the rows at fault stand alone."""
        if not len(rows):
            return
        index = slice(None) if len(rows) == self.runs.size else rows
        try:
            # Copies: the function may change its arguments in place.
            returned = self._call(
                {name: v[index].copy() for name, v in self.arguments.items()}, alone=len(rows) == 1
            )
            if len(rows) == 1:
                returned = {name: np.atleast_1d(values) for name, values in returned.items()}
            self._keep(returned, index, len(rows))
        except RunFailed as failure:
            if len(rows) == 1:
                self._fail(int(rows[0]), failure)
            else:
                self._together(rows[: len(rows) // 2])
                self._together(rows[len(rows) // 2 :])

    def _call(self, arguments: dict[str, Any], *, alone: bool) -> dict[str, Any]:
        self.supervision.stop_if_cancelled()
        returned = self.caller(arguments, alone)
        declared = list(self.model.units or ())
        bare = declared[0] if len(declared) == 1 else "value"
        if alone and returned.keys() == {None} and not np.isfinite(returned[None]).all():
            raise RunFailed(_not_finite(bare))  # whatever the runs that work give
        named = {bare if name is None else name: values for name, values in returned.items()}
        if missing := [name for name in declared if name not in named]:
            raise RunFailed(
                f"it gave no '{missing[0]}', which `outputs` declares, but {listed(named) or 'nothing'}"
            )
        return {name: named[name] for name in declared or named}

    def _keep(self, returned: dict[str, Any], index: Any, count: int) -> None:
        outputs = self.runs.outputs
        for name, values in returned.items():
            if values.shape[:1] != (count,) or values.ndim > 2 or not values.size:
                raise RunFailed(
                    f"'{name}' has the shape {values.shape} for one sample; give one number, or one row of "
                    "numbers, for each sample"
                )
        if not outputs:
            if not returned:
                raise RunFailed("it gave no outputs")
            for name in returned:
                if problem := output_name_fault(name, list(returned)):
                    raise RunFailed(problem)
            outputs |= {name: np.empty((self.runs.size, *v.shape[1:])) for name, v in returned.items()}
        if returned.keys() != outputs.keys() or any(
            v.shape[1:] != outputs[n].shape[1:] for n, v in returned.items()
        ):
            raise RunFailed(OTHER_OUTPUTS)
        for name, values in returned.items():
            outputs[name][index] = values

    def _fail(self, row: int, failure: RunFailed) -> None:
        self.failures.setdefault(failure.reason, []).append(row)
        if failure.files and len(self.runs.kept) < self.model.keep_failed:
            self.runs.kept[row] = failure.files


@dataclass(frozen=True, kw_only=True)
class PythonModel(UserModel):
    """Its function runs in a child process if it has a timeout, has crashed, or is called by the driver."""

    function: Function

    needs_workers = os.name != "posix"  # The child process is tied to its parent by means that Windows lacks.

    @property
    def description(self) -> Description:
        return Description(f"The study's own function, {self.function.file}:{self.function.name}")

    @property
    def is_vectorized(self) -> bool:
        return self.function.vectorized

    @property
    def timeout(self) -> float | None:
        return self.function.timeout

    def evaluate(
        self,
        values: Values,
        size: int,
        outputs: Outputs | None = None,
        supervision: Supervision | None = None,
    ) -> Runs:
        try:
            return super().evaluate(values, size, outputs, supervision)
        finally:
            if supervision is None and self.function.timeout:  # No further task will need the child process.
                close_isolated_processes()

    def caller(self, supervision: Supervision) -> Caller:
        if supervision.isolated or supervision.in_driver or self.function.timeout:
            return lambda arguments, alone: isolated_call(self.function, supervision, arguments, alone=alone)
        call = caller(self.function)
        return lambda arguments, alone: call(arguments)

    def identity(self) -> dict[str, Any]:
        return super().identity() | {
            "function": f"{self.function.file}:{self.function.name}",
            "vectorized": self.function.vectorized,
            "files": file_digests(self.function.files),
        }


@dataclass(frozen=True, kw_only=True)
class CommandModel(UserModel):
    """Its program is started once for each run, in a folder of its own."""

    command: Command

    is_timed = True
    needs_workers = True  # They share out the cores, and clear the runs' folders away after a kill.

    @property
    def description(self) -> Description:
        return Description(f"The study's own command, {' '.join(self.command.arguments)}")

    @property
    def keep_failed(self) -> int:
        return self.command.keep_failed

    @property
    def retries(self) -> int:
        return self.command.retries

    @property
    def timeout(self) -> float | None:
        return self.command.timeout

    @property
    def cores(self) -> int:
        return self.command.cores or 1

    def caller(self, supervision: Supervision) -> Caller:
        return lambda arguments, alone: run_command(self.command, supervision, arguments)

    def identity(self) -> dict[str, Any]:
        return super().identity() | {
            "command": repr(tuple(self.command.arguments)),
            "result": self.command.result,
            "timeout": self.command.timeout,
            "files": file_digests(self.command.files),
            "templates": {name: digest(content) for name, content in self.command.templates.items()},
        }
