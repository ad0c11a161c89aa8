"""`bit_rate_bound`: its values, and that no link carries more."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize

import simulator
from simulator.theory.peak_capacity import capacity_bounds, capacity_ceiling
from simulator.theory.rate_bound import _spectrum, bound_values

pytestmark = pytest.mark.filterwarnings("ignore::simulator.ModelWarning")

SLOW_LED = {"led.bandwidth_hz": 5e6, "led.bias_ma": 550, "waveform.subcarriers": 1024}


def bound(keys):
    return bound_values(simulator.make_link(keys)).get("bit_rate_bound")


@pytest.mark.parametrize("amplitude", [0.06, 0.31, 1.06, 1.44, 1.56, 2.69, 3.94, 4.5, 9.0, 40.0])
def test_the_table_lies_just_above_the_capacity(amplitude):
    assert 0 <= capacity_ceiling(np.array(amplitude)) - capacity_bounds(amplitude)[1] < 0.005


@pytest.mark.slow
def test_the_table_is_nowhere_below_the_capacity():
    amplitudes = np.arange(0.01, 6, 0.02)
    assert (capacity_ceiling(amplitudes) >= [capacity_bounds(each)[1] for each in amplitudes]).all()


@pytest.mark.parametrize(("gain", "band_hz"), [(3e-6, 40e6), (3e-5, 100e6)])
def test_one_pole_against_its_integrals(gain, band_hz):
    """They give 77.0 and 75.5 Mbit/s at the lower gain, and 420 and 350 at the higher."""
    link = simulator.make_link(SLOW_LED | {"channel.gain": gain, "receiver.bandwidth_hz": band_hz})
    peak_snr, top = 450**2 / link.thermal_noise, band_hz / 5e6

    def mean(function):
        return integrate.quad(lambda f: function(1 + f * f), 0, top, limit=200)[0] / top

    level = optimize.brentq(lambda level: mean(lambda loss: max(level - loss, 0)) - peak_snr, 1, 1e6)
    water = mean(lambda loss: math.log2(max(level / loss, 1))) / 2
    forced = capacity_bounds(math.sqrt(peak_snr / mean(float)))[1] + (math.log2(mean(float)) - mean(math.log2)) / 2
    spectrum = _spectrum(link.taps.tobytes(), False)
    assert spectrum.water_filling(peak_snr) == pytest.approx(water, rel=3e-3)
    assert spectrum.zero_forcing(peak_snr)[-1] == pytest.approx(forced, rel=3e-3)
    assert 0.98 < bound_values(link)["bit_rate_bound"] / (2 * band_hz * min(water, forced)) < 1.003


@pytest.mark.parametrize("oversampling", [1, 4])
def test_on_a_flat_channel_it_is_the_capacity(oversampling):
    result = simulator.run({"study": "capacity", "waveform.oversampling": oversampling}, threads=1)
    assert 0 <= result["bit_rate_bound"] / (40e6 * oversampling) - result["peak_capacity_upper_bound"] < 0.005


def test_a_null_is_filled():
    """Two equal paths have no zero-forcing equaliser. With half of the gain each, they carry less than one path."""
    spectrum = _spectrum(np.array([0.5, 0.5]).tobytes(), False)
    bounds = spectrum.zero_forcing(50.0)
    assert bounds[-1] > 10 and bounds.min() < min(spectrum.water_filling(50.0), capacity_bounds(50**0.5)[1])


def test_where_none_holds_and_where_converters_set_it():
    silent = {"receiver.noise_psd_ma2_per_hz": 0}
    assert bound({"led.i_max_ma": math.inf}) is None and bound(silent) is None
    assert bound(silent | {"led.dac_bits": 5, "receiver.adc_bits": 6}) == 5 * 40e6
    assert bound({"receiver.shot_noise": True}) < bound({}) < bound(silent | {"receiver.shot_noise": True})
    assert bound({"led.saturation": "rapp"}) < bound({})


def test_in_the_dark_it_is_zero():
    keys = {"study": "capacity", "channel.height_m": 2, "channel.x_m": 5, "channel.field_of_view_deg": 10}
    assert simulator.run(keys, threads=1)["bit_rate_bound"] == 0


class Lens(simulator.Plugin):
    def photocurrent(self, current, batch):
        return 10 * current


def test_a_plugin_that_changes_the_channel_has_none():
    assert "bit_rate_bound" not in simulator.run({"study": "capacity", "plugins.lens.use": Lens}, threads=1)


@pytest.mark.parametrize("seed", range(12))
def test_no_link_carries_more(seed):
    """PAM that fills the LED's range comes within a few percent of it."""
    rng = np.random.default_rng(seed)
    levels = int(rng.choice([2, 4]))
    keys = {
        "study": "link",
        "waveform": {"scheme": "pam", "subcarriers": 256, "cyclic_prefix": 16, "oversampling": 1 + (seed % 4 == 3)},
        "constellation.name": "ook" if levels == 2 else "4-pam",
        "drive.rms_ma": 450 * math.sqrt((levels + 1) / (3 * (levels - 1))),
        "led": {"bias_ma": 550, "bandwidth_hz": 10 ** rng.uniform(6.7, 8.5)},
        "channel.gain": 10 ** rng.uniform(-6.7, -5),
        "receiver": {"method": "dfe", "shot_noise": seed % 3 == 0},
        "stop.symbols": 1024,
    }
    result = simulator.run(keys | ({"led.saturation": "rapp"} if seed % 5 == 0 else {}), threads=1)
    without_prefix = 1 + 16 / 256
    assert (result["bit_rate_simulated"] - 4 * result["bit_rate_simulated_stderr"]) * without_prefix < result[
        "bit_rate_bound"
    ]
