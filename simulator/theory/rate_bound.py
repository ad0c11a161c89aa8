"""Upper bounds on the rate of any scheme, code and receiver over a linear channel, for an LED of finite range.

The light of a sample lies within ±A of the middle of its range, whatever the LED's curve. It passes the response H(f),
and meets white Gaussian noise of the variance σ². Let s(f) = A²·|H(f)|²/σ². Means are over the sampled band.

Water-filling  The light's variance is at most A². So a sample carries at most mean ½·log₂ max(level·s, 1), where the
               powers max(level − 1/s, 0) have the mean 1.
Zero forcing   Dividing by H leaves the light plus coloured noise, of the variance A²·mean 1/s. The samples' entropy is
               at most the sum of their own, and the noise's entropy is set by its geometric mean. So a sample carries
               at most C(1/√(mean 1/s)) + ½·log₂(arithmetic over geometric mean of 1/s), with C of `peak_capacity`.

A stronger channel can only carry more. So the second bound also holds with s raised to any floor, which fills nulls.
"""

import functools
import math

import numpy as np

from simulator.arrays import Array, Values
from simulator.model.link import Link
from simulator.theory.peak_capacity import capacity_ceiling

_LEAST_FREQUENCIES = 1024
_FREQUENCIES_A_TAP = 8
_FLOORS = 32
_NULL = 1e-30  # |H|²


class _Spectrum:
    """1/|H|² on equally spaced frequencies, in ascending order, with the sums over its first k values."""

    def __init__(self, taps: Array, is_cyclic: bool) -> None:
        self.size = taps.size if is_cyclic else max(_LEAST_FREQUENCIES, _FREQUENCIES_A_TAP << taps.size.bit_length())
        self.losses = np.sort(1 / np.maximum(abs(np.fft.fft(taps, self.size)) ** 2, _NULL))
        self.sums = np.cumsum(self.losses)
        self.log_sums = np.cumsum(np.log2(self.losses))
        self.water = np.arange(1, self.size + 1) * self.losses - self.sums  # that is needed to reach each frequency

        # With a floor, all frequencies from the k-th on are as strong as that one.
        k = np.linspace(0, self.size - 1, _FLOORS).astype(np.int64)
        raised = self.size - 1 - k
        self.mean_losses = (self.sums[k] + raised * self.losses[k]) / self.size
        mean_logs = (self.log_sums[k] + raised * np.log2(self.losses[k])) / self.size
        self.colour_gains = (np.log2(self.mean_losses) - mean_logs) / 2  # bit

    def water_filling(self, peak_snr: float) -> float:
        """In bit a sample, for A²/σ²."""
        used = int(self.water.searchsorted(peak_snr * self.size, "right"))
        level = (peak_snr * self.size + self.sums[used - 1]) / used
        return max(float(used * math.log2(level) - self.log_sums[used - 1]), 0.0) / (2 * self.size)

    def zero_forcing(self, peak_snr: float) -> Array:
        """Likewise, for each floor. The last is no floor at all."""
        return capacity_ceiling(np.sqrt(peak_snr / self.mean_losses)) + self.colour_gains


@functools.lru_cache(maxsize=64)  # the points of a sweep share their channel
def _spectrum(taps: bytes, is_cyclic: bool) -> _Spectrum:
    return _Spectrum(np.frombuffer(taps), is_cyclic)


def _least_noise(link: Link) -> float:
    """σ² of a sample, in equivalent mA². Shot noise counts as it is at the least photocurrent, as more only harms."""
    noise = link.thermal_noise
    if link.receiver.shot_noise:
        resting = link.led.resting_light
        swings = np.outer(link.taps, np.subtract(link.led.light_range, resting))  # [tap, end of the range]
        noise += link.shot_noise_per_ma * max(resting + float(swings.min(axis=1).sum()), 0.0)
    return noise * link.waveform.oversampling


@functools.lru_cache(maxsize=256)
def _least_bound(taps: bytes, is_cyclic: bool, peak_snr: float) -> float:
    spectrum = _spectrum(taps, is_cyclic)
    return min(spectrum.water_filling(peak_snr), float(spectrum.zero_forcing(peak_snr).min()))


def bound_values(link: Link) -> Values:
    """`bit_rate_bound`, which pays for no prefix, or nothing where no bound holds. Converters limit a sample's bits."""
    low, high = link.led.light_range
    if not math.isfinite(high - low):
        return {}
    if link.channel.optical_gain == 0:
        return {"bit_rate_bound": 0.0}
    bounds: list[float] = [bits for bits in (link.led.dac_bits, link.receiver.adc_bits) if bits]
    if (noise := _least_noise(link)) > 0:
        bounds.append(_least_bound(link.taps.tobytes(), link.is_cyclic, (high - low) ** 2 / (4 * noise)))
    return {"bit_rate_bound": min(bounds) * link.sample_rate_hz} if bounds else {}
