"""The predicted link against the simulated one. Neither shares code with the other beyond the model's values."""

from itertools import product

import pytest

from benchmarks.allowances import link_verdict, mismatches, predicted, simulated
from benchmarks.random_links import CURRENTS, SIZES, hard_case, random_case, scheme_case, textbook_case
from simulator.chain.estimators import subcarrier_sndr
from simulator.chain.simulation import Simulation
from simulator.model.goal import Goal
from simulator.model.led import rapp
from simulator.model.signal import Signal
from simulator.readers.impulse_responses import read_impulse_response
from simulator.shaping.optimise import optimise
from simulator.theory.sndr import PrintedPhiModel, SndrModel
from simulator.validation.prediction import predict
from tests.links import SHARED, driven, needs_shared_data, paper_link

ACO = {"scheme": "aco", "bias_ma": 100.0}
FLIP = {"scheme": "flip", "bias_ma": 100.0}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def flat(link, name, ebn0_db, shaped=False):
    points = driven(link, name, ebn0_db)
    points = optimise(SndrModel(link), points, Goal(bound=False)).constellation if shaped else points
    return Signal.flat(points, link.waveform.bins.size)


def worst_gap(link, name, drives=(0, 2.5, 5, 7.5, 10, 12.5, 15, 20), shaped=False, blocks=8):
    """The largest gap in MI, after checking that every quantity is within its allowance."""
    gaps = []
    for ebn0_db in drives:
        signal = flat(link, name, ebn0_db, shaped)
        prediction, simulation = predicted(link, signal), simulated(link, signal, blocks)
        assert (prediction["failed_assumption"], mismatches(prediction, simulation)) == ("", [])
        gaps.append(abs(simulation["mi_simulated"] - prediction["mi_analytic"]))
    return max(gaps)


@pytest.mark.parametrize(
    ("name", "shaped"),
    [
        *product(["8-qam", "16-qam"], [False, True]),
        *(slow(name, False) for name in ("4-qam", "8-pam")),
        *(slow(*case) for case in product(["32-qam", "64-qam"], [False, True])),
    ],
)
def test_the_papers_link_from_0_to_20_db(name, shaped):
    link = paper_link(phase_scrambling=name in ("8-qam", "8-pam"))
    assert worst_gap(link, name, shaped=shaped) < 0.015


def test_heavily_clipped_shaped_pam_departs_in_proportion_to_1_over_n():
    small, large = (
        worst_gap(paper_link(subcarriers=n, phase_scrambling=True), "8-pam", [20], True) for n in (128, 512)
    )
    assert (small, large) == pytest.approx((0.022, 0.022 / 4), abs=0.003)


@pytest.mark.parametrize("name", ["16-qam", slow("64-qam")])
@pytest.mark.parametrize(
    ("changes", "most"), [(ACO, 0.03), ({"curve": rapp(CURRENTS, 2)}, 0.02), ({"oversampling": 4}, 0.02)]
)
def test_aco_a_curved_led_and_oversampling(changes, most, name):
    assert worst_gap(paper_link(**changes), name) < most


@needs_shared_data
@pytest.mark.parametrize("file", ["conference_optical_D1.mat", slow("conference_effective_D1.mat")])
def test_the_802_11bb_conference_room(file):
    times, gains = read_impulse_response(SHARED / "cir" / file)
    assert worst_gap(paper_link(times_s=times, gains=gains), "16-qam") < 0.02


def test_clipped_16_qam_at_60_db():
    assert worst_gap(paper_link(), "16-qam", [60]) < 0.015


@pytest.mark.parametrize(("name", "mi", "measured"), [("8-qam", 2.112, 2.082), ("8-pam", 1.610, 1.132)])
def test_an_improper_signal_really_departs_from_the_prediction(name, mi, measured):
    link = paper_link()
    prediction, simulation = predicted(link, signal := flat(link, name, 15)), simulated(link, signal, 8)
    assert prediction["mi_analytic"] == pytest.approx(mi, abs=1e-3)
    assert simulation["mi_simulated"] == pytest.approx(measured, abs=0.005)
    assert "mi" in mismatches(prediction, simulation)


