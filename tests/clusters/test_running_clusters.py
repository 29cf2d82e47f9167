import json
import shutil
import sys

import psutil
import pytest
import studies
from distributed import Security
from studies import ISHIGAMI_PARAMETERS, ROOT, assert_same_results, cli, own, started, wait_for

from studyrunner import InputError, open_results
from studyrunner.execution.clusters._cluster_file import _queue_options, read_cluster_file

pytestmark = pytest.mark.slow

TUNNEL = ROOT / "configs/tunnel.yaml"
LOOPBACK = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0")
DASK = (sys.executable, "-P", "-m", "dask")


@pytest.fixture
def dask_cli(serve, tmp_path):
    """Starts `dask scheduler`, and gives a function that starts a `dask worker`."""

    def dask_cli(*options, **environment):
        file = ("--scheduler-file", tmp_path / "scheduler.json")
        serve(*DASK, "scheduler", "--port", 0, *LOOPBACK, *file, *options, **environment)
        return lambda **environment: serve(
            *DASK, "worker", "--nthreads", 2, *LOOPBACK, *file, *options, **environment
        )

    return dask_cli


def test_over_tls_into_s3(dask_cli, s3, local_tunnel, tmp_path):
    made = Security.temporary()
    (tmp_path / "cert.pem").write_text(made.tls_ca_file)
    (tmp_path / "key.pem").write_text(made.tls_client_key)
    tls = (
        "--tls-ca-file",
        tmp_path / "cert.pem",
        "--tls-cert",
        tmp_path / "cert.pem",
        "--tls-key",
        tmp_path / "key.pem",
    )
    worker = dask_cli("--protocol", "tls", *tls)
    worker()
    worker(AWS_ACCESS_KEY_ID="", AWS_SECRET_ACCESS_KEY="")  # cannot reach the store
    command = ("run", TUNNEL, "--out", "s3://studies/tunnel", "--scheduler-file", "scheduler.json")
    assert "needs certificates" in cli(*command, cwd=tmp_path, status=2).stderr
    cli(*command, *tls, "--no-report", cwd=tmp_path)
    done = cli(*command, *tls, "--n", 2**16, cwd=tmp_path)
    assert "Resuming: 8,192 of" in done.stderr
    assert_same_results(open_results("s3://studies/tunnel"), local_tunnel)
    assert "complete" in cli("status", "s3://studies/tunnel", cwd=tmp_path).stdout
    written = b"".join(s3.cat_file(path) for path in s3.find("studies") if not path.endswith(".parquet"))
    assert b"<html" in written and b"test-secret-key" not in written + done.stderr.encode()
    assert "different study" in cli(*command, *tls, "--seed", 5, cwd=tmp_path, status=2).stderr


def test_s3_refuses_a_second_driver_and_resumes_after_a_kill(s3, run, tmp_path):
    """The mean is not 0, where it would be all rounding, and that depends on how the clock cut the chunks."""
    code = (
        "import os, time\ndef f(a, b, c):\n    time.sleep(len(a) * float(os.environ.get('SLOW', "
        "0)))\n    return 10 + a + b * c"
    )
    studies.write(tmp_path, own(ISHIGAMI_PARAMETERS, 4096), code)
    command = ("run", "study.yaml", "--out", "s3://studies/a", "--no-report")
    with started(*command, cwd=tmp_path, env={"SLOW": "0.02"}) as driver:
        try:
            wait_for(lambda: s3.invalidate_cache() or s3.find("studies/a/_work/chunks"))
            assert "another run" in cli(*command, cwd=tmp_path, status=2).stderr
        finally:
            driver.kill()
    assert "Resuming" in cli(*command, cwd=tmp_path).stderr
    assert_same_results(open_results("s3://studies/a"), run("study.yaml"))
    assert "s3://missing/a" in cli(*command[:3], "s3://missing/a", cwd=tmp_path, status=1).stderr


def test_a_model_travels_to_a_worker_that_joins_late(dask_cli, tmp_path):
    home = tmp_path / "home"
    (home / "soil").mkdir(parents=True)
    (home / "soil/__init__.py").write_text("from .clay import FACTOR")
    (home / "soil/clay.py").write_text("FACTOR = 3")
    (home / "offset.txt").write_text("7" + " " * 600_000)  # large enough to be sent once, not with each task
    code = (
        "import pathlib, soil\ndef f(a):\n    return soil.FACTOR * a + "
        "float(pathlib.Path(__file__).with_name('offset.txt').read_text())"
    )
    studies.write(home, own({"a": studies.UNIT}, 64, model={"files": ["offset.txt"]}), code)
    worker = dask_cli()
    with started(
        "run", "home/study.yaml", "--scheduler-file", "scheduler.json", "--no-report", cwd=tmp_path
    ) as driver:
        wait_for(lambda: "waiting for workers to join" in (tmp_path / "log.txt").read_text())
        shutil.rmtree(home)
        worker()
    assert driver.returncode == 0, (tmp_path / "log.txt").read_text()
    samples = open_results(tmp_path / "results").samples()
    assert samples.m__value.equals(3 * samples.a + 7)


