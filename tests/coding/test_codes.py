"""The encoder, and the built-in codes."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_matrix, triu

from simulator.coding import encoder
from simulator.coding.ldpc import LdpcCode
from simulator.coding.matrix import MAX_EDGES, lifted
from simulator.coding.wifi import LENGTHS, RATES, wifi_code
from simulator.errors import InputError

BUILT_IN = list(itertools.product(LENGTHS, RATES))


def matrix_of(code):
    shape = (code.row_starts.size - 1, code.length)
    return csr_matrix((np.ones(code.columns.size, int), code.columns.copy(), code.row_starts.copy()), shape)


def code_of(matrix):
    sparse = csr_matrix(matrix)
    return LdpcCode(sparse.shape[1], sparse.indptr, sparse.indices)


def earliest_information_set(matrix):
    """The columns that are sums of later ones, by elimination on Python integers."""
    basis, dependent = {}, []
    for column in reversed(range(matrix.shape[1])):
        value = int("".join(map(str, matrix[:, column])), 2)
        while value.bit_length() in basis:
            value ^= basis[value.bit_length()]
        if value:
            basis[value.bit_length()] = value
        else:
            dependent.append(column)
    return dependent[::-1]


def assert_encodes(code, frames):
    bits = np.random.default_rng(0).integers(0, 2, (frames, code.dimension))
    words = code.codewords(bits.astype(np.uint8))
    assert np.array_equal(code.encode(bits), words[:, code.sent])
    assert np.array_equal(words[:, code.information], bits)
    assert not np.any(matrix_of(code) @ words.T % 2)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.integers(1, 90), st.integers(2, 150), st.sampled_from([0.02, 0.1, 0.5]), st.integers(0, 2**32))
def test_any_matrix_gets_its_true_dimension_and_a_systematic_encoder(rows, length, density, seed):
    rng = np.random.default_rng(seed)
    matrix = (rng.random((rows, length)) < density).astype(int)
    matrix[0, -1] = 1
    matrix = np.vstack((matrix, rng.integers(0, 2, (3, rows)) @ matrix % 2))
    if expected := earliest_information_set(matrix):
        code = code_of(matrix)
        assert code.information.tolist() == expected
        assert_encodes(code, 70)
    else:
        with pytest.raises(InputError, match="no information bits"):
            code_of(matrix)


def test_a_long_code_without_structure_is_encoded():
    rng = np.random.default_rng(1)
    rows = np.concatenate([band * 1400 + rng.permutation(8400) // 6 for band in range(3)])
    code = code_of(csr_matrix((np.ones(rows.size), (rows, np.tile(np.arange(8400), 3)))))
    assert code.dimension == 4202  # the three bands of a Gallager matrix have the same sum
    assert_encodes(code, 3)


@pytest.mark.parametrize(("length", "rate"), BUILT_IN)
def test_built_in_codes_have_full_rank_and_the_standards_parity_part(length, rate):
    code, z = wifi_code(length, rate), length // 24
    k = length * int(rate[0]) // int(rate[2])
    assert (code.length, code.dimension, code.rate) == (length, k, k / length)
    assert np.array_equal(code.information, np.arange(k))
    assert_encodes(code, 65)

    parity, layers = matrix_of(code)[:, k:].toarray(), (length - k) // z
    staircase = np.eye(layers, layers - 1) + np.eye(layers, layers - 1, -1)
    assert np.array_equal(parity[:, z:], np.kron(staircase, np.eye(z)))
    first = np.zeros((layers, z, z))
    first[0] = first[-1] = np.roll(np.eye(z), 1, axis=1)
    first[layers // 2] = np.eye(z)
    assert np.array_equal(parity[:, :z], first.reshape(-1, z))


@pytest.mark.parametrize(("length", "rate"), BUILT_IN)
def test_built_in_codes_have_only_the_standards_four_cycles(length, rate):
    matrix = matrix_of(wifi_code(length, rate))
    shared = triu(matrix @ matrix.T, 1).data
    orbits = {(648, "3/4"): 2, (1296, "2/3"): 2, (1944, "2/3"): 1}.get((length, rate), 0)
    assert np.sum(shared * (shared - 1) // 2) == orbits * length // 24


def test_a_shift_moves_the_ones_to_the_right():
    code = lifted(np.array([[1, -1, 0]]), 3)
    assert code.columns.tolist() == [1, 6, 2, 7, 0, 8]


def test_a_code_is_immutable_cached_and_can_be_sent_to_another_process():
    code = wifi_code(648, "1/2")
    assert code is wifi_code(648, "1/2")
    assert code.columns.dtype == code.row_starts.dtype == np.int32
    with pytest.raises(AttributeError):
        code.length = 5
    with pytest.raises(ValueError, match="read-only"):
        code.columns[0] = 5
    assert_encodes(pickle.loads(pickle.dumps(code, protocol=5)), 2)


@pytest.mark.parametrize(("length", "rate"), [(650, "1/2"), (648, "7/8")])
def test_an_unknown_built_in_code_is_refused_with_the_choices(length, rate):
    with pytest.raises(InputError, match=r"648, 1296, 1944 .* 1/2, 2/3, 3/4, 5/6"):
        wifi_code(length, rate)


@pytest.mark.parametrize(
    ("length", "row_starts", "columns", "message"),
    [
        (10**12, [0, 2], [0, 1], "code length"),
        (4, [0], [], "parity checks"),
        (4, [0, 0], [], "no ones"),
        (4, [0, MAX_EDGES + 1], np.zeros(MAX_EDGES + 1, int), "above the limit"),
        (4, [0, 3], [0, 1], "row_starts"),
        (4, [0, 3, 2], [0, 1], "row_starts"),
        (4, [0, 2], [0, 4], "between 0 and 3"),
        (4, [0, 2], [-1, 2], "between 0 and 3"),
        (4, [0, 2], [0.5, 2], "integers"),
        (4, [0, 3], [1, 2, 1], "column 1 twice"),
    ],
)
def test_a_malformed_or_oversized_matrix_is_refused(length, row_starts, columns, message):
    with pytest.raises(InputError, match=message):
        LdpcCode(length, np.array(row_starts), np.array(columns))


def test_too_much_dense_elimination_is_refused():
    rows = encoder.MAX_GAP + 2
    with pytest.raises(InputError, match="dense elimination"):
        LdpcCode(3, 2 * np.arange(rows + 1), np.tile([0, 1], rows))
