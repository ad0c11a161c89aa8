"""The chain's rarest events against exact values: python -m benchmarks.accuracy

Every comparison is made in standard errors, and one beyond MOST_SIGMAS fails the run. The seeds are fixed.
"""

import functools
import math
import operator

import numpy as np
from scipy import optimize, special, stats

import simulator
from benchmarks.normals import normals_beyond
from benchmarks.workloads import LINK, THRESHOLDS_DB
from simulator.chain.papr.peaks import PeakSimulation
from simulator.chain.papr.tails import TailSimulation
from simulator.reference.awgn import qam_ber

MOST_SIGMAS = 4.0
NORMALS = 2**35
LEAST_ERRORS = 400  # expected at each BER, for a standard error of at most 5 %
WEIGHTED, PLAIN = 10**6, 2 * 10**8  # OFDM symbols
DEEP, MOST_DEEP_ERROR = 1e-9, 0.1


def poisson_sigmas(count: int, expected: float) -> float:
    """The normal deviate of the same tail probability, which stays true for a small count."""
    return float(special.ndtri(stats.poisson.cdf(count, expected) - stats.poisson.pmf(count, expected) / 2))


def normal_tails() -> list[float]:
    values, deviations = normals_beyond(4.0, NORMALS, b"accuracy"), []
    print(f"Tails of {NORMALS:.2e} normal variates\n{'beyond':>8}{'counted':>11}{'expected':>13}{'deviation':>11}")
    for level in (4, 4.5, 5, 5.5, 6):
        for sign in (1, -1):
            count, expected = int((sign * values > level).sum()), NORMALS * special.ndtr(-level)
            deviations.append(poisson_sigmas(count, expected))
            print(f"{sign * level:>+7.1f}σ{count:>11,}{expected:>13,.1f}{deviations[-1]:>+10.2f}σ", flush=True)
    return deviations


def bit_error_rates() -> list[float]:
    unclipped = {"study": "link", "led.i_min_ma": -math.inf, "led.i_max_ma": math.inf}
    deviations = []
    print("\nBER of the whole unclipped chain, N = 128")
    print(f"{'':<8}{'Eb/N0':>9}{'bits':>10}{'errors':>9}{'simulated':>11}{'exact':>10}{'deviation':>11}")
    for points in (4, 16):
        for exact in 10.0 ** -np.arange(2, 8):
            ebn0_db = optimize.brentq(lambda db, m, ber: qam_ber(m, db) - ber, 0, 20, (points, exact))
            symbols = max(math.ceil(LEAST_ERRORS / exact / (63 * math.log2(points))), 2**15)
            keys = {"constellation.name": f"{points}-qam", "drive.ebn0_db": ebn0_db, "stop.symbols": symbols}
            result = simulator.run(unclipped | keys)
            deviations.append((result["ber"] - exact) / math.sqrt(exact * (1 - exact) / result["bits"]))
            print(
                f"{points:>4}-QAM{ebn0_db:>6.2f} dB{result['bits']:>10.1e}{result['bit_errors']:>9,.0f}"
                f"{result['ber']:>11.3e}{exact:>10.0e}{deviations[-1]:>+10.2f}σ",
                flush=True,
            )
    return deviations


def importance_sampling() -> tuple[list[float], float]:
    """The deviations from plain Monte Carlo wherever that has 100 hits, and the relative error at the deep CCDF."""
    waveform, signal, block = LINK.link.waveform, LINK.signal, 50_000
    tilted = TailSimulation(waveform, signal, THRESHOLDS_DB, b"weighted")
    plain = PeakSimulation(LINK.link, signal, LINK.alphabet.pmf[None], THRESHOLDS_DB, b"plain")
    (deep, deep_error), (shallow, shallow_error) = (
        functools.reduce(operator.add, (simulation.block(i, i * block, block) for i in range(symbols // block))).ccdf()
        for simulation, symbols in ((tilted, WEIGHTED), (plain, PLAIN))
    )
    both, beyond = np.flatnonzero(shallow * PLAIN >= 100), np.flatnonzero(deep <= DEEP)[0]
    deviations = (deep - shallow)[both] / np.hypot(deep_error, shallow_error)[both]
    print(f"\nPAPR CCDF, N = 128, shaped 16-QAM: {WEIGHTED:.0e} weighted symbols against {PLAIN:.0e} plain ones")
    print(f"{'PAPR':>8}{'weighted':>11}{'error':>8}{'plain':>11}{'error':>8}{'deviation':>11}")
    for at in (*range(50, beyond, 10), beyond):
        row = f"{THRESHOLDS_DB[at]:>5.1f} dB{deep[at]:>11.3e}{deep_error[at] / deep[at]:>8.1%}"
        if at in both:
            row += f"{shallow[at]:>11.3e}{shallow_error[at] / shallow[at]:>8.1%}{deviations[at]:>+10.2f}σ"
        print(row)
    error = float(deep_error[beyond] / deep[beyond])
    print(f"Down to {shallow[both[-1]]:.0e}, the two differ by at most {abs(deviations).max():.2f}σ.")
    print(f"The relative error at a CCDF of {DEEP:.0e} is {error:.1%}; the limit is {MOST_DEEP_ERROR:.0%}.")
    return list(deviations), error


def main() -> None:
    deviations = normal_tails() + bit_error_rates()
    from_plain, deep_error = importance_sampling()
    worst = np.abs(deviations + from_plain).max()
    print(f"\nThe largest deviation is {worst:.2f}σ; the limit is {MOST_SIGMAS:g}σ.")
    if not (worst <= MOST_SIGMAS and deep_error <= MOST_DEEP_ERROR):
        raise SystemExit("the chain misses its accuracy")


if __name__ == "__main__":
    main()
