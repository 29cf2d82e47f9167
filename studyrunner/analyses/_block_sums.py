"""Sums from which a model's statistics follow. They merge, so memory does not grow with n.

Sums are taken about a pilot value, so that a large mean costs no digits, and are kept for each of 16 to 31
consecutive blocks of rows, whose spread gives the intervals. The last axis of each runs over the model's
*columns*: each scalar output, each entry of a list output, and for each limit 1 where it is exceeded.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from solvers.core import Array, Mask
from studyrunner.analyses import estimators
from studyrunner.analyses.estimators import MomentSums, MorrisSums, SecondOrderSums, SobolSums
from studyrunner.models import Limit, Model, Outputs, Runs
from studyrunner.sampling import MORRIS_STEP, RunPlan, SampleBlock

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


def block_rows(n: int) -> int:
    """Return the rows in a block: a power of two, so that a smaller n's blocks nest in a larger one's."""
    return 1 << max(n.bit_length() - 5, 0)


def limits_of(model: Model, outputs: Outputs) -> list[Limit]:
    """Return the model's limits that apply: those on numbers that it really gives."""
    return [limit for limit in model.limits if limit.fits(outputs)]


@dataclass
class BlockSums:
    """One model's sums in one case."""

    pilots: dict[str, Array] = field(default_factory=dict)
    blocks: dict[int, Block] = field(default_factory=dict)  # by first row

    def take(
        self, plan: RunPlan, outputs: Outputs, samples: SampleBlock, runs: Mapping[str, Runs], n: int
    ) -> None:
        """Add the runs of these samples, which are given by matrix."""
        limits = limits_of(plan.model, outputs)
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
                    sums |= estimators.moment_sums(a, self._pilot("output", a)).stored()
                if (rows := _whole_rows(ok, list(plan.sobol.values()), block)) is not None:
                    sums |= self._sobol(
                        plan, {name: y[run][:, rows] for name, run in plan.sobol.items()}
                    ).stored()
                if (rows := _whole_rows(ok, chained, block)) is not None:
                    forward, backward = ([y[name][:, rows] for name in chain] for chain in plan.shapley)
                    sums |= estimators.shapley_sums(forward, backward, shapley_ranks[:, rows]).stored()
                if (rows := _whole_rows(ok, plan.morris, block)) is not None:
                    trajectory = [y[name][:, rows] for name in plan.morris]
                    effects = estimators.elementary_effects(
                        trajectory, morris_ranks[:, rows], morris_signs[:, rows], MORRIS_STEP
                    )
                    sums |= estimators.morris_sums(effects, self._pilot("effect", effects)).stored()
                self._add(first - first % size, sums)

    def absorb(self, other: "BlockSums", n: int) -> None:
        """Add another's sums, which may be about other pilots and for the blocks of a smaller n."""
        self.pilots = other.pilots | self.pilots
        with np.errstate(all="ignore"):
            shifts = {key: pilot - self.pilots[key] for key, pilot in other.pilots.items()}
            for first, sums in other.blocks.items():
                self._add(first - first % block_rows(n), _shifted(sums, shifts))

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
            return estimators.second_order_sums(y["A"], y["B"], ab, ba, pilot)
        return estimators.sobol_sums(y["A"], y["B"], ab, pilot)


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
