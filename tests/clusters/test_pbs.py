"""The real PBSCluster over a mock queue. The driver runs in this process, so that it can be less patient."""

import json
import os
import signal
from functools import partial

import dask.config
import pytest
import studies
from studies import UNIT, own, started, wait_for

from studyrunner import load_study
from studyrunner._api import run_on
from studyrunner._faults import RunError
from studyrunner._progress import Progress
from studyrunner.execution import ChunkSizer, _recovery
from studyrunner.execution.clusters import _queue, jobqueue_cluster, read_cluster_file
from studyrunner.execution.clusters._cluster_file import _queue_options
from studyrunner.execution.clusters._queue import job_states

pytestmark = pytest.mark.slow

NO_INDICES = {"sensitivity": {"method": "none"}}


def write_cluster(folder, **options):
    options = {"cores": 1, "memory": "2 GB", "interface": "lo", "local_directory": str(folder)} | options
    (folder / "pbs.yaml").write_text(json.dumps({"type": "pbs", "size": 1, "options": options}))
    return read_cluster_file(str(folder / "pbs.yaml"))


@pytest.fixture
def run_in_queue(pbs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_queue, "_RESTART", 0.1)
    monkeypatch.setattr(_queue, "_ASK_QUEUE_EVERY", 0.5)

    def run_in_queue(study, code=None, **options):
        studies.write(tmp_path, study, code)
        connect = partial(jobqueue_cluster, write_cluster(tmp_path, **options))
        return run_on(connect, load_study("study.yaml"), "out", report=False, progress=Progress(shown=True))

    return run_in_queue


def test_walltimes_are_not_the_samples_fault(run_in_queue, pbs, tmp_path, monkeypatch):
    """Each job ends during its second run, and a sample has four."""
    monkeypatch.setattr(ChunkSizer, "rows", lambda *_: 1)  # as for runs that are long beside a walltime
    monkeypatch.setattr(_recovery, "_BLAME_FOR_A_RUN", 2)
    (tmp_path / "solver.sh").write_text(f"""job=$(tail -n 1 {pbs.folder}/jobs)
[ -e {tmp_path}/used.$job ] && kill -s KILL -- -$job && sleep 60
touch {tmp_path}/used.$job; echo $1 $2 >> {tmp_path}/calls; echo "{{\\"y\\": $1}}" > out.json""")
    model = {"method": "command", "command": ["bash", "solver.sh", "{{a}}", "{{b}}"], "files": ["solver.sh"]}
    model |= {"inputs": {"a": "a", "b": "b"}, "result": "out.json"}
    study = {"parameters": {"a": UNIT, "b": UNIT}, "models": {"m": model}, "sampling": {"n": 2}}
    monkeypatch.setattr(_recovery, "_BLAME_FROM_A_USED_WORKER", 0.5)
    results = run_in_queue(study, nanny=False)
    assert results.manifest["counts"]["failed"] == 0 and results.samples().m__y.equals(results.samples().a)
    assert len(pbs.lines("jobs")) >= 8
    assert len((tmp_path / "calls").read_text().splitlines()) <= results.manifest["counts"]["runs"] + 4


def test_a_job_that_comes_and_goes_between_two_looks_has_started(pbs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_queue, "_MOST_FAILED_STARTS", 1)
    with jobqueue_cluster(write_cluster(tmp_path, nanny=False)) as cluster:
        cluster.tend(0, 0)
        cluster.client.wait_for_workers(1, timeout=90)
        [job] = pbs.lines("jobs")
        pbs.end_job(job)
        wait_for(lambda: not cluster.client.nthreads() and job_states("pbs", [job]) == {})
        monkeypatch.setattr(_queue, "_ASK_QUEUE_EVERY", 0)
        cluster.tend(0, 0)
        assert not cluster.awaits_workers()


