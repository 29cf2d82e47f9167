"""A model that is a user's Python function."""

import os
from dataclasses import dataclass
from typing import Any

from studyrunner.models._calls import Supervision
from studyrunner.models._inputs import Values
from studyrunner.models._isolated_process import close_isolated_processes, isolated_call
from studyrunner.models._model import Description
from studyrunner.models._outputs import Outputs
from studyrunner.models._python import Function, caller, file_digests
from studyrunner.models._runs import Runs
from studyrunner.models._user_model import Caller, UserModel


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
