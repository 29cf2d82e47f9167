"""The manifests and parts of formats 1 and 2, as today's code needs them.

Their parts and records serve as they are. But they lack the lists of the further runs, and format 1 has no
checksums.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from studyrunner.estimators import ModelTotals, sums_key
from studyrunner.runs import CLOSE, UNREADABLE, RowsDiffer, SavedRows, rows_key
from studyrunner.sampling import plans
from studyrunner.spec import Study, readings_digest
from studyrunner.store import (
    PART_FILES,
    RECORDS,
    WORK,
    Chunk,
    Folder,
    Manifest,
    Part,
    PartRecord,
    Record,
    finished_chunks,
    listed_parts,
    write_part,
)

_TABLES_OF_FORMAT_1 = (
    "summary",
    "sensitivity",
    "reliability",
    "design_points",
    "points",
    f"{WORK}/convergence",
)
_REPLACEMENTS = f"{WORK}/replacements"


def as_today(manifest: Manifest) -> Manifest:
    """The manifest with the keys that its format lacked. A checksum that was not taken is None."""
    lacked: dict[str, Any] = {"readings": None, "surrogates": None, "retries": 0, "edition": 1}
    if manifest["format"] == 1 and manifest["state"] == "complete":
        lacked["checksums"] = dict.fromkeys(f"{name}.parquet" for name in _TABLES_OF_FORMAT_1)
    if "doubts" not in manifest:
        lacked["doubts"] = [
            {"kind": kind, "message": text, "code": "unknown"}
            for kind in ("warning", "note")
            for text in manifest.get(f"{kind}s", ())
        ]
    return lacked | manifest


def has_outdated_answers(study: Study, manifest: Manifest) -> bool:
    """Whether an earlier edition's tables or warnings may differ from today's, though its rows are right.

    Rows that are wrong give the study another fingerprint.
    """
    if manifest["edition"] != 2:  # The first had none of these things, and no codes for its warnings.
        return False
    has_table = any(model.surrogate and model.surrogate.table for model in study.models)
    has_targets = any(limit.target is not None for model in study.models for limit in model.limits)
    codes = {doubt["code"] for doubt in manifest["doubts"]}
    return (
        manifest["readings"] != readings_digest(study)
        or has_table
        or (study.reliability.method == "subset" and "only_upper_bound" in codes)
        or (has_targets and study.reliability.method != "sampling")
        or any(doubt.code not in codes for doubt in study.warnings)
    )


def saved_rows(folder: Folder, manifest: Manifest, study: Study) -> SavedRows:
    """The rows of a folder of any format, which was run with `study`."""
    saved = SavedRows(folder, manifest, study, folder.shown)
    if "rows_key" not in manifest:
        stored = _in_stored_order(study, manifest)
        saved.manifest = manifest | {"rows_key": rows_key(stored, saved.layout), "sums_key": sums_key(stored)}
    if manifest["format"] == 1:
        saved.doubtful = {
            chunk.part for chunk, record in finished_chunks(folder) if not _agree(saved, chunk, record)
        }
    return saved


def upgrade_records(saved: SavedRows) -> None:
    """Give each record what format 3 added. Parts of format 1 that disagree with theirs are removed."""
    if saved.manifest["format"] > 2:
        return
    folder = saved.folder
    folder.remove_many([part.file(table) for table in PART_FILES for part in saved.doubtful])
    for part in {chunk.part for chunk, _ in finished_chunks(folder)}:
        if record := PartRecord.unpacked(folder.read(part.file(RECORDS))):
            if record.checksums is None:
                record = PartRecord.of(record.cases, _files(folder, part, record))
            for each in record.cases:
                each.setdefault("sums_key", saved.manifest["sums_key"])
                each["lacks_lists"] = True
            folder.write(part.file(RECORDS), record.packed())


def finish_replacements(folder: Folder) -> None:
    """Format 2 wrote a retried part's new files apart, and then in place. A kill may have come between."""
    if not folder.sizes(_REPLACEMENTS):
        return
    new = folder.within(_REPLACEMENTS)
    for part in listed_parts(new, RECORDS):
        if record := PartRecord.unpacked(new.read(part.file(RECORDS))):
            files = _files(new, part, record)
            if all(record.fits(table, content) for table, content in files.items()):
                write_part(folder, part, files, record.cases)
    folder.sync(*PART_FILES)
    folder.remove_folder(_REPLACEMENTS)


def _files(folder: Folder, part: Part, record: PartRecord) -> dict[str, bytes]:
    return {table: folder.read(part.file(table)) or b"" for table in record.sizes}


def _in_stored_order(study: Study, manifest: Manifest) -> Study:
    """These formats kept their columns and sums in the first order, however the study was rearranged."""
    stored = manifest["models"]
    if stored.keys() != {model.name for model in study.models}:
        return study
    models = {}
    for model in study.models:
        limits = {limit.name: limit for limit in model.limits}
        names = stored[model.name]["limits"]
        if limits.keys() == set(names):
            model = replace(model, limits=tuple(limits[name] for name in names))
        models[model.name] = model
    return replace(study, models=tuple(models[name] for name in stored))


def _agree(saved: SavedRows, chunk: Chunk, record: Record) -> bool:
    """Whether the rows give all of the record's sums that they can. If not, either may be the damaged one."""
    n = saved.manifest["n"]
    try:
        for plan in plans(_in_stored_order(saved.study, saved.manifest)):
            name = plan.model.name
            recorded = ModelTotals()
            recorded.absorb(ModelTotals.restored(record["models"][name]), n)
            found = ModelTotals()
            found.block_sums.pilots = dict(recorded.block_sums.pilots)
            found.take(plan, saved.layout[name], saved.block(chunk), dict(saved.scalar_runs(plan, chunk)), n)
            if (found.runs, found.failures.total()) != (recorded.runs, recorded.failures.total()):
                return False
            for first, sums in found.block_sums.blocks.items():
                _require_same_sums(recorded.block_sums.blocks[first], sums)
    except UNREADABLE:
        return False
    return True


def _require_same_sums(recorded: Mapping[str, Any], found: Mapping[str, Any]) -> None:
    """Terms of both signs can cancel, so a sum may be off by a little of the terms' size too."""
    size = np.maximum(np.abs(found.get("min", 1.0)), np.abs(found.get("max", 1.0)))
    for key in found.keys() & recorded.keys():
        with np.errstate(all="ignore"):
            allowed = CLOSE * np.abs(found[key]) + 1e-12 * found["rows"] * np.maximum(size, size**2)
            is_same = np.abs(recorded[key] - found[key]) <= allowed
        if key == "signal":  # This is a flag, whose count depends on how the rows were cut.
            is_same = (recorded[key] > 0) == (found[key] > 0)
        if (np.isfinite(found[key]) & np.isfinite(allowed) & ~is_same).any():
            raise RowsDiffer
