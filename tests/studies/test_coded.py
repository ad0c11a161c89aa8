"""Real bits through matcher, code and chain."""

import numpy as np
import pytest

import simulator
from benchmarks.curves import BUILT_IN, MOST_SIGMAS, WIFI, WIMAX, compare
from tests.command import UNCLIPPED, assert_within_error, pcs, run
from tests.links import SHARED, needs_shared_data

CODED = {"study": "coded", "stop.symbols": 512}
NOISELESS = CODED | UNCLIPPED | {"receiver.noise_psd_ma2_per_hz": 0, "drive.rms_ma": 200}
PAS = {"shaping.entropy": 3.5}


def assert_every_bit_came_back(result):
    assert (result["frames"] > 0).all()
    for name in ("raw_bit_errors", "bit_errors", "data_bit_errors", "frame_errors"):
        assert not result[name].any()


def test_without_noise_or_clipping_every_bit_comes_back_with_every_code():
    codes = {"sweep.coding.length": [648, 1296, 1944], "sweep.coding.rate": ["1/2", "2/3", "3/4", "5/6"]}
    result = run(NOISELESS | codes | {"sweep.case": {"uniform": {}, "PAS": PAS}})
    assert_every_bit_came_back(result)
    assert (result["net_rate"][..., 0] == 4 * result["code_rate"][..., 0]).all()
    # A symbol carries H − loss bit in its amplitudes and signs, less the parity bits.
    shaped = result.select({"case": "PAS"})
    np.testing.assert_allclose(
        shaped["net_rate"], shaped["entropy"] - shaped["rate_loss"] - 4 * (1 - shaped["code_rate"])
    )
    np.testing.assert_allclose(result["net_bit_rate"], result["net_rate"] * 63 * 40e6 / 160)


@pytest.mark.parametrize(
    "keys",
    [
        {"constellation.name": "32-qam"},
        {"constellation.name": "128-qam", "waveform.subcarriers": 96, "coding.interleaver_symbols": 7},
        {"constellation.name": "1024-qam", "shaping.entropy": 8.5, "coding.rate": "5/6"},
        {"waveform.scheme": "aco", "led.bandwidth_hz": 10e6, "coding.rule": "min-sum", **PAS},
    ],
)
def test_a_codeword_need_not_fill_whole_symbols(keys):
    assert_every_bit_came_back(run(NOISELESS | keys))


def test_5g_codes_take_any_rate_and_count_the_bits_that_are_sent():
    codes = {"coding.family": "nr", "coding.length": 1000, "sweep.coding.rate": ["1/2", 0.9]}
    result = run(NOISELESS | codes | {"sweep.case": {"uniform": {}, "PAS": PAS}})
    assert_every_bit_came_back(result)
    assert result["net_rate"][:, 0].tolist() == [2.0, 3.6]
    assert (result["raw_bits"] == 1000 * result["frames"]).all()
    shaped = result.select({"case": "PAS"})
    np.testing.assert_allclose(shaped["net_rate"], shaped["entropy"] - shaped["rate_loss"] - [2.0, 0.4])


def test_a_punctured_base_matrix_runs_in_both_framings(tmp_path):
    (tmp_path / "base.txt").write_text("0 1 0 -1\n2 4 3 0\n")
    code = {"coding.file": tmp_path / "base.txt", "coding.lifting": 5, "coding.punctured": [1]}
    result = run(NOISELESS | code | {"stop.symbols": 32, "sweep.case": {"uniform": {}, "PAS": PAS}})
    assert_every_bit_came_back(result)
    assert (result["code_rate"] == 2 / 3).all()
    assert (result["raw_bits"] == 15 * result["frames"]).all()


def test_pas_sends_the_distribution_that_the_prediction_assumes():
    keys = {"constellation.name": "64-qam", "shaping.method": "optimal", "shaping.free": "scale", "drive.ebn0_db": 10}
    result = run(CODED | keys | {"stop.symbols": 8192, "stop.frame_errors": 10**6})
    assert result["entropy"] < 5.8
    assert_within_error(result, "power_simulated", result["power_analytic"])
    assert 0 <= result["product_cost"] < 0.005
    assert simulator.validate(result).passed


