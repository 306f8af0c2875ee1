"""The one way to compile a kernel."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

from gridrunner.numerics.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk where a folder is writable."""
    compiled = numba.njit(nogil=True, error_model="numpy", fastmath={"contract"})(function)
    if compiled is not function:  # It is under NUMBA_DISABLE_JIT.
        with suppress(RuntimeError):  # Nowhere to cache: compile in each process instead.
            KernelCache(function).serve(compiled)
    return cast(Function, compiled)
