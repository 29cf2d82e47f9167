"""Parts: which rows a file holds, as its name tells, when they are finished, and which to merge.

A part's files are written first and its record last. It is finished when its record exists, and the files
have the sizes and checksums that the record gives.
"""

import re
from bisect import bisect_left, insort
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from studyrunner.store._folder import Folder
from studyrunner.store._packing import checksum, has_checksum, is_sound, pack, unpack
from studyrunner.store._places import LISTS, PART_FILES, RECORDS, SCRATCH

T = TypeVar("T")

_NAME = re.compile(r"part-(\d+)-(\d+)-(\d+)(?:-to-(\d+))?\.(?:parquet|sums|lists)")

Record = dict[str, Any]  # one chunk's sums and counts

SMALL_BYTES = 8_000_000  # a larger part is left alone
_MERGED_BYTES = 32_000_000  # which bounds the memory of a merge
_MOST_MEMBERS = 256
_MOST_CASES = 64  # each is a row group, and a file's list of those is read with every one of them


@dataclass(frozen=True, order=True)
class Part:
    """What shares one file of each row table, and one record: rows `start` to `stop` - 1 of some cases.

    A task writes a part of one case. Merging gives it more rows, and then more cases.
    """

    first_case: int
    start: int
    stop: int
    last_case: int

    @property
    def cases(self) -> range:
        return range(self.first_case, self.last_case + 1)

    @property
    def rows(self) -> int:
        return len(self.cases) * (self.stop - self.start)

    @property
    def chunks(self) -> list["Chunk"]:
        return [Chunk(case, self.start, self.stop, self) for case in self.cases]

    @property
    def stem(self) -> str:
        stem = f"part-{self.first_case:04d}-{self.start:010d}-{self.stop:010d}"
        if len(self.cases) > 1:
            return f"{stem}-to-{self.last_case:04d}"
        return stem

    def file(self, table: str) -> str:
        ending = {RECORDS: "sums", LISTS: "lists"}.get(table, "parquet")
        return f"{table}/{self.stem}.{ending}"


@dataclass(frozen=True, order=True)
class Chunk:
    """Rows `start` to `stop` - 1 of one combination of a sweep."""

    case: int
    start: int
    stop: int
    stored_in: Part | None = field(default=None, compare=False, repr=False)

    @property
    def rows(self) -> int:
        return self.stop - self.start

    @property
    def part(self) -> Part:
        return self.stored_in or Part(self.case, self.start, self.stop, self.case)

    def first(self, rows: int) -> "Chunk":
        return Chunk(self.case, self.start, min(self.start + rows, self.stop))


class Cover:
    """The rows of some parts, no two of which overlap."""

    def __init__(self, parts: Iterable[Part] = ()) -> None:
        self._spans: dict[int, list[tuple[int, int]]] = {}  # by case, in order
        for part in parts:
            self.add(part)

    def add(self, part: Part) -> None:
        for case in part.cases:
            insort(self._spans.setdefault(case, []), (part.start, part.stop))

    def shared_rows(self, part: Part) -> int:
        """How many of a part's rows are among these."""
        shared = 0
        for case in part.cases:
            spans = self._spans.get(case, [])
            first = max(bisect_left(spans, (part.start, 0)) - 1, 0)
            for start, stop in spans[first : bisect_left(spans, (part.stop, 0))]:
                shared += max(min(stop, part.stop) - max(start, part.start), 0)
        return shared


def listed_parts(folder: Folder, table: str) -> dict[Part, int]:
    """The parts that have a file in `table`, each with that file's size in bytes."""
    parts = {}
    for name, size in folder.sizes(table).items():
        if match := _NAME.fullmatch(name):
            case, start, stop, last_case = match.groups()
            part = Part(int(case), int(start), int(stop), int(last_case or case))
            if part.rows > 0 and name.partition(".")[0] == part.stem:
                parts[part] = size
    return parts


def widest(parts: Iterable[Part]) -> list[Part]:
    """Some of the parts, in order and without overlap. A merged part counts before its members."""
    cover = Cover()
    chosen = []
    for part in sorted(parts, key=lambda part: (-part.rows, part)):
        if not cover.shared_rows(part):
            cover.add(part)
            chosen.append(part)
    return sorted(chosen)


def usable_parts(
    parts: Iterable[Part], examine: Callable[[list[Part]], Iterable[T | None]], taken: Cover
) -> Iterator[tuple[Part, T]]:
    """The widest parts beside those `taken`, each with what `examine` finds. They are added to `taken`.

    `examine` gives None for a part that cannot be used, and the narrower ones within it are then tried.
    """
    left = set(parts)
    while chosen := widest(part for part in left if not taken.shared_rows(part)):
        left.difference_update(chosen)
        for part, found in zip(chosen, examine(chosen), strict=True):
            if found is not None:
                taken.add(part)
                yield part, found


@dataclass
class PartRecord:
    """A record for each case of a part, and its files' sizes and (since format 2) checksums by table."""

    cases: list[Record]
    sizes: dict[str, int]
    checksums: dict[str, str] | None

    @classmethod
    def of(cls, cases: Sequence[Record], tables: Mapping[str, Any]) -> "PartRecord":
        sizes = {table: len(content) for table, content in tables.items()}
        checksums = {table: checksum(content) for table, content in tables.items() if table != LISTS}
        return cls(list(cases), sizes, checksums)

    @classmethod
    def unpacked(cls, content: bytes | None) -> "PartRecord | None":
        """The record in a file, or None if that is missing or is seen to be damaged."""
        try:
            saved = unpack(content or b"")
            if has_checksum(content or b""):
                return cls(**saved)
            return cls([{"models": saved["models"]}], saved["sizes"], None)
        except (ValueError, KeyError, TypeError):
            return None

    def packed(self) -> bytes:
        return pack(vars(self))

    def fits(self, table: str, content: bytes) -> bool:
        """Whether this is the table's file as it was written, as far as the record can tell."""
        if len(content) != self.sizes[table]:
            return False
        if table == LISTS:  # It has a checksum of its own.
            return is_sound(content)
        return self.checksums is None or checksum(content) == self.checksums[table]


