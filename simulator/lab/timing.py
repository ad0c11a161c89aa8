"""Sampling the capture at the right times, to a thousandth of a sample, and cutting it into symbols.

With Y the spectrum of a received symbol and C that of the light that was sent, the channel is H = ΣY·C*/Σ|C|². Sampling
late by ε turns a bin of the frequency ω by ω·ε, so the phase of Y against H·C measures the clock.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar

from simulator.arrays import Array
from simulator.lab.clock import Clock, fit_clock, holds_image, resample
from simulator.lab.frame import Frame, spectra_of
from simulator.lab.search import Track

_EDGE = 128  # samples before oversampling: the resampler rings this far from an end of the signal
_EXCERPT_SYMBOLS = 128  # on which delays are tried
_WINDOWS = 64  # the most starts of the FFT window that are tried
_BEYOND_PREFIX = 2  # samples before oversampling, by which they may lie outside it
_FRACTIONS = 8
_FRACTION_TOLERANCE = 2e-4
_ROUNDING = 1e-12  # of the power: float32 resolves no less


@dataclass(frozen=True, eq=False)
class Stretch:
    """Consecutive symbols of the looped frame, as they lie in a capture."""

    samples: Array
    frame: Frame
    clock: Clock
    numbers: Array  # of the symbols, counted on through the repetitions

    @property
    def places(self) -> Array:
        """Of the symbols in the frame."""
        return self.numbers % self.frame.symbols

    @property
    def span(self) -> slice:
        """Of the capture's samples."""
        start, end = self.clock(np.array([self.numbers[0], self.numbers[-1] + 1.0]) * self.frame.link.waveform.period)
        return slice(max(math.ceil(start), 0), math.floor(end))

    def spectra(self, bands: int = 1) -> Array:
        """complex[band, symbol, part, bin]."""
        waveform = self.frame.link.waveform
        first, count = self.numbers[0] * waveform.period, self.numbers.size * waveform.period
        return np.array(
            [spectra_of(band, waveform) for band in resample(self.samples, self.clock, first, count, bands)]
        )

    @property
    def bands(self) -> int:
        """An oversampled frame has its images far away."""
        return 2 if holds_image(self.clock) and self.frame.link.waveform.oversampling == 1 else 1

    def later(self, delay: float) -> "Stretch":
        return replace(self, clock=self.clock.later(delay))


def _fit(stretch: Stretch, spectra: Array) -> tuple[Array, Array, Array]:
    """Y and H·C as [symbol, part, trained bin], and the variance of their difference on each bin."""
    bins = stretch.frame.trained_bins
    received = spectra[..., bins]
    sent = stretch.frame.spectra[..., bins].astype(np.complex64)[stretch.places]
    response = (received * sent.conj()).sum(axis=(0, 1), dtype=complex) / (
        (abs(sent) ** 2).sum(axis=(0, 1), dtype=float) + 1e-300
    )
    expected = sent * response.astype(np.complex64)
    noise = (abs(received - expected) ** 2).mean(axis=(0, 1), dtype=float)
    return received, expected, noise + _ROUNDING * np.mean(abs(received) ** 2) + 1e-300


def _cost(stretch: Stretch, spectra: Array) -> float:
    """The mean of −ln(1 + SNR) over the bins."""
    _, expected, noise = _fit(stretch, spectra)
    return -float(np.log1p((abs(expected) ** 2).mean(axis=(0, 1)) / noise).mean())


