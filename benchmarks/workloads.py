"""The work that every contender does, on the paper's link, and this package's way of doing it."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import simulator
from simulator.arrays import Array
from simulator.chain.counters import EQUIVOCATION
from simulator.chain.numerics.batch import LANES
from simulator.chain.papr.peaks import PeakSimulation
from simulator.chain.receiver import Calibration
from simulator.chain.simulation import Simulation, block_symbols
from simulator.model.constellation import Constellation
from simulator.model.link import Link
from simulator.model.signal import Signal

THRESHOLDS_DB = np.linspace(5, 20, 151)
COMPARED = 50  # the threshold, 10 dB, at which the contenders' CCDFs are compared

Batch = Callable[[int], float]
"""Simulates that many new OFDM symbols, and returns their Pr(PAPR ≥ 10 dB), or their MI in bit."""


@dataclass(frozen=True, eq=False)
class Workload:
    title: str
    link: Link
    alphabet: Constellation
    peaks_only: bool = False

    @property
    def signal(self) -> Signal:
        return Signal.flat(self.alphabet, self.link.waveform.bins.size)

    @property
    def block(self) -> int:
        """The block size that the study uses."""
        return block_symbols(self.link.waveform, 2**22 if self.peaks_only else 2**20)

    @cached_property
    def calibration(self) -> Calibration:
        return Simulation(self.link, self.signal, b"benchmark").calibrate()

    @cached_property
    def receiver(self) -> tuple[float, float]:
        """The gain from a sent point to its received bin, and the variance left after dividing by it, in mA².

        They are measured once, outside the timing, and given to all contenders.
        """
        gain = float(abs(self.calibration.gain[0]))
        variance = self.calibration.variance[0] * self.alphabet.uniform_power
        return gain * self.link.gain, float(variance) / gain**2

    @property
    def noise(self) -> float:
        """The standard deviation of a sample's noise, in mA of photocurrent."""
        return self.link.gain * math.sqrt(self.link.thermal_noise)

    @cached_property
    def limits(self) -> Array:
        """The thresholds as values of x², in mA²."""
        return (10 ** (THRESHOLDS_DB / 10) * self.alphabet.power * self.link.waveform.occupancy).astype(np.float32)

    @cached_property
    def scatter(self) -> float:
        """The standard deviation of one OFDM symbol's answer."""
        if self.peaks_only:
            share = ours(self)(self.block)
            return math.sqrt(share * (1 - share))
        simulation = Simulation(self.link, self.signal, b"scatter")
        tallies = [simulation.block(self.calibration, index, LANES) for index in range(64)]
        total = sum(tallies[1:], tallies[0])
        return total.counters.mean(EQUIVOCATION, self.link.waveform.bins.size)[1] * math.sqrt(total.symbols)


def ours(workload: Workload) -> Batch:
    """Beside MI, a block of the link always measures GMI, SER, BER, the distortion and each subcarrier's SNDR."""
    link, alphabet, index = workload.link, workload.alphabet, itertools.count()
    if workload.peaks_only:
        peaks = PeakSimulation(link, workload.signal, alphabet.pmf[None], THRESHOLDS_DB, b"benchmark")
        return lambda symbols: peaks.block(next(index), 0, symbols).exceeding[COMPARED] / symbols
    simulation, calibration = Simulation(link, workload.signal, b"benchmark"), workload.calibration
    entropy, subcarriers = alphabet.entropy, link.waveform.bins.size

    def batch(symbols: int) -> float:
        equivocation = simulation.block(calibration, next(index), symbols).counters.means[EQUIVOCATION]
        return entropy - equivocation / subcarriers

    return batch


def _shaped(
    title: str, size: int, name: str, ebn0_db: float, weight: Callable[[Array], Array], **kind: bool
) -> Workload:
    link, alphabet = simulator.make_link({"waveform.subcarriers": size}), simulator.constellation(name)
    weights = weight(alphabet.energies)
    shaped = alphabet.with_pmf(weights / weights.sum())
    return Workload(title, link, simulator.set_drive(link, shaped, ebn0_db=ebn0_db), **kind)


def _optimum(energies: Array) -> Array:
    """The best distribution of 16-QAM at 15 dB, which is not a product of two PAM distributions."""
    return np.select([energies < 0.5, energies < 1.5], [0.1831, 0.0309], 0.0052)


PAPR = _shaped("PAPR CCDF, N = 128, shaped 16-QAM", 128, "16-qam", 15, _optimum, peaks_only=True)
LINK = _shaped("Link with MI, N = 128, shaped 16-QAM", 128, "16-qam", 15, _optimum)
PRODUCT = _shaped("Link with MI, N = 1024, Maxwell–Boltzmann 256-QAM", 1024, "256-qam", 7, lambda a: np.exp(-2.5 * a))
JOINT = _shaped("Link with MI, N = 1024, non-product 256-QAM", 1024, "256-qam", 7, lambda a: np.exp(-1.5 * a - a**2))
