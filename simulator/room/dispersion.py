"""How a channel spreads light in time: its impulse response in bins, its delay spread and its 3 dB bandwidth."""

import math

import numpy as np

from simulator.arrays import Array
from simulator.model.channel import Channel

BIN_S = 0.5e-9
_FINE_STEP_S = 1e-9 / 16
_MOST_FINE_STEPS = 2**16
_STEPS_PER_PERIOD = 16  # at the highest frequency that is searched, where the grid costs |H| under 2 %
_LEAST_FFT = 8192
_HALF_POWER = math.sqrt(0.5)


def shared_between_steps(steps: Array, values: Array | float) -> tuple[Array, Array]:
    """Each value split between the two whole steps around its own, so that its mean delay stays: (steps, values).

    Both results are [earlier or later, ...].
    """
    whole = np.floor(steps)
    late_part = values * (steps - whole)
    earlier = whole.astype(np.int32)
    return np.stack([earlier, earlier + 1]), np.stack([values - late_part, late_part])


def on_time_grid(times_s: Array, gains: Array) -> tuple[float, Array]:
    """A fine step in s, and the gains at 0, 1, 2, … steps after the first arrival."""
    step_s = max(_FINE_STEP_S, float(np.ptp(times_s)) / _MOST_FINE_STEPS)
    steps, gains = shared_between_steps((times_s - times_s.min()) / step_s, gains)
    return step_s, np.bincount(steps.ravel(), gains.ravel())


def impulse_response(channel: Channel) -> tuple[Array, Array]:
    """The middles in s of the bins of `BIN_S` in which light arrives, and the gain of each. They sum to the DC gain."""
    bins, firsts = np.unique(channel.times_s // BIN_S, return_index=True)  # the paths come in order
    return (bins + 0.5) * BIN_S, np.add.reduceat(channel.gains, firsts)


def delay_spread_s(times_s: Array, weights: Array) -> float:
    """The standard deviation of the delays under these weights. It is NaN where no light arrives."""
    if not weights.size:
        return math.nan
    shares = weights / weights.sum()
    return math.sqrt((shares * (times_s - (shares * times_s).sum()) ** 2).sum())


def bandwidth_hz(channel: Channel) -> float:
    """The lowest frequency at which |H|² is half its value at DC, or NaN if there is none up to 1 GHz.

    The search ends sooner for a response of over 4 µs.
    """
    total = channel.optical_gain
    if not total or 2 * channel.gains.max() - total > _HALF_POWER * total:  # one path outweighs the others
        return math.nan
    step_s, gains = on_time_grid(channel.times_s, channel.gains)
    size = max(4 << gains.size.bit_length(), _LEAST_FFT)
    magnitude = abs(np.fft.rfft(gains, size)[: size // _STEPS_PER_PERIOD + 1]) / total
    below = int(np.argmax(magnitude < _HALF_POWER))
    if not below:
        return math.nan
    crossing = below - (_HALF_POWER - magnitude[below]) / (magnitude[below - 1] - magnitude[below])
    return float(crossing / (size * step_s))
