"""A constellation without its scale, as a key under which work can be remembered.

A sweep mostly changes the drive, the noise or the LED, and sends the same shape at every point. Whatever is remembered
is computed from the rounded shape alone, so it does not depend on which point came first.
"""

import functools

import numpy as np

from simulator.model.constellation import Constellation


@functools.lru_cache(maxsize=256)
def _one_object_for(points: bytes, labels: bytes, pmf: bytes) -> Constellation:
    return Constellation(np.frombuffer(points, complex), np.frombuffer(labels, np.int64), np.frombuffer(pmf))


@functools.lru_cache(maxsize=16)
def shape_of(alphabet: Constellation) -> Constellation:
    """The points at unit uniform power. Equal shapes give the very same object, which a cache can take as its key."""
    coordinates = np.ascontiguousarray(alphabet.points).view(float) / alphabet.uniform_power**0.5
    rounded = coordinates.round(12) + 0.0  # which turns −0 into 0
    return _one_object_for(rounded.tobytes(), alphabet.labels.astype(np.int64).tobytes(), alphabet.pmf.tobytes())


@functools.lru_cache(maxsize=256)
def is_uniform(shape: Constellation) -> bool:
    return bool(shape.pmf.min() == shape.pmf.max())
