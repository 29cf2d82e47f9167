"""Taking up a folder that has lost its manifest, and has no spare copy."""

from dataclasses import replace

import pyarrow as pa

from studyrunner._faults import Fault, InputError, RunError
from studyrunner._version import __version__
from studyrunner.models import ModelOutput
from studyrunner.reading import EDITION
from studyrunner.spec import Study, changes, fingerprint
from studyrunner.store import (
    FORMAT,
    MANIFEST,
    Folder,
    Manifest,
    column_name,
    listed_parts,
    open_study,
    outputs_entry,
    saved_names,
    widest,
)
from studyrunner.workflow._state import Run
from studyrunner.workflow._stored_runs import made_again, stored_pieces


def recovered_manifest(study: Study, folder: Folder) -> Manifest:
    """As much of a manifest as resuming needs, from the saved study and the rows, if they are of `study`."""
    parts = widest(listed_parts(folder, "samples"))
    manifest = {
        "format": FORMAT,
        "is_recovered": True,
        "state": "interrupted",
        "fingerprint": fingerprint(study),
        "edition": EDITION,
        "n": study.sampling.n,
        "seed": study.sampling.seed,
        "counts": {"samples": sum(part.rows for part in parts)},
        "files": saved_names(study),
        "versions": {"studyrunner": __version__},
        "earlier_versions": [],
    }
    try:
        if changes(open_study(folder, manifest), study):
            raise _refusal(folder)
        with folder.parquet(parts[0].file("samples")) as file:
            rows = file.read()
    except (InputError, RunError):
        raise _refusal(folder) from None
    models = {}
    for column in rows.schema.names:
        for model in study.models:
            if column == column_name(model.name, "status"):
                limits = [limit.name for limit in model.limits]
                models[model.name] = {"limits": limits, "outputs": outputs_entry(_outputs(rows, model.name))}
    if len(models) < len(study.models):
        raise _refusal(folder)
    return manifest | {"models": models, "n": max(study.sampling.n, *(part.stop for part in parts))}


def require_own_rows(run: Run) -> None:
    """Refuse the folder unless its first rows are those that the study draws. Nothing else shows the seed."""
    chunk = widest(listed_parts(run.folder, "samples"))[0].chunks[0]
    try:
        piece = next(stored_pieces(run, chunk))
        for plan in run.job.plans:
            if not plan.model.may_be_slow:
                made_again(run, plan, piece)
    except (RunError, ValueError, KeyError):
        raise _refusal(run.folder) from None


def _outputs(rows: pa.Table, model: str) -> dict[str, ModelOutput]:
    prefix = column_name(model, "")
    outputs = {}
    for field in rows.schema:
        if field.name.startswith(prefix) and field.name != column_name(model, "status"):
            unit = (field.metadata or {}).get(b"unit")
            output = ModelOutput(None if unit is None else unit.decode())
            if pa.types.is_list(field.type):
                lists = rows[field.name].drop_null()
                output = replace(output, width=len(lists[0]) if len(lists) else 0)
            outputs[field.name.removeprefix(prefix)] = output
    return outputs


def _refusal(folder: Folder) -> InputError:
    message = (
        f"{MANIFEST} is damaged or missing, and what else is here does not show that these results are this "
        "study's; give the study file, --n and --seed that they were run with, or use another folder"
    )
    return InputError(Fault(message, folder.shown))
