"""A run from start to end."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from studyrunner._faults import InputError
from studyrunner._progress import Progress
from studyrunner.execution.clusters import Connect
from studyrunner.spec import Study
from studyrunner.store import Folder, FolderLock, final_checksums, saved_names
from studyrunner.workflow._active import estimate_actively
from studyrunner.workflow._conclude import conclude
from studyrunner.workflow._fit import fit_surrogates, has_real_runs_to_retry
from studyrunner.workflow._manifest import save_manifest
from studyrunner.workflow._probe import probe_models
from studyrunner.workflow._reliability import estimate_reliability
from studyrunner.workflow._resuming import (
    earlier_manifest,
    is_finished,
    prepare_folder,
    resumed_run,
    stock_of,
)
from studyrunner.workflow._retry import has_failures_to_retry, retry_failed
from studyrunner.workflow._sample import sample
from studyrunner.workflow._state import Run, UnrunnableStudy
from studyrunner.workflow._stock import Stock
from studyrunner.workflow._update import is_updated, update

# Every stage is called on every run. It does what the study asks for and the folder still lacks, and
# leaves its findings on the `Run` for the stages after it.
STAGES: tuple[Callable[[Run], None], ...] = (
    fit_surrogates,
    retry_failed,
    sample,
    probe_models,
    estimate_reliability,
    estimate_actively,
    update,
    conclude,
)


def run_study(
    study: Study,
    folder: Folder,
    connect: Connect,
    progress: Progress,
    *,
    retry: bool = False,
    needed_afterwards: Sequence[str] = (),
) -> None:
    """Bring `folder` to the complete results of `study`, from nothing or from what an earlier run left.

    `connect` is called when a stage first has work for the cluster. With `retry`, failed runs are repeated.
    The modules that are `needed_afterwards` are imported while the driver has time.
    """
    if not study.uncertain and not study.sweep.columns:
        message = (
            "nothing is uncertain or swept; give a parameter a distribution, or use `solve` for one result"
        )
        raise InputError(replace(study.places["parameters"], message=message))
    earlier_manifest(study, folder)  # Someone else's folder is refused before the lock is written into it.
    with FolderLock(folder, progress.say) as lock:
        earlier = earlier_manifest(study, folder)
        run = resumed_run(study, earlier, folder, lock, connect, progress)
        run.retry_failed = retry
        run.needed_afterwards = needed_afterwards
        stock = stock_of(run, earlier)
        retries = has_failures_to_retry(run) or has_real_runs_to_retry(run)
        if is_finished(run, earlier, stock) and is_updated(run, earlier) and not retries:
            progress.say("These results are complete already.")
            return
        # Workers that share this machine's cache then find the work done.
        for model in study.models:
            model.warm_up(progress.say)
        prepare_folder(run, stock)
        try:
            with folder.waiting_out_outages(progress.say), run.cluster_hold:
                for stage in STAGES:
                    stage(run)
                checksums = final_checksums(folder, list(saved_names(run.study).values()))
                save_manifest(run, "complete", tolerance_reached=run.tolerance_reached, checksums=checksums)
        except BaseException as error:
            _mark_interrupted(run, error, stock)
            raise


def _mark_interrupted(run: Run, error: BaseException, stock: Stock) -> None:
    # A study that stopped on its own fault before it gave anything is not worth protecting.
    gave_nothing = isinstance(error, InputError) and not run.totals.rows
    is_abandoned = (gave_nothing or isinstance(error, UnrunnableStudy)) and not stock.has_unused_rows
    with suppress(Exception):  # A full disk, say. Without a live lock, "running" reads as interrupted too.
        run.lock.check(now=True)
        save_manifest(run, "interrupted", abandoned=is_abandoned)
