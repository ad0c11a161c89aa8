"""From a point's settings to the model, refusing values that contradict each other."""

from simulator.model.link import Link
from simulator.settings.build.channel import build_channel
from simulator.settings.build.led import build_led
from simulator.settings.build.receiver import build_receiver
from simulator.settings.build.waveform import build_waveform
from simulator.settings.point import Point


def build_link(point: Point) -> Link:
    link = Link(build_waveform(point.settings.waveform), build_led(point), build_channel(point), build_receiver(point))
    link.waveform.scheme.check(link)
    return link
