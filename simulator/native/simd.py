"""Operations on SIMD vectors, for use inside kernels.

Memory is addressed by the flat offset, in elements, into a C-contiguous array of any shape. Bounds are not checked.
"""

import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic as numba_intrinsic

from simulator.arrays import Array
from simulator.native.vector import WIDTH, VectorType, as_vectors, broadcast, common_type, compare

_INT = ir.IntType(32)


def aligned(shape: int | tuple[int, ...], dtype: Any = np.float32) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two. Called from Python."""
    size = (shape if isinstance(shape, int) else math.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def _intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], numba_intrinsic(definition))


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    element = builder.gep(context.make_array(kind)(context, builder, array).data, [offset], inbounds=True)
    return builder.bitcast(element, context.get_value_type(VectorType(kind.dtype)).as_pointer())


def _contiguous(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C"


@_intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """load(array, offset): the WIDTH elements from a flat offset on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=array.dtype.bitwidth // 8)

    return (VectorType(array.dtype)(array, types.intp), emit) if _contiguous(array) else None


@_intrinsic
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    """store(array, offset, vector): write a vector of the array's own type."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=array.dtype.bitwidth // 8)

    fits = _contiguous(array) and vector == VectorType(array.dtype)
    return (types.void(array, types.intp, vector), emit) if fits else None


@_intrinsic
def splat(_: Any, scalar: Any) -> Any:
    """splat(np.float32(0)): a scalar in every lane."""
    return VectorType(scalar)(scalar), lambda context, builder, signature, values: broadcast(builder, values[0])


def _lane_by_lane(builder: Any, kind: Any, index: Any, fetch: Callable[[Any], Any]) -> Any:
    result = ir.Constant(kind, ir.Undefined)
    for lane in range(WIDTH):
        result = builder.insert_element(result, fetch(builder.extract_element(index, _INT(lane))), _INT(lane))
    return result


@_intrinsic
def permute(_: Any, vector: Any, index: Any) -> Any:
    """permute(vector, index): vector[index mod WIDTH] in each lane; one instruction where the machine has it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wrapped = builder.and_(values[1], broadcast(builder, _INT(WIDTH - 1)))
        return _lane_by_lane(builder, values[0].type, wrapped, lambda at: builder.extract_element(values[0], at))

    return vector(vector, index), emit


@_intrinsic
def gather(_: Any, array: Any, offset: Any, index: Any) -> Any:
    """gather(array, offset, index): array.flat[offset + index] in each lane, for non-negative 32-bit indices."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        base = builder.gep(context.make_array(array)(context, builder, values[0]).data, [values[1]])

        def fetch(at: Any) -> Any:
            return builder.load(builder.gep(base, [builder.zext(at, ir.IntType(64))]))

        return _lane_by_lane(builder, context.get_value_type(signature.return_type), values[2], fetch)

    return (VectorType(array.dtype)(array, types.intp, index), emit) if _contiguous(array) else None


@_intrinsic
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


@_intrinsic
def maximum(_: Any, left: Any, right: Any) -> Any:
    """maximum(a, b): lane-wise; b where either is NaN."""
    return _extreme(">", left, right)


@_intrinsic
def minimum(_: Any, left: Any, right: Any) -> Any:
    """minimum(a, b): lane-wise; b where either is NaN."""
    return _extreme("<", left, right)


def _llvm_function(name: str, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = values[0].type
        suffix = f"v{WIDTH}{'f' if isinstance(vector.dtype, types.Float) else 'i'}{vector.dtype.bitwidth}"
        function = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(kind, [kind]), f"llvm.{name}.{suffix}"
        )
        return builder.call(function, values)

    return vector(vector), emit


@_intrinsic
def sqrt(_: Any, vector: Any) -> Any:
    """sqrt(vector)."""
    return _llvm_function("sqrt", vector)


@_intrinsic
def absolute(_: Any, vector: Any) -> Any:
    """absolute(vector), of floats."""
    return _llvm_function("fabs", vector)


@_intrinsic
def rint(_: Any, vector: Any) -> Any:
    """rint(vector): the nearest whole numbers, as floats."""
    return _llvm_function("rint", vector)


@_intrinsic
def popcount(_: Any, vector: Any) -> Any:
    """popcount(vector): the number of set bits in each lane."""
    return _llvm_function("ctpop", vector)


@_intrinsic
def view(_: Any, vector: Any, dtype: Any) -> Any:
    """view(vector, np.int32): the same bits as another type of the same size."""
    result = VectorType(dtype.instance_type)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(result))

    return result(vector, dtype), emit


@_intrinsic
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
        return getattr(builder, name)(values[0], context.get_value_type(VectorType(target)))

    return VectorType(target)(vector, dtype), emit


@_intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    """any_lane(mask): whether a comparison holds in at least one lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.icmp_unsigned("!=", builder.bitcast(values[0], ir.IntType(WIDTH)), ir.IntType(WIDTH)(0))

    return types.boolean(mask), emit


@_intrinsic
def total(_: Any, vector: Any) -> Any:
    """total(vector): the sum of the lanes, added pairwise in a fixed order."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        add = builder.fadd if isinstance(vector.dtype, types.Float) else builder.add
        value, half = values[0], WIDTH // 2
        while half:
            parts = [ir.Constant(ir.VectorType(_INT, half), list(range(at, at + half))) for at in (0, half)]
            value = add(*(builder.shuffle_vector(value, value, part) for part in parts))
            half //= 2
        return builder.extract_element(value, _INT(0))

    return vector.dtype(vector), emit
