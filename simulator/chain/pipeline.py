"""The one chain: every stage in order over a batch, and the buffers between them."""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.batch import LANES
from simulator.chain.counters import COUNTERS, add_residuals, add_totals, correlate, count_distortion
from simulator.chain.demapper.demap import demap
from simulator.chain.demapper.metrics import Demapper, demap_scratch, plan_demapper
from simulator.chain.fft import fft_scratch
from simulator.chain.ofdm import Ofdm, analyse, plan_ofdm, synthesise
from simulator.chain.optics import Optics, add_prefix, clip, detect, emit, plan_optics, propagate
from simulator.chain.source import Source, draw, modulate, plan_source
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.native.jit import stage
from simulator.native.simd import aligned

# What the receiver does with the equalised symbols.
CORRELATE, RESIDUALS, DEMAP = range(3)


class Plan(NamedTuple):
    """Everything that stays fixed while a point is simulated. Threads may share it."""

    source: Source
    ofdm: Ofdm
    optics: Optics
    demapper: Demapper
    antisymmetric: bool


class Work(NamedTuple):
    """One thread's buffers. Stages share a buffer unless all of them are to be kept."""

    rows: int  # at the end of a frame, that the receiver's front end computes: the prefix matters only to a viewer
    generator: Array
    labels: Array
    sent: Array
    samples: Array
    clipped: Array
    light: Array
    photocurrent: Array
    received: Array
    spectrum: Array  # the noise before that
    equalised: Array
    equaliser: Array
    weights: Array
    line: Array
    products: Array
    energies: Array
    residuals: Array
    counters: Array
    totals: Array
    fft_scratch: Array
    demap_scratch: Array


def plan_transmitter(waveform: Waveform, signal: Signal) -> tuple[Source, Ofdm]:
    amplitude = signal.each(lambda alphabet: alphabet.uniform_power**0.5, 1)
    return plan_source(signal.alphabets, signal.choice[amplitude > 0]), plan_ofdm(waveform, amplitude)


def make_plan(link: Link, signal: Signal) -> Plan:
    source, ofdm = plan_transmitter(link.waveform, signal)
    demapper = plan_demapper(signal.alphabets, source.alphabet_of)
    return Plan(source, ofdm, plan_optics(link), demapper, link.waveform.scheme.antisymmetric)


def make_work(plan: Plan, keep_stages: bool = False) -> Work:
    active, body, taps = plan.ofdm.bins.size, plan.ofdm.fft.row_of.size, plan.optics.taps.size
    prefix = plan.optics.prefix
    frame = (taps + prefix + body, LANES)
    spare, light = aligned((frame[0] + 3, LANES)), aligned(frame)
    samples = aligned((body, LANES)) if keep_stages else spare[:body]
    photocurrent = aligned(frame) if keep_stages or taps > 1 else light
    return Work(
        rows=body + (prefix + prefix % 2) * keep_stages,
        generator=aligned(4 * LANES, np.uint32),
        labels=aligned((active, LANES), np.uint32),
        sent=aligned((active, 2, LANES)),
        samples=samples,
        clipped=aligned(frame) if keep_stages else light,
        light=light,
        photocurrent=photocurrent,
        received=aligned(frame) if keep_stages else photocurrent,
        spectrum=spare,
        equalised=aligned((active, 2, LANES)),
        equaliser=aligned((active, 2, LANES)),
        weights=aligned((active, LANES)),
        line=aligned(2),
        products=aligned((active, 2, LANES)),
        energies=aligned((active, LANES)),
        residuals=aligned((active, LANES)),
        counters=aligned((COUNTERS, LANES)),
        totals=aligned((COUNTERS, LANES), np.float64),
        fft_scratch=fft_scratch(plan.ofdm.fft),
        demap_scratch=demap_scratch(plan.demapper),
    )


@stage
def run_batches(plan: Plan, work: Work, symbols: int, mode: int, given: Array, llr: Array) -> None:
    """Send OFDM symbols, and add each one's counters to its lane of `work.totals`.

    Labels are drawn, unless given[batch, subcarrier, lane] has them. Any llr[batch, bit, subcarrier, lane] is filled.
    """
    optics, body = plan.optics, work.samples.shape[0]
    counters, totals = work.counters, work.totals
    for batch in range((symbols + LANES - 1) // LANES):
        labels = given[batch] if given.size else work.labels
        if not given.size:
            draw(plan.source, work.generator, labels)
        modulate(plan.source, labels, work.sent)
        synthesise(plan.ofdm, work.sent, work.samples, work.fft_scratch)
        clip(optics, work.samples, work.clipped)
        emit(optics, work.clipped, work.light, body)
        count_distortion(optics, work.samples, work.light, work.line, plan.antisymmetric, counters)
        if optics.taps.size > 1 or work.rows > body:
            add_prefix(work.light, optics.prefix, body)
        propagate(optics, work.light, work.photocurrent, work.rows, body + optics.prefix)
        detect(optics, work.generator, work.photocurrent, work.received, work.rows, work.spectrum)
        analyse(plan.ofdm, work.received, work.equaliser, work.equalised, work.spectrum, work.fft_scratch)
        if mode == CORRELATE:
            correlate(work.sent, work.equalised, work.products, work.energies)
        else:
            add_residuals(work.sent, work.equalised, work.residuals)
        if mode == DEMAP:
            out = llr[batch if llr.size else 0]
            demap(plan.demapper, work.equalised, work.weights, labels, work.demap_scratch, counters, out)
        add_totals(counters, totals, symbols - batch * LANES)
