"""The receiver `ep`, which undoes clipping by expectation propagation. docs/receivers.md describes it."""

from collections.abc import Sequence

from simulator.arrays import Values
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.goal import Goal, Optimum
from simulator.model.link import Link
from simulator.model.plugin import PluginUse
from simulator.model.scheme import Scheme
from simulator.model.signal import Signal
from simulator.receivers.base import ReceiverMethod
from simulator.receivers.detection import EpCalibration, EpDetector, EpSimulation
from simulator.receivers.search import best_for_ep
from simulator.validation.ep import predict_ep


def _is_plain_ofdm(scheme: Scheme) -> bool:
    """A subclass may change what it inherits, so the class itself must say so."""
    return bool(vars(type(scheme)).get("plain_ofdm"))


def _only_for_linear(goal: Goal) -> str:
    """The key of an optimiser that is built on the linear receiver's model, if the goal has one."""
    if goal.loading != "none":
        return f'shaping.loading = "{goal.loading}"'
    if "points" in goal.free:
        return 'shaping.free = "points"'
    return 'shaping.method = "pgd"' if goal.method == "pgd" else ""


class Ep(ReceiverMethod):
    calibration_type = EpCalibration
    is_linear = False

    own_stages: tuple[str, ...] = ("symbols", "waveform", "equalised")
    """The stages that the receiver must know, or replaces, so that no plug-in may change them."""

    def check(self, link: Link, study: str, goal: Goal, plugins: Sequence[PluginUse]) -> None:
        key = f'receiver.method = "{link.receiver.method}"'
        if not _is_plain_ofdm(link.waveform.scheme):
            raise InputError(
                f"{key} needs the LED's input to be one inverse FFT of the data symbols, as with waveform.scheme = "
                f'"dco" or "aco"; that of {link.waveform.scheme} is not'
            )
        for use in plugins:
            plugin = use.make()
            for stage in self.own_stages:
                if hasattr(plugin, stage):
                    raise InputError(
                        f"{key} cannot work with plugins.{use.name}, which changes the stage {stage}: the receiver "
                        'must know the whole way from the symbols to the LED and back. Use "linear"'
                    )

    def notes(self, goal: Goal) -> list[str]:
        if key := _only_for_linear(goal):
            return [f"{key} optimises the signal for the linear receiver, whichever receiver.method then receives it"]
        return []

    def predictions(self, link: Link, signal: Signal, linear: Values) -> Values:
        return predict_ep(link, signal, super().predictions(link, signal, linear))

    def optimise(self, link: Link, constellation: Constellation, goal: Goal) -> Optimum | None:
        has_freedom = goal.searches or bool(goal.free)
        return best_for_ep(link, constellation, goal) if has_freedom and not _only_for_linear(goal) else None

    def simulation(self, link: Link, signal: Signal, key: bytes, plugins: Sequence[PluginUse]) -> EpSimulation:
        return EpSimulation(link, signal, key, plugins, EpDetector(link, signal))
