"""The layered decoder, against a plain one in float64."""

import numpy as np
import pytest

from simulator.coding.arguments import RULES, Decoding
from simulator.coding.check_nodes import MOST_POSTERIOR, STEP
from simulator.coding.decoder import decode, quantised
from simulator.coding.ldpc import LdpcCode
from simulator.coding.nr import nr_code
from simulator.coding.wifi import wifi_code
from simulator.errors import InputError
from simulator.reference.decoder import layered_decoding

CODE = wifi_code(648, "5/6")
CHECK_ERROR = 3  # steps, at most: an exponential and a logarithm, each with Mitchell's error and its rounding


def plain_iterations(code, channels, decoding):
    """The float64 posteriors after each iteration, in steps. Min-sum works in any unit, and in this one it is exact."""
    unit = 2.0**-8 if decoding.normalisation == 1 else STEP
    llrs = [channel * unit for channel in channels]
    return np.array(list(layered_decoding(code.row_starts, code.columns, llrs, decoding.min_sum_scale))) / unit


def assert_equal_but_for_rounding(posterior, expected):
    """After three iterations, a posterior holds the rounding errors of some tens of messages, each of about a step."""
    errors = posterior - expected
    assert errors.std() < 7
    assert abs(errors).max() < 64
    assert abs(np.mean(errors * np.sign(expected))) < 1  # neither bolder nor more timid


def noisy(code, frames, ebn0_db):
    rng = np.random.default_rng(2)
    sent = code.encode(rng.integers(0, 2, (frames, code.dimension)))
    variance = 1 / (2 * code.rate * 10 ** (ebn0_db / 10))
    return sent, quantised(2 / variance * rng.normal(1 - 2.0 * sent, variance**0.5))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("code", "ebn0_db"), [(CODE, 3.0), (wifi_code(648, "1/2"), 1.5)])
def test_soft_output_equals_the_plain_decoders(code, ebn0_db, rule):
    _, llr = noisy(code, 20, ebn0_db)
    decoding = Decoding(rule, 3, 0.75)
    expected = plain_iterations(code, [llr] * 3, decoding)[-1]
    assert_equal_but_for_rounding(decode(code, llr, decoding, stop_early=False).posterior, expected)


def test_min_sum_without_a_factor_rounds_nothing():
    _, llr = noisy(CODE, 40, 1.0)
    decoding = Decoding("min-sum", 6, 1)
    expected = plain_iterations(CODE, [llr] * 6, decoding)[-1]
    assert np.array_equal(decode(CODE, llr, decoding, stop_early=False).posterior, expected)


@pytest.mark.parametrize(("decoding", "may_differ"), [(Decoding("min-sum", 8, 1), 0), (Decoding(iterations=8), 2)])
def test_each_frame_stops_where_the_plain_decoder_first_has_a_codeword(decoding, may_differ):
    """Rounding may turn a bit whose LLR is near 0, and so move the end of a frame by an iteration."""
    _, llr = noisy(CODE, 50, 3.3)
    history = plain_iterations(CODE, [llr] * 8, decoding) < 0
    solved = ~np.bitwise_xor.reduceat(history[..., CODE.columns], CODE.row_starts[:-1], axis=2).any(axis=2)
    decodable = solved[-1].copy()
    assert 0 < decodable.sum() < 50
    solved[-1] = True
    last = solved.argmax(axis=0)
    decoded = decode(CODE, llr, decoding)
    assert np.count_nonzero(decoded.iterations != last + 1) <= may_differ
    compared = decodable | (may_differ == 0)
    assert np.array_equal(decoded.bits[compared], history[last, np.arange(50)][compared])


@pytest.mark.parametrize("degree", [2, 3, 32, 33, 500])
@pytest.mark.parametrize("size", [0.01, 0.3, 3.0, 12.0, 30.0])
def test_one_check_is_exact_for_weak_and_strong_inputs_and_long_rows(degree, size):
    code = LdpcCode(degree, np.array([0, degree]), np.arange(degree))
    rng = np.random.default_rng(degree)
    llr = quantised(size * rng.uniform(0.7, 1, (16, degree)) * rng.choice([-1, 1], (16, degree)))
    decoding = Decoding(iterations=1)
    (expected,) = plain_iterations(code, [llr], decoding)
    assert np.allclose(decode(code, llr, decoding).posterior, expected, rtol=0, atol=CHECK_ERROR)


