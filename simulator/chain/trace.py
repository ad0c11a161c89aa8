"""Looking inside the chain: its stages as ordinary arrays, and their powers where no formula gives them."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from simulator.arrays import Array, Arrays
from simulator.chain import counters as c
from simulator.chain.fading import FadingSimulation, simulation_of
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.layout import batches_for, fill_real, to_rows
from simulator.chain.numerics.random import stream
from simulator.chain.own_gains import with_own_gains
from simulator.chain.plugins import STAGES, Chunk
from simulator.chain.simulation import Simulation, assemble
from simulator.chain.staged import StagedChain, StagedTransmitter
from simulator.chain.stages.led import plan_led
from simulator.chain.stages.scoring import DEMAP, GAIN
from simulator.chain.stages.transmitter import plan_transmitter
from simulator.model.constellation import Constellation, constellation
from simulator.model.link import Link
from simulator.model.plugin import PluginUse
from simulator.model.signal import Signal
from simulator.native.simd import aligned


def trace(link: Link, alphabet: Constellation, symbols: int, key: bytes, plugins: Sequence[PluginUse] = ()) -> Arrays:
    """Every stage of consecutive OFDM symbols."""
    return trace_signal(link, Signal.flat(alphabet, link.waveform.bins.size), symbols, key, plugins)


def trace_signal(link: Link, signal: Signal, symbols: int, key: bytes, plugins: Sequence[PluginUse]) -> Arrays:
    """The same for a signal that may be loaded."""
    link, plugins = with_own_gains(link, plugins)
    simulation = simulation_of(link, signal, key, plugins, staged=True)
    chain = simulation.chain
    assert isinstance(chain, StagedChain)
    parts: dict[str, list[Array]] = {name: [] for name in STAGES}
    for batches in _chunks(simulation, batches_for(symbols), chain.front.chunk_batches):
        llr = np.empty((batches, int(signal.bits.max()), *chain.transmitter.labels.shape), np.float32)
        chain.send(batches * LANES, DEMAP, llr=llr)
        for name, rows in parts.items():
            rows.append(chain.chunk.rows(name))
    return {name: np.concatenate(rows)[:symbols] for name, rows in parts.items()}


def _chunks(simulation: Simulation, batches: int, most: int) -> Iterator[int]:
    """Get ready for each chunk in turn, and give the number of its batches."""
    calibration = simulation.calibrate()
    if isinstance(simulation, FadingSimulation):
        yield from (1 for _ in simulation.consecutive_batches(calibration, batches))
        return
    simulation.start_block(calibration, 0)
    simulation.chain.send(LANES, GAIN)  # so that the first prefix follows a symbol, as all the others do
    yield from (min(most, batches - first) for first in range(0, batches, most))


def travel(link: Link, samples: Array, key: bytes) -> Arrays:
    """The stages from `clipped` to `received`, for one stream of samples in mA that follows a rest at the bias."""
    signal = Signal.flat(constellation("bpsk"), link.waveform.bins.size)  # the transmitter is not used
    chain = assemble(link, signal, (), staged=True)
    assert isinstance(chain, StagedChain)
    chain.seed(key, "travel", 0)
    chunk = Chunk(link, signal)
    chunk.stacks["waveform"] = aligned((1, batches_for(samples.size), LANES))
    fill_real(chunk.stacks["waveform"], np.pad(samples, (0, -samples.size % LANES)))
    chain.travel(chunk)
    return {name: chunk.rows(name).ravel()[: samples.size] for name in chunk.stacks if name != "waveform"}


_KEY = b"powers"  # the same for every seed, so that all seeds simulate the same link
_ROUNDING = 1e-4  # more than float32 leaves of a constant energy
_LEAST_SYMBOLS = 256  # whose scatter can be trusted to give the standard errors
_TOLERANCE_DB = 0.003  # a standard error; that of a run's own noise power is as large at two million data symbols


def measure_powers(link: Link, signal: Signal, plugins: Sequence[PluginUse], most_samples: int) -> tuple[Array, Array]:
    """The waveform's variance before bias and clipping, and the current's E[x²] and E[x]² after them, in mA².

    Their standard errors in dB come second. Prefixes are left out. It ends when the errors are small enough.
    """
    waveform = link.waveform
    front = StagedTransmitter(link, signal, *plan_transmitter(waveform, signal), plugins)
    front.transmitter.generator[:] = stream(_KEY, "labels")
    front.plugins.seed(_KEY, "labels", 0)
    products = np.zeros((6, 6))  # Σ over the OFDM symbols, of each pair of `_symbol_means`
    while True:
        means = _symbol_means(front)
        products += means @ means.T
        symbols = products[0, 0]
        powers, errors_db = _powers_from(products, link.led.bias_ma)
        is_enough = symbols >= _LEAST_SYMBOLS and errors_db.max() <= _TOLERANCE_DB
        if is_enough or symbols * waveform.body_samples >= most_samples:
            return powers, errors_db


def _symbol_means(front: StagedTransmitter) -> Array:
    """[6, OFDM symbol] of the next chunk: 1, the relative excess of its data's energy, and its means of x, x², y, y².

    x is the waveform, and y the same after clipping, both without the bias.
    """
    signal, samples = front.signal, front.link.waveform.body_samples
    chunk, drawn = front.transmit(front.chunk_batches)
    bodies = front.reframed("bodies", chunk.stacks["waveform"], samples)
    led, no_line, clipped = plan_led(front.link.led), aligned(2), aligned((samples, LANES))
    sums = aligned((len(bodies), c.COUNTERS, LANES))
    for body, own_sums in zip(bodies, sums, strict=True):
        c.clip_and_count(led, body, clipped, no_line, False, own_sums)
    means = to_rows(sums[:, [c.X_SUM, c.X_SQUARED, c.E_SUM, c.E_SQUARED]]).T.astype(float) / samples
    shares = np.repeat(signal.scales[signal.active] ** 2 / signal.powers.sum(), 2).astype(np.float32)
    energy = to_rows(shares @ np.square(drawn).reshape(len(drawn), -1, LANES)).astype(float)
    return np.vstack([np.ones_like(energy), energy - 1, means])


def _powers_from(products: Array, bias: float) -> tuple[Array, Array]:
    """The data's energy explains most of the scatter between symbols, and its mean is known: it is a control variate.

    So each mean is read off its regression line on that energy, where the excess is 0.
    """
    symbols = products[0, 0]
    means = products[0, 1:] / symbols
    covariance = products[1:, 1:] / symbols - np.outer(means, means)
    if covariance[0, 0] > _ROUNDING**2:  # PSK's energy does not vary
        slopes = covariance[0] / covariance[0, 0]
        means = means - slopes * means[0]
        covariance = covariance - np.outer(slopes, covariance[0])
    _, x, x_squared, y, y_squared = means
    powers = np.array([x_squared - x**2, bias**2 + 2 * bias * y + y_squared, (bias + y) ** 2])
    gradients = np.array([[0, -2 * x, 1, 0, 0], [0, 0, 0, 2 * bias, 1], [0, 0, 0, 2 * (bias + y), 0]])
    variances = np.einsum("pi,ij,pj->p", gradients, covariance, gradients).clip(min=0) / (symbols - 2)
    return powers, 10 / math.log(10) * np.sqrt(variances) / np.maximum(powers, 1e-300)
