"""Passing each repetition of the frame through the simulator's receiver, and counting what arrives.

A looped frame repeats its symbols, and with them their distortion. So everything is summed by a symbol's place in the
frame, and places, not repetitions, are the independent units behind the standard errors. The chain holds a sixteenth
of the places in each of its lanes. What the receiver measures for each subcarrier, a lane gets from the other lanes.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simulator.arrays import Array
from simulator.chain import counters as c
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.layout import complex_rows, real_rows, to_complex
from simulator.chain.receiver import gain_by_subcarrier, pooled_gain
from simulator.chain.simulation import Simulation
from simulator.chain.stages.modem import CompiledModem, Conditions
from simulator.chain.stages.scoring import DEMAP, FINAL_GAIN, GAIN, NO_LLR, RESIDUALS, weights_for
from simulator.lab.equaliser import Equalised
from simulator.lab.timing import Stretch
from simulator.tally import Moments

_GAIN_REPETITIONS = 4  # more would add the same distortion again
_MOST_TRUST = 100.0  # the SNR beyond which distortion is taken to limit a subcarrier


@dataclass(frozen=True, eq=False)
class Scores:
    """Sums over the repetitions, for each data symbol of the frame. Symbols are in the chain's units."""

    counters: Array  # [counter of `chain.counters`, symbol]
    errors: Array  # [symbol, active subcarrier]: |Z − X|²
    errors_along: Array  # likewise: Re((Z − X)·X*)
    codeword_counters: Array  # as `Codewords.decode` gives them; 0 without a code
    records: dict[str, Moments]  # of the plug-ins, from the first repetition
    sent: Array  # complex[symbol, active subcarrier]: what that repetition holds
    equalised: Array


class Reception:
    def __init__(self, stretch: Stretch, equalised: Equalised, receiver: Simulation) -> None:
        frame = stretch.frame
        frame.chain.detector = receiver.detector
        self._receiver = receiver
        self._frame, self._equalised, self._chain = frame, equalised, frame.chain
        self._response = equalised.white_response
        is_data = (stretch.places >= frame.data.start) & (stretch.places < frame.data.stop)
        self._rows = np.flatnonzero(is_data)  # of `equalised.light`
        self._places = stretch.places[is_data] - frame.data.start
        self._whole_repetitions = max(self._rows.size // frame.chain.symbols, 1)

    def _repetitions(self, most: int | None = None) -> Iterator[tuple[Array, Array]]:
        """The light[part of a symbol, bin] of the whole frame, and which of its symbols were captured.

        A repetition may start anywhere, and wraps around. Symbols that it lacks are filled in as they were sent, since
        plug-ins and the decoder need a whole frame, and are never counted.
        """
        symbols = self._chain.symbols
        for start in range(0, self._rows.size, symbols)[:most]:
            places = self._places[start : start + symbols]
            light = self._frame.spectra[self._frame.data].copy()
            light[places] = self._equalised.light[self._rows[start : start + symbols]]
            yield light.reshape(-1, light.shape[-1]), np.isin(np.arange(symbols), places)

    def _conditions(self) -> Conditions:
        """The bench as a link with white noise, before the gain of the LED is known."""
        chunk, _ = self._chain.play()
        waveform, light = (real_rows(chunk.stacks[stage]).ravel() for stage in ("waveform", "optical_power"))
        _, offset = np.polyfit(waveform, light, 1)
        spectrum = np.concatenate([self._response, self._response[-2:0:-1]]).astype(complex)
        gain = np.full((1, 1), self._chain.modem.nominal_gain, complex)
        return Conditions(spectrum, gain, self._equalised.white_noise, float(light.var()), float(offset))

    def _gain(self, mode: int) -> Array:
        """complex[subcarrier or 1, lane or 1]: the gain that is left, measured as `chain.simulation` measures it."""
        chain, signal, scorer = self._chain, self._chain.signal, self._chain.scorer
        waveform = chain.link.waveform
        chain.clear()
        for light, _ in self._repetitions(min(self._whole_repetitions, _GAIN_REPETITIONS)):
            chain.replay(light, self._response, mode)
        if not waveform.scheme.multicarrier:
            return pooled_gain(scorer, np.ones(1))[:, None]
        trust = np.minimum(signal.powers / self._equalised.noise[waveform.bins], _MOST_TRUST)[signal.active]
        if isinstance(chain.modem, CompiledModem) and not chain.plugins.stages:
            return pooled_gain(scorer, trust)[:, None]
        if (gain := gain_by_subcarrier(scorer, trust, chain.symbols)).size == 1:
            return gain[:, None]
        return _from_other_lanes(to_complex(scorer.products), scorer.energies.astype(float))

    def _tune(self) -> None:
        chain, conditions = self._chain, self._conditions()
        chain.modem.tune(conditions)
        for _ in range(2 if chain.modem.adapts else 1):
            conditions = conditions._replace(gain=conditions.gain * self._gain(GAIN))
            chain.modem.tune(conditions)
        if chain.changes_symbols:
            chain.plugins.gain = self._gain(FINAL_GAIN)

    def _symbols(self) -> tuple[Array, Array]:
        """Those that were drawn and those that arrived in the last repetition, as [symbol, active subcarrier]."""
        chunk, signal = self._chain.chunk, self._chain.signal
        return signal.in_units(signal.points_of(chunk.rows("indices"))), complex_rows(chunk.stacks["equalised"])

    def _weigh(self) -> tuple[Array, Array]:
        """Measure the variance for the demapper. Returns the `errors` and the `errors_along` of `Scores`."""
        chain = self._chain
        errors, errors_along = np.zeros((2, chain.symbols, chain.bits.size))
        counts = np.zeros((chain.symbols, 1))
        for light, captured in self._repetitions():
            chain.replay(light, self._response, RESIDUALS)
            sent, equalised = self._symbols()
            error = (equalised - sent) * captured[:, None]
            errors += abs(error) ** 2
            errors_along += (error * sent.conj()).real
            counts[captured] += 1
        sums, sizes = (each.reshape(LANES, -1, each.shape[1]).sum(axis=1).T for each in (errors, counts))
        variance = _from_other_lanes(sums, sizes)
        if not chain.link.waveform.scheme.multicarrier:
            variance = variance.mean(axis=0)
        is_real = not equalised.imag.any()  # a real Gaussian density is exp(−d²/2σ²)
        chain.scorer.weights[:] = weights_for(2 * variance if is_real else variance)
        return errors, errors_along

    def score(self) -> Scores:
        chain, codewords = self._chain, self._frame.codewords
        self._tune()
        errors, errors_along = self._weigh()
        counters, codeword_counters = np.zeros((c.COUNTERS, chain.symbols)), np.zeros(1)
        llr = NO_LLR if codewords is None else codewords.placement.empty_llr()
        for number, (light, captured) in enumerate(self._repetitions()):
            counters += chain.replay(light, self._response, DEMAP, llr) * captured
            if codewords is not None:
                codeword_counters = codeword_counters + codewords.decode(self._receiver, llr, captured)
            if number == 0:
                records = chain.recorded()
                sent, equalised = (symbols[captured] for symbols in self._symbols())
        return Scores(counters, errors, errors_along, codeword_counters, records, sent, equalised)


def _from_other_lanes(sums: Array, sizes: Array) -> Array:
    """[..., lane]: the ratio of two sums over all lanes but each lane itself."""
    others = sizes.sum(axis=-1, keepdims=True) - sizes
    return np.asarray((sums.sum(axis=-1, keepdims=True) - sums) / np.maximum(others, 1e-300))
