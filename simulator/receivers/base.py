"""What to write for a new receiver: one subclass of `ReceiverMethod`.

    class Mine(ReceiverMethod):
        def detect(self, received, equalised, weights, sent):
            ...  # improve the linear receiver's estimates, `equalised`, in place
            return weights

Name it in `METHODS` of `receivers/__init__.py`. It then runs in the studies `link` and `coded`, and on a capture. The
other methods are there to be overridden:

    tune                             before each block, to take in the channel
    calibrate                        to measure more than the gain and the noise variance
    count_errors                     to take other decisions than the demapper
    recorded                         to add quantities of its own to the result
    decode                           to put the decoder into its loop
    check, notices                   to refuse what it cannot do, or to warn of it
    predictions, expected, optimise  its theory; by default the linear receiver's

`chain/receiver.py` describes the first four, and `detect` with the shapes of its arrays. A key of its own is a field in
`settings/sections/receiver.py`, and one of the same name in `Receiver` of `model/link.py`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from simulator.arrays import Array, Arrays, Values
from simulator.chain.fading import simulation_of
from simulator.chain.receiver import Receiver
from simulator.chain.simulation import Simulation
from simulator.model.constellation import Constellation
from simulator.model.goal import Expected, Goal, Optimum
from simulator.model.link import Link
from simulator.model.plugin import PluginUse
from simulator.model.signal import Signal
from simulator.notices import Notice
from simulator.theory.peak_capacity import peak_capacity_values

if TYPE_CHECKING:  # an uncoded run need not load the decoder
    from simulator.coding.arguments import Decoding
    from simulator.coding.framing import Framing, Transmission
    from simulator.coding.placement import Placement
    from simulator.coding.threshold import Feedback


MeasureFeedback = Callable[[], "Feedback"] | None
"""Measures what the decoder tells about its bits, which only a receiver with the decoder in its loop asks for."""


class CodedBlock(NamedTuple):
    """Frames that have just passed through the receiver's chain."""

    framing: Framing
    decoding: Decoding
    sent: Transmission
    placement: Placement  # where their symbols lie in the chain's stacks
    labels: Array  # [batch, subcarrier, lane], with random symbols in the places that no frame fills
    llr: Array  # [batch, bit, subcarrier, lane], from the demapper


class ReceiverMethod(Receiver):
    """As it stands, this is the linear receiver: one tap a subcarrier, and a demapper that takes clipping for noise.

    Each thread has an instance. What a study asks before anything is simulated is a class method.
    """

    decodes_in_groups = False
    """Whether each codeword needs those before it. The study `coded` is then that of `studies/coded_groups.py`."""

    @classmethod
    def check(cls, link: Link, study: str, goal: Goal, plugins: Sequence[PluginUse]) -> None:
        """Raise InputError, with the reason, for what this receiver cannot do."""

    @classmethod
    def notices(cls, goal: Goal) -> list[Notice]:
        """What the user should know about this receiver with that goal."""
        return []

    @classmethod
    def predictions(cls, link: Link, signal: Signal, linear: Values) -> Values:
        """By their names in a result, given those for the `linear` receiver."""
        return linear | peak_capacity_values(link)

    @classmethod
    def expected(cls, link: Link, signal: Signal, objective: str, feedback: MeasureFeedback = None) -> Expected | None:
        """What a loading may count on, at the link's own N, or None if `predictions` and the linear model say that."""
        return None

    @classmethod
    def optimise(
        cls, link: Link, constellation: Constellation, goal: Goal, plugins: Sequence[PluginUse]
    ) -> Optimum | None:
        """The best operating point for this receiver, or None to leave it to the usual optimisers."""
        return None

    @classmethod
    def data_share(cls, link: Link) -> float:
        """With a code: the data symbols that it receives in a second, over the link's `symbol_rate`."""
        return 1.0

    @classmethod
    def frames_a_failure(cls, link: Link) -> float:
        """The frames that are lost, on average, when the decoder fails on one."""
        return 1.0

    @classmethod
    def simulation(cls, link: Link, signal: Signal, key: bytes, plugins: Sequence[PluginUse]) -> Simulation:
        return simulation_of(link, signal, key, plugins, cls(link, signal))

    def decode(self, block: CodedBlock) -> Arrays:
        """The counts of `Framing.receive`."""
        return block.framing.receive(block.sent, block.llr, block.decoding, block.placement.llr_at)
