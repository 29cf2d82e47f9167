"""Taking up a results folder: whose it is, what it holds already, and what a kill left in it."""

from dataclasses import replace

from studyrunner._faults import Doubt, Fault, InputError, RunError
from studyrunner._progress import Progress
from studyrunner._version import __version__
from studyrunner._words import listed
from studyrunner.analyses import StudyTotals
from studyrunner.execution.clusters import Connect
from studyrunner.models import Outputs
from studyrunner.spec import Study, changes, fingerprint
from studyrunner.store import (
    LOCKS,
    RESULTS_SO_FAR,
    SCRATCH,
    WORK,
    Folder,
    FolderLock,
    Manifest,
    clear_scratch,
    damaged_final_files,
    damaged_manifests,
    finish_replacements,
    holds_results,
    open_study,
    outdated_files,
    outputs_in,
    read_manifest,
    remove_replaced,
    save_study,
)
from studyrunner.workflow._lost_manifest import recovered_manifest, require_own_rows
from studyrunner.workflow._manifest import save_manifest, shown_as
from studyrunner.workflow._room import check_room
from studyrunner.workflow._state import Run
from studyrunner.workflow._stock import Stock, damaged_estimates, take_stock, write_missing_records

_MOST_CHANGES = 10  # that a refusal lists


def earlier_manifest(study: Study, folder: Folder) -> Manifest | None:
    """The folder's manifest, if it has one. A folder that holds anything but this study is refused."""
    if folder.is_file():
        raise InputError(Fault("this is a file; give a new or empty folder for the results", folder.shown))
    manifest = read_manifest(folder)
    if manifest is None and holds_results(folder):
        return recovered_manifest(study, folder)
    if manifest is None:
        _refuse_other_files(folder)
    elif manifest["fingerprint"] != fingerprint(study) and not manifest.get("abandoned"):
        _refuse_other_study(study, folder, manifest)
    return manifest


def resumed_run(
    study: Study,
    earlier: Manifest | None,
    folder: Folder,
    lock: FolderLock,
    connect: Connect,
    progress: Progress,
) -> Run:
    """A run with the folder's n and outputs. What an abandoned study left there is removed."""
    run = Run(
        study=study,
        folder=folder,
        lock=lock,
        connect=connect,
        progress=progress,
        totals=StudyTotals(study.sampling.n),
        layout={model.name: model.outputs for model in study.models if model.outputs},
        earlier_versions=[],
        warnings=list(study.warnings),
    )
    if earlier is None:
        return run
    if earlier.get("abandoned"):
        for name in RESULTS_SO_FAR:
            folder.remove_folder(name)
        return run
    run.study = _in_stored_order(study, earlier)
    run.layout = _stored_layout(run.study, earlier)
    run.earlier_versions = _earlier_versions(earlier)
    if earlier["n"] > study.sampling.n:
        run.totals = StudyTotals(earlier["n"])
        if not study.sampling.tolerance:
            progress.say(f"warning: {folder.shown} was run with n = {earlier['n']:,}, and keeps that n")
    _leave_out_new_outputs(run, earlier)
    if earlier.get("is_recovered"):
        require_own_rows(run)
    return run


def stock_of(run: Run, earlier: Manifest | None) -> Stock:
    """Enter all that the folder holds into the run's totals, and find what is damaged."""
    if earlier is None or earlier.get("abandoned"):
        return Stock()
    finish_replacements(run.folder)
    stock = take_stock(run, earlier)
    stock.damaged += damaged_estimates(run)
    if earlier["state"] == "complete":
        stock.damaged += damaged_final_files(run.folder, earlier)
    elif earlier.get("is_recovered"):
        stock.damaged += damaged_manifests(run.folder, earlier)[:1]
    return stock


