"""The stage that makes each surrogate's real runs, fits them, and puts the fits into the study's models.

Whatever the folder holds of samples was made by the fits that it holds: before a fit is saved, all that
earlier ones gave is removed. A kill at any point therefore never leaves the two mixed.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from studyrunner._faults import Doubt
from studyrunner._words import counted
from studyrunner.analyses import StudyTotals
from studyrunner.models import FEWEST_RUNS, Fit, Model, Outputs, Runs, SurrogateModel, Values, outputs_shown
from studyrunner.spec import Study
from studyrunner.store import (
    FITS,
    FROM_FITS,
    TRAINING,
    TRAINING_RUNS,
    UPDATING,
    WORK,
    Folder,
    fit_file,
    pack,
    read_fit,
    read_real_runs,
    real_runs_stem,
    unpack,
    write_fit,
    write_real_runs,
)
from studyrunner.workflow._first_rows import learn_outputs
from studyrunner.workflow._state import Run, UnrunnableStudy

if TYPE_CHECKING:
    from studyrunner.execution import RemoteEvaluator


@dataclass(frozen=True, eq=False)
class Training:
    """One model's real runs and fit. A model's variant at some readings has its own, of the output `only`."""

    study: Study
    model: SurrogateModel
    only: str | None = None

    @cached_property
    def stem(self) -> str:
        return real_runs_stem(self.study, self.model, self.only)

    @property
    def runs_file(self) -> str:
        return f"{TRAINING}/{self.stem}.parquet"

    @property
    def spare_file(self) -> str:
        """The runs were costly, so they are kept twice. Those of a variant are kept here alone."""
        return f"{FITS}/{self.stem}.runs"

    @property
    def fit_file(self) -> str:
        return fit_file(self.stem)

    def values(self, count: int) -> Values:
        from studyrunner.analyses.surrogates import training_points

        return training_points(self.study, self.model, count)[1]

    def saved_runs(self, folder: Folder) -> Runs | None:
        with suppress(ValueError):  # It is missing or damaged.
            return Runs(**unpack(folder.read(self.spare_file) or b""))
        return read_real_runs(folder, self.runs_file, self.model.name)

    def save_runs(self, folder: Folder, runs: Runs) -> None:
        folder.write(self.spare_file, pack(asdict(runs)))
        if not self.only:
            outputs = _outputs(self.model, runs)
            write_real_runs(
                folder, self.runs_file, self.study, self.model.name, outputs, self.values(runs.size), runs
            )
        folder.sync(FITS, TRAINING)


def fit_surrogates(run: Run) -> None:
    """Give every surrogate of the study its fit: the folder's, unless more runs are asked for than it has."""
    trainings = list(_trainings(run.study))
    _remove_stale_files(run, trainings)
    if not trainings:
        return
    fits = {each: fit for each in trainings if (fit := _saved_fit(run, each))}
    for training in trainings:
        if runs := training.saved_runs(run.folder):
            training.save_runs(run.folder, runs)  # Either copy mends the other.
    missing = [each for each in trainings if each not in fits]
    for training, runs in _real_runs(run, missing).items():
        run.lock.check(now=True)
        earlier = read_fit(run.folder, training.fit_file)
        if earlier and (earlier.runs, _runs_made(earlier)) == (runs.ok.sum(), runs.size):
            # The repeated runs all failed again, so the samples of every model may stay.
            fits[training] = earlier
            missing.remove(training)
            continue
        run.progress.say(f"Fitting {training.model.name} to {counted(int(runs.ok.sum()), 'run')}.")
        fits[training] = _fitted(training, runs)
    run.lock.check(now=True)
    _forget_earlier_fits(run, missing)
    for training in missing:
        write_fit(run.folder, training.fit_file, fits[training])
    run.change_study(_with_fits(run.study, fits))
    for training, fit in fits.items():
        model = training.model
        if model.name not in run.layout:
            learn_outputs(run, model, _outputs(model, Runs(fit.runs, fit.real)))
        if not training.only:
            run.warnings += _notes_of_real_runs(model, fit)


