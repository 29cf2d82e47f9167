"""Sums from which a model's statistics follow. They merge, so memory does not grow with n.

Sums are taken about a pilot value, so that a large mean costs no digits, and are kept for each of 16 to 31
consecutive blocks of rows, whose spread gives the intervals. The last axis of each runs over the model's
*columns*: each scalar output, each entry of a list output, and for each limit 1 where it is exceeded.
"""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, Self

import numpy as np

from solvers.core import Array, Mask
from studyrunner.estimators import _indices
from studyrunner.estimators._indices import MorrisSums, SecondOrderSums, SobolSums
from studyrunner.estimators._sums import MomentSums, moment_sums
from studyrunner.models import Limit, Outputs, Runs, entries_in
from studyrunner.sampling import MORRIS_STEP, RunPlan, SampleBlock
from studyrunner.spec import Study, key_of
from studyrunner.store import Chunk

# One block's sums of every kind, by the names under which they are saved.
Block = dict[str, Any]

# OpenBLAS shares a longer dot product among its threads, which then spin on the cores that the work needs.
_ROWS_AT_ONCE = 8192

# All sums merge by adding, and start from 0, except these.
_MERGE = {"min": np.minimum, "max": np.maximum}
_START = {"min": np.inf, "max": -np.inf}
# The kinds of sums that are taken about a pilot, and its name. A later kind overrides an earlier one's sums.
_PILOTS: dict[type[MomentSums | SobolSums | MorrisSums], str] = {
    MomentSums: "output",
    SobolSums: "output",
    SecondOrderSums: "output",
    MorrisSums: "effect",
}

_MOST_REASONS = 20
# A user's message often quotes the sample's values, which would make each failure a reason of its own.
_SAMPLED_NUMBER = re.compile(r"-?\d+\.\d{3,}(e[-+]?\d+)?")


def sums_key(study: Study) -> str:
    """What decides which sums are taken of a study's runs. A limit's name and target are no part of it."""
    asked = study.sensitivity
    return key_of(
        limits=[[limit.identity() for limit in model.limits] for model in study.models],
        kinds=[asked.second_order, *(method in asked.methods for method in ("sobol", "shapley", "morris"))],
    )


def block_rows(n: int) -> int:
    """Return the rows in a block: a power of two, so that a smaller n's blocks nest in a larger one's."""
    return 1 << max(n.bit_length() - 5, 0)


