"""The bundled plug-ins do what they are known for."""

import ast
import math

import numpy as np
import pytest

import simulator
from simulator.plugins.clip_filter import ClipAndFilter
from simulator.plugins.compander import Compander
from tests.command import ROOT, run


def papr_at(result, ccdf, row=()):
    curve = result["ccdf_simulated"][row]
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


def test_selected_mapping_reaches_the_published_papr():
    keys = {"study": "papr", "stop.symbols": 100_000, "plugins.slm.use": "slm"}
    result = run(keys | {"sweep.plugins.slm.candidates": [1, 4]})
    # A hundred exceedances place a threshold to 10 % of the CCDF, which is 0.045 dB and 0.02 dB on these slopes.
    assert papr_at(result, 1e-3, 0) == pytest.approx(12.93, abs=4 * 0.045)
    assert papr_at(result, 1e-3, 1) == pytest.approx(10.00, abs=4 * 0.02)
    assert np.isfinite(result["ccdf_analytic"]).all()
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


def test_predistortion_makes_a_curved_led_straight():
    keys = {"led.saturation": "rapp", "led.knee": 1, "drive.rms_ma": 60, "stop.symbols": 2000}
    result = run(keys | {"receiver.noise_psd_ma2_per_hz": 0, "sweep.plugins.it.use": ["none", "predistortion"]})
    curved, straight = result["evm_simulated"]
    assert straight < curved / 20