def has_real_runs_to_retry(run: Run) -> bool:
    if not run.retry_failed:
        return False
    saved = (training.saved_runs(run.folder) for training in _trainings(run.study))
    return any(runs and runs.failures for runs in saved)


def _fitted(training: Training, runs: Runs) -> Fit:
    from studyrunner.analyses.surrogates import fit_model

    model = training.model
    if model.table:
        return fit_model(training.study, model, model.table.inputs, runs)
    inputs = model.coordinates(training.values(runs.size), runs.size)
    if training.only:
        runs = replace(runs, outputs={training.only: runs.outputs[training.only]})
    if np.unique(inputs[:, runs.ok], axis=1).shape[1] < FEWEST_RUNS:
        raise UnrunnableStudy(replace(model.place, message=_too_few(model, runs)))
    return fit_model(training.study, model, inputs, runs)


def _too_few(model: Model, runs: Runs) -> str:
    if not runs.failures:
        return f"{model.name} has too few different sets of inputs to fit; remove `surrogate`"
    reasons = sorted(runs.failures, key=lambda reason: -len(runs.failures[reason]))[:3]
    failed = f"{int((~runs.ok).sum()):,} of its {runs.size:,} real runs"
    return f"{model.name} failed on {failed}, which leaves too few to fit: {'; '.join(reasons)}"


def _trainings(study: Study) -> Iterator[Training]:
    for model in study.models:
        if model.surrogate:
            yield Training(study, model.surrogate)
    variants = {
        id(probe.variant): Training(study.with_reading_parameters, probe.variant.surrogate, series.output)
        for series in study.observations.series
        for probe in series.probes.values()
        if probe.variant and probe.variant.surrogate
    }
    yield from variants.values()


def _remove_stale_files(run: Run, trainings: list[Training]) -> None:
    """They are of other readings, or of a study that could not run and has given way to this one."""
    stems = [each.stem for each in trainings]
    if run.study.reliability.method == "active":
        stems += [real_runs_stem(run.study, model) for model in run.study.models]
    for place in (TRAINING, FITS, TRAINING_RUNS):
        for name in run.folder.sizes(place):
            if not name.startswith(tuple(stems)):
                remove = run.folder.remove_folder if place == TRAINING_RUNS else run.folder.remove
                remove(f"{place}/{name}")


def _saved_fit(run: Run, training: Training) -> Fit | None:
    fit = read_fit(run.folder, training.fit_file)
    if fit is None:
        return None
    made = _runs_made(fit)
    if (runs := training.saved_runs(run.folder)) and runs.ok.sum() > fit.runs:
        return None  # A kill came between the runs and their fit.
    if made < training.model.runs or (run.retry_failed and fit.failures and training.model.real):
        return None
    if made > training.model.runs and not training.only:
        run.progress.say(f"warning: {training.model.name} was fitted to {made:,} runs here, and keeps them")
    return fit


def _runs_made(fit: Fit) -> int:
    return fit.runs + sum(fit.failures.values())


def _real_runs(run: Run, trainings: list[Training]) -> dict[Training, Runs]:
    """All runs that each is to be fitted to. Those that the folder lacks are made, all models' together."""
    found = {}
    lacking: dict[Training, Runs] = {}
    for training in trainings:
        model = training.model
        if model.table:
            found[training] = model.table.runs
            continue
        earlier = training.saved_runs(run.folder)
        if earlier is None or earlier.ok.sum() < FEWEST_RUNS:
            earlier = Runs(0)
        if earlier.size >= model.runs and not (run.retry_failed and earlier.failures):
            found[training] = earlier
        else:
            lacking[training] = earlier
    if not lacking:
        return found
    from studyrunner.execution import RemoteEvaluator

    def save(done: tuple[Training, Runs]) -> None:
        training, runs = done
        found[training] = runs
        if runs.ok.any():
            training.save_runs(run.folder, runs)
        run.folder.remove_folder(f"{TRAINING_RUNS}/{training.stem}")

    evaluator = RemoteEvaluator(run.pool, run.folder, run.lock.check)
    evaluator.run_together([_completion(run, evaluator, *each) for each in lacking.items()], save)
    return found


