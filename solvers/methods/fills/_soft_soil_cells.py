"""Cuts the ground into the cells of `soft_soil`, gives each its soil, and finds how quickly they respond."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from solvers.core import Geostatic, Ground, Layer, LayerFields, PlanPoints
from solvers.mechanics import Value, clip, stack
from solvers.methods.fills._clay import is_compressible, strain_ratio
from solvers.methods.fills._soft_soil_inputs import Drains, consolidates, settles

LN10 = np.log(10)
FEWEST_CELLS = 20
_MOST_CELLS = 120
# A part's outermost cell is 3/count² of it. This makes it a fortieth of the depth that has consolidated.
_REFINEMENT = 120.0
_THINNEST_CELL = 1e-12  # m
# This stands in for no creep: the isotache law then is the bilinear one.
_LEAST_CREEP = 1e-13
# This is added to the past stress to judge how fast a clay with a given permeability consolidates.
_TYPICAL_LOAD = 50.0  # kPa


class Cells(NamedTuple):
    """The cells from the top down, in the order of the kernel's rows.

    Each field broadcasts to (cells, points, samples). A cell of no thickness is absent from its sample.
    """

    thickness: Value  # m
    above_node: Value  # m of the thickness
    per_stress: Value = 0.0  # 1/σ0 in isotache soil
    compliance: Value = 0.0  # 1/Eoed in linear soil
    elastic: Value = 0.0  # RR/ln 10
    plastic: Value = 0.0  # (CR − RR)/ln 10
    creep: Value = _LEAST_CREEP  # Ca/ln 10
    log_ocr: Value = 0.0  # ln(σp/σ0)
    resistivity: Value = 0.0  # γw/k at no strain; 0 in free-draining soil
    tightening: Value = 0.0  # d ln(resistivity)/dε
    drainage: Value = 0.0  # 8·anisotropy/(De²·μ)
    above_water: Value = 0.0  # m of the thickness; only a rigid cell can lie on both sides
    weight_loss: Value = 0.0  # kN/m³, on sinking below the water table


@dataclass(frozen=True)
class Mesh:
    """The cells of a layer, in m and shaped (cells, 1, samples or 1)."""

    top: Value
    thickness: Value
    above_node: Value

    @property
    def node(self) -> Value:
        """The depth at which each cell's stresses are taken."""
        return self.top + self.above_node


@dataclass(frozen=True)
class Column:
    """The cells, the depths of their nodes in m, and the quickest layer's time of response in years."""

    cells: Cells
    depths: Value
    bottom: Value
    quickest: Value


def cut_column(
    ground: Ground,
    points: PlanPoints,
    drains: Drains,
    load_depths: Sequence[Value],
    root_of_age: Value,
    *,
    submerging: bool,
) -> Column:
    """Return the ground down to the bottom of the lowest layer that settles, in cells.

    `root_of_age`, in √years, sets how far consolidation gets, and so how fine the cells at a face must be.
    """
    count = max((layer.position + 1 for layer in ground.layers if settles(layer)), default=1)
    bottom = ground.layers[count - 1].bottom
    geostatic = ground.geostatic(down_to=bottom)
    parts, depths = [], []
    responses = []
    for layer in ground.layers[:count]:
        can_sink = submerging & (layer.top < ground.water_table) & (ground.water_table < bottom)
        loss = ground.loss_on_sinking(layer, can_sink)
        if not settles(layer):
            whole = np.reshape(layer.thickness, (1, 1, -1))
            parts.append(
                Cells(whole, whole / 2, above_water=layer.above(ground.water_table), weight_loss=loss)
            )
            depths.append(layer.top + whole / 2)
            continue
        slenderness: Value = 0.0
        if consolidates(layer.given):
            coefficient = _typical_coefficient(layer, geostatic, ground.water_unit_weight)
            slenderness = _REFINEMENT / np.maximum(np.sqrt(coefficient) * root_of_age, _THINNEST_CELL)
            radial = layer.get("anisotropy", 1.0) * drains.intensity
            responses.append(Response(layer.position, layer.thickness, coefficient, radial))
        pieces = []
        for top, thickness in _parts(layer, [ground.water_table, drains.depth, *load_depths]):
            cell_count = np.fmin(np.fmax(np.sqrt(slenderness * thickness), FEWEST_CELLS), _MOST_CELLS)
            pieces.append(_graded(top, thickness, cell_count))
        mesh = Mesh(*(_joined(values) for values in zip(*pieces, strict=True)))
        soil = _soil(layer, LayerFields(layer, points), mesh, geostatic, ground.water_unit_weight, drains)
        above_water = mesh.thickness * (mesh.node < ground.water_table)
        parts.append(soil._replace(above_water=above_water, weight_loss=loss))
        depths.append(mesh.node)
    sized = [[np.zeros((len(part.thickness), 1, 1)) + value for value in part] for part in parts]
    cells = Cells(*(_joined(values) for values in zip(*sized, strict=True)))
    return Column(cells, _joined(depths), bottom, quickest_response(responses))