@pytest.mark.parametrize(
    ("version_file", "said"),
    [("__version__ = '0.0.1'", "has studyrunner 0.0.1"), (None, "has no studyrunner")],
)
def test_a_worker_of_another_version_is_refused(dask_cli, tmp_path, version_file, said):
    (tmp_path / "other/studyrunner").mkdir(parents=True)
    (tmp_path / "other/studyrunner/__init__.py").touch()
    if version_file:
        (tmp_path / "other/studyrunner/_version.py").write_text(version_file)
    other = {"PYTHONPATH": str(tmp_path / "other")}
    dask_cli(**other)(**other)
    for _ in ("perhaps before it joins", "after it has joined"):
        assert said in cli("run", TUNNEL, "--scheduler-file", "scheduler.json", cwd=tmp_path, status=1).stderr
    assert not (tmp_path / "results/samples").exists()


def test_a_scheduler_that_dies_ends_the_run(serve, tmp_path):
    scheduler = serve(
        *DASK, "scheduler", "--port", 0, *LOOPBACK, "--scheduler-file", tmp_path / "scheduler.json"
    )
    with started("run", TUNNEL, "--scheduler-file", "scheduler.json", cwd=tmp_path) as driver:
        wait_for(lambda: "waiting for workers" in (tmp_path / "log.txt").read_text())
        scheduler.kill()
    log = (tmp_path / "log.txt").read_text()
    assert driver.returncode == 1 and "scheduler was lost" in log and "Traceback" not in log, log


def test_the_embedded_cluster_listens_on_loopback_alone(tmp_path):
    studies.write(
        tmp_path,
        own({"a": studies.UNIT}),
        "import time\ndef f(a):\n    open('began', 'w')\n    time.sleep(60)",
    )
    with started("run", "study.yaml", "--workers", 2, cwd=tmp_path) as driver:
        wait_for((tmp_path / "began").exists)
        processes = [psutil.Process(driver.pid), *psutil.Process(driver.pid).children()]
        addresses = {c.laddr.ip for process in processes for c in process.net_connections()}
        driver.terminate()
    assert addresses == {"127.0.0.1"}


@pytest.mark.parametrize("size", [1, {"min": 1, "max": 2}])
def test_any_cluster_class_by_its_path(tmp_path, size):
    options = {"host": "127.0.0.1", "threads_per_worker": 1}
    (tmp_path / "cluster.yaml").write_text(
        json.dumps({"type": "distributed.LocalCluster", "size": size, "options": options})
    )
    code = "import distributed\ndef f(a): return a * distributed.get_worker().address.startswith('tls://')"
    studies.write(tmp_path, own({"a": studies.UNIT}), code)
    cli("run", "study.yaml", "--cluster", "cluster.yaml", "--no-report", cwd=tmp_path)
    assert open_results(tmp_path / "results").summary["mean"][0] == pytest.approx(0.5, abs=0.01)


def test_a_heartbeat_that_the_closing_cuts_short_is_not_shown(tmp_path):
    cut_short = f"""async def dask_teardown(worker):
    async def cut(): raise OSError
    worker.get_metrics = cut
    await worker.heartbeat()
    open({str(tmp_path / "cut")!r}, "w").close()"""
    options = {"host": "127.0.0.1", "threads_per_worker": 1, "preload": cut_short}
    (tmp_path / "cluster.yaml").write_text(
        json.dumps({"type": "distributed.LocalCluster", "size": 1, "options": options})
    )
    done = cli("run", TUNNEL, "--n", 16, "--cluster", "cluster.yaml", "--no-report", cwd=tmp_path)
    assert (tmp_path / "cut").exists() and "distributed" not in done.stderr


@pytest.mark.parametrize("kind", ["slurm", "pbs", "sge", "lsf"])
def test_the_queue_files_make_a_job_script(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file = read_cluster_file(str(ROOT / f"configs/clusters/{kind}.yaml"))
    options = _queue_options(file)
    assert options.pop("security").require_encryption
    assert options.pop("scheduler_options") == {"dashboard_address": "127.0.0.1:0"}
    del options["shared_temp_directory"]
    script = file.cluster_class.job_cls("tcp://127.0.0.1:1", **options).job_script()
    assert "--dashboard-address 127.0.0.1:0" in script and "--nthreads 1" in script


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ((ROOT / "configs/clusters/kubernetes.yaml").read_text(), "pip install dask-kubernetes"),
        ((ROOT / "configs/clusters/gateway.yaml").read_text(), "pip install dask-gateway"),
        ("type: slrum\nsize: 1", r"yaml:1: .*'slurm'"),
        ("type: slurm\nsize: {min: 3, max: 2}", "yaml:2: size"),
        ("type: slurm\nsize: 2\ncores: 4", "yaml:3: cores: unknown key"),
    ],
)
def test_faults_in_a_cluster_file(tmp_path, text, said):
    (tmp_path / "cluster.yaml").write_text(text)
    with pytest.raises(InputError, match=said) as refused:
        read_cluster_file(str(tmp_path / "cluster.yaml"))
    assert len(refused.value.faults) == 1
