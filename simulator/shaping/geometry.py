"""Joint geometric and probabilistic shaping at a given SNDR. The search is local, from a few fixed starts.

L-BFGS moves the points x and their probabilities p together. With z = x − E[x], it maximises

    rate(z, p, snr = SNDR/E|z|²) − penalty·|E[z²]/E|z|²|² − spring·(E|x|² − 1)².

The penalty keeps the signal proper, as the prediction needs. The rate ignores the overall size, so a weak spring holds
it. A gradient in the points is complex: ∂/∂Re + j·∂/∂Im.
"""

import functools
import math

import numpy as np

from simulator import progress
from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.goal import Goal
from simulator.shaping.exponential_family import boltzmann, parameter_for_entropy, regression, softmax
from simulator.theory.information import bands
from simulator.theory.lattice import COARSE
from simulator.theory.quadrature import Quadrature

_PENALTY = 10.0  # bit; what little impropriety remains is removed exactly at the end
_SPRING = 0.1  # bit
_BAND_DB = 2.0
_JITTERED_STARTS = {16: 12, 32: 5, 64: 2}  # by the largest size that gets them; larger ones keep their symmetry
_JITTER = 0.6  # of √(P/M), which is about half the distance between neighbours
_BETTER = 1e-5  # bit: a later start must gain this much to replace an earlier one
_MOST_ITERATIONS = 600


def _whitened(points: Array, pmf: Array, proper: bool) -> Array:
    """With E[X] = 0, E|X|² = 1 and, if asked, E[X²] = 0."""
    z = points - pmf @ points
    power = pmf @ abs(z) ** 2
    if not power > 0:
        raise InputError('shaping.free: "points" needs at least two points that are sent; see shaping.probabilities')
    if proper:
        pseudo_power = pmf @ z**2
        if abs(pseudo_power) > power * (1 - 1e-9):
            raise InputError(
                'shaping.free: two points cannot be made proper, so "points" needs waveform.phase_scrambling'
            )
        # The smaller root k of E[(z − k·z*)²] = 0. It squeezes the long axis of the points' ellipse.
        z = z - z.conj() * pseudo_power / (power + math.sqrt(power**2 - abs(pseudo_power) ** 2))
    return z / math.sqrt(pmf @ abs(z) ** 2)


