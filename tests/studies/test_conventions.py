"""The bias in dB and the noise axes, against their definitions on the simulated current."""

import math

import numpy as np
import pytest

import simulator
from simulator.chain import trace
from simulator.model.signal import Signal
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


class Aco(simulator.Scheme):
    unipolar = True

    def bins(self, subcarriers):
        return np.arange(1, subcarriers // 2, 2)

    def modulate(self, symbols, waveform):
        return waveform.ifft(symbols).clip(min=0)


OWN_ACO = {"waveform.scheme": Aco, "waveform.subcarriers": 1024, "led.i_min_ma": 0, "led.i_max_ma": math.inf}


@pytest.mark.parametrize("name", ["qpsk", "16-qam"])
def test_a_measured_power_has_the_error_that_it_states(name, monkeypatch):
    """ACO's E[x²] is σ²/2. Its E[x]² is σ²/2π times the square of Edgeworth's factor, 1 − (excess kurtosis)/24."""
    link = simulator.make_link(OWN_ACO)
    alphabet = simulator.set_drive(link, name, rms_ma=300)
    signal = Signal.flat(alphabet, 256)
    kurtosis = 1.5 * (alphabet.pmf @ alphabet.energies**2 / alphabet.power**2 - 2) / 256
    scores = []
    for draw in range(40):
        monkeypatch.setattr(trace, "_KEY", bytes([draw]))
        (_, electrical, optical), (*_, error_db) = trace.measure_powers(link, signal, (), 2**18)
        assert electrical == pytest.approx(300**2 / 2, rel=1e-5)
        scores.append(10 * math.log10(optical * 2 * math.pi / (300 * (1 - kurtosis / 24)) ** 2) / error_db)
    assert abs(np.mean(scores)) < 4 / math.sqrt(40)
    assert np.std(scores) == pytest.approx(1, abs=4 / math.sqrt(2 * 40))


def test_the_error_of_a_measured_axis_is_stored_and_widens_the_required_ebn0(monkeypatch):
    result = run(OWN_ACO | {"sweep.noise.optical_ebn0_db": [2, 4, 6], "stop.symbols": 300})
    np.testing.assert_allclose(result["optical_ebn0_db"], [2, 4, 6])
    assert 0.002 < result["optical_ebn0_db_stderr"][0] <= 0.003
    (usual,) = simulator.required_ebn0(result, ber=0.02)
    monkeypatch.setitem(result.arrays, "optical_ebn0_db_stderr", np.ones(3))
    (wide,) = simulator.required_ebn0(result, ber=0.02)
    assert wide.ebn0_db == usual.ebn0_db
    assert (wide.low_db, wide.high_db) == pytest.approx((usual.ebn0_db - 1.96, usual.ebn0_db + 1.96), abs=0.01)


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
