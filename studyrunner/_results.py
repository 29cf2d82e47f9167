"""A results folder, opened for reading: the public face of `SavedResults`."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from solvers.core import Array
from studyrunner._saved_results import SavedResults
from studyrunner.analyses import TABLES
from studyrunner.store import Folder

if TYPE_CHECKING:
    import pandas as pd


class _Tables:
    """Every table that an analysis declares in the folder `_place` is an attribute, named as its file is."""

    _place = ""

    @property
    def _saved(self) -> SavedResults:
        raise NotImplementedError

    def __getattr__(self, name: str) -> "pd.DataFrame":
        if name not in self._names():
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return self._saved.frame(self._names()[name])

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._names()]

    def _names(self) -> dict[str, str]:
        places = {name: table.file.removesuffix(".parquet").rpartition("/") for name, table in TABLES.items()}
        return {stem: name for name, (place, _, stem) in places.items() if place == self._place}


class Results(_Tables):
    """From `run` or `open_results`. The tables are pandas DataFrames, described in docs/results.md.

    It keeps the figures with which it was opened for as long as the folder has their samples.
    """

    def __init__(self, saved: SavedResults) -> None:
        self._opened = saved

    def __repr__(self) -> str:
        return (
            f"<Results {self.manifest['name']!r}, {self.manifest['state']}, in {self._opened.folder.shown}>"
        )

    @property
    def manifest(self) -> dict[str, Any]:
        return self._saved.written

    @property
    def warnings(self) -> list[str]:
        return list(self._saved.manifest["warnings"])

    @property
    def updated(self) -> "UpdatedResults | None":
        """The results after the study's readings, or None if it has none."""
        saved = self._saved
        saved.require_complete()
        return UpdatedResults(self) if saved.manifest["readings"] else None

    def samples(self, columns: Sequence[str] | None = None) -> "pd.DataFrame":
        """The independent samples, in order. Of an unfinished study, those that are finished."""
        return self._saved.rows("samples", columns)

    def to_salib(
        self, model: str, output: str, *, method: str | None = None, sweep: Mapping[str, float] | None = None
    ) -> tuple[dict[str, Any], Array, Array]:
        """SALib's problem, inputs and outputs, in its row order, without the samples in which a run failed.

        `method` picks the design where the study has several: "sobol", "morris", or "delta", "pawn" or
        "rbd_fast" for the independent samples. `sweep` picks the combination of a swept study.
        """
        from studyrunner.analyses.sensitivity import to_salib

        saved = self._saved
        saved.require_complete()
        return to_salib(saved.study, saved.manifest, model, output, method, sweep, saved.rows)

    @property
    def _saved(self) -> SavedResults:
        if self._opened.is_outdated():
            self._opened = SavedResults(self._opened.folder)
        return self._opened


class UpdatedResults(_Tables):
    """From `Results.updated`. The tables are pandas DataFrames, described in docs/updating.md."""

    _place = "updated"

    def __init__(self, before: Results) -> None:
        self._before = before

    def __repr__(self) -> str:
        return f"<Updated results in {self._saved.folder.shown}>"

    def samples(self, columns: Sequence[str] | None = None) -> "pd.DataFrame":
        """The updated samples, all of the same weight: those of each `given`, one after the other."""
        return self._saved.updated_rows(columns)

    @property
    def _saved(self) -> SavedResults:
        return self._before._saved


def saved_results(results: Results) -> SavedResults:
    """What the report and the export read, which is more than is public."""
    return results._saved


def open_results(folder: str | os.PathLike[str]) -> Results:
    """Open a results folder, by its path or an fsspec URL."""
    return Results(SavedResults(Folder(folder)))
