"""The runs of one program that are known, found by their arguments, and the files that keep them."""

import uuid
from bisect import bisect_right, insort
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.core import Mask
from studyrunner.models import Outputs, Runs, joined_runs
from studyrunner.store import KEPT_RUNS, SMALL_BYTES, Folder, pack, unpack

# A key has 106 bits. They are held as a complex number, since NumPy sorts and searches those quickly.
Keys = NDArray[np.complex128]
Numbers = NDArray[np.int64]

_HELD_BYTES = 256_000_000  # Beyond this, the oldest runs are read again when they are needed.
_MOST_SMALL_FILES = 64


def run_keys(arguments: Mapping[str, Any], size: int) -> Keys:
    """A key for each run. Two runs have the same one only if their arguments are equal to the last bit.

    Results folders hold these keys, so the arithmetic must never change.
    """
    first = np.zeros(size, np.uint64)
    second = np.ones(size, np.uint64)
    for name in sorted(arguments):
        bits = (np.broadcast_to(arguments[name], size) + 0.0).view(np.uint64)  # −0.0 + 0.0 is 0.0.
        first = _mixed(first + bits)
        second = _mixed(second ^ bits) + first
    return np.asarray((first >> 11) + 1j * (second >> 11))


def _mixed(words: Any) -> Any:
    """One step of the SplitMix64 generator, after which each bit depends on all."""
    words = words + np.uint64(0x9E3779B97F4A7C15)
    words = (words ^ words >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ words >> 27) * np.uint64(0x94D049BB133111EB)
    return words ^ words >> 31


class _SortedKeys:
    """Numbers by key, as a few sorted arrays. They merge as they grow, so no key is sorted often."""

    def __init__(self) -> None:
        self._levels: list[tuple[Keys, Numbers]] = []

    def add(self, keys: Keys, numbers: Numbers) -> None:
        if not len(keys):
            return
        while self._levels and len(self._levels[-1][0]) <= 2 * len(keys):
            earlier_keys, earlier_numbers = self._levels.pop()
            keys = np.concatenate([earlier_keys, keys])
            numbers = np.concatenate([earlier_numbers, numbers])
        order = np.argsort(keys, kind="stable")
        self._levels.append((keys[order], numbers[order]))

    def find(self, keys: Keys) -> Numbers:
        """Each key's number, or −1."""
        found = np.full(len(keys), -1)
        if not self._levels:
            return found
        order = np.argsort(keys.real)  # Keys that come in order are found several times as fast.
        keys = keys[order]
        for own_keys, numbers in self._levels:
            places = np.minimum(np.searchsorted(own_keys, keys), len(own_keys) - 1)
            is_here = own_keys[places] == keys
            found[order[is_here]] = numbers[places[is_here]]
        return found


@dataclass(eq=False)
class _Block:
    """Runs with consecutive numbers. `origin` names the folder that had them, and is None for new ones."""

    start: int
    origin: str | None
    is_used: Mask
    load: Callable[[], Runs] | None  # Without it, they stay in memory.


