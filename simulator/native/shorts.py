"""SIMD vectors of 16-bit integers, which have twice the lanes of those of float32, and the way between the two.

The upper half of a float32 is a *bfloat16*: the sign, the whole exponent, and 7 bits of the mantissa.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from simulator.native.jit import inline
from simulator.native.simd import PART, intrinsic, join, load_part, splat_part, split, view
from simulator.native.vector import Vector, VectorType

SHORTS = 2 * PART
"""The int16 lanes of one register."""

_UPPER_HALF = -(1 << 16)  # of an int32


@inline
def load_shorts(array: Any, offset: int) -> Vector:
    """The SHORTS elements from a flat offset on. The compiler makes one load of the two."""
    return join(load_part(array, offset), load_part(array, offset + PART))


@inline
def splat_shorts(value: int) -> Vector:
    """An int16 in each of SHORTS lanes."""
    return join(splat_part(np.int16(value)), splat_part(np.int16(value)))


@intrinsic
def _regrouped(_: Any, vector: Any, dtype: Any) -> Any:
    """The same bits, as lanes of another size."""
    result = VectorType(dtype.dtype, vector.lanes * vector.dtype.bitwidth // dtype.dtype.bitwidth)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], ir.VectorType(context.get_value_type(result.dtype), result.lanes))

    return (result(vector, dtype), emit) if isinstance(result.dtype, types.Integer) else None


@inline
def from_bfloat(bits: Vector) -> Vector:
    """The float32 values of bfloat16 bits, in another order: first the even lanes, and then the odd ones."""
    pairs = _regrouped(bits, np.int32)
    return view(join(pairs << 16, pairs & _UPPER_HALF), np.float32)


@inline
def to_bfloat(values: Vector) -> Vector:
    """The inverse of `from_bfloat`, as int16 and in the first order again. It rounds to the nearest."""
    even, odd = split(view(values, np.uint32) + (1 << 15))
    return _regrouped(even >> 16 | odd & _UPPER_HALF, np.int16)
