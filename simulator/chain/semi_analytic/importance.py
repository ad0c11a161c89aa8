"""OFDM symbols with more and higher peaks than usual, and the weights that keep a mean over them unbiased.

Under rare clipping one high peak causes the errors, and under frequent clipping a dozen lesser ones together. So a
*tilt* has a strength θ and a mean number of peaks. With x the waveform over its standard deviation, a symbol

1. picks a tilt j, with the chance π_j;
2. picks each sample n by itself with the odds λ_j, and gives it the push t[n] = ±θ_j; the others have t[n] = 0;
3. draws every subcarrier from its distribution times exp(its contribution to Σ t[n]·x[n]), as `papr/tails.py` does.
   That lifts each picked sample to about t[n]. The draw's likelihood ratio L is known exactly.

The weight 1/L is unbiased, but scatters widely, since other picks could have given the same symbol. If the samples were
independent, then with g_j(x) = exp(±θ_j·x − Λ_j), averaged over the signs, all picks together would have the density

    f = Σ_j π_j·f_j    with    f_j = Π_n (1 + λ_j·g_j(x[n]))/(1 + λ_j)

against the true one, and the picks at hand would hold the share Pr(picks)·Π_picked exp(t[n]·x[n] − Λ_j)/f of it. Those
shares sum to 1 over all picks whether the samples are independent or not. So the weight

    w = share/(Pr(picks)·L) = Π_picked exp(t[n]·x[n] − Λ_j)/(L·f)

is exactly unbiased, for any Λ_j and with x rounded in any way, and it is near the ideal 1/f. (The shares are the
backward kernel of Del Moral, Doucet and Jasra, Journal of the Royal Statistical Society B 68, 2006.)

Correlated samples would spoil that nearness. So the samples are parted into *grids*, within each of which they are all
but uncorrelated, and a symbol picks from one grid.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.numerics.batch import LANES, Pair, get_complex, get_row, put_row
from simulator.chain.numerics.layout import Stacks, batches_for
from simulator.chain.numerics.random import fill_words
from simulator.chain.semi_analytic.alphabets import PRIOR, Lists, X, Y
from simulator.chain.stages.ofdm import OfdmState, from_samples, ofdm_state, set_taps, to_samples
from simulator.chain.stages.transmitter import Source, look_up_points
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.native.functions import exp2, log2
from simulator.native.jit import inline, stage
from simulator.native.simd import aligned, convert, keep_rolled, maximum, minimum, rint, splat, view, where
from simulator.native.vector import Vector

# The tilts are the combinations of these three that make a symbol unusual, but not so much that it never matters.
_STRENGTHS = (2.5, 3.25, 4, 5, 6, 7.25, 8.5, 10, 12)
_PEAKS = (1, 2.5, 6, 15, 40, 100)
_UPWARD_SHARES = (0, 0.5, 1)
_LEAST_DIVERGENCE, _MOST_DIVERGENCE = 1.0, 32.0  # Kullback–Leibler, in nat

_STEPS = 8  # to which a standard deviation of x is rounded
_HIGHEST = 16  # standard deviations
_LEVELS = np.arange(-_HIGHEST * _STEPS, _HIGHEST * _STEPS + 1) / _STEPS

_UNCORRELATED = 0.3
_MOST_GRIDS = 64
_SAMPLES_A_PEAK = 8  # at least

_LOG_RATIO, _PUSHED, _PICKED = range(3)  # ln L, Σ t[n]·x[n] with x rounded, and the number of picked samples


def sample_grids(waveform: Waveform, signal: Signal) -> Array:
    """The grid of each sample: every so-manyth one of a stretch that ends before the waveform repeats or mirrors."""
    spectrum = np.zeros(waveform.samples // 2 + 1)
    spectrum[waveform.bins] = signal.powers
    covariance = np.fft.irfft(spectrum)
    is_correlated = abs(covariance) > _UNCORRELATED * covariance[0]
    lags = np.arange(1, waveform.samples + 1)
    lags = lags[is_correlated[lags % waveform.samples]]  # the last is the symbol's whole length
    strides = np.arange(1, _MOST_GRIDS + 1)
    stretches = np.where(lags[:, None] % strides, waveform.samples, lags[:, None]).min(axis=0)
    best = (stretches // strides).argmax()  # the stride that gives the largest grids
    stride, stretch = strides[best], stretches[best]
    if signal.net_pseudo_share > _UNCORRELATED and not waveform.phase_scrambling:  # x[−n] then resembles x[n]
        stretch = max(stretch // 2, 1)
    n = np.arange(waveform.samples)
    return np.unique(n % stride + stride * (n // stretch), return_inverse=True)[1]


class _Drawing(NamedTuple):
    lists: Lists
    source: Source
    modem: OfdmState  # to x, and from the pushes t[n] to what they mean for each subcarrier
    mean: Array  # float32[sample]: of x, which is taken off
    grid_of: Array  # [sample]
    words: Array  # uint32[subcarrier, 2, lane]: random
    symbols: Array  # [subcarrier, 2, lane]
    samples: Array  # [sample, lane]
    sums: Array  # [entry, lane]


@inline
def _exponent(lists: Lists, entry: int, push: Pair) -> Vector:
    return push[0] * lists.entries[np.uint64(entry), X] + push[1] * lists.entries[np.uint64(entry), Y]


@inline
def _draw_entry(lists: Lists, first: int, end: int, push: Pair, word: Vector, sums: Array) -> Pair:
    """A label from p(x)·2**(push·x), and log2 of its likelihood ratio."""
    largest = splat(np.float32(-np.inf))
    for entry in range(first, end):
        keep_rolled()
        largest = maximum(_exponent(lists, entry, push), largest)
    total = splat(np.float32(0))
    for entry in range(first, end):
        keep_rolled()
        put_row(sums, entry - first, total)
        total += exp2(maximum(_exponent(lists, entry, push) - largest, -60)) * lists.entries[entry, PRIOR]
    place = convert(word, np.float32) * 2.0**-32 * total
    label, exponent = splat(np.int32(0)), largest
    for entry in range(first, end):
        keep_rolled()
        is_reached = get_row(sums, entry - first) <= place
        label = where(is_reached, lists.labels[entry], label)
        exponent = where(is_reached, _exponent(lists, entry, push), exponent)
    return label, maximum(exponent - largest, -60) - log2(total)


@stage
def _draw_labels(drawing: _Drawing, pushes: Array, labels: Array, measures: Array) -> None:
    """For one batch, from pushes[subcarrier, 2, lane] in units of log2."""
    lists, zero = drawing.lists, splat(np.float32(0))
    log_ratio = zero
    for k in range(labels.shape[0]):
        first, second, end = lists.bounds[k, 0], lists.bounds[k, 1], lists.bounds[k, 2]
        push, words = get_complex(pushes, k), get_complex(drawing.words, k)
        label, own_ratio = _draw_entry(lists, first, second, push, words[0], drawing.sums)
        if second < end:
            low_bits, other_ratio = _draw_entry(lists, second, end, (push[1], zero), words[1], drawing.sums)
            label, own_ratio = label | low_bits, own_ratio + other_ratio
        put_row(labels, k, view(label, np.uint32))
        log_ratio += own_ratio
    put_row(measures, _LOG_RATIO, log_ratio * math.log(2))


@stage
def _count_levels(drawing: _Drawing, pushes: Array, measures: Array, counts: Array) -> None:
    """Round one batch's samples, and count them into counts[lane, grid, level]."""
    samples = drawing.samples
    pushed = picked = splat(np.float32(0))
    for n in range(samples.shape[0]):
        keep_rolled()
        steps = rint(minimum(maximum(get_row(samples, n) - drawing.mean[n], -_HIGHEST), _HIGHEST) * _STEPS)
        push = get_row(pushes, n)
        pushed += push * steps
        picked += minimum(push * push, 1)
        put_row(samples, n, steps + _HIGHEST * _STEPS)
    put_row(measures, _PUSHED, pushed * (1 / _STEPS))
    put_row(measures, _PICKED, picked)
    for n in range(samples.shape[0]):
        grid = np.uint64(drawing.grid_of[n])
        for lane in range(LANES):
            counts[lane, grid, np.uint64(np.int32(samples[n, lane]))] += np.float32(1)


