"""The predicted error rates, against closed forms, integration and decisions on random noise."""

import numpy as np
import pytest
from scipy import integrate, stats

from benchmarks.allowances import predicted
from simulator.model.constellation import Constellation, constellation, shape_of
from simulator.model.signal import Signal
from simulator.theory.error_rates.curve import ErrorCurve, error_terms
from simulator.theory.error_rates.grids import independent_axes
from simulator.theory.error_rates.polygons import polygon_terms
from simulator.theory.error_rates.terms import variance_factors
from tests.links import UNCLIPPED, driven, paper_link

Q = stats.norm.sf
TWICE_USED = Constellation([-3 + 1j, -1, -1, -3 - 1j, 3 + 1j, 1, 1, 3 - 1j])


def shaped(name, strength, exponent=1):
    alphabet = constellation(name)
    weights = np.exp(-strength * alphabet.energies**exponent)
    return alphabet.with_pmf(weights / weights.sum())


def random_alphabet(seed):
    rng = np.random.default_rng(seed)
    pmf = rng.dirichlet(np.full(16, 0.5))
    pmf[0] = 0
    return Constellation(rng.standard_normal((16, 2)) @ [1, 1j], rng.permutation(16), pmf / pmf.sum())


def flat(link, name, ebn0_db):
    return Signal.flat(driven(link, name, ebn0_db), link.waveform.bins.size)


def ber_of_16_qam(sndr):
    h = np.sqrt(sndr / 5)
    return (3 * Q(h) + 2 * Q(3 * h) - Q(5 * h)) / 4


@pytest.mark.parametrize("sndr_db", [-30, 0, 10, 20, 30, 37])
def test_16_qam_has_its_closed_form_down_to_1e_200(sndr_db):
    sndr, alphabet = 10 ** (sndr_db / 10), constellation("16-qam")
    on_an_axis = 1.5 * Q(np.sqrt(sndr / 5))
    expected = pytest.approx([on_an_axis * (2 - on_an_axis), 4 * ber_of_16_qam(sndr)], rel=1e-6, abs=0)
    assert error_terms(alphabet, sndr).costs()[:2] == expected
    assert polygon_terms(alphabet, (2 * sndr) ** -0.5).costs()[:2] == expected