def _excerpt(stretch: Stretch) -> Stretch:
    """From the middle, where the frame is surely present."""
    count = min(_EXCERPT_SYMBOLS, stretch.numbers.size // 2)
    return replace(stretch, numbers=stretch.numbers[(stretch.numbers.size - count) // 2 :][:count])


def _best_window(stretch: Stretch) -> Stretch:
    """Start the FFT window where the prefix best holds the channel's echoes: in the middle of the good starts."""
    waveform, excerpt = stretch.frame.link.waveform, _excerpt(stretch)
    beyond = _BEYOND_PREFIX * waveform.oversampling
    earliest, count = -waveform.prefix_samples - beyond, excerpt.numbers.size * waveform.period
    first = excerpt.numbers[0] * waveform.period + earliest
    (samples,) = resample(stretch.samples, stretch.clock, first, count - earliest + beyond)
    delays = np.unique(np.linspace(earliest, beyond, _WINDOWS).round().astype(int))
    costs = np.array([_cost(excerpt, spectra_of(samples[delay - earliest :][:count], waveform)) for delay in delays])
    by_chance = 1 / math.sqrt(count / waveform.oversampling)
    good = delays[costs <= costs.min() + by_chance]
    return stretch.later(int(good[good.size // 2]))


def _best_fraction(stretch: Stretch) -> Stretch:
    """Delay the sampling by the fraction of a sample that leaves the least interference.

    Unless the response is real at the band's edge, the sampled channel jumps there. Its taps then fall only as 1/n,
    outlast any prefix, and disturb the highest bins.
    """
    excerpt = _excerpt(stretch)

    def cost(delay: float) -> float:
        return _cost(excerpt, excerpt.later(delay).spectra()[0])

    nearly = min(np.linspace(-0.5, 0.5, _FRACTIONS + 1), key=cost)
    bounds = (nearly - 1 / _FRACTIONS, nearly + 1 / _FRACTIONS)
    return stretch.later(minimize_scalar(cost, bounds=bounds, options={"xatol": _FRACTION_TOLERANCE}).x)


def _present(received: Array, expected: Array, noise: Array) -> slice:
    """The run of symbols with the highest likelihood of holding the frame, against holding noise alone.

    Only the ends can be cut off, so no bad symbol in between escapes the count.
    """
    evidence = ((2 * (received * expected.conj()).real - abs(expected) ** 2) / noise).sum(axis=(1, 2))
    for_the_rest = 1e-6 * abs(evidence).mean()  # symbols at rest give no evidence, and are kept
    so_far = np.append(0, np.cumsum(evidence + for_the_rest))
    end = int((so_far - np.minimum.accumulate(so_far)).argmax())
    return slice(int(so_far[: end + 1].argmin()), end)


def _refined(stretch: Stretch, piece: int) -> Stretch:
    """Without the symbols at the ends that lack the frame, and with the clock measured from the phases of the rest."""
    waveform = stretch.frame.link.waveform
    received, expected, noise = _fit(stretch, stretch.spectra()[0])
    present = _present(received, expected, noise)
    edge = math.ceil(_EDGE * waveform.oversampling / waveform.period)
    kept = slice(present.start + edge, max(present.stop - edge, 0))
    numbers, received, expected = stretch.numbers[kept], received[kept], expected[kept]

    # The weighted least-squares ε of a group of symbols is Σ turn/Σ information.
    frequency = 2 * np.pi * stretch.frame.trained_bins / waveform.samples
    turn = ((received * expected.conj()).imag @ (frequency / noise)).sum(axis=1)
    information = (abs(expected) ** 2 @ (frequency**2 / noise)).sum(axis=1)
    middle = (numbers + 0.5) * waveform.period
    group = np.arange(numbers.size) // max(piece // waveform.period, 1)
    total = np.bincount(group, information)
    useful = total > 0.1 * total.mean() if numbers.size else total > 0
    if useful.sum() < 2:
        return replace(stretch, numbers=numbers)
    index = np.bincount(group, information * middle)[useful] / total[useful]
    late = np.bincount(group, turn)[useful] / total[useful]
    clock = fit_clock(index + stretch.clock.delay, stretch.clock(index - late), np.sqrt(total[useful]))
    return replace(stretch, clock=clock.later(stretch.clock.delay), numbers=numbers)


def _within_capture(stretch: Stretch, track: Track) -> Stretch:
    period = stretch.frame.link.waveform.period
    start, end = stretch.clock.index_at(np.array([0.0, stretch.samples.size]))
    first, last = max(track.first, start) / period, min(track.last, end) / period
    return replace(stretch, numbers=np.arange(round(first), round(last)))


def synchronise(samples: Array, frame: Frame, track: Track) -> Stretch:
    """The symbols of a track that are wholly there, with the clock and the delay at which they are best sampled."""
    stretch = _within_capture(Stretch(samples, frame, track.clock, np.empty(0, int)), track)
    if stretch.numbers.size < frame.symbols // 2:
        return stretch  # too short to be of use
    stretch = _refined(_best_fraction(_best_window(stretch)), track.piece)
    return _best_fraction(stretch) if stretch.numbers.size >= frame.symbols // 2 else stretch
