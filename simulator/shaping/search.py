"""The best drive, bias and distribution for any function that gives the rate: a prediction, or a simulation.

The search measures a set of starts, and climbs from the best by sequential quadratic programming (SLSQP), with slopes
from central differences. It returns the best of all its trials that keep the limits, so it is never worse than its best
start. "optimal" first finds the best Maxwell–Boltzmann signal and climbs on from there, so it is never worse than that.
The optimum is local, and has no bound.

The probabilities are p ∝ exp(−θ·features). The one feature of Maxwell–Boltzmann shaping is a point's energy, with θ of
either sign. "optimal" adds higher powers of the coordinates, which reach every symmetric distribution on 16-QAM.
For PAM under a limit on the light it also adds the level itself, which makes the distribution one-sided.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from simulator import progress
from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model.constellation import Constellation, entropy
from simulator.model.goal import Goal, Optimum, check_sends
from simulator.model.link import Link
from simulator.shaping.exponential_family import boltzmann, parameter_for_entropy, softmax

Rate = Callable[[Link, Constellation], tuple[float, float]]
"""The rate in bit and the mean light in mW. It must be nearly smooth, so a simulation keeps its random numbers."""

_Start = tuple[float, Constellation]  # a bias in mA, and points in mA

_GRID_STEP, _GRID_SIZE = 1.8, 8  # of the rms drive, downwards from the most that makes sense
_GRID_NU = 1.5  # with a fixed scale, the grid lowers the power by this ν instead
_ONE_SIDED_DECAYS = np.geomspace(2, 22, 15)  # ln of the lowest level's probability over the highest one's
_DRIVE_FACTORS = (1.0, 1.3, 1.7, 2.2)  # over the rms of the linear receiver's optimum
_SURPLUS_ENTROPIES = (0.4, 0.8, 1.5)  # bit, over its rate
_NUS = np.append(0, np.geomspace(0.05, 200, 120))  # from which those entropies are chosen

_STEP = 0.04  # of the central differences in ln drive, and in the bias over the rms
_CURVATURE = 3.0  # bit: about that of the rate in ln drive. SLSQP's first step takes the loss's to be 1.
_FARTHEST = 3.0  # that a climb moves any variable
_LEAST_WEIGHT = 1e-3  # of a uniform probability, in scaling θ: else one step could put everything on a rare point
_MOST_PROBABILITY = 0.999  # of one point: beyond it, a trial might send a constant
_MOST_ITERATIONS = 12
_PATIENCE_A_VARIABLE, _PATIENCE = 3, 6  # a climb ends after so many trials without a gain
_RATE_TOLERANCE = 2e-4  # bit, or that share of a rate below 1 bit
_LEAST_UNIT = 1e-3  # bit: lower rates are lost in the noise of a simulation
_SAME_RATE = 1e-5  # relative
_POWER_TOLERANCE = 1e-9  # relative
_MOST_CORRECTIONS = 6  # Newton steps back to the limits, after a climb


class Accuracy(NamedTuple):
    """How closely a `Rate` can be followed. New probabilities draw new symbols, so a simulation needs longer steps."""

    light_tolerance: float  # the share by which the light may miss its limit
    shape_unit: float  # the rms change of ln p that counts as much as a change of ln drive by 1
    shape_step: float  # of the central differences in θ, in that unit


PREDICTED = Accuracy(light_tolerance=1e-6, shape_unit=3.0, shape_step=0.01)
SIMULATED = Accuracy(light_tolerance=3e-3, shape_unit=6.0, shape_step=0.04)


class _Trial(NamedTuple):
    link: Link
    constellation: Constellation  # in mA
    rate: float
    light_mw: float


def _mean_is_bias(link: Link, goal: Goal) -> bool:
    """Whether the symbols' mean is a constant current, as on a single carrier of real levels, and the bias is free."""
    scheme = link.waveform.scheme
    return scheme.dimensions == 1 and not scheme.multicarrier and "bias" in goal.free


