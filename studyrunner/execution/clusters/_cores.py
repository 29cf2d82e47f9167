"""How many cores this process may keep busy. dask knows too, but a small study does not import that."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def available_cores() -> int:
    """A container's quota leaves every core of its host in sight, so both count."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    return min([cores, *_quotas()])


def _quotas() -> Iterator[int]:
    """The cores that each of Linux's control groups allows: this process's own, and those above it."""
    lines = []
    with suppress(OSError):
        lines = _OWN_GROUPS.read_text().splitlines()
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        # A container may see its own group as the topmost one, and its path then leads nowhere.
        group = Path(path.lstrip("/"))
        for each in (group, *group.parents):
            with suppress(OSError, ValueError):  # There is no such group, or its quota is "max".
                quota, period = _quota_of(_GROUPS / controllers / each, is_version_2=not controllers)
                if quota > 0:
                    yield math.ceil(quota / period)


def _quota_of(group: Path, *, is_version_2: bool) -> tuple[int, int]:
    """The microseconds of processor time that a group gets in each period, and that period's."""
    if is_version_2:
        quota, period = (group / "cpu.max").read_text().split()
    else:
        quota = (group / "cpu.cfs_quota_us").read_text()
        period = (group / "cpu.cfs_period_us").read_text()
    return int(quota), int(period)
