"""The small linear systems of Newton's method, in plain loops, since a call to LAPACK costs more than one of them.

See Golub and Van Loan, Matrix Computations, 4th edition, sections 3.1 and 4.2. The twin is `scipy.linalg.cho_solve`.
"""

import math

import numpy as np

from simulator.arrays import Array
from simulator.native.jit import inline


@inline
def dot(x: Array, y: Array) -> float:
    result = 0.0
    for i in range(x.size):
        result += x[i] * y[i]
    return result


@inline
def factorise(matrix: Array, added_diagonal: Array) -> Array:
    """The lower triangular L with L·Lᵀ = matrix + diag(added_diagonal), but with its diagonal stored as 1/Lᵢᵢ.

    The matrix is positive semidefinite, and only its lower triangle is read. The added diagonal is positive.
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
def solve(factor: Array, right_side: Array) -> Array:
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
