"""The predictions for Flip-OFDM, layered ACO and the single carriers, against closed forms and simulations."""

import itertools

import numpy as np
import pytest
from scipy import stats

from benchmarks.allowances import THRESHOLDS_DB, mismatches, predicted, simulated
from benchmarks.random_links import CURRENTS
from simulator.model.constellation import constellation
from simulator.model.led import rapp
from simulator.model.signal import Signal
from simulator.schemes import built_in
from simulator.theory.amplitudes import SampleAmplitudes, distortion_correlation, pulse_amplitudes
from simulator.theory.information import rates
from tests.links import UNCLIPPED, paper_link

NO_UPPER_LEVEL = {"i_min_ma": 0.0, "i_max_ma": np.inf, "bias_ma": 0.0}
OTHERS = ("flip", "laco", "dft-spread", "pam")


def at_snr(link, name, snr_db):
    """P over the noise on one bin."""
    points = constellation(name).with_uniform_power(10 ** (snr_db / 10) * link.thermal_noise)
    return Signal.flat(points, link.waveform.bins.size)


def scheme_link(scheme, **changes):
    bias_ma = 100.0 if built_in(scheme).unipolar else 550.0
    return paper_link(scheme=scheme, bias_ma=bias_ma, **changes), "4-pam" if scheme == "pam" else "16-qam"


def test_flip_has_the_numbers_of_aco_at_the_same_rms_drive():
    links = [paper_link(scheme=scheme, bias_ma=100.0) for scheme in ("aco", "flip")]
    aco, flip = (
        predicted(link, at_snr(link, "16-qam", 21 - 10 * np.log10(2 * link.waveform.occupancy))) for link in links
    )
    for name in ("attenuation_analytic", "clip_variance_analytic", "optical_power_analytic"):
        assert flip[name] == pytest.approx(aco[name], rel=1e-9)
    empty_bins = 1 - 2 / 128  # at the same rms, Flip-OFDM's data bins share their power
    assert flip["subcarrier_sndr_analytic"][0] * empty_bins == pytest.approx(aco["subcarrier_sndr_analytic"][0])


@pytest.mark.parametrize(("layers", "ber"), [(1, 1.82e-3), (2, 2.22e-3), (3, 2.79e-3), (4, 3.44e-3)])
def test_error_propagation_in_layered_aco_has_its_reference_values(layers, ber):
    link = paper_link(scheme=built_in("laco", layers=layers), subcarriers=256, **NO_UPPER_LEVEL)
    signal = at_snr(link, "16-qam", 22)
    prediction, simulation = predicted(link, signal), simulated(link, signal)
    assert prediction["ber_analytic"] == pytest.approx(ber, rel=0.04)
    assert simulation["ber"] == pytest.approx(ber, abs=0.02 * ber + 4 * simulation["ber_stderr"])
    assert (prediction["failed_assumption"], mismatches(prediction, simulation)) == ("", [])


def test_the_light_of_layered_aco_is_the_sum_of_its_half_waves():
    link = paper_link(scheme="laco", subcarriers=4096, **NO_UPPER_LEVEL)
    signal = at_snr(link, "16-qam", 20)
    sigmas = np.sqrt(signal.powers[0] / 2.0 ** np.arange(1, 5))
    expected = 0.44 * sigmas.sum() / np.sqrt(2 * np.pi)
    assert predicted(link, signal)["optical_power_analytic"] == pytest.approx(expected, rel=5e-4)


def test_on_off_keying_has_its_textbook_ber():
    link = paper_link(scheme="pam", **UNCLIPPED)
    prediction = predicted(link, at_snr(link, "ook", 14))
    assert prediction["ber_analytic"] == pytest.approx(stats.norm.sf(10 ** (14 / 20)), rel=1e-6)
    assert prediction["ber_model_high"] < 1.02 * prediction["ber_analytic"]


def test_8_pam_from_rail_to_rail_has_its_reference_rate():
    link = paper_link(scheme="pam", bias_ma=550.0)
    points = constellation("8-pam")
    prediction = predicted(link, Signal.flat(points.scaled(450 / points.points.real.max()), 128))
    assert 2 * prediction["mi_analytic"] == pytest.approx(4.233, abs=1e-3)


@pytest.mark.parametrize("changes", [{}, {"curve": rapp(CURRENTS, 1)}, {"dac_bits": 3, "shot_noise": True}])
def test_pam_at_the_nyquist_rate_is_exact_on_any_led(changes):
    link = paper_link(scheme="pam", **changes)
    signal = at_snr(link, "8-pam", 15)  # the outer levels lie beyond both limits
    prediction = predicted(link, signal)
    assert prediction["clip_probability_analytic"] == pytest.approx(0.25)
    assert prediction["mi_model_error"] == pytest.approx(1e-3)
    assert (prediction["failed_assumption"], mismatches(prediction, simulated(link, signal))) == ("", [])


def test_pam_stays_exact_where_a_rare_level_is_clipped_far_from_its_place():
    """Its posterior then falls to the demapper's floor."""
    link = paper_link(scheme="pam", bias_ma=550.0, noise_psd=1e-18)
    points = constellation("4-pam").with_pmf(np.array([0.002, 0.498, 0.498, 0.002]))
    signal = Signal.flat(points.scaled(1200 / points.points.real.max()), 128)
    assert mismatches(predicted(link, signal), simulated(link, signal, 1)) == []


