"""Frequency responses and lists of SNRs, in the forms that instruments and people write."""

import contextlib
import warnings

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import simulator
from simulator.errors import InputError, ModelWarning
from simulator.readers.frequency_responses import ResponseOptions, read_frequency_response
from simulator.readers.measurements import read_measurement
from simulator.readers.snr_lists import read_snr_list

pytestmark = pytest.mark.filterwarnings("ignore::simulator.ModelWarning")

MHZ = np.arange(0, 21, 2.0)
HZ = MHZ * 1e6
H = 1 / (1 + 1j * MHZ / 5)
DB, DEGREES = 20 * np.log10(abs(H)), np.degrees(np.angle(H))
ONE_POLE_MI = 2.939  # of unclipped 16-QAM at an Eb/N0 of 10 dB
LINK = {"study": "capacity", "led.i_min_ma": -np.inf, "led.i_max_ma": np.inf, "drive.ebn0_db": 10}
ZERO = np.zeros(MHZ.size)


def text(header, *columns, separator=","):
    rows = (separator.join(f"{value:.12g}" for value in row) for row in zip(*columns, strict=True))
    return "\n".join(filter(None, [header, *rows])) + "\n"


def two_port(options, frequency, first, second, quiet=ZERO):
    return text(
        f"! A sweep\n# {options} R 50", frequency, quiet, ZERO, first, second, *[quiet, ZERO] * 2, separator=" "
    )


FILES = {
    "db.csv": (text("frequency_MHz,gain_dB", MHZ, DB), {}),
    "optical.csv": (text("f (MHz),response (dB)", MHZ, DB / 2), {"channel.decibels": "10log"}),
    "bare.csv": (text("freq,response", HZ, abs(H)), {}),
    "unnamed.txt": (text("", MHZ, DB, separator="\t"), {"channel.frequency_unit": "MHz"}),
    "power.csv": (text("f_kHz,power", MHZ * 1e3, abs(H) ** 2), {"channel.response_format": "power"}),
    "loss.csv": (text("f_MHz,Insertion loss (dB)", MHZ, -DB), {}),
    "angular.csv": (text("omega (rad/s),|H|", 2 * np.pi * HZ, abs(H)), {}),
    "polar.csv": (text("Phase (°),Frequency (Hz),Magnitude", DEGREES, HZ, abs(H)), {}),
    "bode.csv": (text("No,Freq(Hz),CH1 (V),Gain(dB),Phase(rad)", MHZ / 2, HZ, ZERO + 1, DB, np.angle(H)), {}),
    "analyser.csv": (text("Freq(Hz),S11(DB),S11(DEG),S21(DB),S21(DEG)", HZ, ZERO, ZERO, DB, DEGREES), {}),
    "parts.csv": (text("f_GHz,Im(H),Re(H)", MHZ[::-1] / 1e3, H.imag[::-1], H.real[::-1]), {}),
    "three.csv": (text("", HZ, H.real, H.imag), {"channel.response_format": "real-imag"}),
    "complex.csv": (text("f_Hz,H", HZ, H), {}),
    "chosen.csv": (text("f_MHz,red_dB,blue_dB", MHZ, ZERO, DB), {"channel.response_columns": "blue_dB"}),
    "db.s2p": (two_port("MHz S DB", MHZ, DB, DEGREES, quiet=ZERO - 200), {}),
    "ri.S2P": (two_port("Hz S RI", HZ, H.real, H.imag), {}),
    "ma.s2p": (two_port("GHz S MA", MHZ / 1e3, abs(H) / 100, DEGREES), {"channel.response_level": "normalised"}),
    "one.s1p": (text("# MHz S RI R 50", MHZ, H.real, H.imag, separator=" "), {}),
}


def rate(path, keys):
    return simulator.run(LINK | {"channel.frequency_response": str(path)} | keys)["mi_analytic"]


def said(read, *arguments):
    with warnings.catch_warnings(record=True, action="always", category=ModelWarning) as caught:
        read(*arguments)
    return [str(each.message) for each in caught]


@pytest.mark.parametrize("name", FILES)
def test_one_pole_gives_the_same_rate_in_every_form(tmp_path, name):
    content, keys = FILES[name]
    (tmp_path / name).write_text(content, "utf-8")
    assert rate(tmp_path / name, keys) == pytest.approx(ONE_POLE_MI, abs=1e-3)


def test_so_it_does_in_matlab_and_excel(tmp_path):
    savemat(tmp_path / "pole.mat", {"H": H, "f": HZ, "runs": 3})
    book = openpyxl.Workbook()
    book.active.append([1, 2])
    sheet = book.create_sheet("Sweep")
    for row in [("The blue LED",), ("Frequency (MHz)", "Gain (dB)"), *zip(MHZ, DB, strict=True)]:
        sheet.append(row)
    book.save(tmp_path / "pole.xlsx")
    for name in ("pole.mat", "pole.xlsx"):
        assert rate(tmp_path / name, {}) == pytest.approx(ONE_POLE_MI, abs=1e-3)


