"""Kill a study at random moments, while it is run, edited and reused, and check that nothing is lost.

    .venv/bin/python scripts/kill_test.py [KILLS]

After every kill, no row may be there twice, and no run that the folder had saved may be lacking. Each study
must end with the rows and tables of a fresh run.

To make a kill cheap, each driver is a fork of this process, with a dask cluster of one thread inside it.
Tasks are tiny and are merged often, so that the driver spends much of its time on that.
"""

import gc
import logging
import os
import random
import re
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest import mock

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from distributed import Client

import studyrunner
from studyrunner.execution import ChunkSizer
from studyrunner.store import EARLIER, Folder, finished_chunks, listed_parts, read_manifest, widest
from studyrunner.workflow import forecast

MODEL = """import numpy as np
def f(a, b, c):
    return {"value": 5 + a * b + c, "line": np.stack([a, b], axis=1)}
def g(a, b):
    return a - b
"""
UNIT = {"distribution": "uniform", "min": 0, "max": 1}
F = {"method": "python", "function": "model.py:f", "inputs": {name: name for name in "abc"}}
G = {"method": "python", "function": "model.py:g", "inputs": {name: name for name in "ab"}}
FIRST = {
    "parameters": {"a": UNIT, "b": UNIT, "c": {"values": [1, 2, 3]}},
    "models": {"f": F},
    "sampling": {"n": 16},
}
# Each step changes the study before it. The last two go into a folder of their own, and reuse the first.
STEPS: list[tuple[str, dict[str, Any]]] = [
    ("run", FIRST),
    ("edit", {"limits": [{"output": "line", "at": 1, "max": 0.5}]}),
    ("edit", {"sensitivity": {"method": ["sobol", "morris"]}, "models": {"f": F, "g": G}}),
    ("edit", {"parameters": {"a": UNIT, "b": UNIT, "c": {"values": [0, 1, 2, 3]}}}),
    ("reuse", {"parameters": {"a": UNIT, "b": UNIT, "c": {"values": [2, 3, 4]}}}),
    ("reuse", {"sensitivity": {"method": "morris"}}),
]
REUSED = {"second": "first"}
LONGEST_LIFE = 0.15  # seconds, from when the cluster is up


def drive(study: dict[str, Any], out: str, ready: int | None = None) -> None:
    loopback: dict[str, Any] = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    loopback |= {"worker_dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        Client(processes=False, n_workers=1, threads_per_worker=1, **loopback) as client,
        mock.patch.object(ChunkSizer, "rows", lambda *_: random.randint(1, 12)),
        mock.patch("studyrunner.runs._sampler._MERGE_EVERY", 3),
        mock.patch("studyrunner.runs._index._MOST_SMALL_FILES", 5),
    ):
        if ready is not None:
            os.write(ready, b".")
        studyrunner.run(study, out, client=client, reuse=REUSED.get(out), report=False, progress=False)
        if ready is not None:
            os._exit(0)


def studies() -> Iterator[tuple[str, dict[str, Any]]]:
    study: dict[str, Any] = {}
    for kind, change in STEPS:
        study = study | change
        yield kind, study


def preload() -> None:
    """Make the undisturbed results, and import what their driver did. A fork of a used dask would hang."""
    if not (process := os.fork()):
        for number, (_, study) in enumerate(studies()):
            drive(study, f"whole{number}")
        Path("modules").write_text("\n".join(sys.modules))
        os._exit(0)
    assert os.waitpid(process, 0)[1] == 0
    for name in Path("modules").read_text().split():
        with suppress(Exception):  # The study's own model is no module here.
            import_module(name)
    gc.freeze()


def is_killed_after(seconds: float, study: dict[str, Any], out: str) -> bool:
    """Run a driver, and kill it unless it ends first."""
    reading, writing = os.pipe()
    if not (process := os.fork()):
        try:
            drive(study, out, writing)
        except BaseException:
            logging.exception("The driver failed.")
        os._exit(1)
    os.close(writing)
    os.read(reading, 1)
    os.close(reading)
    time.sleep(seconds)
    os.kill(process, signal.SIGKILL)
    status = os.waitstatus_to_exitcode(os.waitpid(process, 0)[1])
    assert status in (0, -signal.SIGKILL), status
    return status != 0


def plain_rows(folder: str) -> pd.DataFrame:
    """What a reader sees who knows nothing of records."""
    tables = [pq.ParquetFile(file).read(use_threads=False) for file in Path(folder).iterdir()]
    rows = pa.concat_tables(tables).to_pandas(use_threads=False)
    keys = [name for name in ("c", "sweep_c", "sample", "matrix") if name in rows]
    return rows.sort_values(keys, ignore_index=True)


def check_complete(out: str, whole: str) -> None:
    for table in ("samples", "runs"):
        pd.testing.assert_frame_equal(
            plain_rows(f"{out}/{table}"), plain_rows(f"{whole}/{table}"), check_exact=True
        )
    for table in ("summary", "sensitivity", "reliability"):
        found, fresh = (getattr(studyrunner.open_results(each), table) for each in (out, whole))
        pd.testing.assert_frame_equal(found, fresh, rtol=1e-9, atol=1e-9)


def lacking_runs(study: dict[str, Any], out: str) -> int:
    reused = [Folder(REUSED[out])] if out in REUSED else []
    lines = forecast(studyrunner.load_study(study), Folder(out), reused)
    return sum(int(count.replace(",", "")) for count in re.findall(r"([\d,]+) runs? made", " ".join(lines)))


def kill_until_complete(kind: str, study: dict[str, Any], whole: str, counts: Counter[str]) -> None:
    out = "second" if kind == "reuse" else "first"
    folder = Folder(out)
    fingerprint = studyrunner.open_results(whole).manifest["fingerprint"]
    lacking = lacking_runs(study, out)
    patience = 0.3
    while True:
        is_killed = is_killed_after(random.uniform(0, LONGEST_LIFE * patience), study, out)
        patience *= 1.2  # A slow machine must get somewhere too.
        manifest = read_manifest(folder) or {}
        if (manifest.get("state"), manifest.get("fingerprint")) == ("complete", fingerprint):
            break
        assert is_killed
        counts["kills"] += 1
        counts[kind] += 1
        rows = [
            (chunk.case, row)
            for chunk, _ in finished_chunks(folder)
            for row in range(chunk.start, chunk.stop)
        ]
        assert len(rows) == len(set(rows)), "a row is doubled"
        before, lacking = lacking, lacking_runs(study, out)
        assert lacking <= before, "a run is lost"
        parts = listed_parts(folder, "runs")
        counts["within a merge"] += len(widest(parts)) < len(parts)
        counts["with parts set aside"] += bool(folder.sizes(EARLIER))
    check_complete(out, whole)


def main(kills: int) -> None:
    preload()
    random.seed(0)
    counts = Counter[str]()
    while counts["kills"] < kills:
        for number, (kind, study) in enumerate(studies()):
            kill_until_complete(kind, study, f"whole{number}", counts)
        shutil.rmtree("first")
        shutil.rmtree("second")
        print(dict(counts), flush=True)
    print(f"No run was lost, and no row doubled: {dict(counts)}")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        Path("model.py").write_text(MODEL)
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
