"""What every scheme and every bundled plug-in must do. A new one joins by its registering line alone."""

import math

import numpy as np
import pytest

import simulator
from simulator.plugins import BUNDLED
from simulator.schemes import SCHEMES
from tests.command import UNCLIPPED, assert_identical, run


class PamDmt(simulator.Scheme):
    """A user's scheme."""

    unipolar = True
    default_constellation = "4-pam"

    def modulate(self, symbols, waveform):
        return waveform.ifft(1j * symbols).clip(min=0)

    def demodulate(self, samples, waveform):
        return waveform.fft(samples).imag


SCHEME_KEYS = {name: {"waveform.scheme": name} for name in SCHEMES} | {"a user's": {"waveform.scheme": PamDmt}}
VARIANTS = SCHEME_KEYS | {name: {"plugins.it.use": name} for name in BUNDLED}
LINKS = {
    "flat": {},
    "oversampled": {"waveform.oversampling": 3},
    "band-limited": {"led.bandwidth_hz": 9e6, "waveform.oversampling": 2},
    "curved": {"led.saturation": "rapp", "led.knee": 4},
}
SHORT = {"stop.symbols": 2000, "waveform.subcarriers": 64}

each_variant = pytest.mark.parametrize("variant", VARIANTS.values(), ids=VARIANTS)
each_scheme = pytest.mark.parametrize("scheme", SCHEME_KEYS.values(), ids=SCHEME_KEYS)


def alphabet_for(link, **drive):
    return simulator.set_drive(link, link.waveform.scheme.default_constellation, **drive)


@each_variant
def test_a_clean_link_carries_its_entropy(variant):
    clean = {"drive.rms_ma": 40, "receiver.noise_psd_ma2_per_hz": 1e-21}
    if variant.get("plugins.it.use") == "clip-filter":  # it distorts on purpose, unless it clips next to nothing
        clean["plugins.it.ratio_db"] = 12
    result = run(variant | SHORT | clean | {"sweep.case": LINKS})
    assert not result["bit_errors"].any()
    np.testing.assert_allclose(result["gmi_simulated"], result["entropy"], atol=1e-3)


@each_variant
def test_it_stays_finite_at_any_drive_and_agrees_with_its_prediction(variant):
    levels = {"led.i_min_ma": 0, "led.i_max_ma": math.inf}
    cases = {"clipped": {}, "no upper level": levels, "band-limited": LINKS["band-limited"]}
    result = run(variant | SHORT | {"sweep": {"drive.ebn0_db": [-30, 8, 100], "case": cases}})
    assert not any(result["failure"].ravel())
    for name in ("mi_simulated", "gmi_simulated", "evm_simulated", "ber", "ebn0_db", "electrical_ebn0_db"):
        assert np.isfinite(result[name]).all(), name
    assert ((result["mi_simulated"] >= 0) & (result["mi_simulated"] <= result["entropy"] + 1e-12)).all()
    assert (result["mi_simulated"][0] < 0.05).all()
    assert simulator.validate(result).passed
    is_predicted = np.isfinite(result.get("mi_analytic", np.nan))
    assert (is_predicted | (result["failed_assumption"] != "")).all()


@each_variant
def test_rates_and_limits_stay_in_range_without_clipping_and_with_a_probability_of_0(variant):
    gap = {"constellation.name": "4-pam", "shaping.probabilities": [0.5, 0, 0.2, 0.3], "drive.rms_ma": 200}
    cases = {"a probability of 0": gap, "unclipped": UNCLIPPED | {"led.bias_ma": 500, "drive.rms_ma": 200}}
    if simulator.make_link({"waveform.scheme": variant.get("waveform.scheme", "dco")}).waveform.scheme.unipolar:
        cases["unclipped"] = {"led.i_max_ma": math.inf, "drive.rms_ma": 200}  # it needs the lower level
    result = run(variant | SHORT | {"stop.symbols": 256, "sweep": {"noise.ebn0_db": [-30, 100], "case": cases}})
    assert not any(result["failure"].ravel())
    for name in ("mi_simulated", "gmi_simulated"):
        assert ((result[name] >= 0) & (result[name] <= result["entropy"] + 1e-12)).all()
    for name in ("ber", "ser"):
        limits = np.array([np.zeros(result.shape), result[f"{name}_low"], result[name], result[f"{name}_high"]])
        assert (np.diff(limits, axis=0, append=1) >= 0).all()


