"""The filter of a channel with a measured frequency response.

A table must give each subcarrier its value, and cause interference between symbols only if the link really does. But
the inverse transform of a table is also lengthened by its noise and by the interpolation between its rows. So the
length of the response is judged at the table's own resolution and above its noise, and there are three outcomes:

| The response | Its filter |
|---|---|
| Outlasts the prefix | Its taps, however many. The interference is simulated. |
| Fits the prefix, ringing and all | Its taps within the prefix, which meet every subcarrier's value to 0.02 dB |
| Fits, but for ringing or noise | A cyclic filter with exactly the table's values, which is slower to simulate |
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from simulator.arrays import Array
from simulator.limits import MAX_CHANNEL_TAPS
from simulator.model.channel import Channel, ChannelModel, Filter, Sampling
from simulator.model.response import Response

_ACCURACY = 10 ** (0.02 / 20) - 1
_SHIFTS = 16  # fractions of a sample by which the receiver's timing is tuned
_NOISE_MARGIN = 3.0  # energy counts as an echo from this many times that of the table's noise
_MOST_DIRECT_TAPS = 160  # with more, the cyclic filter's FFT is faster than a convolution
_FINER = 4  # than the subcarriers: the grid on which a short filter is designed

# Shares of the response's energy.
LATE_ENERGY = 1e-4  # beyond the prefix: less than this is left out
_FIRST_ARRIVAL = 1e-3  # in a tap, against the strongest one
_CUT_ENERGY = 1e-7  # that may be cut from each end of a long response
_NO_ENERGY = 1e-10


@dataclass(frozen=True, eq=False)
class TabulatedChannel(ChannelModel):
    """The `paths`, whose DC gain is h, times a `response` that is relative to h."""

    paths: Channel
    response: Response

    @property
    def gain(self) -> float:
        return self.paths.gain

    def filter(self, sampling: Sampling, led_bandwidth_hz: float | None) -> Filter:
        designed = _designed(self, sampling, led_bandwidth_hz)
        return designed._replace(taps=designed.taps.copy())

    def wanted(self, sampling: Sampling, led_bandwidth_hz: float | None, size: int) -> Array:
        """complex[size/2 + 1]: the response of table, paths and LED together, at the bins of an FFT of that size."""
        path_taps = self.paths.filter(sampling, led_bandwidth_hz).taps
        return np.asarray(self.response.on_grid(sampling.rate_hz, size) * transform(path_taps, size))


def transform(taps: Array, size: int) -> Array:
    """complex[size/2 + 1]: the response of any number of taps at the bins of an FFT of that size."""
    return np.fft.rfft(np.bincount(np.arange(taps.size) % size, taps, size))


@lru_cache(maxsize=64)
def _designed(channel: TabulatedChannel, sampling: Sampling, led_bandwidth_hz: float | None) -> Filter:
    window = sampling.prefix + 1  # taps that cause no interference
    top_hz = sampling.rate_hz / 2
    noise = _NOISE_MARGIN * channel.response.noise_share(top_hz)

    size = _resolved_length(channel, sampling, led_bandwidth_hz)
    resolved = _impulse_response(channel.wanted(sampling, led_bandwidth_hz, size))
    late = _late_share(resolved, window) if size > window else 0.0
    if late > LATE_ENERGY + noise:
        # Energy before the first arrival comes from the table's gaps, which add about as much after the prefix.
        causal, early = _from_first_arrival(resolved, sampling.prefix)
        if _late_share(np.pad(causal, (0, window)), window) > LATE_ENERGY + noise + early:
            # A slow tail lies below the first subcarrier, so the later it is cut, the more of it may go.
            from_end = noise + _CUT_ENERGY * (1 + np.arange(causal.size) / window)
            return _linear(_trimmed(causal, _CUT_ENERGY, from_end))

    whole = _impulse_response(channel.wanted(sampling, led_bandwidth_hz, _FINER * sampling.samples))
    return _within_prefix(whole, sampling)._replace(left_out=max(late - noise, 0.0))


def _within_prefix(taps: Array, sampling: Sampling) -> Filter:
    """The taps of a circular response that fit the prefix, if they are few and enough, or else the cyclic filter."""
    window = sampling.prefix + 1
    taps = np.roll(taps, -int(_energy_in_window(taps, window).argmax()))
    short = _trimmed(taps[:window], _NO_ENERGY, _NO_ENERGY)
    exact, reached = transform(taps, sampling.samples), transform(short, sampling.samples)
    is_accurate = abs(abs(reached) - abs(exact)) <= _ACCURACY * abs(exact)
    if is_accurate[sampling.band].all() and short.size <= _MOST_DIRECT_TAPS:
        return _linear(short)
    return Filter(np.fft.irfft(exact), is_cyclic=True)


def _resolved_length(channel: TabulatedChannel, sampling: Sampling, led_bandwidth_hz: float | None) -> int:
    """The even number of samples over which the table's steps resolve delays, with room for the paths and the LED."""
    of_table = sampling.rate_hz / channel.response.finest_step_hz(sampling.rate_hz / 2)
    of_table = 2 * max(round(min(of_table, MAX_CHANNEL_TAPS) / 2), 1)
    of_paths = channel.paths.filter(sampling, led_bandwidth_hz).taps.size
    return of_table if of_paths == 1 else max(of_table, 4 * of_paths)


