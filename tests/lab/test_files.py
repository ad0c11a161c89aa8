"""The frame's files, the oscilloscopes' layouts, the two commands, and their result."""

import numpy as np
import pytest
from scipy import io

import simulator
from simulator.readers import captures
from simulator.readers.captures import read_capture
from tests.command import pcs, run
from tests.lab.frames import POWER, RATE_HZ, SHORT, current_of, receive
from tests.lab.instruments import capture

pytestmark = pytest.mark.filterwarnings("ignore::simulator.ModelWarning")

SCENARIO = 'study = "link"\nconstellation.name = "64-qam"\ndrive.rms_ma = 80.0\nbench.symbols = 64\n'
VOLTS = np.random.default_rng(0).integers(-100, 100, 600) / 1000
TIMES = -1e-6 + 4e-9 * np.arange(VOLTS.size)


@pytest.fixture
def scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.toml").write_text(SCENARIO)
    return "mine.toml"


def test_the_frame_holds_the_scenarios_symbols_within_the_leds_range():
    """Read with a plain FFT, at the places that the manual gives."""
    symbols = current_of(SHORT).reshape(-1, 160)
    rest, training, data = symbols[[0, 1, 2, -3, -2, -1]], symbols[3:35], symbols[35:-3]
    assert np.ptp(rest) == 0
    assert len(data) == 64
    np.testing.assert_array_equal(symbols[:, :32], symbols[:, -32:])
    levels = np.fft.fft(data[:, 32:], norm="ortho")[:, 1:64].copy().view(float) / np.sqrt(POWER / 42)
    np.testing.assert_allclose(levels, np.rint(levels), atol=1e-3)
    assert set(np.rint(levels).flat) == set(range(-7, 8, 2))
    assert training.std() == pytest.approx(data.std(), rel=0.01)

    hard = current_of(SHORT | {"drive.rms_ma": 400, "led.i_min_ma": 100.1, "led.dac_bits": 4})
    assert hard.min() >= 100.1
    assert hard.max() <= 1000
    assert np.unique(hard).size == 16


def test_the_frame_depends_on_the_seed_and_not_on_the_receiver():
    assert not np.array_equal(current_of(SHORT), current_of(SHORT | {"seed": 2}))
    others = {"receiver.method": "ep", "receiver.training_symbols": 4, "stop.symbols": 99, "title": "Mine"}
    np.testing.assert_array_equal(current_of(SHORT), current_of(SHORT | others))


def test_every_format_holds_the_same_frame_and_is_its_own_capture(scenario):
    for suffix in ("csv", "mat", "npy"):
        assert pcs("transmit", scenario, "-o", f"frame.{suffix}").code == 0
        assert simulator.receive_capture(scenario, f"frame.{suffix}")["sndr_measured_db"] > 80
    text = np.genfromtxt("frame.csv", delimiter=",", names=True)
    assert text.dtype.names == ("time_s", "current_mA")
    np.testing.assert_allclose(text["time_s"], np.arange(text.size) / RATE_HZ, rtol=1e-11)
    for current in (text["current_mA"], io.loadmat("frame.mat")["current_mA"][:, 0], np.load("frame.npy")[:, 1]):
        np.testing.assert_allclose(current, current_of(SHORT), rtol=1e-8)


def test_a_frame_at_the_generators_rate_and_scale_loops_without_a_seam(scenario):
    outcome = pcs("transmit", scenario, "-o", "frame.npy", "--rate", "123.456e6", "--normalise")
    time_s, level = np.load("frame.npy").T
    assert (level.min(), level.max(), time_s[1]) == (-1, 1, 1 / 123.456e6)
    assert "Set the generator so that -1 gives" in outcome.out
    result = receive(SHORT, np.tile(level, 3)[5000:], 123.456 / 40)
    assert result["sndr_measured_db"] > 60
    assert "cannot carry" in pcs("transmit", scenario, "-o", "frame.npy", "--rate", "30e6").err
    with pytest.warns(simulator.ModelWarning, match="leaves the LED's range"):
        clipped = simulator.transmit_frame(SHORT | {"drive.rms_ma": 300}, sample_rate_hz=1e8)["current_mA"]
    assert (clipped.min(), clipped.max()) == (100, 1000)


