"""What a point sends: its shaping keys, applied.

`SignalStudy` checks those keys, and `shape_for` hands them to the optimiser that suits the link and its receiver. The
optimisers are imported only where there is work for them.
"""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from simulator.arrays import Array, Values
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.goal import Expected, Goal, Optimum, check_sends
from simulator.model.link import Link
from simulator.model.plugin import PluginUse
from simulator.model.protocols import SndrPredictor, sndr_predictor
from simulator.model.signal import Signal
from simulator.receivers import receiver_method
from simulator.receivers.base import MeasureFeedback
from simulator.settings.keys import Settings
from simulator.settings.point import Point
from simulator.settings.sections.shaping import build_goal
from simulator.shaping.own_loading import OwnLoading, own_loading
from simulator.studies.conventions import check_conventions, settle
from simulator.studies.design import Design
from simulator.studies.fading import loaded_on_average
from simulator.studies.study import Study
from simulator.theory.ergodic import ergodic_rate
from simulator.theory.sndr import PrintedPhiModel

_TRIAL_SAMPLES = 2**18  # of the search by simulation
_TRIAL_CALIBRATION_EFFORT = 1 / 4
_TRIAL_STATE_SYMBOLS = 32  # where each state has a response to work out


class SignalStudy(Study):
    """A study of the signal that the table `shaping` asks for."""

    def __init__(self, point: Point) -> None:
        super().__init__(point)
        self.goal = build_goal(self.settings.shaping)
        _check_shaping(self, self.goal)

    def choose(self) -> Design:
        """The signal, and the link with its final bias and noise."""
        return settle(self, functools.partial(shape_for, self, self.goal), self.goal.sets_drive)


def check_scheme_can_shape(link: Link, goal: Goal) -> None:
    scheme = link.waveform.scheme
    if goal.loading != "none" and not scheme.multicarrier:
        raise InputError(
            f"shaping.loading needs a frequency for each symbol, but those of {scheme} cover the whole band"
        )
    needs_model = {
        f'shaping.loading = "{goal.loading}"': goal.loading != "none",
        'shaping.method = "pgd"': goal.method == "pgd",
        'shaping.free = "points"': "points" in goal.free,
    }
    for key, is_set in needs_model.items():
        if is_set and scheme.sndr_model(link) is None:
            raise InputError(
                f"{key} climbs the model of a Gaussian waveform, which {scheme} does not have; "
                'use "maxwell-boltzmann" or "optimal", with a free scale and bias'
            )


def own_loading_of(study: Study) -> OwnLoading | None:
    keys = study.settings.shaping
    if not keys.is_own_loading:
        return None
    return own_loading(keys.subcarrier_bits, keys.subcarrier_powers, study.link.waveform, build_goal(keys))


def _check_shaping(study: Study, goal: Goal) -> None:
    """Refuse keys that contradict each other, or that ask the scheme or the receiver for what it cannot do."""
    settings = study.settings
    link = study.link
    led = link.led
    scheme = link.waveform.scheme
    if settings.coding.net_rate:  # it stands for an entropy
        goal = dataclasses.replace(goal, entropy=settings.coding.net_rate)
    if settings.drive.normalise and goal.sets_drive:
        raise InputError(
            "drive.normalise fixes the power, so it needs fixed probabilities (given, random, or maxwell-boltzmann "
            "with shaping.entropy) and no shaping.free, power_budget, optical_cap_mw, optical_target_mw or loading"
        )
    if settings.theory.printed_phi:
        clips = led.is_ideal and math.isfinite(led.i_max_ma - led.i_min_ma)
        if not (scheme == "dco" and link.is_flat and link.fading is None and clips and not settings.shaping.is_loaded):
            raise InputError("theory.printed_phi is for the paper's link alone: flat DCO, and an ideal LED that clips")
    own_loading_of(study)
    check_scheme_can_shape(link, goal)
    check_conventions(settings, goal)
    study.receiver.check(link, "coded" if settings.has_code else settings.study, goal, study.plugins)


