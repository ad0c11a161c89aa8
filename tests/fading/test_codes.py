"""Codewords on a channel that changes."""

import numpy as np
import pytest

import simulator
from simulator.coding.placement import Streams, place
from tests.fading.runs import GAMMA_GAMMA, UNCLIPPED, agrees, quietly, run

pytestmark = quietly

HALF_RATE = {"coding.rate": "1/2", "stop.frame_errors": 10**6}


class Shutter(simulator.Plugin):
    """Dark for one in four runs of 64 symbols."""

    def gain(self, h, batch):
        return np.arange(len(h))[:, None] % 256 >= 64


def test_the_symbols_of_a_state_share_a_lane():
    placement = place(Streams(bits=(1,), stream_of=(0,), places=(1,)), symbols=50, depth=1, hold=3)
    batch, _, _, lane = np.unravel_index(placement.llr_at[:, 0], placement.llr_shape)
    assert (batch // 3 * 16 + lane).tolist() == [symbol // 3 for symbol in range(50)]
    assert placement.llr_shape[0] == 6


@pytest.mark.parametrize(
    "method", ["linear", *(pytest.param(name, marks=pytest.mark.slow) for name in ("ep", "turbo"))]
)
def test_a_code_across_many_states_decodes_below_the_ergodic_rate(method):
    keys = {"receiver.method": method, "coding.interleaver_symbols": 128, "drive.rms_ma": 280, "channel.gain": 4e-6}
    result = run(GAMMA_GAMMA | HALF_RATE | keys, 1024, "coded")
    assert result["frames"] > 100
    assert result["frame_errors"] == 0


def test_a_code_within_one_state_fails_about_as_often_as_the_outage():
    """The code needs more than its rate of 2 bit, and less than 2.6."""
    keys = UNCLIPPED | GAMMA_GAMMA | HALF_RATE | {"fading.symbols": 32, "coding.interleaver_symbols": 8}
    result = run(keys, 32_768, "coded")
    rates = result["outage_rate_analytic"] / result["symbol_rate"]
    least, most = np.interp([2.0, 2.6], rates, result["outage_probability"])
    assert least - 4 * result["fer_stderr"] < result["fer"] < most + 4 * result["fer_stderr"]
    assert result["fer_stderr"] > 1.3 * np.sqrt(result["fer"] * (1 - result["fer"]) / result["frames"])


def test_a_plug_ins_gains_reach_the_codewords_in_the_order_of_time():
    keys = UNCLIPPED | HALF_RATE | {"plugins.it.use": Shutter}
    assert agrees(run(keys | {"coding.interleaver_symbols": 1}, 2048, "coded"), "fer", 0.25, 0.03)
    assert run(keys | {"coding.interleaver_symbols": 256}, 2048, "coded")["frame_errors"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(("gain", "fer"), [(7.8e-6, 0), (3.25e-6, 1)])
def test_the_dfe_decodes_where_its_ergodic_rate_allows(gain, fer):
    keys = {"waveform.scheme": "pam", "led.bandwidth_hz": 4e6, "receiver.method": "dfe", "drive.rms_ma": 300}
    result = run(GAMMA_GAMMA | HALF_RATE | keys | {"channel.gain": gain}, 972, "coded")
    assert (result["gmi_analytic"] > 1.15) if fer == 0 else (result["gmi_analytic"] < 1)
    assert result["fer"] == fer
