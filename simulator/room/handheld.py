"""A photodiode on a handheld device, whose tilt, azimuth and perhaps place change, and which a body may shade.

The tilts were measured by Soltani, Purwita, Zeng, Haas and Safari, IEEE Trans. Commun. 67(3), 2019.
"""

import functools
import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import special

from simulator.arrays import Array
from simulator.model.channel import Channel
from simulator.model.fading import Distribution, Fading, States
from simulator.room.optics import direction
from simulator.room.room import Placement

Activity = Literal["sitting", "walking"]

_TILTS_DEG = {"sitting": (41.39, 7.68), "walking": (29.67, 7.78)}  # the mean and the standard deviation
_PARTS = 8
_COORDINATES = 4  # of a pose: the azimuth, the tilt, x and y


def tilt_deg(activity: Activity, share: float) -> float:
    """The tilt that this share of all tilts stay below. It is Laplace when sitting, and Gaussian when walking.

    >>> round(tilt_deg("sitting", 0.5), 2), round(tilt_deg("walking", 0.8413), 2)
    (41.39, 37.45)
    """
    mean, deviation = _TILTS_DEG[activity]
    laplace = math.copysign(math.log(max(2 * min(share, 1 - share), 1e-300)), share - 0.5) / math.sqrt(2)
    return min(max(mean + deviation * (laplace if activity == "sitting" else float(special.ndtri(share))), 0.0), 90.0)


def _lattice(count: int) -> Array:
    """[point, 4] in the unit cube, far more even than random ones: the multiples of (1, a, b, c)/count, modulo 1.

    Each of a, b and c in turn is chosen for the least worst-case error (Sloan and Reztsov, Math. Comp. 71, 2002).
    """
    multiples = np.outer(np.arange(1, count // 2 + 1), np.arange(count)) % count / count  # [candidate, point]
    kernel = 1 + np.pi**2 * (multiples**2 - multiples + 1 / 6)
    chosen, product = [0], kernel[0]
    while len(chosen) < _COORDINATES:
        chosen.append(int(np.argmin((kernel @ product).round(9))))
        product = product * kernel[chosen[-1]]
    return multiples[chosen].T


@dataclass(frozen=True)
class Handheld(Fading):
    """Gains are relative to `reference_gain`. With the probability `blockage`, all lines of sight are cut at once."""

    placement: Placement
    reference_gain: float
    activity: Activity
    floor_m: tuple[float, ...] | None  # the sides of the floor, if the place on it is random
    blockage: float
    poses: int  # that the distribution rests on

    changes_response = True

    def _channel(self, shares: Array, line_of_sight: bool) -> Channel:
        """From four numbers between 0 and 1, which stand for the azimuth, the tilt, x and y."""
        photodiode = self.placement.photodiode
        photodiode = replace(photodiode, axis=direction(tilt_deg(self.activity, shares[1]), 360 * shares[0]))
        if self.floor_m is not None:
            x_m, y_m = (shares[2:] - 0.5) * self.floor_m
            photodiode = replace(photodiode, place_m=(x_m, y_m, photodiode.place_m[2]))
        return self.placement.room.channel(photodiode, line_of_sight)

    def _states(self, channels: list[Channel]) -> States:
        return States(np.array([each.optical_gain for each in channels]) / self.reference_gain, tuple(channels))

    def draw(self, rng: np.random.Generator, count: int) -> States:
        return self._states([self._channel(row[:4], row[4] >= self.blockage) for row in rng.random((count, 5))])

    @property
    def distribution(self) -> Distribution:
        return _distribution(replace(self, symbols=1))


@functools.lru_cache(maxsize=4)
def _distribution(handheld: Handheld) -> Distribution:
    """Each part is the same even set of poses, shifted at random (Cranley and Patterson, 1976).

    The shifts do not depend on the seed, so a prediction is smooth across a sweep.
    """
    each = handheld.poses // _PARTS
    shifts = np.random.default_rng(0).random((_PARTS, 1, _COORDINATES))
    poses = ((_lattice(each) + shifts) % 1).reshape(-1, _COORDINATES)
    poses[:, 1:] = abs(2 * poses[:, 1:] - 1)  # a lattice wants them periodic, as the azimuth is
    of_poses = np.eye(_PARTS).repeat(each, axis=1) / each
    channels, parts = [], []
    for line_of_sight, probability in ((True, 1 - handheld.blockage), (False, handheld.blockage)):
        if probability:
            channels += [handheld._channel(pose, line_of_sight) for pose in poses]
            parts.append(probability * of_poses)
    return Distribution(handheld._states(channels), np.hstack(parts), len(poses))
