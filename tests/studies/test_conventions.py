"""The bias in dB and the noise axes, against their definitions on the simulated current."""

import math

import numpy as np
import pytest

import simulator
from simulator.schemes import SCHEMES
from tests.command import UNCLIPPED, assert_within_error, run

AXES = ("ebn0_db", "electrical_ebn0_db", "optical_ebn0_db")


@pytest.mark.parametrize("scheme", SCHEMES)
def test_each_axis_meets_its_definition(scheme):
    keys = {"waveform.scheme": scheme, "waveform.oversampling": 2}
    result = run(keys | {"study": "capacity", "drive.rms_ma": 300, "sweep.case": {a: {f"noise.{a}": 12} for a in AXES}})
    link = simulator.make_link(keys)
    alphabet = simulator.set_drive(link, link.waveform.scheme.default_constellation, rms_ma=300)
    current = link.waveform.without_prefix(simulator.waveforms(link, alphabet, 4000)["current"])
    samples_per_bit = current.shape[1] / 2 / (alphabet.bits * link.waveform.bins.size)
    n0 = 2 * 20e6 * result["noise_psd"] / link.gain**2
    for row, (axis, square) in enumerate(zip(AXES, (300**2, (current**2).mean(), current.mean() ** 2), strict=True)):
        assert result[axis][row] == pytest.approx(12)
        np.testing.assert_allclose(result[axis], 10 * np.log10(square * samples_per_bit / n0), atol=0.03)
    np.testing.assert_allclose(result["rms_ma"], 300)


def test_the_bias_in_db_follows_the_shaped_signal():
    result = run({"study": "capacity", "led.bias_db": 7, "shaping.method": "optimal", "drive.rms_ma": 300})
    assert result["rms_ma"] < 290
    assert result["bias_ma"] == pytest.approx(100 + math.sqrt(10**0.7 - 1) * result["rms_ma"])
    assert result["bias_db"] == pytest.approx(7)


def test_a_coded_link_counts_information_bits():
    keys = UNCLIPPED | {"study": "coded", "constellation.name": "bpsk", "coding.rate": "1/2", "stop.symbols": 2000}
    assert_within_error(run(keys | {"noise.ebn0_db": 1}), "ber_raw", 0.1309, slack=5e-5)
    with pytest.warns(simulator.ModelWarning, match="per information bit"):
        result = simulator.run(keys | {"drive.ebn0_db": 1})
    assert_within_error(result, "ber_raw", 0.0563, slack=5e-5)
    assert (result["drive_ebn0_db"], result["ebn0_db"]) == pytest.approx((1, 1 + 10 * math.log10(2)))


def test_a_plugin_cannot_gain_by_sending_more_power():
    class Louder(simulator.Plugin):
        def waveform(self, x, batch):
            return 3 * x

    result = run(UNCLIPPED | {"plugins.it.use": Louder, "constellation.name": "qpsk", "noise.ebn0_db": 6})
    assert_within_error(result, "ber", 2.388e-3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"led.bias_db": 13, "drive.rms_ma": 400}, "above the LED's upper level"),
        ({"led.bias_db": 7, "led.i_min_ma": -math.inf}, "finite led.i_min_ma"),
        ({"led.bias_db": 7, "shaping.free": "scale"}, "ties the bias"),
        ({"led.bias_db": 7, "led.bias_ma": 300}, "keep one"),
        ({"noise.ebn0_db": 7, "noise.optical_ebn0_db": 3}, "keep one"),
        ({"noise.ebn0_db": 7, "constellation.name": "bpsk", "shaping.probabilities": [1, 0]}, "carries none"),
    ],
)
def test_contradictions_are_refused(keys, words):
    with pytest.raises(simulator.InputError, match=words):
        run(keys)
