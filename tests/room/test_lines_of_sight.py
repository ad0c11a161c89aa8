"""Rooms, against the Lambertian formula written out for each place."""

import numpy as np
import pytest

import simulator
from simulator.errors import InputError, ModelWarning
from simulator.schemes import SCHEMES

pytestmark = pytest.mark.filterwarnings("ignore::simulator.ModelWarning")

ROOM = {"study": "capacity", "channel.height_m": 2.0, "drive.rms_ma": 150}
LEDS = [[-1, 0.5], [1.5, -1], [0, 2, 2.5]]
NO_NOISE = {"receiver.noise_psd_ma2_per_hz": 0}
FLOOR = {"sweep.channel.y_m": [-3, 0, 1], "sweep.channel.x_m": [-4, -1, 0.5, 2]}


@pytest.fixture(scope="module")
def coverage():
    keys = {"channel.leds_m": LEDS, "channel.half_power_angle_deg": 45, "channel.field_of_view_deg": 50}
    return simulator.run(ROOM | FLOOR | keys | {"channel.area_m2": 2e-4})


def test_the_gain_at_each_place_is_the_sum_of_the_leds_in_view(coverage):
    y, x = np.meshgrid(coverage["channel.y_m"], coverage["channel.x_m"], indexing="ij")
    expected = np.zeros(x.shape)
    for led_x, led_y, height in ([*led, 2.0][:3] for led in LEDS):
        squared_distance = (x - led_x) ** 2 + (y - led_y) ** 2 + height**2
        in_view = height / np.sqrt(squared_distance) >= np.cos(np.radians(50))
        expected += in_view * 3 * 2e-4 * height**3 / (2 * np.pi * squared_distance**2.5)  # 45° is the order 2
    assert coverage["channel_gain"] == pytest.approx(expected, rel=1e-12)
    assert 0 < (expected == 0).sum() < expected.size
    assert coverage["mi_analytic"][expected == 0] == pytest.approx(0, abs=1e-12)
    assert (coverage["mi_analytic"][expected > 0] > 1).all()


def test_the_map_is_to_scale_and_marks_the_leds(coverage):
    plot = simulator.plot(coverage).axes[0]
    assert (plot.get_xlabel(), plot.get_ylabel(), plot.get_aspect()) == ("x (m)", "y (m)", 1)
    assert sorted(plot.lines[0].get_xydata().tolist()) == sorted(led[:2] for led in LEDS)
    assert (plot.get_xlim(), plot.get_ylim()) == ((-4, 2), (-3, 1))


@pytest.mark.parametrize(
    ("keys", "factor"),
    [
        ({"tilt_deg": 45}, 2**0.5),  # it faces the LED
        ({"tilt_deg": 45, "azimuth_deg": 90}, 0.5**0.5),
        ({"tilt_deg": 50, "azimuth_deg": 180}, 0),
        ({"tilt_deg": 45, "field_of_view_deg": 5}, 2**0.5),
        ({"led_tilt_deg": 45, "led_azimuth_deg": 180}, 2**0.5),
        ({"led_tilt_deg": 180}, 0),
        ({"concentrator_index": 1.5, "field_of_view_deg": 60, "filter_transmission": 0.9}, 3 * 0.9),
        ({"lamp_leds": [3, 2], "lamp_pitch_m": 0}, 6),
    ],
)
def test_tilts_and_optics_scale_the_gain_of_an_led_at_45_degrees(keys, factor):
    result = simulator.run(ROOM | {"channel.leds_m": [2, 0]} | {f"channel.{name}": keys[name] for name in keys})
    assert result["channel_gain"] == pytest.approx(factor * 1e-4 * 0.5 / (np.pi * 8), rel=1e-12)


def test_two_equal_paths_have_the_delay_spread_and_bandwidth_of_their_gap():
    result = simulator.run(ROOM | {"channel.leds_m": [[0, 0, 2], *[[0, 0, 4]] * 4]})
    gap_s = 2 / 299_792_458
    assert result["delay_spread"] == pytest.approx(gap_s / 2 * 1e9)
    assert result["delay_spread_h2"] == pytest.approx(gap_s / 2 * 1e9, abs=0.25)  # in bins of 0.5 ns
    assert result["channel_bandwidth"] == pytest.approx(1 / (4 * gap_s), rel=1e-3)  # |H| = |cos(πf·gap)|
    assert np.isnan(simulator.run(ROOM)["channel_bandwidth"])


