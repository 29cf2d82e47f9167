"""Staged fill on soft ground: consolidation of coupled layers with drains and creep, in time.

The kernel solves a batch's columns in time. A check solves them drained and in closed form instead, so that
it need not wait for numba.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from solvers.core import (
    HEAVE,
    PROFILE_OUTPUTS,
    Batch,
    Coordinates,
    Correction,
    Ground,
    Inputs,
    Method,
    Output,
    PlanPoints,
    heave,
)
from solvers.mechanics import MM_PER_M, Array, Value, clip, ordered_sum
from solvers.methods.fills._clay import given_times
from solvers.methods.fills._soft_soil_cells import FEWEST_CELLS, Cells, Column, cut_column
from solvers.methods.fills._soft_soil_inputs import (
    INPUTS,
    PROPERTIES,
    Drains,
    TimedLoad,
    read_drains,
    root_of_age,
    settles,
    soft_soil_cautions,
    soft_soil_faults,
    soft_soil_unread,
    timed_loads,
)

_DAYS_PER_YEAR = 365.25
_LEAST_STRESS_RATIO = 1e-8

_IN_TIME = ("history", "degree_of_consolidation", "excess_pore_pressure")


@dataclass(frozen=True)
class Problem:
    """The columns below every point, in every sample of a batch."""

    inputs: Inputs
    batch: Batch
    ground: Ground
    column: Column
    loads: list[TimedLoad]
    drains: Drains
    times: list[Value]

    @classmethod
    def of(cls, inputs: Inputs, batch: Batch) -> "Problem":
        """Read a method's inputs, and fail the samples in which they are impossible."""
        ground = Ground(inputs, PROPERTIES, batch)
        times = given_times(inputs) or [inputs["time"]]
        for earlier, later in pairwise(times):
            batch.fail(later <= earlier, "the times must ascend", ("times",))
        batch.fail(
            inputs.get("handover", 0.0) > times[-1],
            "the handover comes after the last time: add the end of the design life to the times",
            ("handover",),
        )
        drains = read_drains(inputs, batch)
        load_depths = [load["depth"] for load in inputs["loads"] if "depth" in load]
        age = root_of_age(inputs, times)
        column = cut_column(
            ground, PlanPoints(inputs), drains, load_depths, age, submerging=inputs["submerging"]
        )
        loads = timed_loads(inputs, ground, column.depths, column.bottom, batch)
        return cls(inputs, batch, ground, column, loads, drains, times)

    @property
    def _shape(self) -> tuple[int, int]:
        return PlanPoints(self.inputs).count, self.batch.size

    def _by_column(self, values: Any, *cells: int) -> Array:
        """Lay values out as the kernel takes them: (points × samples, values), or (…, values, cells)."""
        points, samples = self._shape
        table = np.empty((points, samples, len(values), *cells))
        for position, value in enumerate(values):
            table[:, :, position] = np.moveaxis(value, 0, -1) if cells else value
        return table.reshape(points * samples, len(values), *cells)

    def follow(self, times: list[Value]) -> Array:
        """Return the settlement in m, the degree of consolidation and the pore pressure in kPa.

        The times may come in any order. The result is shaped (3, times, points, samples).
        """
        from solvers.methods.fills import _soft_soil_kernel as kernel
        from solvers.methods.fills._soft_soil_stage import LOST_STRESS, NOT_CONVERGED, SOLVED

        drains, count = self.drains, len(self.column.depths)
        site = [
            *(self.inputs[face] == "sealed" for face in ("top", "base")),
            *(drains.start, drains.vacuum, drains.vacuum_start, drains.vacuum_end),
            self.ground.water_unit_weight * self.inputs["submerging"],
            *(self.inputs.get("piezometer_depth", -1.0), self.column.quickest),
        ]
        timing = [
            value for each in self.loads for value in (each.start, each.duration, each.end, each.on_surface)
        ]
        stops = self._by_column(times)
        order = np.argsort(stops, axis=1, kind="stable")
        in_order = np.zeros((*stops.shape, 3))
        endings = np.where(np.broadcast_to(self.batch.failed, self._shape), -1, SOLVED).flatten()
        kernel.follow_columns(
            self._by_column(self.column.cells, count),
            self._by_column([load.stress for load in self.loads], count),
            self._by_column(timing).reshape(len(stops), -1, 4),
            self._by_column(site),
            np.sort(stops, axis=1),
            in_order,
            endings,
        )
        endings = endings.reshape(self._shape)
        self.fail_lost_stress(endings == LOST_STRESS)
        reason = "the consolidation did not converge: look for an extreme load, stiffness or permeability"
        self.batch.fail(endings == NOT_CONVERGED, reason, ())
        results = np.empty_like(in_order)
        np.put_along_axis(results, order[:, :, None], in_order, axis=1)
        return results.T.reshape(3, len(times), *self._shape)

    def fail_lost_stress(self, where: Value) -> None:
        """Fail the samples in which isotache soil has no effective stress left."""
        self.batch.fail(
            where,
            "the effective stress falls to zero in a compressible layer. Give an excavation the depth of its "
            "floor, and less than the effective stress there; give clay at the surface a crust or surcharge",
            ("loads",),
        )

    def drained(self, time: Value) -> Value:
        """Return the settlement in m, (points, samples or 1), had the loads at `time` acted drained."""
        shares = [load.share(time) for load in self.loads]
        added = ordered_sum(share * load.stress for share, load in zip(shares, self.loads, strict=True))
        surface = ordered_sum(share * load.on_surface for share, load in zip(shares, self.loads, strict=True))
        cells = self.column.cells
        # Undrained clay may bear an unloading for a while, but not where the water reaches it at once.
        is_lost = (1 + added * cells.per_stress <= 0) & (cells.thickness > 0)
        is_open = cells.resistivity == 0
        is_open[0] |= self.inputs["top"] == "drained"
        self.fail_lost_stress(is_lost & is_open)

        compression = self._compression(added, time)
        if not self.inputs["submerging"]:
            return ordered_sum(compression)
        # One secant step finds the settlement that agrees with its own buoyancy.
        is_submerged = cells.above_water == 0
        sunk, most = ordered_sum(compression * is_submerged), np.maximum(surface, 0.0)
        tried = np.minimum(self._weight_lost(sunk, 0.0), most / 2)
        relief = ordered_sum(compression - self._compression(added - tried * is_submerged, time))
        rebound = np.where(tried > 0, relief / tried, 0.0)
        return ordered_sum(compression) - rebound * np.minimum(self._weight_lost(sunk, rebound), most)

    def _weight_lost(self, settlement: Value, rebound: Value) -> Value:
        """The weight b in kPa that is lost as settlement − rebound·b sinks through the water table."""
        cells = self.column.cells
        soil = zip(cells.above_water[::-1], cells.weight_loss[::-1], strict=True)
        lost: Value = 0.0
        for height, loss in (*soil, (np.inf, self.ground.water_unit_weight)):
            if np.any(height):
                sunk = clip(settlement / (1 + rebound * loss), 0.0, height)
                lost, settlement = lost + loss * sunk, settlement - sunk * (1 + rebound * loss)
        return lost

    def _compression(self, added: Value, time: Value) -> Value:
        """Each cell's drained compression in m."""
        cells = self.column.cells
        log_stress = np.log(np.maximum(1 + added * cells.per_stress, _LEAST_STRESS_RATIO))
        virgin = cells.plastic * (log_stress - cells.log_ocr) / cells.creep
        plastic = cells.creep * np.logaddexp(0.0, virgin + np.log(time * _DAYS_PER_YEAR))
        return cells.thickness * (cells.compliance * added + cells.elastic * log_stress + plastic)


