"""Uniform BICM and PAS, from data bits to label bits and from LLRs back."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import chisquare, entropy, fisher_exact

from simulator.coding.arguments import RULES, Decoding
from simulator.coding.framing import UniformFraming
from simulator.coding.ldpc import LdpcCode
from simulator.coding.pas import PasFraming, check_pairing
from simulator.coding.placement import place
from simulator.coding.wifi import LENGTHS, RATES, wifi_code
from simulator.errors import InputError
from simulator.readers.codes import read_code
from tests.links import SHARED as SHARED_DATA

SHARED = SHARED_DATA / "ldpc"
ERRORS = ("raw_errors", "decoded_errors", "data_errors")
SIGNIFICANCE = 1e-3


def boltzmann(bits_per_symbol):
    weights = np.exp(-3 * np.linspace(0, 1, 2 ** (bits_per_symbol // 2 - 1)) ** 2)
    return weights / weights.sum()


def staircase_code(length, dimension):
    """Each parity bit repeats an information bit."""
    rows = np.arange(length - dimension)
    return LdpcCode(length, 2 * np.arange(rows.size + 1), np.column_stack((rows % dimension, dimension + rows)).ravel())


def pas(code, bits_per_symbol, pmf=None, axes=2):
    """On one subcarrier, so that an OFDM symbol is one symbol."""
    return PasFraming(code, [boltzmann(bits_per_symbol) if pmf is None else np.array(pmf)], 0, axes)


def label_bits(sent):
    """[frame, place], after scrambling."""
    return sent.bits ^ sent.inverted


def labels_of(sent, bits):
    """Of all frames in a row, as far as they are whole."""
    stream = label_bits(sent).ravel()
    return stream[: stream.size // bits * bits].reshape(-1, bits) @ 2 ** np.arange(bits)[::-1]


def gray_levels(h):
    """The level ±1, ±3, … of each label."""
    index = np.arange(2**h)
    return 2 * np.argsort(index ^ index >> 1) - (2**h - 1)


def pam_levels(framing, sent):
    """Of square QAM: I, Q, I, Q, …"""
    h = framing.streams.bits[0] // 2
    return gray_levels(h)[labels_of(sent, h)]


def assert_lossless(framing, frames):
    sent = framing.transmit(np.random.default_rng(frames), frames)
    assert label_bits(sent).shape == (frames, sum(framing.streams.places))
    assert -1e-9 < framing.symbols_for(frames) - frames * framing.symbols_per_frame < 1
    assert sent.data.shape == (frames, framing.data_bits)
    assert np.array_equal(framing.to_data(sent.codewords), sent.data)
    llr = np.float32(42 - 84.0 * label_bits(sent))
    for rule in RULES:
        result = framing.receive(sent, llr, Decoding(rule))
        assert all(array.dtype == np.int64 and array.shape == (frames,) for array in result.values())
        assert not any(result[name].any() for name in ERRORS)
        assert np.all(result["iterations"] == 1)


def over_awgn(framing, frames, deviation, decoding, seed=0):
    """Square QAM with odd integer levels and exact LLRs; `deviation` is that of the noise on each axis."""
    rng, h = np.random.default_rng(seed), framing.streams.bits[0] // 2
    sent = framing.transmit(rng, frames)
    received = rng.normal(pam_levels(framing, sent), deviation)
    if h == 1:
        return framing.receive(sent, -2 * received.reshape(frames, -1) / deviation**2, decoding)
    levels = gray_levels(h)
    priors = framing.amplitude_pmfs[0][np.abs(levels) // 2]
    metric = np.log(priors) - (received[:, None] - levels) ** 2 / deviation**2 / 2
    bits = np.arange(2**h) >> np.arange(h)[::-1, None] & 1
    llr = [logsumexp(metric[:, bit == 0], axis=1) - logsumexp(metric[:, bit == 1], axis=1) for bit in bits]
    return framing.receive(sent, np.transpose(llr).reshape(frames, -1), decoding)


@pytest.mark.parametrize(("length", "rate"), list(itertools.product(LENGTHS, RATES)))
def test_every_bit_comes_back_without_noise(length, rate):
    code = wifi_code(length, rate)
    for bits in range(1, 11):
        framing = UniformFraming(code, bits)
        assert (framing.data_bits, framing.symbols_per_frame, framing.rate_loss) == (code.dimension, length / bits, 0)
        assert_lossless(framing, 19)
    for bits in (4, 6, 8, 10):
        if Fraction(rate) >= Fraction(bits - 2, bits):
            assert_lossless(pas(code, bits), 19)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.integers(5, 60), st.sampled_from([4, 6, 8, 10]), st.integers(0, 3), st.integers(1, 5))
def test_any_length_works_down_to_the_lowest_rate(length, bits, spare, frames):
    dimension = length - 2 * length // bits + spare
    assume(dimension < length)
    code = staircase_code(length, dimension)
    assert_lossless(pas(code, bits), frames)
    assert_lossless(UniformFraming(code, bits - 1), frames)


@pytest.mark.skipif(not SHARED.is_dir(), reason="the shared data is absent")
def test_a_rank_deficient_code_whose_information_bits_are_scattered():
    code = read_code(SHARED / "10GBPS-ETHERNET_1723_2048.alist")
    assert_lossless(UniformFraming(code, 6), 5)
    assert_lossless(pas(code, 6), 5)


@pytest.mark.parametrize("code", [wifi_code(648, "3/4"), LdpcCode(4, np.array([0, 1, 3]), np.array([0, 1, 2]))])
def test_uniform_labels_are_uniform_even_with_a_constant_code_bit(code):
    labels = labels_of(UniformFraming(code, 5).transmit(np.random.default_rng(0), 1000), 5)
    assert chisquare(np.bincount(labels, minlength=32)).pvalue > SIGNIFICANCE


@pytest.mark.parametrize("pmf", [[0.55, 0.3, 0.12, 0.03], [0, 0.5, 0.5, 0], [1, 0, 0, 0], [0.333, 0.333, 0.333, 0]])
def test_pas_sends_the_composition_in_every_frame_with_uniform_signs_and_independent_axes(pmf):
    framing = pas(wifi_code(1944, "2/3"), 6, pmf)
    assert np.allclose(framing.amplitude_pmfs[0], pmf, atol=1 / 648)
    assert_lossless(framing, 3)
    levels = pam_levels(framing, framing.transmit(np.random.default_rng(0), 100)).reshape(-1, 2)
    for frame in np.abs(levels).reshape(100, 648) // 2:
        assert np.array_equal(np.bincount(frame, minlength=4) / 648, framing.amplitude_pmfs[0])
    axis = np.concatenate((framing.amplitude_pmfs[0][::-1], framing.amplitude_pmfs[0])) / 2
    expected = np.outer(axis, axis).ravel() * len(levels)
    counts = np.bincount((levels + 7) // 2 @ [8, 1], minlength=64)
    assert chisquare(counts[expected > 0], expected[expected > 0]).pvalue > SIGNIFICANCE


def test_padding_amplitudes_have_the_distribution_too():
    framing = pas(staircase_code(16, 11), 6, [0, 0.6, 0.4, 0])
    assert (framing.matchers[0].length, framing.symbols_per_frame) == (5, 3)
    padding = np.abs(pam_levels(framing, framing.transmit(np.random.default_rng(0), 1000)))[5::6]
    assert set(padding) == {3, 5}
    assert chisquare([np.sum(padding == 3), np.sum(padding == 5)], [600, 400]).pvalue > SIGNIFICANCE


def test_the_net_rate_of_pas_is_the_entropy_less_the_parity_and_the_rate_loss():
    framing = pas(wifi_code(1944, "5/6"), 6)
    ideal = 2 * (1 + entropy(framing.amplitude_pmfs[0], base=2)) - 6 * (1 - 5 / 6)
    assert framing.data_bits / framing.symbols_per_frame == pytest.approx(ideal - framing.rate_loss)
    assert 0 < framing.rate_loss < 0.05


def test_pas_corrects_noise_and_a_failed_frame_spreads_its_errors_in_the_dematcher():
    result = over_awgn(pas(wifi_code(648, "3/4"), 6), 64, 0.78, Decoding())
    failed = result["decoded_errors"] > 0
    assert 0 < failed.sum() < 64
    assert np.all(result["raw_errors"] > 0)
    assert not result["data_errors"][~failed].any()
    assert result["data_errors"].sum() > 3 * result["decoded_errors"].sum()


def test_errors_are_counted_among_the_right_bits():
    framing = UniformFraming(staircase_code(10, 6), 3)
    sent = framing.transmit(np.random.default_rng(0), 4)
    result = framing.receive(sent, np.float32(2.0 * label_bits(sent) - 1), Decoding())
    assert [result[name].tolist() for name in ERRORS] == [[10] * 4, [6] * 4, [6] * 4]
    with pytest.raises(ValueError, match="shape"):
        framing.receive(sent, np.zeros((3, 13), np.float32), Decoding())


def test_llrs_are_read_wherever_they_lie():
    framing = pas(wifi_code(648, "3/4"), 6)
    rng = np.random.default_rng(0)
    sent = framing.transmit(rng, 5)
    llr = np.float32(rng.normal(4 - 8.0 * label_bits(sent), 8**0.5))
    at = rng.permutation(2 * llr.size)[: llr.size].astype(np.uint32).reshape(llr.shape)
    scattered = np.full(2 * llr.size, np.nan, np.float32)
    scattered[at] = llr
    np.testing.assert_equal(framing.receive(sent, scattered, Decoding(), at), framing.receive(sent, llr, Decoding()))
    extrinsic = framing.session(sent, Decoding(), at).iterate(scattered, 1)
    assert np.array_equal(extrinsic[at], framing.session(sent, Decoding()).iterate(llr, 1))


def test_threads_may_share_a_framing():
    framing = pas(wifi_code(648, "3/4"), 6)

    def run(seed):
        return {name: array.tolist() for name, array in over_awgn(framing, 20, 0.78, Decoding(), seed).items()}

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(run, range(4))) == list(map(run, range(4)))


@pytest.mark.parametrize(("rate", "bits"), [("1/2", 6), ("2/3", 8), ("3/4", 10), ("5/6", 5), ("5/6", 2), ("5/6", 12)])
def test_an_impossible_pairing_is_refused_with_the_pairs_that_work(rate, bits):
    pairs = "16-QAM with rate 1/2, 2/3, 3/4, 5/6; 64-QAM with rate 2/3, 3/4, 5/6; 256-QAM with rate 3/4, 5/6; 1024-QAM"
    with pytest.raises(InputError, match=pairs):
        check_pairing(wifi_code(648, rate), bits)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(5, 60), st.integers(2, 5), st.integers(0, 3), st.integers(1, 5))
def test_pas_on_pam_works_at_any_length_down_to_the_lowest_rate(length, bits, spare, frames):
    dimension = length - length // bits + spare
    assume(dimension < length)
    assert_lossless(pas(staircase_code(length, dimension), bits, boltzmann(2 * bits), axes=1), frames)


@pytest.mark.parametrize("code", [wifi_code(648, "3/4"), staircase_code(16, 11)], ids=["whole", "padded"])
def test_pas_on_pam_sends_the_amplitudes_with_uniform_signs(code):
    framing = pas(code, 3, [0.2, 0, 0.2, 0.6], axes=1)
    labels = labels_of(framing.transmit(np.random.default_rng(0), 200), 3)
    gray_labels = [0, 1, 3, 2, 6, 7, 5, 4]  # of the levels −7, −5, …, 7
    counts = np.bincount(labels, minlength=8)[gray_labels]
    expected = np.concatenate((framing.amplitude_pmfs[0][::-1], framing.amplitude_pmfs[0])) / 2 * labels.size
    assert chisquare(counts[expected > 0], expected[expected > 0]).pvalue > SIGNIFICANCE


LOADINGS = st.lists(st.tuples(st.integers(1, 4), st.integers(1, 9)), min_size=1, max_size=5)  # h, and subcarriers


def loaded_pas(code, loading):
    stream_of = np.repeat(np.arange(len(loading)), [count for _, count in loading])
    return PasFraming(code, [boltzmann(2 * h) for h, _ in loading], np.random.default_rng(0).permutation(stream_of))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(20, 200), LOADINGS, st.integers(0, 3))
def test_loaded_pas_works_at_any_length_down_to_the_lowest_rate(length, loading, spare):
    dimension = length - length // max(2, *(h for h, _ in loading)) + spare
    assume(dimension < length)
    assert_lossless(loaded_pas(staircase_code(length, dimension), loading), 3)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(LOADINGS, st.booleans(), st.integers(1, 70), st.sampled_from([1, 5, 256]))
def test_each_bit_of_a_frame_lies_in_a_label_where_its_llr_is_read(loading, shaped, symbols, depth):
    framing = loaded_pas(staircase_code(61, 50), loading)
    if not shaped:
        framing = UniformFraming(framing.code, np.array(framing.streams.bits) - 1)
    bits = np.array(framing.streams.bits)
    placement = place(framing.streams, symbols, depth)
    assert framing.symbols_for(placement.frames) <= symbols < framing.symbols_for(placement.frames + 1)
    assume(placement.frames)
    sent = framing.transmit(np.random.default_rng(0), placement.frames)
    labels = placement.stack_labels(sent.streams, lambda subcarriers: 2 ** bits[subcarriers] - 1)
    batch, bit, subcarrier, lane = np.unravel_index(placement.llr_at, placement.llr_shape)
    assert np.unique(placement.llr_at).size == sent.bits.size
    assert placement.ofdm_symbols().max() < symbols
    assert np.array_equal(labels[batch, subcarrier, lane] >> bits[subcarrier] - 1 - bit & 1, label_bits(sent))
    assert np.array_equal(labels.ravel()[placement.spare], 2 ** bits[placement.spare // 16 % bits.size] - 1)


def test_loaded_pas_carries_the_entropy_less_the_parity_the_rate_loss_and_a_symbol_of_padding_a_stream():
    loading = [(1, 30), (2, 20), (3, 13)]
    framing = loaded_pas(wifi_code(1944, "3/4"), loading)
    each = [2 * (1 + entropy(pmf, base=2) - h / 4) for (h, _), pmf in zip(loading, framing.amplitude_pmfs, strict=True)]
    ideal = np.dot(each, [count for _, count in loading]) - framing.rate_loss
    assert ideal * (1 - 2 * 6 / 1944) < framing.net_rate(1) <= ideal


# Eb/N0 in dB, frames and frame errors from AFF3CT's trace LDPC_N648_K540_hlayered_SPA_i20_Wi-Fi.txt, in
# github.com/aff3ct/error_rate_references: BPSK, layered sum-product, 20 iterations. Gray 4-QAM is two such channels.
@pytest.mark.parametrize(
    ("ebn0_db", "their_frames", "their_errors", "frames"),
    [
        (2.5, 139, 117, 1000),
        (3.0, 266, 113, 1000),
        (3.5, 1470, 110, 4000),
        pytest.param(4.0, 18227, 100, 25_000, marks=pytest.mark.slow),
    ],
)
def test_the_published_wifi_curve_is_reproduced(ebn0_db, their_frames, their_errors, frames):
    framing = UniformFraming(wifi_code(648, "5/6"), 2)
    deviation = (2 * 5 / 6 * 10 ** (ebn0_db / 10)) ** -0.5
    results = (over_awgn(framing, 500, deviation, Decoding(), seed) for seed in range(frames // 500))
    errors = sum(np.count_nonzero(result["data_errors"]) for result in results)
    assert fisher_exact([[errors, frames - errors], [their_errors, their_frames - their_errors]]).pvalue > SIGNIFICANCE
