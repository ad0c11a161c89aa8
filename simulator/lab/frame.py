"""The frame that goes to the waveform generator.

    | rest | training | data | rest |

The rest and the training make the preamble. At rest the current stands at its mean, which marks the frame on an
oscilloscope, lets the frame be looped or played once without a jump, and shows the noise without a signal. The training
is random QPSK on every bin, whatever the scheme, so the response is measured also where the data leave a bin empty.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simulator.arrays import Array, Values
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.layout import batches_for, real_rows
from simulator.chain.numerics.random import stream
from simulator.chain.plugins import Chunk
from simulator.chain.receiver import Receiver
from simulator.chain.simulation import LinkTally
from simulator.chain.staged import StagedChain
from simulator.chain.stages.led import clip, emit, plan_led
from simulator.chain.stages.scoring import NO_LABELS
from simulator.chain.stages.transmitter import plan_transmitter
from simulator.coding.framing import Framing
from simulator.errors import InputError
from simulator.lab.setup import Setup
from simulator.model.link import Link
from simulator.model.scheme import Scheme
from simulator.model.waveform import Waveform
from simulator.native.simd import aligned
from simulator.receivers.base import CodedBlock, ReceiverMethod
from simulator.studies import coded_blocks as c
from simulator.studies.codes import decoding_of
from simulator.studies.intervals import coded_clusters

REST_SYMBOLS = 3  # at each end
MOST_FRAME_SAMPLES = 2**24

# Lengths in samples before oversampling.
_USUAL_SAMPLES = 2**16
_LEAST_SAMPLES = 2**13

_LEAST_USUAL_SYMBOLS = 256  # a gain from this many costs 0.02 dB
_LEAST_CODEWORDS = 4


class Codewords:
    """As many as fit into the frame's data symbols, placed as the study `coded` places them."""

    def __init__(self, setup: Setup, framing: Framing, symbols: int) -> None:
        rng = np.random.default_rng(stream(setup.key, "data", 0))
        depth = setup.study.settings.coding.interleaver_symbols
        self._setup, self._framing = setup, framing
        self._sent, self.placement, self.labels = c.send_frames(framing, setup.signal, symbols, depth, rng)
        self.count = self.placement.frames
        self._ofdm_symbols = self.placement.ofdm_symbols()

    def _are_whole(self, captured: Array) -> Array:
        """Whether all the OFDM symbols of each codeword are among those that captured[data symbol] marks."""
        return np.asarray(captured[self._ofdm_symbols].all(axis=1))

    def decode(self, receiver: ReceiverMethod, llr: Array, captured: Array) -> Array:
        """[counter of `coded_blocks`, codeword] for one repetition, with zeros for codewords that it cuts short."""
        study = self._setup.study
        block = CodedBlock(self._framing, decoding_of(study.point), self._sent, self.placement, self.labels, llr)
        counts = receiver.decode(block)
        return c.frame_counters(counts) * self._are_whole(captured)

    def estimates(self, counters: Array, link_tally: LinkTally, repetitions: float) -> Values:
        """From the sum of `decode` over the repetitions, which can all fail together since they share their peaks."""
        setup, code = self._setup, self._framing.code
        depth = setup.study.settings.coding.interleaver_symbols
        by_frame, by_unit = c.by_frame_and_unit(counters, depth / self._framing.symbols_per_frame)
        tally = c.CodedTally(**vars(link_tally), by_frame=by_frame, by_unit=by_unit)
        clusters = coded_clusters(setup.study, setup.link, setup.signal, link_tally.counters, code.sent_length)
        frame_bits = np.array([code.sent_length, code.dimension, self._framing.data_bits])
        return c.frame_estimates(tally, frame_bits, clusters._replace(repetitions=repetitions))


class FrameChain(StagedChain):
    """Sends the frame's data symbols again and again, as one chunk.

    Each time the plug-ins start anew from the same seed. So at the receiver they find in `batch.kept` just what they
    put there when the frame was written.
    """

    def __init__(
        self, setup: Setup, symbols: int, codewords: Codewords | None, receiver: Receiver | None = None
    ) -> None:
        link, signal = setup.link, setup.signal
        super().__init__(link, signal, *plan_transmitter(link.waveform, signal), setup.study.plugins, receiver)
        self._key, self._batches = setup.key, symbols // LANES
        self._labels = NO_LABELS if codewords is None else codewords.labels

    def play(self) -> tuple[Chunk, Array]:
        """The chunk up to its stage `optical_power`, and the symbols as they were drawn."""
        self.seed(self._key, "frame", 0)
        self.chunk, drawn = self.front.transmit(self._batches, self._labels)
        self.drive_led(self.chunk)
        return self.chunk, drawn


def training_waveform(waveform: Waveform) -> Waveform:
    """Plain OFDM with the same sampling."""
    return replace(waveform, scheme=Scheme(), phase_scrambling=False)


