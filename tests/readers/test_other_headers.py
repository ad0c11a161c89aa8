"""Headers and layouts that say something other than the usual, and must not be read as the usual."""

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

import simulator
from simulator import InputError, ModelWarning
from simulator.readers.frequency_responses import ResponseOptions, read_frequency_response
from simulator.readers.impulse_responses import read_impulse_response
from simulator.readers.led_curves import read_led_table
from simulator.readers.snr_lists import read_snr_list

pytestmark = pytest.mark.filterwarnings("ignore::simulator.ModelWarning")

CURRENT = np.array([100.0, 400, 700, 1000])
LIGHT = np.array([45.0, 170, 270, 340])
SNR_DB = np.array([25.0, 12, 3])
GRID = np.array([i + 1j * q for q in (3, 1, -1, -3) for i in (-3, -1, 1, 3)])
GRAY = np.array([0, 1, 3, 2, 4, 5, 7, 6, 12, 13, 15, 14, 8, 9, 11, 10])


@pytest.fixture
def table(tmp_path):
    def write(header, *columns):
        path = tmp_path / "table.csv"
        rows = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
        path.write_text("\n".join([header, *rows]), encoding="utf-8")
        return path

    return write


@pytest.mark.parametrize(
    ("header", "columns", "scale"),
    [
        ("P (dBµW)", [10 * np.log10(1000 * LIGHT)], None),
        ("PD (dBV)", [20 * np.log10(LIGHT / 100)], 100),
        ("Output", [[f"{value / 4}%" for value in LIGHT]], 4),
        ("Power (mW),Optical power (mW)", [3 * CURRENT, LIGHT], None),
    ],
)
def test_light_in_other_forms(table, header, columns, scale):
    _, power = read_led_table(table(f"I (mA),{header}", CURRENT, *columns), power_scale=scale)
    assert power == pytest.approx(LIGHT)


def test_noise_may_take_a_dark_reading_far_below_zero(table):
    current = np.linspace(0, 1000, 500)
    light = 0.34 * current + np.random.default_rng(1).normal(0, 8, current.size)
    light[0] = -20
    assert read_led_table(table("I (mA),P (mW)", current, light))[1][0] == 0
    with pytest.raises(InputError, match="negative optical power"):
        read_led_table(table("I (mA),P (mW)", current, light - 60))


def test_a_remark_beside_the_header(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["I (mA)", "P (mW)", None, "Temperature", 25])
    workbook.active.append([CURRENT[0], LIGHT[0], None, "Distance", 2])
    for row in zip(CURRENT[1:], LIGHT[1:], strict=True):
        workbook.active.append(row)
    workbook.save(tmp_path / "led.xlsx")
    assert read_led_table(tmp_path / "led.xlsx")[1] == pytest.approx(LIGHT)


@pytest.mark.parametrize(("name", "taps"), [("gain (ppm)", [2, 1]), ("h (s^-1)", [200, 100]), ("h [s⁻¹]", [200, 100])])
def test_units_of_taps(table, name, taps):
    assert read_impulse_response(table(f"t (ns),{name}", [0, 10], taps))[1] == pytest.approx([2e-6, 1e-6])


def test_optical_decibels_and_reflections(table):
    optical = read_frequency_response(table("f (MHz),Response (dBo)", [0, 5], [0, -10]), ResponseOptions())
    assert optical["magnitude"] == pytest.approx([1, 0.1])
    with pytest.warns(ModelWarning, match="reflection"):
        read_frequency_response(table("f (MHz),S11 (dB)", [0, 5], [0, -10]), ResponseOptions())


@pytest.mark.parametrize(
    ("name", "values"),
    [("EVM (dB)", -SNR_DB), ("EVM (%)", 100 * 10 ** (-SNR_DB / 20)), ("Signal to noise ratio (dB)", SNR_DB)],
)
def test_snrs_under_other_names(table, name, values):
    assert read_snr_list(table(name, values))["snr"] == pytest.approx(10 ** (SNR_DB / 10))


@pytest.mark.parametrize("name", ["Eb/N0 (dB)", "SNR per bit (dB)", "Noise (dB)", "gain_dB", "EVM"])
def test_what_is_no_snr_is_refused(table, name):
    with pytest.raises(InputError, match="name"):
        read_snr_list(table(name, SNR_DB), unit=None if name == "EVM" else "db")


@pytest.mark.parametrize(
    "labels", [np.array([f"{label:04b}" for label in GRAY]), (GRAY >> np.arange(3, -1, -1)[:, None]) & 1]
)
def test_matlab_labels_as_text_or_in_rows(tmp_path, labels):
    savemat(tmp_path / "points.mat", {"points": GRID, "labels": labels, "remark": "Gray"})
    result = simulator.run({"study": "capacity", "constellation.file": str(tmp_path / "points.mat")})
    assert result["labels"].tolist() == GRAY.tolist()


def test_a_generator_is_not_taken_for_parity_checks(tmp_path):
    savemat(tmp_path / "code.mat", {"G": np.array([[1, 0, 1, 1, 0], [0, 1, 0, 1, 1]])})
    with pytest.raises(InputError, match="generator"):
        simulator.ldpc_code(file=str(tmp_path / "code.mat"))
    assert simulator.ldpc_code(file=str(tmp_path / "code.mat"), variable="G").rate == 0.6


def test_doubts_that_are_said(table):
    with pytest.warns(ModelWarning, match="50 mW at 0 mA"):
        read_led_table(table("I (mA),PD (V)", [0, 1000], [0.5, 3.9]), power_scale=100)
    with pytest.warns(ModelWarning, match="like a forward voltage"):
        read_led_table(table("I (mA),DMM (V)", [100, 1000], [2.8, 3.4]), power_scale=100)
    with pytest.warns(ModelWarning, match="if it is in dB"):
        read_frequency_response(table("f (MHz),gain", [0, 5], [20, 17]), ResponseOptions())


def test_a_matrix_pasted_from_matlab(table):
    path = table("H = [1 1 0 1 1 0 0;", ["1 0 1 1 0 1 0;", "0 1 1 1 0 0 1];"])
    assert simulator.ldpc_code(file=str(path)).rate == 4 / 7


def test_the_noise_around_a_pulse_is_left_out(table):
    volts = np.random.default_rng(0).normal(0, 2e-4, 2000)
    volts[500:503] += [0.1, 0.05, 0.025]
    path = table("time_ns,CH1 (V)", 10 * np.arange(-500, 1500), volts)
    unclipped = {"study": "capacity", "led.i_min_ma": -np.inf, "led.i_max_ma": np.inf, "drive.ebn0_db": 10}
    with pytest.warns(ModelWarning, match="hold only noise"):
        measured = simulator.run(unclipped | {"channel.impulse_response": str(path)})
    assert measured["mi_analytic"] == pytest.approx(3.894, abs=0.003)  # that of the three taps alone


def test_a_weak_echo_and_ringing_are_kept(table):
    steps = np.arange(-200, 800)
    echo = np.random.default_rng(0).normal(0, 1e-3, steps.size) + (steps == 0) + 1e-3 * (steps > 300)
    assert read_impulse_response(table("time_ns,gain", steps, echo))[0][-1] == pytest.approx(799e-9)
    assert read_impulse_response(table("time_ns,gain", steps, np.sinc(steps - 0.5)))[0].size == steps.size
