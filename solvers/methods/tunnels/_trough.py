"""What the tunnel methods share: one tunnel or two, and their trough with its end at the face.

Both curves are as in section 8.3 of the GEO5 theory manual (Fine, undated). Offsets from the tunnel's axis
are in m, and have the shape (points, samples or 1).
"""

from collections.abc import Callable, Iterator

import numpy as np

from solvers.core import POSITIVE, Batch, Inputs, Number, PlanPoints, Range, Remark, Trial, item_label
from solvers.mechanics import Array, Value, ordered_sum

# The share of the peak at each offset, given the trough's width.
Curve = Callable[[Array, Value], Array]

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


def gauss_curve(offset: Array, inflection: Value) -> Array:
    """Return s/u = exp(−x²/(2i²)), where i is the distance to the inflection in m."""
    exponent: Array = offset * offset * (-0.5 / (inflection * inflection))
    return np.exp(exponent, out=exponent)


def avershin_curve(offset: Array, length: Value) -> Array:
    """Return s/u = (1 − |x|/L)⁴·exp(4|x|/L) within the reach L in m, and 0 beyond it."""
    reach = np.minimum(np.abs(offset) / length, 1.0)
    root: Array = (1 - reach) * np.exp(reach)
    return np.square(np.square(root, out=root), out=root)


def trough_profile(offsets: list[Array], curve: Curve, width: Value, peak: Value) -> Value:
    """Add the equal troughs of one tunnel or two. The result has the unit of `peak`."""
    shape, *twin = (curve(offset, width) for offset in offsets)
    if twin:
        shape += twin[0]
    # In place where the shapes allow: a second array of this size costs as much as the exponential.
    if shape.shape[1] > 1:
        return np.multiply(shape, peak, out=shape)
    return shape * peak


def _share_at_face(ahead: Array, inflection: Value) -> Value:
    """Return Φ(−η), the share of the final settlement at a distance `ahead` of the face in m.

    The trough ends as a cumulative normal curve (Attewell and Woodman, 1982; not opened).
    """
    from scipy.special import ndtr

    return ndtr(-ahead / inflection)


def _movement_along(
    direction: Array, offsets: list[Array], ahead: Array | None, curve: Curve, width: Value, peak: Value
) -> tuple[Value, Value]:
    """Return the settlement, and the horizontal movement along a unit [x, y] times the axis's depth.

    The ground moves towards each tunnel's axis (O'Reilly and New, 1982; not opened), and back towards the
    tunnel near its face. `ahead` is each point's distance ahead of the face in m, or None without one.
    """
    bores = [trough_profile([offset], curve, width, peak) for offset in offsets]
    moments = [bore * (-direction[0] * offset) for bore, offset in zip(bores, offsets, strict=True)]
    settlement, moment = ordered_sum(bores[1:], bores[0]), ordered_sum(moments[1:], moments[0])
    if ahead is None:
        return settlement, moment
    share = _share_at_face(ahead, width)
    density = gauss_curve(ahead, width) / np.sqrt(2 * np.pi)
    moment = moment * share - settlement * density * (direction[1] * width)
    return settlement * share, moment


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
        settlement, moment = _movement_along(points.direction, offsets, ahead, curve, width, peak)
        return points.outputs(settlement) | {"horizontal": moment * (1 / inputs["depth"])}
    profile = trough_profile(offsets, curve, width, peak)
    if ahead is not None:
        profile = profile * _share_at_face(ahead, width)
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
                "a `face`, and sweep it along the wall",
                code="parallel_wall",
            )
