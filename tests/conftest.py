import os
import signal

import pytest
from hypothesis import HealthCheck, settings

import studyrunner
from studyrunner.workflow import local_workers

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


@pytest.fixture
def run(request, tmp_path, monkeypatch):
    """Runs a study from a scratch folder, in which `code` becomes model.py.

    It begins in this process, as a user's does. A test that also asks for `client` runs on that instead.
    """
    monkeypatch.chdir(tmp_path)
    client = request.getfixturevalue("client") if "client" in request.fixturenames else None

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
