"""What the tests of the bench share."""

import functools

import numpy as np

import simulator

RATE_HZ = 40e6
RMS_MA = 80.0  # five of these fit between the bias and a clipping level
POWER = RMS_MA**2 * 128 / 126  # of a subcarrier
FREQUENCY = np.arange(1, 64) / 128  # of each, in units of the sample rate

UNCLIPPED = {"study": "link", "constellation.name": "64-qam", "drive.rms_ma": RMS_MA}
SHORT = UNCLIPPED | {"bench.symbols": 64}


def current_of(scenario):
    return _current(tuple(scenario.items())).copy()


@functools.cache
def _current(items):
    return simulator.transmit_frame(dict(items))["current_mA"]


def receive(scenario, samples, ratio=2.5):
    """For samples at `ratio` times the frame's rate."""
    rate_hz = RATE_HZ * ratio * scenario.get("waveform.oversampling", 1)
    return simulator.receive_capture(scenario, samples, sample_rate_hz=rate_hz)


def decibels(ratio):
    return 10 * np.log10(ratio)