def model_of(settings: Settings, link: Link) -> SndrPredictor:
    """The model that the optimisers climb, for a scheme that has one."""
    return PrintedPhiModel(link) if settings.theory.printed_phi else sndr_predictor(link)


def starting_pmfs(study: Study, count: int) -> Array:
    """[member, point]: `count` draws from the simplex for "random", else the one distribution that was given."""
    keys = study.settings.shaping
    alphabet = study.constellation
    pmfs = alphabet.pmf[None]
    if keys.method == "random":
        pmfs = study.generator(0).dirichlet(np.ones(alphabet.size), count)
    if not keys.symmetrise:
        return pmfs
    from simulator.shaping.symmetry import opposites

    if (opposite := opposites(alphabet)) is None:
        raise InputError("shaping.symmetrise needs a constellation that holds −x for every point x")
    return (pmfs + pmfs[:, opposite]) / 2


def searches_by_simulation(link: Link, goal: Goal, plugins: Sequence[PluginUse]) -> bool:
    """Whether no model knows what the drive does to this link: its scheme has none, or plug-ins change the link."""
    if not goal.sets_drive and goal.method != "maxwell-boltzmann":
        return False
    only_a_model_can = goal.loading != "none" or "points" in goal.free or goal.method in ("pgd", "optimal")
    if plugins and goal.sets_drive and not only_a_model_can:
        return True
    return link.waveform.scheme.sndr_model(link) is None


def _simulated_rate(objective: str, plugins: Sequence[PluginUse], link: Link, signal: Signal) -> tuple[float, float]:
    """The rate in bit and the mean light in mW. All trials share their random numbers, which the run does not use."""
    from simulator.chain.estimators import link_estimates
    from simulator.chain.simulation import block_symbols

    if link.fading is not None and link.fading.symbols > (most := _TRIAL_STATE_SYMBOLS if link.changes_response else 1):
        link = dataclasses.replace(link, fading=dataclasses.replace(link.fading, symbols=most))  # for more states
    simulation = receiver_method(link.receiver.method).simulation(link, signal, b"search", plugins)
    calibration = simulation.calibrate(_TRIAL_CALIBRATION_EFFORT)
    tally = simulation.block(calibration, 0, block_symbols(link.waveform, _TRIAL_SAMPLES))
    measured = link_estimates(link, signal, calibration, tally)
    return measured[f"{objective}_simulated"], measured["optical_power_simulated"]


def best_signal(
    settings: Settings, link: Link, alphabet: Constellation, goal: Goal, plugins: Sequence[PluginUse]
) -> Optimum:
    """By the receiver's own search, by simulation, or on the model."""
    if (best := receiver_method(link.receiver.method).optimise(link, alphabet, goal, plugins)) is not None:
        return best
    if searches_by_simulation(link, goal, plugins):
        from simulator.shaping.search import SIMULATED, search

        def rate(link: Link, alphabet: Constellation) -> tuple[float, float]:
            return _simulated_rate(goal.objective, plugins, link, Signal.flat(alphabet, link.waveform.bins.size))

        return search(rate, link, alphabet, goal, "searching by simulation", SIMULATED)
    from simulator.shaping.optimise import optimise

    return optimise(model_of(settings, link), alphabet, goal)


def expectation(study: Study, objective: str, feedback: MeasureFeedback = None) -> Callable[[Link, Signal], Expected]:
    """What the study's receiver is predicted to make of a signal, for a scheme with a model of its SNDR."""
    from simulator.shaping.loading import expected_of_linear

    def expect(link: Link, signal: Signal) -> Expected:
        own = study.receiver.expected(link, signal, objective, feedback)
        return own or expected_of_linear(link, signal, objective)

    return expect


