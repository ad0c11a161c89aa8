"""Slips of unit or meaning that would otherwise pass without a word."""

import warnings

import numpy as np
import pytest

import simulator


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"receiver.responsivity_a_per_w": 540}, "one electron for each photon"),
        ({"receiver.bandwidth_hz": 20}, "20 MHz is 20e6"),
        ({"receiver.noise_psd_ma2_per_hz": 1e-21}, "in mA²/Hz"),
        ({"channel.distance_m": 2, "channel.area_m2": 1}, "1 cm² is 1e-4"),
        ({"channel.height_m": 2, "channel.field_of_view_deg": 1.05}, "not in radians"),
        ({"fading.model": "log-normal", "fading.rytov_variance": 0.2, "fading.outage_bit_rate": 30}, "in bit/s"),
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


@pytest.mark.parametrize(("name", "count"), [("16-qam", 5000), ("1024-qam", 2000)])
def test_measure_notices_symbols_with_other_probabilities(name, count):
    points = simulator.constellation(name).points
    rng = np.random.default_rng(1)
    uniform, half = rng.choice(points, count), rng.choice(points[::2], count)
    with warnings.catch_warnings(action="error"):
        simulator.measure(name, uniform, uniform + rng.normal(0, 0.01, count))
    with pytest.warns(simulator.ModelWarning, match="does not follow"):
        simulator.measure(name, half, half + rng.normal(0, 0.01, count))
