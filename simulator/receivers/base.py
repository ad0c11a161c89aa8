"""What a receiver offers the studies."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from simulator.arrays import Array, Arrays, Values
from simulator.chain.numerics.layout import Placement
from simulator.chain.simulation import Calibration, Simulation
from simulator.model.constellation import Constellation
from simulator.model.goal import Goal, Optimum
from simulator.model.link import Link
from simulator.model.plugin import PluginUse
from simulator.model.signal import Signal
from simulator.theory.peak_capacity import peak_capacity_values

if TYPE_CHECKING:  # an uncoded run need not load the decoder
    from simulator.coding.arguments import Decoding
    from simulator.coding.framing import Framing, Transmission


class CodedBlock(NamedTuple):
    """Frames that have just passed through a simulation's chain."""

    framing: Framing
    decoding: Decoding
    sent: Transmission
    placement: Placement  # where their symbols lie in the chain's stacks
    labels: Array  # [batch, subcarrier, lane], with random symbols in the places that no frame fills
    llr: Array  # [batch, bit, subcarrier, lane], from the demapper


class ReceiverMethod:
    """As it stands, this is the linear receiver: one tap a subcarrier, and a demapper that takes clipping for noise."""

    calibration_type: type[Calibration] = Calibration
    """What its simulation's `calibrate` returns."""

    is_linear = True
    """Whether the optimisers' model describes it, so that their bound and their comparisons hold."""

    def check(self, link: Link, study: str, goal: Goal, plugins: Sequence[PluginUse]) -> None:
        """Raise InputError, with the reason, for what this receiver cannot do."""

    def notes(self, goal: Goal) -> list[str]:
        """What the user should know about this receiver with that goal."""
        return []

    def predictions(self, link: Link, signal: Signal, linear: Values) -> Values:
        """By their names in a result, given those for the `linear` receiver."""
        return linear | peak_capacity_values(link)

    def optimise(self, link: Link, constellation: Constellation, goal: Goal) -> Optimum | None:
        """The best operating point for this receiver, or None to leave it to the usual optimisers."""
        return None

    def simulation(self, link: Link, signal: Signal, key: bytes, plugins: Sequence[PluginUse]) -> Simulation:
        return Simulation(link, signal, key, plugins)

    def decode(self, simulation: Simulation, block: CodedBlock) -> Arrays:
        """The counts of `Framing.receive`."""
        return block.framing.receive(block.sent, block.placement.stream_llr(block.llr), block.decoding)
