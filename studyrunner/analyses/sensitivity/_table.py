"""The table of sensitivity indices, from the block sums or the samples alone, and the doubts about them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from solvers.core import Array, Mask
from studyrunner._faults import Doubt
from studyrunner._words import listed
from studyrunner.analyses._analysis import FITTED, Analysis, Conclusions
from studyrunner.analyses.sensitivity import _moment_independent, _rbd_fast
from studyrunner.analyses.sensitivity._given_data import Indices
from studyrunner.analyses.sensitivity._hidden_errors import allowing_for, design_errors, tie_from_failures
from studyrunner.estimators import Interval
from studyrunner.runs import ModelCase, Rows, RunStore, StoredSamples
from studyrunner.sampling import SampleBlock, linked
from studyrunner.spec import InputSpace, Study
from studyrunner.store import WORK, ResultTable, Wanted, integers, numbers, texts

# The index by which parameters are ranked: the first of these that the study has.
RANKING = ("ST", "shapley", "mu_star", "delta", "pawn", "rbd_fast")
_FEWEST_EVENTS = 20  # on each side of a limit, for indices of its exceedance
_TOO_WIDE = 0.2  # of the leading index; narrower intervals that overlap show a tie
_MORRIS_ROWS = 2**14  # in which every value of a choice is looked for
_CONVERGENCE_OUTPUTS = 8  # more would swell the table, and no plot shows them

# The indices from the samples alone: each one's estimator, and the most rows that it takes.
GIVEN_DATA: dict[str, tuple[Callable[..., Indices], int]] = {
    "delta": (_moment_independent.delta, _moment_independent.DELTA_ROWS),
    "pawn": (_moment_independent.pawn, _moment_independent.PAWN_ROWS),
    "rbd_fast": (_rbd_fast.rbd_fast, _rbd_fast.MOST_ROWS),
}

_TABLES = {
    "sensitivity": ResultTable(
        "sensitivity.parquet",
        (
            *texts("model", "method", "output"),
            *integers("point"),
            *texts("limit", "parameter", "parameter2", "index"),
            *numbers("value", "low", "high"),
            FITTED,
        ),
    ),
    "convergence": ResultTable(
        f"{WORK}/convergence.parquet",
        (*texts("model", "output", "parameter", "index"), *integers("n"), *numbers("value")),
    ),
}

# A table's columns count as correlated from this coefficient on, if it is four standard errors from 0 too.
_CORRELATED = 0.1


def _add_indices(study: Study, runs: RunStore, conclusions: Conclusions) -> None:
    if not study.is_plain_sweep:
        for model_case in runs.rows.model_cases():
            add_sensitivity(conclusions.of(model_case), model_case, runs.rows.samples(model_case.case))


def add_sensitivity(conclusions: Conclusions, model_case: ModelCase, samples: StoredSamples) -> None:
    """Add every index that the study asks for, with the doubts about them and their convergence."""
    leading: dict[str, dict[str, Interval]] = {}  # by index and output
    is_tied = _warn_of_ties(conclusions, model_case, samples)
    _warn_of_unvisited(conclusions, model_case)
    for index, interval in _from_sums(model_case, samples):
        if is_tied and model_case.statistics.kinds[index].is_share:
            _add_rows(conclusions, model_case, index, Interval(*[interval.value * np.nan] * 3))
            continue
        _add_rows(conclusions, model_case, index, interval)
        if index in RANKING:
            leading[index] = {
                output: _of_column(interval, model_case.place(output).start)
                for output in model_case.leading_outputs
            }
    for index in GIVEN_DATA:
        if index in model_case.plan.study.sensitivity.methods:
            leading[index] = _add_given_data(conclusions, model_case, samples, index)
    if ranking := next((index for index in RANKING if index in leading), None):
        _explain_gaps(conclusions, model_case)
        _warn_if_unranked(conclusions, model_case, leading[ranking])
        _add_convergence(conclusions, model_case, ranking)


def _warn_of_ties(conclusions: Conclusions, model_case: ModelCase, samples: StoredSamples) -> bool:
    """Warn if failed runs tie the parameters together, and return whether they do."""
    methods = set(model_case.plan.study.sensitivity.methods)
    if not methods or not model_case.plan.study.uncertain:
        return False
    tie = tie_from_failures(model_case, samples)
    if tie is None:
        return False
    effects = []
    if methods & {"sobol", "shapley"}:
        effects.append("Sobol indices and Shapley effects would be wrong, and are withheld")
    if methods - {"sobol", "shapley"}:
        effects.append("the index of one may include the effect of the other")
    message = (
        f"whether a run fails depends on {tie[0]} and {tie[1]} together, so they are not independent "
        f"in the runs that worked: {', and '.join(effects)}. Mend the model there, or choose parameters that "
        "can take any combination, such as one and its ratio to the other"
    )
    conclusions.warn(model_case.doubt("failures_tie_inputs", message))
    return True


def _warn_of_unvisited(conclusions: Conclusions, model_case: ModelCase) -> None:
    plan = model_case.plan
    if not plan.morris:
        return
    block = SampleBlock(plan.study, model_case.case, 0, min(model_case.n, _MORRIS_ROWS))
    for name, distribution in plan.study.uncertain.items():
        if distribution.family == "choice" and name in plan.model.reads and (left := block.unvisited(name)):
            message = (
                f"no Morris trajectory has {name} = {listed([f'{value:g}' for value in left], 4)}, so its "
                "effect may be far larger than mu_star says; raise n"
            )
            conclusions.warn(model_case.doubt("choice_not_visited", message, index="mu_star"))


def _from_sums(model_case: ModelCase, samples: StoredSamples) -> Iterator[tuple[str, Interval]]:
    """Yield each index that follows from the block sums, without the figures that would mean nothing."""
    statistics = model_case.statistics
    is_limit = model_case.columns["limit"].astype(bool)
    too_rare = np.zeros_like(is_limit)
    too_rare[is_limit] = _too_rare(model_case)
    is_group = [len(members) > 1 for members in model_case.plan.study.sensitivity.factors.values()]
    errors = design_errors(model_case, samples)
    for index, kind in statistics.kinds.items():
        interval = statistics.indices(index)
        if index in errors:
            interval = allowing_for(interval, errors[index])
        withheld = too_rare if kind.is_share else is_limit
        for bound in (interval.value, interval.low, interval.high):
            bound[..., withheld] = np.nan
            if index == "sigma":  # A group's members step in different directions.
                bound[is_group] = np.nan
        yield index, interval


def _too_rare(model_case: ModelCase) -> Mask:
    """Return for each limit whether too few samples lie on one side of it."""
    rarer_side = np.minimum(model_case.exceeded, model_case.statistics.count - model_case.exceeded)
    return np.asarray(rarer_side < _FEWEST_EVENTS)


def _of_column(interval: Interval, column: int) -> Interval:
    return Interval(interval.value[:, column], interval.low[:, column], interval.high[:, column])


def _add_rows(conclusions: Conclusions, model_case: ModelCase, index: str, interval: Interval) -> None:
    kind = model_case.statistics.kinds[index]
    factors = np.array(list(model_case.plan.study.sensitivity.factors), dtype=object)
    if kind.of_pairs:
        rows = np.triu_indices(len(factors), 1)
        parameters = {"parameter": factors[rows[0]], "parameter2": factors[rows[1]]}
        figures = {key: bound[rows] for key, bound in vars(interval).items()}
    else:
        parameters = {"parameter": factors}
        figures = vars(interval)
    # Only a share of the variance means something for a limit's exceedance.
    kept = kind.is_share | ~model_case.columns["limit"].astype(bool)
    conclusions.tables.add(
        "sensitivity",
        model_case.sweep,
        **model_case.labels,
        **{key: labels[kept, None] for key, labels in model_case.columns.items()},
        **parameters,
        index=index,
        **{key: bound.T[kept] for key, bound in figures.items()},
    )


def _explain_gaps(conclusions: Conclusions, model_case: ModelCase) -> None:
    statistics = model_case.statistics
    for name, output in model_case.outputs.items():
        constant = statistics.constant[model_case.place(name)]
        if not constant.any():
            continue
        where = ""
        if not constant.all():
            where = f" at {constant.sum()} of its {output.width} entries"
        message = f"{name} is constant{where} (up to rounding), so it has no indices"
        doubt = model_case.doubt("constant_output", message, output=name)
        if name in model_case.leading_outputs:
            conclusions.warn(doubt)
        else:
            conclusions.note(doubt)
    for limit, is_too_rare in zip(model_case.limits, _too_rare(model_case), strict=True):
        if is_too_rare and statistics.kinds.keys() & {"ST", "shapley"}:
            reason = f"fewer than {_FEWEST_EVENTS} samples lie on one side of it"
            doubt = Doubt(f"its exceedance has no indices, as {reason}.", code="exceedance_too_rare")
            conclusions.note(model_case.about_limit(limit, doubt))


def _warn_if_unranked(conclusions: Conclusions, model_case: ModelCase, leading: dict[str, Interval]) -> None:
    unranked = []
    for output, interval in leading.items():
        if model_case.statistics.constant[model_case.place(output).start]:
            continue
        if np.isnan(interval.value).all():
            message = f"{output} has no indices, as too few samples worked or differ; raise n"
            conclusions.warn(model_case.doubt("no_indices", message, output=output))
            continue
        if not _has_clear_lead(interval):
            unranked.append(output)
    if unranked:
        message = f"the intervals are too wide to rank the leading parameters of {listed(unranked, 4)}"
        conclusions.warn(model_case.doubt("unranked", f"{message}; raise n"))


def _has_clear_lead(interval: Interval) -> bool:
    """Return whether the first factor is clearly ahead of the second, or clearly tied with it."""
    if len(interval.value) == 1:
        return True
    first, second = np.argsort(-interval.value)[:2]
    width = (interval.high - interval.low)[[first, second]].max()
    # A missing interval fails both comparisons.
    return bool(interval.low[first] > interval.high[second] or width <= _TOO_WIDE * interval.value[first])


def _add_convergence(conclusions: Conclusions, model_case: ModelCase, index: str) -> None:
    if index not in model_case.statistics.kinds:
        return
    rows, values = model_case.statistics.progress(index)
    for name in model_case.leading_outputs[:_CONVERGENCE_OUTPUTS]:
        conclusions.tables.add(
            "convergence",
            model_case.sweep,
            model=model_case.plan.model.name,
            output=name,
            parameter=list(model_case.plan.study.sensitivity.factors),
            index=index,
            n=rows[:, None],
            value=values[..., model_case.place(name).start],
        )


def widest_interval(rows: Rows) -> tuple[float, str | None]:
    """Return the full width of the widest interval of any Sobol index or Shapley effect, and which it is.

    If there are no intervals yet, that is 0 and None.
    """
    widest: tuple[float, str | None] = 0.0, None
    for model_case in rows.model_cases():
        for index, interval in _from_sums(model_case, rows.samples(model_case.case)):
            if not model_case.statistics.kinds[index].is_share:
                continue
            widths = np.nan_to_num(interval.high - interval.low, nan=-1)
            by_column = widths.reshape(-1, widths.shape[-1]).max(axis=0)
            if by_column.max() >= widest[0]:
                where = _column_name(model_case, int(by_column.argmax()))
                widest = float(by_column.max()), f"{index} of {model_case.plan.model.name}, {where}"
    return widest


def _column_name(model_case: ModelCase, column: int) -> str:
    output, point, limit = (labels[column] for labels in model_case.columns.values())
    if np.isnan(point):
        return str(limit or output)
    return f"{output} at point {point:.0f}"


def _add_given_data(
    conclusions: Conclusions, model_case: ModelCase, samples: StoredSamples, index: str
) -> dict[str, Interval]:
    """Add one index for each parameter and scalar output, and return those of the leading outputs."""
    study = model_case.plan.study
    estimator, most_rows = GIVEN_DATA[index]
    rows = min(model_case.n, most_rows)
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


ANALYSIS = Analysis("sensitivity", _add_indices, _TABLES)