def test_a_refusal_and_a_job_that_never_connects_are_outlasted(run_in_queue, pbs, tmp_path, capsys):
    """The first job ends before it connects. The second is lost, and its successor refused twice."""
    prologue = [f"[ -e {tmp_path}/first ] || {{ touch {tmp_path}/first; exit 1; }}"]
    qsub = pbs.folder / "qsub"
    relent = f'[ "$(cat {pbs.folder}/refusals | wc -l)" -ge 2 ] && rm -f {pbs.folder}/refuse\n'
    qsub.write_text(qsub.read_text().replace("\n", f"\n{relent}", 1))
    code = f"""import os
def f(a):
    if not os.path.exists('{tmp_path}/lost'):
        open('{tmp_path}/lost', 'w'), open('{pbs.folder}/refuse', 'w')
        os.killpg(0, 9)
    return a"""
    results = run_in_queue(own({"a": UNIT}, 4, **NO_INDICES), code, job_script_prologue=prologue, nanny=False)
    assert results.manifest["counts"]["failed"] == 0
    assert len(pbs.lines("refusals")) == 2 and len(pbs.lines("jobs")) == 3


def test_jobs_that_cannot_start_end_the_run(run_in_queue, pbs):
    study = own({"a": UNIT}, 4), "def f(a): return a"
    with pytest.raises(RunError, match="3 jobs ended without starting a worker"):
        run_in_queue(*study, python="/bin/false")
    (pbs.folder / "refuse").touch()
    with pytest.raises(RunError, match=r"did not take a job.*exceed the queue's limit"):
        run_in_queue(*study)


def test_a_model_may_hold_the_interpreter_and_start_processes(run_in_queue, pbs, tmp_path, monkeypatch):
    """The queue cannot be asked here, and its first job vanishes."""
    (pbs.folder / "qstat").write_text("#!/bin/sh\nexit 127\n")
    monkeypatch.setattr(_queue, "_FIRST_PATIENCE", 3.0)
    prologue = [f"[ -e {tmp_path}/first ] || {{ touch {tmp_path}/first; exit 1; }}"]
    code = f"""import ctypes, multiprocessing, os
def double(x):
    return 2 * x
def f(a):
    if not os.path.exists('{tmp_path}/held'):
        ctypes.PyDLL(None).sleep(7)
        open('{tmp_path}/held', 'w').write(str(multiprocessing.parent_process() is not None))
    with multiprocessing.Pool(1) as pool:
        return pool.map(double, a)"""
    with dask.config.set({"distributed.scheduler.worker-ttl": "1s"}):
        results = run_in_queue(own({"a": UNIT}, 4, **NO_INDICES), code, job_script_prologue=prologue)
    assert results.samples().m__value.equals(2 * results.samples().a)
    assert (tmp_path / "held").read_text() == "True"  # in the nanny's own worker, at the first try


def test_a_hang_up_cancels_the_jobs_and_removes_the_key(pbs, tmp_path):
    write_cluster(tmp_path, job_script_prologue=["sleep 600"])
    studies.write(tmp_path, own({"a": UNIT}, 4), "def f(a): return a")
    with started("run", "study.yaml", "--cluster", "pbs.yaml", cwd=tmp_path) as driver:
        wait_for(lambda: "waiting for 1 PBS job" in (tmp_path / "log.txt").read_text())
        assert list(tmp_path.glob(".dask-jobqueue*key*"))
        driver.send_signal(signal.SIGHUP)
    assert pbs.lines("deleted") == pbs.lines("jobs") and not list(tmp_path.glob(".dask-jobqueue*"))


def test_under_nohup_a_hang_up_is_ignored(pbs, tmp_path):
    write_cluster(tmp_path, job_script_prologue=[f"until [ -e {tmp_path}/go ]; do sleep 0.1; done"])
    studies.write(tmp_path, own({"a": UNIT}, 4), "def f(a): return a")
    arguments = ("run", "study.yaml", "--cluster", "pbs.yaml", "--no-report")
    with started(*arguments, cwd=tmp_path, through=["nohup"]) as driver:
        wait_for(lambda: pbs.lines("jobs"))
        driver.send_signal(signal.SIGHUP)
        (tmp_path / "go").touch()
    assert driver.returncode == 0


