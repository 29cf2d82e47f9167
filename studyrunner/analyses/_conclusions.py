"""From the finished chunks to the result tables and the warnings that go with them."""

from functools import partial

from studyrunner._faults import Doubt
from studyrunner._words import counted, share
from studyrunner.analyses import surrogates
from studyrunner.analyses._design_values import add_design_values
from studyrunner.analyses._model_case import Conclusions, ModelCase, StoredSamples
from studyrunner.analyses._summary import add_plain_sweep, add_points, add_summary
from studyrunner.analyses._totals import ModelTotals, StudyTotals
from studyrunner.analyses.reliability import Estimate, add_reliability
from studyrunner.analyses.sensitivity import add_sensitivity
from studyrunner.models import Layout
from studyrunner.sampling import plans
from studyrunner.spec import Study
from studyrunner.store import Folder, Tables

_REASONS_SHOWN = 3


def conclude(
    study: Study,
    layout: Layout,
    totals: StudyTotals,
    folder: Folder,
    rare: dict[tuple[int, str, str], Estimate],
) -> Conclusions:
    """Return the result tables and their doubts, from the totals and the samples stored in `folder`.

    `rare` holds the estimates of FORM, importance or subset sampling, by case, model and limit.
    """
    conclusions = Conclusions(Tables(study), study.cases)
    _warn_of_runs(conclusions, study, totals)
    chunks = totals.by_case()
    for plan in plans(study):
        name = plan.model.name
        for case in range(study.cases):
            model_case = ModelCase(plan, layout[name], case, totals.model_totals[case, name], totals.n)
            samples = StoredSamples(folder, chunks[case])
            if case == 0:
                add_points(conclusions, model_case)
            add_figures = partial(_add_figures, model_case, samples, rare)
            if plan.model.surrogate:
                surrogates.add_fitted(conclusions, model_case, add_figures)
            else:
                add_figures(conclusions)
        if plan.model.surrogate:
            surrogates.add_surrogate(conclusions, plan.model.surrogate)
    add_design_values(conclusions, study)
    return conclusions


def _add_figures(
    model_case: ModelCase,
    samples: StoredSamples,
    rare: dict[tuple[int, str, str], Estimate],
    conclusions: Conclusions,
) -> None:
    if model_case.plan.study.is_plain_sweep:
        add_plain_sweep(conclusions, model_case, samples)
        return
    add_summary(conclusions, model_case, samples)
    add_reliability(conclusions, model_case, rare)
    add_sensitivity(conclusions, model_case, samples)


def _warn_of_runs(conclusions: Conclusions, study: Study, totals: StudyTotals) -> None:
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
