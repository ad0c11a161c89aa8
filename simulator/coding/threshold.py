"""What a code needs of a link, and what its decoder tells a turbo receiver. Both are measured on BPSK in AWGN.

Whether a binary code decodes depends on the NGMI of its bits, and hardly on the constellations that carry them
(Alvarado and others, Journal of Lightwave Technology 33(20), 2015). So one measurement serves every link.
It runs the real decoder, always on the same noise, and so holds for any code, rule and number of iterations.

BPSK at an SNR s has Gaussian LLRs with the mean 4s and the variance 8s.
"""

import functools
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.coding.arguments import Decoding
from simulator.coding.check_nodes import STEP
from simulator.coding.decoder import decode, quantised
from simulator.coding.ldpc import LdpcCode
from simulator.coding.mapping import add_columns, take_columns

THRESHOLD_FER = 1e-3

_BITS = 2**18  # of all frames together
_LEAST_FRAMES, _MOST_FRAMES = 32, 512
_SNRS_DB = np.arange(-30, 15, 0.05)
_BRACKET_DB = (-2.0, 10.0)  # around the SNR at which the NGMI equals the code's rate
_HALVINGS = 8  # which leave 0.05 dB
_SHORTFALLS_DB = np.array([3.0, 1.6, 1.0, 0.7, 0.45, 0.25, 0.1])  # where the decoder's feedback is measured


def _information(llr: Array) -> Array:
    """1 − log2(1 + exp(−L)) in bit, for LLRs whose sign is + where they are right. Its mean is the NGMI."""
    return 1 - np.log2(1 + np.exp(-np.maximum(llr, -80)))


@functools.cache
def _bpsk() -> tuple[Array, Array]:
    """The mean and the variance of a bit's information at each of `_SNRS_DB`, by Gauss–Hermite quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    mean_llr = 4 * 10 ** (_SNRS_DB[:, None] / 10)
    information = _information(mean_llr + np.sqrt(2 * mean_llr) * nodes)
    mean = np.average(information, axis=1, weights=weights)
    return mean, np.average((information - mean[:, None]) ** 2, axis=1, weights=weights)


def _snr_db_for(ngmi: float) -> float:
    return float(np.interp(ngmi, _bpsk()[0], _SNRS_DB))


class _Frames:
    """Random codewords, each with a noise of its own that stays as the SNR changes."""

    def __init__(self, code: LdpcCode) -> None:
        rng = np.random.default_rng(0)
        self.count = min(max(_BITS // code.sent_length, _LEAST_FRAMES), _MOST_FRAMES)
        self.words = code.codewords(rng.integers(0, 2, (self.count, code.dimension), np.uint8))
        signs = 1 - 2 * self.words.astype(np.float32)
        self._noise = rng.standard_normal((self.count, code.sent_length), np.float32)  # towards each bit's own sign
        # A punctured bit has no copy, and a repeated one the sum of several.
        self._signal_by_column = signs * np.bincount(code.sent, minlength=code.length).astype(np.float32)
        self._noise_by_column = np.zeros(signs.shape, np.float32)
        add_columns(self._noise, code.sent, self._noise_by_column)
        self._noise_by_column *= signs

    def _mean_llr(self, snr_db: Array | float) -> Array:
        return 4 * 10 ** (np.array(snr_db, np.float32).reshape(-1, 1) / 10)

    def channel(self, snr_db: Array | float) -> Array:
        """The decoder's input, at one SNR or at one for each frame."""
        mean = self._mean_llr(snr_db)
        return quantised(mean * self._signal_by_column + np.sqrt(2 * mean) * self._noise_by_column)

    def information(self, snr_db: Array) -> Array:
        """[frame]: the NGMI that its own noise leaves it."""
        mean = self._mean_llr(snr_db)
        return _information(mean + np.sqrt(2 * mean) * self._noise).mean(axis=1, dtype=float)


@functools.lru_cache(maxsize=256)
def _needed_information(code: LdpcCode, decoding: Decoding) -> tuple[float, float]:
    """The mean and the variance of the least information with which a frame decodes, which is bisected for each."""
    frames = _Frames(code)
    fails, decodes = (np.full(frames.count, _snr_db_for(code.rate) + end) for end in _BRACKET_DB)
    for _ in range(_HALVINGS):
        middle = (fails + decodes) / 2
        wrong = decode(code.layers, frames.channel(middle), decoding).bits ^ frames.words
        has_failed = take_columns(wrong, code.information).any(axis=1)
        fails, decodes = np.where(has_failed, middle, fails), np.where(has_failed, decodes, middle)
    least = frames.information((fails + decodes) / 2)
    return float(least.mean()), float(least.var(ddof=1))


def ngmi_threshold(code: LdpcCode, decoding: Decoding, fer: float = THRESHOLD_FER) -> float:
    """The NGMI at which frames fail at that rate, or 1 if there is none. It does not see an error floor.

    A frame fails if its noise leaves it less information than it needs. Both are taken as Gaussian.
    """
    needed, needed_variance = _needed_information(code, decoding)
    ngmi, variance = _bpsk()
    reach = NormalDist().inv_cdf(1 - fer) * np.sqrt(variance / code.sent_length + needed_variance)
    return float(np.interp(needed, np.maximum.accumulate(ngmi - reach), ngmi))


class Feedback(NamedTuple):
    """What a decoder tells about its bits while it cannot yet decode."""

    shortfall: Array  # of the NGMI that it is given, from that which half of the frames need
    known: Array  # the share of the bits' mean squared error that it removes, in the median frame


def _squared_error(llr: Array, bits: Array) -> Array:
    """[frame]: of the soft bits tanh(L/2), from llr[frame, bit] in the decoder's steps."""
    soft_bits = np.tanh(llr * np.float32(STEP / 2))
    return np.asarray(((1 - 2 * bits.astype(np.float32) - soft_bits) ** 2).mean(axis=1))


@functools.lru_cache(maxsize=64)
def feedback(code: LdpcCode, decoding: Decoding) -> Feedback:
    frames = _Frames(code)
    needed, _ = _needed_information(code, decoding)
    snrs_db = _snr_db_for(needed) - _SHORTFALLS_DB
    bits = take_columns(frames.words, code.sent)
    known = []
    for snr_db in snrs_db:
        channel = frames.channel(snr_db)
        posterior = decode(code.layers, channel, decoding).posterior
        before, after = (_squared_error(take_columns(llr, code.sent), bits) for llr in (channel, posterior))
        known.append(np.median(1 - after / before))
    return Feedback(needed - np.interp(snrs_db, _SNRS_DB, _bpsk()[0]), np.maximum(known, 0.0))