class RunIndex:
    """One program's runs. Each has a number from the moment it is known, or is promised by `reserve`.

    A run that failed before is known only if its reason `stands`. Without a `folder`, nothing is saved.
    """

    def __init__(
        self, program: str = "", folder: Folder | None = None, stands: Callable[[str], bool] = bool
    ) -> None:
        self.count = 0
        self._program = program
        self._folder = folder
        self._stands = stands
        self._index = _SortedKeys()
        self._failed_before = _SortedKeys()  # These count only where no other run is known.
        self._blocks: list[_Block] = []  # in the order of their numbers
        self._held: dict[_Block, Runs] = {}  # the oldest first
        self._held_bytes = 0
        self._small_files: dict[str, tuple[int, list[_Block]]] = {}  # each one's bytes and blocks
        self._last_read: tuple[str, list[Any]] = "", []

    def find(self, keys: Keys) -> Numbers:
        """The number of each run, or −1 for one that is not known."""
        numbers = self._index.find(keys)
        return np.where(numbers >= 0, numbers, self._failed_before.find(keys))

    def reserve(self, keys: Keys) -> int:
        """Number runs that are about to be made, and give the first number. `fill` enters them."""
        start = self.count
        self.count += len(keys)
        self._index.add(keys, np.arange(start, self.count))
        return start

    def fill(self, start: int, keys: Keys, runs: Runs) -> None:
        self._save([(self._new_block(start, runs, None), keys, runs)])

    def add(
        self,
        keys: Keys,
        runs: Runs,
        origin: str,
        load: Callable[[], Runs] | None = None,
        usable: Mask | bool = True,
    ) -> _Block:
        """Know runs that lie in a file, from which `load` reads them again."""
        numbers = self.count + np.arange(len(keys))
        is_new = self._is_new(keys, runs) & usable
        self._index.add(keys[is_new & runs.ok], numbers[is_new & runs.ok])
        self._failed_before.add(keys[is_new & ~runs.ok], numbers[is_new & ~runs.ok])
        self.count += len(keys)
        return self._new_block(self.count - len(keys), runs, origin, load)

    def adopt(self, batches: Iterable[tuple[Keys, Runs]], origin: str) -> None:
        """Know runs that were made elsewhere, and save those that are new here."""
        entries = []
        for keys, runs in batches:
            if len(rows := np.flatnonzero(self._is_new(keys, runs))):
                new = runs.taken(rows)
                entries.append((self.add(keys[rows], new, origin), keys[rows], new))
        self._save(entries)

    def gather(self, numbers: Numbers, outputs: Outputs | None) -> Runs:
        """The runs with these numbers, in this order. `outputs` is as for `joined_runs`."""
        order = np.argsort(numbers, kind="stable")
        self.mark_used(numbers)
        parts = [self._runs_of(block).taken(rows) for block, rows in self._by_block(numbers[order])]
        runs = joined_runs(parts, outputs)
        if (np.diff(numbers) >= 0).all():
            return runs
        return runs.taken(np.argsort(order))

    def mark_used(self, numbers: Numbers) -> int:
        """Note that these runs serve the study. It gives how many are here, and had not served yet."""
        count = 0
        for block, rows in self._by_block(np.unique(numbers)):
            count += int((~block.is_used[rows]).sum())
            block.is_used[rows] = True
        return count

    def used(self) -> Counter[str | None]:
        """How many different runs have been gathered, by their origin."""
        counts = Counter[str | None]()
        for block in self._blocks:
            counts[block.origin] += int(block.is_used.sum())
        return counts

    def read_files(self, folder: Folder) -> None:
        """Know the runs that a results folder keeps for this program."""
        for name, size, batches in saved_batches(folder, self._program):
            self._enter_file(name, size, [self.add(keys, runs, folder.shown) for keys, runs in batches])

    def merge_files(self) -> None:
        """Join the small files into one. A kill leaves both, and a run that is kept twice does no harm."""
        if self._folder is None or len(self._small_files) < 2:
            return
        files, self._small_files = self._small_files, {}
        entries = [entry for name in files for entry in self._entries(name)]
        self._write(entries, [block for _, blocks in files.values() for block in blocks])
        self._folder.sync(KEPT_RUNS)
        self._folder.remove_many(list(files))

    def _by_block(self, ascending: Numbers) -> Iterator[tuple[_Block, Numbers]]:
        """The blocks that hold these runs, each with their rows in it. Promised runs have none."""
        left = ascending
        while len(left):
            place = bisect_right(self._blocks, left[0], key=_start)
            stop = self._blocks[place].start if place < len(self._blocks) else self.count
            own, left = np.split(left, [np.searchsorted(left, stop)])
            if place:
                block = self._blocks[place - 1]
                yield block, own[own < block.start + len(block.is_used)] - block.start

    def _is_new(self, keys: Keys, runs: Runs) -> Mask:
        adds_a_failure = self._failed_before.find(keys) < 0
        for reason, rows in runs.failures.items():
            if not self._stands(reason):
                adds_a_failure[rows] = False
        return np.asarray((self._index.find(keys) < 0) & (runs.ok | adds_a_failure))

    def _new_block(
        self, start: int, runs: Runs, origin: str | None, load: Callable[[], Runs] | None = None
    ) -> _Block:
        block = _Block(start, origin, np.zeros(runs.size, dtype=bool), load)
        insort(self._blocks, block, key=_start)
        self._hold(block, runs)
        return block

    def _runs_of(self, block: _Block) -> Runs:
        if block in self._held:
            return self._held[block]
        assert block.load is not None
        runs = block.load()
        self._hold(block, runs)
        return runs

    def _hold(self, block: _Block, runs: Runs) -> None:
        self._held[block] = runs
        self._held_bytes += _bytes_of(runs)
        while self._held_bytes > _HELD_BYTES and (old := next((b for b in self._held if b.load), None)):
            self._held_bytes -= _bytes_of(self._held.pop(old))

    def _save(self, new: list[tuple[_Block, Keys, Runs]]) -> None:
        if self._folder is None or not new:
            return
        entries = [{"keys": keys, "runs": vars(replace(runs, kept={}))} for _, keys, runs in new]
        self._write(entries, [block for block, _, _ in new])
        small_bytes = sum(size for size, _ in self._small_files.values())
        if len(self._small_files) >= _MOST_SMALL_FILES or small_bytes > 4 * SMALL_BYTES:
            self.merge_files()

    def _write(self, entries: list[Any], blocks: list[_Block]) -> None:
        assert self._folder is not None
        name = f"{KEPT_RUNS}/{self._program}-{uuid.uuid4().hex}"
        content = pack(entries)
        self._folder.write(name, content)
        self._enter_file(name, len(content), blocks)

    def _enter_file(self, name: str, size: int, blocks: list[_Block]) -> None:
        if self._folder is None:
            return
        for position, block in enumerate(blocks):
            block.load = partial(self._runs_in, name, position)
        if size < SMALL_BYTES / 8:
            self._small_files[name] = size, blocks

    def _runs_in(self, name: str, position: int) -> Runs:
        return Runs(**self._entries(name)[position]["runs"])

    def _entries(self, name: str) -> list[Any]:
        assert self._folder is not None
        if self._last_read[0] != name:
            try:
                self._last_read = name, unpack(self._folder.read(name) or b"")
            except ValueError:
                raise self._folder.damaged(name) from None
        return self._last_read[1]


def saved_batches(folder: Folder, program: str) -> Iterator[tuple[str, int, list[tuple[Keys, Runs]]]]:
    """The name, size and runs of each file that a folder keeps for a program. A damaged one is left out."""
    names = [f"{KEPT_RUNS}/{name}" for name in folder.sizes(KEPT_RUNS) if name.startswith(program)]
    for name, content in zip(names, folder.read_many(names), strict=True):
        entries = None
        with suppress(ValueError):
            entries = unpack(content or b"")
        if content and entries:
            yield name, len(content), [(entry["keys"], Runs(**entry["runs"])) for entry in entries]


def _start(block: _Block) -> int:
    return block.start


def _bytes_of(runs: Runs) -> int:
    return sum(values.nbytes for values in runs.outputs.values())
