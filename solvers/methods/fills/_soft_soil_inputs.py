"""What `soft_soil` reads of its keys, layers, loads and drains, and what it refuses or doubts in them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from solvers.core import (
    LOADS,
    MODEL_FACTOR,
    NOT_NEGATIVE,
    OEDOMETRIC_MODULUS,
    POINTS,
    POSITIVE,
    WEIGHT_PROPERTIES,
    AnyField,
    Batch,
    Flag,
    Ground,
    Inputs,
    KeyPath,
    Layer,
    ListOf,
    Number,
    PlanPoints,
    Range,
    Record,
    Remark,
    Trial,
    Word,
    alternative_faults,
    declare_time,
    given_layers,
    item_label,
    optional_number,
    place_loads,
    unread_weights,
)
from solvers.mechanics import MM_PER_M, Value, clip, ordered_sum
from solvers.methods.fills._clay import ALTERNATIVES, CLAY_PROPERTIES, given_times, is_compressible

FLOW_PROPERTIES: dict[str, AnyField] = {
    "permeability": optional_number("Initial vertical k0, in place of cv", "m/year", POSITIVE, 1e-4, 3000),
    "permeability_strain": optional_number(
        "Ck/(1 + e0): the strain that makes k0 ten times smaller; k stays k0 if left out",
        "",
        POSITIVE,
        0.05,
        2,
    ),
    "anisotropy": optional_number("kh/k, for the flow to drains; 1 if left out", "", POSITIVE, 0.5, 15),
}
PROPERTIES: dict[str, AnyField] = {
    **WEIGHT_PROPERTIES,
    **{key: field for key, field in CLAY_PROPERTIES.items() if key != "drainage"},
    "secondary_ratio": optional_number("Ca = Cα/(1 + e0), in place of Cα", "", NOT_NEGATIVE, 0, 0.06),
    "consolidation_coefficient": replace(
        CLAY_PROPERTIES["consolidation_coefficient"], meaning="cv; or give permeability, or free_draining"
    ),
    "oedometric_modulus": replace(OEDOMETRIC_MODULUS, meaning="Oedometric modulus Eoed, for a linear layer"),
    **FLOW_PROPERTIES,
    "free_draining": Flag("Whether the layer drains at once, as sand does", required=False),
}

# A load may end this much before it is complete, since a start and a duration add up with rounding.
_ROUNDING = 1e-9  # years
_ONSET = 1e-7  # of the last time
# Cells may be this many times as thick for an earlier time as for the last, which most limits are on.
_EARLY_COARSENESS = 2.0
_AREA_PER_DRAIN = {"triangular": np.sqrt(3) / 2, "square": 1.0}  # in squares of the spacing

_CREEP_KEYS = ("secondary_index", "secondary_ratio")
_RATE_KEYS = ("consolidation_coefficient", "permeability")
_RELOADING_KEYS = ("recompression_index", "recompression_ratio")
_APPRECIABLE_CREEP = 10.0  # mm
_APPRECIABLE_RELIEF = 0.01  # of the settlement
# A layer's skin is this share of it, about half of its outermost cell.
_SKIN = 0.004
# Where k falls by more powers of ten in the skin, 16 times the cells change the history by over 0.5 %.
_MOST_DECADES = 1.5


def _depth(meaning: str) -> Number:
    return Number(meaning, unit="m", possible=NOT_NEGATIVE, usual=Range(0, 200), required=False)


def _face(meaning: str) -> Word:
    return Word(meaning, options=("drained", "sealed"), default="drained")


_VACUUM = Record(
    "Suction in the drains",
    fields={
        "pressure": Number(
            "The suction, as a positive number", unit="kPa", possible=NOT_NEGATIVE, usual=Range(0, 95)
        ),
        "start": declare_time("When it starts; with the drains if left out"),
        "end": declare_time("When it ends; never if left out"),
    },
    required=False,
)
_DRAINS = Record(
    "Vertical drains",
    fields={
        "pattern": Word("Their pattern in plan", options=("triangular", "square")),
        "spacing": Number("Distance between neighbours", unit="m", possible=POSITIVE, usual=Range(0.5, 6)),
        "diameter": Number("Equivalent diameter of one", unit="m", possible=POSITIVE, usual=Range(0.02, 1.2)),
        "smear_ratio": Number(
            "s: the smeared zone's diameter over the drain's",
            possible=Range(1),
            usual=Range(1, 10),
            default=1.0,
        ),
        "smear_permeability_ratio": Number(
            "κ: kh over that of the smeared zone", possible=POSITIVE, usual=Range(1, 15), default=1.0
        ),
        "depth": _depth("Depth of their tips; the whole column if left out"),
        "start": declare_time("When they start to work", default=0.0),
        "extent": ListOf(
            "[x1, x2] between which they stand, ends included; everywhere if left out",
            item=Number("x of an edge", unit="m"),
            singular="edge",
            shortest=2,
            longest=2,
            required=False,
        ),
        "vacuum": _VACUUM,
    },
    required=False,
)
INPUTS: dict[str, AnyField] = {
    "loads": LOADS,
    "time": declare_time("The time of the results; give this or times"),
    "times": ListOf(
        "Ascending times, for a history", item=declare_time("A time"), singular="time", required=False
    ),
    "handover": declare_time("The time from which the residual settlement counts"),
    "top": _face("Whether water leaves through the surface"),
    "base": _face("Whether water leaves through the bottom of the lowest compressible layer"),
    "submerging": Flag("Whether soil and fill that sink below the water table lose weight", default=False),
    "piezometer_depth": _depth("Depth of excess_pore_pressure; the largest over depth if left out"),
    "drains": _DRAINS,
    "points": POINTS,
    "model_factor": MODEL_FACTOR,
}


def settles(layer: Inputs | Layer) -> bool:
    """Tell whether a layer follows the isotache law or the linear one. Any other is rigid."""
    return is_compressible(layer) or "oedometric_modulus" in layer


def consolidates(layer: Inputs) -> bool:
    """Tell whether a layer can hold an excess pore pressure."""
    return settles(layer) and not layer.get("free_draining", False)


@dataclass(frozen=True)
class TimedLoad:
    """A load's times in years, and its stress in kPa: at each cell and point, and just below the surface."""

    start: Value
    duration: Value
    end: Value
    stress: Value
    on_surface: Value

    def share(self, time: Value) -> Value:
        """Return how much of the load acts just before a time."""
        placed = np.where(self.duration > 0, clip((time - self.start) / self.duration, 0.0, 1.0), 1.0)
        return placed * ((time > self.start) & (time <= self.end))


