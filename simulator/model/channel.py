"""Channels: what each offers the link, which is a gain and a filter, and the two kinds that need no measured table.

| Kind | Given by |
|---|---|
| `Channel` | Paths with their delays and gains: a flat channel, an impulse response, or a room |
| `SubcarrierChannel` | The strength of each subcarrier, from a list of SNRs or from the bench |
| `TabulatedChannel` | Paths, times a measured frequency response. It stands in `response_filter.py`. |
"""

import hashlib
import math
from dataclasses import dataclass, field, fields
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.limits import MAX_CHANNEL_TAPS

PAPER_GAIN = 3e-6

_NEGLIGIBLE = 1e-4  # share of a response that may be cut from each of its ends
_NEGLIGIBLE_TAP = 1e-7  # relative to the largest
_NO_STRENGTH = 1e-30  # |H|², relative to the channel's gain
_PHASES = 64  # arrival times are resolved to this fraction of a sample

# Taps kept around the response for the ringing of band limitation.
_MOST_GUARD = 12
_LEAST_TAIL = 4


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
        """h > 0, to which Eb/N0, the noise and the filter refer.

        It is the DC gain of a low-pass channel. One that lets no light through refers to the paper's h, with taps of 0.
        """
        raise NotImplementedError

    @property
    def optical_gain(self) -> float:
        """The share of the LED's light that arrives: 0 in the dark, and NaN where only SNRs are known."""
        return self.gain

    def filter(self, sampling: Sampling, led_bandwidth_hz: float | None) -> Filter:
        """With a first-order LED of that bandwidth, if there is one."""
        raise NotImplementedError


def zero_forced_noise(noise: float, response: Array) -> Array:
    """noise/|H|²: what an equaliser makes of it. Where nothing arrives, it is as good as infinite, even from 0."""
    strength = abs(response) ** 2
    return np.divide(noise, strength, out=np.full(strength.shape, 1 / _NO_STRENGTH), where=strength > _NO_STRENGTH)


def lambertian_order(half_power_angle_deg: float) -> float:
    """m = −ln 2/ln cos(half-power angle), for a source whose intensity falls as cosᵐ of the angle to its axis."""
    return -math.log(2) / math.log(math.cos(math.radians(half_power_angle_deg)))


def lambertian_gain(
    distance_m: float, irradiance_deg: float, incidence_deg: float, half_power_angle_deg: float, area_m2: float
) -> float:
    """Line-of-sight DC gain (m + 1)·A·cosᵐ(φ)·cos(ψ)/(2πd²).

    Kahn and Barry, "Wireless infrared communications", Proceedings of the IEEE 85 (1997).

    >>> round(lambertian_gain(2.0, 0, 0, 60, 1e-4) * 1e6, 3)
    7.958
    """
    order = lambertian_order(half_power_angle_deg)
    pattern = math.cos(math.radians(irradiance_deg)) ** order * math.cos(math.radians(incidence_deg))
    return (order + 1) * area_m2 * pattern / (2 * math.pi * distance_m**2)


@dataclass(frozen=True, eq=False)
class Channel(ChannelModel):
    """Paths that arrive at `times_s` with optical `gains`. A flat channel has one, and a dark one has none."""

    times_s: Array
    gains: Array

    @property
    def gain(self) -> float:
        return self.optical_gain if self.gains.size else PAPER_GAIN

    @property
    def optical_gain(self) -> float:
        return float(self.gains.sum())

    def filter(self, sampling: Sampling, led_bandwidth_hz: float | None) -> Filter:
        """The channel and a first-order LED as a FIR filter whose taps sum to 1.

        The filter is the band-limited version of the true response. The receiver's timing puts the first arrival at
        the start of the prefix, later by up to half of what the response leaves spare (by a sixteenth of the prefix if
        the response outlasts it), and is tuned within a sample to lose the least ringing. A response that is already on
        the sample grid keeps its taps.
        """
        if not self.gains.size:
            return Filter(np.zeros(2))
        if self.gains.size == 1 and led_bandwidth_hz is None:
            return Filter(np.ones(1))
        return Filter(_designed_taps(self, sampling.rate_hz, led_bandwidth_hz, sampling.prefix).copy())


@lru_cache(maxsize=256)
def _designed_taps(channel: Channel, sample_rate_hz: float, led_bandwidth_hz: float | None, prefix: int) -> Array:
    delays, gains = _main_paths(channel, sample_rate_hz, prefix)
    # The LED's response is exp(−n/time_constant), with n and all other lengths in samples.
    time_constant = 0.0 if led_bandwidth_hz is None else sample_rate_hz / (2 * math.pi * led_bandwidth_hz)
    led_tail = -time_constant * math.log(_NEGLIGIBLE)
    span = math.ceil(delays[-1] + led_tail - 1e-6)  # a delay on the grid must not be rounded up
    if span > MAX_CHANNEL_TAPS:
        raise _too_long(span, led_bandwidth_hz if led_tail > delays[-1] else None)

    lead, tail = _guards(span, prefix)
    taps = _band_limited(delays, gains, time_constant, lead, length=lead + span + 1 + tail)
    significant = np.flatnonzero(abs(taps) > _NEGLIGIBLE_TAP * abs(taps).max())
    taps = taps[significant[0] : significant[-1] + 1] / channel.gain
    lost_dc_gain = 1 - taps.sum()
    return taps + lost_dc_gain / taps.size


