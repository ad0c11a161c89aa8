"""What every kind of channel offers the link: a gain, and a filter.

| Kind | Module | Given by |
|---|---|---|
| `Channel` | `channel` | Paths with their delays and gains: a flat channel, an impulse response, or a room |
| `DarkChannel` | `room` | A place that no light reaches |
| `TabulatedChannel` | `response_filter` | Paths, times a measured frequency response |
| `SubcarrierChannel` | `subcarrier_channel` | The strength of each subcarrier, from a list of SNRs or from the bench |
"""

import hashlib
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array


class Sampling(NamedTuple):
    """All that a filter's design needs to know of the waveform. Lengths are in samples, after oversampling."""

    rate_hz: float
    samples: int  # the size of the FFT
    prefix: int
    band: range  # the FFT bins from the lowest that carries data to the highest


class Filter(NamedTuple):
    """The LED's bandwidth and the channel together, relative to the channel's `gain`."""

    taps: Array  # float64, at the sample rate; a single tap is always 1
    is_cyclic: bool = False  # whether the taps act on each symbol by itself, so that no symbol reaches the next
    left_out: float = 0.0  # the share of a table's energy that lies beyond the prefix, but is not taken for real echoes


@dataclass(frozen=True, eq=False)
class ByContents:
    """Values with the same fields are equal, arrays included, so that the points of a sweep share a filter's design."""

    @cached_property
    def _digest(self) -> bytes:
        digest = hashlib.sha256(type(self).__name__.encode())
        for each in fields(self):
            value = getattr(self, each.name)
            digest.update(each.name.encode())
            if isinstance(value, ByContents):
                digest.update(value._digest)
            else:
                digest.update(value.astype(float).tobytes() if isinstance(value, np.ndarray) else repr(value).encode())
        return digest.digest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ByContents) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)


@dataclass(frozen=True, eq=False)
class ChannelModel(ByContents):
    """`ambient_mw` is the optical power on the photodiode that does not come from the LED."""

    ambient_mw: float = field(default=0.0, kw_only=True)

    @property
    def gain(self) -> float:
        """h > 0, to which Eb/N0 and the filter refer. It is the DC gain wherever the channel is a low-pass one."""
        raise NotImplementedError

    @property
    def optical_gain(self) -> float:
        """The gain to report: h, but 0 in the dark, and NaN where only SNRs are known."""
        return self.gain

    def filter(self, sampling: Sampling, led_bandwidth_hz: float | None) -> Filter:
        """With a first-order LED of that bandwidth, if there is one."""
        raise NotImplementedError
