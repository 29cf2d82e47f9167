"""The stage for `reliability: {method: active}`, which adds real runs near each limit until it is settled.

The search is deterministic, and the remote evaluator saves every run, so after a kill it replays. A finished
search is saved with its points. One that ran out of runs goes on from them when it is allowed more.
"""

import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from solvers.core import Array
from studyrunner._faults import Doubt
from studyrunner.analyses import limits_of
from studyrunner.analyses.reliability import Estimate
from studyrunner.models import Limit, Model, Runs
from studyrunner.sampling import NormalSpace
from studyrunner.store import FITS, TRAINING, TRAINING_RUNS, pack, real_runs_stem, unpack, write_real_runs
from studyrunner.workflow._fit import Training, joined_runs
from studyrunner.workflow._state import Run

if TYPE_CHECKING:
    from studyrunner.execution import RemoteEvaluator


@dataclass
class _Search:
    """One limit in one case. `points` and `margins` are those of the runs that earlier searches added."""

    case: int
    model: Model
    limit: Limit
    stem: str
    points: Array
    margins: Array
    estimate: Estimate | None = None
    new_points: list[Array] = field(default_factory=list)
    new_runs: list[Runs] = field(default_factory=list)

    def margins_of(self, runs: Runs) -> Array:
        with np.errstate(all="ignore"):
            margins = np.column_stack([part.margin(runs.outputs) for part in self.limit.parts])
        return np.where(runs.ok[:, None], margins, np.nan)


def estimate_actively(run: Run) -> None:
    """Fill `run.estimates`, with all limits' batches on the cluster together."""
    study = run.study
    if study.reliability.method != "active":
        return
    searches = [
        _search(run, case, model, limit)
        for case in range(study.cases)
        for model in study.models
        for limit in limits_of(model, run.layout[model.name])
    ]
    if unfinished := [search for search in searches if _goes_on(run, search)]:
        from studyrunner.execution import RemoteEvaluator

        evaluator = RemoteEvaluator(run.pool, run.folder, run.lock.check)
        algorithms = (_algorithm(run, evaluator, search) for search in unfinished)
        evaluator.run_together(algorithms, lambda search: _save(run, search))
    for search in searches:
        assert search.estimate is not None
        run.estimates[search.case, search.model.name, search.limit.name] = search.estimate


def has_searches_to_retry(run: Run) -> bool:
    """Whether a run failed in any saved search."""
    for name in run.folder.sizes(FITS):
        with suppress(ValueError):
            if (
                name.endswith(".estimate")
                and unpack(run.folder.read(f"{FITS}/{name}") or b"")["estimate"]["failed"]
            ):
                return True
    return False


def _search(run: Run, case: int, model: Model, limit: Limit) -> _Search:
    of_limit = uuid.uuid5(uuid.NAMESPACE_OID, repr((limit.name, limit.identity()))).hex[:8]
    stem = f"{real_runs_stem(run.study, model)}-active-{case}-{of_limit}"
    dimensions = NormalSpace(run.study, model).dimensions
    search = _Search(case, model, limit, stem, np.empty((0, dimensions)), np.empty((0, len(limit.parts))))
    if not dimensions:
        message = "The model reads nothing uncertain, so the limit is either met or not: see its summary."
        search.estimate = Estimate(notes=(Doubt(message, code="nothing_uncertain"),))
    with suppress(ValueError):  # It is missing or damaged, and so is made.
        saved = unpack(run.folder.read(f"{FITS}/{stem}.estimate") or b"")
        search.points, search.margins = saved["points"], saved["margins"]
        search.estimate = Estimate.restored(saved["estimate"])
    return search


def _runs_left(run: Run, search: _Search) -> int:
    return (run.study.reliability.runs or 0) - len(_last_tries(search.points))


def _last_tries(points: Array) -> list[int]:
    """The row of each point's last run. A failed one that was repeated stands there more than once."""
    return sorted({point.tobytes(): row for row, point in enumerate(points)}.values())


def _goes_on(run: Run, search: _Search) -> bool:
    if search.estimate is None or (run.retry_failed and search.estimate.failed):
        return True
    return _runs_left(run, search) > 0 and any(n.code == "active_not_settled" for n in search.estimate.notes)


def _known(run: Run, search: _Search) -> tuple[Array, Array]:
    """The points and margins so far, with those of the surrogate's real runs that are of this case."""
    from studyrunner.analyses.surrogates import training_points

    model = search.model
    rows = _last_tries(search.points)
    runs = None
    if model.surrogate:
        runs = Training(run.study, model.surrogate).saved_runs(run.folder)
    if runs is None:
        return search.points[rows], search.margins[rows]
    points, values = training_points(run.study, model, runs.size)
    is_own = np.ones(runs.size, dtype=bool)
    for name, value in run.study.sweep.at(search.case).items():
        if name in model.reads:
            is_own &= values[name] == value
    margins = search.margins_of(runs)
    return (
        np.concatenate([points[is_own], search.points[rows]]),
        np.concatenate([margins[is_own], search.margins[rows]]),
    )


def _algorithm(run: Run, evaluator: "RemoteEvaluator", search: _Search) -> Callable[[], _Search]:
    from studyrunner.analyses.surrogates import active_estimate

    study = run.study
    real = search.model
    if real.surrogate:
        assert real.surrogate.real is not None  # A table is refused when the study is read.
        real = real.surrogate.real
    run.progress.say(f"Adding real runs of {real.name} near {search.limit.name}.")
    outputs = run.layout[real.name]
    remote = evaluator.remote(real, outputs, wanted=outputs, place=f"{TRAINING_RUNS}/{search.stem}")
    space = NormalSpace(study, real)
    known = _known(run, search)

    def margins(points: Array) -> Array:
        runs = remote(space.values(points) | study.sweep.at(search.case)).result()
        search.new_points.append(points)
        search.new_runs.append(runs)
        return search.margins_of(runs)

    def algorithm() -> _Search:
        points, values = known
        # The surrogate's own runs come first, and were repeated before its fit.
        is_added = np.arange(len(points)) >= len(points) - len(_last_tries(search.points))
        has_failed = is_added & np.isnan(values).any(axis=1)
        if run.retry_failed and has_failed.any():
            values[has_failed] = margins(points[has_failed])
        search.estimate = active_estimate(
            search.limit,
            margins,
            (points, values),
            seed=study.sampling.seed,
            budget=_runs_left(run, search),
            batch=study.reliability.batch,
            has_scouted=len(search.points) > 0,
        )
        return search

    return algorithm


def _save(run: Run, search: _Search) -> None:
    assert search.estimate is not None
    study = run.study
    name = search.model.name
    if search.new_runs:
        points = np.concatenate(search.new_points)
        runs = joined_runs(search.new_runs)
        values = NormalSpace(study, search.model).values(points) | study.sweep.at(search.case)
        file = f"{TRAINING}/{search.stem}-{len(search.points)}.parquet"
        write_real_runs(run.folder, file, study, name, run.layout[name], values, runs)
        search.points = np.concatenate([search.points, points])
        search.margins = np.concatenate([search.margins, search.margins_of(runs)])
    saved = {"points": search.points, "margins": search.margins, "estimate": search.estimate.stored()}
    run.folder.write(f"{FITS}/{search.stem}.estimate", pack(saved))
    run.folder.remove_folder(f"{TRAINING_RUNS}/{search.stem}")
