"""The receiver that a point's keys describe."""

from simulator.model.link import Receiver
from simulator.settings.point import Point


def build_receiver(point: Point) -> Receiver:
    keys = point.settings.receiver
    return Receiver(
        responsivity=keys.responsivity_a_per_w,
        bandwidth_hz=keys.bandwidth_hz,
        noise_psd=keys.noise_psd_ma2_per_hz,
        shot_noise=keys.shot_noise,
        adc_bits=keys.adc_bits,
        training_symbols=keys.training_symbols,
        method=keys.method,
        rounds=keys.rounds,
        damping=keys.damping,
        level_error=keys.level_error,
        decoder_iterations=keys.decoder_iterations,
    )
