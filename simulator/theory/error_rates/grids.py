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


class Axis(NamedTuple):
    """The levels that are ever sent, in ascending order and in units of the points' uniform rms value."""

    levels: Array
    pmf: Array
    costs: Array  # [cost, sent level, decided level]
    middle: Array  # [level, level]: the threshold between two levels of equal priors
    pull: Array  # [level, level]: how far their priors move it, for noise of variance 1


def make_axis(levels: Array, labels: Array, pmf: Array) -> Axis:
    """Levels i and j are equally probable at (aᵢ + aⱼ)/2 + variance·ln(pᵢ/pⱼ)/(aⱼ − aᵢ)."""
    used = pmf > 0
    levels, labels, pmf = levels[used], labels[used], pmf[used]
    index = np.arange(levels.size)
    log_pmf = np.log(pmf)
    gap = levels - levels[:, None]
    np.fill_diagonal(gap, 1)
    return Axis(
        levels=levels,
        pmf=pmf,
        costs=decision_costs(levels, labels, index[:, None], index),
        middle=(levels[:, None] + levels) / 2,
        pull=(log_pmf[:, None] - log_pmf) / gap,
    )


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


@functools.lru_cache(maxsize=8)
def _axes(point_bytes: bytes, label_bytes: bytes, pmf_bytes: bytes) -> tuple[Axis, Axis] | None:
    points = np.frombuffer(point_bytes, complex)
    across, column = np.unique(points.real, return_inverse=True)
    up, row = np.unique(points.imag, return_inverse=True)
    if across.size * up.size != points.size:
        return None
    point_at = np.full((across.size, up.size), -1)
    point_at[column, row] = np.arange(points.size)
    labels = np.frombuffer(label_bytes, np.int64)[point_at]
    pmf = np.frombuffer(pmf_bytes)[point_at]

    across_pmf, up_pmf = pmf.sum(axis=1), pmf.sum(axis=0)
    across_labels, up_labels = labels[:, 0] ^ labels[0, 0], labels[0] ^ labels[0, 0]
    complete = point_at.min() >= 0
    independent = (abs(np.outer(across_pmf, up_pmf) - pmf) <= 1e-9 * pmf).all()
    own_bits = not (across_labels[:, None] & up_labels).any()
    labels_combine = (across_labels[:, None] ^ up_labels == labels ^ labels[0, 0]).all()
    if not (complete and independent and own_bits and labels_combine):
        return None
    first = make_axis(across, across_labels, across_pmf)
    second = make_axis(up, up_labels, up_pmf)
    alike = all(np.array_equal(one, other) for one, other in zip(first, second, strict=True))
    return first, first if alike else second


def independent_axes(alphabet: Constellation) -> tuple[Axis, Axis] | None:
    """The in-phase and the quadrature axis, if the points, the priors and the labels all split into the two."""
    unit_points = (alphabet.points / alphabet.uniform_power**0.5).round(12) + 0.0
    return _axes(unit_points.tobytes(), alphabet.labels.astype(np.int64).tobytes(), alphabet.pmf.tobytes())


def grid_terms(axes: tuple[Axis, Axis], deviation: float) -> ErrorTerms:
    """Wrong bits and squared errors add over the axes. Symbol error rates a and b combine as a + b − a·b."""
    first = axis_terms(axes[0], deviation, axes[0].levels, deviation)
    if axes[1] is axes[0]:
        factor = _counted_share(first) * 2
        return ErrorTerms(first.floor * factor, first.weights * factor[:, None], first.distances)
    second = axis_terms(axes[1], deviation, axes[1].levels, deviation)
    of_first, of_second = _counted_share(second), _counted_share(first)
    return ErrorTerms(
        floor=first.floor * of_first + second.floor * of_second,
        weights=np.hstack([first.weights * of_first[:, None], second.weights * of_second[:, None]]),
        distances=np.append(first.distances, second.distances),
    )


def _counted_share(other_axis: ErrorTerms) -> Array:
    """[cost]: what an axis's errors count for. A symbol that is wrong on both axes counts half on each."""
    share = np.ones(other_axis.floor.size)
    share[SYMBOLS] -= other_axis.costs()[SYMBOLS] / 2
    return share
