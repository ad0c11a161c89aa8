"""What a point sends: its shaping keys, applied."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array, Values
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.settings.keys import Settings
from simulator.shaping.goal import Goal
from simulator.studies.study import Study
from simulator.theory.bussgang import SndrModel


class Chosen(NamedTuple):
    """`link` has the chosen bias, and `values` what the optimiser reports."""

    link: Link
    signal: Signal
    values: Values


def goal_of(settings: Settings) -> Goal:
    keys = {field.name: getattr(settings.shaping, field.name) for field in dataclasses.fields(Goal)}
    keys["method"] = "given" if keys["method"] == "random" else keys["method"]
    return Goal(**keys)


def _sets_drive(goal: Goal) -> bool:
    limited = goal.power_budget is not None or goal.optical_cap_mw is not None
    return goal.searches or limited or bool(goal.free) or goal.loading != "none"


def check_shaping(settings: Settings, link: Link) -> None:
    goal, led = goal_of(settings), link.led
    goal = dataclasses.replace(goal, entropy=goal.entropy or settings.coding.net_rate)
    if settings.drive.normalise and _sets_drive(goal):
        raise InputError(
            "drive.normalise fixes the power, so it needs fixed probabilities (given, random, or maxwell-boltzmann "
            "with shaping.entropy) and no shaping.free, power_budget, optical_cap_mw or loading"
        )
    plain = link.is_flat and led.is_ideal and math.isfinite(led.i_max_ma - led.i_min_ma) and goal.loading == "none"
    if settings.theory.printed_phi and (link.waveform.scheme.antisymmetric or not plain):
        raise InputError("theory.printed_phi is for the paper's link alone: flat DCO, and an ideal LED that clips")


def model_of(settings: Settings, link: Link, signal: Signal | None = None) -> SndrModel:
    if settings.theory.printed_phi:
        from simulator.theory.printed import PrintedPhiModel

        return PrintedPhiModel(link)
    return SndrModel(link, None if signal is None or signal.is_flat else signal.powers)


def starting_pmfs(study: Study, count: int) -> Array:
    """[member, point]: `count` draws from the simplex for "random", else the one distribution that was given."""
    keys, alphabet = study.settings.shaping, study.constellation
    pmfs = (
        study.generator(0).dirichlet(np.ones(alphabet.size), count) if keys.method == "random" else alphabet.pmf[None]
    )
    if not keys.symmetrise:
        return pmfs
    from simulator.shaping.symmetry import opposites

    if (opposite := opposites(alphabet)) is None:
        raise InputError("shaping.symmetrise needs a constellation that holds −x for every point x")
    return (pmfs + pmfs[:, opposite]) / 2


def choose(study: Study, goal: Goal) -> Chosen:
    """The optimisers are imported only where there is something to optimise."""
    link, alphabet, values = study.link, study.constellation.with_pmf(starting_pmfs(study, 1)[0]), Values()
    if goal.loading != "none":
        from simulator.shaping.loading import load

        signal, link = load(link, alphabet, goal)
        return Chosen(link, signal, {})
    if _sets_drive(goal) or goal.method == "maxwell-boltzmann":
        from simulator.shaping.optimise import optimise

        best = optimise(model_of(study.settings, link), alphabet, goal)
        link, alphabet = best.link, best.constellation
        if goal.method == "optimal":
            values = {"mi_upper_bound": best.upper_bound}
        elif best.history.size:
            values = {"history": best.history, "iterations": best.history.size - 1}
    if not alphabet.power > 1e-9 * alphabet.uniform_power:
        raise InputError("shaping.probabilities: all the probability is on the origin, so nothing is sent")
    if study.settings.drive.normalise:
        alphabet = alphabet.scaled(math.sqrt(alphabet.uniform_power / alphabet.power))
    return Chosen(link, Signal.flat(alphabet, link.waveform.bins.size), values)


def describe_constellation(alphabet: Constellation) -> Values:
    points = alphabet.points
    return {"pmf": alphabet.pmf, "points_real": points.real, "points_imag": points.imag, "labels": alphabet.labels}


def describe(study: Study, chosen: Chosen) -> Values:
    """The signal as quantities. A loaded one has a row of points for each subcarrier."""
    link, signal = chosen.link, chosen.signal
    power = float(signal.powers.mean())
    values = chosen.values | {
        "entropy": signal.entropies.mean(),
        "bias_ma": link.led.bias_ma,
        "rms_ma": math.sqrt(power * link.waveform.occupancy),
        "power_nominal": study.constellation.uniform_power,
        "power_analytic": power,
    }
    if study.settings.shaping.loading == "none":
        return values | describe_constellation(signal.alphabets[0])
    rows = np.full((3, signal.choice.size, max(alphabet.size for alphabet in signal.alphabets)), np.nan)
    for k in np.flatnonzero(signal.amplitude):
        alphabet = signal.alphabets[signal.choice[k]].scaled(signal.amplitude[k])
        rows[:, k, : alphabet.size] = alphabet.pmf, alphabet.points.real, alphabet.points.imag
    names = ("subcarrier_pmf", "subcarrier_points_real", "subcarrier_points_imag")
    return values | dict(zip(names, rows, strict=True)) | {"subcarrier": link.waveform.bins}
