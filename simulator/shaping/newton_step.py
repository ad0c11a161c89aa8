"""One damped Newton step: the move of the masses that maximises the quadratic model of `curvature.py`.

The move d, which changes the power by δ, maximises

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
from simulator.native.jit import inline
from simulator.shaping.cholesky import dot, factorise, solve
from simulator.shaping.curvature import QuadraticModel

_IMMOVABLE = 1e-18  # if aᵀR(a) is below this, no move changes the power, as when all energies are equal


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
    move = solve(factor, force)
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
    factor = factorise(model.concavity, fisher)
    response_to_ones = solve(factor, ones)

    # A constant added to g or a changes nothing, since Σd = 0. Taking one away keeps the rounding small.
    g = _less(model.gradient, model.mi)
    a = _less(energies, s)
    b = model.coupling
    response_g = _response(factor, response_to_ones, g)
    response_a = _response(factor, response_to_ones, a)
    response_b = _response(factor, response_to_ones, b)

    power_change = price = 0.0
    power_per_price = dot(a, response_a)  # aᵀR(a)
    if power_per_price > _IMMOVABLE:
        unpriced_change = dot(a, response_g)  # aᵀR(g)
        feedback = dot(a, response_b) - 1  # aᵀR(b) − 1
        slope = dot(g, response_b) - unpriced_change * feedback / power_per_price
        curvature = dot(b, response_b) - feedback * feedback / power_per_price + model.power_curvature
        wanted = -slope / curvature if curvature < 0 else math.copysign(np.inf, slope)
        power_change = min(max(wanted, allowed[0]), allowed[1])
        price = (unpriced_change + power_change * feedback) / power_per_price

    move = np.empty(masses.size)
    for i in range(masses.size):
        move[i] = response_g[i] + power_change * response_b[i] - price * response_a[i]
    return Step(move, power_change, dot(g, move) / 2, _duality_gap(masses, g, a, price))
