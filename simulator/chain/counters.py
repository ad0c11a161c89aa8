"""What is summed over each OFDM symbol, and the stages that sum the waveform's part of it."""

import numpy as np

from simulator.arrays import Array
from simulator.chain.batch import LANES, get_complex, put_complex
from simulator.chain.optics import Optics
from simulator.native.jit import inline, stage
from simulator.native.processor import PART
from simulator.native.scheduling import keep_rolled
from simulator.native.simd import convert, load, load_part, maximum, minimum, splat, splat_part, store, where

# Rows of the counters. x is the waveform, and e is the light less a fixed line a + r·x near its regression line, which
# keeps float32 sums of e² accurate under both slight and heavy clipping. Equivocations are −Σ log2 of the posterior.
SYMBOLS, X_SQUARED, E_SUM, E_SQUARED, X_TIMES_E, CLIPPED = range(6)
EQUIVOCATION, BIT_EQUIVOCATION, SYMBOL_ERRORS, BIT_ERRORS = range(6, 10)
COUNTERS = 10
_LANE_NUMBERS = np.arange(LANES, dtype=np.float32)


@stage
def count_distortion(optics: Optics, samples: Array, light: Array, line: Array, odd: bool, counters: Array) -> None:
    """With `odd` (ACO), e² is that of e's odd part, (e[n] − e[n + N/2])/2, which alone reaches the data."""
    start, half = light.size - samples.size, samples.size // 2
    offset, slope = line[0], line[1]
    for lane in range(0, LANES, PART):
        xx = es = ee = xe = splat_part(np.float32(0))
        inside = splat_part(np.int32(0))
        for at in range(lane, half, LANES):
            keep_rolled()
            x, y = load_part(samples, at), load_part(samples, at + half)
            e = load_part(light, start + at) - offset - x * slope
            f = load_part(light, start + at + half) - offset - y * slope
            xx += x * x + y * y
            es += e + f
            ee += (e - f) * (e - f) * 0.5 if odd else e * e + f * f
            xe += x * e + y * f
            inside = where(minimum(maximum(x, optics.low), optics.high) == x, inside + 1, inside)
            inside = where(minimum(maximum(y, optics.low), optics.high) == y, inside + 1, inside)
        store(counters, X_SQUARED * LANES + lane, xx)
        store(counters, E_SUM * LANES + lane, es)
        store(counters, E_SQUARED * LANES + lane, ee)
        store(counters, X_TIMES_E * LANES + lane, xe)
        store(counters, CLIPPED * LANES + lane, convert(samples.shape[0] - inside, np.float32))


@stage
def correlate(sent: Array, received: Array, products: Array, energies: Array) -> None:
    """Add z·conj(x) and |x|² to the sums of each subcarrier and lane."""
    for k in range(energies.shape[0]):
        keep_rolled()
        x, z, old = get_complex(sent, k), get_complex(received, k), get_complex(products, k)
        put_complex(products, k, (old[0] + z[0] * x[0] + z[1] * x[1], old[1] + z[1] * x[0] - z[0] * x[1]))
        store(energies, k * LANES, load(energies, k * LANES) + x[0] * x[0] + x[1] * x[1])


@stage
def add_residuals(sent: Array, received: Array, residuals: Array) -> None:
    """Add |z − x|² to the sum of each subcarrier and lane."""
    for k in range(residuals.shape[0]):
        keep_rolled()
        x, z = get_complex(sent, k), get_complex(received, k)
        u, v = z[0] - x[0], z[1] - x[1]
        store(residuals, k * LANES, load(residuals, k * LANES) + u * u + v * v)


@inline
def add_totals(counters: Array, totals: Array, lanes: int) -> None:
    """Add the counters of a batch's first `lanes` OFDM symbols to the float64 totals."""
    used = load(_LANE_NUMBERS, 0) < lanes
    store(counters, SYMBOLS * LANES, splat(np.float32(1)))
    for at in range(0, COUNTERS * LANES, LANES):
        store(totals, at, load(totals, at) + convert(where(used, load(counters, at), 0), np.float64))
