"""Three taps, 10 ns apart, as the makers of oscilloscopes lay them out."""

import numpy as np
import pytest

from simulator.errors import InputError, ModelWarning
from simulator.readers.impulse_responses import read_impulse_response
from simulator.readers.table import read_table
from tests.links import SHARED, needs_shared_data

SAMPLES = "-1.0e-08,2e-6\n0.0e+00,1e-6\n1.0e-08,5e-7\n"
TEKTRONIX_PANEL = (
    "Record Length,3.0e+00,,  -0.000000010000,  0.0000020,\nSample Interval,1.0e-08,,   0.000000000000,  0.0000010,\n"
    "Trigger Point,1.0e+00,,   0.000000010000,  0.0000005,\n,,,,,\nSource,CH1,,,,\nVertical Scale,1.0e+00,,,,\n"
)
LAYOUTS = {
    "Rigol DS1000Z": "X,CH1,Start,Increment,\nSequence,Volt,-1.0e-08,1.0e-08,\n0,2e-6,\n1,1e-6,\n2,5e-7,\n",
    "Rigol DS1000E": "X,CH1,\nSecond,Volt,\n" + SAMPLES.replace("\n", ",\n"),
    "Rigol DHO": "CH1V,t0 =-1.0e-08, tInc = 1.0e-08,\n2e-6,,\n1e-6,,\n5e-7,,\n",
    "Tektronix TDS": TEKTRONIX_PANEL,
    "Tektronix DPO": '"Record Length",3,"Points",-1e-8,2e-6\n"Sample Interval",1e-8,s,0,1e-6\n"",,,1e-8,5e-7\n',
    "Tektronix MSO": (
        "Model,MSO54\nFirmware Version,1.4\n\nHorizontal Units,s\nHorizontal Scale,1e-08\nSample Interval,1e-08\n"
        "Record Length,3\nProbe Attenuation,1\nVertical Offset,0\nVertical Scale,0.1\nVertical Position,0\n"
        "Zero Index,1\nHorizontal Delay,0\nLabel,\nTIME,CH1\n" + SAMPLES
    ),
    "Keysight InfiniiVision": "x-axis,1\nsecond,Volt\n-20E-09,\n-10E-09,+2E-06\n+0.0E+00,+1E-06\n+10E-09,+500E-09\n",
    "Keysight Infiniium": "Revision:,0\nPoints:,3\nXInc:,1E-08\nXOrg:,-1E-08\nXUnits:,second\nYUnits:,Volt\nData:,\n"
    + SAMPLES,
    "Keysight, samples only": "Points:,3\nXInc:,1E-08\nXOrg:,-1E-08\nXUnits:,second\nData:\n2e-6\n1e-6\n5e-7\n",
    "LeCroy": (
        "LECROYWR8254,12345,Waveform\nSegments,1,SegmentSize,3\nSegment,TrigTime,TimeSinceSegment1\n"
        "#1,01-Jan-2024 10:00:00,0\nTime,Ampl\n" + SAMPLES
    ),
    "Siglent": (
        "Record Length,Analog:3\nSample Interval,CH1:0.000000010\nVertical Units,CH1:V\nVertical Scale,CH1:1.00\n"
        "Horizontal Units,s\nHorizontal Scale,0.000000010\nModel,SDS1104X-E\nSource,CH1\nSecond,Value\n" + SAMPLES
    ),
    "Rohde & Schwarz RTB": "in s,C1 in V\n" + SAMPLES,
    "Rohde & Schwarz HMO": "[s],CH1[V]\n" + SAMPLES,
    "PicoScope": "Time;Channel A\n(ns);(mV)\n\n-10,000000;0,00200000\n0,00000000;0,00100000\n10,00000000;0,00050000\n",
}


@pytest.mark.filterwarnings("ignore:.*taken as a gain of 1")
@pytest.mark.parametrize("maker", LAYOUTS)
def test_each_layout_gives_the_same_taps(tmp_path, maker):
    (path := tmp_path / "scope.csv").write_text(LAYOUTS[maker], newline="\r\n")
    np.testing.assert_allclose(read_impulse_response(path), [[-1e-8, 0, 1e-8], [2e-6, 1e-6, 5e-7]], atol=1e-20)


@pytest.mark.parametrize("columns", [["CH2"], ["X", "CH2"], [1, 3], [3]])
def test_of_two_channels_the_user_chooses_one_and_the_time_base_holds(tmp_path, columns):
    path = tmp_path / "scope.csv"
    path.write_text("X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,0,1e-8,\n0,1,2e-6,\n1,1,1e-6,\n")
    with pytest.raises(InputError, match=r"channel\.columns"):
        read_impulse_response(path)
    with pytest.warns(ModelWarning, match=r"channel\.tap_scale"):
        np.testing.assert_allclose(read_impulse_response(path, columns), [[0, 1e-8], [2e-6, 1e-6]])


def test_a_long_record_keeps_its_time_base_and_its_offset_is_noticed(tmp_path):
    rows = "".join(f"{n},{1 if n == 7 else 0.01},\n" for n in range(1000))
    (path := tmp_path / "scope.csv").write_text("X,CH1,Start,Increment,\nSequence,Volt,0,1e-9,\n" + rows)
    with pytest.warns(ModelWarning, match="rests at about 0.01 V"):
        time_s, gain = read_impulse_response(path, tap_scale=1e-6)
    assert (time_s[gain.argmax()], time_s[-1]) == pytest.approx((7e-9, 999e-9), abs=1e-15)


def test_a_spectrum_from_an_oscilloscope_is_no_impulse_response(tmp_path):
    (path := tmp_path / "fft.csv").write_text("Horizontal Units,Hz\nSample Interval,10\nTIME,MATH\n0,1\n10,0.5\n")
    with pytest.raises(InputError, match=r"Hz"):
        read_impulse_response(path)


@needs_shared_data
def test_a_real_rigol_export():
    path = SHARED / "measurements" / "DS4024-B.csv"
    index, *channels = np.loadtxt(path, delimiter=",", skiprows=2, usecols=(0, 1, 2)).T
    found = [column.real() for column in read_table(path).columns]
    np.testing.assert_allclose(found, [-7.268e-3 + 1e-5 * index, *channels])
