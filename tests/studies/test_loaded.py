"""The user's own loading, and loading under a code."""

import numpy as np
import pytest
from scipy.special import erfc

import simulator
from tests.command import UNCLIPPED, assert_within_error, pcs, run

SMALL = {"waveform.subcarriers": 16, "drive.rms_ma": 150}  # seven data subcarriers
BITS, POWERS = "shaping.subcarrier_bits", "shaping.subcarrier_powers"
OWN = SMALL | {BITS: [4, 4, 2, 0, 2, 1, 0], POWERS: [8, 4, 2, 5, 1, 1, 0]}
NOISE = 3936.358  # of the default link, in mA²
SLOW_LED = {
    "led": {"bandwidth_hz": 5e6, "bias_ma": 550},
    "channel.gain": 8e-6,
    "receiver.bandwidth_hz": 50e6,
    "drive.rms_ma": 300,
    "constellation.name": "64-qam",
}
DARK = {"channel": {"height_m": 2, "x_m": 5, "field_of_view_deg": 10}}
PREDICTED = {"study": "capacity", "coding.predict": True}


@pytest.mark.parametrize("study", ["capacity", "link", "papr", "coded"])
def test_every_study_sends_the_users_bits_and_powers_at_the_drive(study):
    result = run(OWN | {"study": study, "stop.symbols": 512})
    powers = np.nansum(
        result["subcarrier_pmf"] * (result["subcarrier_points_real"] ** 2 + result["subcarrier_points_imag"] ** 2), 1
    )
    assert np.isfinite(result["subcarrier_pmf"]).sum(axis=1).tolist() == [16, 16, 4, 0, 4, 2, 0]
    assert 2 * powers / 16 == pytest.approx(150**2 * np.array([8, 4, 2, 0, 1, 1, 0]) / 16)
    assert result["rms_ma"] == pytest.approx(150)


def test_own_powers_give_the_error_rate_of_each_subcarriers_own_snr():
    powers = np.array([4, 2, 1, 1, 0, 0.5, 0.5])
    result = run(SMALL | UNCLIPPED | {"constellation.name": "4-qam", POWERS: powers})
    snr = 150**2 * 8 * powers[powers > 0] / powers.sum() / NOISE
    ber = np.mean(erfc(np.sqrt(snr / 2)) / 2)
    assert abs(result["ber"] - ber) < 4 * result["ber_stderr"]


def test_own_bits_alone_share_the_power_equally():
    result = run(SMALL | {"study": "capacity", BITS: [6, 2, 0, 0, 0, 3, 1]})
    assert result["subcarrier_power"] == pytest.approx(150**2 * 2 * np.array([1, 1, 0, 0, 0, 1, 1]))
    assert result["subcarrier_entropy"] == pytest.approx([6, 2, 0, 0, 0, 3, 1])


def test_a_free_drive_and_shaping_are_optimised_under_own_powers():
    keys = {"study": "capacity", POWERS: np.linspace(2, 0.2, 63), "drive.rms_ma": 900}
    by_hand = run(keys | {"sweep.drive.rms_ma": [200, 230, 260, 290, 320], "drive.rms_ma": None})["mi_analytic"]
    free = run(keys | {"shaping.free": "scale", "sweep.shaping.method": ["uniform", "maxwell-boltzmann"]})
    assert 0 < by_hand.argmax() < 4
    assert by_hand.max() - 1e-4 < free["mi_analytic"][0] < free["mi_analytic"][1]


class Ado(simulator.Scheme):
    """ACO on the odd bins, and DCO on the even ones, from which the receiver takes ACO's rebuilt clipping noise."""

    def modulate(self, symbols, waveform):
        odd = waveform.bins % 2
        return waveform.ifft(symbols * odd).clip(min=0) + waveform.ifft(symbols * (1 - odd))

    def demodulate(self, samples, waveform):
        odd = waveform.bins % 2
        aco = 2 * waveform.fft(samples) * odd
        return aco + waveform.fft(samples - waveform.ifft(aco).clip(min=0)) * (1 - odd)


