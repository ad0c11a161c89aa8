"""What the receiver knows of the constellations, the bins and the link, and what it holds while it works on a batch."""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.numerics.batch import LANES, Pair, doubled_bin, get_complex, get_row, mirrored_rows, put_row
from simulator.chain.numerics.fft import FftPlan, fft_scratch, plan_fft, transform
from simulator.chain.stages.transmitter import by_label, grid_bits, unit_points
from simulator.model.constellation import Constellation
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.native.jit import inline, stage
from simulator.native.simd import aligned, keep_rolled, splat
from simulator.native.vector import Vector

X, Y, LOG_PROBABILITY = range(3)
FIRST, BITS, FIRST_IMAGINARY, IMAGINARY_BITS = range(4)
_LEAST_PROBABILITY = 2.0**-40  # the chain draws no point that is rarer than 2**−32
_IMPOSSIBLE = -1000.0


class Alphabets(NamedTuple):
    """The constellations as lists of points. A list has 2**BITS entries, in the order of their labels.

    Where the real and the imaginary part of a symbol are independent, as in square QAM with a product distribution,
    each axis has a short list of its own. Any other constellation is one list in the plane, and IMAGINARY_BITS is 0.
    """

    of_subcarrier: Array  # for each active subcarrier
    lists: Array  # [alphabet, FIRST … IMAGINARY_BITS]
    entries: Array  # float32[entry, X … LOG_PROBABILITY], in base 2; points have a uniform power of 1
    side: int  # the size of all lists, if every alphabet is two of one size, as 64-QAM is two of 8; else 0


def _entries(points: Array, pmf: Array) -> Array:
    """A label that is never sent takes the place of the likeliest point, so that it is never the only nearest one."""
    possible = pmf > _LEAST_PROBABILITY
    points = np.where(possible, points, points[pmf.argmax()])
    logarithms = np.log2(pmf, out=np.full(pmf.size, _IMPOSSIBLE), where=possible)
    return np.stack([points.real, points.imag, logarithms], axis=1)


def _lists(alphabet: Constellation) -> tuple[Array, int]:
    """The entries, and how many low bits of a label choose the imaginary part from a list of its own."""
    points = unit_points(alphabet)
    pmf = by_label(alphabet, alphabet.pmf)
    low_bits = grid_bits(alphabet)
    grid, joint = points.reshape(-1, 1 << low_bits), pmf.reshape(-1, 1 << low_bits)
    across, up = joint.sum(axis=1), joint.sum(axis=0)
    if low_bits and np.allclose(np.outer(across, up), joint, rtol=1e-6, atol=1e-12):
        return np.vstack([_entries(grid[:, 0].real, across), _entries(grid[0].imag, up)]), low_bits
    return _entries(points, pmf), 0


def plan_alphabets(signal: Signal) -> Alphabets:
    lists = []
    tables = []
    first = 0
    for alphabet in signal.alphabets:
        entries, low_bits = _lists(alphabet)
        high_bits = alphabet.bits - low_bits
        lists.append((first, high_bits, first + (1 << high_bits), low_bits))
        tables.append(entries)
        first += len(entries)
    of_subcarrier = signal.choice[signal.active].astype(np.uint32)
    sizes = {1 << each[bits] for each in lists for bits in (BITS, IMAGINARY_BITS)}
    side = sizes.pop() if len(sizes) == 1 else 0
    return Alphabets(of_subcarrier, np.array(lists, np.int64), np.concatenate(tables, dtype=np.float32), side)


class Bins(NamedTuple):
    """Spectra are float32[place, 2, lane]. The `main` places come first; behind them are the even bins of ACO.

    They cover all bins from 0 to half the sample rate. The transform is scaled so that white noise has the same
    variance in a sample as in the real or the imaginary part of a bin. Under ACO a "sample" is half the difference of
    two that lie half a symbol apart, and half their sum for even bins.
    """

    fft: FftPlan
    fft_bin: Array  # at each place
    main: int
    share: Array  # of its group's real dimensions that each place has
    read_rows: Array  # [place, 2]: the FFT's output rows that hold the bin and its mirror image
    write_rows: Array  # [place, 2]: its input rows for them
    forward_scale: float
    backward_scale: float
    subcarrier: Array  # the active subcarrier at each main place; one past the last for an empty bin
    carrier: Array  # complex64: what a constellation point of 1 puts into that bin; 0 for an empty bin
    inverse_carrier: Array  # 0 for an empty bin, too


