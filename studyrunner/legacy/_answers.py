"""What formats 1 and 2 kept beside their rows, each stage in its own way, as today's runs and answers."""

import uuid
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from solvers.core import Array
from studyrunner.analyses import Event, events_of, probe_keys
from studyrunner.analyses.surrogates import ACTIVE, Training, real_runs_stem, trainings_of, with_fits
from studyrunner.analyses.updating import Update, forecast_key, update_key
from studyrunner.models import Fit, Model, Runs, Values, joined_runs
from studyrunner.runs import UNREADABLE, Answer, Answers, KeptRuns, SavedRows, run_keys, taken_values
from studyrunner.sampling import NormalSpace, SampleBlock, plans
from studyrunner.spec import Study, readings_digest
from studyrunner.store import (
    TRAINING,
    WORK,
    Folder,
    has_checksum,
    numpy_columns,
    outputs_in,
    runs_in,
    sound_rows,
    unpack,
)

_FITS = f"{WORK}/fits"
_JOURNAL = f"{WORK}/journal"
_PROBES = f"{WORK}/probes"
_RARE_EVENTS = f"{WORK}/rare"
_TRAINING_RUNS = f"{WORK}/training"
_UPDATING = f"{WORK}/updating"
_PLACES = (_FITS, _JOURNAL, _PROBES, _RARE_EVENTS, _TRAINING_RUNS, _UPDATING, f"{WORK}/retries")

Found = Iterator[tuple[str, Answer]]


def take_over(saved: SavedRows, kept: KeptRuns, answers: Answers) -> None:
    """Give `kept` and `answers` what a folder of an older format holds. That folder stays as it is."""
    if saved.manifest["format"] > 2:
        return
    for model, values, runs in (*_real_runs(saved), *_journals(saved), *_spare_lists(saved)):
        kept.adopt(model, values, runs, saved.origin)
    fits = {each: fit for each in trainings_of(saved.study) if (fit := _fit(saved.folder, each))}
    answers.adopt(((each.key, answer) for each, answer in fits.items()), saved.folder)
    study = with_fits(saved.study, {each: Fit.restored(answer["fit"]) for each, answer in fits.items()})
    if len(saved.layout) == len(study.models):
        for found in (_probes, _estimates, _updates):
            answers.adopt(found(saved, study), saved.folder)


def remove_leftovers(folder: Folder) -> None:
    """Remove the older formats' own files, once they have been taken over."""
    for place in {f"{WORK}/{name}" for name in folder.sizes(WORK)}.intersection(_PLACES):
        folder.remove_folder(place)


def saved_fit(folder: Folder, training: Training) -> Answer | None:
    """A surrogate's answer in a folder of any format, for reading."""
    return Answers(folder, is_writing=False).get(training.key) or _fit(folder, training)


def _unpacked(folder: Folder, name: str) -> Any:
    with suppress(ValueError):  # It is missing or damaged.
        return unpack(folder.read(name) or b"")
    return None


def _all_in(folder: Folder, place: str) -> list[Any]:
    return list(filter(None, (_unpacked(folder, f"{place}/{name}") for name in folder.sizes(place))))


def _hex(name: str) -> str:
    return uuid.uuid5(uuid.NAMESPACE_OID, name).hex


def _values_at(study: Study, model: Model, points: Array) -> Values:
    """Points were saved as the parameters that the model reads, in the order of their names."""
    read = {
        name: np.ascontiguousarray(column) for name, column in zip(sorted(model.reads), points.T, strict=True)
    }
    return study.completed(study.central_values() | read)


def _in_training(folder: Folder, name: str, model: Model) -> tuple[Values, Runs] | None:
    rows = sound_rows(folder, f"{TRAINING}/{name}")
    if rows is None:
        return None
    parameters = rows.select([column for column in rows.column_names if "__" not in column])
    return numpy_columns(parameters), runs_in(rows, model.name, outputs_in(rows, model.name))


def _real_runs(saved: SavedRows) -> Iterator[tuple[Model, Values, Runs]]:
    """The runs for surrogates and active searches: those in `training/`, and any that a kill left."""
    folder = saved.folder
    for model in saved.study.models:
        real = model.real_model
        if not real.is_users_code:
            continue
        stem = real_runs_stem(saved.study, model)
        for name in folder.sizes(TRAINING):
            if name.startswith(stem) and (found := _in_training(folder, name, model)):
                yield real, *found
        for name in folder.sizes(_TRAINING_RUNS):
            if name.startswith(stem):
                for task in _all_in(folder, f"{_TRAINING_RUNS}/{name}"):
                    yield real, _values_at(saved.study, real, task["points"]), Runs(**task["runs"])


def _journals(saved: SavedRows) -> Iterator[tuple[Model, Values, Runs]]:
    """The runs of single slow samples that were not finished."""
    for name in saved.folder.sizes(_JOURNAL):
        with suppress(*UNREADABLE):
            case, start, stop = map(int, name.split("-")[1:])
            block = SampleBlock(saved.study, case, start, stop)
            by_model, _ = _unpacked(saved.folder, f"{_JOURNAL}/{name}")
            for plan in plans(saved.study):
                for matrix, runs in by_model.get(plan.model.name, {}).items():
                    yield plan.model, block.values(matrix, plan), Runs(**runs)


