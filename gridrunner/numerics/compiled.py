"""The one way to compile a kernel."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent.parent
_KERNEL_FOLDERS = ("numerics", "engines/kernels")


@cache
def _source_digest() -> str:
    sources = sorted(path for name in _KERNEL_FOLDERS for path in (_PACKAGE / name).glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:10]


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk where a folder is writable."""
    # Numba only notices edits to a kernel's own file. It names its cache after the function,
    # so a digest in the name also retires code that inlined a helper from another file.
    function.__qualname__ += f"_{_source_digest()}"
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Nowhere to cache: compile in each process instead.
        return cast(Function, numba.njit(**options)(function))
