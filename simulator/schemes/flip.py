"""Flip-OFDM: the positive part of a bipolar symbol x, and then its inverted negative part, each with a prefix.

The transmitter sends x/√2 and then −x/√2. The LED rests at its lower level and clips what is negative, as it does for
ACO, and the receiver subtracts the second part from the first. The √2 keeps the transform unitary, so that at the same
drive on a flat channel Flip-OFDM equals ACO.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.numerics.batch import LANES
from simulator.chain.stages.modem import CompiledModem, Kernels
from simulator.chain.stages.ofdm import OfdmState, from_samples, ofdm_state, set_taps, to_samples, zero_forcing
from simulator.model.protocols import Conditions, Modem
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.native.jit import inline
from simulator.native.simd import aligned, keep_rolled, load, store
from simulator.schemes.dco import Dco


class Flip(Dco):
    key = "flip"
    parts = 2
    unipolar = True
    antisymmetric = True

    def modulate(self, symbols: Array, waveform: Waveform) -> Array:
        bipolar = waveform.ifft(symbols) / math.sqrt(2)
        return np.concatenate([bipolar, -bipolar], axis=-1)

    def demodulate(self, samples: Array, waveform: Waveform) -> Array:
        positive, negative = np.split(samples, 2, axis=-1)
        return waveform.fft(positive - negative) / math.sqrt(2)

    def modem(self, waveform: Waveform, signal: Signal) -> Modem:
        return FlipModem(waveform, signal)


class FlipState(NamedTuple):
    ofdm: OfdmState
    difference: Array  # [sample, lane]: the first part less the second


@inline
def _modulate(state: FlipState, symbols: Array, samples: Array) -> None:
    to_samples(state.ofdm, symbols, samples)
    part = state.difference.size
    for at in range(0, part, LANES):
        keep_rolled()
        store(samples, part + at, 0.0 - load(samples, at))


@inline
def _demodulate(state: FlipState, samples: Array, symbols: Array) -> None:
    part = state.difference.size
    for at in range(0, part, LANES):
        keep_rolled()
        store(state.difference, at, load(samples, at) - load(samples, part + at))
    from_samples(state.ofdm, state.difference, symbols)


class FlipModem(CompiledModem):
    kernels = Kernels(_modulate, _demodulate)

    def __init__(self, waveform: Waveform, signal: Signal) -> None:
        ofdm = ofdm_state(waveform, signal.scales / math.sqrt(2))
        self.state = FlipState(ofdm, aligned((waveform.samples, LANES)))

    def tune(self, conditions: Conditions) -> None:
        """The difference is twice the first part."""
        set_taps(self.state.ofdm, zero_forcing(self.state.ofdm.ofdm, conditions) / 2)
