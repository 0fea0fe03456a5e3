"""SIMD vectors of eight single-precision numbers, for use in numba kernels.

numba vectorises simple loops by itself, but not the gathering of fields to macroparticles or the
deposition of their current. With the type `Lanes`, such a kernel is written once, as ordinary
formulas, and each formula acts on eight macroparticles or cells at a time. Each of the eight is a
*lane*. LLVM translates the formulas into whichever vector instructions the processor has.

Except for `aligned_zeros`, these functions can be called only inside kernels. They address a
C-ordered float32 array by its flat index, and do not check its bounds. A plain number may be used
wherever arithmetic expects lanes, and is then copied into all eight. A *record* is four consecutive
numbers in an array that belong to one macroparticle or cell.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, overload, register_model
from numpy.typing import NDArray

from ..._util.jit import address, intrinsic

WIDTH = 8
Lanes = Any  # This name is only for annotations. The type that numba uses is `_LanesType`.
Singles = NDArray[np.float32]

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_RECORD = ir.VectorType(ir.FloatType(), 4)
_INDEX = ir.IntType(32)
_INDICES = ir.VectorType(_INDEX, WIDTH)
_FUSE = ("contract",)  # LLVM may fuse a * b + c into one operation, but may not reorder sums.


class _LanesType(types.Type):
    """The type by which numba knows a vector of eight float32."""

    def __init__(self) -> None:
        super().__init__("lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    """Tells numba to keep that type in an LLVM vector."""

    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _LanesType()


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """Return a value as a vector, by copying it into every lane if it is a plain number."""
    if kind == _LANES:
        return value
    single = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_VECTOR(None), single, _INDEX(0))
    return builder.shuffle_vector(first, first, _INDICES(None))


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Return a code generator that converts its arguments to lanes and applies an instruction."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_lanes(context, builder, *pair) for pair in pairs))

    return generate


def _unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, x: (_LANES(x), _lanewise(emit)))


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, x, y: (_LANES(x, y), _lanewise(emit)))


def _llvm_function(name: str) -> Callable[..., Any]:
    """Return the instruction that calls one of LLVM's own vector functions, like ``sqrt``."""

    def emit(builder: Any, x: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32")
        return builder.call(function, [x])

    return emit


def _define(symbols: tuple[Any, ...], instruction: str) -> None:
    """Make some of Python's operators apply an LLVM instruction when an operand is lanes."""
    apply = _binary(lambda builder, x, y: getattr(builder, instruction)(x, y, flags=_FUSE))

    def implementation(x: Any, y: Any) -> Any:
        def on_lanes(x: Any, y: Any) -> Any:
            return apply(x, y)

        return on_lanes if _LANES in (x, y) else None

    for symbol in symbols:
        overload(symbol)(implementation)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv,), "fdiv")

absolute = _unary(_llvm_function("fabs"))
sqrt = _unary(_llvm_function("sqrt"))
floor = _unary(_llvm_function("floor"))
# These two return y where x is NaN, so a clamped index stays on the grid even in an unstable run.
minimum = _binary(lambda builder, x, y: builder.select(builder.fcmp_ordered("<", x, y), x, y))
maximum = _binary(lambda builder, x, y: builder.select(builder.fcmp_ordered(">", x, y), x, y))


