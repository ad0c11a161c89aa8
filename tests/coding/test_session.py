"""Decoding in rounds, for the turbo receiver."""

import numpy as np
import pytest

from simulator.coding.arguments import RULES, Decoding
from simulator.coding.decoder import ResumableDecoder, quantised
from simulator.coding.framing import UniformFraming
from simulator.coding.mapping import CERTAIN
from simulator.coding.nr import nr_code
from simulator.coding.wifi import wifi_code
from tests.coding.test_decoder import assert_equal_but_for_rounding, noisy, plain_iterations
from tests.coding.test_framing import label_bits, pas, staircase_code

FRAMINGS = {
    "uniform": lambda: UniformFraming(wifi_code(648, "5/6"), 5),
    "punctured": lambda: UniformFraming(nr_code(301, 240), 4),
    "repeated": lambda: UniformFraming(nr_code(400, 40), 3),
    "PAS": lambda: pas(nr_code(500, 400), 6, [0.4, 0.3, 0.2, 0.1]),
}


def noisy_labels(framing, frames, deviation):
    """A transmission, the signs ±1 of its label bits, and their LLRs after BPSK in Gaussian noise."""
    rng = np.random.default_rng(0)
    sent = framing.transmit(rng, frames)
    signs = 1 - 2.0 * label_bits(sent)
    return sent, signs, np.float32(2 / deviation**2 * rng.normal(signs, deviation))


@pytest.mark.parametrize("rule", RULES)
def test_messages_are_kept_while_the_channel_changes(rule):
    code, decoding = wifi_code(648, "5/6"), Decoding(rule)
    _, first = noisy(code, 37, 0.5)
    second = first + quantised(np.random.default_rng(0).normal(size=first.shape))
    decoder = ResumableDecoder(code, 37, decoding)
    decoder.resume(first, 2)
    decoder.resume(second, 1)
    expected = plain_iterations(code, [first, first, second], decoding)[-1]
    assert_equal_but_for_rounding(decoder.decoded.posterior, expected)


@pytest.mark.parametrize(
    ("name", "deviation"), [("uniform", 0.54), ("punctured", 0.56), ("repeated", 2.0), ("PAS", 0.57)]
)
def test_rounds_on_unchanged_llrs_count_what_the_plain_receiver_counts(name, deviation):
    framing = FRAMINGS[name]()
    sent, _, llr = noisy_labels(framing, 37, deviation)
    session = framing.session(sent, Decoding())
    for _ in range(4):
        session.iterate(llr, 3)
    assert 0 < session.converged.sum() < 37
    np.testing.assert_equal(session.counts(), framing.receive(sent, llr, Decoding(iterations=12)))


@pytest.mark.parametrize("name", FRAMINGS)
def test_a_bits_extrinsic_llr_tells_the_truth_about_that_label_bit(name):
    framing = FRAMINGS[name]()
    sent, signs, llr = noisy_labels(framing, 40, 2.6 if name == "repeated" else 0.62)
    given = llr.copy()
    extrinsic = framing.session(sent, Decoding()).iterate(llr, 2)
    assert np.array_equal(llr, given)
    # True LLRs are wrong with the probability 1/(1 + e^|L|), and independent of the bit's own noise.
    expected = (extrinsic != 0) / (1 + np.exp(abs(extrinsic)))
    excess = (extrinsic * signs < 0) - expected
    by_frame = excess.mean(axis=1)  # the bits of a check err together
    assert expected.mean() < 0.45
    assert abs(np.mean(by_frame)) < 4 * np.std(by_frame) / np.sqrt(40)
    assert abs(np.corrcoef((extrinsic * signs).ravel(), (llr * signs).ravel())[0, 1]) < 5 / np.sqrt(extrinsic.size)


def test_converged_frames_are_certain_and_stay_so_and_padding_is_zero():
    framing = pas(staircase_code(16, 11), 6, [0, 0.6, 0.4, 0])
    sent, signs, _ = noisy_labels(framing, 3, 1.0)
    session = framing.session(sent, Decoding())
    extrinsic = session.iterate(np.float32(np.inf * signs), 5).copy()
    assert session.converged.all()
    assert np.count_nonzero(extrinsic) == 3 * 16
    assert np.array_equal(extrinsic[extrinsic != 0], CERTAIN * signs[extrinsic != 0])
    assert np.array_equal(session.iterate(np.full_like(extrinsic, np.nan), 5), extrinsic)
    assert session.counts()["iterations"].tolist() == [1, 1, 1]


def test_better_llrs_in_a_later_round_rescue_a_frame():
    framing = FRAMINGS["punctured"]()
    sent, signs, llr = noisy_labels(framing, 20, 0.9)
    session = framing.session(sent, Decoding())
    session.iterate(llr, 3)
    assert not session.converged.any()
    session.iterate(llr + np.float32(8 * signs), 10)
    counts = session.counts()
    assert session.converged.all()
    assert counts["raw_errors"].all()
    assert not counts["data_errors"].any()
