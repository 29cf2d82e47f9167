"""How a process that runs models treats the memory that it frees."""

import ctypes
import sys
from contextlib import suppress

# The numbers of glibc's options, from malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3


def keep_freed_memory() -> None:
    """Keep glibc from giving freed memory back at once, as it does under dask. That slows NumPy loops.

    It cannot be undone, since glibc then stops adapting its thresholds. So it is only for a process of our
    own or a worker's, and never for one that has called us as a library.
    """
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).mallopt(_M_TRIM_THRESHOLD, 128 << 20)
            ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, 32 << 20)