def _spare_lists(saved: SavedRows) -> Iterator[tuple[Model, Values, Runs]]:
    """Format 2 kept the further runs' lists in the samples where a run failed, for `--retry-failed`."""
    by_name = {plan.model.name: plan for plan in saved.users_plans}
    for chunk, record in saved.records.items():
        block = saved.block(chunk)
        for name in {entry["model"] for entry in record.get("lists", ())}:
            with suppress(*UNREADABLE):
                plan = by_name[name]
                by_matrix = saved.runs(plan, chunk, needs_lists=False)
                for entry in (each for each in record["lists"] if each["model"] == name):
                    rows = entry["samples"] - chunk.start
                    runs = by_matrix[entry["matrix"]].taken(rows)
                    runs.outputs |= entry["values"]
                    yield plan.model, taken_values(block.values(entry["matrix"], plan), rows), runs


def _fit(folder: Folder, training: Training) -> Answer | None:
    fit = _unpacked(folder, f"{_FITS}/{training.stem}.fit")
    runs = training.model.table.runs if training.model.table else training.shown_runs(folder)
    if spare := _unpacked(folder, f"{_FITS}/{training.stem}.runs"):
        runs = Runs(**spare)
    # A kill may have come between further runs and their fit.
    if fit is None or runs is None or runs.ok.sum() != Fit.restored(fit).runs:
        return None
    return {"fit": fit, "real_runs": vars(runs)}


def _probes(saved: SavedRows, study: Study) -> Found:
    for plan in plans(study):
        name = plan.model.name
        for case in range(study.cases):
            if not (probes := _unpacked(saved.folder, f"{_PROBES}/{case}-{_hex(name)}.probes")):
                continue
            repeated = len(next(iter(probes["repeats"].values()), ()))
            of_repeats, of_tails = probe_keys(plan, case, saved.layout[name], repeated)
            if probes["repeats"]:
                yield of_repeats, {"outputs": probes["repeats"], "runs": repeated}
            if probes["tails"] and not plan.model.surrogate:  # Those were of the whole fit.
                yield of_tails, {"outputs": probes["tails"], "runs": probes["runs"] - repeated}


def _estimates(saved: SavedRows, study: Study) -> Found:
    for event in events_of(study, saved.layout):
        if study.reliability.method == "active":
            yield from _active_estimate(saved, event)
            continue
        place = f"{_RARE_EVENTS}/{event.case}-{_hex(repr((event.model.name, event.limit.name)))}"
        content = saved.folder.read(f"{place}.estimate") or b""
        # One of format 1, which has no checksum, was made with no search for hidden failure regions.
        if has_checksum(content) and (estimate := _unpacked(saved.folder, f"{place}.estimate")):
            is_loose = estimate["probability"] is None and study.reliability.method == "subset"
            if (
                event.model.is_users_code or not is_loose
            ):  # Such a bound is better made again, where that is cheap.
                yield event.key, {"estimate": estimate, "failed": estimate["failed"]}
        elif event.model.is_users_code and (margins := _margins(saved.folder, place, event)):
            yield event.margins_key, margins


def _margins(folder: Folder, place: str, event: Event) -> Answer | None:
    """An unfinished estimate kept only what its limit looks at: in format 1 as margins at normal points."""
    study = event.study
    model = event.model
    batches: list[tuple[Values, Array]] = []
    for task in _all_in(folder, f"{place}/runs"):
        batches.append((_values_at(study, model, task["points"]), event.margins(Runs(**task["runs"]))))
    for points, margins in _all_in(folder, place):
        values = NormalSpace(study, model).values(points) | study.sweep.at(event.case)
        batches.append((study.completed(values), margins[:, None]))
    if not batches:
        return None
    keys = [run_keys(model.arguments(values), len(margins)) for values, margins in batches]
    return {"keys": np.concatenate(keys), "margins": np.concatenate([margins for _, margins in batches])}


def _active_estimate(saved: SavedRows, event: Event) -> Found:
    folder = saved.folder
    of_limit = _hex(repr((event.limit.name, event.limit.identity())))[:8]
    stem = f"{real_runs_stem(saved.study, event.model)}{ACTIVE}{event.case}-{of_limit}"
    search = _unpacked(folder, f"{_FITS}/{stem}.estimate")
    # In an unfinished folder it may be from a smaller budget than the study's.
    if not search or saved.manifest["state"] != "complete":
        return
    answer = {"estimate": search["estimate"], "failed": search["estimate"]["failed"]}
    names = sorted(
        (name for name in folder.sizes(TRAINING) if name.startswith(stem)), key=lambda n: (len(n), n)
    )
    if batches := list(filter(None, (_in_training(folder, name, event.model) for name in names))):
        varying = [*event.study.uncertain, *event.study.sweep.columns]
        answer["values"] = {name: np.concatenate([values[name] for values, _ in batches]) for name in varying}
        answer["real_runs"] = vars(joined_runs([runs for _, runs in batches]))
    yield event.key, answer


def _updates(saved: SavedRows, study: Study) -> Found:
    digest = readings_digest(study)
    for case in range(study.cases):
        for given in study.observations.givens:
            if not (stored := _unpacked(saved.folder, f"{_UPDATING}/{digest}/{case}-{_hex(given)}.update")):
                continue
            update = Update.restored(stored)
            key = update_key(study, given, case)
            yield key, update.stored()
            for model in study.models:
                if runs := stored["forecasts"].get(model.name):
                    own = forecast_key(study, key, update, model, case, runs["outputs"])
                    yield own, {"runs": runs, "failed": bool(runs["failures"])}
