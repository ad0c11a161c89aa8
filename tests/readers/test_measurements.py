"""LED tables and impulse responses from users' files."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import loadmat, savemat

from simulator.errors import InputError
from simulator.readers.impulse_responses import read_impulse_response
from simulator.readers.led_tables import read_led_table
from tests.links import SHARED as SHARED_DATA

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
        ("0.1,44\n0.5,220", {"current_unit": "A", "power_unit": "mW"}),
        ("power,current\n44,100\n220,500", {"current_unit": "mA", "power_unit": "mW"}),
        ("I (mA),red (mW),blue (mW)\n100,1,44\n500,2,220", {"columns": [1, "blue (mW)"], "current_unit": "mA"}),
    ],
)
def test_led_units_and_columns(tmp_path, content, options):
    np.testing.assert_allclose(read_led_table(write(tmp_path, content), **options), [[100, 500], [44, 220]], 1e-15)


def test_an_led_curve_may_be_flat_in_places(tmp_path):
    assert read_led_table(write(tmp_path, "mA,mW\n0,0\n1,0\n2,5\n3,5"))[1].tolist() == [0, 0, 5, 5]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("current,power_mW\n1,1\n2,2", {}, "led.current_unit"),
        ("current_mA,Power (a.u.)\n1,1\n2,2", {}, "led.power_unit"),
        ("1,1\n2,2", {"current_unit": "kA"}, "led.current_unit = 'kA' is not one of"),
        ("mA,mW\n1,1\n2,2", {"current_unit": "A"}, "contradicts led.current_unit"),
        ("I (mA),P (dBm)\n1,1\n2,2", {"power_unit": "mW"}, "is not a power"),
        ("I (mA),Voltage\n1,1\n2,2", {"power_unit": "mW"}, "led.columns"),
        ("I (mA),red (mW),blue (mW)\n1,1,1\n2,2,2", {}, "led.columns"),
        ("1,1,1\n2,2,2", {}, "led.columns"),
        ("mA,mW\n1,1\n2,2", {"columns": [1]}, "led.columns must give two"),
        ({"b": [1, 2], "a": [3, 4]}, {"current_unit": "mA", "power_unit": "mW"}, "led.columns"),
        ("mA,mW\n1,1", {}, "at least 2"),
        ("mA,mW\n1,-0.1\n2,2", {}, "line 2: '-0.1' .* negative"),
        ("mA,mW\n1,1\n2,2\n1,3", {}, "line 4: '1' .* repeats the current of line 2"),
        ("mA,mW\n900,4\n800,5\n100,1", {}, "line 2: '4' .* cut the table at 800 mA"),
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
        ({"averun2": [3e-6, -1e-6, 1e-7], "averun1": np.array([0, 1, 200], np.uint8)}, {}),
    ],
)
def test_impulse_response_units_and_columns(tmp_path, content, options):
    found = read_impulse_response(write(tmp_path, content), **options)
    np.testing.assert_allclose(found, [[0, 1e-9, 2e-7], [3e-6, -1e-6, 1e-7]], 1e-15)


@pytest.mark.parametrize("content", ["time_ns,gain\n5,0.5", {"averun1": 5, "averun2": 0.5}])
def test_a_single_tap(tmp_path, content):
    assert np.array(read_impulse_response(write(tmp_path, content))).tolist() == [[5e-9], [0.5]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,gain\n0,1", "channel.time_unit"),
        ("1\n2\n3", "channel.columns"),
        ("time_ns,a,b\n0,1,1", "channel.columns"),
        ("time_ns,gain\n0,1\n1,-1", "sum to 0"),
        ("time_ns,gain\n0,1\n0,1", "line 3: .* repeats the time of line 2"),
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
@given(st.lists(st.integers(1, 10**6), min_size=2, max_size=20, unique=True))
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
