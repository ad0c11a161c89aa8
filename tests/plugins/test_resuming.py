"""Plug-ins that change only the waveform take a short cut, which must not change the link."""

import math

import pytest

import simulator
from tests.command import run


class Limiter(simulator.Plugin):
    def __init__(self, blank_prefix):
        self.blank_prefix = blank_prefix

    def waveform(self, x, batch):
        x[:, : batch.link.waveform.prefix_samples] *= not self.blank_prefix
        return x.clip(-250, 250)


class StagedLimiter(Limiter):
    def received(self, y, batch):
        return y


@pytest.mark.parametrize("scheme", ["dco", "flip"])
@pytest.mark.parametrize("blank_prefix", [False, True])
def test_the_short_cut_gives_the_staged_chains_numbers(scheme, blank_prefix):
    keys = {"waveform.scheme": scheme, "led.bandwidth_hz": 4e6, "drive.rms_ma": 150, "stop.symbols": 5000}
    keys |= {"receiver.noise_psd_ma2_per_hz": 1e-18, "plugins.it.blank_prefix": blank_prefix}
    short, staged = (run(keys | {"plugins.it.use": kind}) for kind in (Limiter, StagedLimiter))
    for name in ("mi_simulated", "evm_simulated", "optical_power_simulated"):
        stderr = math.hypot(short[f"{name}_stderr"], staged[f"{name}_stderr"])
        assert short[name] == pytest.approx(staged[name], abs=4 * stderr), name
