"""Looking for failure regions that no slope leads to, with samples of inflated spread.

A search from the medians follows the margin's slope. So it misses a second failure mode whose margin is in
larger units, and a brittle one that gives no sign of its coming. Samples that are two or three times as
widely spread as the inputs fall into such regions, however many inputs there are. Each that lies beyond the
limit, and that no known design point accounts for, is a lead, and is followed to its region's nearest point.

The runs have a budget and a random stream of their own. Where nothing new is found, an estimate is therefore
exactly what it would be without them. Lengths are in standard deviations.
"""

from dataclasses import replace

import numpy as np

from solvers.core import Array
from studyrunner._special import ndtr
from studyrunner.analyses.reliability._limit_state import LimitState, OutOfRuns
from studyrunner.analyses.reliability._search import REACH, STEP, Point, Search
from studyrunner.sampling import RandomStream

_STREAM = 2**64  # added to the study's seed
_WIDEST = 3.0  # spread of the scouts
_REGION_AT = 1.5  # scouts' standard deviations, at which a region as far out as the known one then lies
_MOST_LEADS = 8
_FRUITLESS_LEADS = 2  # after so many that end in a known or a remote region, the rest are taken to do so too
_TURNS = 8  # of a descent from a lead, after which a walk takes over
_SHORT_OF_PLANE = 0.3  # a lead lies at least this far inside every known tangent plane
_NEGLIGIBLE = 0.01  # a region with less than this share of the known probability changes no figure
_ROUGH_RADIUS = 0.5  # by which a point that has not converged may lie beyond its region's nearest

# A margin steps if this share of its change over the longer span lies within the shorter one.
_STEP_SPANS = np.array([-0.2, -STEP, STEP, 0.2])
_STEP_SHARE = 0.3

# The random walk within a region that has no slope to follow.
_WALKERS = 48
_MOVES = 40
_SETTLING_MOVES = 6
_SURVIVING = 0.2  # the share of walkers that a move should leave within the region
_NOISE_CUTS = (0, 2, 3.5)  # standard errors, below which a coordinate of the mean step is taken as 0


def scout(search: Search, *, seed: int, scouts: int, budget: int) -> None:
    """Add to a finished search the regions that `scouts` widely spread samples find.

    No more than `budget` runs are spent. Those that fail are passed over, since most lie absurdly far out.
    """
    if search.sign < 0 or np.isnan(search.origin):
        return
    state = LimitState(search.state.margin, search.state.dimensions, budget)
    own = replace(search, state=state, points=list(search.points), edges=[], waypoints=[])
    stream = RandomStream(seed + _STREAM)
    samples = _spread_samples(search, stream, scouts)
    leads = samples[own.margin(samples) < 0]
    fruitless = 0
    for _ in range(_MOST_LEADS):
        leads = _unexplained(leads, own.points)
        if not len(leads) or fruitless == _FRUITLESS_LEADS:
            break
        try:
            point = _follow(own, leads[0], stream)
        except OutOfRuns:
            if not fruitless:
                search.complete = False
                search.has_open_lead = True
            break
        leads = leads[1:]
        if _matters(point, search.points):
            search.keep(point)
        else:
            fruitless += 1
        own.keep(point)
    else:
        search.complete = False
    search.scouting_runs = state.runs


def _spread_samples(search: Search, stream: RandomStream, count: int) -> Array:
    """A quarter are less widely spread, for regions that have a far side."""
    spread = _WIDEST
    if search.points:
        spread = float(np.clip(search.points[0].radius / _REGION_AT, 1, _WIDEST))
    spreads = np.full((count, 1), spread)
    spreads[: count // 4] = (1 + spread) / 2
    samples: Array = spreads * stream.normal((count, search.state.dimensions))
    return samples.clip(-REACH, REACH)


def _unexplained(leads: Array, points: list[Point]) -> Array:
    """Return the leads short of every tangent plane, first those that owe least to the known regions."""
    if not points:
        return leads[np.argsort(np.linalg.norm(leads, axis=1), kind="stable")]
    short = np.min([point.radius - leads @ point.direction for point in points], axis=0)
    order = np.argsort(-short, kind="stable")
    return np.asarray(leads[order[short[order] > _SHORT_OF_PLANE]])


def _matters(point: Point, known: list[Point]) -> bool:
    if not np.isfinite(point.radius) or point.margin or any(old.covers(point) for old in known):
        return False
    if any(old.outcome != "converged" and old.is_roughly(point) for old in known):
        return False
    radius = point.radius
    if point.outcome != "converged":
        radius -= _ROUGH_RADIUS
    return bool(radius < REACH and ndtr(-radius) > _NEGLIGIBLE * sum(ndtr(-old.radius) for old in known))


def _follow(search: Search, lead: Array, stream: RandomStream) -> Point:
    """Return the nearest point of the lead's region, or one at infinity if that region is a known one."""
    distance = float(np.linalg.norm(lead))
    radii = distance * np.linspace(0.125, 1, 8)
    crossing = search.cross(lead / distance, radii)
    if crossing.outcome != "stalled":
        return Point("out of reach", crossing.direction)
    if not _is_step(search, crossing):
        end = search.descend_from(crossing, _TURNS)
        if end.outcome != "stalled" or not np.isfinite(end.radius):
            return end
    return _nearest_by_walking(search, lead, stream)


def _is_step(search: Search, crossing: Point) -> bool:
    before, inner, outer, after = search.margin(np.outer(crossing.radius + _STEP_SPANS, crossing.direction))
    return bool(inner - outer > _STEP_SHARE * (before - after))


def _nearest_by_walking(search: Search, lead: Array, stream: RandomStream) -> Point:
    """Find a region's likeliest part with no gradient, and return the limit's crossing in that direction."""
    end, steps = _walk(search, lead, stream)
    crossings = []
    # Among many inputs, the noise in those that play no part would turn the direction aside.
    pull = steps.sum(axis=0) / np.sqrt(max(len(steps), 1))
    for cut in _NOISE_CUTS:
        cleaned = np.where(np.abs(pull) > cut, pull, 0)
        if length := np.linalg.norm(cleaned):
            crossings.append(search.cross(cleaned / length, np.linspace(0.5, REACH, 16)))
    # A thin region may lie between the runs on those rays, but the walk ended within it.
    length = np.linalg.norm(end)
    crossings.append(Point("stalled", end / length, float(length)))
    on_limit = [crossing for crossing in crossings if crossing.outcome == "stalled"]
    return min(on_limit, key=lambda crossing: crossing.radius)


def _walk(search: Search, lead: Array, stream: RandomStream) -> tuple[Array, Array]:
    """Let walkers drift from the lead to where its region is likeliest. Return one, and the steps that held.

    Each move shrinks towards the origin and adds a random step. A walker that leaves the region, or enters a
    known one, is replaced by one that did not. So the steps that held point into the region, on average.
    """
    walkers = lead[None]
    sigma = 0.6
    held = []
    for _ in range(_MOVES):
        steps = stream.normal((_WALKERS, len(lead)))
        moved = np.sqrt(1 - sigma**2) * walkers[np.arange(_WALKERS) % len(walkers)] + sigma * steps
        inside = search.margin(moved) < 0
        for known in search.points:
            if known.outcome == "converged":
                inside &= moved @ known.direction < known.radius
        if inside.any():
            walkers = moved[inside]
        sigma = float(np.clip(sigma * np.exp(inside.mean() - _SURVIVING), 0.05, 0.9))
        held.append(steps[inside])
    return walkers[0], np.vstack(held[_SETTLING_MOVES:])
