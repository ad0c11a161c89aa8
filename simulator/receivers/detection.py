"""Expectation propagation in the chain: its calibration, and its place between the equaliser and the demapper."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simulator.arrays import Array
from simulator.chain.counters import EQUIVOCATION
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.layout import Stacks, batches_for
from simulator.chain.simulation import Calibration, LinkTally, Simulation, block_symbols
from simulator.chain.staged import StagedChain
from simulator.chain.stages.modem import Conditions
from simulator.chain.stages.scoring import DEMAP, NO_LABELS, NO_LLR, RESIDUALS
from simulator.model.link import Link
from simulator.model.plugin import PluginUse
from simulator.model.signal import Signal
from simulator.receivers.ep.propagator import Detected, Propagator
from simulator.receivers.ep.state import Equaliser
from simulator.tally import Moments

_NOISE_SAMPLES = 2**18
_NOISE_OBSERVATIONS = 8192  # of bins, behind each value of the noise: a relative error of 1 %
_CHANNEL_ESTIMATES = 256  # likewise, of a trained equaliser's errors, which change only with the training
_TRIAL_SAMPLES = 2**18
_CALIBRATION_BLOCK = 2**31  # the index of the first block that calibrates; no result is taken from those


@dataclass(frozen=True, eq=False)
class EpCalibration(Calibration):
    light_noise: Array  # by bin: the variance of all that the receiver's model of the link leaves unexplained
    helps: bool  # False where the linear receiver did better on known symbols, and is used instead
    output_gain: float  # of the detected symbols; it is divided out
    variance_ratio: float  # their real noise variance over the claimed one


class EpDetector:
    """A `chain.staged.Detector`. Until it `is_on`, it leaves the linear receiver's estimates as they are."""

    def __init__(self, link: Link, signal: Signal) -> None:
        self.link = link
        self.propagator = Propagator(link, signal)
        self.is_on = False
        self.light_noise = np.ones(link.waveform.samples // 2 + 1)
        self.led_gain = np.ones(1)  # Bussgang's R, which a trained estimate of the channel includes
        self.output_gain = self.variance_ratio = 1.0
        self.response = np.ones((1, 1))
        self.weights = np.empty(0)  # of the last chunk
        self.rounds = np.zeros(LANES)  # summed over the batches since `tune`
        self._data_bins = link.waveform.bins[signal.active]
        self._buffers = Stacks()
        self.equaliser = self.propagator.equaliser(link.spectrum[: self.light_noise.size, None], self.light_noise)

    def tune(self, conditions: Conditions) -> None:
        """A trained receiver knows the channel on the data bins alone."""
        self.response = conditions.spectrum[: self.light_noise.size, None]
        if self.link.receiver.training_symbols:
            estimate = self.response[self._data_bins] * conditions.gain / self.led_gain[:, None]
            self.response = np.zeros((self.light_noise.size, LANES), complex)
            self.response[self._data_bins] = estimate
        self.equaliser = self.propagator.equaliser(self.response, self.light_noise)
        self.rounds = np.zeros(LANES)

    def detect(self, received: Array, equalised: Array, weights: Array) -> Array:
        if not self.is_on:
            return weights
        batches, subcarriers = equalised.shape[:2]
        out = Detected(
            equalised, self._buffers.get("weights", batches, subcarriers), self._buffers.get("rounds", batches)
        )
        self.propagate(self.equaliser, received, out)
        self.rounds += out.rounds.sum(axis=0)
        self.weights = out.weights
        if self.variance_ratio != 1:
            equalised /= self.output_gain
            self.weights /= math.sqrt(self.variance_ratio)
        return self.weights

    def propagate(self, equaliser: Equaliser, received: Array, out: Detected) -> None:
        self.propagator.detect(equaliser, received, out)


def _smoothed(values: Array, counted: Array, width: int) -> Array:
    """The mean over the `counted` ones among each value's nearest neighbours."""
    window = np.ones(min(width, values.size))
    return np.convolve(values * counted, window, "same") / np.maximum(np.convolve(counted, window, "same"), 1)


class EpSimulation(Simulation):
    chain: StagedChain
    detector: EpDetector

    def __init__(
        self, link: Link, signal: Signal, key: bytes, plugins: Sequence[PluginUse], detector: EpDetector
    ) -> None:
        super().__init__(link, signal, key, plugins, detector)
        self._chunks = math.ceil(_NOISE_SAMPLES / (self.chain.front.chunk_batches * LANES * link.waveform.samples))

    def _unexplained(self, calibration: Calibration, index: int) -> tuple[Array, int]:
        """Σ|Y − Ĥ·Û|² by bin over one chunk, with Û the light that the receiver expects; and how many symbols."""
        waveform = self.link.waveform
        batches = self.chain.front.chunk_batches
        self.start_block(calibration, _CALIBRATION_BLOCK + index)
        self.chain.send(batches * LANES, RESIDUALS)
        stacks = self.chain.chunk.stacks
        sent, received = (stacks[name][:, -waveform.samples :].astype(float) for name in ("waveform", "received"))
        expected = np.fft.rfft(self.detector.propagator.curve(sent), axis=1, norm="ortho") * self.detector.response
        return (abs(np.fft.rfft(received, axis=1, norm="ortho") - expected) ** 2).sum(axis=(0, 2)), batches * LANES

    def _light_noise(self, calibration: Calibration) -> Array:
        """Measured on known symbols, so it takes in shot noise, converters, interference and the model's errors."""
        waveform = self.link.waveform
        sums, counts = zip(*(self._unexplained(calibration, index) for index in range(self._chunks)), strict=True)
        noise: Array = np.sum(sums, axis=0) / sum(counts)
        if self.detector.propagator.path != "dispersive":
            return noise
        width = math.ceil(_NOISE_OBSERVATIONS / sum(counts))
        if self.link.receiver.training_symbols:
            width = max(width, math.ceil(_CHANNEL_ESTIMATES / (self._chunks * LANES)))
        counted = (self.detector.response != 0).any(axis=1).astype(float)
        step = 2 if waveform.scheme.antisymmetric else 1  # odd and even bins carry different parts of the light
        for first in range(step):
            noise[first::step] = _smoothed(noise[first::step], counted[first::step], width | 1)
        return noise

    def _rescaled(self, calibration: EpCalibration) -> EpCalibration:
        """With the gain and the noise of the detected symbols measured, as the linear receiver measures its own.

        Where the signal leaves a band empty, the errors of neighbouring samples are alike and gather on the data bins.
        The messages spread them over all bins, and so claim too little noise.
        """
        sums = np.zeros(4)
        for index in range(self._chunks):
            self.start_block(calibration, _CALIBRATION_BLOCK + index)
            self.chain.send(self.chain.front.chunk_batches * LANES, DEMAP)
            sent, found = (self.chain.chunk.stacks[name] for name in ("symbols", "equalised"))
            precision = self.detector.weights[:, :, None].astype(float) ** 2 * math.log(2)
            sums += [
                *((precision * a * b).sum() for a, b in ((sent, sent), (sent, found), (found, found))),
                precision.size,
            ]
        energy, correlation, strength, count = sums
        if not correlation > 0:
            return calibration
        gain = correlation / energy
        return replace(calibration, output_gain=gain, variance_ratio=max(strength / gain**2 - energy, 1e-9) / count)

    def _equivocation(self, calibration: EpCalibration) -> float:
        symbols = block_symbols(self.link.waveform, _TRIAL_SAMPLES)
        return float(self.block(calibration, _CALIBRATION_BLOCK - 1, symbols).counters.sums[EQUIVOCATION])

    def calibrate(self, effort: float = 1.0) -> EpCalibration:
        """Calibrate the linear receiver, measure the noise on the light, and try both receivers on the same symbols."""
        self.detector.is_on = False
        linear = EpCalibration(
            **vars(super().calibrate(effort)),
            light_noise=self.detector.light_noise,
            helps=False,
            output_gain=1.0,
            variance_ratio=1.0,
        )
        candidates = [replace(linear, light_noise=self._light_noise(linear), helps=True)]
        if not (self.link.waveform.fills_band and self.signal.is_flat):
            candidates.append(self._rescaled(candidates[0]))
        return min([*candidates, linear], key=self._equivocation)

    def start_block(self, calibration: Calibration, index: int) -> Array:
        assert isinstance(calibration, EpCalibration)
        self.detector.is_on = calibration.helps
        self.detector.output_gain = calibration.output_gain
        self.detector.variance_ratio = calibration.variance_ratio
        self.detector.light_noise = calibration.light_noise
        self.detector.led_gain = np.where(calibration.gain == 0, 1, calibration.gain)
        return super().start_block(calibration, index)

    def block(
        self, calibration: Calibration, index: int, symbols: int, labels: Array = NO_LABELS, llr: Array = NO_LLR
    ) -> LinkTally:
        tally = super().block(calibration, index, symbols, labels, llr)
        rounds = Moments.of(np.array([np.full(LANES, batches_for(symbols)), self.detector.rounds]))
        return replace(tally, records=tally.records | {"receiver/receiver_rounds": rounds})
