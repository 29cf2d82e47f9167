"""The summary table, and the table of points."""

import numpy as np

from solvers.core import Array
from studyrunner.analyses._analysis import FITTED, Analysis, Conclusions
from studyrunner.analyses._verdict import single_run_verdicts
from studyrunner.estimators import mean_interval, quantile_interval
from studyrunner.runs import VALUES_IN_MEMORY, ModelCase, RunStore, StoredSamples
from studyrunner.spec import Study
from studyrunner.store import ResultTable, integers, numbers, texts

QUANTILES = {"p05": 0.05, "p50": 0.5, "p95": 0.95, "p99": 0.99}
# Quantiles need their values in memory, so past these they come from the leading samples.
_QUANTILE_ROWS = 2**20
_FEWEST_QUANTILE_ROWS = 2**12

SUMMARY = ResultTable(
    "summary.parquet",
    (
        *texts("model", "method", "output"),
        *integers("point"),
        *texts("unit"),
        *integers("count", "failed"),
        *numbers("mean", "std", "min", *QUANTILES, "max"),
        *numbers("mean_low", "mean_high", "p95_low", "p95_high"),
        FITTED,
    ),
)
POINTS = ResultTable(
    "points.parquet",
    (
        *texts("model", "output"),
        *integers("point"),
        *numbers("x", "y", unit="m"),
        *numbers("time", unit="year"),
        *numbers("depth", unit="m"),
        *integers("stage"),
        *texts("name"),
    ),
    by_combination=False,
)


def _summarise(study: Study, runs: RunStore, conclusions: Conclusions) -> None:
    add_figures = _add_plain_sweep if study.is_plain_sweep else add_summary
    for model_case in runs.rows.model_cases():
        if model_case.case == 0:
            _add_points(conclusions, model_case)
        add_figures(conclusions.of(model_case), model_case, runs.rows.samples(model_case.case))


def _quantile_rows(model_case: ModelCase, output: str) -> int:
    if not model_case.plan.study.uncertain:  # a table may be sorted
        return model_case.n
    fitting = max(VALUES_IN_MEMORY // (model_case.outputs[output].width or 1), _FEWEST_QUANTILE_ROWS)
    return min(model_case.n, _QUANTILE_ROWS, 1 << fitting.bit_length() - 1)


def add_summary(conclusions: Conclusions, model_case: ModelCase, samples: StoredSamples) -> None:
    statistics = model_case.statistics
    stored = samples.read(
        [model_case.wanted(name, _quantile_rows(model_case, name)) for name in model_case.outputs]
    )
    for (name, output), values in zip(model_case.outputs.items(), stored, strict=True):
        if (rows := values.shape[1]) < model_case.n:
            message = f"the quantiles of {name} are those of the first {rows:,} samples."
            conclusions.note(model_case.doubt("quantiles_capped", message, output=name))
        place = model_case.place(name)
        values.sort(axis=1)
        worked = int(np.count_nonzero(~np.isnan(values[0])))
        mean_low, mean_high = mean_interval(statistics.mean[place], statistics.std[place], statistics.count)
        p95_low, p95_high = quantile_interval(values[:, :worked], QUANTILES["p95"])
        conclusions.tables.add(
            "summary",
            model_case.sweep,
            **model_case.labels,
            output=name,
            point=model_case.columns["point"][place],
            unit=output.unit,
            count=statistics.count,
            failed=model_case.n - statistics.count,
            **{key: getattr(statistics, key)[place] for key in ("mean", "std", "min", "max")},
            **dict(zip(QUANTILES, _quantiles(values, worked), strict=True)),
            mean_low=mean_low,
            mean_high=mean_high,
            p95_low=p95_low,
            p95_high=p95_high,
        )


def _quantiles(values: Array, count: int) -> Array:
    """NumPy's default, linear between order statistics, of the first `count` values of each sorted row."""
    position = np.array(list(QUANTILES.values())) * max(count - 1, 0)
    below, above = values[:, np.floor(position).astype(int)], values[:, np.ceil(position).astype(int)]
    with np.errstate(all="ignore"):
        return np.asarray((below + (above - below) * (position % 1)).T)


def _add_plain_sweep(conclusions: Conclusions, model_case: ModelCase, samples: StoredSamples) -> None:
    """With nothing uncertain each combination is one run, its own summary, which meets a limit or not."""
    sweep = {
        name: values[:, None]
        for name, values in model_case.plan.study.sweep.at(np.arange(model_case.n)).items()
    }
    stored = samples.read([model_case.wanted(name, model_case.n) for name in model_case.outputs])
    limited = {name for limit in model_case.limits for name in limit.outputs}
    kept = {}
    for (name, output), values in zip(model_case.outputs.items(), map(np.transpose, stored), strict=True):
        failed = np.isnan(values)
        labels = {**model_case.labels, "output": name, "unit": output.unit}
        figures = dict.fromkeys(["mean", "min", "max", *QUANTILES], values)
        point = model_case.columns["point"][model_case.place(name)]
        conclusions.tables.add(
            "summary", sweep, **labels, point=point, count=~failed, failed=failed, **figures
        )
        if name in limited:
            kept[name] = values if output.width else values[:, 0]
    for limit in model_case.limits:
        failed = np.isnan(limit.parts[0].measure(kept))[:, None]
        exceeds = limit.exceeded(kept)[:, None]
        conclusions.tables.add(
            "reliability",
            sweep,
            **model_case.labels,
            **limit.labels(model_case.outputs),
            **single_run_verdicts(limit, exceeds, failed),
            probability=np.where(failed, np.nan, exceeds),
            low=exceeds,
            high=exceeds | failed,
            estimator="deterministic",
            runs=1,
        )


def _add_points(conclusions: Conclusions, model_case: ModelCase) -> None:
    for name, output in model_case.outputs.items():
        if output.width:
            point = np.arange(output.width)
            conclusions.tables.add(
                "points", {}, model=model_case.plan.model.name, output=name, point=point, **output.coordinates
            )


ANALYSIS = Analysis("summary", _summarise, {"summary": SUMMARY, "points": POINTS})
