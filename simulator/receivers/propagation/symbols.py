"""The estimator in frequency: each symbol's posterior mean and variance. Its twin is `reference.ep.symbol_posterior`.

In a short OFDM symbol a few wrong decisions can confirm each other, and the claimed noise variance then falls far below
the real one. The noise cannot be less than the distance to the nearest points, so the variance is raised to that.
"""

import math

from simulator.arrays import Array
from simulator.chain.batch import Pair, get_complex, put_complex
from simulator.model.guards import NEAREST_MARGIN, SIGNIFICANCE
from simulator.native.functions import exp2
from simulator.native.jit import inline, stage
from simulator.native.scheduling import keep_rolled
from simulator.native.simd import maximum, minimum, where
from simulator.native.vector import Vector
from simulator.receivers.propagation import alphabets as a
from simulator.receivers.propagation.gaussian import HALF_LOG2_E
from simulator.receivers.propagation.state import INFLATION, MISFIT, Scratch, State, constant, row, set_row

LEAST_EXPONENT = -100.0


@inline
def _nearest(entries: Array, first: int, bits: int, symbol: Pair, planar: bool) -> Vector:
    """The least squared distance to a list's points. Unless `planar`, they and symbol[0] lie on a line."""
    least = constant(1e38)
    for entry in entries[first : first + (1 << bits)]:
        keep_rolled()
        x, y = symbol[0] - entry[a.X], symbol[1] - entry[a.Y]
        least = minimum(x * x + y * y if planar else x * x, least)
    return least


@stage
def measure_inflation(alphabets: a.Alphabets, state: State, scratch: Scratch) -> None:
    """Fill `scratch.nearest` and the lanes' INFLATION."""
    entries, count = alphabets.entries, alphabets.of_subcarrier.size
    total = constant(0)
    for k in range(count):
        lists = alphabets.lists[alphabets.of_subcarrier[k]]
        real, imag = get_complex(state.symbols, k)
        if lists[a.IMAGINARY_BITS]:
            across = _nearest(entries, lists[a.FIRST], lists[a.BITS], (real, real), False)
            up = _nearest(entries, lists[a.FIRST_IMAGINARY], lists[a.IMAGINARY_BITS], (imag, imag), False)
        else:
            across = _nearest(entries, lists[a.FIRST], lists[a.BITS], (real, imag), True)
            up = constant(0)
        put_complex(scratch.nearest, k, (across, up))
        total += (across + up) * row(state.precision, k)
    set_row(state.lanes, INFLATION, maximum(total * (NEAREST_MARGIN / (2 * count)), 1.0))


@inline
def _errors(
    entries: Array, first: int, bits: int, symbol: Pair, planar: bool, nearest: Vector, sharpness: Vector
) -> tuple[Vector, Vector, Vector]:
    """The posterior means of the symbol's distance from a list's point: its two parts, and its square."""
    mass = sum_x = sum_y = sum_square = constant(0)
    for entry in entries[first : first + (1 << bits)]:
        keep_rolled()
        x, y = symbol[0] - entry[a.X], symbol[1] - entry[a.Y]
        square = x * x + y * y if planar else x * x
        exponent = minimum(nearest - square, 0.0) * sharpness + entry[a.LOG_PROBABILITY]
        weight = exp2(maximum(exponent, LEAST_EXPONENT))
        mass += weight
        sum_x += weight * x
        sum_y += weight * y
        sum_square += weight * square
    per_mass = 1.0 / mass
    return sum_x * per_mass, sum_y * per_mass, sum_square * per_mass


@inline
def store_posterior(state: State, scratch: Scratch, k: int, x: Vector, y: Vector, square: Vector) -> Vector:
    """From the mean distance (x, y) and the mean squared distance. Returns the symbol's term of the misfit."""
    real, imag = get_complex(state.symbols, k)
    put_complex(scratch.means, k, (real - x, imag - y))
    set_row(scratch.variances, k, maximum(square - x * x - y * y, 0.0))
    return square * row(state.precision, k)


@stage
def estimate_symbols(alphabets: a.Alphabets, state: State, scratch: Scratch) -> None:
    """After `measure_inflation`, fill `scratch.means`, `scratch.variances` and the lanes' MISFIT."""
    entries, count = alphabets.entries, alphabets.of_subcarrier.size
    per_precision = HALF_LOG2_E / row(state.lanes, INFLATION)
    total = constant(0)
    for k in range(count):
        lists = alphabets.lists[alphabets.of_subcarrier[k]]
        real, imag = get_complex(state.symbols, k)
        across, up = get_complex(scratch.nearest, k)
        sharpness = row(state.precision, k) * per_precision
        if lists[a.IMAGINARY_BITS]:
            x, _, x_square = _errors(entries, lists[a.FIRST], lists[a.BITS], (real, real), False, across, sharpness)
            first, bits = lists[a.FIRST_IMAGINARY], lists[a.IMAGINARY_BITS]
            y, _, y_square = _errors(entries, first, bits, (imag, imag), False, up, sharpness)
            square = x_square + y_square
        else:
            x, y, square = _errors(entries, lists[a.FIRST], lists[a.BITS], (real, imag), True, across, sharpness)
        total += store_posterior(state, scratch, k, x, y, square)
    set_row(state.lanes, MISFIT, total * (1 / (2 * count)))


@inline
def proven_inflation(lanes: Array, subcarriers: int) -> Vector:
    """The MISFIT where it is too large for chance, and else 1. By chance, its variance is 1/subcarriers."""
    misfit = row(lanes, MISFIT)
    return where(misfit > 1 + SIGNIFICANCE / math.sqrt(subcarriers), misfit, 1.0)
