"""Subset simulation: a small probability as a product of larger conditional ones.

The interval comes from how the last samples descend from the first, independent ones (Chan and Lai), so it
allows for correlation both within chains and between levels. The papers were not opened.

- Au and Beck (2001), "Estimation of small failure probabilities in high dimensions by subset simulation",
  Probab. Eng. Mech. 16, 263–277.
- Papaioannou, Betz, Zwirglmaier and Straub (2015), "MCMC algorithms for subset simulation", Probab. Eng.
  Mech. 41, 89–103, for the adaptive conditional sampling.
- Chan and Lai (2013), "A general theory of particle filters in hidden Markov models and some applications",
  Ann. Statist. 41, 2877–2904.

Levels set by the margin alone lose a failure region in which the margin falls late and steeply, and
stall on a wide plateau. Any nested sets that hold the failure regions will do as levels, so where a
search for design points finds either case, they are widened towards those points.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.core import Array, Mask
from studyrunner._faults import Doubt
from studyrunner._special import gammaincinv, log_ndtr, stdtrit
from studyrunner.analyses.reliability._limit_state import (
    NOISE,
    Estimate,
    LimitState,
    Margin,
    failed_runs_note,
    reliability_index,
    weighted_sample,
)
from studyrunner.analyses.reliability._scouting import scout
from studyrunner.analyses.reliability._search import REACH, Point, Search
from studyrunner.estimators import clopper_pearson
from studyrunner.sampling import RandomStream

LEVEL_PROBABILITY = 0.1  # Au and Beck's
ACCEPTANCE = 0.44  # the share of accepted steps that Papaioannou et al. aim at
FEWEST_RUNS = 1_000
FEWEST_FAMILIES = 5  # independent lines of descent beyond the limit, for a figure
SURE_FAMILIES = 20  # and for an interval that needs no warning
LONGEST_CHAIN = 30  # steps in one go; each is a round trip
_MOST_SCOUTS = 2_000
_SCOUTING_BUDGET = 20_000
_HIDDEN = 0.05  # failed runs, as a share of the exceedances, from which they may hide some
_MORE_FAILING = 0.015  # a share of failed runs that rises by more towards the limit is no accident
_OPEN_LEAD = Doubt(
    "The runs gave out in the search for further failure regions, so the figure may be too low. "
    "Use more runs or fewer inputs; a random field has fewer with a larger `cell`.",
    code="search_cut_short",
)


class _Samples(NamedTuple):
    points: Array
    values: Array
    ancestors: NDArray[np.intp]  # the independent sample from which each descends

    def where(self, chosen: Mask) -> "_Samples":
        return _Samples(self.points[chosen], self.values[chosen], self.ancestors[chosen])


def _join(parts: list[_Samples]) -> _Samples:
    return _Samples(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


class _Guide(NamedTuple):
    """The margin as it would be if it fell towards every target as early as it does towards any."""

    targets: list[Point]
    distances: Array
    margins: Array  # at those distances short of a target

    def __call__(self, points: Array) -> Array:
        short = np.min(
            [target.radius - (points * target.direction).sum(axis=1) for target in self.targets], 0
        )
        return np.asarray(np.interp(short, self.distances, self.margins))


def _guide(search: Search, targets: list[Point]) -> _Guide | None:
    if search.sign < 0 or not search.points or (len(targets) == 1 and search.first != "flat"):
        return None
    distances = np.linspace(0, REACH, 17)
    rays = [np.outer(point.radius - distances[1:], point.direction) for point in search.points]
    values = search.margin(np.vstack(rays)).reshape(len(rays), -1)
    lowest = np.where(values > 0, values, search.origin).min(axis=0)
    # The slight tilt gives a plateau a direction.
    tilt = 1 - 1e-4 * (REACH - distances)
    return _Guide(targets, distances, np.maximum.accumulate(np.append(0, lowest)) * tilt)


def _levels(search: Search) -> int:
    """How many levels the runs are shared among. FORM's probability may well be too high."""
    if not search.points:
        return 8
    decades = -log_ndtr(-search.sign * search.points[0].radius) / np.log(10)
    return int(np.clip(np.ceil(decades + 0.8), 6, 12))


