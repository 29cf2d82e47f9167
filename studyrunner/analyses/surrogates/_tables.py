"""The tables of the fits themselves, and the way by which a fit's figures enter the other tables."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from studyrunner._faults import Doubt
from studyrunner.analyses._analysis import Analysis, Conclusions
from studyrunner.analyses.surrogates._fit_error import FitError
from studyrunner.analyses.surrogates._sharper_indices import sharpen_indices
from studyrunner.analyses.surrogates._widening import PlainSweepWidening, Widening
from studyrunner.models import Outputs, SurrogateModel, Values
from studyrunner.runs import ModelCase, RunStore
from studyrunner.sampling import SampleBlock
from studyrunner.spec import Study
from studyrunner.store import ResultTable, Tables, integers, numbers, texts

_MOST_SAMPLES = 2**16  # among which a threshold is moved
_MOST_VALUES = 2**22

_COLUMNS = (
    *texts("model", "output"),
    *integers("point"),
    *texts("kind"),
    *integers("runs"),
    *numbers("q2", "error"),
)


def _judge_fits(study: Study, runs: RunStore, conclusions: Conclusions) -> None:
    for model in study.models:
        if model.surrogate:
            _add_fit(conclusions, model.surrogate)
    for model_case in runs.rows.model_cases():
        if model_case.plan.model.surrogate:
            allow_for_the_fit(conclusions.of(model_case), model_case)


def _add_fit(conclusions: Conclusions, model: SurrogateModel) -> None:
    """Add a row for each entry of each output: what was fitted to it, and how well."""
    assert model.fit is not None
    for name, own in model.fit.outputs.items():
        conclusions.tables.add(
            "surrogate",
            {},
            model=model.name,
            output=name,
            point=np.arange(own.width) if own.width else np.nan,
            kind=own.kinds,
            runs=model.fit.runs,
            q2=own.q2,
            error=own.error,
        )
    for note, count in model.fit.notes.items():
        message = f"{count:,} of its real runs: {note}"
        conclusions.warn(
            Doubt(message, field=model.name, code="method_note", model=model.name), in_all_cases=True
        )


def allow_for_the_fit(conclusions: Conclusions, model_case: ModelCase) -> None:
    """Mark the figures from a surrogate's samples, which `conclusions` holds, and add the fit's error."""
    study = model_case.plan.study
    model = model_case.plan.model.surrogate
    assert model is not None
    size = model_case.n
    if study.uncertain:
        entries = sum(output.width or 1 for output in model_case.outputs.values())
        size = min(size, _MOST_SAMPLES, max(_MOST_VALUES // entries, 4096))
    values = SampleBlock(study, model_case.case, 0, size).values("A")
    is_one_of_many = bool(study.uncertain and model.reads & study.sweep.columns.keys())
    is_table = model.real is None
    error = FitError(model, values, size, is_as_trained=not (is_table or is_one_of_many), may_stray=is_table)
    kind = PlainSweepWidening if study.is_plain_sweep else Widening
    widening = kind(
        error,
        model_case.outputs,
        has_own_probabilities=study.reliability.method == "active",
        unread=[name for name in study.sensitivity.factors if name not in model_case.plan.factors],
    )
    conclusions.tables.revise("sensitivity", partial(sharpen_indices, model_case))
    widen(conclusions.tables, {model.name: widening})
    for doubt in dict.fromkeys(widening.warnings):
        conclusions.warn(doubt)
    for doubt in widening.notes:
        conclusions.note(doubt)


def widening_among(model: SurrogateModel, outputs: Outputs, values: Values, size: int) -> Widening:
    """Return the widening for samples that are not distributed as the real runs are, such as updated ones."""
    return Widening(FitError(model, values, size, is_as_trained=False, may_stray=True), outputs)


def widen(tables: Tables, widenings: Mapping[str, Widening]) -> None:
    """Revise the rows of one case for the models in `widenings`."""
    for table in sorted(tables.begun, key=lambda name: name != "summary"):
        tables.revise(table, partial(_widen, table, widenings))


def _widen(table: str, widenings: Mapping[str, Widening], columns: dict[str, Any]) -> None:
    for model, widening in widenings.items():
        if "model" in columns and (own := columns["model"] == model).any():
            rows = {name: column[own] for name, column in columns.items()}
            widening.revise(table, rows)
            for name, column in rows.items():
                columns[name][own] = column


ANALYSIS = Analysis(
    "surrogates", _judge_fits, {"surrogate": ResultTable("surrogate.parquet", _COLUMNS, by_combination=False)}
)
