"""The capacity of an AWGN channel whose input is confined to ±A: the limit that an LED's range sets to any scheme,
at the link's own sample rate.

The best input has finitely many levels (Smith, Information and Control 18, 1971). It is found on a fine grid by the
algorithm of Blahut and Arimoto (Cover and Thomas, Elements of Information Theory, section 10.8). With D(x) the
divergence of the output given x from the output, any input has Σ p(x)·D(x) ≤ capacity ≤ max D(x).

Amplitudes are in standard deviations of the noise. The best input is symmetric, so only x ≥ 0 and y ≥ 0 are computed.
"""

import functools
import math

import numpy as np

from simulator.arrays import Array, Values
from simulator.model.link import Link

_INPUT_STEP = 0.05
_LEAST_INPUTS = 9
_OUTPUT_STEP = 0.25  # the midpoint rule is then exact to 1e-9 bit, as the integrands are smooth
_NOISE_REACH = 7.0
_WIDEST = 16.0  # a wider range only lengthens the flat middle of the best output
_GAP_BIT = 2e-5  # between the two bounds on the grid, at which the iteration ends
_GAP_FOR_LEVELS = 1e-8  # the rate hardly depends on the inner levels, so they settle much later
_MOST_ITERATIONS = 20_000
_NOISE_WIDTH = math.sqrt(2 * math.pi * math.e)  # 2 to the power of the noise's entropy


class _FoldedChannel:
    """From |x| to |y|, with a random sign on x."""

    def __init__(self, inputs: Array) -> None:
        outputs = np.arange(_OUTPUT_STEP / 2, inputs[-1] + _NOISE_REACH, _OUTPUT_STEP)
        near = np.exp(-0.5 * (outputs - inputs[:, None]) ** 2)
        far = np.exp(-0.5 * (outputs + inputs[:, None]) ** 2)
        self.transitions = (near + far) * _OUTPUT_STEP / math.sqrt(2 * math.pi)

    def divergences(self, output: Array) -> Array:
        """D(x) in bit, given the probabilities of |y|: the cross-entropy less the entropy of the noise."""
        density = output / (2 * _OUTPUT_STEP)
        return -self.transitions @ np.log2(density) - math.log2(_NOISE_WIDTH)


def _blahut_arimoto(channel: _FoldedChannel, gap: float) -> Array:
    """The best probabilities of |x|. A step multiplies each by 2**D(x).

    Nesterov's momentum on their logarithms, restarted when the rate falls, makes hundreds of steps do for millions.
    """
    count = len(channel.transitions)
    logarithms = stepped = np.zeros(count)
    streak = 0
    last_rate = -math.inf
    for _ in range(_MOST_ITERATIONS):
        pmf = np.exp2(np.maximum(logarithms - logarithms.max(), -200))
        pmf /= pmf.sum()
        divergences = channel.divergences(pmf @ channel.transitions)
        rate = pmf @ divergences
        if divergences.max() - rate < gap * min(rate, 1) + 1e-9:
            break
        streak = streak + 1 if rate >= last_rate else 0
        last_rate = rate
        previous, stepped = stepped, logarithms + divergences - rate
        logarithms = stepped + streak / (streak + 3) * (stepped - previous)
    return pmf


def _inputs(amplitude: float) -> Array:
    return np.linspace(0, amplitude, max(math.ceil(amplitude / _INPUT_STEP) + 1, _LEAST_INPUTS))


@functools.lru_cache(maxsize=4096)
def capacity_bounds(amplitude: float) -> tuple[float, float]:
    """A rate that is reached and one that none exceeds, in bit, for unit noise and an input within ±`amplitude`.

    >>> [round(bound, 4) for bound in capacity_bounds(2.0)]
    [0.9419, 0.9419]
    """
    if amplitude > _WIDEST:
        # Each further _NOISE_WIDTH of a flat output tells apart one more message a sample.
        lower, upper = capacity_bounds(_WIDEST)
        more = 2 * (amplitude - _WIDEST) / _NOISE_WIDTH
        return math.log2(2**lower + more), math.log2(2**upper + more)
    inputs = _inputs(amplitude)
    channel = _FoldedChannel(inputs)
    pmf = _blahut_arimoto(channel, _GAP_BIT)
    output = pmf @ channel.transitions
    lower = max(float(pmf @ channel.divergences(output)), 0.0)
    # The bound must hold for every x. D is smooth, and rises by under 1e-6 bit between points this close.
    dense = _FoldedChannel(np.linspace(0, amplitude, 16 * inputs.size))
    return lower, max(float(dense.divergences(output).max()), lower)


