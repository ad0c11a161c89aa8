"""What the receiver knows of the link, and what it holds while it works on a batch."""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.fft import fft_scratch
from simulator.native.jit import inline
from simulator.native.simd import aligned, splat
from simulator.native.vector import Vector
from simulator.receivers.ep.alphabets import BITS, Alphabets
from simulator.receivers.ep.spectra import Bins

# The rows of `State.lanes`, which hold one number for each OFDM symbol. With u the light, the message to time says
# z ~ N(m, PRIOR_VARIANCE) and u − TILT·z ~ N(w, LIGHT_VARIANCE); under ACO the even part of u has EVEN_VARIANCE.
PRIOR_VARIANCE, TILT, LIGHT_VARIANCE, EVEN_VARIANCE = range(4)
# The estimator in time finds these mean posterior moments of z and of the residual ε = u − TILT·z − w.
Z_VARIANCE, COVARIANCE, RESIDUAL_VARIANCE, EVEN_RESIDUAL_VARIANCE = range(4, 8)
# The message to frequency says that z has the PRECISION, and u − GAIN·z the variance DISTORTION.
PRECISION, GAIN, DISTORTION, EVEN_DISTORTION = range(8, 12)
# Over the claimed noise variance: the symbols' mean squared move in this round, the factor that the estimator in
# frequency applied to that variance, and the mean squared error that it then found.
CHANGE, INFLATION, MISFIT = range(12, 15)
DAMPING, ROUNDS = range(15, 17)  # the weight of the next message, which is 0 once a symbol has converged; a count
_LANE_ROWS = 17

PIECE_SCRATCH_ROWS = 4
TILE_SAMPLES, TILE_SUBCARRIERS = 16, 8  # that pass through each short loop together
_TILE_PAIRS = 5


class Plan(NamedTuple):
    """Everything that stays fixed while a point is simulated."""

    bins: Bins
    alphabets: Alphabets
    pieces: Array  # float32, from `piece_table`
    paired: bool  # whether the second half of a symbol sends −z, as in ACO
    low: float  # the clipping levels, if the LED is a plain clipper
    high: float
    rounds: int
    damping: float
    tolerance: float  # a symbol has converged once its CHANGE is below this


class Equaliser(NamedTuple):
    """From the photocurrent to the light. A flat channel needs the two numbers, and any other the two arrays."""

    scale: float
    noise: float  # the variance of the light's error in a sample, or in one real dimension of a bin
    taps: Array  # [place, 2, lane]
    noises: Array  # [place, lane]


class State(NamedTuple):
    """What lasts from one round to the next. Spectra are [place, 2, lane]."""

    light: Array  # [row, lane], as received: its samples on a flat channel, and else its spectrum
    prior: Array  # the spectrum of m
    light_prior: Array  # the spectrum of w
    potential: Array  # what the estimator in time adds about z: its precision times its mean
    offset: Array  # the spectrum of the mean of u − GAIN·z
    symbols: Array  # [subcarrier + 1, 2, lane]: the constellation's points in noise; empty bins share the last row
    precision: Array  # [subcarrier + 1, lane]: 1 over that noise's variance in one real dimension
    lanes: Array


class Scratch(NamedTuple):
    """What lasts for a part of a round."""

    prior: Array  # [sample, lane]: m
    light_prior: Array  # w
    shift: Array  # the posterior mean of z, less m, in the order of the FFT's input
    residual: Array  # the posterior mean of ε, likewise
    nearest: Array  # [subcarrier, 2, lane]: squared distances to the constellation
    means: Array  # [subcarrier + 1, 2, lane]: the posterior means of the symbols
    variances: Array  # [subcarrier + 1, lane]: their variances, summed over both dimensions
    tile: Array  # for the clipper
    pieces: Array  # for any other curve
    weights: Array  # [point, lane], for the lists of a tile
    fft: Array


def make_states(plan: Plan, batches: int) -> State:
    """The states of some batches, stacked along a first axis."""
    spectrum = (batches, plan.bins.fft_bin.size, 2, LANES)
    rows = plan.alphabets.of_subcarrier.size + 1
    return State(
        light=aligned((batches, 2 * plan.bins.fft_bin.size, LANES)),
        prior=aligned(spectrum),
        light_prior=aligned(spectrum),
        potential=aligned(spectrum),
        offset=aligned(spectrum),
        symbols=aligned((batches, rows, 2, LANES)),
        precision=aligned((batches, rows, LANES)),
        lanes=aligned((batches, _LANE_ROWS, LANES)),
    )


def make_scratch(plan: Plan) -> Scratch:
    samples = (plan.bins.fft.row_of.size, LANES)
    rows = plan.alphabets.of_subcarrier.size + 1
    longest_list = 1 << int(plan.alphabets.lists[:, BITS].max())
    return Scratch(
        prior=aligned(samples),
        light_prior=aligned(samples),
        shift=aligned(samples),
        residual=aligned(samples),
        nearest=aligned((rows, 2, LANES)),
        means=aligned((rows, 2, LANES)),
        variances=aligned((rows, LANES)),
        tile=aligned((_TILE_PAIRS, TILE_SAMPLES, 2, LANES)),
        pieces=aligned((len(plan.pieces), PIECE_SCRATCH_ROWS, LANES)),
        weights=aligned((TILE_SUBCARRIERS * 2 * longest_list, LANES)),
        fft=fft_scratch(plan.bins.fft),
    )


@inline
def state_of(states: State, batch: int) -> State:
    return State(
        states.light[batch],
        states.prior[batch],
        states.light_prior[batch],
        states.potential[batch],
        states.offset[batch],
        states.symbols[batch],
        states.precision[batch],
        states.lanes[batch],
    )


@inline
def constant(value: float) -> Vector:
    """A float32 in every lane."""
    return splat(np.float32(value))
