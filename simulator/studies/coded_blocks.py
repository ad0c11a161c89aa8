"""The blocks of a coded link, and the error rates of its frames.

Frames are not independent. Those that an interleaver mixes share their OFDM symbols, and so each clipped peak, and
those behind one training share its channel estimate. A block is therefore cut into *units*: whole interleaver groups
that have a training of their own. The scatter between the units gives the standard errors, and `intervals` says how
many frames can fail together.
"""

import functools
import math
import operator
from dataclasses import dataclass, replace

import numpy as np

from simulator.arrays import Array, Arrays, Values
from simulator.chain.estimators import ErrorRate, error_rate
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.random import stream
from simulator.chain.receiver import Calibration
from simulator.chain.simulation import LinkTally, Simulation
from simulator.coding.decoder import Decoding
from simulator.coding.framing import Framing, Transmission
from simulator.coding.placement import Placement, place
from simulator.model.fading import Fading
from simulator.model.signal import Signal
from simulator.receivers.base import CodedBlock, ReceiverMethod
from simulator.studies.intervals import Clusters
from simulator.tally import Moments

# The counters of a frame, or of a unit.
FRAMES, FRAME_ERRORS, RAW_ERRORS, DECODED_ERRORS, DATA_ERRORS, ITERATIONS = range(6)

_DECODED_STAGES = {
    DECODED_ERRORS: ("ber", "bit_errors", "bits"),
    DATA_ERRORS: ("ber_data", "data_bit_errors", "data_bits"),
}
_UNIT_FRAMES = 4  # at least, so that few frames straddle two units
_UNIT_SYMBOLS = 128  # at least, so that the training and the calls cost little
LEAST_UNITS = 4  # whose scatter gives a standard error


def unit_symbols(frame_symbols: int, depth: int, fading: Fading | None) -> int:
    """The OFDM symbols of a unit: whole batches, whole groups of the interleaver's `depth`, and whole states."""
    step = math.lcm(depth, LANES, fading.symbols if fading else 1)
    least = max(_UNIT_FRAMES * frame_symbols, _UNIT_SYMBOLS, fading.unit_symbols if fading else 1)
    return step * math.ceil(least / step)


@dataclass(frozen=True, eq=False)
class CodedTally(LinkTally):
    by_frame: Moments
    by_unit: Moments

    def independent(self, clusters: Clusters) -> Moments:
        """By frame where frames fail one by one, and else by unit."""
        return self.by_unit if clusters.frames > 1 else self.by_frame

    def fer_stderr(self, clusters: Clusters) -> float:
        """For the stop rule. Two failed clusters and two others are added (Agresti and Coull), so it is never 0."""
        trials = float(self.by_frame.sums[FRAMES]) / clusters.frames + 4
        failed = float(self.by_frame.sums[FRAME_ERRORS]) / clusters.frames + 2
        measured = self.rate(FRAME_ERRORS, 1, clusters, clusters.frames).stderr
        return max(math.sqrt(failed * (trials - failed) / trials**3), measured)

    def rate(self, counter: int, trials_a_frame: float, clusters: Clusters, cluster: float) -> ErrorRate:
        """With `cluster` trials that can fail together, as the widest of these intervals.

        Frames could at best be independent. The units' scatter shows how far they are not. Where the units are too few
        for that, each cluster is taken to fail as a whole.
        """
        errors = float(self.by_frame.sums[counter])
        trials = float(self.by_frame.sums[FRAMES]) * trials_a_frame
        cluster *= clusters.repetitions

        def from_scatter(moments: Moments) -> ErrorRate:
            stderr = np.nan_to_num(moments.mean(counter, max(trials_a_frame, 1))[1])
            return error_rate(errors, trials, stderr, moments.units, cluster)

        rates = [from_scatter(self.by_frame)]
        if self.by_unit.units >= LEAST_UNITS:
            rates.append(from_scatter(self.by_unit))
        elif clusters.frames > 1 and trials:
            stderr = math.sqrt(errors * (trials - errors) * min(cluster, trials) / trials**3)
            rates.append(error_rate(errors, trials, stderr, cluster=cluster))
        widest = max(rates, key=lambda rate: rate.high - rate.low)
        return widest._replace(stderr=max(rate.stderr for rate in rates))


def frame_counters(counts: Arrays) -> Array:
    """[counter, frame], from the counts of `Framing.receive`."""
    by_frame = np.empty((ITERATIONS + 1, counts["iterations"].size))
    by_frame[FRAMES] = 1
    by_frame[FRAME_ERRORS] = (counts["decoded_errors"] > 0) | (counts["data_errors"] > 0)
    by_frame[RAW_ERRORS] = counts["raw_errors"]
    by_frame[DECODED_ERRORS] = counts["decoded_errors"]
    by_frame[DATA_ERRORS] = counts["data_errors"]
    by_frame[ITERATIONS] = counts["iterations"]
    return by_frame


