"""Rows that a study has saved, read back as runs: a folder's own, those set aside in it, or another's.

Their inputs are drawn again here, as those of the study that asks for them are. So the two agree to the last
bit, whatever processor made the runs.
"""

import uuid
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from studyrunner._faults import InputError, RunError
from studyrunner.models import Outputs, Runs
from studyrunner.sampling import RunPlan, SampleBlock, plans
from studyrunner.spec import Study
from studyrunner.store import (
    EARLIER,
    LISTS,
    PART_FILES,
    RECORDS,
    Chunk,
    DamagedFile,
    Folder,
    Manifest,
    Part,
    Record,
    column_name,
    finished_chunks,
    layout_in,
    listed_parts,
    open_study,
    read_manifest,
    read_rows,
    runs_in,
    save_study,
    unpack,
    widest,
    write_manifest,
)

CLOSE = 1e-8  # Another processor, or another order of adding, changes the last bits.


class RowsDiffer(ValueError):
    """The saved rows are not those of their study, or not those that their record sums up."""


# What reading rows can raise if they are damaged, or are not their study's.
UNREADABLE = (DamagedFile, ValueError, KeyError, TypeError, IndexError)


@dataclass(eq=False)
class SavedRows:
    """The parts in `folder`, but for the `doubtful` ones. `origin` is what the user calls that folder."""

    folder: Folder
    manifest: Manifest
    study: Study
    origin: str
    doubtful: Collection[Part] = ()
    _last_lists: tuple[Part | None, list[Any]] = field(default=(None, []), repr=False)

    @cached_property
    def layout(self) -> dict[str, Outputs]:
        return layout_in(self.manifest)

    @cached_property
    def parts(self) -> list[Part]:
        return widest(listed_parts(self.folder, "samples").keys() - self.doubtful)

    @cached_property
    def records(self) -> dict[Chunk, Record]:
        return dict(finished_chunks(self.folder))

    @cached_property
    def users_plans(self) -> list[RunPlan]:
        return [
            plan for plan in plans(self.study) if plan.model.is_users_code and plan.model.name in self.layout
        ]

    @cached_property
    def kept_methods(self) -> list[tuple[str, RunPlan, Chunk]]:
        """The program, plan and chunk wherever a built-in method's runs were costly enough to be kept."""
        by_name = {plan.model.name: plan for plan in plans(self.study)}
        return [
            (program, by_name[name], chunk)
            for chunk, record in self.records.items()
            for name, program in record.get("kept", {}).items()
            if name in by_name
        ]

    @cached_property
    def lacking_lists(self) -> list[str]:
        """The users' models whose further runs are here without their lists, as before format 3."""
        names = [
            plan.model.name
            for plan in self.users_plans
            if len(plan.matrices) > 1 and list_names(self.layout[plan.model.name])
        ]
        if not names or set(self.parts).difference(listed_parts(self.folder, LISTS)):
            return names
        return names if any(record.get("lacks_lists") for record in self.records.values()) else []

    def block(self, chunk: Chunk) -> SampleBlock:
        return SampleBlock(self.study, chunk.case, chunk.start, chunk.stop)

    def scalar_runs(self, plan: RunPlan, chunk: Chunk) -> Iterator[tuple[str, Runs]]:
        """A model's runs by matrix, as the rows have them: the lists of all but the first are NaN."""
        name = plan.model.name
        outputs = self.layout[name]
        status = column_name(name, "status")
        varying = [*self.study.uncertain, *self.study.sweep.columns]
        columns = [column_name(name, output) for output in outputs]
        [samples] = read_rows(self.folder, "samples", [chunk], ["sample", *varying, *columns, status])
        _require_samples(samples, chunk)
        values = self.block(chunk).values("A")
        for parameter in varying:
            _require_close(samples[parameter].to_numpy(), values[parameter])
        yield "A", runs_in(samples, name, outputs)
        if len(plan.matrices) == 1:
            return
        columns = [column_name(name, output) for output in outputs if outputs[output].width is None]
        [rows] = read_rows(self.folder, "runs", [chunk], ["sample", "matrix", *columns, status])
        by_matrix = _by_matrix(rows)
        for matrix in plan.matrices[1:]:
            _require_samples(by_matrix[matrix], chunk)
            yield matrix, runs_in(by_matrix[matrix], name, outputs)

    def runs(self, plan: RunPlan, chunk: Chunk, *, needs_lists: bool = True) -> dict[str, Runs]:
        """A model's runs by matrix. One that is damaged, or lacks lists that are needed, is left out."""
        name = plan.model.name
        found: dict[str, Runs] = {}
        with suppress(*UNREADABLE):
            found.update(self.scalar_runs(plan, chunk))
        rows_with_lists = dict.fromkeys(found, 0) | {"A": chunk.rows}
        for entry in self._lists(chunk.part):
            if (entry["model"], entry["case"]) == (name, chunk.case) and entry["matrix"] in found:
                _put_back(entry, found[entry["matrix"]], entry["start"] - chunk.start)
                rows_with_lists[entry["matrix"]] += entry["rows"]
        if plan.model.is_timed:
            with suppress(*UNREADABLE):
                self._add_timings(name, chunk, found)
        if not needs_lists or not list_names(self.layout[name]):
            return found
        return {matrix: runs for matrix, runs in found.items() if rows_with_lists[matrix] >= chunk.rows}

    def set_aside(self, parts: Collection[Part]) -> None:
        """Take parts out of the folder. If they hold costly runs, they go into `_work/earlier/` first."""
        folder = self.folder
        sizes = {table: listed_parts(folder, table) for table in PART_FILES}
        files = [part.file(table) for table in PART_FILES for part in parts if part in sizes[table]]
        if not files:
            return
        manifest = {key: value for key, value in self.manifest.items() if key != "checksums"}
        manifest["state"] = "running"
        write_manifest(folder, manifest)
        if self.users_plans or self.kept_methods:
            place = f"{EARLIER}/{uuid.uuid4().hex}"
            for name in files:
                folder.copy(name, f"{place}/{name}")
            earlier = folder.within(place)
            save_study(earlier, self.study)
            earlier.sync(*PART_FILES, "files")
            write_manifest(earlier, manifest)  # This comes last, and marks the copy as whole.
            folder.sync(EARLIER)
        folder.remove_many(files)
        folder.sync(RECORDS)

    def _lists(self, part: Part) -> list[Any]:
        if self._last_lists[0] != part:
            self._last_lists = part, []
            with suppress(ValueError):  # It is missing or damaged.
                self._last_lists = part, unpack(self.folder.read(part.file(LISTS)) or b"")
        return self._last_lists[1]

    def _add_timings(self, model: str, chunk: Chunk, by_matrix: dict[str, Runs]) -> None:
        [timings] = read_rows(self.folder, "timings", [chunk], None)
        for runs in by_matrix.values():
            runs.hosts = [""] * runs.size
            runs.seconds = [np.nan] * runs.size
        for row in timings.to_pylist():
            if row["model"] == model and (runs := by_matrix[row["matrix"]]):
                runs.hosts[row["sample"] - chunk.start] = row["host"]
                runs.seconds[row["sample"] - chunk.start] = row["seconds"]


