"""Immediate, primary and secondary settlement of clay layers, final or in time.

The sum S = Se + Sc + Ss is equation 1 of Mojzeš, Kollár and Vaľko (see `footings/_elastic.py`), who take it
from Das (2010), Principles of Geotechnical Engineering, 7th edition, and work out only Se. Sc and Ss are the
textbook terms, and U is from Terzaghi (1925), Erdbaumechanik auf bodenphysikalischer Grundlage. Neither book
was opened. All arguments broadcast together.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from solvers.core import (
    HEAVE,
    LOADS,
    MODEL_FACTOR,
    POINTS,
    PROFILE_OUTPUTS,
    SUBLAYERS,
    WEIGHT_PROPERTIES,
    Batch,
    Coordinates,
    Geostatic,
    Ground,
    Inputs,
    KeyPath,
    Layer,
    LayerFields,
    ListOf,
    Load,
    Method,
    Output,
    PlanPoints,
    Remark,
    Trial,
    alternative_faults,
    declare_time,
    given_layers,
    given_loads,
    heave,
    place_loads,
    quadrature_working_size,
    slice_corrections,
    sublayer_faults,
    unread_weights,
)
from solvers.mechanics import MM_PER_M, Value, ordered_sum, stack
from solvers.methods.fills._clay import ALTERNATIVES, CLAY_PROPERTIES, ClayLayer, given_times, is_compressible
from solvers.methods.footings import HALF_SPACE, elastic_faults, elastic_profile, half_space_cautions

# Tv at U = 95 %, where creep is taken to start.
_END_OF_PRIMARY = 1.129
# Below this Tv the parabola is exact to 1e-10, and above it so are this many terms of the series.
_EARLY_TIME_FACTOR = 0.05
_SERIES_TERMS = 7

_IN_TIME = ("consolidation_coefficient", "drainage", "secondary_index")

# At this time factor even a deposit that drains at one face alone has finished, to 0.1 %.
_FINISHED = 3.0
# Creep is doubted at a point where the loads themselves cause less than this share of it.
_LEAST_LOADED_SHARE = 0.5
_NOTABLE_CREEP = 0.05

_PROPERTIES = {**WEIGHT_PROPERTIES, **CLAY_PROPERTIES}
_TIME = declare_time("Time since loading; the final Se + Sc if left out")


def _terzaghi_time_factor(cv: Value, t: Value, d: Value) -> Value:
    """Return Tv, from cv in m²/year, the time in years and the drainage path in m."""
    return cv * t / (d * d)


def degree_of_consolidation(tv: Value) -> Value:
    """Return Terzaghi's U = 1 − Σ 2/M²·exp(−M²·Tv), with M = π/2, 3π/2, …"""
    m_squared = np.square(np.pi * (np.arange(_SERIES_TERMS) + 0.5))
    series = 1 - ordered_sum(2 / mode * np.exp(-mode * tv) for mode in m_squared)
    return np.where(tv < _EARLY_TIME_FACTOR, 2 * np.sqrt(tv / np.pi), series)


def _void_ratio_after_primary(e0: Value, sc: Value, thickness: Value) -> Value:
    """Return e_end of a layer that has settled by Sc. Both lengths are in m."""
    return e0 - (1 + e0) * sc / thickness


def _secondary_settlement(c_alpha: Value, e_end: Value, thickness: Value, tv: Value) -> Value:
    """Return Ss in m, for a layer's thickness in m. It is zero until the end of primary consolidation."""
    log_cycles = np.log10(np.maximum(tv / _END_OF_PRIMARY, 1.0))
    return c_alpha * thickness / (1 + e_end) * log_cycles


def _in_time(layer: Layer, fields: LayerFields, final: Value, times: Value) -> tuple[Value, Value]:
    """The layer's primary and secondary settlement in m, shaped (times, points, samples or 1)."""
    drainage_path = layer.thickness
    if layer.given["drainage"] == "double":
        drainage_path = layer.thickness / 2
    coefficient = layer.need("consolidation_coefficient", why="give one, since the model has a time")
    time_factor = _terzaghi_time_factor(coefficient, times, drainage_path)
    primary = final * degree_of_consolidation(time_factor)
    if "secondary_index" not in layer:
        return primary, 0.0
    index = layer.need("secondary_index") * fields.of("secondary_index").average(layer.top, layer.thickness)
    e0 = layer.need("void_ratio", why="secondary_index needs it")
    at_end = _void_ratio_after_primary(e0, final, layer.thickness)
    reason = f"{layer} is compressed by more than its pores: check its compression index and void_ratio"
    layer.batch.fail((at_end <= 0) & (index > 0), reason, layer.path("void_ratio"))
    return primary, _secondary_settlement(index, at_end, layer.thickness, time_factor)


