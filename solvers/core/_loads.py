"""The loads: their declaration, their places as seen from the points, and the stress that they add.

For the integral of that stress over depth, a layer is cut into spans in which it is smooth, or into
`sublayers`.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise

import numpy as np

from solvers.core._batch import Batch, item_label
from solvers.core._declaration import (
    NOT_NEGATIVE,
    POSITIVE,
    AnyField,
    Correction,
    Count,
    Inputs,
    KeyPath,
    ListOf,
    Number,
    Range,
    Record,
    Remark,
    Text,
    Variant,
)
from solvers.core._ground import ROUNDING, Ground, Layer, endless_layer_faults
from solvers.core._points import PlanPoints
from solvers.mechanics import (
    TINY_LENGTH,
    Panel,
    Pick,
    Value,
    circle_influence,
    clip,
    everywhere,
    lattice_panels,
    ordered_sum,
    rectangle_influence,
    scalar_if_shared,
    stack,
    strip_influence,
    trapezoid_influence,
    uniform_influence,
)

# An endless layer is followed this far down. Under a strip the tail falls as 1/depth, the slowest that ends.
DEEPEST = 1e8  # m

SUBLAYERS = Count(
    "Equal slices per layer, each taken at its midpoint as by hand; the exact integral if left out",
    high=1000,
    required=False,
)


def _size(meaning: str, possible: Range = POSITIVE) -> Number:
    return Number(meaning, unit="m", possible=possible, usual=Range(0, 2000))


def declare_time(meaning: str, default: float | None = None) -> Number:
    """Declare a time in years that may be left out."""
    return Number(
        meaning, unit="year", possible=NOT_NEGATIVE, usual=Range(0, 200), required=False, default=default
    )


_NAME = Text("What messages and parameter names call the load", required=False)
_TIMING = {
    "start": declare_time("When placing starts; 0 if left out (soft_soil only)"),
    "duration": declare_time("How long placing takes, at a steady rate; 0 if left out (soft_soil only)"),
    "end": declare_time("When the load is taken off, all at once; never if left out (soft_soil only)"),
}


def _shape(meaning: str, **fields: AnyField) -> Record:
    depth = Number(
        "Depth at which the load acts; it adds no stress above. A drawdown has none",
        unit="m",
        possible=NOT_NEGATIVE,
        usual=Range(0, 50),
        default=0.0,
    )
    return Record(meaning, fields={**fields, "depth": depth, "name": _NAME, **_TIMING})


_X = Number("x of the centre", unit="m", default=0.0)
_Y = Number("y of the centre", unit="m", default=0.0)
_PRESSURE = Number("Net pressure; negative for an excavation", unit="kPa", usual=Range(-2000, 5000))
_LEVEL = Number("Depth of the water table after it", unit="m", possible=NOT_NEGATIVE, usual=Range(0, 200))
_DRAWDOWN = Record(
    "A fall of the water table over the whole site (soft_soil only)",
    fields={
        "from": replace(
            _LEVEL, meaning="Depth of the water table before it; the ground's if left out", required=False
        ),
        "to": replace(_LEVEL, meaning="Depth of the water table after it (soft_soil only)"),
        "name": _NAME,
        **_TIMING,
    },
)
_SHAPES = {
    "uniform": _shape("A pressure over the whole site", pressure=_PRESSURE),
    "strip": _shape("A strip, endless along y", x=_X, width=_size("Width along x"), pressure=_PRESSURE),
    "trapezoid": _shape(
        "A strip whose pressure rises, holds and falls",
        corners=ListOf(
            "Four x, ascending: toe, shoulder, shoulder, toe",
            item=Number("x of a corner", unit="m"),
            singular="corner",
            shortest=4,
            longest=4,
        ),
        pressure=_PRESSURE,
    ),
    "embankment": _shape(
        "A fill, endless along y, which does not itself settle",
        x=_X,
        crest_width=_size("Width of the crest", NOT_NEGATIVE),
        height=Number("Height of the fill", unit="m", possible=NOT_NEGATIVE, usual=Range(0, 50)),
        side_slope=Number("Run over rise of the sides", possible=NOT_NEGATIVE, usual=Range(0, 10)),
        unit_weight=Number("Unit weight of the fill", unit="kN/m³", possible=POSITIVE, usual=Range(0.1, 28)),
    ),
    "rectangle": _shape(
        "A flexible rectangle",
        x=_X,
        y=_Y,
        width=_size("Width along x"),
        length=_size("Length along y"),
        pressure=_PRESSURE,
    ),
    "circle": _shape("A flexible circle", x=_X, y=_Y, radius=_size("Radius"), pressure=_PRESSURE),
    "drawdown": _DRAWDOWN,
}
LOADS = ListOf("The loads, which add", item=Variant("A load", tag="shape", kinds=_SHAPES), singular="load")


def timed_load_faults(method: str, inputs: Inputs, path: KeyPath = ()) -> Iterator[Remark]:
    """Yield a fault for each drawdown and each time of a load, for a method that would ignore them."""
    for position, load in enumerate(inputs.get("loads", ())):
        at, name = (*path, "loads", position), item_label("load", position, load)
        if load["shape"] == "drawdown":
            yield Remark(
                (*at, "shape"),
                f"{name} is a drawdown, which {method} cannot take: use soft_soil, "
                "or structural_strength with a stage that has a water_table",
            )
        elif given := [key for key in _TIMING if key in load]:
            yield Remark(
                (*at, given[0]),
                f"{method} places each load at once and for good, so it would ignore the {given[0]} of "
                f"{name}: leave out {' and '.join(given)}, or give soft_soil a model of its own",
            )
    for position, stage in enumerate(inputs.get("stages", ())):
        yield from timed_load_faults(method, stage, ("stages", position))


def given_loads(inputs: Inputs) -> Iterator[tuple[KeyPath, str, Inputs]]:
    """Yield each load that has a pressure, in a stage or not: its path, its name in messages, and itself."""
    holders: list[tuple[KeyPath, Inputs]] = [((), inputs)]
    holders += [(("stages", position), stage) for position, stage in enumerate(inputs.get("stages", ()))]
    for path, holder in holders:
        for position, load in enumerate(holder.get("loads", ())):
            if "pressure" in load or load["shape"] == "embankment":
                yield (*path, "loads", position), item_label("load", position, load), load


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

    def distance_outside(self) -> Value:
        """How far each point lies beyond the load's edge, in m; 0 under the load."""
        if self.shape == "uniform":
            return np.zeros((1, 1))
        if self.shape == "circle":
            return np.maximum(self.geometry[0] - self.geometry[1], 0.0)
        if self.shape == "rectangle":
            left, right, front, back = self.geometry
            return np.hypot(clip(0.0, left, right), clip(0.0, front, back))
        return np.abs(clip(0.0, self.geometry[0], self.geometry[-1]))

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


