"""Li's surface settlement above buried soft zones that compress, as a sum of Gaussian troughs.

The source is W. T. Li (undated; 2007 or later), Prediction of surface settlement due to the displacement of
soft zones, Bechtel Savannah River Inc. Lengths are in m, and all arguments broadcast together.
`axes` is "x" in 2-D and "xy" in 3-D.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from solvers.core import (
    ACUTE_ANGLE,
    COMPRESSION_INDEX,
    MODEL_FACTOR,
    NOT_NEGATIVE,
    POINTS,
    POSITIVE,
    PROFILE_OUTPUTS,
    ROUNDING,
    VOID_RATIO,
    AnyField,
    Batch,
    Ground,
    Inputs,
    KeyPath,
    ListOf,
    Method,
    Number,
    PlanPoints,
    Range,
    Record,
    Remark,
    TableOf,
    Text,
    Trial,
    given_layers,
    item_label,
    optional_number,
)
from solvers.mechanics import MM_PER_M, Mask, Value, clip, ordered_sum

# A zone gives all three of these, or its strain.
_ZONE_OEDOMETER_FIELDS = {
    "compression_index": COMPRESSION_INDEX,
    "void_ratio": VOID_RATIO,
    "ocr": Number(
        "Share of the overburden that it has borne so far",
        possible=Range(0, 1, open_low=True),
        usual=Range(0.1, 1),
        required=False,
    ),
}

# Along one side of a zone. This bound keeps a mistyped cell_size from stalling a study.
_MOST_CELLS = 10_000
# Single cells are taken in blocks of about this many numbers, which fit in the processor's cache.
_BLOCK = 2**16
# So many of the single cells are enough to tell where the peak lies.
_CELLS_TRIED = 50
_PROPERTIES = {
    "propagation_angle": optional_number(
        "β: angle from the vertical at which a trough widens", "deg", ACUTE_ANGLE, 10, 65
    ),
    "saturated_propagation_angle": optional_number(
        "β below the water table; propagation_angle if left out", "deg", ACUTE_ANGLE, 10, 65
    ),
}
_DEPTH = Number("Depth of its top", unit="m", possible=NOT_NEGATIVE, usual=Range(1, 200))
_THICKNESS = Number("Its thickness", unit="m", possible=NOT_NEGATIVE, usual=Range(0, 20))
_STRAIN = Number(
    "Its vertical strain", possible=Range(0, 1, open_high=True), usual=Range(0, 0.2), required=False
)


def _extent(meaning: str, required: bool) -> ListOf:
    edge = Number("An edge of the zone", unit="m")
    return ListOf(meaning, item=edge, singular="edge", shortest=2, longest=2, required=required)


_ZONE: dict[str, AnyField] = {
    "name": Text("What messages and parameter names call the zone", required=False),
    "x": _extent("[from, to] along x", required=True),
    "y": _extent("[from, to] along y; for soft_zone_3d", required=False),
    "depth": _DEPTH,
    "thickness": _THICKNESS,
    "strain": replace(_STRAIN, meaning="Its vertical strain; or give the next three"),
    **_ZONE_OEDOMETER_FIELDS,
}
_CELL = {
    "x": Number("x of its centre", unit="m"),
    "y": Number("y of its centre; for soft_zone_3d", unit="m", required=False),
    "depth": _DEPTH,
    "thickness": _THICKNESS,
    "strain": _STRAIN,
}
_INPUTS: dict[str, AnyField] = {
    "cell_size": Number("Side 2a of a cell", unit="m", possible=POSITIVE, usual=Range(0.2, 20)),
    "zones": ListOf(
        "Rectangular zones", item=Record("A zone", fields=_ZONE), singular="zone", required=False
    ),
    "cells": TableOf("Single cells, for an irregular site", columns=_CELL, singular="cell", required=False),
    "strain": replace(_STRAIN, meaning="Vertical strain of each zone or cell that gives none"),
    "volume_ratio": Number(
        "R: volume of the trough over the volume lost",
        possible=NOT_NEGATIVE,
        usual=Range(0.3, 2),
        default=1.0,
    ),
    "points": POINTS,
    "model_factor": MODEL_FACTOR,
}


def _oedometric_strain(cc: Value, e0: Value, ocr: Value) -> Value:
    """Return the strain εz of a zone that takes up its whole overburden: equation 6."""
    return cc / (1 + e0) * -np.log10(ocr)


def _cell_half_width(size: Value, dimensions: int) -> Value:
    """Return what a cell of side 2a adds to W: a in 2-D (equation 3), and 2a/√π in 3-D (equation 38)."""
    if dimensions == 2:
        return size / 2
    return size / np.sqrt(np.pi)


def _unit_trough(offset: Value, width: Value) -> Value:
    """Return exp(−πx²/W²)/W in 1/m, a trough of unit area.

    Times 2a·R·c it is equation 16. The product of one along x and one along y, times 4a²·R·c, is equation 37.
    """
    return np.exp(offset * offset * (-np.pi / (width * width))) / width


def _row_of_troughs(at: Value, edges: list[Value], size: Value, width: Value, skipped: Mask) -> Value:
    """Add the unit troughs of the cells along one side of a zone, each times its length: equation 17.

    The paper has whole cells only. Here a side of n + f cells is 1 − f parts of the side cut in n and f parts
    of it cut in n + 1. That keeps the volume and the symmetry, and moves smoothly with the edges. The
    `skipped` samples take one cell, since their sides may be of any length.
    """
    start, end = edges
    length = end - start
    cells = length / size
    if skipped.any():
        cells = np.where(skipped, 1.0, cells)
    whole_cells = np.maximum(np.floor(cells), 1.0)
    fraction = clip(cells - whole_cells, 0.0, 1.0)
    offset = at - start
    decay = -np.pi / (width * width)
    troughs = 0.0
    for count, share in ((whole_cells, 1 - fraction), (whole_cells + 1, fraction)):
        if not np.count_nonzero(share):
            continue
        step = length / count
        in_every_sample = count.min()
        bells = 0.0
        for cell in range(int(count.max())):
            bell = np.exp(np.square(offset - (cell + 0.5) * step) * decay)
            if cell >= in_every_sample:
                bell = bell * (cell < count)
            bells = bells + bell
        troughs = troughs + bells * (share * step / width)
    return troughs


def _spread(ground: Ground, depth: Value, batch: Batch, path: KeyPath) -> Value:
    """Return Z in m, the integral of tan β from the surface down to a depth: the sum in Li's equation 3."""
    reason = "a soft zone lies below the last layer: make that layer thicker, or endless"
    batch.fail(depth > ground.base + ROUNDING, reason, path)
    why = "give one, since the layer lies above a soft zone"
    spread = 0.0
    for layer in ground.layers:
        dry = length = layer.above(depth)
        if "saturated_propagation_angle" in layer:
            dry = np.minimum(length, layer.above(ground.water_table))
            angle = layer.need("saturated_propagation_angle", length - dry > ROUNDING)
            spread = spread + (length - dry) * np.tan(np.radians(angle))
        spread = spread + dry * np.tan(np.radians(layer.need("propagation_angle", dry > ROUNDING, why)))
    return spread


