"""What the LED does to a waveform whose samples have any given distribution, by summing over a grid of amplitudes.

The LED has no memory. Its mean light, gain and distortion therefore depend only on the density of the samples, averaged
over a symbol.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.model.led import Led


class Amplitudes(NamedTuple):
    """The distribution of a waveform's samples, in a unit of its own, such as its rms value."""

    values: Array  # ascending
    weights: Array  # their probabilities, which sum to 1


class Outcome(NamedTuple):
    """The light as a straight line in the waveform x plus a distortion: light + attenuation·(x − E[x]) + distortion."""

    attenuation: float
    clip_variance: float  # of the distortion, in mA²; for an odd part, twice that
    clip_probability: float
    light: float  # mean, in equivalent mA
    whole_distortion: float  # rms in mA, with the even part that the data of ACO do not see
    kurtosis: float  # the distortion's, in excess of a Gaussian's: large where clipping is rare


def light_at(led: Led, current: Array) -> Array:
    """The light in equivalent mA, for ascending currents in mA before clipping."""
    if led.is_ideal:
        return np.minimum(np.maximum(current, led.i_min_ma), led.i_max_ma)
    lower_edge, offset, slope = led.transfer.T
    starts = current.searchsorted(lower_edge, side="right")
    counts = np.concatenate([starts[1:], [current.size]]) - starts
    return offset.repeat(counts) + slope.repeat(counts) * current


def led_outcomes(led: Led, values: Array, all_weights: list[Array], odd: bool = False) -> list[Outcome]:
    """Regress the light on a waveform that takes these values in mA, for each set of their probabilities.

    With `odd`, only the curve's odd part counts, and the values are symmetric.
    """
    current = led.bias_ma + values
    light = light_at(led, current)
    # Counted from the light in the middle of the grid, so that little cancels in the covariance.
    middle_light = light[light.size // 2]
    light -= middle_light
    useful = (light - light[::-1]) / 2 if odd else light
    first_inside = current.searchsorted(led.i_min_ma, side="left")
    first_above = current.searchsorted(led.i_max_ma, side="right")

    outcomes = []
    for weights in all_weights:
        weighted_values = weights * values
        mean_value = weights.dot(values)
        mean_useful = weights.dot(useful)
        covariance = weighted_values.dot(useful) - mean_value * mean_useful
        gain = float(covariance / (abs(weighted_values.dot(values) - mean_value**2) + 1e-300))
        line = gain * values
        line += mean_useful - gain * mean_value
        squares = np.square(useful - line)
        variance = float(weights.dot(squares))
        squares *= squares
        fourth_moment = float(weights.dot(squares))
        mean_light = weights.dot(light) if odd else mean_useful
        whole_variance = weights.dot(np.square(light - line - (mean_light - mean_useful))) if odd else variance
        outcome = Outcome(
            attenuation=gain,
            clip_variance=2 * variance if odd else variance,
            clip_probability=float(weights[:first_inside].sum() + weights[first_above:].sum()),
            light=float(middle_light + mean_light),
            whole_distortion=math.sqrt(whole_variance),
            kurtosis=max(fourth_moment / (variance**2 + 1e-100) - 3, 0),
        )
        outcomes.append(outcome)
    return outcomes


def led_outcome(led: Led, amplitudes: Amplitudes, unit_ma: float = 1.0) -> Outcome:
    """For one distribution, whose values are in that unit."""
    return led_outcomes(led, unit_ma * amplitudes.values, [amplitudes.weights])[0]
