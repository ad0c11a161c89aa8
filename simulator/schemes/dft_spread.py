"""DFT-spread OFDM: DCO whose K data symbols first pass through a unitary DFT of length K.

That makes the waveform a single carrier in the middle of the band, with lower peaks. The receiver equalises each bin
for the least mean squared error (MMSE), and undoes the DFT.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.numerics.batch import LANES, put
from simulator.chain.numerics.fft import FftPlan, fft_scratch, plan_fft, transform
from simulator.chain.stages.modem import CompiledModem, Kernels, inverse, unbiased_mmse
from simulator.chain.stages.ofdm import OfdmState, from_samples, ofdm_state, set_taps, to_samples
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.link import Link
from simulator.model.protocols import Conditions, Modem
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.native.jit import inline, stage
from simulator.native.simd import aligned, keep_rolled, load_half, store
from simulator.native.vector import HALF
from simulator.schemes.single_carrier import SingleCarrier

_TYPICAL_SAMPLES = 128
_GOLDEN_SECTION = (math.sqrt(5) - 1) / 2


class DftSpread(SingleCarrier):
    key = "dft-spread"

    def check(self, link: Link, constellation: Constellation | None = None) -> None:
        super().check(link, constellation)
        if link.waveform.bins.size < 2:
            raise InputError("dft-spread needs two data subcarriers or more to spread over")

    def modulate(self, symbols: Array, waveform: Waveform) -> Array:
        return waveform.ifft(np.fft.fft(symbols, norm="ortho"))

    def demodulate(self, samples: Array, waveform: Waveform) -> Array:
        return np.fft.ifft(waveform.fft(samples), norm="ortho")

    def pulses(self, waveform: Waveform) -> Array:
        """Samples a golden section apart stand for a long symbol, as they meet all phases of pulse and carrier."""
        samples = np.arange(waveform.samples)
        if samples.size > _TYPICAL_SAMPLES:
            samples = np.rint(samples[:_TYPICAL_SAMPLES] * _GOLDEN_SECTION * waveform.samples)
        carriers = np.exp(2j * np.pi * np.outer(samples, waveform.bins) / waveform.samples)
        return 2 / math.sqrt(waveform.subcarriers) * np.fft.fft(carriers, norm="ortho")

    def frequencies(self, waveform: Waveform) -> Array:
        return waveform.bins

    def modem(self, waveform: Waveform, signal: Signal) -> Modem:
        return SpreadModem(waveform, signal)


class SpreadState(NamedTuple):
    ofdm: OfdmState
    dft: FftPlan  # of length K
    spread: Array  # [subcarrier, 2, lane]: the symbols on the bins
    rows: Array  # [K, lane]
    scratch: Array


@stage
def _dft(plan: FftPlan, given: Array, result: Array, forward: np.bool_, rows: Array, scratch: Array) -> None:
    """The unscaled DFT, or its inverse, along the subcarriers of [subcarrier, 2, lane], half of the lanes at a time."""
    size = plan.row_of.size
    for lane in range(0, LANES, HALF):
        for k in range(size):
            keep_rolled()
            at = 2 * k * LANES + lane
            put(rows, plan.row_of[k], (load_half(given, at), load_half(given, at + LANES)))
        transform(plan, rows, scratch)
        for k in range(size):
            keep_rolled()
            row = size - k if forward and k else k  # the forward transform is read backwards
            at = 2 * k * LANES + lane
            store(result, at, load_half(rows, row * LANES))
            store(result, at + LANES, load_half(rows, row * LANES + HALF))


@inline
def _modulate(state: SpreadState, symbols: Array, samples: Array) -> None:
    _dft(state.dft, symbols, state.spread, np.bool_(True), state.rows, state.scratch)
    to_samples(state.ofdm, state.spread, samples)


@inline
def _demodulate(state: SpreadState, samples: Array, symbols: Array) -> None:
    from_samples(state.ofdm, samples, state.spread)
    _dft(state.dft, state.spread, symbols, np.bool_(False), state.rows, state.scratch)


class SpreadModem(CompiledModem):
    kernels = Kernels(_modulate, _demodulate)
    adapts = True

    def __init__(self, waveform: Waveform, signal: Signal) -> None:
        self._occupancy = waveform.occupancy
        size = waveform.bins.size
        dft = plan_fft(size)
        ofdm = ofdm_state(waveform, signal.scales / math.sqrt(size))
        self.state = SpreadState(ofdm, dft, aligned((size, 2, LANES)), aligned((size, LANES)), fft_scratch(dft))

    def tune(self, conditions: Conditions) -> None:
        """The LED's distortion passes through the channel as the symbols do, so the MMSE counts all light as signal."""
        bins = self.state.ofdm.ofdm.bins
        noise_to_signal = conditions.noise * self._occupancy / conditions.light_variance
        taps = unbiased_mmse(conditions.response(bins), noise_to_signal)
        set_taps(self.state.ofdm, taps * inverse(conditions.gain) / bins.size)
