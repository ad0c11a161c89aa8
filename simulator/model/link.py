"""The whole physical link."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simulator.arrays import Array
from simulator.model.channel import Channel
from simulator.model.led import Led
from simulator.model.receiver import Receiver
from simulator.model.waveform import Waveform

_ELECTRON_MA_S = 1.602176634e-16  # q, in mA·s
_ADC_NOISE_MARGIN = 4.0  # standard deviations


@dataclass(frozen=True, eq=False)
class Link:
    """Waveform, LED, channel and receiver. Build one with `make_link`."""

    waveform: Waveform
    led: Led
    channel: Channel
    receiver: Receiver

    def with_bias(self, bias_ma: float) -> "Link":
        return self if bias_ma == self.led.bias_ma else replace(self, led=replace(self.led, bias_ma=bias_ma))

    def with_noise_psd(self, noise_psd: float) -> "Link":
        return replace(self, receiver=replace(self.receiver, noise_psd=noise_psd))

    @cached_property
    def gain(self) -> float:
        """ρ = ηγh: photocurrent over LED current."""
        return self.led.efficiency * self.receiver.responsivity * self.channel.gain

    @property
    def thermal_noise(self) -> float:
        """BN0/ρ²: the receiver's noise on one subcarrier, seen at the LED, in mA²."""
        return self.receiver.bandwidth_hz * self.receiver.noise_psd / self.gain**2

    @property
    def shot_noise_per_ma(self) -> float:
        """2qB/ρ: the shot noise on one subcarrier, seen at the LED, for each mA of light."""
        if not self.receiver.shot_noise:
            return 0.0
        return 2 * _ELECTRON_MA_S * self.receiver.bandwidth_hz / self.gain

    @property
    def sample_rate_hz(self) -> float:
        """2B, times the oversampling."""
        return 2 * self.receiver.bandwidth_hz * self.waveform.oversampling

    @property
    def symbol_rate(self) -> float:
        """Data subcarriers sent a second, counting the prefix and unused bins: bit/s over bit per subcarrier."""
        return self.sample_rate_hz * self.waveform.bins.size / self.waveform.period

    @cached_property
    def adc(self) -> tuple[float, float]:
        """The ADC's lowest level and its step, in mA of photocurrent; the step is 0 without an ADC.

        Its levels span the LED's whole range of light, and on each side the most that the filter's ringing can
        overshoot and four standard deviations of noise.
        """
        if self.receiver.adc_bits is None:
            return 0.0, 0.0
        low, high = self.led.light_range
        noise_variance = (self.thermal_noise + self.shot_noise_per_ma * high) * self.waveform.oversampling
        overshoot = (high - low) * abs(float(self.taps[self.taps < 0].sum()))
        margin = _ADC_NOISE_MARGIN * math.sqrt(noise_variance) + overshoot
        steps = 2**self.receiver.adc_bits - 1
        return self.gain * (low - margin), self.gain * (high - low + 2 * margin) / steps

    @property
    def adc_noise(self) -> float:
        """The ADC's error on one subcarrier if it is white, step²/12, seen at the LED, in mA²."""
        _, step = self.adc
        return (step / self.gain) ** 2 / (12 * self.waveform.oversampling)

    @cached_property
    def taps(self) -> Array:
        """LED bandwidth and channel as one FIR filter at the sample rate, with unit DC gain."""
        return self.channel.taps(self.sample_rate_hz, self.led.bandwidth_hz, self.waveform.prefix_samples)

    @cached_property
    def spill(self) -> Array:
        """For each tap, the share of the FFT window that it fills with earlier symbols."""
        beyond_prefix = np.arange(self.taps.size) - self.waveform.prefix_samples
        return np.clip(beyond_prefix / self.waveform.samples, 0, 1)

    @cached_property
    def spectrum(self) -> Array:
        """complex[samples]: the gain of each FFT bin onto itself, relative to ρ."""
        samples = self.waveform.samples
        own_symbol = self.taps * (1 - self.spill)
        wrapped = np.bincount(np.arange(self.taps.size) % samples, own_symbol, samples)
        return np.fft.fft(wrapped)

    @cached_property
    def response(self) -> Array:
        """That gain on each data subcarrier."""
        return self.spectrum[self.waveform.bins]

    @property
    def is_flat(self) -> bool:
        """Whether all data subcarriers are alike, given one constellation on all of them."""
        return self.taps.size == 1 and self.waveform.fills_band
