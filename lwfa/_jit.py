"""The one place that touches numba.

Kernels are serial and release the GIL, so callers spread them over a thread pool: numba's own
``parallel=True`` can hang under Dask's threads or after a fork. The cache notices a change only
in a kernel's own file; after editing one that others inline, run ``make clean``.
"""

import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba import extending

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


def lean(function: Function) -> Function:
    """Compile a kernel that allocates nothing, and so need not count references to its arrays.

    Threads that share arrays would otherwise queue up at those counts.
    """
    return _compile(function, _nrt=False)


def intrinsic(definition: Callable[..., Any]) -> Any:
    """Make a function for kernels from a definition that returns its types and its LLVM code."""
    return extending.intrinsic(definition)


def _element(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.gep(array.data, [values[1]])


@intrinsic
def count_up(_: Any, counters: Any, index: Any) -> Any:
    """Add one to an int64 that threads share, and return what it was. Only inside kernels."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        counter = _element(context, builder, signature, values)
        return builder.atomic_rmw("add", counter, counter.type.pointee(1), "acq_rel")

    return numba.int64(counters, numba.intp), generate


@intrinsic
def read_count(_: Any, counters: Any, index: Any) -> Any:
    """Read an int64 that threads share. Only inside kernels."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_element(context, builder, signature, values), "acquire", 8)

    return numba.int64(counters, numba.intp), generate


def available_cores() -> int:
    """Count the cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def usable_threads() -> int:
    """Count the threads for one run: the cores, or fewer if the environment asks for that."""
    limits = (os.environ.get(f"{name}_NUM_THREADS", "") for name in ("OMP", "NUMBA"))
    return max(min([available_cores(), *(int(text) for text in limits if text.isdecimal())]), 1)