def _impulse_response(response: Array) -> Array:
    """The circular inverse transform, delayed by the fraction of a sample that leaves the least ringing.

    A response that is real at half the sample rate continues smoothly into its mirror image, so that delay is among
    those tried. The strongest tap is made positive, since the receiver undoes an inverting amplifier.
    """
    omega = np.linspace(0, np.pi, response.size)
    delays = np.angle(response[-1]) / np.pi + np.arange(_SHIFTS) / _SHIFTS
    candidates = (np.fft.irfft(response * np.exp(-1j * omega * delay)) for delay in delays)
    taps = min(candidates, key=lambda taps: abs(taps).sum())
    return np.asarray(taps * np.sign(taps[abs(taps).argmax()]))


def _energy_in_window(taps: Array, window: int) -> Array:
    """For each tap of a circular response: the energy of the `window` taps that start with it."""
    so_far = np.cumsum(np.concatenate([[0], taps, taps[: window - 1]]) ** 2)
    return np.asarray(so_far[window:] - so_far[:-window])


def _late_share(taps: Array, window: int) -> float:
    """The share of the energy that even the best timing leaves outside the window."""
    return float(1 - _energy_in_window(taps, window).max() / (taps @ taps))


def _from_first_arrival(taps: Array, prefix: int) -> tuple[Array, float]:
    """A circular response as a causal one, and the share of its energy that had to be cut from before its start.

    The ringing before the first arrival may take an eighth of the prefix.
    """
    peak = taps.size // 4
    taps = np.roll(taps, peak - int(abs(taps).argmax()))
    arrival = int(np.argmax(taps**2 >= _FIRST_ARRIVAL * taps[peak] ** 2))
    taps = np.roll(taps, prefix // 8 - arrival)
    causal, early = np.split(taps, [taps.size - taps.size // 8])
    return causal, float(early @ early / (taps @ taps))


def _trimmed(taps: Array, from_start: float, from_end: float | Array) -> Array:
    """Without the ends that hold these shares of the energy. The second may differ with the tap that ends it."""
    so_far = np.cumsum(taps**2)
    so_far /= so_far[-1]
    first, last = np.argmax(so_far >= from_start), np.argmax(so_far >= 1 - from_end)
    return taps[first : last + 1]


def _linear(taps: Array) -> Filter:
    """A single tap stands for a flat channel with the gain h, so any other gain takes a second, empty tap."""
    if taps.size > 1:
        return Filter(taps)
    return Filter(np.ones(1) if np.isclose(taps[0], 1, rtol=1e-9) else np.append(taps, 0.0))
