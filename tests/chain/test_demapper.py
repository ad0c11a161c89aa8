"""Decisions, posteriors and LLRs against sums over all points in float64."""

import math

import numpy as np
import pytest

from simulator.chain import counters as c
from simulator.chain.demapper.demap import demap, demap_scratch, lay_out, plan_demapper
from simulator.chain.demapper.tile import TILE_SUBCARRIERS
from simulator.chain.numerics.batch import LANES
from simulator.chain.simulation import Simulation
from simulator.model.constellation import Constellation, constellation
from simulator.reference import awgn as reference
from tests.links import UNCLIPPED, driven, paper_link
from tests.reference_chain import flat

LARGEST_LLR = 60 * math.log(2)
SUBCARRIERS = TILE_SUBCARRIERS + 2  # more than one tile


def weighted(alphabet, weight):
    alphabet = constellation(alphabet) if isinstance(alphabet, str) else alphabet
    weights = weight(alphabet.energies)
    return alphabet.with_pmf(weights / weights.sum())


def boltzmann(energies):
    return np.exp(-2 * energies)


def quartic(energies):
    return np.exp(-(energies**2))


def irregular(energies):
    return np.random.default_rng(1).exponential(size=energies.size)


def disc(energies):
    return 1.0 * (energies < 1.1)


def warped(name):
    points = constellation(name).points
    return Constellation(np.sinh(points.real) + 1j * np.sinh(points.imag), constellation(name).labels)


SQUARE = constellation("16-qam")
# Each has its form, and the most that holds for its first axis.
ALPHABETS = {
    "bpsk": (constellation("bpsk"), "separable gaussian"),
    "8-qam": (constellation("8-qam"), "separable gaussian"),
    "16-qam": (SQUARE, "separable gaussian"),
    "boltzmann 256": (weighted("256-qam", boltzmann), "separable gaussian"),
    "quartic 8-pam": (weighted("8-pam", quartic), "separable mirrored"),
    "hollow 8-pam": (weighted("8-pam", np.exp), "separable mirrored"),
    "short 8-pam": (weighted("8-pam", disc), "separable mirrored"),
    "irregular 8-pam": (weighted("8-pam", irregular), "separable gray"),
    "warped 16": (weighted(warped("16-qam"), boltzmann), "separable plain"),
    "quartic 16": (weighted(SQUARE, quartic), "coupled mirrored"),
    "quartic 256": (weighted("256-qam", quartic), "coupled mirrored"),
    "empty corners": (weighted("64-qam", disc), "coupled mirrored"),
    "irregular 8": (weighted("8-qam", irregular), "coupled gray"),
    "warped irregular 16": (weighted(warped("16-qam"), irregular), "coupled plain"),
    "32-qam": (constellation("32-qam"), "cross mirrored"),
    "boltzmann 128": (weighted("128-qam", boltzmann), "cross mirrored"),
    "round 128": (weighted("128-qam", disc), "cross mirrored"),
    "warped 32": (warped("32-qam"), "points plain"),
    "irregular 32": (weighted("32-qam", irregular), "points plain"),
    "8-psk": (constellation("8-psk"), "points plain"),
    "five points": (Constellation([0, 1, 1j, -1, -1j], [7, 0, 1, 2, 4], [0.4, 0.3, 0.1, 0.1, 0.1]), "points plain"),
    "shuffled labels": (Constellation(SQUARE.points, np.random.default_rng(2).permutation(16)), "points plain"),
    "turned": (Constellation(SQUARE.points * np.exp(0.3j), SQUARE.labels), "points plain"),
    "irregular 128": (weighted("128-qam", irregular), "points plain"),
}
EVERY_SIZE = [
    *(f"{1 << bits}-qam" for bits in range(2, 11)),
    *(f"{1 << bits}-{family}" for bits in (1, 2, 4, 7, 10) for family in ("pam", "psk")),
]


def received_values(alphabet, variance, rng):
    sent = rng.choice(alphabet.size, LANES, p=alphabet.pmf)
    noise = np.sqrt(variance / 2) * (rng.standard_normal(LANES) + 1j * rng.standard_normal(LANES))
    return alphabet.labels[sent], (alphabet.points[sent] + noise).astype(np.complex64)


