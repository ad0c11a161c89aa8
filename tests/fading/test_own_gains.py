"""`Plugin.gain`, the dark, and plug-ins that have another use for the name."""

import warnings

import numpy as np
import pytest

import simulator
from tests.fading.runs import GAMMA_GAMMA, TWO_BITS, UNCLIPPED, agrees, quietly, run, validates


class Turbulence(simulator.Plugin):
    def __init__(self, hold=1):
        self.hold = hold

    def gain(self, h, batch):
        states = -(-len(h) // self.hold)
        gains = batch.rng.gamma(4, 1 / 4, states) * batch.rng.gamma(1.9, 1 / 1.9, states)
        batch.record("gain", gains)
        return h * gains.repeat(self.hold)[: len(h), None]


class InTurn(simulator.Plugin):
    def __init__(self, gains=(1.0, 0.0)):
        self.gains = gains

    def gain(self, h, batch):
        return np.resize(self.gains, h.shape)


class Blocked(simulator.Plugin):
    def gain(self, h, batch):
        return batch.rng.random(h.shape) > 0.25


def test_own_gains_give_the_reference_values_and_are_predicted():
    result = run(UNCLIPPED | TWO_BITS | {"plugins.it.use": Turbulence}, 100_000)
    for name, expected in (("mi", 3.131), ("ber", 0.0769), ("outage", 0.185), ("gain", 1)):
        assert agrees(result, name, expected, expected * 1e-3), name
    assert validates(result, "mi", "ber", "outage")


def test_gains_that_last_are_found_out_and_widen_the_intervals():
    brief, lasting = (run(UNCLIPPED | {"plugins.it.use": Turbulence, "plugins.it.hold": n}, 100_000) for n in (1, 100))
    assert 800 < lasting["fading_states"] < 1250
    assert 7 < lasting["mi_simulated_stderr"] / brief["mi_simulated_stderr"] < 14


@quietly
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"receiver.noise_psd_ma2_per_hz": 0, "drive.rms_ma": 100},
        pytest.param({"receiver.method": "ep"}, marks=pytest.mark.slow),
        {"receiver.training_symbols": 4},
        pytest.param(
            {"waveform.scheme": "pam", "led.bandwidth_hz": 5e6, "receiver.method": "dfe"}, marks=pytest.mark.slow
        ),
        {"shaping.method": "maxwell-boltzmann", "shaping.entropy": 3.5},
    ],
    ids=str,
)
def test_a_state_with_no_light_has_the_rate_0(keys):
    lit = run(keys, 4096)
    blocked = run(keys | {"plugins.it.use": Blocked, "fading.outage_bit_rate": 1}, 4096)
    assert agrees(blocked, "outage", 0.25)
    expected = (1 - blocked["outage_simulated"]) * lit["mi_simulated"]
    assert blocked["mi_simulated"] == pytest.approx(expected, abs=6 * lit["mi_simulated_stderr"] + 1e-5)


@quietly
def test_in_lasting_darkness_each_bit_is_a_guess():
    keys = {"receiver.noise_psd_ma2_per_hz": 0, "drive.rms_ma": 100, "plugins.it.use": InTurn, "plugins.it.gains": [0]}
    result = run(keys | TWO_BITS, 1024)
    assert max(result["mi_simulated"], result["mi_analytic"]) < 1e-5
    assert result["outage_simulated"] == result["outage_analytic"] == 1
    assert agrees(result, "ber", 0.5)


def test_the_stages_show_the_gain_on_the_photocurrent_and_the_amplifier_that_undoes_it():
    link = simulator.make_link()
    gains = np.array([2.0, 0.1, 0.0])
    stages = simulator.waveforms(link, simulator.set_drive(link, "16-qam", rms_ma=100), 96, plugins=[InTurn(gains)])
    unfaded = stages["optical_power"] * link.gain / link.led.efficiency
    assert stages["photocurrent"] == pytest.approx(np.resize(gains, (96, 1)) * unfaded, rel=1e-5, abs=1e-12)
    noise = (stages["received"] - unfaded).reshape(32, 3, -1)[:, :2] / link.gain
    assert noise.var(axis=(0, 2)) == pytest.approx(
        link.thermal_noise / gains[:2] ** 2, rel=4 * (2 / noise[:, 0].size) ** 0.5
    )


@quietly
def test_a_plug_in_at_the_receiver_works_in_each_state_as_on_a_fixed_link():
    keys = {"plugins.compander.use": "compander", "drive.rms_ma": 200}
    fixed = [run(keys | {"channel.gain": gain}, 2048)["mi_simulated"] for gain in (3e-6, 9e-6)]
    faded = run(keys | {"plugins.it.use": InTurn, "plugins.it.gains": [1, 3]}, 2048)
    assert faded["mi_simulated"] == pytest.approx(np.mean(fixed), abs=0.03)


def test_a_plug_in_gets_the_gains_of_the_table():
    class Halve(simulator.Plugin):
        def gain(self, gains, _):
            return gains / 2

    halved = run(GAMMA_GAMMA | {"drive.rms_ma": 200, "plugins.it.use": Halve}, 30_000)
    assert agrees(halved, "mi", run(GAMMA_GAMMA | {"drive.rms_ma": 200, "channel.gain": 1.5e-6})["mi_analytic"], 0.01)


class KeepsAValue(simulator.Plugin):
    def __init__(self, gain=1.0):
        self.gain = gain

    def waveform(self, x, batch):
        batch.record("outage", 0.5)
        return x * self.gain


class HasAConstant(simulator.Plugin):
    gain = 1.0

    def waveform(self, x, batch):
        return x * self.gain


class HasAHelper(simulator.Plugin):
    def gain(self, x):
        return 1.0

    def waveform(self, x, batch):
        return x * self.gain(x)


class HasALookAlike(simulator.Plugin):
    def gain(self, h, batch):
        return 0 * h

    def waveform(self, x, batch):
        return np.array([row + self.gain(row, batch) for row in x])


@pytest.mark.parametrize("kind", [KeepsAValue, HasAConstant, HasAHelper, HasALookAlike])
def test_a_plug_in_may_have_a_gain_of_its_own(kind):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = run({"plugins.it.use": kind}, 1024)
    assert any("counts as a helper" in str(each.message) for each in caught) == (kind is HasALookAlike)
    assert "fading_states" not in result
    assert agrees(result, "mi", run({}, study="capacity")["mi_analytic"], 0.03)
    assert ("outage" in result) == (kind is KeepsAValue)


@quietly
def test_reading_the_links_gain_does_not_make_a_helper():
    class Both(InTurn):
        def received(self, x, batch):
            return x / batch.link.gain * batch.link.gain

    assert run({"plugins.it.use": Both}, 1024)["mi_simulated"] < 2


@pytest.mark.parametrize(
    ("returned", "words"),
    [
        (lambda h, batch: -h, "returned -1, but an optical gain"),
        (lambda h, batch: h * np.nan, "returned nan"),
        (lambda h, batch: h[:, 0], "the shape"),
        (lambda h, batch: batch["waveform"], "before any symbol is sent"),
    ],
)
def test_a_bad_gain_is_refused(returned, words):
    class Bad(simulator.Plugin):
        def gain(self, h, batch):
            return returned(h, batch)

    with pytest.raises(simulator.InputError, match=words):
        run({"plugins.it.use": Bad})