def _completion(
    run: Run, evaluator: "RemoteEvaluator", training: Training, earlier: Runs
) -> Callable[[], tuple[Training, Runs]]:
    """The algorithm that adds the further runs to the `earlier` ones."""
    model = training.model
    assert model.real is not None
    outputs = model.outputs or outputs_shown(model, earlier)
    size = max(model.runs, earlier.size)
    is_kept = earlier.ok if run.retry_failed else np.ones(earlier.size, dtype=bool)
    rows = np.concatenate([np.flatnonzero(~is_kept), np.arange(earlier.size, size)])
    line = f"Making {counted(len(rows), 'real run')} of {model.name}"
    if training.only:
        line += f" at the readings of {training.only}"
    if earlier.size:
        line += f", beside the {is_kept.sum():,} that are here"
    run.progress.say(f"{line}.")
    remote = evaluator.remote(model.real, outputs, wanted=outputs, place=f"{TRAINING_RUNS}/{training.stem}")
    further = {name: column[rows] for name, column in training.values(size).items()}
    places = np.arange(size)
    places[rows] = earlier.size + np.arange(len(rows))
    return lambda: (training, _taken(joined_runs([earlier, remote(further).result()]), places))


def _taken(runs: Runs, rows: NDArray[np.int64]) -> Runs:
    taken = Runs(len(rows), {name: values[rows] for name, values in runs.outputs.items()})
    taken.notes = {note: marked[rows] for note, marked in runs.notes.items()}
    for reason, failed in runs.failures.items():
        taken.fail(np.isin(rows, failed), reason)
    return taken


def joined_runs(parts: list[Runs]) -> Runs:
    """The runs of one model, one part after the other."""
    parts = [part for part in parts if part.size]
    whole = Runs(sum(part.size for part in parts))
    whole.outputs = {
        name: np.concatenate([part.outputs[name] for part in parts]) for name in parts[0].outputs
    }
    start = 0
    for part in parts:
        for reason, rows in part.failures.items():
            whole.fail(np.isin(np.arange(whole.size), start + rows), reason)
        for note, marked in part.notes.items():
            whole.notes.setdefault(note, np.zeros(whole.size, dtype=bool))[start : start + part.size] = marked
        start += part.size
    return whole


def _outputs(model: Model, runs: Runs) -> Outputs:
    return model.outputs or outputs_shown(model, runs) or {}


def _notes_of_real_runs(model: Model, fit: Fit) -> list[Doubt]:
    return [
        Doubt(f"{count:,} of its real runs: {note}", field=model.name, code="method_note", model=model.name)
        for note, count in fit.notes.items()
    ]


def _forget_earlier_fits(run: Run, refitted: list[Training]) -> None:
    if not refitted:
        return
    if all(each.only for each in refitted):
        run.folder.remove_folder(UPDATING)
        return
    if run.totals.rows:
        run.progress.say("The samples of the earlier fit are replaced.")
    for place in FROM_FITS:
        run.folder.remove_folder(place)
    run.folder.sync("", WORK)
    run.totals = StudyTotals(run.totals.n)
    run.parts.clear()


def _with_fits(study: Study, fits: Mapping[Training, Fit]) -> Study:
    by_model = {id(each.model): replace(each.model, fit=fit) for each, fit in fits.items()}
    all_series = []
    for series in study.observations.series:
        probes = {
            name: replace(probe, variant=by_model.get(id(probe.variant), probe.variant))
            for name, probe in series.probes.items()
        }
        all_series.append(replace(series, probes=probes))
    return replace(
        study,
        models=tuple(by_model.get(id(model), model) for model in study.models),
        observations=replace(study.observations, series=tuple(all_series)),
    )
