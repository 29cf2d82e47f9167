"""Workers that lack a library, leak, hang, cannot be reached or have another Python."""

import asyncio
import json
import os
import socket
import subprocess
import sys

import dask.config
import numpy as np
import pytest
import studies
import yaml
from distributed import Client, LocalCluster
from studies import ROOT, UNIT, own, started, wait_for

import studyrunner
from studyrunner import InputError
from studyrunner._faults import RunError
from studyrunner._progress import Progress
from studyrunner.execution import _recovery, _roster
from studyrunner.execution._worker import ASK_VERSIONS, ENTER, check_versions
from studyrunner.execution.clusters import jobqueue_cluster, read_cluster_file
from studyrunner.workflow import local_workers

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("client")]

NO_INDICES = {"sensitivity": {"method": "none"}}
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


@pytest.fixture
def bad_worker(client):
    """One of the shared client's two workers, which has BAD in its environment."""
    address = min(client.nthreads())
    client.run(lambda: os.environ.update(BAD="1"), workers=[address])
    yield address
    client.run(lambda: os.environ.pop("BAD", None))


def command_study(script, n, **options):
    command = ["sh", "-c", f'{script}\necho "{{\\"y\\": $0}}" > out.json', "{{a}}"]
    model = {"method": "command", "command": command, "inputs": {"a": "a"}, "result": "out.json"}
    return {"parameters": {"a": UNIT}, "models": {"m": model | options}, "sampling": {"n": n}, **NO_INDICES}


def assert_set_aside(results, worker, reason):
    [warning] = [text for text in results.warnings if "set aside" in text]
    assert worker in warning and reason in warning


@pytest.mark.parametrize("retries", [0, 1])
def test_a_node_without_a_library_fails_no_run(run, bad_worker, retries):
    script = """[ $BAD ] && echo 'libfem.so: not found' >&2 && exit 127
sleep 0.02; case $0 in 0.1*) echo diverged >&2; exit 1; esac"""
    results = run(command_study(script, 32, retries=retries))
    samples = results.samples()
    diverges = samples.a.between(0.1, 0.2)
    assert diverges.sum() >= 2 and samples.m__status[diverges].str.endswith("diverged").all()
    assert samples.m__y[~diverges].equals(samples.a[~diverges])
    assert_set_aside(results, bad_worker, "libfem.so")


def test_a_node_that_cannot_import_the_model_ends_no_run(run, bad_worker):
    code = (
        "import os, time\nif 'BAD' in os.environ: import fem\ndef f(a):\n    time.sleep(0.02)\n    return a"
    )
    results = run(own({"a": UNIT}, 64, **NO_INDICES), code)
    assert results.manifest["counts"]["failed"] == 0
    assert_set_aside(results, bad_worker, "No module named 'fem'")


def test_a_workers_first_failure_is_not_repeated_once_a_run_has_worked_elsewhere(run, tmp_path):
    """The failing run was handed out before any had worked, and ends long after the other sample's."""
    script = f"""case $0 in 0.[0-4]*) echo >> {tmp_path}/failed
    for i in $(seq 600); do [ -e {tmp_path}/worked ] && break; sleep 0.1; done; sleep 3; exit 1; esac
touch {tmp_path}/worked"""
    counts = run(command_study(script, 2)).manifest["counts"]
    assert counts["failed"] == 1 and counts["probe_runs"] == 0
    assert (tmp_path / "failed").read_text() == "\n"


def test_retries_go_to_another_worker(run, tmp_path):
    script = f"case $0 in 0.1*) echo $PPID >> {tmp_path}/tried.$0; exit 1; esac"
    run(command_study(script, 16, retries=1))
    tried = [set(path.read_text().split()) for path in tmp_path.glob("tried.*")]
    assert tried and all(len(workers) == 2 for workers in tried)


def test_a_licence_that_is_gone_everywhere_stops_the_run(run, tmp_path, monkeypatch):
    monkeypatch.setattr(_recovery, "_ALL_UNFIT", 0)
    script = f"""echo >> {tmp_path}/calls
[ $(wc -l < {tmp_path}/calls) -gt 8 ] && [ ! -e {tmp_path}/mended ] && echo no licence >&2 && exit 1"""
    with pytest.raises(RunError, match=r"no longer runs on any worker.*no licence"):
        run(command_study(script, 32))
    (tmp_path / "mended").touch()
    assert run(command_study(script, 32)).manifest["counts"]["failed"] == 0


