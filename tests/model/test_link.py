"""The waveform, the LED and the link's derived numbers."""

import numpy as np
import pytest
from scipy import constants

from benchmarks.random_links import CURRENTS
from simulator.model.led import rapp
from simulator.model.measured_curve import interpolate
from tests.links import UNCLIPPED, paper_link


def light_of(led, current):
    _, offset, slope = led.transfer[np.searchsorted(led.transfer[:, 0], current) - 1].T
    return offset + slope * current


def test_the_papers_link():
    link = paper_link()
    assert link.gain == pytest.approx(7.128e-7, rel=1e-12)
    assert link.thermal_noise == pytest.approx(3936.358, abs=1e-3)
    assert link.symbol_rate == pytest.approx(63 * 40e6 / 160)
    assert link.waveform.occupancy == 1 - 2 / 128
    assert link.shot_noise_per_ma == link.adc_noise == 0


def test_bins_and_rate_of_aco_with_unused_bins_and_oversampling():
    link = paper_link(scheme="aco", subcarriers=16, unused=frozenset({2, 3}), oversampling=4)
    assert link.waveform.bins.tolist() == [1, 5, 7]
    assert link.symbol_rate == pytest.approx(3 * 40e6 / 20)
    assert not link.is_flat


def test_the_scrambling_sequence_is_splitmix64_from_seed_0():
    outputs = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]
    waveform = paper_link(subcarriers=1000, phase_scrambling=True).waveform
    assert waveform.phase_steps[:3].tolist() == [output % 1000 for output in outputs]
    assert waveform.rotation[0] == pytest.approx(np.exp(2j * np.pi * (outputs[0] % 1000) / 1000))
    assert (paper_link().waveform.rotation == 1).all()


def test_shot_noise_is_2qib():
    link = paper_link(shot_noise=True)
    variance_a2 = 2 * constants.e * (link.gain * 0.5) * 20e6
    assert 500 * link.shot_noise_per_ma == pytest.approx(variance_a2 * 1e6 / link.gain**2)


def test_the_adc_spans_the_light_and_four_deviations_of_noise():
    link = paper_link(adc_bits=6)
    (low, step), margin = np.array(link.adc) / link.gain, 4 * 3936.358**0.5
    assert (low, low + 63 * step) == pytest.approx((100 - margin, 1000 + margin))
    assert link.adc_noise == pytest.approx(step**2 / 12)


def test_the_adc_leaves_room_for_the_ringing_of_a_channel():
    link = paper_link(adc_bits=6, noise_psd=1e-30, times_s=np.array([0, 37e-9]), gains=np.array([2e-6, 1e-6]))
    low, step = np.array(link.adc) / link.gain
    extremes = [link.taps @ np.where(sign * link.taps > 0, 1000, 100) for sign in (-1, 1)]
    assert extremes[1] > 1100
    assert [low, low + 63 * step] == pytest.approx(extremes, abs=1e-3)


def test_the_transfer_curve_clips_bends_and_rounds():
    current, curve = np.random.default_rng(1).uniform(-200, 1300, 2000), rapp(CURRENTS, 2)
    clipped = current.clip(100, 1000)
    rounded = 100 + np.round((clipped - 100) / 60) * 60
    for changes, expected in [
        ({}, clipped),
        (UNCLIPPED, current),
        ({"i_max_ma": np.inf}, np.maximum(current, 100)),
        ({"dac_bits": 4}, rounded),
        ({"curve": curve}, np.interp(clipped, CURRENTS, curve)),
        ({"curve": curve, "dac_bits": 4}, np.interp(rounded, CURRENTS, curve)),
    ]:
        assert light_of(paper_link(**changes).led, current) == pytest.approx(expected)


def test_soft_saturation_ends_below_the_ideal_led_and_tends_to_it():
    assert rapp(CURRENTS, 1)[[0, -1]] == pytest.approx([100, 100 + 900 / 2**0.5])
    assert rapp(CURRENTS, 1000) == pytest.approx(CURRENTS, rel=1e-3)


def test_a_measured_curve_passes_through_its_rows_without_overshoot():
    rows, powers = CURRENTS[[0, 100, 120, 600, 1024]], np.array([10, 12, 200, 205, 205])
    light = interpolate(CURRENTS, rows, powers) / 0.5
    assert light[[0, 100, 120, 600, 1024]] == pytest.approx(2 * powers)
    assert np.diff(light).min() > -1e-9
