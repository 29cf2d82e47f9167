"""The totals of a study: for each model its sums, and how many runs failed and why."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, Self

from studyrunner.analyses._block_sums import BlockSums
from studyrunner.models import Outputs, Runs
from studyrunner.sampling import RunPlan, SampleBlock
from studyrunner.store import Chunk

_MOST_REASONS = 20
# A user's message often quotes the sample's values, which would make each failure a reason of its own.
_SAMPLED_NUMBER = re.compile(r"-?\d+\.\d{3,}(e[-+]?\d+)?")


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
        gained = BlockSums(dict(self.block_sums.pilots))
        gained.take(plan, outputs, samples, after, n)
        lost = BlockSums(gained.pilots)
        lost.take(plan, outputs, samples, before, n)
        for first, sums in lost.blocks.items():
            for key in sums.keys() - {"min", "max"}:  # The extremes can only have widened.
                gained.blocks[first][key] = gained.blocks[first][key] - sums[key]
        changed = BlockSums()
        changed.absorb(self.block_sums, n)
        changed.absorb(gained, n)
        self.block_sums = changed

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
