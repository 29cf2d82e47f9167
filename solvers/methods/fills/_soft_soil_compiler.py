"""Compiles the kernel of `soft_soil`, and keeps the machine code on disk where that is possible."""

import hashlib
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding  # type: ignore[import-untyped]

# Without fastmath every operation rounds as written, so the bits depend on neither batch nor processor.
# The kernel allocates nothing, so it can do without counting references (_nrt).
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True, "_nrt": False, "no_cfunc_wrapper": True}
_INNER_OPTIONS: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
_SOURCES = ("_soft_soil_compiler.py", "_soft_soil_kernel.py", "_soft_soil_stage.py")
# A process that has waited this many seconds for another's compiling does its own.
_PATIENCE = 120.0


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a small function into those that call it, so that their loops can use vector instructions."""
    return numba.njit(forceinline=True, **_INNER_OPTIONS)(function)


def compiled(function: Callable[..., Any]) -> Any:
    """Compile a function for the kernel to call."""
    return numba.njit(**_INNER_OPTIONS)(function)


def merged(function: Callable[..., Any]) -> Any:
    """Make a function part of its only caller before either is compiled.

    numba optimises all that a function calls once more with it, so each level of calls costs seconds.
    """
    return numba.njit(inline="always", **_INNER_OPTIONS)(function)


class CachedKernel:
    """A function that is compiled when it is first needed, or loaded from numba's cache.

    Of processes that share a cache, one compiles while the others wait. A cache that is damaged, or cannot
    be read or written, costs only time.
    """

    def __init__(self, function: Callable[..., None], types: tuple[Any, ...]) -> None:
        # numba names its files after the function. It would miss a change in another source file, and
        # workers with different processors that start at once could take each other's code.
        function.__qualname__ += f"_{_build_name()}"
        self._function = function
        self._types = types
        self._name = function.__qualname__.rpartition(".")[2]
        self._compiled: Any = None
        self._lock = threading.Lock()

    def __call__(self, *arguments: Any) -> None:
        self.load(lambda text: None)
        self._compiled(*arguments)

    def load(self, say: Callable[[str], None]) -> None:
        """Make the function ready to call. If that means a wait, `say` is told so first."""
        with self._lock:
            if self._compiled is not None:
                return
            try:
                self._compiled = self._through_cache(say)
            except Exception:
                # numba's cache has no one kind of error. A fault in the code is raised again.
                say(
                    "Compiling soft_soil, which takes about 10 s. The result cannot be kept, so every "
                    "process does this: set NUMBA_CACHE_DIR to a folder that can be written."
                )
                self._compiled = numba.njit(self._types, **_OPTIONS)(self._function)

    def _through_cache(self, say: Callable[[str], None]) -> Any:
        dispatcher = numba.njit(cache=True, **_OPTIONS)(self._function)
        folder = Path(dispatcher.stats.cache_path)
        with ExitStack() as turn:
            if not self._is_sound(folder):
                say("Compiling soft_soil, once for this machine. That takes about 10 s.")
                turn.enter_context(_taking_turns(folder / f"{self._name}.lock"))
            # Another process may have compiled it in the meantime.
            if not self._is_sound(folder):
                for path in self._files(folder):
                    path.unlink(missing_ok=True)
            dispatcher.compile(self._types)
            if dispatcher.stats.cache_misses:
                with suppress(OSError):
                    (folder / f"{self._name}.sha256").write_bytes(self._checksum(folder))
        dispatcher.disable_compile()
        return dispatcher

    def _is_sound(self, folder: Path) -> bool:
        """Tell whether the cache is as it was written. numba itself would run damaged machine code."""
        try:
            return (folder / f"{self._name}.sha256").read_bytes() == self._checksum(folder)
        except OSError:
            return False

    def _files(self, folder: Path) -> list[Path]:
        return sorted(folder.glob(f"*{self._name}*.nb[ic]"))

    def _checksum(self, folder: Path) -> bytes:
        # numba also compiles again if the source has merely been touched.
        digest = hashlib.sha256(str(Path(self._function.__code__.co_filename).stat().st_mtime).encode())
        for path in self._files(folder):
            digest.update(path.read_bytes())
        return digest.hexdigest().encode()


@contextmanager
def _taking_turns(path: Path) -> Iterator[None]:
    """Hold a lock on a file, which ends with the process. Where there are no locks, go on without one."""
    with ExitStack() as held:
        with suppress(ImportError, OSError):
            import fcntl

            file = held.enter_context(path.open("ab"))
            deadline = time.monotonic() + _PATIENCE
            while time.monotonic() < deadline:
                try:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                except BlockingIOError:
                    time.sleep(0.1)
        yield


def _build_name() -> str:
    """A short name for these sources, compiled by this Python and numba for this processor."""
    processor = binding.get_host_cpu_name() + binding.get_host_cpu_features().flatten()
    digest = hashlib.sha256((sys.version + numba.__version__ + processor).encode())
    for name in _SOURCES:
        digest.update(Path(__file__).with_name(name).read_bytes())
    return digest.hexdigest()[:12]
