"""What is summed over each OFDM symbol, as the rows of counters[counter, lane], and the waveform's part of it."""

import numpy as np

from simulator.arrays import Array
from simulator.chain.numerics.batch import LANES
from simulator.chain.stages.led import LedStage, limited
from simulator.native.jit import inline, merged_stage, stage
from simulator.native.simd import PART, convert, keep_rolled, load, load_part, splat, splat_part, store, where

SYMBOLS = 0  # 1 for each OFDM symbol

# Sums over its samples. x is the waveform, and e is the light less a fixed line, offset + slope·x, that lies near the
# regression line. That keeps float32 sums of e² accurate under both slight and heavy clipping.
X_SUM = 1
X_SQUARED = 2
E_SUM = 3
E_SQUARED = 4
X_TIMES_E = 5
CLIPPED = 6

# Sums over its subcarriers. X is the symbol that was drawn, and D is the equalised symbol less X.
SYMBOL_ENERGY = 7  # |X|²
ERROR_ENERGY = 8  # |D|²
ERROR_ALONG = 9  # Re(D·X*)
EQUIVOCATION = 10  # −log2 of the posterior of X
BIT_EQUIVOCATION = 11  # the same, summed over the bits of its label
SYMBOL_ERRORS = 12
BIT_ERRORS = 13

COUNTERS = 14

_LANE_NUMBERS = np.arange(LANES, dtype=np.float32)


@inline
def _sum_distortion(
    led: LedStage, samples: Array, light: Array, line: Array, odd: bool, counters: Array, is_clipper: np.bool_
) -> None:
    """Sum a symbol's samples[sample, lane] and its light. `line` holds the offset and the slope.

    With `odd`, the second half of the symbol is minus the first, as in ACO. Then e² is that of the odd part,
    (e[first half] − e[second half])/2, which alone reaches the data.
    """
    half = samples.size // 2
    offset, slope = line[0], line[1]
    for lane in range(0, LANES, PART):
        x_sum = x_squared = e_sum = e_squared = x_times_e = splat_part(np.float32(0))
        clipped = splat_part(np.int32(0))
        for at in range(lane, half, LANES):
            keep_rolled()
            x1, x2 = load_part(samples, at), load_part(samples, at + half)
            y1, y2 = limited(led, x1), limited(led, x2)
            clipped += convert(y1 != x1, np.int32)
            clipped += convert(y2 != x2, np.int32)
            if is_clipper:
                store(light, at, y1)
                store(light, at + half, y2)
            else:
                y1, y2 = load_part(light, at), load_part(light, at + half)
            e1 = y1 - offset - x1 * slope
            e2 = y2 - offset - x2 * slope
            x_sum += x1 + x2
            x_squared = x_squared + x1 * x1 + x2 * x2
            e_sum += e1 + e2
            e_squared = e_squared + (e1 - e2) * (e1 - e2) * 0.5 if odd else e_squared + e1 * e1 + e2 * e2
            x_times_e = x_times_e + x1 * e1 + x2 * e2
        store(counters, X_SUM * LANES + lane, x_sum)
        store(counters, X_SQUARED * LANES + lane, x_squared)
        store(counters, E_SUM * LANES + lane, e_sum)
        store(counters, E_SQUARED * LANES + lane, e_squared)
        store(counters, X_TIMES_E * LANES + lane, x_times_e)
        store(counters, CLIPPED * LANES + lane, convert(clipped, np.float32))


@stage
def count_distortion(led: LedStage, samples: Array, light: Array, line: Array, odd: bool, counters: Array) -> None:
    """For light that has been computed."""
    _sum_distortion(led, samples, light, line, odd, counters, np.bool_(False))


@merged_stage
def clip_and_count(led: LedStage, samples: Array, light: Array, line: Array, odd: bool, counters: Array) -> None:
    """For an LED that only clips. The sums need the clipped samples anyway, so this fills the light on its way."""
    _sum_distortion(led, samples, light, line, odd, counters, np.bool_(True))


@inline
def add_totals(counters: Array, totals: Array, lanes: int) -> None:
    """Add the counters of a batch's first `lanes` OFDM symbols to the float64 totals."""
    used = load(_LANE_NUMBERS, 0) < lanes
    store(counters, SYMBOLS * LANES, splat(np.float32(1)))
    for at in range(0, COUNTERS * LANES, LANES):
        keep_rolled()
        store(totals, at, load(totals, at) + convert(where(used, load(counters, at), 0), np.float64))
