"""The LED: clipping, the DAC and the curve from current to light. `reference.chain` has the float64 twins.

Current and light are held less their values at the bias, so that float32 resolves a small waveform on a large bias.
Light is in equivalent mA, which is the optical power over the LED's efficiency.
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.numerics.batch import LANES
from simulator.model.led import CURVE_STEPS, Led
from simulator.native.jit import inline, stage
from simulator.native.shuffles import gather
from simulator.native.simd import convert, keep_rolled, load, maximum, minimum, rint, store
from simulator.native.vector import Vector


class LedStage(NamedTuple):
    low: float  # the clipping levels, less the bias, in mA
    high: float
    dac_step: float  # 0 without a DAC
    curve: Array  # float32 light at CURVE_STEPS + 1 currents from low to high, the last twice; empty if it is ideal


def plan_led(led: Led) -> LedStage:
    curve = np.empty(0) if led.curve is None else np.append(led.curve, led.curve[-1]) - led.resting_light
    return LedStage(
        low=float(led.i_min_ma - led.bias_ma),
        high=float(led.i_max_ma - led.bias_ma),
        dac_step=led.dac_step_ma,
        curve=curve.astype(np.float32),
    )


@inline
def quantise(x: Vector, lowest: float, step: float) -> Vector:
    """The nearest of the levels lowest + i·step."""
    return rint((x - lowest) * (1 / step)) * step + lowest


@inline
def limited(led: LedStage, x: Vector) -> Vector:
    return minimum(maximum(x, led.low), led.high)


@inline
def through_dac(led: LedStage, current: Vector) -> Vector:
    return quantise(current, led.low, led.dac_step) if led.dac_step else current


@inline
def through_curve(led: LedStage, current: Vector) -> Vector:
    """The light, by linear interpolation."""
    if not led.curve.size:
        return current
    position = (current - led.low) * (CURVE_STEPS / (led.high - led.low))
    position = minimum(maximum(position, 0), CURVE_STEPS)
    step = convert(position, np.int32)
    fraction = position - convert(step, np.float32)
    below = gather(led.curve, 0, step)
    above = gather(led.curve, 1, step)
    return below + fraction * (above - below)


@stage
def clip(led: LedStage, samples: Array, current: Array) -> None:
    """Limit the samples to the LED's range, and round them to the DAC's levels."""
    for at in range(0, samples.size, LANES):
        keep_rolled()
        store(current, at, through_dac(led, limited(led, load(samples, at))))


@stage
def emit(led: LedStage, current: Array, light: Array) -> None:
    """Turn current into light. The two arrays may be the same."""
    for at in range(0, current.size, LANES):
        keep_rolled()
        store(light, at, through_curve(led, load(current, at)))
