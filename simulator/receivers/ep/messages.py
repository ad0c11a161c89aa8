"""The steps that the flat and the dispersive receiver share when they hand on a message."""

from simulator.arrays import Array
from simulator.chain.numerics.batch import Pair, add, get_complex, get_row, put_complex, put_row, subtract, times
from simulator.model.ep_limits import LEAST_GAIN, LEAST_VARIANCE_SHARE, MOST_PRIOR_VARIANCE
from simulator.native.jit import inline
from simulator.native.simd import keep_rolled, maximum, minimum, where
from simulator.native.vector import Vector
from simulator.receivers.ep.state import IS_NEW, Bins, Scratch, State, constant, scaled


@inline
def clear_new(spectrum: Array, lanes: Array) -> None:
    """Set a spectrum to 0 in the lanes whose OFDM symbol is new."""
    is_new = get_row(lanes, IS_NEW) > 0.0
    for index in range(2 * len(spectrum)):
        keep_rolled()
        put_row(spectrum, index, where(is_new, 0.0, get_row(spectrum, index)))


@inline
def set_new(lanes: Array, index: int, value: float) -> None:
    """Set a row in those lanes."""
    put_row(lanes, index, where(get_row(lanes, IS_NEW) > 0.0, constant(value), get_row(lanes, index)))


@inline
def _carrier_power(bins: Bins, place: int) -> float:
    carrier = bins.carrier[place]
    return carrier.real * carrier.real + carrier.imag * carrier.imag


@inline
def store_observation(bins: Bins, state: State, place: int, value: Pair, precision: Vector) -> Vector:
    """Turn a bin into the constellation's units. Returns its term of the lanes' CHANGE."""
    k, inverse = bins.subcarrier[place], bins.inverse_carrier[place]
    symbol = times(value, inverse.real, inverse.imag)
    move = subtract(symbol, get_complex(state.symbols, k))
    precision = precision * _carrier_power(bins, place)
    put_complex(state.symbols, k, symbol)
    put_row(state.precision, k, precision)
    return (move[0] * move[0] + move[1] * move[1]) * precision


@inline
def bin_mean(bins: Bins, scratch: Scratch, place: int) -> Pair:
    """The posterior mean of a bin of z; 0 for an empty one."""
    carrier = bins.carrier[place]
    return times(get_complex(scratch.means, bins.subcarrier[place]), carrier.real, carrier.imag)


@inline
def bin_variance(bins: Bins, scratch: Scratch, place: int) -> Vector:
    """Its posterior variance in one real dimension."""
    return get_row(scratch.variances, bins.subcarrier[place]) * (_carrier_power(bins, place) * 0.5)


@inline
def least_variance(precision: Vector) -> Vector:
    """The floor under the posterior variance of a bin that was observed with this precision."""
    return LEAST_VARIANCE_SHARE / maximum(precision, 1.0)


@inline
def extrinsic_variance(posterior_variance: Vector, incoming_precision: Vector) -> Vector:
    """1/(1/v − 1/v₀), kept positive and finite where the posterior is by chance no sharper than what came in."""
    added = maximum(1.0 / posterior_variance - incoming_precision, incoming_precision * LEAST_GAIN)
    return minimum(1.0 / added, MOST_PRIOR_VARIANCE)


@inline
def damp_bin(spectrum: Array, place: int, new: Pair, damping: Vector) -> None:
    put_complex(spectrum, place, add(scaled(new, damping), scaled(get_complex(spectrum, place), 1.0 - damping)))


@inline
def damp_row(lanes: Array, index: int, new: Vector, damping: Vector) -> None:
    put_row(lanes, index, new * damping + get_row(lanes, index) * (1.0 - damping))
