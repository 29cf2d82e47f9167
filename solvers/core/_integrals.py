"""Cuts a layer for an integral over depth: into spans in which it is smooth, or into `sublayers`."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np

from solvers.core._declaration import Count, Inputs, Remark
from solvers.core._ground import ROUNDING, Ground, Layer, endless_layer_faults
from solvers.core._loads import Load, acting_loads, given_loads
from solvers.mechanics import Panel, Value, clip, lattice_panels, scalar_if_shared, stack

# An endless layer is followed this far down. Under a strip the tail falls as 1/depth, the slowest that ends.
DEEPEST = 1e8  # m

SUBLAYERS = Count(
    "Equal slices per layer, each taken at its midpoint as by hand; the exact integral if left out",
    high=1000,
    required=False,
)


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
) -> Iterator[str]:
    """Yield a correction if the input `key` slices a layer that `settles` and holds the base of a load."""
    if key in inputs:
        layers = filter(settles, Ground(inputs).layers)
        depths = [load.get("depth", 0.0) for _, _, load in given_loads(inputs)]
        if any(_cut(layer, depth).any() for layer in layers for depth in depths):
            yield "the slices of a layer that holds the base of a load"


def quadrature_working_size(inputs: Inputs) -> int:
    """Estimate the numbers held for each sample and point: six arrays, of the slices or of five nodes."""
    return 6 * max(int(inputs.get("sublayers", 0)), 5)


def sublayer_faults(inputs: Inputs) -> Iterator[Remark]:
    """Yield a fault if `sublayers` would have to slice an endless layer."""
    if "sublayers" in inputs:
        yield from endless_layer_faults(inputs, "sublayers cuts each layer into equal slices")
