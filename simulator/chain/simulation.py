"""Simulating a link block by block, with a receiver that learns its gain and noise from samples of its own."""

import math

import numpy as np

from simulator.arrays import Array, Arrays
from simulator.chain.batch import LANES
from simulator.chain.counters import E_SUM, SYMBOLS, X_SQUARED, X_TIMES_E
from simulator.chain.pipeline import CORRELATE, DEMAP, RESIDUALS, Plan, make_plan, make_work, run_batches
from simulator.chain.random import stream
from simulator.model.families import constellation
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform

_NO_LABELS, _NO_LLR = np.empty((0, 0, 0), np.uint32), np.empty((1, 0, 0, 0), np.float32)
_CALIBRATION_ROUNDS = 4
_SUBCARRIER_CALIBRATION = 4096  # symbols; a variance from this many costs the rate under 2e-4 bit
_LEAST_VARIANCE = 1e-14  # of a unit-energy constellation: float32 resolves no less


def block_symbols(waveform: Waveform, samples: int = 2**20) -> int:
    """OFDM symbols in a block of about that many samples, in whole batches."""
    return max(samples // (waveform.samples * LANES), 1) * LANES


def to_complex(rows: Array) -> Array:
    return rows[:, 0] + 1j * rows[:, 1].astype(float)


class Simulation:
    """One thread's chain for a link and a signal. Each block has its own random stream, so blocks run in any order."""

    def __init__(self, link: Link, signal: Signal, key: bytes, keep_stages: bool = False) -> None:
        self.link, self.signal, self.key = link, signal, key
        self.plan = make_plan(link, signal)
        self.work = make_work(self.plan, keep_stages)
        self.active = signal.amplitude > 0
        carrier = self.plan.ofdm.carrier.astype(complex)
        # The equaliser's input for a sent symbol of 1, through a linear LED.
        self._nominal = (2 * link.waveform.samples * link.gain * link.response[self.active] * carrier)[:, None]
        self._pilots: Plan | None = None
        if link.receiver.training_symbols:
            self._pilot_rms = np.sqrt(signal.each(lambda each: each.power / each.uniform_power))[self.active, None]
            pilots = Signal((constellation("4-qam"),), 0 * signal.choice, np.sqrt(signal.powers))
            self._pilots = make_plan(link, pilots)

    def send(self, symbols: int, mode: int, given: Array = _NO_LABELS, llr: Array = _NO_LLR) -> None:
        """Kernels do not check bounds, so the caller's arrays are checked here. An empty one counts as absent."""
        batches, bits = -(-symbols // LANES), self.plan.source.bits[self.plan.source.alphabet_of]
        for name, array, least in (("given", given, (batches,)), ("llr", llr, (batches, bits.max()))):
            if array.size and (
                array.shape[len(least) :] != (bits.size, LANES) or min(np.subtract(array.shape[:-2], least)) < 0
            ):
                raise ValueError(f"{name} has the shape {array.shape}, but {(*least, bits.size, LANES)} is needed")
        if given.size and (given[:batches].max(axis=0).max(axis=1) >> bits).any():
            raise ValueError("given holds a label beyond its subcarrier's alphabet")
        run_batches(self.plan, self.work, symbols, mode, given, llr)

    def _clear(self) -> None:
        for sums in (self.work.totals, self.work.products, self.work.energies, self.work.residuals):
            sums.fill(0)

    def _equalise(self, gain: Array) -> None:
        taps = self._nominal * gain
        inverse = np.divide(1, taps, out=np.zeros_like(taps), where=abs(taps) > 1e-30)
        self.work.equaliser[:, 0], self.work.equaliser[:, 1] = inverse.real, inverse.imag

    def _start(self, purpose: str, index: int, gain: Array) -> Array:
        """Seed the stream, fill the channel's memory and train the equaliser. Returns its gain[subcarrier, lane]."""
        work, waveform = self.work, self.link.waveform
        work.generator[:] = stream(self.key, purpose, index)
        overhang = self.link.taps.size - 1 - waveform.prefix_samples
        if overhang > 0:
            self.send(LANES * math.ceil(overhang / (waveform.samples + waveform.prefix_samples)), RESIDUALS)
        if self._pilots is not None:
            self._equalise(np.ones(1))
            self._clear()
            symbols = LANES * self.link.receiver.training_symbols
            run_batches(self._pilots, work, symbols, CORRELATE, _NO_LABELS, _NO_LLR)
            gain = to_complex(work.products) / work.energies / self._pilot_rms
        self._equalise(gain)
        self._clear()
        return gain

    def calibrate(self) -> Arrays:
        """Measure the receiver's gain, then its noise variance, on symbols that no result is taken from."""
        work, waveform = self.work, self.link.waveform
        pooled = self.link.is_flat and self.signal.is_flat
        symbols = block_symbols(waveform, 2**19)
        work.line[:] = 0
        self._start("gain", 0, np.ones(1))
        self._equalise(np.ones(1))
        self.send(symbols, CORRELATE)
        trust = abs(self._nominal) ** 2
        gain = np.array([(trust * to_complex(work.products)).sum() / (trust * work.energies).sum()])
        totals = work.totals.sum(axis=1)
        line = np.array([totals[E_SUM] / (totals[SYMBOLS] * waveform.samples), totals[X_TIMES_E] / totals[X_SQUARED]])

        wanted = symbols if pooled else max(symbols, _SUBCARRIER_CALIBRATION)
        each = LANES * math.ceil(wanted / (LANES * _CALIBRATION_ROUNDS))
        variance = np.zeros(self._nominal.size)
        for index in range(_CALIBRATION_ROUNDS):
            trained = self._start("variance", index, gain)
            self.send(each, RESIDUALS)
            variance += (work.residuals * abs(trained) ** 2).sum(axis=1) / (each * _CALIBRATION_ROUNDS)
        if pooled:
            variance[:] = variance.mean()
        return {"receiver_gain": gain, "receiver_variance": variance, "light_line": line.astype(np.float32)}

    def start_block(self, calibration: Arrays, index: int) -> Array:
        """Get ready for a block's symbols. Returns |gain|² of the equaliser, by subcarrier and lane."""
        self.work.line[:] = calibration["light_line"]
        strength = abs(self._start("block", index, calibration["receiver_gain"])) ** 2
        variance = np.maximum(calibration["receiver_variance"][:, None], _LEAST_VARIANCE * strength + 1e-300)
        self.work.weights[:] = np.sqrt(strength / variance / math.log(2))
        return strength

    def block(self, calibration: Arrays, index: int, symbols: int, *given_and_llr: Array) -> Arrays:
        """Simulate a block. All entries of the tally add up over blocks.

        A lane of a block is the independent unit behind standard errors: `sums` adds the units' counters, and `gram`
        their products.
        """
        strength = self.start_block(calibration, index)
        self.send(symbols, DEMAP, *given_and_llr)
        totals, batches = self.work.totals, -(-symbols // LANES)
        return {
            "symbols": np.array(symbols),
            "units": np.array(min(symbols, LANES)),
            "sums": totals.sum(axis=1),
            "gram": (totals[:, None] * totals).sum(axis=2),
            "residuals": (self.work.residuals * strength).sum(axis=1),
            "residual_symbols": np.array(batches * LANES),
        }
