"""The allowances against simulation, and the least value of each coefficient: python -m benchmarks.allowances

Each family of seeded random links is simulated once, and compared with its prediction by the rule of `validate`. Then
each coefficient of `simulator/validation/coefficients.py` is lowered as far as all agreeing links still agree.

The others meanwhile keep their values, and cover for it, so the least values do not hold all at once: change a few in
the table, and run this again. A longer simulation has smaller standard errors, which raises the least values. A link
that disagrees at the values in use is listed with the coefficients that would mend it, and fails the run.
"""

import argparse
import functools
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple
from unittest import mock

import numpy as np

from benchmarks.random_links import SIZES, clipped_case, hard_case, random_case, scheme_case, textbook_case
from simulator.arrays import Values
from simulator.chain.estimators import link_estimates
from simulator.chain.papr.peaks import PeakSimulation
from simulator.chain.simulation import Simulation
from simulator.receivers import receiver_method
from simulator.studies.plugins import recorded_values
from simulator.validation import agreement
from simulator.validation import coefficients as fitted

THRESHOLDS_DB = np.linspace(5, 20, 151)
NO_EXCUSES = {"failed_assumption": "", "error_rate_caveat": ""}
BISECTIONS = 7  # which find a least value to 1 % of the range that is searched
MOST_RAISED = 3  # times its value in use, up to which a coefficient is tried as the remedy of a mismatch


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


def link_trial(link, signal, blocks):
    """A Trial, or the failed assumption as a string. A block has about a million samples."""
    predict = functools.partial(predicted, link, signal)
    return predict()["failed_assumption"] or Trial(predict, simulated(link, signal, blocks))


def ep_trial(link, signal, blocks):
    """Likewise for the rates of the receiver `ep`, which is slower, and so gets 2¹⁶ samples for a block."""
    link = received_by("ep", link)

    def predict():
        return {name: value for name, value in predicted(link, signal).items() if name.startswith(("mi_", "gmi_"))}

    reason = predicted(link, signal)["failed_assumption"]
    return reason or Trial(predict, simulated_with_receiver(link, signal, blocks * 2**16))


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
_PAPR_BLOCK = 2**24 // 6  # samples
FAMILIES = {
    "random": Family(lambda seed, blocks: link_trial(*random_case(seed), blocks), _OFDM),
    "hard": Family(lambda seed, blocks: link_trial(*hard_case(seed), blocks), _OFDM),
    "textbook": Family(lambda seed, blocks: link_trial(*textbook_case(seed), blocks), _OFDM),
    "schemes": Family(
        lambda seed, blocks: link_trial(*scheme_case(seed), blocks), (*_OFDM, fitted.Layered, fitted.SingleCarrier)
    ),
    "papr": Family(lambda seed, blocks: papr_trial(random_case, seed, blocks * _PAPR_BLOCK), (fitted.Papr,)),
    "papr-schemes": Family(
        lambda seed, blocks: papr_trial(scheme_case, seed, blocks * _PAPR_BLOCK), (fitted.Papr, fitted.NonGaussianPapr)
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

    def covers(self, trial, value):
        with self.set_to(value):
            return not trial.mismatches()

    def least_between(self, trial, low, high):
        """By bisection, from a value that does not cover the trial and one that does."""
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            low, high = (low, middle) if self.covers(trial, middle) else (middle, high)
        return high


def coefficients_of(groups):
    return [Coefficient(group, name) for group in groups for name in vars(group) if not name.startswith("_")]


class Fit(NamedTuple):
    """What the links so far ask of one coefficient."""

    least: float
    set_by: str = ""  # the link that needs that value
    links: int = 0  # on whose allowances the coefficient has an effect


def refitted(coefficient, fit, trial, prediction, label):
    """With one more trial, which agrees with `prediction`, made at the values in use."""
    with coefficient.set_to(coefficient.without_effect):
        without = trial.predict()
    if all(np.array_equal(without[name], value) for name, value in prediction.items()):
        return fit
    if not mismatches(without, trial.simulation) or coefficient.covers(trial, fit.least):
        return fit._replace(links=fit.links + 1)
    return Fit(coefficient.least_between(trial, fit.least, coefficient.in_use), label, fit.links + 1)


def remedies(trial, coefficients):
    """The coefficients that, each by itself, would cover a trial that disagrees."""
    for each in coefficients:
        if each.covers(trial, MOST_RAISED * each.in_use):
            yield f"{each} = {each.least_between(trial, each.in_use, MOST_RAISED * each.in_use):.3g}"


def survey(names, seeds, blocks, only=("",)):
    """The Fit of each coefficient whose name starts as one of `only` does, and the number of links that disagree."""
    fits = {}
    disagreeing = 0
    for name in names:
        family = FAMILIES[name]
        coefficients = [each for each in coefficients_of(family.groups) if str(each).startswith(only)]
        counts = Counter()
        for seed in seeds:
            trial, label = family.trial(seed, blocks), f"{name} {seed}"
            if isinstance(trial, str):
                counts["outside the assumptions"] += 1
            elif quantities := mismatches(prediction := trial.predict(), trial.simulation):
                counts["disagree"] += 1
                mended_by = " or ".join(remedies(trial, coefficients)) or "no single coefficient"
                print(f"{label}: {', '.join(quantities)} outside; covered by {mended_by}")
            else:
                counts["agree"] += 1
                for each in coefficients:
                    fits[each] = refitted(each, fits.get(each, Fit(each.without_effect)), trial, prediction, label)
        print(f"{name}: " + ", ".join(f"{count} {outcome}" for outcome, count in sorted(counts.items())), flush=True)
        disagreeing += counts["disagree"]
    return fits, disagreeing


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("families", nargs="*", metavar="FAMILY", help=f"{', '.join(FAMILIES)}; by default all")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=100, help="the links of each family")
    parser.add_argument("--blocks", type=int, default=6, help="of each simulation; a link's has a million samples")
    parser.add_argument("--only", nargs="*", default=[""], metavar="NAME", help="such as Sndr or Rate.floor, or none")
    arguments = parser.parse_args()
    if unknown := set(arguments.families) - set(FAMILIES):
        parser.error(f"no family is called {min(unknown)}: expected {', '.join(FAMILIES)}")

    seeds = range(arguments.first, arguments.first + arguments.count)
    fits, disagreeing = survey(arguments.families or FAMILIES, seeds, arguments.blocks, tuple(arguments.only))
    if fits:
        print(f"\n{'coefficient':<38}{'in use':>9}{'least':>10}{'links':>7}  set by")
    for each, fit in fits.items():
        least = f"{fit.least:.3g}" if fit.links else "untried"
        print(f"{each!s:<38}{each.in_use:>9.3g}{least:>10}{fit.links:>7}  {fit.set_by}")
    if disagreeing:
        raise SystemExit(f"{disagreeing} of the links lie outside their allowances")


if __name__ == "__main__":
    main()
