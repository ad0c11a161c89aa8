"""The passes of the FFT, by decimation in time (Oppenheim and Schafer, Discrete-Time Signal Processing, chapter 9).

Before a pass, the rows hold transforms of length `span`, one after the other. The pass joins each `radix` of them, Y_q,
into one of length radix·span:

    X[j + k·span] = Σ_q  Y_q[j]·exp(2πj·q·j/(radix·span)) · exp(2πj·q·k/radix)

The first factor is the twiddle, and the sum is a DFT of `radix` points, the butterfly. A complex number is a pair of
vectors, its real and its imaginary part. `roots` holds the cosine and the sine of 2π·i/size, for i below the size.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from simulator.arrays import Array
from simulator.chain.batch import LANES, Pair, add, get, put, subtract, times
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
                    value = get(rows, row + q * span)
                    put(inputs, q, value if is_first or q == 0 else turned(value, roots, q * j * groups))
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
                put(inputs, q, get(source, n + q * groups))
            butterfly(inputs, radix, rows, element(row_of, n), 1, roots, groups)
        return True

    return _READING_PASS.address(reading_pass)


def _butterfly_for(radix: int) -> Callable[..., None]:
    return {2: _butterfly2, 4: _butterfly4, 8: _butterfly8}.get(radix, _odd_butterfly)


@inline
def turned(value: Pair, factors: Array, index: int) -> Pair:
    """The value times one of the complex factors, which are stored as [index, (real, imaginary)]."""
    return times(value, element(factors, 2 * index), element(factors, 2 * index + 1))


@inline
def _times_j(value: Pair) -> Pair:
    return -value[1], value[0]


@inline
def _put_sum_and_difference(rows: Array, first: int, second: int, a: Pair, b: Pair) -> None:
    put(rows, first, add(a, b))
    put(rows, second, subtract(a, b))


@inline
def _dft4(a: Pair, b: Pair, c: Pair, d: Pair) -> tuple[Pair, Pair, Pair, Pair]:
    even_sum = add(a, c)
    odd_sum = add(b, d)
    even_difference = subtract(a, c)
    odd_difference = _times_j(subtract(b, d))
    return (
        add(even_sum, odd_sum),
        add(even_difference, odd_difference),
        subtract(even_sum, odd_sum),
        subtract(even_difference, odd_difference),
    )


# Each butterfly writes its output k to rows[row + k·span]. exp(2πj/radix) is the root number `unit`.


@inline
def _butterfly2(inputs: Array, radix: int, rows: Array, row: int, span: int, roots: Array, unit: int) -> None:
    _put_sum_and_difference(rows, row, row + span, get(inputs, 0), get(inputs, 1))


@inline
def _butterfly4(inputs: Array, radix: int, rows: Array, row: int, span: int, roots: Array, unit: int) -> None:
    outputs = _dft4(get(inputs, 0), get(inputs, 1), get(inputs, 2), get(inputs, 3))
    for k in range(4):
        put(rows, row + k * span, outputs[k])


@inline
def _butterfly8(inputs: Array, radix: int, rows: Array, row: int, span: int, roots: Array, unit: int) -> None:
    """Outputs k and k + 4 are even[k] ± odd[k]·exp(2πj·k/8)."""
    even = _dft4(get(inputs, 0), get(inputs, 2), get(inputs, 4), get(inputs, 6))
    odd = _dft4(get(inputs, 1), get(inputs, 3), get(inputs, 5), get(inputs, 7))
    turned_odd = odd[0], _eighth_turn(odd[1]), _times_j(odd[2]), _times_j(_eighth_turn(odd[3]))
    for k in range(4):
        _put_sum_and_difference(rows, row + k * span, row + (k + 4) * span, even[k], turned_odd[k])


@inline
def _eighth_turn(value: Pair) -> Pair:
    real, imaginary = value
    return (real - imaginary) * _HALF_ROOT, (real + imaginary) * _HALF_ROOT


@inline
def _odd_butterfly(inputs: Array, radix: int, rows: Array, row: int, span: int, roots: Array, unit: int) -> None:
    """Inputs q and −q share a cosine and a sine, and so do outputs k and −k. That leaves a quarter of the products:

    X[±k] = x[0] + Σ_q (x[q] + x[−q])·cos(2π·q·k/radix) ± j·Σ_q (x[q] − x[−q])·sin(2π·q·k/radix),  0 < q ≤ radix/2.
    """
    half = radix // 2
    total = get(inputs, 0)
    for q in range(1, half + 1):
        _put_sum_and_difference(inputs, q, radix - q, get(inputs, q), get(inputs, radix - q))
        total = add(total, get(inputs, q))
    put(rows, row, total)
    for k in range(1, half + 1):
        cosines = add(get(inputs, 0), _scaled(get(inputs, 1), element(roots, 2 * k * unit)))
        sines = _scaled(get(inputs, radix - 1), element(roots, 2 * k * unit + 1))
        angle = k  # q·k, modulo the radix
        for q in range(2, half + 1):
            angle = angle + k if angle + k < radix else angle + k - radix
            cosines = add(cosines, _scaled(get(inputs, q), element(roots, 2 * angle * unit)))
            sines = add(sines, _scaled(get(inputs, radix - q), element(roots, 2 * angle * unit + 1)))
        _put_sum_and_difference(rows, row + k * span, row + (radix - k) * span, cosines, _times_j(sines))


@inline
def _scaled(value: Pair, factor: float) -> Pair:
    return value[0] * factor, value[1] * factor
