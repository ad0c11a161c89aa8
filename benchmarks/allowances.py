"""The allowances against simulation, and their coefficients fitted jointly: python -m benchmarks.allowances

Each family of seeded random links is simulated once, and compared with its prediction by the rule of `validate`. The
table says how many links agree, and how wide the allowances of the MI are beside its real gaps.

With --fit, the coefficients of `simulator/validation/coefficients.py` are then moved together to where the allowances
are narrowest and still cover the links. Each round solves a linear programme, in which a coefficient may halve or
double. One that halves in every round does nothing that the others do not. The seeds from 930000 on are kept for the
manual's table of agreement, and are never fitted to.
"""

import argparse
import contextlib
import functools
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple
from unittest import mock

import numpy as np
from scipy import optimize, sparse

from benchmarks.random_links import (
    SIZES,
    clipped_case,
    dispersive_pam_case,
    equalised_case,
    hard_case,
    random_case,
    scheme_case,
    textbook_case,
)
from simulator.arrays import Values
from simulator.chain.estimators import link_estimates
from simulator.chain.papr.peaks import PeakSimulation
from simulator.chain.simulation import Simulation
from simulator.receivers import receiver_method
from simulator.studies.plugins import recorded_values
from simulator.validation import agreement
from simulator.validation import coefficients as fitted
from simulator.validation.assumptions import TOO_UNCERTAIN

THRESHOLDS_DB = np.linspace(5, 20, 151)
NO_EXCUSES = {"failed_assumption": "", "error_rate_caveat": ""}
HELD_OUT = 930_000

FIT_SIGMAS = 3.5  # in place of the rule's 4.5, so that less of a real gap hides in the simulation's error
TYPICAL = 20  # links, whose widths stand for all
OUTLIER_COST = 2.0  # of a gap of twice its allowance, beside the mean ln(width)


def predicted(link, signal):
    """For the link's own receiver."""
    linear = link.waveform.scheme.link_prediction(link, signal)
    method = link.receiver.method
    return linear if method == "linear" else receiver_method(method).predictions(link, signal, linear)


def simulated(link, signal, blocks=2, key=b"agreement"):
    """The estimates from blocks of about a million samples, with the count of samples."""
    calibration, tally = Simulation(link, signal, key).run(blocks)
    return link_estimates(link, signal, calibration, tally) | {"samples": tally.symbols * link.waveform.body_samples}


def received_by(method, link):
    return replace(link, receiver=replace(link.receiver, method=method))


def simulated_with_receiver(link, signal, samples=2**18):
    """With the link's own receiver."""
    simulation = receiver_method(link.receiver.method).simulation(link, signal, b"receivers", ())
    calibration, tally = simulation.run(1, samples)
    counts = {"symbols": tally.symbols, "samples": tally.symbols * link.waveform.samples}
    return link_estimates(link, signal, calibration, tally) | counts | recorded_values(tally.records)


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


class Trial(NamedTuple):
    """A link that lies within the assumptions, and has been simulated."""

    predict: Callable[[], Values]  # with the coefficients as they stand at the call
    simulation: Values

    def mismatches(self):
        return mismatches(self.predict(), self.simulation)

    def checks(self):
        """With one for each threshold of a CCDF."""
        values = self.predict() | self.simulation | NO_EXCUSES
        return agreement.ccdf_checks(values) if "exceedances" in values else agreement.compare(values)


def link_trial(link, signal, blocks):
    """A Trial, or the failed assumption as a string. A block has about a million samples.

    An allowance that is too wide for its prediction to be claimed must still be right, so that link is tried too.
    """
    predict = functools.partial(predicted, link, signal)
    reason = predict()["failed_assumption"]
    return reason if reason and TOO_UNCERTAIN not in reason else Trial(predict, simulated(link, signal, blocks))


def ep_trial(link, signal, blocks):
    """Likewise for the rates of the receiver `ep`, which is slower, and so gets 2¹⁸ samples for a block."""
    link = received_by("ep", link)

    def predict():
        return {name: value for name, value in predicted(link, signal).items() if name.startswith(("mi_", "gmi_"))}

    reason = predicted(link, signal)["failed_assumption"]
    return reason or Trial(predict, simulated_with_receiver(link, signal, blocks * 2**18))


def dfe_trial(link, signal, blocks):
    """Likewise for the DFE on PAM."""
    link = received_by("dfe", link)
    predict = functools.partial(predicted, link, signal)
    return predict()["failed_assumption"] or Trial(predict, simulated_with_receiver(link, signal, blocks * 2**20))


