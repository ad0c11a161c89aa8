"""With the user's code, the receiver measures each subcarrier by itself only where they differ."""

import numpy as np
import pytest

import simulator
from simulator.chain.simulation import Simulation
from simulator.model.plugin import PluginUse
from tests.links import UNCLIPPED, driven, paper_link
from tests.reference_chain import flat

LINK = paper_link(subcarriers=1024, **UNCLIPPED)
SIGNAL = flat(LINK, driven(LINK, "16-qam", 10))
SUBCARRIERS = LINK.waveform.bins.size
THERMAL = LINK.thermal_noise / SIGNAL.mean_power  # the variance in the chain's units
ONE = np.arange(SUBCARRIERS) == 100
EVERY_OTHER = np.arange(SUBCARRIERS) % 2


def calibrated(gain=1.0, added_noise=0.0):
    """The calibration and its number of OFDM symbols, with a gain and a share of added noise for each subcarrier."""
    symbols = []

    class Uneven(simulator.Plugin):
        def equalised(self, z, batch):
            symbols.append(len(z))
            noise = batch.rng.standard_normal((*z.shape, 2)).view(complex)[..., 0]
            return gain * (z + noise * np.sqrt(added_noise * LINK.thermal_noise / 2))

    return Simulation(LINK, SIGNAL, b"calibration", [PluginUse("uneven", Uneven)]).calibrate(), sum(symbols)


def test_alike_subcarriers_share_a_short_measurement():
    calibration, symbols = calibrated()
    assert symbols == 2 * 512
    np.testing.assert_allclose(calibration.variance, THERMAL, rtol=4 / np.sqrt(512 * SUBCARRIERS))


@pytest.mark.parametrize("added", [0.4 * ONE, 0.08 * EVERY_OTHER], ids=["one", "every other"])
def test_subcarriers_with_more_noise_get_their_own_variance(added):
    variance = calibrated(added_noise=added)[0].variance
    for members in (added > 0, added == 0):
        expected = THERMAL * (1 + added[members].mean())
        assert variance[members].mean() == pytest.approx(expected, rel=4 / np.sqrt(4096 * members.sum()))


@pytest.mark.parametrize("excess", [0.05 * ONE, 0.012 * EVERY_OTHER], ids=["one", "every other"])
def test_subcarriers_with_another_gain_get_their_own(excess):
    gain = calibrated(gain=1 + excess)[0].final_gain
    np.testing.assert_allclose(gain, 1 + excess, atol=4 * np.sqrt(THERMAL / 4096))
    assert gain.size == SUBCARRIERS