@dataclass
class BlockSums:
    """One model's sums in one case."""

    pilots: dict[str, Array] = field(default_factory=dict)
    blocks: dict[int, Block] = field(default_factory=dict)  # by first row

    def take(
        self, plan: RunPlan, outputs: Outputs, samples: SampleBlock, runs: Mapping[str, Runs], n: int
    ) -> None:
        """Add the runs of these samples, which are given by matrix."""
        limits = plan.model.limits_on(outputs)
        y = {matrix: _columns(each, outputs, limits) for matrix, each in runs.items()}
        ok = {matrix: each.ok for matrix, each in runs.items()}
        chained = [name for chain in plan.shapley for name in chain]
        if chained:
            shapley_ranks = samples.ranks(plan.players)
        if plan.morris:
            morris_ranks = samples.ranks(plan.factors)
            morris_signs = samples.morris_signs(plan.factors)
        size = block_rows(n)
        step = min(size, _ROWS_AT_ONCE)
        for first in range(samples.start - samples.start % step, samples.stop, step):
            block = slice(max(first - samples.start, 0), min(first + step, samples.stop) - samples.start)
            sums: Block = {"rows": np.float64(block.stop - block.start)}
            with np.errstate(all="ignore"):  # What overflows gives no figure.
                if (rows := _whole_rows(ok, ["A"], block)) is not None:
                    a = y["A"][:, rows]
                    sums |= moment_sums(a, self._pilot("output", a)).stored()
                if (rows := _whole_rows(ok, list(plan.sobol.values()), block)) is not None:
                    sums |= self._sobol(
                        plan, {name: y[run][:, rows] for name, run in plan.sobol.items()}
                    ).stored()
                if (rows := _whole_rows(ok, chained, block)) is not None:
                    forward, backward = ([y[name][:, rows] for name in chain] for chain in plan.shapley)
                    sums |= _indices.shapley_sums(forward, backward, shapley_ranks[:, rows]).stored()
                if (rows := _whole_rows(ok, plan.morris, block)) is not None:
                    trajectory = [y[name][:, rows] for name in plan.morris]
                    effects = _indices.elementary_effects(
                        trajectory, morris_ranks[:, rows], morris_signs[:, rows], MORRIS_STEP
                    )
                    sums |= _indices.morris_sums(effects, self._pilot("effect", effects)).stored()
                self._add(first - first % size, sums)

    def absorb(self, other: "BlockSums", n: int) -> None:
        """Add another's sums, which may be about other pilots and for the blocks of a smaller n."""
        self.pilots = other.pilots | self.pilots
        with np.errstate(all="ignore"):
            shifts = {key: pilot - self.pilots[key] for key, pilot in other.pilots.items()}
            for first, sums in other.blocks.items():
                self._add(first - first % block_rows(n), _shifted(sums, shifts))

    def renewed(
        self,
        plan: RunPlan,
        outputs: Outputs,
        samples: SampleBlock,
        runs: Mapping[str, Runs],
        n: int,
        *,
        has_lists: bool,
    ) -> "BlockSums | None":
        """Return the sums of the same runs for the plan's limits and indices, or None if they cannot be had.

        Unless it `has_lists`, the further runs' lists are NaN, and the outputs keep the sums that they have.
        """
        new = BlockSums()
        new.take(plan, outputs, samples, runs, n)
        if has_lists:
            return new
        if any(part.entries for limit in plan.model.limits_on(outputs) for part in limit.parts):
            return None
        old = BlockSums()
        old.absorb(self, n)
        if old.blocks.keys() != new.blocks.keys():
            return None
        count = entries_in(outputs)
        pairs = [(new.pilots, old.pilots), *((new.blocks[first], each) for first, each in old.blocks.items())]
        for own, other in pairs:
            for key, sums in own.items():
                is_count = not np.ndim(sums)
                if key not in other or (is_count and sums != other[key]):  # Other samples went into them.
                    return None
                if not is_count:
                    own[key] = np.concatenate([other[key][..., :count], sums[..., count:]], axis=-1)
        return new

    def exchange(
        self,
        plan: RunPlan,
        outputs: Outputs,
        samples: SampleBlock,
        before: Mapping[str, Runs],
        after: Mapping[str, Runs],
        n: int,
    ) -> None:
        """Change the sums from those of the runs `before` to those `after`, in which more runs work."""
        gained = BlockSums(dict(self.pilots))
        gained.take(plan, outputs, samples, after, n)
        lost = BlockSums(gained.pilots)
        lost.take(plan, outputs, samples, before, n)
        for first, sums in lost.blocks.items():
            for key in sums.keys() - {"min", "max"}:  # The extremes can only have widened.
                gained.blocks[first][key] = gained.blocks[first][key] - sums[key]
        self.absorb(gained, n)

    def stacked(self) -> Block:
        """Return each sum with the blocks along its first axis, also those in which no row gave it."""
        blocks = [self.blocks[first] for first in sorted(self.blocks)]
        examples = {key: value for block in blocks for key, value in block.items()}
        stacked = {}
        for key, example in examples.items():
            empty = np.full_like(example, _START.get(key, 0))
            stacked[key] = np.array([block.get(key, empty) for block in blocks])
        return stacked

    def _add(self, first: int, sums: Block) -> None:
        block = self.blocks.setdefault(first, {})
        for key, value in sums.items():
            if key in block:
                block[key] = _MERGE.get(key, np.add)(block[key], value)
            else:
                block[key] = value

    def _pilot(self, key: str, values: Array) -> Array:
        """Return the pilot, with an axis for the rows. It is the mean of the first values seen."""
        if key not in self.pilots:
            self.pilots[key] = values.mean(axis=-1)
        return self.pilots[key][..., None]

    def _sobol(self, plan: RunPlan, y: Mapping[str, Array]) -> SobolSums:
        pilot = self._pilot("output", y["A"])
        ab = [y[f"AB:{factor}"] for factor in plan.factors]
        if plan.study.sensitivity.second_order and plan.factors:
            ba = [y[f"BA:{factor}"] for factor in plan.factors]
            return _indices.second_order_sums(y["A"], y["B"], ab, ba, pilot)
        return _indices.sobol_sums(y["A"], y["B"], ab, pilot)


def _columns(runs: Runs, outputs: Outputs, limits: list[Limit]) -> Array:
    parts: list[Any] = [runs.outputs[name].reshape(runs.size, -1).T for name in outputs]
    parts += [limit.exceeded(runs.outputs)[None] for limit in limits]
    columns = np.empty((sum(map(len, parts)), runs.size))
    return np.concatenate(parts, out=columns)


def _whole_rows(ok: Mapping[str, Mask], matrices: list[str], block: slice) -> Any:
    """Return the block's rows in which all these runs worked, as an index, or None if there are none."""
    if not matrices:
        return None
    whole = np.logical_and.reduce([ok[name][block] for name in matrices])
    if whole.all():
        return block
    if whole.any():
        return block.start + np.flatnonzero(whole)
    return None


