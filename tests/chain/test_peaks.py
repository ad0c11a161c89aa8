"""The PAPR's distribution, by plain Monte Carlo and by importance sampling."""

import itertools

import numpy as np
import pytest
from scipy import stats

from simulator.chain.papr.peaks import PeakSimulation
from simulator.chain.papr.tails import TailSimulation
from simulator.model.constellation import constellation
from simulator.model.signal import Signal
from simulator.reference.chain import modulate
from tests import reference_chain as reference
from tests.links import paper_link

THRESHOLDS = np.linspace(5, 20, 151)
SKEWED = constellation("4-qam").with_pmf([0.55, 0.25, 0.15, 0.05])


def plain(link, alphabet, symbols, pmfs=None, thresholds=THRESHOLDS):
    pmfs = alphabet.pmf[None] if pmfs is None else pmfs
    simulation = PeakSimulation(link, reference.flat(link, alphabet), pmfs, thresholds, b"plain")
    return simulation.block(0, 0, symbols).ccdf()


def weighted(link, alphabet, symbols, thresholds=THRESHOLDS, blocks=2):
    simulation = TailSimulation(link.waveform, reference.flat(link, alphabet), thresholds, b"weighted")
    size = symbols // blocks
    return reference.summed(simulation.block(index, index * size, size) for index in range(blocks)).ccdf()


def enumerated(link, alphabet, thresholds):
    """The exact CCDF, from every OFDM symbol that there is."""
    indices = np.array(list(itertools.product(range(alphabet.size), repeat=link.waveform.bins.size)))
    squares = modulate(link.waveform, alphabet.points[indices])[:, link.waveform.prefix_samples :] ** 2
    probability = alphabet.pmf[indices].prod(axis=1)
    papr = squares.max(axis=1) / (probability @ squares.mean(axis=1))
    return probability @ (papr[:, None] >= 10 ** (thresholds / 10))


SMALL = {
    "16-qam": (paper_link(subcarriers=8), constellation("16-qam")),
    "skewed": (paper_link(subcarriers=16), SKEWED),
    "scrambled": (paper_link(subcarriers=16, phase_scrambling=True, oversampling=2), SKEWED),
    "aco": (paper_link(subcarriers=16, scheme="aco"), constellation("8-qam")),
    "sparse": (paper_link(subcarriers=12), constellation("4-pam").with_pmf([0.01, 0.6, 0.39, 0])),
}


@pytest.mark.parametrize("method", [plain, weighted])
@pytest.mark.parametrize("case", SMALL)
def test_ccdf_matches_exact_enumeration(case, method):
    thresholds = np.arange(2.03, 16, 0.5)
    exact = enumerated(*SMALL[case], thresholds)
    ccdf, stderr = method(*SMALL[case], 400_010, thresholds=thresholds)
    resolved = exact > (1e-4 if method is plain else 1e-8)
    assert resolved.sum() > 10
    assert (abs(ccdf - exact) <= 4 * stderr + 1e-12)[resolved].all()
    assert not ccdf[exact == 0].any()


@pytest.mark.parametrize(("name", "expected"), [("4-qam", (0.1737, 0.0068)), ("16-qam", (0.1778, 0.0076))])
def test_ccdf_of_uniform_signalling(name, expected):
    """The expected values at 10 and 12 dB come from a separate float64 simulation, rounded, of a million symbols."""
    ccdf, stderr = plain(paper_link(), constellation(name), 10**6)
    assert (abs(ccdf[[50, 70]] - expected) < 5e-5 + 4 * 2**0.5 * stderr[[50, 70]]).all()


def test_random_distributions_raise_the_peaks():
    pmfs = np.random.default_rng(1).dirichlet(np.ones(16), 1000)
    ccdf, _ = plain(paper_link(), constellation("16-qam"), 200_000, pmfs)
    # Any 1000 distributions differ from the ensemble by about 0.006.
    assert ccdf[[50, 70]] == pytest.approx([0.32, 0.08], abs=0.025)


@pytest.mark.parametrize(("scrambled", "expected"), [(False, 0.83), (True, 0.01)])
def test_scrambling_removes_the_peak_of_the_mean(scrambled, expected):
    ccdf, stderr = plain(paper_link(phase_scrambling=scrambled), SKEWED, 200_000)
    assert ccdf[70] == pytest.approx(expected, abs=0.005 + 4 * stderr[70])


@pytest.mark.parametrize("rows", [1, 3])
def test_each_distribution_is_measured_against_its_own_power(rows):
    link, alphabet, thresholds = paper_link(subcarriers=8), constellation("16-qam"), np.arange(2.03, 10, 0.5)
    pmfs = np.random.default_rng(2).dirichlet(np.full(16, 0.3), rows)
    exact = np.mean([enumerated(link, alphabet.with_pmf(pmf), thresholds) for pmf in pmfs], axis=0)
    ccdf, _ = plain(link, alphabet, 300_000, pmfs, thresholds)
    assert (abs(ccdf - exact) <= 4 * np.sqrt(exact * abs(1 - exact) / 300_000) + 1e-5).all()


def test_idle_subcarriers_carry_no_power():
    link, alphabet, thresholds = paper_link(subcarriers=16), constellation("4-qam"), np.arange(2.03, 9, 0.5)
    signal = Signal((alphabet,), np.zeros(7, int), np.array([3.0, 0, 3, 3, 0, 3, 3]))
    tally = PeakSimulation(link, signal, alphabet.pmf[None], thresholds, b"idle").block(0, 0, 100_000)
    ccdf, stderr = tally.ccdf()
    exact = enumerated(paper_link(subcarriers=16, unused=frozenset({2, 5})), alphabet, thresholds)
    assert (abs(ccdf - exact) <= 4 * stderr + 1e-12).all()


def test_importance_sampling_finds_the_highest_peak_of_a_skewed_signal():
    """At 17.99 dB, all 63 subcarriers have their likelier real part. One that differs costs 0.28 dB."""
    ccdf, stderr = weighted(paper_link(), SKEWED, 400_000)
    assert ccdf[129] == pytest.approx(0.8**63, abs=4 * stderr[129])
    assert stderr[129] < 0.1 * ccdf[129]


@pytest.mark.parametrize(("alphabet", "scrambled"), [(constellation("16-qam"), False), (SKEWED, True)])
def test_importance_sampling_agrees_with_plain_and_reaches_1e_9(alphabet, scrambled):
    link = paper_link(phase_scrambling=scrambled)
    (deep, deep_error), (shallow, shallow_error) = weighted(link, alphabet, 10**6), plain(link, alphabet, 4 * 10**6)
    both = shallow > 2e-5
    assert (abs(deep - shallow) <= 4 * np.hypot(deep_error, shallow_error))[both].all()
    beyond = np.argmax(deep < 1e-9)
    assert deep[beyond] > 1e-10
    assert (deep_error < 0.1 * deep)[: beyond + 1].all()


def test_standard_error_of_importance_sampling_matches_the_scatter():
    link, runs = paper_link(subcarriers=64), 100
    simulation = TailSimulation(link.waveform, reference.flat(link, constellation("16-qam")), THRESHOLDS, b"scatter")
    results = np.array([simulation.block(index, 0, 10_000).ccdf() for index in range(runs)])
    ccdf, stderr = results[:, :, [50, 80, 105]].transpose(1, 0, 2)
    ratio = ccdf.var(axis=0, ddof=1) / (stderr**2).mean(axis=0) * (runs - 1)
    low, high = stats.chi2.interval(0.999, runs - 1)
    assert ((low < ratio) & (ratio < high)).all()
