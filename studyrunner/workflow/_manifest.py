"""What a run writes into `manifest.json`."""

from typing import Any, Literal

from studyrunner.analyses import ModelTotals
from studyrunner.models import Model
from studyrunner.reading import EDITION
from studyrunner.sampling import runs_per_sample
from studyrunner.spec import Study, fingerprint, readings_digest
from studyrunner.store import FORMAT, doubt_entries, outputs_entry, saved_names, versions, write_manifest
from studyrunner.workflow._state import Run


def save_manifest(run: Run, state: Literal["running", "interrupted", "complete"], **more: object) -> None:
    """Write the manifest for the run as it stands, with `more` as further keys."""
    study = run.study
    totals = run.totals.by_model()
    manifest = {
        "format": FORMAT,
        "state": state,
        "name": study.name,
        "fingerprint": fingerprint(study),
        "edition": EDITION,
        "design": study.sampling.design,
        "n": run.totals.n,
        "seed": study.sampling.seed,
        "tolerance": study.sampling.tolerance,
        "max_n": study.sampling.max_n,
        "readings": readings_digest(study),
        **shown_as(study),
        "counts": {
            "samples": run.totals.rows,
            "planned_samples": run.planned_samples,
            "runs": sum(each.runs for each in totals.values()),
            "planned_runs": run.planned_samples * runs_per_sample(study),
            "probe_runs": run.probe_runs,
            "failed": sum(each.failures.total() for each in totals.values()),
        },
        **doubt_entries(run.warnings, run.notes),
        "models": {
            model.name: _model_entry(run, model, totals.get(model.name, ModelTotals()))
            for model in study.models
        },
        "files": saved_names(study),
        "versions": versions(),
        "worker_versions": run.workers.versions,
        "earlier_versions": run.earlier_versions,
    }
    write_manifest(run.folder, manifest | more)


def shown_as(study: Study) -> dict[str, Any]:
    """What is no part of the study's identity, and yet changes its results. Each is None where unused."""
    targets = {
        model.name: {limit.name: limit.target for limit in model.limits if limit.target is not None}
        for model in study.models
    }
    return {
        "units": None if study.units == "si" else study.units,
        "targets": {model: own for model, own in targets.items() if own} or None,
        "surrogates": {each.name: each.surrogate.runs for each in study.models if each.surrogate} or None,
        "active_runs": study.reliability.runs if study.reliability.method == "active" else None,
    }


def _model_entry(run: Run, model: Model, totals: ModelTotals) -> dict[str, Any]:
    outputs = None
    if model.name in run.layout:
        outputs = outputs_entry(run.layout[model.name])
    return {
        "method": model.method,
        "limits": [limit.name for limit in model.limits],
        "outputs": outputs,
        "runs": totals.runs,
        "failures": dict(totals.failures.most_common()),
        "failures_by_host": dict(totals.failed_hosts.most_common()),
    }
