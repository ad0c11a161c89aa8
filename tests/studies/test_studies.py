"""Whole scenarios on the inputs that tend to break simulators, against closed forms and reference values."""

import numpy as np
import pytest
from scipy.special import ndtr

import simulator
from tests.command import UNCLIPPED, assert_identical, assert_within_error, run


def test_mi_saturates_and_vanishes_without_clipping():
    result = run(UNCLIPPED | {"sweep.drive.ebn0_db": [100, -30]})
    assert ((result["mi_analytic"] >= 0) & (result["mi_analytic"] <= result["entropy"])).all()
    np.testing.assert_allclose(result["mi_analytic"], [4, np.log2(1 + 4e-3)], atol=1e-4)
    assert_within_error(result, "mi_simulated", result["mi_analytic"], 1e-4)
    assert simulator.validate(result).passed


def test_prediction_and_simulation_agree_under_the_hardest_clipping():
    result = run({"drive.ebn0_db": 60})
    assert_within_error(result, "mi_simulated", result["mi_analytic"], 0.015)
    assert simulator.validate(result).passed


@pytest.mark.parametrize(
    ("pmf", "entropy"), [([0, 0.5, 0.5, 0], 1), ([1, 0, 0, 0], 0), ([0.333, 0.333, 0.333, 0], 1.585)]
)
def test_probabilities_of_zero_give_finite_results(pmf, entropy):
    result = run({"constellation.name": "4-qam", "shaping.probabilities": pmf})
    np.testing.assert_allclose(result["pmf"], np.array(pmf) / sum(pmf))
    assert result["entropy"] == pytest.approx(entropy, abs=1e-4)
    for name in ("mi_analytic", "mi_simulated", "gmi_analytic", "gmi_simulated", "ber", "attenuation_simulated"):
        assert np.isfinite(result[name])
    assert 0 <= result["mi_analytic"] <= result["entropy"] + 1e-12


def test_the_stored_power_is_that_of_the_points_and_of_the_waveform():
    result = run({"constellation.name": "64-qam", "shaping.method": "optimal", "drive.ebn0_db": 15})
    power = result["pmf"] @ (result["points_real"] ** 2 + result["points_imag"] ** 2)
    assert result["power_analytic"] == pytest.approx(power)
    assert power < result["power_nominal"] / 2
    assert_within_error(result, "power_simulated", power)
    assert result["mi_analytic"] == pytest.approx(3.2346, abs=2e-4)
    assert 0 <= result["mi_upper_bound"] - result["mi_analytic"] <= 1e-3


def test_qpsk_has_its_ber_at_any_size_and_oversampling():
    sweep = {"sweep.waveform.subcarriers": [64, 1024], "sweep.waveform.oversampling": [1, 4], "stop.symbols": 8192}
    result = run(UNCLIPPED | sweep | {"constellation.name": "qpsk", "drive.ebn0_db": 6})
    assert_within_error(result, "ber", ndtr(-np.sqrt(2 * 10**0.6)))


def test_16_qam_has_the_ber_of_gray_labels():
    distance = np.sqrt(0.8 * 10)
    exact = (3 * ndtr(-distance) + 2 * ndtr(-3 * distance) - ndtr(-5 * distance)) / 4
    assert_within_error(run(UNCLIPPED | {"constellation.name": "16QAM", "drive.ebn0_db": 10}), "ber", exact)


def test_any_even_size_works_and_a_small_one_warns():
    with pytest.warns(simulator.ModelWarning, match="prediction is loose"):
        simulator.run({"study": "link", "waveform.subcarriers": 8, "stop.symbols": 64})
    result = run(UNCLIPPED | {"sweep.waveform.subcarriers": [8, 10, 96, 4096, 8192], "stop.symbols": 1024})
    assert_within_error(result, "mi_simulated", result["mi_analytic"])


def test_a_channel_longer_than_the_prefix_interferes_and_warns(tmp_path):
    (tmp_path / "echo.csv").write_text("time_ns,gain\n0,2e-6\n600,1e-6\n")
    keys = UNCLIPPED | {"study": "link", "channel.impulse_response": tmp_path / "echo.csv", "drive.ebn0_db": 15}
    with pytest.warns(simulator.ModelWarning, match="longer than the cyclic prefix|does not apply") as seen:
        short = simulator.run(keys | {"waveform.cyclic_prefix": 4, "stop.symbols": 20_000})
    assert any("longer than the cyclic prefix" in str(warning.message) for warning in seen)
    enough = run(keys)
    assert_within_error(enough, "mi_simulated", enough["mi_analytic"], 1e-4)
    assert short["mi_simulated"] < enough["mi_simulated"] - 0.1
    assert "outlasts the cyclic prefix" in str(simulator.validate(short))


def test_a_line_of_sight_has_the_lambertian_gain():
    common = {"study": "capacity", "drive.rms_ma": 200}
    gain = 2 / (2 * np.pi * 3.0**2) * 1e-4 * np.cos(np.radians(20)) * np.cos(np.radians(30))
    geometry = run(common | {"channel": {"distance_m": 3, "irradiance_deg": 20, "incidence_deg": 30}})
    assert geometry["mi_analytic"] == pytest.approx(run(common | {"channel.gain": gain})["mi_analytic"])


