"""Checks that the points see the peak and the steepest slope, and that a wall has enough stations."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from solvers.core._batch import item_label
from solvers.core._buildings import STATIONS
from solvers.core._calculation import Trial
from solvers.core._declaration import Inputs, Remark
from solvers.core._points import PlanPoints
from solvers.mechanics import CATEGORY_STRAINS, MM_PER_M, Array, Value

# A centre this near the origin is off it by rounding alone.
_CENTRED = 1e-6  # m
# The points should see this share of the peak. A smaller miss is well within any method's own error.
_LEAST_SHARE_OF_PEAK = 0.95
# They should see these shares of the steepest slope, where that has a limit and where it has none.
_LEAST_SHARE_OF_LIMITED_SLOPE = 0.75
_LEAST_SHARE_OF_SLOPE = 0.5
# The ground is endlessly steep at the very edge of a load, which no structure feels.
_SHORTEST_STEP = 1.0  # m
_FLAT = 1e-5
# These bound the cost of a check.
_MOST_STEPS = 16
_GAPS_TRIED = 4
_MOST_PAIRED = 200

# A wall's strain is found again with this many times the stations, and should then change by less than this.
_FINER_STATIONS = 4
_MOST_CHANGE = 0.05
# No error matters in a strain this far below the first category.
_SLIGHT_STRAIN = CATEGORY_STRAINS[0] / 5


def point_faults(inputs: Inputs, centres: Iterable[tuple[Value, Value]]) -> Iterator[Remark]:
    """Yield a fault if a point repeats, or if the points are left out although the site is off centre."""
    if "points" in inputs:
        yield from PlanPoints(inputs).faults()
    elif off := [(x, y) for x, y in centres if np.hypot(x, y) > _CENTRED]:
        yield Remark(
            ("points",),
            f"points is left out, but a load, zone or tunnel lies at [{off[0][0]:g}, {off[0][1]:g}], "
            "so the default [[0, 0]] could miss the peak: give points, "
            "as [[x, y], ...] or {x: {from, to, count}}",
        )


def point_cautions(trial: Trial) -> Iterator[Remark]:
    """Yield a caution if the points miss the peak or the steepest slope, by solving at further points."""
    if "points" not in trial.method.inputs:
        return
    if "points" not in trial.samples:
        if any(np.any(np.hypot(x, y) > _CENTRED) for x, y in trial.method.centres(trial.samples)):
            yield Remark(
                ("points",),
                "the centre of what causes the settlement varies from sample to sample, so the default "
                "point [0, 0] misses the peak: give points that cover where it can lie",
                "missed_peak",
            )
        return
    centres = list(dict.fromkeys((float(x), float(y)) for x, y in trial.method.centres(trial.typical)))
    if centres:
        yield from _missed_peak(trial, centres)
    if "slope" in trial.found:
        yield from _missed_slope(trial, centres)


def _missed_peak(trial: Trial, centres: list[tuple[float, float]]) -> Iterator[Remark]:
    # Their midpoint too: the peak of overlapping troughs lies between them.
    centres = list(dict.fromkeys([*centres, tuple(np.mean(centres, axis=0).tolist())]))
    if set(centres) <= set(PlanPoints(trial.typical).places):
        return
    seen = np.abs(trial.found["profile"]).max()
    there = np.abs(trial.profile_at(centres))
    if seen < _LEAST_SHARE_OF_PEAK * there.max():
        x, y = centres[there.argmax()]
        yield Remark(
            ("points",),
            f"the points miss the peak: at the means the ground moves {there.max():.3g} mm at "
            f"[{x:.4g}, {y:.4g}], but at most {seen:.3g} mm at the points, and the results are for the "
            "points alone. Add that point if the peak matters",
            "missed_peak",
        )


def _missed_slope(trial: Trial, centres: list[tuple[float, float]]) -> Iterator[Remark]:
    is_limited = "slope" in trial.limited
    is_grid = isinstance(trial.typical["points"], Mapping)
    if not (is_limited or is_grid):
        return
    points = PlanPoints(trial.typical)
    places = points.coordinates
    profile = trial.found["profile"]
    steepest, where = _steepest_pair(places, profile)
    # Between the centres of footings, the slope that matters is that of the structure which spans them.
    has_footings = "loads" in trial.method.inputs
    if not (has_footings and set(map(tuple, places.tolist())) <= set(centres)):
        between = _steepest_between(trial, places, _telling_gaps(points, places, profile))
        steepest, where = max((steepest, where), between)
    least_share = _LEAST_SHARE_OF_LIMITED_SLOPE if is_limited else _LEAST_SHARE_OF_SLOPE
    seen = trial.found["slope"]
    if seen < least_share * steepest and steepest > _FLAT:
        yield Remark(
            ("points",),
            f"the points miss the steepest slope: at the means it is {steepest:.2g} near "
            f"[{where[0]:.4g}, {where[1]:.4g}], but {seen:.2g} between neighbouring points, and the results "
            "are for the points alone. Give a line or grid with closer points there",
            "missed_slope",
        )


def _steepest_pair(places: Array, profile: Array) -> tuple[float, list[float]]:
    """The steepest slope between any two of a few points, neighbours or not, and where it is."""
    if len(places) > _MOST_PAIRED:
        return 0.0, []
    first, second = np.triu_indices(len(places), 1)
    distances = np.linalg.norm(places[first] - places[second], axis=1)
    slopes = np.abs(profile[first] - profile[second]) / (MM_PER_M * distances)
    pair = slopes.argmax()
    return float(slopes[pair]), ((places[first[pair]] + places[second[pair]]) / 2).tolist()


def _telling_gaps(points: PlanPoints, places: Array, profile: Array) -> Value:
    """The pairs of neighbours, shaped (pairs, 2), between which the steepest slope is likeliest to lie."""
    pairs = points.neighbours
    lengths = np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1)
    ends = profile[pairs]
    steepness = np.abs(ends[:, 0] - ends[:, 1]) / lengths
    rankings = (steepness, np.abs(ends).max(axis=1), lengths)
    chosen = np.unique([np.argsort(-ranking, kind="stable")[:_GAPS_TRIED] for ranking in rankings])
    return pairs[chosen]


def _steepest_between(trial: Trial, places: Array, gaps: Value) -> tuple[float, list[float]]:
    """The steepest slope on closer points within the gaps, and where it is."""
    lines = []
    for start, end in places[gaps]:
        steps = min(int(np.linalg.norm(end - start) / _SHORTEST_STEP), _MOST_STEPS)
        if steps > 1:
            lines.append(np.linspace(start, end, steps + 1))
    if not lines:
        return 0.0, []
    closer = np.vstack(lines)
    profile = trial.profile_at(closer)
    slopes = np.abs(np.diff(profile)) / (MM_PER_M * np.linalg.norm(np.diff(closer, axis=0), axis=1))
    # The step from one gap's last point to the next one's first is no step at all.
    slopes[np.cumsum([len(line) for line in lines])[:-1] - 1] = 0.0
    step = slopes.argmax()
    return float(slopes[step]), closer[step : step + 2].mean(axis=0).tolist()


def station_cautions(trial: Trial) -> Iterator[Remark]:
    """Yield a caution for each wall whose strain, at the means, changes with more stations."""
    if "walls" not in trial.samples:
        return
    walls = trial.typical["walls"]
    counts = [wall.get("stations", STATIONS.default) for wall in walls]
    more = [min(_FINER_STATIONS * (count - 1) + 1, STATIONS.high) for count in counts]
    finer_walls = [{**wall, "stations": count} for wall, count in zip(walls, more, strict=True)]
    coarse = trial.found["wall_strain"]
    fine = trial.solve(walls=finer_walls, points=None, frames=None)["wall_strain"]
    for position, wall in enumerate(walls):
        larger = max(coarse[position], fine[position])
        if larger > _SLIGHT_STRAIN and abs(fine[position] - coarse[position]) > _MOST_CHANGE * larger:
            yield Remark(
                ("walls", position),
                f"the strain of {item_label('wall', position, wall)} depends on its stations: at the means "
                f"it is {100 * coarse[position]:.3g} % with {counts[position]}, but "
                f"{100 * fine[position]:.3g} % with {more[position]}. Give it `stations: {more[position]}`",
                code="wall_stations",
            )
