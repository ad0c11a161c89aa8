"""The generator's clock as the oscilloscope sees it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Polynomial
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
