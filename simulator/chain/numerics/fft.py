"""An in-place FFT of any length along the rows of a batch: X[k] = Σ x[n]·exp(+2πj·kn/N), unscaled.

The caller writes x[n] to row `plan.row_of[n]`, which saves a reordering pass, and reads X[k] from row k. The forward
transform is the same, read at row N − k. A row's lower half is the real part, and its upper half the imaginary part.
The plain twin is `numpy.fft.ifft(x, norm="forward")`.

A length with small prime factors takes one pass of butterflies for each. Any other goes through Bluestein's
method: with the chirp c[n] = exp(πj·n²/N), X[k] = c[k]·Σ (x[n]·c[n])·c*[k − n]. That sum is a convolution, which two
FFTs of a longer power of two compute.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.numerics.batch import LANES, Row, get_row, put_row, times_j, turned
from simulator.native.jit import Interface, inline, merged_stage, stage
from simulator.native.simd import PART, aligned, element, flat, keep_rolled, local_array, splat

# Beyond it, Bluestein's method is quicker. A pass of a large radix gains more from registers that hold a whole row.
_LARGEST_RADIX = 79 if PART == LANES else 61

_PASS_RECORD = np.dtype([("address", np.int64), ("span", np.int64), ("groups", np.int64)])


class FftPlan(NamedTuple):
    """Threads may share it. It holds addresses of machine code, so it must not be sent to another process."""

    row_of: Array
    passes: Array  # records of _PASS_RECORD, for the length itself, or for Bluestein's longer one
    roots: Array  # float32[i, 2]: exp(2πj·i/size), for the size of those passes
    reading_pass: int  # the address of a first pass for `transform_copy`, or 0 if there is none
    bluestein: int  # the address of `_convolve`; 0, and the arrays below are empty, if it is not needed
    padded_row_of: Array  # the input rows of the longer transform
    chirps: Array  # float32[i, 2]: the N values of c, and then the inverse FFT of c*, wrapped round the longer size


@functools.lru_cache(maxsize=16)
def plan_fft(length: int) -> FftPlan:
    radices = _radices(length)
    if max(radices, default=1) <= _LARGEST_RADIX:
        row_of, passes, roots = _plan_passes(length)
        reading_pass = reading_pass_address(radices[0]) if radices else 0
        return FftPlan(row_of, passes, roots, reading_pass, 0, row_of[:0], roots[:0])
    size = 2 << (length - 1).bit_length()
    padded_row_of, passes, roots = _plan_passes(size)
    n = np.arange(length)
    chirp = np.exp(1j * np.pi * (n * n % (2 * length)) / length)
    wrapped = np.zeros(size, complex)
    wrapped[n] = wrapped[-n] = chirp.conj()
    chirps = _as_floats(np.concatenate([chirp, np.fft.ifft(wrapped)]))
    return FftPlan(n, passes, roots, 0, _BLUESTEIN.address(_convolve), padded_row_of, chirps)


def fft_scratch(plan: FftPlan) -> Array:
    """One thread's working memory, which only Bluestein's method needs."""
    return aligned((2 * plan.padded_row_of.size, LANES))


def _radices(length: int) -> list[int]:
    """Factors whose product is the length: eights as far as they go, a four or a two, and the odd primes."""
    twos = (length & -length).bit_length() - 1
    eights, left_over = divmod(twos, 3)
    radices = [8] * eights
    if left_over == 1 and eights:
        radices[-1:] = [4, 4]  # quicker than 8 and 2
    elif left_over:
        radices.append(1 << left_over)
    odd = length >> twos
    for prime in range(3, odd + 1, 2):
        while odd % prime == 0:
            radices.append(prime)
            odd //= prime
    return radices


def _plan_passes(size: int) -> tuple[Array, Array, Array]:
    """The row of each input, the passes and the roots."""
    radices = _radices(size)
    passes = []
    span = 1
    for radix in radices:
        passes.append((pass_address(radix, span == 1), span, size // (span * radix)))
        span *= radix
    # An input's row is its index with the digits reversed, in the number system of the radices.
    row_of = np.arange(size).reshape(radices[::-1]).transpose().ravel()
    return row_of, np.array(passes, _PASS_RECORD), _as_floats(np.exp(2j * np.pi * np.arange(size) / size))


def _as_floats(values: Array) -> Array:
    return values.astype(np.complex64).view(np.float32)


@inline
def _run_passes(plan: FftPlan, rows: Array, first: int) -> None:
    for index in range(first, plan.passes.size):
        each = plan.passes[index]
        call_pass(each.address, (rows, plan.roots, each.span, each.groups))


@stage
def _convolve(plan: FftPlan, rows: Array, first: Array, second: Array) -> bool:
    """Bluestein's method. `first` and `second` each have room for the longer transform."""
    length = plan.row_of.size
    size = plan.padded_row_of.size
    for n in range(length):
        keep_rolled()
        put_row(first, element(plan.padded_row_of, n), turned(get_row(rows, n), plan.chirps, n))
    for n in range(length, size):
        keep_rolled()
        put_row(first, element(plan.padded_row_of, n), splat(np.float32(0)))
    _run_passes(plan, first, 0)
    for n in range(size):
        keep_rolled()
        put_row(second, element(plan.padded_row_of, n), turned(get_row(first, n), plan.chirps, length + n))
    _run_passes(plan, second, 0)
    for k in range(length):
        keep_rolled()
        backwards = -k & (size - 1)  # which makes the second transform the inverse of the first
        put_row(rows, k, turned(get_row(second, backwards), plan.chirps, k))
    return True


_FLOATS, _INDICES = np.zeros(1, np.float32), np.zeros(1, np.int64)
_BLUESTEIN = Interface(
    FftPlan(_INDICES, np.zeros(1, _PASS_RECORD), _FLOATS, 0, 0, _INDICES, _FLOATS), _FLOATS, _FLOATS, _FLOATS
)
_call_bluestein = _BLUESTEIN.call


@merged_stage
def transform(plan: FftPlan, rows: Array, scratch: Array) -> None:
    """Transform the first N rows of rows[row, lane]. `scratch` comes from `fft_scratch`."""
    if plan.bluestein:
        _call_bluestein(plan.bluestein, (plan, flat(rows), flat(scratch), flat(scratch[plan.padded_row_of.size :])))
    else:
        _run_passes(plan, flat(rows), 0)


@inline
def transform_copy(plan: FftPlan, source: Array, rows: Array, scratch: Array) -> None:
    """The same for x[n] in row n of another array, which is left alone."""
    if plan.reading_pass:
        call_reading_pass(plan.reading_pass, (flat(source), flat(rows), plan.row_of, plan.roots))
        _run_passes(plan, flat(rows), 1)
        return
    for n in range(plan.row_of.size):  # without that pass, `row_of` is the natural order
        keep_rolled()
        put_row(rows, n, get_row(source, n))
    transform(plan, rows, scratch)


# The passes of the FFT, by decimation in time (Oppenheim and Schafer, Discrete-Time Signal Processing, chapter 9).
#
# Before a pass, the rows hold transforms of length `span`, one after the other. The pass joins each `radix` of them,
# Y_q, into one of length radix·span:
#
#     X[j + k·span] = Σ_q  Y_q[j]·exp(2πj·q·j/(radix·span)) · exp(2πj·q·k/radix)
#
# The first factor is the twiddle, and the sum is a DFT of `radix` points, the butterfly. The values are the complex
# rows of `batch.py`. `roots` holds the cosine and the sine of 2π·i/size, for i below the size.

_HALF_ROOT = math.sqrt(0.5)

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