@pytest.mark.parametrize("changes", [{"oversampling": 4}, {"oversampling": 2, **ACO}, {"oversampling": 2, **FLIP}])
def test_distortion_by_subcarrier_under_oversampling(changes):
    link = paper_link(subcarriers=256, noise_psd=1e-22, **changes)
    signal = Signal.flat(driven(link, "16-qam", 0).with_uniform_power(1e6), link.waveform.bins.size)
    measured = subcarrier_sndr(signal, *Simulation(link, signal, b"colour").run(samples=2**23))
    expected = predicted(link, signal)["subcarrier_sndr_analytic"]
    assert expected[-1] > 1.25 * expected[0]
    assert measured == pytest.approx(expected, rel=0.05)


class WrongGain(SndrModel):
    def moments(self, power, bias):
        return super().moments(power, bias) * [1, 1.01, 1]


@pytest.mark.parametrize("ebn0_db", [0, 5, 10, 15])
@pytest.mark.parametrize(
    ("wrong", "caught_by"),
    [
        (PrintedPhiModel(paper_link()), {"mi", "clip_variance"}),
        (SndrModel(paper_link(noise_psd=1.259e-16)), {"mi", "gmi", "evm"}),
        (WrongGain(paper_link()), {"attenuation"}),
        (SndrModel(paper_link(bias_ma=510.0)), {"optical_power"}),
    ],
    ids=["printed phi", "noise off by 1 dB", "R off by 1 %", "bias off by 10 mA"],
)
def test_a_wrong_model_falls_outside_the_allowances(wrong, caught_by, ebn0_db):
    link = paper_link()
    signal = flat(link, "16-qam", ebn0_db)
    assert caught_by <= set(mismatches(predict(wrong, signal), simulated(link, signal)))


@pytest.mark.parametrize("ebn0_db", [0, 5])
def test_noise_that_is_wrong_by_half_a_decibel_falls_outside_the_band_of_the_error_rates(ebn0_db):
    link = paper_link()
    signal = flat(link, "16-qam", ebn0_db)
    assert {"ber", "ser"} <= set(mismatches(predicted(link.with_noise_psd(1.122e-16), signal), simulated(link, signal)))


def test_the_evm_of_a_trained_receiver_is_predicted_only_where_it_has_a_mean():
    link = paper_link(training_symbols=2)
    assert "evm_analytic" not in predicted(link, flat(link, "4-qam", 0))
    prediction = predicted(link, signal := flat(link, "4-qam", 6))
    assert prediction["evm_model_error"] < 0.2 * prediction["evm_analytic"]
    assert mismatches(prediction, simulated(link, signal)) == []


def test_a_curve_that_rolls_over():
    rolling = CURRENTS - (CURRENTS - 100) ** 2 / 1300  # it peaks at 750 mA
    assert worst_gap(paper_link(curve=rolling), "16-qam", [0, 7.5, 15], blocks=2) < 0.02


def test_rare_clipping_makes_the_gaussian_ber_too_hopeful_and_the_caveat_says_by_how_much():
    link = paper_link(noise_psd=4e-19)
    signal = Signal.flat(driven(link, "64-qam", 0).with_uniform_power(135**2), 63)
    prediction, simulation = predicted(link, signal), simulated(link, signal, 16)
    assert simulation["ber"] > 5 * prediction["ber_analytic"]
    assert mismatches(prediction, simulation) == []
    assert float(prediction["error_rate_caveat"].split()[-1]) == pytest.approx(simulation["ber"], rel=0.5)


@pytest.mark.parametrize("seeds", [range(16), slow(range(16, 100))], ids=["few", "many"])
@pytest.mark.parametrize("case_of", [random_case, hard_case, textbook_case, scheme_case])
def test_random_links_stay_within_their_allowances(case_of, seeds):
    verdicts = {seed: link_verdict(*case_of(seed, SIZES[1:-1]), 1) for seed in seeds}
    checked = {seed: verdict for seed, verdict in verdicts.items() if not isinstance(verdict, str)}
    assert len(checked) > len(seeds) / 2
    assert {seed: verdict for seed, verdict in checked.items() if verdict} == {}
