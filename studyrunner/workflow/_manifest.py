"""What a run writes into `manifest.json`."""

from collections.abc import Mapping
from typing import Any

from studyrunner.estimators import ModelTotals, sums_key
from studyrunner.models import Model, SurrogateModel
from studyrunner.reading import EDITION
from studyrunner.runs import Rows
from studyrunner.sampling import runs_per_sample
from studyrunner.spec import fingerprint, readings_digest
from studyrunner.store import FORMAT, Manifest, outputs_entry, saved_names, versions


def manifest_of(rows: Rows, state: str, further_counts: Mapping[str, int]) -> Manifest:
    """The keys that follow from the study and its rows as they stand."""
    study = rows.study
    totals = rows.totals.by_model()
    targets = {
        model.name: {limit.name: limit.target for limit in model.limits if limit.target is not None}
        for model in study.models
    }
    return {
        "format": FORMAT,
        "state": state,
        "name": study.name,
        "fingerprint": fingerprint(study),
        "sums_key": sums_key(study),
        "edition": EDITION,
        "design": study.sampling.design,
        "n": rows.totals.n,
        "seed": study.sampling.seed,
        "tolerance": study.sampling.tolerance,
        "max_n": study.sampling.max_n,
        "readings": readings_digest(study),
        "units": None if study.units == "si" else study.units,
        "targets": {model: own for model, own in targets.items() if own} or None,
        "surrogates": {each.name: _real_runs(each.surrogate) for each in study.models if each.surrogate}
        or None,
        "active_runs": study.reliability.runs if study.reliability.method == "active" else None,
        "counts": {
            "samples": rows.totals.rows,
            "planned_samples": rows.planned,
            "runs": sum(each.runs for each in totals.values()),
            "planned_runs": rows.planned * runs_per_sample(study),
            "probe_runs": 0,
            "failed": sum(each.failures.total() for each in totals.values()),
            **further_counts,
        },
        "models": {
            model.name: _model_entry(rows, model, totals.get(model.name, ModelTotals()))
            for model in study.models
        },
        "files": saved_names(study),
        "versions": versions(),
    }


def _real_runs(model: SurrogateModel) -> int:
    if model.fit is None:
        return model.runs
    return model.fit.runs + sum(model.fit.failures.values())


def _model_entry(rows: Rows, model: Model, totals: ModelTotals) -> dict[str, Any]:
    outputs = None
    if model.name in rows.layout:
        outputs = outputs_entry(rows.layout[model.name])
    return {
        "method": model.method,
        "limits": [limit.name for limit in model.limits],
        "outputs": outputs,
        "runs": totals.runs,
        "failures": dict(totals.failures.most_common()),
        "failures_by_host": dict(totals.failed_hosts.most_common()),
    }
