"""Floats in SIMD vectors: exp2 and log2, as accurate as their element type, and the control of underflow."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from simulator.native.jit import inline
from simulator.native.simd import SCALES, convert, intrinsic, rint, view
from simulator.native.vector import WIDTH, Vector, call_llvm, halves, joined

# The layouts of a float32 and of a float64, and the bits of √½ in each.
_MANTISSA_BITS = 23
_ROOT_HALF = 0x3F3504F3
_DOUBLE_MANTISSA_BITS = 52
_DOUBLE_ROOT_HALF = 0x3FE6A09E667F3BCD

_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS  # adding it leaves the nearest integer in the low bits of a float32

# The Taylor coefficients of 2**f. On [−½, ½], f**6 is close to (48/128)·f**4 − (18/512)·f**2, by the sixth Chebyshev
# polynomial, so the sixth term is folded into the fourth and the second (Chebyshev economisation).
_E1, _E2, _E3, _E4, _E5, _E6 = (math.log(2) ** n / math.factorial(n) for n in range(1, 7))
_E4 += _E6 * 48 / 128
_E2 -= _E6 * 18 / 512

# log2(m) = (2/ln 2)·atanh(s) = _L·(s + s³/3 + s⁵/5 + …), where s = (m − 1)/(m + 1).
_L = 2 / math.log(2)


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
    """ldexp(value, exponent): value·2**exponent, for WIDTH or more float32 lanes and whole exponents.

    It is one instruction, which only a processor that SCALES has.
    """
    return (value(value, exponent), lambda context, builder, _, values: _scale(builder, *values))


@inline
def _exp2_near_zero(f: Vector) -> Vector:
    return 1.0 + f * (_E1 + f * (_E2 + f * (_E3 + f * (_E4 + f * _E5))))


@inline
def exp2(x: Vector) -> Vector:
    """2**x for float32 x in [−125, 127], to a relative error of 4e-7. The caller keeps x in that range.

    With n the nearest integer, 2**(x − n) is a polynomial, and n is added to its exponent.
    """
    if SCALES:  # the same bits, in two instructions fewer
        return ldexp(_exp2_near_zero(x - rint(x)), rint(x))
    shifted = x + _ROUNDER
    nearest = shifted - _ROUNDER
    power = _exp2_near_zero(x - nearest)
    return view(view(power, np.int32) + (view(shifted, np.int32) << _MANTISSA_BITS), np.float32)


@inline
def log2(x: Vector) -> Vector:
    """log2(x) for positive normal float32 x, as the exponent plus the series for a mantissa in [√½, √2)."""
    bits = view(x, np.int32)
    exponent = (bits - _ROOT_HALF) >> _MANTISSA_BITS
    mantissa = view(bits - (exponent << _MANTISSA_BITS), np.float32)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    q = s * s
    return convert(exponent, np.float32) + s * (_L + q * (_L / 3 + q * (_L / 5 + q * (_L / 7))))


@inline
def log2_double(x: Vector) -> Vector:
    """log2(x) for positive normal float64 x, in the same way, to 1e-13."""
    bits = view(x, np.int64)
    exponent = (bits - _DOUBLE_ROOT_HALF) >> _DOUBLE_MANTISSA_BITS
    mantissa = view(bits - (exponent << _DOUBLE_MANTISSA_BITS), np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    q = s * s
    tail = _L / 9 + q * (_L / 11 + q * (_L / 13 + q * (_L / 15)))
    return convert(exponent, np.float64) + s * (_L + q * (_L / 3 + q * (_L / 5 + q * (_L / 7 + q * tail))))


# Rounding floats that underflow to zero, where that is quicker than keeping them.
#
# Below 2**−126 a float32 is *subnormal*, and many x86 processors take a hundred times as long over it. A flag of the
# thread makes them round it to zero instead. On other processors these two functions do nothing.

_WORD = ir.IntType(32)
_FLUSH_TO_ZERO = _WORD(1 << 15)  # in MXCSR, the control register of x86's vector units


def _is_x86(builder: Any) -> bool:
    return builder.module.triple.startswith("x86_64")


def _word_on_stack(builder: Any) -> Any:
    with builder.goto_entry_block():
        return builder.alloca(_WORD)


def _set_control(builder: Any, value: Any) -> None:
    word = _word_on_stack(builder)
    builder.store(value, word)
    call_llvm(builder, "llvm.x86.sse.ldmxcsr", ir.VoidType(), [word])


@intrinsic
def flush_underflow(_: Any) -> Any:
    """setting = flush_underflow(): start to round to zero. The kernel must pass `setting` to `restore_underflow`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if not _is_x86(builder):
            return _WORD(0)
        word = _word_on_stack(builder)
        call_llvm(builder, "llvm.x86.sse.stmxcsr", ir.VoidType(), [word])
        setting = builder.load(word)
        _set_control(builder, builder.or_(setting, _FLUSH_TO_ZERO))
        return setting

    return types.int32(), emit


@intrinsic
def restore_underflow(_: Any, setting: Any) -> Any:
    """restore_underflow(setting): go back to what held before `flush_underflow`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        if _is_x86(builder):
            _set_control(builder, values[0])

    return types.void(types.int32), emit
