"""Demapping and measuring a caller's own symbols."""

import numpy as np
import pytest

import simulator
from simulator.reference.awgn import demap
from tests.reference_chain import qam_ber


def noisy(alphabet, shape, snr_db, seed=1):
    rng = np.random.default_rng(seed)
    sent = rng.choice(alphabet.points, shape, p=alphabet.pmf)
    noise = rng.normal(size=(*sent.shape, 2)) @ [1, 1j] * np.sqrt(alphabet.power / 2 / 10 ** (snr_db / 10))
    return sent, sent + noise


@pytest.mark.parametrize("name", ["16-qam", "8-psk", "4-pam", "32-qam"])
def test_llrs_are_those_of_the_float64_twin(name):
    alphabet = simulator.constellation(name).scaled(70)
    alphabet = alphabet.with_pmf(np.random.default_rng(2).dirichlet(np.full(alphabet.size, 5)))
    _, received = noisy(alphabet, (7, 3, 13), 4)
    variance = np.linspace(1500, 4000, 13)
    expected = demap(alphabet, received, variance + np.zeros(received.shape), np.zeros(received.shape, int))[3]
    np.testing.assert_allclose(simulator.demap(alphabet, received, variance), np.moveaxis(expected, 0, -1), atol=1e-3)


def test_each_subcarrier_may_have_its_own_gain_and_noise():
    snr_db = np.linspace(5, 18, 20)
    sent, received = noisy(simulator.constellation("16-qam"), (6000, 20), snr_db)
    measured = simulator.measure("16-qam", sent, received * np.exp(1j * snr_db) * snr_db, per_subcarrier=True)
    for name, expected in {
        "mi": simulator.mi("16-qam", snr_db).mean(),
        "gmi": simulator.gmi("16-qam", snr_db).mean(),
        "evm": np.sqrt((10 ** (-snr_db / 10)).mean()),
        "ber": np.mean([qam_ber(16, each - 10 * np.log10(4)) for each in snr_db]),
    }.items():
        assert measured[name] == pytest.approx(expected, abs=4 * measured[f"{name}_stderr"]), name


def test_with_no_errors_the_limit_counts_rows():
    sent, received = noisy(simulator.constellation("16-qam"), (200, 20), 40)
    for shape, trials in ((200, 20), 200), (-1, 4000):
        measured = simulator.measure("16-qam", sent.reshape(shape), received.reshape(shape))
        assert measured["ser_high"] == pytest.approx(1 - 0.025 ** (1 / trials))


def test_real_symbols_have_real_noise():
    sent, received = noisy(simulator.constellation("4-pam"), 50_000, 8)
    measured = simulator.measure("4-pam", sent.real, received.real)
    assert measured["mi"] == pytest.approx(simulator.mi("4-pam", 8), abs=4 * measured["mi_stderr"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulator.demap("qpsk", [1, 2], 0), "above 0"),
        (lambda: simulator.demap("qpsk", [1, 2], [1, 2, 3]), "does not fit"),
        (lambda: simulator.demap("qpsk", [1, np.nan], 1), "finite"),
        (lambda: simulator.measure("bpsk", np.ones(10), np.ones(11)), "shapes"),
        (lambda: simulator.measure("bpsk", 3 * np.ones(10), np.ones(10)), "no point of the constellation"),
        (lambda: simulator.measure("bpsk", np.ones(10), np.zeros(10)), "no gain"),
        (lambda: simulator.propagate("link", [1.0]), "make_link"),
        (lambda: simulator.receive(simulator.make_link({"waveform.scheme": "laco"}), np.ones(160)), "constellation"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(simulator.InputError, match=message):
        call()
