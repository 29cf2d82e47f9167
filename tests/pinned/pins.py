"""Recording what a study gives, and holding a later version against that record.

`released.json.gz` is the record of release 982b04e on `studies/`. This file makes it, when it is run by
the Python of a checkout of that release:

    RELEASE/.venv/bin/python tests/pinned/pins.py [FOLDER_OF_STUDIES RECORD]

Rows and rare-event estimates do not depend on how a run is cut into chunks, but the last bits of a sum
do. So studies are run here in fixed chunks, one at a time, and then every figure repeats exactly.
"""

import gzip
import hashlib
import json
import sys
import tempfile
from contextlib import chdir, contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
from scipy import special

import studyrunner

HERE = Path(__file__).parent
STUDIES = HERE / "studies"
RECORD = HERE / "released.json.gz"
TABLES = ("summary", "sensitivity", "reliability", "design_points", "points")
MANIFEST_KEYS = ("fingerprint", "design", "n", "seed", "counts", "tolerance_reached")

# A row of a table is found by those of these columns that the table has, and by its `sweep_` columns.
_NAMING_COLUMNS = ("model", "output", "point", "limit", "parameter", "parameter2", "index")


def arithmetic():
    """A digest of the last bits that this processor and these libraries give for what the studies use."""
    x = np.arange(1, 4097) / 4097
    matrix = x.reshape(64, 64)
    functions = (np.exp, np.expm1, np.log, np.log1p, np.log10, np.sin, np.cos, np.tan, np.arctan, np.arcsin)
    values = [function(x) for function in (*functions, special.ndtr, special.ndtri, special.gammaln)]
    values += [x**1.7, np.arctan2(x, 1 - x), special.gammaincinv(6.25, x), special.betaincinv(2.5, 4, x)]
    values += [x @ x, x.sum(), matrix @ matrix, matrix @ x[:64], x.reshape(-1, 4) @ matrix[:4, :4]]
    values += [np.einsum("ij,ij->j", matrix, matrix), np.linalg.cholesky(matrix @ matrix.T + np.eye(64))]
    return _digest(b"".join(np.asarray(value).tobytes() for value in values))


@contextmanager
def one_thread():
    """A dask Client with one thread in this process."""
    from distributed import Client

    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    options |= {"host": "127.0.0.1", "protocol": "tcp://", "scheduler_kwargs": {"dashboard": False}}
    with Client(
        processes=False, set_as_default=False, worker_dashboard_address="127.0.0.1:0", **options
    ) as c:
        yield c


