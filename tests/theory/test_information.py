"""MI and GMI by quadrature, against direct integration, closed forms and published thresholds."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import logsumexp, roots_hermite
from scipy.stats import norm

from simulator.model.constellation import Constellation
from simulator.model.families import constellation
from simulator.model.signal import Signal
from simulator.readers.constellations import read_constellation
from simulator.theory.information import Quadrature, rates, subcarrier_rates
from tests.links import SHARED, needs_shared_data


def rate(alphabet, sndr_db, objective="mi"):
    return rates(alphabet, np.array([10 ** (sndr_db / 10)]), objective)[0]


def gauss_hermite(alphabet, sndr_db, nodes=48):
    """MI and GMI as the entropy less the expected log posterior of the point, or of each of its bits."""
    t, w = roots_hermite(nodes)
    noise, weights = (t[:, None] + 1j * t).ravel(), np.outer(w, w).ravel() / np.pi
    points = alphabet.points * (10 ** (sndr_db / 10) / alphabet.power) ** 0.5
    bits = alphabet.labels[:, None] >> np.arange(alphabet.bits) & 1
    mi = gmi = -alphabet.pmf @ np.log2(alphabet.pmf)
    for sent, chance in enumerate(alphabet.pmf):
        metric = np.log(alphabet.pmf) - abs(points[sent] + noise[:, None] - points) ** 2
        posterior = np.exp(metric - logsumexp(metric, axis=1, keepdims=True))
        mi += chance * weights @ np.log2(posterior[:, sent])
        gmi += chance * weights @ np.log2(posterior @ (bits == bits[sent])).sum(axis=1)
    return mi, gmi


def random_alphabet(seed, size):
    rng = np.random.default_rng(seed)
    return Constellation(rng.standard_normal((size, 2)) @ [1, 1j], rng.permutation(size), rng.dirichlet(np.ones(size)))


@pytest.mark.parametrize("sndr_db", [-5, 5, 12, 20])
@pytest.mark.parametrize("name", ["16-qam", "32-qam", "8-psk", "8-pam", "random"])
def test_quadrature_matches_gauss_hermite(name, sndr_db):
    alphabet = random_alphabet(1, 12) if name == "random" else constellation(name)
    signal, sndr = Signal.flat(alphabet, 1), np.array([10 ** (sndr_db / 10)])
    for objective, expected in zip(("mi", "gmi"), gauss_hermite(alphabet, sndr_db), strict=True):
        assert subcarrier_rates(signal, sndr, objective)[0, 0] == pytest.approx(expected, abs=1e-4)
        assert rate(alphabet, sndr_db, objective) == pytest.approx(max(expected, 0), abs=1e-4)


@pytest.mark.parametrize("sndr_db", [-10, 0, 5, 10])
def test_qpsk_is_two_binary_channels(sndr_db):
    snr = 10 ** (sndr_db / 10)
    loss = quad(lambda z: norm.pdf(z) * np.logaddexp(0, -2 * snr - 2 * snr**0.5 * z), -12, 12)[0] / np.log(2)
    for objective in ("mi", "gmi"):
        assert rate(constellation("qpsk"), sndr_db, objective) == pytest.approx(2 * (1 - loss), abs=1e-6)


@pytest.mark.parametrize("name", ["16-qam", "1024-qam"])
def test_the_extremes_of_snr(name):
    alphabet = constellation(name)
    assert [rate(alphabet, 100), rate(alphabet, 100, "gmi")] == pytest.approx([alphabet.bits] * 2, abs=1e-9)
    assert rate(alphabet, -30) == pytest.approx(np.log2(1.001), abs=1e-7)


@pytest.mark.parametrize(("pmf", "entropy"), [([0, 0.5, 0.5, 0], 1), ([1, 0, 0, 0], 0), ([1, 1e-300, 0, 0], 0)])
@pytest.mark.parametrize("objective", ["mi", "gmi"])
def test_degenerate_distributions(pmf, entropy, objective):
    alphabet = constellation("qpsk").with_pmf(pmf)
    assert rate(alphabet, 100, objective) == pytest.approx(entropy, abs=1e-9)
    assert 0 <= rate(alphabet, -30, objective) <= entropy * np.log2(1.001) + 1e-9


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.integers(0, 1000), st.integers(2, 40), st.floats(-30, 100))
def test_the_raw_quadrature_obeys_the_bounds_and_rises_with_snr(seed, size, sndr_db):
    alphabet, sndr = random_alphabet(seed, size), 10 ** (sndr_db / 10) * np.array([1, 1.2])
    mi, gmi = (
        Quadrature(alphabet.points, alphabet.labels, objective)(alphabet.pmf, sndr / alphabet.power, sndr).each
        for objective in ("mi", "gmi")
    )
    assert -1e-6 < mi[0] < mi[1] + 1e-6
    assert gmi[0] < mi[0] + 1e-6
    assert mi[0] < min(alphabet.entropy, np.log2(1 + sndr[0])) + 1e-6


@pytest.mark.parametrize("objective", ["mi", "gmi"])
def test_each_subcarrier_has_its_own_rate_and_slope(objective):
    alphabets, choice = (constellation("qpsk"), constellation("64-qam")), np.array([0, 1, 1, 0])
    sndr = np.array([2.0, 30.0, 90.0, 0.0])
    values, slopes = subcarrier_rates(Signal(alphabets, choice, np.sqrt(sndr)), sndr, objective)
    for k in range(3):
        low, middle, high = rates(alphabets[choice[k]], sndr[k] * np.exp([-0.01, 0, 0.01]), objective)
        assert (values[k], slopes[k]) == pytest.approx((middle, (high - low) / 0.02), abs=1e-4)
    assert values[3] == slopes[3] == 0


def thresholds_db(alphabet):
    """Es/N0 at which MI and GMI reach 0.8·log2(M). Source: TUe-ICTLab/Binary-Labeling-for-2D-and-4D-constellations."""
    return [brentq(lambda db, of=of: rate(alphabet, db, of) - 0.8 * alphabet.bits, 0, 20) for of in ("mi", "gmi")]


@pytest.mark.parametrize(
    ("name", "published"), [("4-qam", (4.070, 4.070)), ("8-qam", (8.293, 8.293)), ("16-qam", (10.156, 10.161))]
)
def test_published_thresholds(name, published):
    assert thresholds_db(constellation(name)) == pytest.approx(published, abs=0.015)


@needs_shared_data
@pytest.mark.parametrize(
    ("file", "published"), [("c2_16_X.txt", (10.040, 10.596)), ("GS-AWGN-2D-16.mat", (10.112, 10.117))]
)
def test_published_thresholds_of_constellation_files(file, published):
    table = read_constellation(SHARED / "constellations" / file)
    assert thresholds_db(Constellation(table.points, table.labels)) == pytest.approx(published, abs=0.015)
