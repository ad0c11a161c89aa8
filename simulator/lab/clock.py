"""The generator's clock as the oscilloscope sees it, and resampling the capture by that clock."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Polynomial
from scipy import fft, ndimage
from scipy.interpolate import make_lsq_spline

from simulator.arrays import Array

_DEGREE = 3
_POINTS_A_SPAN = 4  # at least, between two knots of the spline
_MOST_SPANS = 256


@dataclass(frozen=True)
class Clock:
    """Where each sample of the looped frame lies in the capture. Both are counted in their own samples."""

    origin: float  # where the frame's sample 0 lies, but for the wander
    step: float  # samples of the capture for each sample of the frame, on average
    wander: Callable[[Array], Array] = np.zeros_like
    delay: float = 0.0  # of the receiver's sampling, in samples of the frame

    def __call__(self, index: Array) -> Array:
        delayed = index + self.delay
        return np.asarray(self.origin + self.step * delayed + self.wander(delayed))

    def index_at(self, place: Array) -> Array:
        """The inverse. The wander is slow, so one correction of the straight line is enough."""
        index = (place - self.origin) / self.step - self.delay
        return np.asarray(index + (place - self(index)) / self.step)

    def later(self, delay: float) -> "Clock":
        return replace(self, delay=self.delay + delay)


def fit_clock(index: Array, place: Array, weight: Array) -> Clock:
    """A smooth curve through measured places. `weight` is the inverse of their standard errors, up to a factor.

    It is a straight line, unless a cubic spline is better by the Bayesian information criterion, n·ln(Σ error²) +
    parameters·ln(n). That also chooses the number of knots, so a wandering clock is followed, and noise is not.
    """
    line = Polynomial.fit(index, place, 1, w=weight)
    left = place - line(index)

    def criterion(wander: Callable[[Array], Array], parameters: int) -> float:
        squares = float(np.sum((weight * (left - wander(index))) ** 2))
        return index.size * math.log(squares + 1e-300) + parameters * math.log(index.size)

    candidates: list[tuple[Callable[[Array], Array], int]] = [(np.zeros_like, 2)]
    spans = 1
    while spans <= min(index.size // _POINTS_A_SPAN - 1, _MOST_SPANS):
        knots = np.pad(np.quantile(index, np.linspace(0, 1, spans + 1)), _DEGREE, mode="edge")
        candidates.append((make_lsq_spline(index, left, knots, _DEGREE, weight), spans + _DEGREE))
        spans *= 2
    wander, _ = min(candidates, key=lambda candidate: criterion(*candidate))
    return Clock(float(line(0)), float(line.deriv()(0)), wander)


# From the oscilloscope's samples to the frame's, at times that follow a clock.
#
# A frame at the Nyquist rate uses the band right up to its edge B, half its sample rate. That leaves no room for the
# slope of an ordinary anti-alias filter. So the capture is cut into blocks, an FFT splits each at exactly B, and a
# spline on a finer grid gives the values between the samples.
#
# A generator that holds or interpolates its samples also sends an image of each frequency f, at 2B − f. Near B the
# image has as much power as the signal itself. Sampling the band from B to 2B folds it back onto f, for the equaliser
# to use.

# In samples of the frame.
_BLOCK = 2**15
_MARGIN = 2**10  # on each side of a block, over which the capture fades out

_GRID = 3  # points of the spline for each sample of the frame
_ORDER = 5  # of the spline; on that grid, its error below B is under −80 dB
_LEAST_IMAGE_STEP = 1.02  # a slower capture holds next to nothing above B


def holds_image(clock: Clock) -> bool:
    return clock.step >= _LEAST_IMAGE_STEP


def _faded_piece(samples: Array, start: int, size: int, fade: int) -> Array:
    """samples[start : start + size], with zeros beyond the capture, and a raised cosine at both ends."""
    piece = np.zeros(size, np.float32)
    inside = samples[max(start, 0) : max(start + size, 0)]
    piece[max(-start, 0) :][: inside.size] = inside
    ramp = np.sin(np.linspace(0, np.pi / 2, fade, dtype=np.float32)) ** 2
    piece[:fade] *= ramp
    piece[size - fade :] *= ramp[::-1]
    return piece


def _block(samples: Array, places: Array, clock: Clock, bands: int) -> Array:
    step = (places[-1] - places[0]) / (places.size - 1) if places.size > 1 else clock.step
    fade = math.ceil(_MARGIN * step)
    start = math.floor(places[0]) - fade
    size = 2 * fft.next_fast_len((math.ceil(places[-1]) + fade - start) // 2 + 1, real=True)
    spectrum = fft.rfft(_faded_piece(samples, start, size, fade), norm="forward")
    spectrum[-1] /= 2  # on the finer grid, the Nyquist bin is shared between two frequencies

    grid = fft.next_fast_len(math.ceil(_GRID * size / step), real=True)
    edge = math.floor(size / (2 * step)) + 1 if holds_image(clock) else spectrum.size  # the first bin above B
    spectrum = spectrum[: 2 * edge]
    # A B-spline damps each frequency by a power of sinc (Unser, IEEE Signal Processing Magazine 16(6), 1999).
    spectrum /= np.sinc(np.arange(spectrum.size, dtype=np.float32) / grid) ** (_ORDER + 1)
    on_grid = [(places - start) * (grid / size)]
    values = np.empty((bands, places.size), np.float32)
    for band in range(bands):
        kept = spectrum[: (band + 1) * edge].copy()
        kept[: band * edge] = 0
        coefficients = fft.irfft(kept, grid, norm="forward")
        ndimage.map_coordinates(coefficients, on_grid, values[band], order=_ORDER, prefilter=False)
    return values


def resample(samples: Array, clock: Clock, first: int, count: int, bands: int = 1) -> Array:
    """float32[band, count]: the capture at the frame's samples from `first` on. Band 0 is below B, and band 1 above."""
    blocks = np.array_split(np.arange(first, first + count, dtype=float), math.ceil(count / _BLOCK))
    return np.hstack([_block(samples, clock(index), clock, bands) for index in blocks])