def _best_under(own: OwnLoading, study: Study, link: Link, alphabet: Constellation, goal: Goal) -> Optimum:
    """The drive, the bias and the distribution that suit the user's own loading."""
    from simulator.shaping.search import PREDICTED, SIMULATED, search

    is_simulated = searches_by_simulation(link, goal, study.plugins)
    expect = expectation(study, goal.objective)

    def rate(link: Link, alphabet: Constellation) -> tuple[float, float]:
        signal = own.signal(alphabet)
        if is_simulated:
            return _simulated_rate(goal.objective, study.plugins, link, signal)
        light = sndr_predictor(link).at(np.array([alphabet.power])).light[0]
        return ergodic_rate(link, lambda state: expect(state, signal).rate), light * link.led.efficiency

    return search(rate, link, alphabet, goal, "optimising under the loading", SIMULATED if is_simulated else PREDICTED)


def _loaded(study: Study, link: Link, alphabet: Constellation, goal: Goal) -> Design:
    """Entropy loading is chosen for the receiver, and gives way to the best unloaded signal if that is better."""
    from simulator.shaping import loading
    from simulator.shaping.rate_tables import entropy_table

    if goal.loading == "bits":
        signal, link = loading.load(link, alphabet, goal)
        return Design(link, signal, {})
    expect = expectation(study, goal.objective)
    turns = not link.waveform.phase_scrambling
    if study.receiver.is_linear:
        signal, biased = loading.load(link, alphabet, goal)
        trials = [loading.Loaded(biased, signal, expect(biased, signal).rate)]
    else:
        loader = loading.EntropyLoader(entropy_table(alphabet, goal), goal, turns)
        budget = goal.budget * alphabet.uniform_power
        trials = [loading.best_over_drives(link, goal, budget, lambda: loader, expect)]

    with contextlib.suppress(InputError):  # fixed points may be unable to keep a limit that loading keeps
        plain = best_signal(study.settings, link, alphabet, dataclasses.replace(goal, loading="none", bound=False), ())
        signal = Signal.flat(plain.constellation, link.waveform.bins.size)
        trials.append(loading.Loaded(plain.link, signal, expect(plain.link, signal).rate))
        if not study.receiver.is_linear and goal.searches:
            # A distribution designed for its own SNDR ignores that surer decisions help all other subcarriers.
            kept = dataclasses.replace(goal, method="given")
            loader = loading.EntropyLoader(entropy_table(plain.constellation, kept), kept, turns)
            trials.append(loading.load_at(plain.link, signal.mean_power, loader, expect))
    best = max(trials, key=lambda trial: trial.merit)
    return Design(best.link, best.signal, {})


def shape_for(study: Study, goal: Goal, link: Link) -> Design:
    """The signal, and the bias if that is free, on a link whose noise is taken as it is."""
    alphabet, keys = study.constellation, study.settings.shaping
    if keys.method == "random" or keys.symmetrise:
        alphabet = alphabet.with_pmf(starting_pmfs(study, 1)[0])
    values = Values()
    if goal.loading != "none" and link.channel.optical_gain == 0:  # in the dark there is nothing to load
        return Design(link, Signal.flat(alphabet, link.waveform.bins.size), values)
    if goal.loading != "none":
        return loaded_on_average(lambda fixed: _loaded(study, fixed, alphabet, goal), link, alphabet.uniform_power)
    own = own_loading_of(study)
    if goal.sets_drive or goal.method == "maxwell-boltzmann":
        if own is None:
            best = best_signal(study.settings, link, alphabet, goal, study.plugins)
        else:
            best = _best_under(own, study, link, alphabet, goal)
        link, alphabet = best.link, best.constellation
        if goal.method == "optimal":
            is_covered = study.receiver.is_linear and not study.plugins
            values = {"mi_upper_bound": best.upper_bound if is_covered else math.nan}
        elif best.history.size:
            values = {"history": best.history, "iterations": best.history.size - 1}
    check_sends(alphabet)
    if study.settings.drive.normalise:
        alphabet = alphabet.scaled(math.sqrt(alphabet.uniform_power / alphabet.power))
    return Design(link, own.signal(alphabet) if own else Signal.flat(alphabet, link.waveform.bins.size), values)
