"""The LED as a few straight pieces: the form in which a receiver that undoes clipping knows it.

An ideal LED, or one behind a coarse DAC, is such a curve already. Any other is approximated, finely enough for the
misfit to vanish in the noise.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.model.led import Led

MOST_PIECES = 34  # a DAC of 5 bits still fits; a receiver's time grows with the pieces
FARTHEST = 200.0  # standard deviations of the waveform: it stands in for infinity, as no sample gets there
LOWER_EDGE, UPPER_EDGE, OFFSET, SLOPE, EVEN_OFFSET, EVEN_SLOPE = range(6)  # the columns of `piece_table`
_FITTED_REACH = 6.0  # standard deviations
_FITTED_POINTS = 2048
_MISFIT_SHARE = 0.003  # of the noise's variance, which costs a receiver under 0.005 bit


@dataclass(frozen=True, eq=False)
class Pieces:
    """The light less its value at the bias is offsets[j] + slopes[j]·z for z from edges[j] to edges[j + 1].

    z is the waveform before bias and clipping. `misfit` is the variance of what the pieces leave out of the real light.
    """

    edges: Array
    offsets: Array
    slopes: Array
    misfit: float = 0.0

    def __call__(self, z: Array) -> Array:
        piece = self._piece_at(z)
        return self.offsets[piece] + self.slopes[piece] * z

    def _piece_at(self, z: Array) -> Array:
        return np.searchsorted(self.edges[1:-1], z, side="right")

    @property
    def is_clipper(self) -> bool:
        """Whether the light equals z between two levels, and stays at them beyond."""
        rising = self.slopes != 0
        if rising.sum() != 1 or rising.size > 3:
            return False
        return bool(np.allclose(self.slopes[rising], 1, rtol=1e-9))

    def in_units(self, current: float, light: float) -> "Pieces":
        """The same curve, with z counted in units of `current` and the light in units of `light`."""
        return Pieces(self.edges / current, self.offsets / light, self.slopes * current / light, self.misfit / light**2)

    def odd_and_even(self) -> tuple["Pieces", "Pieces"]:
        """(f(z) − f(−z))/2 and (f(z) + f(−z))/2, on common edges. ACO sends both z and −z, and so shows both."""
        edges = np.unique(np.concatenate([self.edges, -self.edges]))
        middles = (edges[1:] + edges[:-1]) / 2
        ahead, mirrored = self._piece_at(middles), self._piece_at(-middles)
        offsets, slopes = self.offsets, self.slopes
        odd = Pieces(edges, (offsets[ahead] - offsets[mirrored]) / 2, (slopes[ahead] + slopes[mirrored]) / 2)
        even = Pieces(edges, (offsets[ahead] + offsets[mirrored]) / 2, (slopes[ahead] - slopes[mirrored]) / 2)
        return odd, even


class _Line(NamedTuple):
    """A weighted least-squares line through the points from `first` up to `end`."""

    first: int
    end: int
    offset: float
    slope: float
    misfit: float


def _fit_line(z: Array, light: Array, weights: Array, first: int, end: int) -> _Line:
    z, light, weights = z[first:end], light[first:end], weights[first:end]
    centre = weights @ z / weights.sum()
    level = weights @ light / weights.sum()
    slope = (weights * (z - centre)) @ (light - level) / (weights @ (z - centre) ** 2)
    misfit = weights @ (light - level - slope * (z - centre)) ** 2
    return _Line(first, end, level - slope * centre, slope, misfit)


def _exact(led: Led) -> Pieces:
    lower_edges, offsets, slopes = led.transfer.T
    edges = np.append(lower_edges, np.inf) - led.bias_ma
    return Pieces(edges, offsets + slopes * led.bias_ma - led.resting_light, slopes)


def _fitted(curve: Pieces, rms_ma: float, tolerance: float) -> Pieces:
    """Halve the piece that fits worst where a Gaussian waveform dwells, until all fit. The flat ends stay exact."""
    low, high = curve.edges[1], curve.edges[-2]
    cells = np.linspace(max(low, -_FITTED_REACH * rms_ma), min(high, _FITTED_REACH * rms_ma), _FITTED_POINTS + 1)
    z = (cells[1:] + cells[:-1]) / 2
    weights = np.diff(cells) * np.exp(-0.5 * (z / rms_ma) ** 2) / (math.sqrt(2 * math.pi) * rms_ma)
    light = curve(z)
    lines = [_fit_line(z, light, weights, 0, z.size)]
    while len(lines) < MOST_PIECES - 2 and sum(line.misfit for line in lines) > tolerance:
        worst = max(lines, key=lambda line: line.misfit if line.end - line.first > 2 else -1)
        middle = (worst.first + worst.end) // 2
        lines.remove(worst)
        lines += [_fit_line(z, light, weights, worst.first, middle), _fit_line(z, light, weights, middle, worst.end)]
    lines.sort()
    return Pieces(
        edges=np.array([-np.inf, low, *(cells[line.first] for line in lines[1:]), high, np.inf]),
        offsets=np.array([curve.offsets[0], *(line.offset for line in lines), curve.offsets[-1]]),
        slopes=np.array([0, *(line.slope for line in lines), 0]),
        misfit=sum(line.misfit for line in lines),
    )


def _rounding_variance(led: Led, pieces: Pieces, rms_ma: float) -> float:
    """A fine DAC adds white noise of variance step²/12 to the current, and the LED's slope turns that into light."""
    if led.dac_bits is None:
        return 0.0
    shares = np.diff([math.erf(edge / (math.sqrt(2) * rms_ma)) / 2 for edge in pieces.edges])
    return float(shares @ pieces.slopes**2) * led.dac_step_ma**2 / 12


def led_pieces(led: Led, rms_ma: float, noise: float, level_error: float = 0.0) -> Pieces:
    """The LED in mA, for a waveform of that rms and a noise variance in mA² on each sample.

    A `level_error` of 0.02 stretches the curve about the bias, so that both clipping levels lie 2 % too far from it.

    >>> import simulator
    >>> led_pieces(simulator.make_link().led, rms_ma=300, noise=4000).edges[1:-1]
    array([-400.,  500.])
    """
    if len(led.transfer) <= MOST_PIECES:
        pieces = _exact(led)
    else:
        pieces = _exact(replace(led, dac_bits=None))
        if led.curve is not None:
            pieces = _fitted(pieces, rms_ma, _MISFIT_SHARE * noise)
        pieces = replace(pieces, misfit=pieces.misfit + _rounding_variance(led, pieces, rms_ma))
    stretch = 1 + level_error
    edges = np.clip(pieces.edges * stretch, -FARTHEST * rms_ma, FARTHEST * rms_ma)
    reached = np.diff(edges) > 0
    edges = np.append(edges[:-1][reached], edges[-1])
    return Pieces(edges, pieces.offsets[reached] * stretch, pieces.slopes[reached], pieces.misfit)


def piece_table(curve: Pieces, paired: bool) -> Array:
    """A row for each piece: its two edges, its offset and slope, and those of the even part.

    With `paired`, the first offset and slope are those of the odd part. Without it, the even part is 0.
    """
    if paired:
        main, even = curve.odd_and_even()
    else:
        main, even = curve, Pieces(curve.edges, 0 * curve.offsets, 0 * curve.slopes)
    return np.column_stack([main.edges[:-1], main.edges[1:], main.offsets, main.slopes, even.offsets, even.slopes])