def test_a_run_that_kills_every_worker_fails_alone(run, monkeypatch):
    monkeypatch.setattr(_recovery, "_BLAME_FOR_A_RUN", 1)
    study = command_study("case $0 in 0.[0-4]*) kill -9 $PPID; sleep 60; esac", 2)
    samples = run(study, client=None, workers=1).samples().sort_values("a")
    assert "killed its worker" in samples.m__status.iloc[0] and samples.m__status.iloc[1] == "ok"


def test_a_leaking_model_does_not_pause_its_worker_for_ever(run, tmp_path):
    code = """import time
leak = []
def f(a):
    leak.append(np.ones(3_000_000))
    time.sleep(0.05)
    return a"""
    study = own({"a": UNIT}, 32, model={"vectorized": False}, **NO_INDICES)
    options = {
        "memory_limit": "700 MB",
        "local_directory": tmp_path,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    memory = {"pause": 0.5, "terminate": False, "spill": False, "target": False}
    with (
        dask.config.set({f"distributed.worker.memory.{key}": value for key, value in memory.items()}),
        LocalCluster(n_workers=1, threads_per_worker=1, **options, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        results = run(study, code, client=client)
    assert results.manifest["counts"]["failed"] == 0
    assert any("paused" in warning and "memory" in warning for warning in results.warnings)


def test_a_stall_is_said_with_its_cause(run, monkeypatch, capsys):
    monkeypatch.setattr(_roster, "_WITHOUT_RESULTS", 0.5)
    monkeypatch.setattr(_roster, "_USUAL_TASKS", 0)
    run(command_study("case $0 in 0.[0-4]*) sleep 3; esac", 2), progress=True)
    assert "work is under way on 'tcp://127.0.0.1" in capsys.readouterr().err


def test_a_stall_shows_no_time_left(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr("studyrunner._progress.time", type("Clock", (), {"monotonic": lambda: clock[0]}))
    progress = Progress(shown=True)
    for clock[0], done in [(0, 0), (3, 10), (6, 20), (60, 20)]:
        progress.advance(done, 100)
    moving, stalled = capsys.readouterr().err.splitlines()
    assert moving.endswith("24 s left") and stalled == "20 of 100 runs (20 %), none finished for 54 s"


@pytest.mark.parametrize("vectorized", [True, False])
def test_a_python_model_has_a_timeout(run, vectorized):
    code = "import ctypes\ndef f(a):\n    if np.any(a < 0.25): ctypes.PyDLL(None).sleep(600)\n    return a"
    study = own({"a": UNIT}, 4, model={"vectorized": vectorized, "timeout": "1.5 s"}, **NO_INDICES)
    statuses = run(study, code).samples().sort_values("a").m__status.tolist()
    assert statuses == ["timeout: the function ran past its time limit of 1.5 s", "ok", "ok", "ok"]


def test_a_hung_function_frees_a_shared_worker_after_ctrl_c(client, tmp_path):
    code = (
        f"import os, time\ndef f(a):\n    open(f'{tmp_path}/hung{{os.getpid()}}', 'w')\n    time.sleep(600)"
    )
    studies.write(tmp_path, own({"a": UNIT}), code)
    with started("run", "study.yaml", "--scheduler", client.scheduler.address, cwd=tmp_path) as driver:
        wait_for(lambda: list(tmp_path.glob("hung*")))
        driver.terminate()
    for address in client.nthreads():
        assert client.submit(pow, 2, 3, workers=[address], pure=False).result(60) == 8


def test_a_function_on_a_shared_worker_still_finds_that_worker(run):
    code = "import distributed\ndef f(a): return 0 * a + distributed.get_worker().state.nthreads"
    assert run(own({"a": UNIT}, 2, **NO_INDICES), code).samples().m__value.tolist() == [1, 1]


def test_a_run_gets_its_cores(run, tmp_path):
    """Two workers are two cores, so two such runs must never overlap."""
    script = f"""mkdir {tmp_path}/busy && [ $OMP_NUM_THREADS = 2 ] && [ {{{{cores}}}} = 2 ] || exit 1
sleep 0.1; rmdir {tmp_path}/busy; echo >> {tmp_path}/calls"""
    results = run(command_study(script, 8, cores=2))
    assert results.manifest["counts"]["failed"] == 0 and not any("cores" in w for w in results.warnings)
    assert not any("set aside" in warning for warning in results.warnings)
    assert any("asks for 3 cores" in w for w in run(command_study("", 2, cores=3), out="more").warnings)


def test_the_workers_versions_are_recorded_and_kept(run):
    run(command_study("", 2))
    [entry] = run(command_study("", 4), client=None, workers=1).manifest["worker_versions"]
    assert entry["versions"]["numpy"] == np.__version__ and len(entry["hosts"]) == 1


def test_another_python_gets_text_and_is_named():
    """Bytecode would crash it."""
    assert isinstance(ENTER, str)
    program = f"import json, sys; sys.version_info = (3, 99); print(json.dumps(eval({ASK_VERSIONS!r}, {{}})))"
    answer = subprocess.run([sys.executable, "-IS", "-c", program], capture_output=True, check=True).stdout
    with pytest.raises(RunError, match=r"at tcp://far has Python 3\.99"):
        check_versions("tcp://far", json.loads(answer))


def test_a_worker_out_of_reach_is_set_aside(serve, run, tmp_path):
    """It gives the scheduler an address at which nothing listens."""
    with (
        socket.socket() as closed,
        dask.config.set({"distributed.comm.timeouts.connect": "2s"}),
        local_workers(1) as workers,
        workers.connect() as cluster,
    ):
        closed.bind(("127.0.0.1", 0))
        contact = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        walled = serve(
            *(sys.executable, "-P", "-m", "dask", "worker", cluster.client.scheduler.address, "--no-nanny"),
            *("--name", "walled", "--nthreads", 1, "--dashboard-address", "127.0.0.1:0"),
            *("--listen-address", "tcp://127.0.0.1:0", "--contact-address", contact),
        )
        cluster.client.wait_for_workers(2)
        results = run(command_study("", 8), client=cluster.client)
        # The scheduler cannot close while it has a worker that it cannot reach.
        walled.kill()
        walled.wait()
        wait_for(lambda: contact not in cluster.client.nthreads())
    assert results.manifest["counts"]["failed"] == 0
    assert_set_aside(results, "walled", "cannot reach")


def test_what_is_no_usable_client_is_refused(tmp_path):
    study = command_study("", 2)
    with LocalCluster(n_workers=0, **LOOPBACK) as cluster:
        with pytest.raises(InputError, match=r"found a LocalCluster; give distributed\.Client\(cluster\)"):
            studyrunner.run(study, tmp_path / "out", client=cluster)

        async def with_an_asynchronous_client():
            async with Client(cluster.scheduler_address, asynchronous=True, set_as_default=False) as client:
                with pytest.raises(InputError, match="is asynchronous"):
                    studyrunner.run(study, tmp_path / "out", client=client)

        asyncio.run(with_an_asynchronous_client())
    assert not (tmp_path / "out").exists()


def test_a_gateways_own_error_is_explained(tmp_path, monkeypatch):
    (tmp_path / "mock_gateway.py").write_text("""class GatewayClusterError(Exception): ...
class GatewayCluster:
    def __init__(self): raise GatewayClusterError("Cluster 'a1' failed to start")
    def scale(self, n): ...""")
    (tmp_path / "gateway.yaml").write_text("type: mock_gateway.GatewayCluster\nsize: 1")
    monkeypatch.syspath_prepend(tmp_path)
    file = read_cluster_file(str(tmp_path / "gateway.yaml"))
    with (
        pytest.raises(RunError, match=r"did not start: GatewayClusterError: Cluster 'a1'"),
        jobqueue_cluster(file),
    ):
        pass


@pytest.mark.parametrize("role", ["scheduler", "worker"])
def test_the_pods_commands_exist(role):
    spec = yaml.safe_load((ROOT / "configs/clusters/kubernetes.yaml").read_text())["options"]
    [container] = spec["custom_cluster_spec"]["spec"][role]["spec"]["containers"]
    program, *arguments = container["args"]
    command = [os.path.join(os.path.dirname(sys.executable), program), *arguments, "--help"]
    assert f"dask {role}" in subprocess.run(command, capture_output=True, text=True, check=True).stdout
