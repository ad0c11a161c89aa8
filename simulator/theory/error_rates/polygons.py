"""MAP decisions on any points in the plane: PSK, crosses, priors that couple the axes, and constellations from files.

The decision minimises |z − x|² − 2·ln p(x), for noise of variance 1 in each dimension. Its regions are convex polygons,
which form a power diagram. The chance of ending up behind one of their edges has a closed form in Owen's T function
(Owen, Annals of Mathematical Statistics 27, 1956), so nothing is integrated on a grid, and the far tail is exact too.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull
from scipy.special import ndtr, owens_t

from simulator.arrays import Array
from simulator.model.constellation import Constellation
from simulator.theory.error_rates.terms import ErrorTerms, decision_costs, relevant_pairs

_MARGIN = 10.0  # standard deviations beyond the outermost point that the diagram covers at least
_GUARDS = 4 * np.exp(2j * np.pi * (np.arange(3) + 0.1) / 3)  # far points, which close the outer regions
_NUDGE = 1e-10 * np.exp(1j)  # relative; it moves a sent point off a border that runs exactly through it
_MOST_DEVIATION = 300.0  # over the points' rms value; beyond it float64 no longer tells the lifted points apart


class Edges(NamedTuple):
    """Each edge runs between two corners, and parts the regions of two points."""

    corners: Array  # complex [2, edge]
    sides: Array  # [2, edge]: indices of points


def _power_diagram(points: Array, penalties: Array) -> Edges:
    """The edges of the regions in which |z − point|² + penalty is least, for points inside the unit circle.

    Lift each point to the height |point|² + penalty. A face of the lifted points' convex hull is then a corner of the
    diagram, at half the face's gradient, and neighbouring faces are joined by an edge (Aurenhammer, SIAM Journal on
    Computing 16, 1987).
    """
    sites = np.append(points, _GUARDS)
    heights = abs(sites) ** 2 + np.append(penalties, np.full(_GUARDS.size, penalties.max()))
    hull = ConvexHull(np.stack([sites.real, sites.imag, heights], axis=1), qhull_options="Qt Q12")
    normal = hull.equations
    corners = -(normal[:, 0] + 1j * normal[:, 1]) / (2 * normal[:, 2])

    # Each pair of neighbours once. They share the two vertices other than the one that `neighbors` lists them under.
    face, opposite = np.nonzero(hull.neighbors > np.arange(len(normal))[:, None])
    sides = hull.simplices[face, (opposite + np.array([[1], [2]])) % 3]
    ends = corners[np.array([face, hull.neighbors[face, opposite]])]
    real = (sides.max(axis=0) < points.size) & (ends[0] != ends[1])
    return Edges(ends[:, real], sides[:, real])


def _likeliest_at_each_place(points: Array, pmf: Array) -> Array:
    """The indices of the points that can be decided. Of several labels on one point, that is the first likeliest."""
    by_prior = np.argsort(-pmf, kind="stable")
    return by_prior[np.unique(points[by_prior], return_index=True)[1]]


def _without_mirror_images(points: Array, labels: Array, pmf: Array) -> tuple[Array, Array]:
    """The indices of the points that stand for all as sent ones, and the probability that each stands for.

    A point makes the same errors as its image in an axis, if all images are as likely and their labels differ alike.
    """
    order = np.argsort(points)
    chosen, images = np.ones(points.size, bool), 1
    for mirrored, side in ((-points.conj(), points.real), (points.conj(), points.imag)):
        image = np.argsort(mirrored)
        is_mirror = (mirrored[image] == points[order]).all() and side.all() and np.diff(points[order]).all()
        is_alike = np.allclose(pmf[image], pmf[order], rtol=1e-12, atol=0) and not np.ptp(labels[image] ^ labels[order])
        if is_mirror and is_alike:
            chosen &= side > 0
            images *= 2
    return np.flatnonzero(chosen), images * pmf[chosen]


def _share_of_half_plane(distance: Array, along: Array, nearest_squared: Array) -> Array:
    """The chance of ending up behind an edge, over Q(distance), which is the chance for the whole line through it.

    `along` is [2, edge]: where the edge starts and ends on that line, counted from the foot of the perpendicular.
    """
    start, end = along / distance
    behind = owens_t(distance, end) - owens_t(distance, start)
    # The difference loses its digits for an edge far from the foot. The edge's angle and nearest point limit it.
    limit = (np.arctan(end) - np.arctan(start)) / (2 * np.pi) * np.exp(-nearest_squared / 2)
    whole_line = ndtr(-distance)
    without_noise = ((start < 0) & (end > 0)).astype(float)
    return np.divide(behind.clip(0, limit), whole_line, out=without_noise, where=whole_line > 1e-290)


def polygon_terms(shape: Constellation, deviation: float) -> ErrorTerms:
    """For noise with that deviation in each dimension, in the unit of the points."""
    used = shape.pmf > 0
    unit_points = shape.points[used]
    labels = shape.labels[used]
    pmf = shape.pmf[used]
    points = unit_points / min(deviation, _MOST_DEVIATION)
    penalties = -2 * np.log(pmf)

    rivals = _likeliest_at_each_place(points, pmf)
    radius = abs(points).max() + _MARGIN
    edges = _power_diagram(points[rivals] / radius, penalties[rivals] / radius**2)
    this_side, other_side = rivals[edges.sides]

    # Turn each edge so that crossing it from this side to the other goes along the real axis.
    senders, chances = _without_mirror_images(points, labels, pmf)
    received = points[senders] + _NUDGE * radius
    crossing = points[other_side] - points[this_side]
    turn = crossing.conj() / abs(crossing)
    corners = edges.corners * radius * turn
    turned = received[:, None] * turn  # [sent point, edge]
    ahead = corners[0].real - turned.real
    along = np.sort(corners.imag, axis=0)[:, None] - turned.imag
    nearest_squared = ahead**2 + np.maximum(np.maximum(along[0], -along[1]), 0) ** 2

    sent, edge = relevant_pairs(chances, nearest_squared)
    ahead = ahead[sent, edge]
    share = _share_of_half_plane(abs(ahead), along[:, sent, edge], nearest_squared[sent, edge])
    change = decision_costs(unit_points, labels, senders[sent], other_side[edge])
    change -= decision_costs(unit_points, labels, senders[sent], this_side[edge])
    without_noise = rivals[(abs(received[:, None] - points[rivals]) ** 2 + penalties[rivals]).argmin(axis=1)]
    return ErrorTerms(
        floor=decision_costs(unit_points, labels, senders, without_noise) @ chances,
        weights=change * np.copysign(chances[sent] * share, ahead),
        distances=abs(ahead),
    )