def _zone_strain(zone: Inputs, inputs: Inputs) -> Value:
    if "ocr" in zone:
        return _oedometric_strain(zone["compression_index"], zone["void_ratio"], zone["ocr"])
    return zone["strain"] if "strain" in zone else inputs["strain"]


def _solve(axes: str, inputs: Inputs, batch: Batch) -> dict[str, Value]:
    points = PlanPoints(inputs)
    ground = Ground(inputs, _PROPERTIES, batch)
    size = inputs["cell_size"]
    # On a grid each factor of the Gaussian is worked out along its own axis only.
    at = {"x": points.grid_x, "y": points.grid_y}
    own_width = _cell_half_width(size, dimensions=len(axes) + 1)
    profile = np.zeros((*points.shape, 1))

    for position, zone in enumerate(inputs.get("zones", ())):
        path, name = ("zones", position), item_label("zone", position, zone)
        width = _spread(ground, zone["depth"], batch, (*path, "depth")) + own_width
        strain = _zone_strain(zone, inputs)
        batch.fail(strain >= 1, f"the strain of {name} reaches 1: check its ocr and compression_index", path)
        trough = strain * zone["thickness"]
        for axis in axes:
            start, end = zone[axis]
            batch.fail(end < start, f"{axis} of {name} must be [from, to], ascending", (*path, axis))
            reason = f"{name} is more than {_MOST_CELLS} cells long: give a larger cell_size"
            batch.fail(end - start > _MOST_CELLS * size, reason, ("cell_size",))
            trough = trough * _row_of_troughs(at[axis], zone[axis], size, width, batch.failed)
        profile = profile + trough

    if cells := inputs.get("cells"):
        # The deepest cell goes first, so that a row's reason for failing does not depend on the blocks.
        _spread(ground, cells["depth"].max(axis=0), batch, ("cells",))
        step = max(_BLOCK // (points.count * batch.size), 1)
        for first in range(0, len(cells["x"]), step):
            block = {key: column[first : first + step, None, None] for key, column in cells.items()}
            width = _spread(ground, block["depth"], batch, ("cells",)) + own_width
            strain = np.where(np.isnan(block["strain"]), inputs.get("strain", np.nan), block["strain"])
            troughs = strain * block["thickness"]
            for axis in axes:
                troughs = troughs * size * _unit_trough(at[axis] - block[axis], width)
            profile = ordered_sum(troughs, profile)
    return points.outputs((profile * (MM_PER_M * inputs["volume_ratio"])).reshape(points.count, -1))


def _centres(axes: str, inputs: Inputs) -> Iterator[tuple[Value, Value]]:
    for zone in inputs.get("zones", ()):
        yield sum(zone["x"]) / 2, sum(zone.get("y", ())) / 2 if "y" in axes else 0.0
    cells = inputs.get("cells", [])
    for cell in cells[:: len(cells) // _CELLS_TRIED + 1]:
        yield cell["x"], cell.get("y", 0.0) if "y" in axes else 0.0


def _zone_faults(axes: str, inputs: Inputs) -> Iterator[Remark]:
    for position, zone in enumerate(inputs.get("zones", ())):
        path, name = ("zones", position), item_label("zone", position, zone)
        if "y" in axes and "y" not in zone:
            yield Remark((*path, "y"), f"{name} has no y: give [from, to], or use soft_zone_2d")
        missing = [key for key in _ZONE_OEDOMETER_FIELDS if key not in zone]
        if len(missing) == len(_ZONE_OEDOMETER_FIELDS):
            if "strain" not in zone and "strain" not in inputs:
                advice = "give it, or compression_index, void_ratio and ocr, or give the model a strain"
                yield Remark((*path, "strain"), f"{name} has no strain: {advice}")
        elif "strain" in zone:
            advice = "keep either strain, or compression_index, void_ratio and ocr"
            yield Remark((*path, "strain"), f"{name} gives its strain in two ways: {advice}")
        elif missing:
            advice = "its strain needs compression_index, void_ratio and ocr"
            yield Remark((*path, missing[0]), f"{name} has no {' or '.join(missing)}: {advice}")


def _cell_faults(axes: str, inputs: Inputs) -> Iterator[Remark]:
    cells = inputs["cells"]
    needed = {"y": "give it, or use soft_zone_2d"} if "y" in axes else {}
    if "strain" not in inputs:
        needed["strain"] = "give it, or give the model a strain"
    for key, advice in needed.items():
        if lacking := [position for position, cell in enumerate(cells) if key not in cell]:
            found = f"cell {lacking[0] + 1} has no {key} ({len(lacking)} in all)"
            yield Remark(("cells", lacking[0], key), f"{found}: {advice}")
    if axes == "x" and len({cell["y"] for cell in cells if "y" in cell}) > 1:
        yield Remark(
            ("cells",),
            "the cells lie at several y, and soft_zone_2d would pile them all into one section: "
            "give the cells of one section, or use soft_zone_3d",
        )
    (x, _, depth), times = Counter((c["x"], c.get("y"), c["depth"]) for c in cells).most_common(1)[0]
    if times > 1:
        yield Remark(
            ("cells",), f"a cell at x = {x:g}, depth {depth:g} is given {times} times: give each once"
        )


def _faults(axes: str, inputs: Inputs) -> Iterator[Remark]:
    """Yield what is missing from the zones and cells, or is given twice."""
    if "zones" not in inputs and "cells" not in inputs:
        yield Remark(("zones",), "neither zones nor cells is given: give one of them, or both")
    yield from _zone_faults(axes, inputs)
    if "cells" in inputs:
        yield from _cell_faults(axes, inputs)


def _cautions(axes: str, trial: Trial) -> Iterator[Remark]:
    """Yield a caution if a cross-section is asked of zones that no section cuts."""
    extents = [zone["y"] for zone in trial.samples.get("zones", ()) if "y" in zone]
    if axes == "x" and extents and max(np.mean(y[0]) for y in extents) > min(np.mean(y[1]) for y in extents):
        yield Remark(
            ("zones",),
            "no section along x cuts all the zones, but soft_zone_2d takes each as endless along y and adds "
            "them all: give it only the zones of one section, or rely on soft_zone_3d",
            "zones_in_no_section",
        )


def _unread(axes: str, inputs: Inputs) -> Iterator[KeyPath]:
    """Yield the paths of the inputs that are not read on this site."""
    yield ("ground", "surcharge")
    layers, zones = list(given_layers(inputs)), inputs.get("zones", ())
    if "water_table" not in inputs["ground"]:
        yield from ((*path, "saturated_propagation_angle") for path, _, _ in layers)
    if not any("saturated_propagation_angle" in layer for _, _, layer in layers):
        yield ("ground", "water_table")
    if axes == "x":
        yield from (("zones", position, "y") for position in range(len(zones)))
    if all("strain" in part or "ocr" in part for part in (*zones, *inputs.get("cells", ()))):
        yield ("strain",)


def _method(name: str, axes: str, summary: str, geometry: str) -> Method:
    return Method(
        name=name,
        summary=summary,
        source="Li, Prediction of surface settlement due to the displacement of soft zones",
        assumptions=(
            geometry,
            "Each cell sends a Gaussian trough to the surface, which widens at the angle β; the troughs add.",
            "The trough holds R times the volume lost, also for a zone that is not a whole number of cells.",
            "Kinematic: no stiffness or arching. The paper's finite-difference check gave a larger peak.",
        ),
        inputs=_INPUTS,
        layer_properties=_PROPERTIES,
        outputs=PROFILE_OUTPUTS,
        solver=partial(_solve, axes),
        working_size=lambda inputs: 6,
        centres=partial(_centres, axes),
        own_faults=partial(_faults, axes),
        own_cautions=partial(_cautions, axes),
        own_unread=partial(_unread, axes),
    )


SOFT_ZONE_2D = _method(
    "soft_zone_2d",
    "x",
    "Trough above buried soft zones, in a cross-section",
    "The zones are endless along y.",
)
SOFT_ZONE_3D = _method(
    "soft_zone_3d",
    "xy",
    "Trough above buried soft zones, in plan",
    "The zones are boxes, cut into square cells.",
)
