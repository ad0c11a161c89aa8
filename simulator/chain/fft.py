"""An in-place FFT of any length along the rows of a batch: X[k] = Σ x[n]·exp(+2πj·kn/N), unscaled.

The caller writes x[n] to row `plan.row_of[n]`, which saves a reordering pass, and reads X[k] from row k. The forward
transform is the same, read at row N − k. Lengths with a large prime factor go through Bluestein's convolution.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.batch import LANES, Pair, add, get, put, subtract, times
from simulator.native.jit import inline, merged_stage, stage
from simulator.native.scheduling import keep_rolled
from simulator.native.simd import aligned, splat, store

_LARGEST_RADIX = 47  # beyond it, two padded power-of-two transforms are cheaper than the plain sums
_HALF_ROOT = math.sqrt(0.5)


class FftPlan(NamedTuple):
    row_of: Array
    radices: Array
    roots: Array  # complex64, exp(2πj·i/P) for the length P that the radices multiply to
    order: Array  # the input rows of that transform
    chirp: Array  # empty unless Bluestein's method is used
    chirp_spectrum: Array


def _radices(length: int) -> list[int]:
    twos = (length & -length).bit_length() - 1
    eights, rest = divmod(twos, 3)
    radices = [8] * (eights - 1) + [4, 4] if rest == 1 and eights else [8] * eights + [1 << rest] * (rest > 0)
    length >>= twos
    for prime in range(3, length + 1, 2):
        while length % prime == 0:
            radices.append(prime)
            length //= prime
    return radices


@functools.lru_cache(maxsize=16)
def plan_fft(length: int) -> FftPlan:
    direct = max(_radices(length)) <= _LARGEST_RADIX
    size = length if direct else 2 << (length - 1).bit_length()
    radices = _radices(size)
    index, order, block = np.arange(size), np.zeros(size, np.int64), size
    for radix in reversed(radices):
        block //= radix
        order += index % radix * block
        index //= radix
    roots = np.exp(2j * np.pi * np.arange(size) / size).astype(np.complex64)
    if direct:
        return FftPlan(order, np.array(radices), roots, order, roots[:0], roots[:0])
    n = np.arange(length)
    chirp = np.exp(1j * np.pi * (n * n % (2 * length)) / length)
    wrapped = np.zeros(size, complex)
    wrapped[n] = wrapped[-n] = chirp.conj()
    return FftPlan(n, np.array(radices), roots, order, chirp.astype("c8"), np.fft.ifft(wrapped).astype("c8"))


def fft_scratch(plan: FftPlan) -> Array:
    return aligned((2 * plan.roots.size if plan.chirp.size else _LARGEST_RADIX, LANES))


@inline
def _turned(rows: Array, row: int, roots: Array, at: int) -> Pair:
    return times(get(rows, row), roots[np.uint64(at)].real, roots[np.uint64(at)].imag)


@inline
def _dft4(a: Pair, b: Pair, c: Pair, d: Pair) -> tuple[Pair, Pair, Pair, Pair]:
    even, odd, u, v = add(a, c), add(b, d), subtract(a, c), subtract(b, d)
    return add(even, odd), (u[0] - v[1], u[1] + v[0]), subtract(even, odd), (u[0] + v[1], u[1] - v[0])


@inline
def _butterfly(rows: Array, row: int, distance: int, a: Pair, b: Pair) -> None:
    put(rows, row, add(a, b))
    put(rows, row + distance, subtract(a, b))


@inline
def _finish8(rows: Array, row: int, span: int, even: tuple[Pair, ...], odd: tuple[Pair, ...]) -> None:
    b, c, d = odd[1], odd[2], odd[3]
    _butterfly(rows, row, 4 * span, even[0], odd[0])
    _butterfly(rows, row + span, 4 * span, even[1], ((b[0] - b[1]) * _HALF_ROOT, (b[0] + b[1]) * _HALF_ROOT))
    put(rows, row + 2 * span, (even[2][0] - c[1], even[2][1] + c[0]))
    put(rows, row + 6 * span, (even[2][0] + c[1], even[2][1] - c[0]))
    _butterfly(rows, row + 3 * span, 4 * span, even[3], ((d[0] + d[1]) * -_HALF_ROOT, (d[0] - d[1]) * _HALF_ROOT))


@inline
def _twiddled4(rows: Array, row: int, span: int, roots: Array, first: Pair, at: int, step: int) -> tuple[Pair, ...]:
    return _dft4(
        first,
        _turned(rows, row + span, roots, at + step),
        _turned(rows, row + 2 * span, roots, at + 2 * step),
        _turned(rows, row + 3 * span, roots, at + 3 * step),
    )


@stage
def _passes(rows: Array, radices: Array, roots: Array, scratch: Array) -> None:
    """Decimation in time: each pass joins `radix` transforms of length `span`."""
    size, span = roots.size, 1
    for radix in radices:
        stride = size // (span * radix)
        for group in range(stride):
            for j in range(span):
                keep_rolled()
                row, at = group * span * radix + j, j * stride
                if radix == 8 and span == 1:
                    even = _dft4(get(rows, row), get(rows, row + 2), get(rows, row + 4), get(rows, row + 6))
                    odd = _dft4(get(rows, row + 1), get(rows, row + 3), get(rows, row + 5), get(rows, row + 7))
                    _finish8(rows, row, 1, even, odd)
                elif radix == 8:
                    evens = _twiddled4(rows, row, 2 * span, roots, get(rows, row), 0, 2 * at)
                    odds = _twiddled4(
                        rows, row + span, 2 * span, roots, _turned(rows, row + span, roots, at), at, 2 * at
                    )
                    _finish8(rows, row, span, evens, odds)
                elif radix == 4:
                    outputs = _twiddled4(rows, row, span, roots, get(rows, row), 0, at)
                    for q in range(4):
                        put(rows, row + q * span, outputs[q])
                elif radix == 2:
                    _butterfly(rows, row, span, get(rows, row), _turned(rows, row + span, roots, at))
                else:
                    for q in range(radix):
                        keep_rolled()
                        put(scratch, q, _turned(rows, row + q * span, roots, q * at))
                    for k in range(radix):
                        value, angle = get(scratch, 0), 0
                        for q in range(1, radix):
                            keep_rolled()
                            angle += k if angle + k < radix else k - radix
                            value = add(value, _turned(scratch, q, roots, angle * span * stride))
                        put(rows, row + k * span, value)
        span *= radix


@merged_stage
def transform(plan: FftPlan, rows: Array, scratch: Array) -> None:
    if plan.chirp.size == 0:
        _passes(rows, plan.radices, plan.roots, scratch)
        return
    size, length = plan.roots.size, plan.chirp.size
    first, second = scratch[:size], scratch[size:]
    for n in range(length):
        keep_rolled()
        put(first, plan.order[n], _turned(rows, n, plan.chirp, n))
    for n in range(length, size):
        keep_rolled()
        store(first, plan.order[n] * LANES, splat(np.float32(0)))
    _passes(first, plan.radices, plan.roots, rows)
    for n in range(size):
        keep_rolled()
        put(second, plan.order[n], _turned(first, n, plan.chirp_spectrum, n))
    _passes(second, plan.radices, plan.roots, rows)
    for k in range(length):
        keep_rolled()
        put(rows, k, _turned(second, -k & (size - 1), plan.chirp, k))