def _solve(inputs: Inputs, batch: Batch) -> dict[str, Value]:
    problem = Problem.of(inputs, batch)
    # The hand-over is one more stop, at which only the settlement is read.
    results = problem.follow([*problem.times, inputs.get("handover", problem.times[-1])])
    return _outputs(inputs, results[:, :-1], results[0, -1])


def _warm_up(say: Callable[[str], None]) -> None:
    from solvers.methods.fills._soft_soil_kernel import KERNEL

    KERNEL.load(say)


def _estimate(inputs: Inputs, batch: Batch) -> dict[str, Value]:
    """Judge the inputs as `_solve` does, without the kernel, and give the last drained settlement."""
    problem = Problem.of(inputs, batch)
    results = np.zeros((3, len(problem.times), PlanPoints(inputs).count, batch.size))
    results[0] = problem.drained(problem.times[-1])
    return _outputs(inputs, results, results[0, -1])


def _outputs(inputs: Inputs, results: Array, at_handover: Array) -> dict[str, Value]:
    """The outputs, from results as `Problem.follow` gives them and the settlement in m at the hand-over."""
    profiles = MM_PER_M * results[0]
    last = profiles[-1]
    residual = last - MM_PER_M * at_handover
    worst_point = last.argmax(axis=0)[None, None, None]
    degree, pressure = np.take_along_axis(results[1:], worst_point, axis=2)[:, :, 0]
    return PlanPoints(inputs).outputs(last) | {
        "heave": heave(last),
        "history": profiles.max(axis=1),
        "residual": residual.max(axis=0),
        "residual_profile": residual,
        "degree_of_consolidation": degree,
        "excess_pore_pressure": pressure,
    }