def test_a_hybrid_scheme_gives_its_two_parts_their_own_bits_and_powers():
    odd = np.arange(1, 64) % 2
    keys = {"waveform.scheme": Ado, BITS: 2 + 2 * odd, POWERS: 1 + 19 * odd, "drive.rms_ma": 600}
    result = run(UNCLIPPED | keys | {"stop.symbols": 4000})
    aco_power = 600**2 * 64 * 20 / (32 * 20 + 31)
    assert result["subcarrier_sndr_simulated"][::2].mean() == pytest.approx(aco_power / 4 / NOISE, rel=0.02)
    assert result["entropy"] == pytest.approx((32 * 4 + 31 * 2) / 63)


@pytest.mark.slow
def test_layered_aco_cancels_a_loaded_signal_and_claims_no_prediction():
    keys = {"waveform.scheme": "laco", "led.i_max_ma": np.inf, "receiver.noise_psd_ma2_per_hz": 0, "drive.rms_ma": 200}
    count = run(keys | {"study": "capacity"})["subcarrier"].size
    result = run(keys | {BITS: np.arange(count) % 3 * 2, POWERS: np.linspace(2, 0.3, count), "stop.symbols": 256})
    assert result["ber"] == 0
    assert "mi_analytic" not in result


def test_a_list_is_one_value_and_a_list_of_lists_a_sweep(tmp_path):
    scenario = tmp_path / "own.toml"
    scenario.write_text('study = "capacity"\nwaveform.subcarriers = 8\n')
    assert pcs("run", scenario, "-o", tmp_path / "own.h5", "--set", f"{BITS}=[4,2,0]").code == 0
    assert simulator.load(tmp_path / "own.h5")["entropy"] == 2
    swept = run({"study": "capacity", "waveform.subcarriers": 8, f"sweep.{BITS}": [[4, 2, 0], [1, 1, 1]]})
    assert swept["entropy"] == pytest.approx([2, 1])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({BITS: [2] * 8}, "has 8 values, but the link has 7 data subcarriers"),
        ({POWERS: []}, "has 0 values"),
        ({BITS: 4}, "expected a list"),
        ({BITS: [2.5] * 7}, "whole number"),
        ({BITS: [11] * 7}, "less than or equal to 10"),
        ({POWERS: [-1] * 7}, "greater than or equal to 0"),
        ({POWERS: [np.nan] * 7}, "finite"),
        ({BITS: [0] * 7}, "nothing is sent"),
        (OWN | {POWERS: [1, 0, 1, 1, 1, 1, 1]}, "bits on FFT bin 2"),
        (OWN | {"shaping.loading": "bits"}, "keep one"),
        (OWN | {"shaping.entropy": 3}, "uniform constellations"),
        (OWN | {"waveform.scheme": "dft-spread"}, "a frequency for each symbol"),
        (PREDICTED | {"shaping.loading": "bits", "shaping.method": "optimal"}, "uniform points"),
        (PREDICTED | {"shaping.loading": "entropy", "constellation.name": "32-qam"}, "square QAM"),
        (PREDICTED | {"shaping.loading": "bits", "coding.net_rate": 3.1}, "above the 3 bit"),
        (PREDICTED | {"shaping.loading": "entropy", "channel.gain": 1e-10}, "too low for any subcarrier"),
        (PREDICTED | DARK | {"shaping.loading": "bits"}, "too low for any subcarrier"),
    ],
)
def test_what_cannot_be_loaded_is_refused(keys, message):
    with pytest.raises(simulator.InputError, match=message):
        run(SMALL | {"study": "capacity"} | keys)


def test_own_powers_under_pas_count_the_empty_subcarriers_in_the_net_rate():
    keys = {"study": "coded", POWERS: [3, 2, 1, 1, 1, 0, 0], "coding.net_rate": 1.8, "stop.symbols": 2000}
    result = run(SMALL | UNCLIPPED | keys | {"drive.rms_ma": 400})
    assert 1.8 <= result["net_rate"] < 1.81
    assert result["frames"] > result["frame_errors"] == 0


