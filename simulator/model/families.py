"""The built-in constellations: QAM, PAM and PSK, with Gray labels where they exist."""

import functools
import re

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.limits import MAX_POINTS
from simulator.model.constellation import Constellation


def _gray(count: int) -> Array:
    index = np.arange(count)
    return index ^ (index >> 1)


def _pam(count: int) -> tuple[Array, Array]:
    return np.arange(1.0 - count, count, 2), _gray(count)


def _psk(count: int) -> tuple[Array, Array]:
    return np.exp(2j * np.pi * np.arange(count) / count).round(15), _gray(count)


def _qam(count: int) -> tuple[Array, Array]:
    """A Gray-labelled rectangle. From 32 points on, its outer columns fold onto the top and bottom to make a cross."""
    rows = 1 << (count.bit_length() - 1) // 2
    (across, high), (up, low) = _pam(count // rows), _pam(rows)
    i, q = (axis.ravel() for axis in np.meshgrid(across, up, indexing="ij"))
    labels = (high[:, None] * rows + low).ravel()
    if count > 8 and count != rows * rows:
        folded, far = abs(i) > 1.5 * rows, abs(q) > rows / 2
        i = np.where(folded, np.sign(i) * np.where(far, abs(i) - rows, 2 * rows - abs(i)), i)
        q = np.where(folded, np.sign(q) * np.where(far, 2 * rows - abs(q), abs(q) + rows), q)
    order = np.lexsort((q, i))
    return (i + 1j * q)[order], labels[order]


_FAMILIES = {"qam": (_qam, 4), "pam": (_pam, 2), "psk": (_psk, 2)}
_ALIASES = {"qpsk": "4qam", "bpsk": "2pam", "ook": "2pam"}


def canonical_name(name: str) -> str:
    """The form "16-qam" of a name such as "16QAM", "qam16" or "qpsk"."""
    plain = re.sub(r"[\s_-]", "", str(name).lower())
    match = re.fullmatch(rf"(\d{{0,9}})({'|'.join(_FAMILIES)})(\d{{0,9}})", _ALIASES.get(plain, plain))
    if not match or bool(match[1]) == bool(match[3]):
        raise InputError(f"{name!r} is not a constellation; use M-qam, M-pam, M-psk, qpsk, bpsk or ook")
    count, family = int(match[1] or match[3]), match[2]
    orders = [1 << bits for bits in range(1, MAX_POINTS.bit_length()) if 1 << bits >= _FAMILIES[family][1]]
    if count not in orders:
        raise InputError(f"{name!r} does not exist; the orders of {family.upper()} are {', '.join(map(str, orders))}")
    return f"{count}-{family}"


@functools.cache
def constellation(name: str) -> Constellation:
    """A built-in constellation with uniform probabilities and unit mean energy.

    QAM and PAM points ascend by real part, then by imaginary part; PSK points run anticlockwise from 1.

    >>> (constellation("qpsk").points * 2**0.5).round().tolist()
    [(-1-1j), (-1+1j), (1-1j), (1+1j)]
    """
    count, family = canonical_name(name).split("-")
    return Constellation(*_FAMILIES[family][0](int(count))).with_uniform_power(1.0)
