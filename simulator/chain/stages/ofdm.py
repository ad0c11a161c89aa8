"""From subcarriers to samples and back. The float64 twins are `Waveform.ifft` and `Waveform.fft`.

One complex FFT serves two real symbols. The lower half of the lanes holds spectra A, and the upper half spectra B. They
go in as A + jB, so the real and the imaginary part of the output are the two waveforms, side by side.
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.numerics.batch import (
    LANES,
    doubled_bin,
    get_complex,
    get_row,
    mirrored_rows,
    put_complex,
    put_row,
    times,
)
from simulator.chain.numerics.fft import FftPlan, fft_scratch, plan_fft, transform, transform_copy
from simulator.chain.stages.modem import CompiledModem, Kernels, inverse
from simulator.model.protocols import Conditions
from simulator.model.waveform import Waveform
from simulator.native.jit import inline, merged_stage
from simulator.native.simd import aligned, keep_rolled, splat


class Ofdm(NamedTuple):
    fft: FftPlan
    bins: Array  # of the active subcarriers
    rows: Array  # [subcarrier, 2]: where the FFT takes each bin and its mirror image
    idle_rows: Array  # where it takes the empty bins
    carrier: Array  # complex64[subcarrier]: amplitude in mA, scrambling phase and the IFFT's 1/√N


def plan_ofdm(waveform: Waveform, amplitude_ma: Array) -> Ofdm:
    """`amplitude_ma` has a value for each data subcarrier; those above 0 are the active ones."""
    fft = plan_fft(waveform.samples)
    active = amplitude_ma > 0
    bins = waveform.bins[active]
    idle = np.ones(waveform.samples, bool)
    idle[bins] = idle[-bins] = False
    carrier = (amplitude_ma * waveform.rotation)[active] / np.sqrt(waveform.subcarriers)
    rows = fft.row_of[np.stack([bins, -bins], axis=1)]
    return Ofdm(fft, bins, rows, fft.row_of[idle], carrier.astype(np.complex64))


@merged_stage
def synthesise(ofdm: Ofdm, symbols: Array, samples: Array, scratch: Array) -> None:
    """Hermitian mapping and IFFT, from symbols[subcarrier, 2, lane] to the first rows of samples[sample, lane]."""
    for row in ofdm.idle_rows:
        keep_rolled()
        put_row(samples, row, splat(np.float32(0)))
    for k in range(ofdm.bins.size):
        carrier = ofdm.carrier[k]
        plus, minus = mirrored_rows(times(get_complex(symbols, k), carrier.real, carrier.imag))
        put_row(samples, ofdm.rows[k, 0], plus)
        put_row(samples, ofdm.rows[k, 1], minus)
    transform(ofdm.fft, samples, scratch)


@merged_stage
def analyse(ofdm: Ofdm, samples: Array, equaliser: Array, symbols: Array, spectrum: Array, scratch: Array) -> None:
    """FFT of the last rows of the samples, and one tap[subcarrier, 2, lane].

    Before the tap, a bin holds twice its plain DFT sum.
    """
    size = ofdm.fft.row_of.size
    transform_copy(ofdm.fft, samples[len(samples) - size :], spectrum, scratch)
    for k in range(ofdm.bins.size):
        keep_rolled()
        plus = get_row(spectrum, size - ofdm.bins[k])  # the forward transform is read backwards
        minus = get_row(spectrum, ofdm.bins[k])
        tap_real, tap_imag = get_complex(equaliser, k)
        put_complex(symbols, k, times(doubled_bin(plus, minus), tap_real, tap_imag))


class OfdmState(NamedTuple):
    ofdm: Ofdm
    equaliser: Array  # [subcarrier, 2, lane]
    spectrum: Array  # [bin, lane]
    scratch: Array


def ofdm_state(waveform: Waveform, amplitude_ma: Array) -> OfdmState:
    ofdm = plan_ofdm(waveform, amplitude_ma)
    equaliser = aligned((ofdm.bins.size, 2, LANES))
    return OfdmState(ofdm, equaliser, aligned((waveform.samples, LANES)), fft_scratch(ofdm.fft))


def set_taps(state: OfdmState, taps: Array) -> None:
    """Make `from_samples` the inverse of `to_samples`, times complex taps[subcarrier or 1, lane or 1]."""
    round_trip = 2 * state.ofdm.fft.row_of.size * state.ofdm.carrier.astype(complex)
    taps = taps / round_trip[:, None]
    state.equaliser[:, 0] = taps.real
    state.equaliser[:, 1] = taps.imag


@inline
def to_samples(state: OfdmState, symbols: Array, samples: Array) -> None:
    synthesise(state.ofdm, symbols, samples, state.scratch)


@inline
def from_samples(state: OfdmState, samples: Array, symbols: Array) -> None:
    analyse(state.ofdm, samples, state.equaliser, symbols, state.spectrum, state.scratch)


def zero_forcing(ofdm: Ofdm, conditions: Conditions) -> Array:
    """complex[subcarrier, lane or 1]: the taps that undo the channel and the measured gain."""
    return inverse(conditions.response(ofdm.bins) * conditions.gain)


class OfdmModem(CompiledModem):
    """Plain OFDM with a one-tap equaliser."""

    kernels = Kernels(to_samples, from_samples)

    def __init__(self, waveform: Waveform, amplitude_ma: Array) -> None:
        self.state = ofdm_state(waveform, amplitude_ma)

    def tune(self, conditions: Conditions) -> None:
        set_taps(self.state, zero_forcing(self.state.ofdm, conditions))

    def work_in(self, spare: Array) -> None:
        self.state = self.state._replace(spectrum=spare)
