"""Bussgang gain, distortion and its spectrum, against reference values, integration and plain NumPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import simpson
from scipy.stats import norm

from benchmarks.allowances import predicted
from benchmarks.random_links import CURRENTS
from simulator.model.led import rapp
from simulator.model.measured_curve import interpolate
from simulator.model.signal import Signal
from simulator.theory.sndr import SndrModel, clip_probability
from tests.links import UNCLIPPED, driven, paper_link

SOFT = rapp(CURRENTS, 1.5)
LEDS = {
    "ideal": ({}, lambda x: x.clip(100, 1000)),
    "one-sided": ({"i_max_ma": np.inf}, lambda x: np.maximum(x, 100)),
    "soft": ({"curve": SOFT}, lambda x: np.interp(x, CURRENTS, SOFT)),
    "dac": ({"dac_bits": 4}, lambda x: 100 + 60 * np.round((x.clip(100, 1000) - 100) / 60)),
}


def prediction_at(link, name, ebn0_db):
    return predicted(link, Signal.flat(driven(link, name, ebn0_db), link.waveform.bins.size))


@pytest.mark.parametrize(
    ("changes", "name", "ebn0_db", "gain", "variance", "mi"),
    [
        ({}, "8-qam", 5, 0.9770, 174.09, 2.5879),
        ({}, "8-qam", 15, 0.5405, 18812.9, 2.1118),
        ({}, "16-qam", 0, 0.9993, 1.4265, 2.2067),
        ({}, "16-qam", 5, 0.9526, 506.20, 3.1810),
        ({}, "16-qam", 10, 0.7432, 7149.7, 2.9137),
        ({}, "16-qam", 15, 0.4786, 23332.9, 2.2539),
        ({"scheme": "aco", "bias_ma": 100.0}, "16-qam", 15, 0.46437, 1889.0, 3.6873),
    ],
)
def test_reference_values(changes, name, ebn0_db, gain, variance, mi):
    prediction = prediction_at(paper_link(**changes), name, ebn0_db)
    assert prediction["attenuation_analytic"] == pytest.approx(gain, abs=5e-5)
    assert prediction["clip_variance_analytic"] == pytest.approx(variance, rel=5e-5)
    assert prediction["mi_analytic"] == pytest.approx(mi, abs=2e-4)


@pytest.mark.parametrize(
    ("name", "ebn0_db", "mi"), [("32-qam", 15, 2.1887), ("64-qam", 5, 3.3552), ("64-qam", 15, 2.1091)]
)
def test_reference_rates_of_larger_constellations(name, ebn0_db, mi):
    assert prediction_at(paper_link(), name, ebn0_db)["mi_analytic"] == pytest.approx(mi, abs=2e-4)


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(st.sampled_from(sorted(LEDS)), st.sampled_from(["dco", "aco"]), st.floats(100, 1000), st.floats(50, 2000))
def test_moments_of_any_curve_match_integration(led, scheme, bias, sigma):
    changes, curve = LEDS[led]
    link, z = paper_link(scheme=scheme, bias_ma=bias, **changes), np.linspace(-9, 9, 100_001)
    at, density = SndrModel(link).at(np.array([sigma**2 / link.waveform.occupancy])), norm.pdf(z)

    def mean(values):
        return simpson(values * density, x=z)

    light = curve(bias + sigma * z)
    useful = (light - light[::-1]) / 2 if scheme == "aco" else light - mean(light)
    gain = mean(useful * z) / sigma
    variance = mean((useful - gain * sigma * z) ** 2) * (2 if scheme == "aco" else 1)
    tolerance = 1e-3 if led == "dac" else 1e-6  # Simpson's rule is only of first order across a step
    assert (at.light[0], at.attenuation[0]) == pytest.approx((mean(light), gain), rel=tolerance)
    assert at.clip_variance[0] == pytest.approx(variance, rel=tolerance, abs=1e-5)


def test_the_limits_of_no_clipping_and_of_a_hard_limiter():
    linear = SndrModel(paper_link(**UNCLIPPED)).at(np.array([1e-6, 1e14]))
    assert linear.sndr[:, 0] == pytest.approx(np.array([1e-6, 1e14]) / 3936.358, rel=1e-3)
    limiter = SndrModel(paper_link()).at(np.array([1e18]))
    assert limiter.clip_variance[0] == pytest.approx(450**2 * (1 - 2 / np.pi), rel=1e-5)


def test_clip_probability():
    expected = norm.cdf(100, 500, 300) + norm.sf(1000, 500, 300)
    assert clip_probability(paper_link(), 300**2 * 64 / 63) == pytest.approx(expected)


def test_a_straight_table_is_the_ideal_clipper():
    straight = paper_link(curve=interpolate(CURRENTS, np.array([0, 400, 1200]), np.array([0, 176, 528])) / 0.44)
    table, ideal = (prediction_at(link, "16-qam", 10) for link in (straight, paper_link()))
    for name in ("mi_analytic", "attenuation_analytic", "clip_variance_analytic", "optical_power_analytic"):
        assert table[name] == pytest.approx(ideal[name], rel=1e-9)


@pytest.mark.parametrize(
    ("led", "changes", "tilt"),
    [
        ("ideal", {"oversampling": 4}, 1),
        ("soft", {"oversampling": 2, "scheme": "aco", "bias_ma": 100.0}, 1),
        ("dac", {"unused": frozenset(range(60, 128))}, 1),
        ("ideal", {}, 0.02),
    ],
)
def test_coloured_distortion_matches_a_gaussian_waveform(led, changes, tilt):
    link, rng = paper_link(subcarriers=256, **LEDS[led][0], **changes), np.random.default_rng(1)
    waveform, power = link.waveform, 2e5
    spectrum = np.geomspace(1, tilt, waveform.bins.size)
    at = SndrModel(link, None if tilt == 1 else spectrum).at(np.array([power]))
    lines = np.zeros((4000, waveform.samples // 2 + 1), complex)
    gaussian = rng.standard_normal((4000, spectrum.size, 2)) @ [1, 1j]
    lines[:, waveform.bins] = gaussian * np.sqrt(power * spectrum / spectrum.mean() / 2)
    scale = waveform.samples / 256**0.5
    light = LEDS[led][1](link.led.bias_ma + np.fft.irfft(lines) * scale)
    distortion = (abs(np.fft.rfft(light) / scale - at.attenuation[0] * lines) ** 2).mean(axis=0)[waveform.bins]
    assert distortion == pytest.approx(at.distortion[0], rel=0.09)
    assert distortion.mean() == pytest.approx(at.distortion[0].mean(), rel=0.02)
    assert distortion[0] > 1.15 * distortion[-1]
