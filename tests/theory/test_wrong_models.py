"""For every family of predictions, the right model agrees with the simulation, and a slightly wrong one fails."""

from dataclasses import replace

import numpy as np
import pytest

import simulator
from benchmarks.allowances import (
    THRESHOLDS_DB,
    exceeding,
    mismatches,
    outside_band,
    predicted,
    received_by,
    simulated,
    simulated_with_receiver,
)
from benchmarks.random_links import CURRENTS
from simulator.model.constellation import constellation
from simulator.model.led import rapp
from simulator.model.signal import Signal
from simulator.results.result import values_at
from simulator.validation.agreement import compare
from tests.links import paper_link

HALF_A_DECIBEL = 10**0.05
UNIPOLAR = {"bias_ma": 100.0}
SLOW_LED = {"led_bandwidth_hz": 10e6}

# The link, the points, and the symbols' rms value in mA, at which a few per cent of the samples are clipped.
LINKS = {
    "dco": ({}, "16-qam", 220),
    "aco": ({"scheme": "aco"} | UNIPOLAR, "16-qam", 600),
    "flip": ({"scheme": "flip"} | UNIPOLAR, "16-qam", 420),
    "curved LED": ({"curve": rapp(CURRENTS, 2)}, "16-qam", 220),
    "slow LED": (SLOW_LED, "16-qam", 220),
    "oversampled": ({"oversampling": 4}, "16-qam", 220),
    "scrambled": ({"phase_scrambling": True}, "8-qam", 220),
    "converters": ({"dac_bits": 6, "adc_bits": 6}, "16-qam", 220),
    "trained": ({"training_symbols": 16}, "16-qam", 220),
    "laco": ({"scheme": "laco"} | UNIPOLAR, "16-qam", 300),
    "oversampled laco": ({"scheme": "laco", "oversampling": 2} | UNIPOLAR, "4-qam", 260),
    "pam": ({"scheme": "pam"}, "8-pam", 250),
    "pam on a slow LED": ({"scheme": "pam"} | SLOW_LED, "8-pam", 250),
    "oversampled pam": ({"scheme": "pam", "oversampling": 2}, "8-pam", 220),
    "dft-spread": ({"scheme": "dft-spread"}, "16-qam", 190),
    "oversampled dft-spread": ({"scheme": "dft-spread", "oversampling": 2}, "16-qam", 220),
}


def case(family, rms_ma=None):
    changes, name, usual_rms_ma = LINKS[family]
    link = paper_link(**changes)
    points = constellation(name).with_uniform_power((rms_ma or usual_rms_ma) ** 2)
    return link, Signal.flat(points, link.waveform.bins.size)


def with_wrong_noise(link):
    return [link.with_noise_psd(link.receiver.noise_psd * HALF_A_DECIBEL**sign) for sign in (-1, 1)]


def assert_rates_agree(prediction, simulation):
    checks = {check.quantity: check for check in compare(prediction | simulation)}
    assert checks["mi"].agrees
    assert checks["gmi"].agrees
    assert mismatches(prediction, simulation) == []


@pytest.mark.parametrize("family", LINKS)
def test_noise_that_is_wrong_by_half_a_decibel_or_a_limit_by_a_twentieth_of_the_range_fails(family):
    link, signal = case(family)
    simulation = simulated(link, signal, 1)
    assert_rates_agree(predicted(link, signal), simulation)
    for wrong in with_wrong_noise(link):
        assert {"mi", "gmi", "evm", "ber", "ser"} <= set(mismatches(predicted(wrong, signal), simulation))
    wrong = replace(link, led=replace(link.led, i_max_ma=link.led.i_max_ma - 45, i_min_ma=link.led.i_min_ma + 45))
    assert {"attenuation", "clip_probability"} <= set(mismatches(predicted(wrong, signal), simulation))


@pytest.mark.parametrize(("family", "rms_ma"), [("dco", 280), ("aco", 450), ("slow LED", 280)])
def test_so_does_wrong_noise_in_state_evolution(family, rms_ma):
    link, signal = case(family, rms_ma)
    link = received_by("ep", link)
    simulation = simulated_with_receiver(link, signal, 2**19)
    assert_rates_agree(predicted(link, signal), simulation)
    for wrong in with_wrong_noise(link):
        assert {"mi", "gmi"} <= set(mismatches(predicted(wrong, signal), simulation))


def test_so_does_wrong_noise_before_a_decoder():
    keys = {"study": "coded", "drive.rms_ma": 220, "coding.net_rate": 2.0, "stop.symbols": 4000}
    noises = [1e-16 * HALF_A_DECIBEL**sign for sign in (-1, 0, 1)]
    result = simulator.run(keys | {"sweep": {"receiver.noise_psd_ma2_per_hz": noises}})
    simulation = values_at(result, (1,))
    for index, is_wrong in enumerate((True, False, True)):
        prediction = {
            name: result[name][index] for name in ("ber_raw_analytic", "ber_raw_model_low", "ber_raw_model_high")
        }
        assert mismatches(simulation | prediction, {}) == ["ber_raw"] * is_wrong


@pytest.mark.parametrize(
    ("family", "members"),
    [
        ("dco", 64),
        *((family, 1) for family in LINKS if "LED" not in family and family not in ("converters", "trained")),
    ],
)
def test_a_ccdf_that_is_shifted_by_0_6_db_fails(family, members):
    link, signal = case(family)
    pmfs, symbols = signal.alphabets[0].pmf[None], 2**14
    if members > 1:
        pmfs = np.random.default_rng(1).dirichlet(np.ones(pmfs.size), members)
    if family == "pam":  # its CCDF is a step at the outer level, which only shaping lifts among the thresholds
        pmfs = np.array([[0.002, 0.018, 0.13, 0.35, 0.35, 0.13, 0.018, 0.002]])
        signal = Signal.flat(signal.alphabets[0].with_pmf(pmfs[0]), link.waveform.bins.size)
    counts = exceeding(link, signal, pmfs, symbols)
    for error_db, fits in ((0, True), (-0.6, False), (0.6, False)):
        prediction = link.waveform.scheme.papr_prediction(link.waveform, signal, pmfs, THRESHOLDS_DB + error_db)
        assert (outside_band(prediction, counts, symbols) == []) == fits
