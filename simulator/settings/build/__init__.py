"""From a point's settings to the model, refusing values that contradict each other."""

import contextlib

from simulator.model.link import Link
from simulator.settings.build.channel import build_channel
from simulator.settings.build.led import build_led
from simulator.settings.build.receiver import build_receiver
from simulator.settings.build.waveform import build_waveform
from simulator.settings.code_keys import SCHEME_KEY
from simulator.settings.point import Point
from simulator.user_errors import blaming


def build_link(point: Point) -> Link:
    link = Link(build_waveform(point), build_led(point), build_channel(point), build_receiver(point))
    scheme = link.waveform.scheme
    with blaming(SCHEME_KEY, scheme.check) if SCHEME_KEY in point.code else contextlib.nullcontext():
        scheme.check(link)
    return link
