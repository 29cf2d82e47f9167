"""Checks that what is assessed lies where the ground moves, and that the method has what moves it there."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers.core._batch import Batch
from solvers.core._buildings import building_places
from solvers.core._calculation import Trial
from solvers.core._declaration import Inputs, KeyPath, Remark
from solvers.core._loads import Load, given_loads, load_centres, place_loads
from solvers.core._points import PlanPoints
from solvers.mechanics import MM_PER_M, Array

# A building may well be assessed to show that it is clear of the works, but hardly from further than this.
_FAR = 100.0  # m
# Less than this share of the peak is no movement.
_NEGLIGIBLE = 0.01
# Only what acts on the whole site moves the ground here.
_NOWHERE = (1e7, 1e7)  # m
_SOURCES_TRIED = 8

# A dig's depth is at least that of so heavy a soil. A shallower one needs no wall.
_DUG_WEIGHT = 20.0  # kN/m³
_SHALLOWEST_DIG = 1.5  # m
# The ground behind a wall settles as far out as so many times the depth, and by these shares of it.
_DIG_REACH = 4.0
_DIG_SETTLEMENTS = (0.001, 0.01)
_ON_EDGE = 0.01  # m
_SLIGHT = 1.0  # mm

_DIFFERENCES = {"differential", "slope"}


@dataclass(frozen=True)
class _Subject:
    """A wall, a frame or the points. Its `places` are shaped (places, 2)."""

    path: KeyPath
    name: str
    places: Array


def _buildings(trial: Trial) -> list[_Subject]:
    return [_Subject(*building) for building in building_places(trial.typical)]


def _points(trial: Trial) -> _Subject:
    return _Subject(("points",), "the nearest point", PlanPoints(trial.typical).coordinates)


def reach_cautions(trial: Trial) -> Iterator[Remark]:
    """Yield a caution for buildings that nothing reaches, and one if nothing reaches any of the points."""
    if "points" not in trial.method.inputs:
        return
    # The origin stands in for points that are left out, and `missed_peak` speaks of that.
    points = [each for each in [_points(trial)] if each.places.any()]
    for subjects in (_buildings(trial), points):
        for position, subject in enumerate(subjects):
            if reason := out_of_reach(trial, subject.name, subject.places):
                others = sum(_is_far(trial, other.places) for other in subjects[position + 1 :])
                if others:
                    reason += f". Check the {others} more that lie over {_FAR:g} m away, too"
                yield Remark(subject.path, reason, "out_of_reach")
                break


def _centres(trial: Trial) -> Array:
    """The centres of what moves the ground, shaped (centres, 2)."""
    return np.array(list(trial.method.centres(trial.typical)), dtype=float).reshape(-1, 2)


def _distances(these: Array, those: Array) -> Array:
    return np.asarray(np.linalg.norm(these[:, None] - those, axis=2))


def _is_far(trial: Trial, places: Array) -> bool:
    centres = _centres(trial)
    return len(centres) > 0 and bool(_distances(centres, places).min() > _FAR)


def out_of_reach(trial: Trial, name: str, places: Array) -> str | None:
    """Say so if these places lie so far from all that moves the ground that their coordinates are in doubt.

    That is where the movement has died out even half way to them.
    """
    if not _is_far(trial, places):
        return None
    centres = _centres(trial)
    centres = centres[np.argsort(_distances(centres, places).min(axis=1))[:_SOURCES_TRIED]]
    # A tunnel or a strip is endless along y, so it may pass much nearer than its centre.
    abreast = [(x, places[np.abs(places[:, 0] - x).argmin(), 1]) for x, _ in centres]
    sources = np.vstack([centres, abreast])
    distances = _distances(sources, places)
    nearest = places[distances.argmin(axis=1)]
    profile = trial.profile_at([_NOWHERE, *sources, *(sources + nearest) / 2, *nearest])
    at_source, half_way, there = np.abs(profile[1:] - profile[0]).reshape(3, -1)
    least = _NEGLIGIBLE * at_source.max()
    acts = at_source > least
    if not acts.any() or max(half_way[acts].max(), there.max()) > least:
        return None
    source = np.where(acts, distances.min(axis=1), np.inf).argmin()
    if (distance := distances[source].min()) <= _FAR:
        return None
    how_far = f"{distance / 1000:.3g} km" if distance >= 1000 else f"{distance:.0f} m"
    return (
        f"nothing reaches {name}: it lies {how_far} from the nearest load, zone or tunnel. At the means that "
        f"moves the ground {at_source[source]:.1f} mm, but {there.max():.1f} mm so far away, where a limit "
        "is met whatever happens. The likely cause is coordinates of a national grid, or in mm: give them "
        "all in m from one origin, which for a tunnel lies on its axis"
    )


def dig_cautions(trial: Trial) -> Iterator[Remark]:
    """Yield a caution if a building, or a point whose settlement is limited, stands beside a dig."""
    if "points" not in trial.method.inputs or not (digs := list(_digs(trial.typical))):
        return
    subjects = _buildings(trial)
    if {"settlement", "profile", "history", "residual", *_DIFFERENCES} & set(trial.limited):
        points = _points(trial)
        # Points that settle are there for a load, and not for the dig.
        if (unsettled := trial.found["profile"] < _SLIGHT).any():
            subjects.append(_Subject(points.path, "a point", points.places[unsettled]))
    beside = [(subject, *found) for subject in subjects if (found := _nearest_dig(digs, subject))]
    if not beside:
        return
    subject, dig, gap = beside[0]
    least, most = (MM_PER_M * share * dig.depth for share in _DIG_SETTLEMENTS)
    others = [other.name for other, _, _ in beside[1:] if other.path != ("points",)]
    also = f", and {len(others)} more of the buildings are within reach of one" if len(others) > 1 else ""
    if len(others) == 1:
        also = f", and {others[0]} is within reach of one too"
    yield Remark(
        subject.path,
        f"{subject.name} stands {gap:.2g} m from the edge of {dig.name}, a dig about {dig.depth:.2g} m deep"
        f"{also}. {trial.method.name} only takes weight off the ground. The deflection of the "
        f"dig's wall, which is what settles such places, is not in it, and may add {least:.0f} to {most:.0f} "
        "mm near the edge: so settlement and damage here are far too low. Take them from an analysis of the "
        "retaining wall, as a `python` or `command` model, and keep this model for the heave",
        "beside_a_dig",
    )


@dataclass(frozen=True)
class _Dig:
    name: str
    load: Inputs
    depth: float  # m


def _placed(load: Inputs, places: Array) -> Load:
    return place_loads([{"depth": np.float64(0), **load}], PlanPoints({"points": places}), Batch(1))[0]


def _digs(inputs: Inputs) -> Iterator[_Dig]:
    """The loads that dig into the ground. One that only takes away an earlier or a larger load does not."""
    loads = [
        # A path begins with the load's stage, if it has one.
        ((path[:-2], load.get("start", 0.0)), name, load)
        for path, name, load in given_loads(inputs)
    ]
    for when, name, load in loads:
        if load.get("pressure", 0.0) >= 0 or load["shape"] == "uniform":
            continue
        centre = np.array([next(load_centres([load]))])
        own = _placed(load, centre)
        removed = -own.pressure
        for other_when, _, other_load in loads:
            other = _placed(other_load, centre)
            is_larger = (other.area, other.width) > (own.area, own.width)
            was_there = other_when < when or (other_when == when and is_larger)
            if was_there and other.depth == own.depth and other.distance_outside().max() <= 0:
                removed -= other.pressure
        if removed > 0 and (depth := max(own.depth, removed / _DUG_WEIGHT)) >= _SHALLOWEST_DIG:
            yield _Dig(name, load, float(depth))


def _gaps(digs: list[_Dig], places: Array) -> Array:
    return np.array([_placed(dig.load, places).distance_outside().ravel() for dig in digs])


def _nearest_dig(digs: list[_Dig], subject: _Subject) -> tuple[_Dig, float] | None:
    """The dig within whose reach some of its places stand, outside all digs, and how far off in m."""
    gaps = _gaps(digs, subject.places)
    is_beside = (gaps > _ON_EDGE).all(axis=0)
    if subject.path != ("points",):
        # A building on the edge is a neighbour, unless it reaches into the dig.
        steps = 2 * _ON_EDGE * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
        is_out = np.any([(_gaps(digs, subject.places + step) > 0).all(axis=0) for step in steps], axis=0)
        is_beside |= is_out.all()
    gaps = gaps[:, is_beside].min(axis=1, initial=np.inf)
    in_depths = gaps / [dig.depth for dig in digs]
    nearest = in_depths.argmin()
    return (digs[nearest], float(gaps[nearest])) if in_depths[nearest] <= _DIG_REACH else None


def drawdown_cautions(trial: Trial) -> Iterator[Remark]:
    """Yield a caution if a building, or a limited difference, rests on an even fall of the water table."""
    inputs = trial.typical
    results = [f"the damage of {each.name}" for each in _buildings(trial)]
    limited = sorted(_DIFFERENCES & set(trial.limited))
    drawdowns = list(_drawdowns(inputs))
    # Soil that varies in plan settles unevenly under an even fall, and is what such a study is about.
    if not (results or limited) or not drawdowns or trial.method.fields_read(inputs):
        return
    with_them = trial.solve_with({path: lasting for path, lasting, _ in drawdowns})
    without = trial.solve_with({path: stilled for path, _, stilled in drawdowns})
    caused = np.abs(with_them["profile"] - without["profile"]).max()
    if limited and caused > trial.found.get("differential", np.inf):
        results.append(f"`{limited[0]}`")
    if results and caused > _SLIGHT:
        yield Remark(
            drawdowns[0][0],
            f"this drawdown is uniform, so the {caused:.3g} mm that it can cause at the means add next to "
            f"nothing to {results[0]}, which may be far too low. A real one fades with the distance from the "
            "pumps, and makes a difference of part of that settlement. Give it as a load at the `depth` of "
            "the water, with 10 kPa for each m of fall: a `trapezoid` that fades as it does, or a `uniform` "
            "one if it is truly even",
            "uniform_drawdown",
        )


def _drawdowns(inputs: Inputs) -> Iterator[tuple[KeyPath, Any, Any]]:
    """Each path at which the water table moves, with what stands there if it moves for good, and if not."""
    for position, load in enumerate(inputs.get("loads", ())):
        if load["shape"] == "drawdown":
            lasting = {key: value for key, value in load.items() if key != "end"}
            yield ("loads", position), lasting, {"shape": "uniform", "pressure": 0.0}
    for position, stage in enumerate(inputs.get("stages", ())):
        if "water_table" in stage:
            yield ("stages", position, "water_table"), stage["water_table"], None
