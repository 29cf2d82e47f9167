"""What the first rows tell of a model: whether it works at all, and which outputs it gives."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from studyrunner._words import counted
from studyrunner.analyses import StudyTotals, add_reasons, limits_of
from studyrunner.models import Model, Outputs
from studyrunner.spec import Study
from studyrunner.store import Chunk
from studyrunner.workflow._manifest import save_manifest
from studyrunner.workflow._room import check_room
from studyrunner.workflow._state import Run, UnrunnableStudy

FIRST_ROWS = 32


class FirstRowsTrial:
    """Stops a study early if a model fails on all of the first samples of every case.

    The rows of a plain sweep or a table are not random, so there the first ones prove nothing.
    """

    def __init__(self, study: Study, totals: StudyTotals) -> None:
        self._study = study
        self._totals = totals
        worked = {name for (_, name), each in totals.model_totals.items() if each.samples_that_worked}
        # For each model that has yet to work, the reasons for which it has failed.
        self._unproven = {model.name: Counter[str]() for model in study.models if model.name not in worked}
        self._rows_tried = sum(max(min(chunk.stop, FIRST_ROWS) - chunk.start, 0) for chunk in totals.chunks)

    @property
    def is_on(self) -> bool:
        return bool(self._unproven and self._study.uncertain)

    def unproven_models(self) -> list[str]:
        return list(self._unproven)

    def observe(self, chunk: Chunk, model: str, has_worked: bool, reasons: Mapping[str, int]) -> None:
        if self._study.uncertain and chunk.start >= FIRST_ROWS:
            return  # Whether a study stops must not depend on which worker is quicker.
        if has_worked:
            self._unproven.pop(model, None)
        elif model in self._unproven:
            add_reasons(self._unproven[model], reasons)

    def count(self, chunk: Chunk) -> None:
        if chunk.start < FIRST_ROWS:
            self._rows_tried += chunk.rows

    def failed_model(self) -> Model | None:
        """A model that has worked on none of the first rows, once those have all been tried."""
        if not self.is_on or self._rows_tried < self._study.cases * min(FIRST_ROWS, self._totals.n):
            return None
        return next(model for model in self._study.models if model.name in self._unproven)

    def verdict(self, model: Model) -> str:
        rows = self._totals.n
        if self._study.uncertain:
            rows = min(rows, FIRST_ROWS)
        reasons = "; ".join(reason for reason, _ in self._unproven[model.name].most_common(3))
        tried = counted(rows, "row")
        return f"{model.name} failed on all of the first {tried}, so the run was stopped: {reasons}"


def learn_outputs(run: Run, model: Model, outputs: Outputs) -> None:
    """Record the outputs that a model has shown. After the last model, check what had to wait for them."""
    known = {**run.layout, model.name: outputs}
    run.layout = {each.name: known[each.name] for each in run.study.models if each.name in known}
    if run.knows_all_outputs:
        _check_limits(run)
        check_room(run.study, run.folder, run.layout, run.totals.n, run.totals.rows)
        save_manifest(run, "running")


def _check_limits(run: Run) -> None:
    """Refuse a limit that applies to no model's outputs."""
    models = run.study.models
    applied = {limit.parts[0].place for model in models for limit in limits_of(model, run.layout[model.name])}
    for model in models:
        outputs = run.layout[model.name]
        for limit in model.limits:
            if limit.parts[0].place not in applied:
                part = next(part for part in limit.parts if not part.fits(outputs))
                raise UnrunnableStudy(replace(part.place, message=f"{model.name} {part.misfit(outputs)}"))