@pytest.mark.parametrize("degree", [2, 3, 6, 19, 70])
def test_one_check_is_exact_for_inputs_of_very_different_sizes_with_ties_and_erasures(degree):
    code = LdpcCode(degree, np.array([0, degree]), np.arange(degree))
    rng = np.random.default_rng(degree)
    sizes = rng.choice([0, STEP, 2 * STEP, 0.1, 1, 5, 20, 30], (500, degree), p=[0.02] * 4 + [0.12, 0.2, 0.3, 0.3])
    llr = quantised(sizes * rng.choice([-1, 1], sizes.shape))
    decoding = Decoding(iterations=1)
    (expected,) = plain_iterations(code, [llr], decoding)
    posterior = decode(code, llr, decoding).posterior
    assert np.allclose(posterior, expected, rtol=0, atol=CHECK_ERROR)
    another_is_erased = (llr == 0).sum(axis=1, keepdims=True) > (llr == 0)
    assert np.array_equal(posterior[another_is_erased], llr[another_is_erased])


def test_llrs_are_rounded_and_limited_and_nan_is_an_erasure():
    steps = quantised(np.array([0.4 * STEP, -0.6 * STEP, 1, 1e30, -np.inf, np.nan]))
    assert steps.tolist() == [0, -1, 185, MOST_POSTERIOR, -MOST_POSTERIOR, 0]


@pytest.mark.parametrize("rule", RULES)
def test_a_frames_result_does_not_depend_on_its_neighbours(rule):
    _, llr = noisy(CODE, 70, 3.0)
    llr[3], llr[5], llr[8] = MOST_POSTERIOR, 0, -MOST_POSTERIOR
    together = decode(CODE, llr, Decoding(rule))
    for chosen in (np.random.default_rng(0).permutation(70), [69], [20, 4, 33]):
        apart = decode(CODE, llr[chosen], Decoding(rule))
        assert np.array_equal(apart.posterior, together.posterior[chosen])
        assert np.array_equal(apart.iterations, together.iterations[chosen])


@pytest.mark.parametrize("rule", RULES)
def test_erasures_and_a_confidently_wrong_bit_are_corrected_and_stay_so(rule):
    sent, _ = noisy(CODE, 16, 3.0)
    llr = 42 * (1 - 2.0 * sent)
    llr[:8, ::50] *= 0
    llr[np.arange(8, 16), np.arange(8) * 90 + 15] *= -1
    decoded = decode(CODE, quantised(llr), Decoding(rule, 200), stop_early=False)
    assert np.array_equal(decoded.bits, sent)


@pytest.mark.parametrize("rule", RULES)
def test_the_limit_on_the_posterior_wears_no_belief_down(rule):
    """The first columns of this code have up to 19 checks, whose messages would overflow a posterior many times."""
    code = nr_code(600, 200)
    words = code.codewords(np.random.default_rng(0).integers(0, 2, (8, 200), np.uint8))
    llr = quantised(code.llr_by_column(np.float32(5 - 10.0 * words[:, code.sent])))
    posterior = decode(code.layers, llr, Decoding(rule, 300), stop_early=False).posterior
    assert np.array_equal(posterior < 0, words)
    assert abs(posterior).max() == MOST_POSTERIOR
    assert np.all(abs(posterior) >= abs(llr))


def test_a_punctured_code_converges_sooner_in_the_order_of_its_layers():
    code = nr_code(2000, 1000)
    _, sent_llr = noisy(code, 256, 2.0)
    llr = quantised(code.llr_by_column(np.float32(sent_llr * STEP)))
    as_given, ordered = (decode(matrix, llr, Decoding("min-sum")) for matrix in (code, code.layers))
    saved = as_given.iterations - ordered.iterations
    assert saved.mean() > 4 * saved.std() / np.sqrt(256)
    assert CODE.layers is CODE


@pytest.mark.parametrize("scale", [1e-9, 0.01])
def test_min_sum_takes_llrs_of_any_small_scale(scale):
    sent, llr = noisy(CODE, 8, 4.5)
    assert np.array_equal(CODE.decode(llr * STEP * scale, rule="min-sum"), sent[:, : CODE.dimension])


def test_an_infinite_llr_stays_certain():
    code = LdpcCode(3, [0, 2, 4], [0, 1, 0, 2])
    assert code.decode([-np.inf, 80, 80], soft=True).tolist() == [-np.inf]


@pytest.mark.parametrize("rule", RULES)
def test_checks_on_no_bit_and_on_one_bit(rule):
    code = LdpcCode(3, np.array([0, 0, 1]), np.array([1]))
    assert decode(code, quantised(np.array([[-2.0, -5.0, 1.0]])), Decoding(rule)).bits.tolist() == [[1, 0, 0]]


@pytest.mark.parametrize(
    "setting",
    [{"rule": "spa"}, {"iterations": 0}, {"iterations": 2.5}, {"normalisation": 0}, {"normalisation": np.nan}],
)
def test_a_bad_setting_is_refused_by_name(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Decoding(**setting)
