"""The receiver `turbo`: expectation propagation with the LDPC decoder in its loop.

It starts where `ep` ends. In each further round the decoder runs a few iterations and keeps its messages. What it adds
about each bit sharpens the symbols' posteriors, which undoes more of the clipping, which improves the decoder's input.
"""

import math
from collections.abc import Sequence

import numpy as np

from simulator.arrays import Array, Arrays
from simulator.errors import InputError
from simulator.model.goal import Expected, Goal
from simulator.model.link import Link
from simulator.model.plugin import PluginUse
from simulator.model.signal import Signal
from simulator.receivers.base import CodedBlock, MeasureFeedback
from simulator.receivers.ep.propagator import Detected
from simulator.receivers.ep.receiver import Ep
from simulator.receivers.ep.state import Equaliser, State, make_states
from simulator.theory.state_evolution.finite import finite_expected

_UNRELIABLE_LLR = 2.0  # a bit below it is wrong more often than once in nine
_LEAST_PROGRESS = 0.01  # the share by which the unreliable bits must become fewer than ever before,
_PATIENCE = 5  # within so many rounds, or the block has stalled
_PROBED_SHARE = 0.25  # the prediction is computed without the decoder's help and with this much, and is linear in it
_MOST_NGMI_GAIN = 0.055  # fitted: up to here the predicted NGMI was at most 0.005 too high, and beyond it up to 0.026


class Turbo(Ep):
    """It keeps the messages of every OFDM symbol until the block has been decoded."""

    own_stages = (*Ep.own_stages, "llr")

    @classmethod
    def check(cls, link: Link, study: str, goal: Goal, plugins: Sequence[PluginUse]) -> None:
        if study != "coded":
            raise InputError(
                'receiver.method = "turbo" puts the decoder into the receiver\'s loop, so it needs study = "coded"; '
                'without a code, use "ep"'
            )
        super().check(link, study, goal, plugins)

    @classmethod
    def expected(cls, link: Link, signal: Signal, objective: str, feedback: MeasureFeedback = None) -> Expected:
        """At the narrowest place on the loop's way, as in an EXIT chart.

        A decoder whose NGMI falls short already removes a share of the symbols' errors. The loop goes on if that raises
        the NGMI further. So the rate that counts is the least, along the decoder's curve, of the GMI with that help
        plus the shortfall. Taking the help as a share of the symbols that is known outright is a heuristic.

        Far below its threshold the decoder removes only a few per cent of the errors. So little help is worth less than
        in proportion, and the rounds may end before the loop has got through. So the gain over `ep` has a limit.
        """
        alone = finite_expected(link, signal, objective)
        if feedback is None:
            return alone
        helped = finite_expected(link, signal, objective, _PROBED_SHARE)
        shortfall, known = feedback()
        steps = known / _PROBED_SHARE
        rates = alone.rate + steps * (helped.rate - alone.rate) + shortfall * signal.mean_label_bits
        narrowest = rates.argmin()
        sndr = alone.sndr + min(steps[narrowest], 1) * (helped.sndr - alone.sndr)
        return Expected(sndr, min(float(rates[narrowest]), alone.rate + _MOST_NGMI_GAIN * signal.mean_label_bits))

    def __init__(self, link: Link, signal: Signal) -> None:
        super().__init__(link, signal)
        self.chunks: list[tuple[Equaliser, State]] = []

    def propagate(self, equaliser: Equaliser, received: Array, out: Detected) -> None:
        states = make_states(self.propagator.plan, len(received))
        self.propagator.detect(equaliser, received, out, states)
        self.chunks.append((equaliser, states))

    def refine(self, priors: Array, llr: Array, wanted: Array) -> None:
        """One round on the last chunks, as many as hold the batches of priors[batch, bit, subcarrier, lane].

        Only the batches that wanted[batch] marks take part.
        """
        end = len(priors)
        for equaliser, states in reversed(self.chunks):
            if end > 0:
                batches = slice(end - len(states.lanes), end)
                if (chosen := np.flatnonzero(wanted[batches])).size:
                    self.propagator.refine(
                        equaliser, states, priors[batches], llr[batches], self.variance_ratio, chosen
                    )
                end = batches.start

    def decode(self, block: CodedBlock) -> Arrays:
        """The rounds end early if the block is decoded or has stalled. Up to `coding.iterations` more then follow."""
        receiver = self.link.receiver
        session = block.framing.session(block.sent, block.decoding, block.placement.llr_at)
        llr = block.llr.copy()
        holds = _frames_in_batches(block)
        fewest_unreliable, last_progress = math.inf, 0
        for number in range(receiver.rounds if self.is_on else 0):
            priors = session.iterate(llr, receiver.decoder_iterations)
            unreliable = session.bits_below(_UNRELIABLE_LLR)
            if unreliable < (1 - _LEAST_PROGRESS) * fewest_unreliable:
                fewest_unreliable, last_progress = unreliable, number
            if session.converged.all() or number - last_progress >= _PATIENCE:
                break
            self.refine(priors, llr, np.asarray(holds[~session.converged].any(axis=0)))
        session.iterate(llr, block.decoding.iterations)
        self.chunks.clear()
        return session.counts()


def _frames_in_batches(block: CodedBlock) -> Array:
    """bool[frame, batch]: whether the batch lies between the first and the last that hold a bit of the frame."""
    at = block.framing.offsets(block.sent, block.llr, block.placement.llr_at)
    batch_size = block.llr[0].size
    batches = np.arange(len(block.llr))
    return (at.min(axis=1)[:, None] // batch_size <= batches) & (batches <= at.max(axis=1)[:, None] // batch_size)