def timed_loads(
    inputs: Inputs, ground: Ground, depths: Value, bottom: Value, batch: Batch
) -> list[TimedLoad]:
    """Return the loads with their stresses at `depths` in m, in a column that ends at `bottom`."""
    placed = iter(place_loads(inputs["loads"], PlanPoints(inputs), batch))
    loads = []
    for position, given in enumerate(inputs["loads"]):
        name = item_label("load", position, given)
        start, duration, end = given.get("start", 0.0), given.get("duration", 0.0), given.get("end", np.inf)
        batch.fail(
            end < start + duration - _ROUNDING,
            f"{name} is removed before it is placed: its end must be at least start + duration",
            ("loads", position, "end"),
        )
        if given["shape"] == "drawdown":
            levels = given.get("from", ground.water_table), given["to"]
            batch.fail(
                (levels[1] < levels[0]) & ("from" not in given),
                f"{name} lowers the water to a level above the water table: `to` is a depth below the "
                "surface, not the fall. For a rise, give `from` too",
                ("loads", position, "to"),
            )
            before, after = (ground.geostatic(bottom, level).at(depths) for level in levels)
            loads.append(TimedLoad(start, duration, end, after - before, 0.0))
        else:
            load = next(placed)
            stress = load.stress(depths) * (depths > load.depth)
            on_surface = load.stress(np.zeros((1, 1))) * (load.depth == 0)
            loads.append(TimedLoad(start, duration, end, stress, on_surface))
    return loads