def _may_be_one_sided(link: Link, goal: Goal) -> bool:
    """A limit on the mean light charges for the level itself, not for its square. PAS needs symmetry all the same."""
    return goal.method == "optimal" and goal.limits_light and not goal.product and _mean_is_bias(link, goal)


def _has_corners(link: Link) -> bool:
    """Whether the samples are the levels themselves. The rate then has a corner where one meets a limit of the LED.

    A climb can stall there. So the corner is a start, and the probabilities get one more climb with the levels held.
    """
    scheme = link.waveform.scheme
    return scheme.dimensions == 1 and not scheme.multicarrier and link.waveform.oversampling == 1


def _centred(link: Link, alphabet: Constellation, goal: Goal) -> Constellation:
    """Without a mean that the bias can give. Left in, it would spend the budget, and tie the light to the drive."""
    mean_share = abs(alphabet.mean) ** 2 / alphabet.power
    if not (_mean_is_bias(link, goal) and 1e-12 < mean_share < 1 - 1e-9):
        return alphabet
    return Constellation(alphabet.points - alphabet.mean, alphabet.labels, alphabet.pmf)


def _with_power(alphabet: Constellation, power: float) -> Constellation:
    return alphabet.scaled(math.sqrt(power / alphabet.power))


def _features(link: Link, start: Constellation, goal: Goal) -> Array:
    """[point, feature]. The first is the energy over its plain mean."""
    points = start.points / math.sqrt(start.uniform_power)
    energies = abs(points) ** 2
    features = [energies]
    if goal.method == "optimal":
        features += [points.real**power + points.imag**power for power in (4, 6)]
    if goal.method == "optimal" and not goal.product:
        features += [energies**2, energies**3]
    if _may_be_one_sided(link, goal):
        features.append(points.real)
    return np.column_stack(features)


class _Variables:
    """What a climb moves: ln of the drive, the bias over the rms, and θ, as far as they are free. They start at 0."""

    def __init__(self, start: _Trial, goal: Goal, accuracy: Accuracy) -> None:
        self.link, self.start, self.goal = start.link, start.constellation, goal
        self.rms_ma = math.sqrt(self.start.power * self.link.waveform.occupancy)
        self.directions = np.zeros((self.start.size, 0))
        if goal.searches:  # combinations of the features that are uncorrelated, and have equal variances
            features = _features(self.link, self.start, goal)
            pmf = self.start.pmf + _LEAST_WEIGHT / self.start.size
            centred = features - pmf @ features / pmf.sum()
            _, sizes, mixes = np.linalg.svd(np.sqrt(pmf)[:, None] * centred, full_matrices=False)
            distinct = sizes > 1e-7
            self.directions = accuracy.shape_unit * centred @ mixes[distinct].T / sizes[distinct]
        self.is_free = np.array([goal.free_scale, "bias" in goal.free, *[True] * self.directions.shape[1]])
        self.count = int(self.is_free.sum())
        self.steps = np.array([_STEP, _STEP, *[accuracy.shape_step] * self.directions.shape[1]])[self.is_free]

    def signal(self, free: Array) -> tuple[float, Constellation]:
        """The bias in mA, which may lie outside the LED's range, and the constellation."""
        variables = np.zeros(self.is_free.size)
        variables[self.is_free] = free
        log_drive, shift, theta = variables[0], variables[1], variables[2:]
        alphabet = self.start
        if theta.any():
            log_start, change = np.log(alphabet.pmf + 1e-300), self.directions @ theta
            while (pmf := softmax(log_start + change)).max() > _MOST_PROBABILITY and abs(change).max() > _STEP:
                change /= 2
            alphabet = _centred(self.link, alphabet.with_pmf(pmf), self.goal)
        if self.goal.free_scale and _may_be_one_sided(self.link, self.goal):
            # Here the drive is the lowest level's depth below the bias, so that θ leaves it on the LED's lower level.
            depth_ma = abs(self.start.points.real.min()) * math.exp(log_drive)
            alphabet = alphabet.scaled(depth_ma / abs(alphabet.points.real.min()))
        elif self.goal.free_scale:
            alphabet = _with_power(alphabet, self.start.power * math.exp(2 * log_drive))
        return float(self.link.led.bias_ma + shift * self.rms_ma), alphabet


