"""Measuring the power of the waveform and of the LED's current, where no formula gives them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simulator.chain.batch import LANES
from simulator.chain.led import clip, plan_led
from simulator.chain.random import stream
from simulator.chain.staged_transmitter import StagedTransmitter
from simulator.chain.transmitter import plan_transmitter
from simulator.model.link import Link
from simulator.model.plugin import PluginUse
from simulator.model.signal import Signal

_KEY = b"powers"  # the same for every seed, so that all seeds simulate the same link


class Powers(NamedTuple):
    variance: float  # of the waveform before bias and clipping, in mA²
    mean_current: float  # E[x] of the current after them, in mA
    square_current: float  # E[x²], in mA²


def measure_powers(link: Link, signal: Signal, plugins: Sequence[PluginUse], samples: int) -> Powers:
    """Over about that many samples, without the prefixes."""
    waveform = link.waveform
    led = plan_led(link.led)
    front = StagedTransmitter(link, signal, *plan_transmitter(waveform, signal), plugins)
    front.transmitter.generator[:] = stream(_KEY, "labels")
    front.plugins.seed(_KEY, "labels", 0)
    means = []
    for _ in range(max(samples // (front.chunk_batches * LANES * waveform.body_samples), 1)):
        chunk, _ = front.transmit(front.chunk_batches)
        x = front.reframed("bodies", chunk.stacks["waveform"], waveform.body_samples).reshape(-1, LANES)
        clipped = np.empty_like(x)
        clip(led, x, clipped)
        means.append([x.mean(), np.square(x).mean(), clipped.mean(), np.square(clipped).mean()])
    mean, square, mean_clipped, square_clipped = np.mean(means, axis=0, dtype=float)
    bias = link.led.bias_ma
    return Powers(square - mean**2, bias + mean_clipped, bias**2 + 2 * bias * mean_clipped + square_clipped)