def root_of_age(inputs: Inputs, times: list[Value]) -> Value:
    """Return the root of the years for which the loads have acted, at the time that needs the most cells."""
    # A load counts gradually over so many years, so that nothing jumps as its start passes a time.
    onset = _ONSET * times[-1] + _ROUNDING
    youngest: Value = np.inf
    for time in times:
        ages = [np.maximum(time - load.get("start", 0.0), 0.0) for load in inputs["loads"]]
        roots = ordered_sum(np.sqrt(age) for age in ages)
        started = ordered_sum(age / (age + onset) for age in ages)
        youngest = np.minimum(youngest, _EARLY_COARSENESS * (roots + np.sqrt(onset)) / started)
    return np.minimum(youngest, roots / len(ages))


@dataclass(frozen=True)
class Drains:
    """Vertical drains, or none. `intensity` is 8/(De²·μ) in 1/m², at each point."""

    intensity: Value = 0.0
    depth: Value = np.inf
    start: Value = np.inf
    vacuum: Value = 0.0
    vacuum_start: Value = np.inf
    vacuum_end: Value = np.inf


def smear_factor(n: Value, s: Value, kappa: Value) -> Value:
    """Return Hansbo's μ in full, from De/diameter, the smear ratio and the smear's permeability ratio."""
    n2, s2 = n * n, s * s
    leading = n2 * (np.log(n / s) + kappa * np.log(s) - 3 / 4)
    return (leading + s2 * (1 - s2 / (4 * n2)) + kappa * ((s2 * s2 - 1) / (4 * n2) - s2 + 1)) / (n2 - 1)


def read_drains(inputs: Inputs, batch: Batch) -> Drains:
    """Return the model's drains, and fail the samples in which they are impossible."""
    if "drains" not in inputs:
        return Drains()
    given = inputs["drains"]
    batch.fail(
        given["diameter"] >= given["spacing"],
        "the drains are wider than their spacing: a bare number is in m, so give the diameter its unit",
        ("drains", "diameter"),
    )
    reach = given["spacing"] * np.sqrt(4 / np.pi * _AREA_PER_DRAIN[given["pattern"]])
    n = reach / given["diameter"]
    batch.fail(
        n <= given["smear_ratio"],
        "the drains' smeared zones overlap: smear_ratio × diameter must be less than the width of the soil "
        "that one drain serves, which is 1.05 (triangular) or 1.13 (square) times the spacing",
        ("drains", "smear_ratio"),
    )
    intensity = 8 / (reach * reach * smear_factor(n, given["smear_ratio"], given["smear_permeability_ratio"]))
    if "extent" in given:
        left, right = given["extent"]
        batch.fail(left > right, "the extent of the drains must ascend", ("drains", "extent"))
        x = PlanPoints(inputs).x
        intensity = intensity * ((left <= x) & (x <= right))
    depth, start = given.get("depth", np.inf), given["start"]
    if "vacuum" not in given:
        return Drains(intensity, depth, start)
    vacuum = given["vacuum"]
    first, last = vacuum.get("start", start), vacuum.get("end", np.inf)
    batch.fail(
        last < np.maximum(first, start),
        "the vacuum ends before it or the drains start: its end is a time, not a duration",
        ("drains", "vacuum", "end"),
    )
    return Drains(intensity, depth, start, vacuum["pressure"], first, last)


