"""From the oscilloscope's samples to the frame's, at times that follow a clock.

A frame at the Nyquist rate uses the band right up to its edge B, half its sample rate. That leaves no room for the
slope of an ordinary anti-alias filter. So the capture is cut into blocks, an FFT splits each at exactly B, and a spline
on a finer grid gives the values between the samples.

A generator that holds or interpolates its samples also sends an image of each frequency f, at 2B − f. Near B the image
has as much power as the signal itself. Sampling the band from B to 2B folds it back onto f, for the equaliser to use.
"""

import math

import numpy as np
from scipy import fft, ndimage

from simulator.arrays import Array
from simulator.lab.clock import Clock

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
