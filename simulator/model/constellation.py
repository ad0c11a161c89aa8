"""Points, their bit labels and their probabilities, and the built-in QAM, PAM and PSK."""

import functools
import math
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.limits import MAX_POINTS

_ROUNDING = 0.01  # how far from 1 a typed list of probabilities may sum


def checked_pmf(values: ArrayLike, count: int, name: str = "pmf") -> Array:
    """Probabilities as float64, normalised if they miss 1 by no more than rounding explains."""
    pmf = np.array(values, dtype=float)
    if pmf.shape != (count,):
        raise InputError(f"{name}: {pmf.size} values given, but the constellation has {count} points")
    if not pmf.min() >= 0:
        raise InputError(f"{name}: {pmf.min():g} is not a probability")
    if not abs((mass := pmf.sum()) - 1) <= _ROUNDING:
        raise InputError(f"{name}: the values sum to {mass:g}, not 1")
    return pmf if abs(mass - 1) < 1e-14 else pmf / mass


def entropy(pmf: Array) -> float:
    """H = −Σ p log2 p, in bit."""
    positive = pmf[pmf > 0]
    return abs(float(positive @ np.log2(positive)))


@dataclass(frozen=True, eq=False, init=False)
class Constellation:
    """The points of a constellation, with their bit labels and probabilities. It is immutable.

    Args:
        points: M complex numbers, in any unit.
        labels: A distinct integer for each point, whose binary digits are its bits. By default it is the index.
        pmf: The probability of each point. By default all are equal.

    >>> shaped = Constellation([-3, -1, 1, 3], pmf=[0.1, 0.4, 0.4, 0.1])
    >>> round(shaped.power, 6), round(shaped.entropy, 4)
    (2.6, 1.7219)
    """

    points: Array
    labels: Array
    pmf: Array

    def __init__(self, points: ArrayLike, labels: ArrayLike | None = None, pmf: ArrayLike | None = None) -> None:
        points = np.array(points, dtype=complex)
        count = points.size
        if points.ndim != 1 or not 2 <= count <= MAX_POINTS or not np.isfinite(points).all() or not points.any():
            raise InputError(f"points: expected a list of 2 to {MAX_POINTS} finite complex numbers, not all zero")
        labels = np.arange(count) if labels is None else np.array(labels, dtype=np.int64)
        room = 1 << (count - 1).bit_length()
        if labels.shape != (count,) or labels.min() < 0 or labels.max() >= room or np.bincount(labels).max() > 1:
            raise InputError(f"labels: expected {count} distinct integers from 0 to {room - 1}")
        self._set(points, labels, np.full(count, 1 / count) if pmf is None else checked_pmf(pmf, count))

    def _set(self, points: Array, labels: Array, pmf: Array) -> "Constellation":
        for name, array in (("points", points), ("labels", labels), ("pmf", pmf)):
            array.flags.writeable = False
            object.__setattr__(self, name, array)
        return self

    def scaled(self, factor: float) -> "Constellation":
        """The same labels and probabilities on points multiplied by a factor."""
        return object.__new__(Constellation)._set(self.points * factor, self.labels, self.pmf)

    def with_pmf(self, pmf: ArrayLike) -> "Constellation":
        """The same points and labels with other probabilities."""
        return object.__new__(Constellation)._set(self.points, self.labels, checked_pmf(pmf, self.size))

    def with_uniform_power(self, power: float) -> "Constellation":
        """Scaled so that the plain mean of |x|² over the points is `power`."""
        return self.scaled(math.sqrt(power / self.uniform_power))

    @property
    def size(self) -> int:
        """M, the number of points."""
        return self.points.size

    @property
    def bits(self) -> int:
        """The number of bits in a label."""
        return (self.size - 1).bit_length()

    @cached_property
    def energies(self) -> Array:
        """|x|² of each point: the paper's a."""
        return self.points.real**2 + self.points.imag**2

    @cached_property
    def uniform_power(self) -> float:
        """The plain mean of |x|²: the paper's P."""
        return float(self.energies.sum()) / self.size

    @cached_property
    def power(self) -> float:
        """E|X|², the mean energy under the probabilities."""
        return float(self.pmf @ self.energies)

    @cached_property
    def entropy(self) -> float:
        """H(X) in bit."""
        return entropy(self.pmf)

    @property
    def mean(self) -> complex:
        """E[X]."""
        return complex(self.pmf @ self.points)

    @property
    def pseudo_power(self) -> complex:
        """E[X²], which is zero for a proper signal."""
        return complex(self.pmf @ self.points**2)


# The built-in families give (points, labels), with Gray labels where they exist.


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


@functools.lru_cache(maxsize=256)
def _one_object_for(points: bytes, labels: bytes, pmf: bytes) -> Constellation:
    return Constellation(np.frombuffer(points, complex), np.frombuffer(labels, np.int64), np.frombuffer(pmf))


@functools.lru_cache(maxsize=16)
def shape_of(alphabet: Constellation) -> Constellation:
    """The points at unit uniform power. Equal shapes give the very same object, which a cache can take as its key.

    A sweep mostly changes the drive, the noise or the LED, and sends the same shape at every point. Whatever is
    remembered is computed from the rounded shape alone, so it does not depend on which point came first.
    """
    coordinates = np.ascontiguousarray(alphabet.points).view(float) / alphabet.uniform_power**0.5
    rounded = coordinates.round(12) + 0.0  # which turns −0 into 0
    return _one_object_for(rounded.tobytes(), alphabet.labels.astype(np.int64).tobytes(), alphabet.pmf.tobytes())


@functools.lru_cache(maxsize=256)
def is_uniform(shape: Constellation) -> bool:
    return bool(shape.pmf.min() == shape.pmf.max())
