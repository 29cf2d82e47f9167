"""A run that names no workers begins in the driver, and calls them in only if it is long."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

import studyrunner
from studyrunner.execution import _driver_pool

pytestmark = pytest.mark.slow

CONFIGS = Path(__file__).parents[2] / "configs"
UNIT = {"distribution": "uniform", "min": 0, "max": 1}


def own_study(folder, code, n=64, **model):
    (folder / "model.py").write_text(f"import os, sys, time\nimport numpy as np\n{code}\n")
    model = {"method": "python", "function": f"{folder}/model.py:f", "inputs": {"x": "x"}} | model
    return {"parameters": {"x": UNIT}, "models": {"m": model}, "sampling": {"n": n, "seed": 1}}


@pytest.fixture
def start(monkeypatch, tmp_path):
    """Runs a study with no workers named. They take `seconds` to start, as far as the driver knows."""

    def start(study, seconds=1e9, out="here", **options):
        monkeypatch.setattr(_driver_pool, "_TRIAL", 0.0)
        monkeypatch.setattr(_driver_pool, "_WORKERS_START", seconds)
        return studyrunner.run(study, tmp_path / out, report=False, progress=False, **options)

    return start


@pytest.mark.parametrize("example", ["tunnel", "rare_event"])
def test_the_results_are_those_of_workers(start, run, example):
    here = start(CONFIGS / f"{example}.yaml", n=256)
    there = run(CONFIGS / f"{example}.yaml", n=256)
    pd.testing.assert_frame_equal(here.samples(), there.samples(), check_exact=True)
    pd.testing.assert_frame_equal(here.reliability, there.reliability, rtol=1e-9)


def test_a_users_function_runs_neither_in_the_driver_nor_under_dask(start, tmp_path):
    code = (
        "def f(x):\n    return {'pid': 0 * x + os.getpid(), 'dask': 0 * x + ('distributed' in sys.modules)}"
    )
    samples = start(own_study(tmp_path, code)).samples()
    assert not samples.m__dask.any()
    assert os.getpid() not in set(samples.m__pid)
    assert not any(psutil.pid_exists(int(pid)) for pid in set(samples.m__pid))


def test_workers_take_over_a_long_study_and_no_run_is_made_twice(start, tmp_path):
    code = f"""
def f(x):
    time.sleep(0.01)
    with open({str(tmp_path / "calls")!r}, "a") as calls:
        calls.write(repr(x) + "\\n")
    return {{'y': 2 * x, 'dask': float('distributed' in sys.modules)}}"""
    results = start(own_study(tmp_path, code, vectorized=False), seconds=0.01)
    samples = results.samples()
    assert set(samples.m__dask) == {0, 1}
    assert list(samples["sample"]) == list(range(64))
    assert (samples.m__y == 2 * samples.x).all()
    counts = results.manifest["counts"]
    assert len((tmp_path / "calls").read_text().split()) == counts["runs"] + counts["probe_runs"]


@pytest.mark.parametrize("vectorized", [True, False])
def test_a_crash_costs_only_its_own_runs(start, tmp_path, vectorized):
    code = "def f(x):\n    if np.any(x > 0.9):\n        os.kill(os.getpid(), 11)\n    return x"
    samples = start(own_study(tmp_path, code, vectorized=vectorized)).samples()
    assert list(samples.m__status != "ok") == list(samples.x > 0.9)
    assert all("SIGSEGV" in status for status in samples.m__status[samples.x > 0.9])


def test_threads_that_a_model_starts_when_it_is_loaded_still_work(start, tmp_path):
    code = """
from concurrent.futures import ThreadPoolExecutor
helpers = ThreadPoolExecutor(1)
helpers.submit(int).result()
def f(x):
    return helpers.submit(np.negative, x).result(timeout=30)"""
    samples = start(own_study(tmp_path, code)).samples()
    assert (samples.m__value == -samples.x).all()


def test_ctrl_c_ends_a_function_that_hangs(tmp_path):
    code = f"def f(x):\n    os.mkdir({str(tmp_path)!r} + f'/{{os.getpid()}}.pid')\n    time.sleep(600)"
    program = f"""
import signal, studyrunner.execution._driver_pool
signal.signal(signal.SIGINT, signal.default_int_handler)
studyrunner.execution._driver_pool._TRIAL = 1e9
studyrunner.run({own_study(tmp_path, code)!r}, {str(tmp_path / "out")!r})"""
    with subprocess.Popen([sys.executable, "-c", program], stderr=subprocess.PIPE) as driver:
        while not list(tmp_path.glob("*.pid")) and driver.poll() is None:
            time.sleep(0.05)
        driver.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in driver.communicate(timeout=60)[1]
    assert studyrunner.open_results(tmp_path / "out").manifest["state"] == "interrupted"
    assert not any(psutil.pid_exists(int(path.stem)) for path in tmp_path.glob("*.pid"))


@pytest.mark.parametrize(("example", "needed"), [("k_inf_sweep", set()), ("tunnel", {"scipy"})])
def test_a_small_study_loads_only_the_libraries_that_it_uses(tmp_path, example, needed):
    program = """
import atexit, sys, studyrunner.cli, studyrunner.execution._driver_pool
studyrunner.execution._driver_pool._TRIAL = 1e9
atexit.register(lambda: print(*sys.modules))
studyrunner.cli.main()"""
    arguments = ["run", CONFIGS / f"{example}.yaml", "--no-report", "--out", tmp_path]
    done = subprocess.run(
        [sys.executable, "-c", program, *arguments], capture_output=True, text=True, check=True
    )
    heavy = {
        "dask",
        "fsspec",
        "jinja2",
        "matplotlib",
        "numba",
        "pandas",
        "pyarrow.compute",
        "scipy",
        "sklearn",
    }
    assert heavy & set(done.stdout.splitlines()[-1].split()) == needed
