"""Decisions, posteriors and LLRs against sums over all points in float64."""

import math

import numpy as np
import pytest

from simulator.chain import counters as c
from simulator.chain.batch import LANES
from simulator.chain.simulation import Simulation, to_complex
from simulator.model.constellation import Constellation
from simulator.model.families import constellation
from simulator.model.signal import Signal
from tests import reference_chain as reference
from tests.links import UNCLIPPED, driven, paper_link


def weighted(name, weight):
    alphabet = constellation(name)
    weights = weight(alphabet)
    return alphabet.with_pmf(weights / weights.sum())


def boltzmann(name):
    return weighted(name, lambda alphabet: np.exp(-alphabet.energies))


def irregular(name):
    return weighted(name, lambda alphabet: np.random.default_rng(1).exponential(size=alphabet.size))


def disc(name):
    return weighted(name, lambda alphabet: 1.0 * (alphabet.energies < 1.1))


SQUARE = constellation("16-qam")
ALPHABETS = {
    **{name: constellation(name) for name in ("bpsk", "qpsk", "8-qam", "8-pam", "8-psk", "32-qam", "512-qam")},
    **{f"product {size}": boltzmann(f"{size}-qam") for size in (16, 64, 256, 1024)},
    **{f"irregular {size}": irregular(f"{size}-qam") for size in (4, 8, 16, 64, 128, 256, 1024)},
    "empty corners": disc("64-qam"),
    "shuffled labels": Constellation(SQUARE.points, np.random.default_rng(2).permutation(16)),
    "turned": Constellation(SQUARE.points * np.exp(0.3j), SQUARE.labels),
    "five points": Constellation([0, 1, 1j, -1, -1j], [7, 0, 1, 2, 4], [0.4, 0.3, 0.1, 0.1, 0.1]),
}


def check_one_batch(link, signal, overconfidence=1.0):
    """Compare the counters of each lane and the LLRs, on the values that the chain itself equalised."""
    simulation = Simulation(link, signal, b"demap")
    calibration, work = simulation.calibrate(), simulation.work
    calibration["receiver_variance"] /= overconfidence
    llr = np.full((1, max(each.bits for each in signal.alphabets), *work.labels.shape), np.nan, np.float32)
    simulation.block(calibration, 0, LANES, np.empty((0, 0, 0), np.uint32), llr)
    variance = calibration["receiver_variance"] / abs(calibration["receiver_gain"]) ** 2
    expected = np.zeros((c.COUNTERS, LANES))
    for k, choice in enumerate(signal.choice[signal.amplitude > 0]):
        alphabet, labels = signal.alphabets[choice].with_uniform_power(1), work.labels[k].astype(int)
        decisions, by_symbol, by_bit, exact = reference.demap(
            alphabet, to_complex(work.equalised)[k], variance[k], labels
        )
        expected[c.EQUIVOCATION] += by_symbol
        expected[c.BIT_EQUIVOCATION] += by_bit
        expected[c.SYMBOL_ERRORS] += decisions != labels
        expected[c.BIT_ERRORS] += np.bitwise_count(decisions ^ labels)
        ours = llr[0, : alphabet.bits, k]
        assert np.isfinite(ours).all()
        np.testing.assert_allclose(ours.clip(-20, 20), exact.clip(-20, 20), rtol=0, atol=2e-4 * overconfidence)
    errors, information = [c.SYMBOL_ERRORS, c.BIT_ERRORS], [c.EQUIVOCATION, c.BIT_EQUIVOCATION]
    np.testing.assert_array_equal(work.totals[errors], expected[errors])
    if overconfidence == 1:
        np.testing.assert_allclose(work.totals[information], expected[information], atol=1e-5 * len(work.labels))
    return work.totals


@pytest.mark.parametrize("ebn0_db", [-2, 13])
@pytest.mark.parametrize("name", ALPHABETS)
def test_demapper_matches_the_reference(name, ebn0_db):
    link = paper_link(subcarriers=16, **UNCLIPPED)
    check_one_batch(link, reference.flat(link, driven(link, ALPHABETS[name], ebn0_db)))


@pytest.mark.parametrize("name", ["product 64", "irregular 16", "empty corners", "32-qam"])
def test_noise_far_above_the_measured_variance_is_still_decided_exactly(name):
    """As in a rare burst of clipping, where every likelihood underflows."""
    link = paper_link(subcarriers=32, **UNCLIPPED)
    totals = check_one_batch(link, reference.flat(link, driven(link, ALPHABETS[name], 0)), overconfidence=300)
    assert np.isfinite(totals).all()


def test_each_subcarrier_has_its_own_alphabet_and_variance():
    link = paper_link(subcarriers=32, led_bandwidth_hz=10e6)
    names = "irregular 16", "product 64", "8-psk", "bpsk", "irregular 64"
    alphabets = tuple(driven(link, ALPHABETS[name], 5) for name in names)
    amplitude = np.linspace(0.5, 1.5, 15) * (np.arange(15) % 7 != 3)
    check_one_batch(link, Signal(alphabets, np.arange(15) // 2 % 5, amplitude))


def test_llrs_of_given_labels_land_in_their_batch():
    link = paper_link(subcarriers=16, **UNCLIPPED)
    simulation = Simulation(link, reference.flat(link, driven(link, "64-qam", 30)), b"given")
    given = np.random.default_rng(3).integers(64, size=(3, 7, LANES), dtype=np.uint32)
    llr = np.zeros((3, 6, 7, LANES), np.float32)
    simulation.block(simulation.calibrate(), 0, 3 * LANES, given, llr)
    np.testing.assert_array_equal(np.tensordot(1 << np.arange(6)[::-1], llr < 0, (0, 1)), given)
    assert abs(llr).max() < 64 * math.log(2)


@pytest.mark.parametrize(
    ("given", "llr"),
    [((1, 7, LANES), (2, 4, 7, LANES)), ((2, 6, LANES), (2, 4, 7, LANES)), ((2, 7, LANES), (2, 3, 7, LANES))],
)
def test_buffers_of_the_wrong_shape_are_refused(given, llr):
    link = paper_link(subcarriers=16)
    simulation = Simulation(link, reference.flat(link, driven(link, "16-qam", 5)), b"shapes")
    with pytest.raises(ValueError, match="shape"):
        simulation.block(simulation.calibrate(), 0, 2 * LANES, np.zeros(given, np.uint32), np.zeros(llr, np.float32))


def test_labels_beyond_the_alphabet_are_refused():
    link = paper_link(subcarriers=16)
    simulation = Simulation(link, reference.flat(link, driven(link, "16-qam", 5)), b"labels")
    with pytest.raises(ValueError, match="label"):
        simulation.block(simulation.calibrate(), 0, LANES, np.full((1, 7, LANES), 16, np.uint32))
