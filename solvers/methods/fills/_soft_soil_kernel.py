"""Takes the columns of `soft_soil` through time. Importing this module imports numba.

Each column is solved on its own, by the two-stage, L-stable Runge–Kutta method SDIRK2. Its steps depend
continuously on the inputs: the last one before a stop is cut short, and none is ever rejected.
"""

import math

from numba import float64, int64

from solvers.mechanics import Array
from solvers.methods.fills._soft_soil_compiler import CachedKernel, compiled, inlined, merged
from solvers.methods.fills._soft_soil_stage import (
    ABOVE_NODE,
    ADDED,
    BASE_STRAIN,
    CREEP,
    ENDLESS,
    EXPECTED_STRAIN,
    LOAD,
    LOWER_HALF,
    PER_STRESS,
    PRESSURE,
    RESISTIVITY,
    SOIL_ROWS,
    SOLVED,
    STAGE_ROWS,
    STRAIN,
    THICKNESS,
    UPPER_HALF,
    Surroundings,
    empty_column,
    in_whole_vectors,
    solve_stage,
    submerged,
)

# More rows of a column: the load at the last stop and its rate since, the state at the start of the step
# and after its first stage, and the rates at which the state changed in the step before.
_FIRST_LOAD, _LOAD_RATE, _FIRST_STRAIN, _FIRST_ADDED = range(STAGE_ROWS, STAGE_ROWS + 4)
_MIDDLE_STRAIN, _MIDDLE_ADDED, _STRAIN_RATE, _ADDED_RATE = range(STAGE_ROWS + 4, STAGE_ROWS + 8)
# Each load's stress has a row, from this one on.
_STRESSES = STAGE_ROWS + 8
# The numbers of a `Site`, in its order.
_SEALED_TOP, _SEALED_BASE, _DRAINS_START, _VACUUM, _VACUUM_START, _VACUUM_END = range(6)
_WATER_WEIGHT, _PIEZOMETER, _QUICKEST = range(6, 9)
# Loads that cancel leave less than this, in kPa.
_NO_LOAD = 1e-9

_GAMMA = 1 - math.sqrt(0.5)
# Stops that are nearer than this, in years, are one stop.
_INSTANT = 1e-11
# From a change of load to a stop there are this many steps, even in the square root of time.
_STEPS = 8.0
# A step is also at most this share of the time since the change plus the site's quickest response. A longer
# one would overshoot the final stress, and the clay would remember that.
_GROWTH = 0.5
_SHORTEST_STEP = 1e-7  # of the time from the change to the stop


@compiled
def _gather(soil: Array, stresses: Array, column: Array) -> int:
    """Put a column at rest, without the cells of no thickness, and return how many it has."""
    for row in range(len(column)):
        for i in range(column.shape[1]):
            column[row, i] = 1 / ENDLESS if row == CREEP else 0.0
    count = 0
    for i in range(soil.shape[1]):
        if soil[THICKNESS, i] > 0:
            for row in range(SOIL_ROWS):
                column[row, count] = soil[row, i]
            for load in range(len(stresses)):
                column[_STRESSES + load, count] = stresses[load, i]
            count += 1
    return count


@compiled
def _next_change(loads: Array, site: Array, now: float) -> float:
    """Return the first time after `now` at which a load or the drains change their course."""
    earliest = math.inf
    for load in range(len(loads)):
        start, duration, end = loads[load, 0], loads[load, 1], loads[load, 2]
        for time in (start, start + duration, end):
            if time > now + _INSTANT:
                earliest = min(earliest, time)
    for time in (site[_DRAINS_START], site[_VACUUM_START], site[_VACUUM_END]):
        if time > now + _INSTANT:
            earliest = min(earliest, time)
    return earliest


@compiled
def _set_loads(column: Array, count: int, loads: Array, now: float) -> tuple[float, float]:
    """Set the load just after `now`, and its rate until the next change. Return both at the surface."""
    for i in range(in_whole_vectors(count)):
        column[_FIRST_LOAD, i] = column[_LOAD_RATE, i] = 0.0
    on_surface = surface_rate = 0.0
    for load in range(len(loads)):
        start, duration, end, pressure = loads[load, 0], loads[load, 1], loads[load, 2], loads[load, 3]
        if not start <= now + _INSTANT < end:
            continue
        share, rate = 1.0, 0.0
        if start + duration > now + _INSTANT:
            share, rate = max(now - start, 0.0) / duration, 1 / duration
        on_surface += share * pressure
        surface_rate += rate * pressure
        for i in range(in_whole_vectors(count)):
            column[_FIRST_LOAD, i] += share * column[_STRESSES + load, i]
            column[_LOAD_RATE, i] += rate * column[_STRESSES + load, i]
    return on_surface, surface_rate


