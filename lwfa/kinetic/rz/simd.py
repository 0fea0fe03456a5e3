"""Eight single-precision numbers that a kernel treats as one.

numba vectorises simple loops by itself, but not a particle's visit to a grid. With `Lanes`, such
a kernel is written once, as formulas, and each formula acts on eight particles or cells. LLVM
maps it onto whatever vector instructions the processor has.

The functions exist only inside kernels. They address a C-ordered float32 array by its flat
index, and check no bounds. Plain numbers may stand for lanes in all arithmetic. A *record* is four
numbers in a row, which belong to one particle or cell.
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
Lanes = Any  # for annotations
Singles = NDArray[np.float32]

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_RECORD = ir.VectorType(ir.FloatType(), 4)
_INDEX = ir.IntType(32)
_INDICES = ir.VectorType(_INDEX, WIDTH)
_FUSE = ("contract",)  # a * b + c may be rounded once; nothing is reordered


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _LanesType()


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    single = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_VECTOR(None), single, _INDEX(0))
    return builder.shuffle_vector(first, first, _INDICES(None))


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Return the code generator that applies an instruction to arguments turned into lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_lanes(context, builder, *pair) for pair in pairs))

    return generate


def _unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, x: (_LANES(x), _lanewise(emit)))


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, x, y: (_LANES(x, y), _lanewise(emit)))


def _llvm_function(name: str) -> Callable[..., Any]:
    def emit(builder: Any, x: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32")
        return builder.call(function, [x])

    return emit


def _define(symbols: tuple[Any, ...], instruction: str) -> None:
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

lanes = _unary(lambda builder, x: x)
absolute = _unary(_llvm_function("fabs"))
sqrt = _unary(_llvm_function("sqrt"))
floor = _unary(_llvm_function("floor"))
# Both give y where x is NaN, so that a clamped index is always on the grid.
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
    """Return the eight values from an index on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(address(context, builder, array, values), align=4, typ=_VECTOR)

    return (_LANES(array, types.intp), generate) if _is_single(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write eight values from an index on."""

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
    """Turn a tuple of four lanes into eight records."""
    pairs = _transposed(builder, cgutils.unpack_tuple(builder, items))
    halves = ([0, 1, 2, 3], [4, 5, 6, 7])
    return [_shuffle(builder, pair, pair, half) for half in halves for pair in pairs]


def _evenly_spaced(context: Any, builder: Any, kind: Any, values: Any) -> list[Any]:
    array, first, stride = values[:3]
    indices = (builder.add(first, builder.mul(stride, stride.type(i))) for i in range(WIDTH))
    return [address(context, builder, kind, (array, index)) for index in indices]


@intrinsic
def load_records(_: Any, array: Any, first: Any, stride: Any) -> Any:
    """Read eight evenly spaced records, and return each of their four items as lanes."""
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
    """Write eight evenly spaced records, from a tuple of four lanes."""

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
    """Return one value."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(address(context, builder, array, values), typ=ir.FloatType())

    return (types.float32(array, types.intp), generate) if _is_single(array) else None


def aligned_zeros(*shape: int) -> Singles:
    """Return an array that starts on a cache line, so that no lanes straddle two."""
    size = math.prod(shape)
    line = 16
    memory = np.zeros(size + line, np.float32)
    start = -memory.ctypes.data // memory.itemsize % line
    return memory[start : start + size].reshape(shape)
