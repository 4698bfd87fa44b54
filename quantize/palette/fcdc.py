"""Farthest Centroids Divisive Clustering (Fang and Saad), Algorithm 2.

Starts from PDDP's cut, then tunes it: points near the cut move across, or swap in pairs, for as long as
that pushes the two centroids apart. A weighted point moves whole.
"""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from quantize.jit.kernel import kernel, unrolled
from quantize.palette.directions import offsets_along, principal_axis
from quantize.palette.divisive import Cluster, Mask, Tree
from quantize.palette.fit import Context, Fit
from quantize.points.cloud import Floats, Points

# A change must beat rounding error, or two of them could undo each other for ever.
_REAL_GAIN = 1 + 1e-10


def fit(points: Points, k: int, context: Context, *, move_margin: float, swap_margin: int | None) -> Fit:
    return Tree(points).grow(k, partial(bisect, move_margin=move_margin, swap_margin=swap_margin)).fit()


def bisect(cluster: Cluster, move_margin: float, swap_margin: int | None) -> Mask:
    points = cluster.points
    offsets = offsets_along(cluster, principal_axis(cluster))
    beyond = offsets > 0
    nearest_first = np.abs(offsets).argsort()
    movers = points.weights[nearest_first].cumsum().searchsorted(move_margin * cluster.weight, side="right")
    swappers = round(math.sqrt(points.size)) if swap_margin is None else swap_margin
    sums = np.zeros((2, points.dimensions + 1))
    _tune(points, beyond, nearest_first[:movers], nearest_first[:swappers], sums, unrolled(points.dimensions))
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
    movers: NDArray[np.intp],
    swappers: NDArray[np.intp],
    sums: Floats,
    dimensions: int,
) -> None:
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
                    trial = _separation(points, sums, i, weights[i], j, weights[j], dimensions)
                    if trial > best * _REAL_GAIN:
                        _cross(points, sums, beyond, i, dimensions)
                        _cross(points, sums, beyond, j, dimensions)
                        best, changed = trial, True
