"""Looking inside the chain: its stages as ordinary arrays, and their powers where no formula gives them."""

from collections.abc import Iterator, Sequence

import numpy as np

from simulator.arrays import Array, Arrays
from simulator.chain.fading import FadingSimulation, simulation_of
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.layout import batches_for, fill_real
from simulator.chain.numerics.random import stream
from simulator.chain.own_gains import with_own_gains
from simulator.chain.plugins import STAGES, Chunk
from simulator.chain.simulation import Simulation, assemble
from simulator.chain.staged import StagedChain, StagedTransmitter
from simulator.chain.stages.led import clip, plan_led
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


def measure_powers(link: Link, signal: Signal, plugins: Sequence[PluginUse], samples: int) -> Array:
    """The waveform's variance before bias and clipping, and the current's E[x] and E[x²] after them, in mA and mA².

    They are taken over about that many samples, without the prefixes.
    """
    waveform = link.waveform
    led = plan_led(link.led)
    front = StagedTransmitter(link, signal, *plan_transmitter(waveform, signal), plugins)
    front.transmitter.generator[:] = stream(_KEY, "labels")
    front.plugins.seed(_KEY, "labels", 0)
    means = []
    for _ in range(max(samples // (front.chunk_batches * LANES * waveform.body_samples), 1)):
        chunk, _ = front.transmit(front.chunk_batches)
        x = front.reframed("bodies", chunk.stacks["waveform"], waveform.body_samples).reshape(-1, LANES)
        clipped = np.empty_like(x)
        clip(led, x, clipped)
        means.append([x.mean(), np.square(x).mean(), clipped.mean(), np.square(clipped).mean()])
    mean, square, mean_clipped, square_clipped = np.mean(means, axis=0, dtype=float)
    bias = link.led.bias_ma
    return np.array([square - mean**2, bias + mean_clipped, bias**2 + 2 * bias * mean_clipped + square_clipped])