def papr_trial(case_of, seed, samples):
    """Likewise for the PAPR. Every fifth seed takes an ensemble of random distributions."""
    link, signal = case_of(seed, SIZES[:-1])
    waveform = link.waveform
    pmfs = signal.alphabets[0].pmf[None]
    if signal.is_flat and seed % 5 == 0:
        pmfs = np.random.default_rng(seed).dirichlet(np.ones(pmfs.size), 64)
    predict = functools.partial(waveform.scheme.papr_prediction, waveform, signal, pmfs, THRESHOLDS_DB)
    if reason := predict()["failed_assumption"]:
        return reason
    symbols = samples // waveform.samples // 64 * 64
    counts = exceeding(link, signal, pmfs, symbols)
    return Trial(predict, {"exceedances": counts, "symbols": symbols, "papr_threshold_db": THRESHOLDS_DB})


def verdict(trial):
    """A failed assumption as a string, or else the list of mismatches."""
    return trial if isinstance(trial, str) else trial.mismatches()


def link_verdict(link, signal, blocks):
    return verdict(link_trial(link, signal, blocks))


def papr_verdict(case_of, seed, samples):
    return verdict(papr_trial(case_of, seed, samples))


class Family(NamedTuple):
    trial: Callable[[int, int], Trial | str]  # of a seed, and a number of blocks
    groups: tuple[type, ...]  # of the coefficients that are fitted to it


_OFDM = (fitted.Led, fitted.Sndr, fitted.Rate, fitted.Evm, fitted.ErrorRate)
_SCHEMES = (fitted.Layered, fitted.SingleCarrier)
_PAPR_BLOCK = 2**24 // 6  # samples
FAMILIES = {
    "random": Family(lambda seed, blocks: link_trial(*random_case(seed), blocks), _OFDM),
    "hard": Family(lambda seed, blocks: link_trial(*hard_case(seed), blocks), _OFDM),
    "textbook": Family(lambda seed, blocks: link_trial(*textbook_case(seed), blocks), _OFDM),
    "schemes": Family(lambda seed, blocks: link_trial(*scheme_case(seed), blocks), _SCHEMES),
    "equalised": Family(lambda seed, blocks: link_trial(*equalised_case(seed), blocks), _SCHEMES),
    "dfe": Family(lambda seed, blocks: dfe_trial(*dispersive_pam_case(seed), blocks), _SCHEMES),
    "papr": Family(lambda seed, blocks: papr_trial(random_case, seed, blocks * _PAPR_BLOCK), (fitted.Papr,)),
    "papr-schemes": Family(
        lambda seed, blocks: papr_trial(scheme_case, seed, blocks * _PAPR_BLOCK), (fitted.NonGaussianPapr,)
    ),
    "ep": Family(lambda seed, blocks: ep_trial(*random_case(seed), blocks), (fitted.Ep,)),
    "ep-clipped": Family(lambda seed, blocks: ep_trial(*clipped_case(seed), blocks), (fitted.Ep,)),
}


class Coefficient(NamedTuple):
    group: type
    name: str

    def __str__(self):
        return f"{self.group.__name__}.{self.name}"

    @property
    def in_use(self):
        return getattr(self.group, self.name)

    @property
    def without_effect(self):
        return 1.0 if self.name.endswith("_factor") else 0.0

    def set_to(self, value):
        """A context in which the table holds this value."""
        return mock.patch.object(self.group, self.name, value)

    def scaled(self, factor):
        """The value that has `factor` times the effect of the one in use."""
        return self.without_effect + factor * (self.in_use - self.without_effect)


def coefficients_of(groups):
    return [Coefficient(group, name) for group in groups for name in vars(group) if not name.startswith("_")]


@contextlib.contextmanager
def table_of(values):
    """A context in which each coefficient has its value of this mapping."""
    with contextlib.ExitStack() as stack:
        for coefficient, value in values.items():
            stack.enter_context(coefficient.set_to(value))
        yield


def gaps_and_widths(trials):
    """[(gap, allowed, ln width), check]. A band's width is the logarithm of its resolution."""
    rows = []
    for trial in trials:
        for check in trial.checks():
            width = np.log(check.resolution) if agreement.has_band(check.quantity) else check.allowed
            rows.append((abs(check.observed - check.expected), check.allowed, np.log(max(width, 1e-300))))
    return np.array(rows).T


