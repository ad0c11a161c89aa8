"""The chain's stages as ordinary arrays, one row an OFDM symbol, from the kernels that the simulation runs."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from simulator.arrays import Array, Arrays
from simulator.chain.batch import LANES
from simulator.chain.ofdm import analyse, synthesise
from simulator.chain.optics import clip
from simulator.chain.pipeline import DEMAP, RESIDUALS, make_plan, make_work
from simulator.chain.simulation import Simulation, to_complex
from simulator.model.constellation import Constellation
from simulator.model.families import constellation
from simulator.model.link import Link
from simulator.model.signal import Signal


def _with_prefix(link: Link, frame: Array) -> Array:
    """[symbol, sample] from the body at the end of a frame."""
    samples = link.waveform.samples
    return frame[np.arange(-link.waveform.prefix_samples, samples) % samples - samples].T


def trace(link: Link, alphabet: Constellation, symbols: int, key: bytes) -> Arrays:
    """Every stage of consecutive OFDM symbols. One lane is kept, since only within a lane do symbols follow in time."""
    simulation = Simulation(link, Signal.flat(alphabet, link.waveform.bins.size), key, keep_stages=True)
    simulation.start_block(simulation.calibrate(), 0)
    work, period = simulation.work, link.waveform.samples + link.waveform.prefix_samples
    lanes, light = LANES if link.taps.size == 1 else 1, np.float64(link.led.resting_light)
    index_of = np.zeros(1 << alphabet.bits, np.int64)
    index_of[alphabet.labels] = np.arange(alphabet.size)
    simulation.send(LANES, RESIDUALS)
    stages = defaultdict(list)
    for _ in range(0, symbols, lanes):
        llr = np.empty((1, alphabet.bits, *work.labels.shape), np.float32)
        simulation.send(LANES, DEMAP, llr=llr)
        clipped = _with_prefix(link, work.clipped)
        for name, values in {
            "indices": index_of[work.labels.T],
            "symbols": alphabet.points[index_of[work.labels.T]],
            "waveform": _with_prefix(link, work.samples),
            "clipped": clipped,
            "current": clipped + link.led.bias_ma,
            "optical_power": (_with_prefix(link, work.light) + light) * link.led.efficiency,
            "photocurrent": work.photocurrent[-period:].T + light * link.gain,
            "received": work.received[-period:].T + light * link.gain,
            "equalised": to_complex(work.equalised).T * alphabet.uniform_power**0.5,
            "llr": llr[0].T,
        }.items():
            stages[name].append(values[:lanes].copy())
    return {name: np.concatenate(parts)[:symbols] for name, parts in stages.items()}


def _batches(rows: Array) -> Iterator[Array]:
    """[..., LANES] slices of [symbol, ...], the last one padded with zeros."""
    for start in range(0, len(rows), LANES):
        part = rows[start : start + LANES]
        yield np.pad(part, ((0, LANES - len(part)), (0, 0))).T


def modulate(link: Link, symbols: Array, clipped: bool) -> Array:
    """[symbol, data subcarrier] in mA to [symbol, sample] in mA, with the prefix and without the bias."""
    plan = make_plan(link, Signal.flat(constellation("4-qam"), symbols.shape[1]))
    work, frames = make_work(plan), []
    for batch in _batches(symbols):
        work.sent[:, 0], work.sent[:, 1] = batch.real, batch.imag
        synthesise(plan.ofdm, work.sent, work.samples, work.fft_scratch)
        clip(plan.optics, work.samples, work.clipped)
        frames.append(_with_prefix(link, work.clipped if clipped else work.samples))
    return np.concatenate(frames)[: len(symbols)]


def demodulate(link: Link, samples: Array, channel: Array) -> Array:
    """[symbol, sample] to [symbol, data subcarrier], descrambled and divided by each subcarrier's `channel`."""
    plan = make_plan(link, Signal.flat(constellation("4-qam"), channel.size))
    work, symbols = make_work(plan), []
    taps = 1 / (2 * link.waveform.samples * plan.ofdm.carrier * channel)[:, None]
    work.equaliser[:, 0], work.equaliser[:, 1] = taps.real, taps.imag
    for batch in _batches(samples):
        work.received[-len(batch) :] = batch
        analyse(plan.ofdm, work.received, work.equaliser, work.equalised, work.spectrum, work.fft_scratch)
        symbols.append(to_complex(work.equalised).T)
    return np.concatenate(symbols)[: len(samples)]
