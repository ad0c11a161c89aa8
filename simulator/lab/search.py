"""Finding the frame in a capture, and following it while the two clocks drift apart.

The receiver knows the whole frame, so any piece of the capture can be located by correlation, and the capture may start
anywhere. A piece is short enough for the clocks to stay together over it. Its spectrum is first made flat, so that hum,
a strong tone or a steep low-pass cannot hide the peak (Knapp and Carter, IEEE Trans. ASSP 24(4), 1976).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from simulator.arrays import Array
from simulator.lab.clock import Clock, fit_clock, resample
from simulator.lab.frame import REST_SYMBOLS, Frame

MOST_CLOCK_OFFSET = 500e-6

# In samples before oversampling.
_PIECE = 2048
_LAGS = 64  # on each side of the expected one, for the channel's echoes
_JITTER = 0.75  # the most that a piece may lie off its neighbour, besides the drift

_LEAST_PIECES = 16  # in a frame
_PROBES = 4  # pieces that are tried in each frame's length, until one is found
_FINE = 16  # steps in which a sample's lag is resolved
_MOST_MISSES = 4  # pieces in a row that may fail to match, besides those at rest
_LEAST_MATCHES = 4
_LEAST_ENERGY = 0.1  # of the mean: a piece with less is at rest

# In standard deviations of the correlation with an unrelated signal.
_FOUND = 7.0  # among all lags of the frame
_FOLLOWED = 4.5  # among the few lags next to the last match


class Match(NamedTuple):
    middle: float  # of the piece, in samples of the capture at the frame's nominal rate
    offset: float  # what must be added to that, to get its place in the looped frame
    score: float


@dataclass(frozen=True)
class Track:
    """An unbroken stretch of the looped frame. Its ends are known to within a piece."""

    clock: Clock  # it follows the strongest path of the channel
    first: int  # sample of the looped frame
    last: int
    piece: int  # samples

    @property
    def length(self) -> int:
        return self.last - self.first


class _Search:
    def __init__(self, stream: Array, frame: Frame) -> None:
        waveform = frame.link.waveform
        self.stream = stream
        self.piece = min(_PIECE * waveform.oversampling, frame.light.size // _LEAST_PIECES)
        self.pieces = stream.size // self.piece
        self._lags = _LAGS * waveform.oversampling
        self._jitter = _JITTER * waveform.oversampling
        self._most_misses = _MOST_MISSES + 2 * REST_SYMBOLS * waveform.period // self.piece

        # What all data symbols have in common would match at every symbol.
        reference = frame.light - frame.light[frame.data].mean()
        reference[frame.data] -= reference[frame.data].mean(axis=0)
        self._reference = (reference / reference.std()).ravel().astype(np.float32)
        self._spectrum = fft.rfft(self._reference)
        width = 2 * self._lags
        rows = self._reference[: self._reference.size // width * width].reshape(-1, width)
        self._colour = (abs(fft.rfft(rows)) ** 2).mean(axis=0)  # the variance of each bin of `_response`, by chance

    def _flattened(self, number: int) -> Array:
        """A piece with the same magnitude at all frequencies, and unit variance."""
        spectrum = fft.rfft(self.stream[number * self.piece :][: self.piece])
        return np.asarray(fft.irfft(spectrum / (abs(spectrum) + 1e-30), self.piece, norm="ortho"))

    def locate(self, number: int) -> int | None:
        """The offset of a piece, by its correlation with the whole frame, or None if it is nowhere in the frame."""
        size = self._reference.size
        correlation = abs(fft.irfft(self._spectrum * fft.rfft(self._flattened(number), size).conj(), size))
        if not correlation.max() > _FOUND * np.sqrt(np.mean(correlation**2)):
            return None
        return int(correlation.argmax()) - number * self.piece

    def _response(self, number: int, offset: int) -> Array | None:
        """The spectrum of a piece's correlation with the frame, over the lags around `offset`; None at rest."""
        start = (number * self.piece + offset - self._lags) % self._reference.size
        expected = self._reference.take(np.arange(start, start + self.piece + 2 * self._lags), mode="wrap")
        energy = float(np.mean(expected**2))
        if energy < _LEAST_ENERGY:
            return None
        size = fft.next_fast_len(expected.size, real=True)
        correlation = fft.irfft(fft.rfft(expected, size) * fft.rfft(self._flattened(number), size).conj(), size)
        return np.asarray(fft.rfft(correlation[: 2 * self._lags]) / np.sqrt(energy * self.piece))

    def _follow(self, anchor: int, offset: float, template: Array, direction: int) -> list[Match]:
        """Go on from a piece that was located, until the frame is lost.

        Each piece is compared with the sum of those before it, in which the channel's echoes and polarity are the same.
        So the comparison has one positive peak, whatever the channel is.
        """
        size = 2 * self._lags * _FINE
        lags = fft.fftfreq(size, 1 / (2 * self._lags))
        frequency = np.pi * np.arange(template.size) / self._lags  # in radians a sample
        matches: list[Match] = []
        last = anchor
        for number in range(anchor + direction, self.pieces if direction > 0 else -1, direction):
            distance = abs(number - last)
            if distance > self._most_misses + 1:
                break
            whole = round(offset)
            if (response := self._response(number, whole)) is None:
                continue
            by_chance = np.sqrt(2 * self._colour @ abs(template) ** 2)
            scores = fft.irfft(response * template.conj(), size, norm="forward") / by_chance
            reach = self._jitter + MOST_CLOCK_OFFSET * distance * self.piece
            best = np.where(abs(whole + lags - offset) <= reach, scores, 0).argmax()
            if scores[best] > _FOLLOWED:
                last = number
                offset = whole + lags[best]
                template = template + response * np.exp(1j * frequency * lags[best])
                matches.append(Match((number + 0.5) * self.piece, offset, scores[best]))
        return matches

    def matches_around(self, anchor: int, offset: int) -> list[Match]:
        """In the order of time. The anchor itself is left out, as it was located only to a whole sample."""
        if (template := self._response(anchor, offset)) is None:
            return []
        return self._follow(anchor, offset, template, -1)[::-1] + self._follow(anchor, offset, template, 1)


def find_frame(samples: Array, step: float, frame: Frame) -> Track | None:
    """The longest stretch of the looped frame in a capture that has `step` samples, nominally, for each of its own."""
    search = _Search(resample(samples, Clock(0.0, step), 0, int(samples.size / step))[0], frame)
    longest: list[Match] = []
    covered = -1  # the last piece that was followed
    for number in range(0, search.pieces, frame.light.size // (_PROBES * search.piece)):
        if number <= covered or (offset := search.locate(number)) is None:
            continue
        matches = search.matches_around(number, offset)
        if len(matches) >= _LEAST_MATCHES:
            covered = int(matches[-1].middle // search.piece)
            longest = max(longest, matches, key=len)
    if not longest:
        return None
    middle, offsets, score = np.array(longest).T
    index = middle + offsets
    # Beyond the last match there may be the anchor, a piece that is partly there, and the rest.
    beyond = 3 * search.piece + 2 * REST_SYMBOLS * frame.link.waveform.period
    return Track(fit_clock(index, middle * step, score), int(index[0]) - beyond, int(index[-1]) + beyond, search.piece)