def _joined(blocks: Sequence[Value]) -> Value:
    """Put blocks of cells one below the other."""
    shape = np.broadcast_shapes(*(block.shape[1:] for block in blocks))
    return np.concatenate([np.broadcast_to(block, (len(block), *shape)) for block in blocks])


def _parts(layer: Layer, depths: Sequence[Value]) -> Iterator[tuple[Value, Value]]:
    """The top and thickness of each part into which these depths cut a layer."""
    cuts = np.sort(stack(layer.above(depth) for depth in depths), axis=0)
    for upper, lower in pairwise([0.0, *cuts, layer.thickness]):
        if not np.all(lower <= upper):
            yield layer.top + upper, lower - upper


def _graded(top: Value, thickness: Value, count: Value) -> tuple[Value, Value, Value]:
    """A part's cells, which are finest at its faces, as the fields of a `Mesh`.

    `count` need not be whole: new cells grow from nothing in the middle, so results are continuous in it.
    """
    steps = np.arange(np.ceil(np.max(count) / 2) + 1)[:, None, None]
    even = np.minimum(steps / count, 0.5)
    faces, nodes = thickness * _smoothstep(even), thickness * _smoothstep((even[1:] + even[:-1]) / 2)
    outer, inner = faces[:-1], faces[1:]
    sizes = np.where(inner - outer > _THINNEST_CELL, inner - outer, 0.0)
    return (
        top + np.concatenate([outer, (thickness - inner)[::-1]]),
        np.concatenate([sizes, sizes[::-1]]),
        np.concatenate([nodes - outer, (inner - nodes)[::-1]]),
    )


def _smoothstep(s: Value) -> Value:
    return s * s * (3 - 2 * s)


def _key(layer: Layer, kind: str) -> str:
    return f"{kind}_index" if f"{kind}_index" in layer else f"{kind}_ratio"


def _past_stress(layer: Layer, initial: Value) -> Value:
    past = initial * layer.get("ocr", 1.0) + layer.get("pre_overburden_pressure", 0.0)
    return np.maximum(past, layer.get("preconsolidation_stress", 0.0))


def _given_coefficient(layer: Layer) -> Value:
    return layer.need("consolidation_coefficient", why="give it or a permeability, or `free_draining: true`")


def _typical_coefficient(layer: Layer, geostatic: Geostatic, water: Value) -> Value:
    """About the layer's cv in m²/year. It only sizes the cells and the steps."""
    if "permeability" not in layer:
        return _given_coefficient(layer)
    if is_compressible(layer):
        past = _past_stress(layer, geostatic.within(layer, layer.top + layer.thickness / 2))
        ratio = strain_ratio(layer, "compression")
        # The clay stiffens under the load, but a permeability that falls takes back some or all of that gain.
        gain = np.maximum(1 - ratio / layer.get("permeability_strain", np.inf), 0.0)
        modulus = LN10 * past * np.exp(gain * np.log(1 + _TYPICAL_LOAD / past)) / ratio
    else:
        modulus = layer.need("oedometric_modulus")
    return layer.need("permeability") * modulus / water


