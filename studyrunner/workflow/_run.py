"""A run from start to end: take up the folder, fit surrogates, fill in the rows, and ask the questions."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial

from studyrunner import legacy
from studyrunner._faults import Doubt, InputError
from studyrunner._imports import importing
from studyrunner._progress import Progress
from studyrunner._version import __version__
from studyrunner._words import counted, listed
from studyrunner.analyses import ANALYSES, TABLES, Conclusions, sensitivity, surrogates
from studyrunner.execution import Job, WorkerLog, open_pool
from studyrunner.execution.clusters import Connect
from studyrunner.models import Model, Outputs, Runs
from studyrunner.runs import (
    Answers,
    KeptRuns,
    RunStore,
    Sampler,
    SavedRows,
    UnrunnableStudy,
    earlier_rows,
    samples_key,
)
from studyrunner.spec import Study
from studyrunner.store import (
    EARLIER,
    FAILED,
    REPORT,
    Folder,
    FolderLock,
    Tables,
    clear_scratch,
    doubt_entries,
    final_checksums,
    outdated_files,
    read_manifest,
    remove_replaced,
    save_study,
    write_manifest,
)
from studyrunner.workflow._manifest import manifest_of
from studyrunner.workflow._resuming import Resumption, resumption_of, reused_rows, saved_for, take_over
from studyrunner.workflow._room import check_room, lack_of_room


def run_study(
    study: Study,
    folder: Folder,
    connect: Connect,
    progress: Progress,
    *,
    reuse: Sequence[Folder] = (),
    retry: bool = False,
    needed_afterwards: Sequence[str] = (),
) -> None:
    """Bring `folder` to the complete results of `study`, with the runs that it or those to `reuse` hold.

    `connect` is called when there first is work for the cluster. With `retry`, failed runs are repeated.
    The modules that are `needed_afterwards` are imported while the driver has time.
    """
    if not study.uncertain and not study.sweep.columns:
        message = (
            "nothing is uncertain or swept; give a parameter a distribution, or use `solve` for one result"
        )
        raise InputError(replace(study.places["parameters"], message=message))
    seen = read_manifest(folder)
    saved = saved_for(study, folder)  # Someone else's folder is refused before the lock is written into it.
    reused = reused_rows(reuse, folder)
    with FolderLock(folder, progress.say) as lock:
        legacy.finish_replacements(folder)
        if read_manifest(folder) != seen:
            saved = saved_for(study, folder)
        resumption = resumption_of(study, folder, saved, retry=retry)
        if resumption.rows.totals.n > study.sampling.n and not study.sampling.tolerance:
            progress.say(
                f"warning: {folder.shown} was run with n = {resumption.rows.totals.n:,}, and keeps that n"
            )
        if resumption.is_finished:
            progress.say("These results are complete already.")
            return
        _Run(resumption, reused, lock, connect, progress).complete(needed_afterwards)


class _Run:
    """One driver's work on one results folder."""

    def __init__(
        self,
        resumption: Resumption,
        reused: Mapping[Folder, list[SavedRows]],
        lock: FolderLock,
        connect: Connect,
        progress: Progress,
    ) -> None:
        self._resumption = resumption
        self._reused = reused
        self._lock = lock
        self._progress = progress
        self._rows = resumption.rows
        self._rows.check_lock = self._check_lock
        self._folder = folder = resumption.rows.folder
        study = resumption.rows.study
        self._samples_key = samples_key(study)
        self._cluster_hold = ExitStack()  # Closing it gives the cluster back.
        self._workers = WorkerLog(resumption.manifest.get("worker_versions", []))
        self._runs = RunStore(
            Job(study, folder.url, lock.name, lock.token),
            resumption.rows,
            KeptRuns(study, folder, resumption.retried),
            Answers(folder, retries=bool(resumption.retried)),
            progress,
            partial(open_pool, connect, progress=progress, log=self._workers, hold=self._cluster_hold),
        )
        self._warnings = list(study.warnings)
        self._notes: list[Doubt] = []
        self._earlier: dict[str, SavedRows] = {}
        self._resumed_runs: dict[str, int] = {}  # by model, in the parts that stay
        self._counts: Mapping[str, int] = {}
        self._tolerance_reached: bool | None = None

    @property
    def _study(self) -> Study:
        return self._runs.study

    def complete(self, needed_afterwards: Sequence[str]) -> None:
        self._check_what_needs_outputs()
        # Workers that share this machine's cache then find the work done.
        for model in self._study.models:
            model.warm_up(self._progress.say)
        self._take_up_folder()
        try:
            with self._folder.waiting_out_outages(self._progress.say), self._cluster_hold:
                take_over(self._reused, self._runs.kept, self._runs.answers)
                self._fit_surrogates()
                self._sample()
                self._analyse(needed_afterwards)
                checksums = final_checksums(self._folder, self._study)
                self._save_manifest(
                    "complete", tolerance_reached=self._tolerance_reached, checksums=checksums
                )
        except BaseException as error:
            self._mark_interrupted(error)
            raise
        self._say_what_was_reused()

    def _take_up_folder(self) -> None:
        """Make it this study's. A kill at any point leaves each run in a part, or among those set aside."""
        resumption = self._resumption
        folder = self._folder
        rows = self._rows
        if resumption.damaged:
            self._progress.say(
                f"warning: mending what is damaged or missing: {listed(resumption.damaged, 5)}"
            )
        if saved := resumption.saved:
            legacy.take_over(saved, self._runs.kept, self._runs.answers)
            legacy.upgrade_records(saved)
            if resumption.retried and resumption.manifest:
                rows.keep_failed_timings()
            remove_replaced(folder, outdated_files(folder, [*rows.parts, *rows.with_other_sums]))
            saved.set_aside(rows.other_parts())
            if not resumption.manifest:
                folder.remove_folder(FAILED)
        # This comes before the study, so that the folder is known as ours after any kill.
        self._save_manifest("running")
        save_study(folder, self._study)
        if not resumption.retried:
            rows.take_back(resumption.rows_key)
        rows.sum_again()
        rows.set_aside(rows.other_parts())
        legacy.remove_leftovers(folder)
        clear_scratch(folder)
        if rows.totals.rows:
            self._progress.say(
                f"Resuming: {rows.totals.rows:,} of {rows.planned:,} samples are finished already."
            )

    def _fit_surrogates(self) -> None:
        self._runs.change_study(surrogates.fitted_study(self._runs))
        for model in self._study.models:
            if model.name not in self._rows.layout and model.surrogate and (fit := model.surrogate.fit):
                self._learn_outputs(model, model.outputs_shown(Runs(fit.runs, fit.real)) or {})

    def _sample(self) -> None:
        """Make the rows that the folder lacks. With a tolerance, double n until it is met or out of reach."""
        self._earlier = earlier_rows(self._folder)
        self._runs.kept.sources = [*self._earlier.values(), *self._runs.kept.sources]
        self._resumed_runs = {name: each.runs for name, each in self._rows.totals.by_model().items()}
        sampler = Sampler(self._runs, self._learn_outputs)
        earlier = self._resumption.manifest.get("models", {})
        failed = sum(
            sum(earlier.get(name, {}).get("failures", {}).values()) for name in self._resumption.retried
        )
        if failed:
            self._progress.say(f"Repeating {counted(failed, 'failed run')}.")
        sampler.fill_gaps()
        while self._needs_more_samples():
            self._rows.totals.extend(2 * self._rows.totals.n)
            self._save_manifest("running")
            sampler.fill_gaps()

    def _needs_more_samples(self) -> bool:
        """Whether to double n. If a tolerance was asked for and the answer is no, a doubt says why."""
        sampling = self._study.sampling
        if not sampling.tolerance:
            return False
        rows = self._rows
        n = rows.totals.n
        width, where = sensitivity.widest_interval(rows)
        widest = "there are no index intervals yet"
        if where:
            widest = f"the widest index interval is {width:.3g} ({where})"
        self._tolerance_reached = bool(where and width <= sampling.tolerance)
        if self._tolerance_reached:
            message = f"The tolerance of {sampling.tolerance:g} was reached at n = {n:,}: {widest}."
            self._notes.append(Doubt(message, code="tolerance_reached"))
            return False
        obstacle = lack_of_room(self._study, self._folder, rows.layout, 2 * n, rows.totals.rows)
        if 2 * n > (sampling.max_n or n):
            obstacle = "raise max_n"
        if obstacle:
            message = (
                f"the tolerance of {sampling.tolerance:g} was not reached at n = {n:,}: {widest}; {obstacle}"
            )
            self._warnings.append(Doubt(message, code="tolerance_not_reached"))
            return False
        self._progress.say(f"At n = {n:,} {widest}; doubling n.")
        return True

    def _analyse(self, needed_afterwards: Sequence[str]) -> None:
        study = self._study
        conclusions = Conclusions(Tables(study, TABLES), study.cases)
        for analysis in ANALYSES:
            if analysis.further_runs:
                analysis.compute(study, self._runs, conclusions.of(analysis.key))
        # Merging and sorting leave the interpreter free for what the intervals and the report need.
        for_intervals = ["scipy.special"] if study.uncertain else []
        with importing([*for_intervals, *needed_afterwards]):
            self._end_the_runs()
            for analysis in ANALYSES:
                if not analysis.further_runs:
                    analysis.compute(study, self._runs, conclusions.of(analysis.key))
            whole = conclusions.joined()
            self._folder.remove(REPORT)
            whole.tables.write(self._folder)
        self._runs.answers.remove_unasked()
        self._counts = whole.counts
        self._warnings += whole.warning_doubts()
        self._notes += whole.note_doubts()
        if self._tolerance_reached and any(doubt.code == "heavy_tail" for doubt in self._warnings):
            # Narrow intervals about the wrong figures are not what was asked for.
            self._tolerance_reached = False
            self._notes = [note for note in self._notes if note.code != "tolerance_reached"]
        if versions := self._earlier_versions():
            message = f"some runs were made by studyrunner {', '.join(versions)}"
            self._warnings.append(Doubt(message, code="earlier_version"))

    def _end_the_runs(self) -> None:
        """Give the cluster back, and tidy up once no straggler can write."""
        self._cluster_hold.close()
        self._warnings += self._workers.warnings()
        self._notes += self._workers.notes()
        self._lock.shut_out_workers()
        self._rows.merge(is_final=True)
        self._runs.kept.merge_files()
        remove_replaced(self._folder, outdated_files(self._folder, self._rows.parts))
        needed = [place for place, each in self._earlier.items() if not self._rows.cover(each)]
        for place in {f"{EARLIER}/{name}" for name in self._folder.sizes(EARLIER)}.difference(needed):
            self._folder.remove_folder(place)

    def _learn_outputs(self, model: Model, outputs: Outputs) -> None:
        self._rows.layout[model.name] = outputs
        if len(self._rows.layout) == len(self._study.models):
            self._check_what_needs_outputs()
            self._save_manifest("running")

    def _check_what_needs_outputs(self) -> None:
        """Refuse a study that has no room, or a limit that applies to no model's outputs."""
        rows = self._rows
        check_room(self._study, self._folder, rows.layout, rows.totals.n, rows.totals.rows)
        models = self._study.models
        if len(rows.layout) < len(models):
            return
        applied = {
            limit.parts[0].place for model in models for limit in model.limits_on(rows.layout[model.name])
        }
        for model in models:
            outputs = rows.layout[model.name]
            for limit in model.limits:
                if limit.parts[0].place not in applied:
                    part = next(part for part in limit.parts if not part.fits(outputs))
                    raise UnrunnableStudy(replace(part.place, message=f"{model.name} {part.misfit(outputs)}"))

    def _check_lock(self, *, now: bool = False) -> None:
        self._lock.progress = {"rate": self._progress.rate}
        self._lock.check(now=now)

    def _earlier_versions(self) -> list[str]:
        """The other versions of studyrunner that have worked on the folder, or on one whose runs it has."""
        manifests = [self._resumption.manifest] if self._resumption.manifest else []
        kept = self._runs.kept
        served = {origin for model in kept.users_models() for origin in kept.used(model.real_model)}
        manifests += [own.manifest for own, *_ in self._reused.values() if own.origin in served]
        versions = [
            v for each in manifests for v in (*each["earlier_versions"], each["versions"]["studyrunner"])
        ]
        return [version for version in dict.fromkeys(versions) if version != __version__]

    def _save_manifest(self, state: str, **more: object) -> None:
        manifest = manifest_of(self._rows, state, self._counts) | doubt_entries(self._warnings, self._notes)
        manifest |= {
            "samples_key": self._samples_key,
            "rows_key": self._resumption.rows_key,
            "retries": self._resumption.manifest.get("retries", 0) + bool(self._resumption.retried),
            "worker_versions": self._workers.versions,
            "earlier_versions": self._earlier_versions(),
        }
        write_manifest(self._folder, manifest | more)

    def _mark_interrupted(self, error: BaseException) -> None:
        """A study or model that stopped on its own fault before it gave anything is not worth protecting."""
        proven = self._resumption.proven
        gave_nothing = isinstance(error, InputError) and not self._rows.totals.rows
        is_at_fault = gave_nothing or isinstance(error, UnrunnableStudy)
        unproven = [model.name for model in self._study.models if is_at_fault and model.name not in proven]
        with suppress(
            Exception
        ):  # A full disk, say. Without a live lock, "running" reads as interrupted too.
            self._lock.check(now=True)
            self._save_manifest("interrupted", abandoned=is_at_fault and not proven, unproven=unproven)

    def _say_what_was_reused(self) -> None:
        """A folder that began empty, with nothing to reuse, has nothing to tell."""
        if not self._resumption.manifest and not self._reused:
            return
        served: set[str | None] = set()
        for model in self._runs.kept.users_models():
            by_origin = self._runs.kept.used(model.real_model)
            if model.is_users_code:
                by_origin += Counter({self._folder.shown: self._resumed_runs.get(model.name, 0)})
            made = by_origin.pop(None, 0)
            reused = listed(f"{counted(count, 'run')} from {origin}" for origin, count in by_origin.items())
            served.update(by_origin)
            self._progress.say(f"{model.name}: reused {reused or 'no run'}, and made {counted(made, 'run')}.")
        for folder in self._reused:
            if folder.shown not in served:
                self._progress.say(f"No run of your own models was needed from {folder.shown}.")
