"""A cluster of three network namespaces, joined to each other and to nothing else."""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack

import pytest
import studies
from studies import UNIT, assert_same_results, own, wait_for

from studyrunner import open_results

pytestmark = pytest.mark.slow

IP = shutil.which("ip", path=f"{os.environ['PATH']}:/usr/sbin") or "ip"
DASK = (sys.executable, "-P", "-m", "dask")
SCHEDULER = "10.99.0.1"


def ip(command):
    subprocess.run([IP, *command.split()], check=True, capture_output=True)


@pytest.fixture
def network():
    """The names of a hub's namespace and of two nodes', each with a link `wire` to the hub's bridge."""
    hub, *nodes = names = [f"studyrunner-{os.getpid()}-{number}" for number in range(3)]
    with ExitStack() as stack:
        try:
            for name in names:
                ip(f"netns add {name}")
                stack.callback(ip, f"netns delete {name}")
                ip(f"-n {name} link set lo up")
            ip(f"-n {hub} link add switch type bridge")
            ip(f"-n {hub} address add {SCHEDULER}/24 dev switch")
            ip(f"-n {hub} link set switch up")
            for number, node in enumerate(nodes, start=2):
                ip(f"-n {hub} link add port{number} type veth peer name wire netns {node}")
                ip(f"-n {hub} link set port{number} master switch up")
                ip(f"-n {node} address add 10.99.0.{number}/24 dev wire")
                ip(f"-n {node} link set wire up")
        except (OSError, subprocess.CalledProcessError):
            pytest.skip("network namespaces cannot be made here; they need root and iproute2")
        yield names


def test_a_cut_link_changes_no_row(network, serve, run, tmp_path):
    hub, *nodes = network
    code = f"""import os, time
def f(a, b):
    if node := os.environ.get("NODE"):
        open(f"{tmp_path}/{{node}}", "w")
        while not os.path.exists("{tmp_path}/cut"):
            time.sleep(0.05)
    return a * b"""
    studies.write(tmp_path, own({"a": UNIT, "b": UNIT}, 256), code)
    quick = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": "12s"}
    common = ("--dashboard-address", "127.0.0.1:0", "--scheduler-file", tmp_path / "scheduler.json")
    serve(IP, "netns", "exec", hub, *DASK, "scheduler", "--host", SCHEDULER, *common, **quick)
    for node in nodes:
        options = ("--interface", "wire", "--nthreads", 1, "--no-nanny", *common)
        serve(IP, "netns", "exec", node, *DASK, "worker", *options, NODE=node, **quick)
    command = ("run", tmp_path / "study.yaml", "--out", tmp_path / "out", "--no-report", *common[2:])
    driver = serve(IP, "netns", "exec", hub, *studies.COMMAND, *command)
    wait_for(lambda: all((tmp_path / node).exists() for node in nodes))
    # That node still sees the folder, and goes on to write chunks which the other makes too.
    ip(f"-n {hub} link set port2 down")
    (tmp_path / "cut").touch()
    assert driver.wait(120) == 0
    assert_same_results(open_results(tmp_path / "out"), run("study.yaml", out="undisturbed"))
