"""How far an OFDM waveform with finitely many subcarriers is from the stationary Gaussian one that `sndr` assumes.

The cumulants of each unclipped sample are known exactly. Subcarrier k adds 2·Re(X·exp(jθ)) to sample n, with θ its
scrambling phase plus 2πkn/samples. The cumulant of order r of that term is a trigonometric polynomial of degree r in θ.
The cumulants of independent subcarriers add, so harmonic h of subcarrier k is a spectral line at bin h·k, and one
inverse FFT of all the lines gives a cumulant at every sample. An Edgeworth series turns them into a density.

All of it depends on the shape of the signal alone, not on the drive or the LED, so a sweep of those computes it once.
"""

import functools
import statistics
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.model.constellation import Constellation, shape_of
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.theory.amplitudes import Amplitudes

_ORDERS = 4  # mean, variance, third and fourth cumulant
_ANGLES = 2 * _ORDERS + 1  # so many values determine a trigonometric polynomial of that degree
_PHASORS = np.exp(2j * np.pi * np.arange(_ANGLES) / _ANGLES)
_HARMONICS = np.arange(_ORDERS + 1)
_TO_HARMONICS = np.where(_HARMONICS, 2, 1) * _PHASORS[:, None] ** -_HARMONICS / _ANGLES  # a one-sided DFT

# Amplitudes, in rms values. The density is smooth, so it is found on a coarse grid; the LED's corners need a fine one.
_COARSE = np.linspace(-8, 8, 129)
_FINE = (np.arange(8192) - 4095.5) / 512
_NORMAL = np.exp(-(_FINE**2) / 2)
_ALIKE = 1e-3  # samples whose statistics agree this closely share one density

GAUSSIAN = Amplitudes(_FINE, _NORMAL / _NORMAL.sum())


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


class NonGaussianity(NamedTuple):
    """For a proper signal, the three shares are 0, and `kurtosis` vanishes as N grows."""

    amplitudes: Amplitudes  # the samples' real distribution, to first order, in rms values
    subcarriers: float  # K = (ΣP)²/ΣP², the number that share the power
    kurtosis: float  # κ, the samples' median excess kurtosis
    mean_share: float  # μ = Σ|E X|²/ΣP
    pseudo_share: float  # q = Σ|E X²|/ΣP: 0 for square QAM, 1 for PAM
    net_pseudo_share: float  # |ΣE X²|/ΣP

    @property
    def epsilon(self) -> float:
        """ε = (1 + q²)/K + |κ| + μ⁴, the small quantity that the Gaussian model neglects.

        One subcarrier is 1/K of the waveform, or up to twice that along the axis of an improper constellation. A mean
        that scrambling has spread out is a fixed waveform, which is not Gaussian at any N; the fourth power is fitted.
        """
        return (1 + self.pseudo_share**2) / self.subcarriers + abs(self.kurtosis) + self.mean_share**4

    @property
    def energy_variance(self) -> float:
        """The variance of a symbol's energy over its squared mean.

        With f = E|X|⁴/P² that is (f − 1)/K, while the samples have κ = 1.5·(f − 2)/K. For an improper
        constellation this falls short by q²/K, so it is 0 for uniform PAM. The allowances were fitted with that, and
        carry q²/K in ε instead.
        """
        return max(1 / self.subcarriers + self.kurtosis / 1.5, 0)


def _classes(samples: Samples) -> tuple[Samples, Array]:
    """Merge samples that are alike. Returns the mean statistics of each class as [class, 1], and its share."""
    table = np.concatenate(samples)  # [statistic, sample]
    cells = np.rint(table / _ALIKE)
    order = np.lexsort(cells)
    cells = cells[:, order]
    is_last_of_class = (cells[:, 1:] != cells[:, :-1]).any(axis=0)
    bounds = np.concatenate([[0], is_last_of_class.nonzero()[0] + 1, [order.size]])
    sizes = bounds[1:] - bounds[:-1]
    means = np.add.reduceat(table[:, order], bounds[:-1], axis=1) / sizes
    return Samples(*means[:, :, None]), sizes / order.size


def edgeworth_amplitudes(samples: Samples) -> Amplitudes:
    """The mean density of the samples, each taken as an Edgeworth series (Abramowitz and Stegun, 26.2.47):

    φ(z)·[1 + skewness·He₃(z)/6 + kurtosis·He₄(z)/24],    z = (x − mean)/deviation

    The term in skewness² is left out: only a signal with a mean has any skewness, and the μ⁴ in ε stands for it.
    """
    classes, shares = _classes(samples)
    deviation = np.maximum(classes.deviation, _COARSE[1] - _COARSE[0])  # the grid resolves no narrower density
    z = (_COARSE - classes.mean) / deviation
    z_squared = z * z
    correction = classes.skewness * (z_squared - 3) * z / 6 + classes.kurtosis * ((z_squared - 3) ** 2 - 6) / 24
    # Far out, the series fails. As a heuristic, a large correction grows faster, and no density is negative.
    series = np.maximum(1 + correction + np.maximum(correction - 1, 0) ** 2 / 2, 0)
    over_normal = shares @ (series * np.exp((_COARSE**2 - z_squared) / 2) / deviation)
    weights = _NORMAL * np.interp(_FINE, _COARSE, over_normal)
    return Amplitudes(_FINE, weights / (weights.sum() + 1e-300))


def _measure(waveform: Waveform, signal: Signal) -> NonGaussianity:
    samples = sample_statistics(waveform, signal)
    values, weights = edgeworth_amplitudes(samples)
    if waveform.scheme.antisymmetric:  # each sample is also sent inverted
        weights = (weights + weights[::-1]) / 2
    return NonGaussianity(
        amplitudes=Amplitudes(values, weights),
        subcarriers=signal.effective_subcarriers,
        kurtosis=statistics.median(samples.kurtosis[0].tolist()),
        mean_share=signal.mean_share,
        pseudo_share=signal.pseudo_share,
        net_pseudo_share=signal.net_pseudo_share,
    )


@functools.lru_cache(maxsize=32)
def _measure_flat(waveform: Waveform, shape: Constellation) -> NonGaussianity:
    return _measure(waveform, Signal.flat(shape, waveform.bins.size))


def non_gaussianity_of(waveform: Waveform, signal: Signal) -> NonGaussianity:
    """For any signal. One constellation on all subcarriers is remembered by its shape."""
    return _measure_flat(waveform, shape_of(signal.alphabets[0])) if signal.is_flat else _measure(waveform, signal)
