"""`run` and `solve` leave the process that calls them as they found it."""

import copy
import json
import logging
import os
import platform
import signal
import subprocess
import sys
import types
import warnings
from concurrent.futures import ThreadPoolExecutor

import dask.config
import matplotlib
import psutil
import pytest
from distributed import Client
from studies import ROOT, UNIT, own

import studyrunner

pytestmark = pytest.mark.slow

TUNNEL = str(ROOT / "configs/tunnel.yaml")
THREADS = {"processes": False, "n_workers": 1, "protocol": "tcp", "host": "127.0.0.1"} | dict.fromkeys(
    ("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0"
)
MODEL = """
import importlib, soil
def f(a):
    from layers import clay
    return a * soil.FACTOR * clay.FACTOR * importlib.import_module("sand").FACTOR"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Its model imports neighbours as it is loaded, as it is called, and by a name that no parser sees."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "layers").mkdir()
    for name in ("soil.py", "sand.py", "layers/clay.py"):
        (tmp_path / name).write_text("FACTOR = 2")
    (tmp_path / "model.py").write_text(MODEL)
    return own({"a": UNIT}, 8)


def imports():
    prefixes = ("soil", "sand", "layers", "studyrunner.models._module_names.")
    return list(sys.path), {name: each for name, each in sys.modules.items() if name.startswith(prefixes)}


def settings():
    loggers = [logging.root, *map(logging.getLogger, ("distributed", "tornado", "asyncio"))]
    return {
        "path": list(sys.path),
        "environment": dict(os.environ),
        "logging": [(each.level, [(one, one.level) for one in each.handlers]) for each in loggers],
        "signals": [signal.getsignal(number) for number in signal.valid_signals()],
        "warnings": list(warnings.filters),
        "dask": copy.deepcopy(dask.config.config),
        "matplotlib": dict(dict.items(matplotlib.rcParams)),
    }


def test_solve_puts_the_path_and_the_callers_modules_back(study, monkeypatch):
    callers = types.ModuleType("soil")
    callers.__file__ = "/elsewhere/soil.py"
    monkeypatch.setitem(sys.modules, "soil", callers)
    before = imports()
    checked = studyrunner.load_study(study)
    for _ in range(2):
        assert studyrunner.solve(checked) == {"m": {"value": 4}}
        assert imports() == before


def test_a_model_that_cannot_be_loaded_leaves_nothing(study, tmp_path):
    (tmp_path / "model.py").write_text(f"{MODEL}\nimport no_such_package")
    before = imports()
    with pytest.raises(studyrunner.InputError, match="cannot be loaded"):
        studyrunner.solve(study)
    assert imports() == before


@pytest.mark.parametrize("options", [{}, {"timeout": "1 min"}])
def test_workers_that_are_threads_of_the_caller_leave_nothing(study, options):
    study["models"]["m"] |= options
    with Client(set_as_default=False, **THREADS) as client:
        before = imports(), psutil.Process().children()
        samples = studyrunner.run(study, client=client, report=False, progress=False).samples()
        assert (imports(), psutil.Process().children()) == before
    assert samples.m__value.equals(8 * samples.a)


def test_runs_leave_the_settings_alone_even_when_they_overlap(tmp_path):
    def run(out, **options):
        studyrunner.run(TUNNEL, tmp_path / out, n=64, progress=False, **options)

    run("first")  # Libraries add filters of their own as they are imported.
    before = settings()
    run("second", workers=1)
    assert settings() == before
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(lambda out: run(out, workers=1, report=False), "ab"))
    assert dask.config.config == before["dask"]


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc's allocator is tuned")
@pytest.mark.parametrize(
    ("call", "is_kept"),
    [
        ("studyrunner.run(study, n=64, report=False)", False),
        (f"studyrunner.run(study, n=64, report=False, client=distributed.Client(**{THREADS}))", False),
        ("sys.argv[1:] = ['run', study, '--n', '64', '--no-report']; studyrunner.cli.main()", True),
    ],
    ids=["library", "workers in threads", "command"],
)
def test_only_the_command_keeps_the_memory_that_it_frees(tmp_path, call, is_kept):
    """Each array of 30 MB is given back as it is freed, unless glibc has been told to keep it."""
    program = f"""
import contextlib, sys, distributed, numpy, psutil, studyrunner, studyrunner.cli
study = {TUNNEL!r}
with contextlib.suppress(SystemExit):
    {call}
before = psutil.Process().memory_info().rss
arrays = [numpy.ones(30_000_000 // 8) for _ in range(4)]
del arrays
print(psutil.Process().memory_info().rss - before)"""
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, check=True)
    assert (json.loads(done.stdout.splitlines()[-1]) > 60_000_000) == is_kept
