"""Setting a float's exponent in one instruction, for processors that have it: see `processor.SCALES`."""

from typing import Any

from llvmlite import ir

from simulator.native.simd import intrinsic
from simulator.native.vector import WIDTH, call_llvm, halves, joined

_ALL_LANES = ir.IntType(WIDTH)(-1)
_CURRENT_ROUNDING = ir.IntType(32)(4)


def _scale(builder: Any, value: Any, exponent: Any) -> Any:
    if value.type.count > WIDTH:
        pairs = zip(halves(builder, value), halves(builder, exponent), strict=True)
        return joined(builder, *(_scale(builder, *pair) for pair in pairs))
    operands = value, exponent, value, _ALL_LANES, _CURRENT_ROUNDING
    return call_llvm(builder, "llvm.x86.avx512.mask.scalef.ps.512", value.type, operands)


@intrinsic
def ldexp(_: Any, value: Any, exponent: Any) -> Any:
    """ldexp(value, exponent): value·2**exponent, for WIDTH or more float32 lanes and whole exponents."""
    return (value(value, exponent), lambda context, builder, _, values: _scale(builder, *values))
