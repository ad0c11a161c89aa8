"""Slips of unit or meaning that would otherwise pass without a word."""

import pytest

import simulator


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"receiver.responsivity_a_per_w": 540}, "one electron for each photon"),
        ({"noise.ebn0_db": 8, "receiver.noise_psd_ma2_per_hz": 1e-15}, "only moves the drive"),
    ],
)
def test_a_key_that_does_not_do_what_it_seems_to(keys, words):
    with pytest.warns(simulator.ModelWarning, match=words):
        simulator.run({"study": "capacity"} | keys)


class Decides(simulator.Plugin):
    def llr(self, exact, batch):
        return exact < 0


class Overflows(simulator.Plugin):
    def equalised(self, y, batch):
        return 1e25 * y


@pytest.mark.parametrize(("plugin", "words"), [(Decides, "returned bits"), (Overflows, "squares overflow")])
def test_finite_values_that_cannot_be_the_stage(plugin, words):
    with pytest.raises(simulator.InputError, match=words):
        simulator.run({"study": "link", "stop.symbols": 100, "plugins.mine.use": plugin}, threads=1)
