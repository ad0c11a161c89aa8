"""Maximising MI over the masses of the orbits, by Newton's method with Levenberg–Marquardt damping.

An orbit is a set of points that symmetry makes alike, and its mass is their total probability (`symmetry.py`). Each
iteration expands MI to second order (`curvature.py`), finds the best move on that expansion (`newton_step.py`), and
tries it. A move that raises MI is kept; one that does not is tried again with more damping, and so shorter. See Nocedal
and Wright, Numerical Optimization, 2nd edition, chapter 4. It finds a local optimum; see `certificate.py`.
"""

import math

import numpy as np

from simulator.arrays import Array
from simulator.native.jit import inline, kernel
from simulator.shaping.cholesky import dot
from simulator.shaping.curvature import quadratic_model
from simulator.shaping.newton_step import newton_step
from simulator.shaping.snr_table import SnrTable, snr_at
from simulator.shaping.symmetry import Orbits
from simulator.shaping.tilt import tilt

_LEAST_MASS = 1e-15  # a mass of 0 could never grow back
_MOST_ITERATIONS = 300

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
        s = dot(masses, energies) / mass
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
    """The least and the greatest change of s: within the table, and no further than the expansion is trusted."""
    least, most = np.inf, 0.0
    for energy in energies:
        least, most = min(least, energy), max(most, energy)
    trust = 1 / (1 + _DAMPING_ON_POWER * damping)
    down = max(table.low - s, _MOST_DESCENT * trust * (least - s))
    up = min(table.high - s, trust * min(s, most - s))  # at most twice the power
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
    s = min(max(dot(masses, energies), table.low), table.high)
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