def soft_soil_faults(inputs: Inputs) -> Iterator[Remark]:
    """Yield what is missing from the model and its layers, or is given in two ways."""
    if "time" in inputs and "times" in inputs:
        yield Remark(("times",), "both time and times are given: keep one of them")
    if not given_times(inputs):
        yield Remark(("times",), "soft_soil needs a time: give times, such as [1 month, 1 year, 30 years]")
    for position, load in enumerate(inputs["loads"]):
        if load["shape"] == "drawdown" and "from" not in load and "water_table" not in inputs["ground"]:
            name = item_label("load", position, load)
            yield Remark(
                ("loads", position), f"{name} is a drawdown in dry ground: give the ground a water_table"
            )
    layers = list(given_layers(inputs))
    for path, name, layer in layers:
        yield from _layer_faults(path, name, layer)
    if not any(settles(layer) for _, _, layer in layers):
        yield Remark(
            ("ground", "layers"),
            "no layer is compressible: give one a compression_ratio, or an oedometric_modulus",
        )


def _layer_faults(path: KeyPath, name: str, layer: Inputs) -> Iterator[Remark]:
    yield from alternative_faults(path, name, layer, *ALTERNATIVES, _CREEP_KEYS, _RATE_KEYS)
    if "permeability_strain" in layer and "permeability" not in layer:
        yield Remark(
            (*path, "permeability_strain"),
            f"{name} has a permeability_strain, which needs a permeability: give that, or leave it out",
        )
    if not is_compressible(layer) and (
        given := [key for key in (*_RELOADING_KEYS, *_CREEP_KEYS) if key in layer]
    ):
        yield Remark(
            (*path, given[0]),
            f"{name} has {given[0]}, which needs a compression_ratio, or a compression_index and void_ratio",
        )
    if settles(layer):
        if "thickness" not in layer:
            yield Remark(
                (*path, "thickness"),
                f"{name} has no thickness: give one, since soft_soil follows it to its bottom",
            )
    elif given := [key for key in _RATE_KEYS if key in layer and not layer.get("free_draining")]:
        yield Remark(
            (*path, given[0]),
            f"{name} has {given[0]} but no stiffness, so it would be rigid and drain freely: give it a "
            "compression_ratio or an oedometric_modulus, or `free_draining: true`",
        )


def soft_soil_cautions(trial: Trial) -> Iterator[Remark]:
    """Yield what is doubtful at the means."""
    inputs = trial.typical
    last_time = given_times(inputs)[-1]
    crept = trial.solve(loads=[{"shape": "uniform", "pressure": 0.0}], model_factor=None)["settlement"]
    if crept > _APPRECIABLE_CREEP:
        yield Remark(
            ("ground", "layers"),
            f"with no load at all this ground would creep by up to {crept:.0f} mm in {last_time:.3g} years, "
            "and the results include that. If the site is not settling today, its past stress is too low: a "
            "clay that has crept for centuries has an ocr of about 1.5 or more. Check ocr or "
            "pre_overburden_pressure, and the creep ratio",
            "creep_without_load",
        )
    for position, load in enumerate(inputs["loads"]):
        if load.get("start", 0.0) >= last_time > 0:
            yield Remark(
                ("loads", position, "start"),
                f"{item_label('load', position, load)} starts at {load['start']:.4g} years, not before the "
                "last time, so it adds nothing: a bare time is in years, so give its unit",
                "after_last_time",
            )
    if "drains" in inputs:
        yield from _drain_cautions(inputs["drains"], PlanPoints(inputs), last_time)
    yield from _sealed_faces(trial)
    yield from _submerging_under_drawdown(trial)
    layers = Ground(inputs).layers
    bottom = max(layer.bottom for layer in layers if settles(layer))
    if inputs.get("piezometer_depth", 0.0) > bottom:
        yield Remark(
            ("piezometer_depth",),
            f"the piezometer lies below the compressible layers, which end at {bottom:.3g} m, so it reads "
            "the pressure at their base: check its depth",
            "piezometer_below_ground",
        )


