"""Feeding a capture to the simulator's own receiver, one repetition of the frame at a time, and counting what arrives.

A looped frame repeats its symbols, and with them their distortion. So everything is summed by a symbol's place in the
frame, and places, not repetitions, are the independent units behind the standard errors. The chain holds a sixteenth
of the places in each of its lanes. A capture has no symbols to spare for calibration, so what the receiver measures for
each subcarrier, a lane gets from the other lanes.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from simulator.arrays import Array
from simulator.chain import counters as c
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.layout import complex_rows, fill_real, real_rows, to_complex, to_rows
from simulator.chain.receiver import Calibration, Feed, MeasuredChannel
from simulator.chain.stages.scoring import DEMAP, NO_LLR, RESIDUALS
from simulator.lab.equaliser import Equalised
from simulator.lab.frame import FrameChain
from simulator.lab.setup import Setup
from simulator.lab.timing import Stretch
from simulator.model.link import Link
from simulator.model.protocols import Conditions
from simulator.receivers.base import ReceiverMethod
from simulator.tally import Moments

_GAIN_REPETITIONS = 4  # more would add the same distortion again
_MOST_SNR = 100.0  # beyond it, distortion is taken to limit a subcarrier
_NO_RESPONSE = 1e-12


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


def _as_measured(link: Link, noise: float) -> Link:
    """The link as the receiver is to see it: with the capture's noise, and a response that was learnt from pilots."""
    noise_psd = noise * link.gain**2 / link.receiver.bandwidth_hz
    return replace(link, receiver=replace(link.receiver, noise_psd=noise_psd, training_symbols=1))


