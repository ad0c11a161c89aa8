"""The far tails of the chain's generator of normal variates."""

import numpy as np
from scipy import special

from simulator.arrays import Array
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.random import fill_normals, stream
from simulator.native.jit import kernel
from simulator.native.simd import absolute, aligned, any_lane, load, maximum


@kernel
def _keep_beyond(generator: Array, level: float, rounds: int, normals: Array, kept: Array) -> int:
    count = 0
    for _ in range(rounds):
        fill_normals(generator, normals, len(normals))
        for at in range(0, normals.size, 2 * LANES):
            if any_lane(maximum(absolute(load(normals, at)), absolute(load(normals, at + LANES))) > level):
                for value in normals.reshape(-1)[at : at + 2 * LANES]:
                    if abs(value) > level and count < kept.size:
                        kept[count] = value
                        count += 1
    return count


def normals_beyond(level: float, count: int, key: bytes) -> Array:
    """Those of `count` variates of the chain's generator whose magnitude exceeds a level."""
    normals, kept = aligned((256, LANES)), np.empty(int(4 * count * special.ndtr(-level)) + 100, np.float32)
    return kept[: _keep_beyond(stream(key, "normals"), level, count // normals.size, normals, kept)]