def _coordinates(inputs: Inputs) -> dict[str, Coordinates]:
    lists = {name: {"time": [float(time) for time in given_times(inputs)]} for name in _IN_TIME}
    if "handover" in inputs:
        points = PlanPoints(inputs)
        lists["residual_profile"] = {"x": points.x[:, 0].tolist(), "y": points.y[:, 0].tolist()}
    return lists


def _corrections(inputs: Inputs) -> Iterator[Correction]:
    # Every figure moves a little, and one folder must not mix two schemes.
    yield Correction(3, "the cells and time steps of soft_soil")
    if inputs.get("submerging") and np.any(inputs["ground"].get("water_table", 0.0) > 0):
        yield Correction(3, "the submerging of soil above the water table")


def _working_size(inputs: Inputs) -> int:
    cells = 2 * FEWEST_CELLS * sum(settles(layer) for layer in inputs["ground"]["layers"])
    return cells * (len(Cells._fields) + len(inputs["loads"])) // 2 + 8 * len(given_times(inputs))


SOFT_SOIL = Method(
    name="soft_soil",
    summary="Staged fill on soft ground in time, with coupled layers, drains and creep",
    source="One-dimensional consolidation with the NEN-Bjerrum isotache law, and Hansbo's (1981) drains",
    assumptions=(
        "Each point is a column of its own, in which water flows only vertically and to the drains.",
        "Stresses are those of an elastic half-space. Strains are small, and stability is not checked.",
        "Creep runs from time 0, with or without a load. cv is the virgin value, and reloading is faster.",
        "Drains have no well resistance. Soil above the water table consolidates too.",
    ),
    inputs=INPUTS,
    layer_properties=PROPERTIES,
    follows_loads_in_time=True,
    reads_fields=True,
    outputs={
        **PROFILE_OUTPUTS,
        "heave": HEAVE,
        "residual": Output("Largest settlement after the handover, if one is given", "mm", factored=True),
        "history": Output("Largest settlement at each of the times", "mm", along="time", factored=True),
        "residual_profile": Output("Settlement after the handover", "mm", along="point", factored=True),
        "degree_of_consolidation": Output(
            "1 − ∫u dz/∫q dz, at the point that finally settles most", "", along="time"
        ),
        "excess_pore_pressure": Output(
            "u at piezometer_depth, or the largest, at that point", "kPa", along="time"
        ),
    },
    solver=_solve,
    trial_solver=_estimate,
    warm_up=_warm_up,
    working_size=_working_size,
    coordinates=_coordinates,
    withheld=lambda inputs: () if "handover" in inputs else ("residual",),
    own_faults=soft_soil_faults,
    own_cautions=soft_soil_cautions,
    own_corrections=_corrections,
    own_unread=soft_soil_unread,
)
