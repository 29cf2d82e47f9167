"""What the estimators of rare events share: the limit state, and their result.

They work in independent standard normal space. A margin maps (m, D) points to m values: negative
where the limit is exceeded, NaN where the run failed.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from solvers.core import Array
from studyrunner._faults import Doubt
from studyrunner._special import ndtri
from studyrunner.estimators import exceedance

Margin: TypeAlias = Callable[[Array], Array]

_MOST_EXCEEDING = 4_000
NOISE = 1e-8  # margins closer than this, relatively, count as equal


class Region(NamedTuple):
    """A failure region, whose design point is beta · alpha. At a corner or a step that is only rough."""

    beta: float
    alpha: Array
    converged: bool


@dataclass(frozen=True)
class Estimate:
    """A probability of exceedance; without one, `notes` say why, and `high` may still bound it.

    `probability` holds for the runs that work, and `high` counts those that fail as exceeding.
    `beta` is −Φ⁻¹(probability). `alpha` is the unit vector along the design point that points
    towards exceedance, so that for FORM design_point = beta · alpha. `regions` has every design point
    that was found. `scouting_runs` come on top of `runs`.
    `exceeding` is a sample of the points beyond the limit, with weights that add up to 1. It is not saved.
    """

    probability: float | None = None
    low: float | None = None
    high: float | None = None
    beta: float | None = None
    runs: int = 0
    failed: int = 0
    design_point: Array | None = None
    alpha: Array | None = None
    notes: tuple[Doubt, ...] = ()
    regions: tuple[Region, ...] = field(default=(), compare=False)
    scouting_runs: int = 0
    exceeding: tuple[Array, Array] | None = field(default=None, compare=False)

    @classmethod
    def counted(cls, exceeded: int, worked: int, runs: int, inflation: float = 1) -> Self:
        """The share of the runs that worked which exceed the limit.

        Its interval is that of independent runs, of which `inflation` of these are worth one.
        """
        counts = np.array([exceeded, worked, runs - worked]) / inflation
        probability, low, high = exceedance(*counts.tolist())
        return cls(probability, low, high, reliability_index(probability), runs)

    def columns(self) -> dict[str, Any]:
        """Its figures in a reliability table."""
        return {key: getattr(self, key) for key in ("probability", "low", "high", "beta", "runs")}

    def stored(self) -> dict[str, Any]:
        """Return the estimate as plain values and arrays, to be saved."""
        texts = [note.message for note in self.notes]
        codes = [note.code for note in self.notes]
        figures = {key: value for key, value in vars(self).items() if key != "exceeding"}
        return figures | {"notes": texts, "codes": codes, "regions": list(map(list, self.regions))}

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Self:
        """Return the estimate that `stored` gave."""
        figures = dict(stored)
        texts = figures.pop("notes")
        notes = tuple(Doubt(text, code=code) for text, code in zip(texts, figures.pop("codes"), strict=True))
        regions = tuple(Region(*region) for region in figures.pop("regions"))
        return cls(**figures, notes=notes, regions=regions)


class OutOfRuns(Exception):
    """The next batch would overspend the budget."""


@dataclass
class LimitState:
    """A margin that counts its runs and keeps to a budget."""

    margin: Margin
    dimensions: int
    budget: int
    runs: int = 0
    failed: int = 0

    @property
    def left(self) -> int:
        return self.budget - self.runs

    def __call__(self, points: Array) -> Array:
        if len(points) > self.left:
            raise OutOfRuns
        # An infinite margin still tells the side, and must survive subtraction.
        values = np.clip(np.asarray(self.margin(points.copy()), dtype=float), -1e150, 1e150)
        self.runs += len(points)
        self.failed += int(np.isnan(values).sum())
        return np.asarray(values.reshape(len(points)))


def weighted_sample(points: Array, weights: Array) -> tuple[Array, Array] | None:
    """Return a few thousand at most of the points that have any weight, and their weights' shares."""
    rows = np.flatnonzero(weights)
    if not len(rows):
        return None
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_EXCEEDING)).round().astype(int)]
    return points[rows], weights[rows] / weights[rows].sum()


def reliability_index(probability: float | None) -> float | None:
    return -float(ndtri(probability)) if probability is not None and 0 < probability < 1 else None


def failed_runs_note(state: LimitState, *, near: bool) -> Doubt:
    """Say what failed runs mean for a sampled figure; `near` is whether they may hide exceedances."""
    found = f"{state.failed:,} of {state.runs:,} runs failed"
    if near:
        message = (
            f"{found}, where they may hide exceedances of the limit, so there is no figure. The upper bound "
            "counts them as exceeding. Mend the model there, or bound the parameters that make it fail."
        )
        return Doubt(message, code="failed_runs_near_limit")
    message = (
        f"{found}. The figure holds for the runs that work; its upper bound counts the rest as exceeding."
    )
    return Doubt(message, code="failed_runs_in_estimate")
