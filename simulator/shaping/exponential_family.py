"""Exponential families of distributions, p ∝ p₀·exp(Bθ − νa), and the best member of one.

`tilt` sets ν, and with it the power. A uniform p₀ without B gives the Maxwell–Boltzmann distributions, which have the
most entropy for their power (Kschischang and Pasupathy, IEEE Transactions on Information Theory 39(3), 1993).

The columns of the basis B say which probabilities move together. It serves the GMI, where each column is an orbit, and
the product distributions of probabilistic amplitude shaping, where each is an amplitude.
"""

import math
from collections.abc import Callable

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError, round_up
from simulator.model.constellation import Constellation, entropy
from simulator.native.jit import kernel
from simulator.shaping.line_search import bisection, maximise_costly
from simulator.shaping.objective import Objective
from simulator.shaping.symmetry import Orbits

_MOST_ITERATIONS = 200
_POWER_TOLERANCE = 1e-13  # of the greatest energy
_EQUAL_ENERGIES = 1e-12  # of the greatest energy
_FIRST_REACH = 8  # a step from ν = 0 changes no ratio of two probabilities by more than e to this power
_LARGEST_NU = 1e6  # a ν that leaves only the innermost points
_HALVINGS = 14  # of a range of entropies of up to 8 bit, which leaves 5e-4 bit
_LEAST_START = 1e-9  # a probability that started lower would take too long to grow
_LEAST_LOGIT = -200  # below the highest; keeps every probability above 0


@kernel
def tilt(p: Array, energies: Array, power: float) -> Array:
    """p·exp(−ν·energies), normalised, with the ν that gives it this mean energy.

    Of all distributions with that power, it is the nearest to p in divergence (Cover and Thomas, Elements of
    Information Theory, 2nd edition, section 11.5). The mean energy falls with ν, and its slope is minus the energies'
    variance. Newton's method finds ν, and bisects where a step would leave the bracket found so far.
    """
    least, most = np.inf, -np.inf
    for energy in energies:
        least, most = min(least, energy), max(most, energy)
    tilted = np.empty(p.size)
    nu = 0.0
    nu_low, nu_high = -np.inf, np.inf
    for _ in range(_MOST_ITERATIONS):
        favoured = least if nu > 0 else most  # counting from this energy, no exponential overflows
        mass = first_moment = second_moment = 0.0
        for j in range(p.size):
            tilted[j] = p[j] * math.exp(-nu * (energies[j] - favoured)) if nu else p[j]
            mass += tilted[j]
            first_moment += tilted[j] * (energies[j] - power)
            second_moment += tilted[j] * (energies[j] - power) ** 2
        for j in range(p.size):
            tilted[j] /= mass
        excess = first_moment / mass
        variance = second_moment / mass - excess**2
        if abs(excess) <= _POWER_TOLERANCE * most or most - least <= _EQUAL_ENERGIES * most:
            break

        if excess > 0:
            nu_low = nu
        else:
            nu_high = nu
        reach = abs(nu) + _FIRST_REACH / (most - least)
        nu += min(max(excess / max(variance, 1e-300), -reach), reach)
        if not nu_low < nu < nu_high:
            nu = (nu_low + nu_high) / 2
    return tilted


def boltzmann(energies: Array, nu: float) -> Array:
    """The probabilities of points with these energies."""
    favoured = energies.min() if nu > 0 else energies.max()  # counting from this energy, no exponential overflows
    weights = np.exp(-nu * (energies - favoured))
    return weights / weights.sum()


def parameter_for_entropy(energies: Array, bits: float) -> float:
    """The ν ≥ 0 at which the entropy is `bits`."""
    from scipy.optimize import brentq  # slow to import

    least = entropy(boltzmann(energies, _LARGEST_NU))
    most = math.log2(energies.size)
    if not least - 1e-9 <= bits <= most + 1e-9:
        raise InputError(
            f"shaping.entropy = {bits:g} is outside what these points allow: {round_up(least - 1e-9)} to {most:g} bit"
        )

    def surplus(nu: float) -> float:
        return entropy(boltzmann(energies, nu)) - max(bits, least + 1e-12)

    if surplus(0.0) <= 1e-12:
        return 0.0
    high = 2.0
    while surplus(high) > 0:
        high *= 4
    return float(brentq(surplus, 0.0, high))


def with_entropy(alphabet: Constellation, bits: float) -> Constellation:
    """The same points with the Maxwell–Boltzmann distribution of that entropy."""
    energies = alphabet.with_uniform_power(1.0).energies
    return alphabet.with_pmf(boltzmann(energies, parameter_for_entropy(energies, bits)))


