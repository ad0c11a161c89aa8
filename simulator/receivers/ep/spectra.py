"""Between the samples of a batch and all bins of its spectrum, from 0 to half the sample rate.

The transform is scaled so that white noise has the same variance in a sample as in the real or the imaginary part of a
bin. Under ACO a "sample" is half the difference of two that lie half a symbol apart, and half their sum for even bins.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.numerics.batch import Pair, doubled_bin, get_complex, get_row, mirrored_rows, put_row
from simulator.chain.numerics.fft import FftPlan, plan_fft, transform
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.native.jit import inline, stage
from simulator.native.simd import keep_rolled
from simulator.native.vector import Vector


class Bins(NamedTuple):
    """Spectra are float32[place, 2, lane]. The `main` places come first; behind them are the even bins of ACO."""

    fft: FftPlan
    fft_bin: Array  # at each place
    main: int
    share: Array  # of its group's real dimensions that each place has
    read_rows: Array  # [place, 2]: the FFT's output rows that hold the bin and its mirror image
    write_rows: Array  # [place, 2]: its input rows for them
    forward_scale: float
    backward_scale: float
    subcarrier: Array  # the active subcarrier at each main place; one past the last for an empty bin
    carrier: Array  # complex64: what a constellation point of 1 puts into that bin; 0 for an empty bin
    inverse_carrier: Array  # 0 for an empty bin, too


def plan_bins(waveform: Waveform, signal: Signal, rms_ma: float) -> Bins:
    size = waveform.samples
    fft = plan_fft(waveform.samples)
    every = np.arange(size // 2 + 1)
    groups = [every[1::2], every[::2]] if waveform.scheme.antisymmetric else [every]
    index = np.concatenate(groups)
    dimensions = np.where(2 * index % size == 0, 1, 2)
    group_size = size // len(groups)

    active = signal.active
    places = np.searchsorted(groups[0], waveform.bins[active])
    subcarrier = np.full(groups[0].size, places.size)
    subcarrier[places] = np.arange(places.size)
    carrier = np.zeros(groups[0].size, np.complex64)
    carrier[places] = (signal.scales * waveform.rotation)[active] / rms_ma
    carrier *= math.sqrt(2 * group_size / waveform.subcarriers)
    return Bins(
        fft=fft,
        fft_bin=index,
        main=groups[0].size,
        share=(dimensions / group_size).astype(np.float32),
        read_rows=np.stack([-index % size, index], axis=1).astype(np.uint32),
        write_rows=fft.row_of[np.stack([index, -index], axis=1)].astype(np.uint32),
        forward_scale=math.sqrt(group_size / 2) / size,
        backward_scale=1 / math.sqrt(2 * group_size),
        subcarrier=subcarrier.astype(np.uint32),
        carrier=carrier,
        inverse_carrier=np.divide(1, carrier, out=np.zeros_like(carrier), where=carrier != 0),
    )


@stage
def to_samples(bins: Bins, spectrum: Array, samples: Array, scratch: Array) -> None:
    """Two spectra A and B go into the FFT as A + jB, so their waveforms come out side by side."""
    for place in range(bins.fft_bin.size):
        keep_rolled()
        plus, minus = mirrored_rows(scaled(get_complex(spectrum, place), bins.backward_scale))
        put_row(samples, bins.write_rows[place, 0], plus)
        put_row(samples, bins.write_rows[place, 1], minus)
    transform(bins.fft, samples, scratch)


@inline
def read_bin(bins: Bins, transformed: Array, place: int) -> Pair:
    """A bin of the samples that were written to the rows `fft.row_of` and then passed through `transform`."""
    plus = get_row(transformed, bins.read_rows[place, 0])
    minus = get_row(transformed, bins.read_rows[place, 1])
    return scaled(doubled_bin(plus, minus), bins.forward_scale)


@inline
def scaled(value: Pair, factor: Vector) -> Pair:
    """A complex value times a real vector or scalar."""
    return value[0] * factor, value[1] * factor