def _final(
    layer: Layer, fields: LayerFields, geostatic: Geostatic, loads: list[Load], sublayers: int | None
) -> Value:
    if "thickness" not in layer:
        layer.batch.fail(
            ordered_sum(load.pressure for load in loads if load.shape == "uniform") != 0,
            f"the endless {layer} settles without limit under a uniform load: give it a thickness",
            layer.path("thickness"),
        )
    final = ClayLayer.of(layer, geostatic, loads).compression(sublayers, fields)
    void_ratio = layer.get("void_ratio", np.inf)
    layer.batch.note(
        final > layer.thickness / (1 + 1 / void_ratio),
        f"{layer} is compressed by more than its pores, so the logarithmic law overstates the settlement",
    )
    return final


def _solve(inputs: Inputs, batch: Batch) -> dict[str, Value]:
    points = PlanPoints(inputs)
    ground = Ground(inputs, _PROPERTIES, batch)
    times = given_times(inputs)
    for earlier, later in pairwise(times):
        batch.fail(later <= earlier, "the times must ascend", ("times",))
    loads = place_loads(inputs["loads"], points, batch)
    clays = [layer for layer in ground.layers if is_compressible(layer)]
    geostatic = ground.geostatic(down_to=clays[-1].bottom if clays else 0.0)

    primary = secondary = np.zeros((max(len(times), 1), points.count, 1))
    for layer in clays:
        fields = LayerFields(layer, points)
        final = _final(layer, fields, geostatic, loads, inputs.get("sublayers"))
        settled, crept = final, 0.0
        if times:
            settled, crept = _in_time(layer, fields, final, stack(times)[:, None])
        primary = primary + MM_PER_M * settled
        secondary = secondary + MM_PER_M * crept
    immediate = 0.0
    if "modulus" in inputs:
        immediate = elastic_profile(inputs, loads, batch)
    profiles = immediate + primary + secondary

    last = profiles[-1]
    outputs = points.outputs(last) | {"history": profiles.max(axis=1), "heave": heave(last)}
    worst_point = last.argmax(axis=0)[None]
    for name, part in (("immediate", immediate), ("primary", primary[-1]), ("secondary", secondary[-1])):
        outputs[name] = np.take_along_axis(np.broadcast_to(part, last.shape), worst_point, 0)[0]
    return outputs


def _coordinates(inputs: Inputs) -> dict[str, Coordinates]:
    if "times" not in inputs:
        return {}
    return {"history": {"time": [float(time) for time in inputs["times"]]}}


def _layer_faults(path: KeyPath, name: str, layer: Inputs, timed: bool) -> Iterator[Remark]:
    yield from alternative_faults(path, name, layer, *ALTERNATIVES)
    if not is_compressible(layer):
        # A void ratio alone may be there for another method.
        if given := [key for key in CLAY_PROPERTIES if key in layer and key != "void_ratio"]:
            yield Remark(
                (*path, "compression_index"),
                f"{name} has {given[0]} but would not settle: give it a compression_index and void_ratio, "
                "or a compression_ratio",
            )
    elif timed and "thickness" not in layer:
        yield Remark(
            (*path, "thickness"), f"{name} has no thickness: give one, since it sets how fast it drains"
        )


def _faults(inputs: Inputs) -> Iterator[Remark]:
    """Yield what is missing from the model and its layers, or is given in two ways."""
    if "time" in inputs and "times" in inputs:
        yield Remark(("times",), "both time and times are given: keep one of them")
    for given, missing in (("modulus", "poisson"), ("poisson", "modulus")):
        if given in inputs and missing not in inputs:
            yield Remark(
                (missing,), f"{given} is given without {missing}: the immediate settlement needs both"
            )
    if "modulus" in inputs:
        for fault in elastic_faults(inputs):
            yield replace(fault, message=f"{fault.message}, or leave out modulus and poisson")
    layers = list(given_layers(inputs))
    for path, name, layer in layers:
        yield from _layer_faults(path, name, layer, bool(given_times(inputs)))
    if not any(is_compressible(layer) for _, _, layer in layers):
        yield Remark(
            ("ground", "layers"),
            "no layer is compressible: give one a compression_index and void_ratio, or a compression_ratio",
        )
    elif is_compressible(layers[-1][2]):
        yield from sublayer_faults(inputs)


