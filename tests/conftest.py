import os
import signal
import warnings
from contextlib import nullcontext
from dataclasses import replace

import pytest
from hypothesis import HealthCheck, settings

import studyrunner
from studyrunner.execution import _driver_pool
from studyrunner.models import PythonModel
from studyrunner.workflow import local_workers

_ABOUT_PROCESSES = ("cli", "clusters", "execution", "models")  # folders of tests

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# Under nohup, or in a script's background, these are ignored, and the commands that tests start would inherit
# that. A handler that does nothing protects the tests as well, and is not inherited.
for name in ("SIGHUP", "SIGINT"):
    if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_IGN:
        signal.signal(getattr(signal, name), lambda number, frame: None)


@pytest.fixture(scope="session")
def client():
    """A dask Client with two worker processes on loopback."""
    with local_workers(2) as workers, workers.connect() as cluster:
        cluster.client.wait_for_workers(2)
        yield cluster.client


def call_functions_here(monkeypatch):
    """Spares a run the second that its child processes take to start, unless a function has a timeout."""
    caller = PythonModel.caller
    monkeypatch.setattr(
        PythonModel, "caller", lambda model, given: caller(model, replace(given, in_driver=False))
    )
    monkeypatch.setattr(_driver_pool, "isolated_processes_ready", lambda count: nullcontext())
    warnings.filterwarnings("ignore", "unclosed file .*calls", ResourceWarning)  # A model notes them there.


@pytest.fixture
def run(request, tmp_path, monkeypatch):
    """Runs a study from a scratch folder, in which `code` becomes model.py.

    It begins in this process, as a user's does. A test that also asks for `client` runs on that instead.
    """
    monkeypatch.chdir(tmp_path)
    client = request.getfixturevalue("client") if "client" in request.fixturenames else None
    if client is None and request.path.parent.name not in _ABOUT_PROCESSES:
        call_functions_here(monkeypatch)

    def run(study, code=None, out="out", **options):
        if code:
            (tmp_path / "model.py").write_text(f"import numpy as np\n{code}\n")
        options = {"client": client, "report": False, "progress": False} | options
        return studyrunner.run(study, out, **options)

    return run


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("STUDYRUNNER_NO_SKIPS"):
        if "network namespaces" in report.longrepr[-1]:  # Most containers forbid them.
            return report
        report.outcome, report.longrepr = "failed", f"a skip fails in CI: {report.longrepr[-1]}"
    return report
