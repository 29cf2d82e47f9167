"""Real processes, really killed."""

import random
import resource
import subprocess
import time
from collections import Counter
from contextlib import suppress

import numpy as np
import psutil
import pyarrow.parquet as pq
import pytest
import studies
from studies import ISHIGAMI_PARAMETERS, UNIT, assert_same_results, cli, own, started, wait_for

from studyrunner import open_results
from studyrunner.cli._status import status_text
from studyrunner.store import Folder

pytestmark = pytest.mark.slow

RUN = ("run", "study.yaml", "--out", "out", "--workers", 2, "--no-report")


def counting(folder, seconds):
    """A model that takes so long a run, and writes down each one that it finishes."""
    return f"""import os, time
def f(a, b, c):
    time.sleep(len(a) * float(os.environ.get("SLOW", 0)) * {seconds})
    with open({str(folder / "calls")!r}, "ab", 0) as file:
        file.write(np.stack([a, b, c], axis=1).tobytes())
    return {{"value": np.where(a > 3, np.nan, np.sin(a) + b * c), "line": np.stack([a, b], axis=1)}}"""


def calls(folder):
    path = folder / "calls"
    if not path.exists():
        return Counter()
    numbers = np.fromfile(path)
    whole = numbers[: len(numbers) // 3 * 3]  # A model may be in the middle of writing a call.
    return Counter(map(tuple, whole.reshape(-1, 3).tolist()))


def assert_readers_see_whole_files(out):
    for path in [*out.glob("*.parquet"), *out.glob("samples/*"), *out.glob("runs/*")]:
        with suppress(FileNotFoundError):  # a running study sweeps leftovers away
            pq.read_table(path)
    if (out / "manifest.json").exists():
        assert open_results(out).manifest["state"] in ("running", "complete")


def kill_worker(driver, chance):
    with suppress(psutil.Error, IndexError):
        chance.choice(psutil.Process(driver.pid).children()).kill()
        return True
    return False


def spin_until(condition, driver):
    """Without sleeping: the final write takes milliseconds."""
    while driver.poll() is None and not condition():
        pass


def test_thirty_kills_change_nothing(run, tmp_path):
    study = own(ISHIGAMI_PARAMETERS, 2048, limits=[{"output": "value", "max": 4}])
    undisturbed = run(study, counting(tmp_path, 0.002), out="undisturbed")
    studies.write(tmp_path, study)
    chance, kills, out = random.Random(1), Counter(), tmp_path / "out"
    for attempt in range(20):
        if kills.total() >= 30 and min(kills[kind] for kind in ("driver", "worker", "final write")) >= 4:
            break
        for kind in [*chance.choices(["driver", "worker"], k=4), "final write"]:
            with started(*RUN, cwd=tmp_path, env={"SLOW": "0" if kind == "final write" else "1"}) as driver:
                if kind == "final write":
                    last = out / chance.choice(
                        ["summary.parquet", "sensitivity.parquet", "reliability.parquet"]
                    )
                    spin_until(last.exists, driver)
                else:
                    time.sleep(chance.uniform(0.3, 3))
                for _ in range(2 if kind == "worker" else 0):
                    kills[kind] += kill_worker(driver, chance)
                    time.sleep(chance.uniform(0.2, 1.5))
                    assert_readers_see_whole_files(out)
                assert driver.poll() in (None, 0), (tmp_path / "log.txt").read_text()
                driver.kill()
            assert_readers_see_whole_files(out)
            if (out / "manifest.json").exists() and open_results(out).manifest["state"] == "running":
                kills["final write" if kind == "final write" else "driver"] += 1
                assert open_results(out).samples()["sample"].is_unique
        assert_same_results(run(study), undisturbed)
        assert len(pq.read_table(out / "samples")) == 2048 and len(pq.read_table(out / "runs")) == 4 * 2048
        out.rename(tmp_path / f"finished{attempt}")
    else:
        pytest.fail(f"too few kills hit: {kills}")
    print(kills)


def test_a_killed_worker_is_replaced_and_little_is_repeated(run, tmp_path):
    studies.write(tmp_path, own(ISHIGAMI_PARAMETERS, 512), counting(tmp_path, 0.005))
    with started(*RUN, cwd=tmp_path, env={"SLOW": "1"}) as driver:
        wait_for(lambda: calls(tmp_path).total() > 600)
        # In this process: on a loaded machine the study could end before the command has started.
        assert "running" in status_text(Folder(tmp_path / "out"))
        assert kill_worker(driver, random.Random(0))
    assert driver.returncode == 0
    made = calls(tmp_path)
    probes = open_results(tmp_path / "out").manifest["counts"]["probe_runs"]
    assert 512 * 5 <= len(made) <= 512 * 5 + probes
    assert made.total() - len(made) <= 3 / 0.005  # three seconds' worth
    assert_same_results(open_results(tmp_path / "out"), run("study.yaml", out="undisturbed"))


def test_a_kill_costs_one_slow_run_not_its_sample(tmp_path):
    studies.write(tmp_path, own(ISHIGAMI_PARAMETERS, 2), counting(tmp_path, 1.1))
    with started(*RUN, cwd=tmp_path, env={"SLOW": "1"}) as driver:
        saved = tmp_path / "out/_work/runs"  # It gets a file for each of these runs as it comes back.
        wait_for(lambda: 6 <= calls(tmp_path).total() <= len(list(saved.glob("*"))))
        driver.kill()
    cli(*RUN, cwd=tmp_path)
    assert len(calls(tmp_path)) == 10 and calls(tmp_path).total() <= 12


def test_a_second_driver_is_refused(tmp_path):
    studies.write(tmp_path, own(ISHIGAMI_PARAMETERS, 2), counting(tmp_path, 600))
    with started(*RUN, cwd=tmp_path, env={"SLOW": "1"}) as driver:
        try:
            wait_for((tmp_path / "out/study.yaml").exists)
            assert f"another run (process {driver.pid}" in cli(*RUN, cwd=tmp_path, status=2).stderr
        finally:
            driver.kill()
    cli(*RUN, cwd=tmp_path)


def test_a_rare_event_resumes(run, tmp_path):
    sections = {
        "limits": [{"output": "value", "max": 9.5}],
        "reliability": {"method": "subset", "runs": 6000},
    }
    code = counting(tmp_path, 0.001).replace("a > 3", "a > 4")
    studies.write(tmp_path, own(ISHIGAMI_PARAMETERS, 4, **sections), code)
    with started(*RUN, cwd=tmp_path, env={"SLOW": "1"}) as driver:
        wait_for(lambda: calls(tmp_path).total() > 2000)
        driver.kill()
    resumed = run("study.yaml")
    made = calls(tmp_path)
    assert made.total() - len(made) < 1000
    assert_same_results(resumed, run("study.yaml", out="undisturbed"))


def test_a_full_disk_stops_the_run_and_loses_nothing(run, tmp_path):
    """A limit on file size makes writes fail as a full disk does."""
    studies.write(tmp_path, own(ISHIGAMI_PARAMETERS, 2**14), studies.ISHIGAMI)
    done = subprocess.run(
        [*studies.COMMAND, *map(str, RUN)],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000)),
    )
    assert done.returncode == 1 and "free some disk space" in done.stderr and "Traceback" not in done.stderr
    assert 0 < len(open_results("out").samples()) < 2**14
    assert_same_results(run("study.yaml"), run("study.yaml", out="undisturbed"))


@pytest.mark.parametrize(
    ("crash", "vectorized", "said"),
    [("ctypes.string_at(0)", True, "SIGSEGV"), ("os.kill(os.getpid(), 9)", False, "out of memory")],
)
def test_a_run_that_kills_its_worker_fails_alone(run, tmp_path, crash, vectorized, said):
    code = (
        "import ctypes, os\ndef f(a, "
        f"b):\n    if np.any(abs(a - 0.5) < 0.02):\n        {crash}\n    return a + b"
    )
    study = own({"a": UNIT, "b": UNIT}, 512, model={"vectorized": vectorized})
    samples = run(study, code, client=None, workers=2).samples()
    fatal = abs(samples.a - 0.5) < 0.02
    assert fatal.sum() >= 20 and samples.m__status[fatal].str.contains(said).all()
    assert samples.m__value[~fatal].equals((samples.a + samples.b)[~fatal])
