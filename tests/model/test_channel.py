"""Line-of-sight gain, and impulse responses turned into taps."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from simulator.errors import InputError
from simulator.model.channel import lambertian_gain
from simulator.readers.impulse_responses import read_impulse_response
from tests.links import SHARED, needs_shared_data, paper_link


def true_response(link):
    """|H| at the data subcarriers, straight from the paths and the LED's pole."""
    channel, hz = link.channel, link.waveform.bins * 2 * link.receiver.bandwidth_hz / link.waveform.subcarriers
    paths = np.exp(-2j * np.pi * np.outer(hz, channel.times_s)) @ channel.gains / channel.gains.sum()
    return abs(paths / (1 + 1j * hz / (link.led.bandwidth_hz or np.inf)))


def error_db(link):
    return abs(20 * np.log10(abs(link.response) / true_response(link))).max()


def test_lambertian_gain_of_order_one():
    assert lambertian_gain(2.5, 30, 45, 60, 1e-4) == pytest.approx(1e-4 / (np.pi * 6.25) * 0.75**0.5 * 0.5**0.5)


@pytest.mark.parametrize("half_angle", [15, 40, 70])
def test_a_lambertian_source_halves_at_its_angle_and_keeps_its_power(half_angle):
    def gain(radians):
        return lambertian_gain(1, np.degrees(radians), 0, half_angle, 1)

    assert gain(np.radians(half_angle)) == pytest.approx(gain(0) / 2)
    assert quad(lambda angle: gain(angle) * 2 * np.pi * np.sin(angle), 0, np.pi / 2)[0] == pytest.approx(1)


@needs_shared_data
@pytest.mark.parametrize("changes", [{}, {"oversampling": 4}, {"bandwidth_hz": 100e6}, {"led_bandwidth_hz": 5e6}])
def test_measured_rooms_keep_their_dc_gain_and_frequency_response(changes):
    paths = sorted((SHARED / "cir").iterdir())
    assert paths
    for path in paths:
        times, gains = read_impulse_response(path)
        link = paper_link(times_s=times, gains=gains, **changes)
        assert link.gain * link.taps.sum() == pytest.approx(0.44 * 0.54 * gains.sum(), rel=1e-12)
        assert error_db(link) < 0.1
        assert not link.spill.any()


@pytest.mark.parametrize("led_hz", [1e6, 5e6, 20e6, 1e9])
@pytest.mark.parametrize("oversampling", [1, 4])
def test_an_led_is_a_first_order_low_pass(led_hz, oversampling):
    link = paper_link(led_bandwidth_hz=led_hz, oversampling=oversampling)
    assert error_db(link) < (0.2 if link.spill.any() else 0.05)


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(st.lists(st.tuples(st.floats(0, 2e-7), st.floats(0.01, 1)), min_size=2, max_size=6), st.sampled_from([1, 2, 4]))
def test_any_echoes_keep_their_dc_gain_and_response(echoes, oversampling):
    times, gains = np.array(sorted(echoes)).T
    link = paper_link(times_s=times, gains=gains, oversampling=oversampling)
    assert link.taps.sum() == pytest.approx(1)
    error = abs(abs(link.response) - true_response(link))
    assert error[:56].max() < 0.02
    assert error.max() < 0.05  # a finite filter cannot follow a delay of half a sample up to half the sample rate


def test_paths_on_the_sample_grid_keep_their_taps_whatever_their_common_delay():
    link = paper_link(times_s=13e-9 + np.array([0, 25e-9, 75e-9]), gains=np.array([5e-6, 3e-6, 2e-6]))
    assert link.taps == pytest.approx([0.5, 0.3, 0, 0.2], abs=1e-9)
    assert paper_link().taps.tolist() == [1]


def test_an_echo_beyond_the_prefix_loses_its_share_of_the_window():
    link = paper_link(times_s=np.array([0, 48 * 25e-9]), gains=np.array([3e-6, 1e-6]))
    echo = 0.25 * (1 - 16 / 128) * np.exp(-2j * np.pi * link.waveform.bins * 48 / 128)
    assert link.response == pytest.approx(0.75 + echo)


def test_nanoseconds_taken_for_seconds_are_refused():
    with pytest.raises(InputError, match=r"channel\.time_unit"):
        paper_link(times_s=np.array([0.0, 30.0]), gains=np.ones(2)).taps  # noqa: B018
