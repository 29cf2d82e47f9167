"""The folder `training/`: a surrogate's real runs, in the columns of `samples/`. And its fit, as numbers."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from studyrunner.models import Fit, Model, Outputs, Runs
from studyrunner.spec import Study, training_digest
from studyrunner.store._folder import Folder
from studyrunner.store._packing import pack, unpack
from studyrunner.store._places import FITS
from studyrunner.store._rows import column_name, sample_rows


def real_runs_stem(study: Study, model: Model, only: str | None = None) -> str:
    """How the files of a model's real runs begin. It changes with all that would change those runs."""
    plain = re.sub(r"[^A-Za-z0-9]", "-", model.name)[:40]
    return f"{plain}-{training_digest(study, model, only)}"


def fit_file(stem: str) -> str:
    return f"{FITS}/{stem}.fit"


def write_real_runs(
    folder: Folder,
    file: str,
    study: Study,
    model: str,
    outputs: Outputs,
    values: Mapping[str, Any],
    runs: Runs,
) -> None:
    """Write the runs with all parameters, of which `values` has the uncertain and swept ones."""
    rows = sample_rows(study, {model: outputs}, 0, study.completed(values), {model: runs})
    sink = pa.BufferOutputStream()
    pq.write_table(pa.Table.from_batches([rows]), sink, write_page_checksum=True)
    folder.write(file, memoryview(sink.getvalue()))


def read_real_runs(folder: Folder, file: str, model: str) -> Runs | None:
    """The runs in such a file, or None if it is missing or damaged."""
    try:
        table = pq.read_table(pa.BufferReader(folder.read(file) or b""), page_checksum_verification=True)
        statuses = np.array(table[column_name(model, "status")].to_pylist(), dtype=object)
    except (pa.ArrowException, OSError, KeyError, UnicodeDecodeError):
        return None
    runs = Runs(len(table))
    for reason in sorted(set(statuses) - {"ok"}):
        runs.fail(statuses == reason, reason)
    prefix = column_name(model, "")
    for column in table.column_names:
        if column.startswith(prefix) and column != column_name(model, "status"):
            worked = np.array(table[column].filter(runs.ok).to_pylist(), dtype=float)
            values = np.full((runs.size, *worked.shape[1:]), np.nan)
            values[runs.ok] = worked
            runs.outputs[column.removeprefix(prefix)] = values
    return runs


def write_fit(folder: Folder, file: str, fit: Fit) -> None:
    folder.write(file, pack(fit.stored()))


def read_fit(folder: Folder, file: str) -> Fit | None:
    """The saved fit, or None if it is missing or damaged."""
    with suppress(ValueError, KeyError, TypeError):
        return Fit.restored(unpack(folder.read(file) or b""))
    return None
