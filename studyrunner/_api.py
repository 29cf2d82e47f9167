"""Running and solving a study."""

import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from studyrunner._faults import InputError
from studyrunner._progress import Progress
from studyrunner.execution.clusters import Connect, given_cluster
from studyrunner.workflow import local_workers, spare_workers

if TYPE_CHECKING:
    from studyrunner._results import Results
    from studyrunner.reading import StudyLike
    from studyrunner.spec import Study

Place = str | os.PathLike[str]  # a folder or a URL


def run(
    study: "StudyLike",
    out: Place = "results",
    *,
    client: Any = None,
    workers: int | None = None,
    n: int | None = None,
    seed: int | None = None,
    report: bool = True,
    progress: bool = True,
    retry_failed: bool = False,
    reuse: Place | Iterable[Place] | None = None,
) -> "Results":
    """Run a study (a path, a dict or a Study), or resume or extend the one in `out`.

    It runs on `client`, any dask Client, or on `workers` processes here. With neither it begins in this
    process, and starts a worker for each core if the study turns out to be long.
    `progress=False` keeps standard error quiet; the warnings are in the results either way.
    `retry_failed=True` first repeats the runs of your own models that failed in `out`.
    `reuse` names other results folders, whose runs of the same models at the same inputs are taken over.
    """
    from studyrunner.reading import load_study

    if workers is not None and (client is not None or workers < 1):
        raise InputError("give either a client, or a number of workers of 1 or more")
    checked = load_study(study, n=n, seed=seed)
    reused = [reuse] if isinstance(reuse, str | os.PathLike) else list(reuse or ())
    with ExitStack() as stack:
        connect: Connect = spare_workers()
        if client is not None:
            connect = given_cluster(client)
        elif workers is not None:
            connect = stack.enter_context(local_workers(workers)).connect
        shown_progress = stack.enter_context(Progress(shown=progress))
        return run_on(
            connect,
            checked,
            out,
            report=report,
            progress=shown_progress,
            retry_failed=retry_failed,
            reuse=reused,
        )


def run_on(
    connect: Connect,
    study: "Study",
    out: Place,
    *,
    report: bool,
    progress: Progress,
    retry_failed: bool = False,
    reuse: Sequence[Place] = (),
) -> "Results":
    """What `run` and the command share: run the study, say its warnings, and write the report."""
    from studyrunner.execution import head_start

    with head_start(connect, study):
        return _run_and_report(connect, study, out, report, progress, retry_failed, reuse)


def _run_and_report(
    connect: Connect,
    study: "Study",
    out: Place,
    report: bool,
    progress: Progress,
    retry_failed: bool,
    reuse: Sequence[Place],
) -> "Results":
    from studyrunner._results import Results
    from studyrunner._saved_results import SavedResults
    from studyrunner.execution import importing_meanwhile
    from studyrunner.store import Folder, has_whole_report
    from studyrunner.workflow import run_study

    for_report = ["studyrunner.report.page._page", "pandas"] if report else []
    connect = importing_meanwhile(connect, for_report)
    said = [str(warning) for warning in study.warnings]
    for warning in said:
        progress.say(f"warning: {warning}")
    folder = Folder(out)
    with folder.explaining_errors():
        others = [Folder(each) for each in reuse]
        run_study(
            study, folder, connect, progress, reuse=others, retry=retry_failed, needed_afterwards=for_report
        )
        results = Results(SavedResults(folder, study))
        for warning in results.warnings:
            if warning not in said:
                progress.say(f"warning: {warning}")
        if report and not has_whole_report(folder):
            from studyrunner.report.page import write_report

            write_report(results)
    return results


def solve(study: "StudyLike") -> dict[str, dict[str, float | list[float]]]:
    """Each model once, at the parameters' means: {model: {output: number or list}}."""
    from studyrunner.models import restoring_the_process
    from studyrunner.reading import load_study
    from studyrunner.workflow import solve_at_means

    with restoring_the_process():
        return solve_at_means(load_study(study))[0]