def _shifted(block: Block, shifts: Mapping[str, Array]) -> Block:
    """Return the sums about pilots that are less by `shifts`."""
    moved = dict(block)
    for kind, pilot in _PILOTS.items():
        if sums := kind.found_in(block):
            moved |= sums.shifted(shifts[pilot]).stored()
    return moved


def add_reasons(reasons: Counter[str], more: Mapping[str, int]) -> None:
    """Count more failed runs by their reason. Past twenty reasons, new ones are counted together."""
    for reason, count in more.items():
        reason = _SAMPLED_NUMBER.sub("…", reason)
        if reason not in reasons and len(reasons) >= _MOST_REASONS:
            reason = "other reasons"
        reasons[reason] += count


@dataclass
class ModelTotals:
    """One model's totals. `failures` counts all runs, `notes` the independent samples alone."""

    block_sums: BlockSums = field(default_factory=BlockSums)
    runs: int = 0
    failures: Counter[str] = field(default_factory=Counter)
    notes: Counter[str] = field(default_factory=Counter)
    failed_hosts: Counter[str] = field(default_factory=Counter)

    def take(
        self, plan: RunPlan, outputs: Outputs, samples: SampleBlock, runs: Mapping[str, Runs], n: int
    ) -> None:
        """Add the runs of these samples, which are given by matrix. The study has n samples in all."""
        self.block_sums.take(plan, outputs, samples, runs, n)
        for each in runs.values():
            self.runs += each.size
            add_reasons(self.failures, {reason: len(rows) for reason, rows in each.failures.items()})
            if each.hosts:
                self.failed_hosts.update(filter(None, compress(each.hosts, ~each.ok)))
        self.notes.update({note: int(rows.sum()) for note, rows in runs["A"].notes.items()})

    def absorb(self, other: Self, n: int) -> None:
        """Add the totals of other rows."""
        self.block_sums.absorb(other.block_sums, n)
        self.runs += other.runs
        add_reasons(self.failures, other.failures)
        self.notes.update(other.notes)
        self.failed_hosts.update(other.failed_hosts)

    @property
    def samples_that_worked(self) -> int:
        return int(sum(block.get("count", 0) for block in self.block_sums.blocks.values()))

    def stored(self) -> dict[str, Any]:
        """Return the totals as plain values and arrays, to be saved."""
        sums = {"pilots": self.block_sums.pilots, "blocks": list(self.block_sums.blocks.items())}
        counts = {"failures": self.failures, "notes": self.notes, "failed_hosts": self.failed_hosts}
        return {"runs": self.runs, **counts, **sums}

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Self:
        block_sums = BlockSums(stored["pilots"], dict(stored["blocks"]))
        hosts = Counter(stored.get("failed_hosts", {}))
        return cls(block_sums, stored["runs"], Counter(stored["failures"]), Counter(stored["notes"]), hosts)


class StudyTotals:
    """Every finished chunk, each counted once."""

    def __init__(self, n: int) -> None:
        self.n = n
        self.chunks: set[Chunk] = set()
        self.model_totals: dict[tuple[int, str], ModelTotals] = {}  # by case and model
        self.rows = 0

    def enter(self, chunk: Chunk, record: Mapping[str, Any]) -> None:
        """Count a finished chunk, from the record that was saved with it."""
        self.chunks.add(chunk)
        self.rows += chunk.rows
        for model, stored in record["models"].items():
            self.model_totals.setdefault((chunk.case, model), ModelTotals()).absorb(
                ModelTotals.restored(stored), self.n
            )

    def extend(self, n: int) -> None:
        """Merge the sums into the larger blocks of a larger n."""
        self.n = n
        for key, model_totals in self.model_totals.items():
            self.model_totals[key] = ModelTotals()
            self.model_totals[key].absorb(model_totals, n)

    def by_case(self) -> dict[int, list[Chunk]]:
        cases: dict[int, list[Chunk]] = {}
        for chunk in sorted(self.chunks):
            cases.setdefault(chunk.case, []).append(chunk)
        return cases

    def gaps(self, cases: int) -> list[Chunk]:
        """The rows that are still to be run."""
        gaps = []
        finished = self.by_case()
        for case in range(cases):
            reached = 0
            for chunk in [*finished.get(case, []), Chunk(case, self.n, self.n)]:
                if chunk.start > reached:
                    gaps.append(Chunk(case, reached, chunk.start))
                reached = chunk.stop
        return gaps

    def by_model(self) -> dict[str, ModelTotals]:
        """The counts of each model over all cases."""
        totals: dict[str, ModelTotals] = {}
        for (_, model), model_totals in self.model_totals.items():
            totals.setdefault(model, ModelTotals()).absorb(
                replace(model_totals, block_sums=BlockSums()), self.n
            )
        return totals