def refitted(trials, coefficients):
    """The values after one round. The unknowns x are the factors on the coefficients' effects, less 1.

    It minimises the mean ln(width) + OUTLIER_COST·Σ s, subject to allowed(x)·(1 + s) ≥ gap and s ≥ 0, with `allowed`
    linearised. So a lone link far outside stays outside, and does not widen the allowances of all.
    """
    typical = trials[:: max(len(trials) // TYPICAL, 1)]
    with table_of({each: each.scaled(0.5) for each in coefficients}):
        tight = [trial for trial in trials if trial.mismatches()]
    chosen = typical + tight
    gap, allowed, log_width = gaps_and_widths(chosen)
    is_typical = np.arange(gap.size) < sum(len(trial.checks()) for trial in typical)
    binding = (gap > allowed / 4) & (allowed > 0)  # the other checks hold whatever this round does
    costs, slopes = [], []
    for each in coefficients:
        with each.set_to(each.scaled(0.5)):
            _, narrower, narrower_log_width = gaps_and_widths(chosen)
        finite = np.isfinite(log_width) & np.isfinite(narrower_log_width)
        change = log_width[finite] - narrower_log_width[finite]
        # The tight links count a little, so that a coefficient of a rare option has a cost too.
        costs.append(2 * np.average(change, weights=np.where(is_typical, 1, 0.05)[finite]))
        slopes.append(2 * (1 - narrower[binding] / allowed[binding]))

    strains = gap[binding] / allowed[binding]
    solution = optimize.linprog(
        np.append(costs, np.full(strains.size, OUTLIER_COST)),
        A_ub=-sparse.hstack([sparse.csr_array(np.transpose(slopes)), sparse.eye_array(strains.size)]),
        b_ub=1 - strains,
        bounds=[(-0.5, 1) if cost else (0, 0) for cost in costs] + [(0, None)] * strains.size,
    )
    return {each: each.scaled(1 + x) for each, x in zip(coefficients, solution.x, strict=False)}


def fit(trials, coefficients, rounds):
    """The value of each coefficient at which, together, they just cover the trials."""
    values = {each: each.in_use for each in coefficients}
    with mock.patch.object(agreement, "SIGMAS", FIT_SIGMAS):
        for _ in range(rounds):
            with table_of(values):
                values = refitted(trials, coefficients)
    return values


def outcome_of(trial):
    """What `validate` would say of a link's MI or CCDF, and that check if it is claimed."""
    if isinstance(trial, str):
        return "outside the assumptions", None
    prediction = trial.predict()
    checks = agreement.compare(prediction | trial.simulation)
    if prediction.get("failed_assumption"):
        return "outside the assumptions", None
    if wrong := [check.quantity for check in checks if check.is_mismatch]:
        return f"disagree in {' and '.join(wrong)}", None
    main = next(check for check in checks if check.quantity in ("mi", "ccdf"))
    return "agree" if main.agrees else "too coarse to count", main


def summary(name, trials):
    """Print the outcomes of one family, whose trials are given by seed. Returns the number that disagree."""
    counts = Counter()
    rates = []
    for seed, trial in trials.items():
        outcome, check = outcome_of(trial)
        if outcome.startswith("disagree"):
            print(f"{name} {seed}: {outcome}")
            outcome = "disagree"
        elif outcome == "agree" and check.quantity == "mi":
            rates.append((abs(check.observed - check.expected), check.allowed))
        counts[outcome] += 1
    print(f"{name}: " + ", ".join(f"{count} {outcome}" for outcome, count in sorted(counts.items())), flush=True)
    if rates:
        gap, allowed = np.percentile(rates, 90, axis=0)
        print(f"  in 9 of 10 that agree, the MI's gap is below {gap:.3f} bit, and less than {allowed:.3f} is allowed")
    return counts["disagree"]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("families", nargs="*", metavar="FAMILY", help=f"{', '.join(FAMILIES)}; by default all")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=100, help="the links of each family")
    parser.add_argument("--blocks", type=int, default=6, help="of each simulation; a link's has a million samples")
    parser.add_argument("--fit", type=int, default=0, metavar="ROUNDS", help="fit the coefficients, in so many rounds")
    parser.add_argument("--only", nargs="*", default=[""], metavar="NAME", help="those to fit, such as Sndr or Led")
    arguments = parser.parse_args()
    if unknown := set(arguments.families) - set(FAMILIES):
        parser.error(f"no family is called {min(unknown)}: expected {', '.join(FAMILIES)}")
    seeds = range(arguments.first, arguments.first + arguments.count)
    if arguments.fit and seeds.stop > HELD_OUT:
        parser.error(f"the seeds from {HELD_OUT} on are never fitted to")

    disagreeing = 0
    by_groups = {}
    for name in arguments.families or FAMILIES:
        trials = {seed: FAMILIES[name].trial(seed, arguments.blocks) for seed in seeds}
        disagreeing += summary(name, trials)
        by_groups.setdefault(FAMILIES[name].groups, []).extend(t for t in trials.values() if not isinstance(t, str))
    for groups, trials in by_groups.items():
        coefficients = [each for each in coefficients_of(groups) if str(each).startswith(tuple(arguments.only))]
        if arguments.fit and coefficients and trials:
            print(f"\n{'coefficient':<38}{'in use':>9}{'fitted':>10}")
            for each, value in fit(trials, coefficients, arguments.fit).items():
                print(f"{each!s:<38}{each.in_use:>9.3g}{value:>10.3g}")
    if disagreeing:
        raise SystemExit(f"{disagreeing} of the links lie outside their allowances")


if __name__ == "__main__":
    main()
