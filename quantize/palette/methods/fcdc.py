"""Farthest Centroids Divisive Clustering (Fang and Saad).

Cuts across the principal axis, then tunes the cut: points near it move across, or swap in pairs, for as
long as that pushes the two centroids apart. A weighted point moves whole.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.jit.kernel import kernel, unrolled
from quantize.palette.interface import Context, Fit
from quantize.palette.steps.divisive import Cluster, Mask, Tree
from quantize.points.cloud import Floats, Points

_ROUNDING = 1e-10
# A change must beat rounding error, or two of them could undo each other for ever.
_REAL_GAIN = 1 + _ROUNDING
# Within this many standard deviations of the cut lies about a fifth of a cluster: twice the usual margin.
_SLAB = 0.3


class Margins(NamedTuple):
    """The points that may change sides, nearest to the cut first."""

    movers: NDArray[np.intp]
    swappers: NDArray[np.intp]


def fit(
    points: Points,
    k: int,
    context: Context,
    *,
    bisection: str,
    move_margin: float,
    swap_margin: int | None,
    select: str,
) -> Fit:
    bisect = bisect_evenly if bisection == "even" else partial(bisect_freely, move_margin=move_margin)
    return Tree(points).grow(k, partial(bisect, swap_margin=swap_margin), select).fit()


def bisect_evenly(cluster: Cluster, swap_margin: int | None) -> Mask:
    """Algorithm 1: cut at the median, then swap. No swap may leave the weight less evenly shared."""
    offsets = cluster.offsets_along(cluster.principal.axis)
    order = offsets.argsort(kind="stable")
    imbalances = np.abs(2 * cluster.points.weights[order[:-1]].cumsum() - cluster.weight)
    last = imbalances.argmin()
    beyond = np.ones(len(order), np.bool_)
    beyond[order[: last + 1]] = False
    margins = _margins(cluster, offsets - offsets[order[last : last + 2]].mean(), 0, swap_margin)
    return _tuned(cluster.points, beyond, margins, imbalances[last] + cluster.weight * _ROUNDING)


def bisect_freely(cluster: Cluster, move_margin: float, swap_margin: int | None) -> Mask:
    """Algorithm 2: start from PDDP's cut, then move and swap."""
    offsets = cluster.offsets_along(cluster.principal.axis)
    return _tuned(cluster.points, offsets > 0, _margins(cluster, offsets, move_margin, swap_margin), math.inf)


def _margins(cluster: Cluster, offsets: Floats, move_margin: float, swap_margin: int | None) -> Margins:
    movable = move_margin * cluster.weight * (1 + _ROUNDING)
    swappers = round(math.sqrt(len(offsets))) if swap_margin is None else swap_margin
    distances = np.abs(offsets)
    # Sorting every point would take a third of the time, and a slab around the cut usually holds enough.
    for reach in (_SLAB * math.sqrt(cluster.principal.scatter / cluster.weight), math.inf):
        near = (distances <= reach).nonzero()[0]
        near = near[distances[near].argsort()]
        movers = int(cluster.points.weights[near].cumsum().searchsorted(movable, side="right"))
        if len(near) > max(movers, swappers):
            break
    return Margins(near[:movers], near[:swappers])


def _tuned(points: Points, beyond: Mask, margins: Margins, most_imbalance: float) -> Mask:
    sums = np.zeros((2, points.dimensions + 1))
    _tune(points, beyond, margins, most_imbalance, sums, unrolled(points.dimensions))
    return beyond


def _separation(
    points: Points, sums: Floats, i: int, gives: float, j: int, takes: float, dimensions: int
) -> float:
    """Return the centroids' squared distance if side 0 gave up weight of point i and took weight of j."""
    near_weight, far_weight = sums[0, dimensions] - gives + takes, sums[1, dimensions] + gives - takes
    total = 0.0
    for axis in range(dimensions):
        change = takes * points.coords[axis, j] - gives * points.coords[axis, i]
        gap = (sums[0, axis] + change) * far_weight - (sums[1, axis] - change) * near_weight
        total += gap * gap
    return total / (near_weight * far_weight) ** 2


def _add(points: Points, sums: Floats, i: int, side: int, sign: int, dimensions: int) -> None:
    weight = sign * points.weights[i]
    for axis in range(dimensions):
        sums[side, axis] += weight * points.coords[axis, i]
    sums[side, dimensions] += weight


def _cross(points: Points, sums: Floats, beyond: Mask, i: int, dimensions: int) -> None:
    _add(points, sums, i, int(beyond[i]), -1, dimensions)
    beyond[i] = not beyond[i]
    _add(points, sums, i, int(beyond[i]), 1, dimensions)


@kernel
def _tune(
    points: Points,
    beyond: Mask,
    margins: Margins,
    most_imbalance: float,
    sums: Floats,
    dimensions: int,
) -> None:
    movers, swappers = margins
    weights, far_count = points.weights, 0
    for i in range(len(beyond)):
        _add(points, sums, i, int(beyond[i]), 1, dimensions)
        far_count += int(beyond[i])
    best = _separation(points, sums, 0, 0.0, 0, 0.0, dimensions)
    changed = 0 < far_count < len(beyond)
    while changed:
        changed = False
        for i in movers:
            sign = -1 if beyond[i] else 1
            if 0 < far_count + sign < len(beyond):
                trial = _separation(points, sums, i, sign * weights[i], i, 0.0, dimensions)
                if trial > best * _REAL_GAIN:
                    _cross(points, sums, beyond, i, dimensions)
                    best, far_count, changed = trial, far_count + sign, True
        for i in swappers:
            for j in swappers:
                if beyond[j] and not beyond[i]:
                    imbalance = sums[1, dimensions] - sums[0, dimensions] + 2 * (weights[i] - weights[j])
                    trial = _separation(points, sums, i, weights[i], j, weights[j], dimensions)
                    if trial > best * _REAL_GAIN and abs(imbalance) <= most_imbalance:
                        _cross(points, sums, beyond, i, dimensions)
                        _cross(points, sums, beyond, j, dimensions)
                        best, changed = trial, True
