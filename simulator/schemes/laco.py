"""Layered ACO-OFDM, with successive cancellation.

Layer l = 0, 1, … is ACO on the bins 2^l·(odd). Each layer's waveform x is clipped at zero by itself, and they are
added. Since max(x, 0) = (x + |x|)/2, and |x| has only the bins of the higher layers, the lowest layer arrives
undistorted. The receiver decides it, rebuilds its |x|, takes that off the higher layers, and goes on. A wrong decision
therefore disturbs the layers above it.
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array, Values
from simulator.chain.demapper.slicer import Slicer, decide, plan_slicer
from simulator.chain.numerics.batch import LANES, get_complex, put_complex, subtract
from simulator.chain.stages.modem import CompiledModem, Kernels
from simulator.chain.stages.ofdm import OfdmState, from_samples, ofdm_state, set_taps, to_samples, zero_forcing
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.link import Link
from simulator.model.protocols import Conditions, Modem
from simulator.model.scheme import Scheme
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.native.jit import inline
from simulator.native.simd import absolute, aligned, keep_rolled, load, maximum, splat, store
from simulator.schemes.laco_theory import layered_papr, predict_layered

_DEFAULT_LAYERS = 4


def layer_of(bins: Array) -> Array:
    """The l in bin = 2^l·(odd)."""
    return np.log2(bins & -bins).astype(np.int64)


def _room_for_layers(subcarriers: int) -> int:
    """The top layer is ACO with N/2^l bins, which must be a multiple of 4."""
    return int(layer_of(np.array(subcarriers))) - 1


class LayeredAco(Scheme):
    key = "laco"
    unipolar = True
    shares_bins = True

    def __init__(self, layers: int | None = None) -> None:
        self.layers = layers

    def options(self, subcarriers: int) -> dict[str, int]:
        """Its arguments, with their defaults for that N filled in."""
        return {"layers": self.layers or max(min(_DEFAULT_LAYERS, _room_for_layers(subcarriers)), 1)}

    def bins(self, subcarriers: int) -> Array:
        layers = self.options(subcarriers)["layers"]
        bins = np.arange(1, subcarriers // 2)
        return bins[layer_of(bins) < layers]

    def check(self, link: Link, constellation: Constellation | None = None) -> None:
        size = link.waveform.subcarriers
        layers = self.layers or 1
        if layers > _room_for_layers(size):
            raise InputError(
                f"waveform.subcarriers = {size}: N must be a multiple of {2 << layers} for waveform.layers = {layers}"
            )

    def modulate(self, symbols: Array, waveform: Waveform) -> Array:
        layers = layer_of(waveform.bins)
        return np.sum([waveform.ifft(symbols * (layers == layer)).clip(min=0) for layer in np.unique(layers)], axis=0)

    def demodulate(self, samples: Array, waveform: Waveform) -> Array:
        raise InputError("laco takes decisions to cancel its layers, so its receiver needs the constellation, in mA")

    def recover(self, samples: Array, waveform: Waveform, signal: Signal) -> Array:
        """It decides for the nearest point, and needs samples of the right scale."""
        layers = layer_of(waveform.bins)
        symbols = 2 * waveform.fft(samples)
        for layer in np.unique(layers)[:-1]:
            decided = np.zeros_like(symbols)
            for k in np.flatnonzero((layers == layer) & signal.active):
                alphabet = signal.alphabets[signal.choice[k]]
                points = alphabet.points[alphabet.pmf > 0] * signal.amplitude[k]
                decided[..., k] = points[abs(symbols[..., k, None] - points).argmin(axis=-1)]
            symbols -= waveform.fft(abs(waveform.ifft(decided))) * (layers > layer)
        return symbols

    def pilots(self, phasors: Array, amplitudes: Array, waveform: Waveform) -> Array:
        """Clipped layers, as for data. Each also makes up for what the lower ones put on its bins."""
        layers = layer_of(waveform.bins)
        wanted = phasors[:, waveform.bins] * amplitudes / 2  # clipping halves a symbol
        samples = np.zeros((len(phasors), waveform.samples))
        for layer in np.unique(layers):
            missing = (wanted - waveform.fft(samples)) * (layers == layer)
            samples += waveform.ifft(2 * missing).clip(min=0)
        return samples

    def modem(self, waveform: Waveform, signal: Signal) -> Modem:
        return LayeredModem(waveform, signal)

    def link_prediction(self, link: Link, signal: Signal) -> Values:
        return predict_layered(link, signal, layer_of(link.waveform.bins))

    def papr_prediction(self, waveform: Waveform, signal: Signal, pmfs: Array, thresholds_db: Array) -> Values:
        return layered_papr(waveform, signal, pmfs, layer_of(waveform.bins), thresholds_db)


class LayeredState(NamedTuple):
    ofdm: OfdmState  # its equaliser undoes the channel
    rebuilder: OfdmState  # its equaliser undoes only the IFFT
    layer: Array  # of each active subcarrier
    layers: int
    slicer: Slicer
    alphabet_of: Array
    variance: Array  # [subcarrier, lane]: the noise in the chain's units, which weighs the priors in a decision
    layer_symbols: Array  # [subcarrier, 2, lane]
    layer_samples: Array  # [sample, lane]


@inline
def _modulate(state: LayeredState, symbols: Array, samples: Array) -> None:
    zero = splat(np.float32(0))
    for layer in range(state.layers):
        for k in range(state.layer.size):
            keep_rolled()
            put_complex(state.layer_symbols, k, get_complex(symbols, k) if state.layer[k] == layer else (zero, zero))
        to_samples(state.ofdm, state.layer_symbols, state.layer_samples)
        for at in range(0, samples.size, LANES):
            keep_rolled()
            clipped = maximum(load(state.layer_samples, at), 0)
            store(samples, at, load(samples, at) + clipped if layer else clipped)


@inline
def _demodulate(state: LayeredState, samples: Array, symbols: Array) -> None:
    zero = splat(np.float32(0))
    from_samples(state.ofdm, samples, symbols)
    for layer in range(state.layers - 1):
        for k in range(state.layer.size):
            keep_rolled()
            decided = zero, zero
            if state.layer[k] == layer:
                variance = load(state.variance, k * LANES)
                decided = decide(state.slicer, state.alphabet_of[k], get_complex(symbols, k), variance)
            put_complex(state.layer_symbols, k, decided)

        to_samples(state.ofdm, state.layer_symbols, state.layer_samples)
        for at in range(0, samples.size, LANES):
            keep_rolled()
            store(state.layer_samples, at, absolute(load(state.layer_samples, at)))
        from_samples(state.rebuilder, state.layer_samples, state.layer_symbols)

        for k in range(state.layer.size):
            keep_rolled()
            if state.layer[k] > layer:
                put_complex(symbols, k, subtract(get_complex(symbols, k), get_complex(state.layer_symbols, k)))


class LayeredModem(CompiledModem):
    kernels = Kernels(_modulate, _demodulate)
    nominal_gain = 0.5
    adapts = True

    def __init__(self, waveform: Waveform, signal: Signal) -> None:
        self._scales = signal.scales[signal.active]
        ofdm = ofdm_state(waveform, signal.scales)
        rebuilder = ofdm._replace(equaliser=aligned(ofdm.equaliser.shape))
        set_taps(rebuilder, np.ones((1, 1)))
        layer = self.families = layer_of(ofdm.ofdm.bins)
        self.state = LayeredState(
            ofdm=ofdm,
            rebuilder=rebuilder,
            layer=layer,
            layers=int(layer.max()) + 1,
            slicer=plan_slicer(signal.alphabets),
            alphabet_of=signal.choice[signal.active].astype(np.int64),
            variance=aligned((layer.size, LANES)),
            layer_symbols=aligned((layer.size, 2, LANES)),
            layer_samples=aligned((waveform.samples, LANES)),
        )

    def tune(self, conditions: Conditions) -> None:
        taps = zero_forcing(self.state.ofdm.ofdm, conditions)
        set_taps(self.state.ofdm, taps)
        self.state.variance[:] = np.minimum(conditions.noise * (abs(taps) / self._scales[:, None]) ** 2, 1e30)