@stage
def _draw_stack(
    drawing: _Drawing, generator: Array, pushes: Array, labels: Array, measures: Array, counts: Array
) -> None:
    for batch in range(labels.shape[0]):
        from_samples(drawing.modem, pushes[batch], drawing.symbols)
        fill_words(generator, drawing.words, 2 * labels.shape[1])
        _draw_labels(drawing, drawing.symbols, labels[batch], measures[batch])
        look_up_points(drawing.source, labels[batch], drawing.symbols)
        to_samples(drawing.modem, drawing.symbols, drawing.samples)
        _count_levels(drawing, pushes[batch], measures[batch], counts[batch])


def by_symbol(stack: Array) -> Array:
    """float64[row, symbol] from [batch, row, lane]."""
    return stack.swapaxes(0, 1).reshape(stack.shape[1], -1).astype(float)


class Drawn(NamedTuple):
    """OFDM symbols are numbered batch·LANES + lane."""

    labels: Array  # [batch, subcarrier, lane]
    weights: Array  # [symbol]
    densities: Array  # [symbol, tilt]: f_j


@functools.cache
def _tilts(samples: int) -> Array:
    """[(θ, peaks, share of them that point upwards), tilt], for a grid of that size. The first changes nothing."""
    kept = [(0.0, 0.0, 0.0)]
    gaussian = samples * np.exp(-(_LEVELS**2) / 2) / (math.sqrt(math.tau) * _STEPS)  # the samples at each level
    for theta, peaks in itertools.product(_STRENGTHS, _PEAKS):
        added = peaks / samples * np.exp(theta * _LEVELS - theta**2 / 2)
        divergence = gaussian @ ((1 + added) * np.log1p(added) - added)
        is_of_use = divergence >= _LEAST_DIVERGENCE and (divergence <= _MOST_DIVERGENCE or peaks == 1)
        if is_of_use and peaks * _SAMPLES_A_PEAK <= samples:
            kept += [(theta, peaks, share) for share in _UPWARD_SHARES]
    return np.array(kept).T