@contextmanager
def fixed_chunks():
    """Sizes each task by the rows left, not by the clock, and starts it when the one before is done."""
    try:
        from studyrunner.execution import ChunkSizer, Pool

        loop_name = "run_until_done"
    except ImportError:  # These are their names in release 982b04e.
        from studyrunner.execution._pace import Pace as ChunkSizer

        from studyrunner.execution._pool import Pool

        loop_name = "work_off"
    loop = getattr(Pool, loop_name)

    def one_at_a_time(pool, next_task, on_result, *others, **options):
        running = []

        def next_if_idle():
            if running:
                return None
            task = next_task()
            if task is not None:
                running.append(task)
            return task

        def finished(*result):
            running.clear()
            on_result(*result)

        return loop(pool, next_if_idle, finished, *others, **options)

    def size(sizer, left, threads):
        return max(24, left // 2)

    def as_the_release_cut(sampler, gap):
        """Today a task of a user's model is sized in runs, where the release counted samples."""
        rows = size(None, sampler._rows_left, 1)
        if sampler._trial.is_on and any(model.is_users_code for model in sampler._study.models):
            return 1
        if len(sampler._runs.layout) < len(sampler._plans):
            return min(size(None, gap.rows, 1), 32)
        return min(rows, 32 - gap.start) if sampler._trial.is_on and gap.start < 32 else rows

    with mock.patch.object(ChunkSizer, "rows", size), mock.patch.object(Pool, loop_name, one_at_a_time):
        if loop_name == "work_off":
            yield
        else:
            with mock.patch("studyrunner.runs._sampler.Sampler._rows_for", as_the_release_cut):
                yield


def run(study, out, client):
    """Runs a study file in fixed chunks, from its own folder, so that messages name no other path."""
    with chdir(study.parent), fixed_chunks():
        studyrunner.run(study.name, out, client=client, report=False, progress=False)


def record(folder):
    """What a results folder holds, as plain data: the tables whole, and a digest of each column of rows."""
    manifest = json.loads((folder / "manifest.json").read_text())
    found = {key: manifest[key] for key in (*MANIFEST_KEYS, "warnings", "notes")}
    for name in TABLES:
        found[name] = pq.read_table(folder / f"{name}.parquet").to_pydict()
    for name in ("samples", "runs"):
        parts = [pq.read_table(file).to_pandas() for file in sorted(folder.glob(f"{name}/*.parquet"))]
        found[name] = {}
        if parts:
            rows = pd.concat(parts)
            order = [key for key in rows if key in ("sample", "matrix") or key.startswith("sweep_")]
            rows = rows.sort_values(order, kind="stable")
            found[name] = {column: _column_record(rows[column]) for column in rows}
    return found


def differences(released, found, tolerance=0.0):
    """How `found` departs from `released`, in words. Further columns, rows and messages are allowed.

    With a `tolerance`, numbers may differ by that share of their size, or of 1 if they are smaller.
    """
    for key in MANIFEST_KEYS:
        now = found[key]
        if key == "counts":
            now = {name: now.get(name) for name in released[key]}
        if now != released[key]:
            yield f"{key} was {released[key]}, and is {now}"
    for key in ("warnings", "notes"):
        if [text for text in found[key] if text in released[key]] != released[key]:
            yield f"{key} were {released[key]}, and are {found[key]}"
    for name in ("samples", "runs"):
        for column, before in released[name].items():
            now = found[name].get(column)
            if now is None or not _same_column(before, now, tolerance):
                yield f"{name}, {column}: was {before}, and is {now}"
    for name in TABLES:
        rows = _named_rows(found[name], released[name])
        released_rows = _named_rows(released[name], released[name])
        if [key for key in rows if key in released_rows] != list(released_rows):
            yield f"{name}: rows are missing or in another order"
        for key, before in released_rows.items():
            for column, value in before.items():
                now = rows.get(key, {}).get(column, "missing")
                if not _same_value(value, now, tolerance):
                    yield f"{name} {key}, {column}: was {value!r}, and is {now!r}"


def load(file):
    return json.loads(gzip.decompress(file.read_bytes()))


def _named_rows(table, released):
    naming = [column for column in released if column in _NAMING_COLUMNS or column.startswith("sweep_")]
    rows = [dict(zip(table, values, strict=True)) for values in zip(*table.values(), strict=True)]
    named = {tuple(row.get(column) for column in naming): row for row in rows}
    assert len(named) == len(rows), "two rows of a table have the same name"
    return named


def _column_record(column):
    """Its digest, and for numbers a weighted mean, which can be compared where the last bits differ."""
    cells = column.dropna().tolist()
    gaps = column.isna().to_numpy().tobytes()
    if not cells or isinstance(cells[0], str):
        return [_digest(gaps + json.dumps(cells).encode()), None]
    numbers = np.ravel(np.array(cells, dtype=float))
    weights = 1 + np.arange(len(numbers)) % 7
    return [_digest(gaps + numbers.tobytes()), float(np.average(numbers, weights=weights))]


def _same_column(before, now, tolerance):
    (digest, mean), (new_digest, new_mean) = before, now
    if tolerance and mean is not None:
        return _same_value(mean, new_mean, tolerance)
    return digest == new_digest


def _same_value(before, now, tolerance):
    if repr(before) == repr(now):
        return True
    if not (tolerance and isinstance(before, float) and isinstance(now, float)):
        return False
    return abs(now - before) <= tolerance * max(abs(before), 1)


def _digest(content):
    return hashlib.sha256(content).hexdigest()[:12]


def main(folder=STUDIES, file=RECORD):
    studies = {}
    with one_thread() as client, tempfile.TemporaryDirectory() as scratch:
        for study in sorted(folder.glob("*.yaml")):
            run(study, Path(scratch, study.stem), client)
            studies[study.stem] = record(Path(scratch, study.stem))
    content = json.dumps({"arithmetic": arithmetic(), "studies": studies})
    file.write_bytes(gzip.compress(content.encode(), mtime=0))
    print(f"Recorded {len(studies)} studies from {Path(studyrunner.__file__).parent}")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
