"""The passes of the FFT, by decimation in time (Oppenheim and Schafer, Discrete-Time Signal Processing, chapter 9).

Before a pass, the rows hold transforms of length `span`, one after the other. The pass joins each `radix` of them, Y_q,
into one of length radix·span:

    X[j + k·span] = Σ_q  Y_q[j]·exp(2πj·q·j/(radix·span)) · exp(2πj·q·k/radix)

The first factor is the twiddle, and the sum is a DFT of `radix` points, the butterfly. The values are the complex rows
of `complex_rows.py`. `roots` holds the cosine and the sine of 2π·i/size, for i below the size.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from simulator.arrays import Array
from simulator.chain.batch import LANES, get_row, put_row
from simulator.chain.complex_rows import Row, times_j, turned
from simulator.native.indirect import Interface
from simulator.native.jit import inline, stage
from simulator.native.scheduling import keep_rolled
from simulator.native.simd import element, local_array

_HALF_ROOT = math.sqrt(0.5)

_FLOATS = np.zeros(1, np.float32)
_PASS = Interface(_FLOATS, _FLOATS, 0, 0)
call_pass = _PASS.call
"""In a kernel: call_pass(address, (rows, roots, span, groups)), where groups·radix·span is the size."""
_READING_PASS = Interface(_FLOATS, _FLOATS, np.zeros(1, np.int64), _FLOATS)
call_reading_pass = _READING_PASS.call
"""In a kernel: call_reading_pass(address, (source, rows, row_of, roots))."""


@functools.cache
def pass_address(radix: int, is_first: bool) -> int:
    """Compile a pass, if this is its first use."""
    return _PASS.address(pass_stage(radix, is_first))


def pass_stage(radix: int, is_first: bool) -> Callable[[Array, Array, int, int], bool]:
    """The first pass has a span of 1, and needs no twiddles."""
    butterfly = _butterfly_for(radix)
    room = radix * LANES

    @stage
    def fft_pass(rows: Array, roots: Array, span: int, groups: int) -> bool:
        inputs = local_array(room)
        span = 1 if is_first else span
        for group in range(groups):
            for j in range(span):
                keep_rolled()
                row = group * radix * span + j
                for q in range(radix):
                    value = get_row(rows, row + q * span)
                    put_row(inputs, q, value if is_first or q == 0 else turned(value, roots, q * j * groups))
                butterfly(inputs, radix, rows, row, span, roots, span * groups)
        return True

    return fft_pass


@functools.cache
def reading_pass_address(radix: int) -> int:
    """A first pass that takes the inputs in their natural order from another array, which saves a copy."""
    butterfly = _butterfly_for(radix)
    room = radix * LANES

    @stage
    def reading_pass(source: Array, rows: Array, row_of: Array, roots: Array) -> bool:
        inputs = local_array(room)
        groups = row_of.size // radix
        for n in range(groups):
            keep_rolled()
            for q in range(radix):
                put_row(inputs, q, get_row(source, n + q * groups))
            butterfly(inputs, radix, rows, element(row_of, n), 1, roots, groups)
        return True

    return _READING_PASS.address(reading_pass)


def _butterfly_for(radix: int) -> Callable[..., None]:
    return {2: _butterfly2, 4: _butterfly4, 8: _butterfly8}.get(radix, _odd_butterfly)


@inline
def _put_sum_and_difference(rows: Array, first: int, second: int, a: Row, b: Row) -> None:
    put_row(rows, first, a + b)
    put_row(rows, second, a - b)


@inline
def _dft4(a: Row, b: Row, c: Row, d: Row) -> tuple[Row, Row, Row, Row]:
    even_sum = a + c
    odd_sum = b + d
    even_difference = a - c
    odd_difference = times_j(b - d)
    return even_sum + odd_sum, even_difference + odd_difference, even_sum - odd_sum, even_difference - odd_difference


# Each butterfly writes its output k to rows[row + k·span]. exp(2πj/radix) is the root number `unit`.


@inline
def _butterfly2(inputs: Array, radix: int, rows: Array, row: int, span: int, roots: Array, unit: int) -> None:
    _put_sum_and_difference(rows, row, row + span, get_row(inputs, 0), get_row(inputs, 1))


@inline
def _butterfly4(inputs: Array, radix: int, rows: Array, row: int, span: int, roots: Array, unit: int) -> None:
    outputs = _dft4(get_row(inputs, 0), get_row(inputs, 1), get_row(inputs, 2), get_row(inputs, 3))
    for k in range(4):
        put_row(rows, row + k * span, outputs[k])


@inline
def _butterfly8(inputs: Array, radix: int, rows: Array, row: int, span: int, roots: Array, unit: int) -> None:
    """Outputs k and k + 4 are even[k] ± odd[k]·exp(2πj·k/8)."""
    even = _dft4(get_row(inputs, 0), get_row(inputs, 2), get_row(inputs, 4), get_row(inputs, 6))
    odd = _dft4(get_row(inputs, 1), get_row(inputs, 3), get_row(inputs, 5), get_row(inputs, 7))
    turned_odd = odd[0], _eighth_turn(odd[1]), times_j(odd[2]), times_j(_eighth_turn(odd[3]))
    for k in range(4):
        _put_sum_and_difference(rows, row + k * span, row + (k + 4) * span, even[k], turned_odd[k])


@inline
def _eighth_turn(value: Row) -> Row:
    return (value + times_j(value)) * _HALF_ROOT


@inline
def _odd_butterfly(inputs: Array, radix: int, rows: Array, row: int, span: int, roots: Array, unit: int) -> None:
    """Inputs q and −q share a cosine and a sine, and so do outputs k and −k. That leaves a quarter of the products:

    X[±k] = x[0] + Σ_q (x[q] + x[−q])·cos(2π·q·k/radix) ± j·Σ_q (x[q] − x[−q])·sin(2π·q·k/radix),  0 < q ≤ radix/2.
    """
    half = radix // 2
    total = get_row(inputs, 0)
    for q in range(1, half + 1):
        _put_sum_and_difference(inputs, q, radix - q, get_row(inputs, q), get_row(inputs, radix - q))
        total += get_row(inputs, q)
    put_row(rows, row, total)
    for k in range(1, half + 1):
        cosines = get_row(inputs, 0) + get_row(inputs, 1) * element(roots, 2 * k * unit)
        sines = get_row(inputs, radix - 1) * element(roots, 2 * k * unit + 1)
        angle = k  # q·k, modulo the radix
        for q in range(2, half + 1):
            angle = angle + k if angle + k < radix else angle + k - radix
            cosines += get_row(inputs, q) * element(roots, 2 * angle * unit)
            sines += get_row(inputs, radix - q) * element(roots, 2 * angle * unit + 1)
        _put_sum_and_difference(rows, row + k * span, row + (radix - k) * span, cosines, times_j(sines))