class PeakSampler:
    """One thread's source of tilted OFDM symbols. A signal of very few subcarriers has only the tilt 0."""

    def __init__(self, waveform: Waveform, signal: Signal, lists: Lists, source: Source) -> None:
        grid_of = sample_grids(waveform, signal)
        has_few_grids = grid_of.max() < _MOST_GRIDS
        grid_of *= has_few_grids
        self._sizes = np.bincount(grid_of)
        self._members = np.argsort(grid_of, kind="stable")  # the samples, grid by grid
        self._buffers = Stacks()

        sigma = math.sqrt(2 * signal.powers.sum() / waveform.subcarriers)
        modem = ofdm_state(waveform, signal.scales / sigma)
        set_taps(modem, 2 * waveform.samples * abs(modem.ofdm.carrier[:, None].astype(complex)) ** 2 / math.log(2))
        mean = waveform.ifft(signal.each(lambda alphabet: alphabet.mean, 1)) / sigma
        shape = len(lists.bounds), 2, LANES
        self._drawing = _Drawing(
            lists=lists,
            source=source,
            modem=modem,
            mean=mean.astype(np.float32),
            grid_of=grid_of,
            words=aligned(shape, np.uint32),
            symbols=aligned(shape),
            samples=aligned((waveform.samples, LANES)),
            sums=aligned((int(np.diff(lists.bounds).max()), LANES)),
        )

        self._thetas, peaks, self._upward = _tilts(int(self._sizes.max()))[:, : None if has_few_grids else 1]
        self.tilts = peaks.size
        self._odds = peaks / self._sizes.max()
        self._normalisers = self._log_mgf()
        upwards, downwards = (np.exp(np.outer(sign * _LEVELS, self._thetas) - self._normalisers) for sign in (1, -1))
        g = self._upward * upwards + (1 - self._upward) * downwards
        self._log_factors = (np.log1p(self._odds * g) - np.log1p(self._odds)).astype(np.float32)  # [level, tilt]

    def _pushed(self, generator: Array, symbols: int, symbol: Array, n: Array, push: Array) -> tuple[Array, ...]:
        """With t[n] = push in those symbols: the labels, measures[row, symbol] and counts[symbol, grid, level]."""
        batches = batches_for(symbols)
        pushes = self._buffers.get("pushes", batches, self._members.size)
        pushes.fill(0)
        pushes[symbol // LANES, n, symbol % LANES] = push
        labels = self._buffers.get("labels", batches, len(self._drawing.symbols), dtype=np.uint32)
        measures = self._buffers.get("measures", batches, 3)
        counts = np.zeros((batches, LANES, self._sizes.size, _LEVELS.size), np.float32)
        _draw_stack(self._drawing, generator, pushes, labels, measures, counts)
        return labels, by_symbol(measures), counts.reshape(-1, *counts.shape[2:])

    def _log_mgf(self) -> Array:
        """Λ_j = ln E exp(θ_j·x[n]). It is θ²/2 for a Gaussian waveform, and less for few subcarriers of QAM.

        Several peaks together then have no more than the sum of theirs, so that f errs low, and no weight is large.
        """
        generator = np.arange(1, 4 * LANES + 1, dtype=np.uint32)  # Λ = θ·x[n] − ln L, whatever is drawn
        n = np.full(self.tilts, self._members.size // 3 | 1)  # a sample at which the subcarriers have all phases
        _, measures, _ = self._pushed(generator, self.tilts, np.arange(self.tilts), n, self._thetas)
        return (measures[_PUSHED] - measures[_LOG_RATIO])[: self.tilts]

    def draw(self, rng: np.random.Generator, generator: Array, chances: Array, batches: int) -> Drawn:
        """`rng` picks the tilts, with their `chances`, and the samples. The chain's `generator` draws the labels."""
        symbols = batches * LANES
        grid_chances = self._sizes / self._sizes.sum()
        tilt = rng.choice(self.tilts, symbols, p=chances)
        grid = rng.choice(grid_chances.size, symbols, p=grid_chances)
        # With a Poisson number of throws, each sample is hit at least once with the odds λ, whatever the others do.
        symbol = np.arange(symbols).repeat(rng.poisson(self._sizes[grid] * np.log1p(self._odds[tilt])))
        n = self._members[self._sizes.cumsum()[grid[symbol]] - 1 - rng.integers(self._sizes[grid[symbol]])]
        signs = np.where(rng.random(symbol.size) < self._upward[tilt[symbol]], 1, -1)
        labels, measures, counts = self._pushed(generator, symbols, symbol, n, signs * self._thetas[tilt[symbol]])

        log_densities = counts.reshape(-1, _LEVELS.size) @ self._log_factors
        by_grid = np.exp(log_densities.clip(-300, 300), dtype=float).reshape(symbols, grid_chances.size, self.tilts)
        densities = np.einsum("sgj,g->sj", by_grid, grid_chances)
        log_share = measures[_PUSHED] - measures[_PICKED] * self._normalisers[tilt]
        return Drawn(labels, np.exp(log_share - measures[_LOG_RATIO]) / (densities @ chances), densities)
