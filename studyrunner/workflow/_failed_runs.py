"""Keeping the files of a few failed runs in `failed/`, for the user to look into."""

import re
from collections.abc import Mapping

from studyrunner.models import Model, Runs
from studyrunner.spec import Study
from studyrunner.store import FAILED, Folder

# The contents of files, by the name of their run and then by their own.
RunFiles = dict[str, dict[str, bytes]]


def kept_runs(case: int, start: int, runs: Mapping[str, Runs], most: int) -> RunFiles:
    """The files of at most `most` failed runs. `runs` is by matrix, and begins at the sample `start`."""
    prefix = f"combination{case}-" if case else ""
    named = [
        (f"{prefix}sample{start + row}-{matrix}", files)
        for matrix, each in runs.items()
        for row, files in each.kept.items()
    ]
    return dict(named[: max(most, 0)])


class FailedRunFiles:
    """Writes failed runs' files until a model has as many as its `keep_failed`, earlier runs' included."""

    def __init__(self, study: Study, folder: Folder) -> None:
        self._folder = folder
        self._counts = {model.name: 0 for model in study.models}
        for model in study.models:
            if model.keep_failed:
                self._counts[model.name] = len(folder.sizes(_place(model)))

    def keep(self, model: Model, runs: RunFiles) -> None:
        for run, files in runs.items():
            if self._counts[model.name] >= model.keep_failed:
                return
            self._counts[model.name] += 1
            for name, content in files.items():
                self._folder.write(f"{_place(model)}/{_file_name(run)}/{name}", content)

    def shown_folder(self, model: Model) -> str | None:
        """Where a user finds the model's failed runs, if any were kept."""
        if not self._counts[model.name]:
            return None
        return f"{self._folder.shown}/{_place(model)}"


def _place(model: Model) -> str:
    return f"{FAILED}/{_file_name(model.name)}"


def _file_name(name: str) -> str:
    return re.sub(r"[^\w-]", "_", name)