def _main_paths(channel: Channel, sample_rate_hz: float, prefix: int) -> tuple[Array, Array]:
    """The delays in samples from the first path that matters, and the gains, without both negligible ends."""
    share_so_far = np.cumsum(abs(channel.gains)) / abs(channel.gains).sum()
    first, last = np.searchsorted(share_so_far, [_NEGLIGIBLE, 1 - _NEGLIGIBLE])
    delays = (channel.times_s[first : last + 1] - channel.times_s[first]) * sample_rate_hz
    gains = channel.gains[first : last + 1]
    return _without_lead_in(delays, gains) if delays[-1] > prefix else (delays, gains)


def _without_lead_in(delays: Array, gains: Array) -> tuple[Array, Array]:
    """A measured record starts with its noise floor, which holds next to no energy and must not set the timing."""
    _, sample_of_path = np.unique(np.floor(delays), return_inverse=True)
    energy_so_far = np.cumsum(np.bincount(sample_of_path, gains) ** 2)
    onset_sample = np.searchsorted(energy_so_far, _NEGLIGIBLE * energy_so_far[-1])
    onset = delays[np.searchsorted(sample_of_path, onset_sample)]
    first = np.searchsorted(delays, onset - 1)
    return delays[first:] - delays[first], gains[first:]


def _too_long(span: int, led_bandwidth_hz: float | None) -> InputError:
    """Names the LED if its bandwidth is given, and otherwise the impulse response."""
    problem = f"gives {span:.6g} taps, above the limit of {MAX_CHANNEL_TAPS}"
    if led_bandwidth_hz is not None:
        return InputError(f"led.bandwidth_hz = {led_bandwidth_hz:g} {problem}; check that it is in Hz")
    return InputError(
        f"channel.impulse_response {problem}; cut it to the response itself, and check the unit of its times "
        "(channel.time_unit or channel.tap_spacing_ns)"
    )


def _guards(span: int, prefix: int) -> tuple[int, int]:
    """How many taps hold the ringing before and after a response of `span` samples."""
    spare = prefix - span
    lead = min(spare // 2 if spare >= 0 else prefix // 16, _MOST_GUARD)
    tail = min(max(spare - lead, _LEAST_TAIL), _MOST_GUARD)
    return lead, tail


def _band_limited(delays: Array, gains: Array, time_constant: float, lead: int, length: int) -> Array:
    """float64[length]: the inverse transform of H(ω) = Σ gain·exp(−jω·delay)/(1 + jω·time_constant), for |ω| ≤ π.

    It is delayed by `lead` samples, give or take the half sample that keeps the most energy within `length`.
    """
    size = max(256, 2 << length.bit_length())
    omega = 2 * np.pi * np.arange(size // 2 + 1) / size

    # One FFT gives the sum over the paths, once each is shared between its two neighbours on a fine grid of time.
    cell, fraction = np.divmod(delays * _PHASES, 1)
    fine = np.bincount(cell.astype(int), gains * (1 - fraction), size * _PHASES)
    fine += np.bincount(cell.astype(int) + 1, gains * fraction, size * _PHASES)
    response = np.fft.rfft(fine)[: omega.size] / (1 + 1j * omega * time_constant)

    shifts = lead + np.arange(-_PHASES // 2, _PHASES // 2) / _PHASES
    candidates = np.fft.irfft(response * np.exp(-1j * np.outer(shifts, omega)))[:, :length]  # [shift, tap]
    return candidates[np.argmax((candidates**2).sum(axis=1))]


@dataclass(frozen=True, eq=False)
class SubcarrierChannel(ChannelModel):
    """The FFT `bins`, in ascending order, have the `strengths` |Hₖ|², relative to the square of `nominal_gain`.

    Such a list says nothing about delays, and whatever interference there was is already part of it. So the filter has
    no phase and is cyclic: each subcarrier gets exactly its gain, whatever the prefix.
    """

    nominal_gain: float
    bins: Array
    strengths: Array

    @property
    def gain(self) -> float:
        return self.nominal_gain

    @property
    def optical_gain(self) -> float:
        return math.nan

    def filter(self, sampling: Sampling, led_bandwidth_hz: float | None) -> Filter:
        """Bins that carry no data follow their neighbours. The strengths include the LED's bandwidth."""
        strengths = np.interp(np.arange(sampling.samples // 2 + 1), self.bins, self.strengths)
        return Filter(np.fft.irfft(np.sqrt(strengths)), is_cyclic=True)
