"""One implicit stage of a time step in a column of `soft_soil`, solved by Newton's method.

A column is a table with an entry for each cell, from the top down, in each of the rows named below. Spare
entries at the end hold rigid cells, which round the loops up to whole vectors. Units are m, kPa and years.

The C library's exp and ln are called one number at a time. Those here are plain arithmetic, good to 1e-10,
which the compiler applies to several cells at once, and which rounds alike on every machine.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.mechanics import Array
from solvers.methods.fills._soft_soil_compiler import compiled, inlined, merged

# These serve `_exp` and `_ln`.
_LN2 = math.log(2)
_MANTISSA_BITS = 52
# Adding this rounds a float to a whole number, which then stands in the lowest bits of the sum.
_ROUNDER = 1.5 * 2.0**52
_BITS_OF_ROUNDER = int(np.float64(_ROUNDER).view(np.int64))
_BITS_OF_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LARGEST_EXPONENT = 100.0

# The soil. `Cells` says what each is.
THICKNESS, ABOVE_NODE, PER_STRESS, COMPLIANCE, ELASTIC, PLASTIC, CREEP, LOG_OCR = range(8)
RESISTIVITY, TIGHTENING, DRAINAGE, ABOVE_WATER, WEIGHT_LOSS = range(8, 13)
SOIL_ROWS = 13
# The state: σ' − σ0, the excess pore pressure, ε, εp and ln(σ'/σ0).
ADDED, PRESSURE, STRAIN, PLASTIC_STRAIN, LOG_STRESS = range(13, 18)
# What a stage is given: Σ f·Δσ, the strain to which its own flow adds, and the strain that sets k.
LOAD, BASE_STRAIN, EXPECTED_STRAIN = range(18, 21)
# What a stage works with.
UPPER_HALF, LOWER_HALF, _RESISTANCE, _SINK, _SLOPE, _LAW_STRAIN, _NEW_PLASTIC, _NEW_LOG = range(21, 29)
_EXCESS, _RISE, _GROWTH, _CUT_OFF, _STORED, _SOURCE, _PASSED, _PER_BUOYANCY = range(29, 37)
STAGE_ROWS = 37

SOLVED, LOST_STRESS, NOT_CONVERGED = range(3)

# Stands for the resistance of a sealed face, and for the conductance of free-draining soil.
ENDLESS = 1e30
_DAYS_PER_YEAR = 365.25
_MOST_ITERATIONS = 200
# A stage has converged when no cell's strain is further than this from that of its stress.
_STRAIN_TOLERANCE = 2e-6
# The logarithmic law never reaches σ' = 0, so this share of σ0 counts as none.
_LEAST_STRESS_RATIO = 1e-8
_LARGEST_FALL = 0.8
# A power of two, which scales a number without rounding it.
_SHRINK = 2.0**-100
# The widest vectors, and a line of the cache, hold this many numbers.
_VECTOR = 8


@inlined
def _exp(x: float) -> float:
    """Return e^x, with x held within ±100."""
    x = min(max(x, -_LARGEST_EXPONENT), _LARGEST_EXPONENT)
    rounded = x * (1 / _LN2) + _ROUNDER
    r = x - (rounded - _ROUNDER) * _LN2
    r2 = r * r
    low = 1 + r + r2 * (1 / 2 + r * (1 / 6))
    high = 1 / 24 + r * (1 / 120) + r2 * (1 / 720 + r * (1 / 5040) + r2 * (1 / 40320 + r * (1 / 362880)))
    doublings = np.float64(rounded).view(np.int64) << _MANTISSA_BITS
    bits = np.float64(low + r2 * r2 * high).view(np.int64) + doublings
    return np.int64(bits).view(np.float64)


@inlined
def _ln(x: float) -> float:
    """Return the natural logarithm of a positive x, as that of 2^n·m with m between √½ and √2."""
    bits = np.float64(x).view(np.int64)
    doublings = (bits - _BITS_OF_ROOT_HALF) >> _MANTISSA_BITS
    mantissa = np.int64(bits - (doublings << _MANTISSA_BITS)).view(np.float64)
    s = (mantissa - 1) / (mantissa + 1)
    s2 = s * s
    s4 = s2 * s2
    series = 2 + s2 * (2 / 3) + s4 * (2 / 5 + s2 * (2 / 7) + s4 * (2 / 9 + s2 * (2 / 11)))
    return (np.int64(doublings + _BITS_OF_ROUNDER).view(np.float64) - _ROUNDER) * _LN2 + s * series


class Surroundings(NamedTuple):
    """What a column's cells share in a stage. The first two are resistances: 0, or ENDLESS if sealed."""

    top: float
    base: float
    # 1 once the drains work, and 0 before.
    drains: float
    vacuum: float
    # The unit weight that fill loses below the water table, and 0 without submerging.
    water_weight: float


