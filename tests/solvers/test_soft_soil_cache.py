"""The kernel's cache may be shared, damaged or unusable, and a run must not mind."""

import os
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from numba.core import caching

from solvers.methods.fills import _soft_soil_compiler as compiler


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def start():
    """Load a kernel as a new process would. Return what it said, and whether it was compiled."""

    def double(values):
        values[0] *= 2

    said, values = [], np.ones(1)
    kernel = compiler.CachedKernel(double, (numba.float64[::1],))
    kernel.load(said.append)
    kernel(values)
    assert values[0] == 2
    return " ".join(said), bool(kernel._compiled.stats.cache_misses)


def test_only_the_first_start_compiles_and_says_so():
    said, has_compiled = start()
    assert has_compiled and "once" in said
    assert start() == ("", False)


@pytest.mark.parametrize("suffix", ["nbi", "nbc", "sha256"])
def test_a_damaged_cache_is_mended(cache, suffix):
    start()
    (path,) = cache.rglob(f"*.{suffix}")
    content = bytearray(path.read_bytes())
    content[len(content) // 4] ^= 1
    path.write_bytes(content)
    assert start()[1]
    assert start() == ("", False)


def test_no_folder_need_be_writable(monkeypatch):
    def refuse(self):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    assert "NUMBA_CACHE_DIR" in start()[0]


@pytest.mark.skipif(os.name != "posix", reason="the lock is flock")
def test_of_those_that_start_together_one_compiles():
    with ThreadPoolExecutor(4) as threads:
        started = list(threads.map(lambda _: start(), range(4)))
    assert sum(has_compiled for _, has_compiled in started) == 1


def test_a_lock_that_is_never_given_back_is_not_waited_for(cache, monkeypatch):
    start()
    (lock,) = cache.rglob("*.lock")
    lock.with_suffix(".sha256").unlink()
    with compiler._taking_turns(lock):
        monkeypatch.setattr(compiler, "_PATIENCE", 0.2)
        assert start()[1]
