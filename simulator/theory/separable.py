"""The rate of a constellation that is two real ones side by side, such as uniform or Maxwell–Boltzmann square QAM.

Suppose that the points form a full grid, that each bit of a label depends on one axis alone, and that the two axes are
independent. The two real channels are then independent too, so their rates add, and a sum over the plane becomes two
sums along a line. That is cheap enough for plain NumPy, so nothing needs compiling. The formulas are those of
`quadrature.py`, on the same nodes.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.theory.lattice import COARSE, COARSE_SPACING, EMPTY, FINE, FINE_SPACING, LOG2_E
from simulator.theory.quadrature import Rate

_MOST_LEVELS = 32  # on an axis. The cost here grows with their square, and on the lattice only with their number.
_RESOLUTION = 2.0**-34  # coordinates that agree to this share of the norm of them all are one level
_ROUNDING = 1e-14  # probabilities that differ by less are equal
_SNRS_AT_ONCE = 32  # keeps the arrays in the processor's cache
_LEAST_LOG_WEIGHT = -300.0  # far below EMPTY, and far above the subnormal numbers, which are slow


class _Axis(NamedTuple):
    """One axis of a grid. A *subset* of its levels is all of them (the first), or those with one value of one bit."""

    level_of: Array  # [point]: the index of its level, in ascending order
    example: Array  # [level]: a point that has this level
    subsets: Array  # [subset, level]: 1 for the members
    factors: Array  # [level, subset]: how often the logarithm of that subset's field enters the level's density


class _Grid(NamedTuple):
    axes: tuple[_Axis, _Axis]
    square: bool  # whether both axes have the same levels and the same subsets


def _axis(level_of: Array, example: Array, bit_values: Array, bitwise: bool) -> _Axis:
    """`bit_values` is [bit, level], for the bits of this axis."""
    everything = np.ones((1, example.size))
    if not bitwise:
        return _Axis(level_of, example, everything, -everything.T)
    # In a fixed order, so that two axes with the same subsets compare equal.
    halves = np.array(sorted([*bit_values.tolist(), *(1 - bit_values).tolist()])).reshape(-1, example.size)
    factors = np.concatenate([-len(bit_values) * everything, halves])
    return _Axis(level_of, example, np.concatenate([everything, halves]), factors.T)


@functools.lru_cache(maxsize=64)
def _grid(rounded_points: bytes, label_bytes: bytes, bitwise: bool) -> _Grid | None:
    """The axes, or None if the points form no full grid or, where the bits matter, if a bit depends on both axes."""
    coordinates = np.frombuffer(rounded_points).reshape(-1, 2).T
    labels = np.frombuffer(label_bytes, np.int64)
    bit_values = labels >> np.arange((labels.size - 1).bit_length())[:, None] & 1  # [bit, point]
    unplaced = np.ones(len(bit_values), bool)
    axes, levels = [], []
    for along in coordinates:
        values, example, level_of = np.unique(along, return_index=True, return_inverse=True)
        if values.size > _MOST_LEVELS:
            return None
        own = unplaced & (bit_values[:, example][:, level_of] == bit_values).all(axis=1)
        unplaced &= ~own
        axes.append(_axis(level_of, example, bit_values[own][:, example], bitwise))
        levels.append(values)
    x, y = axes
    cells = np.unique(x.level_of * y.example.size + y.level_of).size
    if not cells == labels.size == x.example.size * y.example.size or (bitwise and unplaced.any()):
        return None
    return _Grid((x, y), np.array_equal(levels[0], levels[1]) and np.array_equal(x.factors, y.factors))


class SeparableQuadrature:
    """Like `Quadrature`, but only for distributions under which the two axes are independent."""

    def __init__(self, grid: _Grid, points: Array, bitwise: bool, width: int) -> None:
        self.grid = grid
        self.levels = (points.real[grid.axes[0].example], points.imag[grid.axes[1].example])
        self.bitwise = bitwise
        self.width = width
        self.spacing = COARSE_SPACING if width == COARSE else FINE_SPACING

    @classmethod
    def of(cls, points: Array, labels: Array, objective: str, width: int = FINE) -> "SeparableQuadrature | None":
        """None if these points and labels do not separate."""
        coordinates = np.ascontiguousarray(points, complex).view(float)
        rounded = np.rint(coordinates / (_RESOLUTION * math.sqrt(coordinates.dot(coordinates))))
        bitwise = objective == "gmi"
        grid = _grid(rounded.tobytes(), labels.astype(np.int64, copy=False).tobytes(), bitwise)
        return None if grid is None else cls(grid, points, bitwise, width)

    def takes(self, pmf: Array) -> bool:
        """Whether the distribution is the product of its two marginals."""
        x, y = self.grid.axes
        miss = np.bincount(x.level_of, pmf)[x.level_of] * np.bincount(y.level_of, pmf)[y.level_of] - pmf
        return bool(miss.dot(miss) < _ROUNDING**2)

    def __call__(self, pmf: Array, snrs: Array, weights: Array) -> Rate:
        """The sum over `snrs` of the rate times its weight."""
        x, y = self.grid.axes
        pmf_x = np.bincount(x.level_of, pmf)
        pmf_y = np.bincount(y.level_of, pmf)
        density_x, slope_x = self._densities(x, self.levels[0], pmf_x, snrs)
        if self.grid.square and math.dist(pmf_x.tolist(), pmf_y.tolist()) < _ROUNDING:
            density_y, slope_y = density_x, slope_x
        else:
            density_y, slope_y = self._densities(y, self.levels[1], pmf_y, snrs)
        each = pmf_x.dot(density_x) + pmf_y.dot(density_y)
        by_pmf = density_x.dot(weights)[x.level_of] + density_y.dot(weights)[y.level_of]
        by_log_snr = weights * (pmf_x.dot(slope_x) + pmf_y.dot(slope_y))
        return Rate(float(weights.dot(each)), each, by_pmf, by_log_snr, np.empty(0))

    def _distances(self, levels: Array, snrs: Array) -> Array:
        """[level, snr, node]: from each level to each node, in standard deviations of the noise."""
        nodes_per_unit = np.sqrt(snrs * (2 / self.spacing**2))
        position = levels[:, None] * nodes_per_unit
        finest = max(nodes_per_unit.tolist())
        first, last = min(levels[0] * finest, 0), max(levels[-1] * finest, 0)
        if last - first > levels.size * self.width:
            # Levels whose noise cannot meet move closer, by whole nodes, which bounds the number of nodes at any SNR.
            node_below = np.floor(position)
            position -= node_below
            position[1:] += np.minimum(np.diff(node_below, axis=0), 1.5 * self.width).cumsum(axis=0)
            first, last = 0, position[-1].max()
        margin = self.width // 2 + 1
        nodes = np.arange(math.floor(first) - margin, math.ceil(last) + margin, dtype=float)
        return (nodes - position[:, :, None]) * self.spacing

    def _densities(self, axis: _Axis, levels: Array, pmf: Array, snrs: Array) -> tuple[Array, Array]:
        """Both [level, snr]: the information density in bit, and the level's part in the rate's slope in ln snr."""
        if levels.size == 1 or snrs.size == 0:
            return np.zeros((levels.size, snrs.size)), np.zeros((levels.size, snrs.size))
        if snrs.size > _SNRS_AT_ONCE:
            batches = np.array_split(snrs, math.ceil(snrs.size / _SNRS_AT_ONCE))
            densities, slopes = zip(*(self._densities(axis, levels, pmf, batch) for batch in batches), strict=True)
            return np.hstack(densities), np.hstack(slopes)

        squared = np.square(self._distances(levels, snrs))
        log_peak = math.log2(self.spacing / math.sqrt(2 * math.pi))
        log_weight = np.maximum(log_peak - LOG2_E / 2 * squared, _LEAST_LOG_WEIGHT)
        weight = np.exp2(log_weight)
        fields = (axis.subsets * pmf).dot(weight.reshape(levels.size, -1)) + EMPTY  # [subset, snr and node]
        log_ratio = axis.factors.dot(np.log2(fields)).reshape(weight.shape)
        if not self.bitwise:
            log_ratio += log_weight
        density = np.vecdot(weight, log_ratio)
        # In one dimension, the noise's density changes by the factor (1 − d²)/2 with ln snr.
        slope = (density - np.vecdot(weight * squared, log_ratio)) / 2
        if self.bitwise:
            density -= np.log2(np.maximum(pmf, EMPTY))[:, None]
        return density, slope