def earlier_rows(folder: Folder, key: str | None = None) -> dict[str, SavedRows]:
    """The parts that were set aside in a folder, by their places: all, or those of one `key`."""
    found = {}
    for name in folder.sizes(EARLIER):
        earlier = folder.within(f"{EARLIER}/{name}")
        with suppress(InputError, RunError):  # It is damaged.
            if (manifest := read_manifest(earlier)) and key in (None, manifest["rows_key"]):
                study = open_study(earlier, manifest)
                found[f"{EARLIER}/{name}"] = SavedRows(earlier, manifest, study, folder.shown)
    return found


def list_names(outputs: Outputs) -> list[str]:
    return [name for name, output in outputs.items() if output.width is not None]


def _put_back(entry: dict[str, Any], runs: Runs, first: int) -> None:
    rows = slice(first, first + entry["rows"])
    for name, values in entry["outputs"].items():
        runs.outputs[name][rows] = values
    for note, marked in entry["notes"].items():
        runs.notes.setdefault(note, np.zeros(runs.size, dtype=bool))[rows] = marked


def _by_matrix(rows: Any) -> dict[str, Any]:
    names = rows["matrix"].combine_chunks().dictionary_encode()
    codes = names.indices.to_numpy()
    return {matrix: rows.filter(codes == code) for code, matrix in enumerate(names.dictionary.to_pylist())}


def _require_samples(rows: Any, chunk: Chunk) -> None:
    if not np.array_equal(rows["sample"].to_numpy(), np.arange(chunk.start, chunk.stop)):
        raise RowsDiffer


def _require_close(stored: Any, expected: Any) -> None:
    finite = np.abs(np.asarray(expected, dtype=float))
    size = finite[np.isfinite(finite)].max(initial=0)
    if not np.allclose(stored, expected, rtol=CLOSE, atol=CLOSE * size, equal_nan=True):
        raise RowsDiffer
