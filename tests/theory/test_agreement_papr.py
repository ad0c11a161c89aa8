"""The predicted PAPR CCDF and its band against the simulated one."""

import numpy as np
import pytest

from benchmarks.allowances import THRESHOLDS_DB, exceeding, outside_band, papr_verdict
from benchmarks.random_links import random_case, scheme_case
from simulator.chain.papr.tails import TailSimulation
from simulator.model.constellation import constellation
from simulator.model.signal import Signal
from simulator.validation.agreement import SIGMAS
from simulator.validation.papr import predict_papr
from tests.links import paper_link

LOPSIDED = constellation("4-qam").with_pmf([0.55, 0.25, 0.15, 0.05])


def compare(alphabet, symbols, pmfs=None, **changes):
    """The prediction, and the simulated counts."""
    link = paper_link(**changes)
    waveform = link.waveform
    signal, pmfs = Signal.flat(alphabet, waveform.bins.size), alphabet.pmf[None] if pmfs is None else pmfs
    return predict_papr(waveform, signal, pmfs, THRESHOLDS_DB), exceeding(link, signal, pmfs, symbols)


def gaps_db(prediction, ccdf, levels):
    """How far to the right of the simulated curve the predicted one passes each level."""
    curves = prediction["ccdf_analytic"], ccdf
    return np.subtract(*(np.interp(-np.log(levels), -np.log(curve + 1e-300), THRESHOLDS_DB) for curve in curves))


@pytest.mark.parametrize("name", [pytest.param("4-qam", marks=pytest.mark.slow), "16-qam"])
@pytest.mark.parametrize(("subcarriers", "most_db"), [(64, 0.4), (128, 0.2)])
def test_uniform_signalling_lies_just_below_the_prediction(name, subcarriers, most_db):
    """4-QAM comes within 0.01 dB of the limit, which takes many symbols to resolve."""
    symbols, levels = 40_000_000 if name == "4-qam" else 2_000_000, [1e-1, 1e-2, 1e-3, 1e-4]
    prediction, counts = compare(constellation(name), symbols, subcarriers=subcarriers)
    gaps = gaps_db(prediction, counts / symbols, levels)
    assert 0 < gaps.min() <= gaps.max() < most_db
    assert outside_band(prediction, counts, symbols) == []


def test_the_mean_term_predicts_a_thousand_random_distributions():
    pmfs = np.random.default_rng(1).dirichlet(np.ones(16), 1000)
    prediction, counts = compare(constellation("16-qam"), 500_000, pmfs)
    assert prediction["ccdf_analytic"][[50, 70]] == pytest.approx([0.32, 0.08], abs=0.015)
    assert abs(gaps_db(prediction, counts / 500_000, [1e-1, 1e-2, 1e-3])).max() < 0.2
    assert outside_band(prediction, counts, 500_000) == []


@pytest.mark.parametrize(
    ("alphabet", "changes"),
    [
        (LOPSIDED, {}),
        (LOPSIDED, {"phase_scrambling": True}),
        (constellation("8-pam"), {}),
        (constellation("8-qam"), {"scheme": "aco"}),
        (constellation("16-qam"), {"oversampling": 4}),
    ],
)
def test_means_repeated_samples_and_oversampling(alphabet, changes):
    prediction, counts = compare(alphabet, 200_000, **changes)
    assert abs(gaps_db(prediction, counts / 200_000, [1e-1, 1e-2, 1e-3])).max() < 0.4
    assert outside_band(prediction, counts, 200_000) == []


@pytest.mark.parametrize(("name", "subcarriers"), [("4-qam", 64), ("16-qam", 128), ("8-qam", 128)])
def test_the_band_holds_down_to_1e_9(name, subcarriers):
    waveform, alphabet = paper_link(subcarriers=subcarriers).waveform, constellation(name)
    signal = Signal.flat(alphabet, waveform.bins.size)
    prediction = predict_papr(waveform, signal, alphabet.pmf[None], THRESHOLDS_DB)
    ccdf, stderr = TailSimulation(waveform, signal, THRESHOLDS_DB, b"tail").block(0, 0, 2**17).ccdf()
    reached = ccdf > 5e-10
    assert ccdf[reached].min() < 2e-9
    assert (ccdf + SIGMAS * stderr >= prediction["ccdf_model_low"])[reached].all()
    assert (ccdf - SIGMAS * stderr <= prediction["ccdf_model_high"])[reached].all()


def test_a_wrong_prediction_falls_outside_the_band():
    waveform, alphabet = paper_link().waveform, constellation("16-qam")
    right, counts = compare(alphabet, 200_000)
    for error_db in (-0.5, 0.5):
        shifted = predict_papr(waveform, Signal.flat(alphabet, 63), alphabet.pmf[None], THRESHOLDS_DB + error_db)
        assert outside_band(shifted, counts, 200_000)
    assert outside_band(right, compare(LOPSIDED, 200_000)[1], 200_000)
    assert outside_band(right, compare(alphabet, 200_000, oversampling=4)[1], 200_000)


@pytest.mark.parametrize("case_of", [random_case, scheme_case])
def test_random_waveforms_stay_within_their_band(case_of):
    verdicts = {seed: papr_verdict(case_of, seed, 2**21) for seed in range(24)}
    checked = {seed: verdict for seed, verdict in verdicts.items() if not isinstance(verdict, str)}
    assert len(checked) >= 16
    assert {seed: verdict for seed, verdict in checked.items() if verdict} == {}


def test_bpsk_on_few_subcarriers_has_a_staircase_and_says_so():
    changes = {"subcarriers": 64, "oversampling": 4, "unused": frozenset(range(27, 32))}
    prediction, counts = compare(constellation("bpsk"), 200_000, **changes)
    assert counts[80] / 200_000 == pytest.approx(1.1e-3, abs=3e-4)  # at 13 dB
    assert "a few samples with coarse steps" in prediction["failed_assumption"]
    scrambled, counts = compare(constellation("bpsk"), 50_000, phase_scrambling=True, **changes)
    assert (scrambled["failed_assumption"], outside_band(scrambled, counts, 50_000)) == ("", [])


@pytest.mark.parametrize(("alphabet", "oversampling"), [(constellation("8-pam"), 16), (LOPSIDED, 8)])
def test_a_peak_of_the_variance_or_the_mean_counts_once_however_finely_it_is_sampled(alphabet, oversampling):
    prediction, counts = compare(alphabet, 50_000, oversampling=oversampling)
    assert prediction["failed_assumption"] == ""
    assert abs(gaps_db(prediction, counts / 50_000, [1e-1, 1e-2, 2e-3])).max() < 0.4
    assert outside_band(prediction, counts, 50_000) == []