@pytest.mark.parametrize("name", ["polar.csv", "bode.csv", "analyser.csv", "parts.csv", "complex.csv", "db.s2p"])
def test_the_phase_is_kept(tmp_path, name):
    (tmp_path / name).write_text(FILES[name][0], "utf-8")
    assert read_frequency_response(tmp_path / name, ResponseOptions())["phase_rad"] == pytest.approx(np.angle(H))


def test_what_is_assumed_is_said_once_however_often_the_file_is_read(tmp_path):
    (tmp_path / "db.csv").write_text(FILES["db.csv"][0])
    keys = {"channel.frequency_response": str(tmp_path / "db.csv"), "sweep.channel.frequency_unit": ["none", "MHz"]}
    decibels, phase = said(simulator.run, LINK | keys)
    assert "20·log10|H|" in decibels
    assert "minimum phase" in phase


def test_a_sweep_of_a_reading_key_repeats_no_note_on_taps_or_a_curve(tmp_path):
    (tmp_path / "taps.csv").write_text("time_ns,gain (x1e-6)\n0,2\n25,1\n")
    (tmp_path / "led.csv").write_text("I (x1e-3 A),P_mW\n0,0\n1000,440\n")
    keys = {"study": "capacity", "drive.rms_ma": 400, "led.curve": str(tmp_path / "led.csv")}
    keys |= {"channel.impulse_response": str(tmp_path / "taps.csv")}
    notes = said(simulator.run, keys | {"sweep.channel.tap_scale": [1, 2], "sweep.led.power_scale": [1, 0.5]})
    assert sum("as its header says" in note for note in notes) == 2


