"""Operations on SIMD vectors, for use inside kernels.

Memory is addressed by the flat offset, in elements, into a C-contiguous array of any shape. Bounds are not checked.
"""

import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic as numba_intrinsic

from simulator.arrays import Array
from simulator.native.internals import processor_features
from simulator.native.vector import (
    HALF,
    WIDTH,
    VectorType,
    as_vectors,
    broadcast,
    call_llvm,
    common_type,
    compare,
    halves,
    joined,
)

# What the processor that Numba compiles for can do. The cache keeps the kernels of each kind apart.

_FEATURES = processor_features()

PERMUTES = "+avx2" in _FEATURES
"""Whether an instruction can look up a table that is held in a register."""

SCALES = "+avx512f" in _FEATURES
"""Whether an instruction can multiply by a power of two."""

PART = WIDTH if "+avx512f" in _FEATURES else HALF
"""The lanes that a loop with many live values takes at once, so that they all stay in registers."""


_INT = ir.IntType(32)
_CACHE_LINE = 64  # bytes


def aligned(shape: int | tuple[int, ...], dtype: Any = np.float32) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two. Called from Python."""
    size = (shape if isinstance(shape, int) else math.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], numba_intrinsic(definition))


def contiguous(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C"


def _address(context: Any, builder: Any, vector: VectorType, kind: Any, array: Any, offset: Any) -> Any:
    element = builder.gep(context.make_array(kind)(context, builder, array).data, [offset], inbounds=True)
    return builder.bitcast(element, context.get_value_type(vector).as_pointer())


def _load(array: Any, lanes: int) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature.return_type, array, *values)
        return builder.load(address, align=array.dtype.bitwidth // 8)

    return (VectorType(array.dtype, lanes)(array, types.intp), emit) if contiguous(array) else None


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """load(array, offset): the WIDTH elements from a flat offset on."""
    return _load(array, WIDTH)


@intrinsic
def load_half(_: Any, array: Any, offset: Any) -> Any:
    """load_half(array, offset): the HALF elements from a flat offset on."""
    return _load(array, HALF)


@intrinsic
def load_part(_: Any, array: Any, offset: Any) -> Any:
    """load_part(array, offset): the PART elements from a flat offset on."""
    return _load(array, PART)


@intrinsic
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    """store(array, offset, vector): write a vector of the array's own type."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, vector, array, *values[:2])
        builder.store(values[2], address, align=array.dtype.bitwidth // 8)

    fits = contiguous(array) and isinstance(vector, VectorType) and vector.dtype == array.dtype
    return (types.void(array, types.intp, vector), emit) if fits else None


@intrinsic
def element(_: Any, array: Any, offset: Any) -> Any:
    """element(array, offset): the one element at a flat offset. Indexing would first test for a negative one."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array.dtype, array, *values))

    return (array.dtype(array, types.intp), emit) if contiguous(array) else None


@intrinsic
def flat(_: Any, array: Any) -> Any:
    """flat(array): an array of any shape as one of a single dimension, for `load`, `store`, `element` and `.size`."""
    kind = types.Array(array.dtype, 1, "C")

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = context.make_array(array)(context, builder, values[0])
        result = context.make_array(kind)(context, builder)
        result.data = given.data
        result.nitems = given.nitems
        return result._getvalue()

    return (kind(array), emit) if contiguous(array) else None


@intrinsic
def local_array(_: Any, size: Any) -> Any:
    """local_array(size): room for a constant number of float32 on the stack, for `load` and `store` alone.

    Where all its offsets are constants, the compiler keeps its vectors in registers. It must not be returned.
    """
    kind = types.Array(types.float32, 1, "C")

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        with builder.goto_entry_block():
            room = builder.alloca(ir.ArrayType(ir.FloatType(), size.literal_value))
            room.align = _CACHE_LINE
        array = context.make_array(kind)(context, builder)
        array.data = builder.bitcast(room, array.data.type)
        return array._getvalue()

    return (kind(size), emit) if isinstance(size, types.IntegerLiteral) else None


def _splat(scalar: Any, lanes: int) -> Any:
    return VectorType(scalar, lanes)(scalar), lambda context, builder, _, values: broadcast(builder, values[0], lanes)


@intrinsic
def splat(_: Any, scalar: Any) -> Any:
    """splat(np.float32(0)): a scalar in each of WIDTH lanes."""
    return _splat(scalar, WIDTH)


@intrinsic
def splat_part(_: Any, scalar: Any) -> Any:
    """splat_part(np.float32(0)): a scalar in each of PART lanes."""
    return _splat(scalar, PART)


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """where(mask, yes, no): lane-wise choice; one of the two may be a scalar."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(values[0], *as_vectors(context, builder, signature.args[1:], values[1:])[1])

    result = common_type(yes, no)
    return result and (result(mask, yes, no), emit)


def _extreme(symbol: str, left: Any, right: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        dtype, (a, b) = as_vectors(context, builder, signature.args, values)
        return builder.select(compare(builder, dtype, symbol, a, b), a, b)

    result = common_type(left, right)
    return result and (result(left, right), emit)


@intrinsic
def maximum(_: Any, left: Any, right: Any) -> Any:
    """maximum(a, b): lane-wise; b where either is NaN."""
    return _extreme(">", left, right)


@intrinsic
def minimum(_: Any, left: Any, right: Any) -> Any:
    """minimum(a, b): lane-wise; b where either is NaN."""
    return _extreme("<", left, right)


def _llvm_function(name: str, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        suffix = f"v{vector.lanes}{'f' if isinstance(vector.dtype, types.Float) else 'i'}{vector.dtype.bitwidth}"
        return call_llvm(builder, f"llvm.{name}.{suffix}", values[0].type, values)

    return vector(vector), emit


@intrinsic
def sqrt(_: Any, vector: Any) -> Any:
    """sqrt(vector)."""
    return _llvm_function("sqrt", vector)


@intrinsic
def absolute(_: Any, vector: Any) -> Any:
    """absolute(vector), of floats."""
    return _llvm_function("fabs", vector)


@intrinsic
def rint(_: Any, vector: Any) -> Any:
    """rint(vector): the nearest whole numbers, as floats."""
    return _llvm_function("rint", vector)


@intrinsic
def popcount(_: Any, vector: Any) -> Any:
    """popcount(vector): the number of set bits in each lane."""
    return _llvm_function("ctpop", vector)


@intrinsic
def view(_: Any, vector: Any, dtype: Any) -> Any:
    """view(vector, np.int32): the same bits as another type of the same size."""
    result = VectorType(dtype.dtype, vector.lanes)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(result))

    return result(vector, dtype), emit


@intrinsic
def convert(_: Any, vector: Any, dtype: Any) -> Any:
    """convert(vector, np.float32): the same values as another type. Floats are cut towards zero."""
    source, target = vector.dtype, dtype.instance_type
    widens = target.bitwidth > getattr(source, "bitwidth", 1)
    signed = getattr(source, "signed", False)
    if isinstance(source, types.Float):
        name = ("fpext" if widens else "fptrunc") if isinstance(target, types.Float) else "fptosi"
    elif isinstance(target, types.Float):
        name = "sitofp" if signed else "uitofp"
    else:
        name = ("sext" if signed else "zext") if widens else "trunc"

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, name)(values[0], context.get_value_type(signature.return_type))

    return VectorType(target, vector.lanes)(vector, dtype), emit


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    """any_lane(mask): whether a comparison holds in at least one lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = ir.IntType(mask.lanes)
        return builder.icmp_unsigned("!=", builder.bitcast(values[0], bits), bits(0))

    return types.boolean(mask), emit


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """total(vector): the sum of the lanes, added pairwise in a fixed order."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        add = builder.fadd if isinstance(vector.dtype, types.Float) else builder.add
        value = values[0]
        while value.type.count > 1:
            value = add(*halves(builder, value))
        return builder.extract_element(value, _INT(0))

    return vector.dtype(vector), emit


# Steering the order and the size of a loop's instructions. None of this changes a result.


@intrinsic
def join(_: Any, lower: Any, upper: Any) -> Any:
    """join(a, b): one vector of twice the lanes. Work on it interleaves the two, which hides each one's latency."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return joined(builder, *values)

    return (VectorType(lower.dtype, 2 * lower.lanes)(lower, upper), emit) if lower == upper else None


@intrinsic
def split(_: Any, vector: Any) -> Any:
    """split(vector): its lower and its upper half."""
    result = types.UniTuple(VectorType(vector.dtype, vector.lanes // 2), 2)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_tuple(builder, result, halves(builder, values[0]))

    return result(vector), emit


@intrinsic
def keep_rolled(_: Any) -> Any:
    """keep_rolled(): in a loop, stops the compiler from unrolling it unless its length is a constant.

    A short loop of vectors gains nothing from the copies, which cost compile time and branches. It emits no code.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        nothing = ir.InlineAsm(ir.FunctionType(ir.VoidType(), []), "", "", side_effect=True)
        set.add(builder.call(nothing, [], attrs=("nounwind",)).attributes, "inaccessiblememonly")

    return types.void(), emit
