"""Checks that judge a study once it has been read, partly by trying its models on a few samples."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice, product
from typing import Any

import numpy as np

from solvers.core import WALL_OUTPUTS, AnyField, KeyPath, ListOf, Number, Points, Record, TableOf, Variant
from studyrunner import _caps
from studyrunner._faults import Doubt
from studyrunner._words import counted, listed, share, with_unit
from studyrunner.models import Bound, BuiltInModel, Values
from studyrunner.reading.sections import GROUND_WITH_FIELDS, Draft, study_path
from studyrunner.spec import InputSpace, Study, Sweep

_NEEDS_SLOPES = {"form": "FORM", "importance": "importance sampling", "active": "active learning"}

_SAMPLES_JUDGED = 2048
# The models share so many combinations of a sweep, which bounds the time that a check takes.
_COMBINATIONS = 48
_COMBINATIONS_OVER_DEPTH = 20
_FEWEST_COMBINATIONS = 8
_SAMPLES_SOLVED = 128
# This bound on samples times points leaves fewer samples where there are many points.
_SOLVED_VALUES = 8192

_AFTER_A_NUMBER = r"(?<![A-Za-z_])[\d.]+ *(?:{})(?![A-Za-z_])"
_US_UNIT = re.compile(
    _AFTER_A_NUMBER.format("ft|feet|foot|in|inch|inches|yd|[pkt]sf|[pk]si|[pk]cf|kips?|lbf?")
)
_METRIC_UNIT = re.compile(_AFTER_A_NUMBER.format("[mcdk]?m|metres?|meters?|[kMG]?Pa|[kM]?N|bar"))
_SHORT_TIME = re.compile(r"[\d/] *(?:days?|d|weeks?|months?)(?![A-Za-z_])")
# For each base unit, the US one that was probably meant.
_MEANT = {"m": "ft", "kPa": "psf", "kN/m³": "pcf", "kN": "kip", "m²/year": "ft2/day", "m/year": "ft/day"}
# The entries of a distribution or a sweep that have the parameter's own unit.
_SIZES = ("mean", "median", "mode", "min", "max", "from", "to", "values")
_LENGTH = Number("A coordinate", unit="m")


def _check_fields(draft: Draft, study: Study) -> None:
    """Report each part of the study that cannot work with the fields that its models read.

    A field's parameter is only the key to its numbers: the nearest other key gives an unrelated field. So
    nothing that follows a parameter's slope, or its rank, can be applied to it.
    """
    if not study.fields:
        return
    _check_correlations(draft, study)
    _check_surrogates(draft, study)
    by_model = {model.name: sorted(model.reads & study.fields.keys()) for model in study.models}
    read = sorted(set().union(*by_model.values()))
    if read and "morris" in study.sensitivity.methods:
        draft.reader.error(
            ("sensitivity", "method"),
            f"Morris's method (`morris`) cannot take a step in a random field ({listed(read)}); "
            "use `sobol` or `shapley`",
        )
    method = study.reliability.method
    limited = [by_model[model.name] for model in study.models if model.limits and by_model[model.name]]
    if limited and method in _NEEDS_SLOPES:
        draft.reader.error(
            ("reliability", "method"),
            f"{_NEEDS_SLOPES[method]} (`{method}`) cannot be used with a random field "
            f"({listed(limited[0])}); use `subset`, or `sampling`",
        )
    if limited and method == "subset":
        most = max(sum(study.fields[name] for name in names) for names in limited)
        _check_moved(draft, ("reliability", "method"), "subset simulation", most)
    observations = study.observations
    observed = {
        name for series in observations.series for model in series.models for name in by_model.get(model, ())
    }
    _check_moved(draft, ("observations",), "updating", sum(observations.fields[name] for name in observed))


def _check_correlations(draft: Draft, study: Study) -> None:
    entries = draft.given.get("correlations")
    for position, entry in enumerate(entries if isinstance(entries, list) else ()):
        between = entry.get("between") if isinstance(entry, dict) else None
        for name in study.fields:
            if isinstance(between, list) and name in between:
                draft.reader.error(
                    ("correlations", position),
                    f"{name} is a random field, which can have no correlations; correlate its mean, or let "
                    "another property follow it with `also`",
                )


def _check_surrogates(draft: Draft, study: Study) -> None:
    for model in study.models:
        if model.surrogate and (names := sorted(model.reads & study.fields.keys())):
            draft.reader.error(
                ("models", model.entry, "surrogate"),
                f"a surrogate cannot be fitted to a random field ({listed(names)}); remove `surrogate`",
            )
            draft.reader.document.raise_errors()  # The model behind it has no sites, so it cannot be tried.


def _check_moved(draft: Draft, path: KeyPath, what: str, numbers: int) -> None:
    if numbers > _caps.MOVED_FIELD_NUMBERS:
        draft.reader.error(
            path,
            f"{what} moves every cell of the random fields, of which there are {numbers:,} under all points, "
            f"and can hold {_caps.MOVED_FIELD_NUMBERS:,}; give fewer points, a larger `cell` or a smaller "
            "`reach`",
        )


def _try_models(draft: Draft, study: Study) -> None:
    """Report the cautions and the failing runs of each built-in method. None of a user's code is run."""
    methods = [model.real_model for model in study.models if isinstance(model.real_model, BuiltInModel)]
    if not methods:
        return
    varying = _spread(study, _SAMPLES_JUDGED)
    sharing = sum(bool(model.outputs) for model in study.models)
    for model in methods:
        integrates_loads = "ground" in model.inputs and "loads" in model.declared_inputs
        shared = _COMBINATIONS_OVER_DEPTH if integrates_loads else _COMBINATIONS
        _report_cautions(draft, study, model, varying, shared // sharing)
        _report_failures(draft, model, study.completed(varying))


def _most_solved(model: BuiltInModel) -> int:
    """How many samples or combinations a check can afford, given the longest of the model's lists."""
    return _SOLVED_VALUES // max(output.width or 1 for output in (model.outputs or {}).values())


def _report_cautions(draft: Draft, study: Study, model: BuiltInModel, varying: Values, most: int) -> None:
    """Try the model in each combination, and report each doubt once, from the first that raises it."""
    combinations = _telling_combinations(
        study.sweep, max(min(most, _most_solved(model)), _FEWEST_COMBINATIONS)
    )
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


def _doubts(draft: Draft, model: BuiltInModel, values: Values) -> Iterator[Doubt]:
    for caution in model.cautions(values):
        fault = draft.reader.document.fault(study_path(model, caution.path), caution.message)
        yield fault.as_doubt(caution.code, model=model.name)
    for doubt in model.limit_doubts(values):
        yield replace(doubt, model=model.name)


def _telling_combinations(sweep: Sweep, most: int) -> list[int]:
    """Return all of a sweep's combinations, or `most` of them: its extremes, and others spread between."""
    if sweep.count <= most:
        return list(range(sweep.count))
    if sweep.is_table:
        extremes = [
            int(end) for column in sweep.columns.values() for end in (column.argmin(), column.argmax())
        ]
    else:
        columns = [sweep.columns[axis[0]] for axis in sweep.axes]
        ends = [(int(column.argmin()), int(column.argmax())) for column in columns]
        # Opposite corners go together, so that both ends of each column are among the first two.
        pairs = zip(product(*ends), product(*(end[::-1] for end in ends)), strict=True)
        corners = islice(chain.from_iterable(pairs), most // 2)
        extremes = [int(np.ravel_multi_index(corner, sweep.shape)) for corner in corners]
    spread = np.random.default_rng(0).choice(sweep.count, most, replace=False).tolist()
    return sorted(list(dict.fromkeys([*extremes, *spread]))[:most])


def _report_failures(draft: Draft, model: BuiltInModel, values: Values) -> None:
    size = 1
    if model.reads:
        size = min(max(_most_solved(model), 8), _SAMPLES_SOLVED)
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


def _check_wall_limits(draft: Draft, study: Study) -> None:
    """Warn of each limit on a wall's output that the study's `reliability` method cannot be trusted with."""
    for model in study.models:
        if not model.declared_inputs or "walls" not in model.inputs:
            continue
        for part in (part for limit in model.limits for part in limit.parts):
            if message := _wall_limit_doubt(part, study.reliability.method):
                path = ("reliability", "method")
                draft.reader.warn(
                    path, message, code="wall_limit_steps", model=model.name, output=part.output
                )


def _wall_limit_doubt(part: Bound, estimator: str) -> str | None:
    if part.output == "damage_category" and estimator != "sampling":
        return (
            f"damage_category is flat between its steps, so {estimator} may not find the limit at all: limit "
            "tensile_strain instead, to 0.05, 0.075, 0.15 or 0.3 % for category 0, 1, 2 or 3"
        )
    if part.output in WALL_OUTPUTS and estimator == "form":
        return (
            f"{part.output} jumps where a wall meets its cutoff or gains a zone, at times severalfold. FORM "
            "needs a smooth output, so its probability may be far off: use `importance` or `subset`"
        )
    return None


def _warn_of_bare_numbers(draft: Draft, study: Study) -> None:
    """Warn of each bare number that needs a unit, if most of the units in the study are US ones."""
    texts = list(_texts(draft.given))
    if sum(bool(_US_UNIT.search(text)) for text in texts) <= sum(
        bool(_METRIC_UNIT.search(text)) for text in texts
    ):
        return
    meant = dict(_MEANT)
    if any(_SHORT_TIME.search(text) for text in texts):
        meant["year"] = "day"
    numbers = list(_numbers(GROUND_WITH_FIELDS, draft.given.get("ground"), ("ground",)))
    for model in study.models:
        declared = Record("", fields=model.declared_inputs)
        numbers += _numbers(declared, draft.given["models"][model.entry], ("models", model.entry))
    parameters = draft.given.get("parameters")
    warned = set()
    for path, unit, raw in numbers:
        if isinstance(raw, str) and isinstance(parameters, dict) and raw in parameters:
            path, raw = ("parameters", raw), parameters[raw]
        if "points" in path:
            path = path[: path.index("points") + 1]
        if unit in meant and path not in warned and (value := _bare_value(raw)):
            warned.add(path)
            _warn_of_bare_number(draft, path, value, unit, meant[unit])
    for position, limit in enumerate(draft.given.get("limits") or ()):
        for side in ("max", "min"):
            if (
                isinstance(limit, dict)
                and _is_in_mm(study, limit)
                and (value := _bare_value(limit.get(side)))
            ):
                _warn_of_bare_number(draft, ("limits", position, side), value, "mm", "in")


def _warn_of_bare_number(draft: Draft, path: KeyPath, value: float, unit: str, meant: str) -> None:
    message = (
        f"{value:g} has no unit, so it is read as {with_unit(value, unit)}, though this study is in US "
        f"units; give its unit, as in '{value:g} {meant}'"
    )
    draft.reader.warn(path, message, code="bare_among_us_units")


def _is_in_mm(study: Study, limit: dict[str, Any]) -> bool:
    outputs = ((model.outputs or {}).get(str(limit.get("output"))) for model in study.models)
    return any(output and output.unit == "mm" for output in outputs)


def _bare_value(raw: Any) -> float | None:
    """The number, or the first of a distribution's, if none has a unit. Zero is the same in any unit."""
    sizes = [raw]
    if isinstance(raw, dict):
        given = [raw[key] for key in _SIZES if key in raw]
        sizes = [size for each in given for size in (each if isinstance(each, list) else [each])]
    if all(type(size) in (int, float) for size in sizes):
        return next((size for size in sizes if size), None)
    return None


def _texts(raw: Any) -> Iterator[str]:
    if isinstance(raw, str):
        yield raw
    elif isinstance(raw, dict):
        yield from _texts([value for key, value in raw.items() if key not in ("name", "command")])
    elif isinstance(raw, list):
        for item in raw:
            yield from _texts(item)


def _numbers(field: AnyField, raw: Any, path: KeyPath) -> Iterator[tuple[KeyPath, str, Any]]:
    """Each number's path, its base unit, and what was typed for it."""
    match field, raw:
        case Number(), _:
            yield path, field.unit, raw
        case Record(), dict():
            for key in field.fields:
                if key in raw:
                    yield from _numbers(field.fields[key], raw[key], (*path, key))
        case Variant(), dict() if kind := field.kinds.get(str(raw.get(field.tag)).lower()):
            yield from _numbers(kind, raw, path)
        case ListOf(), list():
            for position, item in enumerate(raw):
                yield from _numbers(field.item, item, (*path, position))
        case TableOf(), list():
            for position, row in enumerate(raw):
                named = dict(zip(field.columns, row, strict=False)) if isinstance(row, list) else row
                yield from _numbers(Record("", fields=field.columns), named, (*path, position))
        case Points(), list():
            for item in raw:
                yield from _numbers(field, item, path)
        case Points(), dict() if "count" not in raw:
            yield from _numbers(field, list(raw.values()), path)
        case Points(), _:
            yield from _numbers(_LENGTH, raw, path)


def _warn_of_unread(draft: Draft, study: Study) -> None:
    if draft.all_models_read and not draft.reader.document.errors:
        read_by_models = frozenset().union(*(model.reads for model in study.models))
        own = study.observations
        draft.value_reader.parameters.warn_of_unread(read_by_models.union(own.reads, own.fixed))


# These judge a study that has been read, and change nothing in it. A saved study is spared them.
CHECKS = (_check_fields, _try_models, _check_wall_limits, _warn_of_bare_numbers, _warn_of_unread)