@pytest.mark.parametrize("keys", [{}, {"channel.gain": 0.5}])
def test_a_result_runs_again_without_its_file(tmp_path, keys):
    (tmp_path / "room.csv").write_text(text("f_Hz,H", HZ, 2e-5 * H))
    first = simulator.run(
        LINK | keys | {"channel.frequency_response": str(tmp_path / "room.csv")}, output=tmp_path / "a.h5"
    )
    (tmp_path / "room.csv").unlink()
    again = simulator.run(tmp_path / "a.h5")
    assert again["channel_gain"] == first["channel_gain"] == pytest.approx(2e-5 * keys.get("channel.gain", 1))
    assert again["mi_analytic"] == first["mi_analytic"]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", text("f,gain", MHZ, abs(H)), r"channel\.frequency_unit"),
        ("a.csv", text("", HZ, abs(H), DEGREES), r"channel\.response_format"),
        ("a.csv", text("f_MHz,red_dB,blue_dB", MHZ, DB, DB), r"channel\.response_columns"),
        ("a.csv", text("f_MHz,power", MHZ, abs(H)), "its square"),
        ("a.csv", text("f_MHz,phase_deg", MHZ, DEGREES), "half of a response"),
        ("a.csv", "time_ns,gain\n0,1\n5,0.5\n", r"channel\.impulse_response"),
        ("a.csv", "f_MHz,gain_dB\n0,0\n5,nan\n", "line 3"),
        ("a.csv", "f_MHz,gain\n0,1\n", "at least two"),
        ("a.csv", "f_MHz,gain\n0,0\n5,0\n", "0 at every frequency"),
        ("a.csv", "f_MHz,gain\n0,1\n5,0.5\n0,1\n5,0.2\n", "keep one response"),
        ("a.s2p", FILES["db.s2p"][0][:-9], "cut short"),
        ("a.s2p", "# MHz S DB R 50\n", "no data"),
        ("a.s1p", "# MHz S RI R 50\n1 1 0\n2 nan 0\n", "frequency number 2"),
    ],
)
def test_a_doubt_is_named_with_its_remedy(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        read_frequency_response(tmp_path / name, ResponseOptions())


BINS = np.arange(1, 8)
SNR_DB = np.array([20, 17.5, 21, 9, 3.25, 12, 6])
LISTS = [
    (text("SNR (dB)", SNR_DB), {}),
    (text("", SNR_DB), {"channel.snr_unit": "dB"}),
    (",".join(map(str, SNR_DB)), {"channel.snr_unit": "dB"}),
    (text("snr", 10 ** (SNR_DB / 10)), {"channel.snr_unit": "linear"}),
    (text("subcarrier,snr_dB", BINS[::-1], SNR_DB[::-1]), {}),
    (text("index,snr_dB", BINS - 1, SNR_DB), {}),
    (text("snr_dB,bin", [0, *SNR_DB, 0], range(9)), {}),
    (text("", BINS, SNR_DB), {"channel.snr_unit": "db"}),
    (text("k,f (MHz),EVM (%),SNR (dB),bits", BINS + 5, BINS * 2.5, BINS, SNR_DB, BINS), {}),
    (text("k,snr1_dB,snr2_dB", BINS, BINS, SNR_DB), {"channel.snr_columns": "snr2_dB"}),
    (text("freq,snr_dB", BINS * 2.5, SNR_DB), {"channel.snr_frequency_unit": "MHz"}),
]


@pytest.mark.parametrize(("content", "keys"), LISTS)
def test_a_list_of_snrs_is_the_same_in_every_form(tmp_path, content, keys):
    (tmp_path / "snr.csv").write_text(content)
    result = simulator.run(LINK | {"waveform.subcarriers": 16, "channel.snr_file": str(tmp_path / "snr.csv")} | keys)
    assert 10 * np.log10(result["subcarrier_sndr_analytic"]) == pytest.approx(SNR_DB)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text("snr", SNR_DB), r"channel\.snr_unit"),
        (text("snr1_dB,snr2_dB", SNR_DB, SNR_DB), r"channel\.snr_columns"),
        (text("bin,snr_dB", BINS + 1, SNR_DB), r"first 1;.*waveform\.unused"),
        (text("f_MHz,snr_dB", BINS, SNR_DB), "covers 1 to 7 MHz"),
        ("subcarrier\n1\n2\n", "which column holds the SNRs"),
        ("bin,snr_dB\n1,3\n1,4\n", "repeats line 2"),
        ("snr_dB\n3\nnan\n", "line 3"),
        ("snr_linear\n0\n", "every SNR is 0"),
    ],
)
def test_a_doubtful_list_is_refused(tmp_path, content, message):
    (tmp_path / "snr.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        simulator.make_link({"waveform.subcarriers": 16, "channel.snr_file": str(tmp_path / "snr.csv")})


def test_another_file_is_no_measurement(tmp_path):
    simulator.run(LINK, output=tmp_path / "run.h5")
    (tmp_path / "text.h5").write_text("snr_dB\n3\n")
    for name in ("run.h5", "text.h5"):
        with pytest.raises(InputError, match="not a result of `pcs-ofdm receive`"):
            read_measurement(tmp_path / name)


NAMES = st.sampled_from(["f_MHz", "freq", "gain_dB", "mag", "phase", "re", "im", "snr_dB", "snr_linear", "k", ""])
CELLS = st.sampled_from(["0", "1", "2", "7", "20", "-3", "0.5", "1e-300", "1e99", "-inf", "nan", "1+2j", "x", ""])


@settings(derandomize=True, deadline=None, max_examples=150, database=None, suppress_health_check=list(HealthCheck))
@given(st.data(), st.integers(1, 3), st.sampled_from(["frequency_response", "snr_file"]))
def test_any_table_gives_a_finite_filter_or_a_message(tmp_path, data, width, key):
    rows = data.draw(st.lists(st.tuples(*[CELLS] * width), min_size=1, max_size=4))
    (tmp_path / "any.csv").write_text("\n".join(map(",".join, [data.draw(st.tuples(*[NAMES] * width)), *rows])))
    with contextlib.suppress(InputError):
        link = simulator.make_link({f"channel.{key}": str(tmp_path / "any.csv"), "channel.extrapolation": "slope"})
        assert np.isfinite(link.taps).all()


@settings(derandomize=True, deadline=None, max_examples=60, database=None, suppress_health_check=list(HealthCheck))
@given(st.integers(0, 400), st.integers(0, 30), st.sampled_from(["", "#", "!", "\n", "[Version] 2.0\n", "-", "e9"]))
def test_a_damaged_touchstone_file_gives_a_response_or_a_message(tmp_path, start, length, inserted):
    content = FILES["db.s2p"][0]
    (tmp_path / "any.s2p").write_text(content[:start] + inserted + content[start + length :])
    with contextlib.suppress(InputError):
        response = read_frequency_response(tmp_path / "any.s2p", ResponseOptions())
        assert (np.diff(response["frequency_hz"]) > 0).all()
        assert np.isfinite(response["magnitude"]).all()


@settings(derandomize=True, deadline=None, max_examples=20, database=None, suppress_health_check=list(HealthCheck))
@given(st.lists(st.floats(-40, 60), min_size=3, max_size=20), st.randoms())
def test_a_list_may_come_in_any_order(tmp_path, snr_db, random):
    order = np.array(random.sample(range(len(snr_db)), len(snr_db)))
    (tmp_path / "snr.csv").write_text(text("bin,snr_dB", order + 1, np.array(snr_db)[order]))
    assert 10 * np.log10(read_snr_list(tmp_path / "snr.csv")["snr"]) == pytest.approx(snr_db, abs=1e-8)
