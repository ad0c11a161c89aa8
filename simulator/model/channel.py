"""The optical path, and the filter that it makes together with the LED's bandwidth."""

import math
from dataclasses import dataclass

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.limits import MAX_CHANNEL_TAPS

_NEGLIGIBLE = 1e-4  # share of a response that may be cut from each of its ends
_PHASES = 64  # arrival times are resolved to this fraction of a sample
_MOST_GUARD, _LEAST_TAIL = 12, 4  # taps kept around the response for the ringing of band limitation


def lambertian_gain(
    distance_m: float, irradiance_deg: float, incidence_deg: float, half_power_angle_deg: float, area_m2: float
) -> float:
    """Line-of-sight DC gain (m + 1)·A·cosᵐ(φ)·cos(ψ)/(2πd²), with m = −ln 2/ln cos(half-power angle).

    >>> round(lambertian_gain(2.0, 0, 0, 60, 1e-4) * 1e6, 3)
    7.958
    """
    order = -math.log(2) / math.log(math.cos(math.radians(half_power_angle_deg)))
    pattern = math.cos(math.radians(irradiance_deg)) ** order * math.cos(math.radians(incidence_deg))
    return (order + 1) * area_m2 * pattern / (2 * math.pi * distance_m**2)


def _without_lead_in(delays: Array, gains: Array) -> tuple[Array, Array]:
    """A measured record starts with its noise floor, which holds next to no energy and must not set the timing."""
    _, sample = np.unique(delays.astype(np.int64), return_inverse=True)
    energy = np.cumsum(np.bincount(sample, gains) ** 2)
    onset = delays[np.searchsorted(sample, np.searchsorted(energy, _NEGLIGIBLE * energy[-1]))]
    first = np.searchsorted(delays, onset - 1)
    return delays[first:] - delays[first], gains[first:]


@dataclass(frozen=True, eq=False)
class Channel:
    """Paths that arrive at `times_s` with optical `gains`. A flat channel has one."""

    times_s: Array
    gains: Array

    @property
    def gain(self) -> float:
        """The DC gain h."""
        return float(self.gains.sum())

    def taps(self, sample_rate_hz: float, led_bandwidth_hz: float | None, prefix: int) -> Array:
        """The channel and a first-order LED as a FIR filter whose taps sum to 1.

        The filter is the band-limited version of the true response. The receiver's timing puts the first arrival at
        the start of the prefix, later by up to half of what the response leaves spare (by a sixteenth of the prefix if
        the response outlasts it), and is tuned within a sample to lose the least ringing. A response that is already on
        the sample grid keeps its taps.
        """
        if self.gains.size == 1 and led_bandwidth_hz is None:
            return np.ones(1)
        share = np.cumsum(abs(self.gains)) / abs(self.gains).sum()
        kept = slice(np.searchsorted(share, _NEGLIGIBLE), np.searchsorted(share, 1 - _NEGLIGIBLE) + 1)
        delays, gains = (self.times_s[kept] - self.times_s[kept][0]) * sample_rate_hz, self.gains[kept]
        if delays[-1] > prefix:
            delays, gains = _without_lead_in(delays, gains)
        decay = 0.0 if led_bandwidth_hz is None else sample_rate_hz / (2 * math.pi * led_bandwidth_hz)
        span = math.ceil(delays[-1] - decay * math.log(_NEGLIGIBLE) - 1e-6)
        if span > MAX_CHANNEL_TAPS:
            cause, advice = ("channel.impulse_response", "check the unit of its times, channel.time_unit")
            if delays[-1] < span / 2:
                cause, advice = f"led.bandwidth_hz = {led_bandwidth_hz:g}", "check that it is in Hz"
            raise InputError(f"{cause} gives {span} taps, above the limit of {MAX_CHANNEL_TAPS}; {advice}")
        lead = min((prefix - span) // 2 if span <= prefix else prefix // 16, _MOST_GUARD)
        length = lead + span + 1 + min(max(prefix - span - lead, _LEAST_TAIL), _MOST_GUARD)

        size = max(256, 2 << length.bit_length())
        cell, part = np.divmod(delays * _PHASES, 1)
        fine = np.bincount(cell.astype(int), gains * (1 - part), size * _PHASES)
        fine += np.bincount(cell.astype(int) + 1, gains * part, size * _PHASES)
        omega = 2 * np.pi * np.arange(size // 2 + 1) / size
        response = np.fft.rfft(fine)[: omega.size] / (1 + 1j * omega * decay)
        shifts = lead + np.arange(-_PHASES // 2, _PHASES // 2) / _PHASES
        candidates = np.fft.irfft(response * np.exp(-1j * np.outer(shifts, omega)))[:, :length]
        taps = candidates[np.argmax((candidates**2).sum(axis=1))]

        significant = np.flatnonzero(abs(taps) > 1e-7 * abs(taps).max())
        taps = taps[significant[0] : significant[-1] + 1] / self.gain
        return taps + (1 - taps.sum()) / taps.size
