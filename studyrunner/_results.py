"""A results folder, opened for reading."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from solvers.core import Array
from studyrunner._faults import Doubt, RunError
from studyrunner._updated_results import UpdatedResults
from studyrunner._words import suggestion
from studyrunner.spec import Study
from studyrunner.store import (
    RECORDS,
    RESULT_TABLES,
    DamagedFile,
    Folder,
    Part,
    doubts_in,
    finished_chunks,
    listed_parts,
    open_study,
    read_rows,
    required_manifest,
    widest,
)

if TYPE_CHECKING:
    import pandas as pd

_LOOKS = 4


class Results:
    """From `run` or `open_results`. The tables are pandas DataFrames, described in docs/results.md."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self.manifest: dict[str, Any] = required_manifest(folder)

    def __repr__(self) -> str:
        return f"<Results {self.manifest['name']!r}, {self.manifest['state']}, in {self._folder.shown}>"

    @property
    def warnings(self) -> list[str]:
        return list(self.manifest["warnings"])

    @cached_property
    def summary(self) -> "pd.DataFrame":
        return self._table("summary")

    @cached_property
    def sensitivity(self) -> "pd.DataFrame":
        return self._table("sensitivity")

    @cached_property
    def reliability(self) -> "pd.DataFrame":
        return self._table("reliability")

    @cached_property
    def design_points(self) -> "pd.DataFrame":
        return self._table("design_points")

    @cached_property
    def failure_regions(self) -> "pd.DataFrame":
        return self._table("failure_regions")

    @cached_property
    def design_values(self) -> "pd.DataFrame":
        return self._table("design_values")

    @cached_property
    def surrogate(self) -> "pd.DataFrame":
        return self._table("surrogate")

    @cached_property
    def points(self) -> "pd.DataFrame":
        return self._table("points")

    @cached_property
    def updated(self) -> UpdatedResults | None:
        """The results after the study's readings, or None if it has none."""
        self._require_complete()
        if not self.manifest.get("readings"):
            return None
        return UpdatedResults(self._folder)

    def samples(self, columns: Sequence[str] | None = None) -> "pd.DataFrame":
        """The independent samples, in order. Of an unfinished study, those that are finished."""
        for _ in range(_LOOKS - 1):
            with suppress(DamagedFile):  # A running study may just have merged the file into another.
                return self._rows("samples", columns)
        return self._rows("samples", columns)

    def to_salib(
        self, model: str, output: str, *, method: str | None = None, sweep: Mapping[str, float] | None = None
    ) -> tuple[dict[str, Any], Array, Array]:
        """SALib's problem, inputs and outputs, in its row order, without the samples in which a run failed.

        `method` picks the design where the study has several: "sobol", "morris", or "delta", "pawn" or
        "rbd_fast" for the independent samples. `sweep` picks the combination of a swept study.
        """
        from studyrunner.analyses.sensitivity import to_salib

        self._require_complete()
        return to_salib(self._study, self.manifest, model, output, method, sweep, self._rows)

    @property
    def _warnings(self) -> list[Doubt]:
        return doubts_in(self.manifest, "warning")

    @property
    def _notes(self) -> list[Doubt]:
        return doubts_in(self.manifest, "note")

    @cached_property
    def _study(self) -> Study:
        return open_study(self._folder, self.manifest)

    @property
    def _finished(self) -> list[Part]:
        """The parts that hold the rows. They are listed anew each time, since a later run may merge them."""
        if self.manifest["state"] != "complete":
            return sorted({chunk.part for chunk, _ in finished_chunks(self._folder)})
        parts = widest(listed_parts(self._folder, "samples"))
        found = sum(part.rows for part in parts)
        counted = self.manifest["counts"]["samples"]
        if found != counted:
            if lost := listed_parts(self._folder, RECORDS).keys() - parts:
                raise self._folder.damaged(min(lost).file("samples"), "is missing")
            raise self._folder.damaged("samples/", f"holds {found:,} rows where the study has {counted:,}")
        return parts

    def _rows(
        self, table: str, columns: Sequence[str] | None, case: int | None = None, first: int | None = None
    ) -> "pd.DataFrame":
        """The rows of `samples` or `runs`, if wished only of one case, and of its `first` samples."""
        chunks = sorted(chunk for part in self._finished for chunk in part.chunks)
        chunks = [c for c in chunks if case in (None, c.case) and (first is None or c.start < first)]
        if not chunks:
            return pa.table({name: [] for name in columns or ["sample"]}).to_pandas()
        with self._folder.parquet(chunks[0].part.file(table)) as file:
            known = file.schema_arrow.names
        for name in columns or ():
            if name not in known:
                raise KeyError(f"there is no column '{name}'; {suggestion(name, known)}")
        rows = pa.concat_tables(read_rows(self._folder, table, chunks, columns))
        if table == "samples" and case is not None:
            rows = rows[:first]
        return rows.to_pandas()

    def _require_complete(self) -> None:
        if self.manifest["state"] != "complete":
            raise RunError(
                f"{self._folder.shown}: the study is not complete; the same `run` command finishes it"
            )

    def _table(self, name: str) -> "pd.DataFrame":
        return self._arrow_table(name).to_pandas()

    def _arrow_table(self, name: str) -> Any:
        """A result table with all of today's columns. Those that an older release lacked are null."""
        self._require_complete()
        declared = RESULT_TABLES[name]
        if declared.since_format > self.manifest["format"] and declared.file not in self._folder.sizes():
            table = pa.table({})
        else:
            with self._folder.parquet(declared.file) as file:
                table = file.read(use_threads=False)
        for place, column in enumerate(declared.columns):
            if column.name not in table.column_names:
                table = table.add_column(place, column.name, pa.nulls(len(table), column.kind))
        return table


def open_results(folder: str | os.PathLike[str]) -> Results:
    """Open a results folder, by its path or an fsspec URL."""
    return Results(Folder(folder))
