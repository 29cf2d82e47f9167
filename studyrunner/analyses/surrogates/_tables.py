"""The tables of the fits themselves, and the way by which a fit's figures enter the other tables.

The Sobol indices of a fit's leading outputs are freed of most of the sampling error that n samples leave. A
fit costs little, so that error need not be added to its own. A chaos gives them from its weights. Any other
fit gives them from more samples, which are not kept.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from solvers.core import Array
from studyrunner._faults import Doubt
from studyrunner.analyses._analysis import Analysis, Conclusions
from studyrunner.analyses.surrogates._fit_error import FitError
from studyrunner.analyses.surrogates._widening import Columns, PlainSweepWidening, Widening
from studyrunner.estimators import ModelTotals
from studyrunner.models import CHAOS, Expansion, Layout, SurrogateModel, Values, entries_in
from studyrunner.runs import ModelCase, RunStore
from studyrunner.sampling import RunPlan, SampleBlock
from studyrunner.spec import Study
from studyrunner.store import ResultTable, Tables, integers, numbers, texts

_MOST_SAMPLES = 2**16  # among which a threshold is moved
_MOST_VALUES = 2**22
_SHARPER_SAMPLES = 2**16  # over all cases of a sweep
_ROWS_AT_ONCE = 2**13
_MOST_OUTPUTS = 8  # whose indices are sharpened

_COLUMNS = (
    *texts("model", "output"),
    *integers("point"),
    *texts("kind"),
    *integers("runs"),
    *numbers("q2", "error"),
)

Indices = dict[str, Array]  # S1 and ST, each with a value for every factor of the study


def _judge_fits(study: Study, runs: RunStore, conclusions: Conclusions) -> None:
    for model in study.models:
        if model.surrogate:
            _add_fit(conclusions, model.surrogate)
    first_gaps: dict[str | None, Doubt] = {}  # Their sizes differ by combination, and one warning will do.
    for model_case in runs.rows.model_cases():
        if model_case.plan.model.surrogate:
            own = conclusions.of(model_case)
            for doubt in allow_for_the_fit(own, model_case):
                own.warn(
                    first_gaps.setdefault(doubt.model, doubt) if doubt.code == "gaps_in_table" else doubt
                )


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


def allow_for_the_fit(conclusions: Conclusions, model_case: ModelCase) -> list[Doubt]:
    """Add the fit's error to its figures, which `conclusions` holds, and give the warnings."""
    study = model_case.plan.study
    model = model_case.plan.model.surrogate
    assert model is not None
    size = model_case.n
    if study.uncertain:
        entries = entries_in(model_case.outputs)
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
    conclusions.tables.revise("sensitivity", partial(_sharpen_indices, model_case))
    widening.revise(conclusions.tables)
    for doubt in widening.notes:
        conclusions.note(doubt)
    return list(dict.fromkeys(widening.warnings))


def widen_updated(tables: Tables, study: Study, layout: Layout, values: Values) -> list[Doubt]:
    """Add each fit's error to its figures from the updated samples, and return what that gives to doubt."""
    doubts = []
    for model in study.models:
        if model.surrogate:
            error = FitError(model.surrogate, values, study.observations.particles)
            widening = Widening(error, layout[model.name])
            widening.revise(tables)
            doubts += widening.warnings
    return doubts


def _sharpen_indices(model_case: ModelCase, rows: Columns) -> None:
    """Change those of a model's rows of the sensitivity table. An index that is withheld stays so."""
    study = model_case.plan.study
    model = model_case.plan.model.surrogate
    assert model is not None and model.fit is not None
    if "sobol" not in study.sensitivity.methods or model_case.totals.failures:
        return
    is_orthonormal = model.real and study.correlation is None and model.reads <= study.uncertain.keys()
    others = []
    for output in model_case.leading_outputs[:_MOST_OUTPUTS]:
        [expansion] = model.fit.outputs[output].expansions
        if is_orthonormal and expansion.kind == CHAOS:
            _put(rows, output, _from_weights(study, model, expansion), narrowing=0)
        else:
            others.append(output)
    size = _SHARPER_SAMPLES >> (study.cases - 1).bit_length()
    if others and size > model_case.n:
        for output, indices in _from_more_samples(model_case, model, others, size).items():
            _put(rows, output, indices, narrowing=(model_case.n / size) ** 0.5)


def _from_weights(study: Study, model: SurrogateModel, chaos: Expansion) -> Indices:
    """Each term but the constant adds the square of its weight to the variance."""
    uses = chaos.basis > 0
    variances = chaos.weights[:, 0] ** 2 * uses.any(axis=1)
    first, total = [], []
    for members in study.sensitivity.factors.values():
        own = np.isin(sorted(model.reads), members)
        first.append(variances[~uses[:, ~own].any(axis=1)].sum())
        total.append(variances[uses[:, own].any(axis=1)].sum())
    whole = variances.sum() or np.nan
    return {"S1": np.array(first) / whole, "ST": np.array(total) / whole}


def _from_more_samples(
    model_case: ModelCase, model: SurrogateModel, names: list[str], size: int
) -> dict[str, Indices]:
    assert model.fit is not None
    study = model_case.plan.study
    study = replace(
        study,
        sampling=replace(study.sampling, design="sobol", n=size),
        sensitivity=replace(study.sensitivity, methods=("sobol",), second_order=False),
    )
    fit = replace(model.fit, outputs={name: model.fit.outputs[name] for name in names})
    plan = RunPlan(study, replace(model, fit=fit, limits=()))
    outputs = {name: model_case.outputs[name] for name in names}
    totals = ModelTotals()
    for start in range(0, size, _ROWS_AT_ONCE):
        block = SampleBlock(study, model_case.case, start, min(start + _ROWS_AT_ONCE, size))
        runs = {
            matrix: plan.model.evaluate(block.values(matrix), block.stop - start) for matrix in plan.matrices
        }
        totals.take(plan, outputs, block, runs, size)
    statistics = ModelCase(plan, outputs, model_case.case, totals, size).statistics
    found = {index: statistics.indices(index).value for index in ("S1", "ST")}
    return {name: {index: found[index][:, column] for index in found} for column, name in enumerate(names)}


def _put(rows: Columns, output: str, indices: Indices, narrowing: float) -> None:
    """The interval keeps the allowances of the n samples, and is narrowed as random samples would do it."""
    for index, values in indices.items():
        own = (rows["output"] == output) & (rows["index"] == index) & ~rows["limit"].astype(bool)
        reach = np.maximum(rows["high"] - rows["value"], rows["value"] - rows["low"])[own] * narrowing
        rows["value"][own] = values + 0 * reach
        rows["low"][own] = values - reach
        rows["high"][own] = values + reach


ANALYSIS = Analysis(
    "surrogates", _judge_fits, {"surrogate": ResultTable("surrogate.parquet", _COLUMNS, by_combination=False)}
)
