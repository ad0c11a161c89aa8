"""From subcarriers to samples and back."""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.batch import get, get_complex, put, put_complex, times
from simulator.chain.fft import FftPlan, plan_fft, transform
from simulator.model.waveform import Waveform
from simulator.native.jit import stage
from simulator.native.simd import splat
from simulator.native.vector import WIDTH


class Ofdm(NamedTuple):
    fft: FftPlan
    bins: Array  # of the active subcarriers
    idle_rows: Array
    carrier: Array  # complex64: amplitude in mA, scrambling phase and the IFFT's 1/√N


def plan_ofdm(waveform: Waveform, amplitude_ma: Array) -> Ofdm:
    """`amplitude_ma` has a value for each data subcarrier; those above 0 are the active ones."""
    fft, active = plan_fft(waveform.samples), amplitude_ma > 0
    bins = waveform.bins[active]
    idle = np.ones(waveform.samples, bool)
    idle[bins] = idle[-bins] = False
    carrier = (amplitude_ma * waveform.rotation)[active] / np.sqrt(waveform.subcarriers)
    return Ofdm(fft, bins, fft.row_of[idle], carrier.astype(np.complex64))


@stage
def synthesise(ofdm: Ofdm, symbols: Array, samples: Array, scratch: Array) -> None:
    """Hermitian mapping and IFFT. Two spectra A and B go in as A + jB, so their waveforms come out side by side."""
    zero, row_of = splat(np.float32(0)), ofdm.fft.row_of
    for row in ofdm.idle_rows:
        put(samples, row, (zero, zero))
    for k in range(ofdm.bins.size):
        carrier, at = ofdm.carrier[k], ofdm.bins[k]
        a = times(get_complex(symbols, k, 0), carrier.real, carrier.imag)
        b = times(get_complex(symbols, k, WIDTH), carrier.real, carrier.imag)
        put(samples, row_of[np.uint64(at)], (a[0] - b[1], a[1] + b[0]))
        put(samples, row_of[np.uint64(row_of.size - at)], (a[0] + b[1], b[0] - a[1]))
    transform(ofdm.fft, samples, scratch)


@stage
def analyse(ofdm: Ofdm, frame: Array, equaliser: Array, symbols: Array, spectrum: Array, scratch: Array) -> None:
    """Prefix removal, FFT and one tap a subcarrier and lane. Before the tap, a bin holds twice its plain DFT sum."""
    row_of = ofdm.fft.row_of
    size = row_of.size
    for n in range(size):
        put(spectrum, row_of[n], get(frame, frame.shape[0] - size + n))
    transform(ofdm.fft, spectrum, scratch)
    for k in range(ofdm.bins.size):
        up, down = get(spectrum, size - ofdm.bins[k]), get(spectrum, ofdm.bins[k])
        first, second = get_complex(equaliser, k, 0), get_complex(equaliser, k, WIDTH)
        put_complex(symbols, k, 0, times((up[0] + down[0], up[1] - down[1]), first[0], first[1]))
        put_complex(symbols, k, WIDTH, times((up[1] + down[1], down[0] - up[0]), second[0], second[1]))
