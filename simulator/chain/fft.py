"""An in-place FFT of any length along the rows of a batch: X[k] = Σ x[n]·exp(+2πj·kn/N), unscaled.

The caller writes x[n] to row `plan.row_of[n]`, which saves a reordering pass, and reads X[k] from row k. The forward
transform is the same, read at row N − k. A row's lower half is the real part, and its upper half the imaginary part.
The plain twin is `numpy.fft.ifft(x, norm="forward")`.

A length with small prime factors takes one pass of `butterflies.py` for each. Any other goes through Bluestein's
method: with the chirp c[n] = exp(πj·n²/N), X[k] = c[k]·Σ (x[n]·c[n])·c*[k − n]. That sum is a convolution, which two
FFTs of a longer power of two compute.
"""

import functools
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.batch import LANES, get_row, put_row
from simulator.chain.butterflies import call_pass, call_reading_pass, pass_address, reading_pass_address
from simulator.chain.complex_rows import turned
from simulator.native.indirect import Interface
from simulator.native.jit import inline, merged_stage, stage
from simulator.native.processor import PART
from simulator.native.scheduling import keep_rolled
from simulator.native.simd import aligned, element, flat, splat

# Beyond it, Bluestein's method is quicker. A pass of a large radix gains more from registers that hold a whole row.
_LARGEST_RADIX = 79 if PART == LANES else 61

_PASS = np.dtype([("address", np.int64), ("span", np.int64), ("groups", np.int64)])


class FftPlan(NamedTuple):
    """Threads may share it. It holds addresses of machine code, so it must not be sent to another process."""

    row_of: Array
    passes: Array  # records of _PASS, for the length itself, or for Bluestein's longer one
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
    return row_of, np.array(passes, _PASS), _as_floats(np.exp(2j * np.pi * np.arange(size) / size))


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
    FftPlan(_INDICES, np.zeros(1, _PASS), _FLOATS, 0, 0, _INDICES, _FLOATS), _FLOATS, _FLOATS, _FLOATS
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
