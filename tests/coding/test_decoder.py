"""The layered decoder, against a plain one in float64."""

import numpy as np
import pytest

from simulator.coding.arguments import RULES, Decoding
from simulator.coding.decoder import decode
from simulator.coding.ldpc import LdpcCode
from simulator.coding.wifi import wifi_code
from simulator.errors import InputError
from simulator.reference.decoder import layered_decoding

CODE = wifi_code(648, "5/6")


def plain_iterations(code, llr, decoding):
    return layered_decoding(code.row_starts, code.columns, [llr] * decoding.iterations, decoding.min_sum_scale)


def noisy(code, frames, ebn0_db):
    rng = np.random.default_rng(2)
    sent = code.encode(rng.integers(0, 2, (frames, code.dimension)))
    variance = 1 / (2 * code.rate * 10 ** (ebn0_db / 10))
    return sent, (2 / variance * rng.normal(1 - 2.0 * sent, variance**0.5)).astype(np.float32)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("code", "ebn0_db"), [(CODE, 3.0), (wifi_code(648, "1/2"), 1.5)])
def test_soft_output_equals_the_plain_decoders(code, ebn0_db, rule):
    _, llr = noisy(code, 20, ebn0_db)
    decoding = Decoding(rule, 3, 0.75)
    *_, expected = plain_iterations(code, llr, decoding)
    assert np.allclose(decode(code, llr, decoding, stop_early=False).llr, expected, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("rule", RULES)
def test_each_frame_stops_where_the_plain_decoder_first_has_a_codeword(rule):
    _, llr = noisy(CODE, 50, 3.3)
    decoding = Decoding(rule, 8)
    history = np.array(list(plain_iterations(CODE, llr, decoding))) < 0
    solved = ~np.bitwise_xor.reduceat(history[..., CODE.columns], CODE.row_starts[:-1], axis=2).any(axis=2)
    assert 0 < solved[-1].sum() < 50
    solved[-1] = True
    last = solved.argmax(axis=0)
    decoded = decode(CODE, llr, decoding)
    assert np.array_equal(decoded.iterations, last + 1)
    assert np.array_equal(decoded.bits, history[last, np.arange(50)])


@pytest.mark.parametrize("degree", [2, 3, 32, 33, 500])
@pytest.mark.parametrize("size", [0.01, 3.0, 12.0, 30.0])
def test_one_check_is_exact_for_weak_and_strong_inputs_and_long_rows(degree, size):
    code = LdpcCode(degree, np.array([0, degree]), np.arange(degree))
    rng = np.random.default_rng(degree)
    llr = (size * rng.uniform(0.7, 1, (16, degree)) * rng.choice([-1, 1], (16, degree))).astype(np.float32)
    decoding = Decoding(iterations=1)
    (expected,) = plain_iterations(code, llr, decoding)
    assert np.allclose(decode(code, llr, decoding).llr, expected, rtol=0, atol=2e-6 + 1e-6 * size)


@pytest.mark.parametrize("rule", RULES)
def test_a_frames_result_does_not_depend_on_its_neighbours(rule):
    _, llr = noisy(CODE, 70, 3.0)
    llr[3], llr[5], llr[8] = np.inf, 0, np.nan
    together = decode(CODE, llr, Decoding(rule))
    for chosen in (np.random.default_rng(0).permutation(70), [69], [20, 4, 33]):
        apart = decode(CODE, llr[chosen], Decoding(rule))
        assert np.array_equal(apart.llr, together.llr[chosen])
        assert np.array_equal(apart.iterations, together.iterations[chosen])


@pytest.mark.parametrize("rule", RULES)
def test_erasures_and_a_confidently_wrong_bit_are_corrected_and_stay_so(rule):
    sent, _ = noisy(CODE, 16, 3.0)
    llr = 42 * (1 - 2.0 * sent)
    llr[:8, ::50] *= 0
    llr[np.arange(8, 16), np.arange(8) * 90 + 15] *= -1
    decoded = decode(CODE, llr, Decoding(rule, 200), stop_early=False)
    assert np.isfinite(decoded.llr).all()
    assert np.array_equal(decoded.bits, sent)


@pytest.mark.parametrize("rule", RULES)
def test_checks_on_no_bit_and_on_one_bit(rule):
    code = LdpcCode(3, np.array([0, 0, 1]), np.array([1]))
    assert decode(code, np.array([[-2.0, -5.0, 1.0]]), Decoding(rule)).bits.tolist() == [[1, 0, 0]]


@pytest.mark.parametrize(
    "setting",
    [{"rule": "spa"}, {"iterations": 0}, {"iterations": 2.5}, {"normalisation": 0}, {"normalisation": np.nan}],
)
def test_a_bad_setting_is_refused_by_name(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Decoding(**setting)