@inlined
def _step_length(elapsed: float, at_stop: float, quickest: float) -> float:
    """Return the length of a whole step, from the times since the last change: now, and at the next stop."""
    even_in_root = (2 * math.sqrt(elapsed * at_stop) + at_stop / _STEPS) / _STEPS
    first = max(min(_GROWTH * quickest, at_stop / (3 * _STEPS * _STEPS)), _SHORTEST_STEP * at_stop)
    return min(even_in_root, first + 3 * elapsed, _GROWTH * elapsed + max(first, _GROWTH * quickest))


@inlined
def _guess(column: Array, i: int, change: float) -> None:
    """Move a cell's stress by the change expected in a stage, but keep it well above zero."""
    added, per_stress = column[ADDED, i], column[PER_STRESS, i]
    safe = change * per_stress > -0.5 * (1 + added * per_stress)
    column[ADDED, i] = added + change if safe else added


@compiled
def _begin_first_stage(column: Array, count: int, since: float, duration: float, trend: float) -> None:
    """`trend` is the share of the last rates that is expected to go on."""
    for i in range(in_whole_vectors(count)):
        column[LOAD, i] = column[_FIRST_LOAD, i] + since * column[_LOAD_RATE, i]
    for i in range(in_whole_vectors(count)):
        column[_FIRST_STRAIN, i] = column[BASE_STRAIN, i] = column[STRAIN, i]
        column[EXPECTED_STRAIN, i] = column[STRAIN, i] + trend * duration * column[_STRAIN_RATE, i]
    for i in range(in_whole_vectors(count)):
        column[_FIRST_ADDED, i] = column[ADDED, i]
    for i in range(in_whole_vectors(count)):
        _guess(column, i, trend * duration * column[_ADDED_RATE, i])


@compiled
def _begin_second_stage(column: Array, count: int, since: float, onward: float, trend: float) -> None:
    """`onward` is how many times the first stage's change of strain is carried on unsolved."""
    ahead = trend * (1 - _GAMMA) / _GAMMA
    for i in range(in_whole_vectors(count)):
        strain = column[_MIDDLE_STRAIN, i] = column[STRAIN, i]
        column[LOAD, i] = column[_FIRST_LOAD, i] + since * column[_LOAD_RATE, i]
        column[BASE_STRAIN, i] = strain + onward * (strain - column[_FIRST_STRAIN, i])
        column[EXPECTED_STRAIN, i] = strain + ahead * (strain - column[_FIRST_STRAIN, i])
    for i in range(in_whole_vectors(count)):
        column[_MIDDLE_ADDED, i] = column[ADDED, i]
        _guess(column, i, ahead * (column[ADDED, i] - column[_FIRST_ADDED, i]))


@compiled
def _keep_rates(column: Array, count: int, duration: float, weight: float) -> None:
    """Take over the second stage's rates. A step that was cut short counts by its share of a whole one."""
    per_time = weight / duration
    for i in range(in_whole_vectors(count)):
        strain, added = (
            column[STRAIN, i] - column[_MIDDLE_STRAIN, i],
            column[ADDED, i] - column[_MIDDLE_ADDED, i],
        )
        column[_STRAIN_RATE, i] = (1 - weight) * column[_STRAIN_RATE, i] + per_time * strain
        column[_ADDED_RATE, i] = (1 - weight) * column[_ADDED_RATE, i] + per_time * added


@merged
def _advance(
    column: Array,
    count: int,
    around: Surroundings,
    surface: tuple[float, float],
    elapsed: float,
    at_stop: float,
    quickest: float,
) -> tuple[int, float]:
    """Step from `elapsed` to `at_stop`, both since the last change. Return the ending and the buoyancy."""
    buoyancy = 0.0
    while elapsed < at_stop:
        whole = _step_length(elapsed, at_stop, quickest)
        end = min(elapsed + whole, at_stop)
        step = end - elapsed
        # Straight after a change there is no trend to go by, and both stages are backward Euler's.
        smooth = min(4 * elapsed / whole, 1.0)
        onward = smooth * (1 - 2 * _GAMMA) / _GAMMA
        middle = elapsed + _GAMMA * step
        # Rates fall as the time since the change grows. A trend that was carried on in full would overrate
        # the strain, and so make the soil too tight wherever k falls with it.
        for is_first in (True, False):
            if is_first:
                since = middle
                duration = flow_time = _GAMMA * step
                _begin_first_stage(column, count, since, duration, smooth * elapsed / middle)
            else:
                since = end
                duration = (1 - _GAMMA) * step
                flow_time = duration - onward * _GAMMA * step
                _begin_second_stage(column, count, since, onward, smooth * middle / end)
            most_buoyancy = max(surface[0] + since * surface[1], 0.0)
            ending, buoyancy = solve_stage(column, count, around, most_buoyancy, duration, flow_time, smooth)
            if ending != SOLVED:
                return ending, buoyancy
        _keep_rates(column, count, (1 - _GAMMA) * step, min(step / whole, 1.0))
        elapsed = end
    return SOLVED, buoyancy