def _unread(inputs: Inputs) -> Iterator[KeyPath]:
    """Yield the paths of the inputs that are not read on this site."""
    yield from unread_weights(inputs)
    below_all_clay = True
    for path, _, layer in reversed(list(given_layers(inputs))):
        if is_compressible(layer):
            below_all_clay = False
            keys = [] if given_times(inputs) else _IN_TIME
        else:
            keys = [*CLAY_PROPERTIES, *([*WEIGHT_PROPERTIES, "thickness"] if below_all_clay else [])]
        yield from ((*path, key) for key in keys)


def _cautions(trial: Trial) -> Iterator[Remark]:
    """Yield the cautions of `consolidation`."""
    ground = Ground(trial.typical)
    clays = [layer for layer in ground.layers if is_compressible(layer)]
    times = [time for time in given_times(trial.typical) if time > 0]
    if not clays:
        return
    for is_clay, layers in groupby(ground.layers, is_compressible):
        if is_clay and times and len(deposit := list(layers)) > 1:
            yield from _touching(deposit, times[0])
    yield from _dropped_creep(trial, clays)
    yield from _dropped_flow(ground.layers, bool(times))
    yield from _creep_without_load(trial, clays)
    yield from _loads_below_clay(trial, clays[-1], ground)
    # What lies below the last clay and has no stiffness at all is rigid to this method.
    described = [layer for layer in ground.layers if {"modulus", "oedometric_modulus"} & layer.given.keys()]
    yield from half_space_cautions(trial, "immediate", max(layer.bottom for layer in [*clays, *described]))


def _touching(deposit: list[Layer], time: float) -> Iterator[Remark]:
    thickness = np.array([layer.thickness for layer in deposit])
    cv = np.array([layer.given.get("consolidation_coefficient", np.nan) for layer in deposit])
    # A layer drains as one of this thickness would with cv = 1, and such thicknesses roughly add.
    scaled = thickness / np.sqrt(cv)
    creeps = any("secondary_index" in layer for layer in deposit)
    if not creeps and time / scaled.sum() ** 2 > _FINISHED:
        return
    faces = np.array([1 if layer.given.get("drainage") == "single" else 2 for layer in deposit])
    apart = np.average(degree_of_consolidation(time * (faces / scaled) ** 2), weights=thickness)
    both, one = (degree_of_consolidation(time * (count / scaled.sum()) ** 2) for count in (2, 1))
    yield Remark(
        deposit[1].path(),
        f"the compressible layers from {deposit[0]} to {deposit[-1]} touch, but each drains on its own here, "
        f"as if sand lay between them. At {time:.3g} year they are {100 * apart:.0f} % consolidated; as one "
        f"deposit they would be roughly {100 * both:.0f} %, or {100 * one:.0f} % with one drained face. "
        "Use soft_soil, which couples them, or log one clay as one layer",
        "touching_clays",
    )


def _dropped_creep(trial: Trial, clays: list[Layer]) -> Iterator[Remark]:
    for layer in clays:
        if given_times(trial.typical):
            if layer.given.get("secondary_ratio", 0) > 0 and "secondary_index" not in layer:
                yield Remark(
                    layer.path("secondary_ratio"),
                    f"consolidation does not read the secondary_ratio of {layer}, so that layer does not "
                    "creep: give secondary_index and void_ratio, or use soft_soil",
                    "creep_left_out",
                )
            continue
        for key, solids in (
            ("secondary_index", 1 + layer.given.get("void_ratio", 0)),
            ("secondary_ratio", 1),
        ):
            if layer.given.get(key, 0) > 0:
                rate = f"{1000 * layer.given[key] / solids * layer.given.get('thickness', 1):.3g} mm"
                each_metre = "" if "thickness" in layer else " a metre"
                yield Remark(
                    layer.path(key),
                    f"{layer} has a {key}, but consolidation has no time, so its settlement leaves out all "
                    f"creep, about {rate}{each_metre} for each tenfold of time: give the design "
                    "life as `time`",
                    "creep_left_out",
                )


