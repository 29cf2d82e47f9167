"""The rows of a results folder: its parts, and the sums that their records add up to.

Both follow from the runs. For other limits, a part is summed up again. One that is damaged, or has other
columns, is set aside and made again from the runs that it and the folder hold.
"""

import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from studyrunner.estimators import ModelTotals, StudyTotals, sums_key
from studyrunner.models import Layout, Outputs
from studyrunner.runs._model_case import ModelCase, StoredSamples
from studyrunner.runs._saved import UNREADABLE, SavedRows, earlier_rows
from studyrunner.sampling import plans
from studyrunner.spec import EXTENDABLE_DESIGNS, Study, changes, key_of, model_key
from studyrunner.store import (
    LISTS,
    PART_FILES,
    RECORDS,
    SMALL_BYTES,
    Chunk,
    Cover,
    DamagedFile,
    Folder,
    Part,
    PartRecord,
    Record,
    case_rows,
    cases_as_parquet,
    listed_parts,
    merge_groups,
    merged_part,
    pack,
    read_parts,
    remove_replaced,
    required_manifest,
    sound_rows,
    unpack,
    usable_parts,
    widest,
    write_part,
)


def samples_key(study: Study) -> str:
    """What decides the values in `samples/` and `runs/` besides n. The surrogates must have no fits yet."""
    sampling = study.sampling
    return key_of(
        models=[(plan.model.name, model_key(study, plan.model), plan.matrices) for plan in plans(study)],
        parameters=[(name, each.unit) for name, each in study.parameters.items()],
        fixed=study.fixed,
        sweep=[not study.sweep.tabled, *study.sweep.columns.items()],
        design=sampling.design,
        n=None if sampling.design in EXTENDABLE_DESIGNS else sampling.n,
        factors=list(study.sensitivity.factors.items()),
        levels=study.sensitivity.own_levels if "morris" in study.sensitivity.methods else (),
    )


def rows_key(study: Study, layout: Layout) -> str:
    """What decides the files of a part. Only parts with the same key can lie in one folder."""
    outputs = [list(layout.get(model.name, ())) for model in study.models if model.outputs]
    return key_of(samples=samples_key(study), outputs=outputs)


