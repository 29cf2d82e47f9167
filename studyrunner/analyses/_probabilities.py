"""The tables of exceedance probabilities and design points."""

from typing import Any

import numpy as np

from solvers.core import Array
from studyrunner._faults import Doubt
from studyrunner.analyses._analysis import FITTED, Analysis, Conclusions
from studyrunner.analyses._rare_events import estimate_rare_events, further_runs
from studyrunner.analyses._verdict import samples_overrule, verdict_columns
from studyrunner.analyses.reliability import Estimate
from studyrunner.models import Limit
from studyrunner.runs import ModelCase, RunStore
from studyrunner.sampling import NormalSpace
from studyrunner.spec import Study
from studyrunner.store import ResultTable, integers, numbers, texts

# An estimate this many times outside the plain samples' interval is wrong, and not just unlucky.
_DISAGREEMENT = 1.5

RELIABILITY = ResultTable(
    "reliability.parquet",
    (
        *texts("model", "method", "output", "limit", "side"),
        *numbers("threshold"),
        *texts("unit"),
        *numbers("probability", "low", "high", "beta"),
        *texts("estimator"),
        *integers("runs"),
        *numbers("target"),
        *texts("verdict"),
        *integers("deciding_n", "scouting_runs"),
        FITTED,
    ),
)
_AT_A_POINT = (*texts("parameter"), *numbers("value", "alpha"), FITTED)
_TABLES = {
    "reliability": RELIABILITY,
    "design_points": ResultTable(
        "design_points.parquet", (*texts("model", "limit"), *_AT_A_POINT), in_parameters_units=True
    ),
    "failure_regions": ResultTable(
        "failure_regions.parquet",
        (*texts("model", "limit"), *integers("region"), *numbers("beta"), *texts("shape"), *_AT_A_POINT),
        in_parameters_units=True,
    ),
}


def _add_probabilities(study: Study, runs: RunStore, conclusions: Conclusions) -> None:
    rare = estimate_rare_events(runs)
    if not study.is_plain_sweep:  # There each run is its own summary, and the probability comes with that.
        for model_case in runs.rows.model_cases():
            add_reliability(conclusions.of(model_case), model_case, rare)


def add_reliability(
    conclusions: Conclusions, model_case: ModelCase, rare: dict[tuple[int, str, str], Estimate]
) -> None:
    """Add a row for each of the model's limits. `rare` holds the estimates by case, model and limit."""
    study = model_case.plan.study
    model = model_case.plan.model
    worked = model_case.statistics.count
    for limit, exceeded in zip(model_case.limits, model_case.exceeded.astype(int).tolist(), strict=True):
        estimator = study.reliability.method
        estimate = sampled = Estimate.counted(exceeded, worked, model_case.n)
        if estimator != "sampling":
            estimate = rare[model_case.case, model.name, limit.name]
            _add_design_points(conclusions, model_case, limit, estimate)
            if estimator == "active" and model.surrogate:
                sampled = Estimate(low=0.0, high=1.0)  # Its samples know less of the limit than those runs.
            disagreement = _disagreement(estimate, sampled)
            for note in [*estimate.notes, *disagreement]:
                conclusions.warn(model_case.about_limit(limit, note))
            if samples_overrule(limit, estimate, sampled, is_contradicted=bool(disagreement)):
                message = (
                    f"The plain samples decide the verdict, so the figure is theirs, not that of {estimator}."
                )
                conclusions.note(model_case.about_limit(limit, Doubt(message, code="samples_decide")))
                estimator, estimate = "sampling", sampled
        further = verdict_columns(limit, estimate, sampled, worked)
        if estimator == "active":
            further |= {"deciding_n": None, "surrogate_runs": estimate.runs}
        conclusions.tables.add(
            "reliability",
            model_case.sweep,
            **model_case.labels,
            **limit.labels(model_case.outputs),
            **further,
            estimator=estimator,
            scouting_runs=estimate.scouting_runs,
            **estimate.columns(),
        )
    if model_case.limits and not study.uncertain:
        message = "A probability is the share of the table's rows; its interval holds if they are random."
        conclusions.note(Doubt(message, code="table_probability"))


def _disagreement(estimate: Estimate, sampled: Estimate) -> list[Doubt]:
    """Hold an estimate against the plain samples, which are there anyway and make no assumption."""
    assert sampled.low is not None and sampled.high is not None
    if estimate.probability is None:
        return []
    if sampled.low / _DISAGREEMENT <= estimate.probability <= sampled.high * _DISAGREEMENT:
        return []
    found = f"The plain samples put the probability between {sampled.low:.2g} and {sampled.high:.2g}"
    return [Doubt(f"{found}: trust those.", code="samples_disagree")]


def _add_design_points(
    conclusions: Conclusions, model_case: ModelCase, limit: Limit, estimate: Estimate
) -> None:
    """`design_points` has the point that the figure is built on, `failure_regions` all that were found."""
    space = NormalSpace(model_case.plan.study, model_case.plan.model)
    labels = {"model": model_case.plan.model.name, "limit": limit.name}
    if estimate.design_point is not None and estimate.alpha is not None:
        columns = _point_columns(space, estimate.design_point, estimate.alpha)
        conclusions.tables.add("design_points", model_case.sweep, **labels, **columns)
    for number, region in enumerate(estimate.regions, start=1):
        conclusions.tables.add(
            "failure_regions",
            model_case.sweep,
            **labels,
            region=number,
            beta=region.beta,
            shape="smooth" if region.converged else "rough",
            **_point_columns(space, region.beta * region.alpha, region.alpha),
        )


def _point_columns(space: NormalSpace, point: Array, alpha: Array) -> dict[str, Any]:
    values = space.storable(space.values(point[None]))
    factors = dict(zip(space.names, space.importance_factors(alpha), strict=True))
    return {
        "parameter": list(values),
        "value": np.concatenate(list(values.values())),
        "alpha": [factors.get(name, 0.0) for name in values],
    }


ANALYSIS = Analysis("reliability", _add_probabilities, _TABLES, further_runs)