def plan_bins(waveform: Waveform, signal: Signal, rms_ma: float) -> Bins:
    size = waveform.samples
    fft = plan_fft(waveform.samples)
    every = np.arange(size // 2 + 1)
    groups = [every[1::2], every[::2]] if waveform.scheme.antisymmetric else [every]
    index = np.concatenate(groups)
    dimensions = np.where(2 * index % size == 0, 1, 2)
    group_size = size // len(groups)

    active = signal.active
    places = np.searchsorted(groups[0], waveform.bins[active])
    subcarrier = np.full(groups[0].size, places.size)
    subcarrier[places] = np.arange(places.size)
    carrier = np.zeros(groups[0].size, np.complex64)
    carrier[places] = (signal.scales * waveform.rotation)[active] / rms_ma
    carrier *= math.sqrt(2 * group_size / waveform.subcarriers)
    return Bins(
        fft=fft,
        fft_bin=index,
        main=groups[0].size,
        share=(dimensions / group_size).astype(np.float32),
        read_rows=np.stack([-index % size, index], axis=1).astype(np.uint32),
        write_rows=fft.row_of[np.stack([index, -index], axis=1)].astype(np.uint32),
        forward_scale=math.sqrt(group_size / 2) / size,
        backward_scale=1 / math.sqrt(2 * group_size),
        subcarrier=subcarrier.astype(np.uint32),
        carrier=carrier,
        inverse_carrier=np.divide(1, carrier, out=np.zeros_like(carrier), where=carrier != 0),
    )


@stage
def to_samples(bins: Bins, spectrum: Array, samples: Array, scratch: Array) -> None:
    """Two spectra A and B go into the FFT as A + jB, so their waveforms come out side by side."""
    for place in range(bins.fft_bin.size):
        keep_rolled()
        plus, minus = mirrored_rows(scaled(get_complex(spectrum, place), bins.backward_scale))
        put_row(samples, bins.write_rows[place, 0], plus)
        put_row(samples, bins.write_rows[place, 1], minus)
    transform(bins.fft, samples, scratch)


@inline
def read_bin(bins: Bins, transformed: Array, place: int) -> Pair:
    """A bin of the samples that were written to the rows `fft.row_of` and then passed through `transform`."""
    plus = get_row(transformed, bins.read_rows[place, 0])
    minus = get_row(transformed, bins.read_rows[place, 1])
    return scaled(doubled_bin(plus, minus), bins.forward_scale)


@inline
def scaled(value: Pair, factor: Vector) -> Pair:
    """A complex value times a real vector or scalar."""
    return value[0] * factor, value[1] * factor


# The rows of `State.lanes`, which hold one number for each OFDM symbol. With u the light, the message to time says
# z ~ N(m, PRIOR_VARIANCE) and u − c·z ~ N(w, LIGHT_VARIANCE), with c the PRIOR_GAIN. Under ACO the even part of u has
# EVEN_VARIANCE.
PRIOR_VARIANCE, PRIOR_GAIN, LIGHT_VARIANCE, EVEN_VARIANCE = range(4)
# The estimator in time finds these mean posterior moments of z and of the residual ε = u − c·z − w.
Z_VARIANCE, COVARIANCE, RESIDUAL_VARIANCE, EVEN_RESIDUAL_VARIANCE = range(4, 8)
# The message to frequency says that z has the PRECISION, and u − GAIN·z the variance DISTORTION.
PRECISION, GAIN, DISTORTION, EVEN_DISTORTION = range(8, 12)
# Over the claimed noise variance: the symbols' mean squared move in this round, the factor that the estimator in
# frequency applied to that variance, and the mean squared error that it then found.
CHANGE, INFLATION, MISFIT = range(12, 15)
DAMPING = 15  # the weight of the next message, which is 0 once a symbol has converged
IS_NEW = 16  # 1 if the symbol has not had a round yet, and else 0
_LANE_ROWS = 17

PIECE_SCRATCH_ROWS, TERM_ROWS = 6, 8
TILE_SAMPLES, TILE_SUBCARRIERS, TILE_MIXTURES = 16, 8, 8  # that pass through each short loop together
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
    """What only the symbols at work need. All but the first last for a part of a round."""

    body: Array  # [sample, lane]: what was received of the OFDM symbol that each lane works on
    prior: Array  # m, likewise
    light_prior: Array  # w
    shift: Array  # the posterior mean of z, less m, in the order of the FFT's input
    residual: Array  # the posterior mean of ε, likewise
    nearest: Array  # [subcarrier, 2, lane]: squared distances to the constellation
    means: Array  # [subcarrier + 1, 2, lane]: the posterior means of the symbols
    variances: Array  # [subcarrier + 1, lane]: their variances, summed over both dimensions
    tile: Array  # for the clipper
    pieces: Array  # for any other curve
    terms: Array  # [term, row, lane]: the pieces that matter to the samples of a tile
    term_pieces: Array  # int32[term]: which piece each is
    term_starts: Array  # int32[sample of the tile + 1]: the first term of each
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
        body=aligned(samples),
        prior=aligned(samples),
        light_prior=aligned(samples),
        shift=aligned(samples),
        residual=aligned(samples),
        nearest=aligned((rows, 2, LANES)),
        means=aligned((rows, 2, LANES)),
        variances=aligned((rows, LANES)),
        tile=aligned((_TILE_PAIRS, TILE_SAMPLES, 2, LANES)),
        pieces=aligned((len(plan.pieces), PIECE_SCRATCH_ROWS, LANES)),
        terms=aligned((TILE_MIXTURES * len(plan.pieces) + 1, TERM_ROWS, LANES)),
        term_pieces=np.zeros(TILE_MIXTURES * len(plan.pieces) + 1, np.int32),
        term_starts=np.zeros(TILE_MIXTURES + 1, np.int32),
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
