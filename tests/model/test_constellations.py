"""Constellation families, their labels and names, probabilities and signals."""

import numpy as np
import pytest
from scipy import stats

from simulator.errors import InputError
from simulator.model.constellation import Constellation, canonical_name, constellation
from simulator.model.signal import Signal

ORDERS = [2**bits for bits in range(1, 11)]
NAMES = [f"{order}-{family}" for family in ("qam", "pam", "psk") for order in ORDERS if (order, family) != (2, "qam")]
CROSSES = {"32-qam": 6, "128-qam": 12, "512-qam": 24}


def neighbour_flips(alphabet):
    distances = abs(alphabet.points[:, None] - alphabet.points) + np.diag(np.full(alphabet.size, np.inf))
    return np.bitwise_count(alphabet.labels[:, None] ^ alphabet.labels)[distances < 1.001 * distances.min()]


def on_odd_integers(name):
    points = constellation(name).points
    return set((points / abs(points.real).min()).round(9).tolist())


def grid(columns, rows):
    return {complex(i, q) for i in range(1 - columns, columns, 2) for q in range(1 - rows, rows, 2)}


@pytest.mark.parametrize("name", NAMES)
def test_every_family_has_unit_power_no_mean_and_gray_labels(name):
    alphabet = constellation(name)
    assert len(set(alphabet.points.round(9))) == alphabet.size == int(name.split("-")[0])
    assert sorted(alphabet.labels) == list(range(alphabet.size))
    assert np.mean(abs(alphabet.points) ** 2) == pytest.approx(1)
    assert abs(alphabet.mean) < 1e-12
    if name in CROSSES:  # no Gray labelling exists; random labels would flip half of the bits
        assert neighbour_flips(alphabet).mean() < 1.17
    else:
        assert set(neighbour_flips(alphabet)) == {1}


@pytest.mark.parametrize(("name", "columns", "rows"), [("8-qam", 4, 2), ("64-qam", 8, 8), ("8-pam", 8, 1)])
def test_rectangles(name, columns, rows):
    assert on_odd_integers(name) == grid(columns, rows)


@pytest.mark.parametrize(("name", "side"), CROSSES.items())
def test_crosses_are_squares_without_corners(name, side):
    assert on_odd_integers(name) == grid(side, side * 2 // 3) | grid(side * 2 // 3, side)


@pytest.mark.parametrize(
    ("name", "pseudo"), [("16-qam", 0), ("32-qam", 0), ("8-psk", 0), ("8-qam", 2 / 3), ("4-pam", 1)]
)
def test_pseudo_power(name, pseudo):
    assert constellation(name).pseudo_power == pytest.approx(pseudo, abs=1e-12)


@pytest.mark.parametrize(
    ("typed", "name"),
    [("8-qam", "8-qam"), ("16QAM", "16-qam"), ("QAM 32", "32-qam"), ("qpsk", "4-qam"), ("BPSK", "2-pam")],
)
def test_names(typed, name):
    assert canonical_name(typed) == name


@pytest.mark.parametrize("typed", ["36-qam", "2-qam", "2048-qam"])
def test_an_order_that_does_not_exist_is_refused_with_those_that_do(typed):
    with pytest.raises(InputError, match="4, 8, 16, 32, 64, 128, 256, 512, 1024"):
        constellation(typed)


@pytest.mark.parametrize("typed", ["", "qam", "16", "16-qam-4", "16-apsk"])
def test_other_names_are_refused(typed):
    with pytest.raises(InputError, match="M-qam, M-pam, M-psk"):
        constellation(typed)


def test_rounded_probabilities_are_normalised():
    assert constellation("qpsk").with_pmf([0.333, 0.333, 0.333, 0]).pmf == pytest.approx([1 / 3, 1 / 3, 1 / 3, 0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"pmf": [0.3, 0.4]}, "pmf: the values sum to 0.7"),
        ({"pmf": [1.5, -0.5]}, "pmf: -0.5 is not a probability"),
        ({"pmf": [np.nan, 1]}, "pmf: nan is not a probability"),
        ({"pmf": [0.2, 0.3, 0.5]}, "pmf: 3 values given"),
        ({"labels": [1, 1]}, "labels"),
        ({"labels": [0, 2]}, "labels"),
        ({"points": [0, 0]}, "points"),
        ({"points": [1, np.inf]}, "points"),
    ],
)
def test_bad_values_are_refused_by_name(arguments, message):
    with pytest.raises(InputError, match=message):
        Constellation(**{"points": [-1, 1], **arguments})


def test_a_constellation_neither_shares_nor_gives_up_its_arrays():
    points = np.array([-1, 1j, 2])
    alphabet = Constellation(points)
    points[0] = 5
    assert alphabet.points[0] == -1
    with pytest.raises(ValueError, match="read-only"):
        alphabet.pmf[0] = 1


def test_shaping_moves_probabilities_and_leaves_the_points():
    pmf = np.random.default_rng(1).dirichlet(np.ones(64))
    shaped = constellation("64-qam").with_uniform_power(42).with_pmf(pmf)
    assert set(shaped.points.round(9).tolist()) == grid(8, 8)
    assert shaped.power == pytest.approx(pmf @ abs(shaped.points) ** 2)
    assert shaped.entropy == pytest.approx(stats.entropy(pmf, base=2))


def test_a_loaded_signal_and_its_stored_form():
    biased = Constellation([-1, 1], [1, 0], [0.25, 0.75])
    signal = Signal((constellation("16-qam"), biased), np.array([0, 1, 1]), np.array([3.0, 4.0, 0.0]))
    for each in (signal, Signal.from_arrays(signal.to_arrays())):
        assert each.powers == pytest.approx([9, 16, 0])
        assert each.entropies == pytest.approx([4, 0.811278, 0])
        assert (each.mean_share, each.pseudo_share) == pytest.approx((4 / 25, 16 / 25))
        assert each.effective_subcarriers == pytest.approx(625 / 337)
        assert each.alphabets[1].labels.tolist() == [1, 0]