def write_part(folder: Folder, part: Part, tables: Mapping[str, Any], cases: Sequence[Record]) -> int:
    """Write a part's files, given as bytes by table, and then its record. It gives their size."""
    for table in sorted(tables, key=lambda table: table == "samples"):  # With samples/ there, all are.
        folder.write(part.file(table), tables[table])
    record = PartRecord.of(cases, tables).packed()
    folder.write(part.file(RECORDS), record)
    return len(record) + sum(map(len, tables.values()))


def read_parts(folder: Folder, parts: Sequence[Part]) -> Iterator[tuple[PartRecord, dict[str, bytes]]]:
    """Each part's record, and its files by table. One that has changed is a DamagedFile."""
    for part, content in zip(parts, folder.read_many([part.file(RECORDS) for part in parts]), strict=True):
        record = PartRecord.unpacked(content)
        if record is None:
            raise folder.damaged(part.file(RECORDS))
        names = [part.file(table) for table in record.sizes]
        files = {}
        for table, found in zip(record.sizes, folder.read_many(names), strict=True):
            if found is None or not record.fits(table, found):
                raise folder.damaged(part.file(table))
            files[table] = found
        yield record, files


def finished_chunks(folder: Folder) -> Iterator[tuple[Chunk, Record]]:
    """The finished chunks with their records, each row once. Their files are judged by size alone."""
    recorded = listed_parts(folder, RECORDS)  # before the tables, which a running study writes first
    sizes = {table: listed_parts(folder, table) for table in PART_FILES if table != RECORDS}

    def examine(parts: list[Part]) -> Iterator[PartRecord | None]:
        contents = folder.read_many([part.file(RECORDS) for part in parts])
        for part, content in zip(parts, contents, strict=True):
            record = PartRecord.unpacked(content)
            if record and all(sizes[table].get(part) == size for table, size in record.sizes.items()):
                yield record
            else:
                yield None

    for part, record in usable_parts(recorded, examine, Cover()):
        yield from zip(part.chunks, record.cases, strict=True)


def outdated_files(folder: Folder, finished: Collection[Part]) -> list[str]:
    """The files of other parts whose rows the `finished` ones all hold. Records come first."""
    cover = Cover(finished)
    return [
        part.file(table)
        for table in PART_FILES
        for part in listed_parts(folder, table).keys() - finished
        if cover.shared_rows(part) == part.rows
    ]


def remove_replaced(folder: Folder, files: Sequence[str]) -> None:
    """Remove files of parts, once the parts that take their place would outlast a power cut."""
    if files:
        folder.sync(*PART_FILES)
        folder.remove_many(files)


def clear_scratch(folder: Folder) -> None:
    """Remove the half-written files that a kill left."""
    folder.remove_many([f"{SCRATCH}/{name}" for name in folder.sizes(SCRATCH)])


def merge_groups(sizes: Mapping[Part, int], whole_cases: Collection[int], most_rows: int) -> list[list[Part]]:
    """Groups of parts that can each become one part. `sizes` has the small parts' bytes.

    `whole_cases` will get no more rows. Merging may make further merges possible, so ask again after it.
    """
    groups = []
    of_one_case = sorted(part for part in sizes if len(part.cases) == 1)
    for group in _neighbours(of_one_case, _has_next_rows, sizes, most_rows):
        if group[0].first_case in whole_cases:
            groups.append(group)
        else:
            groups += _worth_merging(group)
    groups = [group for group in groups if len(group) > 1]
    if groups:
        return groups
    settled = [part for part in sizes if all(case in whole_cases for case in part.cases)]
    settled.sort(key=lambda part: (part.start, part.stop, part.first_case))
    return [group for group in _neighbours(settled, _has_next_cases, sizes, most_rows) if len(group) > 1]


def merged_part(group: list[Part]) -> Part:
    return Part(group[0].first_case, group[0].start, group[-1].stop, group[-1].last_case)


def _has_next_rows(group: list[Part], part: Part) -> bool:
    return (part.first_case, part.start) == (group[-1].first_case, group[-1].stop)


def _has_next_cases(group: list[Part], part: Part) -> bool:
    last = group[-1]
    is_next = (part.first_case, part.start, part.stop) == (last.last_case + 1, last.start, last.stop)
    return is_next and part.last_case - group[0].first_case < _MOST_CASES


def _neighbours(
    parts: list[Part], follows: Callable[[list[Part], Part], bool], sizes: Mapping[Part, int], most_rows: int
) -> Iterator[list[Part]]:
    group: list[Part] = []
    size = 0
    rows = 0
    for part in parts:
        size += sizes[part]
        rows += part.rows
        has_room = size <= _MERGED_BYTES and rows <= most_rows and len(group) < _MOST_MEMBERS
        if group and not (has_room and follows(group, part)):
            yield group
            group = []
            size = sizes[part]
            rows = part.rows
        group.append(part)
    if group:
        yield group


def _worth_merging(group: list[Part]) -> list[list[Part]]:
    """While more rows are to come, a part is written again only if it at least doubles."""
    if len(group) < 2:
        return []
    largest = max(group, key=lambda part: part.rows)
    if 2 * largest.rows <= sum(part.rows for part in group):
        return [group]
    place = group.index(largest)
    return _worth_merging(group[:place]) + _worth_merging(group[place + 1 :])