@intrinsic
def where_negative(_: Any, test: Any, x: Any, y: Any) -> Any:
    """Return x in the lanes where ``test`` is below zero, and y in the others."""

    def emit(builder: Any, test: Any, x: Any, y: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", test, _VECTOR(None)), x, y)

    return _LANES(test, x, y), _lanewise(emit)


def _is_single(array: Any) -> bool:
    return isinstance(array, types.Array) and (array.dtype, array.layout) == (types.float32, "C")


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Return the eight consecutive values that start at an index."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(address(context, builder, array, values), align=4, typ=_VECTOR)

    return (_LANES(array, types.intp), generate) if _is_single(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write eight consecutive values, starting at an index."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _as_lanes(context, builder, values[2], value)
        builder.store(vector, address(context, builder, array, values[:2]), align=4)

    return (types.void(array, types.intp, value), generate) if _is_single(array) else None


def _shuffle(builder: Any, x: Any, y: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(x, y, ir.VectorType(_INDEX, len(order))(order))


def _transposed(builder: Any, vectors: list[Any]) -> list[Any]:
    """Transpose the 4 × 4 matrix in the low halves of four vectors, and that in the high halves."""
    zips = ([0, 8, 1, 9, 4, 12, 5, 13], [2, 10, 3, 11, 6, 14, 7, 15])
    for _ in range(2):
        pairs = zip(vectors[:2], vectors[2:], strict=True)
        vectors = [_shuffle(builder, x, y, order) for x, y in pairs for order in zips]
    return vectors


def _as_records(builder: Any, items: Any) -> list[Any]:
    """Transpose a tuple of four vectors into eight records, one for each lane."""
    pairs = _transposed(builder, cgutils.unpack_tuple(builder, items))
    halves = ([0, 1, 2, 3], [4, 5, 6, 7])
    return [_shuffle(builder, pair, pair, half) for half in halves for pair in pairs]


def _evenly_spaced(context: Any, builder: Any, kind: Any, values: Any) -> list[Any]:
    """Return eight pointers into an array, given the first index and the stride."""
    array, first, stride = values[:3]
    indices = (builder.add(first, builder.mul(stride, stride.type(i))) for i in range(WIDTH))
    return [address(context, builder, kind, (array, index)) for index in indices]


@intrinsic
def load_records(_: Any, array: Any, first: Any, stride: Any) -> Any:
    """Read eight evenly spaced records, and return four vectors, one for each of their items."""
    result = types.UniTuple(_LANES, 4)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = _evenly_spaced(context, builder, array, values)
        records = [builder.load(place, align=4, typ=_RECORD) for place in places]
        halves = zip(records[:4], records[4:], strict=True)
        pairs = [_shuffle(builder, low, high, list(range(WIDTH))) for low, high in halves]
        return context.make_tuple(builder, result, _transposed(builder, pairs))

    return (result(array, types.intp, types.intp), generate) if _is_single(array) else None


@intrinsic
def store_records(_: Any, array: Any, first: Any, stride: Any, items: Any) -> Any:
    """Write eight evenly spaced records, whose items come from a tuple of four vectors."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        places = _evenly_spaced(context, builder, array, values)
        for place, record in zip(places, _as_records(builder, values[3]), strict=True):
            builder.store(record, place, align=4)

    signature = types.void(array, types.intp, types.intp, items)
    return (signature, generate) if _is_single(array) else None


@intrinsic
def add_record(_: Any, target: Any, to: Any, source: Any, start: Any) -> Any:
    """Add the record at an index of ``source`` to the one at an index of ``target``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        place = address(context, builder, target, values[:2])
        record = builder.load(address(context, builder, source, values[2:]), align=4, typ=_RECORD)
        total = builder.fadd(builder.load(place, align=4, typ=_RECORD), record)
        builder.store(total, place, align=4)

    signature = types.void(target, types.intp, source, types.intp)
    return (signature, generate) if _is_single(target) and _is_single(source) else None


@intrinsic
def item(_: Any, array: Any, index: Any) -> Any:
    """Return the single value at a flat index."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(address(context, builder, array, values), typ=ir.FloatType())

    return (types.float32(array, types.intp), generate) if _is_single(array) else None


@intrinsic
def store_indices(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write eight whole numbers as integers, which only `index_at` can read."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        place = address(context, builder, array, values[:2])
        builder.store(builder.fptosi(values[2], _INDICES), place, align=4)

    return (types.void(array, types.intp, _LANES), generate) if _is_single(array) else None


@intrinsic
def index_at(_: Any, array: Any, index: Any) -> Any:
    """Return one of the integers that `store_indices` has written."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(address(context, builder, array, values), typ=_INDEX)

    return (types.int32(array, types.intp), generate) if _is_single(array) else None


@intrinsic
def differing(_: Any, x: Any, y: Any) -> Any:
    """Return an integer whose bit k is set if two vectors differ in lane k."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("!=", *values), ir.IntType(WIDTH))
        return builder.zext(bits, cgutils.intp_t)

    return types.intp(_LANES, _LANES), generate


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """Return the place of the lowest bit that is set in an integer, which must not be zero."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.true_bit)

    return types.intp(types.intp), generate


def aligned_zeros(*shape: int) -> Singles:
    """Return zeros that start on a cache line, so that an aligned vector never straddles two."""
    size = math.prod(shape)
    line = 16  # A cache line of 64 bytes holds this many values.
    memory = np.zeros(size + line, np.float32)
    start = -memory.ctypes.data // memory.itemsize % line
    return memory[start : start + size].reshape(shape)
