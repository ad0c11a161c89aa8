"""The bundled plug-ins do what they are known for."""

import ast
import math

import numpy as np
import pytest

import simulator
from simulator.plugins.clip_filter import ClipAndFilter
from simulator.plugins.compander import Compander
from tests.command import ROOT, run


def papr_at(result, name, ccdf):
    curve = result[name]
    return np.interp(-math.log(ccdf), -np.log(curve[curve > 0]), result["papr_threshold_db"][curve > 0])


def test_they_use_the_public_interface_alone():
    files = [path for path in (ROOT / "simulator" / "plugins").glob("*.py") if path.stem != "__init__"]
    assert len(files) >= 4
    for path in files:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            assert not (isinstance(node, ast.ImportFrom) and node.module.startswith("simulator"))
            if isinstance(node, ast.Attribute):
                assert not node.attr.startswith("_")
                assert getattr(node.value, "id", "") != "simulator" or node.attr in simulator.__all__


def test_selected_mapping_raises_the_ccdf_to_a_power_where_all_symbols_have_one_energy():
    keys = {"study": "papr", "stop.symbols": 60_000, "plugins.slm.use": "slm", "constellation.name": "4-qam"}
    result = run(keys)
    assert result["papr_threshold_db"][50] == 10
    assert result["ccdf_simulated"][50] == pytest.approx(0.1737**4, abs=4 * result["ccdf_simulated_stderr"][50])
    assert simulator.validate(result).passed


def test_selected_mapping_agrees_with_plain_numpy_and_its_prediction_counts_the_shared_energy():
    rng, count = np.random.default_rng(1), 30_000
    symbols = rng.choice(simulator.constellation("16-qam").points, (count, 63))
    spectra = (np.pad(symbols * rng.choice([-1, 1], symbols.shape), ((0, 0), (1, 1))) for _ in range(4))
    peaks = np.min([(np.fft.irfft(spectrum, norm="ortho") ** 2).max(axis=1) for spectrum in spectra], axis=0)
    expected = (peaks / (126 / 128) >= 10**0.95).mean()
    result = run({"study": "papr", "stop.symbols": 60_000, "plugins.slm.use": "slm"})
    assert result["ccdf_simulated"][45] == pytest.approx(expected, abs=4 * math.sqrt(1.5 * expected / count))
    assert papr_at(result, "ccdf_analytic", 1e-3) == pytest.approx(papr_at(result, "ccdf_simulated", 1e-3), abs=0.15)
    assert simulator.validate(result).passed


def test_the_side_information_is_taken_off_the_bit_rate():
    result = run({"plugins.slm": {"use": "slm", "candidates": 8}, "stop.symbols": 500})
    assert result["side_information"] == pytest.approx(3)
    assert result["bit_rate_simulated"] == pytest.approx((63 * result["mi_simulated"] - 3) * 40e6 / 160)


def test_clip_and_filter_lowers_the_peaks_and_stays_in_the_band():
    link = simulator.make_link({"waveform.oversampling": 4})
    alphabet = simulator.set_drive(link, "16-qam", rms_ma=100)
    x = simulator.waveforms(link, alphabet, 500, plugins=[ClipAndFilter(5, 6)])["waveform"][:, 128:]
    assert 100 * 10 ** (5 / 20) < abs(x).max() < 100 * 10 ** (6.5 / 20)
    spectrum = abs(np.fft.rfft(x)) ** 2
    assert spectrum[:, 65:].sum() < 1e-12 * spectrum.sum()


def test_the_compander_keeps_the_power_and_its_expander_undoes_it():
    link = simulator.make_link({"led.bandwidth_hz": 9e6, "receiver.noise_psd_ma2_per_hz": 0})
    stages = simulator.waveforms(link, simulator.set_drive(link, "16-qam", rms_ma=80), 2000, plugins=[Compander(8)])
    assert stages["waveform"].std() == pytest.approx(80, rel=0.005)
    assert abs(stages["waveform"]).max() < 80 * 3
    np.testing.assert_allclose(stages["equalised"], stages["symbols"], atol=0.05)


def test_predistorted_pam_has_the_error_of_a_straight_led_although_its_waveform_has_a_mean():
    keys = {"waveform.scheme": "pam", "led": {"bandwidth_hz": 5e6, "bias_ma": 400, "saturation": "rapp", "knee": 1}}
    link, result = simulator.make_link(keys), run(keys | {"plugins.it.use": "predistortion", "drive.rms_ma": 220})
    slope = np.ptp(link.led.curve) / 900
    error = (1 / (1 + (220 * slope) ** 2 / link.thermal_noise * abs(link.spectrum) ** 2)).mean()
    assert result["evm_simulated"] == pytest.approx(np.sqrt(error / (1 - error)), rel=0.005)


def test_predistortion_makes_a_curved_led_straight():
    keys = {"led.saturation": "rapp", "led.knee": 1, "drive.rms_ma": 60, "stop.symbols": 2000}
    result = run(keys | {"receiver.noise_psd_ma2_per_hz": 0, "sweep.plugins.it.use": ["none", "predistortion"]})
    curved, straight = result["evm_simulated"]
    assert straight < curved / 20
