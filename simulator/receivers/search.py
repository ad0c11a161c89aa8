"""The best drive, bias and distribution for the receiver `ep`.

State evolution by itself would drive the LED up to the edge where the recursion stalls, and a short OFDM symbol often
falls over that edge. The search therefore climbs the estimate for the link's own N. It starts from the linear
receiver's optimum, tries harder drives and lower entropies, and refines the best of them by sequential quadratic
programming. The optimum is local, and has no bound.

The probabilities are p ∝ exp(−θ·features). The one feature of Maxwell–Boltzmann shaping is a point's energy, and
"optimal" adds higher powers of the coordinates, which reach every symmetric distribution on 16-QAM.
"""

import itertools
import math
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from simulator import progress
from simulator.arrays import Array
from simulator.model.constellation import Constellation, entropy
from simulator.model.goal import Goal, Optimum
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.shaping.exponential_family import softmax
from simulator.shaping.optimise import optimise
from simulator.theory.sndr import SndrModel
from simulator.theory.state_evolution.finite import finite_rate

_DRIVE_FACTORS = (1.0, 1.3, 1.7, 2.2)  # over the linear receiver's best rms
_SURPLUS_ENTROPIES = (0.4, 0.8, 1.5)  # bit, over the linear receiver's best rate
_TILTS = np.append(0, np.geomspace(0.05, 200, 120))  # the values of θ for the energy that a start is chosen from
_STEP = 0.03  # of the central differences; all variables are scaled to matter alike
_MOST_ITERATIONS = 12
_RATE_TOLERANCE = 2e-4  # bit
_SLACK = 1e-6  # relative: by this much a limit may be missed
_DRIVE, _BIAS, _SHAPE = 0, 1, slice(2, None)


def _features(start: Constellation, goal: Goal) -> Array:
    """[point, feature]. The first is the energy over its mean."""
    points = start.points / math.sqrt(start.uniform_power)
    energies = abs(points) ** 2
    if goal.method == "maxwell-boltzmann":
        return energies[:, None]
    by_axis = [points.real**power + points.imag**power for power in (4, 6)]
    return np.column_stack([energies, *by_axis] if goal.product else [energies, *by_axis, energies**2, energies**3])


class _Landscape:
    """The rate and the limits over variables that are 0 at a start: ln of the scale, the bias over the rms, and θ."""

    def __init__(self, link: Link, start: Constellation, goal: Goal, most_power: float) -> None:
        self.link = link
        self.start = start
        self.goal = goal
        self.most_power = most_power
        self.rms_ma = math.sqrt(start.power * link.waveform.occupancy)
        self.directions = np.zeros((start.size, 0))
        if goal.searches:  # combinations of the features that are uncorrelated, and have unit variance
            centred = _features(start, goal) - start.pmf @ _features(start, goal)
            _, sizes, mixes = np.linalg.svd(np.sqrt(start.pmf)[:, None] * centred, full_matrices=False)
            distinct = sizes > 1e-7
            self.directions = centred @ mixes[distinct].T / sizes[distinct]
        self.is_free = np.array([goal.free_scale, "bias" in goal.free, *[True] * self.directions.shape[1]])

    def point(self, free: Array) -> tuple[Link, Constellation]:
        variables = np.zeros(self.is_free.size)
        variables[self.is_free] = free
        alphabet = self.start
        led = self.link.led
        if self.goal.searches:
            alphabet = alphabet.with_pmf(softmax(np.log(alphabet.pmf) + self.directions @ variables[_SHAPE]))
        if self.goal.free_scale:
            power = min(self.start.power * math.exp(2 * min(variables[_DRIVE], 10)), self.most_power * (1 + 4 * _STEP))
            alphabet = alphabet.scaled(math.sqrt(power / alphabet.power))
        bias_ma = min(max(led.bias_ma + variables[_BIAS] * self.rms_ma, led.i_min_ma), led.i_max_ma)
        return self.link.with_bias(float(bias_ma)), alphabet

    def rate(self, free: Array) -> float:
        link, alphabet = self.point(free)
        return finite_rate(link, Signal.flat(alphabet, link.waveform.bins.size), self.goal.objective)

    def margins(self, free: Array) -> Array:
        """Relative distances to the limits on the power and the light, which are negative beyond them."""
        link, alphabet = self.point(free)
        margins = [1 - alphabet.power / self.most_power]
        if limit_mw := self.goal.optical_cap_mw or self.goal.optical_target_mw:
            light_mw = SndrModel(link).at(np.array([alphabet.power])).light[0] * link.led.efficiency
            margins.append(1 - light_mw / limit_mw)
        if self.goal.optical_target_mw:
            margins.append(-margins[-1] + _SLACK / 2)
        return np.array(margins)

    @property
    def origin(self) -> Array:
        return np.zeros(self.is_free.sum())


