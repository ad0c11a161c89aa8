"""The stages of a link, assembled for one thread. `fused` and `staged` are the two ways to run them."""

import math
from abc import ABC, abstractmethod

import numpy as np

from simulator.arrays import Array
from simulator.chain.counters import COUNTERS
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.layout import batches_for
from simulator.chain.numerics.random import stream
from simulator.chain.stages.fading import FIXED, Fades
from simulator.chain.stages.led import plan_led
from simulator.chain.stages.photodiode import plan_photodiode
from simulator.chain.stages.scoring import GAIN, NO_LABELS, NO_LLR, plan_scorer
from simulator.chain.stages.transmitter import Transmitter
from simulator.model.link import Link
from simulator.model.protocols import Conditions, Modem
from simulator.model.signal import Signal
from simulator.native.simd import aligned
from simulator.tally import Moments


class Chain(ABC):
    changes_symbols = False
    """Whether plug-ins act between the symbols and the modem, which leaves a `final_gain` of their own."""

    has_user_code = False
    """Whether plug-ins or a user's scheme act, which may treat each subcarrier in a way of their own."""

    def __init__(self, link: Link, signal: Signal, transmitter: Transmitter, modem: Modem) -> None:
        self.link = link
        self.signal = signal
        self.transmitter = transmitter
        self.modem = modem
        self.led = plan_led(link.led)
        self.photodiode = plan_photodiode(link)
        self.scorer = plan_scorer(signal)
        self.line = aligned(2)  # the offset and the slope that `count_distortion` takes off the light
        self.totals = aligned((COUNTERS, LANES), np.float64)  # the counters, summed over the batches
        self.final_gain = np.ones(1, complex)  # [subcarrier or 1] or [subcarrier, lane]: what plug-ins leave
        self.bits = transmitter.source.bits[transmitter.source.alphabet_of]  # of each active subcarrier's label
        self.fades = FIXED
        self._tuned_to: Conditions | None = None

    def hold(self, fades: Fades) -> None:
        """Put the channel into these states, from the next call of `send` on."""
        self.fades = fades

    def seed(self, key: bytes, purpose: str, index: int) -> None:
        """Begin a random stream that depends on nothing that went before."""
        self.transmitter.generator[:] = stream(key, purpose, index)

    def tune(self, conditions: Conditions) -> None:
        """Set the equaliser."""
        if conditions is not self._tuned_to:
            self.modem.tune(conditions)
            self._tuned_to = conditions

    def forget_calibration(self) -> None:
        """Take no line off the light, and divide out no final gain, so that both can be measured."""
        self.line.fill(0)
        self.final_gain = np.ones(1, complex)

    def begin(self, conditions: Conditions, key: bytes, purpose: str, index: int) -> None:
        """Seed the chain, set its equaliser, and fill the memory of a channel that outlasts the prefix."""
        waveform = self.link.waveform
        self.seed(key, purpose, index)
        self.tune(conditions)
        overhang = self.link.taps.size - 1 - waveform.prefix_samples
        if overhang > 0 and not self.link.is_cyclic:
            self.send(LANES * math.ceil(overhang / waveform.period), GAIN)
        self.clear()

    def clear(self) -> None:
        """Set all sums to 0."""
        scorer = self.scorer
        for sums in (self.totals, scorer.products, scorer.energies, scorer.received_energies, scorer.residuals):
            sums.fill(0)

    def recorded(self) -> dict[str, Moments]:
        """What plug-ins have recorded since the sums were cleared."""
        return {}

    def send(self, symbols: int, mode: int, labels: Array = NO_LABELS, llr: Array = NO_LLR) -> None:
        """Send OFDM symbols, and add to the sums that the `mode` of `scoring` asks for.

        Labels are drawn, unless labels[batch, subcarrier, lane] has them. Any llr[batch, bit, subcarrier, lane] is
        filled. Kernels do not check bounds, so both arrays are checked here.
        """
        batches = batches_for(symbols)
        for name, array, least in (("labels", labels, (batches,)), ("llr", llr, (batches, self.bits.max()))):
            if not array.size:
                continue
            if array.shape[len(least) :] != (self.bits.size, LANES) or min(np.subtract(array.shape[:-2], least)) < 0:
                raise ValueError(f"{name} has the shape {array.shape}, but {(*least, self.bits.size, LANES)} is needed")
        if labels.size and (labels[:batches].max(axis=0).max(axis=1) >> self.bits).any():
            raise ValueError("labels holds one beyond its subcarrier's alphabet")
        self._send(symbols, mode, labels, llr)

    @abstractmethod
    def _send(self, symbols: int, mode: int, labels: Array, llr: Array) -> None: ...

    @property
    @abstractmethod
    def equalised(self) -> Array:
        """[subcarrier, 2, lane] of the last batch."""