class _Search:
    """The trials so far, and the limits that they must keep."""

    def __init__(
        self, rate: Rate, link: Link, goal: Goal, most_power: float, accuracy: Accuracy, steps: progress.Search
    ) -> None:
        self.rate = rate
        self.link = link
        self.goal = goal
        self.most_power = most_power
        self.accuracy = accuracy
        self.steps = steps
        self.trials: dict[tuple[float, bytes, bytes], _Trial] = {}

    def trial(self, bias_ma: float, alphabet: Constellation) -> _Trial:
        bias_ma = min(max(bias_ma, self.link.led.i_min_ma), self.link.led.i_max_ma)
        key = bias_ma, alphabet.points.tobytes(), alphabet.pmf.tobytes()
        if key not in self.trials:
            link = self.link.with_bias(bias_ma)
            rate, light_mw = self.steps.step(lambda: {"measured": self.rate(link, alphabet)})["measured"]
            self.trials[key] = _Trial(link, alphabet, float(rate), float(light_mw))
        return self.trials[key]

    def margins(self, trial: _Trial) -> list[float]:
        """Relative distances to the limits on the power and then the light, which are negative beyond them."""
        margins = [math.log(self.most_power / trial.constellation.power) if self.most_power < math.inf else 1.0]
        if self.goal.limits_light:
            margins.append(1 - trial.light_mw / self.goal.light_limit_mw)
        if self.goal.optical_target_mw:
            margins.append(self.accuracy.light_tolerance / 10 - margins[-1])
        return margins

    def is_feasible(self, trial: _Trial) -> bool:
        power, *light = self.margins(trial)
        return power >= -_POWER_TOLERANCE and all(margin >= -self.accuracy.light_tolerance for margin in light)

    def merit(self, trial: _Trial) -> float:
        """The rate, less what it could lose on the way back to the limits: it grows at most as the light squared."""
        return trial.rate * math.exp(2 * min(*self.margins(trial), 0))

    def best_start(self) -> _Trial:
        return max(self.trials.values(), key=self.merit)

    def best(self, known_feasible: Sequence[_Trial]) -> _Trial:
        """Of rates that are equal but for a trace, the one with the least light wins, and then the least power."""
        feasible = [trial for trial in self.trials.values() if self.is_feasible(trial)] + [*known_feasible]
        if not feasible:
            nearest = max(self.trials.values(), key=lambda trial: min(self.margins(trial)))
            raise InputError(
                "the search found no drive within shaping.power_budget, optical_cap_mw and optical_target_mw; the "
                f'nearest gives {nearest.light_mw:.4g} mW of light. Add "scale" and "bias" to shaping.free'
            )
        highest = max(trial.rate for trial in feasible)
        equal = [trial for trial in feasible if trial.rate >= highest - _SAME_RATE * abs(highest)]
        return min(equal, key=lambda trial: (trial.light_mw, trial.constellation.power))

    def climb(self, start: _Trial, goal: Goal) -> None:
        """Add trials on the way to the nearest optimum of what `goal` leaves free."""
        variables = _Variables(start, goal, self.accuracy)
        if not variables.count:
            return
        led = self.link.led
        unit = min(max(start.rate, _LEAST_UNIT), 1.0)

        top = np.zeros(variables.count)  # where the merit is highest so far
        top_merit = self.merit(start)
        last_gain = len(self.trials)
        slopes = np.empty(0)

        def measured(free: Array) -> Array:
            """The loss, and then the margins, with those of the bias."""
            nonlocal top, top_merit, last_gain
            bias_ma, alphabet = variables.signal(free)
            trial = self.trial(bias_ma, alphabet)
            if self.merit(trial) > top_merit + _RATE_TOLERANCE * unit:
                top, top_merit, last_gain = free.copy(), self.merit(trial), len(self.trials)
            rooms_ma = [room for room in (bias_ma - led.i_min_ma, led.i_max_ma - bias_ma) if math.isfinite(room)]
            rooms = [room_ma / variables.rms_ma for room_ma in rooms_ma]
            return np.array([-trial.rate / (_CURVATURE * unit), *self.margins(trial), *rooms])

        def loss(free: Array) -> float:
            if len(self.trials) - last_gain > _PATIENCE_A_VARIABLE * variables.count + _PATIENCE:
                raise StopIteration  # SLSQP would go on searching a line through noise
            return float(measured(free)[0])

        def jacobian(free: Array) -> Array:
            """[loss or margin, variable]."""
            nonlocal slopes
            differences = [measured(free + step) - measured(free - step) for step in np.diag(variables.steps)]
            slopes = np.column_stack(differences) / (2 * variables.steps)
            return slopes.copy()

        with contextlib.suppress(StopIteration):
            top = minimize(
                loss,
                top,
                jac=lambda free: jacobian(free)[0],
                method="SLSQP",
                bounds=[(-_FARTHEST, _FARTHEST)] * variables.count,
                constraints={"type": "ineq", "fun": lambda x: measured(x)[1:], "jac": lambda x: jacobian(x)[1:]},
                options={"maxiter": _MOST_ITERATIONS, "ftol": _RATE_TOLERANCE / _CURVATURE},
            ).x
        # The climb ends near the limits, but on either side of them.
        end = top
        for _ in range(_MOST_CORRECTIONS):
            if self.is_feasible(self.trial(*variables.signal(end))):
                break
            end = (end + _shortest_move(measured(end)[1:], slopes[1:])).clip(-_FARTHEST, _FARTHEST)


