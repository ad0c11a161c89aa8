"""MAP decisions on points that are the product of two independent axes: square and rectangular QAM, and PAM.

Each axis is then decided by itself, at thresholds that the priors move away from the likelier level (Proakis and
Salehi, Digital Communications, 5th edition, section 4.2-1). The sums are exact.
"""

import functools
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.model.constellation import Constellation
from simulator.theory.error_rates.terms import SYMBOLS, ErrorTerms, decision_costs, relevant_pairs

_ROUNDING = 1e-9  # relative, of a probability or a distance


class Axis(NamedTuple):
    """The levels that are ever sent, in ascending order and in units of the points' uniform rms value."""

    levels: Array
    pmf: Array
    costs: Array  # [cost, sent level, decided level]
    middle: Array  # [level, level]: the threshold between two levels of equal priors
    pull: Array  # [level, level]: how far their priors move it, for noise of variance 1
    fixed_terms: ErrorTerms | None = None  # for a deviation of 1, if equal priors leave the thresholds in the middle


def make_axis(levels: Array, labels: Array, pmf: Array) -> Axis:
    """Levels i and j are equally probable at (aᵢ + aⱼ)/2 + variance·ln(pᵢ/pⱼ)/(aⱼ − aᵢ)."""
    used = pmf > 0
    levels, labels, pmf = levels[used], labels[used], pmf[used]
    index = np.arange(levels.size)
    log_pmf = np.log(pmf)
    gap = levels - levels[:, None]
    np.fill_diagonal(gap, 1)
    axis = Axis(
        levels=levels,
        pmf=pmf,
        costs=decision_costs(levels, labels, index[:, None], index),
        middle=(levels[:, None] + levels) / 2,
        pull=(log_pmf[:, None] - log_pmf) / gap,
    )
    if pmf.min() < pmf.max():
        return axis
    wide = 100 * (abs(levels).max() + 1)  # noise under which no term is left out
    floor, weights, distances = axis_terms(axis, wide, levels, wide)
    return axis._replace(fixed_terms=ErrorTerms(floor, weights, distances * wide).merged(_ROUNDING))


def axis_terms(axis: Axis, expected: float, received: Array, deviation: Array | float) -> ErrorTerms:
    """The errors on one axis, for a receiver that sets its thresholds for noise of the `expected` deviation.

    Each level arrives at `received`, plus noise of the `deviation`. Only an LED between single levels makes these
    differ from the levels and from what is expected.
    """
    index = np.arange(axis.levels.size)

    # A level wins between its highest tie with a lower level and its lowest tie with a higher one, if there is room.
    ties = axis.middle + expected**2 * axis.pull
    starts = ties.max(axis=1, where=index < index[:, None], initial=-np.inf)
    ends = ties.min(axis=1, where=index > index[:, None], initial=np.inf)
    winners = index[starts < ends]
    thresholds = ends[winners[:-1]]

    without_noise = winners[thresholds.searchsorted(received)]
    ahead = ((thresholds[:, None] - received) / deviation).T  # [sent level, threshold]
    sent, border = relevant_pairs(axis.pmf, ahead * ahead)
    ahead = ahead[sent, border]
    change_upwards = axis.costs[:, sent, winners[border + 1]] - axis.costs[:, sent, winners[border]]
    return ErrorTerms(
        floor=axis.costs[:, index, without_noise] @ axis.pmf,
        weights=change_upwards * np.copysign(axis.pmf[sent], ahead),
        distances=abs(ahead),
    )


class _Layout(NamedTuple):
    point_at: Array  # [in-phase level, quadrature level]: the point's index
    labels: tuple[Array, Array]  # for each axis, the bits of its levels


@functools.lru_cache(maxsize=64)
def _layout(point_bytes: bytes, label_bytes: bytes) -> _Layout | None:
    """None unless the points fill a grid, and each axis has label bits of its own."""
    points = np.frombuffer(point_bytes, complex)
    across, column = np.unique(points.real, return_inverse=True)
    up, row = np.unique(points.imag, return_inverse=True)
    if across.size * up.size != points.size:
        return None
    point_at = np.full((across.size, up.size), -1)
    point_at[column, row] = np.arange(points.size)
    labels = np.frombuffer(label_bytes, np.int64)[point_at]
    labels = labels ^ labels[0, 0]  # only differences between labels count
    across_labels, up_labels = labels[:, 0], labels[0]
    complete = point_at.min() >= 0
    own_bits = not (across_labels[:, None] & up_labels).any()
    labels_combine = (across_labels[:, None] ^ up_labels == labels).all()
    return _Layout(point_at, (across_labels, up_labels)) if complete and own_bits and labels_combine else None


@functools.lru_cache(maxsize=16)
def independent_axes(shape: Constellation) -> tuple[Axis, Axis] | None:
    """The in-phase and the quadrature axis, if the points, the priors and the labels all split into the two.

    Equal axes are one object.
    """
    layout = _layout(shape.points.tobytes(), shape.labels.tobytes())
    if layout is None:
        return None
    points, pmf = shape.points[layout.point_at], shape.pmf[layout.point_at]
    across_pmf, up_pmf = pmf.sum(axis=1), pmf.sum(axis=0)
    if (abs(across_pmf[:, None] * up_pmf - pmf) > _ROUNDING * pmf).any():
        return None
    across, up = points[:, 0].real, points[0].imag
    first = make_axis(across, layout.labels[0], across_pmf)
    second = make_axis(up, layout.labels[1], up_pmf)
    same_costs = np.array_equal(first.levels, second.levels) and np.array_equal(first.costs, second.costs)
    alike = same_costs and (abs(first.pmf - second.pmf) <= _ROUNDING * first.pmf).all()
    return first, first if alike else second


def _terms_on(axis: Axis, deviation: float) -> ErrorTerms:
    if axis.fixed_terms is None:
        return axis_terms(axis, deviation, axis.levels, deviation)
    floor, weights, distances = axis.fixed_terms
    return ErrorTerms(floor, weights, distances / deviation)


def _counted_beside(terms: ErrorTerms, other_axis: ErrorTerms, times: int = 1) -> ErrorTerms:
    """What an axis's errors count for. A symbol that is wrong on both axes counts half on each."""
    factor = np.full(terms.floor.size, float(times))
    factor[SYMBOLS] *= 1 - other_axis.costs()[SYMBOLS] / 2
    return ErrorTerms(terms.floor * factor, terms.weights * factor[:, None], terms.distances)


def grid_terms(axes: tuple[Axis, Axis], deviation: float) -> ErrorTerms:
    """Wrong bits and squared errors add over the axes. Symbol error rates a and b combine as a + b − a·b."""
    across = _terms_on(axes[0], deviation)
    if axes[1] is axes[0]:
        return _counted_beside(across, across, times=2)
    up = _terms_on(axes[1], deviation)
    first, second = _counted_beside(across, up), _counted_beside(up, across)
    weights = np.hstack([first.weights, second.weights])
    return ErrorTerms(first.floor + second.floor, weights, np.append(first.distances, second.distances))