def test_the_bit_rate_counts_the_prefix_and_the_unused_bins():
    result = run({"study": "capacity", "waveform.unused_low": 3, "sweep.waveform.scheme": ["dco", "aco"]})
    np.testing.assert_allclose(result["bit_rate_analytic"] / result["mi_analytic"], np.array([60, 30]) * 40e6 / 160)


def test_files_are_embedded_so_that_a_result_runs_again_without_them(tmp_path):
    tables = {
        "points.csv": "i,q,probability\n1,1,0.2\n-1,1,0.2\n-1,-1,0.2\n1,-1,0.2\n0,0,0.2\n",
        "led.csv": "current_mA,power_mW\n100,40\n400,170\n700,270\n1000,330\n",
        "room.csv": "time_ns,gain\n10,2e-6\n35,1e-6\n",
    }
    for name, text in tables.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "s.toml").write_text(
        'study = "link"\nconstellation.file = "points.csv"\nled.curve = "led.csv"\n'
        'channel.impulse_response = "room.csv"\nstop.symbols = 20000\n'
    )
    first = simulator.run(tmp_path / "s.toml", tmp_path / "first.h5")
    for name in tables:
        (tmp_path / name).unlink()
    assert_identical(simulator.run(tmp_path / "first.h5", tmp_path / "again.h5"), first)
    assert [arrays["power_mw"].tolist() for arrays in first.inputs.values() if "power_mw" in arrays] == [
        [40, 170, 270, 330]
    ]
    assert simulator.validate(first).passed


def test_the_papr_has_its_reference_values_and_the_remedies_work():
    random = {"shaping.method": "random"}
    cases = {
        "uniform": {},
        "symmetrised": random | {"shaping.symmetrise": True},
        "scrambled": random | {"waveform.phase_scrambling": True},
        "random": random,
    }
    result = run({"study": "papr", "stop.symbols": 200_000, "sweep.case": cases})
    np.testing.assert_allclose(result["papr_threshold_db"], np.linspace(5, 20, 151))
    at_12_db, stderr = result["ccdf_simulated"][:, 70], result["ccdf_simulated_stderr"][:, 70]
    assert abs(at_12_db[0] - 0.0076) < 4 * stderr[0] + 1e-4
    assert at_12_db[1:3].max() < 0.009
    assert at_12_db[3] == pytest.approx(0.08, abs=0.015)
    assert simulator.validate(result).passed


def test_every_start_of_pgd_ends_near_the_optimum():
    result = run({"study": "convergence", "convergence.starts": 20})
    np.testing.assert_allclose(result["start_rate"], 3.1899, atol=1e-3)
    assert (np.diff(result["history"]) >= -1e-9).all()
    assert result["iterations"] == result["start_iterations"].mean()


@pytest.mark.parametrize("sent", [[5, 6, 9, 10], [0], [1, 2, 4, 5, 6, 7, 8, 9, 10, 11, 13, 14]])
def test_pgd_leaves_a_start_with_zeros(sent):
    start = np.isin(np.arange(16), sent) / len(sent)
    result = run({"study": "capacity", "shaping": {"method": "pgd", "probabilities": start}})
    assert result["mi_analytic"] == pytest.approx(3.1899, abs=1e-3)


def test_a_noise_floor_before_the_response_does_not_set_the_timing(tmp_path):
    time = np.arange(3000.0)
    clean = np.exp(-abs(time - 1000) / 5) * (time >= 1000) * 5e-7
    floor = np.random.default_rng(1).normal(0, 5e-11, time.size)
    for name, gain in (("clean", clean), ("noisy", clean + floor)):
        np.savetxt(tmp_path / f"{name}.csv", np.c_[time, gain], delimiter=",", header="time_ns,gain")
    files = [tmp_path / "clean.csv", tmp_path / "noisy.csv"]
    result = run({"drive.rms_ma": 250, "sweep.channel.impulse_response": files})
    assert abs(np.diff(result["mi_simulated"])) < 4 * np.hypot(*result["mi_simulated_stderr"])


def test_a_coarse_dac_keeps_a_sane_drive_when_drive_and_bias_are_free():
    result = run({"led.dac_bits": 4, "channel.gain": 1e-4, "shaping.free": ["scale", "bias"]})
    assert result["rms_ma"] > 1
    assert simulator.validate(result).passed


def test_too_little_training_is_a_failed_assumption():
    result = run({"study": "capacity", "receiver.training_symbols": 1, "sweep.drive.ebn0_db": [-10, 5]})
    assert ["training_symbols" in reason for reason in result["failed_assumption"]] == [True, False]


def test_a_tiny_waveform_on_the_bias_is_not_lost_to_rounding():
    result = run({"sweep.channel.gain": [1, 100]})
    assert (result["rms_ma"] < 1e-3).all()
    assert_within_error(result, "mi_simulated", result["mi_analytic"], 1e-4)


@pytest.mark.parametrize("name", ["4-qam", "8-psk"])
def test_points_of_equal_energy_can_be_projected(name):
    assert simulator.validate(run({"study": "projection", "constellation.name": name})).passed