def _soil(
    layer: Layer, fields: LayerFields, mesh: Mesh, geostatic: Geostatic, water: Value, drains: Drains
) -> Cells:
    """The cells of a layer that settles. Each takes the mean over it of a compressibility that varies."""
    cells = Cells(mesh.thickness, mesh.above_node)
    if is_compressible(layer):
        cells = _isotache(layer, fields, mesh, geostatic.within(layer, mesh.node))
    else:
        softness = fields.of("oedometric_modulus").average(mesh.top, mesh.thickness, power=-1)
        cells = cells._replace(compliance=softness / layer.need("oedometric_modulus"))
    if not consolidates(layer.given):
        return cells
    tightening: Value = 0.0
    if "permeability" in layer:
        resistivity = water / layer.need("permeability")
        tightening = LN10 / layer.get("permeability_strain", np.inf)
    elif is_compressible(layer):
        # k falls with the strain so that cv keeps its value along the virgin line.
        tightening = 1 / (cells.elastic + cells.plastic)
        stress = np.exp(cells.log_ocr * cells.plastic * tightening) / cells.per_stress
        resistivity = stress * tightening / _given_coefficient(layer)
    else:
        resistivity = 1 / (cells.compliance * _given_coefficient(layer))
    drainage = layer.get("anisotropy", 1.0) * drains.intensity * (mesh.node < drains.depth)
    return cells._replace(resistivity=resistivity, tightening=tightening, drainage=drainage)


def _isotache(layer: Layer, fields: LayerFields, mesh: Mesh, initial: Value) -> Cells:
    def in_cells(kind: str) -> Value:
        return strain_ratio(layer, kind) * fields.of(_key(layer, kind)).average(mesh.top, mesh.thickness)

    virgin, reloading = in_cells("compression"), in_cells("recompression")
    advice = ""
    if fields:
        advice = ", in every cell of the field: name it under the field's `also`"
    key = _key(layer, "recompression")
    layer.batch.fail(
        (reloading <= 0) | (reloading > virgin),
        f"{key} of {layer} must be above 0, and no larger than its {_key(layer, 'compression')}{advice}",
        layer.path(key),
    )
    creep = in_cells("secondary") if _key(layer, "secondary") in layer else 0.0
    # Only an absent cell can lie at the surface, where σ0 is 0.
    initial = clip(initial, _THINNEST_CELL, np.inf)
    return Cells(
        mesh.thickness,
        mesh.above_node,
        per_stress=1 / initial,
        elastic=reloading / LN10,
        plastic=(virgin - reloading) / LN10,
        creep=np.maximum(creep / LN10, _LEAST_CREEP),
        log_ocr=np.log(_past_stress(layer, initial) / initial),
    )


class Response(NamedTuple):
    """A layer that consolidates."""

    position: int
    thickness: Value  # m
    coefficient: Value  # about its cv, in m²/year
    radial: Value  # 8·anisotropy/(De²·μ), in 1/m²


def quickest_response(layers: Sequence[Response]) -> Value:
    """Return the time of response in years of the quickest of these layers, which come from the top down.

    Layers that touch drain as one as far as their cv is alike, so a finely logged clay takes no more steps.
    """
    above, below = _like_soil_before(layers), _like_soil_before(layers[::-1])[::-1]
    fastest: Value = 0.0
    for layer, upper, lower in zip(layers, above, below, strict=False):
        vertical = np.square(np.pi / (upper + layer.thickness + lower))
        fastest = np.maximum(fastest, layer.coefficient * (vertical + layer.radial))
    return np.divide(1.0, fastest)


def _like_soil_before(layers: Sequence[Response]) -> list[Value]:
    """The thickness in m of like soil that leads up to each layer."""
    thicknesses: list[Value] = [0.0]
    for before, layer in pairwise(layers):
        likeness = 0.0
        if abs(layer.position - before.position) == 1:
            ratio = layer.coefficient / before.coefficient
            # A cv that differs by a tenth counts two thirds, and one that is doubled a sixteenth.
            likeness = np.square(np.square(np.minimum(ratio, 1 / ratio)))
        thicknesses.append(likeness * (thicknesses[-1] + before.thickness))
    return thicknesses
