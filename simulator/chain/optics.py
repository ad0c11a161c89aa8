"""The analogue path: clipping, DAC, bias, LED, channel, photodiode, noise and ADC.

A frame is [history, prefix, body] along its rows. Each lane is a stream in time, so the history holds the end of the
same lane's earlier symbols. The stages without memory may work in place.

Light and photocurrent are held less their values at the bias, so that float32 resolves a small waveform on a large one.
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.batch import LANES
from simulator.chain.random import fill_normals
from simulator.model.led import CURVE_STEPS
from simulator.model.link import Link
from simulator.native.jit import inline, stage
from simulator.native.scheduling import keep_rolled
from simulator.native.simd import convert, load, maximum, minimum, rint, sqrt, store
from simulator.native.tables import gather
from simulator.native.vector import Vector


class Optics(NamedTuple):
    low: float  # clipping limits around the bias, in mA
    high: float
    resting: float  # the photocurrent at the bias
    dac_step: float  # 0: none
    curve: Array  # empty: the ideal LED
    prefix: int
    taps: Array  # LED light in equivalent mA to photocurrent in mA
    noise: float  # standard deviation of a sample, in mA of photocurrent
    shot: float  # its variance for each mA of photocurrent
    adc_low: float
    adc_step: float  # 0: none
    adc_high: float


def plan_optics(link: Link) -> Optics:
    led, oversampling = link.led, link.waveform.oversampling
    resting = float(link.gain * led.resting_light)
    adc_low, adc_step = link.adc[0] - resting, link.adc[1]
    return Optics(
        low=float(led.i_min_ma - led.bias_ma),
        high=float(led.i_max_ma - led.bias_ma),
        resting=resting,
        dac_step=(led.i_max_ma - led.i_min_ma) / (2**led.dac_bits - 1) if led.dac_bits else 0.0,
        curve=(np.array([] if led.curve is None else [*led.curve, led.curve[-1]]) - led.resting_light).astype("f4"),
        prefix=link.waveform.prefix_samples,
        taps=(link.taps * link.gain).astype(np.float32),
        noise=link.gain * (link.thermal_noise * oversampling) ** 0.5,
        shot=link.gain * link.shot_noise_per_ma * oversampling,
        adc_low=float(adc_low),
        adc_step=float(adc_step),
        adc_high=float(adc_low + adc_step * (2 ** (link.receiver.adc_bits or 0) - 1)),
    )


@inline
def _quantise(x: Vector, low: float, step: float) -> Vector:
    return rint((x - low) * (1 / step)) * step + low


@stage
def clip(optics: Optics, samples: Array, frame: Array) -> None:
    """Limit the body to the LED's range around the bias, and round it to the DAC's levels."""
    start = frame.size - samples.size
    for at in range(0, samples.size, LANES):
        keep_rolled()
        x = minimum(maximum(load(samples, at), optics.low), optics.high)
        store(frame, start + at, _quantise(x, optics.low, optics.dac_step) if optics.dac_step else x)


@stage
def emit(optics: Optics, clipped: Array, light: Array, rows: int) -> None:
    """Turn current into light in the last `rows` rows."""
    curve, steps_per_ma = optics.curve, CURVE_STEPS / (optics.high - optics.low)
    if not curve.size and clipped.ctypes.data == light.ctypes.data:
        return
    for at in range(light.size - rows * LANES, light.size, LANES):
        keep_rolled()
        x = load(clipped, at)
        if curve.size:
            position = minimum(maximum((x - optics.low) * steps_per_ma, 0), CURVE_STEPS)
            step = convert(position, np.int32)
            below = gather(curve, 0, step)
            store(light, at, below + (position - convert(step, np.float32)) * (gather(curve, 1, step) - below))
        else:
            store(light, at, x)


@stage
def add_prefix(frame: Array, prefix: int, body: int) -> None:
    for at in range(frame.size - prefix * LANES, frame.size, LANES):
        keep_rolled()
        store(frame, at - body * LANES, load(frame, at))


@stage
def propagate(optics: Optics, light: Array, photocurrent: Array, rows: int, period: int) -> None:
    """Convolve, for the last `rows` rows (an even number), then move the history on by one symbol of `period` rows."""
    taps = optics.taps
    for at in range(light.size - rows * LANES, light.size, 2 * LANES):
        keep_rolled()
        later = load(light, at)
        first, second = later * taps[0], load(light, at + LANES) * taps[0]
        for delay in range(1, taps.size):
            keep_rolled()
            earlier, tap = load(light, at - delay * LANES), taps[np.uint64(delay)]
            first, second, later = first + earlier * tap, second + later * tap, earlier
        store(photocurrent, at, first)
        store(photocurrent, at + LANES, second)
    for at in range(0, light.size - period * LANES, LANES):
        keep_rolled()
        store(light, at, load(light, at + period * LANES))


@stage
def detect(optics: Optics, generator: Array, photocurrent: Array, received: Array, rows: int, normals: Array) -> None:
    """Add thermal and shot noise to the last `rows` rows, and digitise them. `normals` is for `fill_normals`."""
    first = received.shape[0] - rows
    fill_normals(generator, normals, rows)
    for at in range(first * LANES, received.size, LANES):
        keep_rolled()
        x, normal = load(photocurrent, at), load(normals, at - first * LANES)
        if optics.shot:
            store(received, at, x + normal * sqrt(maximum(x + optics.resting, 0) * optics.shot + optics.noise**2))
        else:
            store(received, at, x + normal * optics.noise)
    if optics.adc_step:
        for at in range(first * LANES, received.size, LANES):
            keep_rolled()
            x = minimum(maximum(load(received, at), optics.adc_low), optics.adc_high)
            store(received, at, _quantise(x, optics.adc_low, optics.adc_step))
