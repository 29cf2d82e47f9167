"""The books of a study: for each model its sums, and how many runs failed and why."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from studyrunner.analysis._tally import Tally
from studyrunner.sampling._draw import Draw
from studyrunner.sampling._plan import Plan
from studyrunner.sampling._runs import Runs
from studyrunner.store._chunks import Chunk
from studyrunner.study._study import Outputs

_MOST_REASONS = 20
# A user's message often quotes the sample's values, which would make each failure a reason of its own.
_SAMPLED_NUMBER = re.compile(r"-?\d+\.\d{3,}(e[-+]?\d+)?")


def add_reasons(reasons: Counter[str], more: Mapping[str, int]) -> None:
    for reason, count in more.items():
        reason = _SAMPLED_NUMBER.sub("…", reason)
        reasons[reason if reason in reasons or len(reasons) < _MOST_REASONS else "other reasons"] += count


@dataclass
class Account:
    """One model's. `failures` counts all runs, `notes` the independent samples alone."""

    tally: Tally = field(default_factory=Tally)
    runs: int = 0
    failures: Counter[str] = field(default_factory=Counter)
    notes: Counter[str] = field(default_factory=Counter)

    def take(self, plan: Plan, outputs: Outputs, draw: Draw, runs: Mapping[str, Runs], n: int) -> None:
        self.tally.take(plan, outputs, draw, runs, n)
        for each in runs.values():
            self.runs += each.size
            add_reasons(self.failures, {reason: len(rows) for reason, rows in each.failures.items()})
        self.notes.update({note: int(rows.sum()) for note, rows in runs["A"].notes.items()})

    def absorb(self, other: Self, n: int) -> None:
        self.tally.absorb(other.tally, n)
        self.runs += other.runs
        add_reasons(self.failures, other.failures)
        self.notes.update(other.notes)

    @property
    def samples_that_worked(self) -> int:
        return int(sum(block.get("count", 0) for block in self.tally.blocks.values()))

    def stored(self) -> dict[str, Any]:
        sums = {"pilots": self.tally.pilots, "blocks": list(self.tally.blocks.items())}
        return {"runs": self.runs, "failures": self.failures, "notes": self.notes, **sums}

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Self:
        tally = Tally(stored["pilots"], dict(stored["blocks"]))
        return cls(tally, stored["runs"], Counter(stored["failures"]), Counter(stored["notes"]))


class Ledger:
    """Every finished chunk, each counted once."""

    def __init__(self, n: int) -> None:
        self.n = n
        self.chunks: set[Chunk] = set()
        self.accounts: dict[tuple[int, str], Account] = {}  # by case and model
        self.rows = 0

    def enter(self, chunk: Chunk, record: Mapping[str, Any]) -> None:
        self.chunks.add(chunk)
        self.rows += chunk.rows
        for model, stored in record["models"].items():
            self.accounts.setdefault((chunk.case, model), Account()).absorb(Account.restored(stored), self.n)

    def extend(self, n: int) -> None:
        self.n = n
        for key, account in self.accounts.items():
            self.accounts[key] = Account()
            self.accounts[key].absorb(account, n)

    def by_case(self) -> dict[int, list[Chunk]]:
        cases: dict[int, list[Chunk]] = {}
        for chunk in sorted(self.chunks):
            cases.setdefault(chunk.case, []).append(chunk)
        return cases

    def gaps(self, cases: int) -> list[Chunk]:
        """The rows that are still to be run."""
        gaps, finished = [], self.by_case()
        for case in range(cases):
            reached = 0
            for chunk in [*finished.get(case, []), Chunk(case, self.n, self.n)]:
                if chunk.start > reached:
                    gaps.append(Chunk(case, reached, chunk.start))
                reached = chunk.stop
        return gaps

    def totals(self) -> dict[str, Account]:
        """The counts of each model over all cases."""
        totals: dict[str, Account] = {}
        for (_, model), account in self.accounts.items():
            totals.setdefault(model, Account()).absorb(
                Account(Tally(), account.runs, account.failures, account.notes), self.n
            )
        return totals
