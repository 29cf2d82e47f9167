"""The rows of the sensitivity table that come from the stored samples alone."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from solvers.core import Array, Mask
from studyrunner._faults import Doubt
from studyrunner._words import listed
from studyrunner.analyses._analysis import Conclusions
from studyrunner.analyses.sensitivity import _moment_independent, _rbd_fast
from studyrunner.analyses.sensitivity._given_data import Indices
from studyrunner.estimators import Interval
from studyrunner.runs import ModelCase, StoredSamples
from studyrunner.sampling import linked
from studyrunner.spec import InputSpace, Study
from studyrunner.store import Wanted

# A table's columns count as correlated from this coefficient on, if it is four standard errors from 0 too.
_CORRELATED = 0.1


class _Method(NamedTuple):
    estimator: Callable[..., Indices]
    most_rows: int


GIVEN_DATA = {
    "delta": _Method(_moment_independent.delta, _moment_independent.DELTA_ROWS),
    "pawn": _Method(_moment_independent.pawn, _moment_independent.PAWN_ROWS),
    "rbd_fast": _Method(_rbd_fast.rbd_fast, _rbd_fast.MOST_ROWS),
}


def add_given_data(
    conclusions: Conclusions, model_case: ModelCase, samples: StoredSamples, index: str
) -> dict[str, Interval]:
    """Add one index for each parameter and scalar output, and return those of the leading outputs."""
    study = model_case.plan.study
    method = GIVEN_DATA[index]
    rows = min(model_case.n, method.most_rows)
    if rows < model_case.n:
        message = f"{index} is estimated from {rows:,} of the {model_case.n:,} samples, its cap on rows"
        conclusions.warn(Doubt(message, code="index_rows_capped", index=index))
    if fields := [name for name in study.fields if name in model_case.plan.model.reads]:
        message = (
            f"{index} cannot rank a random field, so it leaves out {listed(fields)}; use `sobol` for that."
        )
        conclusions.note(model_case.doubt("fields_not_ranked", message, index=index))
    if study.uncertain and not study.uncertain_scalars:
        return {}
    if study.uncertain:
        names = study.uncertain_scalars
        active = [name for name in linked(study, model_case.plan.model.reads) if name in names]
        read = rows
    else:  # A table may be sorted, so its rows are picked evenly from all.
        names = active = list(study.sweep.columns)
        read = model_case.n
    picked = np.linspace(0, read - 1, rows).round().astype(int)
    x = np.transpose([values[0, picked] for values in samples.read([Wanted(name, read) for name in active])])
    estimator = method.estimator
    if index == "rbd_fast" and active:
        _explain_first_order(conclusions, model_case, active, x)
        if study.sampling.design == "sobol":
            estimator = partial(estimator, independent=~_correlated_pairs(study, active))

    leading = {}
    statistics = model_case.statistics
    scalars = [name for name, output in model_case.outputs.items() if output.width is None]
    stored = samples.read([model_case.wanted(name, read) for name in scalars])
    for output, values in zip(scalars, stored, strict=True):
        bounds = np.full((3, len(names)), np.nan)
        if active and statistics.count and not statistics.constant[model_case.place(output).start]:
            y = values[0, picked]
            worked = ~np.isnan(y)
            indices = estimator(x[worked], y[worked], seed=study.sampling.seed)
            if np.isfinite(indices.value).any():
                bounds[:] = 0  # This stays for the parameters that cannot affect the model.
            bounds[:, [names.index(name) for name in active]] = indices.value, indices.low, indices.high
            _pass_on_doubt(conclusions, model_case, indices, index, output)
        interval = Interval(*bounds)
        conclusions.tables.add(
            "sensitivity",
            model_case.sweep,
            **model_case.labels,
            output=output,
            parameter=names,
            index=index,
            **vars(interval),
        )
        if output in model_case.leading_outputs:
            leading[output] = interval
    return leading


def _pass_on_doubt(
    conclusions: Conclusions, model_case: ModelCase, indices: Indices, index: str, output: str
) -> None:
    """A missing or misleading figure gets a warning, and anything else a note."""
    if indices.doubt is None:
        return
    model = model_case.plan.model.name
    doubt = replace(
        indices.doubt, field=f"{model}, {index} of {output}", model=model, output=output, index=index
    )
    misleads = doubt.code in ("index_too_low", "points_line_up") and output in model_case.leading_outputs
    if misleads or np.isnan(indices.value).any():
        conclusions.warn(doubt)
    else:
        conclusions.note(doubt)


def _explain_first_order(conclusions: Conclusions, model_case: ModelCase, names: list[str], x: Array) -> None:
    """Say where `rbd_fast` is not what a reader of Sobol's S1 would expect."""
    if _are_correlated(model_case, names, x):
        message = (
            "the parameters are correlated, so each rbd_fast index includes the effect of those that go with "
            "it, and the indices may add up to more than 1."
        )
        conclusions.note(model_case.doubt("correlated_parameters", message, index="rbd_fast"))
    if any(len(members) > 1 for members in model_case.plan.study.sensitivity.factors.values()):
        message = "rbd_fast is given for each parameter, not for the `groups`; use `sobol` for those."
        conclusions.note(model_case.doubt("groups_not_used", message, index="rbd_fast"))


def _correlated_pairs(study: Study, names: list[str]) -> Mask:
    """Return for each pair of these parameters whether they are correlated. Each is with itself."""
    space = InputSpace(study)
    if space.correlation is None:
        return np.eye(len(names), dtype=bool)
    own = space.dimensions_of(names)
    return np.asarray(space.correlation[np.ix_(own, own)] != 0)


def _are_correlated(model_case: ModelCase, names: list[str], x: Array) -> bool:
    study = model_case.plan.study
    if study.uncertain:
        return bool(np.triu(_correlated_pairs(study, names), 1).any())
    varying = x[:, np.ptp(x, axis=0) > 0]
    if varying.shape[1] < 2:
        return False
    ranks = [np.unique(column, return_inverse=True)[1] for column in varying.T]
    return bool(np.abs(np.triu(np.corrcoef(ranks), 1)).max() > max(_CORRELATED, 4 / np.sqrt(len(x))))
