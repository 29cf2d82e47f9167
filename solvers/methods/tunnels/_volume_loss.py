"""The Gaussian trough above a tunnel, from the volume of ground lost."""

import numpy as np

from solvers.core import MODEL_FACTOR, POINTS, POSITIVE, PROFILE_OUTPUTS, Batch, Inputs, Method, Number, Range
from solvers.mechanics import MM_PER_M, Value
from solvers.methods.tunnels._trough import (
    TUNNEL_GEOMETRY,
    check_geometry,
    gauss_curve,
    parallel_wall_cautions,
    trough_outputs,
    tunnel_axes,
)


def _gaussian_trough(z0: Value, r: Value, volume_loss: Value, k: Value) -> tuple[Value, Value]:
    """Return the distance i to the inflection in m and the peak in mm, for an axis z0 m deep and r in m.

    The Gaussian shape is from Peck (1969), Deep excavations and tunneling in soft ground, 7th ICSMFE, Mexico
    City. i = K·z0 is from O'Reilly and New (1982), Settlements above tunnels in the United Kingdom,
    Tunnelling '82, London. Neither was opened: these are the textbook forms.
    """
    i = k * z0
    volume = volume_loss * np.pi * np.square(r)
    return i, MM_PER_M * volume / (np.sqrt(2 * np.pi) * i)


def _solve(inputs: Inputs, batch: Batch) -> dict[str, Value]:
    check_geometry(inputs, batch)
    inflection, peak = _gaussian_trough(
        inputs["depth"], inputs["radius"], inputs["volume_loss"], inputs["trough_width"]
    )
    return trough_outputs(inputs, gauss_curve, inflection, peak)


VOLUME_LOSS = Method(
    name="volume_loss",
    summary="Gaussian trough above a tunnel, from the volume of ground lost",
    source="Peck (1969); O'Reilly and New (1982)",
    assumptions=(
        "A tunnel along y in open ground, far behind its face unless `face` is given.",
        "The trough holds the volume lost; its width is proportional to the depth of the axis.",
        "The troughs of twin tunnels add.",
    ),
    inputs={
        **TUNNEL_GEOMETRY,
        "volume_loss": Number(
            "Volume lost, as a fraction of the face: 0.015 for 1.5 %",
            possible=Range(0, 1),
            usual=Range(0, 0.06),
        ),
        "trough_width": Number(
            "K: distance to the trough's inflection over the depth", possible=POSITIVE, usual=Range(0.15, 0.8)
        ),
        "points": POINTS,
        "model_factor": MODEL_FACTOR,
    },
    outputs=PROFILE_OUTPUTS,
    solver=_solve,
    centres=tunnel_axes,
    own_cautions=parallel_wall_cautions,
)