def empty_column(rows: int, cells: int) -> Array:
    """Return room for a column. Each row starts on a line of the cache, so that no vector straddles two."""
    # With an odd number of lines to a row, the rows do not compete for the same places in the cache.
    width = (math.ceil(cells / _VECTOR) | 1) * _VECTOR
    room = np.empty(rows * width + _VECTOR)
    start = -(room.ctypes.data // room.itemsize) % _VECTOR
    return room[start : start + rows * width].reshape(rows, width)


@inlined
def in_whole_vectors(count: int) -> int:
    """Return the number of cells, with as many spare ones as fill the last vector."""
    return (count + _VECTOR - 1) & -_VECTOR


@inlined
def submerged(column: Array, i: int) -> float:
    """Return 1 for a cell below the water table, where the buoyancy acts, and 0 for one above it."""
    return 0.0 if column[ABOVE_WATER, i] > 0 else 1.0


@merged
def solve_stage(
    column: Array,
    count: int,
    around: Surroundings,
    most_buoyancy: float,
    duration: float,
    flow_time: float,
    ramped: float,
) -> tuple[int, float]:
    """Advance the state by `duration`, so that ε = BASE_STRAIN + flow_time·(the outflow at its end).

    ADDED holds a first guess. Creep takes ln σ' as linear in time if `ramped` is 1, and as at its last value
    if it is 0. Returns how the stage ended, and the buoyancy in kPa.
    """
    _set_resistances(column, count, around, flow_time)
    log_days = math.log(duration * _DAYS_PER_YEAR)
    buoyancy = 0.0
    for iteration in range(_MOST_ITERATIONS):
        misfits = _apply_law(column, count, log_days, ramped)
        if iteration and not misfits:
            for i in range(in_whole_vectors(count)):
                column[PLASTIC_STRAIN, i] = column[_NEW_PLASTIC, i]
                column[LOG_STRESS, i] = column[_NEW_LOG, i]
            return SOLVED, buoyancy
        buoyancy = min(_solve_flow(column, count, around), most_buoyancy)
        if _move_stresses(column, count, buoyancy):
            return LOST_STRESS, buoyancy
    return NOT_CONVERGED, buoyancy


@compiled
def _set_resistances(column: Array, count: int, around: Surroundings, flow_time: float) -> None:
    """Set the resistance to flow above each node, and what each cell loses to the drains for 1 kPa."""
    per_time = 1 / flow_time
    for i in range(in_whole_vectors(count)):
        tightened = _exp(column[TIGHTENING, i] * column[EXPECTED_STRAIN, i])
        resistivity = column[RESISTIVITY, i] * tightened * per_time
        column[UPPER_HALF, i] = resistivity * column[ABOVE_NODE, i]
        column[LOWER_HALF, i] = resistivity * (column[THICKNESS, i] - column[ABOVE_NODE, i])
        sink = around.drains * column[DRAINAGE, i] * column[THICKNESS, i] / resistivity
        column[_SINK, i] = sink if resistivity > 0 else 0.0
    column[_RESISTANCE, 0] = around.top + column[UPPER_HALF, 0]
    for i in range(1, count):
        column[_RESISTANCE, i] = column[LOWER_HALF, i - 1] + column[UPPER_HALF, i]


@compiled
def _apply_law(column: Array, count: int, log_days: float, ramped: float) -> int:
    """Set each cell's strain at its present stress, and dε/dσ'. Count the cells in which STRAIN differs.

    At the stage's highest stress εp would gain creep·ln(1 + e^(excess/creep)), a power that overflows if it
    is formed. So the gain is max(excess, 0) + creep·ln(growth). The loops are kept short, since the processor
    can then work on several of their turns at once.
    """
    for i in range(in_whole_vectors(count)):
        column[_NEW_LOG, i] = _ln(1 + column[ADDED, i] * column[PER_STRESS, i])
    for i in range(in_whole_vectors(count)):
        plastic, log_stress, creep = column[PLASTIC, i], column[_NEW_LOG, i], column[CREEP, i]
        rise = ramped * (log_stress - column[LOG_STRESS, i])
        virgin = plastic * (log_stress - min(rise, 0.0) - column[LOG_OCR, i])
        per_creep = 1 / creep
        column[_EXCESS, i] = (virgin + creep * log_days - column[PLASTIC_STRAIN, i]) * per_creep
        column[_RISE, i] = plastic * rise * per_creep
    for i in range(in_whole_vectors(count)):
        column[_GROWTH, i] = _exp(-abs(column[_EXCESS, i]))
    for i in range(in_whole_vectors(count)):
        column[_GROWTH, i], yielding = _creep(
            column[_EXCESS, i], column[_GROWTH, i], column[_RISE, i], ramped
        )
        column[_SLOPE, i] = column[ELASTIC, i] + column[PLASTIC, i] * yielding
    for i in range(in_whole_vectors(count)):
        gain = max(max(column[_EXCESS, i], 0.0) + _ln(column[_GROWTH, i]), 0.0)
        column[_NEW_PLASTIC, i] = column[PLASTIC_STRAIN, i] + column[CREEP, i] * gain
    misfits = 0
    for i in range(in_whole_vectors(count)):
        added, per_stress = column[ADDED, i], column[PER_STRESS, i]
        strain = column[COMPLIANCE, i] * added + column[ELASTIC, i] * column[_NEW_LOG, i]
        strain += column[_NEW_PLASTIC, i]
        column[_LAW_STRAIN, i] = strain
        column[_SLOPE, i] = column[COMPLIANCE, i] + column[_SLOPE, i] * per_stress / (1 + added * per_stress)
        # Written so that NaN counts as a misfit.
        misfits += not abs(strain - column[STRAIN, i]) + column[_CUT_OFF, i] <= _STRAIN_TOLERANCE
    return misfits


@inlined
def _creep(excess: float, smaller: float, rise: float, ramped: float) -> tuple[float, float]:
    """Return the growth of `_apply_law`, and the derivative of εp by the virgin strain at the stage's end.

    Strains are in units of the creep, and `smaller` is e^−|excess|. While the virgin strain changes steadily
    by `rise`, the power's mean is (1 − e^−y)/y of its peak, with y = |rise|. That is p/(1 + y·p), with p the
    series of (e^y − 1)/y.
    """
    y = abs(rise)
    tail = 1 / 2 + y * (1 / 6 + y * (1 / 24))
    series = 1 + y * tail
    before = 1 + y * series
    if excess > 0:
        old, new = before * smaller, 1.0
    else:
        old, new = before, smaller
    after = old + new * series
    # The stress at the end counts for more than half if it is the higher one.
    weight = series - tail if rise >= 0 else tail
    weight = series + ramped * (weight - series)
    return after / before, new * weight / after


@compiled
def _solve_flow(column: Array, count: int, around: Surroundings) -> float:
    """Solve the linearised balance of water for PRESSURE, and return the buoyancy b before its bound.

    Each cell in turn takes over the storage above it, through the resistance between them. Unlike the usual
    form of the tridiagonal solve this subtracts nothing, so a cell may be as thin as it likes.
    """
    for i in range(in_whole_vectors(count)):
        slope, thickness = column[_SLOPE, i], column[THICKNESS, i]
        drained = column[_LAW_STRAIN, i] + slope * (column[LOAD, i] - column[ADDED, i])
        column[STRAIN, i] = drained
        column[_SOURCE, i] = thickness * (drained - column[BASE_STRAIN, i]) - column[_SINK, i] * around.vacuum
        column[_STORED, i] = thickness * slope + column[_SINK, i] if column[RESISTIVITY, i] > 0 else ENDLESS

    # The pressures are found for b = 0, and beside them their fall for each kPa of b.
    # The storage so far is kept as the fraction stored/scale, so that no cell waits for a division.
    stored, scale, source, per_buoyancy = ENDLESS, 1.0, 0.0, 0.0
    for i in range(count):
        resistance = column[_RESISTANCE, i]
        scale_above, scale = scale, scale + resistance * stored
        passed = scale_above / scale
        own_source = column[_SOURCE, i]
        column[_PASSED, i] = passed
        column[_SOURCE, i] = resistance * source
        column[_PER_BUOYANCY, i] = resistance * per_buoyancy
        stored += column[_STORED, i] * scale
        while ENDLESS < scale < math.inf:
            stored, scale = stored * _SHRINK, scale * _SHRINK
        source = own_source + passed * source
        per_buoyancy = submerged(column, i) * column[THICKNESS, i] * column[_SLOPE, i] + passed * per_buoyancy
    resistance = around.base + column[LOWER_HALF, count - 1]
    share = resistance * scale / (scale + resistance * stored)
    pressure, fall = share * source, share * per_buoyancy
    settlement = rebound = 0.0
    for i in range(count - 1, -1, -1):
        thickness = submerged(column, i) * column[THICKNESS, i]
        storage = thickness * column[_SLOPE, i]
        settlement += thickness * column[STRAIN, i] - storage * pressure
        rebound += storage * (1 - fall)
        fall_above = column[_PASSED, i] * (fall + column[_PER_BUOYANCY, i])
        column[PRESSURE, i] = pressure
        column[_PER_BUOYANCY, i] = fall
        pressure = column[_PASSED, i] * (pressure + column[_SOURCE, i])
        fall = fall_above
    return float(_weight_lost(column, count, around.water_weight, settlement, rebound))


@inlined
def _weight_lost(column: Array, count: int, water_weight: float, settlement: float, rebound: float) -> float:
    """Return the weight b in kPa that is lost as settlement − rebound·b sinks through the water table.

    The soil just above the water sinks first, and the fill last.
    """
    if water_weight == 0 or settlement <= 0:
        return 0.0
    lost = 0.0
    for i in range(count - 1, -1, -1):
        height, loss = column[ABOVE_WATER, i], column[WEIGHT_LOSS, i]
        # This much of the settlement takes the whole cell under water.
        needed = height * (1 + rebound * loss)
        if needed > settlement:
            return float(lost + loss * height * settlement / needed)
        lost += loss * height
        settlement -= needed
    return float(lost + water_weight * settlement / (1 + water_weight * rebound))


@compiled
def _move_stresses(column: Array, count: int, buoyancy: float) -> int:
    """Take Newton's step as far as it is safe. Count the cells that have lost their effective stress."""
    for i in range(in_whole_vectors(count)):
        pressure = column[PRESSURE, i] - buoyancy * column[_PER_BUOYANCY, i]
        column[PRESSURE, i] = pressure
        column[STRAIN, i] -= column[_SLOPE, i] * (submerged(column, i) * buoyancy + pressure)
    lost = 0
    for i in range(in_whole_vectors(count)):
        added, per_stress = column[ADDED, i], column[PER_STRESS, i]
        wanted = column[LOAD, i] - submerged(column, i) * buoyancy - column[PRESSURE, i] - added
        change = wanted
        if per_stress > 0:
            stress = 1 / per_stress + added
            # A stiff cell that passes its past stress would overshoot, so it stops where the virgin line
            # gives the strain that it was to have.
            # Creep rounds that corner off, and within the rounding the whole step is safe.
            headroom = column[CREEP, i] * (1 + max(-column[_EXCESS, i], 0.0))
            reach = (column[_SLOPE, i] * wanted + headroom) / (column[ELASTIC, i] + column[PLASTIC, i])
            if wanted > 0 and column[RESISTIVITY, i] > 0:
                change = min(wanted, stress * reach * (1 + reach / 2))
            change = max(change, -_LARGEST_FALL * stress)
        column[ADDED, i] = added + change
        column[_CUT_OFF, i] = column[_SLOPE, i] * abs(wanted - change)
        lost += 1 + (added + change) * per_stress < _LEAST_STRESS_RATIO
    return lost
