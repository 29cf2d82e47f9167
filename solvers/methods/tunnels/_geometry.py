"""What the tunnel methods share: the geometry of one tunnel or two, and the outputs of their trough."""

from collections.abc import Iterator

import numpy as np

from solvers.core import POSITIVE, Batch, Inputs, Number, PlanPoints, Range, Remark, Trial, item_label
from solvers.mechanics import Curve, Trough, Value, movement_along, share_at_face, trough_profile

TUNNEL_GEOMETRY = {
    "depth": Number("Depth of the tunnel's axis", unit="m", possible=POSITIVE, usual=Range(2, 200)),
    "radius": Number("Radius r of the excavation", unit="m", possible=POSITIVE, usual=Range(0.3, 10)),
    "spacing": Number(
        "Distance between the axes of twin tunnels, which lie at x = ±spacing/2",
        unit="m",
        possible=POSITIVE,
        usual=Range(2, 200),
        required=False,
    ),
    "face": Number(
        "y of the face, which is driven towards +y; far ahead if left out. For the Gauss curve only",
        unit="m",
        required=False,
    ),
}
# A wall whose run across the tunnel is less than this share of its run along it counts as parallel.
_PARALLEL = 0.2


def tunnel_axes(inputs: Inputs) -> list[tuple[Value, Value]]:
    """Return the [x, y] of each tunnel's axis, in m."""
    if "spacing" in inputs:
        return [(-inputs["spacing"] / 2, 0.0), (inputs["spacing"] / 2, 0.0)]
    return [(0.0, 0.0)]


def check_geometry(inputs: Inputs, batch: Batch) -> None:
    """Fail the samples in which a tunnel breaks the surface or overlaps its twin."""
    radius = inputs["radius"]
    batch.fail(
        inputs["depth"] <= radius, "the tunnel breaks the surface: depth must exceed radius", ("depth",)
    )
    if "spacing" in inputs:
        reason = "the twin tunnels overlap: spacing, from axis to axis, must be at least twice the radius"
        batch.fail(inputs["spacing"] < 2 * radius, reason, ("spacing",))


def trough_outputs(inputs: Inputs, curve: Curve, width: Value, peak: Value) -> dict[str, Value]:
    """Return the common outputs of one trough over each tunnel, each with this width in m and peak in mm.

    At a wall's stations there is also `horizontal`, the ground's movement along the wall in mm.
    """
    points = PlanPoints(inputs)
    offsets = [points.x - x for x, _ in tunnel_axes(inputs)]
    ahead = points.y - inputs["face"] if "face" in inputs else None
    if points.direction is not None:
        trough = Trough(curve, width, peak, inputs["depth"])
        settlement, horizontal = movement_along(points.direction, trough, offsets, ahead)
        return points.outputs(settlement) | {"horizontal": horizontal}
    profile = trough_profile(offsets, curve, width, peak)
    if ahead is not None:
        profile = profile * share_at_face(ahead, width)
    return points.outputs(profile)


def face_faults(inputs: Inputs) -> Iterator[Remark]:
    """Yield a fault if a face is given for a trough whose shape along the tunnel is not known."""
    if "face" in inputs and inputs.get("curve") == "avershin":
        yield Remark(("face",), "face holds only for the Gauss curve: leave out face, or give `curve: gauss`")


def parallel_wall_cautions(trial: Trial) -> Iterator[Remark]:
    """Yield a caution for each wall along the tunnel, which only the passing face would bend."""
    if "face" in trial.samples:
        return
    for position, wall in enumerate(trial.samples.get("walls", ())):
        across, along = np.abs(np.subtract(wall["to"], wall["from"]))
        if across <= _PARALLEL * along:
            yield Remark(
                ("walls", position),
                f"{item_label('wall', position, wall)} runs along the tunnel, so the final trough hardly "
                "strains it. The passing face does, so its strain here is too low: give "
                " a `face`, and sweep it along the wall",
                code="parallel_wall",
            )
