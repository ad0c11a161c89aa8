"""LED tables and impulse responses from users' files."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import loadmat, savemat

from simulator.errors import InputError, ModelWarning
from simulator.readers.impulse_responses import read_impulse_response
from simulator.readers.led_curves import read_led_table
from tests.links import SHARED as SHARED_DATA

pytestmark = pytest.mark.filterwarnings("error::simulator.errors.ModelWarning")

DATA = SHARED_DATA / "cir"


def write(tmp_path, content):
    if isinstance(content, dict):
        savemat(path := tmp_path / "data.mat", content)
    else:
        (path := tmp_path / "data.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("current_mA,power_mW\n100,44\n500,220", {}),
        ("Current (A),Optical power / W\n0.5,0.22\n0.1,0.044", {}),
        ("I [mA];U [V];P [µW]\n100;2,8;44000\n500;3,1;220000".encode("cp1252"), {}),
        ("Current M A,power_milli_watts\n100,44\n500,220", {}),
        ("I (mA),3×3 array at 10% duty (mW)\n100,44\n500,220", {}),
        ("I_A,P_W\n0.1,0.044\n0.5,0.22", {}),
        ("current_mA,25C,85C\n100,44,1\n500,220,2", {"columns": [1, "25C"], "power_unit": "mW"}),
        ("Po_mW,Vf_V,If_mA\n44,2.8,100\n220,3.1,500", {}),
        ("I/μA,P/mW\n1e5,44\n5e5,220", {}),
        ("LED 7\n\nCurrent,Voltage,Power\nA,V,mW\n0.1,2.8,44\n0.5,3.1,220", {}),
        ("Current Power\n[mA] [W]\n100 .044\n500 .22", {}),
        ("Forward current (mA) Optical power (mW)\n100 44\n500 220", {}),
        ('"Current\n(mA)","Power\n(mW)"\n100,44\n500,220', {}),
        ("# current in milliamps, power in watts\n100 .044\n500 .22", {}),
        ("I (mA),Electrical power (W),Slope (W/A),Light (mW),Note\n100,.3,,44,ok\n500,1.5,.44,220,hot", {}),
        ({"power_W": [0.044, 0.22], "T": 25, "current_mA": [100, 500]}, {}),
        ({"led": {"part": "A7", "power_W": [0.044, 0.22], "current_mA": [100, 500]}}, {}),
        ("mA,lm\n100,11\n500,55", {"power_scale": 4}),
        ("I (mA),Relative flux (%)\n100,20\n500,100", {"power_scale": 2.2}),
        ("LED current (mA),PD current (uA)\n100,2\n500,10", {"power_scale": 22}),
        ("Current (mA),Voltage (V)\n100,-2\n500,-10", {"power_scale": -22}),
        ("SMU Volt (V),SMU Curr (A),DMM Volt (V)\n2.8,0.1,0.5\n3.1,0.5,2.5", {"power_scale": 88}),
        ("I (mA),V (V),Power (W),Flux (lm)\n100,2.8,.28,11\n500,3.1,1.55,55", {"columns": [1, 4], "power_scale": 4}),
        ("I (mA),V (V),Power (mW),Flux (lm)\n100,2.8,44,11\n500,3.1,220,55", {}),
        ("I1 (mA),P1 (mW),I2 (mA),P2 (mW)\n100,44,1,1\n500,220,2,2\n,,3,3", {"columns": [1, 2]}),
        ("0.1,44\n0.5,220", {"current_unit": "A", "power_unit": "mW"}),
        ("power,current\n44,100\n220,500", {"current_unit": "mA", "power_unit": "mW"}),
        ("I (mA),red (mW),blue (mW)\n100,1,44\n500,2,220", {"columns": [1, "blue (mW)"], "current_unit": "mA"}),
    ],
)
def test_led_units_and_columns(tmp_path, content, options):
    np.testing.assert_allclose(read_led_table(write(tmp_path, content), **options), [[100, 500], [44, 220]], 1e-15)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("I (mA),P (dBm)\n0,-inf\n1,0\n2,20", {}),
        ("I (mA),P (dBW)\n0,-400\n1,-30\n2,-10", {}),
        ("I (mA),P\n0,-inf\n1,0\n2,20", {"power_unit": "dBm"}),
        ("I (mA),P (dB)\n0,-inf\n1,-20\n2,0", {"power_scale": 100}),
    ],
)
def test_light_in_decibels(tmp_path, content, options):
    assert read_led_table(write(tmp_path, content), **options)[1] == pytest.approx([0, 1, 100])


@pytest.mark.parametrize(
    ("rows", "assumption"),
    [
        ("mA,mW\n0,-0.002\n100,44\n500,220", "down to -0.002 mW, taken as 0"),
        ("mA,mW\n0,0\n100,43\n500,220\n100,45", "averaged; they differ by up to 2 mW"),
        ("mA,mW\n0,0\n99.99,43.5\n500,220\n100.01,44.5", "averaged"),
        ("mA,P (x1e-3 W)\n0,0\n100,44\n500,220", "multiplied by 0.001"),
    ],
)
def test_what_is_mended_in_a_curve_is_told(tmp_path, rows, assumption):
    with pytest.warns(ModelWarning, match=assumption):
        np.testing.assert_allclose(read_led_table(write(tmp_path, rows)), [[0, 100, 500], [0, 44, 220]])


def test_electrical_power_that_the_user_chose_draws_a_warning(tmp_path):
    with pytest.warns(ModelWarning, match=r"electrical power.*led\.columns"):
        read_led_table(write(tmp_path, "I (mA),V (V),P (W)\n100,2,.2\n500,2.2,1.1"), [1, 3])


def test_an_led_curve_may_be_flat_in_places(tmp_path):
    assert read_led_table(write(tmp_path, "mA,mW\n0,0\n1,0\n2,5\n3,5"))[1].tolist() == [0, 0, 5, 5]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("current,power_mW\n1,1\n2,2", {}, "led.current_unit"),
        ("current_mA,Power\n1,1\n2,2", {}, "led.power_unit"),
        ("1,1\n2,2", {"current_unit": "kA"}, "led.current_unit = 'kA' is not one of"),
        ("mA,mW\n1,1\n2,2", {"current_unit": "A"}, "contradicts led.current_unit"),
        ("I (mA),P (dBm)\n1,1\n2,2", {"power_unit": "mW"}, "contradicts led.power_unit"),
        *(
            (f"I (mA),{name}\n1,1\n2,2", {}, "^(?!.*power_unit).*set led.power_scale")
            for name in (
                "Flux (lm)",
                "lumens",
                "Light %",
                "PD (mV)",
                "P [a.u.]",
                "E (mW/cm^2)",
                "Relative output",
                "P (dB)",
            )
        ),
        ("I (mA),Light (%)\n1,1\n2,2", {"power_unit": "mW"}, "give led.power_scale"),
        ("SMU Volt (V),SMU Curr (A),DMM Volt (V)\n2.8,1,1\n3,2,2", {}, "DMM Volt.*led.power_scale"),
        ("I (mA),Voltage (V),Power (W),Flux (lm)\n100,2.8,0.28,45\n500,3.1,1.55,190", {}, "which column is the light"),
        ("I (mA),Voltage (V),Power (W)\n100,2.8,0.28\n500,3.1,1.55", {}, "which column is the light"),
        ("I (mA),Power (W),Flux (lm)\n100,0.28,45\n500,1.55,190", {}, "which column is the light"),
        ("I x1000 (A),P (mW)\n100,1\n200,2", {}, "multiplied already"),
        ("I (mA),Voltage\n1,1\n2,2", {"power_unit": "mW"}, "led.columns"),
        ("I (mA),red (mW),blue (mW)\n1,1,1\n2,2,2", {}, "led.columns"),
        ("1,1,1\n2,2,2", {}, "led.columns"),
        ("mA,mW\n1,1\n2,2", {"columns": [1]}, "led.columns must give two"),
        ({"b": [1, 2], "a": [3, 4]}, {"current_unit": "mA", "power_unit": "mW"}, "led.columns"),
        ("mA,mW\n1,1", {}, "at least 2"),
        ("mA,mW\n1,-0.1\n2,2", {}, "line 2: '-0.1' .* negative"),
        ("mA,mW\n1,1\n2,2\n1,3", {}, "line 4: '1' .* repeats the current of line 2"),
        ("mA,mW\n1,1\n2,1", {}, "must rise"),
    ],
)
def test_led_refusals(tmp_path, content, options, message):
    with pytest.raises(InputError, match=message):
        read_led_table(write(tmp_path, content), **options)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("time_ns,gain\n0,3e-6\n1,-1e-6\n200,1e-7", {}),
        ("h;Delay (µs)\n1e-7;0,2\n3e-6;0\n-1e-6;0,001", {}),
        ("n,Time,Gain\n-,ps,-\n1,0,3e-6\n2,1000,-1e-6\n3,2e5,1e-7", {}),
        ("0 3e-6\n1e-9 -1e-6\n2e-7 1e-7", {"time_unit": "s"}),
        ("t_ms,a,b\n0,1,3e-6\n1e-6,1,-1e-6\n2e-4,1,1e-7", {"columns": ["t_ms", 3]}),
        ("n,gain\n0,3e-6\n1,-1e-6\n200,1e-7", {"tap_spacing_ns": 1}),
        ("t_ns,gain\n0,30\n1,-10\n200,1", {"tap_scale": 1e-7}),
        ("t_ns,a,b\n0,1,3e-6\n1,1,-1e-6\n200,1,1e-7", {"columns": ["b"]}),
        ({"averun2": [3e-6, -1e-6, 1e-7], "averun1": np.array([0, 1, 200], np.uint8)}, {}),
    ],
)
def test_impulse_response_units_and_columns(tmp_path, content, options):
    found = read_impulse_response(write(tmp_path, content), **options)
    np.testing.assert_allclose(found, [[0, 1e-9, 2e-7], [3e-6, -1e-6, 1e-7]], 1e-15)


THREE_TAPS = [[0, 1e-8, 2e-8], [2e-6, 1e-6, 5e-7]]


@pytest.mark.parametrize(
    "content",
    [
        "2e-6\n1e-6\n5e-7",
        "taps\n2e-6\n1e-6\n5e-7",
        "2e-6, 1e-6, 5e-7",
        "0,2e-6\n1,1e-6\n2,5e-7",
        "sample,h\n0,2e-6\n1,1e-6\n2,5e-7",
        {"h": [2e-6, 1e-6, 5e-7], "fs": 1e8},
    ],
)
def test_taps_without_times_ask_for_their_spacing(tmp_path, content):
    with pytest.raises(InputError, match=r"channel\.tap_spacing_ns"):
        read_impulse_response(write(tmp_path, content))
    np.testing.assert_allclose(read_impulse_response(write(tmp_path, content), tap_spacing_ns=10), THREE_TAPS)


@pytest.mark.parametrize("header", ["time_ns,gain\n", "time,gain\n", ""])
def test_a_spacing_never_multiplies_times(tmp_path, header):
    with pytest.raises(InputError, match=r"channel\.tap_spacing_ns"):
        read_impulse_response(write(tmp_path, header + "0,1\n10,1"), tap_spacing_ns=10)


@pytest.mark.parametrize(
    "name",
    [
        "gain (x1e-6)",
        "gain [×10^-6]",
        "h (10⁻⁶)",
        "h/1e-6",
        "gain_x1e-6",
        "h x 10^{-6}",
        "h (x10-6)",
        "h*1E-06",
        "h ×1e6",
    ],
)
def test_a_factor_in_the_header_is_applied(tmp_path, name):
    with pytest.warns(ModelWarning, match=r"multiplied by 1e-06|divided by 1e\+06"):
        found = read_impulse_response(write(tmp_path, f"time_ns,{name}\n0,2\n10,1\n20,0.5"))
    np.testing.assert_allclose(found, THREE_TAPS)


@pytest.mark.parametrize(
    ("content", "assumption"),
    [
        ("t (1e-8 s),h\n0,2e-6\n1,1e-6\n2,5e-7", "multiplied by 1e-08"),
        ("t_ns,h (1/s)\n0,200\n10,100\n20,50", "density"),
        ("t_ns,h\n0,1e-6\n0,1e-6\n10,1e-6\n20,5e-7", "added up"),
    ],
)
def test_what_is_assumed_of_taps_is_told(tmp_path, content, assumption):
    with pytest.warns(ModelWarning, match=assumption):
        np.testing.assert_allclose(read_impulse_response(write(tmp_path, content)), THREE_TAPS)


@pytest.mark.parametrize(
    "options", [{}, {"time_unit": "ns"}, {"tap_spacing_ns": 1}, {"columns": [1, 2]}, {"columns": [2]}]
)
@pytest.mark.parametrize("header", ["freq,response", "f,H", "x (MHz),gain", "frequency_MHz,gain_dB"])
def test_frequencies_are_never_read_as_delays(tmp_path, header, options):
    with pytest.raises(InputError, match=r"^(?!.*time_unit).*channel\.frequency_response"):
        read_impulse_response(write(tmp_path, header + "\n0,1\n1,0.5"), **options)


@pytest.mark.parametrize("content", ["time_ns,gain\n5,0.5", {"averun1": 5, "averun2": 0.5}])
def test_a_single_tap(tmp_path, content):
    assert np.array(read_impulse_response(write(tmp_path, content))).tolist() == [[5e-9], [0.5]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,gain\n0,1", "channel.time_unit"),
        ("time_ns\n1\n2\n3", "channel.columns"),
        ("time_ns,a,b\n0,1,1", "channel.columns"),
        ("gain\n0,5\n0,25", "decimal comma"),
        ("time_ns,gain\n0,1\n1,-1", "sum to 0"),
        ("time_ns,gain\n0,1\n1,1\n0,1", "line 4: .* repeats the time of line 2"),
        ("time_ns,gain\n0,1+1j", "is complex"),
        ("time_ns,gain_dB\n0,3", "in dB"),
        ("time_ns,h (1/s)\n0,3", "density"),
        ({"time_ns": [1, 2, 3], "gain": [1, 2]}, "has 3 rows but"),
    ],
)
def test_impulse_response_refusals(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_impulse_response(write(tmp_path, content))


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(st.lists(st.integers(1, 400), min_size=2, max_size=20, unique=True))
def test_rows_stay_together_in_any_order(tmp_path_factory, xs):
    folder, rows, x = tmp_path_factory.getbasetemp(), "".join(f"{x},{x**0.5}\n" for x in xs), np.sort(xs)
    np.testing.assert_allclose(read_led_table(write(folder, "I (uA),P (W)\n" + rows)), [x / 1e3, 1e3 * x**0.5])
    np.testing.assert_allclose(read_impulse_response(write(folder, "t_ps,h\n" + rows)), [x / 1e12, x**0.5])


@pytest.mark.skipif(not DATA.is_dir(), reason="the 802.11bb channels are absent")
@pytest.mark.parametrize("name", ["conference_optical", "conference_effective", "residential_optical"])
def test_ieee_802_11bb_channels(name):
    time_s, gain = read_impulse_response(DATA / f"{name}_D1.mat")
    assert gain.tolist() == loadmat(DATA / f"{name}_D1.mat")["averun2"].ravel().tolist()
    np.testing.assert_allclose(time_s, 1e-9 * np.arange(1, len(gain) + 1))