@dataclass(frozen=True, eq=False)
class Frame:
    link: Link
    codewords: Codewords | None
    data: slice  # the symbols that carry data
    current: Array  # [symbol, sample with the prefix], in mA
    light: Array  # the same through the scenario's LED curve, in equivalent mA, less the light at the bias

    @property
    def symbols(self) -> int:
        return len(self.current)

    @property
    def data_symbols(self) -> int:
        return self.data.stop - self.data.start

    @property
    def duration_s(self) -> float:
        return self.current.size / self.link.sample_rate_hz

    @cached_property
    def trained_bins(self) -> Array:
        return training_waveform(self.link.waveform).bins

    @cached_property
    def spectra(self) -> Array:
        """complex[symbol, part, bin] of the light."""
        return spectra_of(self.light.ravel(), self.link.waveform)

    def has_signal(self, places: Array) -> Array:
        """Whether the symbols at these places in the frame are training or data."""
        return (places >= REST_SYMBOLS) & (places < self.data.stop)


def spectra_of(samples: Array, waveform: Waveform) -> Array:
    """From whole symbols with their prefixes to complex[symbol, part, bin], scaled as `Waveform.fft` scales them."""
    parts = samples.reshape(-1, waveform.scheme.parts, waveform.prefix_samples + waveform.samples)
    return np.fft.rfft(parts[..., waveform.prefix_samples :], norm="forward") * math.sqrt(waveform.subcarriers)


def _data_symbols(setup: Setup) -> int:
    """Whole batches of the chain."""
    keys, waveform = setup.study.settings.bench, setup.link.waveform
    period = waveform.period // waveform.oversampling
    others = 2 * REST_SYMBOLS + keys.training_symbols
    least = math.ceil(_LEAST_SAMPLES / period) - others
    if setup.framing is not None:
        least = max(least, setup.framing.symbols_for(_LEAST_CODEWORDS))
    if keys.symbols is not None and keys.symbols < least:
        raise InputError(
            f"bench.symbols = {keys.symbols}: a frame needs {least} here, to hold {_LEAST_SAMPLES} samples and, with "
            f"a code, {_LEAST_CODEWORDS} codewords"
        )
    fitting = (_USUAL_SAMPLES // period - others) // LANES * LANES
    symbols = LANES * math.ceil((keys.symbols or max(fitting, _LEAST_USUAL_SYMBOLS, least)) / LANES)
    if (samples := (symbols + others) * waveform.period) > MOST_FRAME_SAMPLES:
        raise InputError(
            f"a frame of {symbols} data symbols has {samples:,} samples, above the limit of {MOST_FRAME_SAMPLES:,}; "
            "lower bench.symbols, waveform.subcarriers or waveform.oversampling"
        )
    return symbols


def _training(setup: Setup, data: Array) -> Array:
    """[symbol, sample] with the mean and the variance of the data's current, and within its range."""
    waveform = training_waveform(setup.link.waveform)
    symbols = setup.study.settings.bench.training_symbols
    rng = np.random.default_rng(stream(setup.key, "training", 0))
    quadrants = rng.integers(0, 4, (symbols * setup.link.waveform.scheme.parts, waveform.bins.size))
    samples = waveform.with_prefix(waveform.ifft(np.exp(1j * np.pi * (quadrants + 0.5) / 2))).reshape(symbols, -1)
    return np.clip(data.mean() + samples * (data.std() / samples.std()), data.min(), data.max())


def _through_led(link: Link, samples: Array) -> Array:
    """[current or light, symbol, sample] for a waveform, in mA and less their values at the bias."""
    led = plan_led(link.led)
    stages = aligned((2, batches_for(samples.size), LANES))
    current, light = stages
    current.ravel()[: samples.size] = samples.ravel()
    clip(led, current, current)
    emit(led, current, light)
    return stages.reshape(2, -1)[:, : samples.size].reshape(2, *samples.shape)


def build_frame(setup: Setup) -> Frame:
    link, led = setup.link, setup.link.led
    symbols = _data_symbols(setup)
    codewords = None if setup.framing is None else Codewords(setup, setup.framing, symbols)
    chunk, _ = FrameChain(setup, symbols, codewords).play()
    data = real_rows(chunk.stacks["current"])
    if not np.ptp(data) > 0:
        raise InputError("the LED's range clips the whole waveform, so the frame would be a constant current")
    rest = np.full((REST_SYMBOLS, link.waveform.period), data.mean())
    preamble = np.vstack([rest, _training(setup, data)])
    current, light = _through_led(link, np.vstack([preamble, data, rest]))
    current_ma = np.clip(current.astype(float) + led.bias_ma, led.i_min_ma, led.i_max_ma)  # against float32's rounding
    return Frame(link, codewords, slice(len(preamble), len(preamble) + symbols), current_ma, light.astype(float))
