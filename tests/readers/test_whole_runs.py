"""Users' files through a whole run, against values from a separate float64 implementation."""

import math
import warnings

import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator
from scipy.io import savemat

import simulator
from simulator.errors import InputError, ModelWarning
from tests.readers.test_oscilloscopes import LAYOUTS

CURVE = "current_mA,power_mW\n0,0\n100,45\n400,170\n700,270\n1000,340\n"
UNCLIPPED = {"led.i_min_ma": -math.inf, "led.i_max_ma": math.inf}
RMS = {"drive.rms_ma": 150}


@pytest.fixture
def run(tmp_path):
    """Runs a scenario whose `key` names a file with `content`, and gives the result and its warnings."""

    def run(key, content, settings):
        path = tmp_path / "data"
        if isinstance(content, dict):
            savemat(path, content, appendmat=False)
        else:
            path.write_text(content)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ModelWarning)
            result = simulator.run({"study": "capacity", key: str(path)} | settings)
        return result, [str(warning.message) for warning in caught]

    return run


def count(text, notes):
    return sum(text in note for note in notes)


def test_the_efficiency_comes_from_the_curve_unless_it_is_given(run):
    dim = "current_mA,power_mW\n0,0\n1000,44"
    settings = {"channel.gain": 3e-5, "drive.ebn0_db": 10}
    result, notes = run("led.curve", dim, settings)
    assert result["mi_analytic"] == pytest.approx(2.9137, abs=1e-3)  # ρ is the paper's, and so is the rate
    assert count("efficiency", notes) == 0
    result, _ = run("led.curve", dim, settings | {"channel.gain": 3e-4})  # the drive is then too small to clip
    assert result["mi_analytic"] == pytest.approx(3.971, abs=1e-3)
    _, notes = run("led.curve", dim, settings | {"led.efficiency_w_per_a": 0.44})
    assert count("rises by 0.044 W/A", notes) == 1


@pytest.mark.parametrize(
    "content",
    [
        CURVE,
        CURVE + "1200,370\n1210,369.9",
        CURVE + "1100,341\n1400,250",
        CURVE + "1000,340",
        CURVE.replace("\n0,0", "\n0,-0.002"),
    ],
)
def test_faults_outside_the_range_change_nothing(run, content):
    result, _ = run("led.curve", content, RMS)
    assert result["optical_power_analytic"] == pytest.approx(203.1, abs=0.05)
    light = PchipInterpolator([0, 100, 400, 700, 1000], [0, 45, 170, 270, 340])
    steepest = (light(190) - light(100)) / 90
    x = np.linspace(-8, 8, 4001)
    mean_slope = np.average(x * light((500 + 150 * x).clip(100, 1000)), weights=np.exp(-(x**2) / 2)) / 150
    assert result["attenuation_analytic"] == pytest.approx(mean_slope / steepest, abs=1e-4)


@pytest.mark.parametrize("slope", [0.417, 0.419, 0.44, 0.463, 0.464])
def test_a_straight_led_attenuates_nothing_whatever_its_slope(run, slope):
    result, _ = run("led.curve", f"current_mA,power_mW\n0,0\n1000,{1000 * slope}", {"drive.rms_ma": 50})
    paper = simulator.run({"study": "capacity", "drive.rms_ma": 50})
    assert result["attenuation_analytic"] == pytest.approx(1, abs=1e-9)
    assert result["ebn0_db"] - paper["ebn0_db"] == pytest.approx(20 * math.log10(slope / 0.44), abs=1e-9)


@pytest.mark.parametrize(("rows", "noise_mw"), [(201, 2.0), (41, 1.0)], ids=["with dips", "without dips"])
def test_noise_is_smoothed_and_its_size_is_told(run, rows, noise_mw):
    current = np.linspace(0, 1000, rows)
    noisy = 0.4 * current + 10 + np.random.default_rng(1).normal(0, noise_mw, rows)
    assert (np.diff(noisy) < 0).any() == (rows > 100)
    content = "mA,mW\n" + "\n".join(f"{x},{y}" for x, y in zip(current, noisy, strict=True))
    result, notes = run("led.curve", content, {"drive.rms_ma": 80})
    raw, _ = run("led.curve", content, {"drive.rms_ma": 80, "led.smooth": False})
    assert result["optical_power_analytic"] == pytest.approx(210, abs=4 * noise_mw / math.sqrt(rows / 2))
    # The true curve is straight and the drive does not clip, so all distortion comes from the meter.
    assert result["clip_variance_analytic"] < raw["clip_variance_analytic"] / 10
    (told,) = [float(note.split("noise of ")[1].split()[0]) for note in notes if "smoothed" in note]
    assert told == pytest.approx(noise_mw, rel=4 / math.sqrt(2 * rows))