def _starts(linear: Optimum, goal: Goal, most_power: float) -> list[Constellation]:
    """The first is nearest to the linear receiver's optimum."""
    best = linear.constellation
    shapes = [best]
    if goal.searches:
        energies = best.energies / best.uniform_power
        pmfs = np.array([softmax(-tilt * energies) for tilt in _TILTS])
        entropies = np.array([entropy(pmf) for pmf in pmfs])
        nearest = [abs(pmfs @ best.energies - best.power).argmin()]
        nearest += [abs(entropies - linear.rate - surplus).argmin() for surplus in _SURPLUS_ENTROPIES]
        shapes = [best.with_pmf(pmfs[index]) for index in dict.fromkeys(nearest)]
    if not goal.free_scale:
        return [shapes[0], *(shape for shape in shapes[1:] if shape.power <= most_power)]
    powers = dict.fromkeys(min(best.power * factor**2, most_power) for factor in _DRIVE_FACTORS)
    return [shape.scaled(math.sqrt(power / shape.power)) for power, shape in itertools.product(powers, shapes)]


def best_for_ep(link: Link, constellation: Constellation, goal: Goal) -> Optimum:
    """`constellation` is in mA, and its uniform power is the budget P. The rate is the estimate for this N."""
    linear = optimise(SndrModel(link), constellation, replace(goal, bound=False))
    most_power = max((goal.power_budget or 1.0) * constellation.uniform_power, linear.constellation.power)
    with progress.search("optimising for the receiver") as search:

        def rate(landscape: _Landscape, free: Array) -> float:
            return float(search.step(lambda: {"rate": landscape.rate(free)})["rate"])

        def merit(landscape: _Landscape) -> float:
            """A limit that is missed by 10 % counts as 0.2 bit, since the climb can mend that."""
            return rate(landscape, landscape.origin) + 2 * min(landscape.margins(landscape.origin).min(), 0)

        hill = max(
            (_Landscape(linear.link, start, goal, most_power) for start in _starts(linear, goal, most_power)), key=merit
        )

        def slope(free: Array) -> Array:
            steps = _STEP * np.eye(free.size)
            return np.array([rate(hill, free + step) - rate(hill, free - step) for step in steps]) / (2 * _STEP)

        top = hill.origin
        if top.size:
            top = minimize(
                lambda free: -rate(hill, free),
                top,
                jac=lambda free: -slope(free),
                method="SLSQP",
                constraints={"type": "ineq", "fun": hill.margins},
                options={"maxiter": _MOST_ITERATIONS, "ftol": _RATE_TOLERANCE},
            ).x
            top = _within_limits(hill, top)
        found = [(linear.link, linear.constellation)]
        if hill.margins(top).min() >= -_SLACK:
            found.append(hill.point(top))
    rates = [
        finite_rate(each, Signal.flat(alphabet, link.waveform.bins.size), goal.objective) for each, alphabet in found
    ]
    best_link, best = found[int(np.argmax(rates))]
    return Optimum(best, best_link, max(rates))


def _within_limits(hill: _Landscape, free: Array) -> Array:
    """The nearest point that keeps the limits. The climb ends within its own tolerance of them, on either side."""
    if hill.margins(free).min() >= 0:
        return free
    constraints = {"type": "ineq", "fun": lambda moved: hill.margins(moved) - 1e-10}
    nearest = minimize(
        lambda moved: ((moved - free) ** 2).sum(),
        free,
        method="SLSQP",
        constraints=constraints,
        options={"ftol": 1e-13},
    )
    return np.asarray(nearest.x)