def _dropped_flow(layers: Sequence[Layer], is_timed: bool) -> Iterator[Remark]:
    """Yield a caution for each layer that soft_soil's keys describe otherwise than it is taken here."""
    for layer in layers:
        if not is_compressible(layer):
            if "permeability" in layer and "oedometric_modulus" in layer:
                yield Remark(
                    layer.path("oedometric_modulus"),
                    f"consolidation reads neither the oedometric_modulus nor the permeability of {layer}, so "
                    "that layer does not settle at all: give it a compression_ratio, or use soft_soil",
                    "soft_soil_key_not_read",
                )
        elif is_timed and "consolidation_coefficient" in layer:
            keys = [key for key in ("free_draining", "permeability") if layer.given.get(key)]
            if keys:
                yield Remark(
                    layer.path(keys[0]),
                    f"consolidation does not read `{keys[0]}` of {layer}, whose rate comes from its "
                    "consolidation_coefficient alone and may be far off: make that agree, or use soft_soil",
                    "soft_soil_key_not_read",
                )


def _creep_without_load(trial: Trial, clays: list[Layer]) -> Iterator[Remark]:
    creep, profile = trial.found["secondary"], trial.found["profile"]
    if not creep > max(_NOTABLE_CREEP * np.abs(profile).max(), 1.0):
        return
    paths = [layer.path("secondary_index") for layer in clays if "secondary_index" in layer]
    loaded = trial.solve_with(dict.fromkeys(paths))["profile"]
    point = loaded.argmin()
    if loaded[point] < _LEAST_LOADED_SHARE * (profile - loaded)[point]:
        yield Remark(
            paths[0],
            f"creep here takes no account of the load: at the means point {point + 1} creeps "
            f"{(profile - loaded)[point]:.3g} mm, though the loads move it only {loaded[point]:.2f} mm. Most "
            "of that creep is not their doing: use soft_soil, whose creep follows the stress",
            "creep_without_load",
        )


def _loads_below_clay(trial: Trial, lowest: Layer, ground: Ground) -> Iterator[Remark]:
    for path, name, load in given_loads(trial.typical):
        if lowest.bottom <= load.get("depth", 0.0) < ground.base:
            yield Remark(
                (*path, "depth"),
                f"{name} acts below {lowest}, the lowest compressible layer, so it causes no settlement "
                "here: give the layers below it a compression_index, or correct its depth",
                "load_below_ground",
            )


def _part(meaning: str) -> Output:
    return Output(f"{meaning} at the point that settles most", "mm", factored=True)


CONSOLIDATION = Method(
    name="consolidation",
    summary="Immediate, primary and secondary settlement of clay layers, final or in time",
    source="S = Se + Sc + Ss as in Mojzeš, Kollár and Vaľko, with Terzaghi's one-dimensional theory",
    assumptions=(
        "One-dimensional compression, linear in log σ, with stresses from a homogeneous elastic half-space.",
        "All loads are placed at time 0. Each layer drains on its own, from a uniform excess pore pressure.",
        "Creep starts at Tv = 1.129 (U = 95 %), whatever the load, and so also far from it.",
        "Strains are small: layers keep their thickness, and do not sink below the water table.",
    ),
    inputs={
        "loads": LOADS,
        "time": _TIME,
        "times": ListOf("Ascending times, for a history", item=_TIME, singular="time", required=False),
        **{key: replace(field, required=False) for key, field in HALF_SPACE.items()},
        "sublayers": SUBLAYERS,
        "points": POINTS,
        "model_factor": MODEL_FACTOR,
    },
    layer_properties=_PROPERTIES,
    reads_fields=True,
    outputs={
        **PROFILE_OUTPUTS,
        "immediate": _part("Elastic settlement Se (0 without modulus)"),
        "primary": _part("Primary consolidation U·Sc"),
        "secondary": _part("Creep Ss (0 without a time)"),
        "history": Output("Largest settlement at each of the times", "mm", along="time", factored=True),
        "heave": HEAVE,
    },
    solver=_solve,
    working_size=lambda inputs: max(quadrature_working_size(inputs), 4 * len(given_times(inputs))),
    coordinates=_coordinates,
    own_faults=_faults,
    own_cautions=_cautions,
    own_corrections=lambda inputs: slice_corrections(inputs, settles=is_compressible),
    own_unread=_unread,
)