@pytest.mark.parametrize("scheme", ["dft-spread", "pam"])
def test_a_linear_led_leaves_the_sinr_of_the_unbiased_mmse_equaliser(scheme):
    link, name = scheme_link(scheme, led_bandwidth_hz=5e6, **UNCLIPPED)
    prediction = predicted(link, at_snr(link, name, 18))
    spectrum = link.spectrum if scheme == "pam" else link.response
    sinr = 1 / np.mean(1 / (1 + 10**1.8 * abs(spectrum) ** 2)) - 1
    assert prediction["subcarrier_sndr_analytic"] == pytest.approx(sinr, rel=1e-4)
    circular = sinr / 2 if scheme == "pam" else sinr
    assert prediction["mi_analytic"] == pytest.approx(rates(constellation(name), np.array([circular]))[0], abs=1e-4)


@pytest.mark.parametrize(("scheme", "name"), [("pam", "2-pam"), ("dft-spread", "8-qam")])
def test_the_distribution_of_each_sample_matches_an_enumeration(scheme, name):
    waveform = paper_link(scheme=scheme, subcarriers=8, oversampling=2).waveform
    alphabet = constellation(name)
    blocks = np.array(list(itertools.product(alphabet.points, repeat=waveform.bins.size)))
    pulses = waveform.scheme.pulses(waveform)
    samples = waveform.scheme.modulate(blocks, waveform)[:, : len(pulses)]
    values, weights = pulse_amplitudes(pulses, alphabet)
    for order in (2, 4, 6):
        assert weights @ values**order == pytest.approx((samples**order).mean(axis=0), rel=1e-3)


def test_one_sided_pam_on_a_slow_led_agrees_with_its_prediction():
    link = paper_link(scheme="pam", led_bandwidth_hz=2.5e6, **UNCLIPPED)
    points = constellation("2-pam").with_pmf(np.array([0.85, 0.15])).with_uniform_power(280**2)
    signal = Signal.flat(points, 128)
    prediction = predicted(link, signal)
    assert (prediction["failed_assumption"], mismatches(prediction, simulated(link, signal))) == ("", [])


def test_a_gaussian_waveform_through_a_limiter_has_the_correlation_of_the_arcsine_law():
    led = paper_link(i_min_ma=499.999, i_max_ma=500.001, bias_ma=500.0).led
    values = np.linspace(-7, 7, 2000)
    weights = stats.norm.pdf(values) / stats.norm.pdf(values).sum()
    rho = np.array([1, 0.9, 0.5, 0, -0.7])
    correlation = distortion_correlation(led, SampleAmplitudes(values, weights[None]), rho)
    assert correlation / 0.001**2 == pytest.approx(2 / np.pi * (np.arcsin(rho) - rho), abs=1e-4)


@pytest.mark.parametrize(("oversampling", "error"), [(2, 0.01), (4, 0.1)])
def test_the_distortion_in_the_band_of_oversampled_pam_is_predicted(oversampling, error):
    """Only the peaks between the levels are clipped. Half of that lies in the band at 2, and more at 4."""
    link = paper_link(scheme="pam", bias_ma=550.0, oversampling=oversampling, noise_psd=1e-22)
    signal = Signal.flat(constellation("2-pam").with_uniform_power(420**2), 128)
    assert simulated(link, signal, 1)["evm_simulated"] == pytest.approx(
        predicted(link, signal)["evm_analytic"], rel=error
    )


@pytest.mark.parametrize("scheme", ["laco", "dft-spread", "pam"])
def test_heavy_clipping_is_a_failed_assumption(scheme):
    link, name = scheme_link(scheme, oversampling=2)
    assert "depends on the data" in predicted(link, at_snr(link, name, 30))["failed_assumption"]


@pytest.mark.parametrize("changes", [{}, {"oversampling": 2, "led_bandwidth_hz": 5e6}, {"noise_psd": 1e-30}])
@pytest.mark.parametrize("scheme", OTHERS)
def test_predictions_stay_finite_at_any_drive(scheme, changes):
    link, name = scheme_link(scheme, subcarriers=32, **changes)
    for snr_db in (-30, 100):
        prediction = predicted(link, at_snr(link, name, snr_db))
        assert all(np.isfinite(value).all() for value in prediction.values() if not isinstance(value, str))
        assert 0 <= prediction["mi_analytic"] <= constellation(name).entropy + 1e-9
        assert 0 <= prediction["ber_model_low"] <= prediction["ber_analytic"] <= prediction["ber_model_high"] <= 1


def test_the_papr_of_pam_at_the_nyquist_rate_is_exact():
    link = paper_link(scheme="pam", subcarriers=8)
    pmfs = np.array([[0.01, 0.49, 0.49, 0.01]])
    signal = Signal.flat(constellation("4-pam").with_pmf(pmfs[0]), 8)
    prediction = link.waveform.scheme.papr_prediction(link.waveform, signal, pmfs, THRESHOLDS_DB)
    outer_level_db = 10 * np.log10(9 / 1.16)
    assert prediction["ccdf_analytic"] == pytest.approx(np.where(outer_level_db > THRESHOLDS_DB, 1 - 0.98**8, 0))
