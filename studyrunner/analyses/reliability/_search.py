"""The search for design points: the nearest points of the limit state, in standard normal space.

Rackwitz and Fiessler (1978), "Structural reliability under combined random load sequences", Comput. Struct.
9, 489–494, which was not opened. Their iteration turns towards the gradient and takes a Newton step, which
overshoots badly on a lognormal margin. Here the turn is a line search on the sphere, and the step a bracketed
root along the ray, so the distance can only fall and the margin's scale does not matter.

Lengths are in standard deviations. The thresholds are judgements, held against the tests' limit states.
"""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from solvers.core import Array
from studyrunner._faults import Doubt
from studyrunner._special import log_ndtr, ndtri
from studyrunner.analyses.reliability._limit_state import NOISE, Estimate, LimitState, OutOfRuns, Region

REACH = 8.0  # standard deviations: Φ(−8) is 6e-16, and Φ(8) about the last that a float tells from 1
STEP = 0.01  # of the central differences, and the width to which a root is bracketed
ANGLE = 0.005  # radians between the point and the normal there, at which the search has converged
KINK_ANGLE = 0.1  # accepted where no turn brings the limit nearer
ITERATIONS = 20  # turns in one descent; a smooth limit state takes a few
RESTARTS = 5  # further descents, from far points that hint at other failure regions

# Two directions count as one if the cosine between them is above these.
_SAME_REGION = 0.95  # 18°: descents that end this close have found the same design point
_ROUGHLY_SAME = 0.8  # 37°: likewise, where one ended at a corner or a step
_SAME_WAYPOINT = 0.97  # 14°: importance sampling needs no second centre this close
_SAME_LEAD = 0.9  # 26°: a descent from one far point speaks for those this close

# Following a ray.
_RADII = np.arange(0.5, REACH + 0.25, 0.5)  # where it is first tried
_SHORTFALLS = np.array([3, 1.5, 0.7, 0.3, 0.1, 0.04, 0.018, 0.009, 0, -0.009])  # or short of the last root
_NARROWINGS = 5  # batches in which a root is bracketed; each cuts the bracket into nine
_EDGE_WIDTH = 0.1  # the edge of a region of failed runs is needed only roughly

# Turning.
_TURNS = np.array([2, 1.4, 1, 0.7, 0.5, 0.3, 0.15, 0.06, 0.02])  # shares of the way to the normal
_LEAST_GAIN = 2e-5  # a turn that brings the limit less near than this changes no figure
_UNCONVERGED_HANDICAP = 0.02  # twice STEP: of two points that are as near, a converged one comes first
_SLOPE_SPAN = 0.1  # a design point's slope is checked this far to either side,
_LEAST_SLOPE_SHARE = 0.3  # and is a step if less than this share of it is left

# Trying far points for other regions.
_FAR_BEYOND = 3  # a region this much further out than the nearest has a few thousandths of its probability
_SHORT_OF_PLANE = 0.1  # a far point must lie so much inside a tangent plane to be more than its curvature
_LEAST_FALL = 1e-3  # of the margin, for a far point that faces away to be more than noise
_RESTARTS_AWAY = 2  # such points are weak leads, and get only the first restarts

Outcome = Literal["converged", "stalled", "failed runs", "out of reach", "flat"]

CUT_SHORT = Doubt(
    "The search for other failure regions was cut short. Check the figure with subset.",
    code="search_cut_short",
)


@dataclass(frozen=True)
class Point:
    """Where a search ended: on the limit state, unless failed runs stopped it short."""

    outcome: Outcome
    direction: Array
    radius: float = np.inf
    margin: float = 0.0
    slope: float = np.nan

    @property
    def position(self) -> Array:
        return self.radius * self.direction

    def covers(self, other: "Point") -> bool:
        """Whether `other` lies in the same region, and no nearer."""
        return bool(self.direction @ other.direction > _SAME_REGION and self.radius < other.radius + STEP)

    def is_roughly(self, other: "Point") -> bool:
        """Whether `other` may be the same design point, given that one of the two has not converged."""
        return bool(self.direction @ other.direction > _ROUGHLY_SAME)


