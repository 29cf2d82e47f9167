"""What the ground's movement does to walls and frames, which follow it without any stiffness of their own.

A method knows nothing of them. Its solver is run once more for each, with `Stations` as its points.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from itertools import pairwise

import numpy as np

from solvers.core._batch import Batch, item_label
from solvers.core._declaration import (
    NOT_NEGATIVE,
    POSITIVE,
    AnyField,
    Count,
    Inputs,
    KeyPath,
    ListOf,
    Number,
    Output,
    Range,
    Record,
    Remark,
    Text,
    Word,
)
from solvers.core._points import Coordinates, Stations
from solvers.mechanics import (
    MM_PER_M,
    STRAIGHT,
    Array,
    Value,
    beam_strains,
    damage_category,
    find_zones,
    tensile_strain,
)

Solver = Callable[[Inputs, Batch], Mapping[str, Value]]

_SHORTEST_ZONE = 1e-6  # m
# A wall's station needs about this many times the working arrays of a point. Larger pieces miss the cache.
_STATION_WEIGHT = 3

_PLACES_TRIED = 21

_ROUGH = "whose rough profile would give them false zones"


def _place(meaning: str) -> ListOf:
    coordinate = Number("x or y", unit="m", fixed=True)
    return ListOf(meaning, item=coordinate, singular="coordinate", shortest=2, longest=2)


STATIONS = Count("Equidistant places at which the ground's movement is found", low=5, high=1001, default=101)
_CUTOFF = Number(
    "Least movement that is assessed; write it with its unit, as 1 mm",
    unit="m",
    possible=NOT_NEGATIVE,
    usual=Range(0, 0.005),
    default=0.001,
)
_WALL: dict[str, AnyField] = {
    "name": Text("What the results call the wall; wall1, wall2 and so on if left out", required=False),
    "from": _place("One end in plan, as [x, y]"),
    "to": _place("The other end"),
    "height": Number(
        "Height H from the foundation to the eaves", unit="m", possible=POSITIVE, usual=Range(1, 100)
    ),
    "e_over_g": Number(
        "E/G: 2.6 for masonry, 12.5 for a frame", possible=POSITIVE, usual=Range(0.5, 30), default=2.6
    ),
    "poisson": Number("Poisson's ratio ν of the wall", possible=Range(0, 0.5), default=0.3),
    "shear_factor": Number(
        "α: 1.5 after Mair, 1.2 after Netzel", possible=POSITIVE, usual=Range(1, 2), default=1.5
    ),
    "horizontal_factor": Number(
        "Share of the ground's horizontal strain that reaches the wall", possible=Range(0, 1), default=1.0
    ),
    "compression": Word(
        "Whether horizontal compression relieves the wall", options=("counted", "ignored"), default="counted"
    ),
    "cutoff": _CUTOFF,
    "stations": STATIONS,
}
_FRAME: dict[str, AnyField] = {
    "name": Text("What messages call the frame", required=False),
    "footings": ListOf(
        "The [x, y] of two footings or more, in order", item=_place("[x, y]"), singular="footing", shortest=2
    ),
}
BUILDING_INPUTS: dict[str, AnyField] = {
    "walls": ListOf(
        "Walls, assessed by their tensile strain",
        item=Record("A wall", fields=_WALL),
        singular="wall",
        required=False,
    ),
    "frames": ListOf(
        "Rows of footings, assessed by tilt and angular distortion",
        item=Record("A frame", fields=_FRAME),
        singular="frame",
        required=False,
    ),
}

WALL_OUTPUTS = {
    "tensile_strain": Output("Largest tensile strain ε in any wall", "m/m"),
    "wall_strain": Output("Largest tensile strain in each wall", "m/m", along="wall"),
    "damage_category": Output("Category of the worst wall, 0 to 4; 4 stands for 4 or 5", ""),
    "hogging_ratio": Output("Largest deflection ratio Δ/L of a wall's hogging zone", "m/m"),
    "sagging_ratio": Output("Largest deflection ratio Δ/L of a wall's sagging zone", "m/m"),
    "horizontal_strain": Output("Largest horizontal tension εh in a wall's zone; 0 if none", "m/m"),
}
_FRAME_OUTPUTS = {
    "tilt": Output("Largest tilt ω of a frame, from its first footing to its last", "m/m"),
    "angular_distortion": Output("Largest angular distortion β of a frame's bay", "m/m"),
    "hogging_distortion": Output("Largest angular distortion of a bay that hogs", "m/m"),
}
BUILDING_OUTPUTS = WALL_OUTPUTS | _FRAME_OUTPUTS


def wall_names(inputs: Inputs) -> list[str]:
    """Return what the results call each wall."""
    return [
        wall.get("name") or f"wall{number}" for number, wall in enumerate(inputs.get("walls", ()), start=1)
    ]


def building_layout(inputs: Inputs) -> dict[str, Coordinates | None]:
    """Return the buildings' outputs: None for a scalar, and the walls' names for `wall_strain`."""
    layout: dict[str, Coordinates | None] = {}
    if "walls" in inputs:
        layout |= dict.fromkeys(WALL_OUTPUTS) | {"wall_strain": {"name": wall_names(inputs)}}
    if "frames" in inputs:
        layout |= dict.fromkeys(_FRAME_OUTPUTS)
    return layout


def building_places(inputs: Inputs) -> Iterator[tuple[KeyPath, str, Array]]:
    """Yield each wall and frame: its path, its name in messages, and [x, y] along it that a check can try."""
    for position, wall in enumerate(inputs.get("walls", ())):
        places = np.linspace(wall["from"], wall["to"], _PLACES_TRIED)
        yield ("walls", position), item_label("wall", position, wall), places
    for position, frame in enumerate(inputs.get("frames", ())):
        yield ("frames", position), item_label("frame", position, frame), np.array(frame["footings"], float)


def most_stations(ready: Inputs) -> int:
    """Return the stations of the largest wall or frame, weighted by the memory that each takes."""
    walls = [_STATION_WEIGHT * wall["stations"] for wall in ready.get("walls", ())]
    frames = [len(frame["footings"]) for frame in ready.get("frames", ())]
    return int(max([0, *walls, *frames]))


def building_outputs(solver: Solver, ready: Inputs, batch: Batch) -> dict[str, Value]:
    """Return the outputs of the walls and frames, with the samples along the last axis."""
    outputs: dict[str, Value] = {}
    if "walls" in ready:
        walls = [_wall(solver, ready, batch, position) for position in range(len(ready["walls"]))]
        outputs |= _largest(walls)
        outputs["wall_strain"] = np.stack([wall["tensile_strain"] for wall in walls])
        outputs["damage_category"] = damage_category(outputs["tensile_strain"])
    if "frames" in ready:
        outputs |= _largest(
            [_frame(solver, ready, batch, position) for position in range(len(ready["frames"]))]
        )
    return outputs


def _largest(buildings: list[dict[str, Array]]) -> dict[str, Array]:
    return {name: reduce(np.maximum, (each[name] for each in buildings)) for name in buildings[0]}


def _movement(
    solver: Solver, ready: Inputs, batch: Batch, stations: Stations, path: KeyPath
) -> tuple[Array, Array | None]:
    """Return the settlement, and any horizontal movement along the stations, in mm: (stations, samples)."""
    solved = solver({**ready, "points": stations}, batch)
    factor = ready["model_factor"]

    def factored(values: Value) -> Array:
        if np.ndim(factor) or factor != 1:
            values = values * factor
        return np.ascontiguousarray(np.broadcast_to(values, (len(stations.places), batch.size)))

    settlement = factored(solved["profile"])
    if not (finite := np.isfinite(settlement)).all():
        batch.fail(~finite, "a building's settlement is not a finite number: look for an extreme input", path)
        settlement = np.where(finite, settlement, 0.0)
    if "horizontal" in solved:
        return settlement, factored(solved["horizontal"])
    return settlement, None


def _wall(solver: Solver, ready: Inputs, batch: Batch, position: int) -> dict[str, Array]:
    wall = ready["walls"][position]
    start, end = np.array(wall["from"]), np.array(wall["to"])
    length = math.dist(start, end)
    stations = Stations(np.linspace(start, end, wall["stations"]), direction=(end - start) / length)
    settlement, horizontal = _movement(solver, ready, batch, stations, ("walls", position))
    spacing = length / (wall["stations"] - 1)
    zones = find_zones(settlement, MM_PER_M * wall["cutoff"], _SHORTEST_ZONE / spacing)

    def given(key: str) -> Value:
        return np.broadcast_to(wall[key], batch.size)[zones.sample] if np.ndim(wall[key]) else wall[key]

    def largest(values: Value) -> Array:
        by_sample = np.zeros(batch.size)
        np.maximum.at(by_sample, zones.sample, values)
        return by_sample

    zone_length = (zones.end - zones.start) * spacing
    deflection = zones.deflection(settlement) / MM_PER_M
    hogs = deflection < 0
    ratio = np.abs(deflection) / zone_length
    stretch = np.zeros(len(ratio))
    if horizontal is not None:
        at_start, at_end = zones.at_ends(horizontal)
        stretch = given("horizontal_factor") * (at_end - at_start) / (MM_PER_M * zone_length)
    if wall["compression"] == "ignored":
        stretch = np.maximum(stretch, 0.0)
    strains = beam_strains(
        ratio, zone_length, given("height"), hogs, given("e_over_g"), given("shear_factor")
    )
    return {
        "tensile_strain": largest(tensile_strain(*strains, stretch, given("poisson"))),
        "hogging_ratio": largest(np.where(hogs, ratio, 0.0)),
        "sagging_ratio": largest(np.where(hogs, 0.0, ratio)),
        "horizontal_strain": largest(stretch),
    }


def _frame(solver: Solver, ready: Inputs, batch: Batch, position: int) -> dict[str, Array]:
    places = np.array(ready["frames"][position]["footings"])
    settlement, _ = _movement(solver, ready, batch, Stations(places), ("frames", position))
    s = settlement / MM_PER_M
    bays = np.hypot(*np.diff(places, axis=0).T)[:, None]
    t = np.concatenate([[[0.0]], np.cumsum(bays, axis=0)])
    tilt = (s[-1] - s[0]) / t[-1]
    distortion = np.abs(np.diff(s, axis=0) / bays - tilt)
    below_chord = s - s[0] - tilt * t
    hogs = below_chord[:-1] + below_chord[1:] < -STRAIGHT * np.abs(s).max(axis=0)
    return {
        "tilt": np.abs(tilt),
        "angular_distortion": distortion.max(axis=0),
        "hogging_distortion": np.where(hogs, distortion, 0.0).max(axis=0),
    }


def building_faults(method: str, inputs: Inputs) -> Iterator[Remark]:
    """Yield a fault for each wall or frame that cannot be assessed."""
    # Slices leave steps and kinks in the settlement, whether a method always has them or is asked for them.
    if "walls" in inputs and "slices" in inputs:
        yield Remark(("walls",), f"walls cannot stand on {method}, {_ROUGH}: use frames, or another method")
    if "walls" in inputs and "sublayers" in inputs:
        yield Remark(
            ("sublayers",), f"walls cannot stand on sublayers, {_ROUGH}: leave out sublayers, or use frames"
        )
    names = wall_names(inputs)
    for position, wall in enumerate(inputs.get("walls", ())):
        if list(wall["from"]) == list(wall["to"]):
            name = item_label("wall", position, wall)
            yield Remark(("walls", position, "to"), f"{name} starts where it ends: give its two ends")
        if names[position] in names[:position]:
            yield Remark(("walls", position, "name"), f"two walls are called '{names[position]}': rename one")
    for position, frame in enumerate(inputs.get("frames", ())):
        for number, (one, following) in enumerate(pairwise(frame["footings"]), start=1):
            if list(one) == list(following):
                yield Remark(
                    ("frames", position, "footings", number),
                    f"footings {number} and {number + 1} of {item_label('frame', position, frame)} lie at "
                    "the same place: give each once",
                )