@pytest.mark.parametrize(("order", "sndr_db"), [(8, -10), (8, 12), (8, 28), (64, 20), (64, 43)])
def test_psk_matches_craigs_integral(order, sndr_db):
    sndr = 10 ** (sndr_db / 10)

    def beyond(angle):
        """The chance that the phase errs by more than the angle, to one side."""
        tail = integrate.quad(
            lambda t: np.exp(-sndr * (np.sin(angle) / np.sin(t)) ** 2), 0, np.pi - angle, epsabs=0, epsrel=1e-9
        )
        return tail[0] / (2 * np.pi)

    alphabet = constellation(f"{order}-psk")
    tails = np.array([beyond((2 * k - 1) * np.pi / order) for k in range(1, order // 2 + 1)])
    wrong_bits = [np.bitwise_count(alphabet.labels ^ np.roll(alphabet.labels, k)).mean() for k in range(order // 2 + 1)]
    expected = [2 * tails[0], 2 * tails @ np.diff(wrong_bits)]
    assert error_terms(alphabet, sndr).costs()[:2] == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("name", ["8-pam", "8-qam", "64-qam"])
@pytest.mark.parametrize("sndr_db", [-20, 3, 15, 28])
def test_priors_move_the_thresholds_and_the_polygons_alike(name, sndr_db):
    alphabet, sndr = shaped(name, 2.0), 10 ** (sndr_db / 10)
    assert independent_axes(shape_of(alphabet)) is not None
    by_polygons = polygon_terms(alphabet, (alphabet.power / (2 * sndr)) ** 0.5)
    assert error_terms(alphabet, sndr).costs() == pytest.approx(by_polygons.costs(), rel=1e-5, abs=0)


@pytest.mark.parametrize("sndr_db", [-5, 12])
@pytest.mark.parametrize(
    "alphabet",
    [
        constellation("32-qam"),
        shaped("16-qam", 1.5),
        shaped("16-qam", 1.5, exponent=2),
        Constellation(constellation("16-qam").points, np.random.default_rng(0).permutation(16)),
        Constellation(constellation("4-pam").points * np.exp(0.7j)),
        TWICE_USED,
        *map(random_alphabet, range(3)),
    ],
)
def test_any_points_labels_and_priors_match_decisions_on_random_noise(alphabet, sndr_db):
    rng, count = np.random.default_rng(1), 30_000
    variance = alphabet.power / 10 ** (sndr_db / 10)
    sent = rng.choice(alphabet.size, count, p=alphabet.pmf)
    received = alphabet.points[sent] + rng.standard_normal((count, 2)) @ [1, 1j] * (variance / 2) ** 0.5
    decided = (np.log(alphabet.pmf + 1e-300) - abs(received[:, None] - alphabet.points) ** 2 / variance).argmax(axis=1)
    costs = np.array(
        [
            sent != decided,
            np.bitwise_count(alphabet.labels[sent] ^ alphabet.labels[decided]),
            abs(alphabet.points[sent] - alphabet.points[decided]) ** 2 / alphabet.uniform_power,
        ]
    )
    gap = error_terms(alphabet, 10 ** (sndr_db / 10)).costs() - costs.mean(axis=1)
    assert (abs(gap) < 4 * costs.std(axis=1) / count**0.5).all()


@pytest.mark.parametrize("alphabet", [constellation("8-psk"), shaped("32-qam", 3.0), TWICE_USED, shaped("4-pam", 500)])
def test_the_limits_are_a_guess_and_no_errors(alphabet):
    extremes = np.array([1e-30, 1e14])
    (guess, *_), (noiseless, *_) = ErrorCurve(alphabet, extremes)(extremes)
    assert guess == pytest.approx(1 - alphabet.pmf.max(), abs=0.003)
    assert noiseless == pytest.approx(0.25 if alphabet is TWICE_USED else 0, abs=1e-200)


@pytest.mark.parametrize(("ebn0_db", "ber"), [(5, 0.0577), (10, 0.0789), (15, 0.1367)])
def test_reference_values_on_the_default_link(ebn0_db, ber):
    link = paper_link()
    prediction = predicted(link, flat(link, "16-qam", ebn0_db))
    assert prediction["ber_analytic"] == pytest.approx(ber, abs=5e-5)
    assert 0.9 * ber < prediction["ber_model_low"] < ber < prediction["ber_model_high"] < 1.1 * ber
    assert prediction["error_rate_caveat"] == ""


def test_a_coloured_link_adds_up_its_subcarriers():
    link = paper_link(led_bandwidth_hz=4e6, **UNCLIPPED)
    prediction = predicted(link, flat(link, "16-qam", 25))
    sndr = prediction["subcarrier_sndr_analytic"]
    assert sndr[0] > 10 * sndr[-1]
    assert prediction["ber_analytic"] == pytest.approx(ber_of_16_qam(sndr).mean(), rel=1e-5)
    assert prediction["evm_analytic"] == pytest.approx((1 / sndr).mean() ** 0.5)


def test_a_loaded_link_counts_each_subcarriers_own_bits():
    link = paper_link(subcarriers=8, **UNCLIPPED)
    alphabets = tuple(constellation(name).with_uniform_power(link.thermal_noise) for name in ("4-qam", "16-qam"))
    prediction = predicted(link, Signal(alphabets, np.array([0, 1, 1]), np.array([2.0, 0.0, 5.0])))
    assert prediction["ber_analytic"] == pytest.approx((2 * Q(2) + 4 * ber_of_16_qam(25)) / 6)
    assert prediction["evm_analytic"] == pytest.approx((2 / 29) ** 0.5)


@pytest.mark.parametrize("kurtosis", [1e-6, 0.01, 1, 30, 1e4])
def test_the_bursts_have_the_kurtosis_that_was_asked_for(kurtosis):
    factors, chances = variance_factors(kurtosis)
    moments = [chances.sum(), chances @ factors, 3 * chances @ (factors - 1) ** 2]
    assert moments == pytest.approx([1, 1, kurtosis], rel=0.01)


@pytest.mark.parametrize("name", ["32-qam", "128-qam", "8-psk"])
@pytest.mark.parametrize("deviation", [0.03, 0.3])
def test_one_quadrant_stands_for_its_mirror_images(name, deviation):
    """Turning a constellation changes no error, but hides its symmetry."""
    alphabet = constellation(name)
    pmf = np.exp(-alphabet.energies) / np.exp(-alphabet.energies).sum()
    for labels in (alphabet.labels, np.random.default_rng(1).permutation(alphabet.labels)):
        upright, turned = (Constellation(alphabet.points * turn, labels, pmf) for turn in (1, np.exp(0.3j)))
        expected = polygon_terms(turned, deviation).costs()
        assert polygon_terms(upright, deviation).costs() == pytest.approx(expected, rel=1e-6, abs=0)
