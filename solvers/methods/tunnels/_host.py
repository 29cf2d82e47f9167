"""The ground around a tunnel: the host, the layers above it, and the warnings about them.

The host is the layer that holds the crown, as in the source, or all that lies below `host_top`. So a result
can hang on where a log draws its boundaries.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solvers.core import (
    ACUTE_ANGLE,
    FRICTION_ANGLE,
    MODULUS,
    NOT_NEGATIVE,
    POISSON,
    ROUNDING,
    WEIGHT_PROPERTIES,
    Batch,
    Ground,
    Inputs,
    Layer,
    Remark,
    Trial,
    optional_number,
)
from solvers.mechanics import Value, ordered_sum
from solvers.methods.tunnels._trough import parallel_wall_cautions

TUNNEL_PROPERTIES = {
    **WEIGHT_PROPERTIES,
    "modulus": MODULUS,
    "poisson": POISSON,
    "k0": optional_number(
        "Earth pressure coefficient at rest; ν/(1 − ν) if left out", "", NOT_NEGATIVE, 0.2, 3
    ),
    "friction_angle": FRICTION_ANGLE,
    "spread_angle": optional_number(
        "Angle from the vertical at which a trough widens; 45° − φ/2 if left out", "deg", ACUTE_ANGLE, 10, 60
    ),
}
# u_int is infinite with no cover, and the manual warns of that. This least cover, in radii, is our choice.
_LEAST_COVER = 0.25

# The face is doubted where its mean modulus differs from the host's by this factor, in this share of samples.
_CONTRAST = 1.5
_OFTEN = 0.05
# Upper layers are thin where they make up less than this share of the depth of the axis.
_THIN = 0.15
# Two layers are one soil where their moduli agree within this factor.
_ALIKE = 1.1
_NOTABLE = 0.1


def _loading_compliance(k0: Value, modulus: Value) -> Value:
    """Return (p/E)/σz in 1/kPa, where p = σz·(1 + K)/2 is the radial loading of section 8.1."""
    return (1 + k0) / (2 * modulus)


@dataclass(frozen=True)
class Host:
    """The host in each sample. Its top is in m, and its compliance (p/E)/σz in 1/kPa."""

    top: Value
    poisson: Value
    compliance: Value


def crown_depth(inputs: Inputs) -> Value:
    """Return the crown's depth in m, nudged down so that a crown on a boundary lies in the lower layer."""
    return inputs["depth"] - inputs["radius"] + ROUNDING


def _host_layers(inputs: Inputs, ground: Ground) -> list[tuple[Layer, Value]]:
    """Return each layer that holds the crown in some sample, with a mask of those samples."""
    crown = crown_depth(inputs)
    holds = [(layer, (layer.top <= crown) & (crown < layer.bottom)) for layer in ground.layers]
    return [(layer, rows) for layer, rows in holds if np.count_nonzero(rows)]


def _face_shares(inputs: Inputs, ground: Ground) -> list[tuple[Layer, Value]]:
    """Return each layer that the face cuts in some sample, with its share of the height of the face."""
    depth, r = inputs["depth"], inputs["radius"]
    heights = [(layer, layer.above(depth + r) - layer.above(depth - r)) for layer in ground.layers]
    shares = [(layer, np.where(height > ROUNDING, height / (2 * r), 0.0)) for layer, height in heights]
    return [(layer, share) for layer, share in shares if np.count_nonzero(share)]


def _spread(layer: Layer, length: Value) -> Value:
    """How much wider the trough gets on its way up through this length of a layer, both in m."""
    above = length > ROUNDING
    if "spread_angle" in layer:
        angle = layer.need("spread_angle", above)
    else:
        why = "give it or spread_angle, since the layer lies above the tunnel's host layer or host_top"
        angle = 45 - layer.need("friction_angle", above, why) / 2
    return np.where(above, length * np.tan(np.radians(angle)), 0.0)