@dataclass(frozen=True)
class Span:
    """A part of a layer in which the same loads act and the geostatic stress is linear."""

    top: Value
    bottom: Value
    loads: list[Load]
    # Where the lattice starts: the nearest depth above at which the integrand can be singular.
    origin: Value

    def panels(self) -> Iterator[Panel]:
        """Yield the panels of the quadrature, from the top down."""
        return lattice_panels(self.top, self.bottom, self.origin)


def layer_spans(layer: Layer, loads: Sequence[Load], *bends: Value, restart: Value = 0.0) -> Iterator[Span]:
    """Yield the parts of a layer, cut where a load starts to act and at the depths `bends`, in m.

    The lattice also starts anew at `restart`, a depth not below the layer's top.
    """
    bottom = np.minimum(layer.bottom, DEEPEST)
    depths = [*bends, *(load.depth for load in loads)]
    cuts = np.sort(stack(clip(depth, layer.top, bottom) for depth in depths), axis=0)
    for top, end in pairwise([layer.top, *map(scalar_if_shared, cuts), bottom]):
        if np.count_nonzero(end > top):
            origin = reduce(np.maximum, (load.depth * (load.depth <= top) for load in loads), restart)
            yield Span(top, end, acting_loads(loads, top), origin)


def _cut(layer: Layer, depth: Value) -> Value:
    """How far below the layer's top a load's base lies, in m; 0 unless it lies inside the layer."""
    below_top = depth - layer.top
    return np.where((below_top > ROUNDING) & (below_top < layer.thickness - ROUNDING), below_top, 0.0)


def layer_slices(layer: Layer, depths: Iterable[Value], count: int) -> Iterator[tuple[Value, Value]]:
    """Cut a layer at the loads' depths, where the stress jumps, and each part into `count` equal slices.

    For each part this yields the slices' midpoints, shaped (slices, 1, samples or 1), and their thickness,
    all in m. In a sample that lacks the part they have no thickness, and lie in the middle of the layer.
    """
    cuts = [cut for depth in depths if (cut := _cut(layer, depth)).any()]
    if not cuts:
        yield layer.slices(count)
        return
    for start, end in pairwise([0.0, *np.sort(stack(cuts), axis=0), layer.thickness]):
        step = (end - start) / count
        if np.count_nonzero(step):
            midpoints = layer.top + start + step * (np.arange(count) + 0.5)[:, None, None]
            yield np.where(step > 0, midpoints, layer.top + layer.thickness / 2), step


def slice_corrections(
    inputs: Inputs, key: str = "sublayers", settles: Callable[[Layer], bool] = lambda layer: True
) -> Iterator[Correction]:
    """Yield a correction if the input `key` slices a layer that `settles` and holds the base of a load."""
    if key in inputs:
        layers = filter(settles, Ground(inputs).layers)
        depths = [load.get("depth", 0.0) for _, _, load in given_loads(inputs)]
        if any(_cut(layer, depth).any() for layer in layers for depth in depths):
            yield Correction(2, "the slices of a layer that holds the base of a load")


def quadrature_working_size(inputs: Inputs) -> int:
    """Estimate the numbers held for each sample and point: six arrays, of the slices or of five nodes."""
    return 6 * max(int(inputs.get("sublayers", 0)), 5)


def sublayer_faults(inputs: Inputs) -> Iterator[Remark]:
    """Yield a fault if `sublayers` would have to slice an endless layer."""
    if "sublayers" in inputs:
        yield from endless_layer_faults(inputs, "sublayers cuts each layer into equal slices")