@dataclass
class _Simulation:
    """One descent to the limit. Failed runs count as exceeding it, or else are left out."""

    state: LimitState
    stream: RandomStream
    guide: _Guide | None
    failures_exceed: bool
    level: int = 0
    threshold: float = np.inf
    probability: float = 1.0  # of the present level
    bound: float = 1.0  # the least upper bound on that of any level so far, each of which holds the limit
    independent: int = 0  # runs at level 0
    failing: float = 0.0  # the share of them that failed
    failing_deeper: float = 0.0  # the largest such share among a later level's proposals, less its noise
    scale: float = 0.6
    flat: bool = False  # the descent ended on a plateau

    def run(self, levels: int) -> None:
        size = int(self.state.left / (1 + (levels - 1) * (1 - LEVEL_PROBABILITY)))
        wanted = int(size * LEVEL_PROBABILITY)
        self.samples = self.independent_samples(size)
        while True:
            ranks = self.ranks(self.samples.points, self.samples.values)
            threshold = float(np.partition(ranks, wanted)[wanted])
            # Strictly below, so that a plateau is left behind whole, however many samples lie on it.
            if threshold < np.inf:
                threshold = max(threshold - NOISE * abs(threshold), 0)
            below = ranks < threshold
            self.flat = below.sum() < wanted / 4
            if self.flat and self.state.left >= size / 10:
                more = min(len(ranks), self.state.left)
                extra = self.walk(self.thinned(size), more) if self.level else self.independent_samples(more)
                self.samples = _join([self.samples, extra])
                continue
            steps = min(round(size / max(below.sum(), 1)) - 1, LONGEST_CHAIN)
            if self.flat or threshold == 0 or self.state.left < 3 * below.sum():
                return
            self.bound = min(self.bound, self.interval(below)[1])
            if not self.level:  # These samples are independent, and so bound the limit's own probability.
                self.bound = min(self.bound, self.interval(~(self.samples.values >= 0))[1])
            self.level += 1
            self.threshold = threshold
            self.probability *= float(below.mean())
            seeds = self.samples.where(below)
            self.samples = _join([seeds, self.walk(seeds, max(steps, 1) * len(seeds.values))])

    def ranks(self, points: Array, values: Array) -> Array:
        """What the levels are thresholds of: negative exactly where the limit counts as exceeded."""
        values = np.minimum(values, self.guide(points)) if self.guide else values
        return np.where(np.isnan(values), -1e300 if self.failures_exceed else np.inf, values)

    def thinned(self, size: int) -> _Samples:
        count = min(max(size // 10, len(self.samples.values) // 10), self.state.left)
        return self.samples.where(self.stream.permutation(len(self.samples.values)) < count)

    def independent_samples(self, size: int) -> _Samples:
        points = self.stream.normal((size, self.state.dimensions))
        values = self.state(points)
        before = self.independent
        self.independent += size
        self.failing = float(self.failing * before + np.isnan(values).sum()) / self.independent
        return _Samples(points, values, np.arange(before, self.independent))

    def walk(self, seeds: _Samples, runs: int) -> _Samples:
        """A Markov chain from each seed, within the level. All chains step together, in one batch."""
        points, values, ancestors = seeds
        failed, spent = self.state.failed, self.state.runs
        spread = np.maximum(points.std(axis=0), 0.05)
        states = []
        for step in range(1, min(runs, self.state.left) // len(values) + 1):
            sigma = np.minimum(self.scale * spread, 1)
            proposals = np.sqrt(1 - sigma**2) * points + sigma * self.stream.normal(points.shape)
            proposed = self.state(proposals)
            accepted = self.ranks(proposals, proposed) < self.threshold
            points = np.where(accepted[:, None], proposals, points)
            values = np.where(accepted, proposed, values)
            self.scale = np.clip(self.scale * np.exp((accepted.mean() - ACCEPTANCE) / np.sqrt(step)), 0.05, 5)
            states.append(_Samples(points, values, ancestors))
        failed, spent = self.state.failed - failed, self.state.runs - spent
        self.failing_deeper = max(self.failing_deeper, (failed - 2 * np.sqrt(failed)) / spent)
        return _join(states)

    def families(self, chosen: Mask) -> float:
        """The effective number of independent ancestors of these samples."""
        counts = np.bincount(self.samples.ancestors[chosen]).astype(float)
        return float(counts.sum() ** 2 / (counts**2).sum()) if chosen.any() else 0.0

    def interval(self, chosen: Mask) -> tuple[float, float]:
        hits, size = int(chosen.sum()), len(chosen)
        if not self.level:
            return clopper_pearson(hits, size)
        families = self.families(chosen)
        if families >= FEWEST_FAMILIES:
            factor = self.factor(families)
            return self.probability * hits / size / factor, min(self.probability * hits / size * factor, 1.0)
        # Too few to judge their spread: bound the share as a Poisson count among the level's families.
        families = self.families(np.ones(size, dtype=bool))
        share = min(float(gammaincinv(families * hits / size + 1, 0.975)) / families, 1.0)
        return 0.0, min(self.probability * self.factor(families) * share, self.bound)

    def factor(self, families: float) -> float:
        deviation = np.sqrt(max(1 / families - 1 / self.independent, 0))
        return float(np.exp(stdtrit(max(families - 1, 1), 0.975) * deviation))


def subset(
    margin: Margin, dimensions: int, *, seed: int, runs: int = 100_000, has_fields: bool = False
) -> Estimate:
    """The probability that the margin is negative, in at most `runs` runs."""
    if runs < FEWEST_RUNS:
        message = f"Subset simulation needs at least {FEWEST_RUNS:,} runs, and has {runs}."
        return Estimate(notes=(Doubt(message, code="too_few_runs"),))
    state = LimitState(margin, dimensions, runs)
    search = Search(state)
    search.run(runs // 10, despite_flat=True)
    scout(search, seed=seed, scouts=min(runs // 4, _MOST_SCOUTS), budget=min(runs, _SCOUTING_BUDGET))
    failed_in_search = state.failed  # Its rays reach far beyond where any sample comes.
    stream = RandomStream(seed)
    simulation = _Simulation(
        state, stream, _guide(search, search.points + search.edges), failures_exceed=True
    )
    simulation.run(_levels(search))
    values = simulation.samples.values
    high = simulation.interval(~(values >= 0))[1]

    if np.isnan(values).sum() > _HIDDEN * (values < 0).sum():
        # The bound is then one on failures. A second descent, among the runs that work, gives a figure
        # if runs fail no more often on its way than they do anywhere.
        if state.left < runs / 2 or simulation.failing > 0.5:
            return search.estimate(failed_runs_note(state, near=True), high=high)
        simulation = _Simulation(state, stream, _guide(search, search.points), failures_exceed=False)
        simulation.run(_levels(search))
        if not _failures_are_harmless(simulation):
            return search.estimate(failed_runs_note(state, near=True), high=high)

    beyond = simulation.samples.values < 0
    families = simulation.families(beyond)
    if families < FEWEST_FAMILIES:
        why = "too few independent samples reached the limit"
        if simulation.flat:
            why = "the output is flat over nearly all of the samples, which leaves no way towards the limit"
        advice = "Use more runs." if has_fields else "Use more runs, or importance."  # It takes no field.
        message = f"There is only an upper bound: {why}. {advice}"
        return search.estimate(Doubt(message, code="only_upper_bound"), high=high)
    has_failed_samples = state.failed > failed_in_search
    notes = [failed_runs_note(state, near=False)] if has_failed_samples else []
    if search.has_open_lead:
        notes.append(_OPEN_LEAD)
    if families < SURE_FAMILIES:
        notes.append(
            Doubt(
                f"The figure rests on about {families:.0f} independent samples, and is rough. Use more runs.",
                code="rough_estimate",
            )
        )
    if beyond.all() and not simulation.level:
        notes.append(Doubt("Every run exceeded the limit.", code="always_exceeded"))
    probability = min(simulation.probability * float(beyond.mean()) / (1 - simulation.failing), 1.0)
    low, own_high = simulation.interval(beyond)
    return search.estimate(
        *notes,
        probability=probability,
        low=low,
        high=max(high, own_high, probability),
        beta=reliability_index(probability),
        failed=state.failed if has_failed_samples else 0,
        exceeding=weighted_sample(simulation.samples.points, beyond.astype(float)),
    )


def _failures_are_harmless(simulation: _Simulation) -> bool:
    """Whether runs fail no more often about the samples nearest the limit than they do in general."""
    state, samples = simulation.state, simulation.samples
    seeds = samples.where(samples.values < 0)
    if not simulation.level and 0 < len(seeds.values) <= state.left:
        simulation.threshold = 0
        simulation.walk(seeds, 3 * len(seeds.values))
        # Chains hardly see a region that lies just across the limit, so failures must also be scattered.
        failed = samples.points[np.isnan(samples.values)]
        if len(failed) and len(failed) * (failed.mean(axis=0) ** 2).sum() > 3 * state.dimensions + 12:
            return False
    return simulation.failing_deeper <= simulation.failing + _MORE_FAILING
