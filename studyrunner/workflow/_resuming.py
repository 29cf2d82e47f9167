"""What a results folder offers a study: whose it is, whether its rows can go on, and what must be mended.

Nothing here writes, so a folder that is refused or is complete stays as it is.
"""

import shlex
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from studyrunner import legacy
from studyrunner._faults import Fault, InputError, RunError
from studyrunner._version import __version__
from studyrunner._words import listed
from studyrunner.estimators import StudyTotals, sums_key
from studyrunner.reading import EDITION
from studyrunner.runs import UNREADABLE, Answers, KeptRuns, Rows, SavedRows, earlier_rows, rows_key
from studyrunner.sampling import plans
from studyrunner.spec import EXTENDABLE_DESIGNS, Study, changes, fingerprint
from studyrunner.store import (
    EARLIER,
    FORMAT,
    KEPT_RUNS,
    LOCKS,
    MANIFEST,
    RECORDS,
    SCRATCH,
    TRAINING,
    WORK,
    Folder,
    Manifest,
    damaged_final_files,
    holds_results,
    holds_study,
    listed_parts,
    open_study,
    outputs_entry,
    outputs_in,
    read_manifest,
    read_rows,
    required_manifest,
    saved_names,
    widest,
)

_MOST_CHANGES = 10  # that a refusal lists


@dataclass
class Resumption:
    """`rows` has the parts that can stay, which are none unless it `keeps_rows`.

    `saved` is all that the folder held. The `retried` models' failed runs are to be made again, and the
    `proven` ones have given results here before.
    """

    rows: Rows
    rows_key: str
    saved: SavedRows | None = None
    keeps_rows: bool = False
    retried: list[str] = field(default_factory=list)
    proven: list[str] = field(default_factory=list)
    damaged: list[str] = field(default_factory=list)

    @property
    def manifest(self) -> Manifest:
        """The folder's, as far as it is of use to this study."""
        if self.saved is None or self.saved.manifest.get("abandoned"):
            return {}
        return self.saved.manifest

    @property
    def is_finished(self) -> bool:
        """Whether the folder holds the complete and undamaged results of this very study file."""
        rows = self.rows
        saved = self.saved
        if saved is None or saved.manifest["state"] != "complete" or self.damaged or self.retried:
            return False
        if saved.manifest["n"] != rows.totals.n or saved.manifest["fingerprint"] != fingerprint(rows.study):
            return False
        if not holds_study(rows.folder, rows.study) or legacy.has_outdated_answers(
            rows.study, saved.manifest
        ):
            return False
        if not self.keeps_rows:  # A method has gained outputs, which is no reason to touch a sound folder.
            rows = Rows(rows.study, rows.folder, saved.layout, StudyTotals(rows.totals.n))
            rows.enter_saved(saved)
        return not rows.totals.gaps(rows.study.cases) and not rows.other_parts()


def saved_for(study: Study, folder: Folder) -> SavedRows | None:
    """What the folder holds, if anything. One with other things, or with a different study, is refused."""
    if folder.is_file():
        raise InputError(Fault("this is a file; give a new or empty folder for the results", folder.shown))
    manifest = read_manifest(folder)
    if manifest is None and holds_results(folder):
        return _without_manifest(study, folder)
    if manifest is None:
        _refuse_other_files(folder)
        return None
    manifest = legacy.as_today(manifest)
    is_alike = manifest["fingerprint"] == fingerprint(study)
    if is_alike and holds_study(folder, study) and manifest["edition"] == EDITION:
        return legacy.saved_rows(folder, manifest, study)
    try:
        before = open_study(folder, manifest)
    except (InputError, RunError):
        if is_alike:
            return legacy.saved_rows(folder, manifest, study)
        if _has_runs(folder) and not manifest.get("abandoned"):
            raise _refusal(study, folder, ["its saved copy cannot be read to say how"]) from None
        return SavedRows(
            folder, manifest | {"abandoned": True, "rows_key": None, "models": {}}, study, folder.shown
        )
    # A model that stopped the study before it had ever worked may be corrected, or removed.
    proven = tuple(model for model in before.models if model.name not in manifest.get("unproven", ()))
    found = [] if manifest.get("abandoned") else changes(replace(before, models=proven), study)
    if found and not _undoes_an_edit(study, folder, manifest):
        raise _refusal(study, folder, found)
    return legacy.saved_rows(folder, manifest, before)


