"""The key `coding.punctured`: the columns of a matrix whose bits are not sent."""

import re

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError

_RANGE = re.compile(r"\s*(\d{1,9})\s*(?:[-–:]\s*(\d{1,9})\s*)?")


def sent_bits(length: int, lifting: int, punctured: tuple[int | str, ...]) -> Array:
    """The columns of H that remain, counted from 0.

    `punctured` holds numbers and ranges of the matrix's columns, counted from 1. Each stands for `lifting` bits.

    >>> sent_bits(10, 2, (1, "3-4")).tolist()
    [2, 3, 8, 9]
    """
    is_sent = np.ones(length // lifting, bool)
    for item in punctured:
        span = _RANGE.fullmatch(str(item))
        first, last = (int(span[1]), int(span[2] or span[1])) if span else (0, 0)
        if not 1 <= first <= last <= is_sent.size:
            matrix = "the base matrix" if lifting > 1 else "H"
            raise InputError(
                f"coding.punctured has {item!r}; expected columns of {matrix} from 1 to {is_sent.size}, or ranges "
                'such as "1-2"'
            )
        is_sent[first - 1 : last] = False
    if not is_sent.any():
        raise InputError("every column is punctured")
    return np.flatnonzero(np.repeat(is_sent, lifting))
