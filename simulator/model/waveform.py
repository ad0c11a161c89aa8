"""The OFDM symbol: which bins carry data, and how it is sampled."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulator.arrays import Array


@dataclass(frozen=True)
class Waveform:
    """A real OFDM symbol of N `subcarriers`. `cyclic_prefix` counts samples before oversampling."""

    scheme: str
    subcarriers: int
    cyclic_prefix: int
    oversampling: int
    phase_scrambling: bool
    unused: frozenset[int]

    @property
    def antisymmetric(self) -> bool:
        """Whether only odd bins are used (ACO), so that the second half of a symbol is minus the first."""
        return self.scheme == "aco"

    @cached_property
    def bins(self) -> Array:
        """The FFT bins that carry data; their mirror images follow from Hermitian symmetry."""
        candidates = range(1, self.subcarriers // 2, 2 if self.antisymmetric else 1)
        return np.array([k for k in candidates if k not in self.unused], np.int64)

    @property
    def samples(self) -> int:
        """Samples in a symbol without its prefix."""
        return self.subcarriers * self.oversampling

    @property
    def prefix_samples(self) -> int:
        return self.cyclic_prefix * self.oversampling

    @property
    def occupancy(self) -> float:
        """The waveform's variance over the mean power of a data subcarrier: 1 − 2/N for DCO, 1/2 for ACO."""
        return 2 * self.bins.size / self.subcarriers

    @property
    def fills_band(self) -> bool:
        """Whether the scheme uses every bin that it can, up to half the sample rate."""
        return self.oversampling == 1 and not self.unused

    @cached_property
    def phase_steps(self) -> Array:
        """The scrambling phase of each data bin, in units of 2π/N.

        It is the SplitMix64 hash of the bin's index, modulo N, so a receiver elsewhere can rebuild it.
        """
        z = self.bins.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        z = (z ^ (z >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> 27)) * np.uint64(0x94D049BB133111EB)
        return ((z ^ (z >> 31)) % self.subcarriers).astype(np.int64) * self.phase_scrambling

    @property
    def rotation(self) -> Array:
        """The unit phasor that multiplies each data bin."""
        return np.exp(2j * np.pi * self.phase_steps / self.subcarriers)
