"""Giving each surrogate its fit, and showing the real runs behind it in `training/`.

A folder's samples are always those of the fits that it holds: they are set aside before a new fit is saved.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from solvers.core import Array
from studyrunner._words import counted
from studyrunner.analyses.surrogates._fitting import fit_model, training_points
from studyrunner.models import FEWEST_RUNS, Fit, Model, Runs, SurrogateModel, Values
from studyrunner.runs import Answer, KeptRuns, RunStore, UnrunnableStudy
from studyrunner.spec import Study, key_of, model_key, training_digest
from studyrunner.store import (
    TRAINING,
    Folder,
    as_parquet,
    outputs_in,
    runs_in,
    sample_rows,
    sound_rows,
    timing_rows,
)

ACTIVE = "-active-"  # in the name of a file whose runs an active search added
_TIMINGS = "timings/training-"


@dataclass(frozen=True, eq=False)
class Training:
    """One model's real runs and fit. A model's variant at some readings has its own, of the output `only`.

    Its answer has the "fit", and the "real_runs" at the first training points.
    """

    study: Study
    model: SurrogateModel
    only: str | None = None

    @cached_property
    def key(self) -> str:
        return key_of(
            fit=model_key(self.study, replace(self.model, fit=None)), of=[self.model.name, self.only]
        )

    @cached_property
    def stem(self) -> str:
        return real_runs_stem(self.study, self.model, self.only)

    def values(self, count: int) -> Values:
        return training_points(self.study, self.model, count)[1]

    def shown_runs(self, folder: Folder) -> Runs | None:
        return shown_runs(folder, self.stem, self.model.name)

    def count(self, folder: Folder) -> int:
        """How many real runs it is to rest on. A folder keeps a larger fit than is asked for."""
        return max(self.model.runs, (self.shown_runs(folder) or Runs(0)).size)

    def earlier_runs(self, answer: Answer | None, folder: Folder, kept: KeptRuns) -> Runs | None:
        """The real runs that its answer or its file holds, which `kept` then has too.

        They go by their places among the training points, since another processor may draw other last bits.
        """
        real = self.model.real_model
        runs = None
        if answer:
            runs = Runs(**answer["real_runs"])
        elif real.is_users_code:
            runs = self.shown_runs(folder)
        if runs and real.is_users_code:
            kept.adopt(real, self.study.completed(self.values(runs.size)), runs, folder.shown)
        return runs

    def runs_in_case(self, answer: Answer | None, case: int) -> tuple[Array, Runs]:
        """The points of standard normal space and the real runs that belong to one case of the sweep."""
        assert answer is not None
        runs = Runs(**answer["real_runs"])
        points, values = training_points(self.study, self.model, runs.size)
        is_own = np.ones(runs.size, dtype=bool)
        for name, value in self.study.sweep.at(case).items():
            if name in self.model.reads:
                is_own &= values[name] == value
        return points[is_own], runs.taken(np.flatnonzero(is_own))


def trainings_of(study: Study) -> list[Training]:
    trainings = {id(model): Training(study, model.surrogate) for model in study.models if model.surrogate}
    for series in study.observations.series:
        for operator in series.operators.values():
            if operator.variant and (fitted := operator.variant.surrogate):
                trainings[id(fitted)] = Training(study.with_reading_parameters, fitted, series.output)
    return list(trainings.values())


def fitted_study(runs: RunStore) -> Study:
    """The study with a fit in every surrogate: the folder's, unless that rests on other runs."""
    trainings = trainings_of(runs.study)
    saved = {each: runs.answers.get(each.key) for each in trainings}
    real: dict[Training, Runs] = {}
    lacking: dict[Training, int] = {}
    for training, answer in saved.items():
        model = training.model
        count = training.count(runs.folder)
        if count > model.runs:
            runs.progress.say(f"warning: {model.name} was fitted to {count:,} runs here, and keeps them")
        earlier = training.earlier_runs(answer, runs.folder, runs.kept)
        if model.table:
            real[training] = model.table.runs
        elif earlier and earlier.size == count and runs.kept.accepts(model.real_model, earlier.failures):
            real[training] = earlier
        else:
            _require_enough(runs, model, model.coordinates(training.values(count), count), Runs(count))
            lacking[training] = count
    made = runs.together([partial(_real_runs, runs, *each) for each in lacking.items()])
    real |= dict(zip(lacking, made, strict=True))
    shown = {
        each.stem: (each.model, {"values": each.values(own.size), "real_runs": vars(own)})
        for each, own in real.items()
        if not each.only and not each.model.table
    }
    show_real_runs(runs, shown, "training")
    fits = {each: _fit(runs, each, real[each], saved[each]) for each in trainings}
    return with_fits(runs.study, fits)