class Replay(Feed):
    """The chain, with the capture in place of the channel and the photodiode."""

    chain: FrameChain
    receiver: ReceiverMethod

    def __init__(self, setup: Setup, stretch: Stretch, equalised: Equalised) -> None:
        frame = stretch.frame
        self.receiver = setup.study.receiver(_as_measured(setup.link, equalised.white_noise), setup.signal)
        self.chain = FrameChain(setup, frame.data_symbols, frame.codewords, self.receiver)
        response = np.where(equalised.is_lost, 0, equalised.white_response)
        self.measured_channel = MeasuredChannel(response, equalised.white_noise)
        self._frame, self._equalised = frame, equalised
        is_data = (stretch.places >= frame.data.start) & (stretch.places < frame.data.stop)
        self._rows = np.flatnonzero(is_data)  # of `equalised.light`
        self._places = stretch.places[is_data] - frame.data.start
        # As in `Scores`. `measure_variance` fills them.
        self._errors, self._errors_along = np.zeros((2, frame.data_symbols, self.chain.bits.size))

    def _conditions(self, calibration: Calibration) -> Conditions:
        """The bench as a link with white noise."""
        response = self._equalised.white_response
        spectrum = np.concatenate([response, response[-2:0:-1]]).astype(complex)
        return calibration.conditions(spectrum, self._equalised.white_noise)

    def _place_received(self, spectra: Array) -> None:
        """Make spectra[part of a symbol, bin] the stage `received`."""
        waveform, symbols = self.chain.link.waveform, self._frame.data_symbols
        bodies = np.fft.irfft(spectra * np.sqrt(1 / waveform.subcarriers), waveform.samples, norm="forward")
        stack = self.chain.buffers.get("received", symbols // LANES, waveform.period)
        fill_real(stack, waveform.with_prefix(bodies.reshape(symbols, -1)))
        self.chain.chunk.stacks["received"] = stack

    def _through_plugins(self, light: Array) -> Array:
        """The plug-ins' `received` expects the scenario's channel, so that is put in before it, and taken out after."""
        chain, waveform = self.chain, self.chain.link.waveform
        response = chain.link.spectrum[: light.shape[1]]
        response = np.where(abs(response) > _NO_RESPONSE, response, _NO_RESPONSE)
        self._place_received(light * response)
        bodies = waveform.without_prefix(real_rows(chain.plugins.apply("received", chain.chunk)))
        parts = bodies.reshape(-1, waveform.samples)
        return np.fft.rfft(parts, norm="forward") * np.sqrt(waveform.subcarriers) / response

    def _repetitions(self, mode: int, llr: Array = NO_LLR, most: int | None = None) -> Iterator[tuple[Array, Array]]:
        """Receive each in a `mode` of `scoring`. Yields counters[counter, data symbol], and which were captured.

        A repetition may start anywhere, and wraps around. Symbols that it lacks are filled in as they were sent, since
        plug-ins and the decoder need a whole frame, and are never counted.
        """
        symbols = self._frame.data_symbols
        for start in range(0, self._rows.size, symbols)[:most]:
            places = self._places[start : start + symbols]
            light = self._frame.spectra[self._frame.data].copy()
            light[places] = self._equalised.light[self._rows[start : start + symbols]]
            light = light.reshape(-1, light.shape[-1])  # [part of a symbol, bin]
            chunk, drawn = self.chain.play()
            if "received" in self.chain.plugins.stages:
                light = self._through_plugins(light)
            self._place_received(light * self._equalised.white_response)
            counters = self.chain.receive(chunk, drawn, symbols, mode, llr)
            yield to_rows(counters).T.astype(float), np.isin(np.arange(symbols), places)

    def _symbols(self) -> tuple[Array, Array]:
        """Those that were drawn and those that arrived in the last repetition, as [symbol, active subcarrier]."""
        chunk, signal = self.chain.chunk, self.chain.signal
        return signal.in_units(signal.points_of(chunk.rows("indices"))), complex_rows(chunk.stacks["equalised"])

    def precision(self) -> Array:
        signal = self.chain.signal
        snr = signal.powers / self._equalised.noise[self.chain.link.waveform.bins]
        return np.minimum(snr, _MOST_SNR)[signal.active]

    def measure_gain(self, calibration: Calibration, mode: int, index: int) -> Array:
        chain, symbols = self.chain, self._frame.data_symbols
        chain.forget_calibration()
        chain.tune(self._conditions(calibration))
        chain.clear()
        whole_repetitions = max(self._rows.size // symbols, 1)
        for _ in self._repetitions(mode, most=min(whole_repetitions, _GAIN_REPETITIONS)):
            pass  # the chain keeps the sums
        gain = self.least_squares_gain(symbols)
        if gain.size == 1:
            return gain
        return _from_other_lanes(to_complex(chain.scorer.products), chain.scorer.energies.astype(float))

    def measure_variance(self, calibration: Calibration) -> Array:
        power_gain = self.tune(calibration, self._conditions(calibration))
        counts = np.zeros((self._frame.data_symbols, 1))
        self._errors[:] = self._errors_along[:] = 0
        for _, captured in self._repetitions(RESIDUALS):
            sent, equalised = self._symbols()
            error = (equalised - sent) * captured[:, None]
            self._errors += abs(error) ** 2
            self._errors_along += (error * sent.conj()).real
            counts[captured] += 1
        sums, sizes = (each.reshape(LANES, -1, each.shape[1]).sum(axis=1).T for each in (self._errors, counts))
        variance = _from_other_lanes(sums, sizes)
        if not self.chain.link.waveform.scheme.multicarrier:
            variance[:] = variance.mean(axis=0)
        return np.asarray(variance * power_gain)

    def score(self) -> Scores:
        """Calibrate the receiver on the capture, and then demap and decode it."""
        calibration = self.receiver.calibrate(self)
        self.tune(calibration, self._conditions(calibration))
        codewords = self._frame.codewords
        totals, codeword_counters = np.zeros((c.COUNTERS, self._frame.data_symbols)), np.zeros(1)
        llr = NO_LLR if codewords is None else codewords.placement.empty_llr()
        for number, (counters, captured) in enumerate(self._repetitions(DEMAP, llr)):
            totals += counters * captured
            if codewords is not None:
                codeword_counters = codeword_counters + codewords.decode(self.receiver, llr, captured)
            if number == 0:
                records = self.chain.recorded()
                sent, equalised = (symbols[captured] for symbols in self._symbols())
        return Scores(totals, self._errors, self._errors_along, codeword_counters, records, sent, equalised)


def _from_other_lanes(sums: Array, sizes: Array) -> Array:
    """[..., lane]: the ratio of two sums over all lanes but each lane itself."""
    others = sizes.sum(axis=-1, keepdims=True) - sizes
    return np.asarray((sums.sum(axis=-1, keepdims=True) - sums) / np.maximum(others, 1e-300))
