"""A model that is a user's program."""

from dataclasses import dataclass
from typing import Any

from studyrunner.models._calls import Supervision
from studyrunner.models._command import Command, run_command
from studyrunner.models._model import Description
from studyrunner.models._python import digest, file_digests
from studyrunner.models._user_model import Caller, UserModel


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
