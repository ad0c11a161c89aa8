"""Steering the order and the size of a loop's instructions. None of this changes a result."""

from typing import Any

from llvmlite import ir
from numba import types

from simulator.native.simd import intrinsic
from simulator.native.vector import VectorType, halves, joined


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
