"""The stage that estimates rare events: FORM, importance sampling or subset simulation for every limit.

The estimators are deterministic functions of a margin, and the remote evaluator saves every run. So after a
kill an estimator starts again, and only the runs that are not yet in the folder are made.
"""

import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from solvers.core import Array
from studyrunner.analyses import limits_of
from studyrunner.analyses.reliability import Estimate
from studyrunner.models import Bound, Limit, Model
from studyrunner.sampling import NormalSpace
from studyrunner.spec import Study
from studyrunner.store import RARE_EVENTS, Folder, pack, unpack
from studyrunner.workflow._state import Run

if TYPE_CHECKING:
    from studyrunner.execution import RemoteModel

# The coordinates of the points that all estimators together may hold. One with more runs than that fills a
# cluster by itself.
_VALUES_AT_ONCE = 2**22
_VALUES_BESIDE_A_POINT = 16  # its outputs, and the key by which its run is found


@dataclass(frozen=True)
class _Event:
    """That a model exceeds a limit, in one combination of the sweep."""

    case: int
    model: Model
    limit: Limit

    @property
    def key(self) -> tuple[int, str, str]:
        return self.case, self.model.name, self.limit.name

    @property
    def place(self) -> str:
        """The folder of its runs. It goes by names, since their order is no part of a study's identity."""
        names = repr((self.model.name, self.limit.name))
        return f"{RARE_EVENTS}/{self.case}-{uuid.uuid5(uuid.NAMESPACE_OID, names).hex}"


def estimate_reliability(run: Run) -> None:
    """Fill `run.estimates`, several limits at a time. Plain sampling needs nothing; `active` has a stage."""
    study = run.study
    if study.reliability.method in ("sampling", "active"):
        return
    events = [
        _Event(case, model, limit)
        for case in range(study.cases)
        for model in study.models
        for limit in limits_of(model, run.layout[model.name])
    ]
    for event in events:
        with suppress(ValueError):  # It is missing or damaged, and so is estimated below.
            stored = unpack(run.folder.read(f"{event.place}.estimate") or b"")
            estimate = Estimate.restored(stored)
            if estimate.scouting_runs is None:
                run.progress.say(
                    f"{event.model.name}, {event.limit.name}: the saved estimate was made with no search "
                    "for hidden failure regions, so it is made again."
                )
                continue
            run.estimates[event.key] = estimate
            run.folder.remove_folder(event.place)
    if len(run.estimates) < len(events):
        _estimate_the_rest(run, events)


def _estimate_the_rest(run: Run, events: list[_Event]) -> None:
    from studyrunner.execution import MOST_AT_ONCE, RemoteEvaluator

    study = run.study
    evaluator = RemoteEvaluator(run.pool, run.folder, run.lock.check)

    def estimators() -> Iterator[Callable[[], tuple[_Event, Estimate]]]:
        for number, event in enumerate(events, start=1):
            if event.key in run.estimates:
                continue
            model = event.model
            limit = event.limit
            run.progress.say(
                f"{study.reliability.method} {number} of {len(events)}: {model.name}, {limit.name}"
            )
            outputs = run.layout[model.name]
            remote = evaluator.remote(model, outputs, wanted=limit.outputs, place=f"{event.place}/runs")
            yield partial(_estimate, study, event, remote, _bare_margins(run.folder, event))

    def save(found: tuple[_Event, Estimate]) -> None:
        event, estimate = found
        run.folder.write(f"{event.place}.estimate", pack(estimate.stored()))
        run.folder.remove_folder(event.place)
        run.estimates[event.key] = replace(estimate, exceeding=None)  # A sweep's samples would fill memory.

    evaluator.run_together(estimators(), save, at_once=min(_fitting_in_memory(study), MOST_AT_ONCE))


def _fitting_in_memory(study: Study) -> int:
    from studyrunner.analyses.reliability import form_runs

    dimensions = len(study.uncertain) + sum(study.fields.values())
    runs = study.reliability.runs or form_runs(dimensions)
    return max(_VALUES_AT_ONCE // (runs * (dimensions + _VALUES_BESIDE_A_POINT)), 1)


def _estimate(
    study: Study, event: _Event, remote: "RemoteModel", known: dict[bytes, float]
) -> tuple[_Event, Estimate]:
    """Each part of the limit is searched alone, so that none hides another."""
    from studyrunner.analyses.reliability import PartEstimate, estimate_limit, union

    parts = []
    for bound in event.limit.parts:
        margin = _Margin(study, event, bound, remote, known)
        parts.append(PartEstimate(bound.subject, margin, estimate_limit(study, event.model, margin)))
    return event, union(parts, study.sampling.seed)


class _Margin:
    """A bound's margin at points of standard normal space: negative beyond the limit, NaN if a run fails."""

    def __init__(
        self, study: Study, event: _Event, bound: Bound, remote: "RemoteModel", known: dict[bytes, float]
    ) -> None:
        self._space = NormalSpace(study, event.model)
        self._swept = study.sweep.at(event.case)
        self._bound = bound
        self._remote = remote
        self._known = known

    def __call__(self, points: Array) -> Array:
        if not self._known:
            return self._from_runs(points)
        keys = [point.tobytes() for point in points]
        margins = np.array([self._known.get(key, np.nan) for key in keys])
        is_new = np.array([key not in self._known for key in keys], dtype=bool)
        margins[is_new] = self._from_runs(points[is_new])
        return margins

    def _from_runs(self, points: Array) -> Array:
        if not len(points):
            return np.empty(0)
        runs = self._remote(self._space.values(points) | self._swept).result()
        with np.errstate(all="ignore"):
            return np.where(runs.ok, self._bound.margin(runs.outputs), np.nan)


def _bare_margins(folder: Folder, event: _Event) -> dict[bytes, float]:
    """What the first release saved of an unfinished estimate: no runs, but margins at normal points."""
    margins: dict[bytes, float] = {}
    for name in folder.sizes(event.place).keys() - {"runs"}:
        with suppress(ValueError):
            points, values = unpack(folder.read(f"{event.place}/{name}") or b"")
            margins.update(zip((point.tobytes() for point in points), values.tolist(), strict=True))
    return margins