def _submerging_under_drawdown(trial: Trial) -> Iterator[Remark]:
    """Soil loses weight at the ground's own water table, also where a drawdown has left it dry."""
    inputs = trial.typical
    if not inputs.get("submerging") or not any(load["shape"] == "drawdown" for load in inputs["loads"]):
        return
    buoyed, dry = trial.found["settlement"], trial.solve(submerging=False)["settlement"]
    if dry > (1 + _APPRECIABLE_RELIEF) * buoyed > 0:
        yield Remark(
            ("submerging",),
            "submerging goes by the ground's own water table, and not by the lowered one. At the means the "
            f"settlement is {buoyed:.0f} mm, and may be up to {dry:.0f} mm where the drawdown keeps the soil "
            "dry. For the safe side, write `submerging: false`",
            "submerging_under_drawdown",
        )


def _sealed_faces(trial: Trial) -> Iterator[Remark]:
    """Yield a caution for each layer whose drained top is squeezed into a skin that holds the water back."""
    inputs = trial.typical
    loads = [{key: value for key, value in load.items() if key != "end"} for load in inputs["loads"]]
    is_drained = inputs.get("top") != "sealed"
    rigid_cover: list[Inputs] = []
    for path, name, layer in given_layers(inputs):
        if is_drained and "permeability_strain" in layer and is_compressible(layer) and consolidates(layer):
            skin = {key: value for key, value in layer.items() if key != "fields"}
            skin["thickness"] = _SKIN * layer["thickness"]
            ground = trial.ground_with([*rigid_cover, skin])
            squeezed = trial.solve(ground=ground, loads=loads, model_factor=None)["settlement"] / MM_PER_M
            decades = squeezed / skin["thickness"] / layer["permeability_strain"]
            if decades > _MOST_DECADES:
                yield Remark(
                    (*path, "permeability_strain"),
                    f"the top of {name} bears so little before it is loaded that its permeability falls by "
                    f"{decades:.1f} powers of ten, and seals it. The rate of settlement then depends on the "
                    "mesh: by 2 % of the settlement at 2 powers, and severalfold beyond 3. Give it a crust "
                    "or a pre_overburden_pressure, or a consolidation_coefficient in place of its "
                    "permeability",
                    "sealed_by_strain",
                )
        is_drained = not consolidates(layer)
        rigid_cover.append({key: layer[key] for key in ("thickness", *WEIGHT_PROPERTIES) if key in layer})


def _drain_cautions(drains: Inputs, points: PlanPoints, last_time: float) -> Iterator[Remark]:
    if drains.get("start", 0.0) >= last_time > 0:
        yield Remark(
            ("drains", "start"),
            f"the drains start at {drains['start']:.4g} years, not before the last time, so they do nothing: "
            "a bare time is in years, so give its unit",
            "after_last_time",
        )
    left, right = drains.get("extent", (-np.inf, np.inf))
    if left <= right and not ((left <= points.x) & (points.x <= right)).any():
        yield Remark(
            ("drains", "extent"),
            "no point lies within the extent of the drains, so they do nothing: check it, or add a point",
            "drains_miss_points",
        )


def soft_soil_unread(inputs: Inputs) -> Iterator[KeyPath]:
    """Yield the paths of the inputs that are not read on this site."""
    yield from unread_weights(inputs, wet=any(load["shape"] == "drawdown" for load in inputs["loads"]))
    below_column = True
    for path, _, layer in reversed(list(given_layers(inputs))):
        below_column = below_column and not settles(layer)
        keys: list[str] = []
        if below_column:
            keys += [*PROPERTIES, "thickness"]
        if is_compressible(layer):
            keys.append("oedometric_modulus")
        else:
            keys += [key for key in CLAY_PROPERTIES if key != "consolidation_coefficient"]
        if not consolidates(layer):
            keys += ["consolidation_coefficient", *FLOW_PROPERTIES]
        if "drains" not in inputs:
            keys.append("anisotropy")
        yield from ((*path, key) for key in keys)
