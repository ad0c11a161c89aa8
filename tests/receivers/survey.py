"""The receiver `ep` against state evolution and against the linear receiver, on seeded random links.

`python -m tests.receivers.survey FIRST_SEED COUNT` lists the links on which something fails, and then exits 1.
"""

import math
import sys
from collections import Counter
from dataclasses import replace

import numpy as np

from simulator.chain.estimators import link_estimates
from simulator.model.constellation import constellation
from simulator.model.signal import Signal
from simulator.receivers import receiver_method
from simulator.studies.plugins import recorded_values
from simulator.validation.agreement import SIGMAS, mismatches
from tests.random_links import random_case, random_link

SAMPLES = 2**18


def received_by(method, link):
    return replace(link, receiver=replace(link.receiver, method=method))


def simulated(link, signal, samples=SAMPLES):
    """With the link's own receiver."""
    simulation = receiver_method(link.receiver.method).simulation(link, signal, b"receivers", ())
    calibration, tally = simulation.run(1, samples)
    counts = {"symbols": tally.symbols, "samples": tally.symbols * link.waveform.samples}
    return link_estimates(link, signal, calibration, tally) | counts | recorded_values(tally.records)


def predicted(link, signal):
    linear = link.waveform.scheme.link_prediction(link, signal)
    return receiver_method(link.receiver.method).predictions(link, signal, linear)


def clipped_case(seed):
    """A random link, driven so hard that there is much to undo."""
    rng = np.random.default_rng([seed, 2])
    link = random_link(rng, (32, 64, 128, 128, 256, 1024))
    points = constellation(str(rng.choice(["4-qam", "16-qam", "16-qam", "32-qam", "64-qam", "256-qam"])))
    weights = np.exp(-rng.choice([0, 0, 1, 4]) * points.energies / points.uniform_power)
    points = points.with_pmf(weights / weights.sum())
    rms_ma = rng.uniform(150, 600) * (2 if link.waveform.scheme.antisymmetric else 1)
    points = points.scaled(rms_ma / math.sqrt(points.power * link.waveform.occupancy))
    return link, Signal.flat(points, link.waveform.bins.size)


def faults(link, signal):
    """What is wrong on this link, and whether the prediction claimed to hold."""
    linear, link = simulated(link, signal), received_by("ep", link)
    values = predicted(link, signal) | simulated(link, signal)
    found = [name for name in mismatches(values) if name in ("mi", "gmi")]
    error = math.hypot(values["mi_simulated_stderr"], linear["mi_simulated_stderr"])
    if not values["mi_simulated"] >= linear["mi_simulated"] - SIGMAS * error - 1e-6:
        found.append("worse than linear")
    return found, not values["failed_assumption"]


def survey(first, count):
    tally = Counter()
    for case in (random_case, clipped_case):
        for seed in range(first, first + count):
            found, claimed = faults(*case(seed))
            tally[case.__name__, "fault" if found else "agrees" if claimed else "failed assumption"] += 1
            if found:
                print(f"{case.__name__}, seed {seed}: {found}")
    for (name, outcome), cases in sorted(tally.items()):
        print(f"{name}: {outcome}: {cases}")
    return any(outcome == "fault" for _, outcome in tally)


if __name__ == "__main__":
    sys.exit(survey(*map(int, sys.argv[1:])))
