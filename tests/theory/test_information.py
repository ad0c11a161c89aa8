"""MI and GMI by quadrature, against direct integration, closed forms and published thresholds."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import norm

from simulator.model.constellation import Constellation, constellation
from simulator.model.signal import Signal
from simulator.readers.constellations import read_constellation
from simulator.reference.awgn import mi_and_gmi
from simulator.theory.information import rates, subcarrier_rates
from simulator.theory.lattice import COARSE, FINE
from simulator.theory.quadrature import Quadrature
from simulator.theory.separable import SeparableQuadrature
from tests.links import SHARED, needs_shared_data


def rate(alphabet, sndr_db, objective="mi"):
    return rates(alphabet, np.array([10 ** (sndr_db / 10)]), objective)[0]


def random_alphabet(seed, size):
    rng = np.random.default_rng(seed)
    return Constellation(rng.standard_normal((size, 2)) @ [1, 1j], rng.permutation(size), rng.dirichlet(np.ones(size)))


@pytest.mark.parametrize("sndr_db", [-5, 5, 12, 20])
@pytest.mark.parametrize("name", ["16-qam", "32-qam", "8-psk", "8-pam", "random"])
def test_quadrature_matches_gauss_hermite(name, sndr_db):
    alphabet = random_alphabet(1, 12) if name == "random" else constellation(name)
    signal, sndr = Signal.flat(alphabet, 1), np.array([10 ** (sndr_db / 10)])
    for objective, expected in zip(("mi", "gmi"), mi_and_gmi(alphabet, sndr[0]), strict=True):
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


def independent_axes(alphabet, seed):
    """A random distribution on each axis, and their product."""
    rng, pmf = np.random.default_rng(seed), 1.0
    for coordinate in (alphabet.points.real, alphabet.points.imag):
        levels, level_of = np.unique(coordinate, return_inverse=True)
        pmf = pmf * rng.dirichlet(np.ones(levels.size))[level_of]
    return pmf


@pytest.mark.parametrize(("width", "tolerance"), [(FINE, 1e-6), (COARSE, 1e-4)])
@pytest.mark.parametrize("objective", ["mi", "gmi"])
@pytest.mark.parametrize("name", ["bpsk", "8-qam", "8-pam", "64-qam"])
def test_two_axes_give_what_the_plane_gives(name, objective, width, tolerance):
    alphabet = constellation(name)
    snrs, weights = np.geomspace(1e-3, 1e9, 37), np.random.default_rng(0).dirichlet(np.ones(37))
    by_axes = SeparableQuadrature.of(alphabet.points, alphabet.labels, objective, width)
    on_plane = Quadrature(alphabet.points, alphabet.labels, objective, width)
    for pmf in (alphabet.pmf, independent_axes(alphabet, 1)):
        assert by_axes.takes(pmf)
        found, expected = by_axes(pmf, snrs, weights), on_plane(pmf, snrs, weights)
        for field in ("value", "each", "by_pmf", "by_log_snr"):
            assert getattr(found, field) == pytest.approx(getattr(expected, field), abs=tolerance)


SQUARE = constellation("16-qam")
NOT_SEPARABLE = {
    "coupled probabilities": SQUARE.with_pmf(np.random.default_rng(2).dirichlet(np.ones(16))),
    "bits that depend on both axes": Constellation(SQUARE.points, np.random.default_rng(3).permutation(16)),
    "a point twice, and a hole": Constellation([1 + 1j, 1 + 1j, -1 + 1j, -1 - 1j]),
    "a point twice on a line": Constellation([-1, -1, 0.5, 2]),
}


@pytest.mark.parametrize("name", NOT_SEPARABLE)
def test_a_grid_that_does_not_separate_is_integrated_over_the_plane(name):
    alphabet = NOT_SEPARABLE[name]
    found = [subcarrier_rates(Signal.flat(alphabet, 1), np.array([8.0]), kind)[0, 0] for kind in ("mi", "gmi")]
    assert found == pytest.approx(mi_and_gmi(alphabet, 8.0), abs=1e-4)


def test_two_labels_on_one_point():
    alphabet = Constellation([-3 + 1j, -1, -1, -3 - 1j, 3 + 1j, 1, 1, 3 - 1j])
    assert [rate(alphabet, 8), rate(alphabet, 8, "gmi")] == pytest.approx([2.065, 1.582], abs=1e-3)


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