def find_host(inputs: Inputs, ground: Ground, batch: Batch) -> Host:
    """Return the host, and fail the samples in which the method breaks down.

    The compliance is NaN where a crown displacement is given, since it is then not needed.
    """
    depth = inputs["depth"]
    r = inputs["radius"]
    reason = "the tunnel reaches below the last layer: make that layer thicker, or endless"
    batch.fail(depth + r > ground.base + ROUNDING, reason, ("depth",))
    if "host_top" in inputs:
        return _averaged_host(inputs, ground, batch)
    return _crown_layer(inputs, ground, batch)


def _earth_pressure(layer: Layer, nu: Value, used: Value) -> Value:
    return layer.need("k0", used) if "k0" in layer else nu / (1 - nu)


def _averaged_host(inputs: Inputs, ground: Ground, batch: Batch) -> Host:
    """Our extension: over the face, the harmonic mean of E and the means of ν and K, by thickness."""
    top, r = inputs["host_top"], inputs["radius"]
    batch.fail(
        inputs["depth"] - r - top < _LEAST_COVER * r - ROUNDING,
        "too little cover: host_top must lie at least a quarter of the radius above the crown",
        ("host_top",),
    )
    poisson = k0 = flexibility = np.float64(0)
    why = "give one, since the layer lies in the tunnel's face"
    for layer, share in _face_shares(inputs, ground):
        nu = layer.need("poisson", share > 0, why)
        poisson = poisson + share * nu
        if "crown_displacement" not in inputs:
            k0 = k0 + share * _earth_pressure(layer, nu, share > 0)
            flexibility = flexibility + share / layer.need("modulus", share > 0, why)
    if "crown_displacement" in inputs:
        return Host(top, poisson, np.nan)
    return Host(top, poisson, _loading_compliance(k0, 1 / flexibility))


def _crown_layer(inputs: Inputs, ground: Ground, batch: Batch) -> Host:
    depth = inputs["depth"]
    r = inputs["radius"]
    top = poisson = compliance = np.array(np.nan)
    why = "give one, since the layer holds the tunnel's crown"
    for layer, rows in _host_layers(inputs, ground):
        batch.fail(
            rows & (depth - r - layer.top < _LEAST_COVER * r - ROUNDING),
            f"too little cover: the crown lies less than a quarter of the radius below the top of {layer}, "
            "where the method breaks down",
            ("depth",),
        )
        nu = layer.need("poisson", rows, why)
        top = np.where(rows, layer.top, top)
        poisson = np.where(rows, nu, poisson)
        if "crown_displacement" not in inputs:
            k0 = _earth_pressure(layer, nu, rows)
            compliance = np.where(rows, _loading_compliance(k0, layer.need("modulus", rows, why)), compliance)
    return Host(top, poisson, compliance)


def trough_length(inputs: Inputs, ground: Ground, host: Host, l_int: Value) -> Value:
    """Return L in m: the reach L_int at the top of the host, widened by all that lies above it."""
    if "host_top" in inputs:
        lengths = [(layer, layer.above(host.top)) for layer in ground.layers]
    else:
        lengths = [(layer, np.where(layer.bottom <= host.top, layer.thickness, 0)) for layer in ground.layers]
    return ordered_sum((_spread(layer, length) for layer, length in lengths), l_int)


def _host_changes(inputs: Inputs) -> Iterator[Remark]:
    """Yield a caution if the crown's layer differs between samples."""
    hosts = _host_layers(inputs, Ground(inputs))
    if len(hosts) > 1 and "host_top" not in inputs:
        shares = " and ".join(f"{layer} ({100 * np.mean(rows):.3g} %)" for layer, rows in hosts)
        yield Remark(
            ("depth",),
            f"the host layer changes from sample to sample: the crown lies in {shares}. The settlement "
            "jumps there, and runs with the crown just below a boundary fail: narrow the depth or the "
            "thicknesses, or study each case on its own, or give host_top",
            "host_changes",
        )


