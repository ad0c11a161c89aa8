"""Maximising MI over the masses of the orbits, by Newton's method with Levenberg–Marquardt damping.

An orbit is a set of points that symmetry makes alike, and its mass is their total probability (`symmetry.py`). Each
iteration expands MI to second order (`curvature.py`), finds the best move on that expansion (`newton_step`), and
tries it. A move that raises MI is kept; one that does not is tried again with more damping, and so shorter. See Nocedal
and Wright, Numerical Optimization, 2nd edition, chapter 4. It finds a local optimum; see `certificate.py`.

A move d, which changes the power by δ, maximises

    gᵀd − ½·dᵀHd + δ·bᵀd + ½·c·δ²     subject to Σd = 0 and aᵀd = δ,

where H = A + diag(damping/masses). The added term is the Fisher metric, which holds a small mass to small moves. Under
heavy damping each mass moves in proportion to itself and its gradient, as in the Blahut–Arimoto algorithm.

The problem is concave in d at a fixed δ, but need not be so in δ. It is therefore solved in two stages.

1. Let R(v), the *response* to v, be the d with Σd = 0 that maximises vᵀd − ½·dᵀHd. It is linear in v. For a given δ,
   the best move is

       d = R(g) + δ·R(b) − λ·R(a),     with λ = (aᵀR(g) + δ·(aᵀR(b) − 1))/aᵀR(a).

   The Lagrange multiplier λ, the *price* of power, is what makes aᵀd = δ.

2. With that d the model is a parabola in δ alone, slope·δ + ½·curvature·δ² plus a constant, where

       slope     = gᵀR(b) − aᵀR(g)·(aᵀR(b) − 1)/aᵀR(a)
       curvature = bᵀR(b) − (aᵀR(b) − 1)²/aᵀR(a) + c.

   δ goes to its top, or uphill as far as is allowed if it has none.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.native.jit import inline, kernel
from simulator.shaping.curvature import QuadraticModel, quadratic_model
from simulator.shaping.exponential_family import tilt
from simulator.shaping.objective import SnrTable, snr_at
from simulator.shaping.symmetry import Orbits

_LEAST_MASS = 1e-15  # a mass of 0 could never grow back
_MOST_ITERATIONS = 300
_IMMOVABLE = 1e-18  # if aᵀR(a) is below this, no move changes the power, as when all energies are equal

# These were chosen by trial. They set the number of iterations, and not the optimum.
_FIRST_DAMPING = 1e-3
_LEAST_DAMPING = 1e-9
_LIGHT_DAMPING = 0.01  # above it, a step may be short because of the damping, which is no sign of the optimum
_HOPELESS_DAMPING = 1e3  # if even so short a step fails, what is left to gain is below the quadrature's error
_EASING = 8  # divides the damping after a step that gained at least half of what it promised
_TIGHTENING = 10  # multiplies it after a step that failed
_DAMPING_ON_POWER = 10  # a step in the power shrinks by the factor 1 + this·damping
_MOST_DESCENT = 0.6  # the share of the way down to the least energy that the power may go in one step

# The first guess tries ν = 0, and then a geometric series of ν from 0.135 to 330.
_NEVER_ZERO = 1e-200  # added to a weight that may underflow
_JUST_ABOVE = 1.01  # a guess this close to the lowest power is no different from it
_GUESSES, _NU_SCALE, _NU_RATIO = 28, 0.1, 1.35
_SHARPNESS = 2.5  # of the soft minimum that stands in for MI; chosen by trial


@inline
def _dot(x: Array, y: Array) -> float:
    result = 0.0
    for i in range(x.size):
        result += x[i] * y[i]
    return result


@inline
def _factorise(matrix: Array, added_diagonal: Array) -> Array:
    """The lower triangular L with L·Lᵀ = matrix + diag(added_diagonal), but with its diagonal stored as 1/Lᵢᵢ.

    The matrix is positive semidefinite, and only its lower triangle is read. The added diagonal is positive.
    Plain loops cost less than one call to LAPACK. See Golub and Van Loan, Matrix Computations, 4th edition, sections
    3.1 and 4.2. The twin is `scipy.linalg.cho_solve`.
    """
    count = added_diagonal.size
    factor = np.empty((count, count))
    for i in range(count):
        for j in range(i + 1):
            remainder = matrix[i, j]
            for k in range(j):
                remainder -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = remainder * factor[j, j]
            else:
                factor[i, i] = 1 / math.sqrt(max(remainder, 0.0) + added_diagonal[i])  # only rounding is below 0
    return factor


@inline
def _solve(factor: Array, right_side: Array) -> Array:
    """The x with L·Lᵀ·x = right_side, by forward and then backward substitution."""
    count = right_side.size
    x = np.empty(count)
    for i in range(count):
        remainder = right_side[i]
        for k in range(i):
            remainder -= factor[i, k] * x[k]
        x[i] = remainder * factor[i, i]
    for i in range(count - 1, -1, -1):
        x[i] *= factor[i, i]
        for k in range(i):
            x[k] -= factor[i, k] * x[i]
    return x


class Step(NamedTuple):
    move: Array  # d [orbit]
    power_change: float  # δ
    promised_gain: float  # ½·gᵀd in bit, the model's gain if the step is undamped and δ is within its limits
    duality_gap: float  # in bit: no distribution of the present power has an MI that is higher by more


@inline
def _less(values: Array, constant: float) -> Array:
    result = np.empty(values.size)
    for i in range(values.size):
        result[i] = values[i] - constant
    return result


@inline
def _response(factor: Array, response_to_ones: Array, force: Array) -> Array:
    """R(force): H⁻¹·force, less the multiple of H⁻¹·1 that makes its sum 0. `response_to_ones` is H⁻¹·1."""
    move = _solve(factor, force)
    surplus = per_unit = 0.0
    for i in range(move.size):
        surplus += move[i]
        per_unit += response_to_ones[i]
    for i in range(move.size):
        move[i] -= surplus / per_unit * response_to_ones[i]
    return move


@inline
def _duality_gap(masses: Array, gradient: Array, energies: Array, price: float) -> float:
    """How far the highest of g − λa lies above its mean. At the optimum it is the same on all orbits that are used."""
    highest = -np.inf
    mean = 0.0
    for i in range(masses.size):
        net_gain = gradient[i] - price * energies[i]
        highest = max(highest, net_gain)
        mean += masses[i] * net_gain
    return highest - mean


@inline
def newton_step(
    model: QuadraticModel, masses: Array, energies: Array, s: float, damping: float, allowed: tuple[float, float]
) -> Step:
    """The best step from masses of power s. `allowed` holds the least and the greatest δ."""
    fisher = np.empty(masses.size)
    ones = np.empty(masses.size)
    for i in range(masses.size):
        fisher[i] = damping / masses[i]
        ones[i] = 1.0
    factor = _factorise(model.concavity, fisher)
    response_to_ones = _solve(factor, ones)

    # A constant added to g or a changes nothing, since Σd = 0. Taking one away keeps the rounding small.
    g = _less(model.gradient, model.mi)
    a = _less(energies, s)
    b = model.coupling
    response_g = _response(factor, response_to_ones, g)
    response_a = _response(factor, response_to_ones, a)
    response_b = _response(factor, response_to_ones, b)

    power_change = price = 0.0
    power_per_price = _dot(a, response_a)  # aᵀR(a)
    if power_per_price > _IMMOVABLE:
        unpriced_change = _dot(a, response_g)  # aᵀR(g)
        feedback = _dot(a, response_b) - 1  # aᵀR(b) − 1
        slope = _dot(g, response_b) - unpriced_change * feedback / power_per_price
        curvature = _dot(b, response_b) - feedback * feedback / power_per_price + model.power_curvature
        wanted = -slope / curvature if curvature < 0 else math.copysign(np.inf, slope)
        power_change = min(max(wanted, allowed[0]), allowed[1])
        price = (unpriced_change + power_change * feedback) / power_per_price

    move = np.empty(masses.size)
    for i in range(masses.size):
        move[i] = response_g[i] + power_change * response_b[i] - price * response_a[i]
    return Step(move, power_change, _dot(g, move) / 2, _duality_gap(masses, g, a, price))


@kernel
def first_guess(orbits: Orbits, table: SnrTable) -> Array:
    """Maxwell–Boltzmann masses, not normalised, that are near the optimum and cost no quadrature.

    MI lies below both the entropy H and the Gaussian input's rate G = ln(1 + SNDR). Each guess is scored by their soft
    minimum, −ln(exp(−kH) + exp(−kG))/k with k the sharpness.
    """
    energies = orbits.energies
    best = orbits.sizes
    best_score = -np.inf
    for guess in range(_GUESSES):
        nu = 0.0 if guess == 0 else _NU_SCALE * _NU_RATIO**guess
        masses = np.empty(energies.size)
        mass = 0.0
        for i in range(energies.size):
            masses[i] = orbits.sizes[i] * (math.exp(-nu * energies[i]) + _NEVER_ZERO)
            mass += masses[i]
        s = _dot(masses, energies) / mass
        entropy = math.log(mass) + nu * s  # in nat
        if guess > 0 and s <= table.low * _JUST_ABOVE:
            continue  # at the lowest power, or below it
        s = min(max(s, table.low), table.high)
        snr, _, _ = snr_at(table, s)
        score = 0.0
        for band in range(snr.size):
            both = math.exp(-_SHARPNESS * entropy) + (1 + snr[band] * s) ** -_SHARPNESS
            score -= table.shares[band] * math.log(both) / _SHARPNESS
        if score > best_score:
            best = masses
            best_score = score
    return best


@inline
def _normalised(start: Array) -> Array:
    mass = 0.0
    for i in range(start.size):
        mass += start[i]
    masses = np.empty(start.size)
    for i in range(start.size):
        masses[i] = max(start[i] / mass, _LEAST_MASS)
    return masses


@inline
def _allowed_power_changes(table: SnrTable, energies: Array, s: float, damping: float) -> tuple[float, float]:
    """The least and the greatest change of s: within the table, and no further than the expansion holds."""
    least, most = np.inf, 0.0
    for energy in energies:
        least, most = min(least, energy), max(most, energy)
    trust_radius = 1 / (1 + _DAMPING_ON_POWER * damping)
    down = max(table.low - s, _MOST_DESCENT * trust_radius * (least - s))
    up = min(table.high - s, trust_radius * min(s, most - s))  # at most twice the power
    return down, up


@inline
def _moved(masses: Array, move: Array) -> Array:
    """masses + move to first order. A mass shrinks by the factor exp(move/mass), and so stays positive."""
    result = np.empty(masses.size)
    for i in range(masses.size):
        moved = masses[i] + move[i] if move[i] > 0 else masses[i] * math.exp(move[i] / masses[i])
        result[i] = max(moved, _LEAST_MASS)
    return result


@kernel
def maximise_mi(orbits: Orbits, table: SnrTable, start: Array, gain_tolerance: float, gap_tolerance: float) -> Array:
    """The masses [orbit] of the highest MI near `start`, with a power from table.low to table.high.

    The search ends when a lightly damped step promises less than `gain_tolerance` and the duality gap is below
    `gap_tolerance`, both in bit. The gap notices an orbit that should grow, but whose mass is yet too small to matter.
    It also ends, with the best masses so far, once no step gains anything however heavily it is damped, or after
    _MOST_ITERATIONS. Whether the result is optimal is therefore for `certificate.py` to show.
    """
    energies = orbits.energies
    masses = _normalised(start)
    s = min(max(_dot(masses, energies), table.low), table.high)
    masses = tilt(masses, energies, s)
    model = quadratic_model(orbits, table, masses, s)
    damping = _FIRST_DAMPING
    for _ in range(_MOST_ITERATIONS):
        allowed = _allowed_power_changes(table, energies, s, damping)
        step = newton_step(model, masses, energies, s, damping, allowed)
        converged = step.promised_gain < gain_tolerance and step.duality_gap < gap_tolerance
        if (converged and damping < _LIGHT_DAMPING) or damping > _HOPELESS_DAMPING:
            break

        # Keeping the masses positive bends the move, and the tilt restores their sum and their power.
        trial_s = s + step.power_change
        trial_masses = tilt(_moved(masses, step.move), energies, trial_s)
        trial_model = quadratic_model(orbits, table, trial_masses, trial_s)
        gain = trial_model.mi - model.mi
        if gain > 0:
            masses = trial_masses
            s = trial_s
            model = trial_model
            if gain > step.promised_gain / 2:
                damping = max(damping / _EASING, _LEAST_DAMPING)
        else:
            damping *= _TIGHTENING
    return masses