def _shortest_move(margins: Array, slopes: Array) -> Array:
    """The shortest d with margins + slopes·d ≥ 0, where some margin is negative."""
    miss = -margins.min()
    constraints = {"type": "ineq", "fun": lambda move: margins / miss + slopes @ move, "jac": lambda move: slopes}
    found = minimize(lambda move: move @ move / 2, 0 * slopes[0], jac=np.copy, method="SLSQP", constraints=constraints)
    return miss * np.asarray(found.x)


def _starts_on_grid(link: Link, start: Constellation, goal: Goal, most_power: float) -> list[_Start]:
    """The given signal, and a coarse grid over what is free."""
    led = link.led
    brightest_ma = goal.light_limit_mw / led.efficiency
    alphabets, biases_ma = [start], [led.bias_ma]
    if goal.free_scale:
        most_rms_ma = min(2 * (led.i_max_ma - led.i_min_ma), 4 * brightest_ma)
        highest = min(most_power, most_rms_ma**2 / link.waveform.occupancy)
        alphabets = [_with_power(start, highest / _GRID_STEP ** (2 * step)) for step in range(_GRID_SIZE)]
    elif goal.searches:
        alphabets.append(start.with_pmf(boltzmann(start.energies / start.uniform_power, _GRID_NU)))
    if "bias" in goal.free:
        biases_ma += filter(math.isfinite, (led.i_min_ma, min((led.i_min_ma + led.i_max_ma) / 2, brightest_ma)))
    starts = [(led.bias_ma, start), *itertools.product(biases_ma, alphabets)]
    if goal.free_scale and _has_corners(link):  # the outermost level on the LED's nearer limit
        for bias_ma in biases_ma:
            room_ma = min(bias_ma - led.i_min_ma, led.i_max_ma - bias_ma)
            if 0 < room_ma < math.inf:
                starts.append((bias_ma, start.scaled(room_ma / abs(start.points).max())))
    return starts


def _one_sided_starts(link: Link, start: Constellation, goal: Goal) -> list[_Start]:
    """pⱼ ∝ qʲ from the lowest level up, which has the most entropy for its mean, with all the light that is allowed.

    With a free scale, the lowest level rests on the LED's lower one. Near the upper one, all this is mirrored.
    """
    bias_ma = goal.light_limit_mw / link.led.efficiency
    below_ma, above_ma = bias_ma - link.led.i_min_ma, link.led.i_max_ma - bias_ma
    headroom_ma, side = (below_ma, 1) if below_ma <= above_ma else (above_ma, -1)
    levels = side * start.points.real
    heights = (levels - levels.min()) / np.ptp(levels)
    starts = []
    for decay in _ONE_SIDED_DECAYS:
        alphabet = _centred(link, start.with_pmf(boltzmann(heights, decay)), goal)
        if goal.free_scale and 0 < headroom_ma < math.inf:
            alphabet = alphabet.scaled(headroom_ma / -(side * alphabet.points.real).min())
        if alphabet.pmf.max() <= _MOST_PROBABILITY:
            starts.append((bias_ma, alphabet))
    return starts