def test_a_roll_over_inside_the_range_is_simulated(run):
    current, power = [0, 300, 600, 800, 1000], [0, 130, 210, 220, 150]
    content = "mA,mW\n" + "\n".join(f"{x},{y}" for x, y in zip(current, power, strict=True))
    drive = np.clip(500 + 250 * np.random.default_rng(1).normal(size=10**6), 100, 1000)
    light = PchipInterpolator(current, power)(drive)
    settings = {"study": "link", "drive.rms_ma": 250, "stop.symbols": 5000, "receiver.adc_bits": 10}
    result, notes = run("led.curve", content, settings)
    assert result["optical_power_analytic"] == pytest.approx(light.mean(), abs=4 * light.std() / 1000)
    assert simulator.validate(result).passed
    assert count("rolls over at 799.6 mA", notes) == 1


def test_a_slip_in_one_row_is_not_smoothed_away(run):
    with pytest.raises(InputError, match=r"jumps too far for noise.*led\.smooth"):
        run("led.curve", CURVE.replace("700,270", "700,27"), RMS)


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        ("2e-6\n1e-6\n5e-7", {"channel.tap_spacing_ns": 10}),
        ("time_ns,gain\n0,1\n10,0.5\n20,0.25", {"channel.tap_scale": 2e-6}),
        (LAYOUTS["Rigol DS1000Z"], {}),
    ],
)
def test_three_taps(run, content, settings):
    result, notes = run("channel.impulse_response", content, UNCLIPPED | {"drive.ebn0_db": 10} | settings)
    assert result["mi_analytic"] == pytest.approx(3.894, abs=1e-3)
    assert count("passive", notes) == 0


@pytest.mark.parametrize(
    ("key", "content", "settings", "advice"),
    [
        ("channel.impulse_response", "time_ns,gain\n0,1\n25,0.5", {}, "channel.tap_scale"),
        ("channel.impulse_response", "time_ns,gain\n0,0.75\n25,0.25", {}, "channel.tap_scale"),
        ("channel.impulse_response", "time_ns,gain (x1e-6)\n0,1\n25,0.5", {}, "multiplied by 1e-06"),
        ("led.curve", "mA,Power (W)\n100,0.28\n1000,3.4", {}, "led.columns"),
        ("led.curve", CURVE, {"channel.gain": 3}, "channel.gain = 3"),
        ("led.curve", CURVE, {"channel.distance_m": 0.001}, "channel.distance_m = 0.001"),
        ("constellation.file", "i,q\n1,0\n0,1\n-1,0\n0,-1", {}, "order of the rows"),
        ("constellation.file", "i\n1\n-1", {"led.efficiency_w_per_a": 44}, "led.efficiency_w_per_a = 44"),
    ],
)
def test_a_doubt_is_told_once_in_a_sweep(run, key, content, settings, advice):
    _, notes = run(key, content, settings | {"sweep.drive.rms_ma": [100, 150]})
    assert count(advice, notes) == 1


def test_a_mapping_labels_the_points(run):
    points = [complex(i, q) for q in (3, 1, -1, -3) for i in (-3, -1, 1, 3)]
    content = {"points": points, "order": 16, "mapping": [0, 1, 3, 2, 4, 5, 7, 6, 12, 13, 15, 14, 8, 9, 11, 10]}
    result, notes = run("constellation.file", content, UNCLIPPED | {"drive.esn0_db": 10})
    assert result["gmi_analytic"] == pytest.approx(3.164, abs=1e-3)
    assert count("label", notes) == 0


def test_two_labels_on_one_point(run):
    content = "i,q,label\n-3,1,0\n-1,0,1\n-1,0,2\n-3,-1,3\n3,1,4\n1,0,5\n1,0,6\n3,-1,7"
    settings = UNCLIPPED | {"study": "link", "drive.esn0_db": 8, "stop.symbols": 3000}
    result, _ = run("constellation.file", content, settings)
    assert (result["mi_analytic"], result["gmi_analytic"]) == pytest.approx((2.065, 1.582), abs=1e-3)
    assert simulator.validate(result).passed
