"""Log-normal and Gamma-Gamma turbulence: their distributions, the reference values, and every scheme and receiver."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import simulator
from simulator.model.fading import GammaGamma, LogNormal, plane_wave_shapes
from tests.fading.runs import GAMMA_GAMMA, TWO_BITS, UNCLIPPED, agrees, link_of, quietly, run, validates

LOG_NORMAL = {"fading.model": "log-normal", "fading.scintillation_index": 0.2}
SLOW_PAM = {"waveform.scheme": "pam", "led.bandwidth_hz": 4e6, "channel.gain": 6e-6}


@pytest.mark.parametrize(
    ("keys", "mi", "ber", "outage", "digit"),
    [(GAMMA_GAMMA, 3.131, 0.0769, 0.185, 1e-3), (LOG_NORMAL, 3.769, 0.0162, 0.0032, 1e-4)],
)
def test_unclipped_16_qam_has_its_reference_values(keys, mi, ber, outage, digit):
    result = run(UNCLIPPED | TWO_BITS | keys, 400_000)
    for name, expected, last_digit in (("mi", mi, 1e-3), ("ber", ber, 1e-4), ("outage", outage, digit)):
        assert result[f"{name}_analytic"] == pytest.approx(expected, abs=last_digit), name
        assert agrees(result, name, expected, last_digit / 2), name
    assert result["mi_model_error"] < 0.002
    assert validates(result, "mi", "gmi", "ber", "ser", "outage")
    middle = result["outage_probability"] >= 0.01
    simulated, predicted = (result[f"outage_rate_{kind}"][middle] for kind in ("simulated", "analytic"))
    assert simulated / result["symbol_rate"] == pytest.approx(predicted / result["symbol_rate"], abs=0.03)


@pytest.mark.parametrize(("rytov", "shapes"), [(0.2, (11.6, 10.1)), (1.6, (4.0, 1.9)), (3.5, (4.2, 1.4))])
def test_a_plane_wave_has_its_published_shapes(rytov, shapes):
    assert plane_wave_shapes(rytov) == pytest.approx(shapes, abs=0.06)


@pytest.mark.parametrize("model", ["log-normal", "gamma-gamma"])
@pytest.mark.parametrize("index", [1e-4, 0.2, 1.2])
def test_gains_have_the_mean_1_and_their_scintillation_index(model, index):
    fading = link_of({"fading.model": model, "fading.scintillation_index": index}).fading
    gains, probabilities = fading.distribution.states.gains, fading.distribution.probabilities
    assert probabilities @ gains == pytest.approx(1, rel=1e-8)
    assert probabilities @ (gains - 1) ** 2 == pytest.approx(index, rel=1e-6)
    drawn = fading.draw(np.random.default_rng(1), 20_000).gains
    assert stats.kstest(drawn, lambda x: np.interp(x, gains, probabilities.cumsum())).pvalue > 1e-3


def test_the_other_keys_of_strength_mean_what_they_say():
    def fading(keys):
        return link_of({f"fading.{name}": value for name, value in keys.items()}).fading

    assert fading({"model": "log-normal", "log_amplitude_sigma": 0.25}) == LogNormal(1, 0.25)
    assert fading({"model": "log-normal", "rytov_variance": 0.25}) == LogNormal(1, 0.25)
    assert fading({"model": "gamma-gamma", "rytov_variance": 1.6}) == GammaGamma(1, *plane_wave_shapes(1.6))


@pytest.mark.parametrize("ebn0_db", [0, 20, 50])
def test_the_predicted_ber_is_the_integral_over_the_bessel_density(ebn0_db):
    def integrand(log_gain, a=4, b=1.9):
        gain = math.exp(log_gain)
        density = 2 * (a * b * gain) ** ((a + b) / 2) * special.kv(a - b, 2 * math.sqrt(a * b * gain))
        return density / math.gamma(a) / math.gamma(b) * special.ndtr(-gain * math.sqrt(2 * 10 ** (ebn0_db / 10)))

    result = run(UNCLIPPED | GAMMA_GAMMA | {"constellation.name": "4-qam", "noise.ebn0_db": ebn0_db}, study="capacity")
    assert result["ber_analytic"] == pytest.approx(integrate.quad(integrand, -20, 4, epsabs=0)[0], rel=1e-3)


def check_prediction(keys):
    result = run(LOG_NORMAL | {"drive.rms_ma": 250, "fading.outage_bit_rate": 20e6} | keys)
    assert validates(result, "mi", "gmi", "outage")


@quietly
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"led.bandwidth_hz": 5e6},
        {"receiver.adc_bits": 5},
        {"channel.snr_db": list(range(5, 26)) * 3},
        {"receiver.shot_noise": True, "receiver.noise_psd_ma2_per_hz": 0, "drive.rms_ma": 8},
        {"receiver.training_symbols": 64, "channel.gain": 1e-5, "fading.symbols": 4},
    ],
    ids=str,
)
def test_each_kind_of_noise_meets_its_prediction(keys):
    check_prediction(keys)


@pytest.mark.slow
@quietly
@pytest.mark.parametrize(
    "keys",
    [
        {"waveform.scheme": "aco"},
        {"waveform.scheme": "flip"},
        {"waveform.scheme": "laco"},
        {"waveform.scheme": "dft-spread", "led.bandwidth_hz": 8e6, "drive.rms_ma": 150},
        SLOW_PAM,
        SLOW_PAM | {"receiver.method": "dfe"},
        {"receiver.method": "ep", "drive.rms_ma": 340, "channel.gain": 6e-6},
        {"shaping.loading": "entropy", "shaping.method": "maxwell-boltzmann", "led.bandwidth_hz": 5e6},
    ],
    ids=str,
)
def test_every_scheme_and_receiver_meets_its_prediction(keys):
    check_prediction(keys)


@pytest.mark.slow
@quietly
@pytest.mark.parametrize("keys", [SLOW_PAM | {"receiver.method": "dfe"}, {"receiver.training_symbols": 2}], ids=str)
def test_the_faintest_turbulence_leaves_the_fixed_link(keys):
    fixed = run(keys, 4096)
    faded = run(keys | LOG_NORMAL | {"fading.scintillation_index": 1e-6, "fading.symbols": 16}, 4096)
    for name in ("mi_simulated", "ber"):
        assert abs(faded[name] - fixed[name]) < 4 * math.hypot(faded[f"{name}_stderr"], fixed[f"{name}_stderr"]), name


def test_intervals_count_states_and_not_symbols():
    brief, lasting = (run(UNCLIPPED | GAMMA_GAMMA | TWO_BITS | {"fading.symbols": n}, 64_000) for n in (1, 100))
    assert (brief["fading_states"], lasting["fading_states"]) == (64_000, 640)
    for name in ("mi_simulated_stderr", "ber_stderr", "outage_simulated_stderr"):
        assert 6 < lasting[name] / brief[name] < 15, name
    with pytest.warns(simulator.ModelWarning, match="too few states"):
        run(GAMMA_GAMMA | {"fading.symbols": 1000}, 16_000)


@quietly
def test_numbers_depend_neither_on_threads_nor_on_resuming(tmp_path):
    keys = GAMMA_GAMMA | TWO_BITS | {"fading.symbols": 24, "receiver.training_symbols": 2}
    whole = run(keys, 30_000)
    run(keys, 10_000, output=tmp_path / "run.h5")
    for other in (run(keys, 30_000, threads=2), run(keys, 30_000, output=tmp_path / "run.h5")):
        for name in ("mi_simulated", "bit_errors", "outage_simulated", "outage_rate_simulated"):
            np.testing.assert_array_equal(other[name], whole[name], name)


@pytest.mark.slow
@quietly
def test_the_optimisers_choose_for_the_average():
    shaping = {"constellation.name": "64-qam", "shaping.method": "maxwell-boltzmann", "shaping.free": ["scale"]}
    keys = shaping | {"channel.gain": 1e-5, "drive.rms_ma": 500}
    for_the_mean_gain, for_the_average = (run(keys | more, study="capacity") for more in ({}, GAMMA_GAMMA))

    def ergodic_mi(chosen, factor=1.0):
        pmf, points = chosen["pmf"], chosen["points_real"] + 1j * chosen["points_imag"]
        rms_ma = factor * float(chosen["rms_ma"]) * math.sqrt(np.mean(abs(points) ** 2) / (pmf @ abs(points) ** 2))
        given = {"shaping.method": "given", "shaping.free": [], "shaping.probabilities": pmf.tolist()}
        return run(keys | GAMMA_GAMMA | given | {"drive.rms_ma": rms_ma}, study="capacity")["mi_analytic"]

    best = ergodic_mi(for_the_average)
    assert best == pytest.approx(for_the_average["mi_analytic"], abs=1e-6)
    assert best > max(
        ergodic_mi(for_the_mean_gain), ergodic_mi(for_the_average, 0.95), ergodic_mi(for_the_average, 1.05)
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"fading.model": "log-normal"}, "needs fading.scintillation_index"),
        ({"fading.model": "gamma-gamma", "fading.alpha": 4}, "needs fading.alpha and fading.beta"),
        (GAMMA_GAMMA | {"fading.rytov_variance": 1}, "fading.rytov_variance"),
        (GAMMA_GAMMA | {"fading.beta": 0}, "fading.beta"),
        (GAMMA_GAMMA | {"fading.symbols": 10**6}, "fading.symbols"),
        ({"fading.model": "gamma-gamma", "fading.scintillation_index": 3}, "that a plane wave reaches"),
        ({"fading.model": "log-normal", "fading.rytov_variance": 3}, "strong turbulence"),
        ({"fading.model": "handheld"}, "needs a room"),
        ({"fading.model": "handheld", "channel.height_m": 2, "fading.random_place": True}, "needs channel.room_m"),
        ({"fading.model": "handheld", "channel.height_m": 2, "channel.tilt_deg": 10}, "draws the tilt"),
    ],
)
def test_bad_keys_are_refused_by_name(keys, words):
    with pytest.raises(simulator.InputError, match=words):
        run(keys)


@quietly
def test_weak_turbulence_on_a_strong_link_has_a_prediction():
    """The BER falls so steeply here that one link with a negative weight outweighs the others."""
    weak = {"fading.model": "log-normal", "fading.rytov_variance": 1e-3, "drive.rms_ma": 100}
    result = run(weak | {"study": "capacity", "sweep.channel.gain": [2e-5, 4e-5, 8e-5]})
    assert result["mi_analytic"] == pytest.approx(4, abs=1e-3)
    assert not any(result["failed_assumption"])
