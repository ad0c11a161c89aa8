"""Whole runs against values from outside: the textbook axes, and an independent report on the same paper."""

import math

import pytest

import simulator

TEXTBOOK = {
    "study": "link",
    "waveform.subcarriers": 1024,
    "led.i_min_ma": 0,
    "led.i_max_ma": math.inf,
    "drive.rms_ma": 100,
}
ACO = {"waveform.scheme": "aco"}


@pytest.mark.filterwarnings("ignore::simulator.ModelWarning")
@pytest.mark.parametrize(
    ("keys", "ber"),
    [
        ({**ACO, "constellation.name": "4-qam", "noise.electrical_ebn0_db": 9.8}, 1.02e-3),
        ({**ACO, "constellation.name": "4-qam", "noise.optical_ebn0_db": 9.8 - 10 * math.log10(math.pi)}, 1.02e-3),
        ({**ACO, "constellation.name": "16-qam", "noise.electrical_ebn0_db": 13.5}, 1.06e-3),
        ({"led.bias_db": 7, "constellation.name": "4-qam", "noise.electrical_ebn0_db": 14}, 1.25e-3),
        ({"led.bias_db": 13, "constellation.name": "4-qam", "noise.electrical_ebn0_db": 19.8}, 0.99e-3),
        ({"led.bias_db": 7, "constellation.name": "64-qam", "noise.electrical_ebn0_db": 40}, 1.24e-3),
    ],
)
def test_the_textbook_axes(keys, ber):
    """The reference values come from a separate float64 implementation, to 3 %."""
    result = simulator.run(TEXTBOOK | keys | {"stop.symbols": 4000}, threads=1)
    assert result["ber"] == pytest.approx(ber, abs=0.03 * ber + 3 * result["ber_stderr"])
    assert result["ber_model_low"] < 1.03 * ber
    assert result["ber_model_high"] > 0.97 * ber
    is_floor = keys["constellation.name"] == "64-qam"
    assert bool(result["error_rate_caveat"]) == is_floor
    assert is_floor or result["ber_analytic"] == pytest.approx(ber, rel=0.03)


@pytest.mark.parametrize(
    ("keys", "at_15_db", "at_best_drive"),
    [({}, 35.50, 51.05), ({"led.bandwidth_hz": 10e6}, 32.89, 41.94), ({"led.bandwidth_hz": 5e6}, 28.01, 32.21)],
)
def test_the_rates_of_an_independent_report(keys, at_15_db, at_best_drive):
    """In Mbit/s, for uniform 16-QAM, from Amritha902/DCO-OFDM-Clipping-Ceiling-Clipping-Coupled-Loading on GitHub."""
    sweep = {"shaping.free": [[], ["scale"]]}
    result = simulator.run({"study": "capacity", "drive.ebn0_db": 15, "sweep": sweep, **keys}, threads=1)
    assert result["bit_rate_analytic"] / 1e6 == pytest.approx([at_15_db, at_best_drive], abs=0.02)
