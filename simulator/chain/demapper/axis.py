"""What the kernels know about one axis of an alphabet."""

from typing import NamedTuple

REAL, IMAGINARY = range(2)


class Axis(NamedTuple):
    """The real or the imaginary axis of a grid, or all the points of an alphabet, taken as one complex axis.

    The axis has 2**bits *levels*, and they are always in the order of their labels. These fields are compiled into the
    kernels as constants. The levels and their probabilities are not: they stand in the alphabet's table.
    """

    part: int  # REAL or IMAGINARY
    bits: int  # how many bits of a point's label choose the level
    shift: int  # how many bits of the label lie below those
    is_gray: bool  # the levels are centred, equally spaced, and Gray-labelled from the lowest up
    is_mirrored: bool  # every axis is Gray, and the probabilities do not depend on the signs
    is_gaussian: bool  # it is mirrored and separable, and log2 p = −λ·level² + a constant, with λ ≥ 0
    # Offsets in the alphabet's table, which `metrics.py` fills:
    levels: int  # [level, (log2 p, real part, imaginary part)]; on a grid p is 1 here, and the level is the real part
    step: int  # on a Gray axis, the spacing of the levels, and then λ (0 unless it is Gaussian)
    prior: int  # p[level] if the grid is separable; p[level, level of the other axis] if it is coupled
