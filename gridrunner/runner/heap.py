"""Keep freed memory for the next batch. Faulting it in again can cost a third of the time."""

import ctypes
import sys
from contextlib import suppress

import numpy as np

_GLIBC_TRIM_THRESHOLD, _GLIBC_MMAP_THRESHOLD = -1, -3
_LARGEST_KEPT_BYTES = 30 << 20


def encourage_reuse() -> None:
    """For the user's own process: once glibc has freed a large block, it keeps smaller ones."""
    np.empty(_LARGEST_KEPT_BYTES, np.uint8)


def force_reuse() -> None:
    """For a worker, in which Dask has told glibc to return freed memory at once."""
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):
            libc = ctypes.CDLL(None)
            libc.mallopt(_GLIBC_TRIM_THRESHOLD, 4 * _LARGEST_KEPT_BYTES)
            libc.mallopt(_GLIBC_MMAP_THRESHOLD, _LARGEST_KEPT_BYTES)
