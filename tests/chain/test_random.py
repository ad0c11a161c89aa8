"""The generator, the normal variates and the alias sampler."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from simulator.chain.numerics.random import box_muller, fill_normals, fill_words, stream
from simulator.chain.stages.transmitter import alias_tables
from simulator.chain.trace import trace
from simulator.model.constellation import Constellation, constellation
from simulator.native.jit import kernel
from simulator.native.vector import WIDTH
from tests.links import driven, paper_link
from tests.reference_chain import normals_beyond


@kernel
def _words(generator, out):
    fill_words(generator, out, len(out))


def transformed(first, second):
    """The two variates of each pair of words."""
    words = np.stack([first.reshape(-1, 2 * WIDTH), second.reshape(-1, 2 * WIDTH)], axis=1)
    box_muller(words.view(np.float32), words.size // WIDTH)
    return words.view(np.float32).swapaxes(0, 1).reshape(2, -1)


def test_words_follow_the_xoshiro128_plus_plus_recurrence():
    def rotated(value, places):
        return (value << places | value >> 32 - places) % 2**32

    generator, words = stream(b"key", "words"), np.empty((50, WIDTH), np.uint32)
    s = generator[5::WIDTH].tolist()
    _words(generator, words)
    for word in words[:, 5]:
        assert word == (rotated((s[0] + s[3]) % 2**32, 7) + s[0]) % 2**32
        shifted = (s[1] << 9) % 2**32
        for target, source in ((2, 0), (3, 1), (1, 2), (0, 3)):
            s[target] ^= s[source]
        s[2], s[3] = s[2] ^ shifted, rotated(s[3], 11)


def test_streams_differ_by_key_purpose_and_index():
    states = [stream(b"a", "x", 0), stream(b"b", "x", 0), stream(b"a", "y", 0), stream(b"a", "x", 1)]
    assert np.unique(states).size == 4 * 4 * WIDTH
    np.testing.assert_array_equal(stream(b"a", "x", 0), states[0])


def test_normals_are_normal_and_independent():
    values = np.empty((2**14, 4 * WIDTH), np.float32)
    fill_normals(stream(b"key", "bulk"), values, values.size // WIDTH)
    uniform = special.ndtr(values.astype(float))
    assert stats.kstest(uniform.ravel(), "uniform").pvalue > 1e-3
    for a, b in ((uniform[:, : 2 * WIDTH], uniform[:, 2 * WIDTH :]), (uniform[::2], uniform[1::2])):
        assert stats.chisquare(np.histogram2d(a.ravel(), b.ravel(), 16, [(0, 1)] * 2)[0].ravel()).pvalue > 1e-3
    assert abs(np.corrcoef(values.T) - np.eye(4 * WIDTH)).max() < 4.5 / len(values) ** 0.5


@pytest.mark.slow
def test_counted_tails_are_normal_to_six_sigma():
    count = 2**33
    values = normals_beyond(4.5, count, b"tails")
    for level in (4.5, 5, 5.5, 6):
        for side in (values, -values):
            low, high = stats.poisson.interval(0.999, count * special.ndtr(-level))
            assert 0 < low <= (side > level).sum() <= high


@pytest.mark.parametrize("level", [3, 4, 5, 6, 6.5])
def test_tail_probabilities_given_a_large_radius(level):
    """Only a first word below `words` can reach the level, so drawing those alone resolves the tail to 0.3 %."""
    rng, count, words = np.random.default_rng(1), 2**20, int(np.exp(-(level**2) / 2) * 2**32) + 1
    values = transformed(*(rng.integers(top, size=count, dtype=np.uint32) for top in (words, 2**32)))
    expected = count * special.ndtr(-level) * 2**32 / words
    for side in (*values, *-values):
        assert (side > level).sum() == pytest.approx(expected, abs=4 * expected**0.5)


def test_extreme_words_give_finite_normals():
    extremes = np.array([0, 255, 2**31, 2**32 - 1], np.uint32)
    values = transformed(extremes.repeat(8), np.tile(extremes, 8))
    assert 7.4 < abs(values).max() < 7.6


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(st.lists(st.sampled_from([0.0, 1.0, 1e-12]) | st.floats(0, 1), min_size=2, max_size=70).filter(any))
def test_alias_table_holds_the_probabilities(weights):
    alphabet = Constellation(np.arange(len(weights)), pmf=np.array(weights) / sum(weights))
    size = 1 << alphabet.bits
    kept, alias = np.divmod(alias_tables(alphabet, alphabet.pmf[None])[0, :size].astype(np.int64), size)
    words = kept + np.bincount(alias, 2**32 // size - kept, size)
    pmf = np.pad(alphabet.pmf, (0, size - alphabet.size))
    assert abs(words - pmf * 2**32).max() <= size / 2
    assert not words[pmf == 0].any()


@pytest.mark.parametrize("name", ["4-qam", "16-qam", "32-qam", "64-qam", "256-qam", "1024-qam"])
def test_transmitted_distribution_and_points_never_sent(name):
    link, alphabet = paper_link(subcarriers=512), constellation(name)
    weights = np.random.default_rng(2).uniform(0.1, 1, alphabet.size) * (np.arange(alphabet.size) % 3 > 0)
    alphabet = driven(link, alphabet.with_pmf(weights / weights.sum()), 5)
    counts = np.bincount(trace(link, alphabet, 512, b"pmf")["indices"].ravel(), minlength=alphabet.size)
    assert not counts[weights == 0].any()
    assert stats.chisquare(counts[weights > 0], counts.sum() * alphabet.pmf[weights > 0]).pvalue > 1e-3