@pytest.mark.parametrize(
    ("granularity", "rate_hz"), [(64, RATE_HZ), (48 * 7, RATE_HZ), (256, RATE_HZ), (320, 123.456e6)]
)
def test_samples_alone_at_a_generators_granularity_loop_and_are_received(scenario, granularity, rate_hz):
    flags = ("--samples-only", "--normalise", "--granularity", str(granularity), "--rate", str(rate_hz))
    assert pcs("transmit", scenario, "-o", "frame.csv", *flags).code == 0
    level = np.loadtxt("frame.csv", comments=None)
    assert level.ndim == 1
    assert level.size % granularity == 0
    frame = current_of(SHORT).size
    if rate_hz == RATE_HZ:
        assert level.size == np.lcm(frame, granularity)
    across_the_seam = np.tile(level, 3)[level.size - 5000 :][: round(1.5 * frame * rate_hz / RATE_HZ)]
    result = receive(SHORT, across_the_seam, rate_hz / RATE_HZ)
    assert result["sndr_measured_db"] > 60
    assert abs(result["clock_offset_ppm"]) < 50


def test_samples_alone_in_the_other_formats_and_granularities_that_cannot_be_met(scenario):
    for name in ("frame.npy", "frame.mat"):
        simulator.transmit_frame(scenario, name, samples_only=True)
    np.testing.assert_array_equal(np.load("frame.npy"), current_of(SHORT))
    assert [name for name, _, _ in io.whosmat("frame.mat")] == ["current_mA"]
    for granularity, message in ((0, "whole number"), (2.5, "whole number"), (99991, "more than the limit")):
        with pytest.raises(simulator.InputError, match=message):
            simulator.transmit_frame(scenario, granularity=granularity)


def lines(form, *columns):
    return "".join(form.format(*row) + "\n" for row in zip(*columns, strict=True))


