"""`predict`: its failed assumptions, the size of its allowances, extreme inputs and the printed φ."""

import numpy as np
import pytest

from benchmarks.allowances import link_verdict, predicted
from benchmarks.random_links import CURRENTS
from simulator.model.goal import Goal
from simulator.model.led import rapp
from simulator.model.signal import Signal
from simulator.shaping.optimise import optimise
from simulator.theory.information import subcarrier_rates
from simulator.theory.operating_point import operating_point
from simulator.theory.rate_curves import remembered_rates
from simulator.theory.sndr import PrintedPhiModel, SndrModel
from simulator.validation.assumptions import interference
from simulator.validation.prediction import predict
from tests.links import UNCLIPPED, driven, paper_link

LOPSIDED = [0.55, 0.25, 0.15, 0.05]
ECHO = {"times_s": np.array([0, 20 * 25e-9]), "gains": np.array([2e-6, 1e-6])}


def flat(link, name, ebn0_db, pmf=None):
    points = driven(link, name, ebn0_db)
    return Signal.flat(points if pmf is None else points.with_pmf(pmf), link.waveform.bins.size)


@pytest.mark.parametrize("ebn0_db", [10, 15, 60])
@pytest.mark.parametrize(("name", "pmf"), [("8-qam", None), ("8-pam", None), ("4-qam", LOPSIDED)])
def test_improper_signals_fail_unless_scrambled_or_unclipped(name, pmf, ebn0_db):
    links = paper_link(), paper_link(phase_scrambling=True), paper_link(**UNCLIPPED)
    plain, *cured = (predicted(link, flat(link, name, ebn0_db, pmf))["failed_assumption"] for link in links)
    assert "not proper" in plain
    assert "waveform.phase_scrambling" in plain
    assert cured == ["", ""]


def biased(name, bias_db, ebn0_db, pmf=None):
    """A link that clips only from below, and its signal."""
    signal = flat(paper_link(), name, ebn0_db, pmf)
    sigma = np.sqrt(signal.powers.mean() * paper_link().waveform.occupancy)
    return paper_link(bias_ma=100 + sigma * np.sqrt(10 ** (bias_db / 10) - 1), i_max_ma=np.inf), signal


@pytest.mark.parametrize(("name", "bias_db", "ebn0_db"), [("2-pam", 13, 6), ("8-pam", 15, 18)])
def test_an_improper_signal_that_is_hardly_clipped_is_predicted(name, bias_db, ebn0_db):
    assert link_verdict(*biased(name, bias_db, ebn0_db), 1) == []


@pytest.mark.parametrize("case", [("2-pam", 7, 6), ("8-pam", 13, 40), ("4-qam", 15, 0, LOPSIDED)])
def test_a_low_bias_little_noise_or_a_spike_makes_the_clipping_matter(case):
    assert "not proper" in predicted(*biased(*case))["failed_assumption"]


