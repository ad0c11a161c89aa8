"""The 5G NR codes: against Sionna's codewords, the standard's rules, and in both framings."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import fisher_exact

from benchmarks.nr import codeword_cases, digest, fixed_bits
from simulator.coding.arguments import Decoding
from simulator.coding.framing import UniformFraming
from simulator.coding.ldpc import why_undecodable, with_punctured_last
from simulator.coding.nr import BASE_GRAPHS, SET_OF_LIFTING, nr_code
from simulator.errors import InputError
from tests.coding.test_codes import assert_encodes
from tests.coding.test_framing import ERRORS, SIGNIFICANCE, label_bits, over_awgn, pam_levels, pas
from tests.links import SHARED, needs_shared_data

# What `python -m benchmarks.nr` prints for the codewords of Sionna 2.2.0's LDPC5GEncoder.
SIONNA_DIGEST = "2c07fbf43b49f991"


def test_codewords_equal_sionnas_for_every_table_entry_and_every_rule_of_choice():
    words = [nr_code(n, k, graph).encode(fixed_bits(k)) for n, k, graph in codeword_cases()]
    assert digest(np.hstack(words)) == SIONNA_DIGEST


# Eb/N0 in dB and the frame errors in 600 frames of Sionna 2.2.0's LDPC5GDecoder, from `python -m benchmarks.nr`.
@pytest.mark.parametrize(
    ("length", "dimension", "ebn0_db", "their_errors"), [(600, 300, 1.0, 206), (1000, 900, 4.25, 29)]
)
def test_frame_error_rates_are_sionnas(length, dimension, ebn0_db, their_errors):
    deviation = (2 * dimension / length * 10 ** (ebn0_db / 10)) ** -0.5
    result = over_awgn(UniformFraming(nr_code(length, dimension), 2), 1000, deviation, Decoding(iterations=25))
    errors = np.count_nonzero(result["data_errors"])
    assert fisher_exact([[errors, 1000 - errors], [their_errors, 600 - their_errors]]).pvalue > SIGNIFICANCE


@needs_shared_data
def test_a_base_matrix_equals_an_independent_copy():
    assert len(SET_OF_LIFTING) == 51
    assert np.array_equal(BASE_GRAPHS[2].shifts(52), np.loadtxt(SHARED / "ldpc" / "NR_2_6_52.txt"))


def assert_comes_back(framing):
    sent = framing.transmit(np.random.default_rng(0), 3)
    result = framing.receive(sent, np.float32(40 - 80.0 * label_bits(sent)), Decoding())
    assert not any(result[name].any() for name in ERRORS)
    assert np.array_equal(framing.to_data(sent.codewords), sent.data)
    return sent


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(2, 1500), st.floats(0.02, 0.99), st.sampled_from([None, 1, 2]))
def test_any_length_and_rate_gives_a_code_that_decodes_or_says_that_it_cannot(length, rate, graph):
    dimension = max(1, int(length * rate))
    code = nr_code(length, dimension, graph)
    assert (code.sent_length, code.dimension) == (length, dimension)
    assert np.array_equal(code.information, np.arange(dimension))
    assert_encodes(code, 2)
    if not why_undecodable(code):
        assert_comes_back(UniformFraming(code, 3))


def test_only_the_checks_whose_parity_is_sent_are_kept():
    assert nr_code(9216, 8448).checks == 4 * 384
    assert nr_code(10_000, 8448).checks == 10_000 - 8448 + 2 * 384


def test_the_copies_of_a_repeated_bit_add_up():
    code = nr_code(2000, 40)
    assert np.bincount(code.sent).max() == 7  # Z = 7, so the buffer holds 26 + 294 bits
    llr = np.random.default_rng(0).normal(size=(1, 2000)).astype(np.float32)
    assert np.allclose(code.llr_by_column(llr)[0], np.bincount(code.sent, llr[0], code.length), atol=1e-5)


def test_a_code_that_is_punctured_beyond_decoding_says_so():
    assert not why_undecodable(nr_code(8893, 8448))
    code = nr_code(1000, 990)
    assert "cannot recover" in why_undecodable(code)
    bits = np.random.default_rng(0).integers(0, 2, 990)
    assert not np.array_equal(code.decode(40 - 80.0 * code.encode(bits), iterations=100), bits)


@pytest.mark.parametrize(
    ("length", "dimension", "bits", "standard_encoder"),
    [(1000, 900, 4, True), (1001, 800, 6, True), (1000, 900, 10, True), (1000, 500, 4, False), (1500, 1000, 6, False)],
)
def test_pas_sends_its_composition_and_keeps_amplitudes_off_the_punctured_bits(
    length, dimension, bits, standard_encoder
):
    code = nr_code(length, dimension)
    framing = pas(code, bits)
    assert (framing.code is code) == standard_encoder
    amplitudes = framing.matchers[0].length
    assert framing.data_bits == framing.matchers[0].bits + dimension - amplitudes * (bits // 2 - 1)
    levels = pam_levels(framing, assert_comes_back(framing))
    assert tuple(np.bincount(abs(levels[:amplitudes]) // 2)) == framing.matchers[0].composition


def test_the_encoder_with_the_punctured_bits_last_sends_words_of_the_same_code():
    code = nr_code(1000, 500)
    other = with_punctured_last(code)
    assert other.is_sent[other.information].all()
    words = other.encode(np.random.default_rng(0).integers(0, 2, (4, 500)))
    assert np.array_equal(code.encode(code.decode(40 - 80.0 * words)), words)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((20_000, 10_000), "lengths up to 16896"), ((8000, 4000, 2), "3840"), ((10, 10), "cannot"), ((10, 0), "cannot")],
)
def test_an_impossible_code_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        nr_code(*arguments)