def with_fits(study: Study, fits: Mapping[Training, Fit]) -> Study:
    if not fits:
        return study
    by_model = {id(each.model): replace(each.model, fit=fit) for each, fit in fits.items()}
    all_series = []
    for series in study.observations.series:
        operators = {
            name: replace(operator, variant=by_model.get(id(operator.variant), operator.variant))
            for name, operator in series.operators.items()
        }
        all_series.append(replace(series, operators=operators))
    return replace(
        study,
        models=tuple(by_model.get(id(model), model) for model in study.models),
        observations=replace(study.observations, series=tuple(all_series)),
    )


def file_stem(model: Model) -> str:
    return re.sub(r"[^A-Za-z0-9]", "-", model.name)[:40]


def real_runs_stem(study: Study, model: Model, only: str | None = None) -> str:
    """The name of the file with a model's real runs. It changes with all that would change those runs."""
    return f"{file_stem(model)}-{training_digest(study, model, only)}"


def shown_runs(folder: Folder, stem: str, model: str) -> Runs | None:
    """A model's runs in a file of `training/`, or None if that is missing or damaged."""
    rows = sound_rows(folder, f"{TRAINING}/{stem}.parquet")
    return None if rows is None else runs_in(rows, model, outputs_in(rows, model))


def show_real_runs(runs: RunStore, by_stem: Mapping[str, tuple[Model, Answer]], purpose: str) -> None:
    """Make `training/` and `timings/` hold these "real_runs" at their "values", alone of this purpose."""
    folder = runs.folder
    study = runs.study
    for stem, (model, answer) in by_stem.items():
        real = Runs(**answer["real_runs"])
        timings = f"{_TIMINGS}{stem}.parquet"
        if not _are_alike(shown_runs(folder, stem, model.name), real):
            layout = {model.name: runs.layout.get(model.name) or model.outputs_shown(real) or {}}
            rows = sample_rows(study, layout, 0, study.completed(answer["values"]), {model.name: real})
            folder.write(f"{TRAINING}/{stem}.parquet", as_parquet([rows]))
            folder.remove(timings)
        if real.hosts and sound_rows(folder, timings) is None:
            folder.write(
                timings, as_parquet([timing_rows(study, answer["values"], 0, model.name, purpose, real)])
            )
    for stem in _stems(folder):
        if stem not in by_stem and (ACTIVE in stem) == (purpose == "active"):
            folder.remove_many([f"{_TIMINGS}{stem}.parquet", f"{TRAINING}/{stem}.parquet"])


def _stems(folder: Folder) -> Iterator[str]:
    return (name.removesuffix(".parquet") for name in folder.sizes(TRAINING) if name.endswith(".parquet"))


def _are_alike(earlier: Runs | None, runs: Runs) -> bool:
    """Whether two lots of runs at the same points are as many, and failed at the same ones."""
    return earlier is not None and np.array_equal(earlier.ok, runs.ok)


def _real_runs(runs: RunStore, training: Training, count: int) -> Runs:
    model = training.model
    line = f"Getting {counted(count, 'real run')} of {model.name}"
    if training.only:
        line += f" at the readings of {training.only}"
    runs.progress.say(f"{line}.")
    return runs.at(model.real_model, training.values(count), purpose="training").result()


def _fit(runs: RunStore, training: Training, real: Runs, saved: Answer | None) -> Fit:
    if saved and _are_alike(Runs(**saved["real_runs"]), real):
        return Fit.restored(saved["fit"])
    model = training.model
    if model.table:
        inputs = model.table.inputs
    else:
        inputs = model.coordinates(training.values(real.size), real.size)
        _require_enough(runs, model, inputs, real)
    runs.progress.say(f"Fitting {model.name} to {counted(int(real.ok.sum()), 'run')}.")
    if training.only:
        real = replace(real, outputs={training.only: real.outputs[training.only]})
    fit = fit_model(training.study, model, inputs, real)
    if not training.only:
        runs.rows.begin_again()
    runs.answers.put(training.key, {"fit": fit.stored(), "real_runs": vars(real)})
    return fit


def _require_enough(runs: RunStore, model: Model, inputs: Array, real: Runs) -> None:
    """Refuse the study unless enough of the `real` runs that work have different `inputs`."""
    if np.unique(inputs[:, real.ok], axis=1).shape[1] >= FEWEST_RUNS:
        return
    message = f"{model.name} has too few different sets of inputs to fit; remove `surrogate`"
    if real.failures:
        reasons = sorted(real.failures, key=lambda reason: -len(real.failures[reason]))[:3]
        failed = f"{int((~real.ok).sum()):,} of its {real.size:,} real runs"
        message = f"{model.name} failed on {failed}, which leaves too few to fit: {'; '.join(reasons)}"
    raise UnrunnableStudy(replace(model.place, message=message + runs.failed_runs_advice(model)))
