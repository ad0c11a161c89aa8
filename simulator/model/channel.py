"""The optical path, and the filter that it makes together with the LED's bandwidth."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.limits import MAX_CHANNEL_TAPS
from simulator.model.channel_model import ChannelModel, Filter, Sampling

PAPER_GAIN = 3e-6

_NEGLIGIBLE = 1e-4  # share of a response that may be cut from each of its ends
_NEGLIGIBLE_TAP = 1e-7  # relative to the largest
_PHASES = 64  # arrival times are resolved to this fraction of a sample

# Taps kept around the response for the ringing of band limitation.
_MOST_GUARD = 12
_LEAST_TAIL = 4


def lambertian_gain(
    distance_m: float, irradiance_deg: float, incidence_deg: float, half_power_angle_deg: float, area_m2: float
) -> float:
    """Line-of-sight DC gain (m + 1)·A·cosᵐ(φ)·cos(ψ)/(2πd²), with m = −ln 2/ln cos(half-power angle).

    Kahn and Barry, "Wireless infrared communications", Proceedings of the IEEE 85 (1997).

    >>> round(lambertian_gain(2.0, 0, 0, 60, 1e-4) * 1e6, 3)
    7.958
    """
    order = -math.log(2) / math.log(math.cos(math.radians(half_power_angle_deg)))
    pattern = math.cos(math.radians(irradiance_deg)) ** order * math.cos(math.radians(incidence_deg))
    return (order + 1) * area_m2 * pattern / (2 * math.pi * distance_m**2)


@dataclass(frozen=True, eq=False)
class Channel(ChannelModel):
    """Paths that arrive at `times_s` with optical `gains`. A flat channel has one."""

    times_s: Array
    gains: Array

    @property
    def gain(self) -> float:
        """The DC gain h."""
        return float(self.gains.sum())

    def filter(self, sampling: Sampling, led_bandwidth_hz: float | None) -> Filter:
        """The channel and a first-order LED as a FIR filter whose taps sum to 1.

        The filter is the band-limited version of the true response. The receiver's timing puts the first arrival at
        the start of the prefix, later by up to half of what the response leaves spare (by a sixteenth of the prefix if
        the response outlasts it), and is tuned within a sample to lose the least ringing. A response that is already on
        the sample grid keeps its taps.
        """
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
    """Blames the LED if its bandwidth is given, and otherwise the impulse response."""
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
