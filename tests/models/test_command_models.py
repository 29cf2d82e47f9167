import json
import signal
import socket
import sys

import pandas as pd
import psutil
import pytest
import studies
from studies import UNIT, wait_for

from studyrunner import InputError, load_study
from studyrunner.cli._status import status_text
from studyrunner.store import Folder

pytestmark = pytest.mark.slow

SOLVER = """\
import json, os, subprocess, sys, time
a = float(open("in/case.txt").read().split("=")[1])
marks = sys.argv[1]
{fault}
json.dump({{"settlement": a, "line": [a, float(sys.argv[2])]}}, open("out.json", "w"))
"""
HANG = """
    child = subprocess.Popen(["sleep", "600"])
    open(os.path.join(marks, f"pids-{os.getpid()}-{child.pid}"), "w")
    time.sleep(600)"""


def study_of(folder, fault="", n=16, **options):
    (folder / "in").mkdir(exist_ok=True)
    (folder / "in/case.txt").write_text("a = {{ a }}\n")
    (folder / "fem.py").write_text(SOLVER.format(fault=fault))
    model = {
        "method": "command",
        "command": [sys.executable, "-IS", "fem.py", str(folder), "{{b}}", "$(touch shell); `x`"],
        "files": ["fem.py"],
        "templates": ["in/case.txt"],
        "inputs": {"a": "a", "b": "2 MPa"},
        "result": "out.json",
    }
    return {
        "parameters": {"a": UNIT},
        "models": {"m": model | options},
        "sampling": {"n": n},
        "sensitivity": {"method": "none"},
    }


def hung(folder):
    return [int(pid) for mark in folder.glob("pids-*") for pid in mark.name.split("-")[1:]]


def are_gone(pids):
    def is_gone(pid):
        try:
            return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(is_gone, pids))


def test_values_pass_at_full_precision_and_through_no_shell(run, tmp_path):
    samples = run(study_of(tmp_path, 'assert sys.argv[3] == "$(touch shell); `x`"')).samples()
    assert samples.m__settlement.equals(samples.a)
    assert [line[1] for line in samples.m__line] == [2000] * 16


def test_hangs_and_crashes_cost_their_rows_alone(run, tmp_path):
    fault = f"""if a < 2/16: {HANG}
if a < 4/16: os.kill(os.getpid(), 11)
if a < 6/16: print("step 3", flush=True); sys.exit("no convergence")
if a < 7/16: sys.exit(0)
if a < 8/16: open("out.json", "w").write("{{"); sys.exit(0)"""
    # On one machine, since a cluster rightly tries a failed run again elsewhere until some run has worked.
    results = run(study_of(tmp_path, fault, timeout="1.5 s", keep_failed=7), client=None, workers=2)
    statuses = results.samples().sort_values("a").m__status
    expected = (
        ["time limit"] * 2
        + ["SIGSEGV"] * 2
        + ["status 1: no convergence"] * 2
        + ["wrote no", "not valid JSON"]
        + ["ok"] * 8
    )
    assert [word in status for word, status in zip(expected, statuses, strict=True)] == [True] * 16
    assert len(hung(tmp_path)) == 4 and wait_for(lambda: are_gone(hung(tmp_path)))
    kept = list((tmp_path / "out/failed/m").iterdir())
    assert len(kept) == 7 and all(
        (folder / "in/case.txt").read_text().startswith("a = 0.") for folder in kept
    )
    assert "step 3\n" in [(folder / "stdout.txt").read_text() for folder in kept]


def test_hosts_and_durations_are_kept_and_status_counts_failures_by_host(run, tmp_path):
    run(study_of(tmp_path, "time.sleep(0.05)\nif a < 0.25: sys.exit(1)", n=8))
    timings = pd.read_parquet(tmp_path / "out/timings")
    assert len(timings) == 8 and set(timings.host) == {socket.gethostname()} and timings.seconds.min() >= 0.05
    assert status_text(Folder("out")).endswith(f"Failed runs by host:\n  {socket.gethostname()}: 2")


def test_retries(run, tmp_path):
    fault = 'mark = os.path.join(marks, repr(a))\nif not os.path.exists(mark): open(mark, "w"); sys.exit(1)'
    assert run(study_of(tmp_path, fault, n=4, retries=1)).manifest["counts"]["failed"] == 0


def test_a_program_that_does_not_exist(run, tmp_path):
    with pytest.raises(InputError, match="cannot start 'no-such-solver'"):
        run(study_of(tmp_path, command=["no-such-solver", "{{b}}"]))


def test_a_placeholder_that_is_no_input(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"in/case\.txt, line 1, has \{\{ a \}\}"):
        load_study(study_of(tmp_path, inputs={"aa": "a", "b": 1}))


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize("is_embedded", [True, False])
def test_no_process_outlives_the_driver(client, tmp_path, sent, is_embedded):
    studies.write(tmp_path, study_of(tmp_path, f"if True: {HANG}"))
    where = ["--workers", 2] if is_embedded else ["--scheduler", client.scheduler.address]
    with studies.started("run", "study.yaml", *where, cwd=tmp_path) as driver:
        wait_for(lambda: len(hung(tmp_path)) >= 2)
        own = [child.pid for child in psutil.Process(driver.pid).children(recursive=True)]
        driver.send_signal(sent)
    wait_for(lambda: are_gone(own + hung(tmp_path)), 15)
    if sent != signal.SIGKILL:
        assert driver.returncode == 130 and "Traceback" not in (tmp_path / "log.txt").read_text()
        assert json.loads((tmp_path / "results/manifest.json").read_text())["state"] == "interrupted"
    assert "interrupted" in studies.cli("status", "results", cwd=tmp_path).stdout
