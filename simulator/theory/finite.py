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
    useful = (light - light[::-1]) / 2 if odd else light
    first_inside = current.searchsorted(led.i_min_ma, side="left")
    first_above = current.searchsorted(led.i_max_ma, side="right")

    outcomes = []
    for weights in all_weights:
        x = values - weights.dot(values)
        weighted_x = weights * x
        centred = useful - weights.dot(useful)
        gain = float(weighted_x.dot(centred) / (weighted_x.dot(x) + 1e-300))
        linear = gain * x
        squares = np.square(centred - linear)
        variance = float(weights.dot(squares))
        fourth_moment = float(weights.dot(squares * squares))
        mean_light = float(weights.dot(light))
        whole_variance = float(weights.dot(np.square(light - mean_light - linear))) if odd else variance
        outcome = Outcome(
            attenuation=gain,
            clip_variance=2 * variance if odd else variance,
            clip_probability=float(weights[:first_inside].sum() + weights[first_above:].sum()),
            light=mean_light,
            whole_distortion=math.sqrt(whole_variance),
            kurtosis=max(fourth_moment / (variance**2 + 1e-100) - 3, 0),
        )
        outcomes.append(outcome)
    return outcomes


def led_outcome(led: Led, amplitudes: Amplitudes, unit_ma: float = 1.0) -> Outcome:
    """For one distribution, whose values are in that unit."""
    return led_outcomes(led, unit_ma * amplitudes.values, [amplitudes.weights])[0]
