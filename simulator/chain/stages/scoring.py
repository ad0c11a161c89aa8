"""The end of the receiver: comparing the equalised symbols Z with the symbols X that were drawn."""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.counters import ERROR_ALONG, ERROR_ENERGY, SYMBOL_ENERGY
from simulator.chain.demapper.demap import Demapper, demap, demap_scratch, plan_demapper
from simulator.chain.numerics.batch import LANES, get_complex, put_complex
from simulator.model.signal import Signal
from simulator.native.jit import inline, merged_stage, stage
from simulator.native.simd import aligned, keep_rolled, load, splat, store

# What is done with the equalised symbols.
GAIN = 0  # correlate them with the symbols that the modulator got, before any plug-in changes them
FINAL_GAIN = 1  # correlate them with the symbols that were drawn, after the plug-ins
RESIDUALS = 2  # sum their errors
DEMAP = 3  # sum their errors, and demap them

NO_LABELS = np.empty((0, 0, 0), np.uint32)
NO_LLR = np.empty((1, 0, 0, 0), np.float32)

LEAST_VARIANCE = 1e-14  # of a unit-energy constellation: float32 resolves no less


class Scorer(NamedTuple):
    """The last four are sums over the batches, by active subcarrier and lane."""

    demapper: Demapper
    tile: Array  # the demapper's scratch space
    shares: Array  # float32[subcarrier]: its scale squared, over the mean of that on all data subcarriers
    weights: Array  # [subcarrier, lane]: √(log2(e)/σ²), for the metric exp(−|Z − X|²/σ²)
    products: Array  # Z·X*, as [subcarrier, 2, lane]
    energies: Array  # |X|²
    received_energies: Array  # |Z|²
    residuals: Array  # |Z − X|²


def plan_scorer(signal: Signal) -> Scorer:
    demapper = plan_demapper(signal.alphabets, signal.choice[signal.active])
    squares = signal.scales**2
    shares = (squares / squares.mean())[signal.active]
    shape = (shares.size, LANES)
    return Scorer(
        demapper=demapper,
        tile=demap_scratch(demapper),
        shares=shares.astype(np.float32),
        weights=aligned(shape),
        products=aligned((shares.size, 2, LANES)),
        energies=aligned(shape),
        received_energies=aligned(shape),
        residuals=aligned(shape),
    )


def weights_for(variance: Array) -> Array:
    """The demapper's weights for a complex noise variance σ², in the chain's units."""
    return 1 / np.sqrt(np.maximum(variance, LEAST_VARIANCE) * np.log(2))


@inline
def _add_to_row(sums: Array, row: int, value: object) -> None:
    store(sums, row * LANES, load(sums, row * LANES) + value)


@stage
def correlate(sent: Array, equalised: Array, products: Array, energies: Array, received_energies: Array) -> None:
    for k in range(energies.shape[0]):
        keep_rolled()
        x_real, x_imag = get_complex(sent, k)
        z_real, z_imag = get_complex(equalised, k)
        real, imag = get_complex(products, k)
        real += z_real * x_real + z_imag * x_imag
        imag += z_imag * x_real - z_real * x_imag
        put_complex(products, k, (real, imag))
        _add_to_row(energies, k, x_real * x_real + x_imag * x_imag)
        _add_to_row(received_energies, k, z_real * z_real + z_imag * z_imag)


@merged_stage
def add_residuals(sent: Array, equalised: Array, shares: Array, residuals: Array, counters: Array) -> None:
    """Sum the errors by subcarrier, for its SNDR, and by OFDM symbol, for the EVM."""
    symbol_energy = error_energy = error_along = splat(np.float32(0))
    for k in range(residuals.shape[0]):
        keep_rolled()
        x_real, x_imag = get_complex(sent, k)
        z_real, z_imag = get_complex(equalised, k)
        d_real, d_imag = z_real - x_real, z_imag - x_imag
        squared_error = d_real * d_real + d_imag * d_imag
        _add_to_row(residuals, k, squared_error)
        share = shares[np.uint64(k)]
        symbol_energy += (x_real * x_real + x_imag * x_imag) * share
        error_energy += squared_error * share
        error_along += (d_real * x_real + d_imag * x_imag) * share
    store(counters, SYMBOL_ENERGY * LANES, symbol_energy)
    store(counters, ERROR_ENERGY * LANES, error_energy)
    store(counters, ERROR_ALONG * LANES, error_along)


@inline
def score(
    scorer: Scorer, mode: int, labels: Array, sent: Array, equalised: Array, weights: Array, counters: Array, llr: Array
) -> None:
    """One batch. Unless it is empty, llr[bit, subcarrier, lane] is filled in the mode DEMAP."""
    if mode <= FINAL_GAIN:
        correlate(sent, equalised, scorer.products, scorer.energies, scorer.received_energies)
    else:
        add_residuals(sent, equalised, scorer.shares, scorer.residuals, counters)
    if mode == DEMAP:
        demap(scorer.demapper, equalised, weights, labels, scorer.tile, counters, llr)


@stage
def score_stack(
    scorer: Scorer, mode: int, labels: Array, sent: Array, equalised: Array, weights: Array, counters: Array, llr: Array
) -> None:
    """The same for stacks of batches. One batch of `weights` may serve them all."""
    for batch in range(labels.shape[0]):
        own_weights = weights[min(batch, weights.shape[0] - 1)]
        own_llr = llr[batch if llr.size else 0]
        score(scorer, mode, labels[batch], sent[batch], equalised[batch], own_weights, counters[batch], own_llr)
