"""The stage that takes in the readings.

Each update goes forward in steps, and is saved after every one; within a step the remote evaluator saves each
run. All of it lies under a digest of the readings, so other readings start anew and the same ones resume.
"""

import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from studyrunner._faults import InputError
from studyrunner._words import counted, suggestion
from studyrunner.models import Outputs, Runs, Values
from studyrunner.spec import Series, readings_digest
from studyrunner.store import UPDATED, UPDATING, Manifest, has_updated_tables, pack, unpack
from studyrunner.workflow._state import Run

if TYPE_CHECKING:
    from studyrunner.analyses.updating import Update
    from studyrunner.execution import RemoteEvaluator

_AT_ONCE = 8  # updates, each with thousands of runs in a batch
_SECONDS_BETWEEN_LINES = 15


@dataclass
class _Task:
    """The update of one case of the sweep, with the models of one `given`."""

    case: int
    given: str
    place: str
    update: "Update | None" = None


def is_updated(run: Run, earlier: Manifest | None) -> bool:
    """Whether a complete folder holds the updating of these very readings, or none if there are none."""
    digest = readings_digest(run.study)
    if (earlier or {}).get("readings") != digest:
        return False
    return digest is None or has_updated_tables(run.folder)


def update(run: Run) -> None:
    """Bring `updated/` into line with the study's readings. Without any, there is no such folder."""
    study = run.study
    digest = readings_digest(study)
    run.folder.remove_folder(UPDATED)
    for name in run.folder.sizes(UPDATING).keys() - {digest}:
        run.folder.remove_folder(f"{UPDATING}/{name}")
    if not digest:
        return
    from studyrunner.analyses.updating import conclude_updates

    _check_outputs(run)
    tasks = _tasks(run, digest)
    unfinished = [task for task in tasks.values() if not ((saved := _saved(run, task)) and saved.is_done)]
    if unfinished:
        _finish(run, unfinished)

    def load(case: int, given: str) -> "Update":
        run.lock.check()
        saved = _saved(run, tasks[case, given])
        assert saved is not None
        return saved

    conclusions = conclude_updates(study, run.layout, run.folder, load)
    conclusions.tables.write(run.folder)
    run.warnings += conclusions.warning_doubts()
    run.notes += conclusions.note_doubts()


def updates_with_failures(run: Run) -> list[str]:
    """The files of the saved updates in which runs failed: at the last level, or in a forecast."""
    digest = readings_digest(run.study)
    if not digest:
        return []
    files = []
    for task in _tasks(run, digest).values():
        saved = _saved(run, task)
        if saved and (
            saved.particles.failed_share or any(runs.failures for runs in saved.forecasts.values())
        ):
            files.append(f"{task.place}.update")
    return files


def _tasks(run: Run, digest: str) -> dict[tuple[int, str], _Task]:
    return {
        (case, given): _Task(
            case, given, f"{UPDATING}/{digest}/{case}-{uuid.uuid5(uuid.NAMESPACE_OID, given).hex}"
        )
        for case in range(run.study.cases)
        for given in run.study.observations.givens
    }


def _saved(run: Run, task: _Task) -> "Update | None":
    from studyrunner.analyses.updating import Update

    with suppress(ValueError):  # It is missing or damaged, and so starts again.
        return Update.restored(unpack(run.folder.read(f"{task.place}.update") or b""))
    return None


def _finish(run: Run, tasks: list[_Task]) -> None:
    from studyrunner.execution import RemoteEvaluator

    evaluator = RemoteEvaluator(run.pool, run.folder, run.lock.check)
    run.progress.say(f"Updating with {counted(run.study.observations.count, 'reading')}.")
    said_at = time.monotonic()

    def save(task: _Task) -> None:
        assert task.update is not None
        run.folder.write(f"{task.place}.update", pack(task.update.stored()))
        run.folder.remove_folder(task.place)

    waiting = iter(tasks)
    active: list[_Task] = []
    done = 0
    while done < len(tasks):
        while len(active) < _AT_ONCE and (task := next(waiting, None)):
            active.append(replace(task, update=_saved(run, task)))
        evaluator.run_together([_step(run, evaluator, task) for task in active], save)
        going_on = [task for task in active if not (task.update and task.update.is_done)]
        done += len(active) - len(going_on)
        active = going_on
        if active and active[0].update and time.monotonic() > said_at + _SECONDS_BETWEEN_LINES:
            said_at = time.monotonic()
            particles = active[0].update.particles
            run.progress.say(
                f"Update {done + 1} of {len(tasks)}: level {particles.level}, {particles.runs:,} runs; the "
                f"readings have {particles.exponent:.2g} of their weight."
            )


def _step(run: Run, evaluator: "RemoteEvaluator", task: _Task) -> Callable[[], _Task]:
    """The task's next step, as an algorithm for the evaluator."""
    from studyrunner.analyses.updating import Likelihood, next_step

    likelihood = Likelihood(run.study, task.given, task.case)
    sources = []
    for number, source in enumerate(likelihood.sources):
        outputs = source.model.outputs or run.layout[source.model.name]
        place = f"{task.place}/readings-{number}"
        sources.append(evaluator.remote(source.model, outputs, wanted=source.wanted, place=place))
    models = {}
    if task.update and task.update.particles.is_final:
        for number, model in enumerate(run.study.models):
            outputs = run.layout[model.name]
            place = f"{task.place}/forecast-{number}"
            models[model.name] = evaluator.remote(model, outputs, wanted=list(outputs), place=place)

    def run_sources(values: Values) -> list[Runs]:
        return [future.result() for future in [remote(values) for remote in sources]]

    def forecast(values: Values) -> dict[str, Runs]:
        futures = {name: remote(values) for name, remote in models.items()}
        return {name: future.result() for name, future in futures.items()}

    def algorithm() -> _Task:
        task.update = next_step(task.update, likelihood, run_sources, forecast)
        return task

    return algorithm


def _check_outputs(run: Run) -> None:
    """A user's model has only now shown what it gives."""
    faults = []
    for series in run.study.observations.series:
        for name, probe in series.probes.items():
            if not probe.variant and (problem := _misfit(series, probe.entries, run.layout[name])):
                message = f"{name} {problem}. The same command then keeps the samples"
                faults.append(replace(series.place, message=message))
    if faults:
        raise InputError(faults)


def _misfit(series: Series, entries: tuple[int, ...] | None, outputs: Outputs) -> str | None:
    if series.output not in outputs:
        return f"gives no '{series.output}' ({suggestion(series.output, outputs)}); correct `output`"
    width = outputs[series.output].width
    if width is None and entries:
        return f"gives '{series.output}' as one number; remove `at`"
    if width is not None and (not entries or max(entries) >= width):
        return f"gives '{series.output}' as a list of {width}; give `at` as a position from 0 to {width - 1}"
    return None
