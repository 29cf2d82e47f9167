"""The readings of a cone that are no measurements of the soil, whichever format holds them."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from solvers.core import Array
from studyrunner._faults import InputError
from studyrunner.reading.tables._columns import END_ZERO, PRE_EXCAVATED, Column, DataTable
from studyrunner.spec.quantities import FEWEST_READINGS, soundings

# The names of what a cone measures, in site files and then in the tables that people make of them.
_CONE = ("cone_resistance", "cone resistance", "qc", "corrected_cone_resistance", "qt")
_SLEEVE = ("sleeve_friction", "sleeve friction", "fs", "friction_ratio")
_WATER = ("pore_pressure", "pore pressure", "u2")


def leave_out_unmeasured(
    table: DataTable, depths: Array, pushes: Iterable[tuple[NDArray[np.intp], float]]
) -> None:
    """Blank what was read in the open hole, and end zeros. A push is its rows and its pre-excavated depth."""
    cone, sleeve, water = (_columns(table, names) for names in (_CONE, _SLEEVE, _WATER))
    for rows, excavated in pushes:
        _leave_out(cone, sleeve, water, depths, rows[np.argsort(depths[rows], kind="stable")], excavated)


def _leave_out(
    cone: list[Column],
    sleeve: list[Column],
    water: list[Column],
    depths: Array,
    rows: NDArray[np.intp],
    excavated: float,
) -> None:
    measured = [*cone, *sleeve, *water]
    # A sounding that only begins at the bottom of the hole has its first measurement there.
    above = rows[depths[rows] < excavated - 1e-9]
    if excavated > 0 and any(np.isfinite(column.values[above]).any() for column in measured):
        for column in measured:
            column.leave_out(rows[depths[rows] <= excavated + 1e-9], PRE_EXCAVATED)
    # Loggers write zeros before the push and after it. Soil gives some resistance, but may give no
    # pore pressure, so the cone decides for all columns.
    if cone:
        first = _opening_zeros(cone[0], rows)
        # A single zero at the start is the true reading at the surface.
        idle = np.append(_opening_zeros(cone[0], rows[::-1]), first if len(first) > 1 else first[:0])
        for column in measured:
            column.leave_out(idle, END_ZERO)
    # The sleeve follows the cone, and never reaches the last depths.
    for column in sleeve:
        column.leave_out(_opening_zeros(column, rows[::-1]), END_ZERO)


def leave_out_end_zeros(table: DataTable) -> None:
    """The same for a plain table, if its columns show that it holds soundings."""
    if len(table.lines) < FEWEST_READINGS or not _columns(table, _CONE):
        return
    for depth in _columns(table, ("depth", "z", "penetration length"))[:1]:
        depths = np.abs(depth.values)
        pushes = [(rows, 0.0) for rows in soundings(depths, table.holes()) if len(rows) >= FEWEST_READINGS]
        leave_out_unmeasured(table, depths, pushes)


def _columns(table: DataTable, names: tuple[str, ...]) -> list[Column]:
    found = []
    for name in filter(table.has, names):
        try:
            found.append(table.column(name))
        except InputError:  # Two columns share the name, which is reported where a study reads it.
            continue
    return found


def _opening_zeros(column: Column, rows: NDArray[np.intp]) -> NDArray[np.intp]:
    """Those of the rows that hold exactly 0 before any holds another number."""
    values = column.values[rows]
    has_begun = np.logical_or.accumulate(np.abs(values) > 0)
    return rows[np.flatnonzero(~has_begun & (values == 0))]