def by_frame_and_unit(counters: Array, unit_frames: float) -> tuple[Moments, Moments]:
    """From [counter, frame]. A frame belongs to the unit that its middle lies in."""
    unit_of = ((np.arange(counters.shape[1]) + 0.5) / unit_frames).astype(np.int64)
    by_unit = np.array([np.bincount(unit_of, row) for row in counters], float)
    return Moments.of(counters), Moments.of(by_unit)


def send_frames(
    framing: Framing, signal: Signal, symbols: int, depth: int, rng: np.random.Generator, hold: int = 1
) -> tuple[Transmission, Placement, Array]:
    """As many frames as fit into so many OFDM symbols, their places, and the labels[batch, subcarrier, lane].

    Labels that no frame fills are drawn from their subcarrier's own distribution.
    """
    alphabet_of = signal.choice[signal.active]

    def filler(subcarriers: Array) -> Array:
        labels = np.empty(subcarriers.size, np.uint32)
        for index, alphabet in enumerate(signal.alphabets):
            own = alphabet_of[subcarriers] == index
            labels[own] = rng.choice(alphabet.labels, np.count_nonzero(own), p=alphabet.pmf)
        return labels

    placement = place(framing.streams, symbols, depth, hold)
    sent = framing.transmit(rng, placement.frames)
    return sent, placement, placement.stack_labels(sent.streams, filler)


@dataclass(frozen=True)
class CodedSampler:
    simulation: Simulation
    calibration: Calibration
    framing: Framing
    decoding: Decoding
    depth: int  # of the interleaver, in OFDM symbols
    unit_symbols: int
    block_symbols: int

    def _through_chain(self, index: int, symbols: int, labels: Array, llr: Array) -> LinkTally:
        link = self.simulation.link
        if link.fading is not None:  # it trains on each state, and cuts none short
            return replace(
                self.simulation.block(self.calibration, index, len(labels) * LANES, labels, llr), symbols=symbols
            )
        if not link.receiver.training_symbols:
            return self.simulation.block(self.calibration, index, symbols, labels, llr)
        tallies = []
        for start in range(0, symbols, self.unit_symbols):
            unit = (index * self.block_symbols + start) // self.unit_symbols
            batches = slice(start // LANES, (start + self.unit_symbols) // LANES)
            size = min(self.unit_symbols, symbols - start)
            tallies.append(self.simulation.block(self.calibration, unit, size, labels[batches], llr[batches]))
        return functools.reduce(operator.add, tallies)

    def block(self, index: int, symbols: int) -> CodedTally:
        rng = np.random.default_rng(stream(self.simulation.key, "data", index))
        signal, hold = self.simulation.signal, self.simulation.link.state_symbols
        sent, placement, labels = send_frames(self.framing, signal, symbols, self.depth, rng, hold)
        llr = placement.empty_llr()
        link = self._through_chain(index, symbols, labels, llr)
        block = CodedBlock(self.framing, self.decoding, sent, placement, labels, llr)
        receiver = self.simulation.receiver
        assert isinstance(receiver, ReceiverMethod)
        unit_frames = self.unit_symbols / self.framing.symbols_per_frame
        by_frame, by_unit = by_frame_and_unit(frame_counters(receiver.decode(block)), unit_frames)
        return CodedTally(**vars(link), by_frame=by_frame, by_unit=by_unit)


def frame_estimates(tally: CodedTally, frame_bits: Array, clusters: Clusters) -> Values:
    """`frame_bits` has a frame's bits at each stage: sent, information and data."""
    fer = tally.rate(FRAME_ERRORS, 1, clusters, clusters.frames)
    raw = tally.rate(RAW_ERRORS, float(frame_bits[0]), clusters, clusters.raw_bits)
    values: Values = fer.named("fer", "frame_errors", "frames") | raw.named("ber_raw", "raw_bit_errors", "raw_bits")
    for (counter, names), bits in zip(_DECODED_STAGES.items(), frame_bits[1:], strict=True):
        # A frame of a failed cluster has as many errors as those seen, or as if it had not been decoded.
        wrong_bits = max(tally.by_frame.sums[counter] / max(fer.errors, 1), raw.rate * bits)
        ber = tally.rate(counter, float(bits), clusters, clusters.frames * wrong_bits)
        if not ber.errors:
            ber = ber._replace(high=fer.high / 2)  # bits fail by the frame, so only the frames' own limit is safe
        values |= ber.named(*names)
    values["decoder_iterations"] = tally.by_frame.means[ITERATIONS]
    return values
