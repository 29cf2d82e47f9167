import os

import pytest

from studyrunner.execution.clusters import _cores, available_cores

VERSION_1 = "5:memory:/other\n4:cpu,cpuacct:/docker/abc\n"


def version_1(quota):
    return {"cpu,cpuacct/cpu.cfs_quota_us": quota, "cpu,cpuacct/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("own", "files", "cores"),
    [
        ("0::/\n", {"cpu.max": "200000 100000"}, 2),
        ("0::/\n", {"cpu.max": "50000 100000"}, 1),
        ("0::/\n", {"cpu.max": "max 100000"}, 64),
        ("0::/\n", {"cpu.max": "12800000 100000"}, 64),
        ("0::/pods/ours\n", {"pods/cpu.max": "250000 100000", "pods/ours/cpu.max": "max 100000"}, 3),
        (VERSION_1, version_1("400000"), 4),
        (VERSION_1, version_1("-1"), 64),
        (None, {}, 64),
    ],
)
def test_a_quota_caps_the_cores_in_sight(tmp_path, monkeypatch, own, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    monkeypatch.setattr(_cores, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(_cores, "_GROUPS", tmp_path)
    if own:
        (tmp_path / "own").write_text(own)
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert available_cores() == cores
