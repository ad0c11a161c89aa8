"""The receiver that a point's keys describe."""

from simulator.model.receiver import Receiver
from simulator.settings.point import Point


def build_receiver(point: Point) -> Receiver:
    keys = point.settings.receiver
    return Receiver(
        keys.responsivity_a_per_w,
        keys.bandwidth_hz,
        keys.noise_psd_ma2_per_hz,
        keys.shot_noise,
        keys.adc_bits,
        keys.training_symbols,
    )