def least_entropy(
    alphabet: Constellation, rate: Callable[[Constellation], float], wanted: float
) -> Constellation | None:
    """The Maxwell–Boltzmann PAM or square QAM of the least entropy whose `rate` is as wanted, if one has it."""
    low, high = float(axes_of(alphabet)), float(alphabet.bits)  # from the signs alone, which are uniform
    if not rate(with_entropy(alphabet, low)) <= wanted <= rate(with_entropy(alphabet, high)):
        return None
    _, enough = bisection(lambda bits: rate(with_entropy(alphabet, bits)) < wanted, low, high, _HALVINGS)
    return with_entropy(alphabet, enough)


def best_boltzmann(objective: Objective) -> Array:
    """The member of the family with the highest rate, by a search over its power s.

    The search ends at s = 1, the uniform distribution, unless a limit on the light demands more.
    """
    uniform = np.ones(objective.energies.size)

    def member(log_s: float) -> Array:
        return tilt(uniform, objective.energies, math.exp(log_s))

    def rate(log_s: float) -> float:
        return objective(member(log_s))[0]

    low = objective.table.low
    high = max(min(objective.table.high, 1.0), low)
    return member(maximise_costly(rate, math.log(low), math.log(high), first_grid=17, zooms=5))


def axes_of(constellation: Constellation) -> int:
    """1 for real points, and otherwise 2."""
    return 2 if constellation.points.imag.any() else 1


def amplitude_indices(constellation: Constellation) -> Array:
    """[axis, point]: 0, 1, 2, … for the amplitudes 1, 3, 5, … of a PAM, which has one axis, or of a square QAM."""
    axes = axes_of(constellation)
    side = round(constellation.size ** (1 / axes))
    coordinates = np.array([constellation.points.real, constellation.points.imag])[:axes]
    levels = (coordinates / abs(coordinates).max() + 1) * (side - 1) / 2  # from 0 to side − 1
    whole = np.rint(levels).astype(int)
    on_grid = abs(levels - whole).max() <= 1e-6
    fills_grid = np.unique(side ** np.arange(axes) @ whole).size == side**axes
    if side % 2 or not on_grid or not fills_grid:
        raise InputError(
            "constellation: a product of amplitudes and signs needs a PAM or a square QAM (16, 64, 256 or 1024)"
        )
    return abs(2 * whole - side + 1) // 2


def softmax(logits: Array) -> Array:
    """exp(logits), normalised."""
    weights = np.exp(np.maximum(logits - logits.max(), _LEAST_LOGIT))
    return weights / weights.sum()


def regression(p: Array, values: Array, on: Array) -> float:
    """Cov(values, on)/Var(on) under p, or 0 if `on` is constant."""
    centred = on - p @ on
    variance = p @ centred**2
    return float(p @ (values * centred) / variance) if variance > 1e-20 else 0.0


def refine_product(objective: Objective, start: Array, unit: Constellation) -> Array:
    """The best p(x) = q(|Re x|)·q(|Im x|), or q(|x|) for PAM, near `start`, which must have that form."""
    indices = amplitude_indices(unit)
    basis = (indices[:, :, None] == np.arange(indices.max() + 1)).sum(axis=0).astype(float)
    log_q = np.log(np.maximum(np.bincount(indices[0], start), _LEAST_START))
    return _refine(objective, start, basis @ log_q, basis)


def refine_orbits(objective: Objective, start: Array, orbits: Orbits) -> Array:
    """The best distribution near `start` that is constant on each orbit."""
    basis = np.eye(orbits.sizes.size)[orbits.orbit_of]
    return _refine(objective, start, np.log(np.maximum(start, _LEAST_START)), basis)


def _refine(objective: Objective, start: Array, log_origin: Array, basis: Array) -> Array:
    """Climb by L-BFGS from p₀ = exp(log_origin), which is `start` with a floor. `basis` is [point, parameter].

    The variables are ln s and then θ. ν follows from s, so the limits on the power are plain bounds.
    """
    from scipy.optimize import minimize  # slow to import

    energies = objective.energies
    table = objective.table
    basis = basis / np.sqrt(start @ basis + 1e-4)  # the curvature in a parameter is about its probability; make it 1

    def distribution(variables: Array) -> Array:
        return tilt(softmax(log_origin + basis @ variables[1:]), energies, math.exp(variables[0]))

    def loss(variables: Array) -> tuple[float, Array]:
        p = distribution(variables)
        rate, by_pmf = objective(p)
        # The gradient splits into a part along the energies, which s takes, and a rest, which θ takes at a fixed s.
        by_s = regression(p, by_pmf, energies)
        rest = by_pmf - by_s * energies
        by_theta = (p * (rest - p @ rest)) @ basis
        return -rate, -np.append(by_s * math.exp(variables[0]), by_theta)

    parameters = basis.shape[1]
    first = np.append(math.log(max(start @ energies, table.low)), np.zeros(parameters))
    bounds = [(math.log(table.low), math.log(table.high))] + [(None, None)] * parameters
    options = {"ftol": 1e-10, "gtol": 1e-6, "maxiter": 400}
    return distribution(minimize(loss, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x)
