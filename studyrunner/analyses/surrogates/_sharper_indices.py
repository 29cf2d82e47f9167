"""Sobol indices of a fit's leading outputs, without most of the sampling error that n samples leave.

A fit costs little, so that error need not be added to its own. A chaos gives them from its weights. Any other
fit gives them from more samples, which are not kept.
"""

from dataclasses import replace

import numpy as np

from solvers.core import Array
from studyrunner.analyses.surrogates._widening import Columns
from studyrunner.estimators import ModelTotals
from studyrunner.models import CHAOS, Expansion, SurrogateModel
from studyrunner.runs import ModelCase
from studyrunner.sampling import RunPlan, SampleBlock
from studyrunner.spec import Study

_SAMPLES = 2**16  # over all cases of a sweep
_ROWS_AT_ONCE = 2**13
_MOST_OUTPUTS = 8

Indices = dict[str, Array]  # S1 and ST, each with a value for every factor of the study


def sharpen_indices(model_case: ModelCase, rows: Columns) -> None:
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
    size = _SAMPLES >> (study.cases - 1).bit_length()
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
