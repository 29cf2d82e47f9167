"""From the finished chunks to the result tables and the warnings that go with them."""

from studyrunner._words import counted, share
from studyrunner.analysis._ledger import Ledger
from studyrunner.analysis._limit_state import Estimate
from studyrunner.analysis._reliability import add_reliability
from studyrunner.analysis._sensitivity import add_sensitivity
from studyrunner.analysis._sheet import Conclusions, Sheet, StoredSamples
from studyrunner.analysis._summary import add_plain_sweep, add_points, add_summary
from studyrunner.sampling._plan import plans
from studyrunner.store._folder import Folder
from studyrunner.store._tables import Tables
from studyrunner.study._study import Layout, Study


def conclude(
    study: Study, layout: Layout, ledger: Ledger, folder: Folder, rare: dict[tuple[int, str, str], Estimate]
) -> Conclusions:
    conclusions = Conclusions(Tables(study), study.cases)
    _warn_of_runs(conclusions, study, ledger)
    chunks = ledger.by_case()
    for plan in plans(study):
        name = plan.model.name
        for case in range(study.cases):
            sheet = Sheet(plan, layout[name], case, ledger.accounts[case, name], ledger.n)
            samples = StoredSamples(folder, chunks[case])
            if case == 0:
                add_points(conclusions, sheet)
            if study.is_plain_sweep:
                add_plain_sweep(conclusions, sheet, samples)
                continue
            add_summary(conclusions, sheet, samples)
            add_reliability(conclusions, sheet, rare)
            add_sensitivity(conclusions, sheet, samples)
    return conclusions


def _warn_of_runs(conclusions: Conclusions, study: Study, ledger: Ledger) -> None:
    totals = ledger.totals()
    for model in study.models:
        account = totals[model.name]
        if failed := account.failures.total():
            reasons = "; ".join(f"{count:,} × {reason}" for reason, count in account.failures.most_common(3))
            more = (
                f"; and {counted(len(account.failures) - 3, 'more reason')}"
                if len(account.failures) > 3
                else ""
            )
            message = (
                f"{model.name}: {failed:,} of {account.runs:,} runs failed ({share(failed / account.runs)})"
            )
            conclusions.warned[
                f"{message}, and the figures hold only for the runs that worked: {reasons}{more}"
            ] = study.cases
        for note, count in account.notes.items():
            conclusions.warned[f"{model.name}: {count:,} of {counted(ledger.rows, 'run')}: {note}"] = (
                study.cases
            )
