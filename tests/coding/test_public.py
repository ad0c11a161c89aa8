"""The public code and matcher, on a user's arrays."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.sparse import csr_array

from simulator import InputError, LdpcCode, Matcher, ModelWarning, ldpc_code

H = np.array([[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]])


def test_the_defaults_are_those_of_the_keys():
    code = ldpc_code()
    assert isinstance(code, LdpcCode)
    assert (code.sent_length, code.dimension) == (1944, 1458)


@pytest.mark.parametrize("rate", ["2/3", " 4 / 6", 2 / 3, np.float64(2 / 3), Fraction(2, 3)])
def test_every_spelling_of_a_rate_gives_the_same_code(rate):
    assert ldpc_code("wifi", 648, rate) is ldpc_code("wifi", 648, "2/3")
    assert ldpc_code("NR", np.int64(1000), rate).dimension == 667


@pytest.mark.parametrize("leading", [(), (3,), (2, 3), (0,)])
@pytest.mark.parametrize("family", ["wifi", "nr"])
def test_any_leading_axes_come_back_and_no_argument_changes(family, leading):
    code, matcher = ldpc_code(family, 648, "1/2"), Matcher([0.5, 0.3, 0.2], 100)
    bits = np.random.default_rng(0).integers(0, 2, (*leading, 324), np.uint8)
    llr = np.float32(4 - 8.0 * code.encode(bits))
    llr[..., ::40] *= -1
    given = bits.copy(), llr.copy()
    assert llr.shape == (*leading, 648)
    assert np.array_equal(code.decode(llr), bits)
    assert np.array_equal(code.decode(np.asfortranarray(llr, float), soft=True) < 0, bits)
    data = bits[..., : matcher.bits]
    assert np.array_equal(matcher.dematch(matcher.match(data)), data)
    np.testing.assert_equal((bits, llr), given)


@pytest.mark.parametrize("matrix", [H, H.tolist(), H.astype(bool), csr_array(H.astype(float))])
def test_a_matrix_in_memory(matrix):
    words = ldpc_code(matrix=matrix).encode(np.eye(4))
    assert np.linalg.matrix_rank(words) == 4
    assert not np.any(H @ words.T % 2)


def test_doubtful_arguments_draw_a_warning():
    with pytest.warns(ModelWarning, match="coding.lifting has no effect"):
        ldpc_code(lifting=27)
    with pytest.warns(ModelWarning, match="cannot recover"):
        ldpc_code("nr", 1000, 0.99)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ldpc_code("turbo"), "coding.family"),
        (lambda: ldpc_code(length=1000), 'coding.length = 1000.*"nr"'),
        (lambda: ldpc_code(rate=0.9), 'coding.rate.*"nr"'),
        (lambda: ldpc_code("nr", rate=1), "between 0 and 1"),
        (lambda: ldpc_code("nr", rate="3/0"), "between 0 and 1"),
        (lambda: ldpc_code("nr", rate=np.nan), "between 0 and 1"),
        (lambda: ldpc_code("nr", 20_000), "coding.length = 20000.*up to 11264"),
        (lambda: ldpc_code(file="missing.alist"), "no such file"),
        (lambda: ldpc_code(file="a", matrix=H), "one or the other"),
        (lambda: ldpc_code(matrix=[[1, 0], [1]]), "differ in length"),
        (lambda: ldpc_code(matrix="H"), "real numbers"),
        (lambda: ldpc_code(matrix=H).encode([1, 0, 1]), r"bits.*\(\.\.\., 4\)"),
        (lambda: ldpc_code(matrix=H).encode([1, -1, 1, 1]), "found -1"),
        (lambda: ldpc_code(matrix=H).encode([1, 0.5, 1, 256]), "found 0.5"),
        (lambda: ldpc_code(matrix=H).decode([np.nan] * 7), "nan"),
        (lambda: ldpc_code(matrix=H).decode([1j] * 7), "real numbers"),
        (lambda: ldpc_code(matrix=H).decode([1] * 7, iterations=0), "iterations"),
        (lambda: Matcher([0.5, 0.5], 2.5), "length"),
        (lambda: Matcher([0.6, 0.4], 5).match([1, 2, 0]), "found 2"),
        (lambda: Matcher([0.6, 0.4], 5).dematch([1, 3, 1, 3, 1]), "from 0 to 1"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()