def is_finished(run: Run, earlier: Manifest | None, stock: Stock) -> bool:
    """Whether the folder has all that is asked for, undamaged, and under the name that is asked for."""
    if earlier is None or earlier["state"] != "complete" or run.totals.gaps(run.study.cases):
        return False
    sampling = run.study.sampling
    asked = {
        "name": run.study.name,
        "n": run.totals.n,
        "tolerance": sampling.tolerance,
        "max_n": sampling.max_n,
        **shown_as(run.study),
    }
    if any(earlier.get(key) != value for key, value in asked.items()):
        return False
    return not stock.damaged and not outdated_files(run.folder, run.parts)


def prepare_folder(run: Run, stock: Stock) -> None:
    """Mark the folder as running, save the study in it, mend what needs no run, and clear away leftovers."""
    if stock.damaged:
        run.progress.say(f"warning: mending what is damaged or missing: {listed(stock.damaged, 5)}")
    check_room(run.study, run.folder, run.layout, run.totals.n, run.totals.rows)
    save_manifest(run, "running")  # This comes first, so that the folder is known as ours after any kill.
    save_study(run.folder, run.study)
    write_missing_records(run, stock)
    run.folder.remove_many([name for name in stock.damaged if name.endswith(".estimate")])
    remove_replaced(run.folder, outdated_files(run.folder, run.parts))
    clear_scratch(run.folder)
    if run.totals.rows:
        run.progress.say(
            f"Resuming: {run.totals.rows:,} of {run.planned_samples:,} samples are finished already."
        )


def _refuse_other_files(folder: Folder) -> None:
    names = [name for name in folder.sizes() if name != WORK]
    names += [f"{WORK}/{name}" for name in folder.sizes(WORK)]
    others = [name for name in names if name not in (LOCKS, SCRATCH)]
    if others and read_manifest(folder) is None:  # Another driver may just have begun.
        message = f"this folder holds other things ({listed(others, 3)}); give a new or empty one"
        raise InputError(Fault(message, folder.shown))


def _refuse_other_study(study: Study, folder: Folder, manifest: Manifest) -> None:
    try:
        found = changes(open_study(folder, manifest), study)
    except (InputError, RunError):
        found = ["its saved copy cannot be read to say how"]
    if not found:
        return
    if len(found) > _MOST_CHANGES:
        found = [*found[:_MOST_CHANGES], "and more"]
    lines = "".join(f"\n  {change}" for change in found)
    message = f"this folder holds the results of a different study:{lines}\nUse another folder, or undo that"
    raise InputError(Fault(message, folder.shown))


def _in_stored_order(study: Study, earlier: Manifest) -> Study:
    """Reordering models or limits is no change, but the stored columns and sums are in the first order."""
    by_name = {model.name: model for model in study.models}
    models = []
    for name, entry in earlier["models"].items():
        limits = {limit.name: limit for limit in by_name[name].limits}
        models.append(replace(by_name[name], limits=tuple(limits[limit] for limit in entry["limits"])))
    return replace(study, models=tuple(models))


def _stored_layout(study: Study, earlier: Manifest) -> dict[str, Outputs]:
    layout: dict[str, Outputs] = {}
    for model in study.models:
        stored = earlier["models"][model.name]["outputs"]
        if model.outputs:
            layout[model.name] = model.outputs
        elif stored:
            layout[model.name] = outputs_in(stored)
    return layout


def _leave_out_new_outputs(run: Run, earlier: Manifest) -> None:
    """All parts have the same columns, so a folder keeps the outputs with which it was begun."""
    for model in run.study.models:
        stored = earlier["models"][model.name]["outputs"]
        if not model.outputs or not stored:
            continue
        if added := [name for name in model.outputs if name not in stored]:
            run.layout[model.name] = {name: each for name, each in model.outputs.items() if name in stored}
            message = (
                f"This folder was begun before the method gave {listed(added)}, and goes on without; "
                "use a new folder to have that."
            )
            run.notes.append(Doubt(message, field=model.name, code="outputs_left_out", model=model.name))


def _earlier_versions(earlier: Manifest) -> list[str]:
    versions = list(earlier["earlier_versions"])
    latest = earlier["versions"]["studyrunner"]
    if latest != __version__ and latest not in versions:
        versions.append(latest)
    return versions