LAYOUTS = {
    "plain": "time_s,voltage_V\n" + lines("{:.9e},{}", TIMES, VOLTS),
    "bare": lines("{:.4e} {}", TIMES, VOLTS),
    "samples first": "CH1,t\n" + lines("{},{:.9e}", VOLTS, TIMES),
    "rigol": "X,CH1,Start,Increment,\nSequence,Volt,-1e-06,4e-09,\n" + lines("{},{:e},", range(600), VOLTS),
    "tektronix": "Model,MSO54\nSample Interval,4e-09\nRecord Length,600\n\nTIME,CH1\n" + lines("{:e},{}", TIMES, VOLTS),
    "keysight": "x-axis,1\nsecond,Volt\n" + lines("{:+.6E},{:+.4E}", TIMES, VOLTS),
    "lecroy": "LECROYWR104,1234,Waveform\nSegments,1,SegmentSize,600\nSegment,TrigTime,TimeSinceSegment1\n"
    "#1,01-Jan-2024 10:00:00,0\nTime,Ampl\n" + lines("{:e},{}", TIMES, VOLTS),
    "picoscope": "Time;Channel A\n(us);(V)\n\n" + lines("{:.3f};{}", TIMES * 1e6, VOLTS).replace(".", ","),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_layouts_of_oscilloscopes_are_read(tmp_path, layout):
    (tmp_path / "capture.csv").write_text(LAYOUTS[layout])
    read = read_capture(tmp_path / "capture.csv")
    assert read.rate_hz == pytest.approx(250e6)
    np.testing.assert_allclose(list(read.channels.values()), [VOLTS])


def test_a_rate_may_stand_beside_the_samples_or_be_given(tmp_path):
    io.savemat(tmp_path / "pico.mat", {"A": VOLTS, "Tstart": -1e-6, "Tinterval": 4e-9, "Length": 600})
    np.savez(tmp_path / "mine.npz", y=VOLTS, fs=250e6)
    np.save(tmp_path / "bare.npy", VOLTS)
    (tmp_path / "counted.csv").write_text(lines("{},{}", range(600), VOLTS))
    for name, rate_hz in (("pico.mat", None), ("mine.npz", None), ("bare.npy", 250e6), ("counted.csv", 250e6)):
        read = read_capture(tmp_path / name, rate_hz=rate_hz)
        assert read.rate_hz == pytest.approx(250e6)
        np.testing.assert_array_equal(list(read.channels.values()), [VOLTS])
        if rate_hz:
            with pytest.raises(simulator.InputError, match="--rate"):
                read_capture(tmp_path / name)


def test_gaps_in_time_overflows_and_the_limit(tmp_path, monkeypatch):
    path = tmp_path / "capture.csv"
    path.write_text("t,v\n" + lines("{:e},{}", TIMES + 1e-7 * (np.arange(600) >= 300), VOLTS))
    with pytest.raises(simulator.InputError, match=r"line 302.*breaks the even steps"):
        read_capture(path)
    assert read_capture(path, rate_hz=1e8).rate_hz == 1e8
    path.write_text("t,v\n" + lines("{:e},{}", TIMES, np.where(VOLTS > 0.05, 9.9e37, VOLTS)))
    np.testing.assert_array_equal(list(read_capture(path).channels.values()), [VOLTS.clip(max=0.05)])
    monkeypatch.setattr(captures, "MOST_SAMPLES", 500)
    with pytest.raises(simulator.InputError, match="600 samples are above the limit of 500"):
        read_capture(path)


def write_channels(*channels):
    names = ",".join(f"CH{number + 1}" for number in range(len(channels)))
    table = np.column_stack([np.arange(channels[0].size) / 5e7, *channels])
    np.savetxt("capture.csv", table, "%.7e", ",", header=f"TIME,{names}", comments="")


def test_the_channel_with_the_frame_is_found_or_asked_for(scenario):
    clean, noisy = (capture(current_of(SHORT), noise, ratio=1.25, frames=1.1) for noise in (0, POWER / 100))
    write_channels(noisy - clean, noisy)
    outcome = pcs("receive", scenario, "capture.csv", "-o", "out.h5")
    assert outcome.code == 0
    assert "('CH2') is used" in outcome.err
    write_channels(clean, noisy)
    assert "--column" in pcs("receive", scenario, "capture.csv", "-o", "out.h5").err
    assert pcs("receive", scenario, "capture.csv", "-o", "out.h5", "--column", "CH2").code == 0
    assert simulator.load("out.h5")["sndr_measured_db"] == pytest.approx(20, abs=0.4)


def test_the_result_is_an_ordinary_one(scenario, tmp_path):
    write_channels(capture(current_of(SHORT), POWER / 100, ratio=1.25, frames=1.1, low_pass=0.3))
    assert "gmi_measured" in pcs("receive", scenario, "capture.csv", "-o", "out.h5", "--set", "plot.y=ber").out
    for command in (["show"], ["validate"], ["export", "-o", "out.csv"]):
        assert pcs(command[0], "out.h5", *command[1:]).code == 0
    result = simulator.load("out.h5")
    band, symbols = simulator.plot(result).axes
    np.testing.assert_allclose(band.lines[0].get_ydata(), 10 * np.log10(result["subcarrier_sndr_measured"]))
    assert set(result["equalised_real"]) <= {x for line in symbols.lines for x in line.get_xdata()}
    np.testing.assert_array_equal(simulator.transmit_frame("out.h5")["current_mA"], current_of(SHORT))


def test_nothing_but_a_measurement_is_overwritten(scenario, tmp_path):
    pcs("transmit", scenario, "-o", "frame.npy")
    run({"study": "capacity"}, "simulated.h5")
    before = (tmp_path / "simulated.h5").read_bytes()
    assert "no earlier measurement" in pcs("receive", scenario, "frame.npy", "-o", "simulated.h5").err
    assert "no earlier measurement" in pcs("receive", scenario, "frame.npy", "-o", "frame.npy").err
    assert "a frame is written as" in pcs("transmit", scenario, "-o", scenario).err
    assert (tmp_path / "simulated.h5").read_bytes() == before
    assert (tmp_path / scenario).read_text() == SCENARIO
