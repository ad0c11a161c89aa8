"""Rounding floats that underflow to zero, where that is quicker than keeping them.

Below 2**−126 a float32 is *subnormal*, and many x86 processors take a hundred times as long over it. A flag of the
thread makes them round it to zero instead. On other processors these two functions do nothing.
"""

from typing import Any

from llvmlite import ir
from numba import types

from simulator.native.simd import intrinsic
from simulator.native.vector import call_llvm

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
