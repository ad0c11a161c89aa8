"""The OFDM symbol: which bins carry data, and how it is sampled."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulator.arrays import Array
from simulator.model.scheme import Scheme


@dataclass(frozen=True)
class Waveform:
    """A real OFDM symbol of N `subcarriers`. `cyclic_prefix` counts samples before oversampling."""

    scheme: Scheme
    subcarriers: int
    cyclic_prefix: int
    oversampling: int
    phase_scrambling: bool
    unused: frozenset[int]

    @cached_property
    def bins(self) -> Array:
        """The FFT bins that carry data; their mirror images follow from Hermitian symmetry.

        For a single carrier these only number the data symbols of a block.
        """
        return np.array([k for k in self.scheme.bins(self.subcarriers) if k not in self.unused], np.int64)

    @property
    def samples(self) -> int:
        """Samples in one part of a symbol, without its prefix. Most schemes have one part."""
        return self.subcarriers * self.oversampling

    @property
    def prefix_samples(self) -> int:
        return self.cyclic_prefix * self.oversampling

    @property
    def body_samples(self) -> int:
        """Samples in all parts of a symbol, without their prefixes."""
        return self.scheme.parts * self.samples

    @property
    def period(self) -> int:
        """Samples from the start of one symbol to the start of the next."""
        return self.scheme.parts * (self.prefix_samples + self.samples)

    @cached_property
    def occupancy(self) -> float:
        """The waveform's variance over the mean power of a data subcarrier: 1 − 2/N for DCO, 1/2 for ACO."""
        return self.scheme.occupancy(self)

    @property
    def fills_band(self) -> bool:
        """Whether the scheme uses every bin that it can, up to half the sample rate."""
        return self.oversampling == 1 and not self.unused

    @cached_property
    def phase_steps(self) -> Array:
        """The scrambling phase of each data bin, in units of 2π/N.

        It is the SplitMix64 hash of the bin's index, modulo N, so a receiver elsewhere can rebuild it.
        """
        if not self.phase_scrambling:
            return np.zeros(self.bins.size, np.int64)
        z = self.bins.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        z = (z ^ (z >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> 27)) * np.uint64(0x94D049BB133111EB)
        return ((z ^ (z >> 31)) % self.subcarriers).astype(np.int64)

    @property
    def rotation(self) -> Array:
        """The unit phasor that multiplies each data bin."""
        return np.exp(2j * np.pi * self.phase_steps / self.subcarriers)

    def ifft(self, symbols: Array) -> Array:
        """From [symbol, data subcarrier] to real [symbol, sample]: x[n] = (2/√N)·Re Σ X[k]·exp(2πj·kn/samples)."""
        spectrum = np.zeros((*symbols.shape[:-1], self.samples // 2 + 1), complex)
        spectrum[..., self.bins] = symbols * (self.rotation / math.sqrt(self.subcarriers))
        return np.fft.irfft(spectrum, norm="forward")

    def fft(self, samples: Array) -> Array:
        """The inverse of `ifft`."""
        symbols = np.fft.rfft(samples).take(self.bins, axis=-1)
        return symbols * (self.rotation.conj() * (math.sqrt(self.subcarriers) / self.samples))

    def with_prefix(self, bodies: Array) -> Array:
        """From [symbol, body_samples] to [symbol, period]: each part gets a copy of its end put before it."""
        parts = bodies.reshape(-1, self.samples)
        prefixes = parts[:, self.samples - self.prefix_samples :]
        return np.hstack([prefixes, parts]).reshape(*bodies.shape[:-1], self.period)

    def without_prefix(self, frames: Array) -> Array:
        """From [symbol, period] to [symbol, body_samples]."""
        parts = frames.reshape(-1, self.prefix_samples + self.samples)
        return parts[:, self.prefix_samples :].reshape(*frames.shape[:-1], self.body_samples)
