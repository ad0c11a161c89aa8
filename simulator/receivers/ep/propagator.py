"""Setting up the kernels for a link and a signal, and calling them."""

import math

import numpy as np

from simulator.arrays import Array
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.layout import batches_for
from simulator.model import guards
from simulator.model.link import Link
from simulator.model.pieces import Pieces, led_pieces, piece_table
from simulator.model.signal import Signal
from simulator.native.simd import aligned
from simulator.receivers.ep.alphabets import plan_alphabets
from simulator.receivers.ep.clipper import LEAST_RANGE
from simulator.receivers.ep.rounds import Detected, Path, kernels
from simulator.receivers.ep.spectra import plan_bins
from simulator.receivers.ep.state import Equaliser, Plan, State, make_scratch, make_states

_UNOBSERVED = 1e12  # the noise variance of a bin that tells nothing, in units of the light's variance
_NO_TAPS, _NO_NOISES = np.empty((0, 0, 0), np.float32), np.empty((0, 0), np.float32)


def _light_rms(curve: Pieces, rms_ma: float) -> float:
    """Roughly, for a Gaussian waveform. It serves as a unit."""
    z = np.linspace(-4, 4, 161)
    return math.sqrt(np.average(curve(z * rms_ma) ** 2, weights=np.exp(-z * z / 2)))


def empty_output(symbols: int, signal: Signal) -> Detected:
    """Room for what `Propagator.detect` finds in so many OFDM symbols."""
    batches = batches_for(symbols)
    subcarriers = int(signal.active.sum())
    return Detected(
        symbols=aligned((batches, subcarriers, 2, LANES)),
        weights=aligned((batches, subcarriers, LANES)),
        rounds=aligned((batches, LANES)),
    )


class Propagator:
    """One thread's receiver. Light is in equivalent mA, less its value at the bias."""

    def __init__(self, link: Link, signal: Signal, tolerance: float = guards.TOLERANCE) -> None:
        waveform = link.waveform
        receiver = link.receiver
        rms_ma = math.sqrt(signal.powers.mean() * waveform.occupancy)
        noise = link.thermal_noise * waveform.oversampling
        self.curve = led_pieces(link.led, rms_ma, noise, receiver.level_error)
        self._paired = waveform.scheme.antisymmetric
        light_rms = _light_rms(self.curve, rms_ma)
        self._least_noise = guards.LEAST_NOISE * light_rms**2

        rising = np.flatnonzero(self.curve.slopes)[0] if self.curve.is_clipper else 0
        low, high = self.curve.edges[rising : rising + 2]
        self.path: Path = "curve"
        if link.taps.size > 1 or receiver.training_symbols:
            self.path = "dispersive"
        elif self.curve.is_clipper and not self._paired and high - low >= LEAST_RANGE * math.sqrt(noise):
            self.path = "clipper"
        self._light_unit = rms_ma if self.path == "clipper" else max(light_rms, math.sqrt(noise)) or rms_ma

        self.plan = Plan(
            bins=plan_bins(waveform, signal, rms_ma),
            alphabets=plan_alphabets(signal),
            pieces=piece_table(self.curve.in_units(rms_ma, self._light_unit), self._paired).astype(np.float32),
            paired=self._paired,
            low=float(low / rms_ma),
            high=float(high / rms_ma),
            rounds=receiver.rounds,
            damping=float(receiver.damping),
            tolerance=tolerance,
        )
        self._kernels = kernels(self.path)
        self._scratch = make_scratch(self.plan)
        self._shared_state = make_states(self.plan, 1)

    def equaliser(self, response: Array, noise: Array) -> Equaliser:
        """From the channel's response[bin, lane], which is 0 where it is unknown, and the received noise[bin].

        Both cover the bins from 0 to half the sample rate. The noise is the variance that a sample would have if all
        bins were like this one.
        """
        # Half the sum or the difference of two samples has half their noise.
        noise = np.maximum(noise, self._least_noise) / self._light_unit**2 / (2 if self._paired else 1)
        if self.path != "dispersive":
            return Equaliser(1 / self._light_unit, float(noise.mean()), _NO_TAPS, _NO_NOISES)
        order = self.plan.bins.fft_bin
        response, noise = response[order], noise[order, None]
        strength = abs(response) ** 2
        observed = strength * _UNOBSERVED > noise
        inverse = np.divide(1 / self._light_unit, response, out=np.zeros(response.shape, complex), where=observed)
        taps, noises = aligned((order.size, 2, LANES)), aligned((order.size, LANES))
        taps[:, 0], taps[:, 1] = inverse.real, inverse.imag
        noises[:] = np.divide(noise, strength, out=np.full(strength.shape, _UNOBSERVED), where=observed)
        return Equaliser(0.0, 0.0, taps, noises)

    def detect(self, equaliser: Equaliser, received: Array, out: Detected, states: State | None = None) -> None:
        """Run `ep` on received[batch, sample, lane]. With `states` for all batches, `refine` can go on from there."""
        own = self._shared_state if states is None else states
        self._kernels.detect(self.plan, equaliser, received, own, self._scratch, out)

    def refine(self, equaliser: Equaliser, states: State, priors: Array, llr: Array, caution: float = 1.0) -> None:
        """One round of `turbo`. The decoder's priors and the new LLRs are [batch, bit, subcarrier, lane]."""
        self._kernels.refine(self.plan, equaliser, states, self._scratch, priors, llr, float(caution))
