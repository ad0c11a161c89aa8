"""Cells that hold more than a decimal number, and Touchstone files under another name."""

import numpy as np
import pytest

from simulator import InputError
from simulator.readers.constellations import read_constellation
from simulator.readers.frequency_responses import ResponseOptions, read_frequency_response
from simulator.readers.led_curves import read_led_table
from simulator.readers.snr_lists import read_snr_list

pytestmark = pytest.mark.filterwarnings("ignore::simulator.ModelWarning")


@pytest.fixture
def saved(tmp_path):
    def write(text):
        (tmp_path / "table.txt").write_text(text, encoding="cp1252")
        return tmp_path / "table.txt"

    return write


@pytest.mark.parametrize(
    "text",
    [
        "Current,Power\n0,0\n100 mA,45 mW\n1.2 A,0.4 W",
        "0 A;0 µW\n100 mA;45000 µW\n1,2 A;0,4 W",
        "I (A)\tP (mW)\n0 mA\t0\n100 mA\t45\n1200 mA\t400",
        "0mW 0mA\n45mW 100mA\n400mW 1.2A",
        "Current Light\n0 mA 0 mW\n100 mA 45 mW\n1.2 A 400 mW",
    ],
)
def test_units_in_cells_are_converted(saved, text):
    np.testing.assert_allclose(read_led_table(saved(text)), [[0, 100, 1200], [0, 45, 400]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("I,P\n100 mA,45 mW\n500 mA,200 mW\n1.2,400 mW", "line 4.*has no unit"),
        ("I,P\n100 mA,45 mW\n500 mA,23 dBm", "line 3.*cannot be converted"),
        ("I (mA),P (dBm)\n100 mA,45 mW\n500 mA,200 mW", "contradicts the header"),
        ("I\tP\n100 mA\t45 mW\n1,200 mA\t400 mW", "thousands"),
        ("I,P\n100 mA,45 mW\n200 mA,90 mW\n500 mA,200 MW", "line 4"),
    ],
)
def test_doubtful_units_in_cells_are_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_led_table(saved(text))


def test_one_column_with_units(saved):
    np.testing.assert_allclose(read_snr_list(saved("20 dB\n10 dB\n0 dB"))["snr"], [100, 10, 1])


@pytest.mark.parametrize(
    "text",
    [
        "Freq.\tV(out)\n1.0e+06\t(0.0e+00dB,0.0e+00°)\n2.0e+06\t(-2.0e+01dB,-9.0e+01°)\n",
        "Freq.\tV(out)\n1.0e+06\t1.0e+00,0.0e+00\n2.0e+06\t0.0e+00,-1.0e-01\n",
        "f,gain,phase\n1000 kHz,0 dB,0°\n2 MHz,-20 dB,-90°",
        "! two ports\n# MHz S DB R 50\n1 -9 0 0 0 -60 0 -9 0\n2 -9 0 -20 -90 -60 0 -9 0\n",
        "# MHz S MA R 50\n1 {0}1 0 0 0 0 0 0 0\n{0}{0}2 {0}.1 -90 0 0 0 0 0 0\n{0}{0}".format("0 " * 7 + "0\n"),
    ],
)
def test_responses_as_other_programs_save_them(saved, text):
    response = read_frequency_response(saved(text), ResponseOptions())
    np.testing.assert_allclose(response["frequency_hz"], [1e6, 2e6])
    np.testing.assert_allclose(response["magnitude"] * np.exp(1j * response["phase_rad"]), [1, -0.1j], atol=1e-12)


def test_labels_that_state_their_base(saved):
    points = "i,q,label\n1,1,{}\n-1,1,{}\n-1,-1,{}\n1,-1,{}"
    for labels in ("0x00 0x01 0X03 0x2", "0b00 0b01 0b11 0b10"):
        assert read_constellation(saved(points.format(*labels.split()))).labels.tolist() == [0, 1, 3, 2]
    for labels in ("0x0 0x1 0xB 0xA", "0x0 0x1 11 10"):  # eleven and ten are no bit strings
        with pytest.raises(InputError, match="line 4"):
            read_constellation(saved(points.format(*labels.split())))