def resumption_of(
    study: Study, folder: Folder, saved: SavedRows | None, *, retry: bool = False
) -> Resumption:
    layout = {model.name: model.outputs for model in study.models if model.outputs}
    users = [model.name for model in study.models if model.real_model.is_users_code]
    if saved is None or saved.manifest.get("abandoned"):
        rows = Rows(study, folder, layout, StudyTotals(study.sampling.n))
        return Resumption(rows, rows_key(study, layout), saved, retried=users if retry or saved else [])
    manifest = saved.manifest
    unproven = manifest.get("unproven", [])
    units = {model.name: model.units for model in saved.study.models if model.name not in unproven}
    for model in study.models:
        if not model.outputs and model.name in saved.layout and units.get(model.name, ()) == model.units:
            layout[model.name] = saved.layout[model.name]
    key = rows_key(study, layout)
    keeps_rows = key == manifest["rows_key"] and not unproven
    is_unchanged = key == manifest["rows_key"] and sums_key(study) == manifest["sums_key"]
    n = study.sampling.n
    # With a tolerance, other questions may be settled by fewer samples.
    if study.sampling.design in EXTENDABLE_DESIGNS and (is_unchanged or not study.sampling.tolerance):
        n = max(n, manifest["n"])
    resumption = Resumption(Rows(study, folder, layout, StudyTotals(n)), key, saved, keeps_rows)
    resumption.retried = [name for name in users if retry or name in unproven]
    if _has_runs(folder):
        resumption.proven = [name for name in saved.layout if name not in unproven]
    if keeps_rows:
        resumption.damaged = resumption.rows.enter_saved(saved, resumption.retried)
    if manifest["state"] == "complete":
        resumption.damaged += damaged_final_files(folder, manifest)
    work = [folder.sizes(place) for place in (RECORDS, EARLIER, KEPT_RUNS)]
    has_lost_its_work = manifest["counts"]["samples"] and not any(work)
    if has_lost_its_work and saved.lacking_lists:
        message = (
            f"{RECORDS}/ is missing, and the rows cannot take its place, since runs/ does not hold the "
            f"list outputs of {listed(saved.lacking_lists)}; copy _work/ from where the study was run, or "
            "use a new folder. Nothing was changed here"
        )
        raise InputError(Fault(message, folder.shown))
    return resumption


def reused_rows(folders: Sequence[Folder], out: Folder) -> dict[Folder, list[SavedRows]]:
    """The rows of each folder that is to be reused: its own first, and then those that it has set aside."""
    found = {}
    for folder in {each.url.rstrip("/"): each for each in folders}.values():
        if folder.url.rstrip("/") == out.url.rstrip("/"):
            raise InputError(
                Fault("a folder's own runs are kept anyway; give another to reuse", folder.shown)
            )
        with folder.explaining_errors("check that it exists and that you may read it"):
            manifest = legacy.as_today(required_manifest(folder))
            own = legacy.saved_rows(folder, manifest, open_study(folder, manifest))
            found[folder] = [own, *earlier_rows(folder).values()]
    return found


def take_over(reused: Mapping[Folder, list[SavedRows]], kept: KeptRuns, answers: Answers) -> None:
    """Let the runs and the answers of the `reused_rows` serve the study."""
    for folder, sources in reused.items():
        # An answer does not tell why runs failed behind it, which may have been for another `timeout`.
        answers.others[folder] = _timeouts(sources[0].study) <= _timeouts(kept.study)
        legacy.take_over(sources[0], kept, answers)
        kept.take_over(folder)
        kept.sources += sources