@pytest.mark.parametrize("loading", [pytest.param("bits", marks=pytest.mark.slow), "entropy"])
def test_the_chosen_loading_decodes_and_a_tenth_more_does_not(loading):
    keys = SLOW_LED | {"study": "coded", "shaping.loading": loading, "stop.symbols": 8192}
    chosen = run(keys)
    assert chosen["fer_low"] < 1e-2 and chosen["frames"] > 400
    assert 0 <= chosen["ngmi_margin"] < 0.01
    assert np.count_nonzero(chosen["subcarrier_power"] == 0) > 5
    assert_within_error(chosen, "gmi_simulated", chosen["gmi_analytic"], chosen["gmi_model_error"])
    parity = (1 - chosen["code_rate"]) * np.log2(np.isfinite(chosen["subcarrier_pmf"]).sum(axis=1).clip(1)).mean()
    assert chosen["net_rate"] == pytest.approx(chosen["entropy"] - parity - chosen["rate_loss"], rel=0.01)

    more = run(keys | {"coding.net_rate": 1.1 * chosen["net_rate"], "stop.symbols": 1024})
    assert 0 <= more["net_rate"] - 1.1 * chosen["net_rate"] < 0.03
    assert more["ngmi_margin"] < 0 and more["fer_low"] > 0.03

    predicted = run(keys | PREDICTED)
    assert (predicted["net_bit_rate"], predicted["ngmi_margin"]) == (chosen["net_bit_rate"], chosen["ngmi_margin"])


def test_the_margin_of_an_unloaded_link_tells_whether_it_decodes():
    keys = {"study": "coded", "coding.predict": True, "sweep.drive.rms_ma": [170, 260], "coding.rate": "2/3"}
    result = run(keys | {"stop.symbols": 1024})
    assert result["ngmi_margin"][0] < -0.03 < 0 < result["ngmi_margin"][1]
    assert result["fer"][0] > 0.03 > result["fer"][1]


@pytest.mark.parametrize(
    "link", [SLOW_LED, {"drive.rms_ma": 260, "constellation.name": "64-qam"}], ids=["slow", "flat"]
)
def test_entropy_loading_has_at_least_the_margin_of_no_loading(link):
    keys = link | PREDICTED | {"coding.net_rate": 1.3 if link is SLOW_LED else 2.9}
    unloaded = run(keys | {"drive.normalise": True})
    assert run(keys | {"shaping.loading": "entropy"})["ngmi_margin"] >= unloaded["ngmi_margin"] - 1e-9


@pytest.mark.slow
@pytest.mark.parametrize(("loading", "rate"), [("bits", 0.67), ("entropy", 0.8)])
def test_what_is_loaded_for_turbo_at_a_hard_drive_decodes(loading, rate):
    code = {"coding.family": "nr", "coding.rate": rate, "coding.length": int(8440 / rate), "coding.iterations": 50}
    keys = {"study": "coded", "receiver.method": "turbo", "shaping.loading": loading, "stop.symbols": 4096}
    result = run(SLOW_LED | code | keys | {"waveform.subcarriers": 256, "drive.rms_ma": 600})
    assert 0 <= result["ngmi_margin"] < 0.02 and result["fer"] < 0.02
    assert result["net_rate"] > 0.98 * result["gmi_simulated"]  # which no code reaches with `ep` alone


def test_a_margin_that_the_error_of_state_evolution_could_use_up_has_a_caveat():
    keys = PREDICTED | {"receiver.method": "ep", "coding.rate": "3/4", "led.bias_ma": 550}
    result = run(keys | {"sweep.drive.rms_ma": [260, 340, 470, 900]})
    assert (result["ngmi_margin"] > 0).tolist() == [True, True, True, False]
    assert ["ngmi_margin" in text for text in result["error_rate_caveat"]] == [False, False, True, False]


@pytest.mark.slow
def test_each_better_receiver_is_given_more_bits_and_decodes_them():
    keys = SLOW_LED | {"study": "coded", "shaping.loading": "bits", "stop.symbols": 2048}
    result = run(keys | {"sweep.receiver.method": ["linear", "ep", "turbo"]})
    assert np.all(np.diff(result["net_rate"]) > 0.03)
    assert np.all(result["fer"] < 0.03)


@pytest.mark.slow
def test_entropy_loading_under_ep_is_no_worse_than_no_loading():
    keys = {"study": "capacity", "receiver.method": "ep", "drive.rms_ma": 400, "shaping.entropy": 3.8}
    unloaded, loaded = run(keys | {"sweep.shaping.loading": ["none", "entropy"]})["mi_finite_n"]
    assert loaded >= unloaded - 1e-9
