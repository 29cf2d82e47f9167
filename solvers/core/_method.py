"""A method with its checks: what it refuses, and what it warns of."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solvers.core._batch import Batch
from solvers.core._buildings import Solver, building_faults
from solvers.core._calculation import Calculation, Trial
from solvers.core._declaration import Correction, Inputs, KeyPath, Remark
from solvers.core._fields import field_faults
from solvers.core._ground import thickness_faults
from solvers.core._layer_checks import class_cautions, field_cautions, property_cautions
from solvers.core._load_checks import load_cautions, slice_cautions
from solvers.core._loads import timed_load_faults
from solvers.core._point_checks import point_cautions, point_faults, station_cautions
from solvers.core._points import PlanPoints, slope_corrections
from solvers.core._reach_checks import dig_cautions, drawdown_cautions, reach_cautions

# Every method is tried for these. Each passes over the methods that it does not concern.
_SHARED_CAUTIONS = (
    point_cautions,
    property_cautions,
    class_cautions,
    load_cautions,
    slice_cautions,
    field_cautions,
    station_cautions,
    reach_cautions,
    dig_cautions,
    drawdown_cautions,
)


@dataclass(frozen=True, kw_only=True)
class Method(Calculation):
    """A settlement method: its calculation, and the checks of a study that uses it."""

    # Whether the solver reads the times of its loads, and drawdowns.
    follows_loads_in_time: bool = False
    # This stands in for a solver that is slow to start, wherever a study is only being checked.
    trial_solver: Solver | None = None
    # These are the method's own share of `faults`, `cautions` and `corrections`.
    own_faults: Callable[[Inputs], Iterable[Remark]] = lambda inputs: ()
    own_cautions: Callable[[Trial], Iterable[Remark]] = lambda trial: ()
    own_corrections: Callable[[Inputs], Iterable[Correction]] = lambda inputs: ()

    @cached_property
    def for_trials(self) -> "Method":
        """The method as a check runs it."""
        return replace(self, solver=self.trial_solver or self.solver)

    def faults(self, inputs: Inputs) -> list[Remark]:
        """All that is wrong whatever the samples, judged at the means."""
        if not self.follows_loads_in_time and (ignored := list(timed_load_faults(self.name, inputs))):
            return ignored
        faults = list(thickness_faults(inputs)) if self.uses_ground else []
        faults += self.own_faults(inputs)
        if self.fields_read(inputs):
            faults += field_faults(inputs)
        if "points" in self.inputs:
            faults += point_faults(_with_points(inputs), self.centres(inputs))
            faults += building_faults(self.name, inputs)
        reported = {fault.path for fault in faults}
        missing = {remark.path: remark for remark in self._missing_properties(inputs, bool(faults))}
        return faults + [remark for path, remark in missing.items() if path not in reported]

    def _missing_properties(self, inputs: Inputs, is_faulty: bool) -> list[Remark]:
        """Try the solver, since only it knows which layers need which property."""
        ready, impossible = self._prepare(inputs, 1)
        if impossible or not self.uses_ground:
            return []
        batch = Batch(1)
        try:
            with np.errstate(all="ignore"):
                self.for_trials.solver(ready, batch)
        except KeyError:
            # The solver may stumble over a key that has just been reported as missing.
            if not is_faulty:
                raise
        return batch.missing

    def cautions(
        self, inputs: Inputs, supplied: Collection[KeyPath] = (), limited: Collection[str] = ()
    ) -> list[Remark]:
        """What is doubtful, judged on a batch of samples. The arguments are those of a `Trial`."""
        trial = Trial(self.for_trials, _with_points(inputs), supplied, limited)
        with np.errstate(all="ignore"):
            return [remark for check in (self.own_cautions, *_SHARED_CAUTIONS) for remark in check(trial)]

    def corrections(self, inputs: Inputs) -> list[Correction]:
        """What an earlier release got wrong for some of these samples."""
        return [*self.own_corrections(inputs), *slope_corrections(PlanPoints(inputs))]


def _with_points(inputs: Inputs) -> Inputs:
    """Buildings need no points, so beside them the default counts as given: it is warned of, not refused."""
    if "walls" in inputs or "frames" in inputs:
        return {"points": [[0.0, 0.0]], **inputs}
    return inputs
