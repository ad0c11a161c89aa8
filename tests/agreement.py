"""Prediction against simulation, by the rule of `pcs-ofdm validate`.

`PYTHONPATH=. python tests/agreement.py FIRST_SEED COUNT` surveys the random links, and exits 1 on a mismatch.
"""

import sys
from collections import Counter

import numpy as np

from simulator.chain.estimators import link_estimates
from simulator.chain.papr.peaks import PeakSimulation
from simulator.chain.simulation import Simulation
from simulator.validation import agreement
from tests.random_links import SIZES, hard_case, random_case, scheme_case, textbook_case

THRESHOLDS_DB = np.linspace(5, 20, 151)
NO_EXCUSES = {"failed_assumption": "", "error_rate_caveat": ""}


def predicted(link, signal):
    return link.waveform.scheme.link_prediction(link, signal)


def simulated(link, signal, blocks=2, key=b"agreement"):
    """The estimates from blocks of about a million samples, with the count of samples."""
    calibration, tally = Simulation(link, signal, key).run(blocks)
    return link_estimates(link, signal, calibration, tally) | {"samples": tally.symbols * link.waveform.body_samples}


def mismatches(prediction, simulation):
    """The quantities outside their allowance or band, even where the prediction has a caveat."""
    return agreement.mismatches(prediction | simulation | NO_EXCUSES)


def exceeding(link, signal, pmfs, symbols):
    """The symbols that reach each of THRESHOLDS_DB."""
    peaks = PeakSimulation(link, signal, pmfs, THRESHOLDS_DB, b"agreement")
    if not link.waveform.scheme.linear:
        power_ratio, _ = peaks.measure_power_ratio()
        peaks = PeakSimulation(link, signal, pmfs, THRESHOLDS_DB, b"agreement", power_ratio=power_ratio)
    return peaks.block(0, 0, symbols).exceeding


def outside_band(prediction, counts, symbols):
    """The threshold whose count lies furthest outside the band, in a list that is empty if all lie inside."""
    counted = {"exceedances": counts, "symbols": symbols, "papr_threshold_db": THRESHOLDS_DB}
    return [check.point for check in agreement.compare(prediction | counted | NO_EXCUSES) if check.is_mismatch]


def link_verdict(link, signal, blocks):
    """A failed assumption as a string, or else the list of mismatches."""
    prediction = predicted(link, signal)
    return prediction["failed_assumption"] or mismatches(prediction, simulated(link, signal, blocks))


def papr_verdict(case_of, seed, samples):
    """Likewise. Every fifth seed takes an ensemble of random distributions."""
    link, signal = case_of(seed, SIZES[:-1])
    waveform = link.waveform
    pmfs = signal.alphabets[0].pmf[None]
    if signal.is_flat and seed % 5 == 0:
        pmfs = np.random.default_rng(seed).dirichlet(np.ones(pmfs.size), 64)
    symbols = samples // waveform.samples // 64 * 64
    prediction = waveform.scheme.papr_prediction(waveform, signal, pmfs, THRESHOLDS_DB)
    if reason := prediction["failed_assumption"]:
        return reason
    return outside_band(prediction, exceeding(link, signal, pmfs, symbols), symbols)


def survey(first, count):
    verdicts = {
        "random links": lambda seed: link_verdict(*random_case(seed), 6),
        "hard links": lambda seed: link_verdict(*hard_case(seed), 6),
        "textbook links": lambda seed: link_verdict(*textbook_case(seed), 6),
        "other schemes": lambda seed: link_verdict(*scheme_case(seed), 6),
        "PAPR": lambda seed: papr_verdict(random_case, seed, 2**24),
        "PAPR of other schemes": lambda seed: papr_verdict(scheme_case, seed, 2**24),
    }
    tally = Counter()
    for name, verdict_of in verdicts.items():
        for seed in range(first, first + count):
            verdict = verdict_of(seed)
            outcome = "failed assumption" if isinstance(verdict, str) else "mismatch" if verdict else "agrees"
            tally[name, outcome] += 1
            if outcome == "mismatch":
                print(f"{name}, seed {seed}: {verdict}")
    for (name, outcome), cases in sorted(tally.items()):
        print(f"{name}: {outcome}: {cases}")
    return any(outcome == "mismatch" for _, outcome in tally)


if __name__ == "__main__":
    sys.exit(survey(*map(int, sys.argv[1:])))