def run(alphabets, choice, z, variance, labels):
    """The counters and the LLRs of z[subcarrier, lane]."""
    demapper = plan_demapper(tuple(alphabets), np.asarray(choice))
    counters = np.full((c.COUNTERS, LANES), np.nan, np.float32)
    llr = np.full((max(each.bits for each in alphabets), *z.shape), np.nan, np.float32)
    weights = np.sqrt(math.log2(math.e) / variance).astype(np.float32)
    rows = np.stack([z.real, z.imag], axis=1).astype(np.float32)
    demap(demapper, rows, weights, labels.astype(np.uint32), demap_scratch(demapper), counters, llr)
    return counters, llr


def error_range(alphabet, z, variance, sent, decision):
    """The least and the most [symbol errors, bit errors] of each lane.

    They are those of the reference's decision, unless float32 cannot tell its log mass from another point's. That
    happens between the neighbours of 1024-PSK at −10 dB.
    """
    with np.errstate(divide="ignore"):
        log_mass = np.log(alphabet.pmf) - abs(z[:, None] - alphabet.points) ** 2 / variance[:, None]
    best = log_mass.max(axis=1, keepdims=True)
    is_allowed = (best - log_mass <= np.finfo(np.float32).eps * abs(best)) | (alphabet.labels == decision[:, None])
    wrong_bits = np.bitwise_count(alphabet.labels ^ sent[:, None])
    errors = np.ma.array([wrong_bits > 0, wrong_bits], mask=[~is_allowed] * 2)
    return np.array([errors.min(axis=2), errors.max(axis=2)])


def check(alphabets, choice, snr_db, overconfidence=1.0):
    """The variance differs by subcarrier and lane. The receiver believes in one `overconfidence` times smaller."""
    rng = np.random.default_rng(7)
    alphabets = [each.with_uniform_power(1) for each in alphabets]
    variance = 10 ** (-snr_db / 10) * rng.uniform(0.5, 2, (len(choice), LANES))
    labels, z = np.array(
        [received_values(alphabets[k], v, rng) for k, v in zip(choice, variance, strict=True)]
    ).swapaxes(0, 1)
    labels, variance = labels.real.astype(int), variance / overconfidence
    counters, llr = run(alphabets, choice, z, variance, labels)

    expected = np.zeros((c.COUNTERS, LANES))
    least_and_most = np.zeros((2, 2, LANES))
    for k, alphabet in enumerate(alphabets[index] for index in choice):
        exact = reference.demap(alphabet, z[k], variance[k], labels[k])
        expected[c.EQUIVOCATION] += exact.equivocation
        expected[c.BIT_EQUIVOCATION] += exact.bit_equivocation
        least_and_most += error_range(alphabet, z[k], variance[k], labels[k], exact.decision)
        # Rounding z and the points to float32 moves an LLR by about 1e-7 times its slope, which grows as 1/σ.
        tolerance = 2e-4 * max(overconfidence, (1e-3 / variance.min()) ** 0.5)
        np.testing.assert_allclose(llr[: alphabet.bits, k], exact.llr.clip(-LARGEST_LLR, LARGEST_LLR), 0, tolerance)
    errors, information = [c.SYMBOL_ERRORS, c.BIT_ERRORS], [c.EQUIVOCATION, c.BIT_EQUIVOCATION]
    np.testing.assert_array_equal(counters[errors], counters[errors].clip(*least_and_most))
    assert (counters[information] >= 0).all()
    assert np.isfinite(counters[information]).all()
    if overconfidence == 1:  # otherwise the floor on the posteriors shows
        np.testing.assert_allclose(counters[information], expected[information], 0, 1e-5 * len(choice))


@pytest.mark.parametrize("name", ALPHABETS)
def test_each_alphabet_gets_the_cheapest_form(name):
    alphabet, expected = ALPHABETS[name]
    form, (axis, *_), _ = lay_out(alphabet)
    kinds = {"gaussian": axis.is_gaussian, "mirrored": axis.is_mirrored, "gray": axis.is_gray, "plain": True}
    assert f"{form.__name__} {next(kind for kind, holds in kinds.items() if holds)}" == f"demap_{expected}"


@pytest.mark.parametrize("name", ALPHABETS)
def test_demapper_matches_the_reference_from_minus_30_to_100_db(name):
    for snr_db in (-30, 0, 12, 22, 40, 100):
        check([ALPHABETS[name][0]], [0] * SUBCARRIERS, snr_db)


@pytest.mark.slow
@pytest.mark.parametrize("weight", [boltzmann, quartic, irregular])
@pytest.mark.parametrize("name", EVERY_SIZE)
def test_every_size(name, weight):
    for snr_db in (-10, 10, 30, 100):
        check([weighted(name, weight)], [0] * SUBCARRIERS, snr_db)


