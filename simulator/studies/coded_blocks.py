"""The blocks of a coded link, and the error rates of its frames.

Frames are not independent. Those that an interleaver mixes share their OFDM symbols, and so each clipped peak, and
those behind one training share its channel estimate. A block is therefore cut into *units*: whole interleaver groups
that have a training of their own. The scatter between the units gives the standard errors.
"""

import functools
import math
import operator
from dataclasses import dataclass

import numpy as np

from simulator.arrays import Array, Arrays, Values
from simulator.chain.estimators import ErrorRate, error_rate
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.layout import Placement
from simulator.chain.numerics.random import stream
from simulator.chain.receiver import Calibration
from simulator.chain.simulation import LinkTally, Simulation
from simulator.coding.decoder import Decoding
from simulator.coding.framing import Framing, interleave
from simulator.model.link import Link
from simulator.receivers.base import CodedBlock, ReceiverMethod
from simulator.tally import Moments

# The counters of a frame, or of a unit.
FRAMES, FRAME_ERRORS, RAW_ERRORS, DECODED_ERRORS, DATA_ERRORS, ITERATIONS = range(6)

_BIT_STAGES = {
    RAW_ERRORS: ("ber_raw", "raw_bit_errors", "raw_bits"),
    DECODED_ERRORS: ("ber", "bit_errors", "bits"),
    DATA_ERRORS: ("ber_data", "data_bit_errors", "data_bits"),
}
_UNIT_FRAMES = 4  # at least, so that few frames straddle two units
_UNIT_SYMBOLS = 128  # at least, so that the training and the calls cost little
_LEAST_UNITS = 4


def unit_symbols(frame_symbols: int, depth: int) -> int:
    """The OFDM symbols of a unit: whole batches, and whole groups of the interleaver's `depth`."""
    step = math.lcm(depth, LANES)
    return step * math.ceil(max(_UNIT_FRAMES * frame_symbols, _UNIT_SYMBOLS) / step)


@dataclass(frozen=True, eq=False)
class CodedTally(LinkTally):
    by_frame: Moments
    by_unit: Moments

    @property
    def frame_errors(self) -> float:
        return float(self.by_frame.sums[FRAME_ERRORS])

    @property
    def bit_errors(self) -> float:
        return float(self.by_frame.sums[DECODED_ERRORS])

    @property
    def fer_stderr(self) -> float:
        """For the stop rule. Two failures and two successes are added (Agresti and Coull), so that it is never 0."""
        frames = float(self.by_frame.sums[FRAMES]) + 4
        failed = self.frame_errors + 2
        return max(math.sqrt(failed * (frames - failed) / frames**3), self.rate(FRAME_ERRORS, 1).stderr)

    def rate(self, counter: int, trials_a_frame: float) -> ErrorRate:
        """Frames could at best be independent, so the units' scatter counts only where it is the larger."""
        per = max(trials_a_frame, 1)
        errors = float(self.by_frame.sums[counter])
        trials = float(self.by_frame.sums[FRAMES]) * trials_a_frame
        enough = [each for each in (self.by_frame, self.by_unit) if each is self.by_frame or each.units >= _LEAST_UNITS]
        rates = [error_rate(errors, trials, np.nan_to_num(each.mean(counter, per)[1]), each.units) for each in enough]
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


@functools.lru_cache(maxsize=8)
def _placement(symbols: int, subcarriers: int, depth: int, bits: int, used: int) -> Placement:
    rows, columns = interleave(symbols, subcarriers, depth)
    return Placement.of(rows[:used], columns[:used], symbols, subcarriers, bits)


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
        if not self.simulation.link.receiver.training_symbols:
            return self.simulation.block(self.calibration, index, symbols, labels, llr)
        tallies = []
        for start in range(0, symbols, self.unit_symbols):
            unit = (index * self.block_symbols + start) // self.unit_symbols
            batches = slice(start // LANES, (start + self.unit_symbols) // LANES)
            size = min(self.unit_symbols, symbols - start)
            tallies.append(self.simulation.block(self.calibration, unit, size, labels[batches], llr[batches]))
        return functools.reduce(operator.add, tallies)

    def _counters(self, counts: Arrays) -> tuple[Moments, Moments]:
        """By frame and by unit. A frame belongs to the unit that its middle lies in."""
        by_frame = frame_counters(counts)
        middles = (np.arange(by_frame.shape[1]) + 0.5) * self.framing.symbols_per_frame
        unit_of = (middles / (self.unit_symbols * self.simulation.signal.choice.size)).astype(np.int64)
        by_unit = np.array([np.bincount(unit_of, row) for row in by_frame], float)
        return Moments.of(by_frame), Moments.of(by_unit)

    def block(self, index: int, symbols: int) -> CodedTally:
        signal = self.simulation.signal
        alphabet = signal.alphabets[0]
        subcarriers = signal.choice.size
        rng = np.random.default_rng(stream(self.simulation.key, "data", index))
        sent = self.framing.transmit(rng, int(symbols * subcarriers / self.framing.symbols_per_frame))
        placement = _placement(symbols, subcarriers, self.depth, alphabet.bits, sent.labels.size)
        labels = placement.stack_labels(sent.labels, alphabet, rng)
        llr = placement.empty_llr()
        link = self._through_chain(index, symbols, labels, llr)
        block = CodedBlock(self.framing, self.decoding, sent, placement, labels, llr)
        receiver = self.simulation.receiver
        assert isinstance(receiver, ReceiverMethod)
        by_frame, by_unit = self._counters(receiver.decode(block))
        return CodedTally(**vars(link), by_frame=by_frame, by_unit=by_unit)


def frame_estimates(tally: CodedTally, frame_bits: Array, link: Link) -> Values:
    """`frame_bits` has a frame's bits at each stage: sent, information and data."""
    fer = tally.rate(FRAME_ERRORS, 1)
    values: Values = fer.named("fer", "frame_errors", "frames")
    for (counter, names), bits in zip(_BIT_STAGES.items(), frame_bits, strict=True):
        ber = tally.rate(counter, float(bits))
        if not ber.errors and counter != RAW_ERRORS:
            ber = ber._replace(high=fer.high / 2)  # bits fail by the frame, so only the frames' own limit is safe
        values |= ber.named(*names)
    values["decoder_iterations"] = tally.by_frame.means[ITERATIONS]
    values["interval_caveat"] = ""
    if link.receiver.training_symbols and tally.by_unit.units < _LEAST_UNITS:
        values["interval_caveat"] = (
            "too few channel estimates were seen, and the frames that share one are not independent; raise "
            "stop.symbols and stop.frame_errors"
        )
    return values
