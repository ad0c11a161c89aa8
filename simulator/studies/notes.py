"""Warnings about settings that are valid, but whose effect is easy to overlook."""

from simulator.model.goal import Goal
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.settings.keys import KEYS
from simulator.settings.point import Point
from simulator.studies.signals import searches_by_simulation
from simulator.studies.study import Study

_LOOSE_BELOW = 64
_LATE_ENERGY = 1e-4  # of the impulse response, beyond the prefix
_FLOAT32_RANGE = 1e-5  # a waveform this small beside the curve has about 50 dB of SNR left after rounding


def size_notes(link: Link) -> list[str]:
    size = link.waveform.subcarriers
    if size >= _LOOSE_BELOW or not link.waveform.scheme.multicarrier:
        return []
    return [
        f"waveform.subcarriers = {size}: below {_LOOSE_BELOW} the waveform is far from Gaussian, so the prediction is "
        "loose"
    ]


def _prefix_notes(point: Point, link: Link) -> list[str]:
    if link.is_cyclic:
        return []
    waveform = link.waveform
    energy = link.taps**2
    late = energy[waveform.prefix_samples + 1 :].sum() / energy.sum()
    notes = []
    if late > 0.5 and point.settings.channel.impulse_response is not None:
        notes.append(
            "most of channel.impulse_response arrives after the cyclic prefix, as timed from its first path; if the "
            "file starts with noise, trim that"
        )
    if late > _LATE_ENERGY:
        notes.append(
            f"the channel is longer than the cyclic prefix (waveform.cyclic_prefix = {waveform.cyclic_prefix}): the "
            "interference between symbols is simulated, but the prediction leaves it out"
        )
    return notes


def _range_notes(point: Point, link: Link) -> list[str]:
    """A measured curve that the default clipping levels cut short."""
    if "led" not in point.data:
        return []
    led = link.led
    current = point.data["led"].arrays["current_ma"]
    cut_below = current[0] < led.i_min_ma == KEYS["led.i_min_ma"].default
    cut_above = current[-1] > led.i_max_ma == KEYS["led.i_max_ma"].default
    if not (cut_below or cut_above):
        return []
    return [
        f"led.curve covers {current[0]:g} to {current[-1]:g} mA, but only {led.i_min_ma:g} to {led.i_max_ma:g} mA is "
        "used; led.i_min_ma and led.i_max_ma set that range"
    ]


def link_notes(point: Point, link: Link) -> list[str]:
    return size_notes(link) + _prefix_notes(point, link) + _range_notes(point, link)


def search_notes(study: Study, goal: Goal) -> list[str]:
    """Where "optimal" promises more than the search can keep."""
    if not goal.sets_drive:
        return []
    if not searches_by_simulation(study.link, goal, study.plugins):
        if not study.plugins:
            return []
        return [
            'the shaping is optimised for the link without its plug-ins; with shaping.method = "maxwell-boltzmann" or '
            '"uniform", and no loading or free points, the search simulates them'
        ]
    if goal.method != "optimal":
        return []
    return [
        f'shaping.method = "optimal" has no model of {study.link.waveform.scheme}, so it searches two parameters of '
        "the distribution by simulation; the optimum is not certified"
    ]


def rounding_notes(link: Link, power: float) -> list[str]:
    led = link.led
    if led.curve is None or power >= (_FLOAT32_RANGE * (led.i_max_ma - led.i_min_ma)) ** 2:
        return []
    return ["the waveform is so small on the LED's curve that float32 rounding adds noise to the simulation"]


def loading_caveat(study: Study, link: Link, signal: Signal) -> str:
    """Whether bit loading was held back by the constellation, which sets its largest order. Else it is empty."""
    ceiling = study.constellation.bits
    if link.channel.optical_gain == 0 or (signal.bits < ceiling).any():
        return ""
    return (
        f"every subcarrier carries {ceiling} bits, which is the most that the constellation allows; with a larger "
        "constellation.name, bit loading may carry more"
    )
