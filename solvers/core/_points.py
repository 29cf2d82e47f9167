"""The places on the surface where settlement is reported, and the outputs that follow from a profile."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from solvers.core._declaration import Inputs, Output, Points, Remark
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
    """The [x, y] on a building, which stand in for `points`. `direction` is a wall's, as a unit [x, y]."""

    places: Array
    direction: Array | None = None


def heave(profile: Value) -> Value:
    """Return the output `HEAVE`, from settlements in mm of shape (points, samples or 1)."""
    return 0.0 - np.minimum(profile.min(axis=0), 0.0)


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

    @cached_property
    def neighbours(self) -> Value:
        """The points' positions, shaped (lines, points in a line), so that neighbours lie side by side."""
        x, y = self.x.reshape(self.shape), self.y.reshape(self.shape)
        lines, in_line = _order_along_line(x[:, 0], y[:, 0]), _order_along_line(x[0], y[0])
        return lines[:, None] * self.shape[1] + in_line

    @property
    def are_in_order(self) -> bool:
        """Whether each point was given next to its neighbours."""
        return max(self.shape) < 3 or bool((np.diff(self.neighbours.ravel()) == 1).all())

    def layout(self) -> dict[str, Coordinates | None]:
        """Return the outputs at the points: None for a scalar, and the coordinates for the profile."""
        columns = {"x": self.x[:, 0].tolist(), "y": self.y[:, 0].tolist()}
        layout = {"settlement": None, "profile": columns}
        if self.count > 1:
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
        arrays = [self.x, self.y, profile]
        if not self.are_in_order:
            arrays = [values[self.neighbours.ravel()] for values in arrays]
        x, y, settlement = (values.reshape(*self.shape, -1) for values in arrays)
        steepest: Value = 0.0
        for axis in (0, 1):
            run = MM_PER_M * np.hypot(np.diff(x, axis=axis), np.diff(y, axis=axis))
            per_run, along = (1 / run).swapaxes(0, axis), settlement.swapaxes(0, axis)
            # A few neighbours at a time: fresh memory for all of them costs more than the arithmetic.
            step = max(_BLOCK // along[0].size, 1)
            for first in range(0, len(per_run), step):
                block = along[first : first + step + 1]
                rise = block[1:] - block[:-1]
                rise *= per_run[first : first + step]
                steepest = np.maximum(steepest, np.abs(rise, out=rise).max(axis=(0, 1)))
        return steepest
