"""Warnings about settings that are valid, but whose effect is easy to overlook."""

import functools

import numpy as np

from simulator.model.channel import Channel
from simulator.model.link import Link
from simulator.settings.inputs import Data
from simulator.settings.keys import KEYS
from simulator.settings.point import Point

_LOOSE_BELOW = 64
_LATE_ENERGY = 1e-4  # of the impulse response, beyond the prefix
_FLOAT32_RANGE = 1e-5  # a waveform this small beside the curve has about 50 dB of SNR left after rounding


@functools.lru_cache(maxsize=1024)
def _late_energy(data: Data | None, sample_rate_hz: float, led_bandwidth_hz: float | None, prefix: int) -> float:
    """The share of the response's energy that arrives after the prefix."""
    channel = Channel(data.arrays["time_s"], data.arrays["gain"]) if data else Channel(np.zeros(1), np.ones(1))
    energy = channel.taps(sample_rate_hz, led_bandwidth_hz, prefix) ** 2
    return float(energy[prefix + 1 :].sum() / energy.sum())


def size_notes(link: Link) -> list[str]:
    size = link.waveform.subcarriers
    loose = f"waveform.subcarriers = {size}: below {_LOOSE_BELOW} the waveform is far from Gaussian"
    return [f"{loose}, so the prediction is loose"] * (size < _LOOSE_BELOW)


def link_notes(point: Point, link: Link) -> list[str]:
    notes, waveform, led = size_notes(link), link.waveform, link.led
    late = _late_energy(point.data.get("channel"), link.sample_rate_hz, led.bandwidth_hz, waveform.prefix_samples)
    if late > 0.5 and "channel" in point.data:
        notes.append(
            "most of channel.impulse_response arrives after the cyclic prefix, as timed from its first path; if the "
            "file starts with noise, trim that"
        )
    if late > _LATE_ENERGY:
        notes.append(
            f"the channel is longer than the cyclic prefix (waveform.cyclic_prefix = {waveform.cyclic_prefix}): the "
            "interference between symbols is simulated, but the prediction leaves it out"
        )
    if "led" in point.data:
        current = point.data["led"].arrays["current_ma"]
        cut = [current[0] < led.i_min_ma == KEYS["led.i_min_ma"].default]
        if any([*cut, current[-1] > led.i_max_ma == KEYS["led.i_max_ma"].default]):
            notes.append(
                f"led.curve covers {current[0]:g} to {current[-1]:g} mA, but only {led.i_min_ma:g} to "
                f"{led.i_max_ma:g} mA is used; led.i_min_ma and led.i_max_ma set that range"
            )
    return notes


def rounding_note(link: Link, power: float) -> list[str]:
    led = link.led
    coarse = led.curve is not None and power < (_FLOAT32_RANGE * (led.i_max_ma - led.i_min_ma)) ** 2
    return ["the waveform is so small on the LED's curve that float32 rounding adds noise to the simulation"] * coarse