@pytest.mark.parametrize(
    ("changes", "name", "pmf", "reason"),
    [
        ({**ECHO, "cyclic_prefix": 16}, "16-qam", None, "cyclic prefix"),
        ({"led_bandwidth_hz": 2e6, "cyclic_prefix": 0}, "16-qam", None, "cyclic prefix"),
        ({"adc_bits": 2}, "16-qam", None, "ADC"),
        ({"phase_scrambling": True}, "4-qam", [1, 0, 0, 0], "mean holds 100.0%"),
        ({"unused": frozenset(range(2, 64))}, "4-qam", None, "too few subcarriers"),
    ],
)
def test_other_failed_assumptions(changes, name, pmf, reason):
    link = paper_link(**changes)
    assert reason in predicted(link, flat(link, name, 10, pmf))["failed_assumption"]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        UNCLIPPED,
        {**ECHO, "cyclic_prefix": 20},
        {"subcarriers": 8},
        {"subcarriers": 4096, "oversampling": 2},
        {"scheme": "aco", "bias_ma": 100.0},
        {"curve": rapp(CURRENTS, 2), "dac_bits": 8, "adc_bits": 8, "shot_noise": True},
        {"led_bandwidth_hz": 2e6, "training_symbols": 4},
        {"noise_psd": 1e-30},
    ],
)
def test_ordinary_links_hold_and_stay_finite_at_any_drive(changes):
    link = paper_link(**changes)
    for name in ("4-qam", "32-qam", "8-psk"):
        for ebn0_db in (-30, 5, 60, 100):
            signal = flat(link, name, ebn0_db)
            prediction = predicted(link, signal)
            untrained = "training_symbols" in changes  # noise or clipping puts part of the band below 0 dB
            reason = prediction.pop("failed_assumption")
            del prediction["error_rate_caveat"]
            assert "training_symbols" in reason if untrained else reason == ""
            assert all(np.isfinite(value).all() for value in prediction.values())
            assert min(value for name, value in prediction.items() if name.endswith("_model_error")) >= 0
            assert 0 <= prediction["ber_model_low"] <= prediction["ber_analytic"] <= prediction["ber_model_high"] <= 1
            assert 0 <= prediction["gmi_analytic"] <= prediction["mi_analytic"] + 1e-6 <= signal.entropies[0] + 2e-6


def test_the_allowance_on_the_papers_link_is_tight_and_shrinks_with_n():
    for subcarriers, most in ((128, 0.018), (1024, 0.0035)):
        link = paper_link(subcarriers=subcarriers)
        assert max(predicted(link, flat(link, "16-qam", db))["mi_model_error"] for db in range(21)) < most


@pytest.mark.parametrize("name", ["2-pam", "8-psk", "32-qam", "64-qam"])
def test_the_remembered_rate_curves_are_those_of_the_quadrature(name):
    sndr = np.geomspace(0.05, 2000, 23)
    signal = Signal.flat(driven(paper_link(), name, 3), sndr.size)
    direct = np.concatenate([subcarrier_rates(signal, sndr, objective) for objective in ("mi", "gmi")])
    remembered = np.concatenate([remembered_rates(signal, sndr, objective) for objective in ("mi", "gmi")])
    assert remembered[::2] == pytest.approx(direct[::2], abs=1e-6)
    assert remembered[1::2] == pytest.approx(direct[1::2], abs=1e-4)


def test_interference_matches_the_channel_matrix():
    link = paper_link(subcarriers=64, cyclic_prefix=2, led_bandwidth_hz=2e6, **UNCLIPPED)
    signal, taps, rows = flat(link, "16-qam", 10), link.taps, np.arange(64)
    matrices = np.zeros((2, 64, 64))  # from this symbol's samples, and from the last one's
    for delay, tap in enumerate(taps):
        earlier = rows - delay < -2
        matrices[earlier.astype(int), rows, (rows - delay + 2 * earlier) % 64] += tap
    gains = abs(np.fft.fft(np.fft.ifft(matrices, axis=2), axis=1))[:, 1:32] ** 2
    leak = gains.sum(axis=(0, 2)) - gains[0, :, 1:32].diagonal()
    expected = leak.mean() * signal.powers[0] / link.thermal_noise
    assert interference(operating_point(SndrModel(link), signal)) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize(
    ("model_of", "name", "percent"),
    [
        (PrintedPhiModel, "8-qam", 68.9),
        (PrintedPhiModel, "16-qam", 89.9),
        (SndrModel, "8-qam", 15.1),
        (SndrModel, "16-qam", 21.1),
    ],
)
def test_the_shaping_gain_at_15_db_under_each_phi(model_of, name, percent):
    link = paper_link()
    model, signal = model_of(link), flat(link, name, 15)
    shaped = optimise(model, signal.alphabets[0], Goal(bound=False)).rate
    assert 100 * (shaped / predict(model, signal)["mi_analytic"] - 1) == pytest.approx(percent, abs=0.05)


def test_the_printed_phi_says_that_it_is_wrong():
    link = paper_link()
    assert "as the paper prints it" in predict(PrintedPhiModel(link), flat(link, "16-qam", 5))["failed_assumption"]
