"""The decorators that compile kernels with numba, and the intrinsics that kernels share.

Kernels are serial and release the GIL, so callers spread them over a thread pool: numba's own
``parallel=True`` can hang under Dask's threads or after a fork. Most kernels allocate nothing. They
then compile sooner, and threads that share arrays do not wait for each other to count references.

numba's cache notices a change only in a kernel's own file. After editing a kernel that others
call, run ``make clean``.
"""

import math
import os
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba import extending
from numba.core import cgutils, event

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # These flags let loops vectorise, while NaN and infinity keep their meaning.
    "fastmath": {"contract", "reassoc", "arcp", "nsz", "afn"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_COUNTER = ir.IntType(64)
# This gives each model's name in messages, by the module that holds its kernels.
_MODELS = {
    "lwfa.plane._kernels": "plane model",
    "lwfa.kinetic.one_d._kernels": "sheet models",
    "lwfa.kinetic.one_d.pic": "pic model",
    "lwfa.kinetic.rz": "rz model",
}


def _cached(function: Function, options: dict[str, Any]) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the installation nor the home directory is writable.
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile a function on first use, and cache it on disk where that is possible."""
    return _cached(function, _OPTIONS)


def allocating_kernel(function: Function) -> Function:
    """Compile a kernel that makes or copies arrays."""
    return _cached(function, _OPTIONS | {"_nrt": True})


def inline(function: Function) -> Function:
    """Compile a small function into the kernels that call it. Python must never call it."""
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


class _Announcer(event.Listener):
    """Announce once that each model is being compiled, except in a notebook's outputs."""

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        for package in list(_MODELS):
            if module.startswith(package) and "ipykernel" not in sys.modules:
                print(f"Compiling the {_MODELS.pop(package)}, once ...", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def intrinsic(definition: Callable[..., Any]) -> Any:
    """Make a function for kernels from a definition that returns its types and its LLVM code."""
    return extending.intrinsic(definition)


@intrinsic
def on_stack(_: Any, rows: Any, columns: Any) -> Any:
    """Return an uninitialised array of constant shape, on the stack of the calling kernel."""
    if not (isinstance(rows, numba.types.Literal) and isinstance(columns, numba.types.Literal)):
        return None  # numba then calls this again, with the literal values.
    kind = numba.float64[:, ::1]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shape = [size.literal_value for size in signature.args]
        double = context.get_data_type(numba.float64)
        itemsize = context.get_abi_sizeof(double)
        table = context.make_array(kind)(context, builder)
        context.populate_array(
            table,
            data=cgutils.alloca_once(builder, double, size=math.prod(shape)),
            shape=[cgutils.intp_t(size) for size in shape],
            strides=[cgutils.intp_t(shape[1] * itemsize), cgutils.intp_t(itemsize)],
            itemsize=itemsize,
            meminfo=None,
        )
        return table._getvalue()

    return kind(rows, columns), generate


def address(context: Any, builder: Any, kind: Any, place: Any) -> Any:
    """Return a pointer into an array of the numba type ``kind``, given (array, flat index).

    The pointer is opaque, as llvmlite has deprecated typed ones, so each load must name its type.
    """
    array, index = place
    data = context.make_array(kind)(context, builder, array).data
    pointer = builder.gep(data, [index], source_etype=context.get_data_type(kind.dtype))
    # numba's pointer is still typed, and llvmlite would skip a cast to an opaque one.
    pointer.type = ir.PointerType()
    return pointer


@intrinsic
def count_up(_: Any, counters: Any, index: Any) -> Any:
    """Atomically add one to an int64, and return its old value. Only kernels can call this."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        counter = address(context, builder, counters, values)
        return builder.atomic_rmw("add", counter, _COUNTER(1), "acq_rel")

    return numba.int64(counters, numba.intp), generate


@intrinsic
def read_count(_: Any, counters: Any, index: Any) -> Any:
    """Atomically read an int64 that threads share. Only kernels can call this."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        counter = address(context, builder, counters, values)
        return builder.load_atomic(counter, "acquire", align=8, typ=_COUNTER)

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
