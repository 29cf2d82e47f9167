"""What `run` would keep and make in a folder, found without running or writing anything."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from studyrunner import legacy
from studyrunner._words import counted
from studyrunner.analyses import ANALYSES, surrogates
from studyrunner.models import Fit, Model
from studyrunner.runs import Answers, KeptRuns, Keys, Rows, earlier_rows, first_summed
from studyrunner.sampling import RunPlan, plans
from studyrunner.spec import Study
from studyrunner.store import MOST_INDEXED, Folder
from studyrunner.workflow._resuming import resumption_of, reused_rows, saved_for, take_over

_RUNS_AT_ONCE = 2**18


def forecast(study: Study, folder: Folder, reuse: Sequence[Folder] = ()) -> list[str]:
    """Lines of text. A folder that `run` would refuse is an InputError here too."""
    saved = saved_for(study, folder)
    reused = reused_rows(reuse, folder)
    resumption = resumption_of(study, folder, saved)
    if resumption.is_finished:
        return ["These results are complete already: all is kept, and no run would be made."]
    rows = resumption.rows
    study = replace(rows.study, sampling=replace(study.sampling, n=rows.totals.n))
    kept = KeptRuns(study, folder, resumption.retried, is_writing=False)
    answers = Answers(folder, is_writing=False)
    if saved:
        legacy.take_over(saved, kept, answers)
        kept.sources = [saved, *earlier_rows(folder).values()]
    take_over(reused, kept, answers)
    lines = []
    fits = {}
    for training in surrogates.trainings_of(study):
        count = training.count(folder)
        answer = answers.get(training.key)
        earlier = training.earlier_runs(answer, folder, kept)
        if answer and earlier and earlier.size == count:
            fits[training] = Fit.restored(answer["fit"])
        real = training.model.real_model
        if real.is_users_code:
            lines.append(_line(kept, real, iter([kept.keys(real, training.values(count), count)])))
    for plan in plans(study):
        name = plan.model.name
        if plan.model.is_users_code:
            lines.append(_design_line(kept, rows, plan))
        elif rows.totals.rows == rows.planned and len(fits) == len(surrogates.trainings_of(study)):
            lines.append(f"{name}: its samples are kept.")
        else:
            lines.append(
                f"{name}: its samples would be computed where they are not kept; none is a run of yours."
            )
    study = surrogates.with_fits(study, fits)
    for analysis in ANALYSES:
        if analysis.further_runs:
            lines += analysis.further_runs(study, rows.layout, answers)
    if study.sampling.tolerance:
        lines.append("More samples would follow until the tolerance is met.")
    return lines


def _design_line(kept: KeptRuns, rows: Rows, plan: RunPlan) -> str:
    each = len(plan.matrices)
    step = max(_RUNS_AT_ONCE // each, 1)
    chunks = []
    found = rows.totals.rows * each
    lacking = 0
    gaps = rows.totals.gaps(plan.study.cases)
    while gaps:
        gap = gaps.pop()
        chunk, summed = first_summed(kept, [plan], gap, rows.totals.n)
        if taken := summed.get(plan.model.name):
            found += taken.kept
            lacking += len(taken.retried) * each
        else:
            chunk = chunk.first(step)
            chunks.append(chunk)
        if chunk.stop < gap.stop:
            gaps.append(replace(gap, start=chunk.stop))
    unlooked = []
    if rows.planned * each > MOST_INDEXED:  # As in a run, repeats are not looked for among so many.
        unlooked = [chunk for chunk in chunks if not kept.has_rows(plan.model, chunk)]
    keys = (kept.design_keys(plan, chunk) for chunk in sorted(set(chunks) - set(unlooked)))
    lacking += sum(chunk.rows for chunk in unlooked) * each
    return _line(kept, plan.model, keys, found, lacking)


def _line(kept: KeptRuns, model: Model, batches: Iterator[Keys], found: int = 0, lacking: int = 0) -> str:
    """`found` and `lacking` count further runs, beside those with these keys."""
    for keys in batches:
        known = kept.of(model)
        keys = np.unique(keys)
        numbers = known.find(keys)
        known.reserve(keys[numbers < 0])
        lacking += int((numbers < 0).sum())
        found += known.mark_used(numbers[numbers >= 0])
        kept.forget_rows()
    return f"{model.name}: {counted(found, 'run')} would be kept, and {counted(lacking, 'run')} made."
