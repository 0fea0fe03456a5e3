"""The one place that touches numba.

Kernels are serial and release the GIL, so callers spread them over a thread pool: numba's own
``parallel=True`` can hang under Dask's threads or after a fork. The cache notices a change only
in a kernel's own file; after editing one that others inline, run ``make clean``.
"""

import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything that lets loops vectorise, but NaN and infinity keep their meaning.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz", "afn"}


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "fastmath": _FAST_MATH}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the install nor HOME is writable
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile a function on first use, and cache it on disk where that is possible."""
    return _compile(function)


def inline(function: Function) -> Function:
    """Compile a small function into the kernels that call it."""
    return _compile(function, forceinline=True)


def available_cores() -> int:
    """Count the cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
