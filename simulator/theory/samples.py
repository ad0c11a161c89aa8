"""The exact cumulants of each sample of the unclipped waveform, which say how far it is from stationary and Gaussian.

Subcarrier k adds 2·Re(X·exp(jθ)) to sample n, with θ its scrambling phase plus 2πkn/samples. The cumulant of order r of
that term is a trigonometric polynomial of degree r in θ. The cumulants of independent subcarriers add, so harmonic h of
subcarrier k is a spectral line at bin h·k, and one inverse FFT of all the lines gives a cumulant at every sample.
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform

_ORDERS = 4  # mean, variance, third and fourth cumulant
_ANGLES = 2 * _ORDERS + 1  # so many values determine a trigonometric polynomial of that degree
_PHASORS = np.exp(2j * np.pi * np.arange(_ANGLES) / _ANGLES)
_HARMONICS = np.arange(_ORDERS + 1)
_TO_HARMONICS = np.where(_HARMONICS, 2, 1) * _PHASORS[:, None] ** -_HARMONICS / _ANGLES  # a one-sided DFT


class Samples(NamedTuple):
    """Each is [distribution, sample]. Mean and deviation are in units of the waveform's rms value."""

    mean: Array
    deviation: Array
    skewness: Array
    kurtosis: Array  # in excess of a Gaussian's


def _cumulant_harmonics(points: Array, pmfs: Array) -> Array:
    """[order − 1, member, h]: a cumulant of 2·Re(X·exp(jθ)) is the real part of Σₕ this·exp(jhθ)."""
    values = 2 * (points[:, None] * _PHASORS).real  # [point, angle]
    mean = pmfs @ values
    centred = values - mean[:, None]  # [member, point, angle]
    squared = centred * centred
    variance, third, fourth = (pmfs[:, None] @ np.array([squared, squared * centred, squared * squared]))[:, :, 0]
    return np.array([mean, variance, third, fourth - 3 * variance**2]) @ _TO_HARMONICS


def sample_statistics(waveform: Waveform, signal: Signal, pmfs: Array | None = None) -> Samples:
    """Of the signal as it is, or with each row of `pmfs` on its only alphabet."""
    tables = [_cumulant_harmonics(each.points, each.pmf[None] if pmfs is None else pmfs) for each in signal.alphabets]
    harmonics = np.array(tables)[signal.choice]  # [subcarrier, order − 1, member, h]
    harmonics *= (signal.amplitude[:, None] ** np.arange(1, _ORDERS + 1))[:, :, None, None]
    harmonics *= (waveform.rotation[:, None] ** _HARMONICS)[:, None, None]

    lines = np.zeros((waveform.samples, *harmonics.shape[1:3]), complex)
    bins = waveform.bins[:, None] * _HARMONICS % waveform.samples
    np.add.at(lines, bins, harmonics.transpose(0, 3, 1, 2))
    mean, variance, third, fourth = np.fft.ifft(lines.transpose(1, 2, 0), norm="forward").real

    power = (mean**2 + variance).mean(axis=1, keepdims=True)
    random = variance > 1e-6 * power  # rounding is all that is left of a smaller variance's higher cumulants
    variance = np.maximum(variance, 1e-14 * power)
    return Samples(
        mean=mean / np.sqrt(power),
        deviation=np.sqrt(variance / power),
        skewness=np.where(random, third / (variance * np.sqrt(variance)), 0),
        kurtosis=np.where(random, fourth / variance**2, 0),
    )
