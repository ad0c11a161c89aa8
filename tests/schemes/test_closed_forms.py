"""The schemes against closed forms, and the combinations that they refuse."""

import math

import numpy as np
import pytest
from scipy import special

import simulator
from tests.command import UNCLIPPED, assert_within_error, run
from tests.reference_chain import qam_ber

NO_UPPER_LEVEL = {"led.i_min_ma": 0, "led.i_max_ma": math.inf}


@pytest.mark.parametrize("oversampling", [1, 4])
def test_on_off_keying_has_the_textbook_error_rate(oversampling):
    keys = {"waveform.scheme": "pam", "constellation.name": "ook", "waveform.oversampling": oversampling}
    if oversampling == 1:  # from the lower level to twice the bias, half of the electrical power is the bias's
        keys |= NO_UPPER_LEVEL | {"led.bias_db": 10 * math.log10(2), "noise.electrical_ebn0_db": 9}
        expected = special.ndtr(-math.sqrt(10**0.9))
    else:
        keys |= UNCLIPPED | {"drive.ebn0_db": 6}
        expected = special.ndtr(-math.sqrt(2 * 10**0.6))
    # Interpolation sends the Nyquist bin, one of 128, with half of its energy.
    assert_within_error(run(keys), "ber", expected, slack=0.04 * expected * (oversampling > 1))


def test_eight_levels_from_rail_to_rail_reach_the_published_rate():
    rms_ma = 450 / 7 * math.sqrt(21)
    keys = {"waveform.scheme": "pam", "constellation.name": "8-pam", "led.bias_ma": 550, "drive.rms_ma": rms_ma}
    result = run(keys)
    assert_within_error(result, "mi_simulated", 4.233 / 2, slack=5e-4)
    assert result["bit_rate_simulated"] == pytest.approx(result["mi_simulated"] * 40e6 * 128 / 160)


@pytest.mark.parametrize(("scheme", "loss_db"), [("dft-spread", 0), ("flip", 10 * math.log10(2))])
def test_a_flat_linear_link_has_the_error_rate_of_awgn(scheme, loss_db):
    levels = UNCLIPPED if scheme == "dft-spread" else NO_UPPER_LEVEL
    result = run(levels | {"waveform.scheme": scheme, "noise.ebn0_db": 9 + 2 * loss_db})
    assert_within_error(result, "ber", qam_ber(16, 9))


@pytest.mark.parametrize("scheme", ["dft-spread", "pam"])
def test_the_equaliser_reaches_the_least_mean_squared_error(scheme):
    keys = UNCLIPPED | {"waveform.scheme": scheme, "led.bandwidth_hz": 5e6}
    link, result = simulator.make_link(keys), run(keys | {"drive.rms_ma": 200})
    response = link.spectrum if scheme == "pam" else link.response
    snr = 200**2 / link.waveform.occupancy / link.thermal_noise * abs(response) ** 2
    error = (1 / (1 + snr)).mean()
    assert_within_error(result, "evm_simulated", math.sqrt(error / (1 - error)))


@pytest.mark.parametrize("keys", [{}, {"waveform.oversampling": 2}, {"receiver.training_symbols": 256}])
def test_the_mean_of_one_sided_levels_costs_the_equaliser_nothing(keys):
    pmf, levels = np.array([0.7, 0.2, 0.07, 0.03]), np.array([-3, -1, 1, 3])
    variance_share = 1 - (pmf @ levels) ** 2 / (pmf @ levels**2)
    given = {"shaping.method": "given", "shaping.probabilities": pmf.tolist(), "drive.rms_ma": 300}
    keys = UNCLIPPED | {"waveform.scheme": "pam", "led.bandwidth_hz": 5e6} | keys
    link, result = simulator.make_link(keys), run(keys | given)
    response = link.spectrum[np.arange(-64, 64)]
    error = (1 / (1 + variance_share * result["power_simulated"] / link.thermal_noise * abs(response) ** 2)).mean()
    assert result["evm_simulated"] == pytest.approx(math.sqrt(variance_share * error / (1 - error)), rel=0.01)


def test_the_search_finds_the_rails_for_a_single_carrier():
    keys = {"waveform.scheme": "pam", "constellation.name": "8-pam", "drive.rms_ma": 1000}
    result = run(keys | {"shaping.free": ["scale", "bias"], "sweep.shaping.method": ["uniform", "maxwell-boltzmann"]})
    uniform, shaped = result["mi_simulated"]
    assert 4.233 / 2 - 0.01 < uniform < shaped < 2.1486
    np.testing.assert_allclose(result["bias_ma"], 550, atol=20)


def test_the_search_follows_a_gentle_slope_along_the_limit_on_the_light():
    """A grid over the drive and ν has its best point near this entropy, 0.04 bit above a nearly uniform signal."""
    keys = {"waveform.scheme": "laco", "constellation.name": "64-qam", "led.i_max_ma": 10_000, "channel.gain": 6e-6}
    keys |= {"shaping.method": "maxwell-boltzmann", "stop.symbols": 8192}
    on_grid = run(keys | {"shaping.entropy": 4.95, "drive.rms_ma": 231, "drive.normalise": True})
    found = run(keys | {"shaping.free": ["scale", "bias"], "shaping.optical_cap_mw": 120, "drive.rms_ma": 5000})
    assert 119 < on_grid["optical_power_simulated"] < 120.4
    assert found["mi_simulated"] > on_grid["mi_simulated"] - 0.01


def test_the_band_of_the_error_rate_allows_for_the_thresholds_of_a_coarse_adc():
    result = run({"waveform.scheme": "pam", "stop.symbols": 512, "sweep.receiver.adc_bits": [4, 5, 8]})
    assert abs(result["ber"] / result["ber_analytic"] - 1)[0] > 0.1
    assert simulator.validate(result).passed


@pytest.mark.parametrize("limit", ["optical_cap_mw", "optical_target_mw"])
def test_the_search_keeps_to_a_limit_on_the_light(limit):
    keys = NO_UPPER_LEVEL | {"waveform.scheme": "laco", "drive.rms_ma": 3000, "shaping.free": ["scale", "bias"]}
    result = run(keys | {f"shaping.{limit}": 100})
    assert result["optical_power_simulated"] == pytest.approx(100, rel=0.01)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"waveform.scheme": "pam", "constellation.name": "16-qam"}, "real points"),
        ({"waveform.scheme": "pam", "waveform.unused_low": 2}, "fills the band"),
        ({"waveform.scheme": "pam", "shaping.loading": "bits"}, "whole band"),
        ({"waveform.scheme": "dft-spread", "waveform.phase_scrambling": True}, "Gaussian"),
        ({"waveform.scheme": "laco", "waveform.layers": 7}, "multiple of 256"),
        ({"waveform.scheme": "laco", "shaping.method": "pgd"}, "maxwell-boltzmann"),
        ({"waveform.scheme": "laco", "study": "papr", "papr.importance_sampling": True}, "dco, aco or flip"),
    ],
)
def test_a_combination_that_makes_no_sense_is_refused(keys, reason):
    with pytest.raises(simulator.InputError, match=reason):
        run(keys)