def _starts_near(linear: Optimum, goal: Goal, most_power: float) -> list[_Start]:
    """The linear receiver's optimum, and harder drives and lower entropies, which a better receiver wants."""
    best = linear.constellation
    shapes = [best]
    if goal.searches:
        pmfs = np.array([softmax(-nu * best.energies / best.uniform_power) for nu in _NUS])
        entropies = np.array([entropy(pmf) for pmf in pmfs])
        nearest = [abs(pmfs @ best.energies - best.power).argmin()]
        nearest += [abs(entropies - linear.rate - surplus).argmin() for surplus in _SURPLUS_ENTROPIES]
        shapes = [best.with_pmf(pmfs[index]) for index in dict.fromkeys(nearest)]
    if goal.free_scale:
        powers = dict.fromkeys(min(best.power * factor**2, most_power) for factor in _DRIVE_FACTORS)
        shapes = [_with_power(shape, power) for power, shape in itertools.product(powers, shapes)]
    return [(linear.link.led.bias_ma, each) for each in (best, *shapes)]


def _distributions(link: Link, start: Constellation, goal: Goal) -> list[Constellation]:
    """Those to search a drive for. A given entropy fixes the size of ν, but not its sign."""
    if goal.searches:
        return [start.with_pmf(np.full(start.size, 1 / start.size))]
    if goal.method != "maxwell-boltzmann":
        check_sends(start)
        return [_centred(link, start, goal)]
    assert goal.entropy is not None
    energies = start.energies / start.uniform_power
    pmfs = [boltzmann(energies, parameter_for_entropy(energies, goal.entropy))]
    if goal.free_scale and not link.waveform.scheme.multicarrier:
        with contextlib.suppress(InputError):  # the outermost points may be too many for so low an entropy
            pmfs.append(boltzmann(-energies, parameter_for_entropy(-energies, goal.entropy)))
    return [start.with_pmf(pmf) for pmf in pmfs]


def search(
    rate: Rate,
    link: Link,
    constellation: Constellation,
    goal: Goal,
    label: str,
    accuracy: Accuracy = PREDICTED,
    linear: Optimum | None = None,
) -> Optimum:
    """`constellation` is in mA, and its uniform power is the budget P. The user reads `label` beside the progress.

    The starts lie near the `linear` receiver's optimum if there is one, and otherwise on a grid.
    """
    is_limited = goal.searches or goal.free_scale or goal.power_budget is not None
    most_power = goal.budget * constellation.uniform_power if is_limited else math.inf
    optima = []
    with progress.search(label) as steps:
        for start in _distributions(link, constellation, goal):
            trials = _Search(rate, link, goal, most_power, accuracy, steps)
            if linear is None:
                starts = _starts_on_grid(link, start, goal, most_power)
            else:
                starts = _starts_near(linear, goal, most_power)
            for bias_ma, alphabet in starts:
                trials.trial(bias_ma, alphabet)
            if goal.method == "optimal":
                trials.climb(trials.best_start(), replace(goal, method="maxwell-boltzmann", entropy=None))
            if _may_be_one_sided(link, goal):
                for bias_ma, alphabet in _one_sided_starts(link, start, goal):
                    trials.trial(bias_ma, alphabet)
            trials.climb(trials.best_start(), goal)
            if _has_corners(link) and goal.searches and goal.free:
                trials.climb(trials.best_start(), replace(goal, free=()))
            known = [] if linear is None else [trials.trial(linear.link.led.bias_ma, linear.constellation)]
            optima.append(trials.best(known))
    best = max(optima, key=lambda trial: trial.rate)
    return Optimum(best.constellation, best.link, best.rate)