@pytest.mark.parametrize("scheme", ["pam", "dco"])
def test_pas_on_pam_has_one_amplitude_and_one_sign_a_symbol(scheme):
    cases = {
        "4": {"constellation.name": "4-pam", "coding.rate": "1/2", "shaping.entropy": 1.7},
        "8": {"constellation.name": "8-pam", "coding.rate": "2/3", "coding.net_rate": 1.6},
        "16": {"constellation.name": "16-pam", "coding.rate": 0.8, "coding.family": "nr", "coding.net_rate": 2.5},
    }
    result = run(NOISELESS | {"waveform.scheme": scheme, "coding.length": 648, "stop.symbols": 64, "sweep.case": cases})
    assert_every_bit_came_back(result)
    parity_bits = [2, 3, 4] * (1 - result["code_rate"])
    np.testing.assert_allclose(result["net_rate"], result["entropy"] - result["rate_loss"] - parity_bits)
    np.testing.assert_allclose(result["net_rate"][1:], [1.6, 2.5], atol=0.03)


def test_pas_on_a_peak_limited_single_carrier_favours_the_outer_levels():
    keys = {"waveform.scheme": "pam", "constellation.name": "4-pam", "led.bias_ma": 550, "drive.rms_ma": 1000}
    shaping = {"shaping.method": "maxwell-boltzmann", "shaping.free": "scale", "coding.rate": "1/2"}
    result = run(CODED | keys | shaping | {"channel.gain": 1.3e-6})
    outer, inner = result["pmf"][:2]
    assert outer > 1.2 * inner
    assert_within_error(result, "power_simulated", result["power_analytic"])
    assert_within_error(result, "mi_simulated", result["mi_analytic"])
    assert result["net_rate"] < result["gmi_simulated"] - 0.2
    assert result["raw_bit_errors"] > 0 == result["frame_errors"]


def test_a_net_rate_on_a_single_carrier_may_favour_the_outer_levels_too():
    keys = {"waveform.scheme": "pam", "constellation.name": "4-pam", "led.bias_ma": 550, "drive.rms_ma": 1000}
    result = run(CODED | keys | {"coding.net_rate": 1.3, "shaping.free": "scale", "channel.gain": 2e-6})
    assert result["pmf"][0] > 2 * result["pmf"][1]
    assert result["net_rate"] == pytest.approx(1.3, abs=0.01)
    assert result["raw_bit_errors"] > 0 == result["frame_errors"]


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"constellation.name": "ook", "shaping.method": "optimal"}, "4-PAM, 8-PAM"),
        ({"constellation.name": "8-pam", "coding.rate": "1/2", "shaping.entropy": 2}, "8-PAM with rate 2/3"),
        ({"constellation.name": "4-pam", "shaping.probabilities": [0.4, 0.3, 0.2, 0.1]}, r"p\(−x\) = p\(x\)"),
    ],
)
def test_what_pas_cannot_send_on_pam_is_refused(keys, reason):
    with pytest.raises(simulator.InputError, match=reason):
        run(CODED | keys)


def test_a_point_stops_on_frame_errors_and_the_interleaver_helps_against_bursts():
    keys = {"coding.length": 648, "coding.rate": "5/6", "drive.rms_ma": 335, "channel.gain": 3e-5}
    result = run(CODED | keys | {"stop.symbols": 10**6, "sweep.coding.interleaver_symbols": [1, 256]})
    assert (result["stop_reason"] == "frame_errors").all()
    assert (result["frame_errors"] >= 100).all()
    assert result["fer_high"][1] < result["fer_low"][0]


def test_an_impossible_pairing_is_refused_with_those_that_work(tmp_path):
    (tmp_path / "s.toml").write_text(
        'study = "coded"\nconstellation.name = "256-qam"\ncoding.rate = "1/2"\nshaping.method = "optimal"\n'
    )
    outcome = pcs("run", tmp_path / "s.toml", "-o", tmp_path / "out.h5")
    assert outcome.code == 2
    assert all(words in outcome.err for words in ("coding.rate", "3/4", "5/6"))


def start_of(curve, count):
    return curve._replace(counts=dict(list(curve.counts.items())[:count]))


def test_the_built_in_wifi_code_follows_the_published_curve():
    assert abs(compare(start_of(WIFI, 5), BUILT_IN)[2]).max() < MOST_SIGMAS


@needs_shared_data
@pytest.mark.parametrize(("curve", "name"), [(WIFI, "WIFI_540_648"), (WIMAX, "WIMAX_288_576")])
def test_codes_from_files_follow_their_published_curves(curve, name):
    assert abs(compare(start_of(curve, 3), {"coding.file": SHARED / "ldpc" / f"{name}.alist"})[2]).max() < MOST_SIGMAS
