"""The analysis that takes in the readings.

Each update goes forward in steps, and is saved after every one. Each model's forecast is saved apart.
"""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from studyrunner._faults import InputError
from studyrunner._words import counted, suggestion
from studyrunner.analyses._analysis import Analysis, Conclusions
from studyrunner.analyses.updating._tables import UPDATED_TABLES, conclude_updates
from studyrunner.analyses.updating._update import Likelihood, Update, next_step, updated_values
from studyrunner.models import Layout, Model, Outputs, Runs, Values
from studyrunner.runs import Answer, Answers, RunStore
from studyrunner.spec import Series, Study, key_of, model_key, readings_identity
from studyrunner.store import UPDATED

_AT_ONCE = 8  # updates, each with thousands of runs in a batch
_SECONDS_BETWEEN_LINES = 15


def update_key(study: Study, given: str, case: int) -> str:
    likelihood = Likelihood(study, given, case)
    swept = {name: value for name, value in study.sweep.at(case).items() if name in study.observations.reads}
    sources = [model_key(likelihood.study, source.model, case) for source in likelihood.sources]
    return key_of(update=given, sources=sources, swept=swept, readings=readings_identity(study))


def forecast_key(study: Study, key: str, update: Update, model: Model, case: int, outputs: Outputs) -> str:
    """That of a model's runs on the samples of the update with this `key`."""
    return key_of(
        forecast=[key, update.particles.points], model=model_key(study, model, case), outputs=list(outputs)
    )


def _take_in_readings(study: Study, runs: RunStore, conclusions: Conclusions) -> None:
    """Bring `updated/` into line with the study's readings. Without any, there is no such folder."""
    runs.folder.remove_folder(UPDATED)
    if not study.observations.series:
        return
    _check_outputs(study, runs.layout)
    keys = _keys(study)
    unfinished = {key: place for place, key in keys.items() if not _is_done(runs.answers, key)}
    if unfinished:
        runs.progress.say(f"Updating with {counted(study.observations.count, 'reading')}.")
    updates = [
        partial(_finish, runs, key, Likelihood(study, given, case), f"Update {number} of {len(unfinished)}")
        for number, (key, (case, given)) in enumerate(unfinished.items(), start=1)
    ]
    runs.together(updates, _AT_ONCE)

    def with_forecasts(case: int, given: str) -> Update:
        runs.rows.check_lock()
        update = _saved(runs.answers, keys[case, given])
        assert update is not None
        if not update.fits:
            return update
        values = updated_values(update, Likelihood(study, given, case))
        own = {
            model.name: forecast_key(study, keys[case, given], update, model, case, runs.layout[model.name])
            for model in study.models
        }
        answers = runs.answer(
            {own[each.name]: partial(_forecast, runs, each, values) for each in study.models}
        )
        return replace(update, forecasts={name: Runs(**answers[key]["runs"]) for name, key in own.items()})

    layout = {model.name: runs.layout[model.name] for model in study.models}
    conclude_updates(study, layout, runs.folder, with_forecasts, conclusions)


def _further_runs(study: Study, layout: Layout, answers: Answers) -> Iterator[str]:
    users_models = [model for model in study.models if model.is_users_code]
    if not users_models:
        return
    forecasts = {}
    for (case, _), key in _keys(study).items():
        update = _saved(answers, key)
        if update is None or not update.is_done:
            yield "Taking in the readings would make further runs; the readings decide how many."
            return
        if update.fits:
            for model in users_models:
                own = forecast_key(study, key, update, model, case, layout.get(model.name, {}))
                forecasts[own] = study.observations.particles
    if total := sum(count for key, count in forecasts.items() if not answers.get(key)):
        yield f"At most {total:,} further runs would give the forecasts after the readings."


def _keys(study: Study) -> dict[tuple[int, str], str]:
    givens = study.observations.givens
    return {(case, given): update_key(study, given, case) for case in range(study.cases) for given in givens}


def _saved(answers: Answers, key: str) -> Update | None:
    stored = answers.get(key)
    return Update.restored(stored) if stored else None


def _is_done(answers: Answers, key: str) -> bool:
    update = _saved(answers, key)
    return update is not None and update.is_done


def _finish(runs: RunStore, key: str, likelihood: Likelihood, label: str) -> None:
    def run_sources(values: Values) -> list[Runs]:
        asked = [runs.at(each.model, values, each.wanted, purpose="updating") for each in likelihood.sources]
        return [future.result() for future in asked]

    update = runs.in_driver(lambda: _saved(runs.answers, key))
    said_at = time.monotonic()
    while update is None or not update.is_done:
        update = next_step(update, likelihood, run_sources)
        runs.in_driver(partial(runs.answers.put, key, update.stored()))
        if time.monotonic() > said_at + _SECONDS_BETWEEN_LINES:
            said_at = time.monotonic()
            particles = update.particles
            runs.progress.say(
                f"{label}: level {particles.level}, {particles.runs:,} runs; the readings have "
                f"{particles.exponent:.2g} of their weight."
            )


def _forecast(runs: RunStore, model: Model, values: Values) -> Answer:
    made = runs.at(model, values, runs.layout[model.name], purpose="forecast").result()
    return {"runs": vars(made), "failed": bool(made.failures)}


def _check_outputs(study: Study, layout: Layout) -> None:
    """A user's model has only now shown what it gives."""
    faults = []
    for series in study.observations.series:
        for name, operator in series.operators.items():
            if not operator.variant and (problem := _misfit(series, operator.entries, layout[name])):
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


_TABLES = {f"updated_{name}": table for name, table in UPDATED_TABLES.items()}

ANALYSIS = Analysis("updating", _take_in_readings, _TABLES, _further_runs)
