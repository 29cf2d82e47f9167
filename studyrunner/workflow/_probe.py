"""The stage that makes a few further runs, to see whether a model is noisy or has a long tail."""

import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from studyrunner._faults import Doubt
from studyrunner.analyses import ModelCase, Probes, StoredSamples, needs_probes, probe, probe_doubts
from studyrunner.sampling import RunPlan, plans
from studyrunner.store import PROBES, pack, unpack
from studyrunner.workflow._state import Run

if TYPE_CHECKING:
    from studyrunner.execution import RemoteModel


def probe_models(run: Run) -> None:
    """Warn of what the further runs show. They are saved, and so are not made again when n is raised."""
    if not run.study.uncertain:
        return
    chunks = run.totals.by_case()
    found: dict[tuple[str | None, str], dict[int, Doubt]] = {}  # by model and code, then by case

    def judge(model_case: ModelCase, probes: Probes) -> None:
        run.probe_runs += probes.runs
        for doubt in probe_doubts(model_case, probes, StoredSamples(run.folder, chunks[model_case.case])):
            found.setdefault((doubt.model, doubt.code), {})[model_case.case] = doubt

    missing = []
    for plan in plans(run.study):
        for case in range(run.study.cases):
            model_case = _model_case(run, plan, case)
            if not needs_probes(model_case):
                continue
            probes = _saved(run, model_case)
            if probes and probes.suffice_for(model_case):
                judge(model_case, probes)
            else:
                missing.append((plan, case))
    if missing:
        _probe_the_rest(run, missing, judge)
    for key in sorted(found):
        run.warnings.append(_for_all_cases(found[key], run.study.cases))
    if run.tolerance_reached and any(code == "heavy_tail" for _, code in found):
        # Narrow intervals about the wrong figures are not what was asked for.
        run.tolerance_reached = False
        run.notes[:] = [note for note in run.notes if note.code != "tolerance_reached"]


def _model_case(run: Run, plan: RunPlan, case: int) -> ModelCase:
    name = plan.model.name
    return ModelCase(plan, run.layout[name], case, run.totals.model_totals[case, name], run.totals.n)


def _place(model_case: ModelCase) -> str:
    return f"{PROBES}/{model_case.case}-{uuid.uuid5(uuid.NAMESPACE_OID, model_case.plan.model.name).hex}"


def _saved(run: Run, model_case: ModelCase) -> Probes | None:
    with suppress(ValueError):  # They are missing or damaged, and so are made again.
        return Probes(**unpack(run.folder.read(f"{_place(model_case)}.probes") or b""))
    return None


def _probe_the_rest(
    run: Run, missing: list[tuple[RunPlan, int]], judge: Callable[[ModelCase, Probes], None]
) -> None:
    from studyrunner.execution import RemoteEvaluator

    evaluator = RemoteEvaluator(run.pool, run.folder, run.lock.check)

    def algorithms() -> Iterator[Callable[[], tuple[ModelCase, Probes]]]:
        for plan, case in missing:
            model_case = _model_case(run, plan, case)
            wanted = model_case.leading_outputs
            remote = evaluator.remote(plan.model, model_case.outputs, wanted=wanted, place=_place(model_case))
            yield partial(_probe, model_case, remote, _saved(run, model_case))

    def save(done: tuple[ModelCase, Probes]) -> None:
        model_case, probes = done
        run.folder.write(f"{_place(model_case)}.probes", pack(probes.stored()))
        run.folder.remove_folder(_place(model_case))
        judge(model_case, probes)

    evaluator.run_together(algorithms(), save)


def _probe(model_case: ModelCase, remote: "RemoteModel", earlier: Probes | None) -> tuple[ModelCase, Probes]:
    return model_case, probe(model_case, lambda values: remote(values).result(), earlier)


def _for_all_cases(by_case: dict[int, Doubt], cases: int) -> Doubt:
    """The first combination's warning stands for the rest, whose figures differ."""
    doubt = by_case[min(by_case)]
    if cases == 1:
        return doubt
    counted = f"in {len(by_case)} of {cases} combinations; the figure is for the first of them"
    return replace(doubt, message=f"{doubt.message} ({counted})")
