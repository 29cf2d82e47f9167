"""Trying the models on a few samples, to find before the run what would fail in it."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice, product
from typing import Any

import numpy as np

from studyrunner._faults import Doubt
from studyrunner._words import counted, listed, share, with_unit
from studyrunner.models import Model, Values
from studyrunner.reading.sections import Draft, study_path
from studyrunner.spec import InputSpace, Study, Sweep

_LOOKED_AT = 2048
# The models share so many combinations of a sweep, which bounds the time that a check takes.
_COMBINATIONS = 48
_COMBINATIONS_OVER_DEPTH = 20
_FEWEST = 8
_SOLVED = 128
_SOLVED_VALUES = 8192  # fewer samples where there are many points


def try_models(draft: Draft, study: Study) -> None:
    """Report the cautions and the failing runs of each model whose outputs are known before it runs."""
    models = [model for model in study.models if model.outputs]
    if not models:
        return
    varying = _spread(study, _LOOKED_AT)
    for model in models:
        integrates_loads = model.uses_ground and "loads" in model.declared_inputs
        shared = _COMBINATIONS_OVER_DEPTH if integrates_loads else _COMBINATIONS
        _report_cautions(draft, study, model, varying, shared // len(models))
        _report_failures(draft, model, study.completed(varying))


def _report_cautions(draft: Draft, study: Study, model: Model, varying: Values, most: int) -> None:
    """Try the model in each combination, and report each doubt once, from the first that raises it."""
    widest = max(output.width or 1 for output in (model.outputs or {}).values())
    combinations = telling_combinations(study.sweep, max(min(most, _SOLVED_VALUES // widest), _FEWEST))
    found: dict[tuple[Any, ...], dict[int, Doubt]] = {}
    for combination in combinations:
        values = study.completed({**varying, **study.sweep.at(combination)})
        for doubt in _doubts(draft, model, values):
            found.setdefault((doubt.code, doubt.field, doubt.limit), {}).setdefault(combination, doubt)
    for raised in found.values():
        combination, doubt = next(iter(raised.items()))
        if len(raised) < len(combinations) or len(set(raised.values())) > 1:
            where = listed(
                f"{name} = {with_unit(value, draft.value_reader.parameters.described()[name].unit)}"
                for name, value in study.sweep.at(combination).items()
            )
            others = (
                f", and in {counted(len(raised) - 1, 'other combination')} tried" if len(raised) > 1 else ""
            )
            doubt = replace(doubt, message=f"{doubt.message} (where {where}{others})")
        draft.reader.document.warnings.append(doubt)


def _doubts(draft: Draft, model: Model, values: Values) -> Iterator[Doubt]:
    for caution in model.cautions(values):
        fault = draft.reader.document.fault(study_path(model, caution.path), caution.message)
        yield fault.as_doubt(caution.code, model=model.name)
    for doubt in model.limit_doubts(values):
        yield replace(doubt, model=model.name)


def telling_combinations(sweep: Sweep, most: int) -> list[int]:
    """Return all of a sweep's combinations, or `most` of them: its extremes, and others spread between."""
    if sweep.count <= most:
        return list(range(sweep.count))
    ends = [(int(column.argmin()), int(column.argmax())) for column in sweep.columns.values()]
    if sweep.crossed:
        lengths = [len(column) for column in sweep.columns.values()]
        # Opposite corners go together, so that both ends of each column are among the first two.
        pairs = zip(product(*ends), product(*(end[::-1] for end in ends)), strict=True)
        corners = islice(chain.from_iterable(pairs), most // 2)
        extremes = [int(np.ravel_multi_index(corner, lengths)) for corner in corners]
    else:
        extremes = list(chain.from_iterable(ends))
    spread = np.random.default_rng(0).choice(sweep.count, most, replace=False).tolist()
    return sorted(list(dict.fromkeys([*extremes, *spread]))[:most])


def _report_failures(draft: Draft, model: Model, values: Values) -> None:
    size = 1
    if model.reads:
        widest = max(output.width or 1 for output in (model.outputs or {}).values())
        size = min(max(_SOLVED_VALUES // widest, 8), _SOLVED)
    first = {name: value[:size] if np.ndim(value) else value for name, value in values.items()}
    failures = model.trial_failures(first, size)
    if not failures:
        return
    all_fail = np.logical_or.reduce([failure.rows for failure in failures]).all()
    commonest = max(failure.rows.sum() for failure in failures)
    for failure in failures:
        path = study_path(model, failure.path)
        if all_fail and failure.rows.sum() == commonest:
            scope = " (no sample tried works)" if model.reads else ""
            draft.reader.error(path, failure.reason + scope)
        elif path not in draft.value_reader.doubted:
            often = share(round(failure.rows.mean(), 2))
            message = f"about {often} of the runs will fail: {failure.reason}"
            draft.reader.warn(path, message, code="runs_will_fail", model=model.name)


def _spread(study: Study, size: int) -> dict[str, Any]:
    """A shuffled Latin hypercube of its own, so that what `check` says does not depend on the seed."""
    random = np.random.default_rng(0)
    unit = random.permuted(np.tile((np.arange(size) + 0.5) / size, (len(study.uncertain), 1)), axis=1)
    combinations = np.resize(random.permutation(study.sweep.count), size)
    return InputSpace(study).at_uniform(unit) | study.sweep.at(combinations)