@pytest.mark.parametrize(
    "name", ["boltzmann 256", "short 8-pam", "quartic 16", "empty corners", "five points", "32-qam", "round 128"]
)
@pytest.mark.parametrize("overconfidence", [30, 300, 3000])
def test_outliers_are_still_decided_exactly(name, overconfidence):
    """As in a rare burst of clipping. Near a point that is never sent, a grid's masses all underflow."""
    check([ALPHABETS[name][0]], [0] * SUBCARRIERS, 5, overconfidence)


def test_a_cross_may_have_any_labels_beside_its_signs():
    cross = ALPHABETS["boltzmann 128"][0]
    others = np.array([label for label in range(128) if not label & 0b1000100])
    shuffled = np.zeros(128, int)
    shuffled[others] = np.random.default_rng(4).permutation(others)
    alphabet = Constellation(cross.points, cross.labels & 0b1000100 | shuffled[cross.labels & 0b0111011], cross.pmf)
    assert lay_out(alphabet).form.__name__ == "demap_cross"
    check([alphabet], [0] * SUBCARRIERS, 15)


def test_each_subcarrier_has_its_own_alphabet():
    names = "quartic 16", "boltzmann 256", "8-psk", "bpsk", "irregular 128"
    check(
        [ALPHABETS[name][0] for name in names],
        np.repeat([0, 1, 2, 3, 4, 0], [2, 1, SUBCARRIERS, 3, 1, TILE_SUBCARRIERS]),
        12,
    )


@pytest.mark.parametrize("name", ["16-qam", "boltzmann 256", "quartic 16", "five points", "boltzmann 128"])
def test_where_nothing_arrives_the_posteriors_are_the_priors(name):
    alphabet = ALPHABETS[name][0]
    counters, _ = run([alphabet], [0], np.ones((1, LANES)), np.full((1, LANES), np.inf), np.zeros((1, LANES)))
    np.testing.assert_allclose(counters[c.EQUIVOCATION], -np.log2(alphabet.pmf[alphabet.labels == 0][0]), 1e-6)


@pytest.mark.parametrize("name", ["16-qam", "short 8-pam", "empty corners", "five points", "32-qam"])
def test_absurd_values_give_finite_results(name):
    z = np.resize([1e6, -1e15j, 3e38 + 3e38j, 0], (1, LANES))
    variance = np.repeat([1e-14, 1e-3, 1, 1e30], 4)[None]
    counters, llr = run([ALPHABETS[name][0]], [0], z, variance, np.zeros((1, LANES)))
    assert np.isfinite(counters[[c.EQUIVOCATION, c.BIT_EQUIVOCATION]]).all()
    assert np.isfinite(llr).all()


def test_the_thread_keeps_its_subnormal_numbers():
    check([SQUARE], [0], 10)
    assert np.float32(2.0**-100) * np.float32(2.0**-40) > 0


def simulation_of(name, ebn0_db):
    link = paper_link(subcarriers=16, **UNCLIPPED)
    return Simulation(link, flat(link, driven(link, name, ebn0_db)), b"given")


def test_llrs_of_given_labels_land_in_their_batch():
    simulation = simulation_of("16-qam", 30)
    given = np.random.default_rng(3).integers(16, size=(3, 7, LANES), dtype=np.uint32)
    llr = np.zeros((3, 4, 7, LANES), np.float32)
    simulation.block(simulation.calibrate(), 0, 3 * LANES, given, llr)
    np.testing.assert_array_equal(np.tensordot(1 << np.arange(4)[::-1], llr < 0, (0, 1)), given)


@pytest.mark.parametrize(
    ("given", "llr"),
    [((1, 7, LANES), (2, 4, 7, LANES)), ((2, 6, LANES), (2, 4, 7, LANES)), ((2, 7, LANES), (2, 3, 7, LANES))],
)
def test_buffers_of_the_wrong_shape_are_refused(given, llr):
    simulation = simulation_of("16-qam", 5)
    with pytest.raises(ValueError, match="shape"):
        simulation.block(simulation.calibrate(), 0, 2 * LANES, np.zeros(given, np.uint32), np.zeros(llr, np.float32))


def test_labels_beyond_the_alphabet_are_refused():
    simulation = simulation_of("16-qam", 5)
    with pytest.raises(ValueError, match="label"):
        simulation.block(simulation.calibrate(), 0, LANES, np.full((1, 7, LANES), 16, np.uint32))
