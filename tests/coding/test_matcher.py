"""The constant-composition matcher, against counting with Python's integers."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import rel_entr

from simulator.coding.matcher import Matcher, nearest_composition
from simulator.errors import InputError

compositions = st.lists(st.integers(0, 3) | st.integers(0, 200), min_size=1, max_size=16).filter(any).map(tuple)


def matcher_of(composition):
    matcher = Matcher(np.array(composition) / sum(composition), sum(composition))
    assert matcher.composition == composition
    return matcher


def count_sequences(composition):
    return math.factorial(sum(composition)) // math.prod(map(math.factorial, composition))


def rank(sequence, composition):
    """The number of sequences of the composition that come before this one."""
    left, sequences, before = list(composition), count_sequences(composition), 0
    for remaining, symbol in zip(range(len(sequence), 0, -1), sequence.tolist(), strict=True):
        before += sequences * sum(left[:symbol]) // remaining
        sequences = sequences * left[symbol] // remaining
        left[symbol] -= 1
    return before


def assert_invertible(matcher, bits):
    symbols = matcher.match(bits)
    for sequence in symbols:
        assert tuple(np.bincount(sequence, minlength=len(matcher.composition))) == matcher.composition
    assert np.array_equal(matcher.dematch(symbols), bits)
    return symbols


def random_and_extreme_bits(matcher, seed):
    bits = np.random.default_rng(seed).integers(0, 2, (11, matcher.bits), np.uint8)
    bits[0], bits[1] = 0, 1
    bits[2, matcher.bits // 2 :], bits[3, matcher.bits // 2 :] = 0, 1  # the longest carries
    return bits


@settings(derandomize=True, deadline=None, max_examples=70)
@given(compositions, st.integers(0, 2**32))
def test_matching_is_invertible_and_takes_all_the_bits_that_fit(composition, seed):
    matcher, sequences = matcher_of(composition), count_sequences(composition)
    assert_invertible(matcher, random_and_extreme_bits(matcher, seed))
    assert matcher.bits == max(0, (sequences - 1).bit_length() - 1)  # the largest k with 2**k < |T|


@pytest.mark.parametrize("composition", [(5, 4, 2, 1), (9, 0, 7), (1, 7), (1,) * 7])
def test_every_input_gets_its_own_sequence_in_order(composition):
    matcher = matcher_of(composition)
    symbols = assert_invertible(matcher, np.array(list(itertools.product((0, 1), repeat=matcher.bits))))
    sequences = list(map(bytes, symbols))
    assert sequences == sorted(set(sequences))


def test_the_sequence_is_the_one_that_exact_counting_gives_up_to_the_rounding_bound():
    composition = (330, 200, 90, 28)
    matcher, sequences = matcher_of(composition), count_sequences(composition)
    bits = random_and_extreme_bits(matcher, 0)
    for word, sequence in zip(bits, matcher.match(bits), strict=True):
        fraction = int("".join(map(str, word)), 2) / 2**matcher.bits
        assert rank(sequence, composition) / sequences == pytest.approx(fraction, abs=648 * 649 / 2**45)


@pytest.mark.parametrize("composition", [(20_000, 9_000, 3_000, 768), (65_535, 1), (1, 65_534, 1)])
def test_the_longest_blocks(composition):
    matcher = matcher_of(composition)
    assert_invertible(matcher, random_and_extreme_bits(matcher, 0))


@settings(derandomize=True, deadline=None, max_examples=40)
@given(compositions, st.integers(0, 2**32))
def test_any_sequence_is_dematched_without_harm_to_its_neighbours(composition, seed):
    matcher = matcher_of(composition)
    bits = random_and_extreme_bits(matcher, seed)
    symbols = matcher.match(bits)
    symbols[0], symbols[2] = 0, len(composition) - 1
    symbols[4::2] = np.random.default_rng(seed).integers(0, len(composition), symbols[4::2].shape)
    result = matcher.dematch(symbols)
    assert result.shape == bits.shape
    assert np.array_equal(result[1::2], bits[1::2])


def test_the_rate_loss_is_the_entropy_less_the_rate():
    assert matcher_of((4, 2, 2)).rate_loss == pytest.approx(1.5 - 8 / 8)  # 420 sequences carry 8 bits
    assert (matcher_of((0, 9)).bits, matcher_of((0, 9)).rate_loss) == (0, 0)
    assert 0 < matcher_of((4000, 2000, 2000)).rate_loss < 2 * math.log2(8001) / 8000


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.integers(0, 1000), min_size=3, max_size=3).filter(any), st.integers(1, 14))
def test_the_composition_has_the_least_divergence(weights, length):
    pmf = np.array(weights) / sum(weights)
    candidates = np.array([c for c in itertools.product(range(length + 1), repeat=3) if sum(c) == length])
    composition = np.array(nearest_composition(pmf, length))
    assert composition.sum() == length
    assert rel_entr(composition / length, pmf).sum() <= rel_entr(candidates / length, pmf).sum(axis=1).min() + 1e-12


@pytest.mark.parametrize("pmf", [[0.4, 0.3], [1.5, -0.5], [np.nan, 1], [np.inf, 0], [[1.0]], [0.05] * 20, "ab", [1j]])
def test_what_is_no_distribution_is_refused(pmf):
    with pytest.raises(InputError, match="probabilities"):
        Matcher(pmf, 10)