class _Problem:
    """The variables are the points, as pairs of reals, and then the parameters of their probabilities.

    Those are a change of each logit for "pgd" and "optimal", ν for "maxwell-boltzmann", and none for fixed ones.
    """

    def __init__(self, start: Constellation, sndr: Array, goal: Goal, proper: bool) -> None:
        self.start = start
        self.goal = goal
        grouped = bands(sndr, _BAND_DB)
        self.sndr = sndr @ grouped.averaging
        self.shares = grouped.shares
        self.penalty = _PENALTY if proper else 0.0
        self.has_logits = goal.method in ("pgd", "optimal")
        self.has_nu = goal.method == "maxwell-boltzmann"
        # The curvature in a point or its logit is about its probability. These units make it about 1.
        self.units = 1 / np.sqrt(start.pmf + 0.1 / start.size)

    def pack(self, points: Array) -> Array:
        """The variables for these points, with the start's probabilities."""
        start = self.start
        parameters = np.zeros(start.size if self.has_logits else 0)
        if self.has_nu:
            parameters = np.array([-regression(start.pmf, np.log(start.pmf + 1e-300), start.energies / start.power)])
        return np.append((points / self.units).view(float), parameters)

    def unpack(self, variables: Array) -> tuple[Array, Array, float]:
        """Points, probabilities, and the ν by which those follow the points' energies."""
        points = variables[: 2 * self.start.size].view(complex) * self.units
        parameters = variables[2 * self.start.size :]
        if self.has_nu:
            energies = abs(points) ** 2
            nu = parameters[0] if self.goal.entropy is None else parameter_for_entropy(energies, self.goal.entropy)
            return points, boltzmann(energies, nu), nu
        if self.has_logits:
            return points, softmax(np.log(self.start.pmf + 1e-9) + parameters * self.units), 0.0
        return points, self.start.pmf, 0.0

    def _merit(self, points: Array, pmf: Array) -> tuple[float, Array, Array]:
        """The formula at the top of the file, and its gradients in the probabilities and in the points."""
        z = points - pmf @ points
        power = pmf @ abs(z) ** 2 + 1e-12  # a trial step may put all the probability on one point
        rate = Quadrature(z, self.start.labels, self.goal.objective, COARSE)(pmf, self.sndr / power, self.shares)
        impropriety = pmf @ z**2 / power
        penalty = self.penalty * abs(impropriety) ** 2

        # Each gradient has a direct part, one through E|z|², and one through E[z²].
        by_power = (2 * penalty - rate.by_log_snr.sum()) / power
        by_pmf = rate.by_pmf + by_power * abs(z) ** 2
        by_pmf -= 2 * self.penalty * (impropriety.conjugate() * z**2).real / power
        by_points = rate.by_points + 2 * by_power * pmf * z
        by_points -= 4 * self.penalty * impropriety * pmf * z.conj() / power

        stretch = pmf @ abs(points) ** 2 - 1
        by_pmf -= 2 * _SPRING * stretch * abs(points) ** 2
        by_points -= 4 * _SPRING * stretch * pmf * points
        return rate.value - penalty - _SPRING * stretch**2, by_pmf, by_points

    def loss(self, variables: Array) -> tuple[float, Array]:
        """Minus the merit, and its gradient in the variables."""
        points, pmf, nu = self.unpack(variables)
        merit, by_pmf, by_points = self._merit(points, pmf)
        energies = abs(points) ** 2
        if self.has_nu and self.goal.entropy is not None:  # ν follows the points, to hold the entropy
            by_pmf = by_pmf - regression(pmf, by_pmf, energies) * energies
        by_logits = pmf * (by_pmf - pmf @ by_pmf)
        by_points = by_points - 2 * nu * by_logits * points  # through the logit −ν|x|²
        by_parameters = by_logits * self.units if self.has_logits else np.empty(0)
        if self.has_nu:
            by_parameters = np.array([-by_logits @ energies])
        return -merit, -np.append((by_points * self.units).view(float), by_parameters)


def _starting_points(start: Constellation) -> list[Array]:
    """The points as they are, and then some jittered copies. Points on a line would stay there, so all are jittered."""
    rng = np.random.default_rng(0)
    on_a_line = not start.points.imag.any() or abs(start.pseudo_power) > 0.999 * start.power
    copies = max((count for size, count in _JITTERED_STARTS.items() if start.size <= size), default=0)
    deviation = math.sqrt(start.uniform_power / start.size) * _JITTER
    starts = [start.points + deviation * rng.standard_normal(2 * start.size).view(complex) for _ in range(1 + copies)]
    if not on_a_line:
        starts[0] = start.points
    return starts


def move_points(start: Constellation, sndr: Array, goal: Goal, proper: bool) -> Constellation:
    """The best constellation found, of unit power, for subcarriers with these SNDRs."""
    from scipy.optimize import minimize  # slow to import

    problem = _Problem(start, sndr, goal, proper)
    starts = _starting_points(start)
    options = {"ftol": 1e-10, "gtol": 1e-6, "maxiter": _MOST_ITERATIONS, "maxcor": 20}
    best = None
    with progress.search("moving the points", len(starts) * _MOST_ITERATIONS) as search:

        def loss(variables: Array) -> tuple[float, Array]:
            return search.pair(functools.partial(problem.loss, variables))

        for points in starts:
            first = problem.pack(_whitened(points, start.pmf, proper))
            found = minimize(loss, first, jac=True, method="L-BFGS-B", options=options)
            if best is None or found.fun < best.fun - _BETTER:
                best = found
    assert best is not None
    points, pmf, _ = problem.unpack(best.x)
    return Constellation(_whitened(points, pmf, proper), start.labels, pmf)