@dataclass
class Search:
    """Finds the nearest points at which the margin has the other sign than at the origin."""

    state: LimitState
    origin: float = np.nan  # the margin there, times `sign`
    sign: int = 1  # −1 if the origin already exceeds the limit
    first: Outcome = "failed runs"  # how the search from the origin ended
    complete: bool = True  # every lead was followed
    has_open_lead: bool = False  # the runs gave out while a scout was being followed
    points: list[Point] = field(default_factory=list)  # on the limit state, nearest first
    edges: list[Point] = field(default_factory=list)  # of regions where runs fail
    waypoints: list[Point] = field(default_factory=list)  # points of the limit state passed on the way
    scouting_runs: int = 0

    def margin(self, points: Array) -> Array:
        values = self.state(points)
        # A margin of exactly zero does not exceed, so seen from an origin that does, it lies beyond.
        return values if self.sign > 0 else np.nextafter(-values, -np.inf)

    def run(self, runs: int, *, despite_flat: bool) -> None:
        """Descend from the origin, then look elsewhere: after a flat origin, only if `despite_flat`.

        It spends at most `runs` of the limit state's budget.
        """
        budget, self.state.budget = self.state.budget, runs
        try:
            centre = np.zeros(self.state.dimensions)
            # One run that fails by chance must not end the search, so the origin has close stand-ins.
            values = self.state(centre + np.array([[0], [1e-9], [-1e-9]]))
            if np.isnan(values).all():
                return
            value = float(values[~np.isnan(values)][0])
            if value < 0:
                self.sign = -1
            self.origin = abs(value)
            gradient = self.gradient(centre, self.origin)
            if gradient is not None and gradient.any():
                self.first = self.keep(self.descend(_unit(-gradient)))
            elif gradient is not None:
                self.first = "flat"
            if despite_flat or self.first != "flat":
                self.look_elsewhere()
        except OutOfRuns:
            self.complete = False
        finally:
            self.state.budget = budget

    def keep(self, point: Point) -> Outcome:
        """Record where a descent ended, in place of any point that it betters."""
        known = self.edges if point.margin else self.points
        if np.isfinite(point.radius) and (
            point.outcome == "converged" or not any(old.covers(point) for old in known)
        ):
            known[:] = [old for old in known if not point.covers(old)] + [point]
            known.sort(key=_precedence)
        return point.outcome

    def gradient(self, point: Array, value: float) -> Array | None:
        """Central differences, one-sided beside a failed run; None if that is not enough."""
        gradient = np.full(len(point), np.nan)
        for step in (STEP, 2 * STEP):
            missing = np.isnan(gradient)
            offsets = step * np.eye(len(point))[missing]
            up, down = self.margin(point + np.vstack([offsets, -offsets])).reshape(2, -1) - value
            change = np.where(np.isnan(up), -down, np.where(np.isnan(down), up, (up - down) / 2))
            gradient[missing] = np.where(np.abs(change) <= NOISE * self.origin, 0, change / step)
            if not np.isnan(gradient).any():
                return gradient
        return None

    def cross(self, direction: Array, radii: Array) -> Point:
        """The first crossing of the limit along a ray; failing that, the ray's lowest margin."""
        seen = np.zeros(1)
        values = np.array([self.origin])
        for _ in range(_NARROWINGS):
            seen = np.append(seen, radii)
            values = np.append(values, self.margin(radii[:, None] * direction))
            order = np.argsort(seen, kind="stable")
            seen, values = seen[order], values[order]
            beyond = np.flatnonzero(values < 0)
            if not beyond.size and not np.isnan(values[-2:]).all():
                lowest = 1 + np.argmin(np.nan_to_num(values[1:], nan=np.inf))
                return Point("out of reach", direction, seen[lowest], values[lowest])
            if beyond.size:
                outer = beyond[0]
                inner = np.flatnonzero(values[:outer] >= 0)[-1]
            else:
                inner = np.flatnonzero(values >= 0)[-1]
                outer = inner + 1
            width = seen[outer] - seen[inner]
            if not beyond.size and width < _EDGE_WIDTH:
                break
            if width <= STEP:
                root = seen[inner] + width * values[inner] / (values[inner] - values[outer])
                return Point("stalled", direction, root)
            radii = np.linspace(seen[inner], seen[outer], 10)[1:-1]
        return Point("failed runs", direction, seen[inner], max(values[inner], 1e-300))

    def descend(self, direction: Array) -> Point:
        """Turn from this direction until the limit state comes no nearer, and return where that ends."""
        return self.descend_from(self.cross(direction, _RADII))

    def descend_from(self, here: Point, most_turns: int = ITERATIONS) -> Point:
        """Descend from what `cross` gave."""
        direction = here.direction
        previous = None
        for _ in range(most_turns):
            if here.outcome == "failed runs":
                return here
            direction = here.direction
            radius = here.radius
            on_limit = here.outcome == "stalled"
            if on_limit and all(old.direction @ direction < _SAME_WAYPOINT for old in self.waypoints):
                self.waypoints.append(here)
            if any(old.outcome == "converged" and old.covers(here) for old in self.points):
                return Point("stalled", direction)
            gradient = self.gradient(here.position, here.margin)
            if gradient is None:
                return Point("failed runs", direction, radius if on_limit else np.inf)
            if not gradient.any():
                break
            slope = float(np.linalg.norm(gradient))
            normal = _unit(-gradient)
            angle = np.linalg.norm(normal - direction)
            if on_limit and angle < ANGLE:
                return self.settle(here, slope)
            # Between two normals lies the way along a ridge, which either alone would zigzag across.
            turns = [normal - direction]
            if previous is not None and (gap := normal - previous).any():
                turns.append(turns[0] - np.clip(turns[0] @ gap / (gap @ gap), 0, 1) * gap)
            previous = normal
            trials = _unit(np.vstack([direction + np.outer(_TURNS, turn) for turn in turns]))
            values = self.margin(radius * trials)
            best = int(np.argmin(np.nan_to_num(values, nan=np.inf)))
            if not values[best] < here.margin - _LEAST_GAIN * slope:
                if on_limit and np.isnan(values).mean() > 0.5:
                    return Point("failed runs", direction, radius)
                if on_limit and angle < KINK_ANGLE:
                    return self.settle(here, slope)
                break
            radii = radius - _SHORTFALLS
            here = self.cross(trials[best], radii[radii > 0] if on_limit else _RADII)
        if here.outcome == "out of reach":
            return Point("out of reach", direction)
        return here

    def settle(self, point: Point, slope: float) -> Point:
        """Converged, unless the slope is only a step in the margin, whose differences show no normal."""
        inner, outer = self.margin(
            np.outer(point.radius + np.array([-_SLOPE_SPAN, _SLOPE_SPAN]), point.direction)
        )
        if inner - outer < _LEAST_SLOPE_SHARE * (2 * _SLOPE_SPAN) * slope:
            return point
        return Point("converged", point.direction, point.radius, slope=slope)

    def approaches_limit(self, edge: Point) -> bool:
        """Whether half the margin is gone where runs begin to fail, so that they may hide the limit."""
        return edge.margin < self.origin / 2

    def regions(self) -> tuple[Region, ...]:
        """Every design point that was found, nearest first."""
        distinct: list[Point] = []
        for point in self.points:
            if point.outcome == "converged" or not any(old.is_roughly(point) for old in distinct):
                distinct.append(point)
        return tuple(
            Region(self.sign * float(point.radius), self.sign * point.direction, point.outcome == "converged")
            for point in distinct
        )

    def estimate(self, *notes: Doubt, **figures: Any) -> Estimate:
        """The estimate with these figures, the regions that were found, and the runs so far."""
        figures.setdefault("failed", self.state.failed)
        return Estimate(
            **figures,
            runs=self.state.runs,
            scouting_runs=self.scouting_runs,
            notes=notes,
            regions=self.regions(),
        )

    def remarks(self) -> tuple[Doubt, ...]:
        """What must be said even where there is no figure."""
        if self.sign > 0:
            return ()
        return (
            Doubt("The limit is already exceeded at the parameters' medians.", code="exceeded_at_medians"),
        )

    def look_elsewhere(self) -> None:
        """Try far points all round, and search again from those that no point found accounts for."""
        axes = np.eye(self.state.dimensions)
        # The Kronecker sequence of square roots spreads directions evenly, with no seed.
        steps = np.sqrt([n for n in range(2, 20 * len(axes) + 2) if _is_prime(n)][: len(axes)])
        spread = _unit(ndtri(np.outer(np.arange(1, 2 * len(axes) + 5), steps) % 1))
        half = np.vstack([axes, spread, *(point.direction for point in self.points)])
        directions = np.unique(np.vstack([half, -half]), axis=0)
        radius = REACH
        if self.points:
            radius = min(self.points[0].radius + _FAR_BEYOND, REACH)
        values = self.margin(radius * directions)
        untried = np.ones(len(values), dtype=bool)
        for restart in range(RESTARTS + 1):
            # A far point is a lead if it is beyond the limit or failed short of every tangent plane, or if
            # it faces away from them all and its margin has fallen nonetheless.
            leads = ~(values >= 0)
            away = values < self.origin * (1 - _LEAST_FALL)
            for point in self.points + self.edges:
                along = radius * directions @ point.direction
                leads &= along < point.radius - _SHORT_OF_PLANE
                away &= along <= 1e-9
            leads &= untried
            away &= untried & (restart < _RESTARTS_AWAY)
            if restart == RESTARTS or not (leads | away).any():
                return
            index = min(np.flatnonzero(leads | away), key=lambda i: np.nan_to_num(values[i], nan=0))
            untried &= directions @ directions[index] < _SAME_LEAD
            known = len(self.points)
            self.keep(self.descend(directions[index]))
            if restart == RESTARTS - 1 and len(self.points) > known:
                self.complete = False

    def curvature_factor(self, point: Point) -> float:
        """Roughly the true probability beyond `point` over FORM's, by Gauss–Hermite along each tangent."""
        if len(point.direction) == 1:
            return 1.0
        tangents = np.linalg.qr(point.direction[:, None], mode="complete")[0][:, 1:].T
        shifts = self.margin(point.position + np.sqrt(3) * np.vstack([tangents, -tangents])) / point.slope
        radii = point.radius + np.clip(np.nan_to_num(shifts), -REACH, REACH)
        ratios = np.exp(log_ndtr(-radii) - log_ndtr(-point.radius)).reshape(2, -1)
        return float(np.exp(min(np.log(2 / 3 + ratios.sum(axis=0) / 6).sum(), 50)))


def _precedence(point: Point) -> float:
    if point.outcome == "converged":
        return point.radius
    return point.radius + _UNCONVERGED_HANDICAP


def _unit(vectors: Array) -> Array:
    length: Array = np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)
    return vectors / length


def _is_prime(number: int) -> bool:
    return all(number % divisor for divisor in range(2, int(number**0.5) + 1))
