"""A user's program, and one run of it in a folder of its own."""

import json
import os
import re
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from studyrunner._words import shown
from studyrunner.models._calls import RunFailed, Supervision, ending
from studyrunner.models._processes import THREAD_VARIABLES, ProcessGroup
from studyrunner.models._python import as_numbers, write_files

PLACEHOLDER = r"\{\{[ \t]*([^\s{}]+)[ \t]*\}\}"

_KEPT_BYTES = 20_000_000  # of one failed run
_KEPT_LOG_BYTES = 1_000_000
_LOGS = ("stdout.txt", "stderr.txt")
_ENDING_SIGNALS = (signal.SIGTERM, signal.SIGINT)

# Another thread's fork would hold a program that is being written open, and so keep it from starting.
_starting = threading.Lock()


@dataclass(frozen=True)
class Command:
    """A user's program. `files` and `templates` are by their path in a run's folder."""

    arguments: tuple[str, ...]
    files: Mapping[str, bytes]
    templates: Mapping[str, bytes]
    result: str
    timeout: float | None
    retries: int
    keep_failed: int
    cores: int | None = None  # of one run, if the study says


def run_command(
    command: Command, supervision: Supervision, arguments: Mapping[str, float]
) -> dict[str | None, Any]:
    with tempfile.TemporaryDirectory(prefix="studyrunner-run-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch, "run")
        folder.mkdir()
        try:
            _execute(command, supervision, arguments, folder)
            return _result(folder, command.result)
        except RunFailed as failure:
            raise RunFailed(failure.reason, _left_behind(folder) if command.keep_failed else None) from None


def _filled(template: bytes, texts: Mapping[str, str]) -> bytes:
    return re.sub(PLACEHOLDER.encode(), lambda found: texts[found[1].decode()].encode(), template)


def _execute(
    command: Command, supervision: Supervision, arguments: Mapping[str, float], folder: Path
) -> None:
    # A float's repr is the shortest text that reads back exactly.
    texts = {"cores": str(command.cores)} | {name: repr(float(value)) for name, value in arguments.items()}
    words = [_filled(word.encode(), texts).decode() for word in command.arguments]
    environment = dict(os.environ)
    if command.cores:
        environment |= dict.fromkeys(THREAD_VARIABLES, str(command.cores))
    with _starting:
        files = {
            **command.files,
            **{name: _filled(text, texts) for name, text in command.templates.items()},
        }
        write_files(folder, files)
        for name in files:
            os.chmod(folder / name, 0o700)
        group = ProcessGroup()
        try:
            with open(folder.parent / _LOGS[0], "wb") as out, open(folder.parent / _LOGS[1], "wb") as err:
                process = group.start(
                    words, cwd=folder, env=environment, stdin=subprocess.DEVNULL, stdout=out, stderr=err
                )
        except (OSError, ValueError) as error:
            group.end()
            advice = "give its full path, or list it under `files` and start it as ./name"
            raise RunFailed(
                f"cannot start '{words[0]}': {getattr(error, 'strerror', error)}; {advice}"
            ) from None
    began = time.monotonic()
    try:
        deadline = began + (command.timeout or float("inf"))
        while process.poll() is None:
            supervision.stop_if_cancelled()
            if time.monotonic() > deadline:
                raise RunFailed(f"timeout: the command ran past its time limit of {command.timeout:g} s")
            try:
                process.wait(0.03)
            except subprocess.TimeoutExpired:
                continue
    finally:
        group.end()
    if process.returncode:
        # A job that is being ended takes its programs along, and that is no fault of this run. The worker's
        # own signal may come a little later, and a program may answer its signal with any status.
        was_ended = -process.returncode in _ENDING_SIGNALS or process.returncode - 128 in _ENDING_SIGNALS
        time.sleep(1 if was_ended else min((time.monotonic() - began) / 2, 0.2))
        supervision.stop_if_cancelled()
        last = _tail(folder.parent / _LOGS[1], 1000).decode(errors="replace").strip().rpartition("\n")[2]
        last = last.replace(f"{folder}/", "")
        reason = f"the command ended with {ending(process.returncode)}"
        if last:
            reason += f": {last}"
        raise RunFailed(reason)


def _result(folder: Path, name: str) -> dict[str | None, Any]:
    try:
        result = json.loads((folder / name).read_bytes())
    except OSError:
        raise RunFailed(f"the command wrote no {name}") from None
    except (ValueError, RecursionError):
        raise RunFailed(f"{name} is not valid JSON") from None
    if not isinstance(result, dict):
        raise RunFailed(
            f'{name} holds {shown(result)}; it must map outputs to numbers, as {{"settlement": 12.5}}'
        )
    return {key: as_numbers(value, f"'{key}' in {name}") for key, value in result.items()}


def _tail(path: Path, most: int) -> bytes:
    if not path.exists():
        return b""
    with open(path, "rb") as file:
        file.seek(max(path.stat().st_size - most, 0))
        return file.read()


def _left_behind(folder: Path) -> dict[str, bytes]:
    """The folder's files, smallest first as far as there is room, and the end of the program's output."""
    files = {}
    room = _KEPT_BYTES
    found = [
        (path.stat().st_size, path) for path in folder.rglob("*") if path.is_file() and not path.is_symlink()
    ]
    for size, path in sorted(found):
        room -= size
        if room >= 0 and os.access(path, os.R_OK):
            files[path.relative_to(folder).as_posix()] = path.read_bytes()
    return files | {
        f"_{name}" if name in files else name: _tail(folder.parent / name, _KEPT_LOG_BYTES) for name in _LOGS
    }
