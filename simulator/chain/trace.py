"""The chain's stages as ordinary arrays, one row an OFDM symbol, from the kernels that the simulation runs."""

from collections.abc import Sequence

import numpy as np

from simulator.arrays import Array, Arrays
from simulator.chain.batch import LANES
from simulator.chain.chunk import STAGES, Chunk
from simulator.chain.layout import batches_for, fill_real
from simulator.chain.scoring import DEMAP, GAIN
from simulator.chain.simulation import Simulation, assemble
from simulator.chain.staged import StagedChain
from simulator.model.constellation import Constellation, constellation
from simulator.model.link import Link
from simulator.model.plugin import PluginUse
from simulator.model.signal import Signal
from simulator.native.simd import aligned


def trace(link: Link, alphabet: Constellation, symbols: int, key: bytes, plugins: Sequence[PluginUse] = ()) -> Arrays:
    """Every stage of consecutive OFDM symbols."""
    simulation = Simulation(link, Signal.flat(alphabet, link.waveform.bins.size), key, plugins, staged=True)
    chain = simulation.chain
    assert isinstance(chain, StagedChain)
    simulation.start_block(simulation.calibrate(), 0)
    chain.send(LANES, GAIN)  # so that the first prefix follows a symbol, as all the others do
    parts: dict[str, list[Array]] = {name: [] for name in STAGES}
    step = chain.front.chunk_batches * LANES
    for first in range(0, symbols, step):
        batches = batches_for(min(step, symbols - first))
        llr = np.empty((batches, alphabet.bits, *chain.transmitter.labels.shape), np.float32)
        chain.send(batches * LANES, DEMAP, llr=llr)
        for name, rows in parts.items():
            rows.append(chain.chunk.rows(name))
    return {name: np.concatenate(rows)[:symbols] for name, rows in parts.items()}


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