@each_variant
@pytest.mark.parametrize("study", ["link", "papr", "coded"])
def test_threads_do_not_change_a_number(variant, study):
    symbols = {"link": 20_000, "papr": 70_000, "coded": 4500}[study]
    keys = variant | {"study": study, "stop.symbols": symbols, "waveform.subcarriers": 64}
    if study == "coded":
        keys |= {"coding.length": 648, "coding.rate": "1/2", "noise.ebn0_db": 14, "stop.frame_errors": 10**6}
    alone, shared = run(keys, threads=1), run(keys, threads=3)
    assert_identical(alone, shared)
    assert alone["symbols"] == symbols
    if study == "coded":
        assert alone["ber"] < alone["ber_raw"] / 5 or not alone["ber_raw"]


@each_scheme
@pytest.mark.parametrize("changes", LINKS.values(), ids=LINKS)
def test_the_chain_does_what_the_schemes_numpy_form_does(scheme, changes):
    link = simulator.make_link(scheme | changes | {"waveform.subcarriers": 32, "receiver.noise_psd_ma2_per_hz": 0})
    alphabet = alphabet_for(link, rms_ma=30)
    stages = simulator.waveforms(link, alphabet, 40)
    np.testing.assert_allclose(stages["waveform"], simulator.transmit(link, stages["symbols"], clip=False), atol=1e-4)
    plain = simulator.receive(link, stages["received"], "known", constellation=alphabet)
    gain = np.vdot(plain, stages["equalised"]) / np.vdot(plain, plain)
    if link.led.curve is None:  # else the chain's measured gain and mean matter to laco and pam
        np.testing.assert_allclose(stages["equalised"], gain * plain, atol=1e-3 * alphabet.power**0.5)
    assert simulator.measure(alphabet, stages["symbols"], plain)["bit_errors"] == 0


@each_scheme
def test_the_papr_is_that_of_the_numpy_form(scheme):
    keys = scheme | {"waveform.subcarriers": 64, "waveform.oversampling": 2}
    result = run(keys | {"study": "papr", "stop.symbols": 50_000})
    link, count = simulator.make_link(keys), 20_000
    symbols = np.random.default_rng(1).choice(alphabet_for(link, rms_ma=1).points, (count, link.waveform.bins.size))
    squares = link.waveform.without_prefix(simulator.transmit(link, symbols, clip=False)) ** 2
    papr_db = 10 * np.log10(squares.max(axis=1) / squares.mean())
    expected = (papr_db[:, None] >= result["papr_threshold_db"]).mean(axis=0)
    seen = (expected > 0.003) & (expected < 0.2)
    assert seen.sum() > 5
    stderr = np.hypot(result["ccdf_simulated_stderr"], np.sqrt(expected * (1 - expected) / count))
    assert (abs(result["ccdf_simulated"] - expected) < 4.5 * stderr)[seen].all()
    assert simulator.validate(result).passed


@each_scheme
def test_drive_and_bias_can_be_optimised(scheme):
    keys = scheme | SHORT | {"stop.symbols": 8000}
    fixed = run(keys | {"sweep.drive.rms_ma": [150, 300, 600]})
    best = run(keys | {"drive.rms_ma": 2000, "shaping.free": ["scale", "bias"]})
    assert best["mi_simulated"] > fixed["mi_simulated"].max() - 4 * math.sqrt(2) * best["mi_simulated_stderr"]
