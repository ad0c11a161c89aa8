"""The cumulants of the samples, and the predicted PAPR, against enumeration and the formula written out."""

import itertools

import numpy as np
import pytest
from scipy import stats

from benchmarks.allowances import THRESHOLDS_DB
from simulator.model.constellation import constellation
from simulator.model.signal import Signal
from simulator.theory.non_gaussianity import sample_statistics
from simulator.validation.papr import predict_papr
from tests.links import paper_link

LOPSIDED = constellation("4-qam").with_pmf([0.55, 0.25, 0.15, 0.05])


def papr_of(alphabet, pmfs=None, **changes):
    waveform = paper_link(**changes).waveform
    pmfs = alphabet.pmf[None] if pmfs is None else pmfs
    return predict_papr(waveform, Signal.flat(alphabet, waveform.bins.size), pmfs, THRESHOLDS_DB)


def test_cumulants_match_an_enumeration_of_every_symbol():
    waveform = paper_link(subcarriers=8, oversampling=2, phase_scrambling=True).waveform
    signal = Signal((LOPSIDED, constellation("8-qam")), np.array([0, 1, 0]), np.array([1.0, 2.0, 0.5]))
    alphabets = [signal.alphabets[index] for index in signal.choice]
    symbols = np.array(list(itertools.product(*(each.points for each in alphabets))))
    chances = np.prod(list(itertools.product(*(each.pmf for each in alphabets))), axis=1)
    x = np.fft.irfft(np.pad(symbols * signal.amplitude * waveform.rotation, ((0, 0), (1, 0))), 16)
    x /= np.sqrt(chances @ (x**2).mean(axis=1))
    second, third, fourth = (chances @ (x - chances @ x) ** order for order in (2, 3, 4))
    expected = [chances @ x, second**0.5, third / second**1.5, fourth / second**2 - 3]
    assert np.array(sample_statistics(waveform, signal))[:, 0] == pytest.approx(np.array(expected), abs=1e-9)


@pytest.mark.parametrize("alphabet", [constellation("16-qam"), constellation("8-qam"), LOPSIDED])
def test_the_formula_with_its_mean_term(alphabet):
    angles = np.exp(2j * np.pi * np.outer(np.arange(128), np.arange(1, 64)) / 128)
    terms = 2 * (angles[..., None] * alphabet.points).real / (126 * alphabet.power) ** 0.5
    means = terms @ alphabet.pmf
    m, s = means.sum(axis=1), (terms**2 @ alphabet.pmf - means**2).sum(axis=1) ** 0.5
    t = 10 ** (THRESHOLDS_DB[:, None] / 20)
    expected = -np.expm1(np.log1p(-stats.norm.sf(t, m, s) - stats.norm.cdf(-t, m, s)).sum(axis=1))
    assert papr_of(alphabet)["ccdf_analytic"] == pytest.approx(expected, rel=5e-4, abs=0)


def test_an_ensemble_is_the_mean_of_its_members():
    alphabet, changes = constellation("16-qam"), {"subcarriers": 1024, "oversampling": 8}
    pmfs = np.random.default_rng(1).dirichlet(np.ones(16), 20)
    ensemble, members = papr_of(alphabet, pmfs, **changes), [papr_of(alphabet.with_pmf(p), **changes) for p in pmfs]
    for name in ("ccdf_analytic", "ccdf_model_low", "ccdf_model_high"):
        assert ensemble[name] == pytest.approx(np.mean([member[name] for member in members], axis=0), rel=1e-6)


def test_a_mean_raises_the_ccdf_and_scrambling_lowers_it_again():
    at_12_db = [papr_of(LOPSIDED, phase_scrambling=on)["ccdf_analytic"][70] for on in (False, True)]
    assert at_12_db == pytest.approx([0.83, 0.01], abs=0.01)


def test_a_constant_symbol_has_a_step_for_a_ccdf():
    alphabet = constellation("4-qam").with_pmf([1, 0, 0, 0])
    x = np.fft.irfft(np.append(0, np.full(63, alphabet.points[0])), 128)
    reached = 10 * np.log10((x**2).max() / (x**2).mean()) > THRESHOLDS_DB
    assert papr_of(alphabet)["ccdf_analytic"] == pytest.approx(reached.astype(float), abs=1e-12)


@pytest.mark.parametrize(("subcarriers", "level", "width_db"), [(128, 1e-2, 0.75), (128, 1e-9, 1.5), (1024, 1e-4, 0.2)])
def test_the_band_holds_the_prediction_and_is_narrow(subcarriers, level, width_db):
    prediction = papr_of(constellation("16-qam"), subcarriers=subcarriers)
    low, middle, high = (
        np.interp(-np.log(level), -np.log(prediction[name] + 1e-300), THRESHOLDS_DB)
        for name in ("ccdf_model_low", "ccdf_analytic", "ccdf_model_high")
    )
    assert low < middle < high < low + width_db


def test_too_few_subcarriers_are_a_failed_assumption():
    assert "only 3 subcarriers" in papr_of(constellation("16-qam"), subcarriers=8)["failed_assumption"]
    assert papr_of(LOPSIDED, subcarriers=16, phase_scrambling=True)["failed_assumption"] == ""
