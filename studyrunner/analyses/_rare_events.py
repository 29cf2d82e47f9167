"""Estimating each limit's probability from runs that are chosen for it, by the study's `reliability` method.

Every estimator is a deterministic function of the margins that it is given. So after a kill, or with more
runs allowed, it starts again, and the run store makes only those runs that are new.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from solvers.core import Array
from studyrunner.analyses import reliability, surrogates
from studyrunner.analyses.reliability import Estimate
from studyrunner.models import Layout, Limit, Model, Runs, joined_runs
from studyrunner.runs import MOST_AT_ONCE, Answer, Answers, RunStore, run_keys
from studyrunner.sampling import NormalSpace
from studyrunner.spec import Study, key_of, model_key

# The coordinates of the points that all estimators together may hold. One with more runs than that fills a
# cluster by itself.
_VALUES_AT_ONCE = 2**22
_VALUES_BESIDE_A_POINT = 16  # its outputs, and the key by which its run is found


@dataclass(frozen=True, eq=False)
class Event:
    """That a model exceeds a limit, in one combination of the sweep."""

    study: Study
    case: int
    model: Model
    limit: Limit

    @property
    def margins_key(self) -> str:
        """That of margins which an older format has kept without their runs."""
        return key_of(model=model_key(self.study, self.model, self.case), limit=self.limit.identity())

    @property
    def key(self) -> str:
        """That of its estimate. The limit's name and target are no part of it."""
        asked = self.study.reliability
        subjects = [part.subject for part in self.limit.parts]
        return key_of(event=self.margins_key, subjects=subjects, by=[asked.method, asked.runs, asked.batch])

    def margins(self, runs: Runs) -> Array:
        """Each part's margin, of shape (rows, parts): negative beyond the limit, and NaN if a run failed."""
        with np.errstate(all="ignore"):
            margins = np.column_stack([part.margin(runs.outputs) for part in self.limit.parts])
        return np.where(runs.ok[:, None], margins, np.nan)


def events_of(study: Study, layout: Layout) -> list[Event]:
    """Those that get an estimate of their own. A model that has shown no outputs has all its limits."""
    if study.reliability.method == "sampling":
        return []
    return [
        Event(study, case, model, limit)
        for case in range(study.cases)
        for model in study.models
        for limit in (model.limits_on(layout[model.name]) if model.name in layout else model.limits)
    ]


def estimate_rare_events(runs: RunStore) -> dict[tuple[int, str, str], Estimate]:
    """The estimates by case, model and limit. Several are made at a time."""
    study = runs.study
    events = events_of(study, runs.layout)
    keys = {event: event.key for event in events}
    is_active = study.reliability.method == "active"

    def estimate(event: Event, number: int) -> Answer:
        name = event.model.name
        if is_active:
            runs.progress.say(f"Adding real runs of {name} near {event.limit.name}.")
            return _search_actively(runs, event)
        runs.progress.say(f"{study.reliability.method} {number} of {len(events)}: {name}, {event.limit.name}")
        return _estimate(runs, event)

    algorithms = {
        keys[event]: partial(estimate, event, number) for number, event in enumerate(events, start=1)
    }
    answers = runs.answer(algorithms, _at_once(study))
    files = {
        f"{surrogates.file_stem(event.model)}{surrogates.ACTIVE}{key}": (event.model, answers[key])
        for event, key in keys.items()
        if "real_runs" in answers[key]
    }
    surrogates.show_real_runs(runs, files, "active")
    return {
        (event.case, event.model.name, event.limit.name): Estimate.restored(answers[key]["estimate"])
        for event, key in keys.items()
    }


def further_runs(study: Study, layout: Layout, answers: Answers) -> Iterator[str]:
    method = study.reliability.method
    most = {}
    for event in events_of(study, layout):
        if method == "active" and event.model.real_model.is_users_code:
            most[event.key] = study.reliability.runs or 0
        elif event.model.is_users_code:
            most[event.key] = len(event.limit.parts) * reliability.most_runs(study, event.model)
    if total := sum(count for key, count in most.items() if not answers.get(key)):
        yield f"For {method}: at most {total:,} further runs, less any that are kept at the same points."


def _at_once(study: Study) -> int:
    if study.reliability.method == "sampling":
        return 1
    dimensions = len(study.uncertain) + sum(study.fields.values())
    runs = study.reliability.runs or reliability.form_runs(dimensions)
    return int(np.clip(_VALUES_AT_ONCE // (runs * (dimensions + _VALUES_BESIDE_A_POINT)), 1, MOST_AT_ONCE))


def _as_answer(estimate: Estimate) -> Answer:
    return {"estimate": estimate.stored(), "failed": estimate.failed}


def _estimate(runs: RunStore, event: Event) -> Answer:
    """Each part of the limit is searched alone, so that none hides another."""
    study = event.study
    model = event.model
    space = NormalSpace(study, model)
    saved = runs.in_driver(lambda: runs.answers.get(event.margins_key))
    saved_margins = dict(zip(saved["keys"].tolist(), saved["margins"], strict=True)) if saved else {}

    def margin(part: int, points: Array) -> Array:
        margins = np.full(len(points), np.nan)
        if saved_margins:
            values = study.completed(space.values(points) | study.sweep.at(event.case))
            for row, key in enumerate(run_keys(model.arguments(values), len(points)).tolist()):
                if key in saved_margins:
                    margins[row] = saved_margins[key][part]
        if (is_new := np.isnan(margins)).any():
            values = space.values(points[is_new]) | study.sweep.at(event.case)
            made = runs.at(model, values, event.limit.outputs, purpose=study.reliability.method).result()
            margins[is_new] = event.margins(made)[:, part]
        return margins

    parts = []
    for number, bound in enumerate(event.limit.parts):
        own = partial(margin, number)
        parts.append(
            reliability.PartEstimate(bound.subject, own, reliability.estimate_limit(study, model, own))
        )
    return _as_answer(reliability.union(parts, study.sampling.seed))


def _search_actively(runs: RunStore, event: Event) -> Answer:
    """The answer also has the real runs that the search added, and their values."""
    study = event.study
    real = event.model.real_model
    space = NormalSpace(study, real)
    swept = study.sweep.at(event.case)
    if not space.dimensions:
        return _as_answer(reliability.NOTHING_UNCERTAIN)
    added: list[tuple[Array, Runs]] = []

    def margins(points: Array) -> Array:
        made = runs.at(real, space.values(points) | swept, runs.layout[real.name], purpose="active").result()
        added.append((points, made))
        return event.margins(made)

    known = np.empty((0, space.dimensions)), np.empty((0, len(event.limit.parts)))
    if event.model.surrogate:
        training = surrogates.Training(study, event.model.surrogate)
        points, made = training.runs_in_case(
            runs.in_driver(lambda: runs.answers.get(training.key)), event.case
        )
        known = points, event.margins(made)
    asked = study.reliability
    answer = _as_answer(
        surrogates.active_estimate(
            event.limit, margins, known, seed=study.sampling.seed, budget=asked.runs or 0, batch=asked.batch
        )
    )
    if added:
        answer["values"] = space.values(np.concatenate([points for points, _ in added])) | swept
        answer["real_runs"] = vars(joined_runs([made for _, made in added]))
    return answer
