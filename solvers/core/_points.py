"""The places on the surface where settlement is reported, and the outputs that follow from a profile."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers.core._declaration import Correction, Inputs, Output, Points, Remark
from solvers.core._neighbours import Pairs, lattice_pairs, neighbouring_pairs
from solvers.mechanics import MM_PER_M, Array, Value

POINTS = Points(
    "Where to report settlement; may be left out, for [[0, 0]], if everything is centred there",
    required=False,
)
PROFILE_OUTPUTS = {
    "settlement": Output("Largest settlement over the points, downward positive", "mm", factored=True),
    "profile": Output("Settlement at each point", "mm", along="point", factored=True),
    "differential": Output("Largest minus smallest settlement (two points or more)", "mm", factored=True),
    "slope": Output("Steepest slope between neighbouring points (two or more)", "m/m", factored=True),
}
HEAVE = Output("Largest uplift over the points, as a positive number; 0 if none", "mm", factored=True)

# Points that stray from a straight line by no more than this share of its length lie on it.
_STRAIGHT = 1e-9
# The slope is worked out on this many numbers at a time, which fit in the processor's cache.
_BLOCK = 2**15

# Where the entries of a list output lie, by column: x and y, or time, depth, stage or name.
Coordinates = dict[str, list[Any]]


@dataclass(frozen=True)
class Stations:
    """The [x, y] of a building or a check, which stand in for `points` but have no slope between them.

    `direction` is a wall's, as a unit [x, y].
    """

    places: Array
    direction: Array | None = None


def heave(profile: Value) -> Value:
    """Return the output `HEAVE`, from settlements in mm of shape (points, samples or 1)."""
    return 0.0 - np.minimum(profile.min(axis=0), 0.0)


class PlanPoints:
    """The points in plan. A list of points is held as a grid of one line."""

    def __init__(self, inputs: Inputs) -> None:
        points = inputs.get("points", [[0.0, 0.0]])
        self.are_stations = False
        self.direction: Array | None = None
        if isinstance(points, Stations):
            self.are_stations = True
            self.direction = points.direction
            points = points.places
        # Shaped (lines, points in a line, 1), with length 1 along an axis on which they do not change.
        if isinstance(points, Mapping):
            self.grid_x: Array = np.array(points["x"], dtype=float).reshape(1, -1, 1)
            self.grid_y: Array = np.array(points["y"], dtype=float).reshape(-1, 1, 1)
        else:
            self.grid_x, self.grid_y = np.array(points, dtype=float).T.reshape(2, 1, -1, 1)
        self.shape = (len(self.grid_y), self.grid_x.shape[1])
        self.count = self.shape[0] * self.shape[1]
        zeros = np.zeros((*self.shape, 1))
        self.x: Array = (self.grid_x + zeros).reshape(-1, 1)
        self.y: Array = (self.grid_y + zeros).reshape(-1, 1)

    @property
    def places(self) -> list[tuple[float, float]]:
        """The [x, y] of each point."""
        return list(zip(self.x[:, 0].tolist(), self.y[:, 0].tolist(), strict=True))

    @property
    def coordinates(self) -> Array:
        """The same as an array, shaped (points, 2)."""
        return np.hstack([self.x, self.y])

    @property
    def neighbours(self) -> Pairs:
        """The positions of each two points between which a slope is taken."""
        return neighbouring_pairs(self.coordinates)

    def layout(self) -> dict[str, Coordinates | None]:
        """Return the outputs at the points: None for a scalar, and the coordinates for the profile."""
        columns = {"x": self.x[:, 0].tolist(), "y": self.y[:, 0].tolist()}
        layout = {"settlement": None, "profile": columns}
        if self.count > 1 and not self.are_stations:
            layout |= {"differential": None, "slope": None}
        return layout

    def faults(self) -> Iterator[Remark]:
        """Yield a fault if a point is given twice."""
        (x, y), times = Counter(self.places).most_common(1)[0]
        if times > 1:
            yield Remark(("points",), f"the point [{x:g}, {y:g}] is given {times} times: give each once")

    def outputs(self, profile: Value) -> dict[str, Value]:
        """The common outputs, from settlements in mm of shape (points, samples or 1)."""
        profile = np.broadcast_to(profile, (self.count, np.shape(profile)[-1] if np.ndim(profile) else 1))
        largest = profile.max(axis=0)
        outputs = {"settlement": largest, "profile": profile}
        if self.count > 1 and not self.are_stations:
            outputs |= {"differential": largest - profile.min(axis=0), "slope": self._slope(profile)}
        return outputs

    def _slope(self, profile: Array) -> Value:
        first, second = self.neighbours.T
        per_run = 1 / (MM_PER_M * np.hypot(self.x[second] - self.x[first], self.y[second] - self.y[first]))
        steepest: Value = 0.0
        # A few neighbours at a time: fresh memory for all of them costs more than the arithmetic.
        step = max(_BLOCK // profile.shape[1], 1)
        for start in range(0, len(per_run), step):
            block = slice(start, start + step)
            rise = profile[second[block]]
            rise -= profile[first[block]]
            rise *= per_run[block]
            steepest = np.maximum(steepest, np.abs(rise, out=rise).max(axis=0))
        return steepest


def slope_corrections(points: PlanPoints) -> Iterator[Correction]:
    """Yield a correction for each edition that changed the pairs between which these points have a slope.

    Edition 1 paired them as given, and edition 2 first sorted those on a straight line or a grid.
    """
    x, y = points.x.reshape(points.shape), points.y.reshape(points.shape)
    lattice = _order_along_line(x[:, 0], y[:, 0])[:, None] * points.shape[1] + _order_along_line(x[0], y[0])
    if max(points.shape) > 2 and (np.diff(lattice.ravel()) != 1).any():
        yield Correction(2, "the slope between points that are out of order")
    before, now = (
        np.sort(np.sort(pairs) @ [points.count, 1]) for pairs in (lattice_pairs(lattice), points.neighbours)
    )
    if not np.array_equal(before, now):
        yield Correction(3, "the slope between listed points that lie on no straight line")


def _order_along_line(x: Array, y: Array) -> Value:
    """The positions of points from one end of their line to the other; as given if they lie on none."""
    as_given = np.arange(len(x))
    x, y = x - x[0], y - y[0]
    farthest = np.hypot(x, y).argmax()
    along = x * x[farthest] + y * y[farthest]
    across = x * y[farthest] - y * x[farthest]
    if (np.abs(across) > _STRAIGHT * along[farthest]).any() or (np.diff(along) > 0).all():
        return as_given
    return np.argsort(along)
