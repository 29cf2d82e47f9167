"""The stage that turns the sums and estimates into the result tables."""

from studyrunner import analyses
from studyrunner._faults import Doubt
from studyrunner._imports import importing
from studyrunner.store import JOURNAL, REPORT, RETRIES, outdated_files, remove_replaced
from studyrunner.workflow._merging import merge_small_parts
from studyrunner.workflow._state import Run


def conclude(run: Run) -> None:
    """Write the tables, and add what the analysis doubts to the run's warnings and notes."""
    # Merging and sorting leave the interpreter free for what the intervals and the report need.
    for_intervals = ["scipy.special"] if run.study.uncertain else []
    with importing([*for_intervals, *run.needed_afterwards]):
        _conclude(run)


def _conclude(run: Run) -> None:
    run.cluster_hold.close()  # No model runs from here on, and no straggler may write while we tidy up.
    run.lock.shut_out_workers()
    merge_small_parts(run, is_final=True)
    remove_replaced(run.folder, outdated_files(run.folder, run.parts))
    run.folder.remove_folder(JOURNAL)
    run.folder.remove_folder(RETRIES)
    conclusions = analyses.conclude(run.study, run.layout, run.totals, run.folder, run.estimates)
    run.folder.remove(REPORT)
    conclusions.tables.write(run.folder)
    run.warnings += conclusions.warning_doubts()
    run.notes += conclusions.note_doubts()
    if run.earlier_versions:
        message = f"some runs were made by studyrunner {', '.join(run.earlier_versions)}"
        run.warnings.append(Doubt(message, code="earlier_version"))