def tunnel_cautions(trial: Trial) -> Iterator[Remark]:
    """Yield the cautions of `limanov`, `fazekas` and `peck`, some of which solve with a `host_top`."""
    yield from parallel_wall_cautions(trial)
    yield from _host_changes(trial.samples)
    ground = Ground(trial.typical)
    hosts = _host_layers(trial.typical, ground)
    if not hosts:
        return
    host = hosts[0][0]
    top = trial.typical.get("host_top", host.top)
    if "host_top" not in trial.typical:
        yield from _mixed_face(trial, host)
    if 0 < top < _THIN * trial.typical["depth"]:
        yield from _thin_cover(trial, ground, host, top)
    elif "host_top" not in trial.typical:
        yield from _split_host(trial, ground, host)


def _mixed_face(trial: Trial, host: Layer) -> Iterator[Remark]:
    if "crown_displacement" in trial.samples:
        return
    ground = Ground(trial.samples)
    own = sum(rows * layer.given.get("modulus", 0.0) for layer, rows in _host_layers(trial.samples, ground))
    # Each layer's part in the face's flexibility, as a multiple of the host's.
    parts = {
        str(layer): share * own / layer.given.get("modulus", layer.given.get("oedometric_modulus", own))
        for layer, share in _face_shares(trial.samples, ground)
    }
    ratio = np.atleast_1d(sum(parts.values()))
    others = [name for name in parts if name != str(host)]
    for word, beyond in (("softer", ratio > _CONTRAST), ("stiffer", ratio < 1 / _CONTRAST)):
        if others and beyond.mean() > _OFTEN:
            how_often = f" in {100 * beyond.mean():.0f} % of the samples" if not beyond.all() else ""
            yield Remark(
                ("depth",),
                f"only {host}, which holds the crown, lends its stiffness, but the face also cuts "
                f"{' and '.join(others)} and is much {word}{how_often}. With the face's mean modulus the "
                f"settlement would be about {np.median(ratio[beyond]):.3g} times as large: give "
                f"`host_top: {host.top:.4g} m`, which averages the face",
                "mixed_face",
            )


def _with_host_from(trial: Trial, ground: Ground, host: Layer, top: float) -> float:
    """The settlement in mm if the host reached up to `top`, with the stiffness that it has now."""
    if "host_top" in trial.typical:
        return float(trial.solve(host_top=top)["settlement"])
    stiffness = {key: host.given[key] for key in ("modulus", "poisson", "k0") if key in host}
    layers = [{**layer.given, **stiffness} for layer in ground.layers]
    return float(trial.solve(host_top=top, ground=trial.ground_with(layers))["settlement"])


def _thin_cover(trial: Trial, ground: Ground, host: Layer, top: float) -> Iterator[Remark]:
    found, bare = trial.found["settlement"], _with_host_from(trial, ground, host, 0.0)
    if abs(found - bare) > _NOTABLE * bare:
        yield Remark(
            ("host_top",) if "host_top" in trial.typical else ("depth",),
            f"only {top:.3g} m of ground lies above the host, but {trial.method.name} applies its whole "
            f"factor for upper layers however thin they are: at the means it gives {found:.3g} mm, and "
            f"{bare:.3g} mm without them. Give `host_top: 0 m` to count them as part of the host",
            "thin_upper_layers",
        )


def _split_host(trial: Trial, ground: Ground, host: Layer) -> Iterator[Remark]:
    highest = host
    for layer in reversed(ground.layers[: host.position]):
        ratio = np.divide(layer.given.get("modulus", np.nan), host.given.get("modulus", np.nan))
        if not 1 / _ALIKE < ratio < _ALIKE:
            break
        highest = layer
    if highest is host:
        return
    found, joined = trial.found["settlement"], _with_host_from(trial, ground, host, highest.top)
    if abs(found - joined) > _NOTABLE * joined:
        yield Remark(
            ("depth",),
            f"{highest} is as stiff as {host}, which holds the crown, but counts as an upper layer: at the "
            f"means {trial.method.name} gives {found:.3g} mm, and {joined:.3g} mm with both as the host. "
            f"Give `host_top: {highest.top:.4g} m` if they are one soil",
            "split_host",
        )
