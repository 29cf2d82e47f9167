"""The warnings about runs that failed, and about those of which their method has something to say."""

from studyrunner._faults import Doubt
from studyrunner._words import counted, share
from studyrunner.analyses._analysis import Analysis, Conclusions
from studyrunner.estimators import ModelTotals
from studyrunner.runs import RunStore
from studyrunner.spec import Study

_REASONS_SHOWN = 3


def _warn_of_runs(study: Study, runs: RunStore, conclusions: Conclusions) -> None:
    totals = runs.rows.totals
    by_model = totals.by_model()
    for name in (model.name for model in study.models):
        if by_model[name].failures.total():
            doubt = Doubt(_failed_runs(by_model[name]), field=name, code="failed_runs", model=name)
            conclusions.warn(doubt, in_all_cases=True)
        for note, count in by_model[name].notes.items():
            message = f"{count:,} of {counted(totals.rows, 'run')}: {note}"
            conclusions.warn(Doubt(message, field=name, code="method_note", model=name), in_all_cases=True)


def _failed_runs(totals: ModelTotals) -> str:
    failed = totals.failures.total()
    reasons = [f"{count:,} × {reason}" for reason, count in totals.failures.most_common(_REASONS_SHOWN)]
    if hidden := len(totals.failures) - len(reasons):
        reasons.append(f"and {counted(hidden, 'more reason')}")
    return (
        f"{failed:,} of {totals.runs:,} runs failed ({share(failed / totals.runs)}), "
        f"and the figures hold only for the runs that worked: {'; '.join(reasons)}"
    )


ANALYSIS = Analysis("failures", _warn_of_runs)
