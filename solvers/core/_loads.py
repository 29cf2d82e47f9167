"""The loads as seen from the points, and the stress that they add below each."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from solvers.core._batch import Batch
from solvers.core._declaration import Inputs, KeyPath
from solvers.core._inputs import item_label
from solvers.core._points import PlanPoints
from solvers.mechanics import (
    TINY_LENGTH,
    Pick,
    Value,
    circle_influence,
    everywhere,
    ordered_sum,
    rectangle_influence,
    strip_influence,
    trapezoid_influence,
    uniform_influence,
)


@dataclass(frozen=True)
class Load:
    """One load as seen from the points. `influence` takes a depth below the load, then `geometry`."""

    shape: str
    pressure: Value
    depth: Value
    influence: Callable[..., Value]
    geometry: tuple[Value, ...] = ()
    width: Value = np.inf
    area: Value = np.inf

    def stress(self, z: Value, pick: Pick = everywhere) -> Value:
        """The stress at a depth that is not above the load."""
        below = np.maximum(z - pick(self.depth), TINY_LENGTH)
        return pick(self.pressure) * self.influence(below, *map(pick, self.geometry))

    def upper_bound(self, z: Value) -> Value:
        """A stress that is not exceeded anywhere from this depth down: that under a line or a point load."""
        if self.shape == "uniform":
            return self.pressure
        below = np.maximum(z - self.depth, TINY_LENGTH)
        share = np.minimum(2 * self.width / (np.pi * below), 1.5 * self.area / (np.pi * below * below))
        return np.maximum(self.pressure, 0.0) * np.minimum(share, 1.0)


def place_loads(
    given: Iterable[Inputs], points: PlanPoints, batch: Batch, path: KeyPath = ("loads",)
) -> list[Load]:
    """Place the given loads, but for drawdowns, relative to the points. They lie at `path` in the inputs."""
    loads = []
    for position, load in enumerate(given):
        if load["shape"] == "drawdown":
            continue
        if load["shape"] == "trapezoid":
            corners = load["corners"]
            batch.fail(
                ordered_sum(a > b for a, b in pairwise(corners)) + (corners[0] == corners[3]) > 0,
                f"the corners of {item_label('load', position, load)} must ascend",
                (*path, position, "corners"),
            )
        loads.append(_placed(load, points))
    return loads


def _placed(load: Inputs, points: PlanPoints) -> Load:
    shape, depth = load["shape"], load["depth"]
    pressure = _pressure(load)
    x, y = load.get("x", 0.0) - points.x, load.get("y", 0.0) - points.y
    match shape:
        case "uniform":
            return Load(shape, pressure, depth, uniform_influence)
        case "strip":
            return Load(shape, pressure, depth, strip_influence, _edges(x, load["width"]), load["width"])
        case "trapezoid":
            corners = tuple(corner + x for corner in load["corners"])
            width = load["corners"][3] - load["corners"][0]
            return Load(shape, pressure, depth, trapezoid_influence, corners, width)
        case "embankment":
            run = load["side_slope"] * load["height"]
            left, right = _edges(x, load["crest_width"])
            corners = (left - run, left, right, right + run)
            return Load(shape, pressure, depth, trapezoid_influence, corners, load["crest_width"] + run)
        case "rectangle":
            width, length = load["width"], load["length"]
            edges = (*_edges(x, width), *_edges(y, length))
            narrower = np.minimum(width, length)
            return Load(shape, pressure, depth, rectangle_influence, edges, narrower, width * length)
    radius = load["radius"]
    geometry = (np.sqrt(x * x + y * y), radius)
    return Load(shape, pressure, depth, circle_influence, geometry, 2 * radius, np.pi * radius * radius)


def _pressure(load: Inputs) -> Value:
    if load["shape"] == "embankment":
        return load["height"] * load["unit_weight"]
    return load["pressure"]


def _edges(centre: Value, width: Value) -> tuple[Value, Value]:
    return centre - width / 2, centre + width / 2


def acting_loads(loads: Iterable[Load], depth: Value) -> list[Load]:
    """The loads that reach a depth, each with no pressure in the samples where it lies deeper."""
    reaching = []
    for load in loads:
        above = load.depth <= depth
        if above.all():
            reaching.append(load)
        elif above.any():
            reaching.append(replace(load, pressure=load.pressure * above))
    return reaching


def added_stress(loads: Iterable[Load], z: Value, pick: Pick = everywhere) -> Value:
    """Return Δσ in kPa at the depths z in m, from loads that act there: see `acting_loads`."""
    return ordered_sum(load.stress(z, pick) for load in loads)


def load_centres(loads: Iterable[Inputs]) -> Iterator[tuple[Value, Value]]:
    """Yield the [x, y] in m under which each of the given loads is likely to settle most."""
    for load in loads:
        if load["shape"] == "trapezoid":
            a, b, c, d = load["corners"]
            yield (b + c) / 2, 0.0
            yield (a + b + c + d) / 4, 0.0
        elif load["shape"] not in ("uniform", "drawdown"):
            yield load.get("x", 0.0), load.get("y", 0.0)
