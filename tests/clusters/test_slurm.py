import json
import subprocess

import psutil
import pytest
import studies
from studies import ROOT, UNIT, assert_same_results, cli, own, started, wait_for

from studyrunner import open_results
from studyrunner.execution.clusters._queue import job_states

pytestmark = pytest.mark.slow

TUNNEL = ROOT / "configs/tunnel.yaml"
RUN = ("run", "study.yaml", "--out", "out", "--cluster", "slurm.yaml", "--no-report")


def write_cluster(folder, size, **options):
    options = {"cores": 1, "memory": "1 GB", "interface": "lo", "log_directory": "logs"} | options
    (folder / "slurm.yaml").write_text(json.dumps({"type": "Slurm", "size": size, "options": options}))


def running(slurm):
    return slurm("squeue", "-h", "--states=RUNNING", "--name=dask-worker", "-o", "%i")


def test_the_tunnel_survives_a_cancelled_job(slurm, local_tunnel, tmp_path):
    write_cluster(tmp_path, 1, cores=2, memory="2 GB")
    (tmp_path / "study.yaml").write_bytes(TUNNEL.read_bytes())
    with started(*RUN, "--n", 2**16, cwd=tmp_path) as driver:
        try:
            wait_for(lambda: any((tmp_path / "out/_work/chunks").glob("*")))
            [job] = running(slurm)
            slurm("scancel", job)
            assert open_results(tmp_path / "out").manifest["state"] == "running"
            driver.wait(120)  # it had one job, so it can only finish through another
        finally:
            driver.terminate()
    log = (tmp_path / "log.txt").read_text()
    assert driver.returncode == 0 and "waiting for 1 SLURM job" in log and "Traceback" not in log, log
    assert_same_results(open_results(tmp_path / "out"), local_tunnel)
    logs = [path.read_text() for path in (tmp_path / "logs").glob("*.err")]
    assert len(logs) == 2 and all("tls://127.0.0.1" in text and "tcp://" not in text for text in logs)
    wait_for(lambda: not slurm("squeue", "-h"), 20)


def test_an_adaptive_cluster_grows_under_the_drivers_own_job(slurm, tmp_path):
    write_cluster(tmp_path, {"min": 0, "max": 3})
    code = (
        f"import os, time\ndef f(a):\n    time.sleep(0 if os.path.exists({str(tmp_path / 'hurry')!r}) else "
        "0.2 * len(a))\n    return a"
    )
    studies.write(tmp_path, own({"a": UNIT}, 1024), code)
    launcher = tmp_path / "launcher"
    launcher.write_text(f'#!/bin/sh\nexec {" ".join(studies.COMMAND)} "$@"\n')
    launcher.chmod(0o755)
    script = ROOT / "configs/clusters/driver.sbatch"
    submit = ["sbatch", f"--export=ALL,STUDYRUNNER={launcher}", script, "study.yaml", "out", "slurm.yaml"]
    subprocess.run(submit, cwd=tmp_path, check=True)
    wait_for(lambda: len(running(slurm)) == 3 and len(list((tmp_path / "out/samples").glob("*"))) > 12)
    ours = [p for p in psutil.process_iter(["cwd"]) if p.info["cwd"] == str(tmp_path)]
    assert {c.laddr.ip for p in ours for c in p.net_connections() if c.status == "LISTEN"} == {"127.0.0.1"}
    (tmp_path / "hurry").touch()
    wait_for(lambda: not slurm("squeue", "-h"))
    assert open_results(tmp_path / "out").summary["count"][0] == 1024


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"queue": "nowhere"}, "the queue did not take a job"),
        ({"python": "/bin/false"}, "ended without starting a worker"),
    ],
)
def test_jobs_that_cannot_run_end_the_wait(slurm, tmp_path, options, said):
    write_cluster(tmp_path, 1, **options)
    (tmp_path / "study.yaml").write_bytes(TUNNEL.read_bytes())
    assert said in cli(*RUN, cwd=tmp_path, status=1).stderr


def test_a_waiting_job_is_seen_whatever_the_users_settings(slurm, monkeypatch):
    slurm("scontrol", "create", "PartitionName=secret", "Nodes=ALL", "Hidden=YES")
    [job] = slurm("sbatch", "--parsable", "--hold", "--partition=secret", "--wrap=true")
    with monkeypatch.context() as patch:
        patch.setenv("SQUEUE_STATES", "RUNNING")
        patch.setenv("SQUEUE_PARTITION", "main")
        assert job_states("slurm", [job]) == {job: "PENDING (JobHeldUser)"}
