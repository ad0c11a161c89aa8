"""From subcarriers to samples and back."""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.batch import LANES, get, put, times
from simulator.chain.fft import FftPlan, plan_fft, transform
from simulator.model.waveform import Waveform
from simulator.native.jit import merged_stage, stage
from simulator.native.scheduling import keep_rolled
from simulator.native.simd import load, splat, store


class Ofdm(NamedTuple):
    fft: FftPlan
    bins: Array  # of the active subcarriers
    rows: Array  # [subcarrier, 2]: where the FFT takes each bin and its mirror image
    idle_rows: Array
    carrier: Array  # complex64: amplitude in mA, scrambling phase and the IFFT's 1/√N


def plan_ofdm(waveform: Waveform, amplitude_ma: Array) -> Ofdm:
    """`amplitude_ma` has a value for each data subcarrier; those above 0 are the active ones."""
    fft, active = plan_fft(waveform.samples), amplitude_ma > 0
    bins = waveform.bins[active]
    idle = np.ones(waveform.samples, bool)
    idle[bins] = idle[-bins] = False
    carrier = (amplitude_ma * waveform.rotation)[active] / np.sqrt(waveform.subcarriers)
    return Ofdm(fft, bins, fft.row_of[np.stack([bins, -bins], axis=1)], fft.row_of[idle], carrier.astype(np.complex64))


@merged_stage
def synthesise(ofdm: Ofdm, symbols: Array, samples: Array, scratch: Array) -> None:
    """Hermitian mapping and IFFT. Two spectra A and B go in as A + jB, so their waveforms come out side by side."""
    for row in ofdm.idle_rows:
        keep_rolled()
        store(samples, row * LANES, splat(np.float32(0)))
    for k in range(ofdm.bins.size):
        carrier, up, down = ofdm.carrier[k], ofdm.rows[k, 0], ofdm.rows[k, 1]
        real, imag = get(symbols, 2 * k), get(symbols, 2 * k + 1)
        a = times((real[0], imag[0]), carrier.real, carrier.imag)
        b = times((real[1], imag[1]), carrier.real, carrier.imag)
        put(samples, up, (a[0] - b[1], a[1] + b[0]))
        put(samples, down, (a[0] + b[1], b[0] - a[1]))
    transform(ofdm.fft, samples, scratch)


@stage
def analyse(ofdm: Ofdm, frame: Array, equaliser: Array, symbols: Array, spectrum: Array, scratch: Array) -> None:
    """Prefix removal, FFT and one tap a subcarrier and lane. Before the tap, a bin holds twice its plain DFT sum."""
    row_of = ofdm.fft.row_of
    size = row_of.size
    for n in range(size):
        keep_rolled()
        store(spectrum, row_of[n] * LANES, load(frame, frame.size - (size - n) * LANES))
    transform(ofdm.fft, spectrum, scratch)
    for k in range(ofdm.bins.size):
        keep_rolled()
        up, down = get(spectrum, size - ofdm.bins[k]), get(spectrum, ofdm.bins[k])
        real, imag = get(equaliser, 2 * k), get(equaliser, 2 * k + 1)
        a = times((up[0] + down[0], up[1] - down[1]), real[0], imag[0])
        b = times((up[1] + down[1], down[0] - up[0]), real[1], imag[1])
        put(symbols, 2 * k, (a[0], b[0]))
        put(symbols, 2 * k + 1, (a[1], b[1]))