@dataclass
class Rows:
    """The finished parts with their bytes, and their `totals`. `check_lock` raises if the folder is lost."""

    study: Study
    folder: Folder
    layout: dict[str, Outputs]
    totals: StudyTotals
    check_lock: Callable[..., None] = lambda now=False: None
    parts: dict[Part, int] = field(default_factory=dict)
    with_other_sums: set[Part] = field(default_factory=set)  # Their files can stay.
    # These two follow from the rest, and are made when they are first asked for.
    _chunks_by_case: dict[int, list[Chunk]] | None = None
    _model_cases: list[ModelCase] | None = None

    @property
    def planned(self) -> int:
        return self.study.cases * self.totals.n

    def samples(self, case: int) -> StoredSamples:
        if self._chunks_by_case is None:
            self._chunks_by_case = self.totals.by_case()
        return StoredSamples(self.folder, self._chunks_by_case[case])

    def model_cases(self) -> list[ModelCase]:
        """Each model in each case, once all rows are there."""
        if self._model_cases is None:
            totals = self.totals
            self._model_cases = [
                ModelCase(plan, self.layout[name], case, totals.model_totals[case, name], totals.n)
                for name, plan in ((each.model.name, each) for each in plans(self.study))
                for case in range(self.study.cases)
            ]
        return self._model_cases

    def enter(self, part: Part, records: Sequence[Record], size: int) -> None:
        self.parts[part] = size
        for chunk, record in zip(part.chunks, records, strict=True):
            self.totals.enter(chunk, record)
        self._chunks_by_case = self._model_cases = None

    def enter_saved(self, saved: SavedRows, retried: Collection[str] = ()) -> list[str]:
        """Enter the folder's sound parts, but for those in which a `retried` model failed.

        It gives the names of the files that are damaged or missing, and writes nothing.
        """
        doubtful = saved.doubtful
        sizes = {table: listed_parts(self.folder, table) for table in PART_FILES}
        times = {name: each for table in PART_FILES for name, each in self.folder.times(table).items()}
        damaged = [f"{part.file(RECORDS)} or its rows" for part in doubtful]

        def is_whole(part: Part, record: PartRecord, table: str) -> bool:
            if sizes[table].get(part) != record.sizes[table]:
                return False
            # The record was written last. A file that nothing has touched since need not be read.
            name = part.file(table)
            if name in times and times[name][1] <= times[part.file(RECORDS)][0]:
                return True
            return record.fits(table, self.folder.read(name) or b"")

        def examine(parts: list[Part]) -> Iterator[PartRecord | None]:
            contents = self.folder.read_many([part.file(RECORDS) for part in parts])
            for part, content in zip(parts, contents, strict=True):
                record = PartRecord.unpacked(content)
                if record is None:
                    faults = [part.file(RECORDS)]
                else:
                    faults = [part.file(table) for table in record.sizes if not is_whole(part, record, table)]
                damaged.extend(faults)
                yield None if faults else record

        planned = [
            part
            for part in sizes[RECORDS].keys() - doubtful
            if part.last_case < self.study.cases and part.stop <= self.totals.n
        ]
        key = sums_key(self.study)
        for part, record in usable_parts(planned, examine, Cover()):
            if any(each["models"][name]["failures"] for each in record.cases for name in retried):
                continue
            # An older format's record has no key until the folder is taken up.
            if record.cases[0].get("sums_key", saved.manifest["sums_key"]) == key:
                self.enter(part, record.cases, sum(record.sizes.values()))
            else:
                self.with_other_sums.add(part)
        return damaged

    def other_parts(self) -> set[Part]:
        """The parts that have a file in the folder, and are not among these."""
        listed = {part for table in PART_FILES for part in listed_parts(self.folder, table)}
        return listed - self.parts.keys() - self.with_other_sums

    def sum_again(self) -> None:
        """Enter the parts `with_other_sums`, with new records. One whose files do not suffice is left."""
        saved = self._saved()
        while self.with_other_sums:
            part = self.with_other_sums.pop()
            record = PartRecord.unpacked(self.folder.read(part.file(RECORDS)))
            assert record is not None  # It has just been read.
            is_summed = False
            with suppress(*UNREADABLE):
                is_summed = all(
                    self._sum_up(saved, *each) for each in zip(part.chunks, record.cases, strict=True)
                )
            if is_summed:
                self.check_lock()
                self.folder.write(part.file(RECORDS), record.packed())
                self.enter(part, record.cases, sum(record.sizes.values()))

    def _sum_up(self, saved: SavedRows, chunk: Chunk, record: Record) -> bool:
        block = saved.block(chunk)
        for plan in plans(self.study):
            name = plan.model.name
            totals = ModelTotals.restored(record["models"][name])
            runs = saved.runs(plan, chunk)
            has_lists = len(runs) == len(plan.matrices)
            if not has_lists:  # That does not matter to most limits.
                runs = dict(saved.scalar_runs(plan, chunk))
            sums = totals.block_sums.renewed(
                plan, self.layout[name], block, runs, self.totals.n, has_lists=has_lists
            )
            if sums is None:
                return False
            record["models"][name] = replace(totals, block_sums=sums).stored()
        record["sums_key"] = sums_key(self.study)
        return True

    def _saved(self) -> SavedRows:
        return SavedRows(self.folder, required_manifest(self.folder), self.study, self.folder.shown)

    def set_aside(self, parts: Collection[Part]) -> None:
        """Set aside parts of this study that have not been entered."""
        if parts:
            self._saved().set_aside(parts)

    def take_back(self, key: str) -> None:
        """Bring back parts with this `rows_key` that were set aside, if they could not be made again."""
        for place, earlier in earlier_rows(self.folder, key).items():
            keys = {record.get("sums_key") for record in earlier.records.values()}
            if earlier.lacking_lists and sums_key(self.study) in keys:
                for table in reversed(PART_FILES):  # The records come last.
                    for part in listed_parts(earlier.folder, table):
                        self.folder.write(part.file(table), earlier.folder.read(part.file(table)) or b"")
                self.folder.sync(*PART_FILES)
                self.folder.remove_folder(place)
                self._forget()
                self.enter_saved(earlier)

    def cover(self, earlier: SavedRows) -> bool:
        """Whether these rows, once complete, hold every run of a user's model that `earlier` has."""
        own = {plan.model.name: set(plan.matrices) for plan in plans(self.study)}
        if earlier.manifest["n"] > self.totals.n or changes(earlier.study, self.study):
            return not earlier.users_plans
        return all(own[plan.model.name].issuperset(plan.matrices) for plan in earlier.users_plans)

    def keep_failed_timings(self) -> None:
        """Before runs are repeated, give their failed tries a file that sorts before the parts."""
        files = (
            sound_rows(self.folder, part.file("timings"))
            for part in widest(listed_parts(self.folder, "timings"))
        )
        failed = [
            rows.filter([status != "ok" for status in rows["status"].to_pylist()]) for rows in files if rows
        ]
        if any(failed):
            self.folder.write(
                f"timings/failed-{time.time_ns()}.parquet", cases_as_parquet([pa.concat_tables(failed)])
            )

    def begin_again(self) -> None:
        """Set all parts aside, since a model of theirs will give other values from now on."""
        self.check_lock(now=True)
        self.set_aside(self.parts)
        self._forget()

    def _forget(self) -> None:
        self.parts.clear()
        self.with_other_sums.clear()
        self.totals = StudyTotals(self.totals.n)

    def merge(self, *, is_final: bool = False) -> None:
        """Merge small parts, so that few files are left. Damage that is met is an error only if `is_final`.

        A merged part is written whole and synced before its members are removed. After a kill both may be
        there, and then the wider part counts.
        """
        most_rows = self.planned
        if any(model.is_users_code for model in self.study.models):
            most_rows //= 4  # Its runs may be nowhere else, so one damaged file must not cost them all.
        rows = Counter[int]()
        for chunk in self.totals.chunks:
            rows[chunk.case] += chunk.rows
        whole_cases = {case for case, count in rows.items() if count == self.totals.n}
        small = {part: size for part, size in self.parts.items() if size < SMALL_BYTES}
        while groups := merge_groups(small, whole_cases, most_rows):
            for group in groups:
                for member in group:
                    del small[member]
                try:
                    part = self._merge(group)
                except DamagedFile:
                    if is_final:
                        raise
                    continue
                if self.parts[part] < SMALL_BYTES:
                    small[part] = self.parts[part]

    def _merge(self, group: list[Part]) -> Part:
        part = merged_part(group)
        records: dict[int, list[Record]] = {case: [] for case in part.cases}
        rows: dict[str, dict[int, list[Any]]] = {}  # by table and case
        lists = []
        replaced = [member.file(RECORDS) for member in group]
        for member, (record, contents) in zip(group, read_parts(self.folder, group), strict=True):
            replaced += [member.file(table) for table in contents]
            for case, of_case in zip(member.cases, record.cases, strict=True):
                records[case].append(of_case)
            if LISTS in contents:
                lists += unpack(contents.pop(LISTS))
            for table, content in contents.items():
                file = pq.ParquetFile(pa.BufferReader(content))
                for case in member.cases:
                    rows.setdefault(table, {}).setdefault(case, []).append(case_rows(file, member, case))
        tables = {table: _joined_rows(part, by_case) for table, by_case in rows.items()}
        joined = {case: _joined(each, self.totals.n) for case, each in records.items()}
        users = [model.name for model in self.study.models if model.is_users_code]
        if lists := [
            each for each in lists if each["model"] in [*users, *joined[each["case"]].get("kept", ())]
        ]:
            tables[LISTS] = pack(lists)
        self.check_lock(now=True)
        size = write_part(self.folder, part, tables, list(joined.values()))
        remove_replaced(self.folder, replaced)
        for member in group:
            del self.parts[member]
            self.totals.chunks.difference_update(member.chunks)
        self.parts[part] = size
        self.totals.chunks.update(part.chunks)
        self._chunks_by_case = None
        return part


def _joined_rows(part: Part, by_case: dict[int, list[Any]]) -> Any:
    """A case may lack timings, and still has its row group."""
    nothing = next(iter(by_case.values()))[0].slice(0, 0)
    return cases_as_parquet([pa.concat_tables(by_case.get(case, [nothing])) for case in part.cases])


def _joined(records: list[Record], n: int) -> Record:
    if len(records) == 1:
        return records[0]
    totals: dict[str, ModelTotals] = {}
    for record in records:
        for name, stored in record["models"].items():
            totals.setdefault(name, ModelTotals()).absorb(ModelTotals.restored(stored), n)
    kept = set.intersection(*(set(record.get("kept", {}).items()) for record in records))
    models = {name: each.stored() for name, each in totals.items()}
    lacks_lists = any(record.get("lacks_lists") for record in records)
    return {
        "models": models,
        "sums_key": records[0]["sums_key"],
        "kept": dict(kept),
        "lacks_lists": lacks_lists,
    }
