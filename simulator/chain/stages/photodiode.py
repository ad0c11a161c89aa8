"""The photodiode's noise and the ADC. Samples are photocurrents over ρ, in equivalent mA, less that at the bias."""

import math
from typing import NamedTuple

from simulator.arrays import Array
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.random import fill_normals
from simulator.chain.stages.led import quantise
from simulator.model.link import Link
from simulator.native.jit import stage
from simulator.native.simd import aligned, keep_rolled, load, maximum, minimum, sqrt, store

_NORMAL_ROWS = 32  # drawn at a time: few enough to stay in the fastest cache
_LEAST_NOISE = 1e-30  # mA; it breaks ties, or the sign of 0·x = ±0 would tell the receiver that of x


class PhotodiodeStage(NamedTuple):
    noise: float  # the standard deviation of a sample's thermal noise
    shot: float  # the variance of its shot noise, for each mA of light
    resting: float  # the light at the bias
    adc_low: float
    adc_high: float
    adc_step: float  # 0 without an ADC
    normals: Array  # [_NORMAL_ROWS, lane]


def plan_photodiode(link: Link) -> PhotodiodeStage:
    """Oversampling widens the band, so each sample has that much more noise."""
    oversampling = link.waveform.oversampling
    resting = float(link.led.resting_light)
    adc_low = link.adc[0] / link.gain - resting
    adc_step = link.adc[1] / link.gain
    return PhotodiodeStage(
        noise=max(math.sqrt(link.thermal_noise * oversampling), _LEAST_NOISE),
        shot=float(link.shot_noise_per_ma * oversampling),
        resting=resting,
        adc_low=float(adc_low),
        adc_high=float(adc_low + adc_step * (2 ** (link.receiver.adc_bits or 0) - 1)),
        adc_step=float(adc_step),
        normals=aligned((_NORMAL_ROWS, LANES)),
    )


@stage
def detect(photodiode: PhotodiodeStage, generator: Array, photocurrent: Array, received: Array) -> None:
    """Add thermal and shot noise to [sample, lane], and digitise it. The two arrays may be the same."""
    normals = photodiode.normals
    for start in range(0, received.size, normals.size):
        count = min(normals.size, received.size - start)
        fill_normals(generator, normals, count // LANES)
        if photodiode.shot:
            for at in range(0, count, LANES):
                keep_rolled()
                x = load(photocurrent, start + at)
                variance = maximum(x + photodiode.resting, 0) * photodiode.shot + photodiode.noise**2
                store(received, start + at, x + load(normals, at) * sqrt(variance))
        else:
            for at in range(0, count, LANES):
                keep_rolled()
                store(received, start + at, load(photocurrent, start + at) + load(normals, at) * photodiode.noise)
    if photodiode.adc_step:
        for at in range(0, received.size, LANES):
            keep_rolled()
            x = minimum(maximum(load(received, at), photodiode.adc_low), photodiode.adc_high)
            store(received, at, quantise(x, photodiode.adc_low, photodiode.adc_step))