def test_a_sites_settings_are_kept(tmp_path):
    site = {
        "worker-extra-args": ["--lifetime", "55m"],
        "scheduler-options": {"port": 8790, "idle-timeout": "1h"},
        "shared-temp-directory": "/scratch/me",
    }
    file = write_cluster(tmp_path, worker_extra_args=["--resources", "GPU=1"], scheduler_options={"port": 1})
    with dask.config.set({f"jobqueue.pbs.{key}": value for key, value in site.items()}):
        options = _queue_options(file)
    assert options["worker_extra_args"][:4] == ["--lifetime", "55m", "--resources", "GPU=1"]
    assert options["scheduler_options"] == {
        "dashboard_address": "127.0.0.1:0",
        "port": 1,
        "idle_timeout": "1h",
    }
    assert options["shared_temp_directory"] == "/scratch/me"


@pytest.mark.parametrize(
    ("queue", "command", "script", "states"),
    [
        (
            "slurm",
            "squeue",
            "echo 'CLUSTER: far'; [ $1 = --all ] && echo '7 PENDING (None)'",
            {"7": "PENDING"},
        ),
        ("pbs", "qstat", "echo '7.srv w me 0 Q q'; echo '8.srv w me 0 C q'", {"7": "Q"}),
        ("pbs", "qstat", "echo 'qstat: cannot connect to server' >&2; exit 1", None),
        ("sge", "qstat", "echo job-ID; echo '  7 0.5 w me qw 1/1'; echo '  8 0.5 w me Eqw 1/1'", {"7": "qw"}),
        ("lsf", "bjobs", "echo JOBID; echo '7 me PEND normal'; echo '8 me EXIT normal'", {"7": "PEND"}),
        ("lsf", "bjobs", "echo 'No unfinished job found' >&2; exit 255", {}),
    ],
)
def test_each_queues_listing_is_read(pbs, queue, command, script, states):
    (pbs.folder / command).write_text(f"#!/bin/sh\n{script}\n")
    (pbs.folder / command).chmod(0o755)
    assert job_states(queue, ["7", "8"]) == states


@pytest.mark.parametrize(
    ("line", "settings", "clusters"),
    [
        ("#SBATCH --clusters=far", {}, "far"),
        ("#SBATCH -p long -M far,near", {}, "far,near"),
        ("#SBATCH --cluster-constraint=big --mem=1G", {}, None),
        ("#SBATCH -Mfar", {"SBATCH_CLUSTERS": "near"}, "near"),
    ],
)
def test_slurm_is_asked_about_the_cluster_that_has_the_jobs(monkeypatch, line, settings, clusters):
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    with _queue.on_the_jobs_cluster(f"#SBATCH -J dask-worker\n{line}\n"):
        assert os.environ.get("SLURM_CLUSTERS") == clusters
    assert "SLURM_CLUSTERS" not in os.environ


def test_a_walltimes_signal_fails_no_run(run_in_queue, pbs, tmp_path):
    """As in a real queue, a job's program gets SIGTERM too, and a little before its nanny and worker."""
    script = f"""job=$(tail -n 1 {pbs.folder}/jobs); echo >> {tmp_path}/used.$job
if [ $(wc -l < {tmp_path}/used.$job) -gt 3 ]; then
    setsid bash -c "sleep 0.3; kill -s TERM -- -$job" & sleep 0.1; exit 143
fi
echo "{{\\"y\\": $1}}" > out.json"""
    (tmp_path / "solver.sh").write_text(script)
    model = {"method": "command", "command": ["bash", "solver.sh", "{{a}}"], "files": ["solver.sh"]}
    model |= {"inputs": {"a": "a"}, "result": "out.json"}
    study = {"parameters": {"a": UNIT}, "models": {"m": model}, "sampling": {"n": 4}, **NO_INDICES}
    results = run_in_queue(study)
    assert results.manifest["counts"]["failed"] == 0 and len(pbs.lines("jobs")) >= 2
    assert not any("set aside" in warning for warning in results.warnings)
