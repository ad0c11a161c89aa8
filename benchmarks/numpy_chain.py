"""The workloads in batched float32 NumPy with scipy.fft, written for speed.

It samples by the alias method, works in place, uses real FFTs and matrix products, and leaves out the prefix, which a
flat channel never shows to the receiver. It computes MI alone.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from benchmarks.workloads import COMPARED, Batch, Workload
from simulator.arrays import Array
from simulator.chain.stages.transmitter import alias_tables
from simulator.model.constellation import Constellation

Density = Callable[[Array, Array], Array]


def _all_points(alphabet: Constellation, variance: float) -> Density:
    """Σ p(x)·exp(−|z − x|²/σ²) for any constellation, with all exponents from one matrix product."""
    x = alphabet.points
    rows = np.stack([2 * x.real, 2 * x.imag, -np.ones(x.size), -alphabet.energies], axis=1) / variance
    rows, pmf = rows.astype(np.float32), alphabet.pmf.astype(np.float32)

    def density(real: Array, imag: Array) -> Array:
        exponents = rows @ np.stack([real, imag, real * real + imag * imag, np.ones_like(real)])
        return pmf @ np.exp(exponents, out=exponents)

    return density


def _by_axis(alphabet: Constellation, variance: float) -> Density:
    """The same sum on a square grid, from the exponentials of each axis."""
    side = math.isqrt(alphabet.size)
    levels = alphabet.points[:side].imag
    rows = (np.stack([2 * levels, -np.ones(side), -(levels**2)], axis=1) / variance).astype(np.float32)
    pmf = alphabet.pmf.reshape(side, side).astype(np.float32)

    def likelihoods(values: Array) -> Array:
        exponents = rows @ np.stack([values, values * values, np.ones_like(values)])
        return np.exp(exponents, out=exponents)

    return lambda real, imag: np.einsum("in,in->n", likelihoods(real), pmf @ likelihoods(imag))


def numpy_chain(workload: Workload, by_axis: bool = False) -> Batch:
    link, alphabet, rng = workload.link, workload.alphabet, np.random.Generator(np.random.SFC64(1))
    led, size, mask = link.led, link.waveform.subcarriers, np.uint32(alphabet.size - 1)
    table = alias_tables(Constellation(alphabet.points), alphabet.pmf[None])[0]
    points = alphabet.points.astype(np.complex64)

    def transmit(symbols: int) -> tuple[Array, Array]:
        words = rng.bit_generator.random_raw(symbols * (size // 2 + 1) // 2).view(np.uint32).reshape(symbols, -1)
        entries = table.take(words & mask)
        # Arithmetic selects faster than np.where, whose branches cannot be predicted here.
        entries ^= (entries ^ words) * ((words | mask) < (entries & ~mask))
        spectrum = points.take(entries & mask)
        spectrum[:, 0] = spectrum[:, -1] = 0
        return spectrum, fft.irfft(spectrum, norm="ortho")

    def peaks(symbols: int) -> float:
        x = transmit(symbols)[1]
        # The bits of non-negative floats order as integers do, and the integer maximum is the faster one.
        peak = np.square(x, out=x).view(np.int32).max(axis=1).view(np.float32)
        return 1 - np.searchsorted(np.sort(peak), workload.limits)[COMPARED] / symbols

    if workload.peaks_only:
        return peaks
    gain, variance = workload.receiver
    density = (_by_axis if by_axis else _all_points)(alphabet, variance)

    def information(symbols: int) -> float:
        sent, x = transmit(symbols)
        x += led.bias_ma
        np.clip(x, led.i_min_ma, led.i_max_ma, out=x)
        x *= link.gain / gain
        noise = rng.standard_normal(x.shape, np.float32)
        noise *= workload.noise / gain
        x += noise
        z = fft.rfft(x, norm="ortho")[:, 1:-1]
        error = (z - sent[:, 1:-1]).view(np.float32).ravel()
        evidence = np.log(density(z.real.ravel(), z.imag.ravel())).sum()
        return -float(error @ error / variance + evidence) / z.size / math.log(2)

    return information