def test_the_links_sndr_is_the_mean_in_db_and_its_light_follows_the_leds():
    result = simulator.run(ROOM | {"study": "link", "led.bandwidth_hz": 5e6, "stop.symbols": 4096})
    assert result["sndr_db_analytic"] == pytest.approx(10 * np.log10(result["subcarrier_sndr_analytic"]).mean())
    assert result["sndr_db_simulated"] == pytest.approx(result["sndr_db_analytic"], abs=4 * 4.35 / (63 * 4096) ** 0.5)
    watts_per_m2 = result["optical_power_analytic"] / 1000 / (np.pi * 2**2)
    assert result["illuminance_analytic"] == pytest.approx(300 * watts_per_m2)
    assert result["received_power_analytic"] == pytest.approx(1000 * 1e-4 * watts_per_m2)


def test_komines_office_has_its_light_and_power():
    floor = {f"sweep.channel.{axis}_m": np.linspace(0, 2.5, 21) for axis in "xy"}  # a quarter of 41 × 41 places
    only_direct = {"study": "capacity", "sweep.case": {"direct": {"channel.bounces": 0}}}
    result = simulator.run("office", overrides=floor | only_direct)
    lux, dbm = (result[name][..., 0] for name in ("illuminance_analytic", "received_power_dbm_analytic"))
    weights = np.outer(*[np.append(1, np.full(20, 2))] * 2)
    assert [lux.min(), lux.max(), np.average(lux, weights=weights)] == pytest.approx([314, 1212, 866], rel=0.01)
    assert [dbm.min(), dbm.max(), np.average(dbm, weights=weights)] == pytest.approx([-2.8, 4.0, 2.0], abs=0.1)


def test_a_farther_led_arrives_later():
    keys = {"channel.height_m": 3.0, "channel.leds_m": [[0, 0], [4, 0]], "receiver.bandwidth_hz": 100e6}
    link = simulator.make_link(keys)
    echo = (3 / 5) ** 4 * np.exp(-2j * np.pi * link.waveform.bins * 200e6 / 128 * (5 - 3) / 299_792_458)
    assert abs(link.response) == pytest.approx(abs(1 + echo) / (1 + (3 / 5) ** 4), abs=0.005)


def test_ambient_light_adds_its_shot_noise():
    shot_psd = 2 * 1.602176634e-19 * (0.54 * 2e-3) * 1e6  # 2qI in A²/Hz for 2 mW, in mA²/Hz
    ratio = simulator.make_link({"channel.ambient_mw": 2}).thermal_noise / simulator.make_link().thermal_noise
    assert ratio == pytest.approx(1 + shot_psd / 1e-16)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"drive.rms_ma": None, "receiver.training_symbols": 2},
        {"noise.ebn0_db": 20},
        {"receiver.shot_noise": True, "receiver.adc_bits": 8},
        *({"waveform.scheme": scheme} | noise for scheme in SCHEMES for noise in ({}, NO_NOISE)),
        {"led.bandwidth_hz": 5e6, "waveform.cyclic_prefix": 0},
        {"receiver.method": "ep"} | NO_NOISE,
        {"study": "coded", "receiver.method": "turbo"},
        {"study": "capacity", "shaping.loading": "bits"},
        {"study": "capacity", "shaping.method": "maxwell-boltzmann", "shaping.loading": "entropy"},
        {"study": "capacity", "shaping.method": "optimal", "shaping.free": ["scale"]},
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_place_in_the_dark_has_the_rate_0(keys):
    dark = {"study": "link", "channel.x_m": 3.0, "channel.field_of_view_deg": 30, "stop.symbols": 512}
    result = simulator.run(ROOM | dark | keys)
    assert not result["failure"].item()
    assert not simulator.make_link(
        {"channel.height_m": 2.0, "channel.x_m": 3.0, "channel.field_of_view_deg": 30}
    ).taps.any()
    assert result["mi_analytic"] == pytest.approx(0, abs=1e-12)
    assert result.get("loaded_bit_rate", 0) == 0
    if "mi_simulated" in result:
        assert result["mi_simulated"] == pytest.approx(0, abs=1e-3)
        assert result["mi_simulated_stderr"] < 1e-3
        assert 10 < result.get("evm_simulated", 100) < np.inf
        assert result["ber"] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("axis", [{"sweep.channel.x_m": [0, 1]}, {"sweep.channel.ambient_mw": [0, 1]}])
def test_a_drive_in_db_would_cancel_the_room_and_the_run_says_so(axis):
    with pytest.warns(ModelWarning, match=r"set drive\.rms_ma"):
        simulator.run(ROOM | {"drive.rms_ma": None} | axis)


@pytest.mark.parametrize("leds", [[], [[1]], [[0, 0, 0]], [[0, 0], 1], "here", [[0, "a"]]])
def test_places_that_are_none_are_refused(leds):
    with pytest.raises(InputError, match=r"channel\.leds_m"):
        simulator.make_link({"channel.height_m": 2.0, "channel.leds_m": leds})
