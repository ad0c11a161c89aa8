"""A receiver of one method runs in `link`, in `coded` and on a capture, and the demapper is calibrated to it."""

import math

import numpy as np
import pytest

import simulator
from simulator.receivers import METHODS
from simulator.receivers.base import ReceiverMethod

LINK = {"study": "link", "drive.rms_ma": 100, "stop.symbols": 2048}


class Genie(ReceiverMethod):
    """It halves every error, as a quarter of the noise would."""

    def detect(self, received, equalised, weights, sent):
        equalised[:] = (equalised + sent) / 2
        return weights


@pytest.fixture
def genie(monkeypatch):
    monkeypatch.setitem(METHODS, "ep", f"{__name__}:Genie")
    return {"receiver.method": "ep"}


def quieter():
    return {"receiver.noise_psd_ma2_per_hz": simulator.make_link().receiver.noise_psd / 4}


@pytest.mark.filterwarnings("ignore::simulator.ModelWarning")
@pytest.mark.parametrize("study", [{}, {"study": "coded", "coding.net_rate": 2}])
def test_in_a_simulation(genie, study):
    """The rate falls short if the demapper keeps the linear receiver's variance."""
    found = simulator.run(LINK | study | genie, threads=1)
    expected = simulator.run(LINK | study | quieter(), threads=1)
    stderr = math.hypot(found["gmi_simulated_stderr"], expected["gmi_simulated_stderr"])
    assert found["gmi_simulated"] == pytest.approx(expected["gmi_simulated"], abs=4 * stderr)


def test_on_a_capture(genie):
    current = np.tile(simulator.transmit_frame(LINK)["current_mA"], 2)
    volts = np.random.default_rng(1).normal(current, 40)
    linear, halved = (simulator.receive_capture(LINK | keys, volts, sample_rate_hz=40e6) for keys in ({}, genie))
    assert halved["sndr_measured_db"] - linear["sndr_measured_db"] == pytest.approx(20 * math.log10(2), abs=1e-3)
    assert halved["gmi_measured"] > linear["gmi_measured"] + 1
