"""Finding the pulse in a measured impulse response, which an oscilloscope saves with noise before and after it.

Left in, the noise before the trigger would count as the channel's first path, and that after the pulse as echoes.
"""

import numpy as np

from simulator.arrays import Array

_FEWEST_ROWS = 50

# In standard deviations of the noise.
_LEAST_PEAK = 20
_SURELY_SIGNAL = 5
_MOST_SUM = 6  # of the sum of independent samples; an oscilloscope's are somewhat correlated

_RINGING = -0.5  # neighbours that correlate less than this alternate, as the tails of an interpolated delay do


def pulse_rows(taps: Array) -> slice:
    """The rows of taps in order of time, without the ends that hold nothing but noise around zero."""
    noise = float(np.median(abs(taps))) / 0.6745  # half of a Gaussian lies within 0.6745 σ
    if taps.size < _FEWEST_ROWS or not 0 < _LEAST_PEAK * noise < taps.max():
        return slice(0, taps.size)
    strong = np.flatnonzero(abs(taps) > _SURELY_SIGNAL * noise)
    dark = np.flatnonzero(taps <= 0)
    # The pulse's flanks reach from its strong taps to the nearest that show no light.
    start = int(dark[dark < strong[0]].max(initial=-1)) + 1
    stop = int(dark[dark > strong[-1]].min(initial=taps.size))
    return slice(
        start if _is_noise(taps[:start], noise) else 0,
        stop if _is_noise(taps[stop:], noise) else taps.size,
    )


def _is_noise(taps: Array, noise: float) -> bool:
    """A weak but long echo shows in the sum, and so does an offset."""
    sums_to_nothing = abs(taps.sum()) <= _MOST_SUM * noise * np.sqrt(taps.size)
    rings = taps[1:] @ taps[:-1] <= _RINGING * (taps @ taps)
    return bool(sums_to_nothing and not rings and (taps < 0).any())
