"""A results folder as it was when it was opened. `Results` and the report both read through this."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from studyrunner import legacy
from studyrunner._faults import Doubt, RunError
from studyrunner._words import suggestion
from studyrunner.analyses import TABLES, surrogates, updating
from studyrunner.models import Fit
from studyrunner.runs import samples_key
from studyrunner.spec import Study
from studyrunner.store import (
    RECORDS,
    Chunk,
    DamagedFile,
    Folder,
    Manifest,
    checked_file,
    doubts_in,
    finished_chunks,
    listed_parts,
    numpy_columns,
    open_study,
    read_manifest,
    read_rows,
    required_manifest,
    study_files,
    widest,
)

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")

_LOOKS = 4  # at a folder in which a run is merging or replacing files


class SavedResults:
    """The tables and the study are read at once, so that a later run cannot mix its own with them.

    `written` is the manifest as it was written, and `manifest` has today's keys whatever its format. A
    `study` that is given spares reading the saved one.
    """

    def __init__(self, folder: Folder, study: Study | None = None) -> None:
        self.folder = folder
        self._frames: dict[str, pd.DataFrame] = {}
        self._views: dict[object, Any] = {}
        for _ in range(_LOOKS):
            self.written = required_manifest(folder)
            self.manifest = legacy.as_today(self.written)
            names = []
            if self.is_complete:
                names = study_files(self.manifest)
                names += [each.file for each in TABLES.values() if each.file in self.manifest["checksums"]]
            self._files = dict(zip(names, folder.open_many(names), strict=True))
            if self._latest() == self.manifest:
                break
        if study:
            self.study = replace(study, sampling=replace(study.sampling, n=self.manifest["n"]))

    @property
    def is_complete(self) -> bool:
        return bool(self.manifest["state"] == "complete")

    def require_complete(self) -> None:
        if not self.is_complete:
            raise RunError(
                f"{self.folder.shown}: the study is not complete; the same `run` command finishes it"
            )

    def is_outdated(self) -> bool:
        """Whether a later run has finished the study, or has replaced the samples behind these tables."""
        latest = self._latest()
        if latest == self.manifest:
            return False
        return not self.is_complete or (latest["state"] == "complete" and not self._has_its_samples(latest))

    @cached_property
    def study(self) -> Study:
        return open_study(self.folder, self.manifest, self._files)

    @cached_property
    def warnings(self) -> list[Doubt]:
        return doubts_in(self.manifest, "warning")

    @cached_property
    def notes(self) -> list[Doubt]:
        return doubts_in(self.manifest, "note")

    def table(self, name: str, **wanted: Collection[Any]) -> Any:
        """A result table in Arrow, with all of today's columns. One that the folder never had is empty.

        Of a large table, only the rows that have one of the `wanted` values in each of these columns.
        """
        self.require_complete()
        declared = TABLES[name]
        if declared.file not in self._files:
            return declared.empty(self.study)
        opened = checked_file(self.folder, self.manifest, declared.file, self._files[declared.file])
        try:
            file = pq.ParquetFile(opened)
            if not wanted or file.num_row_groups < 2:
                return declared.with_all_columns(file.read(use_threads=False))
            groups = [_wanted_rows(file, group, wanted) for group in range(file.num_row_groups)]
            return declared.with_all_columns(pa.concat_tables(groups))
        except (pa.ArrowException, OSError):
            raise self.folder.damaged(declared.file) from None

    def once(self, view: Callable[["SavedResults"], T]) -> T:
        """`view(self)`, which is made when it is first asked for."""
        if view not in self._views:
            self._views[view] = view(self)
        return cast(T, self._views[view])

    def frame(self, name: str) -> "pd.DataFrame":
        if name not in self._frames:
            self._frames[name] = self.table(name).to_pandas()
        return self._frames[name]

    def rows(
        self, table: str, columns: Sequence[str] | None, case: int | None = None, first: int | None = None
    ) -> "pd.DataFrame":
        """The rows of `samples` or `runs`, if wished only of one case, and of its `first` samples."""
        for _ in range(_LOOKS - 1):
            with suppress(DamagedFile):  # A running study may just have merged the file into another.
                return _frame(list(self.row_tables(table, columns, case, first)), columns or ["sample"])
        return _frame(list(self.row_tables(table, columns, case, first)), columns or ["sample"])

    def row_tables(
        self,
        table: str,
        columns: Sequence[str] | None = None,
        case: int | None = None,
        first: int | None = None,
    ) -> Iterator[Any]:
        """The same as Arrow tables, one for each chunk."""
        stop = min(first or self.manifest["n"], self.manifest["n"])
        chunks = [each for each in self._chunks() if case in (None, each.case) and each.start < stop]
        if not chunks:
            return
        with self.folder.parquet(chunks[0].part.file(table)) as file:
            _require_columns(columns, file.schema_arrow.names)
        read = None if columns is None else list(dict.fromkeys([*columns, "sample"]))
        for chunk, rows in zip(chunks, read_rows(self.folder, table, chunks, read), strict=True):
            if chunk.stop > stop:
                rows = rows.filter(rows["sample"].to_numpy() < stop)
            yield rows if columns is None else rows.select(columns)

    def updated_rows(self, columns: Sequence[str] | None, case: int | None = None) -> "pd.DataFrame":
        return _frame(list(self.updated_tables(columns, case)), columns or ["given", "sample"])

    def updated_tables(self, columns: Sequence[str] | None = None, case: int | None = None) -> Iterator[Any]:
        """The updated samples as Arrow tables, one for each case and `given`."""
        if self._latest()["state"] != "complete":
            raise self._being_changed()
        for name in updating.updated_sample_files(self.folder, case):
            with self.folder.parquet(name) as file:
                _require_columns(columns, file.schema_arrow.names)
                rows = file.read(columns)
            yield rows

    def fits(self) -> dict[str, Fit]:
        """Each surrogate's fit by the model's name, unless the folder has lost it."""
        found = {}
        for training in surrogates.trainings_of(self.study):
            if not training.only and (answer := legacy.saved_fit(self.folder, training)):
                found[training.model.name] = Fit.restored(answer["fit"])
        return found

    def _latest(self) -> Manifest:
        return legacy.as_today(read_manifest(self.folder) or self.written)

    def _has_its_samples(self, latest: Manifest) -> bool:
        """Whether the folder's samples still begin with those that these tables are of."""
        key = self.manifest.get("samples_key") or samples_key(self.study)
        alike = all(latest[each] == self.manifest[each] for each in ("surrogates", "readings", "retries"))
        return alike and latest.get("samples_key", key) == key and latest["n"] >= self.manifest["n"]

    def _chunks(self) -> list[Chunk]:
        """Those that hold the rows, in order. They are listed anew each time, since a run may merge them."""
        latest = self._latest()
        if latest["state"] == "complete":
            parts = widest(listed_parts(self.folder, "samples"))
        else:
            parts = sorted({chunk.part for chunk, _ in finished_chunks(self.folder)})
        chunks = sorted(chunk for part in parts for chunk in part.chunks)
        if not self.is_complete:
            return chunks
        found = sum(max(min(chunk.stop, self.manifest["n"]) - chunk.start, 0) for chunk in chunks)
        counted = self.manifest["counts"]["samples"]
        if latest != self.manifest and (found != counted or not self._has_its_samples(latest)):
            raise self._being_changed()
        if found != counted:
            if lost := listed_parts(self.folder, RECORDS).keys() - parts:
                raise self.folder.damaged(min(lost).file("samples"), "is missing")
            raise self.folder.damaged("samples/", f"holds {found:,} rows where the study has {counted:,}")
        return chunks

    def _being_changed(self) -> RunError:
        return RunError(
            f"{self.folder.shown}: a later run is replacing these samples; wait for it, or finish it "
            "with the same `run` command"
        )


def _wanted_rows(file: Any, group: int, wanted: Mapping[str, Collection[Any]]) -> Any:
    keys = numpy_columns(file.read_row_group(group, list(wanted), use_threads=False))
    is_wanted = np.logical_and.reduce([np.isin(keys[name], list(values)) for name, values in wanted.items()])
    if not is_wanted.any():
        return file.schema_arrow.empty_table()
    return file.read_row_group(group, use_threads=False).filter(is_wanted)


def _require_columns(columns: Sequence[str] | None, known: list[str]) -> None:
    for name in columns or ():
        if name not in known:
            raise KeyError(f"there is no column '{name}'; {suggestion(name, known)}")


def _frame(tables: list[Any], columns_if_none: Sequence[str]) -> "pd.DataFrame":
    return pa.concat_tables(tables or [pa.table({name: [] for name in columns_if_none})]).to_pandas()
