"""The exact cumulants of each sample of the unclipped waveform, which say how far it is from stationary and Gaussian.

Subcarrier k adds 2·Re(X·exp(jθ)) to sample n, with θ its scrambling phase plus 2πkn/samples. The cumulant of order r of
that term is a trigonometric polynomial of degree r in θ, and the cumulants of independent subcarriers add.
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform

_ORDERS = 4
_ANGLES = 2 * _ORDERS + 1


class Samples(NamedTuple):
    """Each is [member, sample]. Mean and deviation are in units of the waveform's rms value."""

    mean: Array
    deviation: Array
    skewness: Array
    kurtosis: Array  # in excess of a Gaussian's


def _harmonics(points: Array, pmfs: Array) -> Array:
    """[order − 1, member, h]: a cumulant of 2·Re(X·exp(jθ)) is the real part of Σ this·exp(jhθ)."""
    values = 2 * np.outer(points, np.exp(2j * np.pi * np.arange(_ANGLES) / _ANGLES)).real
    m1, m2, m3, m4 = (pmfs @ values**order for order in range(1, _ORDERS + 1))
    third = m3 - 3 * m1 * m2 + 2 * m1**3
    fourth = m4 - 4 * m1 * m3 - 3 * m2**2 + 12 * m1**2 * m2 - 6 * m1**4
    return np.fft.rfft([m1, m2 - m1**2, third, fourth]) * np.array([1, 2, 2, 2, 2]) / _ANGLES


def sample_statistics(waveform: Waveform, signal: Signal, pmfs: Array | None = None) -> Samples:
    """Of the signal as it is, or with each row of `pmfs` on its only alphabet."""
    size, orders = waveform.samples, np.arange(1, _ORDERS + 1)[:, None, None]
    tables = [_harmonics(each.points, each.pmf[None] if pmfs is None else pmfs) for each in signal.alphabets]
    harmonics, scale = np.stack(tables, axis=-1), signal.amplitude**orders
    lines = np.zeros((*harmonics.shape[:2], size), complex)
    for h in range(_ORDERS + 1):
        terms = harmonics[:, :, h, signal.choice] * scale * waveform.rotation**h
        np.add.at(lines.T, h * waveform.bins % size, terms.T)
    mean, variance, third, fourth = np.fft.ifft(lines).real * size
    power = (mean**2 + variance).mean(axis=1, keepdims=True)
    random = variance > 1e-6 * power  # rounding is all that is left of a smaller variance's higher cumulants
    variance = np.maximum(variance, 1e-14 * power)
    skewness, kurtosis = random * third / variance**1.5, random * fourth / variance**2
    return Samples(mean / np.sqrt(power), np.sqrt(variance / power), skewness, kurtosis)
