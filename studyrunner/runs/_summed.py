"""A user's runs in rows from before format 3, of whose further runs' lists only the sums were kept.

The indices need no more than those sums. So such a chunk is taken over whole, with its record, and its
runs are made again only for a question that the sums cannot answer.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from studyrunner.estimators import BlockSums, ModelTotals
from studyrunner.models import Outputs, Runs, joined_runs
from studyrunner.runs._index import Numbers
from studyrunner.runs._kept import KeptRuns
from studyrunner.runs._saved import UNREADABLE, SavedRows
from studyrunner.sampling import RunPlan, SampleBlock
from studyrunner.spec import key_of
from studyrunner.store import Chunk

_LEFT_OUT = "left out"  # A run that fails is in no sum.


@dataclass
class SummedRuns:
    """A model's runs in one chunk by matrix, with NaN for the further runs' lists, and their whole `sums`.

    The runs that failed in the `retried` samples are to be made again.
    """

    plan: RunPlan
    outputs: Outputs
    block: SampleBlock
    runs: dict[str, Runs]
    sums: BlockSums
    retried: Numbers
    origin: str

    @property
    def kept(self) -> int:
        """How many runs are taken over as they are."""
        return len(self.runs) * (self.runs["A"].size - len(self.retried))

    def mend(self, made: dict[str, Runs], n: int) -> None:
        """Take in all the runs of the `retried` samples, with their lists. The study has n samples."""
        size = self.runs["A"].size
        is_mended = np.zeros(size, dtype=bool)
        is_mended[self.retried] = True
        for matrix, runs in self.runs.items():
            # A run that worked before and fails now leaves its sample's lists unknown.
            is_mended[self.retried] &= made[matrix].ok | ~runs.ok[self.retried]
        old_rows = np.arange(size)
        new_rows = old_rows.copy()
        new_rows[self.retried] = size + np.arange(len(self.retried))
        before, after = {}, {}
        for matrix, runs in self.runs.items():
            both = joined_runs([runs, made[matrix]], self.outputs)
            before[matrix] = both.taken(new_rows)
            before[matrix].fail(~(is_mended & runs.ok), _LEFT_OUT)
            after[matrix] = both.taken(new_rows)
            after[matrix].fail(~is_mended, _LEFT_OUT)
            self.runs[matrix] = both.taken(np.where(is_mended & ~runs.ok, new_rows, old_rows))
        self.sums.exchange(self.plan, self.outputs, self.block, before, after, n)


def first_summed(
    kept: KeptRuns, plans: Sequence[RunPlan], gap: Chunk, n: int
) -> tuple[Chunk, dict[str, SummedRuns]]:
    """The first rows of a gap, and what is taken over for just these rows, by model.

    If that is nothing, the rows reach up to the next such chunk.
    """
    by_stop: dict[int, dict[str, SummedRuns]] = {}
    stop = gap.stop
    for plan in plans:
        name = plan.model.name
        for source, saved_plan, saved in kept.without_lists(plan.model, gap):
            if saved.start > gap.start:
                stop = min(stop, saved.start)
            elif saved.start == gap.start and saved.stop <= gap.stop:
                found = by_stop.setdefault(saved.stop, {})
                if name not in found:
                    with suppress(*UNREADABLE):
                        found[name] = _taken_over(kept, plan, gap.case, n, source, saved_plan, saved)
    best = max(by_stop, key=lambda stop: len(by_stop[stop]), default=None)
    if best is None or not by_stop[best]:
        return replace(gap, stop=stop), {}
    return replace(gap, stop=best), by_stop[best]


def _taken_over(
    kept: KeptRuns, plan: RunPlan, case: int, n: int, source: SavedRows, saved_plan: RunPlan, saved: Chunk
) -> SummedRuns:
    """It raises one of UNREADABLE if the saved chunk cannot serve."""
    block = SampleBlock(plan.study, case, saved.start, saved.stop)
    if not set(plan.matrices) <= set(saved_plan.matrices):
        raise ValueError("the study needs further runs")
    if _design_key(plan, block, plan.matrices) != _design_key(saved_plan, source.block(saved), plan.matrices):
        raise ValueError("the runs were made at other inputs")
    name = saved_plan.model.name
    outputs = source.layout[name]
    runs = source.runs(saved_plan, saved, needs_lists=False)
    runs = {matrix: runs[matrix] for matrix in plan.matrices}
    earlier = ModelTotals.restored(source.records[saved]["models"][name]).block_sums
    sums = earlier.renewed(plan, outputs, block, runs, n, has_lists=False)
    if sums is None:
        raise ValueError("the sums do not answer the study's questions")
    is_retried = np.zeros(saved.rows, dtype=bool)
    for each in runs.values():
        for reason, rows in each.failures.items():
            is_retried[rows] |= not kept.accepts(plan.model, [reason])
    return SummedRuns(plan, outputs, block, runs, sums, np.flatnonzero(is_retried), source.origin)


def _design_key(plan: RunPlan, block: SampleBlock, matrices: Sequence[str]) -> str:
    """What decides a program's sums over these matrices, and their order."""
    model = plan.model
    inputs = [model.inputs_at(block.values(matrix, plan)) for matrix in matrices]
    return key_of(inputs=inputs, factors=[plan.factors, plan.players], outputs=list(model.units or ()))