@inlined
def _face_pressure(column: Array, count: int, around: Surroundings, below: int) -> float:
    """Return u at the top of the cell `below`, where the flows from both sides are equal."""
    if below == 0:
        return column[PRESSURE, 0] if around.top else 0.0
    if below == count:
        return column[PRESSURE, count - 1] if around.base else 0.0
    upper, lower = column[LOWER_HALF, below - 1], column[UPPER_HALF, below]
    if upper + lower == 0:
        return 0.0
    return float((lower * column[PRESSURE, below - 1] + upper * column[PRESSURE, below]) / (upper + lower))


@compiled
def _pressure_at(column: Array, count: int, around: Surroundings, depth: float) -> float:
    """Return u at a depth, between the nearest node and face. Below the column it is that at its base."""
    for i in range(count):
        thickness, above = column[THICKNESS, i], column[ABOVE_NODE, i]
        if depth <= thickness:
            face, share = i, (above - depth) / above
            if depth > above:
                face, share = i + 1, (depth - above) / (thickness - above)
            at_face = _face_pressure(column, count, around, face)
            return float(column[PRESSURE, i] + share * (at_face - column[PRESSURE, i]))
        depth -= thickness
    return float(_face_pressure(column, count, around, count))


@compiled
def _observe(column: Array, count: int, buoyancy: float) -> tuple[float, float, float]:
    """Return the settlement, the degree of consolidation and the largest pore pressure."""
    settlement = pressure = load = size = highest = 0.0
    for i in range(count):
        thickness = column[THICKNESS, i]
        settlement += thickness * column[STRAIN, i]
        if column[RESISTIVITY, i] > 0:
            pressure += thickness * column[PRESSURE, i]
            load += thickness * (column[LOAD, i] - submerged(column, i) * buoyancy)
            size += thickness
            highest = max(highest, column[PRESSURE, i])
    if abs(load) <= _NO_LOAD * size:
        return settlement, 1.0, highest
    return settlement, 1 - pressure / load, highest


@merged
def _follow(
    soil: Array, stresses: Array, loads: Array, site: Array, times: Array, results: Array, column: Array
) -> int:
    """Fill in one column's results at each of the times, and return how it ended."""
    count = _gather(soil, stresses, column)
    top, base = ENDLESS * site[_SEALED_TOP], ENDLESS * site[_SEALED_BASE]
    changed = elapsed = buoyancy = 0.0
    next_change = _next_change(loads, site, changed)
    surface = _set_loads(column, count, loads, changed)
    for position in range(len(times)):
        while True:
            now = changed + _INSTANT
            has_vacuum = site[_VACUUM_START] <= now < site[_VACUUM_END]
            drains, vacuum = 1.0 * (site[_DRAINS_START] <= now), site[_VACUUM] * has_vacuum
            around = Surroundings(top, base, drains, vacuum, site[_WATER_WEIGHT])
            at_stop = min(next_change, times[position]) - changed
            if at_stop > elapsed + _INSTANT:
                ending, buoyancy = _advance(column, count, around, surface, elapsed, at_stop, site[_QUICKEST])
                if ending != SOLVED:
                    return int(ending)
                elapsed = at_stop
            if times[position] <= next_change + _INSTANT:
                break
            changed, elapsed = next_change, 0.0
            next_change = _next_change(loads, site, changed)
            surface = _set_loads(column, count, loads, changed)
        settlement, degree, pressure = _observe(column, count, buoyancy)
        if site[_PIEZOMETER] >= 0:
            pressure = _pressure_at(column, count, around, site[_PIEZOMETER])
        results[position, 0], results[position, 1], results[position, 2] = settlement, degree, pressure
    return SOLVED


def follow_columns(
    soil: Array, stresses: Array, loads: Array, site: Array, times: Array, results: Array, endings: Array
) -> None:
    """Solve each column whose ending is SOLVED to begin with. The columns lie along every first axis.

    Given are the soil (SOIL_ROWS, cells), each load's stress (loads, cells), each load's start, duration,
    end and pressure on the surface (loads, 4), the numbers of a `Site`, and times that do not descend.
    `results` (times, 3) gets the settlement in m, the degree of consolidation and the pore pressure in kPa.
    """
    column = empty_column(_STRESSES + stresses.shape[1], soil.shape[2])
    KERNEL(soil, stresses, loads, site, times, results, endings, column)


def _follow_each(
    soil: Array,
    stresses: Array,
    loads: Array,
    site: Array,
    times: Array,
    results: Array,
    endings: Array,
    column: Array,
) -> None:
    for i in range(len(endings)):
        if endings[i] == SOLVED:
            endings[i] = _follow(soil[i], stresses[i], loads[i], site[i], times[i], results[i], column)


_CUBE, _TABLE = float64[:, :, ::1], float64[:, ::1]
KERNEL = CachedKernel(_follow_each, (_CUBE, _CUBE, _CUBE, _TABLE, _TABLE, _CUBE, int64[::1], _TABLE))
