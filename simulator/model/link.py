"""The whole physical link: waveform, LED, channel and receiver, and the gain, noise and response that they give."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simulator.arrays import Array
from simulator.model.channel import Channel, ChannelModel, Filter, Sampling
from simulator.model.fading import Fading, ScaledChannel
from simulator.model.led import Led
from simulator.model.waveform import Waveform

_ELECTRON_MA_S = 1.602176634e-16  # q, in mA·s
ADC_NOISE_MARGIN = 4.0  # standard deviations


@dataclass(frozen=True)
class Receiver:
    """Photodiode, noise, ADC, equaliser and detector. `training_symbols` is 0 where the channel is known.

    The fields from `method` on are the keys of the same names; docs/receivers.md describes them.
    """

    responsivity: float
    bandwidth_hz: float
    noise_psd: float
    shot_noise: bool
    adc_bits: int | None
    training_symbols: int
    method: str = "linear"
    rounds: int = 20
    damping: float = 0.8
    level_error: float = 0.0
    decoder_iterations: int = 3


@dataclass(frozen=True, eq=False)
class Link:
    """Waveform, LED, channel and receiver. Build one with `make_link`.

    With `fading`, its gain and noise are those of a state whose gain is 1.
    """

    waveform: Waveform
    led: Led
    channel: ChannelModel
    receiver: Receiver
    fading: Fading | None = None

    @property
    def changes_response(self) -> bool:
        return self.fading is not None and self.fading.changes_response

    @property
    def state_symbols(self) -> int:
        """The consecutive OFDM symbols that must share a lane of the chain, because they share a state."""
        return 1 if self.fading is None else self.fading.symbols

    def in_state(self, gain: float, channel: ChannelModel | None = None) -> "Link":
        """The fixed link of one state of its fading, which has this gain, or a channel of its own."""
        if channel is None:
            channel = ScaledChannel(self.channel, gain) if gain else Channel(np.empty(0), np.empty(0))
        return replace(self, channel=replace(channel, ambient_mw=self.channel.ambient_mw), fading=None)

    def with_bias(self, bias_ma: float) -> "Link":
        return self if bias_ma == self.led.bias_ma else replace(self, led=replace(self.led, bias_ma=bias_ma))

    def with_noise_psd(self, noise_psd: float) -> "Link":
        if noise_psd == self.receiver.noise_psd:
            return self
        return replace(self, receiver=replace(self.receiver, noise_psd=noise_psd))

    @cached_property
    def gain(self) -> float:
        """ρ = ηγh: photocurrent over LED current."""
        return self.led.efficiency * self.receiver.responsivity * self.channel.gain

    @property
    def thermal_noise(self) -> float:
        """BN0/ρ²: the noise on one subcarrier that does not depend on the signal, seen at the LED, in mA².

        Ambient light of the power P adds its shot noise, 2qγP, to N0.
        """
        ambient_psd = 2 * _ELECTRON_MA_S * self.receiver.responsivity * self.channel.ambient_mw
        return self.receiver.bandwidth_hz * (self.receiver.noise_psd + ambient_psd) / self.gain**2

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

    def adc_margin(self, gain: Array | float) -> Array:
        """The room that the ADC leaves for noise on each side, in equivalent mA, in states with these gains."""
        noise = self.thermal_noise / gain**2 + self.shot_noise_per_ma / gain * self.led.light_range[1]
        return ADC_NOISE_MARGIN * np.sqrt(noise * self.waveform.oversampling)

    @cached_property
    def adc(self) -> tuple[float, float]:
        """The ADC's lowest level and its step, in mA of photocurrent; the step is 0 without an ADC.

        Its levels span all that the filter can make of the LED's range of light, its ringing included, and on each side
        four standard deviations of noise. The filter acts on the light's departure from its value at the bias.
        """
        if self.receiver.adc_bits is None:
            return 0.0, 0.0
        low, high = self.led.light_range
        margin = float(self.adc_margin(1.0))
        resting = self.led.resting_light
        swings = np.outer(self.taps, [low - resting, high - resting])  # [tap, end of the range]
        lowest = resting + float(swings.min(axis=1).sum()) - margin
        highest = resting + float(swings.max(axis=1).sum()) + margin
        return self.gain * lowest, self.gain * (highest - lowest) / (2**self.receiver.adc_bits - 1)

    @property
    def adc_noise(self) -> float:
        """The ADC's error on one subcarrier if it is white, step²/12, seen at the LED, in mA²."""
        _, step = self.adc
        return (step / self.gain) ** 2 / (12 * self.waveform.oversampling)

    def noise_at(self, light: float) -> float:
        """Thermal, ADC and shot noise on one subcarrier of a flat channel, in mA² at the LED.

        `light` is the mean light in equivalent mA.
        """
        return self.thermal_noise + self.adc_noise + self.shot_noise_per_ma * max(light, 0.0)

    def noise_in_states(self, light: float | Array, gains: Array) -> Array:
        """The same in states with these gains above 0. An amplifier undoes the gain ahead of the ADC."""
        noise = self.thermal_noise / gains**2 + self.shot_noise_per_ma * np.maximum(light, 0.0) / gains
        if self.receiver.adc_bits is None:
            return noise
        span = self.adc[1] / self.gain * (2**self.receiver.adc_bits - 1)
        return noise + self.adc_noise * (1 + 2 * (self.adc_margin(gains) - self.adc_margin(1.0)) / span) ** 2

    @property
    def sampling(self) -> Sampling:
        """A single carrier's band is the whole of it."""
        waveform = self.waveform
        if waveform.scheme.multicarrier:
            band = range(waveform.bins[0], waveform.bins[-1] + 1)
        else:
            band = range(1, waveform.subcarriers // 2)
        return Sampling(self.sample_rate_hz, waveform.samples, waveform.prefix_samples, band)

    @cached_property
    def _filter(self) -> Filter:
        return self.channel.filter(self.sampling, self.led.bandwidth_hz)

    @cached_property
    def taps(self) -> Array:
        """LED bandwidth and channel as one FIR filter at the sample rate, relative to ρ.

        They sum to 1, unless the channel is a measured response or a list of SNRs. Where no light arrives, all are 0.
        """
        return self._filter.taps

    @property
    def is_cyclic(self) -> bool:
        """Whether the taps act on each symbol by itself, as a circular convolution, however short the prefix is."""
        return self._filter.is_cyclic

    @cached_property
    def spill(self) -> Array:
        """For each tap, the share of the FFT window that it fills with earlier symbols."""
        if self.is_cyclic:
            return np.zeros(self.taps.size)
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
