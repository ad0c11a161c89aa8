"""The limit that no scheme, shaping or receiver can pass."""

import math
from numbers import Real
from typing import NamedTuple

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model.link import Link
from simulator.theory.peak_capacity import best_input, capacity_bounds, link_amplitude, noise_rms, why_no_peak_capacity


class PeakCapacity(NamedTuple):
    """The capacity lies between `capacity`, which an input reaches, and `upper_bound`; both are in bit per real sample.

    That input sends `levels` with `probabilities`. Both are empty for a range of more than 32 standard deviations of
    the noise, where the levels merge into a continuum.
    """

    capacity: float
    upper_bound: float
    levels: Array
    probabilities: Array


def peak_capacity(link: Link | float) -> PeakCapacity:
    """The capacity of a flat link whose light stays within the LED's range, in bit per real sample.

    The answer has the `capacity`, an `upper_bound` on it, and the `levels` and `probabilities` of the best input, as
    light in equivalent mA. A subcarrier of DCO takes two samples. A number in place of a link stands for unit noise and
    an input within ± that number.

    >>> import simulator
    >>> round(simulator.peak_capacity(simulator.make_link()).capacity, 3)
    2.149
    >>> simulator.peak_capacity(1.5).levels.round(2)
    array([-1.5,  1.5])
    """
    if isinstance(link, Link):
        if reason := why_no_peak_capacity(link):
            raise InputError(f"peak_capacity does not apply to this link: {reason}")
        unit = peak_capacity(link_amplitude(link))
        return unit._replace(levels=sum(link.led.light_range) / 2 + unit.levels * noise_rms(link))
    if not isinstance(link, Real) or not 0 < link < math.inf:
        raise InputError(f"peak_capacity takes a link from make_link, or a positive amplitude, not {link!r}")
    return PeakCapacity(*capacity_bounds(float(link)), *best_input(float(link)))
