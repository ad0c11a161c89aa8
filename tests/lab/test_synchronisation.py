"""What synchronisation costs, against the SNR that perfect timing would give, which is known in closed form."""

import numpy as np
import pytest
from scipy import signal

from tests.lab.frames import FREQUENCY, POWER, RATE_HZ, SHORT, UNCLIPPED, current_of, decibels, receive
from tests.lab.instruments import FINE, analogue, capture, response

pytestmark = pytest.mark.filterwarnings("ignore::simulator.ModelWarning")

ALLOWED_DB = 0.3
POLES = {"low_pass": 0.4, "high_pass": 5e-4}
EVERYTHING = {"delay": 23456.37, "ppm": 100, "gain": -3e-3, "bits": 8, **POLES}


def perfect_sndr(noise, generator="fft", ratio=2.5, **poles):
    """The matched filter's: the power of a subcarrier and of its first image, as far as the oscilloscope passes it."""
    size = 1280
    pulse = abs(np.fft.rfft(analogue(np.eye(1, size)[0], generator))) / FINE
    both = np.array([FREQUENCY, 1 - FREQUENCY])
    gain = pulse[np.rint(both * size).astype(int)] * abs(response(both, **poles)) * (both < ratio / 2)
    return POWER * (gain**2).sum(axis=0) / noise


def rounding_noise(samples, ratio=2.5):
    """The converter's, step²/12, within the frame's band and in mA². Perfect timing would not remove it."""
    step = np.diff(np.unique(samples)).min() / EVERYTHING["gain"]
    return step**2 / 12 / ratio


def assert_little_is_lost(result, perfect):
    """On average, and on each subcarrier within its own error. A gain would be as wrong as a loss."""
    measured = result["subcarrier_sndr_measured"]
    loss_db = decibels(perfect / measured)
    assert abs(loss_db.mean()) < ALLOWED_DB
    assert (abs(loss_db) < ALLOWED_DB + 4 * 4.343 * result["subcarrier_sndr_measured_stderr"] / measured).all()
    return loss_db.mean()


@pytest.mark.parametrize(("snr_db", "generator"), [(5, "hold"), (18, "spline"), (30, "polyphase"), (30, "fft")])
def test_all_impairments_together_cost_little(snr_db, generator):
    noise = POWER / 10 ** (snr_db / 10)
    samples = capture(current_of(UNCLIPPED), noise, generator=generator, **EVERYTHING)
    result = receive(UNCLIPPED, samples)
    assert_little_is_lost(result, perfect_sndr(noise + rounding_noise(samples), generator, **POLES))
    assert result["polarity"] == -1
    assert result["clock_offset_ppm"] == pytest.approx(100, abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("snr_db", [5, 10, 15, 20, 25, 30])
@pytest.mark.parametrize("generator", ["fft", "polyphase", "spline", "hold"])
@pytest.mark.parametrize(("ratio", "frames"), [(1.25, 3.4), (2.5, 1.0), (6.25, 2.2)])
def test_so_they_do_at_every_rate_and_length(snr_db, generator, ratio, frames, record_property):
    rng = np.random.default_rng([snr_db, int(ratio * 4), len(generator)])
    impairments = EVERYTHING | {"delay": rng.uniform(0, 6e4), "ppm": rng.choice([-100, 100]), "seed": rng}
    noise = POWER / 10 ** (snr_db / 10)
    samples = capture(current_of(UNCLIPPED), noise, generator=generator, ratio=ratio, frames=frames, **impairments)
    perfect = perfect_sndr(noise + rounding_noise(samples, ratio), generator, ratio, **POLES)
    loss_db = assert_little_is_lost(receive(UNCLIPPED, samples, ratio), perfect)
    record_property("loss_db", float(loss_db))  # Workers of pytest-xdist cannot send a NumPy number.


@pytest.mark.parametrize(
    "how",
    [{"frames": 1.0}, {"ratio": 1, "ppm": -100}, {"wander": 0.7}, {"high_pass": 2.5e-3}],
    ids=["one frame", "the frame's own rate", "a wandering clock", "AC coupling at 100 kHz"],
)
def test_hard_captures_cost_little_too(how):
    how = {"frames": 1.3, "ratio": 2.5, "delay": 777.5, "ppm": 100} | how
    result = receive(UNCLIPPED, capture(current_of(UNCLIPPED), POWER / 1000, **how), how["ratio"])
    assert_little_is_lost(result, perfect_sndr(POWER / 1000, high_pass=how.get("high_pass")))


def test_without_noise_the_receiver_adds_next_to_none():
    current = current_of(SHORT)
    result = receive(SHORT, capture(current, delay=1234.37, ppm=-60, gain=2e-3))
    assert decibels(result["subcarrier_sndr_measured"]).min() > 60
    assert result["frame_start_s"] * RATE_HZ == pytest.approx((current.size - 1234.37) * (1 - 60e-6), abs=0.02)
    np.testing.assert_allclose(result["response_measured"], 2e-3, rtol=1e-3)


def test_the_response_and_coloured_noise_are_told_apart():
    clean = capture(current_of(UNCLIPPED), low_pass=0.1, gain=-0.5, frames=1.5)
    noise = signal.lfilter([1, -0.7], 1, np.random.default_rng(1).normal(0, 2, clean.size))
    result = receive(UNCLIPPED, clean + noise)
    gain = 0.5 * response(FREQUENCY, low_pass=0.1)
    noise_at_led = 4 * abs(1 - 0.7 * np.exp(-2j * np.pi * FREQUENCY / 2.5)) ** 2 / 2.5 / abs(gain) ** 2
    np.testing.assert_allclose(result["frequency_hz"], FREQUENCY * RATE_HZ)
    np.testing.assert_allclose(result["response_measured"], abs(gain), rtol=0.02)
    np.testing.assert_allclose(result["noise_measured"], noise_at_led, rtol=4.5 / np.sqrt(result["symbols"]))
    extra_phase = result["response_phase_measured"] - np.angle(gain)
    delay = extra_phase @ FREQUENCY / (FREQUENCY @ FREQUENCY)
    np.testing.assert_allclose(extra_phase, delay * FREQUENCY, atol=0.02)


@pytest.mark.parametrize("pause", [0, 1111])
def test_silence_around_the_frame_is_left_out(pause):
    """Played once, or again and again with a pause."""
    one = signal.resample_poly(current_of(SHORT) - 500, 3, 1, window=("kaiser", 5))
    played = np.tile(np.append(one, np.zeros(pause)), 3 if pause else 1)
    samples = np.random.default_rng(1).normal(np.pad(played, 60_000), np.sqrt(3 * POWER / 1000))
    result = receive(SHORT, samples, 3)
    assert result["captured_frames"] == 1
    assert result["sndr_measured_db"] > 29.3
    assert "only the part from" in result["capture_caveat"].item()
