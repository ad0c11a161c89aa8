"""Learning the channel from pilot symbols that pass the same LED, channel and noise as the data.

Each lane sends T pilots X of its own, and estimates each frequency by least squares, Ĥ = Σ Y·X* / Σ |X|². Pilots of
constant magnitude leave it an error that adds 1/T of the noise.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from simulator.arrays import Array
from simulator.chain.base import Chain
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.layout import fill_real, real_rows, to_complex
from simulator.chain.numerics.random import stream
from simulator.chain.staged import StagedChain
from simulator.chain.stages.modem import inverse
from simulator.chain.stages.scoring import GAIN
from simulator.chain.stages.transmitter import plan_transmitter
from simulator.model.constellation import constellation
from simulator.model.link import Link
from simulator.model.plugin import PluginUse
from simulator.model.protocols import Conditions, Modem
from simulator.model.signal import Signal

StreamName = tuple[bytes, str, int]
"""The key, the purpose and the index of a random stream."""

_GAIN_PILOTS = 4096  # a lane, over all subcarriers: the gain's error then moves a rate by about 1e-3 bit


class Training(ABC):
    """One thread's chain for the pilots, and what the receiver makes of them."""

    gain_symbols = 0
    """Where the LED treats pilots and data differently, one common gain is still measured on data. That is done after
    a training of this many symbols."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain

    @abstractmethod
    def learn(self, known: Conditions, light_slope: float, symbols: int, name: StreamName) -> Conditions:
        """The conditions with each lane's estimate, from that many pilots, in place of the known channel."""


def pilot_signal(link: Link, signal: Signal) -> Signal:
    """Known symbols of constant magnitude, with each subcarrier's own power."""
    is_real = not any(alphabet.points.imag.any() for alphabet in signal.alphabets)
    name = "bpsk" if is_real and not link.waveform.scheme.linear else "qpsk"  # a user's scheme may need real symbols
    return Signal((constellation(name),), np.zeros_like(signal.choice), np.sqrt(signal.powers))


class SubcarrierTraining(Training):
    """Where each data symbol has an FFT bin to itself, the pilots are data symbols. Its chain sends `pilot_signal`."""

    def learn(self, known: Conditions, light_slope: float, symbols: int, name: StreamName) -> Conditions:
        """The pilots are equalised by the known channel, which cancels out of the product of spectrum and gain."""
        self.chain.begin(known._replace(gain=np.ones((1, 1))), *name)
        self.chain.send(LANES * symbols, GAIN)
        scorer = self.chain.scorer
        return known._replace(gain=to_complex(scorer.products) / np.maximum(scorer.energies, 1e-30))


def chirps(rng: np.random.Generator, count: int, bins: int) -> Array:
    """complex[count, bin] of magnitude 1. Their quadratic phase keeps the waveform's peaks low.

    See Schroeder, IEEE Trans. Inf. Theory 16(1), 1970. Each has a random delay and a random common phase, so that their
    distortion and interference average out.
    """
    k = np.arange(bins)
    delay = rng.integers(0, bins, (count, 1))
    phase = rng.random((count, 1))
    return np.exp(2j * np.pi * (phase - (k + delay) ** 2 / (2 * bins)))


class _Sounder(Modem):
    """In place of a modem: it sends the scheme's `pilots`, and correlates the FFT bins that come back with theirs."""

    def __init__(self, link: Link, signal: Signal) -> None:
        self._waveform = link.waveform
        self._amplitudes = np.sqrt(signal.powers)
        self._sent = np.empty(0, complex)  # [lane, batch, bin] of the last stack
        self.rng = np.random.default_rng(0)
        self.clear()

    def clear(self) -> None:
        shape = (LANES, self._waveform.samples // 2 + 1)
        self._products = np.zeros(shape, complex)
        self._energies = np.zeros(shape)

    def tune(self, conditions: Conditions) -> None:
        """It has no equaliser."""

    def _spectra(self, rows: Array) -> Array:
        return np.fft.rfft(rows.reshape(LANES, -1, self._waveform.samples))

    def modulate(self, symbols: Array, samples: Array) -> None:
        waveform = self._waveform
        phasors = chirps(self.rng, LANES * len(samples), waveform.subcarriers // 2 + 1)
        pilots = waveform.scheme.pilots(phasors, self._amplitudes, waveform)
        self._sent = self._spectra(pilots)
        fill_real(samples, pilots)

    def demodulate(self, samples: Array, symbols: Array) -> None:
        self._products += (self._spectra(real_rows(samples)) * self._sent.conj()).sum(axis=1)
        self._energies += (abs(self._sent) ** 2).sum(axis=1)
        symbols.fill(0)

    def estimate(self) -> Array:
        """complex[FFT bin, lane]. It means nothing on a bin that the pilots leave empty."""
        positive = (self._products / np.maximum(self._energies, 1e-300)).T
        return np.concatenate([positive, positive[-2:0:-1].conj()])


class SpectrumTraining(Training):
    """Where data symbols share their FFT bins, the scheme has pilots of its own, whose spectrum is flat."""

    def __init__(self, link: Link, signal: Signal, plugins: Sequence[PluginUse]) -> None:
        self._sounder = _Sounder(link, signal)
        transmitter, _ = plan_transmitter(link.waveform, signal)
        super().__init__(StagedChain(link, signal, transmitter, self._sounder, plugins))
        self.gain_symbols = link.receiver.training_symbols
        if link.waveform.scheme.multicarrier:  # zero forcing divides by the estimates, so noisy ones upset the mean
            self.gain_symbols = max(self.gain_symbols, _GAIN_PILOTS // signal.choice.size)

    def learn(self, known: Conditions, light_slope: float, symbols: int, name: StreamName) -> Conditions:
        key, purpose, index = name
        self._sounder.rng = np.random.default_rng(stream(key, f"{purpose} phases", index))
        self.chain.begin(known, *name)
        self._sounder.clear()
        self.chain.send(LANES * symbols, GAIN)
        estimate = self._sounder.estimate()

        waveform = self.chain.link.waveform
        if waveform.scheme.multicarrier:
            # As a gain on top of the known channel, which cancels, so that the demapper weighs each subcarrier by it.
            bins = waveform.bins[self.chain.signal.active]
            return known._replace(gain=known.gain * estimate[bins] * inverse(known.response(bins)))
        # The estimate includes the LED's slope, so the light is now counted before it.
        slope = light_slope or 1.0
        return Conditions(
            spectrum=estimate,
            gain=known.gain,
            noise=known.noise * (1 + 1 / symbols),
            light_variance=known.light_variance / slope**2,
            light_offset=known.light_offset / slope,
        )
