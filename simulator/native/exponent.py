"""Setting a float's exponent in one instruction, for processors that have it: see `processor.SCALES`."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

from simulator.native.simd import intrinsic
from simulator.native.vector import WIDTH, halves, joined

_ALL_LANES, _CURRENT_ROUNDING = ir.IntType(WIDTH)(-1), ir.IntType(32)(4)


def _scale(builder: Any, value: Any, exponent: Any) -> Any:
    if value.type.count > WIDTH:
        pairs = zip(halves(builder, value), halves(builder, exponent), strict=True)
        return joined(builder, *(_scale(builder, *pair) for pair in pairs))
    operands = value, exponent, value, _ALL_LANES, _CURRENT_ROUNDING
    kind = ir.FunctionType(value.type, [operand.type for operand in operands])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.avx512.mask.scalef.ps.512")
    return builder.call(function, operands)


@intrinsic
def ldexp(_: Any, value: Any, exponent: Any) -> Any:
    """ldexp(value, exponent): value·2**exponent, for WIDTH or more float32 lanes and whole exponents."""
    return (value(value, exponent), lambda context, builder, _, values: _scale(builder, *values))