def _timeouts(study: Study) -> set[tuple[str, float]]:
    return {(model.name, timeout) for model in study.models if (timeout := model.real_model.timeout)}


def _undoes_an_edit(study: Study, folder: Folder, manifest: Manifest) -> bool:
    """Whether the folder could take this study before an edit that is not complete yet."""
    if manifest["state"] == "complete":
        return False
    earlier = [each for each in earlier_rows(folder).values() if not each.manifest.get("abandoned")]
    return any(not changes(each.study, study) for each in earlier)


def _has_runs(folder: Folder) -> bool:
    return any(folder.sizes(place) for place in ("samples", EARLIER, KEPT_RUNS, TRAINING))


def _refuse_other_files(folder: Folder) -> None:
    names = [name for name in folder.sizes() if name != WORK]
    names += [f"{WORK}/{name}" for name in folder.sizes(WORK)]
    others = [name for name in names if name not in (LOCKS, SCRATCH)]
    if others and read_manifest(folder) is None:  # Another driver may just have begun.
        message = f"this folder holds other things ({listed(others, 3)}); give a new or empty one"
        raise InputError(Fault(message, folder.shown))


def _refusal(study: Study, folder: Folder, found: list[str]) -> InputError:
    if len(found) > _MOST_CHANGES:
        found = [*found[:_MOST_CHANGES], "and more"]
    lines = "".join(f"\n  {change}" for change in found)
    old = folder.shown.rstrip("/") or "/"
    if folder.is_local and Path(old).name in ("", ".."):
        old = folder.url
    command = shlex.join(["run", study.file or "STUDY", "--out", f"{old}-2", "--reuse", old])
    message = (
        f"this folder holds the results of a different study:{lines}\nUndo that, or use another folder. "
        "With your other options, this takes over every run of the same model at the same inputs "
        f"(`reuse=` in Python):\n  studyrunner {command}"
    )
    if any(".files." in change for change in found):
        message += "\nA model whose files have changed is another model, so give a new one files of its own."
    return InputError(Fault(message, folder.shown))


def _without_manifest(study: Study, folder: Folder) -> SavedRows:
    """A folder that has lost both its manifests, if its saved study and its first rows are `study`'s.

    Nothing but the rows shows the seed. They are all made again, from the runs that they hold.
    """
    parts = widest(listed_parts(folder, "samples"))
    manifest: Manifest = {
        "format": FORMAT,
        "state": "interrupted",
        "name": study.name,
        "fingerprint": fingerprint(study),
        "rows_key": None,
        "edition": EDITION,
        "n": max(study.sampling.n, *(part.stop for part in parts)),
        "seed": study.sampling.seed,
        "counts": {"samples": sum(part.rows for part in parts)},
        "files": saved_names(study),
        "warnings": [],
        "versions": {"studyrunner": __version__},
        "earlier_versions": [],
    }
    with suppress(InputError, RunError, *UNREADABLE):
        [rows] = read_rows(folder, "samples", parts[0].chunks[:1], None)
        manifest["models"] = {
            model.name: {"limits": [], "outputs": outputs_entry(outputs_in(rows, model.name))}
            for model in study.models
        }
        if fingerprint(open_study(folder, manifest)) == manifest["fingerprint"]:
            saved = SavedRows(folder, legacy.as_today(manifest), study, folder.shown)
            for plan in plans(study):
                next(saved.scalar_runs(plan, parts[0].chunks[0]))
            return saved
    message = (
        f"{MANIFEST} is damaged or missing, and what else is here does not show that these results are this "
        "study's; give the study file, --n and --seed that they were run with, or use another folder"
    )
    raise InputError(Fault(message, folder.shown))
