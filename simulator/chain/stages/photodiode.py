"""The photodiode's noise and the ADC. Samples are photocurrents over ρ, in equivalent mA, less that at the bias."""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.numerics.batch import LANES, get_row, put_row
from simulator.chain.numerics.random import fill_normals
from simulator.model.link import ADC_NOISE_MARGIN, Link
from simulator.native.jit import inline, merged_stage
from simulator.native.simd import aligned, keep_rolled, load, maximum, minimum, rint, sqrt, store
from simulator.native.vector import Vector

_NORMAL_ROWS = 32  # drawn at a time: few enough to stay in the fastest cache
_LEAST_NOISE = 1e-30  # mA; it breaks ties, or the sign of 0·x = ±0 would tell the receiver that of x

# The rows of `PhotodiodeStage.lanes`.
_NOISE = 0  # the standard deviation of a sample's thermal noise
_THERMAL = 1  # its variance
_SHOT = 2  # the variance of its shot noise, for each mA of light
_ADC_LOW, _ADC_HIGH, _ADC_STEP, _PER_ADC_STEP = range(3, 7)


class PhotodiodeStage(NamedTuple):
    lanes: Array  # [row, lane]: as they are in each lane's state of the channel
    nominal: Array  # float32[row]: as they are at a gain of 1
    resting: float  # the light at the bias
    brightest: float  # the most light, if there is an ADC
    adc_steps: float  # from its lowest level to its highest; 0 without one
    normals: Array  # [_NORMAL_ROWS, lane]


def plan_photodiode(link: Link) -> PhotodiodeStage:
    """Oversampling widens the band, so each sample has that much more noise."""
    oversampling = link.waveform.oversampling
    resting = float(link.led.resting_light)
    noise = max(math.sqrt(link.thermal_noise * oversampling), _LEAST_NOISE)
    low, step = link.adc[0] / link.gain - resting, link.adc[1] / link.gain
    steps = 2.0 ** (link.receiver.adc_bits or 0) - 1
    shot = link.shot_noise_per_ma * oversampling
    nominal = np.array([noise, noise**2, shot, low, low + step * steps, step, step and 1 / step], np.float32)
    lanes = aligned((nominal.size, LANES))
    lanes[:] = nominal[:, None]
    brightest = float(link.led.light_range[1]) if steps else 0.0
    return PhotodiodeStage(lanes, nominal, resting, brightest, steps, aligned((_NORMAL_ROWS, LANES)))


@inline
def follow_gain(photodiode: PhotodiodeStage, gain: Vector) -> None:
    """Refer the noise and the ADC to the LED through each lane's own gain, as `Link.noise_in_states` does."""
    lanes, nominal = photodiode.lanes, photodiode.nominal
    noise, shot = nominal[_NOISE] / gain, nominal[_SHOT] / gain
    put_row(lanes, _NOISE, noise)
    put_row(lanes, _THERMAL, noise * noise)
    put_row(lanes, _SHOT, shot)
    if photodiode.adc_steps:
        usual = math.sqrt(nominal[_THERMAL] + nominal[_SHOT] * photodiode.brightest)
        more_room = (sqrt(noise * noise + shot * photodiode.brightest) - usual) * ADC_NOISE_MARGIN
        step = more_room * (2 / photodiode.adc_steps) + nominal[_ADC_STEP]
        put_row(lanes, _ADC_LOW, nominal[_ADC_LOW] - more_room)
        put_row(lanes, _ADC_HIGH, more_room + nominal[_ADC_HIGH])
        put_row(lanes, _ADC_STEP, step)
        put_row(lanes, _PER_ADC_STEP, 1 / step)


@merged_stage
def detect(photodiode: PhotodiodeStage, generator: Array, photocurrent: Array, received: Array) -> None:
    """Add thermal and shot noise to [sample, lane], and digitise it. The two arrays may be the same."""
    normals, lanes = photodiode.normals, photodiode.lanes
    for start in range(0, received.size, normals.size):
        count = min(normals.size, received.size - start)
        fill_normals(generator, normals, count // LANES)
        if photodiode.nominal[_SHOT]:
            thermal, shot = get_row(lanes, _THERMAL), get_row(lanes, _SHOT)
            for at in range(0, count, LANES):
                keep_rolled()
                x = load(photocurrent, start + at)
                variance = maximum(x + photodiode.resting, 0) * shot + thermal
                store(received, start + at, x + load(normals, at) * sqrt(variance))
        else:
            noise = get_row(lanes, _NOISE)
            for at in range(0, count, LANES):
                keep_rolled()
                store(received, start + at, load(photocurrent, start + at) + load(normals, at) * noise)
    if photodiode.adc_steps:
        low, high = get_row(lanes, _ADC_LOW), get_row(lanes, _ADC_HIGH)
        step, per_step = get_row(lanes, _ADC_STEP), get_row(lanes, _PER_ADC_STEP)
        for at in range(0, received.size, LANES):
            keep_rolled()
            x = minimum(maximum(load(received, at), low), high)
            store(received, at, rint((x - low) * per_step) * step + low)
