"""Each thing that can be wrong with a capture has a message of its own, and sound captures get none."""

import re

import numpy as np
import pytest

import simulator
from tests.lab.frames import POWER, RMS_MA, SHORT, current_of, receive
from tests.lab.instruments import capture, digitised

pytestmark = pytest.mark.filterwarnings("ignore::simulator.ModelWarning")

FAULTS = ("no frame", "too short", "saturated", "too slowly sampled")


@pytest.fixture(scope="module")
def sound():
    return capture(current_of(SHORT), POWER / 300, delay=4000.2, ppm=40)


def assert_refused(fault, scenario, samples, ratio=2.5):
    with pytest.raises(simulator.InputError) as raised:
        receive(scenario, samples, ratio)
    assert [each for each in FAULTS if each in str(raised.value)] == [fault]


@pytest.mark.parametrize(
    ("fault", "spoil"),
    [
        ("no frame", lambda samples: np.random.default_rng(0).normal(size=samples.size)),
        ("no frame", np.ones_like),
        ("no frame", lambda samples: np.sign(np.sin(0.01 * np.arange(samples.size)))),
        ("no frame", lambda samples: np.eye(1, samples.size, 5000)[0]),
        ("no frame", lambda samples: samples[::-1]),
        ("too short", lambda samples: samples[:30_000]),
        ("too short", lambda samples: samples[:2]),
        ("too short", lambda samples: np.pad(samples[:25_000], 30_000, constant_values=500)),
        ("saturated", lambda samples: digitised(samples, 8, 2 * RMS_MA)),
        ("saturated", lambda samples: samples.clip(max=500 + RMS_MA)),
        ("saturated", lambda samples: np.sign(samples - 500)),
    ],
)
def test_a_spoilt_capture_is_refused_for_its_own_reason(sound, fault, spoil):
    assert_refused(fault, SHORT, spoil(sound))


@pytest.mark.parametrize("lost", [1, 40, -40])
def test_a_jump_in_the_timing_is_refused_with_its_place(sound, lost):
    with pytest.raises(simulator.InputError, match="timing jumps") as raised:
        receive(SHORT, np.append(sound[:46_920], sound[46_920 + lost :]))
    place = int(re.search(r"sample ([\d,]+),", str(raised.value))[1].replace(",", ""))
    assert place == pytest.approx(46_920, abs=2000)  # a group of five symbols


def test_a_burst_of_noise_is_no_jump_and_counts(sound):
    burst = np.pad(np.random.default_rng(0).normal(0, 3 * RMS_MA, 1000), (50_000, sound.size - 51_000))
    assert receive(SHORT, sound + burst)["sndr_measured_db"] < 20


def test_a_slow_capture_is_refused_only_if_the_signal_needs_more(sound):
    assert_refused("too slowly sampled", SHORT, sound[::3], 2.5 / 3)
    narrow = SHORT | {"waveform.unused_high": 32}
    assert receive(narrow, capture(current_of(narrow), 1.0, ratio=0.75), 0.75)["sndr_measured_db"] > 35


@pytest.mark.parametrize("change", [{"seed": 2}, {"constellation.name": "16-qam"}, {"drive.rms_ma": 81}])
def test_the_frame_of_another_scenario_is_not_taken_for_this_one(sound, change):
    assert_refused("no frame", SHORT | change, sound)


def test_slight_saturation_is_a_warning(sound):
    with pytest.warns(simulator.ModelWarning, match="slightly saturated"):
        result = receive(SHORT, sound.clip(500 - 3 * RMS_MA, 500 + 3 * RMS_MA))
    assert result["saturated_share"] == pytest.approx(np.mean(abs(sound - 500) >= 3 * RMS_MA), rel=0.1)


def test_the_clipping_of_the_led_is_no_saturation():
    scenario = SHORT | {"waveform.scheme": "aco", "drive.rms_ma": 400}
    held = np.rint(np.repeat(np.tile(current_of(scenario), 2), 3) / 4)
    assert np.mean(held == held.min()) > 0.3
    assert receive(scenario, held, 3)["saturated_share"] == 0
    assert_refused("saturated", scenario, held.clip(max=np.quantile(held, 0.8)), 3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sweep.drive.rms_ma": [50, 100]}, "sweeps drive.rms_ma.*--set"),
        ({"study": "papr"}, '"link" or "coded"'),
        ({"waveform.subcarriers": 16}, "bench.symbols = 64: a frame needs 372"),
        ({"bench.symbols": 2**20}, "above the limit"),
    ],
)
def test_a_scenario_without_one_frame_is_refused(keys, message):
    with pytest.raises(simulator.InputError, match=message):
        simulator.transmit_frame(SHORT | keys)


@pytest.mark.parametrize(
    ("samples", "rate_hz"), [([1.0, 2.0], None), ([1.0, np.nan], 1e8), (np.ones((9, 2)), 1e8), ([1.0, 2.0], -1)]
)
def test_bad_arguments_are_refused(samples, rate_hz):
    with pytest.raises(simulator.InputError, match="expected"):
        simulator.receive_capture(SHORT, samples, sample_rate_hz=rate_hz)