# 2**capacity at the amplitudes 0, 1/8, … 4, from `capacity_bounds`, which takes 10 ms for each.
_TABLE_STEP = 1 / 8
_TABLE = np.array([
    1.0000, 1.0078, 1.0308, 1.0680, 1.1179, 1.1785, 1.2475, 1.3224, 1.4005, 1.4790, 1.5553,
    1.6274, 1.6935, 1.7524, 1.8061, 1.8623, 1.9211, 1.9819, 2.0442, 2.1074, 2.1707, 2.2335,
    2.2952, 2.3553, 2.4142, 2.4737, 2.5339, 2.5946, 2.6557, 2.7169, 2.7781, 2.8390, 2.8994,
])  # fmt: skip
_TABLE_AMPLITUDES = _TABLE_STEP * np.arange(_TABLE.size)
_TABLE_MARGIN = 1.2e-3  # the most that the curve rises above the straight lines between those points, and beyond them


def capacity_ceiling(amplitudes: Array) -> Array:
    """In bit, from a table: never below the capacity, and under 0.005 bit above it.

    >>> capacity_ceiling(np.array([2.0, 30.0])).round(3).tolist()
    [0.943, 3.953]
    """
    beyond = 2 * np.maximum(amplitudes - _TABLE_AMPLITUDES[-1], 0) / _NOISE_WIDTH
    return np.log2(np.interp(amplitudes, _TABLE_AMPLITUDES, _TABLE) + beyond + _TABLE_MARGIN)


def best_input(amplitude: float) -> tuple[Array, Array]:
    """The levels and their probabilities: each hump of probability on the grid is joined into one level."""
    if amplitude > _WIDEST:
        return np.empty(0), np.empty(0)
    folded = _inputs(amplitude)
    pmf = _blahut_arimoto(_FoldedChannel(folded), _GAP_FOR_LEVELS)
    inputs = np.concatenate([-folded[:0:-1], folded])
    pmf = np.concatenate([pmf[:0:-1] / 2, pmf[:1], pmf[1:] / 2])
    # The grid's first point stands for one input and each other for two, so it starts with twice their probability.
    heights = np.pad(np.where(inputs == 0, pmf / 2, pmf), 1)
    peaks = inputs[(heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:])]
    nearest = abs(inputs[:, None] - peaks).argmin(axis=1)
    masses = np.bincount(nearest, pmf)
    used = masses > 1e-3
    return (np.bincount(nearest, pmf * inputs) / masses)[used], masses[used] / masses[used].sum()


def why_no_peak_capacity(link: Link) -> str:
    """Why the link is no peak-limited flat AWGN channel, or an empty string if it is one."""
    low, high = link.led.light_range
    if not math.isfinite(high - low):
        return "the LED needs both limits, led.i_min_ma and led.i_max_ma"
    if link.taps.size > 1:
        return "the channel must be flat, without an impulse response or led.bandwidth_hz"
    if link.receiver.shot_noise or not link.thermal_noise > 0:
        return "the noise must be thermal: receiver.noise_psd_ma2_per_hz above 0, and no receiver.shot_noise"
    return ""


def noise_rms(link: Link) -> float:
    """Of a sample at the link's own sample rate, in equivalent mA."""
    return math.sqrt(link.thermal_noise * link.waveform.oversampling)


def link_amplitude(link: Link) -> float:
    """Half the range of the light, in standard deviations of the noise. DAC and ADC are left out."""
    low, high = link.led.light_range
    return float(high - low) / (2 * noise_rms(link))


def peak_capacity_values(link: Link) -> Values:
    """The quantities of a result, or none where they do not apply."""
    if why_no_peak_capacity(link):
        return {}
    lower, upper = capacity_bounds(link_amplitude(link))
    return {"peak_capacity": lower, "peak_capacity_upper_bound": upper}
