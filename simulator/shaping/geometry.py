"""Joint geometric and probabilistic shaping at a given SNDR. The search is local, from a few fixed starts."""

import math

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.shaping.boltzmann import boltzmann, parameter_for_entropy
from simulator.shaping.exponential_family import regression, softmax
from simulator.shaping.goal import Goal
from simulator.theory.information import Quadrature
from simulator.theory.lattice import COARSE

_PENALTY = 10.0  # bit for each unit of |E[X²]/E|X|²|²; what little remains is removed exactly at the end
_JITTERED_STARTS = {16: 12, 32: 5, 64: 2}  # by the largest size that gets them; larger ones keep their symmetry


def _whitened(points: Array, pmf: Array, proper: bool) -> Array:
    """With E[X] = 0, E|X|² = 1 and, if asked, E[X²] = 0."""
    z = points - pmf @ points
    if not pmf @ abs(z) ** 2 > 0:
        raise InputError('shaping.free: "points" needs at least two points that are sent; see shaping.probabilities')
    if proper:
        power, pseudo = pmf @ abs(z) ** 2, pmf @ z**2
        if abs(pseudo) > power * (1 - 1e-9):
            raise InputError(
                'shaping.free: two points cannot be made proper, so "points" needs waveform.phase_scrambling'
            )
        z = z - z.conj() * pseudo / (power + math.sqrt(power**2 - abs(pseudo) ** 2))
    return z / math.sqrt(pmf @ abs(z) ** 2)


class _Search:
    """Variables: the points, then the method's own (logits, ν or none), scaled to have similar curvature."""

    def __init__(self, start: Constellation, sndr: Array, weights: Array, goal: Goal, proper: bool) -> None:
        self.start, self.sndr, self.weights, self.goal, self.proper = start, sndr, weights, goal, proper
        self.scale = 1 / np.sqrt(start.pmf + 0.1 / start.size)
        self.own = np.zeros(start.size if goal.method in ("pgd", "optimal") else 0)
        if goal.method == "maxwell-boltzmann":
            self.own = np.array([-regression(start.pmf, np.log(start.pmf + 1e-300), start.energies / start.power)])

    def unpack(self, x: Array) -> tuple[Array, Array, float]:
        """Points, probabilities, and the ν by which those follow the points' energies."""
        points, own = x[: 2 * self.start.size].view(complex) * self.scale, x[2 * self.start.size :]
        if self.goal.method == "maxwell-boltzmann":
            energies = abs(points) ** 2
            nu = own[0] if self.goal.entropy is None else parameter_for_entropy(energies, self.goal.entropy)
            return points, boltzmann(energies, nu), nu
        return points, softmax(np.log(self.start.pmf + 1e-9) + own * self.scale) if own.size else self.start.pmf, 0.0

    def loss(self, x: Array) -> tuple[float, Array]:
        points, pmf, nu = self.unpack(x)
        z = points - pmf @ points
        power = pmf @ abs(z) ** 2 + 1e-12  # a trial step may put all the probability on one point
        rate = Quadrature(z, self.start.labels, self.goal.objective, COARSE)(pmf, self.sndr / power, self.weights)
        skew, penalty = pmf @ z**2 / power, _PENALTY * self.proper
        by_power = (2 * penalty * abs(skew) ** 2 - rate.by_log_snr.sum()) / power
        by_pmf = rate.by_pmf + by_power * abs(z) ** 2 - 2 * penalty * (skew.conjugate() * z**2).real / power
        by_points = rate.by_points + 2 * by_power * pmf * z - 4 * penalty * skew * pmf * z.conj() / power
        # The rate ignores the overall size and position, so a weak spring holds them.
        drift = pmf @ abs(points) ** 2 - 1
        by_pmf, by_points = by_pmf - 0.2 * drift * abs(points) ** 2, by_points - 0.4 * drift * pmf * points
        energies = abs(points) ** 2
        if not self.goal.searches and self.own.size:  # ν follows the points, to hold the entropy
            by_pmf = by_pmf - regression(pmf, by_pmf, energies) * energies
        by_logits = pmf * (by_pmf - pmf @ by_pmf)
        by_points = (by_points - 2 * nu * by_logits * points) * self.scale
        by_own = [-by_logits @ energies] if self.own.size == 1 else (by_logits * self.scale)[: self.own.size]
        value = rate.value - penalty * abs(skew) ** 2 - 0.1 * drift**2
        return -value, -np.append(by_points.view(float), by_own)


def move_points(start: Constellation, sndr: Array, weights: Array, goal: Goal, proper: bool) -> Constellation:
    """The best constellation found, of unit power. `sndr` and `weights` describe the bands of subcarriers."""
    from scipy.optimize import minimize

    search, rng = _Search(start, sndr, weights, goal, proper), np.random.default_rng(0)
    on_a_line = not start.points.imag.any() or abs(start.pseudo_power) > 0.999 * start.power
    jittered = max((count for size, count in _JITTERED_STARTS.items() if start.size <= size), default=0)
    best, best_loss = np.empty(0), math.inf
    for attempt in range(1 + jittered):
        spread = math.sqrt(start.uniform_power / start.size) * (0.6 if attempt or on_a_line else 0.0)
        points = _whitened(start.points + spread * rng.standard_normal(2 * start.size).view(complex), start.pmf, proper)
        first = np.append((points / search.scale).view(float), search.own)
        options = {"ftol": 1e-10, "gtol": 1e-6, "maxiter": 600, "maxcor": 20}
        found = minimize(search.loss, first, jac=True, method="L-BFGS-B", options=options)
        if found.fun < best_loss - 1e-5:
            best, best_loss = found.x, found.fun
    points, pmf, _ = search.unpack(best)
    return Constellation(_whitened(points, pmf, proper), start.labels, pmf)
